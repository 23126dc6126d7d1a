//! Breadth-first search of a machine's states, within a bound on loops and a budget.

use std::time::Instant;

use super::Exploration;
use super::graph::{self, Node, Predecessors, Store};
use super::reduction::Reduction;
use super::state::{Machine, State};
use crate::diagnostic::Diagnostic;
use crate::program::{Loop, LoopEdge, Operation, Program, StepId, ThreadId};

pub const DEFAULT_BOUND: u32 = 10;
pub const DEFAULT_MAX_STATES: usize = 5_000_000;

/// States that are larger than this on average use up the budget sooner.
const BYTES_PER_STATE: usize = 100;

#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// How many rounds a loop may run each time it is entered.
    pub bound: u32,
    pub max_states: usize,
    pub deadline: Option<Instant>,
}

impl Default for Budget {
    fn default() -> Self {
        Budget { bound: DEFAULT_BOUND, max_states: DEFAULT_MAX_STATES, deadline: None }
    }
}

pub struct Search<'a> {
    pub machine: &'a Machine<'a>,
    pub budget: Budget,
    store: Store,
    /// The node from which each was first reached.
    parents: Vec<Node>,
    /// For each node, the rounds of each loop on that first path. They are no part of the state,
    /// so a round that changes nothing comes back to a known state and costs nothing.
    rounds: Vec<u32>,
    /// Kept only if loops or ranks call for them.
    edges: Option<Vec<(Node, Node)>>,
    pub predecessors: Predecessors,
    finished: Vec<Node>,
    blocked: Vec<Node>,
    /// Steps that the bound refused: source, loop and target.
    refused: Vec<(Node, usize, Box<[u8]>)>,
    refused_bytes: usize,
    /// The nodes before this one have had their successors added.
    expanded: usize,
    /// For each loop, whether it only waits, and so cannot reach ever new states.
    waits: Vec<bool>,
    scratch: Vec<u8>,
}

fn only_waits(program: &Program, repetition: &Loop) -> bool {
    let steps = &program.threads[repetition.thread].steps[repetition.steps.clone()];
    steps.iter().flat_map(|step| &step.operations).all(|operation| match operation {
        Operation::Assign(_, value) => value.constant().is_ok(),
        other => other.write().is_none(),
    })
}

