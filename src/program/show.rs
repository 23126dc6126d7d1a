//! Terms as the user would write them.

use super::{
    BoundId, Expr, Form, PointId, Program, Register, SharedId, Sort, Storage, ThreadId, Var, Write,
};
use crate::source::{Span, Spanned};
use crate::syntax::ast::{self, Binary, Domain, End, ExprKind, Name, Quantified, Quantifier};
use crate::term::{Comparison, Operator, Partial, Term};

fn node(kind: ExprKind) -> ast::Expr {
    ast::Expr::new(kind, Span::default())
}

fn name(text: &str) -> Name {
    Name::new(text.to_owned(), Span::default())
}

fn word(text: &str) -> ast::Expr {
    ast::Expr::name(text, Span::default())
}

fn call<const N: usize>(function: &str, arguments: [ast::Expr; N]) -> ast::Expr {
    node(ExprKind::Call(name(function), arguments.into()))
}

fn seen_by(subject: ast::Expr, viewer: ast::Expr) -> ast::Expr {
    node(ExprKind::Indexed(Box::new(subject), Box::new(viewer)))
}

/// The variables that range over messages, among those bound around a term.
type Messages<'a> = &'a [BoundId];

impl Program {
    /// The name under which one of [`Program::variables`] is declared.
    pub fn declared_name(&self, var: Var) -> String {
        self.subject(var).map_or_else(|| self.name(var), |x| self[x].name.clone())
    }

    /// The name that the user would write. An unlabelled write is named after its step.
    pub fn name(&self, var: Var) -> String {
        match var {
            Var::Register(id) => match &self[id] {
                Register { variable, owner: Some(owner), ambiguous: true }
                    if self.threads[*owner].family.is_none() =>
                {
                    self.syntax_of_local(&variable.name, &self.threads[*owner].number).to_string()
                }
                register => register.variable.name.clone(),
            },
            Var::Latest(x) if self.is_weak() && self[x].storage != Storage::Plain => {
                format!("latest({})", self[x].name)
            }
            Var::Latest(x) => self[x].name.clone(),
            Var::Observed(x, thread) => format!("{}^{thread}", self[x].name),
            Var::Clock(x, thread) => format!("clock({}^{thread})", self[x].name),
            Var::Timestamp(write) => {
                let Write { variable, step, label, .. } = &self[write];
                match label {
                    Some(label) => format!("{}@{label}", self[*variable].name),
                    None => format!("{}@(t{}_s{})", self[*variable].name, step.thread, step.index),
                }
            }
            Var::Position(thread) => format!("position({thread})"),
            Var::Constant(id) => self[id].name.clone(),
            Var::Member(thread) => self.threads[thread]
                .family
                .as_ref()
                .map(|family| family.name.clone())
                .unwrap_or_default(),
            Var::Bound(id) => self.bound[id.0].clone(),
            Var::Found => "the value read".to_owned(),
            Var::Form(form) => format!("{form:?}"),
        }
    }

    /// `term` in the language's syntax, for a message. Only the forms that an assertion can have
    /// read back: a position is `at` or `done` where it is compared with a point that has a name.
    pub fn show(&self, term: &Expr) -> ast::Expr {
        self.syntax(term, &[])
    }

    /// `thread 0`, or for a family `thread i`.
    pub fn thread_name(&self, thread: ThreadId) -> String {
        format!("thread {}", self.show(&self.own_number(thread)))
    }

    fn syntax_of_local(&self, local: &str, thread: &Expr) -> ast::Expr {
        seen_by(word(local), self.show(thread))
    }

    fn syntax(&self, term: &Expr, messages: Messages<'_>) -> ast::Expr {
        match self.truth_variable(term) {
            Some(_) => {
                let number = |value: usize| ast::Expr::number(value.into(), Span::default());
                node(ExprKind::Conditional(Box::new([
                    self.bare(term, messages),
                    number(1),
                    number(0),
                ])))
            }
            None => self.bare(term, messages),
        }
    }

