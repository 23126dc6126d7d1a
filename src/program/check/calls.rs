//! Expands the calls of procedures.

use std::cell::RefCell;
use std::mem::{replace, take};

use rustc_hash::FxHashSet;

use super::control::Flow;
use super::declarations::{declared_in, variable};
use super::drafts::Draft;
use super::resolve::{BUILT_INS, Context, MAX_EXPANDED, Named, Place, Type, typed};
use super::scope::{Binding, Checker, Location, Meaning};
use crate::diagnostic::Diagnostic;
use crate::program::{Expr, LoopEdge, Operation, RegisterId, Sort, Storage, Var};
use crate::source::Span;
use crate::syntax::ast::{self, Block, Element, ExprKind, Name, Proc, Simple, Statement};
use crate::term::Term;

/// How deeply calls may nest.
const MAX_CALLS: usize = 64;

/// With more parameters than this, the body is not read once for each.
const MAX_ASKED: usize = 64;

/// A call whose body is being built.
pub struct Call<'a> {
    proc: &'a Proc,
    frame: usize,
    /// How many loops enclose it, how many temporaries were in use, and the depth it began at.
    pub loops: usize,
    live: usize,
    pub depth: usize,
    result: Option<RegisterId>,
    returned: Vec<Draft>,
    /// Its parameters and locals, which it clears as it ends.
    registers: Vec<RegisterId>,
    /// What it has declared under the name of some thread's local.
    hiding: Vec<(&'a str, RegisterId)>,
}

/// Whether control can reach the end of `body`, as far as its shape tells.
fn can_fall_through(body: &Block) -> bool {
    let last = body.node.iter().rfind(|element| matches!(element, Element::Statement(..)));
    let Some(Element::Statement(_, last)) = last else { return true };
    match &last.node {
        Statement::Return(_) => false,
        Statement::If(_, Some(_)) => last.node.blocks().into_iter().any(can_fall_through),
        Statement::Loop(body)
        | Statement::DoWhile(body, ast::Expr { node: ExprKind::Bool(true), .. })
        | Statement::While(ast::Expr { node: ExprKind::Bool(true), .. }, body) => can_break(body),
        _ => true,
    }
}

fn can_break(body: &Block) -> bool {
    body.node.iter().any(|element| match element {
        Element::Statement(_, statement) => match &statement.node {
            Statement::If(..) => statement.node.blocks().into_iter().any(can_break),
            other => *other == Statement::Break,
        },
        Element::Assertion(_) => false,
    })
}

impl<'a> Checker<'a> {
    /// Whether `body` may assign a variable whose name passes `test`, itself or by passing it on.
    /// `seen` has the parameters that have been looked into.
    pub fn may_assign(
        &self,
        body: &'a Block,
        test: &dyn Fn(&str) -> bool,
        seen: &mut FxHashSet<Span>,
    ) -> bool {
        // An abbreviation may stand for any variable.
        let is_it = |expr: &ast::Expr| match &expr.node {
            ExprKind::Name(name) | ExprKind::Call(Name { node: name, .. }, _) => {
                test(name) || matches!(self.meaning(name), Some(Meaning::Define(_)))
            }
            _ => false,
        };
        let (mut found, mut passed) =
            (declared_in(body).iter().any(|declared| test(&declared.node)), Vec::new());
        body.for_each_statement(&mut |statement| {
            found |= statement.node.parts().into_iter().any(|part| match part {
                Simple::Assign(target, _)
                | Simple::Update(target, ..)
                | Simple::Choose(target, _) => is_it(target),
                Simple::Exchange(targets, _) => targets.iter().any(|target| test(&target.node)),
                _ => false,
            });
            for expr in statement.node.expressions() {
                expr.for_each(&mut |part| {
                    if let ExprKind::Call(name, arguments) = &part.node
                        && let Some(&Meaning::Proc(proc)) = self.meaning(&name.node)
                    {
                        passed.push((proc, None));
                        passed.extend(
                            proc.parameters
                                .iter()
                                .zip(arguments)
                                .filter(|(_, argument)| is_it(argument))
                                .map(|(parameter, _)| (proc, Some(parameter))),
                        );
                    }
                });
            }
        });
        let mut assigns = |(proc, parameter): (&'a Proc, Option<&Name>)| match parameter {
            _ if seen.len() > 4 * MAX_CALLS => true,
            Some(parameter) => {
                seen.insert(parameter.span)
                    && self.may_assign(&proc.body, &|name| name == parameter.node, seen)
            }
            // A procedure can assign its thread's locals by name.
            None => {
                seen.insert(proc.name.span)
                    && self.may_assign(
                        &proc.body,
                        &|name| {
                            test(name) && matches!(self.meaning(name), Some(Meaning::Locals(_)))
                        },
                        seen,
                    )
            }
        };
        found || passed.into_iter().any(&mut assigns)
    }

