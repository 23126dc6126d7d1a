//! Turns clauses into an outline, with the labels that it needs.

use std::collections::BTreeMap;

use super::phrase::{self, Naming};
use crate::document::Document;
use crate::infer::text::{self, Abbreviator, Outline};
use crate::logic::Subject;
use crate::program::{Expr, PointId, Program, ThreadId, Var};
use crate::source::Span;
use crate::syntax::print::Joined;
use crate::term::Term;

/// The labels to add, by the offset of their statement.
type NewLabels = BTreeMap<u32, String>;

struct Names<'a> {
    program: &'a Program,
    labels: &'a NewLabels,
    /// The thread whose locals need no `^`.
    home: Option<ThreadId>,
}

impl Naming for Names<'_> {
    fn variable(&self, var: Var) -> String {
        let program = self.program;
        match (var, unlabelled_write(program, var)) {
            (Var::Timestamp(write), Some((_, offset))) => {
                format!("{}@{}", program[program[write].variable].name, self.labels[&offset])
            }
            (Var::Register(id), _) if program[id].owner == self.home => {
                program[id].variable.name.clone()
            }
            _ => program.name(var),
        }
    }

    fn point(&self, point: PointId) -> String {
        let written =
            self.program.labels.iter().find(|(_, at)| *at == point).map(|(label, _)| label);
        match written.or_else(|| self.labels.get(&self.program[point].statement?)) {
            Some(label) => format!("at({label})"),
            None => format!("done({})", point.thread),
        }
    }
}

fn unlabelled_write(program: &Program, var: Var) -> Option<(ThreadId, u32)> {
    let Var::Timestamp(write) = var else { return None };
    let step = program[write].step;
    program[write].label.is_none().then(|| (step.thread, program[step].span.start))
}

/// Names each statement that the clauses mention after its thread, as the paper does: `t0`, or `t0a`, `t0b`.
fn new_labels<'e>(program: &Program, literals: impl Iterator<Item = &'e Expr>) -> NewLabels {
    let mut wanted: Vec<(ThreadId, u32)> = Vec::new();
    for literal in literals {
        literal.for_each(&mut |part| match part {
            Term::Var(var) => wanted.extend(unlabelled_write(program, *var)),
            Term::Apply(_, sides) => {
                let [Term::Var(Var::Position(thread)), Term::Int(index)] = &sides[..] else {
                    return;
                };
                let point = PointId { thread: *thread, index: index.index().unwrap_or_default() };
                let is_new = program.labels.iter().all(|(_, at)| *at != point);
                wanted.extend(
                    program[point].statement.filter(|_| is_new).map(|offset| (*thread, offset)),
                );
            }
            _ => {}
        });
    }
    wanted.sort_unstable();
    wanted.dedup();
    let named = wanted.chunk_by(|a, b| a.0 == b.0).flat_map(|own| {
        let suffixes = (own.len() == 1)
            .then(String::new)
            .into_iter()
            .chain(('a'..='z').map(String::from))
            .chain((1..).map(|n| format!("_{n}")));
        let names = suffixes.map(|suffix| format!("t{}{suffix}", own[0].0));
        own.iter()
            .map(|(_, offset)| *offset)
            .zip(names.filter(|name| program.labels.iter().all(|(taken, _)| taken != name)))
    });
    named.collect()
}

/// One clause, for a message.
pub fn describe(document: &Document, clause: &[Expr]) -> String {
    let labels = new_labels(&document.program, clause.iter());
    let phrased = phrase::assertion(
        &[clause],
        &Names { program: &document.program, labels: &labels, home: None },
    );
    let line = |offset: u32| document.source.line(Span { start: offset, end: offset });
    let legend: String = labels
        .iter()
        .map(|(offset, label)| format!(", where {label} labels line {}", line(*offset)))
        .collect();
    format!("`{}`{legend}", Joined(&phrased, " && "))
}

/// Each clause is given as its place and its disjuncts.
pub fn outline(document: &Document, clauses: &[(Subject, Vec<Expr>)]) -> Outline {
    let program = &document.program;
    let labels = new_labels(program, clauses.iter().flat_map(|(_, literals)| literals));
    let conjuncts = |place: Subject, home| {
        let own: Vec<&[Expr]> = clauses
            .iter()
            .filter(|(at, _)| *at == place)
            .map(|(_, literals)| &literals[..])
            .collect();
        phrase::assertion(&own, &Names { program, labels: &labels, home })
    };
    let assertion =
        |point: PointId| (point, conjuncts(Subject::Assertion(point), Some(point.thread)));
    let mut outline = Outline {
        records: Vec::new(),
        defines: Vec::new(),
        invariants: conjuncts(Subject::Invariant, None),
        assertions: program.points().map(assertion).collect(),
        labels,
    };
    Abbreviator { outline: &mut outline, names: &mut text::Names::new(document), parameter: None }
        .run();
    outline
}
