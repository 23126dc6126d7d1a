//! The built-in functions.

use rustc_hash::FxHashSet;

use super::{Context, Place, Type, typed};
use crate::diagnostic::Diagnostic;
use crate::program::check::scope::{Checker, Location, Meaning};
use crate::program::{Expr, Form, PointId, SharedId, Storage, Var, Viewer, flow};
use crate::source::{Span, Spanned};
use crate::syntax::ast::{self, ExprKind, Name};
use crate::syntax::habits;
use crate::syntax::print::Joined;
use crate::term::{Operator, Partial, Term};

/// No abbreviation with parameters can have one of these names.
pub const BUILT_INS: [&str; 7] = ["clock", "latest", "at", "done", "bitand", "bitor", "bitxor"];

/// An abbreviation or a procedure hides the function of its name.
pub const FUNCTIONS: [&str; 18] = [
    "after",
    "between",
    "min",
    "max",
    "message",
    "last",
    "acq",
    "rel",
    "value",
    "rank",
    "written",
    "taken",
    "can_read",
    "can_write",
    "has_seen",
    "order",
    "fenced",
    "floor",
];

impl<'a> Checker<'a> {
    pub(super) fn call(
        &mut self,
        name: &'a Name,
        arguments: &'a [ast::Expr],
        expr: &'a ast::Expr,
        cx: Context<'a, '_>,
    ) -> Option<(Expr, Type)> {
        let (function, span) = (&*name.node, expr.span);
        if let Some(&Meaning::Proc(proc)) = self.meaning(function) {
            return self.call_for_value(proc, arguments, expr, cx);
        }
        let bits = |operator| Operator::Partial(Spanned::new(operator, name.span));
        let operator = match function {
            "bitand" => Some(bits(Partial::BitAnd)),
            "bitor" => Some(bits(Partial::BitOr)),
            "bitxor" => Some(bits(Partial::BitXor)),
            "min" | "max" => None,
            _ if self.makes_viewer(name) => return self.is_no_value(expr),
            _ if BUILT_INS.contains(&function) || FUNCTIONS.contains(&function) => {
                self.assertions_only(&format!("`{function}`"), span, cx.place)?;
                let least = 1 + usize::from(matches!(function, "has_seen" | "floor" | "between"));
                let names_thread =
                    matches!(function, "at" | "after" | "between") && arguments.len() > least;
                self.arity(function, span, least + usize::from(names_thread), arguments)?;
                return self.state_function(function, arguments, span, cx);
            }
            _ => return self.unknown_function(name),
        };
        self.arity(function, span, 2, arguments)?;
        let operands = self.expect_all(arguments, Type::Int, cx)?;
        let value = match operator {
            Some(operator) => Term::apply(operator, operands),
            None => {
                let (left, right) =
                    (self.copy(&operands[0], span)?, self.copy(&operands[1], span)?);
                let is_left =
                    if function == "min" { left.at_most(right) } else { right.at_most(left) };
                is_left.then_else(operands[0].clone(), operands[1].clone())
            }
        };
        Some((value, Type::Int))
    }

    pub fn unknown_function<T>(&mut self, name: &Name) -> Option<T> {
        let error = Diagnostic::at(name.span, format!("unknown function `{}`", name.node));
        let own = self
            .names
            .iter()
            .filter(|(_, (_, is))| matches!(is, Meaning::Define(_) | Meaning::Proc(_)));
        let known = BUILT_INS.into_iter().chain(FUNCTIONS).chain(own.map(|(name, _)| *name));
        self.fail(match habits::for_function(&name.node) {
            Some(advice) => error.hint(advice),
            None => error.suggest(&name.node, known.chain(["fence", "assert", "assume"])),
        })
    }

    pub(super) fn makes_viewer(&self, name: &Name) -> bool {
        matches!(&*name.node, "message" | "last" | "acq" | "rel")
            && !matches!(self.meaning(&name.node), Some(Meaning::Proc(_)))
    }

    pub(super) fn make_viewer(
        &mut self,
        name: &Name,
        arguments: &'a [ast::Expr],
        span: Span,
        cx: Context<'a, '_>,
    ) -> Option<Expr> {
        self.assertions_only(&format!("`{}`", name.node), span, cx.place)?;
        let is_pair = name.node == "message" || (name.node == "rel" && arguments.len() > 1);
        self.arity(&name.node, span, 1 + usize::from(is_pair), arguments)?;
        match &*name.node {
            "acq" => return Some(Form::Acquired.of([self.thread(&arguments[0], cx)?])),
            "rel" if is_pair => {
                let thread = self.thread(&arguments[0], cx)?;
                let location = self.atomic_location(&arguments[1], cx)?;
                return Some(Form::Sequence(location.variable).of([location.cell(), thread]));
            }
            "rel" => return Some(Form::Released.of([self.thread(&arguments[0], cx)?])),
            _ => {}
        }
        let location = self.atomic_location(&arguments[0], cx)?;
        let rank = match arguments.get(1) {
            Some(rank) => self.expect(rank, Type::Int, cx)?,
            None => Form::Last(location.variable).of([self.copy(&location.cell(), span)?]),
        };
        Some(Form::Message(location.variable).of([location.cell(), rank]))
    }

