//! The edges of the search. A *move* is a step of a thread, the further steps that it is then bound
//! to take, and the tidying that lets states meet.

use super::claims::{Claims, Scope};
use super::forgetting::Forgetting;
use super::liveness::{Liveness, Readers};
use super::persistent::Persistence;
use super::rounds::{self, Options, Plan};
use super::symmetry::Symmetry;
use super::waits::Waits;
use crate::diagnostic::Diagnostic;
use crate::machine::semantics::{
    Branch, Depth, Effect, Ending, Future, Machine, Moment, State, Stepper, Word,
};
use crate::machine::{Reduction, Request};
use crate::program::{LoopEdge, PointId, StepId, ThreadId};

/// The most steps in one move.
const MAX_STEPS: usize = 64;

/// The most states in which a thread is followed, to see whether it spins.
const MAX_PROBED: usize = 256;

pub struct Move {
    pub branch: Branch,
    /// Of all its steps. Only the first can start a round that the bound counts.
    pub edges: Vec<LoopEdge>,
    /// For each thread the one that it was, if they have been sorted.
    pub order: Option<Vec<ThreadId>>,
}

/// One step, taken.
struct Taken {
    step: StepId,
    branch: Branch,
    /// See [`Plan::settle`].
    still: Word,
    ended: Word,
}

pub struct Mover<'m> {
    pub stepper: Stepper<'m>,
    pub claims: Claims<'m>,
    pub persistence: Option<Persistence>,
    pub symmetry: Symmetry,
    /// Whether final states are stored, as they are if ranks or the bound may need them.
    pub keeps_finals: bool,
    /// The assertions about one thread's locals that steps have broken: the point, the conjunct,
    /// and the branch if the stepper records.
    pub broken: Vec<(PointId, usize, Option<Branch>)>,
    plans: Vec<Vec<Plan>>,
    forgetting: Option<Forgetting>,
    waits: Waits,
    options: Options,
    fuses: bool,
    branches: Vec<Branch>,
    taken: [Vec<Taken>; 2],
    spare: Vec<Word>,
}

