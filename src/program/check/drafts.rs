//! Steps in the making.
//!
//! A statement adds its operations to the *open* drafts, one for each way that it can have gone so
//! far. A short circuit forks them, and a second atomic access cuts them, at a point of its own.

use std::mem::take;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::calls::Call;
use super::control::Enclosing;
use super::scope::{Checker, Location};
use crate::diagnostic::Diagnostic;
use crate::program::{
    Assertion, Expr, Loop, LoopEdge, Operation, Order, Point, PointId, RegisterId, Site, Sort,
    Step, StepId, Storage, ThreadId, Var, Write, WriteId,
};
use crate::source::Span;
use crate::syntax::ast::{self, Name};
use crate::term::Term;

/// The most ways that one step may go before it is cut, and where it cannot be.
const COMFORTABLE_WAYS: usize = 16;
const MAX_WAYS: usize = 512;

#[derive(Clone)]
pub struct Draft {
    pub from: PointId,
    pub operations: Vec<Operation>,
    pub loop_edge: Option<LoopEdge>,
    /// Its place in text order, its span and its text, once a statement has ended in it.
    caption: Option<(usize, Span, String)>,
}

/// Conditions on which the accesses now being lowered are made.
#[derive(Default)]
pub struct Guard {
    /// Those that the open drafts do not assume yet.
    pub pending: Vec<Expr>,
    /// The drafts in which a condition is false. `None` if those have been dealt with.
    pub parked: Option<Vec<Draft>>,
}

/// How the statement being lowered is divided into steps.
#[derive(Clone, Default)]
pub struct Grain<'a> {
    pub label: Option<&'a Name>,
    /// Whether each read of memory is a load, and an atomic access. Under `sc` it need not be.
    pub is_fine: bool,
    /// The `atomic` block that it is in.
    pub atomic: Option<Span>,
    /// Whether the next access starts a new step.
    pub must_cut: bool,
    /// Where its last call of a procedure starts.
    pub last_call: Option<u32>,
    /// The span and the text of its latest access.
    pub last_access: Option<(Span, String)>,
    /// What it has loaded by a bare name.
    pub loaded: Vec<Location>,
}

#[derive(Default)]
pub struct Graph<'a> {
    pub thread: ThreadId,
    pub frame: usize,
    pub open: Vec<Draft>,
    pub guards: Vec<Guard>,
    pub grain: Grain<'a>,
    pub enclosing: Vec<Enclosing>,
    pub calls: Vec<Call<'a>>,
    /// The drafts that `return` from the thread.
    pub returned: Vec<Draft>,
    /// The drafts in which the `await` of an `atomic` block has written in vain, and its condition.
    pub failed_tries: Option<(Vec<Draft>, &'a ast::Expr)>,
    /// The depth of the blocks and expressions around the statement, calls included.
    pub depth: usize,
    /// The names that the enclosing blocks declare, each with the depth of its block.
    pub visible: FxHashMap<&'a str, usize>,
    /// The locals whose first `let` is still to come, and will give them their sort.
    pub unsorted: FxHashSet<RegisterId>,
    /// The temporaries in use, and those that are 0 again.
    pub live: Vec<RegisterId>,
    free: Vec<RegisterId>,
    temporaries: usize,
    /// The registers of procedures in this thread, by name.
    pub scratch: FxHashMap<String, Vec<RegisterId>>,
    /// The writes that drafts refer to. Each step gets copies of its own.
    pub writes: Vec<Write>,
    /// The next place in text order.
    pub place: usize,
    /// Each with the places of its steps.
    pub loops: Vec<(Loop, Range<usize>)>,
    done: Vec<(Draft, PointId)>,
}

/// Whether `term` reads a variable by its bare name, as a statement can under `sc`.
pub fn reads_memory(term: &Expr) -> bool {
    term.mentions(|var| matches!(var, Var::Latest(_)))
}

impl Draft {
    pub fn at(from: PointId) -> Draft {
        Draft { from, operations: Vec::new(), loop_edge: None, caption: None }
    }

    pub fn is_blank(&self) -> bool {
        self.operations.is_empty() && self.caption.is_none()
    }

    pub fn writes(&self) -> bool {
        self.operations.iter().any(|operation| operation.write().is_some())
    }

    pub fn assuming(mut self, condition: Expr) -> Draft {
        self.operations.push(Operation::Assume(condition));
        self
    }
}

