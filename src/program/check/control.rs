//! Builds a thread's control-flow graph: which positions are points, and which steps join them.

use std::mem::take;

use super::drafts::{Draft, Guard, reads_memory};
use super::resolve::Type;
use super::scope::{Checker, Label};
use crate::diagnostic::Diagnostic;
use crate::program::{
    Expr, Loop, LoopEdge, Operation, PointId, RegisterId, Site, Sort, ThreadId, Var,
};
use crate::source::{Span, Spanned};
use crate::syntax::ast::{self, Block, Element, Name, Simple, Statement};
use crate::syntax::nesting::{MAX_DEPTH, too_deep};
use crate::term::Term;

/// What a statement that a call adds counts for, against the limit on expansion.
const TERMS_PER_STATEMENT: usize = 10;

/// What a block costs of the depth that an expression may have.
const DEPTH_PER_BLOCK: usize = 4;

/// Where control is, between two elements of a block.
pub enum Flow {
    At(PointId),
    /// After any of these steps, whose target is the next point to be made.
    After(Vec<Draft>),
}

/// A loop whose body is being built.
pub struct Enclosing {
    pub id: usize,
    /// How many temporaries were in use when its body began.
    live: usize,
    /// The variable of a `for`, which its body may not assign.
    pub counter: Option<RegisterId>,
    breaks: Vec<Draft>,
    continues: Vec<Draft>,
}

/// A test, lowered: the drafts in which it holds, and those in which it does not.
struct Ways {
    holds: Vec<Draft>,
    fails: Vec<Draft>,
}

fn marked(mut drafts: Vec<Draft>, edge: LoopEdge) -> Vec<Draft> {
    drafts.iter_mut().for_each(|draft| draft.loop_edge = Some(edge));
    drafts
}

impl<'a> Checker<'a> {
    /// Adds the points and steps of a thread to the program.
    pub fn build(&mut self, id: ThreadId, thread: &'a ast::Thread) {
        self.restart(id);
        self.graph.visible.extend(thread.locals.iter().map(|local| (&*local.name.node, 0)));
        let end = self.block(&thread.body, Flow::After(Vec::new()));
        let exit = self.end_point(end, &thread.body);
        let returned = take(&mut self.graph.returned);
        self.graph.connect(returned, exit);
        self.finish_graph();
    }

    fn point(&mut self, flow: Flow, span: Span, site: Site) -> PointId {
        match flow {
            Flow::At(point) => point,
            Flow::After(drafts) => self.new_point(drafts, span, site),
        }
    }

    fn end_point(&mut self, flow: Flow, block: &Block) -> PointId {
        let brace = Span { start: block.span.end.saturating_sub(1), end: block.span.end };
        self.point(flow, brace, Site::Before(brace.start))
    }

    /// The steps that lead on from `flow`. An assertion is left by `skip`.
    pub fn leave(&mut self, flow: Flow) -> Vec<Draft> {
        match flow {
            Flow::After(drafts) => drafts,
            Flow::At(point) => {
                let mut drafts = vec![Draft::at(point)];
                self.graph.caption(&mut drafts, self.program[point].assertion.span, "skip");
                drafts
            }
        }
    }

    pub fn block(&mut self, block: &'a Block, mut flow: Flow) -> Flow {
        let frame = self.graph.frame;
        self.graph.depth += DEPTH_PER_BLOCK;
        if self.graph.depth > 2 * MAX_DEPTH * DEPTH_PER_BLOCK {
            self.stop::<()>(too_deep(block.span));
        }
        for element in &block.node {
            self.expanded += if self.graph.is_in_call() { TERMS_PER_STATEMENT } else { 0 };
            flow = match element {
                _ if self.stopped => break,
                Element::Assertion(assertion) => {
                    let drafts = self.leave(flow);
                    let point = self.new_point(drafts, assertion.node.span, Site::Written);
                    self.assertions.push((point, &assertion.node, self.graph.frame));
                    Flow::At(point)
                }
                Element::Statement(label, statement) => {
                    let span = label
                        .as_ref()
                        .map_or(statement.span, |label| label.span.to(statement.span));
                    let from = self.point(flow, head(statement), Site::Before(span.start));
                    self.program.threads[from.thread].points[from.index]
                        .statement
                        .get_or_insert(span.start);
                    label.iter().for_each(|name| self.add_label(name, from));
                    Flow::After(self.statement(from, label.as_ref(), statement))
                }
            };
        }
        let depth = self.graph.depth;
        if block.node.iter().any(|element| matches!(element, Element::Statement(_, statement) if statement.node.parts().iter().any(|part| matches!(part, Simple::Let(_))))) {
            self.graph.visible.retain(|_, declared| *declared < depth);
        }
        self.graph.depth -= DEPTH_PER_BLOCK;
        self.close_frames(frame);
        flow
    }

