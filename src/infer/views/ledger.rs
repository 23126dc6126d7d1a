//! The account of a proof: the user's claims, the clauses that may join them, and for each duty of
//! either, the clauses that it follows from.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use rustc_hash::FxHashMap;

use super::question::{Answer, Duty, Premise, Question};
use super::witness::Witness;
use crate::infer::attempt::{Context, Stop};
use crate::infer::support::{ClauseId, Support};
use crate::logic::views::{Formula, Goal, Views};
use crate::logic::{Logic, Obligation, Origin, Role};
use crate::program::{BoundId, Expr, PointId};
use crate::term::Term;

/// A clause, as the rules take it.
pub struct Entry {
    /// `None` in the invariant.
    pub point: Option<PointId>,
    pub cost: u32,
    /// What it says at its point, and in a family what it calls the member that is there.
    pub expr: Expr,
    pub member: Option<BoundId>,
    /// What it says of a state, whoever is where.
    pub general: Expr,
}

/// Premises from which a goal follows.
pub struct Reason<'a> {
    pub premises: Vec<Premise>,
    pub used: Vec<ClauseId>,
    /// The clauses that the proof has not needed so far, each with a state that only it rules out.
    pub new: Vec<(ClauseId, Witness<'a>)>,
}

pub struct Ledger<'a> {
    pub views: &'a Views,
    pub context: Context<'a>,
    pub duties: Vec<Duty>,
    /// The duties of the invariant, and of the assertion at each point.
    duties_of: FxHashMap<Option<PointId>, Vec<usize>>,
    /// What the user claims, each with its duty. The numbers of `entries` follow theirs.
    pub claims: Vec<(Goal, usize)>,
    entries: Vec<Entry>,
    /// What each clause says of a member, or of all.
    formulas: FxHashMap<(ClauseId, Option<Formula>), Formula>,
    pub support: Support<usize>,
    /// How many checks have gone to the solver.
    pub checks: usize,
}

impl<'a> Ledger<'a> {
    pub fn new(logic: &'a Logic, views: &'a Views, context: Context<'a>) -> Self {
        let (program, mut duties, mut claims) = (&logic.program, Vec::new(), Vec::new());
        let mut duties_of: FxHashMap<_, Vec<usize>> = FxHashMap::default();
        for &origin in &logic.origins {
            let transition = Arc::new(views.transition(origin));
            let mut obligations: Vec<Obligation> = logic.obligations_of(origin).collect();
            let invariant = Obligation { origin, role: Role::Invariant };
            if !obligations.contains(&invariant)
                && !matches!(origin, Origin::Final | Origin::Always)
            {
                obligations.push(invariant);
            }
            for obligation in obligations {
                let place = match (obligation.role, origin.step()) {
                    (Role::Invariant, _) => Some(None),
                    (Role::Entry(thread), _) => Some(Some(PointId { thread, index: 0 })),
                    (Role::Stability(point), _) => Some(Some(point)),
                    (Role::Conclusion, Some(step)) => Some(Some(program[step].to)),
                    _ => None,
                };
                place
                    .into_iter()
                    .for_each(|place| duties_of.entry(place).or_default().push(duties.len()));
                let goals = views.goals(&transition, obligation, logic.goals(obligation).next());
                claims.extend(
                    goals
                        .into_iter()
                        .filter(|goal| !goal.is_framed())
                        .map(|goal| (goal, duties.len())),
                );
                duties.push(Duty { obligation, transition: transition.clone() });
            }
        }
        let (entries, formulas, checks) = Default::default();
        let support = Support::new([]);
        Ledger { views, context, duties, duties_of, claims, entries, formulas, support, checks }
    }

    pub fn add(&mut self, entry: Entry) -> ClauseId {
        self.entries.push(entry);
        self.claims.len() + self.entries.len() - 1
    }

    /// `None` for a claim of the user's.
    pub fn entry(&self, id: ClauseId) -> Option<&Entry> {
        self.entries.get(id.checked_sub(self.claims.len())?)
    }

    /// The clauses that the proof needs so far.
    pub fn needed(&self) -> impl DoubleEndedIterator<Item = ClauseId> {
        self.support.needed.range(self.claims.len()..).copied()
    }

    /// The needed clauses and claims that have a duty with no reason yet, each with the first such.
    pub fn open(&self) -> impl DoubleEndedIterator<Item = (ClauseId, usize)> {
        self.support.needed.iter().filter_map(|&id| Some((id, self.open_duties(id).next()?)))
    }

    fn formula(&mut self, id: ClauseId, member: Option<Formula>) -> Formula {
        let entry = &self.entries[id - self.claims.len()];
        let said =
            self.formulas.entry((id, member)).or_insert_with_key(|(_, member)| match member {
                Some(member) => {
                    let bound = entry.member.iter().map(|&own| (own, member.clone())).collect();
                    self.views.formula_with(&entry.expr, member, bound)
                }
                None => self.views.formula(&entry.general, &Term::number(0)),
            });
        said.clone()
    }

