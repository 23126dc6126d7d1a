//! The views rules: assertions speak of messages and of what each carries, so a step is just the
//! machine's step. `docs/views.md` states them.
//!
//! The state is a set of functions ([`symbol`]). An assertion becomes a formula over them
//! ([`translate`]), and a step a list of updates ([`steps`], [`state`]). Quantified hypotheses
//! become clauses ([`clause`]), and a [`Query`] holds some of their instances, so that no solver
//! meets a quantifier.

mod clause;
mod count;
mod facts;
mod fences;
mod goals;
mod model;
mod query;
#[cfg(test)]
mod simulation;
mod state;
mod steps;
mod survey;
mod symbol;
#[cfg(test)]
mod tests;
mod transition;
mod translate;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

pub use clause::{Clause, Title};
pub use goals::Goal;
pub use model::{Refutation, Table};
pub use query::{Instance, Progress, Query};
pub use symbol::{
    Atom, Binder, Choice, Formula, Function, Holder, Part, Skolem, bind, has_quantifier,
};
pub use transition::{Mark, Transition};

use super::Subject;
use crate::diagnostic::Diagnostic;
use crate::program::{Expr, Program, SharedId, StepId};
use crate::source::Span;

/// One conjunct of an assertion or a claim.
struct Conjunct {
    assertion: Span,
    span: Span,
    expr: Expr,
    /// In a family, [`Binder::MEMBER`] is the member's number.
    formula: Formula,
    clauses: Vec<Arc<Clause>>,
}

/// The views rules for one program.
pub struct Views {
    pub program: Arc<Program>,
    pub survey: survey::Survey,
    /// The numbers of the threads that are no family.
    single_numbers: FxHashSet<Formula>,
    conjuncts: FxHashMap<Subject, Vec<Conjunct>>,
    counts: Mutex<IndexSet<Arc<count::Shape>, FxBuildHasher>>,
    /// The facts about each function that some query has met.
    facts: Mutex<FxHashMap<Title, Arc<[Arc<Clause>]>>>,
    /// For each `seq_cst` fence that some query has met, the variables that it may only have read.
    overheard: Mutex<FxHashMap<StepId, FxHashSet<SharedId>>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Views {
    /// `program` has its operators in the forms that the provers take.
    pub fn new(program: Program) -> Result<Views, Diagnostic> {
        let mut views = Views {
            survey: survey::Survey::of(&program)?,
            program: Arc::new(program),
            single_numbers: FxHashSet::default(),
            conjuncts: FxHashMap::default(),
            counts: Mutex::default(),
            facts: Mutex::default(),
            overheard: Mutex::default(),
        };
        let singles = views.program.threads.iter().filter(|thread| thread.family.is_none());
        views.single_numbers = singles.map(|thread| views.fixed(&thread.number)).collect();
        views.check_counts()?;
        views.conjuncts = views.all_conjuncts();
        Ok(views)
    }
}
