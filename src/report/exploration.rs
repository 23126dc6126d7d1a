//! The result of `explore`, for a person or in herd7's words.

pub mod rows;

use std::io::{self, Write};

use super::run;
use crate::diagnosis::{self, BEYOND_RULES};
use crate::diagnostic::{Diagnostic, MAX_SHOWN, Severity, count, render_all};
use crate::document::{Document, Outcomes, Verdict};
use crate::litmus::{Answer, Quantifier, Test};
use crate::machine::{Broken, Budget, Limit, Run};
use crate::program::assumptions::Assumed;
use crate::program::{Operation, Order, Program, Storage};
use crate::source::Span;
use rows::Layout;

fn warning(message: &str) -> Diagnostic {
    Diagnostic::new(Severity::Warning, message)
}

fn unknown(message: impl Into<String>) -> Diagnostic {
    Diagnostic::new(Severity::Unknown, message)
}

fn blocked(run: &Run) -> Diagnostic {
    let points = run.unfinished().into_iter().take(MAX_SHOWN);
    points.fold(warning("some runs block for ever, and give no outcome"), |so_far, point| {
        so_far.label(
            run.program[point.first_step(&run.program)].span,
            format!("thread {} is blocked here", point.thread),
        )
    })
}

fn spinning(run: &Run) -> Diagnostic {
    let loops = run.unfinished().into_iter().filter_map(|point| {
        let step = point.first_step(&run.program);
        run.program
            .loops
            .iter()
            .find(|each| each.thread == step.thread && each.steps.contains(&step.index))
    });
    loops
        .take(MAX_SHOWN)
        .fold(warning("some runs spin for ever, and give no outcome"), |so_far, each| {
            so_far.label(each.span, format!("thread {} is in this loop", each.thread))
        })
}

/// What the search did not see or check, and what would help.
fn gaps(outcomes: &Outcomes) -> Vec<Diagnostic> {
    let (found, budget) = (&outcomes.exploration, outcomes.budget);
    let rounds = count(budget.bound as usize, "round");
    let mut gaps = Vec::new();
    gaps.extend(found.cut.iter().map(|cut| {
        let hint = match cut.is_endless {
            true => {
                "it may have no last round, which only a proof can cover: see `infer` and `verify`"
            }
            false => "raise it with `--bound`",
        };
        unknown(format!("the bound of {rounds} cut a run short"))
            .label(cut.span, "this loop can go on")
            .hint(hint)
    }));
    gaps.extend(found.sampled.iter().copied().map(sampled));
    gaps.extend(found.unchecked.iter().map(|&(_, conjunct)| unchecked(conjunct)));
    gaps.extend(found.limit.filter(|_| outcomes.past_the_budget().is_none()).map(
        |limit| match limit {
            Limit::States if !found.cut.is_empty() => {
                unknown("the state budget ran out").hint("lower `--bound`, or raise `--max-states`")
            }
            Limit::States => {
                unknown("the state budget ran out").hint("raise it with `--max-states`")
            }
            Limit::Time => unknown("the time ran out").hint("raise it with `--timeout`"),
            Limit::Enough => warning("the search stopped early, as a claim is broken"),
        },
    ));
    if let Some((name, _)) =
        outcomes.instance.chosen.first().filter(|_| outcomes.verdict != Verdict::Violated)
    {
        let gap = unknown(format!(
            "only {} was explored, which says nothing of other values",
            outcomes.instance.choices()
        ));
        gaps.push(gap.hint(format!(
            "choose with `--set {name}=VALUE`, or prove it for all with `infer` or `verify`"
        )));
    }
    gaps
}

/// The runs that give no outcome: those that block, spin for ever, or were not seen to their end.
pub fn unfinished_runs(outcomes: &Outcomes) -> Vec<Diagnostic> {
    let found = &outcomes.exploration;
    found
        .blocked
        .iter()
        .map(blocked)
        .chain(found.spinning.iter().map(spinning))
        .chain(gaps(outcomes))
        .collect()
}