    /// Whether the block now being built is the outermost of its thread or procedure.
    pub fn is_outermost(&self) -> bool {
        self.graph.depth == self.graph.calls.last().map_or(0, |call| call.depth) + DEPTH_PER_BLOCK
    }

    /// A branch or the body of a loop, entered by `drafts`.
    fn branch(&mut self, drafts: Vec<Draft>, block: &'a Block) -> Vec<Draft> {
        let end = self.block(block, Flow::After(drafts));
        self.leave(end)
    }

    fn statement(
        &mut self,
        from: PointId,
        label: Option<&'a Name>,
        statement: &'a Spanned<Statement>,
    ) -> Vec<Draft> {
        let span = head(statement);
        if !matches!(statement.node, Statement::Simple(_) | Statement::Atomic(_)) {
            self.leaves_paper(span, "a branch or loop");
        }
        self.graph.open = vec![Draft::at(from)];
        match &statement.node {
            Statement::Simple(Simple::Await(condition)) => self.wait(from, condition, span),
            Statement::Simple(_) | Statement::Atomic(_) => {
                let (start, holds) = (self.graph.place, self.simple_statement(label, statement));
                match self.graph.failed_tries.take() {
                    Some((fails, condition)) => {
                        self.retry(from, start, Ways { holds, fails }, condition, span)
                    }
                    None => holds,
                }
            }
            Statement::If(arms, otherwise) => self.conditional(arms, otherwise.as_ref()),
            Statement::While(condition, body) => self.test_first(from, span, condition, body),
            Statement::DoUntil(body, _) | Statement::DoWhile(body, _) | Statement::Loop(body) => {
                self.test_last(from, span, &statement.node, body)
            }
            Statement::For(name, range, body) => {
                self.count(span, name, range, body).unwrap_or_default()
            }
            Statement::Break | Statement::Continue => {
                self.jump(&statement.node, span);
                Vec::new()
            }
            Statement::Return(value) => {
                self.return_from(value.as_ref(), span);
                Vec::new()
            }
        }
    }

    fn add_label(&mut self, name: &'a Name, point: PointId) {
        self.program.labels.push((name.node.clone(), point));
        let label =
            self.labels.entry(&name.node).or_insert(Label { span: name.span, points: Vec::new() });
        label.points.push(point);
        let first = label.span;
        if first != name.span {
            let error =
                Diagnostic::at(name.span, format!("the label `{}` is used twice", name.node));
            self.report(error.label(first, "also here"));
        }
    }

    fn condition(&mut self, condition: &'a ast::Expr) -> Expr {
        self.choose_grain(&[condition], None);
        self.operand(condition, Type::Bool).unwrap_or(Term::TRUE)
    }

    /// The open drafts, each way, with the temporaries from the `mark`th on cleared.
    fn fork(&mut self, guard: Expr, mark: usize) -> Ways {
        let open = take(&mut self.graph.open);
        let [holds, fails] = [guard.clone(), guard.negated()].map(|guard| {
            let mut drafts: Vec<Draft> =
                open.iter().map(|draft| draft.clone().assuming(guard.clone())).collect();
            self.graph.clear(&mut drafts, mark);
            drafts
        });
        Ways { holds, fails }
    }

