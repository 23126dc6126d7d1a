//! What holds in every state of every run, and so any obligation may assume.
//!
//! Each fact is about one function, and is instantiated wherever a query applies that function.

use std::sync::Arc;

use super::clause::{Clause, Clausifier, Title};
use super::survey::Writers;
use super::symbol::{Binder, Formula, Function, Holder, Part, number, within};
use super::{Views, lock};
use crate::program::flow::dominated_by;
use crate::program::{SharedId, Sort, WriteId, WriteKind};
use crate::term::{Operator, Term};

/// The facts about one application.
struct Facts<'a> {
    views: &'a Views,
    arguments: &'a [Formula],
    /// The application itself.
    it: Formula,
    found: Vec<(&'static str, Formula)>,
}

impl Views {
    /// The clauses that `function` triggers. Their first parameters are its arguments.
    pub(super) fn facts_about(&self, function: Function, arity: usize) -> Arc<[Arc<Clause>]> {
        self.cached(Title::Fact(function), arity, |parameters| self.facts(function, parameters))
    }

    /// The clause for two applications of a floor. Its parameters are the arguments of both.
    pub(super) fn floor_rises(&self, floor: Function, arity: usize) -> Arc<Clause> {
        let rises = |parameters: &[Binder]| {
            let arguments: Vec<Formula> =
                parameters.iter().map(|binder| binder.formula()).collect();
            let (one, other) = arguments.split_at(arity);
            let is_same_cell = Term::all(
                (0..arity - 1).map(|index| one[index].clone().equals(other[index].clone())),
            );
            let ways = [(one, other), (other, one)].map(|(low, high)| {
                low[arity - 1]
                    .clone()
                    .below(high[arity - 1].clone())
                    .implies(floor.of(&[low]).at_most(floor.of(&[high])))
            });
            vec![("the floor does not fall", is_same_cell.implies(Term::all(ways)))]
        };
        self.cached(Title::Pair(floor), 2 * arity, rises)[0].clone()
    }

    fn cached(
        &self,
        title: Title,
        arity: usize,
        facts: impl FnOnce(&[Binder]) -> Vec<(&'static str, Formula)>,
    ) -> Arc<[Arc<Clause>]> {
        if let Some(known) = lock(&self.facts).get(&title) {
            return known.clone();
        }
        let parameters: Vec<Binder> = (0..arity as u32).map(Binder::at).collect();
        let mut clausifier = Clausifier::new(0, Some(title), &parameters);
        facts(&parameters).iter().for_each(|(reason, fact)| clausifier.add(reason, fact));
        lock(&self.facts).entry(title).or_insert(clausifier.clauses.into()).clone()
    }

    fn facts(&self, function: Function, parameters: &[Binder]) -> Vec<(&'static str, Formula)> {
        let arguments: Vec<Formula> = parameters.iter().map(|binder| binder.formula()).collect();
        let mut facts = Facts {
            views: self,
            arguments: &arguments,
            it: function.of(&[&arguments]),
            found: Vec::new(),
        };
        match function {
            Function::Register(id) => facts.is_of_sort(self.program[id].variable.sort),
            Function::Latest(x) => facts.latest(x),
            Function::Position(thread) => {
                let points = number(self.program.threads[thread].points.len());
                facts.assume(
                    "a thread is at one of its points",
                    within(&facts.it, number(0), points),
                );
            }
            Function::Value(x) => facts.value(x),
            Function::Last(x) => facts.last(x),
            Function::Written(x) => facts.written(x),
            Function::Wrote(x) => facts.wrote(x),
            Function::Floor(_) => facts.floor(),
            Function::Stamp(write) => facts.stamp(write),
            Function::Order | Function::Total(_) => facts.is_natural(),
            Function::View(holder, part) => facts.view(holder, part),
            Function::Count(count) => return self.count_facts(count, false),
            _ => {}
        }
        facts.found
    }

    /// The number of the one thread that writes this cell of `x`, if no other can.
    pub(super) fn sole_writer(&self, x: SharedId, cell: &[Formula]) -> Option<Formula> {
        match self.survey[x].writers {
            Writers::Sole(thread) => Some(self.fixed(&self.program.threads[thread].number)),
            Writers::Owners => cell.first().cloned(),
            Writers::Nobody | Writers::Several => None,
        }
    }
}

impl<'a> Facts<'a> {
    fn assume(&mut self, reason: &'static str, fact: Formula) {
        self.found.push((reason, fact));
    }

    fn it(&self) -> Formula {
        self.it.clone()
    }

    /// The arguments but the last, and the last.
    fn split(&self) -> (&'a [Formula], Formula) {
        let (last, cell) =
            self.arguments.split_last().expect("this function takes a rank, a place or a thread");
        (cell, last.clone())
    }

    fn is_natural(&mut self) {
        self.assume("it is not negative", number(0).at_most(self.it()));
    }

    fn is_of_sort(&mut self, sort: Sort) {
        if let Some([low, high]) = sort.range().map(|ends| ends.map(Term::Int)) {
            self.assume(
                "a value is of its type",
                Term::all([low.at_most(self.it()), self.it().at_most(high)]),
            );
        }
    }

    fn latest(&mut self, x: SharedId) {
        let variable = &self.views.program[x];
        self.is_of_sort(variable.sort);
        if let Some(initial) =
            variable.initial.as_ref().filter(|_| self.views.survey[x].writers == Writers::Nobody)
        {
            self.assume("nobody writes it", self.it().equals(self.views.fixed(initial)));
        }
    }

    fn value(&mut self, x: SharedId) {
        let (variable, (_, rank)) = (&self.views.program[x], self.split());
        self.is_of_sort(variable.sort);
        if let Some(initial) = &variable.initial {
            self.assume(
                "rank 0 has the initial value",
                rank.equals(number(0)).implies(self.it().equals(self.views.fixed(initial))),
            );
        }
    }

