//! What a program's claims can tell apart, and so what the machine must keep.

use std::ops::Range;

use crate::program::{Assertion, Expr, Form, Operation, Program, SharedId, ThreadId, Var};

/// How far into a run a term looks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Depth {
    /// One thread's locals and position.
    Locals,
    /// Those of any thread, auxiliaries, and latest values.
    Values,
    /// What a thread sees.
    Views,
    /// Ranks, which the rest of the run settles.
    Ranks,
    /// The order of the `seq_cst` events, which a run does not fix.
    Places,
}

#[derive(Clone, Debug)]
pub struct Demands {
    /// The depth of what must hold before the end, and of that together with `ensures`.
    pub during: Depth,
    pub overall: Depth,
    /// For each register, the depth of what it may be assigned.
    pub registers: Vec<Depth>,
    /// For each cell: whether a claim reads its ranks; a view of it; who has seen its accesses.
    pub tracked: Vec<bool>,
    pub watched: Vec<bool>,
    pub counted: Vec<bool>,
    /// For each cell, whether a claim reads `rel(i, x)` of it.
    pub headed: Vec<bool>,
    /// Whether a claim reads `acq(i)`.
    pub acquired: bool,
    /// Whether a claim reads a message by its rank, which may be written later.
    pub messages: bool,
    /// Whether a claim reads an auxiliary that holds ranks.
    pub foretold: bool,
    /// Whether views must tell which `seq_cst` fences they follow.
    pub places: bool,
}

/// The cells that an access to `x`, or a form about it, may mean.
pub fn cells(program: &Program, x: SharedId, index: Option<&Expr>) -> Range<usize> {
    x.0..x.0 + if index.is_some() { program[x].cells() } else { 1 }
}

impl Demands {
    /// What the claims of `program` need.
    pub fn of(program: &Program) -> Demands {
        let none = vec![false; program.shared.len()];
        let mut demands = Demands {
            during: Depth::Locals,
            overall: Depth::Locals,
            registers: vec![Depth::Values; program.registers.len()],
            tracked: none.clone(),
            watched: none.clone(),
            counted: none.clone(),
            headed: none,
            acquired: false,
            messages: false,
            foretold: false,
            places: false,
        };
        let ghosts = ghost_operands(program);
        loop {
            let before = demands.registers.clone();
            for &(target, _, operand) in &ghosts {
                let depth = demands.depth(program, operand, None);
                demands.registers[target] = demands.registers[target].max(depth);
            }
            if before == demands.registers {
                break;
            }
        }
        for point in program.points() {
            demands.claim(program, &program[point].assertion, Some(point.thread));
        }
        for assertion in program.invariant.iter().chain(&program.always) {
            demands.claim(program, assertion, None);
        }
        demands.during = demands.overall;
        program.ensures.iter().for_each(|assertion| demands.claim(program, assertion, None));
        for (target, thread, operand) in ghosts {
            let is_kept = match demands.registers[target] {
                Depth::Places => false,
                Depth::Ranks => demands.foretold,
                _ => true,
            };
            // The reduction knows of auxiliaries, and of the one memory of `sc`.
            let is_foreign = |var: &Var| match *var {
                Var::Register(id) => program[id].owner.is_some_and(|owner| owner != thread),
                Var::Latest(_) | Var::Form(Form::Latest(_)) => program.is_weak(),
                Var::Bound(_) | Var::Form(Form::Cell(_) | Form::Forall(_) | Form::Count(_)) => {
                    false
                }
                _ => true,
            };
            if is_kept && operand.mentions(is_foreign) {
                demands.note(program, operand);
                demands.during = demands.during.max(demands.depth(program, operand, None));
            }
        }
        demands.overall = demands.overall.max(demands.during);
        demands
    }

    /// What any claim at all could need.
    #[cfg(test)]
    pub fn everything(program: &Program) -> Demands {
        let all = vec![true; program.shared.len()];
        Demands {
            during: Depth::Places,
            overall: Depth::Places,
            tracked: all.clone(),
            watched: all.clone(),
            counted: all.clone(),
            headed: all,
            acquired: true,
            messages: true,
            foretold: true,
            places: true,
            ..Demands::of(program)
        }
    }

