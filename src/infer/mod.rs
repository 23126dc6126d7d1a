//! Finds a proof outline. The searches are untrusted: the result is text, which counts only once
//! the ordinary `verify` path has accepted it.
//!
//! There are two: [`extended`] for a few threads under the extended rules, and [`views`] for
//! everything. Both learn clauses from samples, and have [`text`] write them into the user's file.
//! A program without loops may need neither: see [`views::strongest`].

mod affine;
mod attempt;
mod extended;
mod support;
mod text;
mod views;

use std::time::{Duration, Instant};

pub use attempt::Context;

use crate::diagnosis::{Diagnosis, Truth};
use crate::diagnostic::Diagnostic;
use crate::document::Document;
use crate::machine::{Budget, DEFAULT_BOUND, Violation};
use crate::program::{Assertion, Order};
use crate::solver::Status;
use crate::source::{Source, Span};
use crate::syntax::ast::{Model, Rules};
use attempt::{Attempt, Fallible, Verify, reread};

/// The runs that are looked at before the search, and after it has failed.
const FIRST_BOUND: u32 = 3;
const FIRST_STATES: usize = 10_000;
const LAST_BOUND: u32 = 1_000;
const LAST_STATES: usize = 300_000;
const LAST_LOOK: Duration = Duration::from_secs(10);

/// With more threads than this, the search under the extended rules is the slower.
const FEW_THREADS: usize = 4;

/// An outline of at most this many atoms for each step is not worth a second search.
const SHORT: usize = 2;

/// A search for a shorter outline may take this long, or as long as the first did.
const SECOND_LOOK: Duration = Duration::from_millis(1500);

/// What the searches get to better a proof by strongest postconditions. With `seq_cst` events they
/// do so at once or seldom; without, they are likely to.
const QUICK_LOOK: Duration = Duration::from_millis(750);
const LONG_LOOK: Duration = Duration::from_secs(3);

pub enum Inference {
    /// The text, which has been verified.
    Proved(Source),
    /// A claim is false, with these values for `*`.
    False(Box<Violation>, String),
    /// What stood in the way.
    NotFound(Diagnostic),
}

