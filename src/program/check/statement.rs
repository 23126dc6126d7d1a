//! Lowers the statements that do not branch.

use super::auxiliaries::{GhostOperand, combined};
use super::drafts::{Draft, reads_memory};
use super::resolve::{Context, Named, Place, Type, typed};
use super::scope::{Binding, Checker, Location, Meaning, local_of};
use crate::diagnostic::{Diagnostic, abridge};
use crate::program::{Expr, Operation, RegisterId, Sort, Storage, Var};
use crate::source::{Span, Spanned};
use crate::syntax::ast::{
    self, Binary, Block, Declaration, End, ExprKind, Initial, Name, Simple, Statement,
};
use crate::syntax::print::Joined;
use crate::term::Term;

enum Target {
    Local(RegisterId),
    Aux(RegisterId),
    Memory(Location),
}

impl<'a> Checker<'a> {
    pub fn context(&self) -> Context<'a, 'a> {
        Context::new(Place::Statement(self.graph.thread), Some(self.graph.frame))
            .deeper(self.graph.depth)
    }

    /// An operand of the statement being lowered. Its accesses are made now.
    pub fn operand(&mut self, expr: &'a ast::Expr, wanted: Type) -> Option<Expr> {
        self.expect(expr, wanted, self.context())
    }

    pub fn simple_statement(
        &mut self,
        label: Option<&'a Name>,
        statement: &'a Spanned<Statement>,
    ) -> Vec<Draft> {
        let (parts, atomic): (Vec<_>, _) = match &statement.node {
            Statement::Atomic(parts) => (
                parts.iter().map(|part| Spanned::new(&part.node, part.span)).collect(),
                Some(statement.span),
            ),
            Statement::Simple(simple) => (vec![Spanned::new(simple, statement.span)], None),
            _ => (Vec::new(), None),
        };
        let (mark, mut main) = (self.graph.live.len(), None);
        for part in &parts {
            let whole = match part.node {
                Simple::Assign(..) | Simple::Let(_) | Simple::Exchange(..) | Simple::Call(_) => {
                    part.node.expressions().pop()
                }
                _ => None,
            };
            self.choose_grain(&part.node.expressions(), whole);
            (self.graph.grain.label, self.graph.grain.atomic) = (label, atomic);
            if !self.is_ghost(part.node)
                && let Some(first) = main.replace(part.span).filter(|_| self.program.is_weak())
            {
                let message = "under a weak model, `atomic` holds one statement";
                let hint =
                    "the others must assign to auxiliaries; see `swap`, `fetch_add` and `cas`";
                self.report(
                    Diagnostic::at(part.span, message).label(first, "this is the one").hint(hint),
                );
                continue;
            }
            self.simple(part.node, part.span);
            if let Simple::Await(condition) = part.node
                && parts.iter().filter(|part| !self.is_ghost(part.node)).count() == 1
            {
                self.keep_failed_tries(condition, mark);
            }
        }
        let mut drafts = std::mem::take(&mut self.graph.open);
        self.graph.clear(&mut drafts, mark);
        self.graph.release(mark);
        self.graph.caption(
            &mut drafts,
            statement.span,
            &Joined(parts.iter().map(|part| part.node), "; ").to_string(),
        );
        drafts
    }