    /// The depth of `term`, in an assertion of `thread` or in one about all threads.
    pub fn depth(&self, program: &Program, term: &Expr, thread: Option<ThreadId>) -> Depth {
        let mut deepest = Depth::Locals;
        term.for_each_var(&mut |&var| {
            deepest = deepest.max(match var {
                Var::Register(id) if thread.is_some() && program[id].owner == thread => {
                    Depth::Locals
                }
                Var::Register(id) | Var::Form(Form::Cell(id)) => self.registers[id.0],
                Var::Position(own) if Some(own) == thread => Depth::Locals,
                Var::Position(_) | Var::Latest(_) | Var::Form(Form::Latest(_)) => Depth::Values,
                Var::Observed(..) => Depth::Views,
                Var::Clock(..) | Var::Timestamp(_) => Depth::Ranks,
                Var::Form(form) => match form {
                    Form::Forall(_) | Form::Count(_) => Depth::Locals,
                    Form::Order | Form::Fenced | Form::Floor(_) => Depth::Places,
                    Form::Observed(_) | Form::Acquired => Depth::Views,
                    Form::Released | Form::Sequence(_) => Depth::Views,
                    Form::CanRead(_) | Form::CanWrite(_) | Form::HasSeen(_) => Depth::Views,
                    _ => Depth::Ranks,
                },
                Var::Constant(_) | Var::Member(_) | Var::Bound(_) | Var::Found => Depth::Locals,
            });
        });
        deepest
    }

    /// Whether `term` reads an auxiliary whose value depends on the rest of the run.
    pub fn is_foretold(&self, term: &Expr) -> bool {
        term.mentions(|var| match *var {
            Var::Register(id) | Var::Form(Form::Cell(id)) => self.registers[id.0] >= Depth::Ranks,
            _ => false,
        })
    }

    fn claim(&mut self, program: &Program, assertion: &Assertion, thread: Option<ThreadId>) {
        for term in assertion.terms() {
            let depth = self.depth(program, term, thread);
            if depth < Depth::Places {
                self.overall = self.overall.max(depth);
                self.foretold |= self.is_foretold(term);
                self.note(program, term);
            }
        }
    }

    fn note(&mut self, program: &Program, term: &Expr) {
        // Only a thread's own view is sure to point at a message that somebody can still read.
        let looks_back = term.mentions(|var| {
            matches!(var, Var::Form(Form::Released | Form::Sequence(_) | Form::Message(_)))
        });
        term.for_each_var(&mut |&var| {
            self.acquired |= var == Var::Form(Form::Acquired);
            self.messages |= matches!(var, Var::Form(Form::Value(_) | Form::Message(_)));
            let Some(x) = program.subject(var) else { return };
            let range = cells(program, x, matches!(var, Var::Form(_)).then_some(term));
            match var {
                Var::Latest(_) | Var::Form(Form::Latest(_)) => {}
                Var::Form(Form::Sequence(_)) => self.headed[range].fill(true),
                Var::Form(Form::CanRead(_) | Form::CanWrite(_) | Form::HasSeen(_)) => {
                    self.counted[range].fill(true);
                }
                Var::Observed(..) | Var::Form(Form::Observed(_)) if !looks_back => {
                    self.watched[range].fill(true);
                }
                _ => self.tracked[range].fill(true),
            }
        });
    }
}

/// Each operand of an assignment to an auxiliary, with that auxiliary and the assigning thread.
fn ghost_operands(program: &Program) -> Vec<(usize, ThreadId, &Expr)> {
    let mut found = Vec::new();
    for (step, operation) in program.operations() {
        if let Operation::Assign(target, _) | Operation::AssignCell { array: target, .. } =
            operation
            && program[*target].owner.is_none()
        {
            found
                .extend(operation.operands().into_iter().map(|each| (target.0, step.thread, each)));
        }
    }
    found
}
