//! From a syntax tree to a [`Program`]: declarations, then threads, then assertions.

use rustc_hash::{FxHashMap, FxHashSet};

use super::resolve::{Place, Type};
use super::scope::{Checker, Meaning};
use super::{
    Operation, Program, Register, RegisterId, SharedId, Thread, ThreadId, Variable, control,
};
use crate::diagnostic::Diagnostic;
use crate::int::Int;
use crate::source::{Span, Spanned};
use crate::syntax::ast::{self, Claim, Declaration, File, Initial, Item, Model, Rules};
use crate::term::Term;

/// Choices that take precedence over the file's own.
#[derive(Clone, Copy, Debug, Default)]
pub struct Overrides {
    pub model: Option<Model>,
    pub rules: Option<Rules>,
}

pub fn check(file: &File, overrides: Overrides) -> Result<Program, Vec<Diagnostic>> {
    let mut checker = Checker {
        program: Program {
            model: Model::Timestamp,
            rules: Rules::Paper,
            shared: Vec::new(),
            registers: Vec::new(),
            threads: Vec::new(),
            writes: Vec::new(),
            loops: Vec::new(),
            labels: Vec::new(),
            requires: Vec::new(),
            invariant: Vec::new(),
            always: Vec::new(),
            ensures: Vec::new(),
        },
        names: FxHashMap::default(),
        labels: FxHashMap::default(),
        errors: Vec::new(),
        beyond_paper: None,
        expanded: 0,
        stopped: false,
    };
    let model = checker.setting(file, "model", |item| match item {
        Item::Model(model) => Some(*model),
        _ => None,
    });
    let rules = checker.setting(file, "rules", |item| match item {
        Item::Rules(rules) => Some(*rules),
        _ => None,
    });
    checker.program.model = overrides.model.or(model).unwrap_or(Model::Timestamp);
    let threads = checker.threads(file);
    checker.declarations(file, &threads);
    checker.bodies(file, &threads);
    checker.choose_rules(overrides.rules.or(rules));

    let Checker { program, mut errors, .. } = checker;
    errors.sort_by_key(Diagnostic::span);
    errors.dedup();
    if errors.is_empty() { Ok(program) } else { Err(errors) }
}

impl<'a> Checker<'a> {
    fn setting<T: PartialEq>(
        &mut self,
        file: &File,
        keyword: &str,
        read: impl Fn(&Item) -> Option<Spanned<T>>,
    ) -> Option<T> {
        let mut given = file.items.iter().filter_map(|item| read(&item.node));
        let first = given.next()?;
        if let Some(second) = given.next() {
            let error = Diagnostic::at(second.span, format!("`{keyword}` is given twice"));
            self.report(error.label(first.span, "first given here"));
        }
        Some(first.node)
    }

    /// The threads, which must be numbered from 0 without gaps.
    fn threads(&mut self, file: &'a File) -> Vec<&'a ast::Thread> {
        let threads = file.threads();
        if threads.is_empty() {
            let error = Diagnostic::at(Span::default(), "the program has no thread");
            self.report(error.hint("add `thread 0 { … }`"));
        }
        let misplaced = |&index: &usize| threads[index].number.node != Int::from(index);
        if let Some(index) = (0..threads.len()).find(misplaced) {
            let number = &threads[index].number;
            let message = match number.node < Int::from(index) {
                true => format!("thread {} is defined twice", number.node),
                false => format!("there is a thread {}, but no thread {index}", number.node),
            };
            let error = Diagnostic::at(number.span, message);
            self.report(error.hint("threads are numbered from 0 without gaps"));
        }
        self.program.threads = vec![Thread::default(); threads.len()];
        threads
    }

    fn declarations(&mut self, file: &'a File, threads: &[&'a ast::Thread]) {
        let (mut shared, mut registers, mut defines) = (Vec::new(), Vec::new(), Vec::new());
        for (owner, thread) in threads.iter().enumerate() {
            registers.extend(thread.locals.iter().map(|local| (local, Some(owner))));
        }
        for item in &file.items {
            match &item.node {
                Item::Shared(declarations) => shared.extend(declarations),
                Item::Aux(declarations) => {
                    registers.extend(declarations.iter().map(|aux| (aux, None)))
                }
                Item::Define(define) => defines.push(define),
                _ => {}
            }
        }
        for &(declaration, owner) in &registers {
            self.declare_register(declaration, owner);
        }
        for declaration in &shared {
            self.declare(&declaration.name, Meaning::Shared(SharedId(self.program.shared.len())));
            self.program.shared.push(variable(declaration));
        }
        for define in &defines {
            self.declare(&define.name, Meaning::Define(define));
        }
        self.check_defines(&defines);
        for (index, declaration) in shared.into_iter().enumerate() {
            self.program.shared[index].initial = self.initial(declaration);
        }
        for (index, (declaration, _)) in registers.into_iter().enumerate() {
            self.program.registers[index].variable.initial = self.initial(declaration);
        }
    }

