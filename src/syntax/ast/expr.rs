//! Expressions as written.

use super::Name;
use crate::int::Int;
use crate::source::{Span, Spanned};
use crate::term::Comparison;

pub type Expr = Spanned<ExprKind>;

#[derive(Clone, Debug, PartialEq)]
pub enum ExprKind {
    Int(Int),
    Bool(bool),
    /// A name, or a path such as `Ordering::Acquire`.
    Name(String),
    /// `flag[k]`
    Cell(Name, Box<Expr>),
    /// `x^v` or `r^i`: a name or a cell, and who sees or owns it.
    Indexed(Box<Expr>, Box<Expr>),
    /// `x.method(arguments)`, on a name or a cell. Memory orders are arguments that are names.
    Method(Box<Expr>, Box<Name>, Vec<Expr>),
    Quantified(Box<Quantified>),
    /// `x@L`
    Timestamp(Name, Name),
    Call(Name, Vec<Expr>),
    Not(Box<Expr>),
    Neg(Box<Expr>),
    /// Operands joined by operators of one level, kept flat however many there are.
    Chain(Box<Expr>, Vec<(Spanned<Binary>, Expr)>),
    InSet(Box<Expr>, Vec<Expr>),
    InRange(Box<Expr>, Box<Range>),
    Conditional(Box<[Expr; 3]>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Range {
    pub low: Expr,
    pub end: Spanned<End>,
    pub high: Expr,
}

/// What a range says of its upper end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    /// `..`, which includes it, and may not bind a name.
    Bare,
    /// `..<`
    Excluded,
    /// `..=`
    Included,
}

impl End {
    pub fn symbol(self) -> &'static str {
        match self {
            End::Bare => "..",
            End::Excluded => "..<",
            End::Included => "..=",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Quantified {
    pub quantifier: Quantifier,
    pub names: Vec<Name>,
    pub domain: Domain,
    pub body: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    Forall,
    Exists,
    Count,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Domain {
    Integers(Range),
    /// The messages of this variable or cell.
    Messages(Expr),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Iff,
    Implies,
    Or,
    And,
    Compare(Comparison),
    ShiftLeft,
    ShiftRight,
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
    Shift,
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
            "<<" => Binary::ShiftLeft,
            ">>" => Binary::ShiftRight,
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
            Binary::ShiftLeft => "<<",
            Binary::ShiftRight => ">>",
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
            Binary::ShiftLeft | Binary::ShiftRight => Level::Shift,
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

    /// `self in low..high`, with both ends included.
    pub fn between(self, low: Expr, high: Expr) -> Expr {
        let span = self.span.to(high.span);
        let range = Range { low, end: Spanned::new(End::Bare, span), high };
        Expr::new(ExprKind::InRange(Box::new(self), Box::new(range)), span)
    }

    /// `self.method(arguments)`
    pub fn method(self, method: Name, arguments: Vec<Expr>, span: Span) -> Expr {
        Expr::new(ExprKind::Method(Box::new(self), Box::new(method), arguments), span)
    }

    pub fn negated(self) -> Expr {
        let span = self.span;
        Expr::new(ExprKind::Not(Box::new(self)), span)
    }

    pub fn level(&self) -> Level {
        match &self.node {
            ExprKind::Conditional(_) => Level::Conditional,
            ExprKind::Quantified(bound) if bound.quantifier != Quantifier::Count => {
                Level::Conditional
            }
            ExprKind::Chain(_, rest) => rest[0].0.node.level(),
            ExprKind::InSet(..) | ExprKind::InRange(..) => Level::Comparison,
            ExprKind::Not(_) | ExprKind::Neg(_) => Level::Prefix,
            _ => Level::Atom,
        }
    }

    /// Whether its last operand is a quantifier, which would take in whatever is written after it.
    pub fn ends_in_quantifier(&self) -> bool {
        let mut lasts = std::iter::successors(Some(self), |expr| match &expr.node {
            ExprKind::Chain(..) | ExprKind::Not(_) | ExprKind::Neg(_) | ExprKind::InRange(..) => {
                expr.children().pop()
            }
            _ => None,
        });
        lasts.any(|expr| expr.level() == Level::Conditional)
    }

    pub fn children(&self) -> Vec<&Expr> {
        match &self.node {
            ExprKind::Int(_) | ExprKind::Bool(_) | ExprKind::Name(_) | ExprKind::Timestamp(..) => {
                Vec::new()
            }
            ExprKind::Cell(_, inner) | ExprKind::Not(inner) | ExprKind::Neg(inner) => {
                vec![inner]
            }
            ExprKind::Call(_, arguments) => arguments.iter().collect(),
            ExprKind::Chain(first, rest) => {
                std::iter::once(&**first).chain(rest.iter().map(|(_, operand)| operand)).collect()
            }
            ExprKind::InSet(subject, members) | ExprKind::Method(subject, _, members) => {
                std::iter::once(&**subject).chain(members).collect()
            }
            ExprKind::Indexed(subject, viewer) => vec![subject, viewer],
            ExprKind::InRange(subject, range) => vec![subject, &range.low, &range.high],
            ExprKind::Conditional(parts) => parts.iter().collect(),
            ExprKind::Quantified(bound) => match &bound.domain {
                Domain::Integers(range) => vec![&range.low, &range.high, &bound.body],
                Domain::Messages(variable) => vec![variable, &bound.body],
            },
        }
    }

    /// Visits this expression and each one inside it.
    pub fn for_each<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        self.children().into_iter().for_each(|child| child.for_each(visit));
    }
}
