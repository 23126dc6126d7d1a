//! Which memory orders a program needs: each answer comes from exploring the text with others.
//!
//! A weaker order only adds runs. So a setting is broken if a stronger one is, and that is all
//! that the searches rely on.

mod edit;
mod find;
mod mend;
mod site;
mod trial;

pub use edit::Edit;
pub use find::sites;
pub use site::{Role, Setting, Site};
pub use trial::{Breach, Gaps, Prover};

use crate::diagnostic::Diagnostic;
use crate::document::{Document, Outcomes, Verdict};
use crate::machine::Budget;
use crate::program::Order;
use crate::program::assumptions::Assumption;
use crate::source::Span;
use site::includes;
use trial::{Trial, Trials};

/// Why a setting is said to keep every claim.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Basis {
    /// The file's outline proves it, for every value of the constants.
    Proved,
    /// No run that was tried breaks one.
    Explored,
}

impl std::fmt::Display for Basis {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if *self == Basis::Proved { "proved" } else { "explored" })
    }
}

/// How weak one order can be, if it alone changes.
pub struct Answer {
    pub role: Role,
    pub weakest: Order,
    /// Another order that will do, and is neither weaker nor stronger.
    pub alternative: Option<Order>,
    pub basis: Basis,
    /// What the claims then rest on, beyond what they do already.
    pub assumes: Vec<Assumption>,
    /// Each order one step weaker, with what it allows. `None` if the search could not tell.
    pub weaker: Vec<(Order, Option<Breach>)>,
}

pub enum Finding {
    /// No run that was seen breaks a claim. For each site, an answer for each of its roles.
    Holds(Basis, Vec<Vec<Answer>>),
    /// With these settings, no run breaks a claim; with any weaker that the file's allow, one does.
    Mended(Basis, Vec<Setting>),
    /// Even the strongest orders break a claim. With the line of an access that can be given none.
    Unmendable(Option<usize>),
    /// A claim is broken, and the search of the strongest orders could not tell.
    Undecided,
}

/// The file with orders of which none can be weakened.
pub struct Weakest {
    pub document: Document,
    pub basis: Basis,
    /// Whether the `rules` that it names refuse its new orders.
    pub is_beyond_its_rules: bool,
}

pub struct Analysis<'a> {
    /// Of the file as it is.
    pub outcomes: Outcomes,
    pub finding: Finding,
    trials: Trials<'a>,
}

/// What the action "weaken this order" does.
pub struct Weakening {
    /// The access or the fence.
    pub span: Span,
    /// As in `relaxed`, or `none` for a fence that can go.
    pub weakest: String,
    pub edits: Vec<Edit>,
}

/// The weakest order of the innermost access or fence at `offset`, if one that is weaker than its
/// own keeps every claim in the runs within `budget`.
pub fn weaken(document: &Document, offset: u32, budget: Budget) -> Option<Weakening> {
    let trials = Trials::new(document, budget, &|_| false).ok()?;
    let index = trials
        .sites
        .iter()
        .rposition(|site| (site.span.start..=site.span.end).contains(&offset))?;
    let (site, written) = (&trials.sites[index], trials.written());
    site.roles().iter().find_map(|&role| {
        let order = trials.weakest(&written, index, role, Order::Relaxed)?;
        let (edits, name) =
            (trials.editor.edits(site, site.written.with(role, order)), site.name(order));
        let weakest = if role == Role::Failure { format!("{name} on failure") } else { name };
        Some(Weakening { span: site.span, weakest, edits })
    })
}

impl<'a> Analysis<'a> {
    pub fn new(
        document: &'a Document,
        budget: Budget,
        proves: Prover<'a>,
    ) -> Result<Self, Vec<Diagnostic>> {
        let mut trials = Trials::new(document, budget, proves)?;
        let outcomes = trials.search(document, &trials.written())?;
        // Other orders must not make a search of every run one of some.
        trials.may_sample =
            outcomes.verdict == Verdict::Violated || !outcomes.exploration.sampled.is_empty();
        let finding = if outcomes.verdict == Verdict::Violated {
            mend::mend(&trials)
        } else {
            let basis = trials.basis(&trials.written());
            let answers = trials.sites.iter().enumerate().map(|(index, site)| {
                site.roles().iter().map(|&role| answer(&trials, index, role, basis)).collect()
            });
            Finding::Holds(basis, answers.collect())
        };
        Ok(Analysis { outcomes, finding, trials })
    }

    pub fn gaps(&self) -> Gaps {
        self.trials.gaps.borrow().clone()
    }

    pub fn sites(&self) -> &[Site] {
        &self.trials.sites
    }

    /// How the site with this index is written, if it has that setting.
    pub fn spelt(&self, index: usize, setting: Setting) -> String {
        let site = &self.trials.sites[index];
        self.trials.editor.rewrite(site.span, std::iter::once((site, setting)))
    }

    /// Weakens one order after another, after mending the file if it is broken and can be mended.
    pub fn weakest(&self) -> Option<Weakest> {
        let trials = &self.trials;
        let mut settings = match &self.finding {
            Finding::Holds(..) => trials.written(),
            Finding::Mended(_, settings) => settings.clone(),
            Finding::Unmendable(_) | Finding::Undecided => return None,
        };
        for (index, site) in trials.sites.iter().enumerate() {
            // Once the order of a failure is written out, the main order can go below it.
            let again = site.roles()[1..].iter().map(|_| Role::Main);
            for role in site.roles().iter().copied().chain(again) {
                if let Some(order) = trials.weakest(&settings, index, role, Order::Relaxed) {
                    settings[index] = settings[index].with(role, order);
                }
            }
        }
        let is_beyond_its_rules = trials.under_its_rules(&settings).is_none();
        Some(Weakest {
            document: trials.document(&settings)?,
            basis: trials.basis(&settings),
            is_beyond_its_rules,
        })
    }
}

/// `basis` is that of the file as it is.
fn answer(trials: &Trials<'_>, index: usize, role: Role, basis: Basis) -> Answer {
    let (site, written) = (&trials.sites[index], trials.written());
    let own = site.written.get(role);
    let (mut enough, mut too_weak) = (Vec::new(), Vec::new());
    for order in site.orders(role).filter(|&order| order != own && includes(own, order)) {
        if enough.iter().any(|&(weaker, _)| includes(order, weaker)) {
            continue;
        }
        match trials.run(&trials.with(&written, index, role, order)) {
            Trial::Holds(document) => enough.push((order, document)),
            Trial::Broken(breach) => too_weak.push((order, Some(*breach))),
            Trial::Undecided => too_weak.push((order, None)),
            Trial::Unwritable => {}
        }
    }
    let weakest = enough.first().map_or(own, |(order, _)| *order);
    too_weak.retain(|(order, _)| includes(weakest, *order));
    let orders: Vec<Order> = too_weak.iter().map(|(order, _)| *order).collect();
    too_weak.retain(|(order, _)| {
        orders.iter().all(|other| other == order || !includes(*other, *order))
    });
    let basis = match basis {
        Basis::Proved if weakest != own => {
            trials.basis(&trials.with(&written, index, role, weakest))
        }
        same => same,
    };
    let assumed =
        enough.first().into_iter().flat_map(|(_, document)| document.program.assumptions());
    let assumes = assumed.map(|each| each.assumption).filter(|each| !trials.assumed.contains(each));
    let alternative = enough.get(1).map(|(order, _)| *order);
    Answer { role, weakest, alternative, basis, assumes: assumes.collect(), weaker: too_weak }
}
