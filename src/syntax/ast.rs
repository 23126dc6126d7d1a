//! The syntax tree. Names are still text, and nothing is checked beyond the grammar.

use std::fmt;

use crate::int::Int;
use crate::source::{Span, Spanned};
use crate::term::Comparison;

pub type Name = Spanned<String>;
pub type Expr = Spanned<ExprKind>;

/// A memory model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Model {
    /// Strict consistency: one memory, interleaved atomic steps
    Sc,
    /// The paper's timestamp semantics, with release/acquire and read-modify-writes
    Timestamp,
    /// Timestamp semantics with the release sequences and fences of RC11
    Rc11,
}

/// A rule set for the weak models.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Rules {
    /// The paper's non-observation-interference, for straight-line relaxed code
    Paper,
    /// Adds clocks, branches, loops, release/acquire and read-modify-writes
    Extended,
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Model::Sc => "sc",
            Model::Timestamp => "timestamp",
            Model::Rc11 => "rc11",
        })
    }
}

impl fmt::Display for Rules {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Rules::Paper => "paper",
            Rules::Extended => "extended",
        })
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct File {
    pub items: Vec<Spanned<Item>>,
}

impl File {
    /// The threads, in the order of their numbers.
    pub fn threads(&self) -> Vec<&Thread> {
        let threads = self.items.iter().filter_map(|item| match &item.node {
            Item::Thread(thread) => Some(thread),
            _ => None,
        });
        let mut threads: Vec<&Thread> = threads.collect();
        threads.sort_by_key(|thread| &thread.number.node);
        threads
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Item {
    Model(Spanned<Model>),
    Rules(Spanned<Rules>),
    Shared(Vec<Declaration>),
    Aux(Vec<Declaration>),
    Claim(Claim, Expr),
    Define(Define),
    Thread(Thread),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    Requires,
    Invariant,
    Always,
    Ensures,
}

impl Claim {
    pub fn keyword(self) -> &'static str {
        match self {
            Claim::Requires => "requires",
            Claim::Invariant => "invariant",
            Claim::Always => "always",
            Claim::Ensures => "ensures",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Declaration {
    pub name: Name,
    pub initial: Initial,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Initial {
    Zero,
    Value(Expr),
    /// `= *`
    Open,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Define {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub body: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Thread {
    pub number: Spanned<Int>,
    pub locals: Vec<Declaration>,
    pub body: Block,
}

/// The span includes the braces.
pub type Block = Spanned<Vec<Element>>;

#[derive(Clone, Debug, PartialEq)]
pub enum Element {
    /// The outer span includes the braces.
    Assertion(Spanned<Expr>),
    Statement(Option<Name>, Spanned<Statement>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Statement {
    Simple(Simple),
    Atomic(Vec<Spanned<Simple>>),
    /// `if` and each `else if`, then `else`.
    If(Vec<(Expr, Block)>, Option<Block>),
    While(Expr, Block),
    DoUntil(Block, Expr),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Simple {
    Assign(Name, Expr),
    /// `result := variable.method(arguments)`; memory orders are arguments that are names.
    Method {
        result: Option<Name>,
        variable: Name,
        method: Name,
        arguments: Vec<Expr>,
    },
    Fence(Name),
    Await(Expr),
    Skip,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ExprKind {
    Int(Int),
    Bool(bool),
    Name(String),
    /// `x^i` or `r^i`. The index is a numeral, or a name that stands for one.
    Indexed(Name, Box<Expr>),
    /// `x@L`
    Timestamp(Name, Name),
    Call(Name, Vec<Expr>),
    Not(Box<Expr>),
    Neg(Box<Expr>),
    /// Operands joined by operators of one level, kept flat however many there are.
    Chain(Box<Expr>, Vec<(Spanned<Binary>, Expr)>),
    InSet(Box<Expr>, Vec<Expr>),
    /// The subject, then both ends.
    InRange(Box<[Expr; 3]>),
    Conditional(Box<[Expr; 3]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Iff,
    Implies,
    Or,
    And,
    Compare(Comparison),
    Add,
    Sub,
    Mul,
    Div,
    Mod,
}

/// Precedence, from loosest to tightest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Conditional,
    Iff,
    Implies,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Prefix,
    Atom,
}

impl Binary {
    pub fn from_symbol(symbol: &str) -> Option<Binary> {
        Some(match symbol {
            "<==>" => Binary::Iff,
            "==>" => Binary::Implies,
            "||" => Binary::Or,
            "&&" => Binary::And,
            "==" | "=" => Binary::Compare(Comparison::Eq),
            "!=" => Binary::Compare(Comparison::Ne),
            "<" => Binary::Compare(Comparison::Lt),
            "<=" => Binary::Compare(Comparison::Le),
            ">" => Binary::Compare(Comparison::Gt),
            ">=" => Binary::Compare(Comparison::Ge),
            "+" => Binary::Add,
            "-" => Binary::Sub,
            "*" => Binary::Mul,
            "/" => Binary::Div,
            "%" => Binary::Mod,
            _ => return None,
        })
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Binary::Iff => "<==>",
            Binary::Implies => "==>",
            Binary::Or => "||",
            Binary::And => "&&",
            Binary::Compare(comparison) => comparison.symbol(),
            Binary::Add => "+",
            Binary::Sub => "-",
            Binary::Mul => "*",
            Binary::Div => "/",
            Binary::Mod => "%",
        }
    }

    pub fn level(self) -> Level {
        match self {
            Binary::Iff => Level::Iff,
            Binary::Implies => Level::Implies,
            Binary::Or => Level::Or,
            Binary::And => Level::And,
            Binary::Compare(_) => Level::Comparison,
            Binary::Add | Binary::Sub => Level::Sum,
            Binary::Mul | Binary::Div | Binary::Mod => Level::Product,
        }
    }
}

impl Expr {
    pub fn name(name: &str, span: Span) -> Expr {
        Expr::new(ExprKind::Name(name.to_owned()), span)
    }

    /// A numeral as the parser would read it: a negative one is a negation.
    pub fn number(value: Int, span: Span) -> Expr {
        match value.is_negative() {
            true => Expr::new(ExprKind::Neg(Box::new(Expr::number(-&value, span))), span),
            false => Expr::new(ExprKind::Int(value), span),
        }
    }

    pub fn chain(self, mut rest: Vec<(Spanned<Binary>, Expr)>) -> Expr {
        rest.shrink_to_fit();
        let Some((_, last)) = rest.last() else { return self };
        let span = self.span.to(last.span);
        Expr::new(ExprKind::Chain(Box::new(self), rest), span)
    }

    /// This expression and `rest`, all joined by `operator`.
    pub fn join(self, operator: Binary, rest: impl IntoIterator<Item = Expr>) -> Expr {
        self.chain(rest.into_iter().map(|each| (Spanned::new(operator, each.span), each)).collect())
    }

    pub fn negated(self) -> Expr {
        let span = self.span;
        Expr::new(ExprKind::Not(Box::new(self)), span)
    }

    pub fn level(&self) -> Level {
        match &self.node {
            ExprKind::Conditional(_) => Level::Conditional,
            ExprKind::Chain(_, rest) => rest[0].0.node.level(),
            ExprKind::InSet(..) | ExprKind::InRange(_) => Level::Comparison,
            ExprKind::Not(_) | ExprKind::Neg(_) => Level::Prefix,
            _ => Level::Atom,
        }
    }

    pub fn children(&self) -> Vec<&Expr> {
        match &self.node {
            ExprKind::Int(_) | ExprKind::Bool(_) | ExprKind::Name(_) | ExprKind::Timestamp(..) => {
                Vec::new()
            }
            ExprKind::Indexed(_, inner) | ExprKind::Not(inner) | ExprKind::Neg(inner) => {
                vec![inner]
            }
            ExprKind::Call(_, arguments) => arguments.iter().collect(),
            ExprKind::Chain(first, rest) => {
                std::iter::once(&**first).chain(rest.iter().map(|(_, operand)| operand)).collect()
            }
            ExprKind::InSet(subject, members) => {
                std::iter::once(&**subject).chain(members).collect()
            }
            ExprKind::InRange(parts) | ExprKind::Conditional(parts) => parts.iter().collect(),
        }
    }
}
