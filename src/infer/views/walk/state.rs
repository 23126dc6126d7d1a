//! A state of the views rules, with every part known, and what an assertion reads in it.

use std::ops::Range;
use std::rc::Rc;

use crate::int::Int;
use crate::program::{Expr, Extent, Form, Program, RegisterId, SharedId, Storage, Var, Viewer};
use crate::term::{Environment, Fault, Term};

/// Larger instances are not walked.
const MAX_THREADS: usize = 64;
const MAX_CELLS: usize = 256;

/// The threads and cells that some values of the constants give.
#[derive(Debug, Default, Hash)]
pub struct Size {
    pub constants: Vec<Int>,
    /// For each thread or family, its numbers.
    pub members: Vec<Range<usize>>,
    /// For each variable, its cells among those of all variables.
    pub cells: Vec<Range<usize>>,
    pub zero: View,
}

/// For each cell a clock, or a number of writes if it is `plain`; then `fenced`; then for each cell
/// and thread a number of accesses.
pub type View = Rc<[u32]>;

#[derive(Clone, Hash)]
pub struct Message {
    pub value: Int,
    pub view: View,
}

#[derive(Clone, Hash)]
pub struct Member {
    pub position: usize,
    pub registers: Vec<Int>,
    pub current: View,
    pub acquired: View,
    pub released: View,
    /// For each cell that it has made a release write to, its view at the last. In order of cell.
    pub sequences: Vec<(usize, View)>,
    pub order: u32,
}

#[derive(Clone, Hash)]
pub struct State {
    pub size: Rc<Size>,
    pub members: Vec<Rc<Member>>,
    /// For each cell, its messages by rank. A `plain` cell has one.
    pub memory: Vec<Rc<Vec<Option<Message>>>>,
    /// The auxiliaries, each with its cell. The last entry counts; `None` is for all cells.
    pub auxiliaries: Rc<Vec<(RegisterId, Option<Int>, Int)>>,
    /// The view that has seen every `plain` access.
    pub accesses: View,
    /// For each cell, its floor at each place.
    pub floors: Vec<Vec<u32>>,
}

impl Size {
    pub fn of(program: &Program, constants: Vec<Int>) -> Option<Size> {
        let number = |term: &Expr| {
            let value = term.evaluate(&mut |var| match var {
                Var::Constant(id) => Ok(constants[id.0].clone()),
                _ => Err(Fault::Unbound),
            });
            value.ok()?.index()
        };
        let range = |thread: &crate::program::Thread| {
            Some(number(&thread.number)?..number(&thread.end())?).filter(|it| it.start <= it.end)
        };
        let members: Vec<_> = program.threads.iter().map(range).collect::<Option<_>>()?;
        let mut cells: Vec<Range<usize>> = Vec::new();
        for x in &program.shared {
            let count = if let Extent::Cells(size) = &x.extent { number(size)? } else { 1 };
            let start = cells.last().map_or(0, |last| last.end);
            cells.push(start..start.checked_add(count)?);
        }
        let has_plain = program.shared.iter().any(|x| x.storage == Storage::Plain);
        let size = Size { constants, members, cells, zero: View::default() };
        ((1..=MAX_THREADS).contains(&size.threads()) && size.fenced() <= MAX_CELLS).then(|| {
            let width = size.accesses(if has_plain { size.fenced() } else { 0 }, 0);
            Size { zero: vec![0; width].into(), ..size }
        })
    }

    pub fn threads(&self) -> usize {
        self.members.last().map_or(0, |last| last.end)
    }

    /// The part of a view that holds `fenced`, which is also the number of cells.
    pub fn fenced(&self) -> usize {
        self.cells.last().map_or(0, |last| last.end)
    }

    /// The part of a view that counts the accesses of `thread` to `cell`.
    pub fn accesses(&self, cell: usize, thread: usize) -> usize {
        self.fenced() + 1 + cell * self.threads() + thread
    }

    pub fn cell(&self, x: SharedId, index: &Int) -> Option<usize> {
        self.cells[x.0].clone().nth(index.index()?)
    }
}

impl Member {
    pub fn sequence(&self, cell: usize) -> Option<&View> {
        self.sequences.iter().find(|(own, _)| *own == cell).map(|(_, view)| view)
    }
}

impl State {
    pub fn last(&self, cell: usize) -> usize {
        self.memory[cell].len() - 1
    }

    pub fn message(&self, cell: usize, rank: usize) -> Option<&Message> {
        self.memory[cell].get(rank)?.as_ref()
    }

    fn auxiliary(&self, id: RegisterId, index: &Int) -> Option<Int> {
        let mut entries = self.auxiliaries.iter().rev();
        let entry =
            entries.find(|(of, at, _)| *of == id && at.as_ref().is_none_or(|at| at == index));
        entry.map(|(.., value)| value.clone())
    }
}

/// Evaluates terms in a state. What does not exist there is 0.
pub struct Reader<'a> {
    pub program: &'a Program,
    pub state: &'a State,
    /// The thread whose step or assertion this is.
    pub own: usize,
    pub bound: Vec<Int>,
    pub found: Int,
}

impl<'a> Reader<'a> {
    pub fn new(program: &'a Program, state: &'a State, own: usize) -> Self {
        Reader {
            program,
            state,
            own,
            bound: vec![Int::ZERO; program.bound.len()],
            found: Int::ZERO,
        }
    }

    pub fn read(&mut self, term: &Expr) -> Option<Int> {
        match term {
            Term::Int(value) => Some(value.clone()),
            _ => term.value_in(self).ok(),
        }
    }

    pub fn holds(&mut self, term: &Expr) -> bool {
        self.read(term).is_some_and(|value| !value.is_zero())
    }