    fn simple(&mut self, simple: &'a Simple, span: Span) -> Option<()> {
        let registers = self.program.registers.len();
        match simple {
            Simple::Skip => {}
            Simple::Assign(target, value) => match self.target(target) {
                Some(Target::Aux(id)) => {
                    self.assign_auxiliary(id, target, |sort| GhostOperand::Value(value, sort))?
                }
                place => {
                    let place = place.map(|place| self.with_index_read(place, value));
                    let (found, place) = (self.infer(value, self.context())?, place?);
                    self.refuse_hidden_update(&place, target, value)?;
                    self.assign(place, found, target, value, registers)?;
                }
            },
            Simple::Update(target, operator, value) => self.update(target, *operator, value)?,
            Simple::Let(Declaration { name, sort, initial: Initial::Value(value), .. }) => {
                let found = self.infer(value, self.context());
                let sort = sort
                    .as_ref()
                    .and_then(|sort| self.sort(sort))
                    .or(found.as_ref().map(|(_, found)| found.sort()));
                let id = self.declared(name, sort.unwrap_or(Sort::Integer), self.graph.depth)?;
                self.assign_local(id, found?, value.span, registers)?;
            }
            Simple::Let(_) => {}
            Simple::Exchange(targets, call) => self.exchange(targets, call)?,
            Simple::Choose(target, range) => self.choose(target, range.as_deref())?,
            Simple::Call(call) => match &call.node {
                ExprKind::Call(name, arguments) => match self.meaning(&name.node) {
                    Some(&Meaning::Proc(proc)) => {
                        self.expand(proc, arguments, call, self.context())?;
                    }
                    _ if name.node.ends_with("fence")
                        && !name.node.contains("signal")
                        && !name.node.contains("compiler")
                        && arguments.len() == 1 =>
                    {
                        self.fence(&arguments[0], span)?;
                    }
                    Some(Meaning::Define(_)) => {
                        return self.fail(
                            Diagnostic::at(
                                name.span,
                                "a `define` is an expression, not a statement",
                            )
                            .hint("make it a `proc`"),
                        );
                    }
                    _ => return self.unknown_function(name),
                },
                _ => {
                    if let Some(id) = self.method(call, None, self.context())? {
                        self.retarget(&Term::Var(Var::Register(id)), None, registers);
                    }
                }
            },
            Simple::Fence(order) => self.fence(&ast::Expr::name(&order.node, order.span), span)?,
            Simple::Await(condition) => {
                self.leaves_paper(span, "`await`");
                let condition = self.operand(condition, Type::Bool)?;
                self.emit(Operation::Assume(condition));
            }
            Simple::Assert(condition) => {
                let claim = self.operand(condition, Type::Bool)?;
                self.emit(Operation::Assert(condition.span, claim));
            }
        }
        Some(())
    }

    fn target(&mut self, target: &'a ast::Expr) -> Option<Target> {
        if let Some(id) = self.auxiliary(target) {
            return Some(Target::Aux(id));
        }
        match self.named(target, self.context())? {
            Named::Bound(Binding::Location(location)) => {
                self.whole(location, target).map(Target::Memory)
            }
            other => self.assignable(other, target.span).map(Target::Local),
        }
    }

    /// Under `sc` a bare variable is read where its term is used. An index must be read before the
    /// method that gives the cell its `value` can change it.
    fn with_index_read(&mut self, mut place: Target, value: &ast::Expr) -> Target {
        if let Target::Memory(Location { index: Some(index), .. }) = &mut place
            && reads_memory(index)
            && matches!(value.node, ExprKind::Method(..))
        {
            let held = self.temporary(Sort::Integer, value.span);
            let read = std::mem::replace(index, Term::Var(Var::Register(held)));
            self.emit(Operation::Assign(held, read));
        }
        place
    }

    /// The local that `named` is.
    fn assignable(&mut self, named: Named<'a>, span: Span) -> Option<RegisterId> {
        let id = match named {
            Named::Local(name) => {
                self.own_local(name, span, Place::Statement(self.graph.thread))?
            }
            Named::Bound(Binding::Register(id)) if self.program[id].owner.is_some() => id,
            Named::Bound(Binding::Value(..)) => {
                return self
                    .fail(Diagnostic::at(span, "this is a constant, and cannot be assigned"));
            }
            _ => return self.fail(Diagnostic::at(span, "the value must go to a local")),
        };
        if self.graph.enclosing.iter().any(|each| each.counter == Some(id)) {
            let error = Diagnostic::at(span, "the body of a `for` cannot assign its variable");
            return self.fail(error.hint("use `while`, or `continue` and `break`"));
        }
        Some(id)
    }

