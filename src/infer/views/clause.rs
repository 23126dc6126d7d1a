//! A clause that the search has learnt, and what it says.

use super::language::Language;
use super::language::scope::{Domain, bound};
use super::ledger::Entry;
use super::table::{Home, Literal, Table};
use crate::program::{BoundId, Expr, Form, PointId, Var};
use crate::term::{Comparison, Operator, Term};

/// What tells one clause from another.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Key {
    pub scope: usize,
    pub home: Home,
    pub literals: Vec<Literal>,
}

/// A quantifier with its arguments but for the body.
#[derive(Clone, PartialEq)]
pub struct Quantifier {
    pub id: BoundId,
    form: Form,
    arguments: Vec<Expr>,
}

#[derive(Clone)]
pub struct Clause {
    pub key: Key,
    pub cost: u32,
    /// The member whose assertion it is part of, in a family.
    pub member: Option<Quantifier>,
    pub quantifiers: Vec<Quantifier>,
    /// Each with whether it is affirmed.
    pub disjuncts: Vec<(Expr, bool)>,
}

impl Quantifier {
    pub fn over(&self, body: Expr) -> Expr {
        Term::call(Var::Form(self.form), [&self.arguments[..], &[body]].concat())
    }

    pub fn map(&self, change: &mut dyn FnMut(&Expr) -> Expr) -> Quantifier {
        Quantifier { arguments: self.arguments.iter().map(change).collect(), ..*self }
    }
}

fn mentions(term: &Expr, id: BoundId) -> bool {
    term.mentions(|var| *var == Var::Bound(id))
}

/// Takes out the disjunct that says `item < limit` with this sign, and returns the limit.
fn take_limit(disjuncts: &mut Vec<(Expr, bool)>, item: BoundId, sign: bool) -> Option<Expr> {
    let position = disjuncts.iter().position(|(atom, own)| {
        matches!(atom, Term::Apply(Operator::Compare(Comparison::Lt), sides)
            if *own == sign && sides[0] == bound(item) && !mentions(&sides[1], item))
    })?;
    Some(disjuncts.remove(position).0.operands()[1].clone())
}

impl Clause {
    /// `None` if it leaves a bound variable unused, or an item without both limits.
    pub fn new(language: &Language, table: &Table, key: Key, cost: u32) -> Option<Clause> {
        let binders = &language.scopes[key.scope].binders;
        let said = |literal: &Literal| (table.atom(*literal).clone(), literal.positive);
        let mut disjuncts: Vec<(Expr, bool)> = key.literals.iter().map(said).collect();
        let (mut member, mut quantifiers, mut item) = (None, Vec::new(), None);
        for (place, (id, domain)) in binders.iter().enumerate() {
            let (form, arguments) = match domain {
                Domain::Members(family) => {
                    let family = &language.program.threads[*family];
                    (Form::Forall(*id), vec![family.number.clone(), family.end()])
                }
                Domain::Cells(size) => (Form::Forall(*id), vec![Term::number(0), size.clone()]),
                Domain::Items(..) => {
                    let limits = [true, false].map(|sign| take_limit(&mut disjuncts, *id, sign));
                    (Form::Forall(*id), limits.into_iter().collect::<Option<_>>()?)
                }
                Domain::Messages(x, cell) => (Form::ForallMessages(*x, *id), vec![cell.clone()]),
            };
            let quantifier = Quantifier { id: *id, form, arguments };
            match domain {
                Domain::Members(_) if key.home.is_some_and(|(subject, _)| subject == place) => {
                    member = Some(quantifier)
                }
                Domain::Items(..) => item = Some(quantifier),
                _ => quantifiers.push(quantifier),
            }
        }
        // An item goes after the messages that its limits mention, and before those of its cell.
        if let Some(item) = item {
            let uses = |user: &Quantifier, id| user.arguments.iter().any(|it| mentions(it, id));
            let place =
                quantifiers.iter().position(|it| uses(it, item.id)).unwrap_or(quantifiers.len());
            quantifiers[place..].iter().all(|it| !uses(&item, it.id)).then_some(())?;
            quantifiers.insert(place, item);
        }
        let parts = || {
            disjuncts
                .iter()
                .map(|(atom, _)| atom)
                .chain(quantifiers.iter().flat_map(|it| &it.arguments))
        };
        quantifiers.iter().all(|it| parts().any(|part| mentions(part, it.id))).then_some(())?;
        for pair in binders.windows(2).filter(|pair| pair[0].1 == pair[1].1) {
            let are_same = (bound(pair[1].0).equals(bound(pair[0].0)), true);
            match pair[0].1 {
                Domain::Members(_) => {
                    disjuncts.insert(0, (bound(pair[1].0).differs(bound(pair[0].0)), false))
                }
                _ => disjuncts.push(are_same),
            }
        }
        Some(Clause { key, cost, member, quantifiers, disjuncts })
    }

    pub fn point(&self) -> Option<PointId> {
        self.key.home.map(|(_, point)| point)
    }

    /// What it says at its point, with its member free.
    fn expr(&self) -> Expr {
        let said =
            |(atom, sign): &(Expr, bool)| if *sign { atom.clone() } else { atom.clone().negated() };
        let body = Term::any(self.disjuncts.iter().map(said));
        self.quantifiers.iter().rfold(body, |body, quantifier| quantifier.over(body))
    }

    pub fn entry(&self, table: &Table) -> Entry {
        let expr = self.expr();
        let general = self.key.home.map_or(expr.clone(), |(subject, point)| {
            let is_there = table.positions[subject].clone().equals(Term::number(point.index));
            self.member
                .iter()
                .fold(is_there.implies(expr.clone()), |body, member| member.over(body))
        });
        let member = self.member.as_ref().map(|member| member.id);
        Entry { point: self.point(), cost: self.cost, expr, member, general }
    }
}
