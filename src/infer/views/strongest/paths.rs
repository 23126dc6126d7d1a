//! Follows each way through a thread by the rules' own steps, in terms of the constants of the run.
//!
//! What a step chooses stands as a [`Function::Choice`] with the index of that step. Whatever
//! another thread can change is unknown, and what depends on it is left out.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;

use crate::logic::views::{Atom, Choice, Formula, Function, Holder, Part, Transition, Views, bind};
use crate::logic::{Logic, Origin};
use crate::program::{Operation, SharedId, StepId, Storage, ThreadId, WriteId, WriteKind};
use crate::term::{Comparison, Operator, Term};

/// The most ways to one point, and the most facts on them all.
const MAX_PATHS: usize = 16;
const MAX_FACTS: usize = 1_000;

/// A larger term is left out, so that assignments cannot double one again and again.
const MAX_TERM: usize = 40;

/// One way to a point.
#[derive(Clone, Default)]
pub struct Path {
    /// The tests that tell it from the others.
    pub guards: Vec<Formula>,
    /// What its steps have assumed.
    pub facts: IndexSet<Formula, FxBuildHasher>,
    /// Each local, view and `order` of the thread is the greatest of these; unknown if there is none.
    pub own: IndexMap<Formula, Vec<Formula>, FxBuildHasher>,
    /// The write that its last step made.
    pub write: Option<WriteId>,
}

/// A step that is being taken from the end of a path.
struct Stride<'a> {
    path: &'a Path,
    step: usize,
    write: Option<WriteId>,
}

fn atomics(views: &Views) -> impl Iterator<Item = SharedId> {
    views.program.shared_ids().filter(|&x| views.program[x].storage != Storage::Plain)
}

fn parts(views: &Views) -> impl Iterator<Item = Part> {
    atomics(views).map(Part::Clock).chain(views.survey.has_seq_cst_fence.then_some(Part::Fenced))
}

/// What `thread` alone changes.
fn own_terms(views: &Views, thread: ThreadId) -> Vec<Formula> {
    let (program, number) = (&views.program, [Term::number(thread)]);
    let locals = program.register_ids().filter(|&id| program[id].owner == Some(thread));
    let mut terms: Vec<Formula> = locals.map(|id| Function::Register(id).alone()).collect();
    let mut holders = vec![Holder::Current, Holder::Acquired];
    holders.extend(views.survey.releasing.contains(&thread).then_some(Holder::Released));
    for x in atomics(views) {
        terms.push(Function::Wrote(x).of(&[&number]));
        match (views.continues_sequence(thread, x), views.survey[x].has_sole_writers()) {
            (true, true) => terms.push(Function::Last(x).alone()),
            (true, false) => holders.push(Holder::Sequence(x)),
            (false, _) => {}
        }
    }
    terms.push(Function::Order.of(&[&number]));
    for holder in holders {
        terms.extend(parts(views).map(|part| Function::View(holder, part).of(&[&number])));
    }
    terms
}

pub fn is_written(views: &Views, write: WriteId) -> Formula {
    Function::Written(views.program[write].variable).of(&[&[Function::Stamp(write).alone()]])
}

/// For each point of `thread`, the ways to it. `None` if there are too many.
pub fn of(logic: &Logic, views: &Views, thread: ThreadId) -> Option<Vec<Vec<Path>>> {
    let (program, start) = (&logic.program, views.transition(Origin::Initial));
    let blank = Stride { path: &Path::default(), step: 0, write: None };
    let initial =
        |term: Formula| (term.clone(), blank.spread(&start.at(views, start.end(), &term)));
    let own = own_terms(views, thread).into_iter().map(initial).collect();
    let writes = atomics(views).flat_map(|x| views.survey[x].stamped.iter().copied());
    let unwritten = writes.filter(|&write| program[write].step.thread == thread);
    let facts = unwritten.map(|write| is_written(views, write).negated()).collect();
    let mut paths = vec![Vec::new(); program.threads[thread].points.len()];
    let mut pending = vec![(0, Path { own, facts, ..Path::default() })];
    while let Some((point, path)) = pending.pop() {
        let leaves = |step: StepId| step.thread == thread && program[step].from.index == point;
        let ways = logic.origins.iter().filter(|origin| origin.step().is_some_and(leaves));
        let ways: Vec<Transition> = ways.map(|&origin| views.transition(origin)).collect();
        for way in &ways {
            let next = path.after(views, way, ways.len() > 1);
            if !next.guards.contains(&Term::Bool(false)) {
                pending.push((program[way.origin.step()?].to.index, next));
            }
        }
        paths[point].push(path);
        let facts: usize = paths[point].iter().map(|path| path.facts.len()).sum();
        (paths[point].len() <= MAX_PATHS && facts <= MAX_FACTS).then_some(())?;
    }
    Some(paths)
}

