//! Where an expression stands, and which names are bound around it.

use crate::program::ThreadId;
use crate::program::check::scope::Binding;
use crate::syntax::ast::{self, Define};

/// Where an expression stands, which decides what it may read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// With what it is, for messages.
    Constant(&'static str),
    Statement(ThreadId),
    AuxAssignment(ThreadId),
    /// At a point of a thread, or else in `invariant` or `always`.
    Assertion(Option<ThreadId>),
    Requires,
    Ensures,
}

/// A use of a `define` that is being expanded. Arguments are passed by name.
pub(super) struct Expansion<'a, 'e> {
    pub(super) define: &'a Define,
    pub(super) arguments: &'a [ast::Expr],
    pub(super) caller: Context<'a, 'e>,
}

/// A name that a quantifier binds, and those bound around it.
pub(super) struct Binder<'a, 'e> {
    pub(super) name: &'a str,
    pub(super) binding: Binding,
    pub(super) outer: Option<&'e Binder<'a, 'e>>,
}

#[derive(Clone, Copy)]
pub struct Context<'a, 'e> {
    pub place: Place,
    pub(super) frame: Option<usize>,
    /// The frame of the thread, where the place does not tell it.
    pub home: Option<usize>,
    pub(super) binder: Option<&'e Binder<'a, 'e>>,
    pub(super) expansion: Option<&'e Expansion<'a, 'e>>,
    pub(super) defines: usize,
    pub depth: usize,
    /// Whether this is a copy that a `define` makes, and so counts against [`MAX_EXPANDED`].
    pub copied: bool,
}

impl<'a, 'e> Context<'a, 'e> {
    pub fn new(place: Place, frame: Option<usize>) -> Self {
        Context {
            place,
            frame,
            home: frame,
            binder: None,
            expansion: None,
            defines: 0,
            depth: 0,
            copied: false,
        }
    }

    /// The context of the value of a constant that is used here.
    pub fn for_constant(self) -> Self {
        Context {
            defines: self.defines + 1,
            depth: self.depth,
            ..Context::new(Place::Constant("a constant"), None)
        }
    }

    pub fn deeper(self, levels: usize) -> Self {
        Context { depth: self.depth + levels, ..self }
    }

    pub(super) fn bound(self, name: &str) -> Option<&'e Binding> {
        let mut binders = std::iter::successors(self.binder, |binder| binder.outer);
        binders.find(|binder| binder.name == name).map(|binder| &binder.binding)
    }

    /// If `name` is a parameter: its argument, and the context to read that in.
    pub(super) fn argument(self, name: &str) -> Option<(&'a ast::Expr, Self)> {
        let expansion = self.expansion.filter(|_| self.bound(name).is_none())?;
        let index = expansion.define.parameters.iter().position(|each| each.node == name)?;
        let caller = Context { depth: self.depth, copied: true, ..expansion.caller };
        Some((&expansion.arguments[index], caller))
    }

    /// The body of a `define` knows its thread's names, but not those of a procedure or quantifier.
    pub(super) fn inside(self, expansion: &'e Expansion<'a, 'e>) -> Self {
        let frame = match self.place {
            Place::Statement(thread) | Place::AuxAssignment(thread) => Some(thread),
            Place::Assertion(thread) => thread,
            _ => self.home,
        };
        Context {
            expansion: Some(expansion),
            defines: self.defines + 1,
            copied: true,
            frame,
            binder: None,
            ..self
        }
    }
}
