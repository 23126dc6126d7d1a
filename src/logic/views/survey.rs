//! What the text of a program tells of all its runs: who writes each variable, and how.

use rustc_hash::FxHashSet;

use crate::diagnostic::Diagnostic;
use crate::program::{
    BoundId, Expr, Form, Operation, Order, Program, RegisterId, SharedId, Storage, ThreadId, Var,
    WriteId, WriteKind,
};
use crate::term::Term;

/// Who can write a cell of a variable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Writers {
    #[default]
    Nobody,
    /// One thread, which is no family.
    Sole(ThreadId),
    /// Each cell, only the thread whose number is its index.
    Owners,
    Several,
}

#[derive(Clone, Debug, Default)]
pub struct Usage {
    pub writers: Writers,
    pub writes: Vec<WriteId>,
    /// The threads and families that access it.
    pub users: Vec<ThreadId>,
    pub has_store: bool,
    pub has_seq_cst_access: bool,
    /// Whether some write is not `seq_cst`, and whether some does not even release.
    pub has_weaker_write: bool,
    pub has_relaxed_write: bool,
    /// Whether a claim or an auxiliary reads `rel(i, x)`.
    pub has_named_sequence: bool,
    /// The writes whose timestamp variable is mentioned.
    pub stamped: Vec<WriteId>,
}

#[derive(Clone, Debug, Default)]
pub struct Survey {
    usages: Vec<Usage>,
    /// The threads and families that have a release fence.
    pub releasing: FxHashSet<ThreadId>,
    pub has_seq_cst_fence: bool,
    /// The auxiliary arrays that some thread assigns at another index than its own number.
    pub roaming: FxHashSet<RegisterId>,
    /// The bound variables that range over messages.
    pub over_messages: FxHashSet<BoundId>,
}

impl Usage {
    /// Whether no cell has two writers.
    pub fn has_sole_writers(&self) -> bool {
        self.writers != Writers::Several
    }

    /// Whether each write takes the rank after the last.
    pub fn is_gapless(&self) -> bool {
        self.has_sole_writers() || !self.has_store
    }
}

fn is_own_number(program: &Program, thread: ThreadId, index: &Expr) -> bool {
    match &program.threads[thread] {
        own if own.family.is_none() => index.clone().folded() == own.number,
        _ => *index == Term::Var(Var::Member(thread)),
    }
}

impl Survey {
    pub fn of(program: &Program) -> Result<Survey, Diagnostic> {
        let mut survey =
            Survey { usages: vec![Usage::default(); program.shared.len()], ..Survey::default() };
        let mut strays = vec![false; program.shared.len()];
        for (step, operation) in program.operations() {
            match operation {
                Operation::Fence(order) => {
                    survey.releasing.extend(order.releases().then_some(step.thread));
                    survey.has_seq_cst_fence |= *order == Order::SeqCst;
                }
                Operation::AssignCell { array, index, .. }
                    if !is_own_number(program, step.thread, index) =>
                {
                    survey.roaming.insert(*array);
                }
                _ => {}
            }
            operation
                .operands()
                .into_iter()
                .for_each(|term| term.for_each_var(&mut |var| survey.note(program, var)));
            let Some((x, index, span)) = operation.access(program) else { continue };
            if program.is_weak()
                && program[x].storage != Storage::Plain
                && operation.orders(program).any(|order| order == Order::Plain)
            {
                let message = format!(
                    "the provers cannot take `{}`, which is accessed both atomically and not",
                    program[x].name
                );
                return Err(Diagnostic::at(span, message)
                    .note("the rules give an atomic variable messages, and a `plain` one a single value")
                    .hint("`explore` can still run this program"));
            }
            let usage = &mut survey.usages[x.0];
            usage.users.extend((usage.users.last() != Some(&step.thread)).then_some(step.thread));
            usage.has_seq_cst_access |=
                operation.orders(program).any(|order| order == Order::SeqCst);
            let Some(write) = operation.write() else { continue };
            usage.writes.push(write);
            usage.has_store |= program[write].kind == WriteKind::Store;
            usage.has_weaker_write |= program[write].order != Order::SeqCst;
            usage.has_relaxed_write |= !program[write].order.releases();
            strays[x.0] |= !index.is_some_and(|index| is_own_number(program, step.thread, index));
            usage.writers = match usage.writers {
                Writers::Nobody if program.threads[step.thread].family.is_none() => {
                    Writers::Sole(step.thread)
                }
                Writers::Sole(thread) if thread == step.thread => Writers::Sole(thread),
                _ if strays[x.0] => Writers::Several,
                _ => Writers::Owners,
            };
        }
        program.for_each_claimed_var(|var| survey.note(program, var));
        Ok(survey)
    }

    fn note(&mut self, program: &Program, var: &Var) {
        match var {
            Var::Form(Form::ForallMessages(_, id)) => drop(self.over_messages.insert(*id)),
            Var::Form(Form::Sequence(x)) => self.usages[x.0].has_named_sequence = true,
            _ => {}
        }
        let Var::Timestamp(write) = *var else { return };
        let stamped = &mut self.usages[program[write].variable.0].stamped;
        stamped.extend((!stamped.contains(&write)).then_some(write));
    }
}

impl std::ops::Index<SharedId> for Survey {
    type Output = Usage;
    fn index(&self, x: SharedId) -> &Usage {
        &self.usages[x.0]
    }
}
