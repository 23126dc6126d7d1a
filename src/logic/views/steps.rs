//! The rule for each operation: what it assumes, what it claims, and what it does.

mod messages;

use super::Views;
use super::clause::{Clausifier, Hypothesis};
use super::count::indicator;
use super::state::{State, Update};
use super::symbol::{
    Binder, Choice, Formula, Function, Holder, Part, bind, choose, greater, has_quantifier, number,
    plus,
};
use super::transition::{Check, Transition, Wholesale};
use super::translate::View;
use crate::logic::{Origin, Role};
use crate::program::{
    Expr, Extent, Form, Modify, Operation, RegisterId, SharedId, StepId, ThreadId,
};
use crate::source::Span;
use crate::syntax::ast::Model;
use crate::term::Term;

/// A value of more nodes than this gets a name, rather than being copied.
const MAX_COPIED: usize = 24;

struct Stepper<'a> {
    views: &'a Views,
    step: StepId,
    /// The index of the operation.
    index: usize,
    made: Transition,
}

impl Views {
    /// Whether a relaxed write of `thread` to `x` may carry the view of its last release write there.
    pub fn continues_sequence(&self, thread: ThreadId, x: SharedId) -> bool {
        let writes = self.survey[x].writes.iter().map(|&write| &self.program[write]);
        let own = writes.filter(|write| write.step.thread == thread);
        self.program.model == Model::Rc11
            && own.clone().any(|write| write.order.releases())
            && own.clone().any(|write| !write.order.releases())
    }

    pub fn transition(&self, origin: Origin) -> Transition {
        let actor = match origin.step().map(|step| &self.program.threads[step.thread]) {
            Some(thread) if thread.family.is_none() => self.fixed(&thread.number),
            _ => Function::Actor.alone(),
        };
        let updates = Vec::from_iter((origin == Origin::Initial).then_some(Update::Start));
        let (assumptions, checks, messages, wholesale) = Default::default();
        let made = Transition {
            origin,
            state: State { actor, updates },
            assumptions,
            checks,
            messages,
            wholesale,
        };
        let Origin::Step { step, fails, .. } = origin else { return made };
        let mut stepper = Stepper { views: self, step, index: 0, made };
        let own = self.whose(Some(step.thread), stepper.made.actor());
        let position = Function::Position(step.thread);
        stepper.assume("the thread that takes the step", self.has(step.thread, &stepper.actor()));
        stepper.assume(
            "where it is",
            position.of(&[&own]).equals(number(self.program[step].from.index)),
        );
        for (index, operation) in self.program[step].operations.iter().enumerate() {
            stepper.index = index;
            stepper.operation(operation, fails);
        }
        stepper.set(position, &own, number(self.program[step].to.index));
        stepper.made
    }
}

