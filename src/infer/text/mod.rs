//! The last stage of either search: writes an outline into the user's text.

mod abbreviate;
mod constants;
mod editor;
mod layout;

use std::collections::BTreeMap;

pub use abbreviate::Abbreviator;
pub use constants::constant_names;
use editor::Editor;

use crate::document::Document;
use crate::program::PointId;
use crate::source::{Source, Span};
use crate::syntax::ast::{Binary, Define, Expr, ExprKind, Item, Quantifier, Rules};
use crate::syntax::print::Joined;

const DECLARED_IN_A_LINE: usize = 5;

/// What is to be added to a program.
#[derive(Clone, Default)]
pub struct Outline {
    pub defines: Vec<Define>,
    pub invariants: Vec<Expr>,
    /// The conjuncts for each point, which has room for them.
    pub assertions: BTreeMap<PointId, Vec<Expr>>,
    /// By the offset of their statement.
    pub labels: BTreeMap<u32, String>,
    pub records: Vec<Record>,
}

/// A new auxiliary, which one statement assigns.
#[derive(Clone)]
pub struct Record {
    pub name: String,
    pub initial: i64,
    pub value: String,
    pub statement: Span,
}

/// The operands of the connectives in `expr`.
fn atoms(expr: &Expr) -> usize {
    let is_compound = match &expr.node {
        ExprKind::Chain(_, rest) => {
            matches!(rest[0].0.node, Binary::And | Binary::Or | Binary::Implies | Binary::Iff)
        }
        ExprKind::Quantified(bound) if bound.quantifier != Quantifier::Count => {
            return atoms(&bound.body);
        }
        other => matches!(other, ExprKind::Not(_)),
    };
    if is_compound { expr.children().into_iter().map(atoms).sum() } else { 1 }
}

impl Outline {
    fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let bodies = self.defines.iter().map(|define| &define.body);
        bodies.chain(&self.invariants).chain(self.assertions.values().flatten())
    }

    pub fn atoms(&self) -> usize {
        self.expressions().map(atoms).sum::<usize>() + self.records.len()
    }

    /// Each conjunct for a message, the last with what its names mean.
    pub fn summary(&self, source: &Source) -> Vec<String> {
        let conjuncts = self.invariants.iter().chain(self.assertions.values().take(1).flatten());
        let mut lines: Vec<String> = conjuncts.map(|each| format!("`{each}`")).collect();
        let labels = self.labels.iter().map(|(&start, label)| {
            format!("`{label}` labels line {}", source.line(Span { start, end: start }))
        });
        let legend: Vec<_> =
            self.defines.iter().map(|it| format!("`{it}`")).chain(labels).collect();
        if let Some(last) = lines.last_mut().filter(|_| !legend.is_empty()) {
            *last += &format!(" (where {})", legend.join(", "));
        }
        lines
    }

    /// The text of `document` with this outline, and with `rules` if they are given.
    pub fn write(&self, document: &Document, rules: Option<Rules>) -> Source {
        let mut editor = Editor::new(document);
        editor.settings(rules);
        let defines = self.defines.iter().map(|define| format!("define {define}"));
        let invariants = self.invariants.iter().map(|each| format!("invariant {each}"));
        let declare = |Record { name, initial, .. }: &Record| match initial {
            0 => name.clone(),
            _ => format!("{name} = {initial}"),
        };
        let declarations = self.records.chunks(DECLARED_IN_A_LINE);
        let declarations =
            declarations.map(|it| format!("aux {}", Joined(it.iter().map(declare), ", ")));
        for items in [declarations.collect::<Vec<_>>(), defines.collect(), invariants.collect()] {
            let lines: String = items.iter().map(|item| layout::wrap(item, "") + "\n").collect();
            if !lines.is_empty() {
                let has_code = |item: &Item| matches!(item, Item::Thread(_) | Item::Proc(_));
                editor.before_item(has_code, lines + "\n");
            }
        }
        editor.assertions(&self.assertions);
        for (&offset, label) in &self.labels {
            editor.insert(offset as usize, format!("{label}: "));
        }
        editor.records(&self.records);
        editor.finish()
    }
}

/// The text, with what the command line chose written into it, and `rules` if they are given.
pub fn with_settings(document: &Document, rules: Option<Rules>) -> Source {
    Outline::default().write(document, rules)
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// Gives out names that neither the text nor an earlier call has.
#[derive(Clone)]
pub struct Names(rustc_hash::FxHashSet<String>);

impl Names {
    pub fn new(document: &Document) -> Names {
        let mut code = document.syntax.to_string();
        code.push_str(" after between value rank order last min max count at done");
        Names(words(&code).map(str::to_owned).collect())
    }

    /// The first of `wishes` that is free, or else the first with a number.
    pub fn fresh(&mut self, wishes: &[&str]) -> String {
        let numbered = (2..).map(|number| format!("{}{number}", wishes[0]));
        let mut names = wishes.iter().map(|&wish| wish.to_owned()).chain(numbered);
        names.find(|name| self.0.insert(name.clone())).unwrap_or_default()
    }
}