impl Graph<'_> {
    pub fn is_in_call(&self) -> bool {
        !self.calls.is_empty()
    }

    /// Adds a condition to the innermost guard.
    pub fn narrow(&mut self, condition: Expr) {
        self.guards.last_mut().into_iter().for_each(|guard| guard.pending.push(condition.clone()));
    }

    /// Gives the drafts their span and text, unless a statement before has.
    pub fn caption(&mut self, drafts: &mut [Draft], span: Span, text: &str) {
        for draft in drafts {
            draft.caption.get_or_insert_with(|| (self.place, span, text.to_owned()));
        }
        self.place += 1;
    }

    pub fn connect(&mut self, drafts: Vec<Draft>, to: PointId) {
        self.done.extend(drafts.into_iter().map(|draft| (draft, to)));
    }

    /// Sets the temporaries from the `mark`th on to 0 in `drafts`, so that equal states stay equal.
    pub fn clear(&self, drafts: &mut [Draft], mark: usize) {
        let zeros = self.live[mark..].iter().map(|&id| Operation::Assign(id, Term::number(0)));
        drafts.iter_mut().for_each(|draft| draft.operations.extend(zeros.clone()));
    }

    pub fn release(&mut self, mark: usize) {
        self.free.extend(self.live.drain(mark..).rev());
    }
}

impl<'a> Checker<'a> {
    /// Starts the graph of another thread.
    pub fn restart(&mut self, thread: ThreadId) {
        let unsorted = take(&mut self.graph.unsorted);
        self.graph = Graph { thread, frame: thread, unsorted, ..Graph::default() };
    }

    pub fn point_count(&self) -> usize {
        self.program.threads[self.graph.thread].points.len()
    }

    /// A new point, to which `drafts` lead.
    pub fn new_point(&mut self, drafts: Vec<Draft>, span: Span, site: Site) -> PointId {
        let point = PointId { thread: self.graph.thread, index: self.point_count() };
        let assertion = Assertion::omitted(span);
        let points = &mut self.program.threads[point.thread].points;
        points.push(Point { assertion, site, statement: None, outgoing: Vec::new() });
        self.graph.connect(drafts, point);
        point
    }

    /// A register for one value, which is 0 until it is assigned.
    pub fn spare(&mut self, sort: Sort, span: Span) -> RegisterId {
        let sort = if sort == Sort::Truth { sort } else { Sort::Integer };
        let fits = |id: &RegisterId| self.program[*id].variable.sort == sort;
        match self.graph.free.iter().rposition(fits) {
            Some(index) => self.graph.free.remove(index),
            None => {
                self.graph.temporaries += 1;
                let name = format!("tmp.{}", self.graph.temporaries);
                let id = self.add_register(&name, span, Storage::Scratch, Some(self.graph.thread));
                self.program.registers[id.0].variable.sort = sort;
                id
            }
        }
    }

    /// A spare register until the statement ends.
    pub fn temporary(&mut self, sort: Sort, span: Span) -> RegisterId {
        let id = self.spare(sort, span);
        self.graph.live.push(id);
        id
    }

    /// If `value` is the temporary that the last operation of each open draft has just filled,
    /// has that operation fill `into` instead.
    pub fn retarget(
        &mut self,
        value: &Expr,
        into: Option<RegisterId>,
        registers_before: usize,
    ) -> bool {
        let Some(&id) =
            self.graph.live.last().filter(|&&id| *value == Term::Var(Var::Register(id)))
        else {
            return false;
        };
        let fills = |draft: &Draft| match draft.operations.last() {
            Some(Operation::Assign(..)) | None => false,
            Some(Operation::Choose { .. }) if into.is_none() => false,
            Some(last) => last.target() == Some(id),
        };
        if !self.graph.open.iter().all(fills) {
            return false;
        }
        for last in self.graph.open.iter_mut().filter_map(|draft| draft.operations.last_mut()) {
            match last {
                Operation::Load { into: target, .. }
                | Operation::ReadModifyWrite { into: target, .. } => *target = into,
                Operation::Choose { into: target, .. } => *target = into.unwrap_or(id),
                _ => {}
            }
        }
        self.graph.live.pop();
        // One that was made for this statement alone leaves no trace.
        if id.0 >= registers_before
            && id.0 + 1 == self.program.registers.len()
            && self.graph.grain.last_call.is_none()
        {
            self.program.registers.pop();
            self.graph.temporaries -= 1;
        } else {
            self.graph.free.push(id);
        }
        true
    }

    /// Runs `work`, whose accesses are made only if `condition` holds.
    pub fn guarded<T>(&mut self, condition: Expr, work: impl FnOnce(&mut Self) -> T) -> T {
        self.graph.guards.push(Guard { pending: vec![condition], parked: Some(Vec::new()) });
        let result = work(self);
        let parked = self.graph.guards.pop().and_then(|guard| guard.parked);
        self.graph.open.extend(parked.into_iter().flatten());
        result
    }

    /// Has the open drafts assume what the guards ask.
    pub fn settle_guards(&mut self) {
        let Graph { guards, open, .. } = &mut self.graph;
        for guard in guards {
            let condition = Term::all(guard.pending.drain(..));
            if condition.is_true() {
                continue;
            }
            let skipped =
                open.iter().map(|draft| draft.clone().assuming(condition.clone().negated()));
            guard.parked.iter_mut().for_each(|parked| parked.extend(skipped.clone()));
            self.expanded +=
                open.iter().map(|draft| draft.operations.len() + condition.size()).sum::<usize>();
            open.iter_mut()
                .for_each(|draft| draft.operations.push(Operation::Assume(condition.clone())));
        }
    }

