//! The forms that name part of the state, and where each may stand.

use super::{Context, Place, Type};
use crate::diagnostic::Diagnostic;
use crate::program::scope::{Checker, Meaning, local_of};
use crate::program::{Expr, PointId, ThreadId, Var};
use crate::source::{Span, Spanned};
use crate::syntax::ast::{self, ExprKind, Name};
use crate::term::Term;

impl<'a> Checker<'a> {
    pub fn bare(&mut self, name: &str, span: Span, place: Place) -> Option<Var> {
        let Some(meaning) = self.meaning(name) else { return self.unknown(name, span) };
        let error = |message: String| Diagnostic::at(span, message);
        let error = match (meaning, place) {
            (_, Place::InitialValue) => error("an initial value must be a constant".to_owned())
                .hint("leave it open with `= *`, and constrain it with `requires`"),
            (Meaning::Define(_), _) => error(format!("`{name}` is an abbreviation")),
            (Meaning::Aux(_), Place::Statement(_)) => {
                error(format!("the program reads the auxiliary `{name}`")).hint(
                    "an auxiliary may appear only in assertions and in assignments to auxiliaries; \
                     declare it `local` if the program needs it",
                )
            }
            (Meaning::Aux(id), _) => return Some(Var::Register(*id)),
            (Meaning::Locals(locals), Place::Statement(thread) | Place::AuxAssignment(thread)) => {
                match local_of(locals, thread) {
                    Some(id) => return Some(Var::Register(id)),
                    None => error(format!("`{name}` is local to thread {}", locals[0].0))
                        .hint("a statement uses its own thread's locals only"),
                }
            }
            (Meaning::Locals(locals), _) => {
                let own = match place {
                    Place::Assertion(Some(thread)) => local_of(locals, thread),
                    _ => None,
                };
                match own.or((locals.len() == 1).then_some(locals[0].1)) {
                    Some(id) => return Some(Var::Register(id)),
                    None => error(format!("several threads have a local `{name}`")).hint(format!(
                        "write `{name}^{}` or `{name}^{}`",
                        locals[0].0, locals[1].0
                    )),
                }
            }
            (Meaning::Shared(_), Place::Assertion(thread)) if self.program.is_weak() => {
                let thread = thread.unwrap_or(0);
                error(format!("under a weak model, threads see different values of `{name}`")).hint(
                    format!(
                        "write `{name}^{thread}` for thread {thread}'s view, or `latest({name})`"
                    ),
                )
            }
            (&Meaning::Shared(id), _) => {
                if place == Place::Ensures {
                    self.leaves_paper(span, "the latest value of a shared variable");
                }
                return Some(Var::Latest(id));
            }
        };
        self.fail(error)
    }

    /// `x^i` or `r^i`.
    pub(super) fn indexed(
        &mut self,
        name: &'a Name,
        index: &'a ast::Expr,
        span: Span,
        cx: Context<'a, '_>,
    ) -> Option<Var> {
        if cx.place != Place::Requires {
            self.assertions_only("`^`", span, cx.place)?;
        }
        let (name, thread) = (self.identifier(name, cx)?, self.thread(index, cx)?);
        let message = match self.meaning(name.node) {
            Some(Meaning::Shared(id)) if self.program.is_weak() && cx.place != Place::Requires => {
                return Some(Var::Observed(*id, thread));
            }
            Some(Meaning::Shared(id)) => return Some(Var::Latest(*id)),
            Some(Meaning::Locals(locals)) => match local_of(locals, thread) {
                Some(id) => return Some(Var::Register(id)),
                None => format!("thread {thread} has no local `{}`", name.node),
            },
            Some(_) => format!("`{}` belongs to no thread, so it takes no `^`", name.node),
            None => return self.unknown(name.node, name.span),
        };
        self.fail(Diagnostic::at(span, message))
    }

