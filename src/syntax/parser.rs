//! The grammar of items and statements, and its errors.

use chumsky::prelude::*;

use super::ast::{
    Block, Claim, Declaration, Define, Element, Expr, File, Initial, Item, Model, Rules, Simple,
    Statement, Thread,
};
use super::combinators::{Expected, Grammar, Mismatch, Rule, Tokens, pick, token};
use super::expression::{expression, name, numeral};
use super::lexer::{self, Token};
use super::nesting;
use crate::diagnostic::{Diagnostic, MAX_SHOWN};
use crate::source::Spanned;

const ITEMS: [&str; 10] = [
    "model",
    "rules",
    "shared",
    "aux",
    "requires",
    "invariant",
    "always",
    "ensures",
    "define",
    "thread",
];
const AN_ITEM: &str = "an item (such as `shared`, `thread` or `ensures`)";

/// Every other keyword is known by its position, and is free as a name.
pub fn is_reserved(word: &str) -> bool {
    matches!(word, "true" | "false" | "in" | "if" | "else" | "while" | "do" | "until")
}

pub fn parse(text: &str) -> Result<File, Vec<Diagnostic>> {
    let tokens = lexer::lex(text, 0, &lexer::OGT)?;
    nesting::check(&tokens, &[])?;
    let (file, errors) = file().parse(&tokens).into_output_errors();
    match file {
        Some(file) if errors.is_empty() => Ok(file),
        _ => Err(explain_all(&errors, &tokens)),
    }
}

fn file<'a>() -> impl Grammar<'a, File> {
    let expr = expression();
    let model = choice((
        token("sc").to(Model::Sc),
        token("timestamp").to(Model::Timestamp),
        token("rc11").to(Model::Rc11),
    ));
    let rules = token("paper").to(Rules::Paper).or(token("extended").to(Rules::Extended));
    let initial = token("*").to(Initial::Open).or(expr.clone().map(Initial::Value));
    let declarations = (name().then(token("=").ignore_then(initial).or_not()))
        .map(|(name, initial)| Declaration { name, initial: initial.unwrap_or(Initial::Zero) })
        .list(1)
        .boxed();
    let claim = choice(
        [Claim::Requires, Claim::Invariant, Claim::Always, Claim::Ensures]
            .map(|claim| token(claim.keyword()).to(claim)),
    );
    let parameters = name().list(0).within("(", ")").or_not().map(Option::unwrap_or_default);
    let define = (name().then(parameters).then_ignore(token("=")).then(expr.clone()))
        .map(|((name, parameters), body)| Item::Define(Define { name, parameters, body }));
    let locals = token("local").ignore_then(declarations.clone()).then_ignore(semicolons());
    let body = locals.repeated().collect::<Vec<_>>().then(elements(expr.clone()));
    let thread = numeral().located().then(body.within("{", "}").located()).map(|(number, body)| {
        let (locals, elements) = body.node;
        Item::Thread(Thread {
            number,
            locals: locals.concat(),
            body: Block::new(elements, body.span),
        })
    });
    let item = choice((
        token("model").ignore_then(model.located()).map(Item::Model).boxed(),
        token("rules").ignore_then(rules.located()).map(Item::Rules).boxed(),
        token("shared").ignore_then(declarations.clone()).map(Item::Shared).boxed(),
        token("aux").ignore_then(declarations).map(Item::Aux).boxed(),
        claim.then(expr).map(|(claim, expr)| Item::Claim(claim, expr)).boxed(),
        token("define").ignore_then(define).boxed(),
        token("thread").ignore_then(thread).boxed(),
    ));
    sequence(item.labelled(AN_ITEM).located().boxed(), |token| ITEMS.contains(&token.text))
        .map(|items| File { items })
}