impl<'a> Search<'a> {
    /// With `reduce`, the search reaches every end of a run, but not every state on the way.
    pub fn run(
        machine: &'a Machine<'a>,
        budget: Budget,
        reduce: bool,
    ) -> Result<Search<'a>, Diagnostic> {
        let program = machine.program;
        let needs_edges = !program.loops.is_empty() || (!reduce && machine.tracked.contains(&true));
        let mut search = Search {
            machine,
            budget,
            store: Store::default(),
            parents: vec![0],
            rounds: vec![0; program.loops.len()],
            edges: needs_edges.then(Vec::new),
            predecessors: Predecessors::default(),
            finished: Vec::new(),
            blocked: Vec::new(),
            refused: Vec::new(),
            refused_bytes: 0,
            expanded: 0,
            waits: program.loops.iter().map(|each| only_waits(program, each)).collect(),
            scratch: Vec::new(),
        };
        if machine.initial_size() > budget.max_states.max(DEFAULT_MAX_STATES) {
            let error = Diagnostic::error(
                "one state of this program is past the limit of the state budget",
            );
            return Err(error.hint("raise it with `--max-states`"));
        }
        graph::pack(&machine.initial(), &mut search.scratch);
        search.store.add(&search.scratch);
        let reduction = reduce.then(|| Reduction::new(machine));
        let mut sets = [Vec::new(), Vec::new()];
        while search.expanded < search.store.len() {
            search.expand(search.expanded as Node, reduction.as_ref(), &mut sets)?;
            let is_late = || budget.deadline.is_some_and(|deadline| Instant::now() > deadline);
            if search.is_over_budget() || (search.expanded % 256 == 255 && is_late()) {
                break;
            }
            search.expanded += 1;
        }
        search.settle();
        Ok(search)
    }

    fn is_over_budget(&self) -> bool {
        let edges = self.edges.as_ref().map_or(0, Vec::len);
        let bytes = self.store.bytes() + 4 * self.rounds.len() + 8 * edges + self.refused_bytes;
        let allowed = self.budget.max_states.saturating_mul(BYTES_PER_STATE).max(1 << 20);
        self.store.len() > self.budget.max_states.min(Node::MAX as usize / 2)
            || bytes + self.machine.bytes_of_values() > allowed
    }

    fn expand(
        &mut self,
        node: Node,
        reduction: Option<&Reduction>,
        sets: &mut [Vec<ThreadId>; 2],
    ) -> Result<(), Diagnostic> {
        let (machine, state) = (self.machine, self.state(node));
        let running =
            |&thread: &ThreadId| machine.point(&state, thread) != machine.program.exit(thread);
        let threads = machine.program.thread_ids().filter(running);
        if threads.clone().next().is_none() {
            self.finished.push(node);
            return Ok(());
        }
        if let Some(reduction) = reduction {
            let [best, candidate] = sets;
            let mut limit = usize::MAX;
            for seed in threads.clone() {
                if reduction.persistent_set(&state, seed, limit, candidate) {
                    std::mem::swap(best, candidate);
                    limit = best.len();
                }
                if limit == 1 {
                    break;
                }
            }
            // A set that leads to nothing new may be spinning, and must not starve the others.
            let known = self.store.len();
            if self.follow(node, &state, best.iter().copied())?
                && (self.store.len() > known || machine.program.loops.is_empty())
            {
                return Ok(());
            }
        }
        if !self.follow(node, &state, threads)? {
            self.blocked.push(node);
        }
        Ok(())
    }

    /// Adds the successors by `threads`, and says whether there are any.
    fn follow(
        &mut self,
        node: Node,
        state: &State,
        threads: impl Iterator<Item = ThreadId>,
    ) -> Result<bool, Diagnostic> {
        let (machine, mut any) = (self.machine, false);
        for thread in threads {
            machine.successors(state, thread, &mut |step, next, _| {
                any = true;
                self.arrive(node, step, &next);
            })?;
            if any && self.is_over_budget() {
                break;
            }
        }
        Ok(any)
    }

    fn arrive(&mut self, from: Node, step: StepId, state: &State) {
        graph::pack(state, &mut self.scratch);
        let program = self.machine.program;
        let to = match self.store.find(&self.scratch) {
            Some(known) => known,
            None => {
                let (loops, own) = (program.loops.len(), self.rounds.len());
                let inherited = from as usize * loops;
                if let Some(LoopEdge::Repeat(id)) = program[step].loop_edge
                    && !self.waits[id]
                    && self.rounds[inherited + id] + u32::from(program.loops[id].tests_last)
                        >= self.budget.bound
                {
                    self.refused_bytes += self.scratch.len() + 48;
                    return self.refused.push((from, id, self.scratch.as_slice().into()));
                }
                self.rounds.extend_from_within(inherited..inherited + loops);
                match program[step].loop_edge {
                    Some(LoopEdge::Repeat(id)) => self.rounds[own + id] += 1,
                    Some(LoopEdge::Leave(id)) => self.rounds[own + id] = 0,
                    None => {}
                }
                self.parents.push(from);
                self.store.add(&self.scratch)
            }
        };
        self.edges.iter_mut().for_each(|edges| edges.push((to, from)));
    }

    /// A refused step cuts nothing short if its target was reached some other way.
    fn settle(&mut self) {
        let Some(mut edges) = self.edges.take() else { return };
        self.refused.retain(|(from, _, target)| {
            self.store.find(target).map(|to| edges.push((to, *from))).is_none()
        });
        self.predecessors = Predecessors::new(edges, self.store.len());
    }

    pub fn nodes(&self) -> std::ops::Range<Node> {
        0..self.store.len() as Node
    }

    pub fn state(&self, node: Node) -> State {
        self.store.state(node, 2 * self.machine.initial_size())
    }

    pub fn finished(&self) -> impl Iterator<Item = Node> {
        self.finished.iter().copied()
    }

    pub fn blocked(&self) -> impl Iterator<Item = Node> {
        self.blocked.iter().copied()
    }

    /// The nodes from which every run goes on for ever.
    pub fn doomed(&self) -> Vec<Node> {
        if self.machine.program.loops.is_empty() {
            return Vec::new();
        }
        let unknown =
            self.refused.iter().map(|(from, ..)| *from).chain(self.nodes().skip(self.expanded));
        self.unable_to_reach(self.finished().chain(self.blocked()).chain(unknown))
    }

    pub fn unable_to_reach(&self, targets: impl IntoIterator<Item = Node>) -> Vec<Node> {
        let mut able = vec![false; self.store.len()];
        for (node, _) in self.predecessors.reaching(targets, &mut able) {
            able[node as usize] = true;
        }
        self.nodes().filter(|&node| !able[node as usize]).collect()
    }

    /// A shortest path from the initial state.
    pub fn path_to(&self, node: Node) -> Vec<Node> {
        let parent = |&node: &Node| (node != 0).then(|| self.parents[node as usize]);
        let mut path: Vec<Node> = std::iter::successors(Some(node), parent).collect();
        path.reverse();
        path
    }

    /// Adds to `result` how far this search got.
    pub fn account(&self, result: &mut Exploration) {
        result
            .cut
            .extend(self.refused.iter().map(|&(_, id, _)| self.machine.program.loops[id].span));
        result.cut.sort_unstable();
        result.cut.dedup();
        result.exhausted |= self.expanded < self.store.len();
        result.states += self.store.len();
        result.past_32_bits = self.machine.value_past_32_bits();
    }
}
