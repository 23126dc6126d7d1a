//! The locations and registers of a test: their types, their uses, and their names in `.ogt`.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::ast::{Entry, ExprKind, Litmus, Operand, Thread};
use super::condition::Key;
use super::functions::Function;
use super::refusals::unsupported;
use super::types::Type;
use crate::diagnostic::{Diagnostic, count};
use crate::int::Int;
use crate::source::{Span, Spanned};
use crate::syntax::is_reserved;

/// Each cell is a variable, and an access with a computed index has a branch for each.
const MAX_CELLS: usize = 256;
const MAX_ALL_CELLS: usize = 100_000;

type Table<T> = IndexMap<String, T, FxBuildHasher>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    Unused,
    Atomic,
    Plain,
    Both,
    /// It only holds the expected value of this thread's CAS, and so becomes a local.
    ExpectedBy(usize),
}

pub struct Location {
    pub span: Span,
    /// The different types that it is declared with.
    sorts: Vec<Type>,
    /// How many cells it has, if it is an array.
    pub cells: Option<usize>,
    pub usage: Use,
    pub is_parameter: bool,
    /// Whether a read-modify-write relies on its declaration to wrap.
    pub wraps: bool,
}

pub struct Register {
    pub span: Span,
    pub sort: Type,
    /// Its first declaration in the code, and the first that gives it another type.
    pub declared: Option<Type>,
    pub retyped: Option<Span>,
    pub is_assigned: bool,
    /// Where its thread first reads it.
    pub read: Option<Span>,
}

pub struct Variables<'a> {
    pub locations: Table<Location>,
    /// Those of each thread.
    pub registers: Vec<Table<Register>>,
    /// As written in the initial state, before conversion.
    pub initial: FxHashMap<Key, Spanned<Int>>,
    words: &'a FxHashSet<&'a str>,
}

impl Use {
    fn and(self, other: Use) -> Use {
        match (self, other) {
            (Use::Unused, _) => other,
            _ if self == other => self,
            (Use::Atomic | Use::Both, _) | (_, Use::Atomic | Use::Both) => Use::Both,
            _ => Use::Plain,
        }
    }
}

impl Location {
    pub fn sort(&self) -> Type {
        self.sorts.first().copied().unwrap_or(Type::INT)
    }

    /// If it has several types, the values on which they agree.
    pub fn agreed(&self) -> Option<Type> {
        self.sorts.iter().copied().reduce(Type::intersection).filter(|_| self.sorts.len() > 1)
    }

    fn declare(&mut self, sort: Type, cells: Option<usize>, span: Span) -> Result<(), Diagnostic> {
        if !self.sorts.contains(&sort) {
            self.sorts.push(sort);
        }
        self.grow(cells, span)
    }

    fn grow(&mut self, cells: Option<usize>, span: Span) -> Result<(), Diagnostic> {
        if cells.is_some_and(|cells| !(1..=MAX_CELLS).contains(&cells)) {
            return Err(unsupported(
                span,
                &format!("an array of no cells, or of over {MAX_CELLS}"),
            ));
        }
        self.cells = self.cells.max(cells);
        Ok(())
    }
}

impl<'a> Variables<'a> {
    /// Those of the initial state, and the parameters.
    pub fn new(litmus: &'a Litmus<'a>) -> Result<Self, Diagnostic> {
        let mut variables = Variables {
            locations: Table::default(),
            registers: litmus.threads.iter().map(|_| Table::default()).collect(),
            initial: FxHashMap::default(),
            words: &litmus.words,
        };
        litmus.initial.iter().try_for_each(|entry| variables.initialise(entry))?;
        for parameter in litmus.threads.iter().flat_map(|thread| &thread.parameters) {
            let location = variables.location(&parameter.name.node, parameter.name.span);
            location.is_parameter = true;
            location.declare(parameter.sort, parameter.cells, parameter.name.span)?;
        }
        let mut all_cells = 0;
        for (name, location) in &variables.locations {
            let Some(cells) = location.cells else { continue };
            all_cells += cells;
            if all_cells > MAX_ALL_CELLS {
                let message = format!("the arrays are past the limit of {MAX_ALL_CELLS} cells");
                return Err(Diagnostic::at(location.span, message));
            }
            if let Some(value) = variables.initial.get(&Key::Location(name.clone())) {
                return Err(needs_cells(name, cells, value.span));
            }
        }
        litmus.threads.iter().enumerate().for_each(|(id, thread)| variables.find_uses(id, thread));
        Ok(variables)
    }

    pub fn location(&mut self, name: &str, span: Span) -> &mut Location {
        self.locations.entry(name.to_owned()).or_insert(Location {
            span,
            sorts: Vec::new(),
            cells: None,
            usage: Use::Unused,
            is_parameter: false,
            wraps: false,
        })
    }

    /// As in herd, one that is not declared is an `int`, and starts at 0.
    pub fn register(&mut self, thread: usize, name: &str, span: Span) -> &mut Register {
        let register = Register {
            span,
            sort: Type::INT,
            declared: None,
            retyped: None,
            is_assigned: false,
            read: None,
        };
        self.registers[thread].entry(name.to_owned()).or_insert(register)
    }