fn elements<'a>(expr: Rule<'a, Expr>) -> Rule<'a, Vec<Element>> {
    let simple = simple(expr.clone());
    recursive(|elements| {
        let block = elements.within("{", "}").located().boxed();
        let arm = token("if").ignore_then(expr.clone()).then(block.clone());
        let arms = arm.separated_by(token("else")).at_least(1).collect();
        let atomic = sequence(simple.clone().located().boxed(), |token| token.starts_line);
        let statement = choice((
            simple.map(Statement::Simple),
            token("atomic").ignore_then(atomic.within("{", "}")).map(Statement::Atomic).boxed(),
            (arms.then(token("else").ignore_then(block.clone()).or_not()))
                .map(|(arms, otherwise)| Statement::If(arms, otherwise))
                .boxed(),
            (token("while").ignore_then(expr.clone()).then(block.clone()))
                .map(|(condition, body)| Statement::While(condition, body))
                .boxed(),
            (token("do").ignore_then(block).then_ignore(token("until")).then(expr.clone()))
                .map(|(body, condition)| Statement::DoUntil(body, condition))
                .boxed(),
        ));
        let labelled = (name().then_ignore(token(":")).or_not())
            .then(statement.labelled("a statement").located())
            .map(|(label, statement)| Element::Statement(label, statement));
        let assertion = expr.within("{", "}").located().map(Element::Assertion);
        let element = assertion.or(labelled).labelled("a statement or an assertion");
        sequence(element.boxed(), |token| token.starts_line)
    })
    .boxed()
}

fn simple<'a>(expr: Rule<'a, Expr>) -> Rule<'a, Simple> {
    let target = name().then_ignore(token(":="));
    let call =
        name().then_ignore(token(".")).then(name()).then(expr.clone().list(0).within("(", ")"));
    let method =
        target.clone().or_not().then(call).map(|(result, ((variable, method), arguments))| {
            Simple::Method { result, variable, method, arguments }
        });
    choice((
        method,
        target.then(expr.clone()).map(|(target, value)| Simple::Assign(target, value)),
        token("fence").ignore_then(name().within("(", ")")).map(Simple::Fence),
        token("await").ignore_then(expr).map(Simple::Await),
        token("skip").to(Simple::Skip),
    ))
    .labelled("a statement")
    .boxed()
}

fn semicolons<'a>() -> impl Grammar<'a, ()> {
    any().filter(|token: &Token<'_>| token.text == ";").repeated()
}

/// Any number of `element`s. After an error, skips whole brackets until `resumes` says to go on.
fn sequence<'a, T: 'a>(element: Rule<'a, T>, resumes: fn(&Token<'_>) -> bool) -> Rule<'a, Vec<T>> {
    let skip = custom(move |input| {
        let mut depth = 0;
        let opening = pick(Expected::Token("}"), |token| (token.text != "}").then_some(token));
        let mut last: Token<'a> = input.parse(opening)?;
        loop {
            depth += i32::from(last.text == "{") - i32::from(last.text == "}");
            let stops = |next: &Token<'_>| next.text == "}" || resumes(next);
            match input.peek() {
                Some(next) if depth > 0 || !stops(&next) => last = next,
                _ => return Ok(None),
            }
            input.skip();
        }
    });
    (element.map(Some).recover_with(via_parser(skip)).then_ignore(semicolons()))
        .repeated()
        .collect::<Vec<_>>()
        .map(|elements| elements.into_iter().flatten().collect())
        .boxed()
}

fn explain_all(errors: &[Mismatch], tokens: Tokens<'_>) -> Vec<Diagnostic> {
    let mut errors: Vec<&Mismatch> = errors.iter().take(50 * MAX_SHOWN).collect();
    errors.sort_by_key(|error| error.index);
    errors.dedup_by_key(|error| error.index);
    errors.into_iter().map(|error| explain(error, tokens)).collect()
}

fn explain(error: &Mismatch, tokens: Tokens<'_>) -> Diagnostic {
    let diagnostic = error.diagnostic(tokens);
    let at = |index: Option<usize>| Some(tokens.get(index?)).flatten();
    let (Some(found), previous) = (tokens.get(error.index), at(error.index.checked_sub(1))) else {
        return diagnostic;
    };
    let previous = previous.map(|token| Spanned::new(token.text, token.span));
    match previous {
        Some(Spanned { node: "local", span }) => Diagnostic::at(span, "`local` is out of place")
            .hint("`local` lines come first in a thread, before any assertion"),
        Some(target) if found.text == "=" && error.expects(Expected::Token(":=")) => {
            Diagnostic::at(found.span, "`=` compares, and does not assign")
                .hint(format!("write `{} := …`", target.node))
        }
        _ if error.expects(Expected::Phrase(AN_ITEM)) => diagnostic.suggest(found.text, ITEMS),
        _ if is_reserved(found.text) && error.expects(Expected::Phrase("a name")) => {
            diagnostic.hint(format!("`{}` is a keyword", found.text))
        }
        Some(word) if error.expects(Expected::Token(":=")) => {
            diagnostic.suggest(word.node, ["atomic", "await", "while", "fence", "skip", "local"])
        }
        _ => diagnostic,
    }
}
