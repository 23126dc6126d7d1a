//! What a failed search has to say: where it stopped, what it did establish, and what would help.

use std::collections::BTreeSet;

use super::language::{kinds, regions};
use super::naming::Namer;
use super::search::{Impasse, Search};
use super::walk::Samples;
use crate::diagnostic::Diagnostic;
use crate::infer::attempt::{Stop, not_found, with_state};
use crate::logic::{Kind, Logic};
use crate::program::{Program, Site, StepId};
use crate::source::Source;
use crate::syntax::print::Joined;

/// How many of the invariants that were established are shown.
const MAX_SHOWN: usize = 6;

/// Why these samples allow no search.
pub fn in_samples(program: &Program, samples: &Samples) -> Option<Diagnostic> {
    if samples.states.is_empty() {
        let obstacle = not_found("no small instance of this program could be run for samples");
        return Some(obstacle.hint(
            "leave large sizes open, as in `const N = *`, and let `requires` allow values below 5",
        ));
    }
    let (span, constants) = samples.broken.as_ref()?;
    let values: Vec<String> = program
        .constants
        .iter()
        .zip(constants)
        .map(|(it, value)| format!("{}={value}", it.name))
        .collect();
    let flags: String = values.iter().map(|value| format!(" --set {value}")).collect();
    let size =
        if values.is_empty() { String::new() } else { format!(", with {}", values.join(", ")) };
    let obstacle = not_found("none exists by these rules")
        .label(*span, format!("they allow a run in which this fails{size}"))
        .hint(format!("`explore{flags}` tells whether the model has such a run too"));
    Some(obstacle)
}

pub fn in_search<'a>(
    logic: &Logic,
    search: &Search<'_>,
    stop: Stop,
    impasse: &Impasse,
    namer: &dyn Fn() -> Namer<'a>,
    member: &str,
) -> Diagnostic {
    let (program, source) = (&logic.program, &namer().document.source);
    let (claim, duty) = &search.ledger.claims[impasse.claim];
    let obligation = search.ledger.duties[*duty].obligation;
    let mut obstacle = not_found(match stop {
        Stop::Late => "the time ran out",
        Stop::Unprovable => "the rules allow a state here that no clause could rule out",
        Stop::TooLarge => "the search could not decide an obligation",
    })
    .label(claim.conjunct, "this is not proved")
    .note(format!(
        "obligation {}: {}",
        logic.id(obligation),
        logic.reason(obligation, |span| source.line(span))
    ));
    let facts =
        impasse.state.iter().map(|(term, value)| format!("{} = {value}", namer().shown.show(term)));
    obstacle = with_state(obstacle, facts);
    if let Some((id, step)) = impasse.wanted
        && let Some(clause) = search.clause(id)
    {
        let outline = namer().outline(&[clause], member);
        let place = clause.point().map_or("as an invariant".to_owned(), |it| {
            format!("at line {}", source.line(program[it].assertion.span))
        });
        let step = step.map_or(String::new(), |it| {
            format!(", and could not carry it over line {}", source.line(program[it].span))
        });
        obstacle = obstacle
            .note(format!("it wanted {} {place}{step}", outline.summary(source).join(" and ")));
    }
    established(obstacle, search, namer, member).hint(hint(program, source))
}

fn established<'a>(
    mut obstacle: Diagnostic,
    search: &Search<'_>,
    namer: &dyn Fn() -> Namer<'a>,
    member: &str,
) -> Diagnostic {
    let source = &namer().document.source;
    let proved = search.ledger.established();
    let is_outline = |id: usize| {
        !matches!(
            search.ledger.claims[id].0.obligation.kind(),
            Kind::Race | Kind::Bounds | Kind::Assert | Kind::Final | Kind::Always
        )
    };
    // Every obligation assumes the user's outline, so nothing counts until all of that is proved.
    if (0..search.ledger.claims.len()).any(|id| is_outline(id) && !proved.contains(&id)) {
        return obstacle;
    }
    let what = |id: usize| {
        let claim = &search.ledger.claims[id].0;
        let kind = match claim.obligation.kind() {
            Kind::Race => "no race",
            Kind::Bounds => "the bounds",
            _ => "the claim",
        };
        (source.line(claim.conjunct), kind)
    };
    let open: BTreeSet<_> =
        (0..search.ledger.claims.len()).filter(|id| !proved.contains(id)).map(what).collect();
    let done: BTreeSet<_> = proved
        .range(..search.ledger.claims.len())
        .map(|&id| what(id))
        .filter(|it| !open.contains(it))
        .collect();
    if !done.is_empty() {
        let done = done.iter().map(|(line, kind)| format!("{kind} at line {line}"));
        obstacle = obstacle.note(format!(
            "up to the first claim that fails, it did establish {}",
            Joined(done, ", ")
        ));
    }
    let invariants: Vec<_> = proved
        .iter()
        .filter_map(|&id| search.clause(id))
        .filter(|it| it.point().is_none())
        .take(MAX_SHOWN)
        .collect();
    let outline = namer().outline(&invariants, member);
    obstacle.notes.extend(
        outline
            .summary(source)
            .iter()
            .map(|each| format!("an invariant that it established: {each}")),
    );
    obstacle
}

fn hint(program: &Program, source: &Source) -> String {
    // A value that is read in one step of a statement and used in the next has no name.
    let is_cut = |step: &StepId| {
        let step = &program[*step];
        let mut read = step
            .operations
            .iter()
            .filter(|it| it.read(program).is_some())
            .filter_map(|it| it.target());
        let is_live = |id| regions::liveness(program, step.to.thread, id) >> step.to.index & 1 == 1;
        program[step.to].site == Site::Nowhere
            && read.any(|id| !kinds::is_named(program, id) && is_live(id))
    };
    match program.steps().find(is_cut) {
        Some(step) => format!(
            "no assertion can speak of what `{}` reads at line {}: load it into a local first",
            program[step].text,
            source.line(program[step].span)
        ),
        None => "add the fact that it lacks as an `invariant` or an assertion, or an auxiliary that records it".to_owned(),
    }
}