    /// Refuses a call or a method where the program does not run it exactly once.
    pub fn in_code(&mut self, span: Span, what: &str, cx: Context<'a, '_>) -> Option<()> {
        let error = match cx.place {
            Place::Statement(_) if !cx.copied => return Some(()),
            Place::Statement(_) => {
                Diagnostic::at(span, format!("a `define` or its argument cannot {what}"))
                    .hint("make it a `proc`, or put the value in a local first")
            }
            _ => Diagnostic::at(span, format!("only the program can {what}"))
                .hint("an assertion speaks of `x^i` or `latest(x)`, and abbreviates with `define`"),
        };
        self.fail(error)
    }

    pub fn call_for_value(
        &mut self,
        proc: &'a Proc,
        arguments: &'a [ast::Expr],
        expr: &'a ast::Expr,
        cx: Context<'a, '_>,
    ) -> Option<(Expr, Type)> {
        match self.expand(proc, arguments, expr, cx)? {
            Some(id) if !can_fall_through(&proc.body) => {
                Some(typed(Term::Var(Var::Register(id)), self.program[id].variable.sort))
            }
            _ => {
                let error = Diagnostic::at(
                    expr.span,
                    format!("`{}` can end without a result", proc.name.node),
                );
                self.fail(
                    error.label(proc.name.span, "").hint("end each way through it with `return e`"),
                )
            }
        }
    }

    /// Lowers the body of `proc` in place of the call, and returns the register of its result.
    pub fn expand(
        &mut self,
        proc: &'a Proc,
        arguments: &'a [ast::Expr],
        expr: &'a ast::Expr,
        cx: Context<'a, '_>,
    ) -> Option<Option<RegisterId>> {
        let (name, span) = (&*proc.name.node, expr.span);
        self.in_code(span, "call a procedure", cx)?;
        self.arity(name, span, proc.parameters.len(), arguments)?;
        self.refuse_call(proc, span)?;
        self.leaves_paper(span, "a procedure");
        let bindings: Vec<_> = proc
            .parameters
            .iter()
            .zip(arguments)
            .map(|(parameter, argument)| self.pass(proc, parameter, argument, cx))
            .collect();
        let bindings: Vec<Binding> = bindings.into_iter().collect::<Option<_>>()?;
        self.settle_guards();

        let (loops, live, depth) = (self.graph.enclosing.len(), self.graph.live.len(), cx.depth);
        self.graph.calls.push(Call {
            proc,
            frame: self.frames.len(),
            loops,
            live,
            depth,
            result: None,
            returned: Vec::new(),
            registers: Vec::new(),
            hiding: Vec::new(),
        });
        let frame = self.graph.frame;
        self.open_frame(self.graph.thread);
        let graph = &mut self.graph;
        let outer_depth = replace(&mut graph.depth, depth);
        let (guards, grain, visible) =
            (take(&mut graph.guards), take(&mut graph.grain), take(&mut graph.visible));
        self.enter_call(proc, bindings);
        let mut open = take(&mut self.graph.open);
        let flow = match &open[..] {
            [only] if only.is_blank() => Flow::At(only.from),
            _ => {
                self.graph.caption(&mut open, span, &format!("call {expr}"));
                Flow::After(open)
            }
        };
        let end = self.block(&proc.body, flow);
        self.graph.open = self.leave(end);

        let Call { result, returned, registers, .. } = self.graph.calls.pop()?;
        self.graph.open.extend(returned);
        registers.into_iter().for_each(|id| self.emit(Operation::Assign(id, Term::number(0))));
        let graph = &mut self.graph;
        (graph.frame, graph.depth, graph.guards, graph.grain, graph.visible) =
            (frame, outer_depth, guards, grain, visible);
        graph.live.extend(result);
        Some(result)
    }

    fn refuse_call(&mut self, proc: &Proc, span: Span) -> Option<()> {
        let name = &proc.name.node;
        let error = if BUILT_INS.contains(&&**name) {
            Diagnostic::at(proc.name.span, format!("`{name}` is a built-in function"))
        } else if self.graph.grain.atomic.is_some() {
            return self.fail(
                Diagnostic::at(span, "`atomic` cannot hold a call")
                    .hint("put it inside the procedure"),
            );
        } else if self.graph.calls.iter().any(|call| std::ptr::eq(call.proc, proc)) {
            Diagnostic::at(span, format!("`{name}` calls itself"))
                .hint("a `proc` is expanded at each call: use a loop")
        } else if self.graph.calls.len() >= MAX_CALLS {
            Diagnostic::at(span, format!("this call is past the limit of {MAX_CALLS} nested calls"))
        } else if self.expanded > MAX_EXPANDED {
            Diagnostic::at(span, "expanding this is past the limit of a million terms")
                .note("each call of a `proc` is a copy")
        } else {
            self.expanded += proc.parameters.len() + proc.locals.len() + 1;
            return Some(());
        };
        self.stop(error)
    }

