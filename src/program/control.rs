//! Builds a thread's control-flow graph: which positions are points, and which steps join them.

use super::resolve::Type;
use super::scope::{Checker, Label};
use super::statement::Setting;
use super::{
    Assertion, Expr, Loop, LoopEdge, Operation, Point, PointId, Site, Step, StepId, Thread,
    ThreadId, Var,
};
use crate::diagnostic::Diagnostic;
use crate::source::{Span, Spanned};
use crate::syntax::ast::{self, Block, Element, Name, Statement};
use crate::syntax::nesting::{MAX_DEPTH, too_deep};
use crate::syntax::print::Joined;
use crate::term::Term;

/// Where control is, between two elements of a block.
enum Flow {
    At(PointId),
    /// After any of these steps, whose target is the next point to be made.
    After(Vec<usize>),
}

struct Builder<'a, 'c> {
    checker: &'c mut Checker<'a>,
    thread: ThreadId,
    in_loop: bool,
    assertions: Vec<(PointId, &'a ast::Expr)>,
}

/// Adds the points and steps of `thread` to the program. Returns its assertions, which can be
/// checked only once the labels of all threads are known.
pub fn build<'a>(
    checker: &mut Checker<'a>,
    thread: ThreadId,
    body: &'a Block,
) -> Vec<(PointId, &'a ast::Expr)> {
    let mut builder = Builder { checker, thread, in_loop: false, assertions: Vec::new() };
    let end = builder.block(body, Flow::After(Vec::new()));
    builder.end_point(end, body);
    builder.assertions
}