    /// `term`, if it reads a variable that holds truth values.
    fn truth_variable<'t>(&self, term: &'t Expr) -> Option<&'t Expr> {
        let (Term::Var(var) | Term::Call(var, _)) = term else { return None };
        let sort = match *var {
            Var::Register(id) | Var::Form(Form::Cell(id) | Form::Local(id)) => {
                self[id].variable.sort
            }
            Var::Latest(x)
            | Var::Observed(x, _)
            | Var::Form(Form::Latest(x) | Form::Value(x) | Form::Observed(x)) => self[x].sort,
            _ => return None,
        };
        (sort == Sort::Truth).then_some(term)
    }

    /// Whether `term` reads a variable that holds truth values.
    pub fn holds_truth(&self, term: &Expr) -> bool {
        self.truth_variable(term).is_some()
    }

    /// The integer that stands for the truth value `term`.
    pub fn as_integer(&self, term: Expr) -> Expr {
        match &term {
            Term::Bool(truth) => Term::Int((*truth).into()),
            Term::Apply(Operator::Compare(Comparison::Ne), sides)
                if sides[1] == Term::number(0) && self.truth_variable(&sides[0]).is_some() =>
            {
                sides[0].clone()
            }
            _ => term.then_else(Term::number(1), Term::number(0)),
        }
    }

    fn bare(&self, term: &Expr, messages: Messages<'_>) -> ast::Expr {
        match term {
            Term::Int(value) => ast::Expr::number(value.clone(), Span::default()),
            Term::Bool(truth) => node(ExprKind::Bool(*truth)),
            Term::Var(Var::Bound(id)) if messages.contains(id) => {
                call("rank", [word(&self.bound[id.0])])
            }
            Term::Call(Var::Form(form), arguments) => self.form(*form, arguments, messages),
            Term::Var(var) | Term::Call(var, _) => word(&self.name(*var)),
            Term::Apply(operator, operands) => self
                .test(*operator, operands, messages)
                .unwrap_or_else(|| self.application(*operator, operands, messages)),
        }
    }

    /// A comparison that is written as `at`, `done` or a truth value.
    fn test(
        &self,
        operator: Operator,
        sides: &[Expr],
        messages: Messages<'_>,
    ) -> Option<ast::Expr> {
        let (
            Operator::Compare(comparison @ (Comparison::Eq | Comparison::Ne)),
            [left, Term::Int(value)],
        ) = (operator, sides)
        else {
            return None;
        };
        let (thread, member) = match left {
            Term::Var(Var::Position(thread)) => (*thread, None),
            Term::Call(Var::Form(Form::Position(thread)), member) => (*thread, Some(&member[0])),
            _ => {
                let variable = self.bare(self.truth_variable(left)?, messages);
                let is_set = value.is_zero() == (comparison == Comparison::Ne);
                return Some(if is_set { variable } else { variable.negated() });
            }
        };
        let point = PointId { thread, index: value.index()? };
        let own = match self.threads[thread].family {
            Some(_) => Term::Var(Var::Member(thread)),
            None => self.threads[thread].number.clone(),
        };
        let number = self.syntax(member.unwrap_or(&own), messages);
        let test = match self.labels.iter().find(|(_, labelled)| *labelled == point) {
            Some((label, _)) if member.is_some() => call("at", [word(label), number]),
            Some((label, _)) => call("at", [word(label)]),
            None if point == self.exit(thread) => call("done", [number]),
            None => return None,
        };
        Some(if comparison == Comparison::Eq { test } else { test.negated() })
    }

    fn application(
        &self,
        operator: Operator,
        operands: &[Expr],
        messages: Messages<'_>,
    ) -> ast::Expr {
        let part = |index: usize| self.syntax(&operands[index], messages);
        let binary = match operator {
            Operator::Not => return part(0).negated(),
            Operator::Neg => return node(ExprKind::Neg(Box::new(part(0)))),
            Operator::IfThenElse => {
                return node(ExprKind::Conditional(Box::new([0, 1, 2].map(part))));
            }
            Operator::And => Binary::And,
            Operator::Or => Binary::Or,
            Operator::Implies => Binary::Implies,
            Operator::Iff => Binary::Iff,
            Operator::Compare(comparison) => Binary::Compare(comparison),
            Operator::Add => Binary::Add,
            Operator::Mul => Binary::Mul,
            Operator::Partial(partial) => match partial.node {
                Partial::Div => Binary::Div,
                Partial::Mod => Binary::Mod,
                Partial::BitAnd => return call("bitand", [0, 1].map(part)),
                Partial::BitOr => return call("bitor", [0, 1].map(part)),
                Partial::BitXor => return call("bitxor", [0, 1].map(part)),
            },
        };
        let rest = operands[1..].iter().map(|operand| {
            let (binary, operand) = match operand {
                Term::Apply(Operator::Neg, inner) if binary == Binary::Add => {
                    (Binary::Sub, inner[0].clone())
                }
                Term::Int(value) if binary == Binary::Add && value.is_negative() => {
                    (Binary::Sub, Term::Int(-value))
                }
                other => (binary, other.clone()),
            };
            (Spanned::new(binary, Span::default()), self.syntax(&operand, messages))
        });
        part(0).chain(rest.collect())
    }

    fn cell(&self, x: SharedId, cell: &Expr, messages: Messages<'_>) -> ast::Expr {
        let variable = &self[x];
        if !variable.is_array() {
            return word(&variable.name);
        }
        let array = variable.name.split('[').next().unwrap_or_default();
        node(ExprKind::Cell(name(array), Box::new(self.syntax(cell, messages))))
    }

    fn message(&self, x: SharedId, arguments: &[Expr], messages: Messages<'_>) -> ast::Expr {
        let cell = self.cell(x, &arguments[0], messages);
        match &arguments[1] {
            Term::Var(Var::Bound(id)) if messages.contains(id) => word(&self.bound[id.0]),
            Term::Call(Var::Form(Form::Last(y)), of) if *y == x && of[0] == arguments[0] => {
                call("last", [cell])
            }
            rank => call("message", [cell, self.syntax(rank, messages)]),
        }
    }

    fn form(&self, form: Form, arguments: &[Expr], messages: Messages<'_>) -> ast::Expr {
        let part = |index: usize| self.syntax(&arguments[index], messages);
        let cell = |x| self.cell(x, &arguments[0], messages);
        let seen = |x| seen_by(cell(x), part(1));
        let bind = |quantifier, id: BoundId, domain, body| {
            let names = vec![name(&self.bound[id.0])];
            node(ExprKind::Quantified(Box::new(Quantified { quantifier, names, domain, body })))
        };
        let integers = || {
            let end = Spanned::new(End::Excluded, Span::default());
            Domain::Integers(ast::Range { low: part(0), end, high: part(1) })
        };
        match form {
            Form::Cell(id) => {
                node(ExprKind::Cell(name(&self[id].variable.name), Box::new(part(0))))
            }
            Form::Local(id) => seen_by(word(&self[id].variable.name), part(0)),
            Form::Position(_) => call("position", [part(0)]),
            Form::Latest(x) if self.is_weak() && self[x].storage != Storage::Plain => {
                call("latest", [cell(x)])
            }
            Form::Latest(x) => cell(x),
            Form::Last(x) => call("rank", [call("last", [cell(x)])]),
            Form::Value(x) => call("value", [self.message(x, arguments, messages)]),
            Form::Written(x) => call("written", [self.message(x, arguments, messages)]),
            Form::Message(x) => self.message(x, arguments, messages),
            Form::Observed(x) => seen(x),
            Form::Clock(x) => call("clock", [seen(x)]),
            Form::CanRead(x) => call("can_read", [seen(x)]),
            Form::CanWrite(x) => call("can_write", [seen(x)]),
            Form::HasSeen(x) => call("has_seen", [seen(x), part(2)]),
            Form::Order => call("order", [part(0)]),
            Form::Fenced => call("fenced", [part(0)]),
            Form::Floor(x) => call("floor", [cell(x), part(1)]),
            Form::Acquired => call("acq", [part(0)]),
            Form::Released => call("rel", [part(0)]),
            Form::Sequence(x) => call("rel", [part(1), cell(x)]),
            Form::Forall(id) => bind(Quantifier::Forall, id, integers(), part(2)),
            Form::Count(id) => bind(Quantifier::Count, id, integers(), part(2)),
            Form::ForallMessages(x, id) => {
                let body = self.syntax(&arguments[1], &[messages, &[id]].concat());
                bind(Quantifier::Forall, id, Domain::Messages(cell(x)), body)
            }
        }
    }
}
