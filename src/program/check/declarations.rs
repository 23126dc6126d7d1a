//! Declares the constants, variables, abbreviations and procedures of a file.

use super::resolve::{Context, Place, Type, typed};
use super::scope::{Checker, Meaning, local_of};
use crate::diagnostic::Diagnostic;
use crate::program::{
    Assertion, ConstantId, Expr, Extent, Register, RegisterId, SharedId, Sort, Storage, ThreadId,
    Var, Variable,
};
use crate::source::Span;
use crate::syntax::ast::{
    self, Declaration, File, Identity, Initial, Item, Name, Simple, Size, Statement,
};
use crate::term::{Fault, Term};

const SORTS: &str = "there are `int`, `bool`, `u8` to `u128`, `i8` to `i128`, `usize` and `isize`";

/// A variable of integers that starts at 0.
pub fn variable(name: &str, span: Span, storage: Storage) -> Variable {
    let (initial, sort, extent) = (Some(Term::number(0)), Sort::Integer, Extent::Scalar);
    Variable { name: name.to_owned(), span, initial, storage, sort, extent }
}

/// The names that `let` and `for` declare in `body`.
pub fn declared_in(body: &ast::Block) -> Vec<&Name> {
    let mut names = Vec::new();
    body.for_each_statement(&mut |statement| match &statement.node {
        Statement::For(name, ..) => names.push(name),
        other => names.extend(other.parts().into_iter().filter_map(|part| match part {
            Simple::Let(declaration) => Some(&declaration.name),
            _ => None,
        })),
    });
    names
}

