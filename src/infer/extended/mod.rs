//! The search under the extended rules, and under the logic of `sc`, for a few threads.
//!
//! 1. [`samples`] takes reachable states from the explorer.
//! 2. [`search`] works back from the claims. Where an obligation fails in a state that is not a
//!    sample, it learns a short clause that all samples satisfy and that state does not.
//! 3. [`polish`] drops the clauses that the proof can do without.
//! 4. [`annotate`] phrases the rest.
//!
//! Steps 2 and 3 ask thousands of small questions, so they put them to a SAT solver, over a few
//! values for each variable ([`circuit`]). Whatever that misses, `verify` finds, and the values
//! of its counterexample join the search. If no clause will do, the search starts again with
//! [`auxiliaries`] that record what was read.

mod annotate;
mod auxiliaries;
mod circuit;
mod clause;
mod learn;
mod phrase;
mod polish;
mod query;
mod samples;
mod search;
mod vocabulary;

use super::attempt::{self, Attempt, Context, Fallible, Proof, Stop, not_found, reread};
use super::text::{self, Outline};
use crate::diagnostic::Diagnostic;
use crate::document::Document;
use crate::logic::{Logic, Obligation};
use crate::program::Program;
use crate::solver::{Finding, Status};
use crate::syntax::ast::Rules;
use search::Search;

/// The tables of the search grow with the square of a program's size.
const MAX_SIZE: usize = 400;

pub fn prove(document: &Document, context: Context<'_>) -> Fallible<Attempt> {
    Ok(match search(document, context)? {
        Attempt::Stuck(obstacle) => {
            with_auxiliaries(document, context)?.map_or(Attempt::Stuck(obstacle), Attempt::Proved)
        }
        other => other,
    })
}

/// Under `sc` there is no rule set to choose.
fn rules_for(program: &Program) -> Option<Rules> {
    program.is_weak().then_some(Rules::Extended)
}

/// Tries with a record of every read, and then with only those that the proof turned out to use.
fn with_auxiliaries(document: &Document, context: Context<'_>) -> Fallible<Option<Box<Proof>>> {
    let base = reread(&text::with_settings(document, rules_for(&document.program)))?;
    let (mut records, mut best) = (auxiliaries::records(&base), None);
    while !records.is_empty()
        && let Attempt::Proved(mut proof) = search(
            &reread(
                &Outline { records: records.clone(), ..Outline::default() }.write(&base, None),
            )?,
            context,
        )?
    {
        let before = records.len();
        proof.atoms += before;
        records.retain(|record| auxiliaries::is_used(record, &proof.document.program));
        best = Some(proof);
        if records.len() == before {
            break;
        }
    }
    Ok(best)
}

fn search(document: &Document, context: Context<'_>) -> Fallible<Attempt> {
    let rules = rules_for(&document.program);
    let program = document.program.clone();
    let logic =
        Logic::with_positions(&Program { rules: rules.unwrap_or(program.rules), ..program })?;
    if logic.program.points().count().max(samples::columns(&logic).len()) > MAX_SIZE {
        return Ok(Attempt::Stuck(not_found(&format!(
            "the search takes at most {MAX_SIZE} points, and as many variables, views and clocks"
        ))));
    }
    (context.progress)("searching under the extended rules");
    let mut search = Search::new(&logic, context.deadline);
    loop {
        if let Err(stop) = search.prove() {
            return Ok(failure(document, &logic, &search, stop));
        }
        search.polish();
        let outline = annotate::outline(document, &search.outline());
        let written = reread(&outline.write(document, rules))?;
        let verdicts = match context.check(&written) {
            Ok(verdicts) => verdicts,
            Err(errors) => {
                let obstacle = not_found("the outline that was found is beyond the extended rules");
                return Ok(Attempt::Stuck(
                    obstacle.note(&errors[0].message).hint("try `--rules views`"),
                ));
            }
        };
        if verdicts.status() == Status::Verified {
            return Ok(Attempt::Proved(Box::new(Proof {
                document: written,
                atoms: outline.atoms(),
            })));
        }
        let mut widened = false;
        for (obligation, finding) in verdicts.findings.values() {
            if let Finding::Counterexample(state) = finding {
                widened |= search.widen(*obligation, state);
            }
        }
        if !widened {
            let first = verdicts.findings.values().next();
            let obligation = first.map_or(search.last_attempt().0, |(obligation, _)| *obligation);
            let cause = attempt::rejection(&verdicts);
            return Ok(Attempt::Stuck(obstacle(document, &logic, obligation, &cause)));
        }
    }
}

fn failure(document: &Document, logic: &Logic, search: &Search<'_>, stop: Stop) -> Attempt {
    let (obligation, clause) = search.last_attempt();
    let cause = match stop {
        Stop::Late => "the time ran out",
        Stop::Unprovable => "the rules allow a state here that no clause could rule out",
        Stop::TooLarge => "the arithmetic takes too many values for the search",
    };
    let mut found = obstacle(document, logic, obligation, cause);
    let wanted =
        |clause: Vec<_>| format!("the search wanted {}", annotate::describe(document, &clause));
    found.notes.extend(clause.map(wanted));
    if stop == Stop::Unprovable {
        let named = |(var, value)| format!("{} = {value}", logic.program.name(var));
        found = attempt::with_state(found, search.last_state().into_iter().map(named));
    }
    if stop == Stop::Late { Attempt::Late(found) } else { Attempt::Stuck(found) }
}

fn obstacle(document: &Document, logic: &Logic, obligation: Obligation, cause: &str) -> Diagnostic {
    let reason = logic.reason(obligation, |span| document.source.line(span));
    let mut diagnostic = not_found(cause)
        .label(logic.span(obligation), "an obligation for this stood in the way")
        .note(format!("obligation {}: {reason}", logic.id(obligation)));
    let step = obligation.origin.step().map(|step| logic.program[step].span);
    diagnostic.labels.extend(step.map(|span| (span, "for this step".to_owned())));
    diagnostic
}
