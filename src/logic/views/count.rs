//! `count`: how many threads satisfy a condition.
//!
//! It is a function of the state that no solver computes. Its facts tie it to the condition, and a
//! step changes it by the actor's own share, as the condition reads only what a thread alone changes.

use std::sync::Arc;

use super::survey::Writers;
use super::symbol::{
    Atom, Binder, Formula, Function, Holder, Part, bind, choose, greater, has_quantifier, is_truth,
    not, number, plus, within,
};
use super::{Views, lock};
use crate::diagnostic::Diagnostic;
use crate::program::{Expr, Form, Var};
use crate::source::Span;
use crate::term::Term;

/// A count over at most this many numerals is written out as a sum.
const MAX_SUMMANDS: usize = 16;

const COUNTED: Binder = Binder::at(u32::MAX - 2);

/// A count, in which level `n` stands for its `n`th argument.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    low: Formula,
    end: Formula,
    condition: Formula,
    pub arity: usize,
}

pub fn indicator(condition: Formula) -> Formula {
    choose(condition, number(1), number(0))
}

impl Shape {
    fn at(&self, formula: &Formula, k: &Formula, arguments: &[Formula]) -> Formula {
        let binders: Vec<Binder> =
            (0..self.arity as u32).map(Binder::at).chain([COUNTED]).collect();
        bind(formula, &binders, &[arguments, std::slice::from_ref(k)].concat())
    }

    /// That `k` is in the range.
    pub fn covers(&self, k: &Formula, arguments: &[Formula]) -> Formula {
        self.at(&within(&COUNTED.formula(), self.low.clone(), self.end.clone()), k, arguments)
    }

    /// The condition, with levels for the arguments still.
    pub fn condition(&self, k: &Formula) -> Formula {
        bind(&self.condition, &[COUNTED], std::slice::from_ref(k))
    }

    pub fn with(&self, formula: &Formula, arguments: &[Formula]) -> Formula {
        self.at(formula, &COUNTED.formula(), arguments)
    }
}

/// `formula` with a parameter for each greatest part that does not mention `k` and is not fixed.
fn abstracted(formula: &Formula, k: Binder, arguments: &mut Vec<Formula>) -> Formula {
    if !formula.mentions(|atom| !matches!(atom, Atom::Function(Function::Constant(_)))) {
        return formula.clone();
    }
    if !k.occurs_in(formula) {
        let argument = if is_truth(formula) { indicator(formula.clone()) } else { formula.clone() };
        let known = arguments.iter().position(|known| *known == argument);
        let parameter = Binder::at(known.unwrap_or(arguments.len()) as u32).formula();
        arguments.extend(known.is_none().then_some(argument));
        return if is_truth(formula) { parameter.differs(number(0)) } else { parameter };
    }
    let operands: Vec<Formula> =
        formula.operands().iter().map(|each| abstracted(each, k, arguments)).collect();
    match formula {
        Term::Apply(operator, _) => Term::apply(*operator, operands),
        Term::Call(atom, _) => Term::call(*atom, operands),
        _ => COUNTED.formula(),
    }
}

fn numerals(low: &Formula, end: &Formula) -> Option<impl Iterator<Item = Formula> + use<>> {
    let low = low.constant().ok()?;
    let size = (&end.constant().ok()? - &low)
        .max(0usize.into())
        .index()
        .filter(|&size| size <= MAX_SUMMANDS)?;
    Some((0..size).map(move |offset| Term::Int(&low + &offset.into())))
}

impl Views {
    pub(super) fn count(
        &self,
        k: Binder,
        low: Formula,
        end: Formula,
        condition: Formula,
    ) -> Formula {
        if let Some(numerals) = numerals(&low, &end) {
            return Term::sum(numerals.map(|value| indicator(bind(&condition, &[k], &[value]))));
        }
        let mut arguments = Vec::new();
        let [low, end, condition] =
            [low, end, condition].map(|part| abstracted(&part, k, &mut arguments));
        let shape = Shape { low, end, condition, arity: arguments.len() };
        Function::Count(lock(&self.counts).insert_full(Arc::new(shape)).0).of(&[&arguments])
    }

    pub(super) fn shape(&self, count: usize) -> Arc<Shape> {
        lock(&self.counts)[count].clone()
    }

