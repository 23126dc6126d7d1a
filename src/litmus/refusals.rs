//! Names the constructs that we do not model, where the tokens alone give them away.

use crate::diagnostic::{Diagnostic, MAX_SHOWN};
use crate::source::Span;
use crate::syntax::lexer::{Kind, Token};

pub const FUNCTIONS: [&str; 7] = [
    "atomic_load_explicit",
    "atomic_store_explicit",
    "atomic_exchange_explicit",
    "atomic_fetch_add_explicit",
    "atomic_fetch_sub_explicit",
    "atomic_compare_exchange_strong_explicit",
    "atomic_thread_fence",
];

/// Words after which a bracket opens neither a call nor an index.
const KEYWORDS: [&str; 9] =
    ["if", "else", "while", "do", "locations", "filter", "exists", "forall", "not"];

/// The words of the types that hold signed integers.
pub fn is_type(word: &str) -> bool {
    matches!(word, "const" | "volatile" | "_Atomic" | "signed")
        || matches!(
            word.strip_prefix("atomic_").unwrap_or(word),
            "int" | "long" | "llong" | "intptr_t" | "int32_t" | "int64_t"
        )
}

pub fn thread_number(word: &str) -> Option<usize> {
    word.strip_prefix('P')?.parse().ok()
}

pub fn unsupported(span: Span, construct: &str) -> Diagnostic {
    Diagnostic::at(span, format!("unsupported: {construct}"))
}

pub fn check(tokens: &[Token<'_>]) -> Result<(), Vec<Diagnostic>> {
    let refusals = tokens.iter().enumerate().filter_map(|(index, token)| {
        Some(unsupported(token.span, &construct(token, tokens.get(index + 1))?))
    });
    let errors: Vec<Diagnostic> = refusals.take(MAX_SHOWN + 1).collect();
    if errors.is_empty() { Ok(()) } else { Err(errors) }
}

fn construct(token: &Token<'_>, next: Option<&Token<'_>>) -> Option<String> {
    let text = token.text;
    match text {
        "<<" | ">>" => return Some(format!("the shift `{text}`")),
        "->" | "." => return Some(format!("member access (`{text}`)")),
        "for" | "switch" | "goto" | "return" | "break" | "continue" | "struct" | "asm"
        | "sizeof" => {
            return Some(format!("`{text}`"));
        }
        _ if token.kind != Kind::Word || KEYWORDS.contains(&text) || is_type(text) => return None,
        _ => {}
    }
    let next = next?;
    let is_kernel = ["smp_", "rcu_", "spin_", "srcu_", "synchronize_", "xchg", "cmpxchg"]
        .iter()
        .any(|p| text.starts_with(p));
    Some(match next.text {
        "[" => format!("the array `{text}`"),
        "(" if FUNCTIONS.contains(&text) || thread_number(text).is_some() => return None,
        "(" if is_kernel || text.ends_with("_ONCE") => format!("the Linux-kernel macro `{text}`"),
        "(" if FUNCTIONS.contains(&&*format!("{text}_explicit")) => {
            format!("`{text}`, which is a seq_cst access")
        }
        "(" => format!("the function `{text}`"),
        _ if text.ends_with("_t") && (next.kind == Kind::Word || next.text == "*") => {
            format!("the type `{text}`")
        }
        _ if is_other_type(text) => format!("the type `{text}`"),
        _ => return None,
    })
}

fn is_other_type(word: &str) -> bool {
    matches!(
        word,
        "unsigned" | "char" | "short" | "float" | "double" | "bool" | "_Bool" | "__int128"
    ) || word.starts_with("atomic_")
}
