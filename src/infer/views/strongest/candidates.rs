//! What may be asserted at each point. Nothing here is trusted, so a likely guess will do.

use std::time::Instant;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::events::Events;
use super::paths::{self, Path};
use crate::infer::views::alike::has_own_site;
use crate::infer::views::language::kinds::is_named;
use crate::logic::Logic;
use crate::logic::views::{Atom, Choice, Formula, Function, Holder, Part, Views, bind};
use crate::program::{Expr, Form, Operation, PointId, Program, StepId, ThreadId, Var};
use crate::term::{Comparison, Operator, Term};

const MAX_CANDIDATES: usize = 30_000;

/// That `claim` holds if all of `guards` do: at a point, or everywhere.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Candidate {
    pub point: Option<PointId>,
    pub guards: Vec<Expr>,
    pub claim: Expr,
}

impl Candidate {
    pub fn expr(&self) -> Expr {
        match self.guards.is_empty() {
            true => self.claim.clone(),
            false => Term::all(self.guards.iter().cloned()).implies(self.claim.clone()),
        }
    }
}

/// Says formulas about one thread as assertions.
struct Speaker<'a> {
    program: &'a Program,
    events: &'a Events,
    thread: ThreadId,
}

/// `None` if there are too many, or too many ways through a thread, or it is late.
pub fn list(
    logic: &Logic,
    views: &Views,
    events: &Events,
    deadline: Instant,
) -> Option<Vec<Candidate>> {
    let program = &logic.program;
    let mut found: IndexSet<Candidate, FxBuildHasher> = IndexSet::default();
    for x in program.shared_ids() {
        let stamps = views.survey[x].stamped.iter().map(|&write| Term::Var(Var::Timestamp(write)));
        let is_rank = |rank| Term::Var(Var::Bound(events.message)).equals(rank);
        let is_some = Term::any([Term::number(0)].into_iter().chain(stamps).map(is_rank));
        let claim = Form::ForallMessages(x, events.message).of([Term::number(0), is_some]);
        let is_apt = !views.survey[x].stamped.is_empty();
        found.extend(is_apt.then_some(Candidate { point: None, guards: Vec::new(), claim }));
    }
    // A claim within a thread has no other's assertion to go by. It has what their writes imply.
    let has_inner_claim = program.outline().any(|assertion| !assertion.conjuncts.is_empty())
        || program.operations().any(|(_, each)| matches!(each, Operation::Assert(..)));
    for thread in program.thread_ids() {
        let speaker = Speaker { program, events, thread };
        for (point, paths) in program.points_of(thread).zip(paths::of(logic, views, thread)?) {
            let facts: usize = paths.iter().map(|path| path.facts.len()).sum();
            (found.len() + facts <= MAX_CANDIDATES && Instant::now() < deadline).then_some(())?;
            if has_own_site(program, point) {
                found.extend(speaker.assertions(point, &paths));
            }
            if has_inner_claim {
                found.extend(paths.iter().flat_map(|path| speaker.invariants(views, path)));
            }
        }
    }
    Some(found.into_iter().collect())
}

fn has_choice(term: &Formula) -> bool {
    term.mentions(|atom| matches!(atom, Atom::Function(Function::Choice(..))))
}

impl Path {
    /// `formula` with the thread's own terms, but for `other`, in place of the choices that they hold.
    fn as_held(&self, formula: &Formula, other: Option<&Formula>) -> Formula {
        if !has_choice(formula) {
            return formula.clone();
        }
        let holds_it = |(term, bounds): &(&Formula, &Vec<Formula>)| {
            Some(*term) != other && bounds[..] == *std::slice::from_ref(formula)
        };
        let operands = || formula.operands().iter().map(|it| self.as_held(it, other)).collect();
        match (self.own.iter().find(holds_it), formula) {
            (Some((term, _)), _) => term.clone(),
            (_, Term::Apply(operator, _)) => Term::Apply(*operator, operands()),
            (_, Term::Call(atom, _)) => Term::Call(*atom, operands()),
            _ => formula.clone(),
        }
    }

