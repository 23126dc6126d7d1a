//! Finds claims that say nothing, or that nothing can satisfy. The embedded solver does this
//! whatever the back end, as no verdict rests on it.

use std::time::{Duration, Instant};

use super::Answer;
use super::embedded::Embedded;
use crate::diagnostic::{Diagnostic, Severity};
use crate::int::Int;
use crate::logic::{Formula, Logic, Moment};
use crate::program::{Assertion, Expr};
use crate::term::Term;

/// The time that all the warnings of one file may take, and the largest formula worth asking about.
const TIME: Duration = Duration::from_secs(2);
const MAX_SIZE: usize = 5000;

struct Judge<'a> {
    logic: &'a Logic,
    solver: Option<Embedded<'a>>,
    deadline: Instant,
}

impl<'a> Judge<'a> {
    fn new(logic: &'a Logic) -> Self {
        Judge { logic, solver: None, deadline: Instant::now() + TIME }
    }

    fn is_unsatisfiable(&mut self, expr: &Expr) -> bool {
        let formula: Formula = self.logic.formula(Moment::Now, expr);
        // Most assertions hold with small values, which is quicker to see than to ask.
        let mut random = fastrand::Rng::with_seed(0);
        let guessed = (0..8).any(|spread| {
            let mut state = rustc_hash::FxHashMap::default();
            expr.holds(&mut |var| {
                Ok(Int::new(*state.entry(*var).or_insert_with(|| random.i64(0..=spread))))
            }) == Ok(true)
        });
        if guessed || formula.size() > MAX_SIZE || Instant::now() > self.deadline {
            return false;
        }
        if self.solver.is_none() {
            self.solver = Embedded::start(self.logic, TIME).ok();
        }
        self.solver.as_mut().is_some_and(|solver| solver.refute(&formula) == Ok(Answer::Valid))
    }
}

/// An unsatisfiable `requires` would make every claim hold, of no run at all.
pub fn check_requires(logic: &Logic) -> Result<(), Diagnostic> {
    let program = &logic.program;
    let Some(first) = program.requires.first() else { return Ok(()) };
    let given: rustc_hash::FxHashMap<_, _> =
        program.variables().filter_map(|(var, each)| Some((var, each.initial.clone()?))).collect();
    let requires = Term::all(program.requires.iter().map(Assertion::term));
    let requires = requires.substitute(&mut |&var| match (given.get(&var), program.subject(var)) {
        (Some(value), _) => Term::Int(value.clone()),
        (None, Some(x)) => Term::Var(logic.view(x, 0)),
        (None, None) => Term::Var(var),
    });
    if !Judge::new(logic).is_unsatisfiable(&requires) {
        return Ok(());
    }
    let error =
        Diagnostic::at(first.span, "`requires` is unsatisfiable: no initial state meets it")
            .hint("a variable starts at 0 unless it is given a value, or left open with `= *`");
    Err(program.requires[1..]
        .iter()
        .fold(error, |error, other| error.label(other.span, "together with this")))
}

pub fn warnings(logic: &Logic) -> Vec<Diagnostic> {
    let program = &logic.program;
    let claims = || {
        program
            .outline()
            .chain(&program.ensures)
            .filter(|assertion| !assertion.conjuncts.is_empty())
    };
    if claims().next().is_none() {
        let message = "nothing is claimed, so the proof is vacuous: there is no `ensures`, `always` or assertion";
        return vec![Diagnostic::new(Severity::Warning, message)];
    }
    let mut judge = Judge::new(logic);
    let empty = claims()
        .filter(|assertion| assertion.text != "false" && judge.is_unsatisfiable(&assertion.term()));
    let warn = |assertion: &Assertion| {
        Diagnostic::new(Severity::Warning, "no state satisfies this assertion")
            .label(assertion.span, "whatever assumes it holds vacuously")
            .hint("write `false` if the point is meant to be unreachable")
    };
    empty.map(warn).collect()
}
