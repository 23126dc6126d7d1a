//! The checker's state: the program so far, what each name means, and the errors found.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::{PointId, Program, RegisterId, SharedId, StepId, ThreadId};
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::ast::{Define, Name};

/// Checking stops after this many errors.
const MAX_ERRORS: usize = 200;

#[derive(Clone, Debug)]
pub enum Meaning<'a> {
    Shared(SharedId),
    Aux(RegisterId),
    /// The locals of this name, in the order of their threads.
    Locals(Vec<(ThreadId, RegisterId)>),
    Define(&'a Define),
}

#[derive(Clone, Copy, Debug)]
pub struct Label {
    pub span: Span,
    pub point: PointId,
    /// `None` for a branch or loop.
    pub step: Option<StepId>,
}

pub struct Checker<'a> {
    pub program: Program,
    pub names: FxHashMap<&'a str, (Span, Meaning<'a>)>,
    pub labels: FxHashMap<&'a str, Label>,
    pub errors: Vec<Diagnostic>,
    /// The first construct outside the paper's fragment, and what it is.
    pub beyond_paper: Option<(Span, &'static str)>,
    /// How many terms expansion has added to those written.
    pub expanded: usize,
    /// Set once going on would be useless or costly.
    pub stopped: bool,
}

impl<'a> Checker<'a> {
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
        let (first, second) = (name.span.min(*first), name.span.max(*first));
        let error = Diagnostic::at(second, format!("`{}` is declared twice", name.node));
        self.report(error.label(first, "first declared here"));
    }

    pub fn meaning(&self, name: &str) -> Option<&Meaning<'a>> {
        self.names.get(name).map(|(_, meaning)| meaning)
    }

    pub fn unknown<T>(&mut self, name: &str, span: Span) -> Option<T> {
        if self.stopped {
            return None;
        }
        let error = Diagnostic::at(span, format!("unknown name `{name}`"))
            .hint("declare it with `shared`, `local` or `aux`")
            .suggest(name, self.names.keys().copied());
        self.fail(error)
    }

    pub fn shared(&mut self, name: &str, span: Span) -> Option<SharedId> {
        match self.meaning(name) {
            Some(Meaning::Shared(id)) => Some(*id),
            Some(_) => {
                self.fail(Diagnostic::at(span, format!("`{name}` is not a shared variable")))
            }
            None => self.unknown(name, span),
        }
    }

    pub fn label(&mut self, name: &str, span: Span) -> Option<Label> {
        self.labels.get(name).copied().or_else(|| {
            let error = Diagnostic::at(span, format!("unknown label `{name}`"));
            self.fail(error.suggest(name, self.labels.keys().copied()))
        })
    }
}

/// The local that `thread` has among `locals`.
pub fn local_of(locals: &[(ThreadId, RegisterId)], thread: ThreadId) -> Option<RegisterId> {
    locals.binary_search_by_key(&thread, |(owner, _)| *owner).ok().map(|index| locals[index].1)
}