    /// What `parameter` stands for. A variable, a cell or an order is passed as itself.
    fn pass(
        &mut self,
        proc: &Proc,
        parameter: &Name,
        argument: &'a ast::Expr,
        cx: Context<'a, '_>,
    ) -> Option<Binding> {
        if let ExprKind::Name(name) = &argument.node
            && matches!(self.meaning(name), None | Some(Meaning::Proc(_)))
            && !matches!(self.binding(name, self.graph.frame), Some(other) if !matches!(other, Binding::Order(_)))
            && let Some(order) = self.order_named(name, cx)
        {
            return Some(Binding::Order(order));
        }
        Some(match self.named(argument, cx)? {
            Named::Local(name) => {
                Binding::Register(self.own_local(name, argument.span, cx.place)?)
            }
            Named::Bound(Binding::Location(Location { variable, index: Some(index) }))
                if !is_fixed(&index) =>
            {
                let held = self.temporary(Sort::Integer, argument.span);
                self.emit(Operation::Assign(held, index));
                Binding::Location(Location {
                    variable,
                    index: Some(Term::Var(Var::Register(held))),
                })
            }
            Named::Bound(binding) => binding,
            Named::Cell(..) => {
                let message = format!(
                    "`{}` of `{}` cannot be a cell of an auxiliary",
                    parameter.node, proc.name.node
                );
                return self.fail(
                    Diagnostic::at(argument.span, message).hint("pass the array and the index"),
                );
            }
        })
    }

    /// If `proc` has too many parameters to ask of each: in one pass, all that it may assign, and more.
    fn suspects(&self, proc: &'a Proc) -> Option<FxHashSet<String>> {
        (proc.parameters.len() > MAX_ASKED).then(|| {
            let asked = RefCell::new(FxHashSet::default());
            let note = |name: &str| {
                asked.borrow_mut().insert(name.to_owned());
                false
            };
            match self.may_assign(&proc.body, &note, &mut FxHashSet::default()) {
                true => proc.parameters.iter().map(|name| name.node.clone()).collect(),
                false => asked.into_inner(),
            }
        })
    }

    /// Binds the parameters, and gives them and the locals their first values.
    fn enter_call(&mut self, proc: &'a Proc, bindings: Vec<Binding>) {
        let (frame, suspects) = (self.graph.frame, self.suspects(proc));
        for (name, binding) in proc.parameters.iter().zip(bindings) {
            if self.graph.visible.insert(&name.node, 0).is_some() {
                self.report(Diagnostic::at(
                    name.span,
                    format!("`{}` names two parameters", name.node),
                ));
            }
            match binding {
                Binding::Value(value, found)
                    if !is_fixed(&value)
                        || match &suspects {
                            Some(names) => names.contains(&name.node),
                            None => self.may_assign(
                                &proc.body,
                                &|it| it == name.node,
                                &mut FxHashSet::default(),
                            ),
                        } =>
                {
                    let id = self.call_register(name, found.sort(), frame);
                    let value =
                        if found == Type::Bool { self.program.as_integer(value) } else { value };
                    self.emit(Operation::Assign(id, value));
                }
                binding => drop(self.frames[frame].names.insert(&name.node, binding)),
            }
        }
        for local in &proc.locals {
            if self.graph.visible.insert(&local.name.node, 0).is_some() {
                self.declared_twice(&local.name, proc.name.span);
            }
            let blank = variable(&local.name.node, local.name.span, Storage::Scratch);
            let described = self.described(blank, local, Some(frame));
            let id = self.call_register(&local.name, described.sort, frame);
            self.emit(Operation::Assign(id, described.initial.unwrap_or(Term::number(0))));
        }
    }

    /// The register of a parameter or local of the innermost call. The calls in one thread share it.
    fn call_register(&mut self, name: &'a Name, sort: Sort, frame: usize) -> RegisterId {
        let proc = self.graph.calls.last().map_or("", |call| &call.proc.name.node);
        let qualified = format!("{proc}.{}", name.node);
        let copies = self.graph.scratch.get(&qualified).cloned().unwrap_or_default();
        let id = copies
            .iter()
            .copied()
            .find(|&id| self.program[id].variable.sort == sort)
            .unwrap_or_else(|| {
                let unique = if copies.is_empty() {
                    qualified.clone()
                } else {
                    format!("{qualified}.{}", copies.len())
                };
                let id = self.add_register(
                    &unique,
                    name.span,
                    Storage::Scratch,
                    Some(self.graph.thread),
                );
                self.program.registers[id.0].variable.sort = sort;
                self.graph.scratch.entry(qualified).or_default().push(id);
                id
            });
        self.frames[frame].names.insert(&name.node, Binding::Register(id));
        self.graph.calls.last_mut().into_iter().for_each(|call| call.registers.push(id));
        id
    }

