//! A run that breaks a claim, with one column for each thread.

use super::counterexample::{listed, named};
use crate::diagnosis::IS_FALSE;
use crate::diagnostic::{Diagnostic, Severity, abridge};
use crate::machine::{Run, Violation};
use crate::program::{Assertion, Program, Var};
use crate::source::Source;

/// Of a longer run, only this many steps on each side of the breach are shown.
const MAX_STEPS: usize = 200;

/// The claim, and then its run. `chosen` lists the values given to `*`.
pub fn text(
    program: &Program,
    source: &Source,
    violation: &Violation,
    chosen: &str,
    colour: bool,
) -> String {
    let is_among =
        |claims: &[Assertion]| claims.iter().any(|claim| claim.span == violation.assertion);
    let kinds = [
        (&program.ensures, "`ensures`"),
        (&program.always, "`always`"),
        (&program.invariant, "the invariant"),
    ];
    let what = kinds
        .into_iter()
        .find(|(claims, _)| is_among(claims))
        .map_or("an assertion", |(_, what)| what);
    let mut diagnostic = Diagnostic::new(Severity::Failed, format!("a run breaks {what}"))
        .label(violation.conjunct, "");
    if violation.conjunct.to(violation.assertion) != violation.assertion {
        diagnostic = diagnostic.label(violation.assertion, "as part of this assertion");
    }
    format!(
        "{}\n{}\n",
        diagnostic.note(IS_FALSE).render(source, colour),
        table(program, violation, chosen)
    )
}

fn writer(run: &Run, message: usize) -> String {
    run.messages[message].event.map_or("initial".to_owned(), |event| format!("step {}", event + 1))
}

/// What the event at `index` read, wrote and assigned.
pub fn effect(program: &Program, run: &Run, index: usize) -> String {
    let event = &run.events[index];
    let content = |message: usize| {
        format!(
            "{} = {}",
            program[run.messages[message].variable].name, run.messages[message].value
        )
    };
    let reads = event
        .reads
        .iter()
        .map(|&message| format!("reads {} ({})", content(message), writer(run, message)));
    let writes = event.writes.iter().map(|&message| format!("writes {}", content(message)));
    let assigned = event
        .assigned
        .iter()
        .map(|(id, value)| format!("{} = {value}", program.name(Var::Register(*id))));
    reads.chain(writes).chain(assigned).collect::<Vec<_>>().join(", ")
}

/// `false where x = 1`, naming what the broken conjunct reads.
pub fn breach(program: &Program, violation: &Violation) -> String {
    let conjuncts = program
        .outline()
        .chain(&program.ensures)
        .filter(|each| each.span == violation.assertion)
        .flat_map(|each| &each.conjuncts);
    let term =
        conjuncts.filter(|(span, _)| *span == violation.conjunct).map(|(_, term)| term).next();
    let values: Vec<_> = violation
        .values
        .iter()
        .flat_map(|(var, value)| named(program, *var, value.clone(), term))
        .collect();
    if values.is_empty() {
        "false here".to_owned()
    } else {
        format!("false here: {}", listed(&values))
    }
}

/// The run, marked where the claim is false.
pub fn table(program: &Program, violation: &Violation, chosen: &str) -> String {
    let start =
        if chosen.is_empty() { String::new() } else { format!("  starting with {chosen}\n") };
    start + &steps(program, &violation.run, Some(&breach(program, violation)))
}

pub fn steps(program: &Program, run: &Run, breach: Option<&str>) -> String {
    let shown = run.broken_after.saturating_sub(MAX_STEPS)
        ..run.events.len().min(run.broken_after + MAX_STEPS);
    let code = |index: usize| abridge(&program[run.events[index].step].text, 48);
    let mut widths: Vec<usize> =
        program.thread_ids().map(|thread| format!("thread {thread}").len()).collect();
    for index in shown.clone() {
        let width = &mut widths[run.events[index].step.thread];
        *width = code(index).chars().count().max(*width);
    }
    let row = |number: &str, cell: &dyn Fn(usize) -> String, effect: &str| {
        let cells =
            widths.iter().enumerate().map(|(thread, width)| format!("{:width$} | ", cell(thread)));
        format!("  {number:>4} | {}{effect}", cells.collect::<String>()).trim_end().to_owned()
    };
    let mut lines = vec![row("step", &|thread| format!("thread {thread}"), "")];
    for index in shown.start..=shown.end {
        if let Some(breach) = breach.filter(|_| index == run.broken_after) {
            let rest = if index < run.events.len() {
                "; the rest of the run settles the timestamps"
            } else {
                ""
            };
            lines.push(format!("  {breach}{rest}"));
        }
        if shown.contains(&index) {
            let cell = |thread| {
                if thread == run.events[index].step.thread { code(index) } else { String::new() }
            };
            lines.push(row(&(index + 1).to_string(), &cell, &effect(program, run, index)));
        }
    }
    for (x, order) in program.shared.iter().zip(&run.orders).filter(|(_, order)| order.len() > 1) {
        let messages = order
            .iter()
            .map(|&message| format!("{} ({})", run.messages[message].value, writer(run, message)));
        lines.push(format!(
            "  order of {}: {}",
            x.name,
            abridge(&messages.collect::<Vec<_>>().join(", "), 2000)
        ));
    }
    lines.join("\n") + "\n"
}