    fn test(&mut self, condition: &'a ast::Expr) -> Ways {
        let mark = self.graph.live.len();
        let guard = self.condition(condition);
        let ways = self.fork(guard, mark);
        self.graph.release(mark);
        ways
    }

    fn holding(&mut self, mut drafts: Vec<Draft>, condition: &ast::Expr) -> Vec<Draft> {
        self.graph.caption(&mut drafts, condition.span, &format!("assume {condition}"));
        drafts
    }

    fn failing(&mut self, mut drafts: Vec<Draft>, condition: &ast::Expr) -> Vec<Draft> {
        self.graph.caption(
            &mut drafts,
            condition.span,
            &match &condition.node {
                ast::ExprKind::Not(inner) => format!("assume {inner}"),
                _ => format!("assume !({condition})"),
            },
        );
        drafts
    }

    /// One step that blocks; or, if the condition writes or takes several, a loop that tries again.
    fn wait(&mut self, from: PointId, condition: &'a ast::Expr, span: Span) -> Vec<Draft> {
        self.leaves_paper(span, "`await`");
        let (points, start) = (self.point_count(), self.graph.place);
        let Ways { mut holds, fails } = self.test(condition);
        self.graph.caption(&mut holds, span, &format!("await {condition}"));
        if self.point_count() == points
            && self.graph.grain.last_call.is_none()
            && !holds.iter().any(Draft::writes)
        {
            return holds;
        }
        self.retry(from, start, Ways { holds, fails }, condition, span)
    }

    /// A loop of the steps from the place `start` on, which goes back to `from` if `condition` fails.
    fn retry(
        &mut self,
        from: PointId,
        start: usize,
        Ways { holds, fails }: Ways,
        condition: &ast::Expr,
        span: Span,
    ) -> Vec<Draft> {
        let id = self.graph.loops.len();
        let again = marked(self.failing(fails, condition), LoopEdge::Repeat(id));
        self.graph.connect(again, from);
        self.graph.loops.push((self.plain_loop(span), start..self.graph.place));
        marked(holds, LoopEdge::Leave(id))
    }

    /// A point between `else` and `if` could carry no assertion, so a later condition joins the
    /// step of the earlier ones, unless it reads memory and another thread could tell.
    fn conditional(
        &mut self,
        arms: &'a [(ast::Expr, Block)],
        otherwise: Option<&'a Block>,
    ) -> Vec<Draft> {
        if let Some((condition, _)) = arms.get(MAX_DEPTH) {
            return self.stop(too_deep(condition.span)).unwrap_or_default();
        }
        let (mut exits, mut refused, mark) = (Vec::new(), Vec::new(), self.graph.live.len());
        let mut last_access = None;
        for (index, (condition, body)) in arms.iter().enumerate() {
            self.choose_grain(&[condition], None);
            let mut must_cut = index > 0 && !self.program.is_weak();
            // Such a test is one step, so it cannot be cut at whichever of its loads comes first.
            if must_cut && !self.graph.grain.is_fine && self.names_cell_and_more(condition) {
                let mut made = self.graph.open.iter().flat_map(|draft| &draft.operations);
                if made.any(|each| self.is_atomic(each)) || refused.iter().any(reads_memory) {
                    self.start_arm(take(&mut refused), &arms[index - 1].0, condition);
                }
                must_cut = false;
            }
            self.graph.guards.push(Guard { pending: refused, parked: None });
            (self.graph.grain.must_cut, self.graph.grain.last_access) = (must_cut, last_access);
            let guard = self.operand(condition, Type::Bool).unwrap_or(Term::TRUE);
            refused = self.graph.guards.pop().unwrap_or_default().pending;
            last_access = self.graph.grain.last_access.take();
            if self.graph.grain.must_cut && reads_memory(&guard) {
                self.start_arm(take(&mut refused), &arms[index - 1].0, condition);
            }
            let open = take(&mut self.graph.open);
            let chosen = Term::all(refused.iter().cloned().chain([guard.clone()]));
            let mut drafts: Vec<Draft> =
                open.iter().map(|draft| draft.clone().assuming(chosen.clone())).collect();
            self.graph.clear(&mut drafts, mark);
            let drafts = self.holding(drafts, condition);
            exits.extend(self.branch(drafts, body));
            refused.push(guard.negated());
            self.graph.open = open;
        }
        let refusal = Term::all(refused);
        let mut drafts: Vec<Draft> = take(&mut self.graph.open)
            .into_iter()
            .map(|draft| draft.assuming(refusal.clone()))
            .collect();
        self.graph.clear(&mut drafts, mark);
        self.graph.release(mark);
        let drafts = self.failing(drafts, &arms[arms.len() - 1].0);
        exits.extend(match otherwise {
            Some(body) => self.branch(drafts, body),
            None => drafts,
        });
        exits
    }