    fn member(&mut self, number: &Expr) -> Option<&'a Member> {
        self.state.members.get(self.read(number)?.index()?).map(|member| &**member)
    }

    fn owner(&self, thread: usize) -> &'a Member {
        let members = &self.state.size.members[thread];
        let is_own = members.contains(&self.own) || members.is_empty();
        &self.state.members[if is_own { self.own } else { members.start }]
    }

    fn view(&mut self, viewer: &Expr) -> Option<&'a View> {
        Some(match Viewer::of(viewer) {
            Viewer::Thread(number) => &self.member(number)?.current,
            Viewer::Acquired(number) => &self.member(number)?.acquired,
            Viewer::Released(number) => &self.member(number)?.released,
            Viewer::Sequence { variable, cell, thread } => {
                let cell = self.state.size.cell(variable, &self.read(cell)?)?;
                self.member(thread)?.sequence(cell).unwrap_or(&self.state.size.zero)
            }
            Viewer::Message { variable, cell, rank } => {
                let cell = self.state.size.cell(variable, &self.read(cell)?)?;
                &self.state.message(cell, self.read(rank)?.index()?)?.view
            }
        })
    }

    fn variable(&mut self, var: Var, arguments: &[Expr]) -> Option<Int> {
        let zero = || Term::number(0);
        match var {
            Var::Register(id) => match self.program[id].owner {
                Some(owner) => Some(self.owner(owner).registers[id.0].clone()),
                None => self.state.auxiliary(id, &Int::ZERO),
            },
            Var::Latest(x) => self.form(Form::Latest(x), &[zero()]),
            Var::Observed(x, i) => self.form(Form::Observed(x), &[zero(), Term::number(i)]),
            Var::Clock(x, _) if !self.program.is_weak() => self.form(Form::Last(x), &[zero()]),
            Var::Clock(x, i) => self.form(Form::Clock(x), &[zero(), Term::number(i)]),
            Var::Timestamp(_) => None,
            Var::Position(thread) => Some(self.owner(thread).position.into()),
            Var::Constant(id) => Some(self.state.size.constants[id.0].clone()),
            Var::Member(_) => Some(self.own.into()),
            Var::Bound(id) => Some(self.bound[id.0].clone()),
            Var::Found => Some(self.found.clone()),
            Var::Form(form) => self.form(form, arguments),
        }
    }

    fn form(&mut self, form: Form, arguments: &[Expr]) -> Option<Int> {
        let (state, first) = (self.state, &arguments[0]);
        let number = |value: u32| Int::new(value.into());
        Some(match form {
            Form::Cell(id) => state.auxiliary(id, &self.read(first)?)?,
            Form::Local(id) => self.member(first)?.registers[id.0].clone(),
            Form::Position(_) => self.member(first)?.position.into(),
            Form::Order => number(self.member(first)?.order),
            Form::Fenced => number(self.view(first)?[state.size.fenced()]),
            Form::Forall(id) | Form::Count(id) => {
                let (low, end) = (self.read(first)?.small()?, self.read(&arguments[1])?.small()?);
                let range = low..end.min(low.saturating_add(MAX_CELLS as i64));
                let satisfies = |&value: &i64| {
                    self.bound[id.0] = Int::new(value);
                    self.holds(&arguments[2])
                };
                let count = range.clone().filter(satisfies).count();
                if form == Form::Count(id) { count.into() } else { (count == range.count()).into() }
            }
            _ => {
                let cell = state.size.cell(form.subject()?, &self.read(first)?)?;
                self.of_cell(form, cell, &arguments[1..])?
            }
        })
    }

    fn of_cell(&mut self, form: Form, cell: usize, arguments: &[Expr]) -> Option<Int> {
        let state = self.state;
        let value = |rank| Some(state.message(cell, rank)?.value.clone());
        let has = |view: &View, part: usize| view[part] == state.accesses[part];
        let has_seen = |view: &View, thread| has(view, state.size.accesses(cell, thread));
        Some(match form {
            Form::Latest(_) => value(state.last(cell))?,
            Form::Last(_) => state.last(cell).into(),
            Form::Value(_) => value(self.read(&arguments[0])?.index()?)?,
            Form::Written(_) => value(self.read(&arguments[0])?.index()?).is_some().into(),
            Form::Observed(_) => value(self.view(&arguments[0])?[cell] as usize)?,
            Form::Clock(_) => Int::new(self.view(&arguments[0])?[cell].into()),
            Form::CanRead(_) => has(self.view(&arguments[0])?, cell).into(),
            Form::CanWrite(_) => {
                let view = self.view(&arguments[0])?;
                (0..state.members.len()).all(|thread| has_seen(view, thread)).into()
            }
            Form::HasSeen(_) => {
                let (view, thread) =
                    (self.view(&arguments[0])?, self.read(&arguments[1])?.index()?);
                (thread >= state.members.len() || has_seen(view, thread)).into()
            }
            Form::Floor(_) => {
                let (floors, place) = (state.floors.get(cell)?, self.read(&arguments[0])?.index()?);
                Int::new((*floors.get(place).or(floors.last())?).into())
            }
            Form::ForallMessages(_, id) => {
                let mut ranks = (0..=state.last(cell)).filter(|&rank| value(rank).is_some());
                let all = ranks.all(|rank| {
                    self.bound[id.0] = rank.into();
                    self.holds(&arguments[0])
                });
                all.into()
            }
            _ => return None,
        })
    }
}

impl Environment<Var> for Reader<'_> {
    fn value(&mut self, var: &Var, arguments: &[Expr]) -> Result<Int, Fault> {
        Ok(self.variable(*var, arguments).unwrap_or(Int::ZERO))
    }
}