    /// The local that a `let` or a `for` declares, for a block at `depth`.
    pub fn declared(&mut self, name: &'a Name, sort: Sort, depth: usize) -> Option<RegisterId> {
        let is_for = depth > self.graph.depth;
        let outer = self.graph.visible.insert(&name.node, depth);
        if outer
            .is_some_and(|outer| outer < depth && !(outer == 0 && (is_for || self.is_outermost())))
        {
            let error = Diagnostic::at(
                name.span,
                format!("this would hide the `{}` of an enclosing block", name.node),
            );
            return self.fail(
                error.hint(format!("give it another name, or assign with `{} := …`", name.node)),
            );
        }
        let id = match self.meaning(&name.node) {
            _ if self.graph.is_in_call() => self.declare_in_call(name, sort)?,
            Some(Meaning::Locals(locals)) => local_of(locals, self.graph.thread)?,
            _ => return None,
        };
        let id = self.assignable(Named::Bound(Binding::Register(id)), name.span)?;
        if self.graph.unsorted.remove(&id) {
            self.program.registers[id.0].variable.sort = sort;
        }
        if self.program[id].variable.sort != sort {
            let error = Diagnostic::at(
                name.span,
                format!("`{}` has another type elsewhere in this thread", name.node),
            );
            return self.fail(
                error
                    .label(self.program[id].variable.span, "declared here")
                    .hint("give it another name"),
            );
        }
        Some(id)
    }

    /// Whether the body of a `for` over `counter` could change the value of `end`.
    pub fn can_change(&self, end: &Expr, counter: RegisterId, body: &'a Block) -> bool {
        end.mentions(|var| match *var {
            Var::Register(id) if self.graph.live.contains(&id) => false,
            Var::Register(id) => {
                let is_it = |name: &str| {
                    name == self.program[id].variable.name || matches!(self.binding(name, self.graph.frame), Some(Binding::Register(bound)) if *bound == id)
                };
                id == counter || self.may_assign(body, &is_it, &mut Default::default())
            }
            Var::Latest(_) => true,
            _ => false,
        })
    }

    /// Under a weak model `x := x + 1` looks like one step, and is not.
    fn refuse_hidden_update(
        &mut self,
        place: &Target,
        target: &ast::Expr,
        value: &ast::Expr,
    ) -> Option<()> {
        let Target::Memory(location) = place else { return Some(()) };
        let is_atomic =
            self.program.is_weak() && self.program[location.variable].storage == Storage::Shared;
        if !is_atomic || !self.graph.grain.loaded.contains(location) {
            return Some(());
        }
        let (x, register) = (target.to_string(), if target.to_string() == "r" { "s" } else { "r" });
        let rest = abridge(&rename(value, &x, register), 60);
        let error = Diagnostic::at(
            value.span,
            format!("under a weak model, this is a load and then a store of `{x}`"),
        );
        self.fail(error.hint(format!("split it: `{register} := {x}; {x} := {rest}`, with a local `{register}`; or use `fetch_add` or `cas`")))
    }

    fn assign(
        &mut self,
        place: Target,
        found: (Expr, Type),
        target: &ast::Expr,
        value: &ast::Expr,
        registers: usize,
    ) -> Option<()> {
        match place {
            Target::Local(id) | Target::Aux(id) => {
                self.assign_local(id, found, value.span, registers)
            }
            Target::Memory(location) => {
                let stored =
                    self.converted(found, self.program[location.variable].sort, value.span)?;
                self.bare_store(location, stored, target, value);
                Some(())
            }
        }
    }

    /// `registers` is how many there were before the statement.
    fn assign_local(
        &mut self,
        into: RegisterId,
        found: (Expr, Type),
        span: Span,
        registers: usize,
    ) -> Option<()> {
        match self.converted(found, self.program[into].variable.sort, span)? {
            Term::Var(Var::Latest(from)) => {
                let order = self.bare_order(from);
                self.emit(Operation::Load { into: Some(into), from, index: None, order, span });
            }
            value if self.retarget(&value, Some(into), registers) => {}
            value => self.emit(Operation::Assign(into, value)),
        }
        Some(())
    }

