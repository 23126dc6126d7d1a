//! Tries the file with other orders.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::time::Instant;

use super::Basis;
use super::edit::Editor;
use super::find::sites;
use super::site::{Role, Setting, Site, includes};
use crate::diagnostic::Diagnostic;
use crate::document::{Document, Outcomes, Verdict};
use crate::machine::{Budget, Exploration, Listing, Request, Stop, Violation};
use crate::program::assumptions::Assumption;
use crate::program::{Order, Overrides};
use crate::source::{Source, Span};
use crate::syntax::ast::Rules;

/// The bound on loops and the state budget of the look that comes before a proof is tried.
const GLANCE: (u32, usize) = (1, 20_000);

/// Tells whether a document's outline is a proof.
pub type Prover<'a> = &'a dyn Fn(&Document) -> bool;

/// What goes wrong in the file with other orders.
pub struct Breach {
    pub document: Document,
    /// A broken claim, or else the fault of some run, such as a division by zero.
    pub cause: Result<Violation, Vec<Diagnostic>>,
}

pub enum Trial {
    Holds(Box<Document>),
    Broken(Box<Breach>),
    /// The search met a limit other than the bound on loops, or left out a claim or a value of `*`.
    Undecided,
    /// The model or the statement cannot have such an order.
    Unwritable,
}

/// What the trials that found nothing wrong have left out.
#[derive(Clone, Default)]
pub struct Gaps {
    pub has_met_limit: bool,
    /// The steps at which `:= *` could try only some values.
    pub sampled: BTreeSet<Span>,
}

pub struct Trials<'a> {
    original: &'a Document,
    pub sites: Vec<Site>,
    pub editor: Editor<'a>,
    /// What the claims of the original rest on.
    pub assumed: Vec<Assumption>,
    /// Whether a trial may hold although it tried only some values of `*`.
    pub may_sample: bool,
    pub gaps: RefCell<Gaps>,
    budget: Budget,
    proves: Prover<'a>,
    /// The settings that have been found broken.
    broken: RefCell<Vec<Vec<Setting>>>,
    /// Those for which a proof has been tried.
    bases: RefCell<Vec<(Vec<Setting>, Basis)>>,
}

impl<'a> Trials<'a> {
    pub fn new(
        original: &'a Document,
        budget: Budget,
        proves: Prover<'a>,
    ) -> Result<Self, Diagnostic> {
        if !original.program.is_weak() {
            return Err(Diagnostic::error("under `sc`, memory orders have no effect")
                .hint("use `--model rc20`"));
        }
        let sites = sites(original);
        let (editor, assumed) = (Editor::new(original, &sites), original.program.assumptions());
        let assumed = assumed.iter().map(|each| each.assumption).collect();
        let (may_sample, gaps, broken, bases) = Default::default();
        Ok(Trials {
            original,
            sites,
            editor,
            assumed,
            may_sample,
            gaps,
            budget,
            proves,
            broken,
            bases,
        })
    }

    pub fn written(&self) -> Vec<Setting> {
        self.sites.iter().map(|site| site.written).collect()
    }

    /// `settings`, with another order at one site.
    pub fn with(
        &self,
        settings: &[Setting],
        index: usize,
        role: Role,
        order: Order,
    ) -> Vec<Setting> {
        let mut changed = settings.to_vec();
        changed[index] = changed[index].with(role, order);
        changed
    }

    fn read(&self, settings: &[Setting], overrides: &Overrides) -> Option<Document> {
        let Source { name, text, .. } = &self.original.source;
        let text = self
            .editor
            .rewrite(Span::new(0, text.len()), self.sites.iter().zip(settings.iter().copied()));
        Document::read(&Source::new(name, text), overrides).ok()
    }

    /// The file with these settings, whether or not its rules cover them.
    pub fn document(&self, settings: &[Setting]) -> Option<Document> {
        self.read(
            settings,
            &Overrides { rules: Some(Rules::Views), ..self.original.overrides.clone() },
        )
    }