    /// Declares what `key` names, unless it is known.
    pub fn mention(&mut self, key: &Spanned<Key>) -> Result<(), Diagnostic> {
        match &key.node {
            Key::Register(thread, _) if *thread >= self.registers.len() => {
                return Err(Diagnostic::at(key.span, format!("there is no thread {thread}")));
            }
            Key::Register(thread, name) => _ = self.register(*thread, name, key.span),
            Key::Location(name) | Key::Cell(name, _) => _ = self.location(name, key.span),
        }
        Ok(())
    }

    fn initialise(&mut self, Entry { sort, key, value }: &Entry) -> Result<(), Diagnostic> {
        self.mention(key)?;
        let (span, name) = (key.span, key.node.name());
        let mut values = match value {
            None => Vec::new(),
            Some(Operand::Constant(constant)) => vec![constant.value.clone()],
            Some(Operand::Cells(all)) => all.iter().map(|each| each.value.clone()).collect(),
            Some(Operand::Key(Spanned { span, .. }) | Operand::Address(span)) => {
                return Err(unsupported(*span, "a pointer as a value"));
            }
        };
        let keys = match (&key.node, *sort) {
            (Key::Cell(_, cells), Some(sort)) => {
                self.location(name, span).declare(sort, Some(*cells), span)?;
                if values.len() > *cells || matches!(value, Some(Operand::Constant(_))) {
                    return Err(needs_cells(name, *cells, span));
                }
                (0..*cells).map(|index| Key::Cell(name.to_owned(), index)).collect()
            }
            _ if matches!(value, Some(Operand::Cells(_))) => {
                let error = Diagnostic::at(span, "an array needs its type and its size");
                return Err(error.hint(format!("write `int {name}[{}] = …`", values.len())));
            }
            (single, sort) => {
                match (single, sort) {
                    (Key::Cell(_, index), _) => {
                        self.location(name, span).grow(Some(index.saturating_add(1)), span)?;
                    }
                    (_, None) => {}
                    (Key::Register(thread, _), Some(sort)) => {
                        self.register(*thread, name, span).sort = sort;
                    }
                    (_, Some(sort)) => self.location(name, span).declare(sort, None, span)?,
                }
                values.resize(1, Int::ZERO);
                vec![single.clone()]
            }
        };
        for (key, value) in keys.into_iter().zip(values) {
            if self.initial.insert(key.clone(), Spanned::new(value, span)).is_some() {
                return Err(Diagnostic::at(span, format!("`{key}` is initialised twice")));
            }
        }
        Ok(())
    }

    fn find_uses(&mut self, id: usize, thread: &Thread<'_>) {
        let parameters: FxHashSet<&str> =
            thread.parameters.iter().map(|each| &*each.name.node).collect();
        thread.body.for_each_expr(&mut |expr| {
            let uses: &[Use] = match &expr.node {
                ExprKind::Prefix("*", _) => &[Use::Plain],
                ExprKind::Call(name, _) => match Function::named(name.node) {
                    Some((Function::Init, _)) => &[Use::Plain],
                    Some((function, _)) if function.compares() => {
                        &[Use::Atomic, Use::ExpectedBy(id)]
                    }
                    _ => &[Use::Atomic],
                },
                _ => return,
            };
            for (address, &usage) in expr.children().into_iter().zip(uses) {
                if let Some(name) = address.base(&|name| parameters.contains(name)) {
                    let location = &mut self.locations[name];
                    location.usage = location.usage.and(usage);
                }
            }
        });
    }

    /// Whether the test has this word. It has none of the names that the translation adds.
    pub fn is_written(&self, word: &str) -> bool {
        self.words.contains(word)
    }

    /// `stem`, lengthened until the test has no such word.
    pub fn fresh(&self, stem: &str) -> String {
        let mut name = stem.to_owned();
        while self.is_written(&name) {
            name.push('_');
        }
        name
    }

    /// In C a register of one thread may share its name with a location of another.
    pub fn register_name(&self, name: &str) -> String {
        let clashes = is_reserved(name) || self.locations.contains_key(name);
        if clashes { self.fresh(&format!("{name}_reg")) } else { name.to_owned() }
    }

    /// The key of each cell of the location `name`; of itself, if it is no array.
    pub fn cells(&self, name: &str) -> Vec<Key> {
        match self.locations[name].cells {
            Some(cells) => (0..cells).map(|index| Key::Cell(name.to_owned(), index)).collect(),
            None => vec![Key::Location(name.to_owned())],
        }
    }

    /// The variable that holds `key`, with its thread if it is a local.
    pub fn holder(&self, key: &Key) -> (Option<usize>, String) {
        let name = match key {
            Key::Register(thread, name) => return (Some(*thread), self.register_name(name)),
            Key::Location(name) if is_reserved(name) => self.fresh(&format!("{name}_loc")),
            Key::Location(name) => name.clone(),
            Key::Cell(name, index) => self.fresh(&format!("{name}_{index}")),
        };
        match self.locations[key.name()].usage {
            Use::ExpectedBy(thread) => (Some(thread), name),
            _ => (None, name),
        }
    }

    pub fn sort(&self, key: &Key) -> Type {
        match key {
            Key::Register(thread, name) => self.registers[*thread][name].sort,
            Key::Location(name) | Key::Cell(name, _) => self.locations[name].sort(),
        }
    }
}

pub fn needs_cells(name: &str, cells: usize, span: Span) -> Diagnostic {
    Diagnostic::at(span, format!("`{name}` is an array of {}", count(cells, "cell")))
        .hint(format!("name one cell, as in `{name}[0]`, or list their values in braces"))
}
