//! What a term means in one state of a run.
//!
//! A cell out of bounds holds just the initial message. A number that is no thread has the zero
//! view. A rank that is never written has the value 0 and the zero view.

use super::layout::Machine;
use super::races::Touch;
use super::ranks::Ending;
use super::state::State;
use crate::diagnostic::Diagnostic;
use crate::int::Int;
use crate::program::{BoundId, Expr, Form, SharedId, ThreadId, Var, Viewer};
use crate::source::Span;
use crate::term::{Environment, Fault};

/// The most values that the quantifiers of one term may try.
const MAX_INSTANCES: usize = 1 << 20;

/// One order of a run's `seq_cst` events, in which the first has place 1.
#[derive(Clone, Debug, Default)]
pub struct Places {
    /// For each thread, the place of each of its `seq_cst` events.
    pub threads: Vec<Vec<usize>>,
    /// For each cell, pairs of a place and a rank that the order has reached there.
    pub floors: Vec<Vec<(usize, usize)>>,
}

/// What the rest of a run settles.
#[derive(Clone, Copy)]
pub struct Future<'a> {
    pub ending: &'a Ending,
    pub places: Option<&'a Places>,
}

/// Gives [`Fault::Unbound`] for what it cannot know.
pub struct Moment<'a> {
    machine: &'a Machine<'a>,
    state: &'a State,
    future: Option<Future<'a>>,
    bound: Vec<(Var, Int)>,
    tried: usize,
}

/// A view, as its offset in this state or in the run's last. A thread's `rel` may be the zero view.
#[derive(Clone, Copy)]
enum View {
    Zero,
    /// Under `sc`, everybody sees everything.
    Whole,
    Now(usize),
    Later(usize),
}

/// The error for a term that has no value in a state.
pub fn explain(fault: Fault, context: Span) -> Diagnostic {
    match fault {
        Fault::Unbound => Diagnostic::at(
            context,
            format!("a quantifier is past the limit of {MAX_INSTANCES} values"),
        ),
        fault => fault.diagnostic(context),
    }
}

impl Environment<Var> for Moment<'_> {
    #[inline]
    fn value(&mut self, &var: &Var, arguments: &[Expr]) -> Result<Int, Fault> {
        match var {
            Var::Register(id) => Ok(self.at(self.machine.registers[id.0])),
            Var::Form(form) => self.form(form, arguments),
            _ => self.scalar(var),
        }
    }
}

impl<'a> Moment<'a> {
    #[inline]
    pub fn new(machine: &'a Machine<'a>, state: &'a State, future: Option<Future<'a>>) -> Self {
        Moment { machine, state, future, bound: Vec::new(), tried: 0 }
    }

    pub(super) fn having_read(self, value: Int) -> Self {
        self.with(Var::Found, value)
    }

    /// Gives a value to a variable that no quantifier of the term binds.
    pub fn with(mut self, var: Var, value: Int) -> Self {
        self.bound.push((var, value));
        self
    }

    /// Whether the run makes each write whose timestamp `term` reads.
    pub fn is_settled(&self, term: &Expr) -> bool {
        let (machine, end) =
            (self.machine, self.ending().map_or(self.state, |ending| &ending.state));
        !term.mentions(|var| match *var {
            Var::Timestamp(write) => {
                machine.history(end, machine.program[write].variable).all(|each| each != write)
            }
            _ => false,
        })
    }

    #[inline]
    fn at(&self, word: usize) -> Int {
        self.machine.unpack(self.state.0[word])
    }

