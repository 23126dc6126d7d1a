//! What a read, a write and a fence do to memory and views.

use super::layout::Machine;
use super::races::Touch;
use super::state::{State, TAG, Word};
use crate::program::{Order, ThreadId, WriteId};
use crate::syntax::ast::Model;

/// One way in which an access goes. It reads the message at `time`, writes just after it, or both.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub thread: ThreadId,
    pub cell: usize,
    pub time: usize,
    pub order: Order,
    pub reads: bool,
    pub write: Option<(WriteId, Word)>,
}

/// Whether a run could do without an access and keep every value, with no more synchronisation.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Trace {
    None,
    Lasting,
}

impl Access {
    pub fn touch(&self) -> Touch {
        Touch {
            thread: self.thread,
            writes: self.write.is_some(),
            plain: self.order == Order::Plain,
        }
    }
}

impl Machine<'_> {
    #[inline]
    fn join(&self, state: &mut State, into: Option<usize>, from: Option<usize>) {
        if let Some((into, from)) = into.zip(from) {
            state.join(into, from, self.width);
        }
    }

    #[inline]
    fn carried(&self, state: &State, cell: usize, time: usize) -> Option<usize> {
        Some(self.message_view? + self.message(state, cell, time))
    }

    /// Makes the access, unless no order of the `seq_cst` events would fit it.
    pub(super) fn access(&self, state: &mut State, access: Access) -> Option<Trace> {
        let Access { thread, cell, time, order, reads, write } = access;
        let found = self.message(state, cell, time);
        let changes = write.is_some_and(|(_, value)| value != state.0[found]);
        if self.model == Model::Sc {
            match write {
                Some(_) if self.demands.tracked[cell] => self.write(state, access),
                Some((_, value)) => state.0[found] = value,
                None => {}
            }
            return Some(if changes { Trace::Lasting } else { Trace::None });
        }
        let (block, own_time) = (&self.threads[thread], time + usize::from(write.is_some()));
        let current = Some(block.views.start);
        self.begin_event(state, thread, Some(cell), order);
        if reads && order != Order::Plain {
            let into = if order.acquires() { current } else { block.acquired };
            self.join(state, into, self.carried(state, cell, time));
        }
        self.write(state, access);
        state.0[block.views.start + cell] = own_time as u32;
        if self.orders_events() {
            if write.is_some() {
                self.order_write(state, thread, cell, own_time, order);
            }
            self.order_access(state, thread, cell, own_time, order).then_some(())?;
        }
        self.count_event(state, thread, order);
        let mut lasts = self.count(state, cell, access.touch());
        self.join(state, block.acquired, current);
        if write.is_some() {
            lasts |= changes || !reads;
            lasts |= order != Order::Plain && self.publish(state, access) == Trace::Lasting;
        }
        Some(if lasts { Trace::Lasting } else { Trace::None })
    }

    /// Adds the message of an access that writes, as yet with the zero view.
    fn write(&self, state: &mut State, Access { cell, time, reads, write, .. }: Access) {
        let Some((write, value)) = write else { return };
        let at = self.insert(state, cell, time + 1);
        state.0[at] = value;
        state.0[at + TAG] = if self.demands.tracked[cell] { (write.0 as u32) << 1 } else { 0 };
        state.0[at - self.message_size + TAG] |= u32::from(reads);
    }

    /// Gives the new message its view. That leaves a trace if it hides the view of the one read.
    fn publish(
        &self,
        state: &mut State,
        Access { thread, cell, time, order, reads, .. }: Access,
    ) -> Trace {
        let (block, carried) = (&self.threads[thread], self.carried(state, cell, time + 1));
        let sequence = block.sequences.get(&cell).copied();
        if order.releases() && (carried.is_some() || self.demands.headed[cell]) {
            self.join(state, sequence, Some(block.views.start));
        }
        let Some(view) = carried else { return Trace::None };
        if order.releases() {
            self.join(state, carried, Some(block.views.start));
        } else {
            self.join(state, carried, sequence.filter(|_| self.model == Model::Rc11));
            self.join(state, carried, block.released);
        }
        let read = view - self.message_size;
        if reads && self.model != Model::Timestamp {
            self.join(state, carried, Some(read));
        } else if reads && (0..self.width).any(|k| state.0[view + k] < state.0[read + k]) {
            return Trace::Lasting;
        }
        Trace::None
    }

    pub(super) fn fence(&self, state: &mut State, thread: ThreadId, order: Order) {
        if !matches!(self.model, Model::Rc11 | Model::Rc20) {
            return;
        }
        let block = &self.threads[thread];
        let current = Some(block.views.start);
        self.begin_event(state, thread, None, order);
        self.join(state, current, block.acquired.filter(|_| order.acquires()));
        if order == Order::SeqCst {
            self.order_fence(state, thread);
        }
        if let Some(slot) = self.count_event(state, thread, order) {
            state.0[block.views.start + self.counts + slot] = state.0[self.totals + slot];
        }
        self.join(state, block.acquired, current);
        self.join(state, block.released.filter(|_| order.releases()), current);
    }

    /// Counts an event if it is `seq_cst` and places are kept. A view copies only a fence's count.
    fn count_event(&self, state: &mut State, thread: ThreadId, order: Order) -> Option<usize> {
        let slot = self.races.events.filter(|_| order == Order::SeqCst)? + thread;
        state.0[self.totals + slot] += 1;
        Some(slot)
    }
}
