//! The checker's state: the program so far, what each name means, and the errors found.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::auxiliaries::Postponed;
use super::drafts::Graph;
use super::resolve::Type;
use crate::diagnostic::Diagnostic;
use crate::int::Int;
use crate::program::fragment::Construct;
use crate::program::{Expr, Order, PointId, Program, RegisterId, SharedId, ThreadId};
use crate::source::Span;
use crate::syntax::ast::{self, Declaration, Define, Model, Name, Proc};
use crate::syntax::habits;

/// Checking stops after this many errors.
const MAX_ERRORS: usize = 200;

#[derive(Clone, Debug)]
pub enum Meaning<'a> {
    Shared(SharedId),
    Aux(RegisterId),
    /// The locals of this name, in the order of their threads.
    Locals(Vec<(ThreadId, RegisterId)>),
    Define(&'a Define),
    Proc(&'a Proc),
    /// A constant whose value has not been asked for yet.
    Constant(&'a Declaration),
    /// A constant, or the name of a thread.
    Value(Expr, Type),
}

/// A shared variable, or a cell of one.
#[derive(Clone, Debug, PartialEq)]
pub struct Location {
    pub variable: SharedId,
    pub index: Option<Expr>,
}

/// What a name stands for inside a quantifier, a procedure or a family.
#[derive(Clone, Debug)]
pub enum Binding {
    Value(Expr, Type),
    Register(RegisterId),
    Location(Location),
    /// A message, `acq(i)`, `rel(i)` or `rel(i, x)`.
    Viewer(Expr),
    Order(Order),
}

/// The names of a family, of one call of a procedure, or of a block in it. The first frames are the threads' own.
#[derive(Default)]
pub struct Frame<'a> {
    /// Where to look next: the thread's frame, or that of an enclosing block.
    pub parent: Option<usize>,
    pub names: FxHashMap<&'a str, Binding>,
}

#[derive(Clone, Debug)]
pub struct Label {
    pub span: Span,
    /// One for each call, if it is in a procedure.
    pub points: Vec<PointId>,
}

pub struct Checker<'a> {
    pub program: Program,
    /// The model that the file or the caller names.
    pub model: Option<Model>,
    /// The values that the caller sets.
    pub values: &'a [(String, Int)],
    pub names: FxHashMap<&'a str, (Span, Meaning<'a>)>,
    pub labels: FxHashMap<&'a str, Label>,
    pub frames: Vec<Frame<'a>>,
    /// Whether some thread is a family, so that a thread's index is not its number.
    pub has_families: bool,
    /// The thread being built.
    pub graph: Graph<'a>,
    /// With their frames. They can be checked only once the labels of all threads are known.
    pub assertions: Vec<(PointId, &'a ast::Expr, usize)>,
    pub postponed: Vec<Postponed<'a>>,
    pub errors: Vec<Diagnostic>,
    /// The first construct outside the paper's fragment, and what it is.
    pub beyond_paper: Option<Construct>,
    /// How many terms expansion has added to those written.
    pub expanded: usize,
    /// Set once going on would be useless or costly.
    pub stopped: bool,
}

impl<'a> Checker<'a> {
    pub fn new(values: &'a [(String, Int)]) -> Self {
        Checker {
            program: Program::empty(Model::Timestamp),
            model: None,
            values,
            names: FxHashMap::default(),
            labels: FxHashMap::default(),
            frames: Vec::new(),
            has_families: false,
            graph: Graph::default(),
            assertions: Vec::new(),
            postponed: Vec::new(),
            errors: Vec::new(),
            beyond_paper: None,
            expanded: 0,
            stopped: false,
        }
    }

    /// Records the error. Returns `None`, for the caller to return.
    pub fn fail<T>(&mut self, error: Diagnostic) -> Option<T> {
        self.report(error);
        None
    }

    pub fn report(&mut self, error: Diagnostic) {
        if !self.stopped {
            self.errors.push(error);
            self.stopped = self.errors.len() >= MAX_ERRORS;
        }
    }

