//! Writes an outline into the user's text, by insertions that leave the rest as it was.

use std::collections::BTreeMap;

use super::phrase::{self, Naming};
use crate::document::Document;
use crate::logic::Subject;
use crate::program::{Expr, PointId, Program, Site, ThreadId, Var};
use crate::source::{Source, Span};
use crate::syntax::ast::{self, Item, Level, Model, Rules};
use crate::syntax::print::{Above, Joined};
use crate::term::Term;

/// A longer assertion gets a line for each conjunct.
const LINE_WIDTH: usize = 100;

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

struct Editor<'a> {
    document: &'a Document,
    /// Replacements, which are mostly of nothing. Those at one offset keep their order.
    edits: Vec<(Span, String)>,
}

/// The text, with the model that the command line chose written into it.
pub fn with_settings(document: &Document) -> Source {
    let mut editor = Editor { document, edits: Vec::new() };
    editor.settings(None);
    editor.finish()
}

/// The text with these clauses added, each given as its place and its disjuncts.
pub fn with_outline(document: &Document, clauses: &[(Subject, Vec<Expr>)]) -> Source {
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
    let mut editor = Editor { document, edits: Vec::new() };
    editor.settings(program.is_weak().then_some(Rules::Extended));
    let invariant: String = conjuncts(Subject::Invariant, None)
        .iter()
        .map(|each| format!("invariant {each}\n"))
        .collect();
    if !invariant.is_empty() {
        editor.before_item(|item| matches!(item, Item::Thread(_)), invariant + "\n");
    }
    for point in program.points() {
        editor.assertion(point, &conjuncts(Subject::Assertion(point), Some(point.thread)));
    }
    labels.iter().for_each(|(offset, label)| editor.insert(*offset as usize, format!("{label}: ")));
    editor.finish()
}

impl Editor<'_> {
    fn insert(&mut self, offset: usize, text: String) {
        self.edits.push((Span::new(offset, offset), text));
    }

    /// What stands before `offset` on its line, if that is blank.
    fn indentation(&self, offset: u32) -> Option<&str> {
        let source = &self.document.source;
        let lead =
            &source.text[source.line_start(Span { start: offset, end: offset })..offset as usize];
        lead.trim().is_empty().then_some(lead)
    }

    /// Makes the file say its model, and its rules if they are given.
    fn settings(&mut self, rules: Option<Rules>) {
        let document = self.document;
        let (mut model, mut rules) = (Some(document.program.model), rules);
        for item in &document.syntax.items {
            match &item.node {
                Item::Model(written) => {
                    self.edits.extend(model.take().map(|model| (written.span, model.to_string())))
                }
                Item::Rules(written) => {
                    self.edits.extend(rules.take().map(|rules| (written.span, rules.to_string())))
                }
                _ => {}
            }
        }
        let model = model
            .filter(|&model| model != Model::Timestamp)
            .map(|model| format!("model {model}\n"));
        let lines =
            model.into_iter().chain(rules.map(|rules| format!("rules {rules}\n"))).collect();
        self.before_item(|item| !matches!(item, Item::Model(_)), lines);
    }

    /// Puts lines before the first such item, and before the comment that introduces it.
    fn before_item(&mut self, wanted: impl Fn(&Item) -> bool, lines: String) {
        let Some(item) = self.document.syntax.items.iter().find(|item| wanted(&item.node)) else {
            return;
        };
        let start =
            item.span.start as usize - self.indentation(item.span.start).map_or(0, str::len);
        let above = self.document.source.text[..start].split_inclusive('\n').rev();
        let comment: usize = above
            .take_while(|line| line.trim_start().starts_with("//") && !line.contains("*/"))
            .map(str::len)
            .sum();
        self.insert(if comment == start { start } else { start - comment }, lines);
    }

    fn assertion(&mut self, point: PointId, conjuncts: &[ast::Expr]) {
        let (point, text) = (&self.document.program[point], &self.document.source.text);
        let operands =
            || conjuncts.iter().map(|each| Above(Level::Or, each).to_string()).collect::<Vec<_>>();
        let offset = match point.site {
            Site::Before(offset) if !conjuncts.is_empty() => offset,
            Site::Written if !conjuncts.is_empty() => {
                let (span, (open, close)) = (
                    point.assertion.span,
                    if point.assertion.loose { ("(", ")") } else { ("", "") },
                );
                self.insert(span.start as usize, open.to_owned());
                return self
                    .insert(span.end as usize, format!("{close} && {}", operands().join(" && ")));
            }
            _ => return,
        };
        let one_line =
            if let [only] = conjuncts { only.to_string() } else { operands().join(" && ") };
        let Some(lead) = self.indentation(offset) else {
            return self.insert(offset as usize, format!("{{ {one_line} }} "));
        };
        let start = offset as usize - lead.len();
        let indent = if text[offset as usize..].starts_with('}') {
            // Before a closing brace, indent like the lines inside.
            let mut inside = text[..start]
                .lines()
                .rev()
                .filter(|line| !line.trim().is_empty())
                .map(|line| &line[..line.len() - line.trim_start().len()]);
            inside
                .next()
                .filter(|inner| inner.len() > lead.len())
                .map_or(format!("{lead}  "), str::to_owned)
        } else {
            lead.to_owned()
        };
        let is_long = indent.len() + one_line.len() > LINE_WIDTH && conjuncts.len() > 1;
        let body = if is_long { operands().join(&format!(" &&\n{indent}  ")) } else { one_line };
        self.insert(start, format!("{indent}{{ {body} }}\n"));
    }

    fn finish(mut self) -> Source {
        let source = &self.document.source;
        self.edits.sort_by_key(|(span, _)| span.start);
        let (mut text, mut done) = (String::new(), 0);
        for (span, replacement) in &self.edits {
            text.extend([&source.text[done..span.start as usize], replacement]);
            done = span.end as usize;
        }
        Source::new(&source.name, text + &source.text[done..])
    }
}
