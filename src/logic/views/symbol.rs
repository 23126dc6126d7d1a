//! The functions that make up a state, and formulas over them.

use std::hash::{Hash, Hasher};

use crate::int::Int;
use crate::program::{BoundId, ConstantId, RegisterId, SharedId, ThreadId, WriteId};
use crate::term::{Comparison, Operator, Term};

pub type Formula = Term<Atom>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Atom {
    Function(Function),
    Bound(Binder),
    /// `[body]`, or `[low, end, body]` for the integers from `low` up to but without `end`.
    Forall(Binder),
}

/// A function of integers; with no arguments, an unknown. `cell` is there only for an array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Function {
    Constant(ConstantId),
    /// `x@L`
    Stamp(WriteId),
    /// `(cell, rank)`, a constant of the run.
    Value(SharedId),
    /// `(cell, place)`, a constant of the run.
    Floor(SharedId),
    /// `(member)` for a local of a family, and `(index)` for an auxiliary array.
    Register(RegisterId),
    /// `(member)` in a family.
    Position(ThreadId),
    /// `(cell)`: the one value of a `plain` variable, or of any under `sc`.
    Latest(SharedId),
    /// `(cell)`
    Last(SharedId),
    /// `(cell, rank)`, a truth value.
    Written(SharedId),
    /// `(cell, thread)`: the rank of the thread's last write.
    Wrote(SharedId),
    /// `(thread)`
    Order,
    /// The count of which views hold a copy, with the part's arguments.
    Total(Part),
    /// The holder's arguments, and then the part's.
    View(Holder, Part),
    /// Its arguments are the parts of the `count` that do not mention the counted number.
    Count(usize),
    /// With the arguments of the count: a number that is counted, or one that is not.
    Witness {
        count: usize,
        is_counted: bool,
        is_after: bool,
    },
    /// The member that takes the step.
    Actor,
    /// The member whose assertion is at stake, which is not the actor.
    Other,
    /// What an operation of the step, by its index, picks or computes.
    Choice(Choice, usize),
    Skolem(Skolem),
}

/// Who has a view.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Holder {
    /// `(thread)`
    Current,
    /// `(thread)`
    Acquired,
    /// `(thread)`
    Released,
    /// `(thread, cell)`: the thread's view at its last release write there.
    Sequence(SharedId),
    /// `(cell, rank)`, a constant of the run.
    Message(SharedId),
}

/// One component of a view.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    /// `(cell)`
    Clock(SharedId),
    Fenced,
    /// `(cell)`: how many writes to a `plain` cell it knows of.
    Writes(SharedId),
    /// `(cell, thread)`: how many accesses to it by that thread.
    Accesses(SharedId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Choice {
    /// The rank read.
    Read,
    /// The rank stored at.
    Write,
    /// The place in the `seq_cst` order.
    Place,
    /// The value of `:= *`; under `sc`, whether a `cas_weak` fails for no reason.
    Any,
    /// A name for a large term. The index counts these names.
    Term,
}

/// The witness of a quantifier, or a name for the truth of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Skolem {
    /// The formula that it comes from: 0 for a goal, and the same only for the same hypothesis.
    pub scope: u32,
    pub index: u32,
    pub arity: u16,
    pub source: Option<BoundId>,
    pub is_truth: bool,
}

/// A bound variable, known by how many quantifiers enclose its own. So formulas that differ only in
/// the names of their bound variables are equal.
#[derive(Clone, Copy, Debug)]
pub struct Binder {
    pub level: u32,
    /// What the user called it.
    pub source: Option<BoundId>,
}

impl PartialEq for Binder {
    fn eq(&self, other: &Binder) -> bool {
        self.level == other.level
    }
}

impl Eq for Binder {}

impl Hash for Binder {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.level.hash(state);
    }
}

impl Binder {
    /// The number of the member whose assertion this is.
    pub const MEMBER: Binder = Binder::at(u32::MAX);

    /// The value that a read-modify-write has read.
    pub const FOUND: Binder = Binder::at(u32::MAX - 1);

    pub const fn at(level: u32) -> Binder {
        Binder { level, source: None }
    }

    pub fn formula(self) -> Formula {
        Term::Var(Atom::Bound(self))
    }

    pub fn over(self, low: Formula, end: Formula, body: Formula) -> Formula {
        Term::call(Atom::Forall(self), [low, end, body])
    }

    pub fn everywhere(self, body: Formula) -> Formula {
        Term::call(Atom::Forall(self), [body])
    }

    pub fn occurs_in(self, formula: &Formula) -> bool {
        formula.mentions(|atom| *atom == Atom::Bound(self))
    }
}

impl Function {
    pub fn of(self, arguments: &[&[Formula]]) -> Formula {
        Term::call(Atom::Function(self), arguments.concat())
    }

    pub fn alone(self) -> Formula {
        Term::Var(Atom::Function(self))
    }

    pub fn is_truth(self) -> bool {
        matches!(self, Function::Written(_) | Function::Skolem(Skolem { is_truth: true, .. }))
    }

    /// Whether no step changes it.
    pub fn is_constant(self) -> bool {
        use Function::{
            Actor, Choice, Constant, Floor, Other, Skolem, Stamp, Value, View, Witness,
        };
        matches!(
            self,
            Constant(_)
                | Stamp(_)
                | Value(_)
                | Floor(_)
                | View(Holder::Message(_), _)
                | Witness { .. }
                | Actor
                | Other
                | Choice(..)
                | Skolem(_)
        )
    }
}

pub fn number(value: usize) -> Formula {
    Term::number(value)
}