    /// Records the error and stops checking.
    pub fn stop<T>(&mut self, error: Diagnostic) -> Option<T> {
        self.report(error);
        self.stopped = true;
        None
    }

    pub fn leaves_paper(&mut self, span: Span, construct: &'static str) {
        self.beyond_paper.get_or_insert((span, construct));
    }

    /// Notes a construct that `timestamp` lacks. A file that names no model then has `rc20`.
    pub fn needs_c11(&mut self, span: Span, constructs: &str) {
        match self.model {
            None => self.program.model = Model::Rc20,
            Some(Model::Timestamp) => self.report(
                Diagnostic::at(span, format!("the `timestamp` model has no {constructs}"))
                    .hint("use `model rc20`"),
            ),
            Some(_) => {}
        }
    }

    pub fn declare(&mut self, name: &'a Name, meaning: Meaning<'a>) {
        let (first, existing) = match self.names.entry(&name.node) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                entry.insert((name.span, meaning));
                return;
            }
        };
        if let (Meaning::Locals(locals), Meaning::Locals(new)) = (existing, meaning)
            && locals[locals.len() - 1].0 != new[0].0
        {
            for (_, id) in [locals[0], new[0]] {
                self.program.registers[id.0].ambiguous = true;
            }
            locals.push(new[0]);
            return;
        }
        let first = *first;
        self.declared_twice(name, first);
    }

    pub fn declared_twice(&mut self, name: &Name, other: Span) {
        let (first, second) = (name.span.min(other), name.span.max(other));
        let error = Diagnostic::at(second, format!("`{}` is declared twice", name.node));
        self.report(error.label(first, "first declared here"));
    }

    /// What `name` stands for in `frame`, or else in those around it.
    pub fn binding(&self, name: &str, frame: usize) -> Option<&Binding> {
        let mut frames = std::iter::successors(Some(&self.frames[frame]), |frame| {
            Some(&self.frames[frame.parent?])
        });
        frames.find_map(|frame| frame.names.get(name))
    }

    /// Starts a frame inside `parent`, for the statements that follow.
    pub fn open_frame(&mut self, parent: usize) {
        self.graph.frame = self.frames.len();
        self.frames.push(Frame { parent: Some(parent), ..Frame::default() });
    }

    pub fn is_family_name(&self, name: &str) -> bool {
        let families = self.program.threads.iter().filter_map(|thread| thread.family.as_ref());
        self.has_families && families.into_iter().any(|family| family.name == name)
    }

    pub fn meaning(&self, name: &str) -> Option<&Meaning<'a>> {
        self.names.get(name).map(|(_, meaning)| meaning)
    }

    pub fn unknown<T>(&mut self, name: &str, span: Span) -> Option<T> {
        if self.stopped {
            return None;
        }
        if self.is_family_name(name) {
            let message = format!("`{name}` is a thread's number only inside its family");
            let hint = "speak of all members, as in `forall k in 0..<N: r^k == 0`";
            return self.fail(Diagnostic::at(span, message).hint(hint));
        }
        if let Some(advice) = habits::for_name(name) {
            return self.fail(Diagnostic::at(span, format!("unknown name `{name}`")).hint(advice));
        }
        let error = Diagnostic::at(span, format!("unknown name `{name}`"))
            .hint("declare it with `shared`, `plain`, `local`, `let`, `const` or `aux`")
            .suggest(name, self.names.keys().copied());
        self.fail(error)
    }

    pub fn label(&mut self, name: &str, span: Span) -> Option<Label> {
        self.labels.get(name).cloned().or_else(|| {
            let error = Diagnostic::at(span, format!("unknown label `{name}`"));
            self.fail(error.suggest(name, self.labels.keys().copied()))
        })
    }
}

/// The local that `thread` has among `locals`.
pub fn local_of(locals: &[(ThreadId, RegisterId)], thread: ThreadId) -> Option<RegisterId> {
    locals.binary_search_by_key(&thread, |(owner, _)| *owner).ok().map(|index| locals[index].1)
}
