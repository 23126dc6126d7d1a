//! Writes the chosen candidates as an outline, with the labels and auxiliaries that they use.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;

use super::candidates::Candidate;
use super::events::Events;
use crate::infer::text::{Abbreviator, Names, Outline};
use crate::infer::views::naming::{as_written, simplified};
use crate::program::{Expr, PointId, Program, Var};
use crate::term::Term;

pub fn outline(
    program: &Program,
    events: &Events,
    chosen: &[Candidate],
    mut names: Names,
) -> Outline {
    let (mut outline, mut auxiliaries) = (Outline::default(), BTreeSet::new());
    let mut claims: BTreeMap<Option<PointId>, IndexMap<&[Expr], Vec<Expr>>> = BTreeMap::new();
    for candidate in chosen {
        let guarded = claims.entry(candidate.point).or_default();
        guarded.entry(&candidate.guards).or_default().push(simplified(&candidate.claim));
        candidate.expr().for_each_var(&mut |&var| match var {
            Var::Timestamp(write) => {
                let offset = events.labels.get(&write).copied();
                outline.labels.extend(offset.zip(program[write].label.clone()));
            }
            Var::Register(id) => drop(auxiliaries.insert(id)),
            _ => {}
        });
    }
    outline.records = auxiliaries.iter().filter_map(|id| events.records.get(id)).cloned().collect();
    for (point, guarded) in claims {
        let mut shown = as_written(program);
        let own = shown.registers.iter_mut().filter(|it| it.owner == point.map(|it| it.thread));
        own.for_each(|register| register.ambiguous = false);
        let conjuncts = guarded.into_iter().flat_map(|(guards, claims)| match guards {
            [] => claims,
            _ => vec![Term::all(guards.iter().map(simplified)).implies(Term::all(claims))],
        });
        let conjuncts = conjuncts.map(|each| shown.show(&each)).collect();
        match point {
            Some(point) => drop(outline.assertions.insert(point, conjuncts)),
            None => outline.invariants = conjuncts,
        }
    }
    Abbreviator { outline: &mut outline, names: &mut names, parameter: None }.run();
    outline
}
