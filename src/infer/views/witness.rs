//! A solver's model as a whole state: what it leaves out is as at the start.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::int::Int;
use crate::logic::views::{Atom, Binder, Formula, Function, Holder, Part, bind};
use crate::program::{Program, SharedId};
use crate::smt::Model;
use crate::term::{Environment, Fault, Operator, Term};

/// Clauses are not instantiated at terms that nest applications deeper than this.
const MAX_DEPTH: usize = 3;

/// What a quantifier ranges over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sort {
    /// Threads, cells and items.
    Number,
    Rank(SharedId),
}

/// The terms of a query at which clauses may be instantiated.
#[derive(Default)]
pub struct Terms(IndexSet<(Sort, Formula), FxBuildHasher>);

pub struct Witness<'a> {
    program: &'a Program,
    pub model: Model<Atom>,
    /// For each value of each sort, the smallest term that has it.
    domains: FxHashMap<Sort, IndexMap<Int, Formula, FxBuildHasher>>,
    /// The applications that the goal and the step are about.
    focus: FxHashSet<(Atom, Vec<Int>)>,
}

/// How far from the goal the applications that were read are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Distance {
    InFocus,
    InModel,
    Absent,
}

/// Evaluates formulas in a witness.
pub struct Valuer<'a> {
    witness: &'a Witness<'a>,
    pub bound: Vec<(Binder, Int)>,
    pub distance: Option<Distance>,
}

fn depth(term: &Formula) -> usize {
    let inner = term.operands().iter().map(depth).max().unwrap_or(0);
    inner + usize::from(matches!(term, Term::Call(..)) || term.size() > 12)
}

/// Whether `rank` is the one that a read-modify-write with a timestamp variable reads.
fn is_before_stamp(rank: &Formula) -> bool {
    matches!(rank.operands(), [Term::Var(Atom::Function(Function::Stamp(_))), Term::Int(offset)] if offset.is_negative())
}

impl Terms {
    pub fn add(&mut self, sort: Sort, term: &Formula) {
        match term {
            Term::Apply(Operator::IfThenElse, parts) => {
                parts[1..].iter().for_each(|it| self.add(sort, it))
            }
            _ if depth(term) >= MAX_DEPTH => {}
            // What is taken modulo the size of an array is an item.
            Term::Apply(Operator::Partial(_), parts) if self.0.insert((sort, term.clone())) => {
                self.add(sort, &parts[0])
            }
            _ => drop(self.0.insert((sort, term.clone()))),
        }
    }

    pub fn has(&self, term: &Formula) -> bool {
        self.0.iter().any(|(_, known)| known == term)
    }

    /// Notes the arguments in `formula`, which has no quantifier.
    pub fn meet(&mut self, program: &Program, formula: &Formula) {
        formula.for_each(&mut |part| {
            let (Term::Var(Atom::Function(function)) | Term::Call(Atom::Function(function), _)) =
                part
            else {
                return;
            };
            let ranked = match *function {
                Function::Value(x)
                | Function::Written(x)
                | Function::View(Holder::Message(x), _) => Some(x),
                _ => None,
            };
            let rank = ranked.map(|x| (usize::from(program[x].is_array()), x));
            for (place, argument) in part.operands().iter().enumerate() {
                // `taken` speaks of the next rank, which would call for the next again.
                let is_computed = matches!(argument, Term::Int(_) | Term::Apply(Operator::Add, _))
                    && !is_before_stamp(argument);
                match rank {
                    Some((own, _)) if own == place && is_computed => {}
                    Some((own, x)) if own == place => self.add(Sort::Rank(x), argument),
                    _ if matches!(function, Function::Floor(_))
                        && place + 1 == part.operands().len() => {}
                    _ => self.add(Sort::Number, argument),
                }
            }
            match *function {
                Function::Actor | Function::Other => self.add(Sort::Number, part),
                Function::View(_, Part::Clock(x)) | Function::Last(x) => {
                    self.add(Sort::Rank(x), part)
                }
                _ => {}
            }
        });
    }
}

impl<'a> Witness<'a> {
    pub fn new(program: &'a Program, model: Model<Atom>, terms: &Terms, focus: &[Formula]) -> Self {
        let mut witness =
            Witness { program, model, domains: FxHashMap::default(), focus: FxHashSet::default() };
        let mut domains: FxHashMap<Sort, IndexMap<Int, Formula, _>> = FxHashMap::default();
        for (sort, term) in &terms.0 {
            let known = domains
                .entry(*sort)
                .or_default()
                .entry(witness.valuer().read(term))
                .or_insert(term.clone());
            if matches!(known, Term::Int(_)) && depth(term) == 0 {
                *known = term.clone();
            }
        }
        let application = |term: &Formula| {
            let (Term::Var(atom) | Term::Call(atom, _)) = term else { return None };
            Some((*atom, term.operands().iter().map(|it| witness.valuer().read(it)).collect()))
        };
        let focus = focus.iter().filter_map(application).collect();
        (witness.domains, witness.focus) = (domains, focus);
        witness
    }