/// The claims that hold, but not on the machine on which the older rules would prove them.
fn beyond_rules(outcomes: &Outcomes) -> Vec<Diagnostic> {
    let found = &outcomes.exploration;
    let max_states = diagnosis::short_budget().max_states.min(1000 + 4 * found.states);
    let spans = diagnosis::false_under_timestamp(
        &outcomes.instance.program,
        found,
        Budget { max_states, ..outcomes.budget },
    );
    spans
        .into_iter()
        .map(|span| {
            warning("a claim rests on more than `timestamp` gives")
                .label(span, "")
                .note(BEYOND_RULES)
        })
        .collect()
}

fn has_plain(program: &Program) -> bool {
    program.shared.iter().any(|x| x.storage == Storage::Plain)
        || program
            .operations()
            .any(|(_, each)| each.orders(program).any(|order| order == Order::Plain))
}

pub fn claims_nothing(program: &Program) -> bool {
    let claims = |(_, each): (_, &Operation)| {
        matches!(each, Operation::Assert(..))
            || matches!(each.access(program), Some((_, Some(_), _)))
    };
    program.outline().chain(&program.ensures).all(|assertion| assertion.conjuncts.is_empty())
        && !program.operations().any(claims)
        && !(has_plain(program) && program.is_weak())
}

fn summary(document: &Document, outcomes: &Outcomes) -> String {
    let (program, found) = (&outcomes.instance.program, &outcomes.exploration);
    let so_far = match found.limit {
        Some(_) => " in the runs seen",
        None if !found.cut.is_empty() => " within the bound",
        None if !found.sampled.is_empty() => " in the runs seen",
        None => "",
    };
    let with = if outcomes.instance.chosen.is_empty() {
        String::new()
    } else {
        format!(" with {}", outcomes.instance.choices())
    };
    let race = if found.has_race() { ", but undefined by a data race" } else { "" };
    let verdict = match (document.test.as_ref().zip(outcomes.answer.as_ref()), outcomes.verdict) {
        (Some((test, answer)), _) => {
            format!("{:?}{so_far}{race}: {}", answer.observation(), test.condition)
        }
        (None, Verdict::Holds) if claims_nothing(program) => "holds: nothing is claimed".to_owned(),
        (None, Verdict::Holds) => "holds: no run breaks a claim".to_owned(),
        (None, Verdict::Violated) => {
            let races = found.violations.iter().filter(|each| each.race().is_some()).count();
            let parts =
                [(races, "data race", ""), (found.violations.len() - races, "claim", " broken")];
            let parts: Vec<String> = parts
                .into_iter()
                .filter(|part| part.0 > 0)
                .map(|(number, noun, end)| count(number, noun) + end)
                .collect();
            format!("violated: {}{with}", parts.join(" and "))
        }
        (None, Verdict::Unknown) => {
            let checked = if found.unchecked.is_empty() { "" } else { " that was checked" };
            format!("unknown: no claim{checked} is broken{so_far}{with}")
        }
    };
    let races = if has_plain(program) && !program.is_weak() {
        "; races are not checked under sc"
    } else {
        ""
    };
    format!(
        "{verdict}{} ({}{races})",
        Assumed::clause(&outcomes.assumed),
        count(found.states, "state")
    )
}

/// `, up to renaming threads 0 to 3`
fn renaming(outcomes: &Outcomes) -> String {
    let listed = |class: &Vec<usize>| match class[..] {
        [first, _, .., last] if last - first + 1 == class.len() => format!("{first} to {last}"),
        _ => class.iter().map(usize::to_string).collect::<Vec<_>>().join(" and "),
    };
    let classes: Vec<String> = outcomes.exploration.interchangeable.iter().map(listed).collect();
    if classes.is_empty() {
        String::new()
    } else {
        format!(", up to renaming threads {}", classes.join(", and threads "))
    }
}