impl<'a> Builder<'a, '_> {
    fn graph(&mut self) -> &mut Thread {
        &mut self.checker.program.threads[self.thread]
    }

    fn point(&mut self, flow: Flow, span: Span, site: Site) -> PointId {
        let steps = match flow {
            Flow::At(point) => return point,
            Flow::After(steps) => steps,
        };
        let point = PointId { thread: self.thread, index: self.graph().points.len() };
        let assertion = Assertion::omitted(span);
        self.graph().points.push(Point { assertion, site, statement: None, outgoing: Vec::new() });
        self.connect(&steps, point);
        point
    }

    fn end_point(&mut self, flow: Flow, block: &Block) -> PointId {
        let brace = Span { start: block.span.end.saturating_sub(1), end: block.span.end };
        self.point(flow, brace, Site::Before(brace.start))
    }

    fn connect(&mut self, steps: &[usize], to: PointId) {
        steps.iter().for_each(|&step| self.graph().steps[step].to = to);
    }

    /// A step whose target is still to be set.
    fn step(
        &mut self,
        from: PointId,
        operations: Vec<Operation>,
        span: Span,
        text: String,
    ) -> usize {
        let graph = self.graph();
        graph.points[from.index].outgoing.push(graph.steps.len());
        graph.steps.push(Step { from, to: from, operations, span, text, loop_edge: None });
        graph.steps.len() - 1
    }

    /// The steps that lead on from `flow`. An assertion is left by `skip`.
    fn leave(&mut self, flow: Flow) -> Vec<usize> {
        match flow {
            Flow::After(steps) => steps,
            Flow::At(point) => {
                let span = self.checker.program[point].assertion.span;
                vec![self.step(point, Vec::new(), span, "skip".to_owned())]
            }
        }
    }

    fn block(&mut self, block: &'a Block, mut flow: Flow) -> Flow {
        for element in &block.node {
            flow = match element {
                Element::Assertion(assertion) => {
                    let steps = self.leave(flow);
                    let point = self.point(Flow::After(steps), assertion.node.span, Site::Written);
                    self.assertions.push((point, &assertion.node));
                    Flow::At(point)
                }
                Element::Statement(label, statement) => {
                    let span = label
                        .as_ref()
                        .map_or(statement.span, |label| label.span.to(statement.span));
                    let from = self.point(flow, head(statement), Site::Before(span.start));
                    self.graph().points[from.index].statement.get_or_insert(span.start);
                    Flow::After(self.statement(from, label.as_ref(), statement))
                }
            };
        }
        flow
    }

    /// A branch or the body of a `while`, entered by `step`.
    fn branch(&mut self, step: usize, block: &'a Block) -> Vec<usize> {
        let end = self.block(block, Flow::After(vec![step]));
        self.leave(end)
    }

    fn statement(
        &mut self,
        from: PointId,
        label: Option<&'a Name>,
        statement: &'a Spanned<Statement>,
    ) -> Vec<usize> {
        let step = StepId { thread: self.thread, index: self.graph().steps.len() };
        let is_one_step = matches!(statement.node, Statement::Simple(_) | Statement::Atomic(_));
        if let Some(name) = label {
            self.label(
                name,
                Label { span: name.span, point: from, step: is_one_step.then_some(step) },
            );
        }
        if !is_one_step {
            self.checker.leaves_paper(head(statement), "a branch or loop");
        }
        let parts: Vec<_> = match &statement.node {
            Statement::Simple(simple) => vec![Spanned::new(simple, statement.span)],
            Statement::Atomic(parts) => {
                parts.iter().map(|part| Spanned::new(&part.node, part.span)).collect()
            }
            Statement::If(arms, otherwise) => {
                return self.conditional(from, arms, otherwise.as_ref());
            }
            Statement::While(condition, body) | Statement::DoUntil(body, condition) => {
                let tests_last = matches!(statement.node, Statement::DoUntil(..));
                return vec![self.repetition(from, head(statement), condition, body, tests_last)];
            }
        };
        let operations =
            self.checker.operations(&parts, Setting { step, label, in_loop: self.in_loop });
        let text = Joined(parts.iter().map(|part| part.node), "; ").to_string();
        vec![self.step(from, operations, statement.span, text)]
    }

    fn label(&mut self, name: &'a Name, label: Label) {
        self.checker.program.labels.push((name.node.clone(), label.point));
        if let Some(first) = self.checker.labels.insert(&name.node, label) {
            let error =
                Diagnostic::at(name.span, format!("the label `{}` is used twice", name.node));
            self.checker.report(error.label(first.span, "also here"));
        }
    }

    fn condition(&mut self, condition: &'a ast::Expr) -> Expr {
        self.checker.operand(condition, Type::Bool, self.thread).unwrap_or(Term::TRUE)
    }

    /// The step that assumes `guard`, which ends in `condition` or its negation.
    fn test(&mut self, from: PointId, guard: Expr, condition: &ast::Expr, holds: bool) -> usize {
        let text =
            if holds { format!("assume {condition}") } else { format!("assume !({condition})") };
        self.step(from, vec![Operation::Assume(guard)], condition.span, text)
    }

    /// A point between `else` and `if` could carry no assertion, so a later condition joins the
    /// step of the earlier ones, unless it reads memory and another thread could tell.
    fn conditional(
        &mut self,
        mut from: PointId,
        arms: &'a [(ast::Expr, Block)],
        otherwise: Option<&'a Block>,
    ) -> Vec<usize> {
        if let Some((condition, _)) = arms.get(MAX_DEPTH) {
            return self.checker.stop(too_deep(condition.span)).unwrap_or_default();
        }
        let (mut exits, mut refused) = (Vec::new(), Vec::new());
        for (index, (condition, body)) in arms.iter().enumerate() {
            let guard = self.condition(condition);
            if index > 0 && guard.mentions(|var| matches!(var, Var::Latest(_))) {
                let step = self.test(from, Term::all(refused.drain(..)), &arms[index - 1].0, false);
                from = self.point(Flow::After(vec![step]), condition.span, Site::Nowhere);
            }
            let chosen = Term::all(refused.iter().cloned().chain([guard.clone()]));
            let step = self.test(from, chosen, condition, true);
            exits.extend(self.branch(step, body));
            refused.push(guard.negated());
        }
        let step = self.test(from, Term::all(refused), &arms[arms.len() - 1].0, false);
        exits.extend(otherwise.map_or_else(|| vec![step], |body| self.branch(step, body)));
        exits
    }

    /// Returns the step that leaves the loop.
    fn repetition(
        &mut self,
        from: PointId,
        span: Span,
        condition: &'a ast::Expr,
        body: &'a Block,
        tests_last: bool,
    ) -> usize {
        let first_step = self.graph().steps.len();
        let was_in_loop = std::mem::replace(&mut self.in_loop, true);
        let guard = self.condition(condition);
        let (repeat, leave);
        if tests_last {
            let start = match body.node.first() {
                Some(Element::Assertion(_)) => PointId { index: self.graph().points.len(), ..from },
                _ => from,
            };
            let end = self.block(body, Flow::At(from));
            let end = self.end_point(end, body);
            repeat = self.test(end, guard.clone().negated(), condition, false);
            self.connect(&[repeat], start);
            leave = self.test(end, guard, condition, true);
        } else {
            repeat = self.test(from, guard.clone(), condition, true);
            let ends = self.branch(repeat, body);
            self.connect(&ends, from);
            leave = self.test(from, guard.negated(), condition, false);
        }
        self.in_loop = was_in_loop;
        let loops = &mut self.checker.program.loops;
        let id = loops.len();
        loops.push(Loop { span, tests_last, steps: first_step..leave, thread: self.thread });
        self.graph().steps[repeat].loop_edge = Some(LoopEdge::Repeat(id));
        self.graph().steps[leave].loop_edge = Some(LoopEdge::Leave(id));
        leave
    }
}

/// The part of a statement to point at: for a branch or loop, what comes before its body.
fn head(statement: &Spanned<Statement>) -> Span {
    let end = match &statement.node {
        Statement::If(arms, _) => arms[0].0.span.end,
        Statement::While(condition, _) => condition.span.end,
        Statement::DoUntil(body, _) => body.span.start + 1,
        _ => statement.span.end,
    };
    Span { end: end.clamp(statement.span.start, statement.span.end), ..statement.span }
}