impl Path {
    fn after(&self, views: &Views, way: &Transition, branches: bool) -> Path {
        let Origin::Step { step, fails, .. } = way.origin else { return self.clone() };
        let (program, end) = (&views.program, way.end());
        let operations = &program[step].operations;
        let is_atomic =
            |&write: &WriteId| program[program[write].variable].storage != Storage::Plain;
        let attempt = operations.iter().filter_map(Operation::write).find(is_atomic);
        let stride = Stride { path: self, step: step.index, write: attempt.filter(|_| !fails) };
        let mut next = Path { write: stride.write, ..self.clone() };
        for (term, bounds) in &mut next.own {
            *bounds = stride.spread(&way.at(views, end, term));
        }
        for assumption in &way.assumptions {
            let facts = assumption.clause.body.conjuncts().iter().flat_map(|it| stride.facts(it));
            match branches && assumption.clause.reason == Transition::TEST {
                true => next.guards.extend(facts),
                false => next.facts.extend(facts),
            }
        }
        let floors = atomics(views).map(Function::Floor);
        let carried = stride.write.into_iter().flat_map(|write| {
            let holder = Holder::Message(program[write].variable);
            parts(views).map(move |part| Function::View(holder, part))
        });
        for function in floors.chain(carried) {
            for (_, assumed) in way.assumed_of(views, end, function, &[Term::number(0)]) {
                next.facts.extend(stride.facts(&match assumed {
                    Term::Apply(Operator::Compare(Comparison::Eq), sides) => {
                        sides[1].clone().at_most(sides[0].clone())
                    }
                    bound => bound,
                }));
            }
        }
        // A rank that was free is so no longer, and two timestamps always differ.
        next.facts.retain(|fact| match fact {
            Term::Apply(Operator::Compare(Comparison::Ne), sides) => !sides.iter().all(is_stamp),
            _ => stride.write.is_none_or(|write| *fact != is_written(views, write).negated()),
        });
        if let Some(write) = attempt {
            let outcome = is_written(views, write);
            match program[write].kind {
                WriteKind::Cas => next.guards.push(if fails { outcome.negated() } else { outcome }),
                _ => drop(next.facts.insert(outcome)),
            }
        }
        next
    }
}

fn is_stamp(term: &Formula) -> bool {
    matches!(term, Term::Var(Atom::Function(Function::Stamp(_))))
}

impl Stride<'_> {
    /// The terms whose greatest is `term`, as far as they are known. `term` speaks of the state
    /// before the step.
    fn spread(&self, term: &Formula) -> Vec<Formula> {
        if let Some(bounds) = self.path.own.get(term) {
            return bounds.clone();
        }
        match term {
            Term::Apply(Operator::IfThenElse, parts)
                if parts[0] == parts[2].clone().below(parts[1].clone()) =>
            {
                let mut all: IndexSet<Formula, FxBuildHasher> =
                    parts[1..].iter().flat_map(|part| self.spread(part)).collect();
                if all.len() > 1 {
                    all.shift_remove(&Term::number(0));
                }
                all.into_iter().collect()
            }
            Term::Call(Atom::Function(floor @ Function::Floor(_)), place) => {
                let at = |place: Formula| match place == Term::number(0) {
                    true => place,
                    false => floor.of(&[&[place]]),
                };
                self.spread(&place[0]).into_iter().map(at).collect()
            }
            _ => Vec::from_iter(self.rebuilt(term).filter(|it| it.size() <= MAX_TERM)),
        }
    }

    fn exactly(&self, term: &Formula) -> Option<Formula> {
        <[Formula; 1]>::try_from(self.spread(term)).ok().map(|[only]| only)
    }

    fn rebuilt(&self, term: &Formula) -> Option<Formula> {
        let operands: Vec<Formula> =
            term.operands().iter().map(|operand| self.exactly(operand)).collect::<Option<_>>()?;
        let stamp = self.write.map(|write| Function::Stamp(write).alone());
        Some(match term {
            Term::Int(_) | Term::Bool(_) => term.clone(),
            Term::Apply(operator, _) => bind(&Term::apply(*operator, operands), &[], &[]),
            Term::Var(Atom::Function(Function::Choice(choice, _))) => match (choice, stamp) {
                (Choice::Term, _) => return None,
                (Choice::Write, stamp) => stamp?,
                (Choice::Read, Some(stamp)) => Term::sum([stamp, Term::number(1).minus()]),
                _ => Function::Choice(*choice, self.step).alone(),
            },
            Term::Var(Atom::Function(function)) | Term::Call(Atom::Function(function), _)
                if function.is_constant() || matches!(function, Function::Written(_)) =>
            {
                function.of(&[&operands])
            }
            _ => return None,
        })
    }

    /// What follows from an assumption of the step.
    fn facts(&self, assumed: &Formula) -> Vec<Formula> {
        let mut facts = match assumed {
            Term::Apply(Operator::Compare(order @ (Comparison::Le | Comparison::Lt)), sides) => {
                let Some(high) = self.exactly(&sides[1]) else { return Vec::new() };
                let below = |low: Formula| bind(&low.compare(*order, high.clone()), &[], &[]);
                self.spread(&sides[0]).into_iter().map(below).collect()
            }
            _ => Vec::from_iter(self.exactly(assumed)),
        };
        facts.retain(|fact| !fact.is_true());
        facts
    }
}