pub fn write_text(
    out: &mut dyn Write,
    document: &Document,
    outcomes: &Outcomes,
    colour: bool,
) -> io::Result<()> {
    let (source, found) = (&document.source, &outcomes.exploration);
    let (name, model) = (source.safe_name(), document.program.model);
    let at_least = if found.is_complete() { "" } else { "at least " };
    let with = if outcomes.instance.chosen.is_empty() {
        String::new()
    } else {
        format!(" with {}", outcomes.instance.choices())
    };
    writeln!(
        out,
        "{name}: {at_least}{} under {model}{with}{}",
        count(found.outcomes.len(), "outcome"),
        renaming(outcomes)
    )?;
    if !outcomes.keys.is_empty() {
        let cell = |column: usize, value: &_| {
            format!("{}={}", outcomes.keys[column], run::spelt(outcomes.sorts[column], value))
        };
        Layout { start: "  ", between: " ", end: "\n", joint: "" }.write(
            out,
            &found.outcomes,
            cell,
        )?;
    }
    writeln!(out)?;
    for violation in found.violations.iter().take(MAX_SHOWN) {
        let Some(test) =
            document.test.as_ref().filter(|_| matches!(violation.broken, Broken::Assertion))
        else {
            write!(out, "{}", run::text(source, violation, "", colour))?;
            continue;
        };
        let truth = test.condition.quantifier != Quantifier::Forall;
        writeln!(
            out,
            "a run in which the proposition is {truth}:\n{}",
            run::steps(&violation.run, None)
        )?;
    }
    for (warning, run) in found
        .blocked
        .iter()
        .map(|run| (blocked(run), run))
        .chain(found.spinning.iter().map(|run| (spinning(run), run)))
    {
        writeln!(out, "{}", warning.render(source, colour))?;
        if !run.events.is_empty() {
            writeln!(out, "{}", run::steps(run, Some("from here on, the run cannot finish")))?;
        }
    }
    let weaker = if document.test.is_none() && !claims_nothing(&outcomes.instance.program) {
        beyond_rules(outcomes)
    } else {
        Vec::new()
    };
    let assumed = outcomes.assumed.iter().map(|each| each.note.clone()).collect();
    write!(out, "{}", render_all(&[gaps(outcomes), weaker, assumed].concat(), source, colour))?;
    writeln!(out, "{name}: {}", summary(document, outcomes))
}

/// herd7's lines. It counts executions as witnesses, where we count final states.
pub fn write_herd(
    out: &mut dyn Write,
    test: &Test,
    outcomes: &Outcomes,
    answer: &Answer,
) -> io::Result<()> {
    let (Answer { positive, negative, .. }, found) = (answer, &outcomes.exploration);
    let (kind, ok, witnesses) = match test.condition.quantifier {
        Quantifier::Exists => ("Allowed", *positive > 0, (positive, negative)),
        Quantifier::NotExists => ("Forbidden", *positive == 0, (negative, positive)),
        Quantifier::Forall => ("Required", *negative == 0, (positive, negative)),
    };
    writeln!(out, "Test {} {kind}\nStates {}", test.name, found.outcomes.len())?;
    let keys: Vec<String> = answer.keys.iter().map(|key| format!("{key:#}")).collect();
    let layout = Layout { start: "", between: " ", end: "\n", joint: "" };
    layout.write(out, &found.outcomes, |column, value| format!("{}={value};", keys[column]))?;
    let cut = if found.is_complete() { "" } else { "Loop " };
    let (result, flag) = match (found.has_race(), ok) {
        (true, _) => ("Undef", "Flag *undef*\n"),
        (false, true) => ("Ok", ""),
        (false, false) => ("No", ""),
    };
    write!(
        out,
        "{cut}{result}\nWitnesses\nPositive: {} Negative: {}\n{flag}",
        witnesses.0, witnesses.1
    )?;
    writeln!(
        out,
        "Condition {}\nObservation {} {:?} {positive} {negative}\n",
        test.condition,
        test.name,
        answer.observation()
    )
}

pub fn sampled(choice: Span) -> Diagnostic {
    let gap =
        unknown("`*` has too many values to try them all").label(choice, "only a few were tried");
    gap.hint("give it a range of at most 4096, as in `* in 0..=3`")
}

pub fn unchecked(conjunct: Span) -> Diagnostic {
    unknown("claims about the `seq_cst` order are not checked")
        .label(conjunct, "this depends on `order`, `fenced` or `floor`")
        .hint("`verify` can prove it")
}
