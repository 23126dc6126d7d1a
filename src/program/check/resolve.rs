//! Turns expressions into terms: expands `define`, checks types, and resolves names.

mod context;
mod functions;
mod marks;
mod operators;
mod quantifiers;
mod variables;

pub use context::{Context, Place};
pub use functions::{BUILT_INS, FUNCTIONS};
pub use variables::Named;

use super::scope::{Binding, Checker, Meaning};
use crate::diagnostic::{Diagnostic, count};
use crate::program::{Assertion, Expr, Sort};
use crate::source::{Span, Spanned};
use crate::syntax::ast::{self, End, ExprKind, Level, Quantifier};
use crate::syntax::nesting::{MAX_DEPTH, too_deep};
use crate::term::Term;
use context::{Binder, Expansion};
use operators::connect;

/// The most terms that expansion may add to a file.
pub const MAX_EXPANDED: usize = 1_000_000;

/// One level of brackets holds at most this many levels of the tree.
const NODES_PER_LEVEL: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Int,
    Bool,
}

impl Type {
    pub fn of(sort: Sort) -> Type {
        if sort == Sort::Truth { Type::Bool } else { Type::Int }
    }

    pub fn sort(self) -> Sort {
        if self == Type::Bool { Sort::Truth } else { Sort::Integer }
    }
}

/// What reading `value` from a variable of this sort gives.
pub fn typed(value: Expr, sort: Sort) -> (Expr, Type) {
    match Type::of(sort) {
        Type::Bool => (value.differs(Term::number(0)), Type::Bool),
        Type::Int => (value, Type::Int),
    }
}

impl<'a> Checker<'a> {
    pub fn assertion(
        &mut self,
        expr: &'a ast::Expr,
        place: Place,
        frame: Option<usize>,
    ) -> Assertion {
        let mut conjuncts = Vec::new();
        let is_repeated = frame.is_some_and(|frame| frame >= self.program.threads.len());
        self.conjuncts(
            expr,
            Context { copied: is_repeated, ..Context::new(place, frame) },
            &mut conjuncts,
        );
        Assertion {
            span: expr.span,
            text: expr.to_string(),
            loose: expr.level() < Level::And || expr.ends_in_quantifier(),
            conjuncts,
        }
    }

    /// Splits at `&&`, also inside abbreviations and `forall`, so that a failure can name its conjunct.
    fn conjuncts(&mut self, expr: &'a ast::Expr, cx: Context<'a, '_>, out: &mut Vec<(Span, Expr)>) {
        let Some(cx) = self.enter(expr, cx) else { return };
        if expr.level() == Level::And {
            return expr.children().into_iter().for_each(|each| self.conjuncts(each, cx, out));
        }
        if let ExprKind::Quantified(bound) = &expr.node
            && bound.quantifier == Quantifier::Forall
        {
            let parts = self.bind(bound, cx, &mut |checker, cx| {
                let mut parts = Vec::new();
                checker.conjuncts(&bound.body, cx, &mut parts);
                parts
            });
            return out.extend(parts);
        }
        match self.expansion(expr, cx) {
            Some(Some(used)) if used.define.body.level() == Level::And => {
                self.conjuncts(&used.define.body, cx.inside(&used), out);
            }
            Some(None) => {}
            _ => {
                let term = self.expect(expr, Type::Bool, cx).filter(|term| !term.is_true());
                out.extend(term.map(|term| (expr.span, term)));
            }
        }
    }

