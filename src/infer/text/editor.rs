//! Edits the user's text in its own layout, almost wholly by insertions.

use std::collections::BTreeMap;

use super::Record;
use super::layout::{self, Lines, indentation};
use crate::document::Document;
use crate::program::{PointId, Site};
use crate::source::{Source, Span};
use crate::syntax::ast::{self, Declaration, Initial, Item, Level, Model, Rules, Size, Statement};
use crate::syntax::lexer::comment;
use crate::syntax::print::{Above, Joined};

pub struct Editor<'a> {
    document: &'a Document,
    /// Replacements, which are mostly of nothing. Those at one offset keep their order.
    edits: Vec<(Span, String)>,
}

/// The first `*` from `at` on that is in no comment.
fn star(text: &str, mut at: usize) -> Option<Span> {
    loop {
        at += text[at..].find(['*', '/'])?;
        if text[at..].starts_with('*') {
            return Some(Span::new(at, at + 1));
        }
        at += comment(&text[at..], false).flatten().unwrap_or(1);
    }
}

impl<'a> Editor<'a> {
    pub fn new(document: &'a Document) -> Self {
        Editor { document, edits: Vec::new() }
    }

    pub fn insert(&mut self, offset: usize, text: String) {
        self.edits.push((Span::new(offset, offset), text));
    }

    /// Makes the file say its model, the values that were set, and its rules if they are given.
    pub fn settings(&mut self, rules: Option<Rules>) {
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
                Item::Const(all) | Item::Shared(all) | Item::Plain(all) | Item::Aux(all) => {
                    self.set_values(all)
                }
                Item::Thread(thread) => self.set_values(&thread.locals),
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

    fn set_values(&mut self, declarations: &[Declaration]) {
        let Document { source, overrides, .. } = self.document;
        for Declaration { name, size, initial, .. } in declarations {
            let Some((_, value)) = overrides.values.iter().rfind(|(set, _)| *set == name.node)
            else {
                continue;
            };
            let head =
                if let Size::Cells(size) = size { size.span } else { name.span }.end as usize;
            let span = match initial {
                Initial::Value(written) => Some(written.span),
                Initial::Open => star(&source.text, head),
                Initial::Zero => None,
            };
            self.edits.extend(span.map(|span| (span, value.to_string())));
        }
    }

    /// Puts lines before the first such item, and before the comment that introduces it.
    pub fn before_item(&mut self, wanted: impl Fn(&Item) -> bool, lines: String) {
        let Some(item) = self.document.syntax.items.iter().find(|item| wanted(&item.node)) else {
            return;
        };
        let lead = indentation(&self.document.source, item.span.start);
        let start = item.span.start as usize - lead.map_or(0, str::len);
        let above = self.document.source.text[..start].split_inclusive('\n').rev();
        let comment: usize = above
            .take_while(|line| line.trim_start().starts_with("//") && !line.contains("*/"))
            .map(str::len)
            .sum();
        self.insert(if comment == start { start } else { start - comment }, lines);
    }

    /// Adds conjuncts to the assertion at each point, or writes one there, on a line of its own.
    pub fn assertions(&mut self, assertions: &BTreeMap<PointId, Vec<ast::Expr>>) {
        let (program, source) = (&self.document.program, &self.document.source);
        let mut new = BTreeMap::new();
        for (&point, conjuncts) in assertions.iter().filter(|(_, each)| !each.is_empty()) {
            let operands = Joined(conjuncts.iter().map(|each| Above(Level::Or, each)), " && ");
            let assertion = &program[point].assertion;
            match (program[point].site, &conjuncts[..]) {
                (Site::Before(offset), [only]) => drop(new.insert(offset, only.to_string())),
                (Site::Before(offset), _) => drop(new.insert(offset, operands.to_string())),
                (Site::Written, _) => {
                    let (open, close) = if assertion.loose { ("(", ")") } else { ("", "") };
                    self.insert(assertion.span.start as usize, open.to_owned());
                    self.insert(assertion.span.end as usize, format!("{close} && {operands}"));
                }
                (Site::Nowhere, _) => {}
            }
        }
        let lines = Lines::around(self.document, &Vec::from_iter(new.keys().copied()));
        for (&offset, indent) in &lines.indents {
            let line = |body| layout::wrap(&format!("{{ {body} }}"), indent) + "\n";
            let (line, offset) = (new.get(&offset).map(line).unwrap_or_default(), offset as usize);
            let blank = source.text[..offset].trim_end_matches([' ', '\t']).len();
            match lines.breaks.get(&(offset as u32)) {
                Some(lead) => {
                    self.edits.push((Span::new(blank, offset), format!("\n{line}{lead}")))
                }
                None => self.insert(blank, line),
            }
        }
    }

    /// Has the statements of `records` assign them too.
    pub fn records(&mut self, records: &[Record]) {
        let mut assignments: BTreeMap<Span, String> = BTreeMap::new();
        for Record { name, value, statement, .. } in records {
            *assignments.entry(*statement).or_default() += &format!("; {name} := {value}");
        }
        let mut blocks = Vec::new();
        for body in self.document.syntax.bodies() {
            body.for_each_statement(&mut |statement| {
                blocks.extend(
                    matches!(statement.node, Statement::Atomic(_)).then_some(statement.span),
                )
            });
        }
        for (statement, more) in assignments {
            if blocks.contains(&statement) {
                self.insert(statement.end as usize - "}".len(), more + " ");
            } else {
                self.insert(statement.start as usize, "atomic { ".to_owned());
                self.insert(statement.end as usize, more + " }");
            }
        }
    }

    pub fn finish(mut self) -> Source {
        let source = &self.document.source;
        self.edits.sort_by_key(|(span, _)| *span);
        let (mut text, mut done) = (String::new(), 0);
        for (span, replacement) in &self.edits {
            text.extend([&source.text[done..span.start as usize], replacement]);
            done = span.end as usize;
        }
        Source::new(&source.name, text + &source.text[done..])
    }
}