    fn declare_register(&mut self, declaration: &'a Declaration, owner: Option<ThreadId>) {
        let id = RegisterId(self.program.registers.len());
        self.program.registers.push(Register {
            variable: variable(declaration),
            owner,
            ambiguous: false,
        });
        let meaning = owner.map_or(Meaning::Aux(id), |thread| Meaning::Locals(vec![(thread, id)]));
        self.declare(&declaration.name, meaning);
    }

    fn initial(&mut self, declaration: &'a Declaration) -> Option<Int> {
        match &declaration.initial {
            Initial::Zero => Some(Int::ZERO),
            Initial::Open => None,
            Initial::Value(expr) => {
                let value = self.expression(expr, Type::Int, Place::InitialValue)?.constant();
                value.map_err(|fault| self.report(fault.diagnostic(expr.span))).ok()
            }
        }
    }

    fn bodies(&mut self, file: &'a File, threads: &[&'a ast::Thread]) {
        let mut assertions = Vec::new();
        for (id, thread) in threads.iter().enumerate() {
            assertions.extend(control::build(self, id, &thread.body));
        }
        for (point, expr) in assertions {
            let assertion = self.assertion(expr, Place::Assertion(Some(point.thread)));
            self.program.threads[point.thread].points[point.index].assertion = assertion;
        }
        for item in &file.items {
            let Item::Claim(claim, expr) = &item.node else { continue };
            let place = match claim {
                Claim::Requires => Place::Requires,
                Claim::Ensures => Place::Ensures,
                Claim::Invariant | Claim::Always => Place::Assertion(None),
            };
            let assertion = self.assertion(expr, place);
            match claim {
                Claim::Requires => self.program.requires.push(assertion),
                Claim::Invariant => self.program.invariant.push(assertion),
                Claim::Always => self.program.always.push(assertion),
                Claim::Ensures => self.program.ensures.push(assertion),
            }
        }
    }

    fn choose_rules(&mut self, wanted: Option<Rules>) {
        if !self.program.is_weak() {
            return;
        }
        self.program.rules = match (wanted, self.beyond_paper.or_else(|| self.unusual_aux())) {
            (Some(Rules::Paper), Some((span, construct))) => {
                let error =
                    Diagnostic::at(span, format!("the paper's rules do not cover {construct}"));
                return self.report(error.hint("use `rules extended`"));
            }
            (Some(rules), _) => rules,
            (None, Some(_)) => Rules::Extended,
            (None, None) => Rules::Paper,
        };
    }

    /// The paper assigns each auxiliary at most once, and to a numeral.
    fn unusual_aux(&self) -> Option<(Span, &'static str)> {
        let mut assigned = FxHashSet::default();
        self.program.operations().find_map(|(step, operation)| {
            let Operation::Assign(id, value) = operation else { return None };
            let construct = match value {
                _ if self.program[*id].owner.is_some() => return None,
                Term::Int(_) if assigned.insert(*id) => return None,
                Term::Int(_) => "a second assignment to an auxiliary",
                _ => "an auxiliary that is assigned something other than a numeral",
            };
            Some((self.program[step].span, construct))
        })
    }
}

fn variable(declaration: &Declaration) -> Variable {
    Variable { name: declaration.name.node.clone(), span: declaration.name.span, initial: None }
}
