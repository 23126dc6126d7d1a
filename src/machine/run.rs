//! One run, told in full: who stepped, which message each load read, and the final orders.

use super::semantics::Access;
use super::state::{Machine, State};
use crate::diagnostic::Diagnostic;
use crate::int::Int;
use crate::program::{Operation, RegisterId, SharedId, StepId, Var};
use crate::syntax::ast::Model;

#[derive(Clone, Debug)]
pub struct Run {
    pub model: Model,
    pub events: Vec<Event>,
    /// The initial messages come first, in the order of their variables.
    pub messages: Vec<Message>,
    /// For each variable, its messages by timestamp.
    pub orders: Vec<Vec<usize>>,
    /// The claim is false after this many events. Any later ones settle the ranks.
    pub broken_after: usize,
}

#[derive(Clone, Debug)]
pub struct Event {
    pub step: StepId,
    /// Indices into [`Run::messages`].
    pub reads: Vec<usize>,
    pub writes: Vec<usize>,
    /// The registers given a value other than by a read.
    pub assigned: Vec<(RegisterId, Int)>,
}

#[derive(Clone, Debug)]
pub struct Message {
    pub variable: SharedId,
    pub value: Int,
    /// The event that wrote it; `None` for an initial message.
    pub event: Option<usize>,
}

impl Run {
    /// The run through `states`, each of which is a successor of the one before.
    pub fn through(
        machine: &Machine<'_>,
        states: &[State],
        broken_after: usize,
    ) -> Result<Run, Diagnostic> {
        let program = machine.program;
        let initial = |x| Message {
            variable: x,
            value: machine.value(&states[0], Var::Latest(x)),
            event: None,
        };
        let mut run = Run {
            model: machine.model,
            events: Vec::new(),
            messages: program.shared_ids().map(initial).collect(),
            orders: program.shared_ids().map(|x| vec![x.0]).collect(),
            broken_after,
        };
        for pair in states.windows(2) {
            let mut found = None;
            for thread in program.thread_ids() {
                machine.successors(&pair[0], thread, &mut |step, next, accesses| {
                    if found.is_none() && next == pair[1] {
                        found = Some((step, accesses.to_vec()));
                    }
                })?;
            }
            let (step, accesses) = found.expect("the search took this step");
            run.add(machine, step, accesses, &pair[1]);
        }
        Ok(run)
    }

    fn add(&mut self, machine: &Machine<'_>, step: StepId, accesses: Vec<Access>, after: &State) {
        let assigned =
            machine.program[step].operations.iter().filter_map(|operation| match operation {
                Operation::Assign(id, _) => Some((*id, machine.value(after, Var::Register(*id)))),
                _ => None,
            });
        let mut event =
            Event { step, reads: Vec::new(), writes: Vec::new(), assigned: assigned.collect() };
        // The `sc` machine forgets old messages, so its times say nothing: it is always at the end.
        let is_sc = self.model == Model::Sc;
        for access in accesses {
            match access {
                Access::Read { variable, time } => {
                    let order = &self.orders[variable.0];
                    event.reads.push(order[if is_sc { order.len() - 1 } else { time }]);
                }
                Access::Write { write, time, value } => {
                    let variable = machine.program[write].variable;
                    let order = &mut self.orders[variable.0];
                    order.insert(if is_sc { order.len() } else { time }, self.messages.len());
                    event.writes.push(self.messages.len());
                    self.messages.push(Message { variable, value, event: Some(self.events.len()) });
                }
            }
        }
        self.events.push(event);
    }
}