    fn ending(&self) -> Result<&'a Ending, Fault> {
        self.future.map(|future| future.ending).ok_or(Fault::Unbound)
    }

    /// The last state of the run, for what this one cannot say.
    fn foresee(&self) -> Result<&'a Ending, Fault> {
        self.ending().inspect(|ending| ending.foreseen.set(true))
    }

    fn places(&self) -> Result<&'a Places, Fault> {
        self.future.and_then(|future| future.places).ok_or(Fault::Unbound)
    }

    fn rank(&self, cell: usize, time: usize) -> Result<usize, Fault> {
        self.ending()?.ranks.rank(self.machine, self.state, cell, time).ok_or(Fault::Unbound)
    }

    /// Where the message of this rank is, if it is written.
    fn time(&self, cell: usize, rank: &Int) -> Result<Option<usize>, Fault> {
        let mut ranks = self.ending()?.ranks.of_messages(self.machine, self.state, cell);
        Ok(rank.index().and_then(|rank| ranks.position(|each| each == rank)))
    }

    fn scalar(&self, var: Var) -> Result<Int, Fault> {
        let (machine, state) = (self.machine, self.state);
        Ok(match var {
            Var::Latest(_) => self.at(machine.word(state, var)),
            Var::Observed(x, thread) => {
                self.at(machine.message(state, x.0, machine.clock(state, x.0, thread)))
            }
            Var::Clock(x, thread) => self.rank(x.0, machine.clock(state, x.0, thread))?.into(),
            Var::Timestamp(write) => {
                self.foresee()?.ranks.of_write(machine, write).ok_or(Fault::Unbound)?.into()
            }
            Var::Position(thread) => machine.point(state, thread).index.into(),
            _ => self.bound.iter().rfind(|(each, _)| *each == var).ok_or(Fault::Unbound)?.1.clone(),
        })
    }

    fn cell(&mut self, x: SharedId, index: &Expr) -> Result<Option<usize>, Fault> {
        let offset = index.value_in(self)?.index();
        Ok(offset
            .filter(|&offset| offset < self.machine.program[x].cells())
            .map(|offset| x.0 + offset))
    }

    fn thread(&mut self, number: &Expr) -> Result<Option<ThreadId>, Fault> {
        Ok(number.value_in(self)?.index().filter(|&thread| thread < self.machine.threads.len()))
    }

    /// The offset of the message of this rank in the run's last state, if it is ever written.
    fn later(&self, cell: usize, rank: &Int) -> Result<Option<usize>, Fault> {
        let Some(rank) = rank.index() else { return Ok(None) };
        let end = &self.foresee()?.state;
        Ok((rank <= self.machine.last(end, cell)).then(|| self.machine.message(end, cell, rank)))
    }

    fn view(&mut self, viewer: &Expr) -> Result<View, Fault> {
        let (machine, viewer) = (self.machine, Viewer::of(viewer));
        let number = match viewer {
            Viewer::Thread(number) | Viewer::Acquired(number) | Viewer::Released(number) => number,
            Viewer::Sequence { thread, .. } => thread,
            Viewer::Message { variable, cell, rank } => {
                let (cell, rank) = (self.cell(variable, cell)?, rank.value_in(self)?);
                let Some(view) = machine.message_view else { return Ok(View::Whole) };
                let Some(cell) = cell else { return Ok(View::Zero) };
                return Ok(match self.time(cell, &rank)? {
                    Some(time) => View::Now(machine.message(self.state, cell, time) + view),
                    None => {
                        self.later(cell, &rank)?.map_or(View::Zero, |at| View::Later(at + view))
                    }
                });
            }
        };
        let Some(block) = self.thread(number)?.map(|thread| &machine.threads[thread]) else {
            return Ok(View::Zero);
        };
        Ok(match viewer {
            _ if machine.width == 0 => View::Whole,
            Viewer::Acquired(_) => View::Now(block.acquired.ok_or(Fault::Unbound)?),
            Viewer::Released(_) => block.released.map_or(View::Zero, View::Now),
            Viewer::Sequence { variable, cell, .. } => {
                let sequence = self.cell(variable, cell)?.and_then(|it| block.sequences.get(&it));
                sequence.copied().map_or(View::Zero, View::Now)
            }
            _ => View::Now(block.views.start),
        })
    }

    /// The state that `view` lies in, and its clock on `cell` there.
    fn clock(&self, view: View, cell: usize) -> Result<(&'a State, usize), Fault> {
        Ok(match view {
            View::Zero => (self.state, 0),
            View::Whole => (self.state, self.machine.last(self.state, cell)),
            View::Now(at) => (self.state, self.state.0[at + cell] as usize),
            View::Later(at) => {
                self.ending().map(|end| (&end.state, end.state.0[at + cell] as usize))?
            }
        })
    }

    fn copy_of_count(&self, view: View, slot: usize) -> Result<usize, Fault> {
        Ok(match view {
            View::Zero | View::Whole => 0,
            View::Now(at) => self.state.0[at + self.machine.counts + slot],
            View::Later(at) => self.ending()?.state.0[at + self.machine.counts + slot],
        } as usize)
    }

    /// Whether `viewer` has seen each access to `cell` so far that passes `test`.
    fn has_seen(
        &mut self,
        cell: usize,
        viewer: &Expr,
        test: impl Fn(Touch) -> bool,
    ) -> Result<Int, Fault> {
        let (machine, view) = (self.machine, self.view(viewer)?);
        for &(_, slot) in machine.races.touches[cell].iter().filter(|(touch, _)| test(*touch)) {
            if self.copy_of_count(view, slot)? < self.state.0[machine.totals + slot] as usize {
                return Ok(false.into());
            }
        }
        Ok(true.into())
    }

    fn holds_for(&mut self, id: BoundId, value: Int, body: &Expr) -> Result<bool, Fault> {
        self.tried += 1;
        if self.tried > MAX_INSTANCES {
            return Err(Fault::Unbound);
        }
        self.bound.push((Var::Bound(id), value));
        let truth = body.value_in(self);
        self.bound.pop();
        Ok(!truth?.is_zero())
    }

    fn form(&mut self, form: Form, arguments: &[Expr]) -> Result<Int, Fault> {
        let (machine, state) = (self.machine, self.state);
        if let Some(x) = form.subject() {
            return match self.cell(x, &arguments[0])? {
                Some(cell) => self.about_cell(form, cell, &arguments[1..]),
                None => self.about_no_cell(form, x, &arguments[1..]),
            };
        }
        // The place of the `count`th `seq_cst` event of a thread.
        let place = |places: &Places, thread: usize, count: usize| {
            count
                .checked_sub(1)
                .and_then(|index| places.threads[thread].get(index).copied())
                .unwrap_or(0)
        };
        Ok(match (form, machine.races.events) {
            (Form::Cell(array), _) => {
                let index = machine.pack(arguments[0].value_in(self)?);
                machine.unpack(machine.cell(state, array, index))
            }
            (Form::Forall(id) | Form::Count(id), _) => {
                let (mut value, end) = (arguments[0].value_in(self)?, arguments[1].value_in(self)?);
                let mut count = 0usize;
                while value < end {
                    match self.holds_for(id, value.clone(), &arguments[2])? {
                        false if form == Form::Forall(id) => return Ok(false.into()),
                        holds => count += usize::from(holds),
                    }
                    value = &value + &Int::ONE;
                }
                if form == Form::Forall(id) { true.into() } else { count.into() }
            }
            (Form::Order | Form::Fenced, None) => self.places().map(|_| Int::ZERO)?,
            (Form::Order, Some(first)) => {
                let (places, thread) = (self.places()?, self.thread(&arguments[0])?);
                thread
                    .map_or(0, |i| place(places, i, state.0[machine.totals + first + i] as usize))
                    .into()
            }
            (Form::Fenced, Some(first)) => {
                let (places, view) = (self.places()?, self.view(&arguments[0])?);
                let mut latest = 0;
                for thread in machine.program.thread_ids() {
                    latest = latest.max(place(
                        places,
                        thread,
                        self.copy_of_count(view, first + thread)?,
                    ));
                }
                latest.into()
            }
            _ => return Err(Fault::Unbound),
        })
    }

    fn about_cell(&mut self, form: Form, cell: usize, rest: &[Expr]) -> Result<Int, Fault> {
        let (machine, state) = (self.machine, self.state);
        Ok(match form {
            Form::Latest(_) => self.scalar(Var::Latest(SharedId(cell)))?,
            Form::Last(_) => self.rank(cell, machine.last(state, cell))?.into(),
            Form::Written(_) => {
                rest[0].value_in(self).and_then(|rank| self.time(cell, &rank))?.is_some().into()
            }
            Form::Value(_) => {
                let rank = rest[0].value_in(self)?;
                match self.time(cell, &rank)? {
                    Some(time) => self.at(machine.message(state, cell, time)),
                    None => {
                        let end = &self.ending()?.state;
                        self.later(cell, &rank)?.map_or(Int::ZERO, |at| machine.unpack(end.0[at]))
                    }
                }
            }
            Form::Observed(_) | Form::Clock(_) => {
                let view = self.view(&rest[0])?;
                let (within, time) = self.clock(view, cell)?;
                match (form, view) {
                    (Form::Observed(_), View::Zero) => {
                        machine.program.shared[cell].given().unwrap_or(Int::ZERO)
                    }
                    (Form::Observed(_), _) => {
                        machine.unpack(within.0[machine.message(within, cell, time)])
                    }
                    (_, View::Later(_)) => time.into(),
                    _ => self.rank(cell, time)?.into(),
                }
            }
            Form::CanRead(_) => self.has_seen(cell, &rest[0], |touch| touch.writes)?,
            Form::CanWrite(_) => self.has_seen(cell, &rest[0], |_| true)?,
            Form::HasSeen(_) => {
                let thread = self.thread(&rest[1])?;
                self.has_seen(cell, &rest[0], |touch| Some(touch.thread) == thread)?
            }
            Form::Floor(_) => {
                let (place, floors) = (rest[0].value_in(self)?, &self.places()?.floors[cell]);
                let reached = floors.iter().filter(|(at, _)| Int::from(*at) <= place);
                reached.map(|&(_, rank)| rank).max().unwrap_or(0).into()
            }
            Form::ForallMessages(_, id) => {
                for rank in self.ending()?.ranks.of_messages(machine, state, cell) {
                    if !self.holds_for(id, rank.into(), &rest[0])? {
                        return Ok(false.into());
                    }
                }
                true.into()
            }
            _ => return Err(Fault::Unbound),
        })
    }

    fn about_no_cell(&mut self, form: Form, x: SharedId, rest: &[Expr]) -> Result<Int, Fault> {
        let initial = self.machine.program[x].given().unwrap_or(Int::ZERO);
        Ok(match form {
            Form::Latest(_) | Form::Observed(_) => initial,
            Form::Value(_) if rest[0].value_in(self)?.is_zero() => initial,
            Form::Written(_) => rest[0].value_in(self)?.is_zero().into(),
            Form::CanRead(_) | Form::CanWrite(_) | Form::HasSeen(_) => true.into(),
            Form::ForallMessages(_, id) => self.holds_for(id, Int::ZERO, &rest[0])?.into(),
            _ => Int::ZERO,
        })
    }
}
