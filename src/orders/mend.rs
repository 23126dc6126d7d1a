//! Finds a least strengthening of the orders of a broken file.

use super::Finding;
use super::site::{Role, Setting, Site, includes};
use super::trial::{Trial, Trials};
use crate::document::Document;
use crate::program::Order;

/// Of several least strengthenings, it prefers one without a new `seq_cst`, and then one of a
/// single site.
pub fn mend(trials: &Trials<'_>) -> Finding {
    let written = trials.written();
    let mut finding = Finding::Undecided;
    for ceiling in [Order::AcqRel, Order::SeqCst] {
        let strongest = strongest(trials, ceiling);
        finding = match trials.run(&strongest) {
            Trial::Holds(_) => {
                let changed =
                    (0..written.len()).filter(|&index| strongest[index] != written[index]);
                let mut singles = changed.map(|index| {
                    let mut single = written.clone();
                    single[index] = strongest[index];
                    single
                });
                let single = singles.find(|single| trials.holds(single));
                let least = lower(trials, single.unwrap_or(strongest));
                return Finding::Mended(trials.basis(&least), least);
            }
            Trial::Broken(breach) => Finding::Unmendable(still_relaxed(&breach.document)),
            Trial::Undecided | Trial::Unwritable => Finding::Undecided,
        };
    }
    finding
}

/// The line of an access that is relaxed still. One behind a `define` or a parameter may have no
/// place for an order.
fn still_relaxed(document: &Document) -> Option<usize> {
    let program = &document.program;
    let mut operations = program.operations().map(|(_, operation)| operation);
    let relaxed = operations.find(|each| each.orders(program).next() == Some(Order::Relaxed))?;
    Some(document.source.line(relaxed.access(program)?.2))
}

/// The orders of a site that are written, or would be. Any other follows the main one.
fn roles(site: &Site) -> &'static [Role] {
    &site.roles()[..1 + usize::from(site.written.failure.is_some())]
}

/// Each order as strong as `ceiling` and its statement allow, and no weaker than it is.
fn strongest(trials: &Trials<'_>, ceiling: Order) -> Vec<Setting> {
    let mut settings = trials.written();
    for (index, site) in trials.sites.iter().enumerate() {
        for &role in roles(site) {
            let own = site.written.get(role);
            let stronger = site.orders(role).rev().filter(|&order| {
                order != own
                    && includes(order, own)
                    && includes(ceiling, order)
                    && !trials.is_late()
            });
            let mut changes = stronger.map(|order| trials.with(&settings, index, role, order));
            if let Some(changed) = changes.find(|changed| trials.document(changed).is_some()) {
                settings = changed;
            }
        }
    }
    settings
}

/// Takes each order as far back towards the file's as the claims allow.
fn lower(trials: &Trials<'_>, mut settings: Vec<Setting>) -> Vec<Setting> {
    for (index, site) in trials.sites.iter().enumerate() {
        for &role in roles(site) {
            if let Some(order) = trials.weakest(&settings, index, role, site.written.get(role)) {
                settings[index] = settings[index].with(role, order);
            }
        }
    }
    settings
}