    /// A location that has messages.
    pub(super) fn atomic_location(
        &mut self,
        expr: &'a ast::Expr,
        cx: Context<'a, '_>,
    ) -> Option<Location> {
        let location = self.location(expr, cx)?;
        self.has_messages(location.variable, expr.span).map(|()| location)
    }

    fn has_messages(&mut self, x: SharedId, span: Span) -> Option<()> {
        if self.program[x].storage != Storage::Plain {
            return Some(());
        }
        let name = &self.program[x].name;
        let error =
            Diagnostic::at(span, format!("`{name}` is `plain`, so it has no messages or ranks"));
        self.fail(error.hint("speak of its value, and of `can_read`, `can_write` and `has_seen`"))
    }

    /// The two parts of an argument that is written `x^v`.
    fn seen(
        &mut self,
        function: &str,
        expr: &'a ast::Expr,
        cx: Context<'a, '_>,
    ) -> Option<(Location, Expr)> {
        let cx = self.enter(expr, cx)?;
        if let Some(used) = self.expansion(expr, cx) {
            let used = used?;
            return self.seen(function, &used.define.body, cx.inside(&used));
        }
        match &expr.node {
            ExprKind::Indexed(subject, viewer) => {
                Some((self.location(subject, cx)?, self.viewer(viewer, cx)?))
            }
            ExprKind::Name(name) if cx.argument(name).is_some() => {
                let (argument, caller) = cx.argument(name)?;
                self.seen(function, argument, caller)
            }
            _ => {
                let message = format!("`{function}` takes an observation variable, such as `x^0`");
                self.fail(Diagnostic::at(expr.span, message))
            }
        }
    }

    fn state_function(
        &mut self,
        function: &str,
        arguments: &'a [ast::Expr],
        span: Span,
        cx: Context<'a, '_>,
    ) -> Option<(Expr, Type)> {
        let (first, is_weak) = (&arguments[0], self.program.is_weak());
        let construct = match function {
            "clock" => "`clock`",
            "latest" => "`latest`",
            "at" => "`at`",
            "after" => "`after`",
            "between" => "`between`",
            _ => "`done`",
        };
        self.leaves_paper(span, construct);
        Some(match function {
            "at" | "after" | "between" => (self.at(function, arguments, cx)?, Type::Bool),
            "done" => {
                let number = self.thread(first, cx)?;
                let exits = match number.constant().ok().and_then(|number| number.index()) {
                    Some(thread) if !self.has_families => vec![self.program.exit(thread)],
                    _ => {
                        self.program.thread_ids().map(|thread| self.program.exit(thread)).collect()
                    }
                };
                (self.is_at_any(&number, exits, span)?, Type::Bool)
            }
            "latest" => {
                let location = self.location(first, cx)?;
                typed(location.latest(), self.program[location.variable].sort)
            }
            "clock" => {
                let (location, viewer) = self.seen(function, first, cx)?;
                let x = location.variable;
                self.has_messages(x, first.span)?;
                let clock = match self.single(&location, &viewer) {
                    Some(thread) => Term::Var(Var::Clock(x, if is_weak { thread } else { 0 })),
                    None if is_weak => Form::Clock(x).of([location.cell(), viewer]),
                    None => Form::Last(x).of([location.cell()]),
                };
                (clock, Type::Int)
            }
            "can_read" | "can_write" | "has_seen" => {
                (self.permission(function, arguments, cx)?, Type::Bool)
            }
            "order" | "fenced" | "floor" if !is_weak => {
                let message = format!(
                    "`{function}` speaks of the `seq_cst` order of a weak model, and `sc` has none"
                );
                return self.fail(Diagnostic::at(span, message));
            }
            "order" => (Form::Order.of([self.thread(first, cx)?]), Type::Int),
            "fenced" => (Form::Fenced.of([self.viewer(first, cx)?]), Type::Int),
            "floor" => {
                let location = self.atomic_location(first, cx)?;
                let place = self.expect(&arguments[1], Type::Int, cx)?;
                (Form::Floor(location.variable).of([location.cell(), place]), Type::Int)
            }
            _ => self.of_message(function, first, cx)?,
        })
    }

