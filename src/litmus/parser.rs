//! The grammar of a C litmus test, from its initial state on.

use chumsky::prelude::*;

use super::ast::{Expr, ExprKind, Litmus, Statement, StatementKind, Thread};
use super::condition::{Condition, Key, Proposition, Quantifier};
use super::refusals::{is_type, thread_number};
use crate::diagnostic::Diagnostic;
use crate::int::Int;
use crate::source::Spanned;
use crate::syntax::ast::Name;
use crate::syntax::combinators::{Expected, Grammar, Rule, Tokens, pick, token, word};
use crate::syntax::lexer::Kind;

/// C's binary operators, from tightest to loosest.
const LEVELS: [&[&str]; 9] = [
    &["*", "/", "%"],
    &["+", "-"],
    &["<", "<=", ">", ">="],
    &["==", "!="],
    &["&"],
    &["^"],
    &["|"],
    &["&&"],
    &["||"],
];

pub fn parse<'a>(tokens: Tokens<'a>) -> Result<Litmus<'a>, Vec<Diagnostic>> {
    let parsed = litmus().parse(tokens).into_result();
    parsed.map_err(|errors| errors.iter().map(|error| error.diagnostic(tokens)).collect())
}

fn is_reserved(word: &str) -> bool {
    matches!(word, "if" | "else" | "while" | "do" | "void") || is_type(word)
}

fn name<'a>() -> impl Grammar<'a, Name> {
    word(is_reserved)
}

fn one_of<'a>(
    symbols: &'static [&'static str],
    phrase: &'static str,
) -> impl Grammar<'a, Spanned<&'a str>> {
    pick(Expected::Phrase(phrase), |token| {
        symbols.contains(&token.text).then(|| Spanned::new(token.text, token.span))
    })
}

fn type_words<'a>() -> impl Grammar<'a, ()> {
    pick(Expected::Phrase("a type"), |token| is_type(token.text).then_some(()))
        .repeated()
        .at_least(1)
}

/// In C a leading zero means octal, but in the initial state and the condition it does not.
fn numeral<'a>(octal: bool) -> impl Grammar<'a, Int> {
    pick(Expected::Phrase("a numeral"), move |token| match token.text.strip_prefix("0x") {
        _ if token.kind != Kind::Number => None,
        Some(digits) => Int::parse(digits, 16),
        None => Int::parse(token.text, if octal && token.text.starts_with('0') { 8 } else { 10 }),
    })
}

fn value<'a>() -> impl Grammar<'a, Int> {
    token("-").ignore_then(numeral(false)).map(|value| -&value).or(numeral(false))
}

fn key<'a>() -> Rule<'a, Spanned<Key>> {
    let thread = pick(Expected::Phrase("a thread's number"), |token| {
        token.text.parse().ok().or(thread_number(token.text))
    });
    let register = thread
        .then_ignore(token(":"))
        .then(name())
        .map(|(thread, name)| Key::Register(thread, name.node));
    let location = name().within("[", "]").or(name()).map(|name| Key::Location(name.node));
    register.or(location).labelled("a register or a location").located().boxed()
}

fn litmus<'a>() -> impl Grammar<'a, Litmus<'a>> {
    let entry =
        type_words().or_not().ignore_then(key()).then(token("=").ignore_then(value()).or_not());
    let initial = entry
        .map(|(key, value)| (key, value.unwrap_or(Int::ZERO)))
        .separated_by(token(";"))
        .allow_trailing();
    let number = pick(Expected::Phrase("a thread such as `P0`"), |token| thread_number(token.text));
    let parameter = type_words().then(token("*")).then(type_words().or_not()).ignore_then(name());
    let parameters = token("void").to(Vec::new()).or(parameter.list(0)).within("(", ")");
    let body =
        statement().repeated().collect().within("{", "}").map(StatementKind::Block).located();
    let thread = (token("void").or_not().ignore_then(number.located()).then(parameters).then(body))
        .map(|((number, parameters), body)| Thread { number, parameters, body });
    (initial.collect().within("{", "}").then_ignore(token(";").or_not()))
        .then(thread.repeated().at_least(1).collect())
        .then(condition().located())
        .map(|((initial, threads), condition)| Litmus { initial, threads, condition })
}

fn condition<'a>() -> Rule<'a, Condition> {
    let keys = key().separated_by(token(";")).allow_trailing().collect().within("[", "]");
    let locations = token("locations").ignore_then(keys).or_not();
    let proposition = proposition();
    let filter = token("filter").ignore_then(proposition.clone()).or_not();
    let quantifier = choice((
        one_of(&["~", "not"], "`~exists`").then(token("exists")).to(Quantifier::NotExists),
        token("forall").to(Quantifier::Forall),
        token("exists").to(Quantifier::Exists),
    ));
    let claim = quantifier.then(proposition).then_ignore(token(";").or_not()).or_not();
    (locations.clone().then(filter).then(locations).then(claim))
        .map(|(((before, filter), after), claim): (((Option<Vec<_>>, _), _), _)| {
            let (quantifier, proposition) =
                claim.unwrap_or((Quantifier::Forall, Proposition::Constant(true)));
            Condition {
                locations: before.into_iter().chain(after).flatten().collect(),
                filter,
                quantifier,
                proposition,
            }
        })
        .boxed()
}

