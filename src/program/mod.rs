//! A checked program and its outline, as one control-flow graph for each thread.

mod check;
mod control;
mod defines;
pub mod flow;
mod resolve;
mod scope;
mod statement;

use std::ops::Index;

pub use check::{Overrides, check};

use crate::int::Int;
use crate::source::Span;
use crate::syntax::ast::{Model, Rules};
use crate::term::Term;

pub type Expr = Term<Var>;
pub type ThreadId = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SharedId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RegisterId(pub usize);

/// Writes are numbered by thread, then in text order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct WriteId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PointId {
    pub thread: ThreadId,
    pub index: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StepId {
    pub thread: ThreadId,
    pub index: usize,
}

/// What an expression can read. Statements read only `Register`, and `Latest` under `sc`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Var {
    Register(RegisterId),
    /// The value with the greatest timestamp; under `sc`, the variable itself.
    Latest(SharedId),
    /// The observation variable `x^i`.
    Observed(SharedId, ThreadId),
    /// Under `sc` all threads share the clock of thread 0.
    Clock(SharedId, ThreadId),
    /// The timestamp variable `x@L`.
    Timestamp(WriteId),
    /// The index of the point that the thread is at.
    Position(ThreadId),
}

#[derive(Clone, Debug)]
pub struct Program {
    pub model: Model,
    /// Always `Paper` under `sc`, whose logic is the paper's Section 2.
    pub rules: Rules,
    pub shared: Vec<Variable>,
    pub registers: Vec<Register>,
    pub threads: Vec<Thread>,
    pub writes: Vec<Write>,
    pub loops: Vec<Loop>,
    pub labels: Vec<(String, PointId)>,
    pub requires: Vec<Assertion>,
    pub invariant: Vec<Assertion>,
    pub always: Vec<Assertion>,
    pub ensures: Vec<Assertion>,
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub span: Span,
    /// `None` if left open by `*`.
    pub initial: Option<Int>,
}

/// A local or an auxiliary.
#[derive(Clone, Debug)]
pub struct Register {
    pub variable: Variable,
    /// `None` for an auxiliary.
    pub owner: Option<ThreadId>,
    /// Whether another thread has a local of this name.
    pub ambiguous: bool,
}

/// Points and steps are in text order. The first point is the entry, and the last the exit.
#[derive(Clone, Debug, Default)]
pub struct Thread {
    pub points: Vec<Point>,
    pub steps: Vec<Step>,
}

#[derive(Clone, Debug)]
pub struct Point {
    /// `true`, with the span of what follows the point, if none is written.
    pub assertion: Assertion,
    pub site: Site,
    /// Where the first statement that starts at this point begins, label included.
    pub statement: Option<u32>,
    /// Indices of the steps that leave this point.
    pub outgoing: Vec<usize>,
}

/// Where a point's assertion stands in the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Site {
    Written,
    /// Omitted; it would go just before this offset.
    Before(u32),
    /// The point between `else` and `if` has no room for one.
    Nowhere,
}

#[derive(Clone, Debug)]
pub struct Assertion {
    pub span: Span,
    /// As written, with abbreviations unexpanded.
    pub text: String,
    /// Whether the text needs parentheses as an operand of `&&`.
    pub loose: bool,
    pub conjuncts: Vec<(Span, Expr)>,
}

/// One atomic step. Under a weak model, all its operations but one assign to auxiliaries.
#[derive(Clone, Debug)]
pub struct Step {
    pub from: PointId,
    pub to: PointId,
    pub operations: Vec<Operation>,
    pub span: Span,
    pub text: String,
    pub loop_edge: Option<LoopEdge>,
}

#[derive(Clone, Debug)]
pub enum Operation {
    Assign(RegisterId, Expr),
    /// `await`, or the test of a branch or loop.
    Assume(Expr),
    Load {
        into: RegisterId,
        from: SharedId,
        acquire: bool,
    },
    /// `text` is the value as written.
    Store {
        write: WriteId,
        value: Expr,
        text: String,
    },
    ReadModifyWrite {
        into: Option<RegisterId>,
        write: WriteId,
        modify: Modify,
        acquire: bool,
    },
    /// A load whose value is dropped.
    Peek {
        from: SharedId,
        acquire: bool,
    },
    Fence {
        acquire: bool,
        release: bool,
        sequential: bool,
    },
}

#[derive(Clone, Debug)]
pub enum Modify {
    Swap(Expr),
    Add(Expr),
    Cas { old: Expr, new: Expr, acquire_on_failure: bool },
}