    /// Ends the step in which the tests up to `previous` are `refused`, at a point before `next`.
    fn start_arm(&mut self, refused: Vec<Expr>, previous: &ast::Expr, next: &ast::Expr) {
        let (open, refusal) = (take(&mut self.graph.open), Term::all(refused));
        let drafts = open.into_iter().map(|draft| draft.assuming(refusal.clone())).collect();
        let drafts = self.failing(drafts, previous);
        self.graph.open = vec![Draft::at(self.new_point(drafts, next.span, Site::Nowhere))];
    }

    /// Starts a loop, and returns its number.
    fn open_loop(&mut self, each: Loop, counter: Option<RegisterId>) -> usize {
        let (id, live) = (self.graph.loops.len(), self.graph.live.len());
        self.graph.loops.push((each, self.graph.place..0));
        self.graph.enclosing.push(Enclosing {
            id,
            live,
            counter,
            breaks: Vec::new(),
            continues: Vec::new(),
        });
        id
    }

    /// Ends the innermost loop, and returns the steps that leave it.
    fn close_loop(&mut self, mut exits: Vec<Draft>) -> Vec<Draft> {
        let Some(Enclosing { id, breaks, .. }) = self.graph.enclosing.pop() else { return exits };
        self.graph.loops[id].1.end = self.graph.place;
        exits.extend(breaks);
        marked(exits, LoopEdge::Leave(id))
    }

    fn continues(&mut self) -> Vec<Draft> {
        self.graph.enclosing.last_mut().map(|each| take(&mut each.continues)).unwrap_or_default()
    }

    fn plain_loop(&self, span: Span) -> Loop {
        Loop { span, tests_last: true, counts: false, steps: 0..0, thread: self.graph.thread }
    }

    fn test_first(
        &mut self,
        from: PointId,
        span: Span,
        condition: &'a ast::Expr,
        body: &'a Block,
    ) -> Vec<Draft> {
        let id = self.open_loop(Loop { tests_last: false, ..self.plain_loop(span) }, None);
        let Ways { holds, fails } = self.test(condition);
        let repeat = marked(self.holding(holds, condition), LoopEdge::Repeat(id));
        let mut ends = self.branch(repeat, body);
        ends.extend(self.continues());
        self.graph.connect(ends, from);
        let exits = self.failing(fails, condition);
        self.close_loop(exits)
    }

    /// `do` or `loop`.
    fn test_last(
        &mut self,
        from: PointId,
        span: Span,
        statement: &'a Statement,
        body: &'a Block,
    ) -> Vec<Draft> {
        let id = self.open_loop(self.plain_loop(span), None);
        let start = match body.node.first() {
            Some(Element::Assertion(_)) => PointId { index: self.point_count(), ..from },
            _ => from,
        };
        let end = self.block(body, Flow::At(from));
        let (repeat, exits) = match statement {
            Statement::DoUntil(_, condition) | Statement::DoWhile(_, condition) => {
                self.end_round(end, body);
                let Ways { holds, fails } = self.test(condition);
                match statement {
                    Statement::DoUntil(..) => {
                        (self.failing(fails, condition), self.holding(holds, condition))
                    }
                    _ => (self.holding(holds, condition), self.failing(fails, condition)),
                }
            }
            _ => ([self.leave(end), self.continues()].concat(), Vec::new()),
        };
        self.graph.connect(marked(repeat, LoopEdge::Repeat(id)), start);
        self.close_loop(exits)
    }