    /// The duties of `id` that have no reason yet.
    fn open_duties(&self, id: ClauseId) -> impl Iterator<Item = usize> {
        let duties = match self.entry(id) {
            Some(clause) => self.duties_of.get(&clause.point).map_or(&[][..], Vec::as_slice),
            None => std::slice::from_ref(&self.claims[id].1),
        };
        duties.iter().copied().filter(move |&duty| !self.support.has_reason(id, duty))
    }

    /// The claims and clauses that have been proved, with all that they rest on.
    pub fn established(&self) -> BTreeSet<ClauseId> {
        let is_whole = |id: &ClauseId| {
            self.support.closure([*id]).iter().all(|&id| self.open_duties(id).next().is_none())
        };
        (0..self.claims.len() + self.entries.len()).filter(is_whole).collect()
    }

    /// What `duty` would assume of these clauses.
    pub fn premises(
        &mut self,
        duty: usize,
        clauses: impl IntoIterator<Item = ClauseId>,
    ) -> Vec<Premise> {
        let (assumed, mut premises) = (self.duties[duty].assumed(self.views), Vec::new());
        for id in clauses.into_iter().filter(|_| !assumed.is_empty()) {
            let members: Vec<Option<Formula>> = match self.entry(id).map(|it| it.point) {
                None => continue,
                Some(None) => vec![None],
                Some(Some(own)) => assumed
                    .iter()
                    .filter(|(point, _)| *point == own)
                    .map(|(_, who)| who.clone())
                    .collect(),
            };
            premises.extend(
                members.into_iter().map(|member| Premise { id, formula: self.formula(id, member) }),
            );
        }
        premises
    }

    /// `None` if the step leaves the goal alone.
    pub fn question(&mut self, goal: ClauseId, duty: usize) -> Result<Option<Question<'a>>, Stop> {
        if Instant::now() > self.context.deadline {
            return Err(Stop::Late);
        }
        let (member, transition) =
            (self.duties[duty].member(self.views), self.duties[duty].transition.clone());
        let (before, mark) = match self.entry(goal) {
            Some(clause) => (self.formula(goal, clause.point.map(|_| member)), transition.end()),
            None => {
                (self.views.formula(&self.claims[goal].0.expr, &member), self.claims[goal].0.mark)
            }
        };
        let (after, duty) = (transition.at(self.views, mark, &before), &self.duties[duty]);
        let is_assumed = matches!(
            duty.obligation,
            Obligation { origin: Origin::Step { .. }, role: Role::Invariant | Role::Stability(_) }
        );
        if after.is_true() || (is_assumed && after == before) {
            return Ok(None);
        }
        self.checks += 1;
        Ok(Some(Question::new(self.views, duty, mark, &after, self.context.deadline)))
    }

    /// The premises for a goal, with those that say the same first.
    pub fn given(
        &mut self,
        goal: ClauseId,
        duty: usize,
        clauses: &BTreeSet<ClauseId>,
    ) -> Vec<Premise> {
        let body = |id| self.entry(id).map(|it| &it.expr);
        let mut clauses = Vec::from_iter(clauses.iter().copied());
        clauses.sort_by_key(|&id| (id != goal, body(id) != body(goal)));
        self.premises(duty, clauses)
    }

    /// The needed clauses from which `goal` follows for this duty, if it does.
    pub fn follows(&mut self, goal: ClauseId, duty: usize) -> Result<Option<Vec<ClauseId>>, Stop> {
        let Some(mut question) = self.question(goal, duty)? else { return Ok(Some(Vec::new())) };
        let premises = self.given(goal, duty, &self.support.needed.clone());
        question.used(&premises)
    }

    pub fn cost(&self, id: ClauseId) -> u32 {
        self.entry(id).map_or(0, |clause| clause.cost)
    }

    /// Drops the new clauses that the goal can do without, the costliest first.
    pub fn fewest(
        &self,
        question: &mut Question<'a>,
        premises: Vec<Premise>,
        used: Vec<ClauseId>,
    ) -> Result<Reason<'a>, Stop> {
        let mut doubtful: Vec<ClauseId> = premises
            .iter()
            .map(|it| it.id)
            .filter(|id| !self.support.needed.contains(id))
            .collect();
        doubtful.sort_by_key(|&id| (Reverse(self.cost(id)), id));
        doubtful.dedup();
        let mut reason = Reason { premises, used, new: Vec::new() };
        for id in doubtful {
            let others: Vec<Premise> =
                reason.premises.iter().filter(|it| it.id != id).cloned().collect();
            if !reason.used.contains(&id) {
                reason.premises = others;
                continue;
            }
            match question.ask(&others) {
                Ok(Answer::Follows(used)) => (reason.premises, reason.used) = (others, used),
                Ok(Answer::Fails(witness)) => reason.new.push((id, *witness)),
                Err(Stop::Late) => return Err(Stop::Late),
                Err(_) => {}
            }
        }
        Ok(reason)
    }
}
