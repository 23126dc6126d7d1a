//! The search for clauses, directed by the claims.
//!
//! Each obligation is checked for each needed clause of its goal. Where a check fails, either the
//! state before can be told from the samples, and a clause is learnt; or it cannot, and the state
//! after becomes a sample, which refutes the goal and so sends those that used it to look again.

use rustc_hash::{FxHashMap, FxHashSet};

use super::clause::{Clause, Key};
use super::ledger::Ledger;
use super::question::Answer;
use super::teacher::{Teacher, Wish};
use super::witness::{Distance, Witness};
use crate::infer::attempt::Stop;
use crate::infer::support::ClauseId;
use crate::int::Int;
use crate::logic::Origin;
use crate::logic::views::Formula;
use crate::program::{Expr, PointId, StepId};

/// A clause that was learnt for another goal is taken again, unasked, if it costs less than this.
const CHEAP: u32 = 30;

/// Up to this cost, a clause about just what the goal and the step read is preferred to any other.
/// It rises as other clauses are tried in vain.
const IN_FOCUS: [u32; 3] = [36, 48, 56];

/// The most clauses that are tried for one goal.
const MAX_TRIED: usize = 100;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AfterImpasse {
    Stop,
    /// To tell the user which of the other claims hold.
    GoOn,
}

/// Where the search could go no further.
#[derive(Clone, Default)]
pub struct Impasse {
    pub claim: ClauseId,
    /// The first clause that the claim needed and that could not be proved, and the step at fault.
    pub wanted: Option<(ClauseId, Option<StepId>)>,
    /// The state in which the claim fails.
    pub state: Vec<(Expr, Int)>,
}

pub struct Search<'a> {
    pub ledger: Ledger<'a>,
    pub teacher: Teacher<'a>,
    /// The points at which a clause can be written.
    places: &'a [PointId],
    /// One for each entry of the ledger.
    clauses: Vec<Clause>,
    known: FxHashMap<Key, ClauseId>,
    /// Those that are false or cannot be proved, and those that every sample has been held against.
    pub refuted: FxHashSet<ClauseId>,
    confirmed: FxHashSet<ClauseId>,
    /// That of the claim in hand, so far.
    impasse: Impasse,
}

impl<'a> Search<'a> {
    pub fn new(ledger: Ledger<'a>, teacher: Teacher<'a>, places: &'a [PointId]) -> Self {
        let (clauses, known, refuted, confirmed, impasse) = Default::default();
        Search { ledger, teacher, places, clauses, known, refuted, confirmed, impasse }
    }

    /// `None` for a claim of the user's.
    pub fn clause(&self, id: ClauseId) -> Option<&Clause> {
        self.clauses.get(id.checked_sub(self.ledger.claims.len())?)
    }

    pub fn learnt(&self) -> impl DoubleEndedIterator<Item = (ClauseId, &Clause)> {
        self.ledger.support.needed.iter().filter_map(|&id| Some((id, self.clause(id)?)))
    }

    pub fn number(&mut self, clause: Clause) -> ClauseId {
        *self.known.entry(clause.key.clone()).or_insert_with(|| {
            let id = self.ledger.add(clause.entry(self.teacher.table(clause.key.scope)));
            self.clauses.push(clause);
            id
        })
    }

    /// Proves the claims in turn, and returns the first impasse.
    pub fn prove_claims(&mut self, after: AfterImpasse) -> Option<(Stop, Impasse)> {
        let mut first = None;
        for claim in 0..self.ledger.claims.len() {
            self.impasse = Impasse { claim, ..Impasse::default() };
            self.ledger.support.needed.insert(claim);
            let Err(stop) = self.prove() else { continue };
            first.get_or_insert((stop, self.impasse.clone()));
            self.ledger.support.needed.remove(&claim);
            self.ledger.support.keep_needed(self.ledger.claims.len());
            if stop == Stop::Late || after == AfterImpasse::Stop {
                break;
            }
        }
        first
    }