    /// Opens a draft at the point after `body`, to which `continue` leads too.
    fn end_round(&mut self, end: Flow, body: &Block) {
        let (end, continues) = (self.end_point(end, body), self.continues());
        self.graph.connect(continues, end);
        self.graph.open = vec![Draft::at(end)];
    }

    /// A `for` sets or raises its variable, and tests it, in one step. So the assertion at the
    /// start of its body is its invariant.
    fn count(
        &mut self,
        span: Span,
        name: &'a Name,
        range: &'a ast::Range,
        body: &'a Block,
    ) -> Option<Vec<Draft>> {
        let mark = self.graph.live.len();
        self.choose_grain(&[&range.low, &range.high], None);
        let [low, mut end] = self.binding_range(range, self.context())?;
        let (frame, outer) = (self.graph.frame, self.graph.visible.get(&*name.node).copied());
        let counter = match outer.is_some() && name.node == "_" {
            true => self.temporary(Sort::Integer, name.span),
            false => self.declared(name, Sort::Integer, self.graph.depth + DEPTH_PER_BLOCK)?,
        };
        if self.can_change(&end, counter, body) {
            let fixed = self.temporary(Sort::Integer, range.high.span);
            self.emit(Operation::Assign(fixed, end));
            end = Term::Var(Var::Register(fixed));
        }
        let (k, live) = (Term::Var(Var::Register(counter)), self.graph.live.len());
        let text = |way: &str| format!("for {} in {range}: {way}", name.node);
        self.emit(Operation::Assign(counter, low));
        let Ways { mut holds, fails: mut skipped } = self.fork(k.clone().below(end.clone()), live);
        self.graph.caption(&mut holds, span, &text("first"));
        self.graph.caption(&mut skipped, span, &text("none"));
        let id = self.open_loop(Loop { counts: true, ..self.plain_loop(span) }, Some(counter));
        let start = PointId { thread: self.graph.thread, index: self.point_count() };
        let last = self.block(body, Flow::After(holds));
        self.end_round(last, body);
        self.emit(Operation::Assign(counter, Term::sum([k.clone(), Term::number(1)])));
        let Ways { mut holds, mut fails } = self.fork(k.below(end), live);
        self.graph.caption(&mut holds, span, &text("next"));
        self.graph.caption(&mut fails, span, &text("done"));
        self.graph.connect(marked(holds, LoopEdge::Repeat(id)), start);
        self.close_frames(frame);
        self.graph.visible.remove(&*name.node);
        self.graph.visible.extend(outer.map(|depth| (&*name.node, depth)));
        let mut exits = [skipped, self.close_loop(fails)].concat();
        self.graph.clear(&mut exits, mark);
        self.graph.release(mark);
        Some(exits)
    }

    fn jump(&mut self, statement: &Statement, span: Span) {
        let word = if *statement == Statement::Break { "break" } else { "continue" };
        let mut drafts = take(&mut self.graph.open);
        self.graph.caption(&mut drafts, span, word);
        let outside = self.graph.calls.last().map_or(0, |call| call.loops);
        let Some(live) = self.graph.enclosing[outside..].last().map(|each| each.live) else {
            return self.report(Diagnostic::at(span, format!("`{word}` is outside any loop")));
        };
        self.graph.clear(&mut drafts, live);
        if let Some(each) = self.graph.enclosing.last_mut() {
            if *statement == Statement::Break { &mut each.breaks } else { &mut each.continues }
                .extend(drafts);
        }
    }
}

/// The part of a statement to point at: for a branch or loop, what comes before its body.
fn head(statement: &Spanned<Statement>) -> Span {
    let end = match &statement.node {
        Statement::If(arms, _) => arms[0].0.span.end,
        Statement::While(condition, _) => condition.span.end,
        Statement::For(_, range, _) => range.high.span.end,
        Statement::DoUntil(body, _) | Statement::DoWhile(body, _) | Statement::Loop(body) => {
            body.span.start + 1
        }
        _ => statement.span.end,
    };
    Span { end: end.clamp(statement.span.start, statement.span.end), ..statement.span }
}
