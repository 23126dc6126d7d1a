//! A variable with a mark: `x^v`, `r^i` and `x@L`.

use super::{Context, Named, Place, Type, typed};
use crate::diagnostic::Diagnostic;
use crate::program::check::scope::{Binding, Checker, Location, local_of};
use crate::program::{Expr, Form, Storage, ThreadId, Var, Viewer, WriteId};
use crate::source::{Span, Spanned};
use crate::syntax::ast::{self, Name};
use crate::term::Term;

impl<'a> Checker<'a> {
    /// `x^v` or `r^i`.
    pub(super) fn indexed(
        &mut self,
        subject: &'a ast::Expr,
        viewer: &'a ast::Expr,
        span: Span,
        cx: Context<'a, '_>,
    ) -> Option<(Expr, Type)> {
        if let Place::Statement(_) = cx.place {
            let error = Diagnostic::at(span, "only assertions may use `^`");
            return self.fail(error.hint("for exclusive or, write `bitxor(a, b)`"));
        }
        if cx.place != Place::Requires {
            self.assertions_only("`^`", span, cx.place)?;
        }
        let message = match self.named(subject, cx)? {
            Named::Bound(Binding::Location(location)) => {
                let (location, viewer) = (self.whole(location, subject)?, self.viewer(viewer, cx)?);
                let (x, variable) = (location.variable, &self.program[location.variable]);
                let value = match self.single(&location, &viewer) {
                    _ if !self.program.is_weak() || cx.place == Place::Requires => {
                        location.latest()
                    }
                    _ if variable.storage == Storage::Plain => {
                        let error = Diagnostic::at(
                            span,
                            format!("`{subject}` is `plain`, so it has one value for all threads"),
                        );
                        return self.fail(error.hint(format!(
                            "write `{subject}`; `can_read({subject}^v)` says that `v` may read it"
                        )));
                    }
                    Some(thread) => Term::Var(Var::Observed(x, thread)),
                    None => Form::Observed(x).of([location.cell(), viewer]),
                };
                return Some(typed(value, variable.sort));
            }
            Named::Local(name) => return self.local_of_thread(name, viewer, span, cx),
            _ => format!("`{subject}` belongs to no thread, so it takes no `^`"),
        };
        self.fail(Diagnostic::at(span, message))
    }

    /// The thread that `viewer` is, if the forms without arguments can say what it sees there.
    pub(super) fn single(&self, location: &Location, viewer: &Expr) -> Option<ThreadId> {
        viewer.constant().ok()?.index().filter(|_| location.index.is_none() && !self.has_families)
    }

    fn local_of_thread(
        &mut self,
        name: &str,
        number: &'a ast::Expr,
        span: Span,
        cx: Context<'a, '_>,
    ) -> Option<(Expr, Type)> {
        let number = self.thread(number, cx)?;
        let locals = &self.locals(name)?[..];
        let locals = match number.constant().ok().and_then(|number| number.index()) {
            Some(thread) if !self.has_families => {
                Vec::from_iter(local_of(locals, thread).map(|id| (thread, id)))
            }
            _ => locals.iter().copied().filter(|&(owner, _)| self.may_be(owner, &number)).collect(),
        };
        let Some(&(_, first)) = locals.first() else {
            let message = format!("thread {} has no local `{name}`", self.program.show(&number));
            return self.fail(Diagnostic::at(span, message));
        };
        if locals
            .iter()
            .any(|&(_, id)| self.program[id].variable.sort != self.program[first].variable.sort)
        {
            return self
                .fail(Diagnostic::at(span, format!("the threads give `{name}` different types")));
        }
        self.expanded += (locals.len() - 1) * number.size();
        let cases = locals.iter().map(|&(owner, id)| match self.program.threads[owner].family {
            Some(_) => (owner, Form::Local(id).of([number.clone()])),
            None => {
                let (is_owner, own) =
                    (self.program.threads[owner].has(&number), Term::Var(Var::Register(id)));
                (
                    owner,
                    if is_owner.constant().is_ok() {
                        own
                    } else {
                        is_owner.then_else(own, Term::number(0))
                    },
                )
            }
        });
        let value = self.by_thread(&number, cases.collect(), span)?;
        Some(typed(value, self.program[first].variable.sort))
    }

