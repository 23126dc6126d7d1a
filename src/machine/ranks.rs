//! Timestamps as ranks: the final order of each variable's messages in one run.

use super::state::{Machine, State};
use crate::int::Int;
use crate::program::{Var, WriteId};

/// For each tracked variable, the write of each rank from 1 up.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Ranks(pub Vec<Vec<WriteId>>);

impl Ranks {
    /// The ranks of a run that ends in `state`. Named writes that it never performs come last.
    pub fn ending_in(machine: &Machine<'_>, state: &State) -> Ranks {
        let program = machine.program;
        let mut order: Vec<Vec<WriteId>> =
            program.shared_ids().map(|x| machine.history(state, x).collect()).collect();
        let mut performed = vec![false; program.writes.len()];
        order.iter().flatten().for_each(|write| performed[write.0] = true);
        for (id, write) in program.write_ids().zip(&program.writes) {
            if write.named && !performed[id.0] && machine.tracked[write.variable.0] {
                order[write.variable.0].push(id);
            }
        }
        Ranks(order)
    }

    /// The value of `var` in `state`, which lies on a run with these ranks.
    pub fn value(&self, machine: &Machine<'_>, state: &State, var: Var) -> Int {
        match var {
            Var::Timestamp(write) => self.rank(machine, write, 0).into(),
            Var::Clock(x, thread) => {
                self.rank_at(machine, state, x, machine.clock(state, x, thread)).into()
            }
            _ => machine.value(state, var),
        }
    }

    /// The rank of the message of `x` that is at `time` in `state`.
    pub fn rank_at(
        &self,
        machine: &Machine<'_>,
        state: &State,
        x: crate::program::SharedId,
        time: usize,
    ) -> usize {
        let Some(write) = machine.history(state, x).take(time).last() else { return 0 };
        let earlier =
            machine.history(state, x).take(time - 1).filter(|&other| other == write).count();
        self.rank(machine, write, earlier)
    }

    /// The messages of one write in a loop keep the order in which they were written.
    fn rank(&self, machine: &Machine<'_>, write: WriteId, round: usize) -> usize {
        let order = self.0[machine.program[write].variable.0].iter().zip(1..);
        let mut ranks = order.filter(|(other, _)| **other == write).map(|(_, rank)| rank);
        ranks.nth(round).expect("the final order holds every message of its run")
    }
}
