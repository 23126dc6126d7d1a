//! The grammar of expressions.

use chumsky::prelude::*;

use super::ast::{Binary, Expr, ExprKind, Level, Name};
use super::combinators::{Expected, Grammar, Rule, pick, token, word};
use super::is_reserved;
use crate::int::Int;
use crate::source::Spanned;

pub fn name<'a>() -> impl Grammar<'a, Name> {
    word(is_reserved)
}

pub fn numeral<'a>() -> impl Grammar<'a, Int> {
    pick(Expected::Phrase("a numeral"), |token| Int::parse(token.text, 10))
}

pub fn expression<'a>() -> Rule<'a, Expr> {
    recursive(|expression| {
        let expression = expression.boxed();
        let sum = chain(Level::Sum, chain(Level::Product, prefixed(atom(expression.clone()))));
        let comparison = comparison(expression.clone(), sum);
        let levels = [Level::And, Level::Or, Level::Implies, Level::Iff];
        let condition = levels.into_iter().fold(comparison, |operand, level| chain(level, operand));
        let branches = token("?").ignore_then(expression.clone()).then_ignore(token(":"));
        condition.then(branches.then(expression).or_not()).map(|(condition, branches)| {
            let Some((then, otherwise)) = branches else { return condition };
            let span = condition.span.to(otherwise.span);
            Expr::new(ExprKind::Conditional(Box::new([condition, then, otherwise])), span)
        })
    })
    .boxed()
}

fn atom<'a>(expression: Rule<'a, Expr>) -> Rule<'a, Expr> {
    enum Suffix {
        Index(Expr),
        Label(Name),
        Arguments(Vec<Expr>),
    }
    let index = numeral().map(ExprKind::Int).or(name().map(|name| ExprKind::Name(name.node)));
    let suffix = choice((
        token("^").ignore_then(index.located()).map(Suffix::Index),
        token("@").ignore_then(name()).map(Suffix::Label),
        expression.clone().list(0).within("(", ")").map(Suffix::Arguments),
    ));
    let named = name().then(suffix.or_not()).map(|(name, suffix)| match suffix {
        None => ExprKind::Name(name.node),
        Some(Suffix::Index(index)) => ExprKind::Indexed(name, Box::new(index)),
        Some(Suffix::Label(label)) => ExprKind::Timestamp(name, label),
        Some(Suffix::Arguments(arguments)) => ExprKind::Call(name, arguments),
    });
    choice((
        named,
        numeral().map(ExprKind::Int),
        expression.within("(", ")").map(|inner| inner.node),
        token("true").to(ExprKind::Bool(true)),
        token("false").to(ExprKind::Bool(false)),
    ))
    .located()
    .boxed()
}

fn prefixed<'a>(atom: Rule<'a, Expr>) -> Rule<'a, Expr> {
    recursive(|prefixed| {
        let not = token("!").ignore_then(prefixed.clone()).map(|e| ExprKind::Not(Box::new(e)));
        let neg = token("-").ignore_then(prefixed).map(|e| ExprKind::Neg(Box::new(e)));
        atom.or(not.or(neg).located()).labelled("an expression")
    })
    .boxed()
}

fn links<'a>(
    level: Level,
    operand: Rule<'a, Expr>,
) -> impl Grammar<'a, Vec<(Spanned<Binary>, Expr)>> {
    let operator = pick(Expected::Phrase("an operator"), move |token| {
        let operator = Binary::from_symbol(token.text).filter(|found| found.level() == level)?;
        Some(Spanned::new(operator, token.span))
    });
    operator.then(operand).repeated().collect()
}

fn chain<'a>(level: Level, operand: Rule<'a, Expr>) -> Rule<'a, Expr> {
    operand.clone().then(links(level, operand)).map(|(first, rest)| first.chain(rest)).boxed()
}

fn comparison<'a>(expression: Rule<'a, Expr>, sum: Rule<'a, Expr>) -> Rule<'a, Expr> {
    enum Tail {
        Set(Vec<Expr>),
        Range(Box<(Expr, Expr)>),
        Links(Vec<(Spanned<Binary>, Expr)>),
    }
    let set = expression.list(0).within("{", "}").map(Tail::Set);
    let range =
        sum.clone().then_ignore(token("..")).then(sum.clone()).map(Box::new).map(Tail::Range);
    let membership = token("in").labelled("an operator").ignore_then(set.or(range));
    let tail = membership.or(links(Level::Comparison, sum.clone()).map(Tail::Links));
    sum.then(tail)
        .map(|(subject, tail)| match tail {
            Tail::Set(members) => ExprKind::InSet(Box::new(subject), members),
            Tail::Range(ends) => ExprKind::InRange(Box::new([subject, ends.0, ends.1])),
            Tail::Links(rest) => subject.chain(rest).node,
        })
        .located()
        .boxed()
}
