//! Proofs of programs without loops, by strongest postconditions.
//!
//! Ranks, values, the views of messages and `floor` are constants of a run. So what a thread has
//! assumed of them on its way stays true whatever the others do, and the claims can be drawn from
//! what all have assumed. That needs no search, and copes with a cycle of any length. It cannot use
//! that a message is written before it is read, nor speak of `plain` data.
//!
//! 1. [`events`] names the rank of each access and the place of each `seq_cst` event.
//! 2. [`paths`] follows each way through a thread, by the rules' own steps.
//! 3. [`candidates`] says what holds at each point, without auxiliaries where it can.
//! 4. [`select`] keeps the few that the claims rest on.
//! 5. [`phrase`] writes them down.

mod candidates;
mod events;
mod paths;
mod phrase;
mod select;
#[cfg(test)]
mod tests;

use super::ledger::Ledger;
use super::{finish, rules_line};
use crate::document::Document;
use crate::infer::attempt::{Attempt, Context, Proof};
use crate::infer::text::Names;
use crate::logic::{DEFAULT_MAX_OBLIGATIONS, Logic};
use crate::program::{Program, Storage};
use events::Events;

/// The candidates grow with the cube of a thread's steps.
const MAX_STEPS: usize = 40;
const MAX_THREADS: usize = 16;

/// Whether each write of `program` has a timestamp variable, and its threads are few and short.
fn applies_to(program: &Program) -> bool {
    program.is_weak()
        && program.loops.is_empty()
        && !program.has_families()
        && program.shared.iter().all(|x| x.storage == Storage::Plain || !x.is_array())
        && program.threads.len() <= MAX_THREADS
        && program.threads.iter().all(|thread| thread.steps.len() <= MAX_STEPS)
}

/// A verified proof, if this method has one in time.
pub fn prove(document: &Document, context: Context<'_>) -> Option<Box<Proof>> {
    applies_to(&document.program).then_some(())?;
    (context.progress)("following each thread");
    let mut names = Names::new(document);
    let (events, program) = Events::name(document, &mut names);
    let logic = Logic::new(&program, DEFAULT_MAX_OBLIGATIONS).ok()?;
    let views = logic.views.as_ref()?;
    let candidates = candidates::list(&logic, views, &events, context.deadline)?;
    let chosen = select::proof(&mut Ledger::new(&logic, views, context), candidates).ok()?;
    let outline = phrase::outline(&logic.program, &events, &chosen, names);
    match finish(&outline.write(document, rules_line(document)), outline.atoms(), context) {
        Attempt::Proved(proof) => Some(proof),
        Attempt::Stuck(_) | Attempt::Late(_) => None,
    }
}