#[derive(Clone, Debug)]
pub struct Write {
    pub variable: SharedId,
    pub step: StepId,
    pub label: Option<String>,
    pub kind: WriteKind,
    pub release: bool,
    /// Whether it lies outside loops, and so has a timestamp variable.
    pub named: bool,
    /// The value it writes, if that is the same in every run.
    pub constant: Option<Int>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteKind {
    Store,
    /// A `swap` or `fetch_add`.
    Update,
    Cas,
}

#[derive(Clone, Debug)]
pub struct Loop {
    pub span: Span,
    /// Whether the first round runs before any test, as in `do`.
    pub tests_last: bool,
    /// Indices of its steps in its thread.
    pub steps: std::ops::Range<usize>,
    pub thread: ThreadId,
}

/// The two ways that the test of a loop can go; the number indexes [`Program::loops`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LoopEdge {
    Repeat(usize),
    Leave(usize),
}

impl PointId {
    /// The first step that leaves this point, which is not an exit.
    pub fn first_step(self, program: &Program) -> StepId {
        StepId { thread: self.thread, index: program[self].outgoing[0] }
    }
}

impl Assertion {
    pub fn omitted(span: Span) -> Assertion {
        Assertion { span, text: "true".to_owned(), loose: false, conjuncts: Vec::new() }
    }

    pub fn terms(&self) -> impl Iterator<Item = &Expr> {
        self.conjuncts.iter().map(|(_, term)| term)
    }

    pub fn term(&self) -> Expr {
        Term::all(self.terms().cloned())
    }
}

impl Operation {
    /// The register that this operation assigns.
    pub fn target(&self) -> Option<RegisterId> {
        match self {
            Operation::Assign(into, _) | Operation::Load { into, .. } => Some(*into),
            Operation::ReadModifyWrite { into, .. } => *into,
            _ => None,
        }
    }

    pub fn write(&self) -> Option<WriteId> {
        match self {
            Operation::Store { write, .. } | Operation::ReadModifyWrite { write, .. } => {
                Some(*write)
            }
            _ => None,
        }
    }

    /// The variable that this operation loads or updates, and whether it can acquire.
    pub fn read(&self, program: &Program) -> Option<(SharedId, bool)> {
        match self {
            Operation::Load { from, acquire, .. } | Operation::Peek { from, acquire } => {
                Some((*from, *acquire))
            }
            Operation::ReadModifyWrite { write, modify, acquire, .. } => {
                let on_failure = matches!(modify, Modify::Cas { acquire_on_failure: true, .. });
                Some((program[*write].variable, *acquire || on_failure))
            }
            _ => None,
        }
    }

    pub fn operands(&self) -> Vec<&Expr> {
        match self {
            Operation::Assign(_, value)
            | Operation::Assume(value)
            | Operation::Store { value, .. } => {
                vec![value]
            }
            Operation::ReadModifyWrite { modify, .. } => match modify {
                Modify::Swap(value) | Modify::Add(value) => vec![value],
                Modify::Cas { old, new, .. } => vec![old, new],
            },
            _ => Vec::new(),
        }
    }
}

impl Step {
    /// The variable that this step reads from memory under a weak model.
    pub fn read(&self, program: &Program) -> Option<SharedId> {
        self.operations.iter().find_map(|operation| Some(operation.read(program)?.0))
    }
}

impl Program {
    pub fn is_weak(&self) -> bool {
        self.model != Model::Sc
    }

    pub fn thread_ids(&self) -> std::ops::Range<ThreadId> {
        0..self.threads.len()
    }

    pub fn shared_ids(&self) -> impl Iterator<Item = SharedId> + Clone + use<> {
        (0..self.shared.len()).map(SharedId)
    }

    pub fn register_ids(&self) -> impl Iterator<Item = RegisterId> + Clone + use<> {
        (0..self.registers.len()).map(RegisterId)
    }

    pub fn write_ids(&self) -> impl Iterator<Item = WriteId> + Clone + use<> {
        (0..self.writes.len()).map(WriteId)
    }

    pub fn points_of(&self, thread: ThreadId) -> impl Iterator<Item = PointId> + Clone + use<> {
        (0..self.threads[thread].points.len()).map(move |index| PointId { thread, index })
    }

    pub fn steps_of(&self, thread: ThreadId) -> impl Iterator<Item = StepId> + Clone + use<> {
        (0..self.threads[thread].steps.len()).map(move |index| StepId { thread, index })
    }

