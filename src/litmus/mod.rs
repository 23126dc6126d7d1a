//! Reads herd's C litmus tests, as `.ogt` syntax trees whose spans point into the test.

mod ast;
mod condition;
mod expression;
mod header;
mod parser;
mod refusals;
mod translate;

pub use condition::{Condition, Key, Observation, Quantifier};
pub use header::is_litmus;

use crate::diagnostic::Diagnostic;
use crate::syntax::ast::{File, Model};
use crate::syntax::lexer::{self, Dialect};
use crate::syntax::nesting;

const C: Dialect = Dialect {
    symbols: &[
        "(", ")", ",", ";", "{", "}", "[", "]", "/\\", "\\/", "==", "=>", "!=", "<<", ">>", "<=",
        ">=", "&&", "||", "++", "--", "+=", "-=", "->", "=", "*", ":", "<", ">", "+", "-", "/",
        "%", "&", "|", "^", "!", "~", "?", ".",
    ],
    aliases: &[],
    ml_comments: true,
};

/// What a test asks, beyond its program.
#[derive(Clone, Debug)]
pub struct Test {
    pub name: String,
    pub condition: Condition,
    /// Each key that the condition or its filter reads, in herd's order, with the variable of
    /// the translation that holds it: a thread's local, or else a shared variable.
    pub keys: Vec<(Key, Option<usize>, String)>,
}

/// `model` is the one that the translation will be run under.
pub fn read(text: &str, model: Model) -> Result<(File, Test), Vec<Diagnostic>> {
    let (name, body) = header::read(text)?;
    let tokens = lexer::lex(text, body, &C)?;
    nesting::check(&tokens, &["if", "while", "do"])?;
    refusals::check(&tokens)?;
    translate::translate(name, parser::parse(&tokens)?, &tokens, model)
}
