//! The variables of a program, and what an expression can say of them.

use super::{BoundId, ConstantId, Expr, RegisterId, SharedId, ThreadId, WriteId};
use crate::int::Int;
use crate::source::{Span, Spanned};
use crate::term::{Operator, Partial, Term};

/// What an expression can read. Statements read only `Register`, `Constant` and `Member`, and
/// `Latest` under `sc`; an assignment to an auxiliary reads whatever an assertion can.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Var {
    /// In a family, the local of the member whose step or assertion this is.
    Register(RegisterId),
    /// The value with the greatest timestamp; under `sc`, and if `plain`, the variable itself.
    Latest(SharedId),
    /// The observation variable `x^i`. A program with families has [`Form::Observed`] instead.
    Observed(SharedId, ThreadId),
    /// Under `sc` all threads share the clock of thread 0. With families, see [`Form::Clock`].
    Clock(SharedId, ThreadId),
    /// The timestamp variable `x@L`.
    Timestamp(WriteId),
    /// The index of the point that the thread is at; in a family, as for `Register`.
    Position(ThreadId),
    Constant(ConstantId),
    /// The number of the member of this family whose step or assertion this is.
    Member(ThreadId),
    Bound(BoundId),
    /// The value that a read-modify-write has read, in [`super::Modify::Update`].
    Found,
    /// The head of a [`Term::Call`].
    Form(Form),
}

/// The forms that take arguments, which each lists. `cell` is 0 for a variable that is no array.
/// A `viewer` is a thread's number, or one of `Message`, `Acquired` and `Released`: see [`Viewer`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Form {
    /// `[index]`: a cell of an auxiliary array.
    Cell(RegisterId),
    /// `[member]`: a local of a family. No instance has it.
    Local(RegisterId),
    /// `[member]`: the point that a member of this family is at. No instance has it.
    Position(ThreadId),
    /// `[cell]`: as [`Var::Latest`].
    Latest(SharedId),
    /// `[cell]`: the rank of the last message.
    Last(SharedId),
    /// `[cell, rank]`
    Value(SharedId),
    /// `[cell, rank]`, a truth value.
    Written(SharedId),
    /// `[cell, viewer]`: the value of the message that the viewer sees.
    Observed(SharedId),
    /// `[cell, viewer]`: its rank.
    Clock(SharedId),
    /// `[cell, viewer]`, a truth value.
    CanRead(SharedId),
    /// `[cell, viewer]`, a truth value.
    CanWrite(SharedId),
    /// `[cell, viewer, thread]`, a truth value.
    HasSeen(SharedId),
    /// `[thread]`
    Order,
    /// `[viewer]`
    Fenced,
    /// `[cell, place]`
    Floor(SharedId),
    /// `[cell, rank]`, a viewer.
    Message(SharedId),
    /// `[thread]`, a viewer.
    Acquired,
    /// `[thread]`, a viewer.
    Released,
    /// `[cell, thread]`, a viewer.
    Sequence(SharedId),
    /// `[low, end, body]`, over the integers from `low` up to but without `end`. `exists` is its
    /// negation.
    Forall(BoundId),
    /// `[low, end, body]`
    Count(BoundId),
    /// `[cell, body]`, over the ranks that are written.
    ForallMessages(SharedId, BoundId),
}

impl Form {
    pub fn of<const N: usize>(self, arguments: [Expr; N]) -> Expr {
        Term::call(Var::Form(self), arguments)
    }

    /// Whether it is a quantifier over integers.
    pub fn binds(self) -> bool {
        matches!(self, Form::Forall(_) | Form::Count(_))
    }

    /// The shared variable that this form is about. Its first argument is then the cell.
    pub fn subject(mut self) -> Option<SharedId> {
        self.subject_mut().copied()
    }

    pub fn subject_mut(&mut self) -> Option<&mut SharedId> {
        match self {
            Form::Latest(x)
            | Form::Last(x)
            | Form::Value(x)
            | Form::Written(x)
            | Form::Observed(x)
            | Form::Clock(x)
            | Form::CanRead(x)
            | Form::CanWrite(x)
            | Form::HasSeen(x)
            | Form::Floor(x)
            | Form::Message(x)
            | Form::Sequence(x)
            | Form::ForallMessages(x, _) => Some(x),
            _ => None,
        }
    }
}

