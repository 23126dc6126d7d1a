//! The lines before the initial state, which are not made of C's tokens.

use crate::diagnostic::{Diagnostic, abridge};
use crate::source::Span;
use crate::syntax::lexer::comment;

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

/// The name of the test, and the offset of its initial state.
pub fn read(text: &str) -> Result<(String, usize), Diagnostic> {
    let word_span = |rest: &str| {
        let start = text.len() - rest.len();
        Span::new(start, start + first_word(rest).len())
    };
    let mut rest = skip_blank(text);
    match first_word(rest) {
        "C" => {}
        other if OTHER_ARCHITECTURES.contains(&other) => {
            let message = format!("unsupported: an assembly or other non-C test (`{other}`)");
            return Err(Diagnostic::at(word_span(rest), message).hint("only C tests are read"));
        }
        _ => {
            return Err(Diagnostic::at(
                word_span(rest),
                "a litmus test starts with `C` and its name",
            ));
        }
    }
    let after = rest[1..].trim_start_matches(|c: char| c.is_whitespace() && c != '\n');
    let name = first_word(after);
    if name.is_empty() || name.starts_with('{') || name.contains(char::is_control) {
        return Err(Diagnostic::at(word_span(rest), "expected the name of the test after `C`"));
    }
    rest = skip_blank(&after[name.len()..]);
    while !rest.starts_with('{') {
        let key = rest.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
        let skipped = match rest.strip_prefix('"') {
            Some(quoted) => quoted.split_once('"'),
            None if key.len() < rest.len() && key.trim_start_matches(' ').starts_with('=') => {
                key.split_once('\n')
            }
            // herd allows an alias in parentheses after the name.
            None if rest.starts_with('(') && !rest.starts_with("(*") => rest.split_once(')'),
            None => None,
        };
        let Some((_, next)) = skipped else {
            let message = match first_word(rest) {
                "" => "expected the initial state `{ … }`, found the end of the file".to_owned(),
                _ if comment(rest, true).is_some() => "this comment is never closed".to_owned(),
                word => {
                    format!("expected the initial state `{{ … }}`, found `{}`", abridge(word, 40))
                }
            };
            return Err(Diagnostic::at(word_span(rest), message));
        };
        rest = skip_blank(next);
    }
    Ok((name.strip_suffix(".litmus").unwrap_or(name).to_owned(), text.len() - rest.len()))
}