    /// The register for a `let` or a `for` in the innermost call. Its name lasts to the end of the
    /// call, whatever locals the threads have. Anything else it hides only until its block ends.
    pub fn declare_in_call(&mut self, name: &'a Name, sort: Sort) -> Option<RegisterId> {
        let call = self.graph.calls.last()?;
        let frame = match (
            self.binding(&name.node, self.graph.frame),
            self.frames[call.frame].names.contains_key(&*name.node),
        ) {
            (Some(Binding::Register(id)), _) if call.registers.contains(id) => return Some(*id),
            (_, true) => {
                return self
                    .fail(Diagnostic::at(name.span, format!("`{}` is declared twice", name.node)));
            }
            (None, _) if self.meaning(&name.node).is_none() => call.frame,
            _ => {
                self.open_frame(self.graph.frame);
                self.graph.frame
            }
        };
        let hides_local = self.binding(&name.node, self.graph.frame).is_none()
            && matches!(self.meaning(&name.node), Some(Meaning::Locals(_)));
        let id = self.call_register(name, sort, frame);
        self.graph.calls.last_mut()?.hiding.extend(hides_local.then_some((&*name.node, id)));
        Some(id)
    }

    /// Goes back to `frame` at the end of a block, but for the names that last to the end of the call.
    pub fn close_frames(&mut self, frame: usize) {
        let hiding =
            self.graph.calls.last().filter(|_| self.graph.frame != frame).map(|call| &call.hiding);
        let lost =
            hiding.into_iter().flatten().filter(|(name, _)| self.binding(name, frame).is_none());
        let lost: Vec<_> = lost.map(|&(name, id)| (name, Binding::Register(id))).collect();
        self.graph.frame = frame;
        if !lost.is_empty() {
            self.open_frame(frame);
            self.frames[self.graph.frame].names.extend(lost);
        }
    }

    pub fn return_from(&mut self, value: Option<&'a ast::Expr>, span: Span) -> Option<()> {
        let mark = self.graph.live.len();
        if let Some(expr) = value {
            let Some(result) = self.graph.calls.last().map(|call| call.result) else {
                return self.fail(
                    Diagnostic::at(expr.span, "a thread has no result").hint("write `return;`"),
                );
            };
            self.choose_grain(&[expr], None);
            let value = self.infer(expr, self.context())?;
            let result = result.unwrap_or_else(|| self.spare(value.1.sort(), expr.span));
            self.graph.calls.last_mut()?.result = Some(result);
            let value = self.converted(value, self.program[result].variable.sort, expr.span)?;
            self.emit(Operation::Assign(result, value));
        }
        let (loops, live) = self.graph.calls.last().map_or((0, 0), |call| (call.loops, call.live));
        let mut drafts = take(&mut self.graph.open);
        self.graph.clear(&mut drafts, live);
        self.graph.release(mark);
        self.graph.caption(
            &mut drafts,
            span,
            &value.map_or("return".to_owned(), |value| format!("return {value}")),
        );
        if let Some(outermost) = self.graph.enclosing.get(loops) {
            drafts
                .iter_mut()
                .for_each(|draft| draft.loop_edge = Some(LoopEdge::Leave(outermost.id)));
        }
        self.graph
            .calls
            .last_mut()
            .map_or(&mut self.graph.returned, |call| &mut call.returned)
            .extend(drafts);
        Some(())
    }

    /// The value of a local, copied now if a call later in the statement could assign it.
    pub fn before_calls(
        &mut self,
        value: Expr,
        sort: Sort,
        span: Span,
        cx: Context<'a, '_>,
    ) -> Expr {
        // Inside an abbreviation, `span` does not tell where in the statement this is.
        if self.graph.grain.last_call.is_none_or(|call| call < span.start && !cx.copied) {
            return value;
        }
        let copy = self.temporary(sort, span);
        self.emit(Operation::Assign(copy, value));
        Term::Var(Var::Register(copy))
    }
}

/// Whether `term` has the same value throughout a thread's run.
fn is_fixed(term: &Expr) -> bool {
    !term.mentions(|var| !matches!(var, Var::Constant(_) | Var::Member(_)))
}
