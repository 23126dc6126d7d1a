//! Fences under `rc11`.
//!
//! A `seq_cst` fence acts as an `acq_rel` one. In addition, RC11 asks that such fences can be
//! ordered so that `F` precedes `G` whenever `F (hb ∪ hb;eco;hb) G`. That order need not be the
//! order in which the machine runs them, so each fence leaves a record, and a state whose
//! records admit no order is dropped.
//!
//! A record is the fence's thread, its view, and for each variable the *earliest* access that
//! happens after it. Accesses are ordered by `eco`: a write at time `t` is `2t`, a read `2t + 1`.

use super::state::{Machine, State};
use crate::program::{SharedId, ThreadId};

const NO_ACCESS: u32 = u32::MAX;

impl Machine<'_> {
    fn variables(&self) -> usize {
        self.program.shared.len()
    }

    fn record_size(&self) -> usize {
        1 + self.width + self.variables()
    }

    /// The offsets of the records, which are sorted by thread and then by age.
    fn records(&self, state: &State) -> impl Iterator<Item = usize> + Clone + use<> {
        (self.end_of_messages(state)..state.0.len()).step_by(self.record_size())
    }

    /// Whether the fence of `record` happens before whatever has the view at offset `view`.
    fn is_known(&self, state: &State, record: usize, view: usize) -> bool {
        let count = self.variables() + state.0[record] as usize;
        state.0[record + 1 + count] <= state.0[view + count]
    }

    pub(super) fn fence(
        &self,
        state: &mut State,
        thread: ThreadId,
        acquire: bool,
        release: bool,
        sequential: bool,
    ) {
        let views = self.views[thread];
        self.join(state, Some(views.current), views.pending.filter(|_| acquire));
        if sequential {
            self.record(state, thread, views.current);
        }
        self.join(state, views.fenced.filter(|_| release), Some(views.current));
    }

    fn record(&self, state: &mut State, thread: ThreadId, current: usize) {
        let view = |state: &State, at: usize| state.0[at..at + self.width].to_vec();
        let previous =
            self.records(state).filter(|&record| state.0[record] <= thread as u32).last();
        // With the same view as the thread's last fence, it adds no constraint: spin loops stay finite.
        if previous.is_some_and(|at| {
            state.0[at] == thread as u32 && view(state, at + 1) == view(state, current)
        }) {
            return;
        }
        state.0[current + self.variables() + thread] += 1;
        let at = previous.map_or(self.end_of_messages(state), |record| record + self.record_size());
        let record = [vec![thread as u32], view(state, current), vec![NO_ACCESS; self.variables()]];
        state.0.splice(at..at, record.concat());
    }

    pub(super) fn note_access(
        &self,
        state: &mut State,
        thread: ThreadId,
        x: SharedId,
        position: usize,
    ) {
        for record in self.records(state) {
            if self.is_known(state, record, self.views[thread].current) {
                let earliest = &mut state.0[record + 1 + self.width + x.0];
                *earliest = (*earliest).min(position as u32);
            }
        }
    }

    /// Makes room for a new message of `x` at `time`.
    pub(super) fn shift_fences(&self, state: &mut State, x: SharedId, time: usize) {
        for record in self.records(state) {
            let clock = &mut state.0[record + 1 + x.0];
            *clock += u32::from(*clock >= time as u32);
            let earliest = &mut state.0[record + 1 + self.width + x.0];
            if *earliest != NO_ACCESS && *earliest >= 2 * time as u32 {
                *earliest += 2;
            }
        }
    }

    pub(super) fn fences_can_be_ordered(&self, state: &State) -> bool {
        let precedes = |first: usize, second: usize| {
            let reaches =
                |x: usize| state.0[first + 1 + self.width + x] <= 2 * state.0[second + 1 + x];
            first != second
                && (self.is_known(state, first, second + 1) || (0..self.variables()).any(reaches))
        };
        let mut left: Vec<usize> = self.records(state).collect();
        while let Some(index) = left.iter().position(|&g| !left.iter().any(|&f| precedes(f, g))) {
            left.remove(index);
        }
        left.is_empty()
    }
}
