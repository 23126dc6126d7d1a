//! The syntax tree. Names are still text, and nothing is checked beyond the grammar.

mod expr;

use std::fmt;

pub use expr::{Binary, Domain, End, Expr, ExprKind, Level, Quantified, Quantifier, Range};

use crate::source::Spanned;

pub type Name = Spanned<String>;

/// A memory model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Model {
    /// Strict consistency: one memory, interleaved atomic steps
    Sc,
    /// The paper's timestamp semantics, with release/acquire and read-modify-writes
    Timestamp,
    /// The repaired C11 model, with fences, non-atomic and seq_cst accesses
    Rc11,
    /// RC11 with the release sequences of C++20 and Rust
    Rc20,
}

/// A set of proof rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Rules {
    /// The paper's non-observation-interference, for straight-line relaxed code
    Paper,
    /// Adds clocks, branches, loops, release/acquire and read-modify-writes
    Extended,
    /// Adds messages, fences, races, seq_cst, arrays and any number of threads
    Views,
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Model::Sc => "sc",
            Model::Timestamp => "timestamp",
            Model::Rc11 => "rc11",
            Model::Rc20 => "rc20",
        })
    }
}

impl fmt::Display for Rules {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Rules::Paper => "paper",
            Rules::Extended => "extended",
            Rules::Views => "views",
        })
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct File {
    pub items: Vec<Spanned<Item>>,
}

impl File {
    /// The code of each thread and procedure.
    pub fn bodies(&self) -> impl Iterator<Item = &Block> {
        self.items.iter().filter_map(|item| match &item.node {
            Item::Thread(Thread { body, .. }) | Item::Proc(Proc { body, .. }) => Some(body),
            _ => None,
        })
    }

    /// The threads and families, in text order.
    pub fn threads(&self) -> Vec<&Thread> {
        let threads = self.items.iter().filter_map(|item| match &item.node {
            Item::Thread(thread) => Some(thread),
            _ => None,
        });
        threads.collect()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Item {
    Model(Spanned<Model>),
    Rules(Spanned<Rules>),
    Const(Vec<Declaration>),
    Shared(Vec<Declaration>),
    Plain(Vec<Declaration>),
    Aux(Vec<Declaration>),
    Claim(Claim, Expr),
    Define(Define),
    Proc(Proc),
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
    pub size: Size,
    /// The `u32` of `x: u32`.
    pub sort: Option<Box<Name>>,
    pub initial: Initial,
}

impl Declaration {
    pub fn scalar(name: Name, initial: Initial) -> Declaration {
        Declaration { name, size: Size::Scalar, sort: None, initial }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Size {
    Scalar,
    Cells(Box<Expr>),
    /// `[]`
    Omitted,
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
pub struct Proc {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub locals: Vec<Declaration>,
    pub body: Block,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Thread {
    pub identity: Spanned<Identity>,
    pub locals: Vec<Declaration>,
    pub body: Block,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Identity {
    /// A number, or a new name for the next number.
    Single(Expr),
    Family(Name, Box<Range>),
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
    DoWhile(Block, Expr),
    Loop(Block),
    For(Name, Box<Range>, Block),
    Break,
    Continue,
    Return(Option<Expr>),
}

/// A target is a name or a cell.
#[derive(Clone, Debug, PartialEq)]
pub enum Simple {
    Assign(Expr, Expr),
    /// `target += value` or `target -= value`.
    Update(Expr, Binary, Expr),
    /// `read, succeeded := x.cas(…)`
    Exchange(Box<[Name; 2]>, Expr),
    /// The declaration has a value, and no size.
    Let(Declaration),
    /// `r := *`, within a range if one is given.
    Choose(Expr, Option<Box<Range>>),
    /// A call of a method or a procedure, whose result is dropped.
    Call(Expr),
    Fence(Name),
    Await(Expr),
    Assert(Expr),
    Skip,
}

impl Statement {
    /// The blocks directly inside this statement.
    pub fn blocks(&self) -> Vec<&Block> {
        match self {
            Statement::If(arms, otherwise) => {
                arms.iter().map(|(_, body)| body).chain(otherwise).collect()
            }
            Statement::While(_, body)
            | Statement::DoUntil(body, _)
            | Statement::DoWhile(body, _)
            | Statement::Loop(body)
            | Statement::For(_, _, body) => vec![body],
            _ => Vec::new(),
        }
    }

    /// The simple statements that this one is made of, outside its blocks.
    pub fn parts(&self) -> Vec<&Simple> {
        match self {
            Statement::Simple(simple) => vec![simple],
            Statement::Atomic(parts) => parts.iter().map(|part| &part.node).collect(),
            _ => Vec::new(),
        }
    }

    /// The expressions of this statement, outside its blocks.
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Statement::If(arms, _) => arms.iter().map(|(test, _)| test).collect(),
            Statement::While(test, _)
            | Statement::DoUntil(_, test)
            | Statement::DoWhile(_, test) => {
                vec![test]
            }
            Statement::For(_, range, _) => vec![&range.low, &range.high],
            Statement::Return(value) => value.iter().collect(),
            _ => self.parts().into_iter().flat_map(Simple::expressions).collect(),
        }
    }
}

impl Simple {
    /// The target, if it is an expression, and then the operands.
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Simple::Assign(target, value) | Simple::Update(target, _, value) => vec![target, value],
            Simple::Let(Declaration { initial: Initial::Value(only), .. })
            | Simple::Exchange(_, only)
            | Simple::Choose(only, None)
            | Simple::Call(only)
            | Simple::Await(only)
            | Simple::Assert(only) => vec![only],
            Simple::Choose(target, Some(range)) => vec![target, &range.low, &range.high],
            Simple::Let(_) | Simple::Fence(_) | Simple::Skip => Vec::new(),
        }
    }
}

impl Block {
    /// Visits each statement of this block and of those inside it, in text order.
    pub fn for_each_statement<'a>(&'a self, visit: &mut impl FnMut(&'a Spanned<Statement>)) {
        for element in &self.node {
            if let Element::Statement(_, statement) = element {
                visit(statement);
                statement.node.blocks().into_iter().for_each(|body| body.for_each_statement(visit));
            }
        }
    }
}