    /// All that holds at its end, in each way that it can be said.
    fn claims(&self, thread: ThreadId) -> Vec<Formula> {
        let mut claims = Vec::new();
        for fact in &self.facts {
            let said = [fact.clone()].into_iter().chain(carried_on(fact, thread));
            claims.extend(said.flat_map(|it| [self.as_held(&it, None), it]));
        }
        for (term, bounds) in &self.own {
            let is_local = matches!(term, Term::Var(Atom::Function(Function::Register(_))));
            for bound in bounds.iter().filter(|&it| is_local || *it != Term::number(0)) {
                for bound in [self.as_held(bound, Some(term)), bound.clone()] {
                    claims.extend((bounds.len() == 1).then(|| term.clone().equals(bound.clone())));
                    claims.extend((!is_local).then(|| bound.at_most(term.clone())));
                }
            }
        }
        claims
    }

    /// A value in a local tells which write was read. For each, that test, and each of `all` about the read.
    fn claims_by_value(&self, program: &Program, all: &[Formula]) -> Vec<(Formula, Formula)> {
        let mut found = Vec::new();
        for (local, bounds) in &self.own {
            let [Term::Call(Atom::Function(Function::Value(x)), read)] = &bounds[..] else {
                continue;
            };
            let Term::Var(read @ Atom::Function(Function::Choice(..))) = &read[0] else { continue };
            let writes = program.write_ids().filter(|&write| program[write].variable == *x);
            let sources =
                writes.map(|it| (program[it].constant.clone(), Function::Stamp(it).alone()));
            let sources = sources.chain([(program[*x].given(), Term::number(0))]);
            let claims = Vec::from_iter(all.iter().filter(|it| it.mentions(|atom| atom == read)));
            for (value, rank) in sources.filter_map(|(value, rank)| Some((value?, rank))) {
                let test = local.clone().equals(Term::Int(value));
                for claim in &claims {
                    let at_rank = claim.rewrite(&mut |atom, arguments| match atom == read {
                        true => rank.clone(),
                        false => Term::call(*atom, arguments),
                    });
                    let held = self.as_held(&bind(&at_rank, &[], &[]), None);
                    found.extend((!held.is_true()).then(|| (test.clone(), held)));
                }
            }
        }
        found
    }
}

/// What is below a place or its floor is below the thread's later places too, which need no auxiliary.
fn carried_on(fact: &Formula, thread: ThreadId) -> Vec<Formula> {
    let Term::Apply(Operator::Compare(order), sides) = fact else { return Vec::new() };
    let (low, order, high) = match order {
        Comparison::Eq => (&sides[1], Comparison::Le, &sides[0]),
        Comparison::Le | Comparison::Lt => (&sides[0], *order, &sides[1]),
        _ => return Vec::new(),
    };
    let [latest, fenced] = [Function::Order, Function::View(Holder::Current, Part::Fenced)]
        .map(|function| function.of(&[&[Term::number(thread)]]));
    let later = [Term::sum([latest.clone(), Term::number(1).minus()]), latest, fenced];
    let highs = match high {
        Term::Var(Atom::Function(Function::Choice(Choice::Place, _))) => later,
        Term::Call(floor @ Atom::Function(Function::Floor(_)), _) => {
            later.map(|place| Term::call(*floor, [place]))
        }
        _ => return Vec::new(),
    };
    highs.map(|high| low.clone().compare(order, high)).into()
}

