//! The syntax tree of a C litmus test.

use super::condition::{Condition, Key};
use crate::int::Int;
use crate::source::{Span, Spanned};
use crate::syntax::ast::Name;

pub type Expr<'a> = Spanned<ExprKind<'a>>;
pub type Statement<'a> = Spanned<StatementKind<'a>>;

pub struct Litmus<'a> {
    pub initial: Vec<(Spanned<Key>, Int)>,
    pub threads: Vec<Thread<'a>>,
    pub condition: Spanned<Condition>,
}

pub struct Thread<'a> {
    pub number: Spanned<usize>,
    pub parameters: Vec<Name>,
    pub body: Statement<'a>,
}

#[derive(Clone)]
pub enum StatementKind<'a> {
    Declare(Vec<(Name, Option<Expr<'a>>)>),
    Assign(Expr<'a>, Expr<'a>),
    Evaluate(Expr<'a>),
    Block(Vec<Statement<'a>>),
    If(Expr<'a>, Box<Statement<'a>>, Option<Box<Statement<'a>>>),
    While(Expr<'a>, Box<Statement<'a>>),
    DoWhile(Box<Statement<'a>>, Expr<'a>),
}

#[derive(Clone)]
pub enum ExprKind<'a> {
    Number(Int),
    Name(&'a str),
    Call(&'a str, Vec<Expr<'a>>),
    Prefix(&'a str, Box<Expr<'a>>),
    /// Operands joined by operators of one precedence, to be taken from the left.
    Chain(Box<Expr<'a>>, Vec<(Spanned<&'a str>, Expr<'a>)>),
    Conditional(Box<[Expr<'a>; 3]>),
}

impl<'a> Expr<'a> {
    pub fn mentions(&self, name: &str) -> bool {
        match &self.node {
            ExprKind::Number(_) => false,
            ExprKind::Name(own) => *own == name,
            ExprKind::Call(_, arguments) => arguments.iter().any(|each| each.mentions(name)),
            ExprKind::Prefix(_, inner) => inner.mentions(name),
            ExprKind::Chain(first, rest) => {
                first.mentions(name) || rest.iter().any(|(_, each)| each.mentions(name))
            }
            ExprKind::Conditional(parts) => parts.iter().any(|each| each.mentions(name)),
        }
    }

    pub fn chain(self, rest: Vec<(Spanned<&'a str>, Expr<'a>)>) -> Self {
        let Some((_, last)) = rest.last() else { return self };
        let span: Span = self.span.to(last.span);
        Expr::new(ExprKind::Chain(Box::new(self), rest), span)
    }
}
