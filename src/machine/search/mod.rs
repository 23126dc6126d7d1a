//! Breadth-first search of a machine's states, within a bound on loops and a budget.

mod bound;
mod claims;
mod findings;
mod forgetting;
mod liveness;
mod moves;
mod outcomes;
mod persistent;
mod ranked;
mod rounds;
mod store;
mod symmetry;
mod waits;

pub use outcomes::{Row, Table};

use std::time::Instant;

use super::semantics::{Branch, Depth, Ending, FailureKind, Future, Machine, Moment, State};
use super::{Limit, Request, Stop};
use crate::diagnostic::Diagnostic;
use crate::program::{ThreadId, Var};
use bound::Rounds;
use claims::Scope;
use findings::{Breach, Findings, Path};
use moves::{Move, Mover};
use outcomes::Rows;
use store::{Node, Predecessors, Store};

/// States that are larger than this on average use up the budget sooner.
const BYTES_PER_STATE: usize = 200;

/// How many more states a search may take that is to stop soon: see [`Stop::AfterRace`].
const STATES_AFTER_A_RACE: usize = 50_000;

/// The search looks at the clock each time that it has expanded this much.
const WORDS_BETWEEN_LOOKS: usize = 1 << 14;

pub struct Search<'m> {
    machine: &'m Machine<'m>,
    request: Request<'m>,
    mover: Mover<'m>,
    store: Store,
    /// The node from which each was first reached.
    parents: Vec<Node>,
    rounds: Rounds,
    /// Pairs of target and source, kept only if loops or ranks call for them.
    edges: Option<Vec<(Node, Node)>>,
    predecessors: Predecessors,
    /// If there are edges, the nodes that are not bound to go on for ever.
    ends: Vec<Node>,
    /// The nodes before this one have had their successors added.
    expanded: usize,
    rows: Rows,
    findings: Findings<'m>,
    /// The number of states at which the search has seen enough.
    enough: usize,
    limit: Option<Limit>,
    /// Whether some claim has asked for more than its own state could say.
    foreseen: bool,
    scratch: Vec<u8>,
    moves: Vec<Move>,
}

/// What came of trying one thread in one state.
#[derive(Clone, Copy, Default)]
struct Tried {
    moves: bool,
    /// Whether a move reads and writes at the last messages.
    is_current: bool,
    /// Whether it could end a free round.
    waits: bool,
    /// Whether the threads of its persistent set can stand for all.
    progresses: bool,
}

/// Room for the work on one state.
#[derive(Default)]
struct Bench {
    from: Branch,
    tried: Vec<Option<Tried>>,
    sets: [Vec<ThreadId>; 2],
}