    pub fn points(&self) -> impl Iterator<Item = PointId> + Clone {
        self.thread_ids().flat_map(|thread| self.points_of(thread))
    }

    pub fn steps(&self) -> impl Iterator<Item = StepId> + Clone {
        self.thread_ids().flat_map(|thread| self.steps_of(thread))
    }

    pub fn operations(&self) -> impl Iterator<Item = (StepId, &Operation)> {
        self.steps().flat_map(|step| self[step].operations.iter().map(move |each| (step, each)))
    }

    pub fn exit(&self, thread: ThreadId) -> PointId {
        PointId { thread, index: self.threads[thread].points.len() - 1 }
    }

    pub fn in_loop(&self, step: StepId) -> bool {
        self.loops.iter().any(|each| each.thread == step.thread && each.steps.contains(&step.index))
    }

    /// The assertions that speak of states before the end: all but `requires` and `ensures`.
    pub fn outline(&self) -> impl Iterator<Item = &Assertion> {
        let points = self.threads.iter().flat_map(|thread| &thread.points);
        points.map(|point| &point.assertion).chain(&self.invariant).chain(&self.always)
    }

    /// Calls `visit` on each variable that the outline or `ensures` reads.
    pub fn for_each_claimed_var(&self, mut visit: impl FnMut(&Var)) {
        let claims = self.outline().chain(&self.ensures);
        claims.flat_map(Assertion::terms).for_each(|term| term.for_each_var(&mut visit));
    }

    /// Each local, auxiliary and shared variable, with what stands for it in a state of one memory.
    pub fn variables(&self) -> impl Iterator<Item = (Var, &Variable)> {
        let registers = self.register_ids().map(|id| (Var::Register(id), &self[id].variable));
        registers.chain(self.shared_ids().map(|id| (Var::Latest(id), &self[id])))
    }

    /// Gives an initial value to one of [`Program::variables`].
    pub fn set_initial(&mut self, var: Var, value: Int) {
        match var {
            Var::Register(id) => self.registers[id.0].variable.initial = Some(value),
            Var::Latest(x) => self.shared[x.0].initial = Some(value),
            _ => {}
        }
    }

    /// The shared variable that `var` is about.
    pub fn subject(&self, var: Var) -> Option<SharedId> {
        match var {
            Var::Latest(x) | Var::Observed(x, _) | Var::Clock(x, _) => Some(x),
            Var::Timestamp(write) => Some(self[write].variable),
            Var::Register(_) | Var::Position(_) => None,
        }
    }

    /// The name under which one of [`Program::variables`] is declared.
    pub fn declared_name(&self, var: Var) -> String {
        self.subject(var).map_or_else(|| self.name(var), |x| self[x].name.clone())
    }

    /// The name that the user would write. An unlabelled write is named after its step.
    pub fn name(&self, var: Var) -> String {
        match var {
            Var::Register(id) => match &self[id] {
                Register { variable, owner: Some(owner), ambiguous: true } => {
                    format!("{}^{owner}", variable.name)
                }
                register => register.variable.name.clone(),
            },
            Var::Latest(x) if self.is_weak() => format!("latest({})", self[x].name),
            Var::Latest(x) => self[x].name.clone(),
            Var::Observed(x, thread) => format!("{}^{thread}", self[x].name),
            Var::Clock(x, thread) => format!("clock({}^{thread})", self[x].name),
            Var::Timestamp(write) => {
                let Write { variable, step, label, .. } = &self[write];
                match label {
                    Some(label) => format!("{}@{label}", self[*variable].name),
                    None => format!("{}@(t{}_s{})", self[*variable].name, step.thread, step.index),
                }
            }
            Var::Position(thread) => format!("position({thread})"),
        }
    }
}

macro_rules! index {
    ($id:ty => $output:ty, |$program:ident, $key:ident| $place:expr) => {
        impl Index<$id> for Program {
            type Output = $output;
            fn index(&self, $key: $id) -> &$output {
                let $program = self;
                &$place
            }
        }
    };
}
index!(SharedId => Variable, |program, id| program.shared[id.0]);
index!(RegisterId => Register, |program, id| program.registers[id.0]);
index!(WriteId => Write, |program, id| program.writes[id.0]);
index!(PointId => Point, |program, id| program.threads[id.thread].points[id.index]);
index!(StepId => Step, |program, id| program.threads[id.thread].steps[id.index]);
