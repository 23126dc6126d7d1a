//! Finds the tokens of a test among the parts of its file that are free text.

use super::refusals::thread_number;
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::lexer::{self, Dialect, Token, comment};

const C: Dialect = Dialect {
    symbols: &[
        "(", ")", ",", ";", "{", "}", "[", "]", "/\\", "\\/", "==", "=>", "!=", "<>", "<<=", ">>=",
        "<<", ">>", "<=", ">=", "&&", "||", "++", "--", "+=", "-=", "*=", "/=", "%=", "&=", "|=",
        "^=", "->", "=", "*", ":", "<", ">", "+", "-", "/", "%", "&", "|", "^", "!", "~", "?", ".",
    ],
    aliases: &[],
    ml_comments: true,
};

/// What can start the condition.
const OPENERS: [&str; 9] =
    ["locations", "filter", "exists", "forall", "final", "observed", "Observed", "not", "~"];

const OTHER_ARCHITECTURES: [&str; 14] = [
    "AArch64", "ARM", "ASL", "BPF", "CPP", "Java", "JAVA", "LISA", "MIPS", "OpenCL", "PPC",
    "RISCV", "X86", "X86_64",
];

/// `rest`, without the white space and comments that it starts with.
fn skip_blank(mut rest: &str) -> &str {
    loop {
        rest = rest.trim_start();
        match comment(rest, true) {
            Some(Some(length)) => rest = &rest[length..],
            _ => return rest,
        }
    }
}

fn first_word(text: &str) -> &str {
    text.split(char::is_whitespace).next().unwrap_or_default()
}

/// Whether `text` starts as a litmus test does, and as no `.ogt` file can.
pub fn is_litmus(text: &str) -> bool {
    let word = first_word(skip_blank(text));
    word == "C" || OTHER_ARCHITECTURES.contains(&word)
}

/// The name of the test, and its tokens from the initial state on.
pub fn read(text: &str) -> Result<(String, Vec<Token<'_>>), Vec<Diagnostic>> {
    let (name, rest) = name(text)?;
    let start = initial_state(text, rest)?;
    let [middle, end] = ends(text, start);
    // The lexer knows `(* … *)` only outside braces, so it is not shown the initial state's.
    let mut tokens = lexer::lex(&text[..=start], start, &C)?;
    tokens.extend(lexer::lex(&text[..middle], start + 1, &C)?);
    let closer = text.len().min(middle + 1);
    tokens.extend(lexer::lex(&text[..closer], middle, &C)?);
    tokens.extend(lexer::lex(&text[..end], closer, &C)?);
    drop_scopes(&mut tokens);
    Ok((name.strip_suffix(".litmus").unwrap_or(name).to_owned(), tokens))
}

/// The first word of `rest`, which is an end of `text`.
fn word_span(text: &str, rest: &str) -> Span {
    let start = text.len() - rest.len();
    Span::new(start, start + first_word(rest).len())
}

/// The name, and what follows it.
fn name(text: &str) -> Result<(&str, &str), Diagnostic> {
    let rest = skip_blank(text);
    let error = |message: &str| Diagnostic::at(word_span(text, rest), message);
    match first_word(rest) {
        "C" => {}
        other if OTHER_ARCHITECTURES.contains(&other) => {
            let message = format!("unsupported: an assembly or other non-C test (`{other}`)");
            return Err(error(&message).hint("only C tests are read"));
        }
        _ => return Err(error("a litmus test starts with `C` and its name")),
    }
    let after = rest[1..].trim_start_matches(|c: char| c.is_whitespace() && c != '\n');
    let name = first_word(after).split(['{', '"', ';']).next().unwrap_or_default();
    if name.is_empty() || name.contains(char::is_control) {
        return Err(error("expected the name of the test after `C`"));
    }
    let rest = &after[name.len()..];
    // An alias may follow in brackets, and then a quotation.
    let alias = rest.trim_start_matches([' ', '\t']).strip_prefix('(');
    let after_alias = alias
        .and_then(|alias| alias.split_once(')'))
        .filter(|(alias, _)| !alias.contains(['*', '{', '\n']));
    Ok((name, after_alias.map_or(rest, |(_, rest)| rest)))
}

/// The offset of the first `{` outside comments, quotations and lines of the form `Key=value`.
fn initial_state<'a>(text: &'a str, mut rest: &'a str) -> Result<usize, Diagnostic> {
    // Where the text starts to look like a thread, while it goes on doing so.
    let mut thread = None;
    loop {
        rest = skip_blank(rest);
        let error = |at, message: &str| Err(Diagnostic::at(word_span(text, at), message));
        let after_key = rest.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
        let (key, next) =
            (&rest[..rest.len() - after_key.len()], after_key.trim_start_matches(' '));
        let line = |rest: &'a str| &rest[rest.find('\n').unwrap_or(rest.len())..];
        rest = match (rest.chars().next(), thread) {
            (Some('{'), Some(thread)) => {
                return error(thread, "expected the initial state `{ … }` before the threads");
            }
            (Some('{'), None) => return Ok(text.len() - rest.len()),
            (None, _) => {
                return error(
                    rest,
                    "expected the initial state `{ … }`, found the end of the file",
                );
            }
            _ if comment(rest, true).is_some() => {
                return error(rest, "this comment is never closed");
            }
            (Some('"'), _) => rest[1..].split_once('"').map_or(&rest[1..], |(_, next)| next),
            _ if !key.is_empty() && next.starts_with('=') => line(rest),
            _ => {
                let (skipped, after) = rest.split_at(rest.find(['\n', '{']).unwrap_or(rest.len()));
                let is_thread = thread_number(key).is_some() && next.starts_with('(');
                let has_pointers = skipped.contains('*') && skipped.trim_end().ends_with(')');
                thread = (is_thread && has_pointers).then_some(rest);
                after
            }
        };
    }
}

/// Where the `}` of the initial state is, and where the test ends: herd ignores all from `<<` on.
fn ends(text: &str, start: usize) -> [usize; 2] {
    let (mut at, mut depth, mut middle) = (start, 0, None);
    while let Some(offset) = text[at..].find(['{', '}', '(', '/', '<']) {
        at += offset;
        let rest = &text[at..];
        match rest.as_bytes() {
            [b'{', ..] => depth += 1,
            [b'}', ..] => depth -= 1,
            [b'<', b'<', ..] if depth == 0 => return [middle.unwrap_or(at), at],
            _ => {}
        }
        middle = middle.or((depth == 0).then_some(at));
        at += comment(rest, depth == 0 || middle.is_none())
            .map_or(1, |end| end.unwrap_or(rest.len()));
    }
    [middle.unwrap_or(text.len()), text.len()]
}

/// `scopes:` and `regions:` after the threads concern other models.
fn drop_scopes(tokens: &mut Vec<Token<'_>>) {
    let starts = |three: &[Token<'_>]| {
        three[0].text == "}"
            && matches!(three[1].text, "scopes" | "regions")
            && three[2].text == ":"
    };
    if let Some(before) = tokens.windows(3).position(starts) {
        let length = tokens[before + 1..].iter().take_while(|each| !OPENERS.contains(&each.text));
        // An equation is part of a condition that has no opener, and the parser will point at it.
        if length.clone().all(|each| each.text != "=") {
            tokens.drain(before + 1..=before + length.count());
        }
    }
}