    /// Applies the limits on one more level of recursion.
    pub fn enter<'e>(&mut self, expr: &ast::Expr, cx: Context<'a, 'e>) -> Option<Context<'a, 'e>> {
        self.expanded += usize::from(cx.copied || self.graph.is_in_call());
        if self.expanded > MAX_EXPANDED {
            let message = "expanding this is past the limit of a million terms";
            return self.stop(
                Diagnostic::at(expr.span, message)
                    .note("each use of a `define` or a `proc` is a copy"),
            );
        }
        if cx.defines > MAX_DEPTH || cx.depth > MAX_DEPTH * NODES_PER_LEVEL {
            let is_constant = cx.place == Place::Constant("a constant");
            let error = too_deep(expr.span);
            return self.stop(if is_constant {
                error.note("a constant may not depend on itself")
            } else {
                error
            });
        }
        (!self.stopped).then_some(cx.deeper(1))
    }

    /// `Some` if `expr` uses a `define`, and `None` within if it does so wrongly.
    fn expansion<'e>(
        &mut self,
        expr: &'a ast::Expr,
        caller: Context<'a, 'e>,
    ) -> Option<Option<Expansion<'a, 'e>>> {
        let (name, arguments) = match &expr.node {
            ExprKind::Name(name)
                if caller.argument(name).is_none() && self.nearby(name, caller).is_none() =>
            {
                (name, &[][..])
            }
            ExprKind::Call(name, arguments) if !BUILT_INS.contains(&&*name.node) => {
                (&name.node, &arguments[..])
            }
            _ => return None,
        };
        let &Meaning::Define(define) = self.meaning(name)? else { return None };
        let wanted = define.parameters.len();
        Some(self.arity(name, expr.span, wanted, arguments).map(|()| Expansion {
            define,
            arguments,
            caller,
        }))
    }

    /// What a quantifier, a procedure or a family binds `name` to.
    fn nearby<'s>(&'s self, name: &str, cx: Context<'a, 's>) -> Option<&'s Binding> {
        cx.bound(name).or_else(|| self.binding(name, cx.frame?))
    }

    /// Another use of `term`, which a chain of tests makes.
    pub fn copy(&mut self, term: &Expr, span: Span) -> Option<Expr> {
        self.expanded += term.size() - 1;
        if self.expanded > MAX_EXPANDED {
            return self
                .stop(Diagnostic::at(span, "expanding this is past the limit of a million terms"));
        }
        Some(term.clone())
    }

    pub fn arity(
        &mut self,
        name: &str,
        span: Span,
        wanted: usize,
        given: &[ast::Expr],
    ) -> Option<()> {
        if given.len() == wanted {
            return Some(());
        }
        let message = format!("`{name}` takes {}, not {}", count(wanted, "argument"), given.len());
        self.fail(Diagnostic::at(span, message))
    }

    pub fn expect(
        &mut self,
        expr: &'a ast::Expr,
        wanted: Type,
        cx: Context<'a, '_>,
    ) -> Option<Expr> {
        let found = self.infer(expr, cx)?;
        self.of_type(found, wanted, expr.span)
    }

    pub fn of_type(
        &mut self,
        (term, found): (Expr, Type),
        wanted: Type,
        span: Span,
    ) -> Option<Expr> {
        let (message, hint) = match (wanted, found) {
            (Type::Bool, Type::Int) => {
                ("expected a truth value, found an integer", "compare it, as in `… != 0`")
            }
            (Type::Int, Type::Bool) => (
                "expected an integer, found a truth value",
                "convert it, as in `… ? 1 : 0`; a variable that starts as `= false` holds truth values",
            ),
            _ => return Some(term),
        };
        self.fail(Diagnostic::at(span, message).hint(hint))
    }

    /// The integer that a variable of this sort holds for `value`.
    pub fn converted(&mut self, value: (Expr, Type), sort: Sort, span: Span) -> Option<Expr> {
        let value = self.of_type(value, Type::of(sort), span)?;
        Some(if sort == Sort::Truth {
            self.program.as_integer(value)
        } else {
            sort.wrap(value, span)
        })
    }

    /// The least number of a range that binds a name, and one more than its greatest.
    pub fn binding_range(
        &mut self,
        range: &'a ast::Range,
        cx: Context<'a, '_>,
    ) -> Option<[Expr; 2]> {
        let [low, high] =
            <[Expr; 2]>::try_from(self.expect_all([&range.low, &range.high], Type::Int, cx)?)
                .ok()?;
        match range.end.node {
            End::Excluded => Some([low, high]),
            End::Included => Some([low, Term::sum([high, Term::number(1)]).folded()]),
            End::Bare => {
                let written =
                    |end| ast::Range { end: Spanned::new(end, range.end.span), ..range.clone() };
                let [without, with] = [End::Excluded, End::Included].map(written);
                let error = Diagnostic::at(
                    range.end.span,
                    "`..` does not say whether the range includes its end",
                );
                self.fail(error.hint(format!("write `{without}` to leave it out, as Rust's `..` does, or `{with}` to include it")))
            }
        }
    }

    /// Checks every operand, even after one has failed.
    pub fn expect_all(
        &mut self,
        exprs: impl IntoIterator<Item = &'a ast::Expr>,
        wanted: Type,
        cx: Context<'a, '_>,
    ) -> Option<Vec<Expr>> {
        let terms: Vec<_> = exprs.into_iter().map(|expr| self.expect(expr, wanted, cx)).collect();
        terms.into_iter().collect()
    }

    pub fn infer(&mut self, expr: &'a ast::Expr, cx: Context<'a, '_>) -> Option<(Expr, Type)> {
        let cx = self.enter(expr, cx)?;
        if let Some(used) = self.expansion(expr, cx) {
            let used = used?;
            return self.infer(&used.define.body, cx.inside(&used));
        }
        Some(match &expr.node {
            ExprKind::Int(value) => (Term::Int(value.clone()), Type::Int),
            ExprKind::Bool(value) => (Term::Bool(*value), Type::Bool),
            ExprKind::Name(name) if cx.argument(name).is_some() => {
                let (argument, caller) = cx.argument(name)?;
                self.infer(argument, caller)?
            }
            ExprKind::Name(_) | ExprKind::Cell(..) => {
                let named = self.lookup(expr, cx)?;
                self.read(named, expr, cx)?
            }
            ExprKind::Indexed(subject, viewer) => self.indexed(subject, viewer, expr.span, cx)?,
            ExprKind::Timestamp(name, label) => {
                (Term::Var(self.timestamp(name, label, expr.span, cx)?), Type::Int)
            }
            ExprKind::Call(name, arguments) => self.call(name, arguments, expr, cx)?,
            ExprKind::Method(..) => self.method_value(expr, cx)?,
            ExprKind::Quantified(bound) => self.quantified(bound, expr.span, cx)?,
            ExprKind::Not(inner) => match self.infer(inner, cx)? {
                (truth, Type::Bool) => (truth.negated(), Type::Bool),
                (_, Type::Int) => {
                    let error = Diagnostic::at(
                        inner.span,
                        "`!` takes a truth value, and this is an integer",
                    );
                    return self
                        .fail(error.hint(
                            "write `… == 0` to test it, or `bitxor(…, -1)` to flip its bits",
                        ));
                }
            },
            ExprKind::Neg(inner) => (self.expect(inner, Type::Int, cx)?.minus(), Type::Int),
            ExprKind::Chain(first, rest) => match expr.level() {
                Level::Comparison => (self.comparisons(first, rest, cx)?, Type::Bool),
                Level::Shift => (self.shifts(first, rest, cx)?, Type::Int),
                Level::Sum | Level::Product => (self.arithmetic(expr, rest, cx)?, Type::Int),
                level => (connect(level, self.connected(expr, level, cx)?), Type::Bool),
            },
            ExprKind::InSet(subject, members) => {
                let value = self.expect(subject, Type::Int, cx);
                let (members, value) = (self.expect_all(members, Type::Int, cx)?, value?);
                let cases = members
                    .into_iter()
                    .map(|member| Some(self.copy(&value, subject.span)?.equals(member)));
                (Term::any(cases.collect::<Option<Vec<_>>>()?), Type::Bool)
            }
            ExprKind::InRange(subject, range) => {
                let [value, low, high] =
                    <[Expr; 3]>::try_from(self.expect_all(expr.children(), Type::Int, cx)?).ok()?;
                let copy = self.copy(&value, subject.span)?;
                let within = if range.end.node == End::Excluded {
                    copy.below(high)
                } else {
                    copy.at_most(high)
                };
                (Term::all([low.at_most(value), within]), Type::Bool)
            }
            ExprKind::Conditional(parts) => {
                let condition = self.expect(&parts[0], Type::Bool, cx);
                let guard = condition.clone().unwrap_or(Term::TRUE);
                let (then, found) =
                    self.guarded(guard.clone(), |checker| checker.infer(&parts[1], cx))?;
                let otherwise =
                    self.guarded(guard.negated(), |checker| checker.expect(&parts[2], found, cx))?;
                (condition?.then_else(then, otherwise), found)
            }
        })
    }
}
