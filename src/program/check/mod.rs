//! From a syntax tree to a [`Program`]: declarations, then threads, then assertions.

mod access;
mod auxiliaries;
mod calls;
mod control;
mod declarations;
mod defines;
mod drafts;
mod grain;
mod numbering;
mod resolve;
mod scope;
mod statement;
mod tries;

use rustc_hash::FxHashSet;

use super::fragment::Construct;
use super::{Operation, Program};
use crate::diagnostic::Diagnostic;
use crate::int::Int;
use crate::source::Spanned;
use crate::syntax::ast::{self, Claim, File, Item, Model, Rules};
use crate::term::Term;
use resolve::Place;
use scope::Checker;

/// Choices that take precedence over the file's own.
#[derive(Clone, Debug, Default)]
pub struct Overrides {
    pub model: Option<Model>,
    pub rules: Option<Rules>,
    /// For constants, and for the variables that `*` leaves open.
    pub values: Vec<(String, Int)>,
}

pub fn check(file: &File, overrides: &Overrides) -> Result<Program, Vec<Diagnostic>> {
    let mut checker = Checker::new(&overrides.values);
    let model = checker.setting(file, "model", |item| match item {
        Item::Model(model) => Some(*model),
        _ => None,
    });
    let rules = checker.setting(file, "rules", |item| match item {
        Item::Rules(rules) => Some(*rules),
        _ => None,
    });
    checker.model = overrides.model.or(model);
    checker.program.model = checker.model.unwrap_or(Model::Timestamp);
    let threads = checker.declarations(file);
    checker.bodies(file, &threads);
    if checker.errors.is_empty() {
        checker.choose_rules(overrides.rules.or(rules));
    }

    let Checker { program, mut errors, .. } = checker;
    errors.sort_by_key(Diagnostic::span);
    errors.dedup();
    if errors.is_empty() { Ok(program) } else { Err(errors) }
}

impl<'a> Checker<'a> {
    fn setting<T: PartialEq>(
        &mut self,
        file: &File,
        keyword: &str,
        read: impl Fn(&Item) -> Option<Spanned<T>>,
    ) -> Option<T> {
        let mut given = file.items.iter().filter_map(|item| read(&item.node));
        let first = given.next()?;
        if let Some(second) = given.next() {
            let error = Diagnostic::at(second.span, format!("`{keyword}` is given twice"));
            self.report(error.label(first.span, "first given here"));
        }
        Some(first.node)
    }

    fn bodies(&mut self, file: &'a File, threads: &[&'a ast::Thread]) {
        for (id, thread) in threads.iter().enumerate() {
            self.build(id, thread);
        }
        for (point, expr, frame) in std::mem::take(&mut self.assertions) {
            let assertion = self.assertion(expr, Place::Assertion(Some(point.thread)), Some(frame));
            self.program.threads[point.thread].points[point.index].assertion = assertion;
        }
        self.fill_in_auxiliaries();
        for item in &file.items {
            let Item::Claim(claim, expr) = &item.node else { continue };
            let place = match claim {
                Claim::Requires => Place::Requires,
                Claim::Ensures => Place::Ensures,
                Claim::Invariant | Claim::Always => Place::Assertion(None),
            };
            let assertion = self.assertion(expr, place, None);
            match claim {
                Claim::Requires => self.program.requires.push(assertion),
                Claim::Invariant => self.program.invariant.push(assertion),
                Claim::Always => self.program.always.push(assertion),
                Claim::Ensures => self.program.ensures.push(assertion),
            }
        }
        self.require_sizes();
    }

    fn choose_rules(&mut self, wanted: Option<Rules>) {
        let program = &self.program;
        let needs_views = || {
            let has_arrays = program.shared.iter().any(|x| x.is_array());
            program.model == Model::Rc20 || has_arrays || program.beyond_extended().is_some()
        };
        if wanted.map_or_else(needs_views, |rules| rules == Rules::Views) {
            self.program.rules = Rules::Views;
            return;
        }
        let beyond_extended = match program.instance(&[]) {
            _ if wanted.is_none() => None,
            Ok(instance) => instance.beyond_extended(),
            Err(_) if !program.constants.is_empty() => program.beyond_extended(),
            Err(error) => return self.report(error),
        };
        let beyond_paper =
            self.beyond_paper.or_else(|| self.unusual_aux()).filter(|_| program.is_weak());
        let refuse = |(span, construct): Construct, rules: &str, better: Rules| {
            Diagnostic::at(span, format!("{rules} rules do not cover {construct}"))
                .hint(format!("use `rules {better}`"))
        };
        self.program.rules = match (wanted, beyond_paper, beyond_extended) {
            (Some(Rules::Extended), _, Some(construct)) => {
                return self.report(refuse(construct, "the extended", Rules::Views));
            }
            (_, _, Some(construct)) => {
                return self.report(refuse(construct, "the paper's", Rules::Views));
            }
            (Some(Rules::Paper), Some(construct), _) => {
                return self.report(refuse(construct, "the paper's", Rules::Extended));
            }
            (Some(rules), ..) if program.is_weak() => rules,
            (_, Some(_), _) => Rules::Extended,
            _ => Rules::Paper,
        };
    }

    /// The paper assigns each auxiliary at most once, and to a numeral.
    fn unusual_aux(&self) -> Option<Construct> {
        let mut assigned = FxHashSet::default();
        self.program.operations().find_map(|(step, operation)| {
            let Operation::Assign(id, value) = operation else { return None };
            let runs_once = self.program.threads[step.thread].family.is_none();
            let construct = match value {
                _ if self.program[*id].owner.is_some() => return None,
                Term::Int(_) if runs_once && assigned.insert(*id) => return None,
                Term::Int(_) => "a second assignment to an auxiliary",
                _ => "an auxiliary that is assigned something other than a numeral",
            };
            Some((self.program[step].span, construct))
        })
    }
}