/// An argument that stands for a view, taken apart.
#[derive(Clone, Copy, Debug)]
pub enum Viewer<'a> {
    Thread(&'a Expr),
    /// What the thread would see after an acquire fence.
    Acquired(&'a Expr),
    /// What it saw at its last release fence.
    Released(&'a Expr),
    /// What it saw at its last release write to this cell, which heads its release sequence.
    Sequence {
        variable: SharedId,
        cell: &'a Expr,
        thread: &'a Expr,
    },
    Message {
        variable: SharedId,
        cell: &'a Expr,
        rank: &'a Expr,
    },
}

impl<'a> Viewer<'a> {
    pub fn of(argument: &'a Expr) -> Viewer<'a> {
        match argument {
            Term::Call(Var::Form(Form::Acquired), thread) => Viewer::Acquired(&thread[0]),
            Term::Call(Var::Form(Form::Released), thread) => Viewer::Released(&thread[0]),
            Term::Call(Var::Form(Form::Sequence(x)), parts) => {
                Viewer::Sequence { variable: *x, cell: &parts[0], thread: &parts[1] }
            }
            Term::Call(Var::Form(Form::Message(x)), parts) => {
                Viewer::Message { variable: *x, cell: &parts[0], rank: &parts[1] }
            }
            thread => Viewer::Thread(thread),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Variable {
    /// In an instance, a cell is named `flag[0]`.
    pub name: String,
    pub span: Span,
    /// Of each cell, in terms of the constants and a member's number. `None` if left open by `*`.
    pub initial: Option<Expr>,
    pub storage: Storage,
    pub sort: Sort,
    pub extent: Extent,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Constant,
    Shared,
    Plain,
    Aux,
    Local,
    /// A local that is 0 outside one statement, and no part of an outcome: it holds a value read
    /// inside an expression, or belongs to a procedure.
    Scratch,
}

#[derive(Clone, Debug)]
pub enum Extent {
    Scalar,
    /// In an instance each cell is a variable. The first keeps this, the others follow it as
    /// scalars, and an array of no cells keeps a first one that is out of bounds.
    Cells(Expr),
    /// An auxiliary array, which stays one variable in an instance.
    Unbounded,
}

/// The values that a variable holds. Whatever is written to it has been converted already.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Integer,
    /// 0 for false, and 1 for true.
    Truth,
    /// The values of a machine's integer type, to which others wrap.
    Word {
        signed: bool,
        bits: u8,
    },
}

impl Sort {
    /// The least and the greatest value.
    pub fn range(self) -> Option<[Int; 2]> {
        let (low, count) = match self {
            Sort::Integer => return None,
            Sort::Truth => (Int::ZERO, Int::new(2)),
            Sort::Word { signed, bits } => {
                let half = Int::power_of_two(u64::from(bits) - 1);
                (if signed { -&half } else { Int::ZERO }, &half + &half)
            }
        };
        let high = &(&low + &count) - &Int::ONE;
        Some([low, high])
    }

    /// `value`, wrapped into a word.
    pub fn wrap(self, value: Expr, span: Span) -> Expr {
        let (Sort::Word { bits, .. }, Some([low, _])) = (self, self.range()) else { return value };
        let shifted = Term::sum([value, Term::Int(-&low)]);
        let modulus = Term::Int(Int::power_of_two(bits.into()));
        let rest =
            Term::apply(Operator::Partial(Spanned::new(Partial::Mod, span)), [shifted, modulus]);
        Term::sum([rest, Term::Int(low)]).folded()
    }
}

impl Variable {
    /// The initial value, if it is a numeral. In an instance it is, unless it is left open.
    pub fn given(&self) -> Option<Int> {
        self.initial.as_ref()?.constant().ok()
    }

    pub fn is_array(&self) -> bool {
        !matches!(self.extent, Extent::Scalar)
    }

    /// In an instance, how many variables from this one on an index can reach.
    pub fn cells(&self) -> usize {
        match &self.extent {
            Extent::Cells(Term::Int(size)) => size.index().unwrap_or_default(),
            _ => 1,
        }
    }
}

/// A local or an auxiliary.
#[derive(Clone, Debug)]
pub struct Register {
    pub variable: Variable,
    /// `None` for an auxiliary.
    pub owner: Option<ThreadId>,
    /// Whether another thread has a local of this name.
    pub ambiguous: bool,
}
