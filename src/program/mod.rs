//! A checked program and its outline, as one control-flow graph for each thread or family.
//!
//! Procedures, loops and accesses inside expressions are gone by now. Open constants, families
//! and arrays remain, until [`Program::instance`] spells them out.

pub mod assumptions;
mod check;
pub mod flow;
mod fragment;
mod instance;
mod operation;
mod show;
mod variable;

use std::ops::Index;

pub use check::{Overrides, check};
pub use operation::{Modify, Operation, Order, Write, WriteKind};
pub use variable::{Extent, Form, Register, Sort, Storage, Var, Variable, Viewer};

use crate::int::Int;
use crate::source::Span;
use crate::syntax::ast::{Model, Rules};
use crate::term::Term;

pub type Expr = Term<Var>;
/// An index into [`Program::threads`]. In a program without families it is the thread's number.
pub type ThreadId = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SharedId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RegisterId(pub usize);

/// A constant that is left open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ConstantId(pub usize);

/// A variable that a quantifier binds. No two nested quantifiers bind the same one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BoundId(pub usize);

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

#[derive(Clone, Debug)]
pub struct Program {
    pub model: Model,
    /// Never `Extended` under `sc`, where `Paper` is the logic of the paper's Section 2.
    pub rules: Rules,
    /// Those left open. The others have been replaced by their values.
    pub constants: Vec<Variable>,
    /// The `shared` and the `plain` variables.
    pub shared: Vec<Variable>,
    /// The name of each [`BoundId`].
    pub bound: Vec<String>,
    pub registers: Vec<Register>,
    pub threads: Vec<Thread>,
    pub writes: Vec<Write>,
    pub loops: Vec<Loop>,
    /// A label in a procedure or a family stands for several points.
    pub labels: Vec<(String, PointId)>,
    pub requires: Vec<Assertion>,
    pub invariant: Vec<Assertion>,
    pub always: Vec<Assertion>,
    pub ensures: Vec<Assertion>,
}

/// Points and steps are in text order. The first point is the entry, and the last the exit.
#[derive(Clone, Debug)]
pub struct Thread {
    pub points: Vec<Point>,
    pub steps: Vec<Step>,
    /// Its number, or that of the family's first member.
    pub number: Expr,
    pub family: Option<Family>,
    /// Its place in [`crate::syntax::ast::File::threads`].
    pub declaration: usize,
    /// In an instance, the thread or family that it was made from, with the same points and steps.
    pub origin: ThreadId,
}

#[derive(Clone, Debug)]
pub struct Family {
    /// What a member calls its number.
    pub name: String,
    pub span: Span,
    /// One more than the last member's number.
    pub end: Expr,
}

impl Thread {
    /// The number of the thread that comes next.
    pub fn end(&self) -> Expr {
        let next = || Term::sum([self.number.clone(), Term::number(1)]).folded();
        self.family.as_ref().map_or_else(next, |family| family.end.clone())
    }

    /// That `number` is this thread's, or a member's.
    pub fn has(&self, number: &Expr) -> Expr {
        match &self.family {
            Some(family) => Term::all([
                self.number.clone().at_most(number.clone()),
                number.clone().below(family.end.clone()),
            ]),
            None => number.clone().equals(self.number.clone()),
        }
    }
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
    /// A point inside a statement, or between `else` and `if`, has no room for one.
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

/// One atomic step, whose operations run in order. Under a weak model at most one of them is an
/// atomic access or a fence. A test that reads memory is a step for each way that it can go: each
/// makes the access, and then assumes something of the value.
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
pub struct Loop {
    pub span: Span,
    /// Whether the first round runs before any test, as in `do`.
    pub tests_last: bool,
    /// Whether it is a `for`, which ends by itself.
    pub counts: bool,
    /// Indices of its steps in its thread, those that leave it included.
    pub steps: std::ops::Range<usize>,
    pub thread: ThreadId,
}

/// A step that starts a new round of a loop, or leaves it. Either also leaves each loop inside
/// that one. The number indexes [`Program::loops`].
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

impl Step {
    /// The variable that this step reads from memory under a weak model.
    pub fn read(&self, program: &Program) -> Option<SharedId> {
        self.operations.iter().find_map(|operation| Some(operation.read(program)?.0))
    }
}

impl Program {
    fn empty(model: Model) -> Program {
        Program {
            model,
            rules: Rules::Paper,
            constants: Vec::new(),
            shared: Vec::new(),
            bound: Vec::new(),
            registers: Vec::new(),
            threads: Vec::new(),
            writes: Vec::new(),
            loops: Vec::new(),
            labels: Vec::new(),
            requires: Vec::new(),
            invariant: Vec::new(),
            always: Vec::new(),
            ensures: Vec::new(),
        }
    }

    pub fn is_weak(&self) -> bool {
        self.model != Model::Sc
    }

    pub fn has_families(&self) -> bool {
        self.threads.iter().any(|thread| thread.family.is_some())
    }

    /// The number of `thread`, or of the member whose code this is.
    pub fn own_number(&self, thread: ThreadId) -> Expr {
        match &self.threads[thread] {
            own if own.family.is_none() => own.number.clone(),
            _ => Term::Var(Var::Member(thread)),
        }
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
        let value = Some(Term::Int(value));
        match var {
            Var::Register(id) => self.registers[id.0].variable.initial = value,
            Var::Latest(x) => self.shared[x.0].initial = value,
            _ => {}
        }
    }

    /// The shared variable that `var` is about.
    pub fn subject(&self, var: Var) -> Option<SharedId> {
        match var {
            Var::Latest(x) | Var::Observed(x, _) | Var::Clock(x, _) => Some(x),
            Var::Timestamp(write) => Some(self[write].variable),
            Var::Form(form) => form.subject(),
            _ => None,
        }
    }

    /// Every expression of the steps and the claims.
    pub fn expressions_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let Program { threads, requires, invariant, always, ensures, .. } = self;
        let (mut operands, mut assertions) = (Vec::new(), Vec::new());
        assertions.extend([requires, invariant, always, ensures].into_iter().flatten());
        for thread in threads {
            assertions.extend(thread.points.iter_mut().map(|point| &mut point.assertion));
            let operations = thread.steps.iter_mut().flat_map(|step| &mut step.operations);
            operands.extend(operations.flat_map(Operation::operands_mut));
        }
        let conjuncts = assertions.into_iter().flat_map(|assertion| &mut assertion.conjuncts);
        operands.into_iter().chain(conjuncts.map(|(_, term)| term))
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
index!(ConstantId => Variable, |program, id| program.constants[id.0]);
index!(WriteId => Write, |program, id| program.writes[id.0]);
index!(PointId => Point, |program, id| program.threads[id.thread].points[id.index]);
index!(StepId => Step, |program, id| program.threads[id.thread].steps[id.index]);
