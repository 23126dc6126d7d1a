//! Where each part of a state lies in its row of words. A part exists only if something can tell.
//!
//! A state is: each thread's position and locals; the auxiliaries; each thread's views; the
//! counts of accesses; where each cell's messages start; the messages; the auxiliary arrays.

use std::cell::{Cell, RefCell};
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::demands::{Demands, cells};
use super::races::Races;
use super::seq_cst::Cuts;
use super::state::{LargeValues, VIEW};
use crate::diagnostic::Diagnostic;
use crate::program::{Operation, Order, Program, RegisterId, ThreadId};
use crate::syntax::ast::Model;

/// The most words that a state may start with.
const MAX_WORDS: usize = 1 << 24;

/// The words of one thread.
#[derive(Clone, Debug, Default)]
pub struct Block {
    /// Its position comes first.
    pub locals: Range<usize>,
    /// The position at which it is done.
    pub exit: u32,
    pub registers: Vec<RegisterId>,
    /// If it has loops, the word in which the search notes which of its rounds are still free.
    pub free: Option<usize>,
    /// Its views, of which `cur` comes first, and its cuts. Empty under `sc`.
    pub views: Range<usize>,
    /// What it would see after an acquire fence.
    pub acquired: Option<usize>,
    /// What it saw at its last release fence.
    pub released: Option<usize>,
    /// For a cell, the view of its last release write there. Under `rc11` its later writes carry it.
    pub sequences: FxHashMap<usize, usize>,
    /// Where its own part of the `seq_cst` bookkeeping starts.
    pub cuts: usize,
}

/// The offsets of all parts of one kind: those before the messages, and those within each message.
#[derive(Debug, Default)]
pub struct Offsets {
    pub fixed: Vec<usize>,
    pub in_message: Vec<usize>,
}

/// A program under one memory model: the layout of its states, and the steps between them.
pub struct Machine<'a> {
    pub program: &'a Program,
    pub model: Model,
    pub demands: Demands,
    pub threads: Vec<Block>,
    /// The word of each register.
    pub registers: Vec<usize>,
    pub races: Races,
    pub(super) cuts: Cuts,
    /// A view is a clock for each cell, its cuts, and from `counts` on a copy of each count.
    pub width: usize,
    pub counts: usize,
    /// Where the counts themselves are.
    pub totals: usize,
    pub(super) starts: usize,
    pub(super) messages: usize,
    pub message_size: usize,
    /// Where its view lies in a message, if messages carry one.
    pub message_view: Option<usize>,
    pub views: Offsets,
    /// The rows of clocks, whether in views or in cuts.
    pub(super) rows: Offsets,
    pub(super) all_cuts: Offsets,
    pub(super) large_values: RefCell<LargeValues>,
    /// Whether some step has put a message before another, on a cell whose ranks are read.
    pub reordered: Cell<bool>,
}

impl<'a> Machine<'a> {
    /// A machine that keeps what `demands` asks for.
    pub fn keeping(
        program: &'a Program,
        model: Model,
        demands: Demands,
    ) -> Result<Self, Diagnostic> {
        let is_weak = model != Model::Sc;
        let too_large = || {
            Diagnostic::error("one state of this program is past the limit of 64 MiB")
                .hint("use fewer cells or threads; a proof by the views rules has no such limit")
        };
        if is_weak && program.threads.len().saturating_mul(program.shared.len()) > MAX_WORDS {
            return Err(too_large());
        }
        let (races, cuts) = (Races::new(program, model, &demands), Cuts::new(program, model));
        let counts = program.shared.len() + cuts.in_view() * cuts.size;
        let width = if is_weak { counts + races.slots } else { 0 };
        let mut machine = Machine {
            program,
            model,
            demands,
            threads: vec![Block::default(); program.threads.len()],
            registers: vec![0; program.registers.len()],
            races,
            cuts,
            width,
            counts,
            totals: 0,
            starts: 0,
            messages: 0,
            message_size: 0,
            message_view: None,
            views: Offsets::default(),
            rows: Offsets::default(),
            all_cuts: Offsets::default(),
            large_values: RefCell::default(),
            reordered: Cell::new(false),
        };
        let mut end = machine.lay_out_registers();
        for thread in program.thread_ids().filter(|_| is_weak) {
            end = machine.lay_out_views(thread, end).ok_or_else(too_large)?;
        }
        machine.totals = end;
        machine.starts = end + machine.races.slots;
        machine.messages = machine.starts + program.shared.len() + 1;
        machine.lay_out_messages();
        if machine.initial_size() > MAX_WORDS {
            return Err(too_large());
        }
        machine.list_rows();
        Ok(machine)
    }