    pub fn valuer(&self) -> Valuer<'_> {
        Valuer { witness: self, bound: Vec::new(), distance: None }
    }

    /// Whether `formula` is false, by what is no further from the goal than `reach`.
    pub fn breaks(&self, formula: &Formula, reach: Distance) -> bool {
        let mut valuer = self.valuer();
        !valuer.holds(formula)
            && (reach == Distance::Absent || {
                let instance = valuer.false_instance(formula);
                valuer.distance = Some(Distance::InFocus);
                !valuer.holds(&instance) && valuer.distance <= Some(reach)
            })
    }

    /// Whether anything within `reach` speaks of the messages of `x`.
    pub fn has_met(&self, x: SharedId, reach: Distance) -> bool {
        let is_of_x = |(atom, _): &(Atom, _)| matches!(*atom, Atom::Function(Function::Value(own) | Function::Written(own)) if own == x);
        match reach {
            Distance::InFocus => self.focus.iter().any(is_of_x),
            _ => self.model.table.keys().any(is_of_x),
        }
    }

    pub fn domain(&self, sort: Sort) -> impl Iterator<Item = (&Int, &Formula)> {
        self.domains.get(&sort).into_iter().flatten()
    }

    /// `formula` with each quantifier over numbers as the conjunction of its instances.
    pub fn spelt_out(&self, formula: &Formula) -> Formula {
        formula.rewrite(&mut |atom, parts| match (*atom, parts.last()) {
            (Atom::Forall(binder), Some(body)) => Term::all(
                self.domain(Sort::Number)
                    .map(|(_, term)| bind(body, &[binder], std::slice::from_ref(term))),
            ),
            _ => Term::call(*atom, parts),
        })
    }

    fn initial(&self, function: Function, arguments: &[Int]) -> Int {
        let is_first = arguments.last().is_some_and(Int::is_zero);
        let given = match function {
            Function::Written(_) => return is_first.into(),
            Function::Value(x) | Function::Latest(x) => self.program[x].given(),
            Function::Register(id) => self.program[id].variable.given(),
            _ => None,
        };
        given.unwrap_or(Int::ZERO)
    }
}

/// What the quantifier with these parts ranges over.
fn sort(parts: &[Formula]) -> Sort {
    match parts {
        [Term::Apply(Operator::Implies, sides)] => match sides[0] {
            Term::Call(Atom::Function(Function::Written(x)), _) => Sort::Rank(x),
            _ => Sort::Number,
        },
        _ => Sort::Number,
    }
}

impl<'a> Valuer<'a> {
    pub fn read(&mut self, formula: &Formula) -> Int {
        formula.value_in(self).unwrap_or(Int::ZERO)
    }

    pub fn holds(&mut self, formula: &Formula) -> bool {
        !self.read(formula).is_zero()
    }

    /// A term for which the quantifier with these parts is false.
    fn exception(&mut self, binder: Binder, parts: &[Formula]) -> Option<&'a Formula> {
        let (body, limits) = parts.split_last()?;
        let limits: Vec<Int> = limits.iter().map(|limit| self.read(limit)).collect();
        let is_within =
            |value: &Int| limits.is_empty() || (limits[0] <= *value && *value < limits[1]);
        let mut domain = self.witness.domain(sort(parts)).filter(|(value, _)| is_within(value));
        let found = domain.find(|(value, _)| {
            self.bound.push((binder, (*value).clone()));
            let holds = self.holds(body);
            self.bound.pop();
            !holds
        });
        found.map(|(_, term)| term)
    }

    /// An instance of `formula` that is false, as it is. Its quantifiers stand only where they are
    /// affirmed.
    pub fn false_instance(&mut self, formula: &Formula) -> Formula {
        match formula {
            _ if !formula.mentions(|atom| matches!(atom, Atom::Forall(_))) => formula.clone(),
            Term::Call(Atom::Forall(binder), parts) => {
                let Some(term) = self.exception(*binder, parts) else { return Term::TRUE };
                let body = bind(&parts[parts.len() - 1], &[*binder], std::slice::from_ref(term));
                let instance = self.false_instance(&body);
                match &parts[..] {
                    [low, end, _] => Term::all([
                        low.clone().at_most(term.clone()),
                        term.clone().below(end.clone()),
                    ])
                    .implies(instance),
                    _ => instance,
                }
            }
            Term::Apply(operator @ (Operator::And | Operator::Or), parts) => Term::apply(
                *operator,
                parts.iter().map(|part| self.false_instance(part)).collect::<Vec<_>>(),
            ),
            Term::Apply(Operator::Implies, sides) => {
                sides[0].clone().implies(self.false_instance(&sides[1]))
            }
            _ => Term::TRUE,
        }
    }
}

impl Environment<Atom> for Valuer<'_> {
    fn value(&mut self, atom: &Atom, arguments: &[Formula]) -> Result<Int, Fault> {
        let function = match *atom {
            Atom::Function(function) => function,
            Atom::Forall(binder) => return Ok(self.exception(binder, arguments).is_none().into()),
            Atom::Bound(binder) => {
                let found = self.bound.iter().rfind(|(bound, _)| *bound == binder);
                return found.map(|(_, value)| value.clone()).ok_or(Fault::Unbound);
            }
        };
        let key = (*atom, arguments.iter().map(|argument| self.read(argument)).collect());
        let known = self.witness.model.table.get(&key);
        if let Some(distance) = &mut self.distance {
            *distance = (*distance).max(match known {
                None => Distance::Absent,
                Some(_) if self.witness.focus.contains(&key) => Distance::InFocus,
                Some(_) => Distance::InModel,
            });
        }
        Ok(known.cloned().unwrap_or_else(|| self.witness.initial(function, &key.1)))
    }
}