pub fn is_truth(formula: &Formula) -> bool {
    match formula {
        Term::Int(_) | Term::Var(Atom::Bound(_)) => false,
        Term::Var(Atom::Function(function)) | Term::Call(Atom::Function(function), _) => {
            function.is_truth()
        }
        Term::Apply(Operator::IfThenElse, parts) => is_truth(&parts[1]),
        Term::Apply(Operator::Neg | Operator::Add | Operator::Mul | Operator::Partial(_), _) => {
            false
        }
        _ => true,
    }
}

pub fn has_quantifier(formula: &Formula) -> bool {
    formula.mentions(|atom| matches!(atom, Atom::Forall(_)))
}

pub fn within(value: &Formula, low: Formula, end: Formula) -> Formula {
    Term::all([low.at_most(value.clone()), value.clone().below(end)])
}

pub fn greater(left: Formula, right: Formula) -> Formula {
    if left == right { left } else { left.clone().below(right.clone()).then_else(right, left) }
}

pub fn not(formula: Formula) -> Formula {
    reduced(Operator::Not, vec![formula])
}

pub fn negative(formula: &Formula) -> Formula {
    reduced(Operator::Neg, vec![formula.clone()])
}

pub fn plus(left: Formula, right: Formula) -> Formula {
    reduced(Operator::Add, vec![left, right])
}

pub fn choose(condition: Formula, then: Formula, otherwise: Formula) -> Formula {
    reduced(Operator::IfThenElse, vec![condition, then, otherwise])
}

/// `formula` with each atom replaced, given its arguments, and with what is plainly so worked out.
pub fn transform(
    formula: &Formula,
    replace: &mut impl FnMut(&Atom, Vec<Formula>) -> Formula,
) -> Formula {
    let operands: Vec<Formula> =
        formula.operands().iter().map(|each| transform(each, replace)).collect();
    match formula {
        Term::Var(atom) | Term::Call(atom, _) => replace(atom, operands),
        Term::Apply(operator, _) => reduced(*operator, operands),
        leaf => leaf.clone(),
    }
}

/// `formula` with `values` for `binders`.
pub fn bind(formula: &Formula, binders: &[Binder], values: &[Formula]) -> Formula {
    transform(formula, &mut |atom, arguments| {
        let position = binders.iter().position(|binder| *atom == Atom::Bound(*binder));
        position
            .and_then(|position| values.get(position).cloned())
            .unwrap_or_else(|| Term::call(*atom, arguments))
    })
}

fn reduced(operator: Operator, mut operands: Vec<Formula>) -> Formula {
    match (operator, &operands[..]) {
        (Operator::Not, [Term::Bool(truth)]) => Term::Bool(!truth),
        (Operator::Not, [Term::Apply(Operator::Not, inner)]) => inner[0].clone(),
        (Operator::And | Operator::Or, _)
            if operands.contains(&Term::Bool(operator == Operator::Or)) =>
        {
            Term::Bool(operator == Operator::Or)
        }
        (Operator::And, _) => Term::all(operands),
        (Operator::Or, _) => Term::any(operands),
        (Operator::Implies, [Term::Bool(false), _] | [_, Term::Bool(true)]) => Term::TRUE,
        (Operator::Implies, [Term::Bool(true), _])
        | (Operator::IfThenElse, [Term::Bool(true), ..]) => operands.swap_remove(1),
        (Operator::IfThenElse, [Term::Bool(false), ..]) => operands.swap_remove(2),
        (Operator::IfThenElse, [_, then, otherwise]) if then == otherwise => {
            operands.swap_remove(1)
        }
        (Operator::Compare(comparison), [Term::Int(left), Term::Int(right)]) => {
            Term::Bool(comparison.holds(left, right))
        }
        (Operator::Compare(comparison), [left, right]) if left == right => {
            Term::Bool(matches!(comparison, Comparison::Eq | Comparison::Le | Comparison::Ge))
        }
        (Operator::Neg, [Term::Apply(Operator::Neg, inner)]) => inner[0].clone(),
        (Operator::Neg, [Term::Apply(Operator::Add, parts)]) => {
            sum(parts.iter().map(|part| reduced(Operator::Neg, vec![part.clone()])).collect())
        }
        (Operator::Add, _) => sum(operands),
        (Operator::Neg | Operator::Mul | Operator::Partial(_), _)
            if operands.iter().all(|each| matches!(each, Term::Int(_))) =>
        {
            Term::apply(operator, operands).folded()
        }
        _ => Term::apply(operator, operands),
    }
}

/// A flat sum with its numeral last, so that `t + 1 - 1` is `t` again.
fn sum(operands: Vec<Formula>) -> Formula {
    let (mut numeral, mut parts) = (Int::ZERO, Vec::new());
    for operand in &operands {
        let inner = if let Term::Apply(Operator::Add, inner) = operand {
            inner
        } else {
            std::slice::from_ref(operand)
        };
        for part in inner {
            match part {
                Term::Int(value) => numeral = &numeral + value,
                other => match parts
                    .iter()
                    .take(8)
                    .position(|earlier| cancels(earlier, other) || cancels(other, earlier))
                {
                    Some(earlier) => drop(parts.remove(earlier)),
                    None => parts.push(other.clone()),
                },
            }
        }
    }
    Term::sum(parts.into_iter().chain([Term::Int(numeral)]))
}

fn cancels(left: &Formula, right: &Formula) -> bool {
    matches!(left, Term::Apply(Operator::Neg, inner) if inner[0] == *right)
}
