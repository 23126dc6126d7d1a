//! The result of `explore`, for a person or in herd7's words.

use std::io::{self, Write};

use super::run;
use crate::diagnostic::{Diagnostic, MAX_SHOWN, Severity, count};
use crate::document::{Answer, Document, Outcomes, Verdict};
use crate::int::Int;
use crate::litmus::{Quantifier, Test};
use crate::program::PointId;
use crate::syntax::ast::Model;

fn write_row(
    out: &mut dyn Write,
    keys: &[String],
    row: &[Int],
    line: &mut String,
    end: &str,
) -> io::Result<()> {
    use std::fmt::Write;
    for (index, (key, value)) in keys.iter().zip(row).enumerate() {
        line.extend([if index == 0 { "" } else { " " }, key, "="]);
        write!(line, "{value}{end}").unwrap_or_default();
    }
    line.push('\n');
    out.write_all(line.as_bytes())?;
    line.clear();
    Ok(())
}

/// The runs that give no outcome: those that block, spin for ever, or were cut short.
pub fn unfinished_runs(document: &Document, outcomes: &Outcomes, bound: u32) -> Vec<Diagnostic> {
    let (program, found) = (&document.program, &outcomes.exploration);
    let next_step = |point: &PointId| program[point.first_step(program)].span;
    let mut diagnostics = Vec::new();
    if let Some(points) = &found.blocked {
        let warning =
            Diagnostic::new(Severity::Warning, "some runs block for ever, and give no outcome");
        let labelled = |so_far: Diagnostic, point: &PointId| {
            so_far.label(next_step(point), format!("thread {} is blocked here", point.thread))
        };
        diagnostics.push(points.iter().take(MAX_SHOWN).fold(warning, labelled));
    }
    if let Some(points) = &found.spinning {
        let warning =
            Diagnostic::new(Severity::Warning, "some runs spin for ever, and give no outcome");
        let loops = points.iter().filter_map(|point| {
            let step = point.first_step(program);
            program
                .loops
                .iter()
                .find(|each| each.thread == step.thread && each.steps.contains(&step.index))
        });
        let labelled = |so_far: Diagnostic, each: &crate::program::Loop| {
            so_far.label(each.span, format!("thread {} is in this loop", each.thread))
        };
        diagnostics.push(loops.take(MAX_SHOWN).fold(warning, labelled));
    }
    diagnostics.extend(found.cut.iter().map(|&span| {
        Diagnostic::new(
            Severity::Unknown,
            format!("the bound of {} cut a run short", count(bound as usize, "round")),
        )
        .label(span, "this loop can go on")
        .hint("raise it with `--bound`")
    }));
    if found.exhausted {
        diagnostics.push(
            Diagnostic::new(Severity::Unknown, "the state budget ran out")
                .hint("raise it with `--max-states`"),
        );
    }
    diagnostics
}

pub fn write_text(
    out: &mut dyn Write,
    document: &Document,
    outcomes: &Outcomes,
    bound: u32,
    colour: bool,
) -> io::Result<()> {
    let (program, source, found) = (&document.program, &document.source, &outcomes.exploration);
    let name = source.safe_name();
    let at_least = if found.is_complete() { "" } else { "at least " };
    writeln!(
        out,
        "{name}: {at_least}{} under {}",
        count(found.outcomes.len(), "outcome"),
        program.model
    )?;
    let mut line = String::new();
    for row in found.outcomes.iter().filter(|row| !row.is_empty()) {
        line.push_str("  ");
        write_row(out, &outcomes.keys, row, &mut line, "")?;
    }
    writeln!(out)?;
    for violation in found.violations.iter().take(MAX_SHOWN) {
        match &document.test {
            Some(test) if test.condition.quantifier == Quantifier::Forall => {
                writeln!(out, "a run in which the proposition is false:")?
            }
            Some(_) => writeln!(out, "a run in which the proposition is true:")?,
            None => {
                write!(out, "{}", run::text(program, source, violation, "", colour))?;
                continue;
            }
        }
        writeln!(out, "{}", run::steps(program, &violation.run, None))?;
    }
    write!(
        out,
        "{}",
        crate::diagnostic::render_all(&unfinished_runs(document, outcomes, bound), source, colour)
    )?;
    let states = count(found.states, "state");
    if let Some((test, answer)) = document.test.as_ref().zip(outcomes.answer.as_ref()) {
        let so_far = if found.is_complete() { "" } else { " within the bound" };
        return writeln!(
            out,
            "{name}: {:?}{so_far}: {} ({states})",
            answer.observation(),
            test.condition
        );
    }
    let has_outline = program.outline().any(|assertion| !assertion.conjuncts.is_empty());
    let verdict = match outcomes.verdict {
        Verdict::Holds if !has_outline && program.ensures.is_empty() => {
            "holds: nothing is claimed".to_owned()
        }
        Verdict::Holds => "holds: no run breaks a claim".to_owned(),
        Verdict::Violated => format!("violated: {} broken", count(found.violations.len(), "claim")),
        Verdict::Unknown => "unknown: no claim is broken within the bound".to_owned(),
    };
    let note = if has_outline && program.model == Model::Rc11 {
        "; assertions checked under timestamp"
    } else {
        ""
    };
    writeln!(out, "{name}: {verdict} ({states}{note})")
}

/// herd7's lines. It counts executions as witnesses, where we count final states.
pub fn write_herd(
    out: &mut dyn Write,
    test: &Test,
    outcomes: &Outcomes,
    answer: &Answer,
) -> io::Result<()> {
    let Answer { positive, negative, .. } = *answer;
    let (kind, ok, witnesses) = match test.condition.quantifier {
        Quantifier::Exists => ("Allowed", positive > 0, (positive, negative)),
        Quantifier::NotExists => ("Forbidden", positive == 0, (negative, positive)),
        Quantifier::Forall => ("Required", negative == 0, (positive, negative)),
    };
    let rows = &outcomes.exploration.outcomes;
    writeln!(out, "Test {} {kind}\nStates {}", test.name, rows.len())?;
    let (keys, mut line): (Vec<String>, _) =
        (answer.keys.iter().map(|key| format!("{key:#}")).collect(), String::new());
    rows.iter().try_for_each(|row| write_row(out, &keys, row, &mut line, ";"))?;
    let cut = if outcomes.exploration.is_complete() { "" } else { "Loop " };
    writeln!(
        out,
        "{cut}{}\nWitnesses\nPositive: {} Negative: {}",
        if ok { "Ok" } else { "No" },
        witnesses.0,
        witnesses.1
    )?;
    writeln!(
        out,
        "Condition {}\nObservation {} {:?} {positive} {negative}\n",
        test.condition,
        test.name,
        answer.observation()
    )
}