    /// `x@L`.
    pub(super) fn timestamp(
        &mut self,
        name: &'a Name,
        label: &'a Name,
        span: Span,
        cx: Context<'a, '_>,
    ) -> Option<Var> {
        self.assertions_only("a timestamp variable", span, cx.place)?;
        let (name, label) = (self.identifier(name, cx)?, self.identifier(label, cx)?);
        let (variable, target) =
            (self.shared(name.node, name.span)?, self.label(label.node, label.span)?);
        let program = &self.program;
        let operations = target.step.iter().flat_map(|&step| &program[step].operations);
        let writes = operations.filter_map(|operation| operation.write());
        let problem =
            match writes.filter(|&id| program[id].variable == variable).collect::<Vec<_>>()[..] {
                [write] if program[write].named => return Some(Var::Timestamp(write)),
                [_] => "lies in a loop, so it has no one timestamp".to_owned(),
                [] => format!("does not label a write to `{}`", name.node),
                _ => format!("writes `{}` more than once", name.node),
            };
        let error = Diagnostic::at(span, format!("`{}` {problem}", label.node));
        self.fail(error.label(target.span, "labelled here"))
    }

    /// `clock`, `latest`, `at` or `done`.
    pub(super) fn state_function(
        &mut self,
        function: &str,
        argument: &'a ast::Expr,
        span: Span,
        cx: Context<'a, '_>,
    ) -> Option<(Expr, Type)> {
        self.assertions_only(&format!("`{function}`"), span, cx.place)?;
        let at = |point: PointId| {
            let position = Term::Var(Var::Position(point.thread));
            (position.equals(Term::number(point.index)), Type::Bool)
        };
        let (argument, inner) = follow(argument, cx);
        let (construct, result) = match (function, &argument.node) {
            ("done", _) => {
                let thread = self.thread(argument, inner)?;
                ("`done`", at(self.program.exit(thread)))
            }
            ("at", ExprKind::Name(label)) => ("`at`", at(self.label(label, argument.span)?.point)),
            ("latest", ExprKind::Name(name)) => {
                let variable = self.shared(name, argument.span)?;
                ("`latest`", (Term::Var(Var::Latest(variable)), Type::Int))
            }
            ("clock", ExprKind::Indexed(name, index)) => {
                let name = self.identifier(name, inner)?;
                let (variable, thread) =
                    (self.shared(name.node, name.span)?, self.thread(index, inner)?);
                let thread = if self.program.is_weak() { thread } else { 0 };
                ("`clock`", (Term::Var(Var::Clock(variable, thread)), Type::Int))
            }
            _ => {
                let wanted = match function {
                    "at" => "a label",
                    "latest" => "a shared variable",
                    _ => "an observation variable, such as `x^0`",
                };
                return self
                    .fail(Diagnostic::at(argument.span, format!("`{function}` takes {wanted}")));
            }
        };
        self.leaves_paper(span, construct);
        Some(result)
    }

    fn assertions_only(&mut self, form: &str, span: Span, place: Place) -> Option<()> {
        let error = match place {
            Place::Assertion(_) | Place::Ensures => return Some(()),
            Place::Requires => Diagnostic::at(span, format!("`requires` cannot use {form}"))
                .hint("it constrains initial values only"),
            _ => Diagnostic::at(span, format!("only assertions may use {form}")),
        };
        self.fail(error)
    }

    fn thread(&mut self, index: &'a ast::Expr, cx: Context<'a, '_>) -> Option<ThreadId> {
        let number = self.expect(index, Type::Int, cx)?.constant();
        let threads = self.program.threads.len();
        let message = match number {
            Ok(number) if number.index().is_some_and(|thread| thread < threads) => {
                return number.index();
            }
            Ok(number) => format!("there is no thread {number}"),
            Err(_) => "a thread's number must be a constant".to_owned(),
        };
        self.fail(Diagnostic::at(index.span, message))
    }

    /// `name`, or the name that was passed for it if it is a parameter.
    fn identifier(&mut self, name: &'a Name, cx: Context<'a, '_>) -> Option<Spanned<&'a str>> {
        let Some((argument, caller)) = cx.argument(&name.node) else {
            return Some(Spanned::new(&name.node, name.span));
        };
        match follow(argument, caller).0 {
            Spanned { node: ExprKind::Name(passed), span } => Some(Spanned::new(passed, *span)),
            other => self.fail(
                Diagnostic::at(other.span, "this argument must be a name")
                    .label(name.span, "it is used as one here"),
            ),
        }
    }
}

/// `expr`, or what was passed for it if it is a parameter.
fn follow<'a, 'e>(
    mut expr: &'a ast::Expr,
    mut cx: Context<'a, 'e>,
) -> (&'a ast::Expr, Context<'a, 'e>) {
    while let ExprKind::Name(name) = &expr.node
        && let Some(passed) = cx.argument(name)
    {
        (expr, cx) = passed;
    }
    (expr, cx)
}
