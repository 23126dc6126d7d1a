//! Remembers which values keep a spin loop spinning, so that a thread which waits costs a look-up.

use std::ops::Range;

use super::outcomes::Rows;
use crate::machine::semantics::{Machine, State, Word};
use crate::program::{Loop, Operation, Order, PointId, ThreadId, Var};

/// The most rounds that are remembered of one thread.
const MAX_KNOWN: usize = 1 << 10;

/// The cell that a loop loads, and the steps of that loop.
type Awaited = (usize, Range<usize>);

pub struct Waits {
    /// For each thread and point, what a loop loads there, if all else that it does is local.
    awaited: Vec<Vec<Option<Awaited>>>,
    /// For each thread, its locals and a value with which such a round is free.
    known: Vec<Rows>,
    key: Vec<Word>,
}

/// The one point at which a loop touches memory, and the cell that it loads there.
fn only_load(machine: &Machine<'_>, repetition: &Loop) -> Option<(usize, usize)> {
    let (program, code) = (machine.program, &machine.program.threads[repetition.thread]);
    let is_own = |var: &Var| matches!(*var, Var::Register(id) if program[id].owner.is_some());
    let is_local = |operation: &Operation| {
        matches!(operation, Operation::Assume(_) | Operation::Assign(..))
            && operation.targets().all(|id| is_own(&Var::Register(id)))
            && operation.operands().iter().all(|operand| !operand.mentions(|var| !is_own(var)))
    };
    let mut steps = code.steps[repetition.steps.clone()].iter();
    let first = steps.clone().find(|step| !step.operations.iter().all(is_local))?;
    let (point, cell) = (first.from.index, first.operations[0].read(program)?.0.0);
    let is_fit = steps.all(|step| match &step.operations[..] {
        all if step.from.index != point => all.iter().all(is_local),
        [Operation::Load { from, index: None, order, .. }, rest @ ..] => {
            from.0 == cell && *order != Order::Plain && rest.iter().all(is_local)
        }
        _ => false,
    });
    let is_inside = code.points[point].outgoing.iter().all(|step| repetition.steps.contains(step));
    (is_fit && is_inside && machine.races.touches[cell].is_empty()).then_some((point, cell))
}

impl Waits {
    pub fn new(machine: &Machine<'_>) -> Waits {
        let mut awaited = vec![Vec::new(); machine.threads.len()];
        // With `seq_cst` events, more than its value decides whether a message can be read.
        for each in
            machine.program.loops.iter().filter(|_| machine.width > 0 && !machine.orders_events())
        {
            if let Some((point, cell)) = only_load(machine, each) {
                awaited[each.thread]
                    .resize(machine.program.threads[each.thread].points.len(), None);
                awaited[each.thread][point] = Some((cell, each.steps.clone()));
            }
        }
        let known = machine.threads.iter().map(|block| Rows::new(block.locals.len() + 1)).collect();
        Waits { awaited, known, key: Vec::new() }
    }

    /// If the thread is at such a load, its cell and the times that it can read.
    #[inline]
    fn readable(
        &mut self,
        machine: &Machine<'_>,
        state: &State,
        thread: ThreadId,
    ) -> Option<(usize, Range<usize>)> {
        let cell = self.awaited[thread].get(machine.point(state, thread).index)?.as_ref()?.0;
        self.key.clear();
        self.key.push(0);
        self.key.extend(&state.0[machine.threads[thread].locals.clone()]);
        Some((cell, machine.clock(state, cell, thread)..machine.last(state, cell) + 1))
    }

    /// The steps of the loop whose load is at `point`. Any other may depend on more than its value.
    #[inline]
    pub fn steps_around(&self, point: PointId) -> Range<usize> {
        let awaited = self.awaited[point.thread].get(point.index).and_then(Option::as_ref);
        awaited.map_or(0..0, |(_, steps)| steps.clone())
    }

    /// Whether each value that the thread can read is known to make its round free.
    #[inline]
    pub fn must_wait(&mut self, machine: &Machine<'_>, state: &State, thread: ThreadId) -> bool {
        self.readable(machine, state, thread).is_some_and(|(cell, times)| {
            times.rev().all(|time| {
                self.key[0] = state.0[machine.message(state, cell, time)];
                self.known[thread].contains(&self.key)
            })
        })
    }

    /// Takes note that the thread had no move, and this many ways to end a free round, each by one load
    /// and the local steps of its loop.
    pub fn learn(&mut self, machine: &Machine<'_>, state: &State, thread: ThreadId, ways: usize) {
        let Some((cell, times)) = self.readable(machine, state, thread) else { return };
        if times.len() != ways || self.known[thread].len() > MAX_KNOWN {
            return;
        }
        for time in times {
            self.key[0] = state.0[machine.message(state, cell, time)];
            self.known[thread].add(self.key.iter().copied());
        }
    }
}
