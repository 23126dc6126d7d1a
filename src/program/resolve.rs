//! Turns expressions into terms: expands `define`, checks types, and resolves names.

mod variables;

use super::scope::{Checker, Meaning};
use super::{Assertion, Expr, ThreadId};
use crate::diagnostic::{Diagnostic, count};
use crate::source::{Span, Spanned};
use crate::syntax::ast::{self, Binary, Define, ExprKind, Level};
use crate::syntax::nesting::{MAX_DEPTH, too_deep};
use crate::term::{Operator, Partial, Term};

pub const BUILT_INS: [&str; 7] = ["clock", "latest", "at", "done", "bitand", "bitor", "bitxor"];

/// The most terms that expansion may add to a file.
pub const MAX_EXPANDED: usize = 1_000_000;

/// One level of brackets holds at most this many levels of the tree.
const NODES_PER_LEVEL: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Int,
    Bool,
}

/// Where an expression stands, which decides what it may read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    InitialValue,
    Statement(ThreadId),
    AuxAssignment(ThreadId),
    /// At a point of a thread, or else in `invariant` or `always`.
    Assertion(Option<ThreadId>),
    Requires,
    Ensures,
}

/// A use of a `define` that is being expanded. Arguments are passed by name.
struct Expansion<'a, 'e> {
    define: &'a Define,
    arguments: &'a [ast::Expr],
    caller: Context<'a, 'e>,
}

#[derive(Clone, Copy)]
struct Context<'a, 'e> {
    place: Place,
    expansion: Option<&'e Expansion<'a, 'e>>,
    defines: usize,
    depth: usize,
    /// Whether the terms made here count against [`MAX_EXPANDED`].
    copied: bool,
}

impl<'a, 'e> Context<'a, 'e> {
    fn new(place: Place) -> Self {
        Context { place, expansion: None, defines: 0, depth: 0, copied: false }
    }

    fn deeper(self, levels: usize) -> Self {
        Context { depth: self.depth + levels, ..self }
    }

    /// The context in which to make another copy of `expr`.
    fn again(self, expr: &ast::Expr) -> Self {
        let small =
            matches!(expr.node, ExprKind::Name(_) | ExprKind::Int(_) | ExprKind::Indexed(..));
        Context { copied: self.copied || !small, ..self }
    }

    /// If `name` is a parameter: its argument, and the context to read that in.
    fn argument(self, name: &str) -> Option<(&'a ast::Expr, Self)> {
        let expansion = self.expansion?;
        let index = expansion.define.parameters.iter().position(|each| each.node == name)?;
        let caller = Context { depth: self.depth, copied: true, ..expansion.caller };
        Some((&expansion.arguments[index], caller))
    }

    fn inside(self, expansion: &'e Expansion<'a, 'e>) -> Self {
        Context { expansion: Some(expansion), defines: self.defines + 1, copied: true, ..self }
    }
}

impl<'a> Checker<'a> {
    pub fn expression(&mut self, expr: &'a ast::Expr, wanted: Type, place: Place) -> Option<Expr> {
        self.expect(expr, wanted, Context::new(place))
    }

    pub fn assertion(&mut self, expr: &'a ast::Expr, place: Place) -> Assertion {
        let mut conjuncts = Vec::new();
        self.conjuncts(expr, Context::new(place), &mut conjuncts);
        Assertion {
            span: expr.span,
            text: expr.to_string(),
            loose: expr.level() < Level::And,
            conjuncts,
        }
    }

