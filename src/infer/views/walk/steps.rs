//! One step of the views rules, with its ranks and places chosen at random.

use std::rc::Rc;

use fastrand::Rng;

use super::floors::Floors;
use super::state::{Member, Message, Reader, State, View};
use crate::int::Int;
use crate::logic::views::Views;
use crate::program::{Expr, Form, Modify, Operation, Order, Program, RegisterId, SharedId};
use crate::program::{StepId, Storage};
use crate::source::Span;
use crate::syntax::ast::Model;
use crate::term::Term;

/// How a run chooses, as chances.
#[derive(Clone, Copy)]
pub struct Temper {
    /// That a read takes the newest message.
    pub fresh: f32,
    /// That a rank or a place is not simply the next.
    pub disorder: f32,
}

/// A run so far.
#[derive(Clone)]
pub struct Walk {
    pub state: State,
    pub floors: Floors,
    /// The thread, the cell and the rank of each write.
    writes: Vec<(usize, usize, u32)>,
    /// The access or `assert` whose claim a step has broken.
    pub broken: Option<Span>,
}

/// A step that is being taken. A method returns `None` if the choices made do not allow it.
pub struct Mover<'a> {
    pub program: &'a Program,
    pub views: &'a Views,
    pub walk: Walk,
    pub own: usize,
    pub step: StepId,
    pub temper: Temper,
    pub random: &'a mut Rng,
}

fn join(view: &mut View, other: &View) {
    if view.iter().zip(other.iter()).any(|(own, other)| own < other) {
        *view = view.iter().zip(other.iter()).map(|(own, other)| *own.max(other)).collect();
    }
}

impl Walk {
    pub fn new(state: State) -> Walk {
        Walk { state, floors: Floors::default(), writes: Vec::new(), broken: None }
    }
}