impl<'m> Mover<'m> {
    pub fn new(machine: &'m Machine<'m>, request: &Request<'_>) -> Mover<'m> {
        let (program, demands) = (machine.program, &machine.demands);
        let uses = |reduction| request.reductions.contains(&reduction);
        let claims = Claims::new(machine, request.ensures);
        let readers = Readers::new(program, request.observed, claims.ensures());
        let (is_local, sees_values) =
            (demands.during == Depth::Locals, demands.overall <= Depth::Values);
        let options = Options {
            frees: sees_values && uses(Reduction::FreeRounds),
            clears: uses(Reduction::DeadLocals),
        };
        let plans = |thread: ThreadId| {
            // A round that another thread has recorded a part of has left a trace.
            let options = Options { frees: options.frees && !readers.recorded[thread], ..options };
            Plan::all(machine, thread, &Liveness::new(machine, thread, &readers), options)
        };
        let persistence =
            (is_local && uses(Reduction::PersistentSets)).then(|| Persistence::new(machine));
        Mover {
            stepper: Stepper::new(machine),
            claims,
            symmetry: if sees_values && uses(Reduction::Symmetry) {
                Symmetry::new(machine, &readers)
            } else {
                Symmetry::default()
            },
            broken: Vec::new(),
            plans: program.thread_ids().map(plans).collect(),
            forgetting: (machine.width > 0 && uses(Reduction::Forgetting))
                .then(|| Forgetting::new(machine)),
            waits: Waits::new(machine),
            options,
            keeps_finals: persistence.is_none() || program.loops.iter().any(|each| !each.counts),
            fuses: persistence.is_some() && uses(Reduction::ForcedSteps),
            persistence,
            branches: Vec::new(),
            taken: Default::default(),
            spare: Vec::new(),
        }
    }

    pub fn initial(&self) -> State {
        let machine = self.stepper.machine;
        let mut state = machine.initial();
        for (thread, block) in machine.threads.iter().enumerate().filter(|_| self.options.frees) {
            block
                .free
                .into_iter()
                .for_each(|word| state.0[word] = rounds::at_entry(machine.program, thread));
        }
        state
    }

    /// Adds the moves of `thread` to `out`, and says whether it could also end a free round.
    pub fn moves(
        &mut self,
        from: &Branch,
        thread: ThreadId,
        out: &mut Vec<Move>,
    ) -> Result<bool, Diagnostic> {
        let machine = self.stepper.machine;
        // A replay must find the moves that were made before the wait was known.
        if !self.stepper.records && self.waits.must_wait(machine, &from.state, thread) {
            return Ok(true);
        }
        let before = out.len();
        let [mut first, mut next] = std::mem::take(&mut self.taken);
        self.steps(from, thread, &mut first)?;
        let (mut free_rounds, mut has_strayed) = (0, false);
        let start = machine.point(&from.state, thread);
        let own_steps = self.waits.steps_around(start);
        for Taken { step, mut branch, mut still, mut ended } in first.drain(..) {
            let mut edges = Vec::new();
            edges.extend(machine.program[step].loop_edge.filter(|_| ended == 0));
            for _ in 0..MAX_STEPS {
                if ended != 0 || !self.may_be_forced(&branch.state, thread) {
                    break;
                }
                let stale = std::mem::take(&mut branch.stale);
                self.steps(&branch, thread, &mut next)?;
                branch.stale = stale;
                let [only] = &mut next[..] else { break };
                let code = &machine.program[only.step];
                has_strayed |= code.from == start || !own_steps.contains(&only.step.index);
                // A round that began within this move has no state to fall back on.
                ended = only.ended & still;
                if only.branch.stale || only.ended != 0 || rounds::repeats(machine.program, code) {
                    ended = if only.branch.stale { 0 } else { ended };
                    break;
                }
                still &= only.still;
                edges.extend(code.loop_edge);
                std::mem::swap(&mut branch, &mut only.branch);
                branch.stale = stale;
                next.drain(..).for_each(|each| self.stepper.recycle(each.branch));
            }
            next.drain(..).for_each(|each| self.stepper.recycle(each.branch));
            if ended != 0 {
                free_rounds += 1;
                self.stepper.recycle(branch);
                continue;
            }
            if self.last_steps(&branch, &mut next)? {
                for Taken { branch: mut end, .. } in next.drain(..) {
                    end.stale = branch.stale;
                    out.push(self.sorted(end, Vec::new()));
                }
                self.stepper.recycle(branch);
                continue;
            }
            if self.keeps_finals || !machine.is_final(&branch.state) {
                self.forgetting
                    .iter()
                    .for_each(|each| each.tidy(&self.stepper, &mut branch, thread));
            }
            out.push(self.sorted(branch, edges));
        }
        self.taken = [first, next];
        if free_rounds > 0 && !has_strayed && out.len() == before && self.broken.is_empty() {
            self.waits.learn(machine, &from.state, thread, free_rounds);
        }
        Ok(free_rounds > 0)
    }

    #[inline]
    fn sorted(&mut self, mut branch: Branch, edges: Vec<LoopEdge>) -> Move {
        let order = self.symmetry.sort(self.stepper.machine, &mut branch.state, &mut self.spare);
        order
            .iter()
            .for_each(|order| self.stepper.note(&mut branch, || Effect::Rename(order.clone())));
        Move { branch, edges, order }
    }

    /// If one step is all that is left of the run, and it neither blocks nor breaks a claim, takes
    /// it. Such states are often half of all, and to store them would save little.
    fn last_steps(&mut self, from: &Branch, out: &mut Vec<Taken>) -> Result<bool, Diagnostic> {
        let (machine, program) = (self.stepper.machine, self.stepper.machine.program);
        if !self.fuses || self.keeps_finals {
            return Ok(false);
        }
        let mut running =
            program.thread_ids().rev().filter(|&thread| !machine.is_done(&from.state, thread));
        let (Some(thread), None) = (running.next(), running.next()) else { return Ok(false) };
        let outgoing = &program[machine.point(&from.state, thread)].outgoing;
        if outgoing
            .iter()
            .any(|&index| program[StepId { thread, index }].to != program.exit(thread))
        {
            return Ok(false);
        }
        let known = (self.stepper.failures.len(), self.broken.len());
        self.steps(from, thread, out)?;
        if known != (self.stepper.failures.len(), self.broken.len()) {
            self.stepper.failures.truncate(known.0);
            self.broken.truncate(known.1);
            out.clear();
        }
        Ok(!out.is_empty())
    }

    /// The moves of `thread` in a run that stops at `ending`, with the auxiliaries that hold ranks.
    /// No reduction applies to a search with those, but for the dead locals and the dropped messages.
    pub fn moves_towards(
        &mut self,
        ending: &Ending,
        from: &Branch,
        thread: ThreadId,
        out: &mut Vec<Move>,
    ) -> Result<(), Diagnostic> {
        let machine = self.stepper.machine;
        for &index in &machine.program[machine.point(&from.state, thread)].outgoing {
            let future = Some(Future { ending, places: None });
            self.stepper.take_in(future, from, StepId { thread, index }, &mut self.branches)?;
            for mut branch in self.branches.drain(..) {
                self.plans[thread][index].clear_dead(&mut branch.state);
                self.forgetting
                    .iter()
                    .for_each(|each| each.tidy(&self.stepper, &mut branch, thread));
                out.push(Move { branch, edges: Vec::new(), order: None });
            }
        }
        self.stepper.failures.clear();
        Ok(())
    }

    /// Whether the thread's next step commutes with all that others can do, and may have one way to go.
    fn may_be_forced(&self, state: &State, thread: ThreadId) -> bool {
        let (machine, program) = (self.stepper.machine, self.stepper.machine.program);
        let point = machine.point(state, thread);
        let Some(&index) = program[point].outgoing.first().filter(|_| self.fuses) else {
            return false;
        };
        let mut accesses = program[StepId { thread, index }]
            .operations
            .iter()
            .filter_map(|each| each.access(program));
        accesses.all(|(x, index, _)| {
            index.is_some() || machine.clock(state, x.0, thread) == machine.last(state, x.0)
        }) && self
            .persistence
            .as_ref()
            .is_some_and(|each| each.is_alone(state, thread, point.index))
    }

    fn steps(
        &mut self,
        from: &Branch,
        thread: ThreadId,
        out: &mut Vec<Taken>,
    ) -> Result<(), Diagnostic> {
        let machine = self.stepper.machine;
        for &index in &machine.program[machine.point(&from.state, thread)].outgoing {
            let (step, plan) = (StepId { thread, index }, &self.plans[thread][index]);
            self.stepper.take(from, step, &mut self.branches)?;
            for mut branch in self.branches.drain(..) {
                plan.clear_dead(&mut branch.state);
                let free = machine.threads[thread].free.filter(|_| self.options.frees);
                let (still, ended) =
                    free.map_or((0, 0), |free| plan.settle(&from.state, &mut branch, free));
                branch.lasting = false;
                let point = machine.program[step].to;
                if self.persistence.is_some()
                    && let Some(conjunct) = self
                        .claims
                        .at(point)
                        .first_false(Scope::Present, || Moment::new(machine, &branch.state, None))?
                {
                    self.broken.push((
                        point,
                        conjunct,
                        self.stepper.records.then(|| branch.clone()),
                    ));
                }
                out.push(Taken { step, branch, still, ended });
            }
        }
        Ok(())
    }

    /// Whether `thread`, left alone with the last messages, goes round for ever and changes nothing.
    pub fn spins(&self, from: &Branch, thread: ThreadId) -> bool {
        let (machine, mut stepper) = (self.stepper.machine, Stepper::new(self.stepper.machine));
        let (mut seen, mut pending, mut circles) = (Vec::new(), vec![from.clone()], false);
        while let Some(branch) = pending.pop() {
            if branch.stale {
                continue;
            }
            if branch.lasting || machine.is_done(&branch.state, thread) || seen.len() == MAX_PROBED
            {
                return false;
            }
            let locals = branch.state.0[machine.threads[thread].locals.clone()].to_vec();
            if seen.contains(&locals) {
                circles = true;
                continue;
            }
            seen.push(locals);
            let outgoing = &machine.program[machine.point(&branch.state, thread)].outgoing;
            if outgoing.iter().any(|&index| {
                stepper.take(&branch, StepId { thread, index }, &mut pending).is_err()
            }) {
                return false;
            }
        }
        circles && stepper.failures.is_empty()
    }
}