    pub fn under_its_rules(&self, settings: &[Setting]) -> Option<Document> {
        self.read(settings, &self.original.overrides)
    }

    fn has_outline(&self) -> bool {
        self.original.program.outline().any(|each| !each.conjuncts.is_empty())
    }

    /// For settings that are not broken.
    pub fn basis(&self, settings: &[Setting]) -> Basis {
        if !self.has_outline() {
            return Basis::Explored;
        }
        if let Some(&(_, basis)) = self.bases.borrow().iter().find(|(each, _)| each == settings) {
            return basis;
        }
        let is_proved = self.under_its_rules(settings).is_some_and(|each| (self.proves)(&each));
        let basis = if is_proved { Basis::Proved } else { Basis::Explored };
        self.bases.borrow_mut().push((settings.to_vec(), basis));
        basis
    }

    /// Searches `document`, which has these settings, until a claim is broken. An outline makes a
    /// search slow, so the full one is left out if a glance or a proof settles the matter.
    pub fn search(
        &self,
        document: &Document,
        settings: &[Setting],
    ) -> Result<Outcomes, Vec<Diagnostic>> {
        let (stop, listing, full) = (Stop::AtFirst, Listing::UpToRenaming, self.budget);
        let search =
            |budget| document.search(&[], Request { budget, stop, listing, ..Request::default() });
        if self.has_outline() {
            let (bound, max_states) = (full.bound.min(GLANCE.0), full.max_states.min(GLANCE.1));
            let glance = search(Budget { bound, max_states, ..full })?;
            if glance.verdict == Verdict::Violated || self.basis(settings) == Basis::Proved {
                return Ok(Outcomes { budget: full, ..glance });
            }
        }
        search(full)
    }

    pub fn is_late(&self) -> bool {
        self.budget.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    pub fn run(&self, settings: &[Setting]) -> Trial {
        if self.is_late() {
            self.gaps.borrow_mut().has_met_limit = true;
            return Trial::Undecided;
        }
        let Some(document) = self.document(settings) else { return Trial::Unwritable };
        let cause = match self.search(&document, settings).map(|found| found.exploration) {
            Ok(mut found) if !found.violations.is_empty() => Ok(found.violations.swap_remove(0)),
            Ok(found) if self.has_gap(&found, settings) => return Trial::Undecided,
            Ok(_) => return Trial::Holds(Box::new(document)),
            Err(errors) => Err(errors),
        };
        self.broken.borrow_mut().push(settings.to_vec());
        Trial::Broken(Box::new(Breach { document, cause }))
    }

    /// Whether a search that found nothing wrong has left out too much, which no proof makes up for.
    fn has_gap(&self, found: &Exploration, settings: &[Setting]) -> bool {
        let is_whole = found.limit.is_none() && found.unchecked.is_empty();
        if (is_whole && found.sampled.is_empty()) || self.basis(settings) == Basis::Proved {
            return false;
        }
        let mut gaps = self.gaps.borrow_mut();
        gaps.has_met_limit |= found.limit.is_some();
        gaps.sampled.extend(&found.sampled);
        !(is_whole && self.may_sample)
    }

    pub fn holds(&self, settings: &[Setting]) -> bool {
        let is_stronger = |known: &Vec<Setting>| {
            known.iter().zip(settings).all(|(strong, weak)| {
                [Role::Main, Role::Failure]
                    .iter()
                    .all(|&role| includes(strong.get(role), weak.get(role)))
            })
        };
        let is_known = self.broken.borrow().iter().any(is_stronger);
        !is_known && matches!(self.run(settings), Trial::Holds(_))
    }

    /// The weakest order from `floor` up that one site can have instead of its own in `settings`.
    pub fn weakest(
        &self,
        settings: &[Setting],
        index: usize,
        role: Role,
        floor: Order,
    ) -> Option<Order> {
        let own = settings[index].get(role);
        (self.sites[index].orders(role))
            .filter(|&order| order != own && includes(own, order) && includes(order, floor))
            .find(|&order| self.holds(&self.with(settings, index, role, order)))
    }
}