    /// Refuses a `count` in `expr` that a step could change by more than the actor's share.
    pub fn check_count(&self, expr: &Expr, span: Span) -> Result<(), Diagnostic> {
        let is_count = |var: &Var| matches!(var, Var::Form(Form::Count(_)));
        if !expr.mentions(is_count) {
            return Ok(());
        }
        let nests = |part: &Expr| matches!(part, Term::Call(var, arguments) if is_count(var) && arguments[2].mentions(is_count));
        if expr.contains(&nests) {
            return Err(Diagnostic::at(span, "the provers take no `count` inside another"));
        }
        let is_sound = |count: usize| {
            let condition = &self.shape(count).condition;
            !has_quantifier(condition) && !condition.contains(&|part| !self.is_own(part))
        };
        let formula = self.formula(expr, &Binder::MEMBER.formula());
        if !formula.mentions(
            |atom| matches!(*atom, Atom::Function(Function::Count(count)) if !is_sound(count)),
        ) {
            return Ok(());
        }
        let message = "this `count` reads what other threads than the counted one can change, or has a quantifier";
        Err(Diagnostic::at(span, message).hint("over `k`, it may read `r^k`, `at(L, k)`, and `a[k]` if each thread assigns `a` at its own number only"))
    }

    pub(super) fn check_counts(&self) -> Result<(), Diagnostic> {
        let program = &self.program;
        let claims = program.outline().chain(&program.ensures).chain(&program.requires);
        claims
            .flat_map(|claim| &claim.conjuncts)
            .try_for_each(|(span, term)| self.check_count(term, *span))?;
        program.operations().try_for_each(|(step, operation)| {
            operation
                .operands()
                .into_iter()
                .try_for_each(|term| self.check_count(term, program[step].span))
        })
    }

    /// Whether only the counted thread changes the function at the head of `part`, there.
    fn is_own(&self, part: &Formula) -> bool {
        let Term::Call(Atom::Function(function), arguments) = part else { return true };
        let is_counted = |argument: Option<&Formula>| argument == Some(&COUNTED.formula());
        match *function {
            Function::Register(id) => {
                !self.survey.roaming.contains(&id) && is_counted(arguments.first())
            }
            Function::Position(_)
            | Function::Order
            | Function::View(
                Holder::Current | Holder::Acquired | Holder::Released | Holder::Sequence(_),
                _,
            ) => is_counted(arguments.first()),
            Function::Latest(x)
            | Function::Last(x)
            | Function::Written(x)
            | Function::Total(Part::Writes(x)) => {
                self.survey[x].writers == Writers::Owners && is_counted(arguments.first())
            }
            Function::Total(Part::Accesses(_)) => is_counted(arguments.last()),
            other => other.is_constant(),
        }
    }

    /// The facts about a count whose arguments are the first levels.
    pub(super) fn count_facts(&self, count: usize, is_after: bool) -> Vec<(&'static str, Formula)> {
        let shape = self.shape(count);
        let arguments: Vec<Formula> =
            (0..shape.arity as u32).map(|level| Binder::at(level).formula()).collect();
        let k = Binder::at(shape.arity as u32);
        let counted = Function::Count(count).of(&[&arguments]);
        let size = greater(number(0), plus(shape.end.clone(), shape.low.clone().minus()));
        let sides = [(true, counted.clone()), (false, plus(size, counted.minus()))];
        let facts = sides.into_iter().flat_map(|(is_counted, n)| {
            let holds =
                |k: &Formula| if is_counted { shape.condition(k) } else { not(shape.condition(k)) };
            let witness = Function::Witness { count, is_counted, is_after }.of(&[&arguments]);
            let least = choose(k.formula().equals(witness.clone()), number(1), number(2));
            let each = k.over(
                shape.low.clone(),
                shape.end.clone(),
                holds(&k.formula()).implies(least.at_most(n.clone())),
            );
            [
                ("a count is not negative", number(0).at_most(n.clone())),
                ("one thread makes a count of one, and another than the witness two", each),
                (
                    "a positive count has a witness",
                    number(0)
                        .below(n)
                        .implies(Term::all([shape.covers(&witness, &arguments), holds(&witness)])),
                ),
            ]
        });
        facts.collect()
    }
}
