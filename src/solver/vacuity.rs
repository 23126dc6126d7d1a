//! Finds claims that say nothing, or that nothing can satisfy.

use std::time::{Duration, Instant};

use super::embedded::Embedded;
use super::{Answer, Backend, VerifyOptions, locate, start};
use crate::diagnostic::{Diagnostic, Severity};
use crate::emit::Emitter;
use crate::int::Int;
use crate::logic::{Formula, Logic, Moment};
use crate::program::{Assertion, Expr};
use crate::source::Source;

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

/// An unsatisfiable `requires` would make every claim hold, of no run at all, so it is an error.
/// If the solver finds neither that nor a state that meets it, returns a warning.
pub fn check_requires(
    logic: &Logic,
    source: &Source,
    options: &VerifyOptions,
) -> Result<Option<Diagnostic>, Diagnostic> {
    let Some((first, others)) = logic.program.requires.split_first() else { return Ok(None) };
    let (emitter, claim, (backend, executable)) =
        (Emitter::new(logic, source), logic.no_initial_state(), locate(options));
    let answer = executable.and_then(|executable| {
        start(&emitter, backend, &executable, options)?.decide(std::slice::from_ref(&claim), true)
    });
    let cause = match answer.as_deref() {
        Ok([Answer::Model(state)]) if claim.refuted_by(logic, state).is_some() => return Ok(None),
        Ok([Answer::Valid]) => {
            let error = Diagnostic::at(
                first.span,
                "`requires` is unsatisfiable: no initial state meets it",
            )
            .hint("a variable starts at 0 unless it is given a value, or left open with `= *`");
            return Err(others
                .iter()
                .fold(error, |error, other| error.label(other.span, "together with this")));
        }
        Ok([Answer::Unknown(cause)]) | Err(cause) => cause,
        Ok(_) => "gave a state that does not meet it",
    };
    let message = format!("{backend} could not tell whether `requires` is satisfiable");
    let warning = Diagnostic::new(Severity::Warning, message)
        .label(first.span, "if it is not, every claim holds vacuously");
    Ok(Some(warning.note(format!("{backend} {cause}"))))
}

/// For commands that need no solver installed, and little time.
pub fn quick_options() -> VerifyOptions {
    VerifyOptions { backend: Backend::Embedded, timeout: TIME, ..VerifyOptions::default() }
}

/// The embedded solver does this whatever the back end, as no verdict rests on it.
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