    /// False if `number` is surely not that of `thread` or one of its members.
    pub(super) fn may_be(&self, thread: ThreadId, number: &Expr) -> bool {
        match number {
            Term::Var(Var::Member(family)) => *family == thread,
            _ => self.program.threads[thread].has(number).constant() != Ok(false.into()),
        }
    }

    /// The case whose thread has `number`; the last stands for all numbers that the others lack.
    fn by_thread(
        &mut self,
        number: &Expr,
        mut cases: Vec<(ThreadId, Expr)>,
        span: Span,
    ) -> Option<Expr> {
        if cases.len() < 2 {
            return cases.pop().map(|(_, only)| only);
        }
        let later = cases.split_off(cases.len() / 2);
        let is_earlier =
            self.copy(number, span)?.below(self.program.threads[later[0].0].number.clone());
        self.expanded += 4;
        Some(
            is_earlier.then_else(
                self.by_thread(number, cases, span)?,
                self.by_thread(number, later, span)?,
            ),
        )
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
        let Named::Bound(Binding::Location(Location { variable, .. })) =
            self.lookup_name(&name.node, name.span, cx)?
        else {
            return self.fail(Diagnostic::at(
                name.span,
                format!("`{}` is not a shared variable", name.node),
            ));
        };
        let label = self.identifier(Spanned::new(&label.node, label.span), cx)?;
        let (target, program) = (self.label(label.node, label.span)?, &self.program);
        let steps = target.points.iter().flat_map(|&point| {
            program[point]
                .outgoing
                .iter()
                .map(move |&index| &program.threads[point.thread].steps[index])
        });
        let is_labelled = |&id: &WriteId| {
            program[id].variable == variable && program[id].label.as_deref() == Some(label.node)
        };
        let first = steps.clone().flat_map(|step| &step.operations).filter_map(|it| it.write());
        let mut writes: Vec<WriteId> = first.filter(is_labelled).collect();
        // Where the ways part, another may come to its own copy of the write in a later step.
        if steps.count() > 1 && writes.len() == 1 {
            writes = program.write_ids().filter(is_labelled).collect();
        }
        let (x, advice) = (
            &program[variable].name,
            "record its rank in an auxiliary: `atomic { …; a := clock(x^i) }`",
        );
        let problem = match writes[..] {
            [] => format!("does not label a write to `{x}`"),
            _ if program[variable].is_array() || program[variable].storage == Storage::Plain => {
                let error = Diagnostic::at(
                    span,
                    "only a `shared` variable that is no array has timestamp variables",
                );
                return self.fail(error.hint(advice));
            }
            [write] if program.threads[program[write].step.thread].family.is_some() => {
                let error = Diagnostic::at(
                    span,
                    format!("`{}` is in a family, so it has no one timestamp", label.node),
                );
                return self.fail(error.hint(advice));
            }
            [write] if program[write].named => return Some(Var::Timestamp(write)),
            [_] => "lies in a loop, so it has no one timestamp".to_owned(),
            _ => format!("writes `{x}` more than once"),
        };
        let error = Diagnostic::at(span, format!("`{}` {problem}", label.node));
        self.fail(error.label(target.span, "labelled here"))
    }

    /// A thread's number.
    pub(super) fn thread(&mut self, number: &'a ast::Expr, cx: Context<'a, '_>) -> Option<Expr> {
        let viewer = self.viewer(number, cx)?;
        match Viewer::of(&viewer) {
            Viewer::Thread(_) => Some(viewer),
            _ => self.fail(Diagnostic::at(number.span, "this must be a thread's number")),
        }
    }

    /// A thread's number, a message, `acq(i)`, `rel(i)` or `rel(i, x)`.
    pub(super) fn viewer(&mut self, expr: &'a ast::Expr, cx: Context<'a, '_>) -> Option<Expr> {
        let number = match self.named(expr, cx)? {
            Named::Bound(Binding::Viewer(viewer)) => return self.copy(&viewer, expr.span),
            other => self.read(other, expr, cx)?,
        };
        let number = self.of_type(number, Type::Int, expr.span)?.folded();
        let end = self.program.threads.last().and_then(|last| last.end().constant().ok());
        match &number {
            Term::Int(known) if known.is_negative() || end.is_some_and(|end| *known >= end) => {
                self.fail(Diagnostic::at(expr.span, format!("there is no thread {known}")))
            }
            _ => Some(number),
        }
    }
}