type Prover = fn(&Document, Context<'_>) -> Fallible<Attempt>;

/// `document` must be an `.ogt` file.
pub fn infer(document: &Document, timeout: Duration, verify: Verify<'_>) -> Fallible<Inference> {
    let context = Context { deadline: Instant::now() + timeout, verify, progress: &|_| {} };
    infer_with(document, None, context)
}

/// `bound` is for the runs that may show a claim to be false.
/// Without one, longer runs are tried once the search has failed.
pub fn infer_with(
    document: &Document,
    bound: Option<u32>,
    context: Context<'_>,
) -> Fallible<Inference> {
    let program = &document.program;
    let explore = |bound, max_states, time: Duration| {
        (context.progress)("looking for a run that breaks a claim");
        Diagnosis::of(program, Budget { bound, max_states, deadline: Some(Instant::now() + time) })
    };
    let refutation = |diagnosis: &Diagnosis| {
        let (violation, chosen) = diagnosis.violations.first()?;
        Some(Inference::False(Box::new(violation.clone()), chosen.clone()))
    };
    let glance = explore(bound.unwrap_or(FIRST_BOUND), FIRST_STATES, context.left() / 20);
    if let Some(refutation) = refutation(&glance) {
        return Ok(refutation);
    }
    if program.outline().any(|assertion| !assertion.conjuncts.is_empty()) {
        let rules = document.overrides.rules.filter(|_| program.is_weak());
        let unchanged = reread(&text::with_settings(document, rules))?;
        if context.check(&unchanged).is_ok_and(|it| it.status() == Status::Verified) {
            return Ok(Inference::Proved(unchanged.source));
        }
    }
    let mut obstacle = match prove(document, &glance, context)? {
        Attempt::Proved(proof) => return Ok(Inference::Proved(proof.document.source)),
        Attempt::Stuck(obstacle) => obstacle,
        Attempt::Late(obstacle) => obstacle.note("more time may help: raise `--timeout`"),
    };
    let mut bounds =
        bound.map_or(vec![DEFAULT_BOUND, LAST_BOUND], |bound| vec![bound]).into_iter().peekable();
    let mut diagnosis = glance;
    while let Some(bound) =
        bounds.next_if(|_| diagnosis.limit.is_some() || has_cut(&diagnosis).is_some())
    {
        diagnosis = explore(bound, LAST_STATES, context.left().min(LAST_LOOK) / 2);
        if let Some(refutation) = refutation(&diagnosis) {
            return Ok(refutation);
        }
        if let Some(cut) = has_cut(&diagnosis).filter(|_| bounds.peek().is_none()) {
            let advice = format!(
                "no run went round this more than {bound} times: raise `--bound` to look for a longer one that breaks a claim"
            );
            obstacle = obstacle.label(cut, advice);
        }
    }
    Ok(Inference::NotFound(obstacle))
}

/// A loop that a higher bound could see the end of.
fn has_cut(diagnosis: &Diagnosis) -> Option<Span> {
    diagnosis.cut.iter().find(|cut| !cut.is_endless).map(|cut| cut.span)
}

/// Strongest postconditions come first where the searches are slow, and otherwise last.
fn prove(document: &Document, glance: &Diagnosis, context: Context<'_>) -> Fallible<Attempt> {
    let (program, provers) = (&document.program, provers(document, glance));
    let may_follow = document.overrides.rules != Some(Rules::Extended);
    let follow = |context| may_follow.then(|| views::strongest::prove(document, context)).flatten();
    let has_seq_cst =
        program.operations().any(|(_, it)| it.orders(program).any(|order| order == Order::SeqCst));
    let is_slow =
        (has_seq_cst || program.threads.len() > FEW_THREADS) && !views::has_alike_threads(document);
    if is_slow && let Some(proof) = follow(context.within(context.left() / 4)) {
        let look = if has_seq_cst { QUICK_LOOK } else { LONG_LOOK };
        return Ok(match search(document, &provers, context.within(look)) {
            Ok(Attempt::Proved(other)) if other.atoms < proof.atoms => Attempt::Proved(other),
            _ => Attempt::Proved(proof),
        });
    }
    Ok(match search(document, &provers, context.within(context.left() * 19 / 20))? {
        failure @ (Attempt::Stuck(_) | Attempt::Late(_)) if !is_slow => {
            follow(context.within(context.left() / 2)).map_or(failure, Attempt::Proved)
        }
        other => other,
    })
}

/// The searches that can take `document`, the likelier first.
fn provers(document: &Document, diagnosis: &Diagnosis) -> Vec<Prover> {
    let program = &document.program;
    let is_extended =
        program.rules != Rules::Views && program.model != Model::Rc20 && program.is_instance();
    let is_beyond = |claim: &Assertion| matches!(diagnosis.truth(claim.span), Truth::BeyondRules);
    match document.overrides.rules {
        Some(Rules::Extended) if is_extended => vec![extended::prove],
        _ if !is_extended || program.ensures.iter().any(is_beyond) => vec![views::prove],
        _ if program.threads.len() > FEW_THREADS || views::has_alike_threads(document) => {
            vec![views::prove, extended::prove]
        }
        _ => vec![extended::prove, views::prove],
    }
}

fn search(document: &Document, provers: &[Prover], context: Context<'_>) -> Fallible<Attempt> {
    let start = Instant::now();
    let [first, second] = provers[..] else { return provers[0](document, context) };
    Ok(match first(document, context.within(context.left() / 2)) {
        Ok(Attempt::Proved(proof)) => {
            if views::has_alike_threads(document)
                || proof.atoms <= SHORT * document.program.steps().count()
            {
                return Ok(Attempt::Proved(proof));
            }
            match second(document, context.within(start.elapsed().max(SECOND_LOOK))) {
                Ok(Attempt::Proved(other)) if other.atoms < proof.atoms => Attempt::Proved(other),
                _ => Attempt::Proved(proof),
            }
        }
        Ok(failure) => match (failure, second(document, context)) {
            (_, Ok(proved @ Attempt::Proved(_))) | (Attempt::Stuck(_), Ok(proved)) => proved,
            (failure, _) => failure,
        },
        Err(_) => second(document, context)?,
    })
}
