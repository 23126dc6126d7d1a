//! The embedded solver, for quantifier-free integer arithmetic with uninterpreted functions.
//!
//! `encode` turns terms into a `problem`. The `search` assigns its propositions, with `clauses` for
//! their consequences and the `simplex` for their bounds, until the `agenda` is empty. Then `lattice`
//! excludes fractions and `lemmas` wrong function values, and the search goes on. A query with
//! products that this does not settle goes to `nonlinear`.

mod activity;
mod agenda;
mod answer;
mod clauses;
mod encode;
mod lattice;
mod lemmas;
mod linear;
mod nonlinear;
mod number;
mod problem;
mod search;
mod simplex;

use std::hash::Hash;
use std::time::{Duration, Instant};

pub use answer::{Cause, Model, Outcome};

use self::encode::{Encoder, Functions};
use self::problem::PRODUCT;
use self::search::{Search, Stop};
use crate::term::Term;

/// The time for a side question.
const PATIENCE: Duration = Duration::from_secs(5);

/// Whether these small `terms` are found to have no model.
pub fn is_impossible<V: Copy + Eq + Hash>(terms: impl IntoIterator<Item = Term<V>>) -> bool {
    let mut solver = Solver::default();
    terms.into_iter().for_each(|term| solver.assert(&term));
    matches!(solver.check(&[], Instant::now() + PATIENCE), Outcome::Unsat(_))
}

/// A growing set of assertions. `Term::Var` is a constant and `Term::Call` a function of integers.
/// Either is a truth value if it stands where one must, and else an integer.
pub struct Solver<V> {
    search: Search,
    functions: Functions<V>,
    assertions: Vec<Term<V>>,
    /// How many of the assertions are encoded.
    encoded: usize,
    /// Some term has been left unknown, so that a model may be wrong.
    is_approximate: bool,
}

impl<V> Default for Solver<V> {
    fn default() -> Self {
        Solver {
            search: Search::default(),
            functions: Functions::default(),
            assertions: Vec::new(),
            encoded: 0,
            is_approximate: false,
        }
    }
}

impl<V: Copy + Eq + Hash> Solver<V> {
    pub fn assert(&mut self, assertion: &Term<V>) {
        self.assertions.push(assertion.clone());
    }

    /// Whether the assertions can hold together with `assumptions`, which are not kept.
    pub fn check(&mut self, assumptions: &[Term<V>], deadline: Instant) -> Outcome<V> {
        let mut encoder = Encoder::new(&mut self.search.problem, &mut self.functions);
        self.assertions[self.encoded..].iter().for_each(|assertion| encoder.assert(assertion));
        self.encoded = self.assertions.len();
        let lits: Vec<_> = assumptions.iter().map(|assumption| encoder.truth(assumption)).collect();
        self.is_approximate |= encoder.is_approximate;

        let is_linear = !self.is_approximate && !self.search.problem.has_products;
        let now = Instant::now();
        let own_time = deadline.saturating_duration_since(now) / if is_linear { 1 } else { 4 };
        let outcome = match self.search.run(&lits, now + own_time) {
            Ok(()) => Outcome::Sat(self.model()),
            Err(Stop::Unknown(cause)) => Outcome::Unknown(cause),
            Err(Stop::Unsat(core)) => {
                let mut core: rustc_hash::FxHashSet<_> = core.into_iter().collect();
                Outcome::Unsat((0..lits.len()).filter(|&index| core.remove(&lits[index])).collect())
            }
        };
        self.search.retreat();
        let is_final = match &outcome {
            Outcome::Sat(model) if self.is_approximate => {
                self.assertions.iter().chain(assumptions).all(|term| model.satisfies(term))
            }
            Outcome::Unknown(_) => is_linear,
            _ => true,
        };
        if is_final { outcome } else { nonlinear::check(&self.assertions, assumptions, deadline) }
    }

    fn model(&self) -> Model<V> {
        let problem = &self.search.problem;
        let entry = |&application: &usize| {
            let (function, arguments) = lemmas::call(problem, application);
            let (name, _) = (function != PRODUCT).then(|| self.functions.keys()[function])?;
            let value = |&each: &usize| problem.simplex.evaluate(&problem.arguments[each]).to_int();
            let result = lemmas::result(problem, application).to_int();
            Some(((name, arguments.iter().map(value).collect()), result))
        };
        Model { table: self.search.agenda.applications.iter().filter_map(entry).collect() }
    }
}

#[cfg(test)]
mod tests;