    /// As in C++ and Rust, the operand is evaluated before the target is read.
    fn update(
        &mut self,
        target: &'a ast::Expr,
        operator: Binary,
        value: &'a ast::Expr,
    ) -> Option<()> {
        let place = self.target(target)?;
        if let Target::Aux(id) = place {
            return self.assign_auxiliary(id, target, |sort| {
                GhostOperand::Update(target, operator, value, sort)
            });
        }
        let operand = self.operand(value, Type::Int)?;
        let (old, sort) = match &place {
            Target::Memory(location)
                if self.program.is_weak()
                    && self.program[location.variable].storage == Storage::Shared =>
            {
                let (sign, method) =
                    if operator == Binary::Add { ("+", "fetch_add") } else { ("-", "fetch_sub") };
                let error = Diagnostic::at(
                    target.span.to(value.span),
                    format!(
                        "under a weak model, `{sign}=` on the atomic `{target}` could mean two things"
                    ),
                );
                return self.fail(error.hint(format!(
                    "write `{target}.{method}({value})` for one step, or `r := {target}; {target} := r {sign} …` for a load and a store"
                )));
            }
            Target::Memory(location) => {
                (self.bare_load(location.clone(), target), self.program[location.variable].sort)
            }
            Target::Local(id) | Target::Aux(id) => {
                (Term::Var(Var::Register(*id)), self.program[*id].variable.sort)
            }
        };
        if sort == Sort::Truth {
            return self
                .fail(Diagnostic::at(target.span, format!("`{target}` holds truth values")));
        }
        let text = target.clone().join(operator, [value.clone()]);
        self.assign(place, combined(old, operator, operand), target, &text, usize::MAX)
    }

    fn exchange(&mut self, targets: &'a [Name; 2], call: &'a ast::Expr) -> Option<()> {
        let [read, succeeded] = targets.each_ref().map(|name| {
            let named = self.lookup_name(&name.node, name.span, self.context())?;
            self.assignable(named, name.span)
        });
        let (read, succeeded, registers) = (read?, succeeded?, self.program.registers.len());
        let is_cas = matches!(&call.node, ExprKind::Method(_, method, _) if method.node.starts_with("cas") || method.node.starts_with("compare_"));
        if !is_cas || read == succeeded {
            let error = Diagnostic::at(call.span, "only a `cas` has two results, for two locals");
            return self.fail(error.hint("write `got, ok := x.cas_weak(old, new, order)`"));
        }
        let id = self.method(call, Some(succeeded), self.context())??;
        let found = typed(Term::Var(Var::Register(id)), self.program[id].variable.sort);
        self.assign_local(read, found, call.span, registers)
    }

    fn choose(&mut self, target: &'a ast::Expr, range: Option<&'a ast::Range>) -> Option<()> {
        let Target::Local(into) = self.target(target)? else {
            return self.fail(
                Diagnostic::at(target.span, "only a local can be given any value")
                    .hint("write `r := *`, and then use `r`"),
            );
        };
        let sort = self.program[into].variable.sort;
        let range = match range {
            Some(range) if sort == Sort::Integer => {
                let (low, high) =
                    (self.operand(&range.low, Type::Int), self.operand(&range.high, Type::Int)?);
                let beyond = usize::from(range.end.node == End::Excluded);
                Some([low?, Term::sum([high, Term::number(beyond).minus()]).folded()])
            }
            Some(range) => {
                return self.fail(Diagnostic::at(
                    range.end.span,
                    format!("the type of `{target}` gives the range"),
                ));
            }
            None => sort.range().map(|ends| ends.map(Term::Int)),
        };
        self.emit(Operation::Choose { into, range });
        Some(())
    }
}

/// The text of `expr`, with the name or cell `from` replaced.
fn rename(expr: &ast::Expr, from: &str, to: &str) -> String {
    let (text, continues) = (expr.to_string(), unicode_ident::is_xid_continue);
    let (mut renamed, mut copied) = (String::new(), 0);
    for (at, _) in text.match_indices(from) {
        if !text[..at].ends_with(continues) && !text[at + from.len()..].starts_with(continues) {
            renamed.extend([&text[copied..at], to]);
            copied = at + from.len();
        }
    }
    renamed + &text[copied..]
}
