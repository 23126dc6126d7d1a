//! `forall`, `exists` and `count`.

use super::{Binder, Context, NODES_PER_LEVEL, Place, Type};
use crate::diagnostic::Diagnostic;
use crate::program::check::scope::{Binding, Checker};
use crate::program::{BoundId, Expr, Form, Var};
use crate::source::Span;
use crate::syntax::ast::{Domain, Name, Quantified, Quantifier};
use crate::term::Term;

/// Checks a body in the context that it is given, and returns its parts.
type Body<'a, 'b> =
    &'b mut dyn for<'e> FnMut(&mut Checker<'a>, Context<'a, 'e>) -> Vec<(Span, Expr)>;

impl<'a> Checker<'a> {
    pub(super) fn quantified(
        &mut self,
        bound: &'a Quantified,
        span: Span,
        cx: Context<'a, '_>,
    ) -> Option<(Expr, Type)> {
        let is_exists = bound.quantifier == Quantifier::Exists;
        let negate = |term: Expr| if is_exists { term.negated() } else { term };
        let mut parts = self.bind(bound, cx, &mut |checker, cx| {
            Vec::from_iter(
                checker.expect(&bound.body, Type::Bool, cx).map(|body| (span, negate(body))),
            )
        });
        let found = if bound.quantifier == Quantifier::Count { Type::Int } else { Type::Bool };
        Some((negate(parts.pop()?.1), found))
    }

    /// Each part of `body`, under a `forall` or a `count` for each name that `bound` has.
    pub(super) fn bind(
        &mut self,
        bound: &'a Quantified,
        cx: Context<'a, '_>,
        body: Body<'a, '_>,
    ) -> Vec<(Span, Expr)> {
        self.bind_each(bound, &bound.names, cx, cx, body)
    }

    /// The domain is read in `outer`, where none of the names is bound yet.
    fn bind_each(
        &mut self,
        bound: &'a Quantified,
        names: &'a [Name],
        outer: Context<'a, '_>,
        cx: Context<'a, '_>,
        body: Body<'a, '_>,
    ) -> Vec<(Span, Expr)> {
        let Some((name, inner)) = names.split_first() else { return body(self, cx) };
        let id = BoundId(self.program.bound.len());
        self.program.bound.push(name.node.clone());
        let Some((form, arguments, binding)) =
            self.domain(bound, name, id, Context { depth: cx.depth, ..outer })
        else {
            return Vec::new();
        };
        let binder = Binder { name: &name.node, binding, outer: cx.binder };
        let cx = Context { binder: Some(&binder), ..cx.deeper(NODES_PER_LEVEL) };
        let mut parts = self.bind_each(bound, inner, outer, cx, body);
        for (span, part) in &mut parts {
            let copies: Vec<Expr> =
                arguments.iter().filter_map(|argument| self.copy(argument, *span)).collect();
            self.expanded += 1;
            *part = Term::call(Var::Form(form), [copies, vec![part.clone()]].concat());
        }
        parts
    }

    /// The form that binds `id`, its arguments before the body, and what `name` stands for.
    fn domain(
        &mut self,
        bound: &'a Quantified,
        name: &Name,
        id: BoundId,
        cx: Context<'a, '_>,
    ) -> Option<(Form, Vec<Expr>, Binding)> {
        let variable = Term::Var(Var::Bound(id));
        if let Place::Statement(_) | Place::Constant(_) = cx.place {
            let error = Diagnostic::at(name.span, "only assertions may use quantifiers");
            return self.fail(
                error.hint("in a statement, use a `for` loop; an assertion stands in braces"),
            );
        }
        Some(match &bound.domain {
            Domain::Integers(range) => {
                let form = if bound.quantifier == Quantifier::Count {
                    Form::Count(id)
                } else {
                    Form::Forall(id)
                };
                (form, self.binding_range(range, cx)?.into(), Binding::Value(variable, Type::Int))
            }
            Domain::Messages(subject) => {
                self.assertions_only("messages", subject.span, cx.place)?;
                let location = self.atomic_location(subject, cx)?;
                let message = Form::Message(location.variable).of([location.cell(), variable]);
                (
                    Form::ForallMessages(location.variable, id),
                    vec![location.cell()],
                    Binding::Viewer(message),
                )
            }
        })
    }
}