    /// `value`, `rank`, `written` or `taken`.
    fn of_message(
        &mut self,
        function: &str,
        message: &'a ast::Expr,
        cx: Context<'a, '_>,
    ) -> Option<(Expr, Type)> {
        let viewer = self.viewer(message, cx)?;
        let Viewer::Message { variable: x, cell, rank } = Viewer::of(&viewer) else {
            let error = Diagnostic::at(message.span, format!("`{function}` takes a message"));
            return self.fail(
                error.hint("write `last(x)`, `message(x, t)`, or the `m` of `forall m in x`"),
            );
        };
        let (cell, rank) = (cell.clone(), rank.clone());
        Some(match function {
            "rank" => (rank, Type::Int),
            "value" => typed(Form::Value(x).of([cell, rank]), self.program[x].sort),
            "written" => (Form::Written(x).of([cell, rank]), Type::Bool),
            _ => (Form::Written(x).of([cell, Term::sum([rank, Term::number(1)])]), Type::Bool),
        })
    }

    /// `can_read`, `can_write` or `has_seen`. Under `sc` each step happens before all later ones.
    fn permission(
        &mut self,
        function: &str,
        arguments: &'a [ast::Expr],
        cx: Context<'a, '_>,
    ) -> Option<Expr> {
        let (location, viewer) = self.seen(function, &arguments[0], cx)?;
        let (x, cell) = (location.variable, location.cell());
        if self.program[x].storage != Storage::Plain {
            let error =
                Diagnostic::at(arguments[0].span, format!("`{function}` takes a `plain` variable"));
            return self.fail(error.hint("an atomic access never races"));
        }
        let permission = match function {
            "can_read" => Form::CanRead(x).of([cell, viewer]),
            "can_write" => Form::CanWrite(x).of([cell, viewer]),
            _ => Form::HasSeen(x).of([cell, viewer, self.thread(&arguments[1], cx)?]),
        };
        Some(if self.program.is_weak() { permission } else { Term::TRUE })
    }

    /// The name of a label, and its points.
    fn labelled(
        &mut self,
        function: &str,
        label: &'a ast::Expr,
        cx: Context<'a, '_>,
    ) -> Option<(Spanned<&'a str>, Vec<PointId>)> {
        let ExprKind::Name(name) = &label.node else {
            return self.fail(Diagnostic::at(label.span, format!("`{function}` takes a label")));
        };
        let name = self.identifier(Spanned::new(name, label.span), cx)?;
        Some((name, self.label(name.node, name.span)?.points))
    }

    /// `at`, `after` or `between`.
    fn at(
        &mut self,
        function: &str,
        arguments: &'a [ast::Expr],
        cx: Context<'a, '_>,
    ) -> Option<Expr> {
        let (labels, number) = arguments.split_at(1 + usize::from(function == "between"));
        let (label, number) = (&labels[0], number.first());
        let (name, mut points) = self.labelled(function, label, cx)?;
        if function != "at" {
            let mut ends = Vec::new();
            if let Some(end) = labels.get(1) {
                let (end, at) = self.labelled(function, end, cx)?;
                // A call and the first statement of its procedure can start at one point.
                let mut empty = FxHashSet::default();
                for (label, point) in &self.program.labels {
                    if label == name.node {
                        empty.remove(point);
                    } else if label == end.node {
                        empty.insert(*point);
                    }
                }
                points.retain(|point| !empty.contains(point));
                ends = at;
            }
            points = flow::between(&self.program, &points, &ends);
        }
        if let Some(number) = number {
            let number = self.thread(number, cx)?;
            return self.is_at_any(&number, points, label.span);
        }
        if let Place::Assertion(Some(own)) | Place::AuxAssignment(own) = cx.place
            && points.iter().any(|point| point.thread == own)
        {
            points.retain(|point| point.thread == own);
        } else if points.iter().any(|point| {
            point.thread != points[0].thread || self.program.threads[point.thread].family.is_some()
        }) {
            let error =
                Diagnostic::at(label.span, format!("several threads can be at `{}`", name.node));
            return self.fail(
                error.hint(format!("say which, as in `{function}({}, k)`", Joined(labels, ", "))),
            );
        }
        self.expanded += points.len().saturating_sub(1);
        Some(Term::any(
            points.into_iter().map(|point| {
                Term::Var(Var::Position(point.thread)).equals(Term::number(point.index))
            }),
        ))
    }

    /// That the thread with this number is at one of `points`.
    fn is_at_any(&mut self, number: &Expr, mut points: Vec<PointId>, span: Span) -> Option<Expr> {
        points.retain(|point| self.may_be(point.thread, number));
        let cases = points.into_iter().map(|point| {
            let number = self.copy(number, span)?;
            let thread = &self.program.threads[point.thread];
            let has = Some(thread.has(&number)).filter(|has| {
                has.constant().is_err() && !matches!(number, Term::Var(Var::Member(_)))
            });
            let position = match thread.family {
                Some(_) => Form::Position(point.thread).of([number]),
                None => Term::Var(Var::Position(point.thread)),
            };
            self.expanded += usize::from(has.is_some());
            Some(Term::all(has.into_iter().chain([position.equals(Term::number(point.index))])))
        });
        cases.collect::<Option<Vec<_>>>().map(Term::any)
    }
}