    /// Runs until every needed clause has a reason for each of its duties.
    fn prove(&mut self) -> Result<(), Stop> {
        loop {
            let Some((goal, duty)) = self.ledger.open().next_back() else { return Ok(()) };
            (self.ledger.context.progress)(&format!(
                "{} clauses, {} checks",
                self.learnt().count(),
                self.ledger.checks
            ));
            match self.justify(goal, duty) {
                Ok(used) => self.ledger.support.add_reason(goal, duty, used),
                Err(stop) if stop == Stop::Late || self.clause(goal).is_none() => return Err(stop),
                Err(_) => {
                    self.impasse
                        .wanted
                        .get_or_insert((goal, self.ledger.duties[duty].obligation.origin.step()));
                    self.refuted.insert(goal);
                }
            }
            if self.ledger.support.needed.iter().any(|id| self.refuted.contains(id)) {
                self.ledger.support.withdraw(|id| self.refuted.contains(&id));
                self.ledger.support.keep_needed(self.ledger.claims.len());
            }
        }
    }

    /// Learns clauses until `goal` follows, and then keeps as few new ones as it can.
    fn justify(&mut self, goal: ClauseId, duty: usize) -> Result<Vec<ClauseId>, Stop> {
        let Some(mut question) = self.ledger.question(goal, duty)? else { return Ok(Vec::new()) };
        let mut premises = self.ledger.given(goal, duty, &self.ledger.support.needed.clone());
        let mut is_complete = false;
        for tried in 0..MAX_TRIED {
            match question.ask(&premises)? {
                Answer::Follows(used) => {
                    let used = self.plainest(&mut question, duty, premises.clone(), used)?;
                    if used.iter().all(|&id| self.confirm(id)) {
                        return Ok(used);
                    }
                    premises.retain(|premise| !self.refuted.contains(&premise.id));
                }
                Answer::Fails(witness) => match self.learn(duty, &witness, tried)? {
                    Some(new) if !self.is_worth_trying(new) => {}
                    Some(new) => premises.extend(self.ledger.premises(duty, [new])),
                    None => {
                        // What the step does to a term is known only once the question has met it.
                        let exception = self.exception(goal, duty, &witness);
                        match exception
                            .as_ref()
                            .filter(|_| !std::mem::replace(&mut is_complete, true))
                        {
                            Some((_, terms)) => question.include(terms),
                            None => {
                                return Err(self.give_in(
                                    goal,
                                    &witness,
                                    exception.map(|(row, _)| row),
                                ));
                            }
                        }
                    }
                },
            }
        }
        Err(Stop::TooLarge)
    }

    /// A clause without quantifiers is held against every sample at once, as that is quick.
    fn is_worth_trying(&mut self, id: ClauseId) -> bool {
        self.clause(id).is_some_and(|clause| clause.key.scope != 0) || self.confirm(id)
    }

    /// Whether every sample satisfies the clause.
    pub fn confirm(&mut self, id: ClauseId) -> bool {
        let key = &self.clauses[id - self.ledger.claims.len()].key;
        if self.confirmed.insert(id) && !self.teacher.confirms(key) {
            self.review();
        }
        !self.refuted.contains(&id)
    }

    /// Notes the clauses that new samples have refuted.
    fn review(&mut self) {
        let refuted = self.known.iter().filter(|(key, _)| !self.teacher.satisfies(key));
        self.refuted.extend(refuted.map(|(_, id)| *id));
    }

    fn exception(
        &mut self,
        goal: ClauseId,
        duty: usize,
        witness: &Witness<'_>,
    ) -> Option<(Vec<i64>, Vec<Formula>)> {
        let (key, views, transition) = (
            self.clause(goal)?.key.clone(),
            self.ledger.views,
            &self.ledger.duties[duty].transition,
        );
        self.teacher
            .exception(&key, witness, &|formula| transition.at(views, transition.end(), &formula))
    }

