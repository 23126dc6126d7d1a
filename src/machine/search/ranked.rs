//! Checks claims about ranks, which the rest of a run settles.
//!
//! A run may stop anywhere. So every state is an ending, and the states that lead to it are checked
//! under its ranks. Auxiliaries that hold ranks are worked out on the way, for each ending anew.

use rustc_hash::FxHashMap;

use super::Search;
use super::claims::Scope;
use super::findings::{Breach, Path};
use super::store::{self, Node, Store};
use crate::diagnostic::Diagnostic;
use crate::machine::semantics::{Branch, Depth, Ending, Future, Moment, Ranks, State, Word};
use crate::machine::{Limit, Stop};

/// How many pairs of a state and an ending may be checked, for each state of the budget.
const PAIRS_PER_STATE: usize = 10;

/// What a pair counts for, if the steps from its state must be taken again.
const COST_OF_STEPS: usize = 10;

/// The nodes that lead to an ending, each with its next node on a shortest way there.
type Onward = FxHashMap<Node, Option<Node>>;

impl Search<'_> {
    pub(super) fn check_with_ranks(&mut self) -> Result<(), Diagnostic> {
        let (machine, demands) = (self.machine, &self.machine.demands);
        let can_differ = demands.foretold || self.foreseen || machine.reordered.get();
        if demands.during < Depth::Ranks || !can_differ || self.limit == Some(Limit::Enough) {
            return Ok(());
        }
        let mut seen = vec![false; self.store.len()];
        // A search that is past its budget already gets a look at its shortest runs.
        let pairs = if self.limit.is_some() { 1 } else { PAIRS_PER_STATE };
        let mut allowed = self.request.budget.max_states.saturating_mul(pairs);
        let Some(endings) = self.endings() else { return Ok(()) };
        for ends in endings.chunk_by(|one, other| one.0 == other.0) {
            let ending = Ending::new(machine, self.store.state(ends[0].1));
            let on_the_way =
                self.predecessors.reaching(ends.iter().map(|&(_, node)| node), &mut seen);
            let cost = match demands.foretold {
                true => {
                    COST_OF_STEPS
                        * self.check_forwards(
                            &ending,
                            &on_the_way.into_iter().collect(),
                            allowed,
                        )?
                }
                false => self.check_each(&ending, &on_the_way)?,
            };
            allowed = allowed.saturating_sub(cost);
            let is_found = self.request.stop == Stop::AtFirst && !self.findings.is_empty();
            let limits = [
                (is_found, Limit::Enough),
                (allowed == 0, Limit::States),
                (self.is_late(), Limit::Time),
            ];
            if let Some((_, limit)) = limits.into_iter().find(|(is_met, _)| *is_met) {
                self.limit.get_or_insert(limit);
                break;
            }
        }
        Ok(())
    }

    /// Each node after the number of its ending, sorted: nodes that claims cannot tell apart as
    /// endings share one. `None` if time runs out.
    fn endings(&mut self) -> Option<Vec<(Node, Node)>> {
        let (machine, mut known, mut key) = (self.machine, Store::default(), Vec::new());
        let mut endings = Vec::new();
        for (node, state) in self.stored().enumerate() {
            key.clear();
            for (cell, order) in Ranks::ending_in(machine, &state).0.iter().enumerate() {
                key.push(order.len() as Word);
                key.extend(order.iter().map(|write| write.0 as Word));
                if machine.demands.messages && machine.demands.tracked[cell] {
                    key.push(machine.last(&state, cell) as Word);
                    key.extend(
                        &state.0[machine.message(&state, cell, 0)
                            ..machine.message(&state, cell + 1, 0)],
                    );
                }
            }
            let mut packed = Vec::new();
            store::pack(&key, &mut packed);
            endings.push((known.find(&packed).unwrap_or_else(|| known.add(&packed)), node as Node));
            // The first endings are those of the shortest runs, and all that the budget has room for.
            if known.bytes() > self.store.bytes() / 2 + (1 << 24)
                || (node % 1024 == 1023 && self.is_late())
            {
                break;
            }
        }
        if endings.len() < self.store.len() {
            let limit = if self.is_late() { Limit::Time } else { Limit::States };
            (*self.limit.get_or_insert(limit) != Limit::Time).then_some(())?;
        }
        endings.sort_unstable();
        Some(endings)
    }

    /// Checks the claims of `state` that read ranks. `path` leads to it, and on to the ending.
    fn check(
        &mut self,
        state: &State,
        ending: &Ending,
        path: impl Fn(&Self) -> Path,
    ) -> Result<(), Diagnostic> {
        let (machine, claims) = (self.machine, &self.mover.claims);
        let moment = || Moment::new(machine, state, Some(Future { ending, places: None }));
        // A final state leads to no ending but its own.
        let at_the_end = claims.at_the_end().iter().filter(|_| machine.is_final(state));
        let mut breaches = Vec::new();
        for claim in claims.during(machine, state).chain(at_the_end) {
            if claim.reads_ranks
                && self.findings.wants(claim, moment)
                && let Some(conjunct) = claim.first_false(Scope::Foretold, moment)?
            {
                breaches.push(Breach::new(claim, conjunct, moment, path(self)));
            }
        }
        breaches.into_iter().for_each(|breach| self.findings.add(breach));
        Ok(())
    }

    /// Returns how many states it checked.
    fn check_each(
        &mut self,
        ending: &Ending,
        on_the_way: &[(Node, Option<Node>)],
    ) -> Result<usize, Diagnostic> {
        let mut state = State::default();
        for &(node, _) in on_the_way.iter().rev() {
            if self.is_late() {
                break;
            }
            self.store.read(node, &mut state);
            self.check(&state, ending, |search| {
                path(search.nodes_to(node), &on_the_way.iter().copied().collect())
            })?;
        }
        Ok(on_the_way.len())
    }

    /// Runs the program again within `onward`, now with all its auxiliaries. Returns how many
    /// states that made, which is not far past what is `allowed`.
    fn check_forwards(
        &mut self,
        ending: &Ending,
        onward: &Onward,
        allowed: usize,
    ) -> Result<usize, Diagnostic> {
        let (machine, initial) = (self.machine, self.mover.initial());
        let (mut known, mut from, mut moves) = (Store::default(), Branch::default(), Vec::new());
        store::pack(&initial.0, &mut self.scratch);
        known.add(&self.scratch);
        // For each state, its node and the state that it was reached from.
        let mut origins: Vec<(Node, usize)> = vec![(0, 0)];
        let (mut next, mut bare) = (0, State::default());
        while next < known.len() && next <= allowed / COST_OF_STEPS && !self.is_late() {
            known.read(next as Node, &mut from.state);
            self.check(&from.state, ending, |_| {
                let back =
                    std::iter::successors(Some(next), |&each| (each != 0).then(|| origins[each].1));
                let mut nodes: Vec<Node> = back.map(|each| origins[each].0).collect();
                nodes.reverse();
                path(nodes, onward)
            })?;
            for thread in machine.program.thread_ids() {
                self.mover.moves_towards(ending, &from, thread, &mut moves)?;
            }
            for each in moves.drain(..) {
                bare.0.clone_from(&each.branch.state.0);
                machine
                    .reset(&mut bare, &initial, |id| machine.demands.registers[id] >= Depth::Ranks);
                store::pack(&bare.0, &mut self.scratch);
                if let Some(node) =
                    self.store.find(&self.scratch).filter(|node| onward.contains_key(node))
                {
                    store::pack(&each.branch.state.0, &mut self.scratch);
                    if known.find(&self.scratch).is_none() {
                        known.add(&self.scratch);
                        origins.push((node, next));
                    }
                }
                self.mover.stepper.recycle(each.branch);
            }
            next += 1;
        }
        Ok(next)
    }
}

fn path(nodes: Vec<Node>, onward: &Onward) -> Path {
    let rest =
        std::iter::successors(onward[&nodes[nodes.len() - 1]], |node| onward[node]).collect();
    Path { nodes, last: None, rest }
}
