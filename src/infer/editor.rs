//! Edits the user's text in its own layout, almost wholly by insertions.

use crate::document::Document;
use crate::program::{PointId, Site};
use crate::source::{Source, Span};
use crate::syntax::ast::{self, Item, Level, Model, Rules};
use crate::syntax::print::Above;

/// A longer assertion gets a line for each conjunct.
const LINE_WIDTH: usize = 100;

pub struct Editor<'a> {
    document: &'a Document,
    /// Replacements, which are mostly of nothing. Those at one offset keep their order.
    edits: Vec<(Span, String)>,
}

impl<'a> Editor<'a> {
    pub fn new(document: &'a Document) -> Self {
        Editor { document, edits: Vec::new() }
    }

    pub fn insert(&mut self, offset: usize, text: String) {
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
    pub fn before_item(&mut self, wanted: impl Fn(&Item) -> bool, lines: String) {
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

    /// Adds `conjuncts` to the assertion at `point`, or writes one there.
    pub fn assertion(&mut self, point: PointId, conjuncts: &[ast::Expr]) {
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

    pub fn finish(mut self) -> Source {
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
