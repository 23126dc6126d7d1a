//! Turns the statements of one atomic step into operations.

use super::resolve::{Place, Type};
use super::scope::{Checker, Meaning};
use super::{
    Expr, Modify, Operation, RegisterId, SharedId, StepId, Var, Write, WriteId, WriteKind,
};
use crate::diagnostic::{Diagnostic, abridge};
use crate::source::{Span, Spanned};
use crate::syntax::ast::{self, ExprKind, Model, Name, Simple};
use crate::term::Term;

const METHODS: [&str; 5] = ["load", "store", "swap", "fetch_add", "cas"];
const READ_ORDERS: &[&str] = &["relaxed", "acquire"];
const STORE_ORDERS: &[&str] = &["relaxed", "release"];
const UPDATE_ORDERS: &[&str] = &["relaxed", "acquire", "release", "acq_rel"];
const FENCE_ORDERS: &[&str] = &["acquire", "release", "acq_rel", "seq_cst"];

/// The step being built.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub step: StepId,
    pub label: Option<&'a Name>,
    pub in_loop: bool,
}

#[derive(Clone, Copy, Default)]
struct Order {
    acquire: bool,
    release: bool,
}

impl<'a> Checker<'a> {
    pub fn operations(&mut self, parts: &[Spanned<&'a Simple>], at: Setting<'a>) -> Vec<Operation> {
        let mut main: Option<Span> = None;
        let mut operations = Vec::new();
        for part in parts {
            let Some(operation) = self.operation(part.node, part.span, at) else { continue };
            let on_aux = operation.target().is_some_and(|id| self.program[id].owner.is_none());
            if !on_aux
                && let Some(first) = main.replace(part.span).filter(|_| self.program.is_weak())
            {
                let message = "under a weak model, `atomic` holds one statement";
                self.report(
                    Diagnostic::at(part.span, message).label(first, "this is the one").hint(
                        "the others must assign to auxiliaries; see `swap`, `fetch_add` and `cas`",
                    ),
                );
            }
            operations.push(operation);
        }
        operations
    }

    /// A condition, or an operand of a write.
    pub fn operand(&mut self, expr: &'a ast::Expr, wanted: Type, thread: usize) -> Option<Expr> {
        let term = self.expression(expr, wanted, Place::Statement(thread))?;
        self.thread_local(term, expr.span, |x| format!("load it first: `r := {x}`, then use `r`"))
    }

    /// Under a weak model, refuses a term that reads a shared variable.
    fn thread_local(
        &mut self,
        term: Expr,
        span: Span,
        hint: impl Fn(&str) -> String,
    ) -> Option<Expr> {
        let mut shared = None;
        term.for_each_var(&mut |var| shared = shared.or(self.program.subject(*var)));
        let Some(shared) = shared.filter(|_| self.program.is_weak()) else { return Some(term) };
        let name = &self.program[shared].name;
        let message =
            format!("under a weak model, only a load may read the shared variable `{name}`");
        self.fail(Diagnostic::at(span, message).hint(hint(name)))
    }

    fn operation(&mut self, simple: &'a Simple, span: Span, at: Setting<'a>) -> Option<Operation> {
        match simple {
            Simple::Skip => None,
            Simple::Assign(target, value) => self.assignment(target, value, at),
            Simple::Await(condition) => {
                self.leaves_paper(span, "`await`");
                self.operand(condition, Type::Bool, at.step.thread).map(Operation::Assume)
            }
            Simple::Method { result, variable, method, arguments } => {
                self.method(result.as_ref(), variable, method, arguments, at)
            }
            Simple::Fence(name) => {
                self.leaves_paper(span, "a fence");
                let Order { acquire, release } =
                    self.order(Some(&name.node), name.span, FENCE_ORDERS)?;
                if self.program.model == Model::Timestamp {
                    let error = Diagnostic::at(span, "the `timestamp` model has no fences");
                    return self.fail(error.hint("use `model rc11`"));
                }
                Some(Operation::Fence { acquire, release, sequential: name.node == "seq_cst" })
            }
        }
    }

    fn assignment(
        &mut self,
        target: &Name,
        value: &'a ast::Expr,
        at: Setting<'a>,
    ) -> Option<Operation> {
        let thread = at.step.thread;
        let variable = self.target(target, thread);
        let on_aux = matches!(self.meaning(&target.node), Some(Meaning::Aux(_)));
        let place = if on_aux { Place::AuxAssignment(thread) } else { Place::Statement(thread) };
        let term = self.expression(value, Type::Int, place)?;
        let split = |x: &str| {
            let register = if target.node == "r" { "s" } else { "r" };
            let rest = abridge(&rename(value, x, register), 60);
            format!(
                "split it: `{register} := {x}; {} := {rest}`, with a local `{register}`",
                target.node
            )
        };
        match (variable?, &term) {
            (Var::Register(into), &Term::Var(Var::Latest(from))) if !on_aux => {
                Some(Operation::Load { into, from, acquire: false })
            }
            (Var::Register(into), _) => {
                Some(Operation::Assign(into, self.thread_local(term, value.span, split)?))
            }
            (variable, _) => {
                let (value, text) =
                    (self.thread_local(term, value.span, split)?, value.to_string());
                let variable = self.program.subject(variable)?;
                let write = self.write(variable, WriteKind::Store, false, Some(&value), at);
                Some(Operation::Store { write, value, text })
            }
        }
    }

    fn target(&mut self, name: &Name, thread: usize) -> Option<Var> {
        self.bare(&name.node, name.span, Place::AuxAssignment(thread))
    }

    fn result(&mut self, name: &Name, thread: usize) -> Option<RegisterId> {
        match self.target(name, thread)? {
            Var::Register(id) if self.program[id].owner.is_some() => Some(id),
            _ => self.fail(Diagnostic::at(name.span, "the value read must go to a local")),
        }
    }

    fn method(
        &mut self,
        result: Option<&Name>,
        variable: &Name,
        method: &Name,
        arguments: &'a [ast::Expr],
        at: Setting<'a>,
    ) -> Option<Operation> {
        let (values, allowed, form) = match &*method.node {
            "load" => (0, READ_ORDERS, "r := x.load(order)"),
            "store" => (1, STORE_ORDERS, "x.store(value, order)"),
            "swap" => (1, UPDATE_ORDERS, "r := x.swap(value, order)"),
            "fetch_add" => (1, UPDATE_ORDERS, "r := x.fetch_add(value, order)"),
            "cas" => (2, UPDATE_ORDERS, "r := x.cas(old, new, order)"),
            other => {
                let error = Diagnostic::at(method.span, format!("unknown operation `{other}`"));
                let all = "there are `load`, `store`, `swap`, `fetch_add` and `cas`";
                return self.fail(error.hint(all).suggest(other, METHODS));
            }
        };
        let fits = arguments.len() == values + 1 || (method.node == "cas" && arguments.len() == 4);
        if !fits || (method.node == "store" && result.is_some()) {
            let error =
                Diagnostic::at(method.span, format!("this is not the form of `{}`", method.node));
            return self.fail(error.hint(format!("write `{form}`")));
        }
        let thread = at.step.thread;
        let into = result.map(|name| self.result(name, thread));
        let shared = self.shared(&variable.node, variable.span);
        let operands: Vec<_> =
            arguments[..values].iter().map(|each| self.operand(each, Type::Int, thread)).collect();
        let Order { acquire, release } = self.order_argument(&arguments[values], allowed)?;
        let (shared, into) = (shared?, into.map_or(Some(None), |into| into.map(Some))?);
        let operands: Vec<Expr> = operands.into_iter().collect::<Option<_>>()?;
        let (kind, written, modify) = match (&*method.node, &operands[..]) {
            ("store", [value]) => {
                let write = self.write(shared, WriteKind::Store, release, Some(value), at);
                return Some(Operation::Store {
                    write,
                    value: value.clone(),
                    text: arguments[0].to_string(),
                });
            }
            ("swap", [value]) => (WriteKind::Update, Some(value), Modify::Swap(value.clone())),
            (_, [addend]) => (WriteKind::Update, None, Modify::Add(addend.clone())),
            (_, [old, new]) => {
                let acquire_on_failure = match arguments.get(3) {
                    Some(order) => self.order_argument(order, READ_ORDERS)?.acquire,
                    None => acquire,
                };
                let cas = Modify::Cas { old: old.clone(), new: new.clone(), acquire_on_failure };
                (WriteKind::Cas, Some(new), cas)
            }
            _ => {
                let peek = Operation::Peek { from: shared, acquire };
                return Some(into.map_or(peek, |into| Operation::Load {
                    into,
                    from: shared,
                    acquire,
                }));
            }
        };
        self.leaves_paper(method.span, "a read-modify-write");
        let write = self.write(shared, kind, release, written, at);
        Some(Operation::ReadModifyWrite { into, write, modify, acquire })
    }

    fn order_argument(&mut self, argument: &ast::Expr, allowed: &[&str]) -> Option<Order> {
        let name = if let ExprKind::Name(name) = &argument.node { Some(&**name) } else { None };
        self.order(name, argument.span, allowed)
    }

    fn order(&mut self, name: Option<&str>, span: Span, allowed: &[&str]) -> Option<Order> {
        let Some(name) = name.filter(|name| allowed.contains(name)) else {
            let message = format!("the order here must be one of `{}`", allowed.join("`, `"));
            return self.fail(Diagnostic::at(span, message));
        };
        if name != "relaxed" {
            self.leaves_paper(span, "release/acquire");
        }
        let both = matches!(name, "acq_rel" | "seq_cst");
        Some(Order { acquire: both || name == "acquire", release: both || name == "release" })
    }

    fn write(
        &mut self,
        variable: SharedId,
        kind: WriteKind,
        release: bool,
        value: Option<&Expr>,
        at: Setting<'a>,
    ) -> WriteId {
        self.program.writes.push(Write {
            variable,
            step: at.step,
            label: at.label.map(|label| label.node.clone()),
            kind,
            release,
            named: !at.in_loop,
            constant: value.and_then(|value| value.constant().ok()),
        });
        WriteId(self.program.writes.len() - 1)
    }
}

/// The text of `expr`, with the name `from` replaced.
fn rename(expr: &ast::Expr, from: &str, to: &str) -> String {
    let separates = |c: char| !unicode_ident::is_xid_continue(c);
    let text = expr.to_string();
    let pieces = text.split_inclusive(separates).map(|piece| match piece.strip_prefix(from) {
        Some(rest) if rest.chars().all(separates) => format!("{to}{rest}"),
        _ => piece.to_owned(),
    });
    pieces.collect()
}