    /// The number of words in the initial state.
    pub fn initial_size(&self) -> usize {
        self.messages.saturating_add(self.program.shared.len().saturating_mul(self.message_size))
    }

    fn lay_out_registers(&mut self) -> usize {
        let (program, mut end) = (self.program, 0);
        let mut auxiliaries = Vec::new();
        for id in program.register_ids() {
            program[id]
                .owner
                .map_or(&mut auxiliaries, |owner| &mut self.threads[owner].registers)
                .push(id);
        }
        program.loops.iter().for_each(|each| self.threads[each.thread].free = Some(0));
        let mut next = || {
            end += 1;
            end - 1
        };
        for (thread, block) in self.threads.iter_mut().enumerate() {
            block.exit = program.exit(thread).index as u32;
            let position = next();
            block.free = block.free.map(|_| next());
            block.registers.iter().for_each(|id| self.registers[id.0] = next());
            block.locals = position..position + 1 + block.free.iter().len() + block.registers.len();
        }
        auxiliaries.iter().for_each(|id| self.registers[id.0] = next());
        end
    }

    /// Returns where the next thread's views start, unless that is past the limit.
    fn lay_out_views(&mut self, thread: ThreadId, start: usize) -> Option<usize> {
        let (program, width) = (self.program, self.width);
        let steps = &program.threads[thread].steps;
        let operations = || steps.iter().flat_map(|step| &step.operations);
        let has_fence = |test: fn(Order) -> bool| {
            self.model != Model::Timestamp
                && operations().any(|each| matches!(each, Operation::Fence(order) if test(*order)))
        };
        let (acquires, releases) = (has_fence(Order::acquires), has_fence(Order::releases));
        let mut end = start;
        let mut view = || {
            self.views.fixed.push(end);
            end += width;
            end - width
        };
        view();
        let block = &mut self.threads[thread];
        block.acquired = (acquires || self.demands.acquired).then(&mut view);
        block.released = releases.then(&mut view);
        let mut released = FxHashSet::default();
        for operation in operations() {
            let Some((write, (x, index, _))) = operation.write().zip(operation.access(program))
            else {
                continue;
            };
            let releases = program[write].order.releases();
            for cell in cells(program, x, index) {
                let is_carried = self.model == Model::Rc11
                    && (released.contains(&cell) || (releases && !program[write].named));
                if is_carried || (releases && self.demands.headed[cell]) {
                    block.sequences.entry(cell).or_insert_with(&mut view);
                }
                released.extend(releases.then_some(cell));
            }
        }
        block.cuts = end;
        self.all_cuts
            .fixed
            .extend((0..self.cuts.in_thread()).map(|cut| end + cut * self.cuts.size));
        end += self.cuts.thread_size();
        block.views = start..end;
        (end <= MAX_WORDS).then_some(end)
    }

    fn lay_out_messages(&mut self) {
        let program = self.program;
        let acquires = |(_, each): (_, &Operation)| each.read(program).is_some_and(|(_, it)| it);
        let is_read = self.demands.messages
            || program.operations().any(acquires)
            || self.threads.iter().any(|block| block.acquired.is_some());
        let cuts = (0..self.cuts.in_message()).map(|cut| VIEW + cut * self.cuts.size);
        self.all_cuts.in_message.extend(cuts);
        self.message_size = VIEW + self.cuts.in_message() * self.cuts.size;
        if is_read && self.model != Model::Sc {
            self.message_view = Some(self.message_size);
            self.views.in_message.push(self.message_size);
            self.message_size += self.width;
        }
    }

    fn list_rows(&mut self) {
        let (cells, cuts) = (self.program.shared.len(), &self.cuts);
        let list = |views: &[usize], all_cuts: &mut Vec<usize>, rows: &mut Vec<usize>| {
            for view in views {
                all_cuts.extend((0..cuts.in_view()).map(|cut| view + cells + cut * cuts.size));
            }
            rows.extend(views);
            rows.extend(
                all_cuts.iter().flat_map(|&cut| (cut..cut + cuts.size).step_by(cells.max(1))),
            );
        };
        list(&self.views.fixed, &mut self.all_cuts.fixed, &mut self.rows.fixed);
        list(&self.views.in_message, &mut self.all_cuts.in_message, &mut self.rows.in_message);
    }
}