    /// `row` is where the goal fails after the step.
    fn give_in(&mut self, goal: ClauseId, witness: &Witness<'_>, row: Option<Vec<i64>>) -> Stop {
        match (self.clause(goal), row) {
            (Some(clause), Some(row)) => {
                self.teacher.admit(clause.key.scope, &row);
                self.review();
            }
            (Some(_), None) => {}
            (None, _) => self.impasse.state = self.teacher.describe(witness),
        }
        Stop::Unprovable
    }

    /// A clause that `witness` breaks: one that the proof has elsewhere, or else the cheapest.
    fn learn(
        &mut self,
        duty: usize,
        witness: &Witness<'_>,
        tried: usize,
    ) -> Result<Option<ClauseId>, Stop> {
        if self.ledger.duties[duty].obligation.origin == Origin::Initial {
            return Ok(None);
        }
        let assumed = self.places(duty);
        let mut moved: Vec<Key> = Vec::new();
        for (_, Clause { key, .. }) in self.learnt() {
            let Some((subject, own)) = key.home else { continue };
            let points = assumed.iter().filter(|(point, _)| point.thread == own.thread);
            moved.extend(
                points.map(|(point, _)| Key { home: Some((subject, *point)), ..key.clone() }),
            );
        }
        moved.retain(|key| self.teacher.satisfies(key));
        let moved: Vec<Clause> =
            moved.into_iter().filter_map(|key| self.teacher.clause(key)).collect();
        let moved: Vec<ClauseId> = moved.into_iter().map(|clause| self.number(clause)).collect();
        let mut pool: Vec<(u32, ClauseId)> = (self.clauses.iter().zip(self.ledger.claims.len()..))
            .filter(|(_, id)| {
                !self.refuted.contains(id) && !self.ledger.support.needed.contains(id)
            })
            .map(|(clause, id)| {
                (if moved.contains(&id) { clause.cost / 3 } else { clause.cost }, id)
            })
            .collect();
        pool.sort_unstable();
        let is_near = |search: &mut Self, id, reach| {
            search.ledger.premises(duty, [id]).iter().any(|it| witness.breaks(&it.formula, reach))
        };
        let cheap = pool.iter().take_while(|(cost, _)| *cost < CHEAP);
        if let Some(&(_, id)) = cheap.into_iter().find(|(_, id)| {
            is_near(
                self,
                *id,
                if moved.contains(id) { Distance::Absent } else { Distance::InFocus },
            )
        }) {
            return Ok(Some(id));
        }
        let old = pool.iter().copied().find(|(_, id)| is_near(self, *id, Distance::Absent));
        let mut new = self.teach(
            duty,
            &[witness],
            Distance::InFocus,
            IN_FOCUS[(tried / 4).min(IN_FOCUS.len() - 1)],
        )?;
        let limit = old.map_or(u32::MAX, |(cost, _)| cost);
        if new.is_none() && limit >= CHEAP {
            new = self.teach(duty, &[witness], Distance::Absent, limit)?;
        }
        Ok(new.or(old.map(|(_, id)| id)))
    }

    fn places(&self, duty: usize) -> Vec<(PointId, Option<Formula>)> {
        let mut assumed = self.ledger.duties[duty].assumed(self.ledger.views);
        assumed.retain(|(point, _)| self.places.contains(point));
        assumed
    }

    /// The cheapest clause below `limit` that `duty` would assume, and that rules out all `witnesses`.
    pub fn teach(
        &mut self,
        duty: usize,
        witnesses: &[&Witness<'_>],
        reach: Distance,
        limit: u32,
    ) -> Result<Option<ClauseId>, Stop> {
        let is_barred = |key: &Key| self.known.get(key).is_some_and(|id| self.refuted.contains(id));
        let wish =
            Wish { witnesses, places: &self.places(duty), reach, limit, is_barred: &is_barred };
        Ok(self.teacher.learn(wish)?.map(|clause| self.number(clause)))
    }
}