    fn last(&mut self, x: SharedId) {
        let (views, cell) = (self.views, self.arguments);
        let written = |rank| Function::Written(x).of(&[cell, &[rank]]);
        self.assume(
            "rank 0 and the last are written",
            Term::all([written(number(0)), written(self.it())]),
        );
        if views.survey[x].writers == Writers::Nobody {
            self.assume("nobody writes it", self.it().equals(number(0)));
        }
        if !views.program.is_weak() {
            self.assume(
                "memory holds the last value",
                views.latest(x, cell).equals(Function::Value(x).of(&[cell, &[self.it()]])),
            );
        } else if let Some(writer) = views.sole_writer(x, cell) {
            let clock = views.part(&(Holder::Current, vec![writer]), Part::Clock(x), cell);
            self.assume("a sole writer's clock is at the last rank", clock.equals(self.it()));
        }
    }

    fn written(&mut self, x: SharedId) {
        let (cell, rank) = self.split();
        let is_past = Term::all([
            number(0).at_most(rank.clone()),
            rank.at_most(Function::Last(x).of(&[cell])),
        ]);
        if self.views.survey[x].is_gapless() || !self.views.program.is_weak() {
            self.assume("the ranks have no gaps", Term::apply(Operator::Iff, [self.it(), is_past]));
        } else {
            self.assume("a written rank lies between 0 and the last", self.it().implies(is_past));
        }
    }

    fn wrote(&mut self, x: SharedId) {
        let (cell, thread) = self.split();
        self.is_natural();
        for &write in &self.views.survey[x].stamped {
            let (program, stamp) = (&self.views.program, Function::Stamp(write).alone());
            let is_own = Term::all([
                self.views.has(program[write].step.thread, &thread),
                Function::Written(x).of(&[std::slice::from_ref(&stamp)]),
            ]);
            self.assume(
                "a thread's last write is its latest",
                is_own.implies(stamp.at_most(self.it())),
            );
        }
        if let Some(writer) = self.views.sole_writer(x, cell) {
            let is_last = self.it().equals(Function::Last(x).of(&[cell]));
            self.assume(
                "a sole writer wrote the last message",
                thread.equals(writer).implies(is_last),
            );
        }
    }

    fn floor(&mut self) {
        self.is_natural();
        self.assume(
            "the floor starts at 0",
            self.split().1.at_most(number(0)).implies(self.it().equals(number(0))),
        );
    }

    fn stamp(&mut self, write: WriteId) {
        let (program, x) = (&self.views.program, self.views.program[write].variable);
        let usage = &self.views.survey[x];
        self.assume("timestamps are ranks", number(1).at_most(self.it()));
        let runs_once = |&other: &WriteId| {
            program[other].named && program.threads[program[other].step.thread].family.is_none()
        };
        if usage.writes.iter().all(runs_once) {
            self.assume(
                "there are only so many writes",
                self.it().at_most(number(usage.writes.len())),
            );
        }
        if let Some(constant) = &program[write].constant {
            let [is_written, value] = [Function::Written(x), Function::Value(x)]
                .map(|function| function.of(&[&[self.it()]]));
            self.assume(
                "this write has one value",
                is_written.implies(value.equals(Term::Int(constant.clone()))),
            );
        }
        let after = dominated_by(program, program[write].step);
        for &other in usage.stamped.iter().filter(|&&other| other != write) {
            let follows = program[write].kind != WriteKind::Cas
                && after.contains(program[program[other].step].from)
                && write < other;
            match follows {
                true => self.assume(
                    "a later write has a later rank",
                    self.it().below(Function::Stamp(other).alone()),
                ),
                false => self.assume(
                    "two writes have two ranks",
                    self.it().differs(Function::Stamp(other).alone()),
                ),
            }
        }
    }

    fn view(&mut self, holder: Holder, part: Part) {
        let views = self.views;
        let (owner, rest) = self.arguments.split_at(views.owner_arity(holder));
        let current = || views.part(&(Holder::Current, owner[..1].to_vec()), part, rest);
        self.is_natural();
        let exists = match holder {
            Holder::Message(x) => {
                let is_initial = owner[owner.len() - 1].clone().equals(number(0));
                self.assume(
                    "rank 0 has the zero view",
                    is_initial.implies(self.it().equals(number(0))),
                );
                Function::Written(x).of(&[owner])
            }
            _ => Term::TRUE,
        };
        match holder {
            Holder::Acquired => {
                self.assume("an acquire fence loses nothing", current().at_most(self.it()))
            }
            Holder::Released | Holder::Sequence(_) => {
                self.assume("a view only grows", self.it().at_most(current()))
            }
            Holder::Current | Holder::Message(_) => {}
        }
        let is_complete = self.it().equals(Function::Total(part).of(&[rest]));
        match (holder, part) {
            (_, Part::Clock(x)) => {
                self.assume(
                    "a clock is a written rank",
                    exists.implies(Function::Written(x).of(&[rest, &[self.it()]])),
                );
            }
            (Holder::Current, Part::Accesses(_)) => {
                self.assume(
                    "a thread has seen its own accesses",
                    owner[0].clone().equals(self.split().1).implies(is_complete),
                );
            }
            (Holder::Current, Part::Writes(d)) => {
                let is_writer =
                    views.sole_writer(d, rest).map(|writer| owner[0].clone().equals(writer));
                is_writer.into_iter().for_each(|is_writer| {
                    self.assume(
                        "a sole writer has seen all writes",
                        is_writer.implies(is_complete.clone()),
                    )
                });
            }
            _ => {}
        }
    }
}