    pub fn is_atomic(&self, operation: &Operation) -> bool {
        let order = match operation {
            Operation::Load { order, .. } | Operation::Fence(order) => Some(*order),
            other => other.write().map(|write| self.graph.writes[write.0].order),
        };
        match self.program.is_weak() {
            true => order.is_some_and(|order| order != Order::Plain),
            false => order.is_some() || operation.operands().into_iter().any(reads_memory),
        }
    }

    /// Adds `operation` to each open draft.
    pub fn emit(&mut self, operation: Operation) {
        self.settle_guards();
        self.expanded += self.graph.open.len().saturating_sub(1);
        self.graph.open.iter_mut().for_each(|draft| draft.operations.push(operation.clone()));
    }

    /// Adds an access, which is written as `text` at `span`, in a new step where it needs one.
    pub fn emit_access(&mut self, operation: Operation, span: Span, text: String) {
        self.settle_guards();
        let must_cut = take(&mut self.graph.grain.must_cut);
        let (grain, ways) = (&self.graph.grain, self.graph.open.len());
        let divides = grain.is_fine && self.is_atomic(&operation);
        let is_crowded = grain.is_fine && grain.atomic.is_none() && ways > COMFORTABLE_WAYS;
        let (full, rest): (Vec<Draft>, Vec<Draft>) =
            take(&mut self.graph.open).into_iter().partition(|draft| {
                is_crowded
                    || ((divides || must_cut)
                        && draft.operations.iter().any(|each| self.is_atomic(each)))
            });
        self.graph.open = rest;
        match self.graph.grain.atomic {
            _ if ways > MAX_WAYS => {
                let message = format!("this step is past the limit of {MAX_WAYS} ways to go");
                self.stop::<()>(Diagnostic::at(span, message).hint("split the statement"));
                self.graph.open.truncate(1);
            }
            _ if full.is_empty() => {}
            None => self.cut(full, span),
            Some(block) => {
                self.graph.open.extend(full);
                if self.program.is_weak() {
                    let error = Diagnostic::at(
                        span,
                        "under a weak model, `atomic` holds one atomic access",
                    );
                    self.report(
                        error.label(block, "").hint("load the other value into a local first"),
                    );
                }
            }
        }
        self.graph.grain.last_access = Some((span, text));
        self.emit(operation);
    }

    /// Ends `drafts` at a point inside the statement, before what is written at `next`.
    fn cut(&mut self, mut drafts: Vec<Draft>, next: Span) {
        let (span, text) =
            self.graph.grain.last_access.clone().unwrap_or((next, "skip".to_owned()));
        self.graph.caption(&mut drafts, span, &text);
        let point = self.new_point(drafts, next, Site::Nowhere);
        self.graph.open.push(Draft::at(point));
    }

    /// Makes the thread's steps, in text order, with their writes and loops.
    pub fn finish_graph(&mut self) {
        let (thread, graph) = (self.graph.thread, &mut self.graph);
        let (mut done, loops, writes) =
            (take(&mut graph.done), take(&mut graph.loops), take(&mut graph.writes));
        let place = |draft: &Draft| draft.caption.as_ref().map_or(0, |(place, ..)| *place);
        done.sort_by_key(|(draft, _)| place(draft));
        let (first_loop, mut depth) = (self.program.loops.len(), vec![0isize; done.len() + 1]);
        for (each, places) in loops {
            let [start, end] = [places.start, places.end]
                .map(|end| done.partition_point(|(draft, _)| place(draft) < end));
            depth[start] += 1;
            depth[end] -= 1;
            self.program.loops.push(Loop { steps: start..end, ..each });
        }
        let mut enclosing = 0;
        for (index, (Draft { from, mut operations, loop_edge, caption }, to)) in
            done.into_iter().enumerate()
        {
            enclosing += depth[index];
            for operation in &mut operations {
                if let Operation::Store { write, .. } | Operation::ReadModifyWrite { write, .. } =
                    operation
                {
                    let own = Write {
                        step: StepId { thread, index },
                        named: enclosing == 0,
                        ..writes[write.0].clone()
                    };
                    *write = WriteId(self.program.writes.len());
                    self.program.writes.push(own);
                }
            }
            let loop_edge = loop_edge.map(|edge| match edge {
                LoopEdge::Repeat(id) => LoopEdge::Repeat(first_loop + id),
                LoopEdge::Leave(id) => LoopEdge::Leave(first_loop + id),
            });
            let (_, span, text) = caption.unwrap_or_default();
            let graph = &mut self.program.threads[thread];
            graph.points[from.index].outgoing.push(index);
            graph.steps.push(Step { from, to, operations, span, text, loop_edge });
        }
    }
}
