//! Sets printed expressions and statements in mathematical notation.

/// A piece of text that came from the printer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Piece<'a> {
    /// A name or a numeral.
    Word(&'a str),
    /// The `i` of `x^i`.
    Superscript(&'a str),
    /// The paper's symbol for an operator, or any other character.
    Sign(char),
    Assign,
    Range,
}

const SIGNS: [(&str, char); 10] = [
    ("<==>", '⇔'),
    ("==>", '⊃'),
    ("==", '='),
    ("!=", '≠'),
    ("<=", '≤'),
    (">=", '≥'),
    ("&&", '∧'),
    ("||", '∨'),
    ("!", '¬'),
    ("-", '−'),
];

pub fn pieces(mut text: &str) -> impl Iterator<Item = Piece<'_>> {
    let word = |text: &str| text.find(|c| !unicode_ident::is_xid_continue(c)).unwrap_or(text.len());
    std::iter::from_fn(move || {
        let first = text.chars().next()?;
        let (piece, length) = match &text[..word(text)] {
            "in" => (Piece::Sign('∈'), 2),
            "true" => (Piece::Sign('⊤'), 4),
            "false" => (Piece::Sign('⊥'), 5),
            "" if first == '^' => {
                let length = 1 + word(&text[1..]);
                (Piece::Superscript(&text[1..length]), length)
            }
            "" if text.starts_with(":=") => (Piece::Assign, 2),
            "" if text.starts_with("..") => (Piece::Range, 2),
            "" => match SIGNS
                .iter()
                .find(|(ascii, _)| ascii.starts_with(first) && text.starts_with(ascii))
            {
                Some((ascii, sign)) => (Piece::Sign(*sign), ascii.len()),
                None => (Piece::Sign(first), first.len_utf8()),
            },
            name => (Piece::Word(name), name.len()),
        };
        text = &text[length..];
        Some(piece)
    })
}

/// Plain text with the paper's symbols.
pub fn unicode(text: &str) -> String {
    let mut out = String::with_capacity(2 * text.len());
    for piece in pieces(text) {
        match piece {
            Piece::Word(word) => out.push_str(word),
            Piece::Superscript(index) => out.extend(["^", index]),
            Piece::Sign(sign) => out.push(sign),
            Piece::Assign => out.push_str(":="),
            Piece::Range => out.push_str(".."),
        }
    }
    out
}