impl<'m> Search<'m> {
    pub fn run(machine: &'m Machine<'m>, request: Request<'m>) -> Result<Search<'m>, Diagnostic> {
        let has_cycles = machine.program.loops.iter().any(|each| !each.counts);
        let mut search = Search {
            machine,
            request,
            mover: Mover::new(machine, &request),
            store: Store::default(),
            parents: vec![0],
            rounds: Rounds::new(machine, request.budget.bound),
            edges: (has_cycles || machine.demands.during >= Depth::Ranks).then(Vec::new),
            predecessors: Predecessors::default(),
            ends: Vec::new(),
            expanded: 0,
            rows: Rows::new(request.observed.len()),
            findings: Findings::default(),
            enough: usize::MAX,
            limit: None,
            foreseen: false,
            scratch: Vec::new(),
            moves: Vec::new(),
        };
        let initial = search.mover.initial();
        store::pack(&initial.0, &mut search.scratch);
        search.store.add(&search.scratch);
        search.inspect(None, &initial)?;
        // With a quantifier, one state can take long to check.
        let mut has_quantifier = false;
        machine.program.for_each_claimed_var(|var| {
            has_quantifier |= matches!(var, Var::Form(form) if form.binds());
        });
        let patience = if has_quantifier { 0 } else { WORDS_BETWEEN_LOOKS };
        let (mut bench, mut work) = (Bench::default(), 0);
        while search.expanded < search.store.len() && search.limit.is_none() {
            search.expand(search.expanded as Node, &mut bench)?;
            search.expanded += usize::from(search.limit.is_none());
            work += bench.from.state.0.len();
            if work > patience && search.expanded < search.store.len() {
                work = 0;
                search.limit = search.limit.or(search.is_late().then_some(Limit::Time));
            }
        }
        if let Some(mut edges) = search.edges.take() {
            search.rounds.settle(&search.store, &mut edges);
            search.predecessors = Predecessors::new(edges, search.store.len());
        }
        search.check_with_ranks()?;
        Ok(search)
    }

    fn is_late(&self) -> bool {
        self.request.budget.deadline.is_some_and(|deadline| Instant::now() > deadline)
    }

    /// Final states count by their outcomes where they are not stored.
    fn states(&self) -> usize {
        self.store.len() + if self.mover.keeps_finals { 0 } else { self.rows.len() }
    }

    fn check_budget(&mut self) {
        let (edges, max_states) =
            (self.edges.as_ref().map_or(0, Vec::len), self.request.budget.max_states);
        let bytes = self.store.bytes() + self.rounds.bytes() + self.rows.bytes() + 16 * edges;
        let allowed = max_states.saturating_mul(BYTES_PER_STATE).max(1 << 20);
        if self.states() > max_states.min(Node::MAX as usize / 2)
            || bytes + self.machine.bytes_of_values() > allowed
        {
            self.limit = Some(Limit::States);
        } else if self.states() >= self.enough {
            self.limit = Some(Limit::Enough);
        }
        let is_partial = self.findings.has_race || !self.rounds.refused.is_empty();
        match self.request.stop {
            _ if self.findings.is_empty() => {}
            Stop::AtFirst => self.limit = Some(Limit::Enough),
            Stop::AfterRace if is_partial => {
                self.enough = self.enough.min(self.states() + STATES_AFTER_A_RACE)
            }
            Stop::AfterRace | Stop::Never => {}
        }
    }

    /// The states that the search has stored, nearest first.
    pub fn stored(&self) -> impl Iterator<Item = State> {
        (0..self.store.len() as Node).map(|node| self.store.state(node))
    }

    fn expand(&mut self, node: Node, bench: &mut Bench) -> Result<(), Diagnostic> {
        let (machine, Bench { from, tried, sets: [best, candidate] }) = (self.machine, bench);
        self.store.read(node, &mut from.state);
        let threads = machine.program.thread_ids();
        tried.clear();
        tried.extend(
            threads.clone().map(|thread| machine.is_done(&from.state, thread).then(Tried::default)),
        );
        if tried.iter().all(Option::is_some) {
            self.ends.push(node);
            return Ok(());
        }
        let mut fails = false;
        while tried.iter().any(Option::is_none) && self.limit.is_none() {
            let untried = threads.clone().filter(|&thread| tried[thread].is_none());
            self.choose(&from.state, untried, best, candidate);
            let mut progresses = false;
            for &thread in best.iter() {
                if tried[thread].is_none() && self.limit.is_none() {
                    let twin = self.mover.symmetry.twin(machine, &from.state, thread);
                    let result = match twin.and_then(|twin| tried[twin]) {
                        Some(same) => same,
                        None => self.follow(node, from, thread)?,
                    };
                    fails |= self.note_failures(node);
                    self.check_budget();
                    (tried[thread], progresses) = (Some(result), progresses | result.progresses);
                }
            }
            if progresses && self.mover.persistence.is_some() {
                break;
            }
        }
        let waits = tried.iter().flatten().any(|each| each.waits);
        let is_stuck = !fails
            && tried
                .iter()
                .all(|each| each.is_some_and(|it| !it.moves || (it.waits && !it.is_current)));
        if is_stuck && !waits {
            self.findings.blocked.get_or_insert(node);
        } else if is_stuck && self.findings.spinning.is_none() {
            let mut waiting =
                threads.filter(|&thread| tried[thread].is_some_and(|each| each.waits));
            self.findings.spinning =
                waiting.all(|thread| self.mover.spins(from, thread)).then_some(node);
        }
        if (fails || waits || is_stuck) && self.edges.is_some() {
            self.ends.push(node);
        }
        Ok(())
    }

    /// Fills `best` with the threads to try next: a small persistent set with one of `untried`.
    fn choose(
        &mut self,
        state: &State,
        untried: impl Iterator<Item = ThreadId> + Clone,
        best: &mut Vec<ThreadId>,
        candidate: &mut Vec<ThreadId>,
    ) {
        let machine = self.machine;
        best.clear();
        let Some(persistence) = &mut self.mover.persistence else { return best.extend(untried) };
        let points = untried.clone().map(|thread| (thread, machine.point(state, thread).index));
        let alone = (points.clone().find(|&(thread, point)| persistence.is_free(thread, point)))
            .or_else(|| {
                points.clone().find(|&(thread, point)| persistence.is_alone(state, thread, point))
            });
        if let Some((thread, _)) = alone {
            return best.push(thread);
        }
        for seed in untried {
            let limit = if best.is_empty() { usize::MAX } else { best.len() };
            if limit > 2 && persistence.close(machine, state, seed, limit, candidate) {
                std::mem::swap(best, candidate);
            }
        }
    }

    /// Adds the successors by `thread`.
    fn follow(&mut self, node: Node, from: &Branch, thread: ThreadId) -> Result<Tried, Diagnostic> {
        let mut moves = std::mem::take(&mut self.moves);
        let mut tried =
            Tried { waits: self.mover.moves(from, thread, &mut moves)?, ..Tried::default() };
        // A thread that reads an old message may be unable to after other steps, or may spin instead.
        let must_be_current = tried.waits || self.machine.orders_events();
        for each in moves.drain(..) {
            // A move to a state that is done with may be part of a cycle, and must not starve others.
            let leads_on = self.arrive(node, &each)?;
            tried.moves = true;
            tried.is_current |= !each.branch.stale;
            tried.progresses |= leads_on && !(each.branch.stale && must_be_current);
            self.mover.stepper.recycle(each.branch);
        }
        self.moves = moves;
        Ok(tried)
    }

    /// Says whether the move leads to a state that is still to be expanded, or cannot close a cycle.
    fn arrive(&mut self, from: Node, to: &Move) -> Result<bool, Diagnostic> {
        let state = &to.branch.state;
        if !self.mover.keeps_finals && self.machine.is_final(state) {
            self.inspect(Some(from), state)?;
            return Ok(true);
        }
        store::pack(&state.0, &mut self.scratch);
        let node = match self.store.find(&self.scratch) {
            Some(known) => known,
            None if !self.rounds.admit(self.machine.program, from, to, &self.scratch) => {
                return Ok(false);
            }
            None => {
                self.parents.push(from);
                let node = self.store.add(&self.scratch);
                if self.mover.persistence.is_none() || self.machine.is_final(state) {
                    self.inspect(Some(from), state)?;
                }
                node
            }
        };
        self.edges.iter_mut().for_each(|edges| edges.push((node, from)));
        Ok(node > from || self.edges.is_none())
    }

    /// Checks the claims of a state that follows `parent`, in the run that stops there. Under the
    /// reduction, each step has checked the assertion that it leads to.
    fn inspect(&mut self, parent: Option<Node>, state: &State) -> Result<(), Diagnostic> {
        let (machine, claims) = (self.machine, &self.mover.claims);
        let is_checked = parent.is_some() && self.mover.persistence.is_some();
        let is_final = is_checked || machine.is_final(state);
        if is_final {
            self.rows
                .add(self.request.observed.iter().map(|&var| state.0[machine.word(state, var)]));
        }
        let ending =
            (machine.demands.overall >= Depth::Ranks).then(|| Ending::new(machine, state.clone()));
        let moment = || {
            Moment::new(
                machine,
                state,
                ending.as_ref().map(|ending| Future { ending, places: None }),
            )
        };
        let during = (!is_checked).then(|| claims.during(machine, state)).into_iter().flatten();
        for claim in during.chain(claims.at_the_end().iter().filter(|_| is_final)) {
            if self.findings.wants(claim, moment)
                && let Some(conjunct) = claim.first_false(Scope::Present, moment)?
            {
                let nodes = parent.map_or(vec![0], |node| self.nodes_to(node));
                let path = Path { nodes, last: parent.map(|_| state.clone()), rest: Vec::new() };
                self.findings.add(Breach::new(claim, conjunct, moment, path));
            }
        }
        self.foreseen |= ending.is_some_and(|ending| ending.foreseen.get());
        Ok(())
    }

    /// Takes over what the steps from `node` broke, and says whether one of them was stopped by it.
    fn note_failures(&mut self, node: Node) -> bool {
        let mut stopped = false;
        if self.mover.stepper.failures.is_empty() && self.mover.broken.is_empty() {
            return stopped;
        }
        for (failure, _) in self.mover.stepper.failures.drain(..) {
            let is_race = matches!(failure.kind, FailureKind::Race(_));
            stopped |= !is_race;
            self.findings.has_race |= is_race;
            self.findings.add_failure(self.machine.program, failure, node);
        }
        for (point, conjunct, _) in self.mover.broken.drain(..) {
            self.findings.add_local(self.machine.program, point, conjunct, node);
        }
        stopped
    }

    /// The nodes of a shortest path from the initial state.
    fn nodes_to(&self, node: Node) -> Vec<Node> {
        let parent = |&node: &Node| (node != 0).then(|| self.parents[node as usize]);
        let mut path: Vec<Node> = std::iter::successors(Some(node), parent).collect();
        path.reverse();
        path
    }
}
