//! The state part-way through a step, as updates to the state before it.

use super::Views;
use super::count::indicator;
use super::symbol::{
    Atom, Formula, Function, Holder, Part, choose, greater, number, plus, transform,
};
use super::translate::View;
use crate::term::Term;

#[derive(Clone, Debug)]
pub enum Update {
    /// Everything takes its initial value.
    Start,
    Set {
        function: Function,
        at: Vec<Formula>,
        value: Formula,
    },
    /// Each part of the first view rises to that of the second.
    Join(View, View),
    /// The first view becomes the second.
    Copy(View, View),
}

#[derive(Clone, Debug)]
pub struct State {
    /// The number of the thread that takes the step.
    pub actor: Formula,
    pub updates: Vec<Update>,
}

impl Views {
    /// How many arguments say whose view it is.
    pub(super) fn owner_arity(&self, holder: Holder) -> usize {
        match holder {
            Holder::Sequence(x) | Holder::Message(x) => 1 + usize::from(self.program[x].is_array()),
            _ => 1,
        }
    }

    fn initial(&self, function: Function, arguments: &[Formula]) -> Formula {
        let (program, open) = (&self.program, || function.of(&[arguments]));
        match function {
            Function::Register(id) => {
                let given = program[id].variable.initial.as_ref();
                match (program[id].owner, arguments) {
                    (Some(family), [member]) => {
                        let value = given.map_or_else(open, |value| self.formula(value, member));
                        choose(self.has(family, member), value, number(0))
                    }
                    _ => given.map_or_else(open, |value| self.fixed(value)),
                }
            }
            Function::Latest(x) => match &program[x].initial {
                Some(value) => self.fixed(value),
                None => Function::Value(x).of(&[arguments, &[number(0)]]),
            },
            Function::Written(_) => arguments[arguments.len() - 1].clone().equals(number(0)),
            _ => number(0),
        }
    }
}

impl State {
    /// What `formula` says after the first `time` updates, in terms of the state before them.
    pub fn at(&self, views: &Views, time: usize, formula: &Formula) -> Formula {
        transform(formula, &mut |atom, arguments| match *atom {
            Atom::Function(function) if !function.is_constant() => {
                self.read(views, time, function, &arguments)
            }
            _ => Term::call(*atom, arguments),
        })
    }

    pub fn read_view(
        &self,
        views: &Views,
        time: usize,
        holder: Holder,
        owner: &[Formula],
        part: Part,
        rest: &[Formula],
    ) -> Formula {
        match views.part(&(holder, owner.to_vec()), part, rest) {
            Term::Call(Atom::Function(function), arguments) if !function.is_constant() => {
                self.read(views, time, function, &arguments)
            }
            fixed => fixed,
        }
    }

    /// `function` after the first `time` updates. Its `arguments` speak of the state before them.
    pub fn read(
        &self,
        views: &Views,
        time: usize,
        function: Function,
        arguments: &[Formula],
    ) -> Formula {
        if let Function::Count(count) = function {
            return self.count(views, time, count, arguments);
        }
        // The updates that may or may not be to these arguments, latest first.
        let (mut doubtful, mut value) = (Vec::new(), None);
        for (time, update) in self.updates[..time].iter().enumerate().rev() {
            let (is_here, new) = match (update, function) {
                (Update::Start, _) => (Term::TRUE, views.initial(function, arguments)),
                (Update::Set { function: set, at, value }, _) if *set == function => {
                    (self.same(views, arguments, at), value.clone())
                }
                (
                    Update::Join((holder, owner), from) | Update::Copy((holder, owner), from),
                    Function::View(own, part),
                ) if *holder == own => {
                    let (is_here, rest) =
                        (self.same(views, arguments, owner), &arguments[owner.len()..]);
                    if is_here == Term::Bool(false) {
                        continue;
                    }
                    let [old, new] = [(own, owner), (from.0, &from.1)].map(|(holder, owner)| {
                        self.read_view(views, time, holder, owner, part, rest)
                    });
                    (is_here, if let Update::Join(..) = update { greater(old, new) } else { new })
                }
                _ => continue,
            };
            if is_here.is_true() {
                value = Some(new);
                break;
            }
            doubtful.push((is_here, new));
        }
        let old = value.unwrap_or_else(|| function.of(&[arguments]));
        doubtful.into_iter().rev().fold(old, |old, (is_here, new)| match new {
            Term::Bool(true) if is_here != Term::Bool(false) => Term::any([is_here, old]),
            new => choose(is_here, new, old),
        })
    }

    /// That `arguments` start with `at`. Two threads that are known to differ are not left to a solver.
    fn same(&self, views: &Views, arguments: &[Formula], at: &[Formula]) -> Formula {
        let is_another = |term: &Formula| {
            *term == Function::Other.alone() || views.single_numbers.contains(term)
        };
        let pairs = arguments.iter().zip(at).map(|(left, right)| match (left, right) {
            _ if left == right => Term::TRUE,
            (Term::Int(_), Term::Int(_)) => Term::Bool(false),
            _ if *right == self.actor && is_another(left) => Term::Bool(false),
            _ => left.clone().equals(right.clone()),
        });
        let pairs: Vec<Formula> = pairs.collect();
        if pairs.contains(&Term::Bool(false)) { Term::Bool(false) } else { Term::all(pairs) }
    }

    /// A step changes a count by the actor's own share.
    fn count(&self, views: &Views, time: usize, count: usize, arguments: &[Formula]) -> Formula {
        let (old, shape) = (Function::Count(count).of(&[arguments]), views.shape(count));
        let before = shape.condition(&self.actor);
        let after = self.at(views, time, &before);
        if after == before || matches!(self.updates.first(), Some(Update::Start)) {
            return old;
        }
        let [before, after] =
            [before, after].map(|condition| indicator(shape.with(&condition, arguments)));
        plus(
            old,
            choose(shape.covers(&self.actor, arguments), plus(after, before.minus()), number(0)),
        )
    }
}
