//! The proof as one web page. It has no script and loads nothing: a cell of the matrix is a
//! link, and the panel that it points to shows while it is the page's target.

use std::cell::Cell as Counter;
use std::collections::BTreeSet;
use std::io;

use askama::Template;

use super::counterexample::listed;
use super::graph::Graph;
use super::matrix::{Cell, Entry, Matrix, Row};
use super::{Proof, run, verification};
use crate::diagnosis::{BEYOND_RULES, TOO_WEAK, Truth};
use crate::diagnostic::{MAX_SHOWN, abridge};
use crate::emit::Emitter;
use crate::logic::Subject;
use crate::solver::Status;
use crate::source::Span;
use crate::syntax::notation::{Piece, pieces};
use crate::syntax::print::{Content, Line};

/// Once the details of obligations fill this many bytes, verified ones get only their id.
/// Those that are not verified have as much again.
const DETAIL_BYTES: usize = 12 << 20;

const FORMULA_WIDTH: usize = 400;

/// Text from the printer, set as mathematics.
#[derive(Template)]
#[template(path = "report/formula.html")]
struct Formula<'a> {
    pieces: Vec<Piece<'a>>,
}

#[derive(Template)]
#[template(path = "report/obligation.html")]
struct Details<'a> {
    page: &'a Page<'a>,
    entry: &'a Entry,
}

#[derive(Template)]
#[template(path = "report/page.html")]
struct Page<'a> {
    proof: &'a Proof<'a>,
    emitter: Emitter<'a>,
    matrix: Matrix,
    spent: Counter<usize>,
}

pub fn write(proof: &Proof<'_>, out: &mut dyn io::Write) -> io::Result<()> {
    let emitter = Emitter::new(proof.logic, &proof.document.source);
    Page { proof, emitter, matrix: Matrix::new(proof), spent: Counter::new(0) }.write_into(out)
}

impl Page<'_> {
    /// Markup in which the user's text is escaped.
    fn formula(&self, text: &str) -> String {
        Formula { pieces: pieces(text).collect() }.to_string()
    }

    fn line(&self, span: &Span) -> usize {
        self.proof.document.source.line(*span)
    }

    fn mark(&self, status: Status) -> char {
        match status {
            Status::Verified => '✓',
            Status::Failed => '✗',
            Status::Unknown => '?',
        }
    }

    fn is_broken(&self, span: &Span) -> bool {
        let cells = self.troubled();
        cells
            .flat_map(|(.., cell)| &cell.0)
            .filter_map(|entry| entry.counterexample.as_ref())
            .any(|found| found.assertion == *span)
    }

    fn anchor(&self, row: &Row, column: &usize) -> String {
        match row {
            Row::Initial => format!("initial-{column}"),
            Row::Step(step) => format!("t{}-s{}-{column}", step.thread, step.index),
            Row::Outline => format!("outline-{column}"),
        }
    }

    /// Who acts in a row, and the statement if there is one.
    fn row_name(&self, row: &Row) -> (String, String) {
        match row {
            Row::Initial => ("the initial state".to_owned(), String::new()),
            Row::Outline => ("the whole outline".to_owned(), String::new()),
            Row::Step(id) => {
                let step = &self.proof.logic.program[*id];
                (
                    format!("thread {}, line {}", id.thread, self.line(&step.span)),
                    abridge(&step.text, 44),
                )
            }
        }
    }

    /// A column's short name, and its full one.
    fn column_name(&self, column: &usize) -> (String, String) {
        let (short, long) = match self.matrix.columns[*column] {
            Subject::Assertion(point) => {
                let line = self.line(&self.proof.logic.program[point].assertion.span);
                return (
                    line.to_string(),
                    format!("thread {}'s assertion at line {line}", point.thread),
                );
            }
            Subject::Invariant => ("inv", "the invariant"),
            Subject::Always => ("alw", "always"),
            _ => ("ens", "ensures"),
        };
        (short.to_owned(), long.to_owned())
    }

    fn column_text(&self, column: &usize) -> String {
        let assertions = self.proof.logic.assertions(self.matrix.columns[*column]).iter();
        crate::syntax::notation::unicode(&abridge(
            &assertions.map(|each| &*each.text).collect::<Vec<_>>().join("; "),
            FORMULA_WIDTH,
        ))
    }

    fn cells(&self) -> impl Iterator<Item = (&Row, &usize, &Cell)> {
        self.matrix
            .rows
            .iter()
            .flat_map(|(row, cells)| cells.iter().map(move |(column, cell)| (row, column, cell)))
    }

    fn troubled(&self) -> impl Iterator<Item = (&Row, &usize, &Cell)> {
        self.cells().filter(|(.., cell)| cell.status() != Status::Verified).take(5 * MAX_SHOWN)
    }

    /// The details of an obligation, unless the page is full.
    fn details(&self, entry: &Entry) -> Option<String> {
        let allowed =
            if entry.status == Status::Verified { DETAIL_BYTES } else { 2 * DETAIL_BYTES };
        let markup =
            (self.spent.get() < allowed).then(|| Details { page: self, entry }.to_string())?;
        self.spent.set(self.spent.get() + markup.len());
        Some(markup)
    }

    fn definitions(&self) -> String {
        let logic = self.proof.logic;
        let groups = self.proof.selection.groups(logic, 512);
        let used: BTreeSet<_> = groups
            .flat_map(|(_, group)| logic.claim(group[0].origin, &group).predicates())
            .collect();
        abridge(
            used.into_iter().map(|id| self.emitter.boogie_function(id)).collect::<String>().trim(),
            DETAIL_BYTES / 8,
        )
    }

    fn listing<'t>(&self, thread: &'t crate::syntax::ast::Thread) -> Vec<Line<'t>> {
        crate::syntax::print::listing(&thread.body)
    }
}

impl Details<'_> {
    fn reason(&self) -> String {
        self.page.proof.logic.reason(self.entry.obligation, |span| self.page.line(&span))
    }

    fn failure(&self) -> Option<String> {
        let (proof, found) = (self.page.proof, self.entry.counterexample.as_ref()?);
        Some(
            verification::failure(proof.logic, self.entry.obligation, found)
                .render(&proof.document.source, false),
        )
    }

    fn truth(&self) -> Truth<'_> {
        self.entry
            .counterexample
            .as_ref()
            .map_or(Truth::Unknown, |found| self.page.proof.diagnosis.truth(found.assertion))
    }
}