impl Mover<'_> {
    pub fn take(mut self) -> Option<Walk> {
        let step = self.step;
        for operation in &self.program[step].operations {
            if self.perform(operation).is_none() {
                return self.walk.broken.map(|_| self.walk);
            }
        }
        self.member().position = self.program[step].to.index;
        Some(self.walk)
    }

    fn member(&mut self) -> &mut Member {
        Rc::make_mut(&mut self.walk.state.members[self.own])
    }

    fn current(&self, part: usize) -> u32 {
        self.walk.state.members[self.own].current[part]
    }

    /// Raises one part of the thread's view.
    fn see(&mut self, part: usize, value: u32) {
        let member = self.member();
        for view in [&mut member.current, &mut member.acquired] {
            if view[part] < value {
                Rc::make_mut(view)[part] = value;
            }
        }
    }

    fn read(&self, term: &Expr, found: &Int) -> Option<Int> {
        Reader { found: found.clone(), ..Reader::new(self.program, &self.walk.state, self.own) }
            .read(term)
    }

    fn value(&self, term: &Expr) -> Option<Int> {
        self.read(term, &Int::ZERO)
    }

    fn claim(&mut self, holds: bool, span: Span) -> Option<()> {
        self.walk.broken = (!holds).then_some(span);
        holds.then_some(())
    }

    fn assign(&mut self, id: RegisterId, index: Option<Int>, value: Int) {
        if self.program[id].owner.is_some() {
            return self.member().registers[id.0] = value;
        }
        let auxiliaries = Rc::make_mut(&mut self.walk.state.auxiliaries);
        auxiliaries.retain(|(of, at, _)| (*of, at) != (id, &index));
        let place = auxiliaries.partition_point(|(of, at, _)| (*of, at) < (id, &index));
        auxiliaries.insert(place, (id, index, value));
    }

    fn perform(&mut self, operation: &Operation) -> Option<()> {
        match operation {
            Operation::Assign(id, value) => self.assign(*id, None, self.value(value)?),
            Operation::AssignCell { array, index, value } => {
                self.assign(*array, Some(self.value(index)?), self.value(value)?)
            }
            Operation::Choose { into, range } => {
                let mut value = Int::new(self.random.i64(-1..8));
                if let Some([low, high]) = range {
                    let (low, high) = (self.value(low)?, self.value(high)?);
                    let count = Some(&(&high - &low) + &Int::ONE).filter(|it| *it > Int::ZERO)?;
                    value = &low + &value.rem_euclid(&count)?;
                }
                self.assign(*into, None, value);
            }
            Operation::Assume(condition) => (!self.value(condition)?.is_zero()).then_some(())?,
            Operation::Assert(span, condition) => {
                self.claim(!self.value(condition)?.is_zero(), *span)?
            }
            Operation::Fence(order) if self.program.is_weak() => self.fence(*order)?,
            Operation::Fence(_) => {}
            access => self.access(access)?,
        }
        Some(())
    }

    fn access(&mut self, operation: &Operation) -> Option<()> {
        let (x, index, span) = operation.access(self.program)?;
        let index = index.map_or(Some(Int::ZERO), |index| self.value(index))?;
        let cell = self.walk.state.size.cell(x, &index);
        self.claim(cell.is_some(), span)?;
        let (cell, order) = (cell?, operation.orders(self.program).next()?);
        let is_plain = self.program.is_weak() && self.program[x].storage == Storage::Plain;
        if is_plain {
            self.count_access(operation.write().map(|_| cell), x, index, span)?;
        }
        let found = match operation {
            Operation::Store { value, .. } => {
                let value = self.value(value)?;
                if !is_plain {
                    let rank = self.free_rank(x, cell);
                    self.above_fence(cell, rank.checked_sub(1)?)?;
                    return self.write(x, cell, rank, value, order, None);
                }
                let message = Message { value, view: self.walk.state.size.zero.clone() };
                self.walk.state.memory[cell] = Rc::new(vec![Some(message)]);
                return Some(());
            }
            Operation::ReadModifyWrite { modify, .. } => self.update(x, cell, order, modify)?,
            _ if is_plain => self.walk.state.message(cell, 0)?.value.clone(),
            _ => {
                let rank = self.readable_rank(cell, |_| true)?;
                self.load(x, cell, rank, order)?.value
            }
        };
        operation.target().into_iter().for_each(|into| self.assign(into, None, found.clone()));
        Some(())
    }

    /// A `plain` access, which writes if it has a `written` cell.
    fn count_access(
        &mut self,
        written: Option<usize>,
        x: SharedId,
        index: Int,
        span: Span,
    ) -> Option<()> {
        let size = &self.walk.state.size;
        let own = size.accesses(size.cell(x, &index)?, self.own);
        let permission = if written.is_some() { Form::CanWrite(x) } else { Form::CanRead(x) };
        let is_allowed = self.value(&permission.of([Term::Int(index), Term::number(self.own)]))?;
        self.claim(!is_allowed.is_zero(), span)?;
        for part in written.into_iter().chain([own]) {
            Rc::make_mut(&mut self.walk.state.accesses)[part] += 1;
            self.see(part, self.walk.state.accesses[part]);
        }
        Some(())
    }

    fn readable_rank(
        &mut self,
        cell: usize,
        wanted: impl Fn(Option<&Message>) -> bool,
    ) -> Option<u32> {
        let state = &self.walk.state;
        let last = state.last(cell);
        if !self.program.is_weak() || self.random.f32() < self.temper.fresh {
            return Some(last as u32);
        }
        let ranks = (self.current(cell) as usize..=last).filter(|&rank| {
            state.message(cell, rank).is_some() && wanted(state.message(cell, rank + 1))
        });
        self.random.choice(ranks.collect::<Vec<_>>()).map(|rank| rank as u32)
    }

    fn free_rank(&mut self, x: SharedId, cell: usize) -> u32 {
        let (state, program) = (&self.walk.state, self.program);
        let next = state.last(cell) + 1;
        if self.random.f32() >= self.temper.disorder
            || !program.is_weak()
            || self.views.survey[x].is_gapless()
        {
            return next as u32;
        }
        let ranks = (self.current(cell) as usize..next + 3)
            .filter(|&rank| state.message(cell, rank).is_none());
        self.random.choice(ranks.collect::<Vec<_>>()).unwrap_or(next) as u32
    }

    fn above_fence(&mut self, cell: usize, rank: u32) -> Option<()> {
        let fenced = self.current(self.walk.state.size.fenced());
        self.walk.floors.assume(cell, fenced, 0..=rank)
    }

    fn take_place(&mut self) -> u32 {
        let least = 1 + self.member().order.max(self.current(self.walk.state.size.fenced()));
        let next = self.walk.floors.greatest + 1;
        let place = match self.random.f32() < self.temper.disorder {
            true => self.random.u32(least..=next + 2),
            false => next,
        };
        (self.member().order, self.walk.floors.greatest) = (place, place.max(next - 1));
        place
    }

    fn acquire(&mut self, cell: usize, rank: u32, order: Order) -> Option<Message> {
        self.above_fence(cell, rank)?;
        self.see(cell, rank);
        let message = self.walk.state.message(cell, rank as usize)?.clone();
        join(&mut self.member().acquired, &message.view);
        if order.acquires() {
            join(&mut self.member().current, &message.view);
        }
        Some(message)
    }

    fn load(&mut self, x: SharedId, cell: usize, rank: u32, order: Order) -> Option<Message> {
        if order == Order::SeqCst && self.program.is_weak() {
            let is_exact = !self.views.survey[x].has_weaker_write;
            let place = self.take_place();
            self.walk.floors.assume(cell, place, if is_exact { rank } else { 0 }..=rank)?;
        }
        self.acquire(cell, rank, order)
    }

    fn update(&mut self, x: SharedId, cell: usize, order: Order, modify: &Modify) -> Option<Int> {
        let may_fail = matches!(modify, Modify::Cas { .. });
        let rank = self.readable_rank(cell, |next| may_fail || next.is_none())?;
        let found = self.walk.state.message(cell, rank as usize)?.value.clone();
        let value = self.read(&modify.written(), &found)?;
        if let Modify::Cas { old, failure, weak, succeeded, .. } = modify {
            let writes = self.value(old)? == found && !(*weak && self.random.u8(..4) == 0);
            succeeded.iter().for_each(|&id| self.assign(id, None, writes.into()));
            if !writes {
                return self.load(x, cell, rank, *failure).map(|_| found);
            }
        }
        let read = self.acquire(cell, rank, order)?;
        let passed = (self.program.model != Model::Timestamp).then_some(read.view);
        self.write(x, cell, rank + 1, value, order, passed).map(|()| found)
    }

    fn write(
        &mut self,
        x: SharedId,
        cell: usize,
        rank: u32,
        value: Int,
        order: Order,
        passed: Option<View>,
    ) -> Option<()> {
        self.walk.state.message(cell, rank as usize).is_none().then_some(())?;
        if order == Order::SeqCst && self.program.is_weak() {
            let place = self.take_place();
            self.walk.floors.assume(cell, place - 1, 0..=rank - 1)?;
            self.walk.floors.assume(cell, place, rank..=rank)?;
        }
        self.see(cell, rank);
        let is_headed = self.views.survey[x].has_named_sequence
            || self.views.continues_sequence(self.step.thread, x);
        let (model, member) = (self.program.model, self.member());
        let mut view = if order.releases() { &member.current } else { &member.released }.clone();
        let head = member.sequence(cell).filter(|_| model == Model::Rc11);
        head.into_iter().chain(&passed).for_each(|it| join(&mut view, it));
        if order.releases() && is_headed {
            member.sequences.retain(|(own, _)| *own != cell);
            let place = member.sequences.partition_point(|(own, _)| *own < cell);
            member.sequences.insert(place, (cell, member.current.clone()));
        }
        self.walk.writes.push((self.own, cell, rank));
        let messages = Rc::make_mut(&mut self.walk.state.memory[cell]);
        messages.resize(messages.len().max(rank as usize + 1), None);
        messages[rank as usize] = Some(Message { value, view });
        Some(())
    }

    fn fence(&mut self, order: Order) -> Option<()> {
        let place = (order == Order::SeqCst).then(|| self.take_place());
        let member = self.member();
        if order.acquires() {
            member.current = member.acquired.clone();
        }
        if let Some(place) = place {
            for x in
                self.program.shared_ids().filter(|&x| self.program[x].storage != Storage::Plain)
            {
                self.walk.state.size.cells[x.0]
                    .clone()
                    .try_for_each(|cell| self.raise_floor(x, cell, place))?;
            }
            self.see(self.walk.state.size.fenced(), place);
        }
        let member = self.member();
        if order.releases() {
            member.released = member.current.clone();
        }
        Some(())
    }

    fn raise_floor(&mut self, x: SharedId, cell: usize, place: u32) -> Option<()> {
        let wrote = self.walk.writes.iter().rfind(|write| (write.0, write.1) == (self.own, cell));
        let rank = match self.views.lifts_to_clock(self.step, x) {
            true => self.current(cell),
            false => wrote.map_or(0, |write| write.2),
        };
        self.walk.floors.assume(cell, place, rank..=u32::MAX)
    }
}
