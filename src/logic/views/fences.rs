//! How far a `seq_cst` fence lifts the floor of a variable.
//!
//! The fence orders each write that happens before it with all later `seq_cst` events. A write that
//! was only read before it is ordered with later fences, and not with `seq_cst` accesses. So the
//! floor rises to the fence's clock if the variable has no such access, or no such write.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Views, lock};
use crate::program::{Modify, Operation, Order, PointId, SharedId, StepId};

/// The order of the read, if `operation` can read a message and write none after it.
fn lone_read(operation: &Operation) -> Option<Order> {
    match operation {
        Operation::Load { order, .. }
        | Operation::ReadModifyWrite { modify: Modify::Cas { failure: order, .. }, .. } => {
            Some(*order)
        }
        _ => None,
    }
}

impl Views {
    /// Whether the `seq_cst` fence of `step` lifts the floor of `x` to its thread's clock, and not
    /// only to the thread's own last write.
    pub fn lifts_to_clock(&self, step: StepId, x: SharedId) -> bool {
        !self.survey[x].has_seq_cst_access
            || !lock(&self.overheard)
                .entry(step)
                .or_insert_with(|| self.only_read(step))
                .contains(&x)
    }

    /// The variables with a write that may be read before `fence`, and yet not happen before it.
    fn only_read(&self, fence: StepId) -> FxHashSet<SharedId> {
        let program = &*self.program;
        let mut arrivals: FxHashMap<PointId, Vec<StepId>> = FxHashMap::default();
        program.steps().for_each(|step| arrivals.entry(program[step].to).or_default().push(step));
        let mut writers: FxHashMap<SharedId, Vec<StepId>> = FxHashMap::default();
        for (step, write) in program.operations().filter_map(|(step, it)| Some((step, it.write()?)))
        {
            writers.entry(program[write].variable).or_default().push(step);
        }
        let (mut found, mut seen) = (FxHashSet::default(), FxHashSet::default());
        // Each step comes with whether the fence's own thread takes it. The fence acquires for those.
        let mut pending = vec![(fence, true)];
        while let Some((step, is_own)) = pending.pop() {
            if !seen.insert((step, is_own)) {
                continue;
            }
            let earlier = arrivals.get(&program[step].from).into_iter().flatten();
            pending.extend(earlier.map(|&earlier| (earlier, is_own)));
            for operation in &program[step].operations {
                let Some((x, _)) =
                    operation.read(program).filter(|it| !self.is_single_valued(it.0))
                else {
                    continue;
                };
                let may_miss = |order: Order| {
                    self.survey[x].has_relaxed_write || !(is_own || order.acquires())
                };
                found.extend(lone_read(operation).is_some_and(may_miss).then_some(x));
                pending.extend(writers.remove(&x).into_iter().flatten().map(|it| (it, false)));
            }
        }
        found
    }
}