impl Speaker<'_> {
    fn assertions(&self, point: PointId, paths: &[Path]) -> Vec<Candidate> {
        let held: Vec<_> = paths.iter().map(|path| path.claims(self.thread)).collect();
        let said = |claims: &Vec<Formula>| {
            claims.iter().filter_map(|it| self.say(it)).collect::<IndexSet<Expr, FxBuildHasher>>()
        };
        let claims: Vec<_> = held.iter().map(said).collect();
        let at_point = |guards, claim| Candidate { point: Some(point), guards, claim };
        let (mut found, mut cases) = (Vec::new(), Vec::new());
        for ((path, held), own) in paths.iter().zip(&held).zip(&claims) {
            let say = |guard| self.say(&path.as_held(guard, None));
            let guards: Vec<Expr> = path.guards.iter().filter_map(say).collect();
            for claim in own {
                let is_common = claims.iter().all(|other| other.contains(claim));
                found.push(at_point(
                    if is_common { Vec::new() } else { guards.clone() },
                    claim.clone(),
                ));
            }
            for (test, claim) in path.claims_by_value(self.program, held) {
                let guards = guards.iter().cloned().chain(self.say(&test)).collect();
                found.extend(self.say(&claim).map(|claim| at_point(guards, claim)));
            }
            cases.push(Term::all(guards));
        }
        found.push(at_point(Vec::new(), Term::any(cases)));
        found
    }

    /// What the write that ends `path` implies.
    fn invariants(&self, views: &Views, path: &Path) -> Vec<Candidate> {
        let Some(write) = path.write else { return Vec::new() };
        let is_written = paths::is_written(views, write);
        let guards = [&is_written].into_iter().chain(&path.guards).filter_map(|it| self.say(it));
        let guards: IndexSet<Expr> = guards.collect();
        let claims = path.facts.iter().chain(&path.guards).filter_map(|it| self.say(it));
        let implied = |claim: Expr| {
            let given = if guards.contains(&claim) { 1 } else { guards.len() };
            Candidate { point: None, guards: guards.iter().take(given).cloned().collect(), claim }
        };
        claims.map(implied).collect()
    }

    /// `None` if it reads something that has no name.
    fn say(&self, formula: &Formula) -> Option<Expr> {
        let mut operands: Vec<Expr> =
            formula.operands().iter().map(|it| self.say(it)).collect::<Option<_>>()?;
        let function = match formula {
            Term::Int(value) => return Some(Term::Int(value.clone())),
            Term::Bool(truth) => return Some(Term::Bool(*truth)),
            Term::Apply(operator, _) => return Some(Term::apply(*operator, operands)),
            Term::Var(Atom::Function(function)) | Term::Call(Atom::Function(function), _) => {
                *function
            }
            _ => return None,
        };
        let cell = Term::number(0);
        Some(match function {
            Function::Constant(id) => Term::Var(Var::Constant(id)),
            Function::Stamp(write) => {
                self.program[write].label.as_ref().map(|_| Term::Var(Var::Timestamp(write)))?
            }
            Function::Register(id) if is_named(self.program, id) => Term::Var(Var::Register(id)),
            Function::Choice(choice, index) => {
                let step = StepId { thread: self.thread, index };
                Term::Var(Var::Register(*self.events.auxiliaries.get(&(step, choice))?))
            }
            Function::Value(x) => match operands.pop()? {
                Term::Call(Var::Form(Form::Clock(y)), parts) if y == x => {
                    Term::Call(Var::Form(Form::Observed(x)), parts)
                }
                rank => Form::Value(x).of([cell, rank]),
            },
            Function::Written(x) => Form::Written(x).of([cell, operands.pop()?]),
            Function::Floor(x) => Form::Floor(x).of([cell, operands.pop()?]),
            Function::Last(x) => Form::Last(x).of([cell]),
            Function::Order => Form::Order.of([operands.pop()?]),
            Function::View(holder, part) => {
                let owner = operands.pop()?;
                let viewer = match holder {
                    Holder::Current => owner,
                    Holder::Acquired => Form::Acquired.of([owner]),
                    Holder::Released => Form::Released.of([owner]),
                    Holder::Sequence(x) => Form::Sequence(x).of([cell.clone(), owner]),
                    Holder::Message(x) => Form::Message(x).of([cell.clone(), owner]),
                };
                match part {
                    Part::Clock(x) => Form::Clock(x).of([cell, viewer]),
                    _ => Form::Fenced.of([viewer]),
                }
            }
            _ => return None,
        })
    }
}