    /// Splits at `&&`, also inside abbreviations, so that a failure can name its conjunct.
    fn conjuncts(&mut self, expr: &'a ast::Expr, cx: Context<'a, '_>, out: &mut Vec<(Span, Expr)>) {
        let Some(cx) = self.enter(expr, cx) else { return };
        if expr.level() == Level::And {
            return expr.children().into_iter().for_each(|each| self.conjuncts(each, cx, out));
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
    fn enter<'e>(&mut self, expr: &ast::Expr, cx: Context<'a, 'e>) -> Option<Context<'a, 'e>> {
        self.expanded += usize::from(cx.copied);
        if self.expanded > MAX_EXPANDED {
            let message = "expanding this is past the limit of a million terms";
            return self
                .stop(Diagnostic::at(expr.span, message).note("each use of a `define` is a copy"));
        }
        if cx.defines > MAX_DEPTH || cx.depth > MAX_DEPTH * NODES_PER_LEVEL {
            return self.stop(too_deep(expr.span));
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
            ExprKind::Name(name) if caller.argument(name).is_none() => (name, &[][..]),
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

    fn arity(&mut self, name: &str, span: Span, wanted: usize, given: &[ast::Expr]) -> Option<()> {
        if given.len() == wanted {
            return Some(());
        }
        let message = format!("`{name}` takes {}, not {}", count(wanted, "argument"), given.len());
        self.fail(Diagnostic::at(span, message))
    }

    fn expect(&mut self, expr: &'a ast::Expr, wanted: Type, cx: Context<'a, '_>) -> Option<Expr> {
        let (term, found) = self.infer(expr, cx)?;
        let (message, hint) = match (wanted, found) {
            (Type::Bool, Type::Int) => {
                ("expected a truth value, found an integer", "compare it, as in `… != 0`")
            }
            (Type::Int, Type::Bool) => {
                ("expected an integer, found a truth value", "convert it, as in `… ? 1 : 0`")
            }
            _ => return Some(term),
        };
        self.fail(Diagnostic::at(expr.span, message).hint(hint))
    }

    /// Checks every operand, even after one has failed.
    fn expect_all(
        &mut self,
        exprs: impl IntoIterator<Item = &'a ast::Expr>,
        wanted: Type,
        cx: Context<'a, '_>,
    ) -> Option<Vec<Expr>> {
        let terms: Vec<_> = exprs.into_iter().map(|expr| self.expect(expr, wanted, cx)).collect();
        terms.into_iter().collect()
    }

    fn infer(&mut self, expr: &'a ast::Expr, cx: Context<'a, '_>) -> Option<(Expr, Type)> {
        let cx = self.enter(expr, cx)?;
        if let Some(used) = self.expansion(expr, cx) {
            let used = used?;
            return self.infer(&used.define.body, cx.inside(&used));
        }
        Some(match &expr.node {
            ExprKind::Int(value) => (Term::Int(value.clone()), Type::Int),
            ExprKind::Bool(value) => (Term::Bool(*value), Type::Bool),
            ExprKind::Name(name) => match cx.argument(name) {
                Some((argument, caller)) => self.infer(argument, caller)?,
                None => (Term::Var(self.bare(name, expr.span, cx.place)?), Type::Int),
            },
            ExprKind::Indexed(name, index) => {
                (Term::Var(self.indexed(name, index, expr.span, cx)?), Type::Int)
            }
            ExprKind::Timestamp(name, label) => {
                (Term::Var(self.timestamp(name, label, expr.span, cx)?), Type::Int)
            }
            ExprKind::Call(name, arguments) => self.call(name, arguments, expr.span, cx)?,
            ExprKind::Not(inner) => (self.expect(inner, Type::Bool, cx)?.negated(), Type::Bool),
            ExprKind::Neg(inner) => (self.expect(inner, Type::Int, cx)?.minus(), Type::Int),
            ExprKind::Chain(first, rest) => match expr.level() {
                Level::Comparison => (self.comparisons(first, rest, cx)?, Type::Bool),
                Level::Sum | Level::Product => (self.arithmetic(expr, rest, cx)?, Type::Int),
                level => {
                    let operands = self.expect_all(expr.children(), Type::Bool, cx)?;
                    (connect(level, operands), Type::Bool)
                }
            },
            ExprKind::InSet(subject, members) => {
                let members = self.expect_all(members, Type::Int, cx);
                self.expect(subject, Type::Int, cx)?;
                let cases = members?.into_iter().map(|member| {
                    Some(self.expect(subject, Type::Int, cx.again(subject))?.equals(member))
                });
                (Term::any(cases.collect::<Option<Vec<_>>>()?), Type::Bool)
            }
            ExprKind::InRange(parts) => {
                let [subject, low, high] =
                    <[Expr; 3]>::try_from(self.expect_all(parts.iter(), Type::Int, cx)?).ok()?;
                let copy = self.expect(&parts[0], Type::Int, cx.again(&parts[0]))?;
                (Term::all([low.at_most(subject), copy.at_most(high)]), Type::Bool)
            }
            ExprKind::Conditional(parts) => {
                let condition = self.expect(&parts[0], Type::Bool, cx);
                let (then, found) = self.infer(&parts[1], cx)?;
                let otherwise = self.expect(&parts[2], found, cx)?;
                (condition?.then_else(then, otherwise), found)
            }
        })
    }

    fn call(
        &mut self,
        name: &ast::Name,
        arguments: &'a [ast::Expr],
        span: Span,
        cx: Context<'a, '_>,
    ) -> Option<(Expr, Type)> {
        let operator = match &*name.node {
            "bitand" => Partial::BitAnd,
            "bitor" => Partial::BitOr,
            "bitxor" => Partial::BitXor,
            function if BUILT_INS.contains(&function) => {
                self.arity(function, span, 1, arguments)?;
                return self.state_function(function, &arguments[0], span, cx);
            }
            other => {
                let defines =
                    self.names.iter().filter(|(_, (_, is))| matches!(is, Meaning::Define(_)));
                let known = BUILT_INS.into_iter().chain(defines.map(|(name, _)| *name));
                let error = Diagnostic::at(name.span, format!("unknown function `{other}`"));
                return self.fail(error.suggest(other, known));
            }
        };
        self.arity(&name.node, span, 2, arguments)?;
        let operands = self.expect_all(arguments, Type::Int, cx)?;
        Some((
            Term::apply(Operator::Partial(Spanned::new(operator, name.span)), operands),
            Type::Int,
        ))
    }

    /// `a < b <= c` is `a < b && b <= c`. Truth values can be compared for equality, one pair at a time.
    fn comparisons(
        &mut self,
        first: &'a ast::Expr,
        rest: &'a [(Spanned<Binary>, ast::Expr)],
        cx: Context<'a, '_>,
    ) -> Option<Expr> {
        use crate::term::Comparison::{Eq, Ne};
        if let [(Spanned { node: Binary::Compare(comparison @ (Eq | Ne)), .. }, second)] = rest {
            let Some((left, found)) = self.infer(first, cx) else {
                return self.infer(second, cx).and(None);
            };
            let right = self.expect(second, found, cx)?;
            return Some(match (found, comparison) {
                (Type::Int, _) => left.compare(*comparison, right),
                (Type::Bool, Eq) => Term::apply(Operator::Iff, [left, right]),
                (Type::Bool, _) => Term::apply(Operator::Iff, [left, right]).negated(),
            });
        }
        let mut left = self.expect(first, Type::Int, cx);
        let mut links = Vec::new();
        for (index, (operator, operand)) in rest.iter().enumerate() {
            let right = self.expect(operand, Type::Int, cx);
            let copy = (right.is_some() && index + 1 < rest.len())
                .then(|| self.expect(operand, Type::Int, cx.again(operand)));
            let Binary::Compare(comparison) = operator.node else { return None };
            links.push(left.zip(right).map(|(left, right)| left.compare(comparison, right)));
            left = copy.flatten();
        }
        Some(Term::all(links.into_iter().collect::<Option<Vec<_>>>()?))
    }

    fn arithmetic(
        &mut self,
        expr: &'a ast::Expr,
        rest: &[(Spanned<Binary>, ast::Expr)],
        cx: Context<'a, '_>,
    ) -> Option<Expr> {
        let divisions = rest.iter().filter(|(op, _)| matches!(op.node, Binary::Div | Binary::Mod));
        let cx = cx.deeper(divisions.count() * NODES_PER_LEVEL);
        let mut operands = self.expect_all(expr.children(), Type::Int, cx)?.into_iter();
        let mut parts = vec![operands.next()?];
        for ((operator, _), operand) in rest.iter().zip(operands) {
            match operator.node {
                Binary::Sub => parts.push(operand.minus()),
                Binary::Div | Binary::Mod => {
                    let partial =
                        if operator.node == Binary::Div { Partial::Div } else { Partial::Mod };
                    let operator = Operator::Partial(Spanned::new(partial, operator.span));
                    parts = vec![Term::apply(operator, [Term::product(parts), operand])];
                }
                _ => parts.push(operand),
            }
        }
        Some(if expr.level() == Level::Sum { Term::sum(parts) } else { Term::product(parts) })
    }
}

/// Joins truth values by the connective of `level`, into a shallow term.
fn connect(level: Level, mut operands: Vec<Expr>) -> Expr {
    match level {
        Level::Or => Term::any(operands),
        Level::Implies => {
            let conclusion = operands.split_off(operands.len() - 1);
            Term::all(operands).implies(Term::all(conclusion))
        }
        Level::Iff if operands.len() > 1 => {
            let right = operands.split_off(operands.len() / 2);
            Term::apply(Operator::Iff, [connect(level, operands), connect(level, right)])
        }
        _ => Term::all(operands),
    }
}
