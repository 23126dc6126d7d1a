//! One way that a step can go: its updates, its assumptions, and what it claims on its way.

use super::Views;
use super::clause::Hypothesis;
use super::state::State;
use super::symbol::{Choice, Formula, Function, Holder, Part, greater, number};
use super::translate::View;
use crate::logic::{Origin, Role};
use crate::program::{Expr, SharedId};
use crate::source::Span;

/// A moment of a step: how many updates it has made, and how many assumptions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mark {
    pub updates: usize,
    pub assumptions: usize,
}

/// What a step claims on its way: freedom from a race, an index within bounds, or an `assert`.
#[derive(Clone, Debug)]
pub struct Check {
    pub role: Role,
    pub span: Span,
    pub claim: Expr,
    pub mark: Mark,
}

/// An assumption about every part of a view, or every variable. It is spelt out on demand.
#[derive(Clone, Debug)]
pub(super) enum Wholesale {
    /// The view of a new message is the join of these.
    Carries(View, Vec<View>),
    /// A `seq_cst` fence at this place lifts every floor.
    Lifts(Formula),
    /// Under `sc`, what a write adds to the history of this variable, which few claims ask about.
    Appends(SharedId, Formula),
}

/// One way that a step can go, or the start of a run, or no change at all.
#[derive(Clone, Debug)]
pub struct Transition {
    pub origin: Origin,
    pub(super) state: State,
    pub assumptions: Vec<Hypothesis>,
    pub checks: Vec<Check>,
    /// The messages that it reads and writes, each as a variable and a cell with a rank.
    pub messages: Vec<(Choice, SharedId, Vec<Formula>)>,
    pub(super) wholesale: Vec<(Mark, Wholesale)>,
}

impl Transition {
    /// The reason of what `await`, or the test of a branch, assumes.
    pub const TEST: &str = "the test";

    pub fn actor(&self) -> &Formula {
        &self.state.actor
    }

    /// The moment at which it has ended.
    pub fn end(&self) -> Mark {
        Mark { updates: self.state.updates.len(), assumptions: self.assumptions.len() }
    }

    /// What `formula` says at `mark`, in terms of the state before the step.
    pub fn at(&self, views: &Views, mark: Mark, formula: &Formula) -> Formula {
        self.state.at(views, mark.updates, formula)
    }

    /// What the step has assumed by `mark` that bears on this application.
    pub fn assumed_of(
        &self,
        views: &Views,
        mark: Mark,
        function: Function,
        arguments: &[Formula],
    ) -> Vec<(&'static str, Formula)> {
        let made = self.wholesale.iter().filter(|(when, _)| when.updates < mark.updates);
        let assumed = made.filter_map(|(when, assumption)| match (assumption, function) {
            (Wholesale::Carries(message, sources), Function::View(holder, part))
                if holder == message.0 =>
            {
                let rest = &arguments[message.1.len()..];
                let parts = sources.iter().map(|(holder, owner)| {
                    self.state.read_view(views, when.updates, *holder, owner, part, rest)
                });
                let carried = parts.reduce(greater).unwrap_or(number(0));
                Some((
                    "what the new message carries",
                    views.part(message, part, rest).equals(carried),
                ))
            }
            (Wholesale::Lifts(place), Function::Floor(x)) => {
                let (cell, actor) =
                    (&arguments[..arguments.len() - 1], std::slice::from_ref(self.actor()));
                let reached = match views.lifts_to_clock(self.origin.step()?, x) {
                    false => self.state.read(
                        views,
                        when.updates,
                        Function::Wrote(x),
                        &[cell, actor].concat(),
                    ),
                    true => self.state.read_view(
                        views,
                        when.updates,
                        Holder::Current,
                        actor,
                        Part::Clock(x),
                        cell,
                    ),
                };
                Some((
                    "a seq_cst fence lifts the floor",
                    reached.at_most(Function::Floor(x).of(&[cell, std::slice::from_ref(place)])),
                ))
            }
            (Wholesale::Appends(x, next), _) => {
                let subject = match function {
                    Function::Value(y) | Function::Last(y) => y,
                    Function::Stamp(write) => views.program[write].variable,
                    _ => return None,
                };
                (subject == *x).then(|| ("the write takes the next rank", next.clone()))
            }
            _ => None,
        });
        assumed.collect()
    }
}