fn proposition<'a>() -> Rule<'a, Proposition> {
    let not = |inner| Proposition::Not(Box::new(inner));
    recursive(move |proposition| {
        let test = key().then(one_of(&["=", "==", "!="], "`=`")).then(value()).map(
            move |((key, relation), value)| {
                let equals = Proposition::Equals(key, value);
                if relation.node == "!=" { not(equals) } else { equals }
            },
        );
        let literal = recursive(move |literal| {
            choice((
                one_of(&["~", "not"], "`~`").ignore_then(literal).map(not),
                token("true").to(Proposition::Constant(true)),
                token("false").to(Proposition::Constant(false)),
                proposition.within("(", ")"),
                test,
            ))
            .labelled("a proposition")
        });
        let join = |part: Rule<'a, Proposition>,
                    connective,
                    make: fn(Vec<Proposition>) -> Proposition| {
            let parts = part.separated_by(token(connective)).at_least(1).collect::<Vec<_>>();
            parts
                .map(move |mut parts| if parts.len() == 1 { parts.remove(0) } else { make(parts) })
                .boxed()
        };
        join(join(literal.boxed(), "/\\", Proposition::All), "\\/", Proposition::Any)
    })
    .boxed()
}

fn statement<'a>() -> Rule<'a, Statement<'a>> {
    let expr = expression();
    let declarator = name().then(token("=").ignore_then(expr.clone()).or_not());
    let declaration = type_words().ignore_then(declarator.list(1)).map(StatementKind::Declare);
    let one = one_of(&["++", "--"], "an operator")
        .map(|op| (op, Expr::new(ExprKind::Number(Int::ONE), op.span)));
    let update = one_of(&["=", "+=", "-="], "an operator").then(expr.clone()).or(one.clone());
    let assign =
        |target: Expr<'a>, (operator, value): (Spanned<&'a str>, Expr<'a>)| match operator.node {
            "=" => StatementKind::Assign(target, value),
            _ => StatementKind::Assign(
                target.clone(),
                target.chain(vec![(Spanned::new(&operator.node[..1], operator.span), value)]),
            ),
        };
    let simple = choice((
        declaration,
        token("(")
            .then(token("void"))
            .then(token(")"))
            .ignore_then(expr.clone())
            .map(StatementKind::Evaluate),
        one.then(expr.clone()).map(move |(update, target)| assign(target, update)),
        expr.clone().then(update.or_not()).map(move |(target, update)| match update {
            Some(update) => assign(target, update),
            None => StatementKind::Evaluate(target),
        }),
    ));
    recursive(|statement| {
        let test = expr.within("(", ")");
        let body = statement.clone().map(Box::new);
        choice((
            simple.then_ignore(token(";")).boxed(),
            statement.repeated().collect().within("{", "}").map(StatementKind::Block).boxed(),
            (token("if").ignore_then(test.clone()).then(body.clone()))
                .then(token("else").ignore_then(body.clone()).or_not())
                .map(|((test, then), otherwise)| StatementKind::If(test, then, otherwise))
                .boxed(),
            (token("while").ignore_then(test.clone()).then(body.clone()))
                .map(|(test, body)| StatementKind::While(test, body))
                .boxed(),
            (token("do")
                .ignore_then(body)
                .then_ignore(token("while"))
                .then(test)
                .then_ignore(token(";")))
            .map(|(body, test)| StatementKind::DoWhile(body, test))
            .boxed(),
            token(";").to(StatementKind::Block(Vec::new())).boxed(),
        ))
        .labelled("a statement")
        .located()
    })
    .boxed()
}

fn expression<'a>() -> Rule<'a, Expr<'a>> {
    recursive(|expression| {
        let name = pick(Expected::Phrase("a name"), |token| {
            (token.kind == Kind::Word && !is_reserved(token.text)).then_some(token.text)
        });
        let named = name.then(expression.clone().list(0).within("(", ")").or_not()).map(
            |(name, arguments)| {
                arguments.map_or(ExprKind::Name(name), |arguments| ExprKind::Call(name, arguments))
            },
        );
        let nested = expression.clone().within("(", ")").map(|inner: Expr<'a>| inner.node);
        let operand = recursive(|operand| {
            let prefixed = one_of(&["!", "-", "+", "~", "*", "&"], "an operator").then(operand);
            let prefixed =
                prefixed.map(|(operator, inner)| ExprKind::Prefix(operator.node, Box::new(inner)));
            choice((named, numeral(true).map(ExprKind::Number), nested, prefixed))
                .labelled("an expression")
                .located()
        });
        let operator = pick(Expected::Phrase("an operator"), |token| {
            let level = LEVELS.iter().position(|level| level.contains(&token.text))?;
            Some((level, Spanned::new(token.text, token.span)))
        });
        let links = operator.then(operand.clone()).repeated().collect();
        let binary = operand.then(links).map(|(first, links)| by_precedence(first, links));
        let branches = token("?")
            .labelled("an operator")
            .ignore_then(expression.clone())
            .then_ignore(token(":"));
        binary.then(branches.then(expression).or_not()).map(|(test, branches)| {
            let Some((then, otherwise)) = branches else { return test };
            let span = test.span.to(otherwise.span);
            Expr::new(ExprKind::Conditional(Box::new([test, then, otherwise])), span)
        })
    })
    .boxed()
}

type Link<'a> = ((usize, Spanned<&'a str>), Expr<'a>);

/// Splits a flat run of operands at its loosest operators, and then each part likewise.
fn by_precedence<'a>(first: Expr<'a>, links: Vec<Link<'a>>) -> Expr<'a> {
    let Some(loosest) = links.iter().map(|((level, _), _)| *level).max() else { return first };
    let (mut head, mut parts) = (Vec::new(), Vec::<(_, _, Vec<Link<'a>>)>::new());
    for ((level, operator), operand) in links {
        if level == loosest {
            parts.push((operator, operand, Vec::new()));
        } else {
            parts
                .last_mut()
                .map_or(&mut head, |part| &mut part.2)
                .push(((level, operator), operand));
        }
    }
    let rest = parts
        .into_iter()
        .map(|(operator, operand, links)| (operator, by_precedence(operand, links)));
    by_precedence(first, head).chain(rest.collect())
}