impl<'a> Checker<'a> {
    /// Returns the threads as written, in the order of their numbers.
    pub fn declarations(&mut self, file: &'a File) -> Vec<&'a ast::Thread> {
        let (mut constants, mut shared, mut auxiliaries, mut defines) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for item in &file.items {
            match &item.node {
                Item::Const(all) => constants.extend(all),
                Item::Shared(all) => shared.extend(all.iter().map(|each| (each, Storage::Shared))),
                Item::Plain(all) => shared.extend(all.iter().map(|each| (each, Storage::Plain))),
                Item::Aux(all) => auxiliaries.extend(all),
                Item::Define(define) => {
                    defines.push(define);
                    self.declare(&define.name, Meaning::Define(define));
                }
                Item::Proc(proc) => self.declare(&proc.name, Meaning::Proc(proc)),
                _ => {}
            }
        }
        constants.iter().for_each(|constant| self.declare_constant(constant));
        let threads = self.number_threads(file);
        let mut registers = Vec::new();
        for (owner, thread) in threads.iter().enumerate() {
            registers.extend(
                thread
                    .locals
                    .iter()
                    .map(|local| (local, self.declare_register(&local.name, Some(owner)))),
            );
            for name in declared_in(&thread.body) {
                let locals = if let Some(Meaning::Locals(locals)) = self.meaning(&name.node) {
                    &locals[..]
                } else {
                    &[]
                };
                if local_of(locals, owner).is_none() {
                    let id = self.declare_register(name, Some(owner));
                    self.graph.unsorted.insert(id);
                }
            }
        }
        registers.extend(
            auxiliaries.into_iter().map(|aux| (aux, self.declare_register(&aux.name, None))),
        );
        for (index, (declaration, storage)) in shared.iter().enumerate() {
            let name = &declaration.name;
            self.declare(name, Meaning::Shared(SharedId(index)));
            self.program.shared.push(variable(&name.node, name.span, *storage));
            if *storage == Storage::Plain {
                self.needs_c11(name.span, "`plain` variables");
            }
        }
        self.check_family_names(&threads);
        self.check_defines(&defines);
        for constant in &constants {
            self.constant(&constant.name.node, Context::new(Place::Constant("a constant"), None));
        }
        for (index, (declaration, _)) in shared.into_iter().enumerate() {
            self.program.shared[index] =
                self.described(self.program.shared[index].clone(), declaration, None);
        }
        for (declaration, id) in registers {
            let Register { variable, owner, .. } = self.program[id].clone();
            self.program.registers[id.0].variable = self.described(variable, declaration, owner);
        }
        self.set_open_variables(&constants);
        threads
    }

    fn declare_constant(&mut self, declaration: &'a Declaration) {
        let name = &declaration.name;
        let set = self.values.iter().rfind(|(given, _)| *given == name.node);
        let is_truth = matches!(
            declaration.initial,
            Initial::Value(ast::Expr { node: ast::ExprKind::Bool(_), .. })
        );
        let sort =
            declaration.sort.as_ref().and_then(|sort| self.sort(sort)).unwrap_or(Sort::Integer);
        let meaning = match (set, &declaration.initial) {
            (Some((_, value)), _) if is_truth || sort == Sort::Truth => {
                Meaning::Value(Term::Bool(!value.is_zero()), Type::Bool)
            }
            (Some((_, value)), _) => {
                Meaning::Value(sort.wrap(Term::Int(value.clone()), name.span), Type::Int)
            }
            (_, Initial::Open) => {
                let id = self.program.constants.len();
                let open = Variable {
                    initial: None,
                    sort,
                    ..variable(&name.node, name.span, Storage::Constant)
                };
                self.program.constants.push(open);
                let (value, found) = typed(Term::Var(Var::Constant(ConstantId(id))), sort);
                Meaning::Value(value, found)
            }
            _ => Meaning::Constant(declaration),
        };
        if declaration.size != Size::Scalar {
            let error = Diagnostic::at(name.span, "a constant is one number");
            self.report(error.hint("for a table, write `define f(k) = k == 0 ? 3 : 5`"));
        }
        self.declare(name, meaning);
    }

    /// The value of the constant `name`.
    pub fn constant(&mut self, name: &str, cx: Context<'a, '_>) -> Option<(Expr, Type)> {
        let declaration = match self.meaning(name)? {
            Meaning::Value(value, found) => {
                let value = (value.clone(), *found);
                self.expanded += value.0.size() - 1;
                return Some(value);
            }
            &Meaning::Constant(declaration) => declaration,
            _ => return None,
        };
        let Initial::Value(expr) = &declaration.initial else {
            let error = Diagnostic::at(declaration.name.span, format!("`{name}` has no value"));
            return self.fail(
                error.hint(format!(
                    "write `const {name} = 4`, or `const {name} = *` for every value"
                )),
            );
        };
        let (mut value, found) = self.infer(expr, cx.for_constant())?;
        if let Some(sort) = declaration.sort.as_ref().and_then(|sort| self.sort(sort)) {
            value = sort.wrap(self.of_type((value, found), Type::of(sort), expr.span)?, expr.span);
        }
        let value = match (value.constant(), found) {
            (Ok(value), Type::Int) => Term::Int(value),
            (Ok(value), Type::Bool) => Term::Bool(!value.is_zero()),
            (Err(Fault::Unbound), _) => value,
            (Err(fault), _) => return self.stop(fault.diagnostic(expr.span)),
        };
        self.names.get_mut(&*declaration.name.node)?.1 = Meaning::Value(value.clone(), found);
        Some((value, found))
    }

    fn declare_register(&mut self, name: &'a Name, owner: Option<ThreadId>) -> RegisterId {
        let storage = if owner.is_some() { Storage::Local } else { Storage::Aux };
        let id = self.add_register(&name.node, name.span, storage, owner);
        self.declare(
            name,
            owner.map_or(Meaning::Aux(id), |thread| Meaning::Locals(vec![(thread, id)])),
        );
        id
    }

    pub fn add_register(
        &mut self,
        name: &str,
        span: Span,
        storage: Storage,
        owner: Option<ThreadId>,
    ) -> RegisterId {
        let id = self.program.registers.len();
        let variable = variable(name, span, storage);
        self.program.registers.push(Register { variable, owner, ambiguous: false });
        RegisterId(id)
    }

    fn check_family_names(&mut self, threads: &[&'a ast::Thread]) {
        for (id, thread) in threads.iter().enumerate() {
            let Identity::Family(name, _) = &thread.identity.node else { continue };
            match self.names.get(&*name.node) {
                Some((_, Meaning::Locals(locals))) if local_of(locals, id).is_none() => {}
                Some((other, _)) => self.declared_twice(name, *other),
                None => {}
            }
        }
    }

    pub fn sort(&mut self, name: &Name) -> Option<Sort> {
        let width = name
            .node
            .get(1..)
            .and_then(|width| if width == "size" { Some(64) } else { width.parse().ok() });
        Some(match (&*name.node, width) {
            ("int", _) => Sort::Integer,
            ("bool", _) => Sort::Truth,
            (word, Some(bits @ (8 | 16 | 32 | 64 | 128))) if word.starts_with(['i', 'u']) => {
                Sort::Word { signed: word.starts_with('i'), bits }
            }
            (other, _) => {
                return self.fail(
                    Diagnostic::at(name.span, format!("unknown type `{other}`")).hint(SORTS),
                );
            }
        })
    }

    /// `variable` with the size, the sort and the initial value that `declaration` gives it.
    pub fn described(
        &mut self,
        mut variable: Variable,
        declaration: &'a Declaration,
        frame: Option<usize>,
    ) -> Variable {
        let span = declaration.name.span;
        let size = match &declaration.size {
            Size::Cells(size) => self.expect(
                size,
                Type::Int,
                Context::new(Place::Constant("the size of an array"), None),
            ),
            _ => None,
        };
        variable.extent = match (&declaration.size, variable.storage) {
            (Size::Scalar, _) => Extent::Scalar,
            (_, Storage::Aux) => Extent::Unbounded,
            (_, Storage::Local | Storage::Scratch) => {
                let error = Diagnostic::at(span, "a local cannot be an array");
                self.report(
                    error.hint("declare `plain a[N * C]` outside, and give each thread a part"),
                );
                Extent::Scalar
            }
            (written, _) => {
                let size = size.unwrap_or(Term::number(1)).folded();
                if *written == Size::Omitted || size.constant().is_ok_and(|size| size.is_negative())
                {
                    self.report(Diagnostic::at(span, "this array needs a size of 0 or more"));
                }
                Extent::Cells(size)
            }
        };
        let sort = declaration.sort.as_ref().and_then(|sort| self.sort(sort));
        variable.sort = sort.unwrap_or(Sort::Integer);
        match &declaration.initial {
            Initial::Zero => {}
            Initial::Open
                if variable.is_array()
                    || variable.storage == Storage::Scratch
                    || variable.sort != Sort::Integer =>
            {
                let error = Diagnostic::at(span, "only a variable of integers can be left open");
                self.report(error.hint(
                    "start it at an open constant, `const V = *`, or assign it with `r := *`",
                ));
            }
            Initial::Open => variable.initial = None,
            Initial::Value(expr) => {
                let mut cx = Context::new(Place::Constant("an initial value"), frame);
                cx.home = if self.graph.is_in_call() { Some(self.graph.thread) } else { frame };
                let Some((value, found)) = self.infer(expr, cx) else { return variable };
                variable.sort = sort.unwrap_or(found.sort());
                let Some(value) = self.converted((value, found), variable.sort, expr.span) else {
                    return variable;
                };
                match value.constant() {
                    Ok(_) | Err(Fault::Unbound) => variable.initial = Some(value.folded()),
                    Err(fault) => self.report(fault.diagnostic(expr.span)),
                }
            }
        }
        variable
    }

    fn set_open_variables(&mut self, constants: &[&Declaration]) {
        let open: Vec<Var> = self
            .program
            .variables()
            .filter(|(_, each)| each.initial.is_none())
            .map(|(var, _)| var)
            .collect();
        for (name, value) in self.values {
            let is_named = |&var: &Var| match var {
                Var::Register(id) => {
                    let Register { variable, owner, .. } = &self.program[id];
                    let thread = owner
                        .map(|owner| &self.program.threads[owner])
                        .filter(|thread| thread.family.is_none());
                    let qualified = thread.map(|thread| {
                        format!("{}^{}", variable.name, self.program.show(&thread.number))
                    });
                    variable.name == *name || qualified.as_ref() == Some(name)
                }
                _ => self.program.declared_name(var) == *name,
            };
            let named: Vec<Var> = open.iter().copied().filter(is_named).collect();
            named.iter().for_each(|&var| self.program.set_initial(var, value.clone()));
            let is_constant = constants.iter().any(|constant| constant.name.node == *name);
            if named.is_empty() && !is_constant {
                let message = format!(
                    "`--set {name}`: there is no such constant, and no variable of that name is left open by `*`"
                );
                self.report(Diagnostic::error(message).suggest(name, self.names.keys().copied()));
            }
        }
    }

    /// The open constants are of their types, and such that no family or array has a negative size.
    pub fn require_sizes(&mut self) {
        let families = self.program.threads.iter().filter_map(|thread| {
            let family = thread.family.as_ref()?;
            Some((family.span, thread.number.clone().at_most(family.end.clone())))
        });
        let arrays = self.program.shared.iter().filter_map(|x| match &x.extent {
            Extent::Cells(size) => Some((x.span, Term::number(0).at_most(size.clone()))),
            _ => None,
        });
        let typed = self.program.constants.iter().enumerate().filter_map(|(id, constant)| {
            let ([low, high], value) =
                (constant.sort.range()?.map(Term::Int), Term::Var(Var::Constant(ConstantId(id))));
            Some((constant.span, Term::all([low.at_most(value.clone()), value.at_most(high)])))
        });
        let open = families.chain(arrays).chain(typed).filter(|(_, term)| term.constant().is_err());
        let implied: Vec<Assertion> = open
            .map(|(span, term)| Assertion {
                span,
                text: self.program.show(&term).to_string(),
                loose: false,
                conjuncts: vec![(span, term)],
            })
            .collect();
        self.program.requires.extend(implied);
    }
}
