//! Partial-order reduction by persistent sets, for when only the ends of runs matter.
//!
//! A step can be moved to the front of any run in which no earlier step *conflicts* with it. So
//! from a state it is enough to try a set of threads whose next steps conflict with nothing that
//! the other threads can ever do. Under a weak model a store conflicts with nothing, since it may
//! go anywhere in the order of messages, and a read only with writes still to come. The search
//! thus meets each execution graph about once, rather than each interleaving of it.

use super::state::{Machine, State};
use crate::program::{Program, Step, ThreadId, Var};

/// A thread that may touch a location as long as its position is at most the given one.
type User = (ThreadId, u32);

/// Locations are the shared variables, then the registers; of these only auxiliaries can conflict.
#[derive(Default)]
struct Footprint {
    reads: Vec<usize>,
    writes: Vec<usize>,
}

pub struct Reduction {
    /// For each thread and point, the lists in `users` that its next step conflicts with.
    conflicts: Vec<Vec<Vec<usize>>>,
    /// For location `l`, its readers at `2l` and its writers at `2l + 1`.
    users: Vec<Vec<User>>,
}

fn footprint(program: &Program, step: &Step) -> Footprint {
    let location = |var: Var| match var {
        Var::Latest(x) => Some(x.0),
        Var::Register(id) if program[id].owner.is_none() => Some(program.shared.len() + id.0),
        _ => None,
    };
    let mut footprint = Footprint::default();
    for operation in &step.operations {
        for operand in operation.operands() {
            operand.for_each_var(&mut |&var| footprint.reads.extend(location(var)));
        }
        footprint.reads.extend(operation.read(program).map(|(x, _)| x.0));
        footprint.writes.extend(operation.write().map(|write| program[write].variable.0));
        footprint.writes.extend(operation.target().and_then(|id| location(Var::Register(id))));
    }
    footprint
}

impl Reduction {
    pub fn new(machine: &Machine<'_>) -> Reduction {
        let program = machine.program;
        let mut users: Vec<Vec<User>> =
            vec![Vec::new(); 2 * (program.shared.len() + program.registers.len())];
        let commutes =
            |location: usize| !machine.views.is_empty() && location < program.shared.len();
        let mut conflicts = Vec::new();
        for (id, thread) in program.threads.iter().enumerate() {
            // Points are in text order, so a step lies ahead of the points up to its own, or its loop's last.
            let mut horizons: Vec<usize> =
                thread.steps.iter().map(|step| step.from.index).collect();
            for steps in
                program.loops.iter().filter(|each| each.thread == id).map(|each| each.steps.clone())
            {
                let last = horizons[steps.clone()].iter().copied().max().unwrap_or_default();
                horizons[steps].fill(last);
            }
            let mut by_point = vec![Vec::new(); thread.points.len()];
            for (step, horizon) in thread.steps.iter().zip(horizons) {
                let Footprint { reads, writes } = footprint(program, step);
                let lists = &mut by_point[step.from.index];
                lists.extend(reads.iter().map(|location| 2 * location + 1));
                lists.extend(
                    writes.iter().filter(|&&l| !commutes(l)).flat_map(|l| [2 * l, 2 * l + 1]),
                );
                for list in reads.iter().map(|l| 2 * l).chain(writes.iter().map(|l| 2 * l + 1)) {
                    match users[list].last_mut() {
                        Some((user, until)) if *user == id => *until = (*until).max(horizon as u32),
                        _ => users[list].push((id, horizon as u32)),
                    }
                }
            }
            conflicts.push(by_point);
        }
        Reduction { conflicts, users }
    }

    /// Fills `set` with the smallest persistent set that holds `seed`. Gives up, and returns
    /// false, once it has `limit` threads.
    pub fn persistent_set(
        &self,
        state: &State,
        seed: ThreadId,
        limit: usize,
        set: &mut Vec<ThreadId>,
    ) -> bool {
        set.clear();
        set.push(seed);
        let mut next = 0;
        while let Some(&thread) = set.get(next) {
            for &list in &self.conflicts[thread][state.0[thread] as usize] {
                for &(other, until) in &self.users[list] {
                    if state.0[other] <= until && !set.contains(&other) {
                        set.push(other);
                    }
                    if set.len() >= limit {
                        return false;
                    }
                }
            }
            next += 1;
        }
        set.len() < limit
    }
}
