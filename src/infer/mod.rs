//! Finds a proof outline. The search is untrusted: its result is text, which counts only once the
//! ordinary `verify` path has accepted it.
//!
//! 1. [`samples`] takes reachable states from the explorer.
//! 2. [`search`] works back from the claims. Where an obligation fails in a state that is not a
//!    sample, it learns a short clause that all samples satisfy and that state does not.
//! 3. [`polish`] drops the clauses that the proof can do without.
//! 4. [`annotate`] writes the rest into the user's text.
//!
//! Steps 2 and 3 ask thousands of small questions, so they put them to a SAT solver, over a few
//! values for each variable ([`circuit`]). Whatever that misses, `verify` finds, and the values
//! of its counterexample join the search.

mod affine;
mod annotate;
mod circuit;
mod learn;
mod phrase;
mod polish;
mod query;
mod samples;
mod search;
mod vocabulary;

use std::time::{Duration, Instant};

use crate::diagnosis::{BEYOND_RULES, Diagnosis, Truth};
use crate::diagnostic::{Diagnostic, Severity};
use crate::document::Document;
use crate::logic::{DEFAULT_MAX_OBLIGATIONS, Logic, Obligation, Selection};
use crate::machine::{Budget, Violation};
use crate::program::{Overrides, Program};
use crate::solver::{Finding, Status, Verdicts};
use crate::source::Source;
use crate::syntax::ast::Rules;
use search::{Search, Stop};

/// Decides every obligation of a document, within the time given for each.
pub type Verify<'a> = &'a dyn Fn(&Document, &Logic, &Selection, Duration) -> Verdicts;

pub enum Inference {
    /// The text, which has been verified.
    Proved(Source),
    /// A claim is false, with these values for `*`.
    False(Box<Violation>, String),
    /// What stood in the way.
    NotFound(Diagnostic),
}

/// `document` must be an `.ogt` file.
pub fn infer(
    document: &Document,
    timeout: Duration,
    verify: Verify<'_>,
) -> Result<Inference, Vec<Diagnostic>> {
    let deadline = Instant::now() + timeout;
    let rules = if document.program.is_weak() { Rules::Extended } else { Rules::Paper };
    let logic = Logic::with_positions(&Program { rules, ..document.program.clone() })?;
    crate::solver::vacuity::check_requires(&logic)?;
    let obstacle = |obligation: Obligation, cause: &str, clause: Option<String>| {
        let diagnostic = Diagnostic::new(Severity::Unknown, format!("no proof found: {cause}"));
        let mut diagnostic =
            diagnostic.label(logic.span(obligation), "an obligation for this stood in the way");
        diagnostic.labels.extend(
            obligation
                .origin
                .step()
                .map(|step| (logic.program[step].span, "for this step".to_owned())),
        );
        diagnostic.notes.push(format!(
            "obligation {}: {}",
            logic.id(obligation),
            logic.reason(obligation, |span| document.source.line(span))
        ));
        diagnostic.notes.extend(clause.map(|clause| format!("the search wanted {clause}")));
        Ok(Inference::NotFound(
            diagnostic.hint("add an assertion or an auxiliary to guide it, or raise `--timeout`"),
        ))
    };
    let check = |source: &Source| -> Result<Verdicts, Vec<Diagnostic>> {
        let own_fault = |errors: Vec<Diagnostic>| {
            Diagnostic::error(format!("the outline cannot be written back: {}", errors[0].message))
        };
        let written = Document::read(source, Overrides::default()).map_err(own_fault)?;
        let logic = written.logic(DEFAULT_MAX_OBLIGATIONS).map_err(own_fault)?;
        let left =
            deadline.saturating_duration_since(Instant::now()).max(Duration::from_millis(500));
        Ok(verify(&written, &logic, &Selection::all(&logic), left))
    };

    let budget = Budget {
        max_states: 300_000,
        deadline: Some(Instant::now() + timeout / 4),
        ..Budget::default()
    };
    let diagnosis = Diagnosis::of(&document.program, budget);
    if let Some((violation, chosen)) = diagnosis.violations.first() {
        return Ok(Inference::False(Box::new(violation.clone()), chosen.clone()));
    }
    if let Some(claim) = logic
        .program
        .ensures
        .iter()
        .find(|claim| matches!(diagnosis.truth(claim.span), Truth::BeyondRules))
    {
        let diagnostic =
            Diagnostic::new(Severity::Unknown, "no proof found: none exists in this logic");
        return Ok(Inference::NotFound(diagnostic.label(claim.span, "").note(BEYOND_RULES)));
    }
    if logic.program.points().any(|point| !logic.program[point].assertion.conjuncts.is_empty()) {
        let unchanged = annotate::with_settings(document);
        if check(&unchanged)?.status() == Status::Verified {
            return Ok(Inference::Proved(unchanged));
        }
    }

    let mut search = Search::new(&logic, deadline);
    loop {
        if let Err(stop) = search.prove() {
            let (obligation, clause) = search.last_attempt();
            let cause = match stop {
                Stop::Late => "the time ran out",
                Stop::Unprovable => {
                    "the rules allow a step here that no clause in our vocabulary rules out"
                }
                Stop::TooLarge => "the arithmetic takes too many values for the search",
            };
            return obstacle(
                obligation,
                cause,
                clause.map(|clause| annotate::describe(document, &clause)),
            );
        }
        search.polish();
        let source = annotate::with_outline(document, &search.outline());
        let verdicts = check(&source)?;
        if verdicts.status() == Status::Verified {
            return Ok(Inference::Proved(source));
        }
        let mut widened = false;
        for (obligation, finding) in verdicts.findings.values() {
            if let Finding::Counterexample(state) = finding {
                widened |= search.widen(*obligation, state);
            }
        }
        if !widened || Instant::now() > deadline {
            let first = verdicts.findings.values().next();
            let cause = match (&verdicts.trouble, first) {
                (Some(trouble), _) => trouble.clone(),
                (_, Some((_, Finding::Undecided(cause)))) => {
                    format!("{} {cause}", verdicts.backend)
                }
                _ => "the best outline found does not verify".to_owned(),
            };
            return obstacle(
                first.map_or(search.last_attempt().0, |(obligation, _)| *obligation),
                &cause,
                None,
            );
        }
    }
}