impl Stepper<'_> {
    fn actor(&self) -> Formula {
        self.made.actor().clone()
    }

    fn own(&self, holder: Holder) -> View {
        (holder, vec![self.actor()])
    }

    fn now(&self, function: Function, arguments: &[&[Formula]]) -> Formula {
        self.made.state.read(
            self.views,
            self.made.state.updates.len(),
            function,
            &arguments.concat(),
        )
    }

    fn own_part(&self, holder: Holder, part: Part, rest: &[Formula]) -> Formula {
        self.made.state.read_view(
            self.views,
            self.made.state.updates.len(),
            holder,
            &[self.actor()],
            part,
            rest,
        )
    }

    fn evaluate(&self, expr: &Expr) -> Formula {
        self.made.at(self.views, self.made.end(), &self.views.formula(expr, self.made.actor()))
    }

    /// The value of `expr`, small enough to be copied.
    fn value(&mut self, expr: &Expr) -> Formula {
        self.named(self.evaluate(expr))
    }

    fn named(&mut self, value: Formula) -> Formula {
        if value.size() <= MAX_COPIED && !has_quantifier(&value) {
            return value;
        }
        let name = Function::Choice(Choice::Term, self.made.assumptions.len()).alone();
        self.assume("a name for a value", name.clone().equals(value));
        name
    }

    fn choice(&self, choice: Choice) -> Formula {
        Function::Choice(choice, self.index).alone()
    }

    fn assume(&mut self, reason: &'static str, formula: Formula) {
        let mut clausifier =
            Clausifier::new(u32::MAX - 1 - self.made.assumptions.len() as u32, None, &[]);
        clausifier.add(reason, &formula);
        self.made.assumptions.extend(clausifier.clauses.into_iter().map(Hypothesis::of));
    }

    /// Its own obligation proves `claim`, so the rest of the step may assume it.
    fn check(&mut self, role: Role, span: Span, claim: Expr, reason: &'static str) {
        let (mark, formula) = (self.made.end(), self.evaluate(&claim));
        self.made.checks.push(Check { role, span, claim, mark });
        self.assume(reason, formula);
    }

    fn set(&mut self, function: Function, at: &[Formula], value: Formula) {
        self.made.state.updates.push(Update::Set { function, at: at.to_vec(), value });
    }

    fn assign(&mut self, into: Option<RegisterId>, value: Formula) {
        if let Some(id) = into {
            self.set(
                Function::Register(id),
                &self.views.whose(self.views.program[id].owner, &self.actor()),
                value,
            );
        }
    }

    /// Moves one part of the thread's view. Whatever moves `cur` also raises `acq` to it.
    fn advance(&mut self, part: Part, rest: &[Formula], value: Formula) {
        let (at, raised) = (
            [&[self.actor()], rest].concat(),
            greater(self.own_part(Holder::Acquired, part, rest), value.clone()),
        );
        self.set(Function::View(Holder::Current, part), &at, value);
        self.set(Function::View(Holder::Acquired, part), &at, raised);
    }

    fn operation(&mut self, operation: &Operation, fails: bool) {
        let (views, program) = (self.views, &self.views.program);
        match operation {
            Operation::Assign(into, value) => {
                let value = self.value(value);
                self.assign(Some(*into), value);
            }
            Operation::AssignCell { array, index, value } => {
                let (index, value) = (self.value(index), self.value(value));
                self.set(Function::Register(*array), &[index], value);
            }
            Operation::Choose { into, range } => {
                let any = self.choice(Choice::Any);
                if let Some([low, high]) =
                    range.as_ref().map(|ends| ends.each_ref().map(|end| self.evaluate(end)))
                {
                    self.assume(
                        "the value is in its range",
                        Term::all([low.at_most(any.clone()), any.clone().at_most(high)]),
                    );
                }
                self.assign(Some(*into), any);
            }
            Operation::Assume(condition) => self.assume(Transition::TEST, self.evaluate(condition)),
            Operation::Assert(span, claim) => {
                self.check(Role::Assert(self.index), *span, claim.clone(), "the assert holds")
            }
            Operation::Fence(order) if program.is_weak() => self.fence(*order),
            _ => {}
        }
        let Some((x, index, span)) = operation.access(program) else { return };
        if let (Some(index), Extent::Cells(size)) = (index, &program[x].extent) {
            let is_within = Term::all([
                Term::number(0).at_most(index.clone()),
                index.clone().below(size.clone()),
            ]);
            self.check(Role::Bounds(self.index), span, is_within, "the index is within bounds");
        }
        let cell = Vec::from_iter(index.map(|index| self.value(index)));
        if program.is_weak() && views.is_single_valued(x) {
            let arguments =
                [index.cloned().unwrap_or(Term::number(0)), program.own_number(self.step.thread)];
            let form =
                if operation.write().is_some() { Form::CanWrite(x) } else { Form::CanRead(x) };
            self.check(Role::Race(self.index), span, form.of(arguments), "there is no race");
            self.tally(Part::Accesses(x), &[&cell[..], &[self.actor()]].concat());
            operation.write().into_iter().for_each(|_| self.tally(Part::Writes(x), &cell));
        }
        match views.is_single_valued(x) {
            true => self.direct_access(operation, x, &cell),
            false => self.atomic_access(operation, x, &cell, fails),
        }
    }

    /// Adds 1 to a count of accesses, and copies it to the thread's view.
    fn tally(&mut self, part: Part, arguments: &[Formula]) {
        let more = plus(self.now(Function::Total(part), &[arguments]), number(1));
        self.set(Function::Total(part), arguments, more.clone());
        self.advance(part, arguments, more);
    }

    fn modified(&mut self, modify: &Modify, found: &Formula) -> Formula {
        self.named(bind(
            &self.evaluate(&modify.written()),
            &[Binder::FOUND],
            std::slice::from_ref(found),
        ))
    }

    /// An access to a variable that has one value.
    fn direct_access(&mut self, operation: &Operation, x: SharedId, cell: &[Formula]) {
        let found = self.named(self.now(Function::Latest(x), &[cell]));
        let (value, writes) = match operation {
            Operation::Store { value, .. } => (self.value(value), Term::TRUE),
            Operation::ReadModifyWrite {
                modify: modify @ Modify::Cas { old, weak, succeeded, .. },
                ..
            } => {
                let is_lucky =
                    if *weak { self.choice(Choice::Any).equals(number(0)) } else { Term::TRUE };
                let (writes, value) = (
                    Term::all([found.clone().equals(self.value(old)), is_lucky]),
                    self.modified(modify, &found),
                );
                self.assign(*succeeded, indicator(writes.clone()));
                (value, writes)
            }
            Operation::ReadModifyWrite { modify, .. } => {
                (self.modified(modify, &found), Term::TRUE)
            }
            _ => return self.assign(operation.target(), found),
        };
        if let Some(write) = operation.write().filter(|_| !self.views.program.is_weak()) {
            let last = self.named(self.now(Function::Last(x), &[cell]));
            let rank = plus(last.clone(), number(1));
            let has_value =
                Function::Value(x).of(&[cell, std::slice::from_ref(&rank)]).equals(value.clone());
            let is_next = Term::all([has_value, self.fits(write, &rank)]);
            self.made
                .wholesale
                .push((self.made.end(), Wholesale::Appends(x, writes.clone().implies(is_next))));
            self.set(
                Function::Written(x),
                &[cell, std::slice::from_ref(&rank)].concat(),
                writes.clone(),
            );
            self.set(Function::Last(x), cell, choose(writes.clone(), rank, last));
        }
        self.set(Function::Latest(x), cell, choose(writes, value, found.clone()));
        self.assign(operation.target(), found);
    }
}
