//! Replaces universal hypotheses by instances.
//!
//! For a parameter, it takes the terms that stand at any argument place where the parameter stands.
//! Leaving an instance out only weakens the hypotheses, so no choice here can prove a false goal.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::Views;
use super::clause::{Clause, Clausifier, Hypothesis, places, stands_in};
use super::model::{Table, evaluate};
use super::symbol::{
    Atom, Binder, Formula, Function, Part, Skolem, bind, negative, not, number, plus,
};
use super::transition::{Mark, Transition};
use crate::int::Int;
use crate::term::{Operator, Term};

/// A range of at most this many numerals is instantiated in full, after the first round.
const SMALL_RANGE: usize = 4;

/// The most tuples that one query tries, and the most branches of one application that it follows.
const MAX_TUPLES: usize = 200_000;
const MAX_BRANCHES: usize = 16;

/// How many rounds take every instance; how many more take those that a model does not settle; and
/// how many in all may take those that a model breaks.
const FULL_ROUNDS: usize = 2;
const OPEN_ROUNDS: usize = 2;
const MAX_ROUNDS: usize = 40;

/// After this many, the models are likely to be running away along a chain of ranks.
const DRAGGING_ROUNDS: usize = 6;

/// The most instances that a round adds only because a model does not settle them.
const MAX_UNSETTLED: usize = 3000;

/// How often one round takes the instances of the facts. Those of a `count` hold the user's
/// condition, whose terms can call for more of them without end.
const FACT_PASSES: usize = 4;

type Set<T> = IndexSet<T, FxBuildHasher>;

#[derive(Clone, Debug)]
pub struct Instance {
    pub clause: Arc<Clause>,
    pub arguments: Vec<Formula>,
    pub guard: Option<Formula>,
    /// What it says, guard included.
    pub formula: Formula,
}

/// What a model of a query's instances leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// There are new instances, so ask again.
    Grown,
    /// It breaks no instance that was left out: it is a counterexample.
    Settled,
    /// There are too many instances to tell.
    Overflowed,
}

/// Valid if no state satisfies its instances and breaks its goal.
#[derive(Clone)]
pub struct Query<'a> {
    views: &'a Views,
    pub transition: Arc<Transition>,
    /// How far the step has come.
    pub mark: Mark,
    pub instances: Vec<Instance>,
    pub goal: Formula,
    /// For each quantifier of the goal, a value for which it is to hold.
    pub witnesses: Vec<Skolem>,
    /// The hypotheses that have parameters left, each with whether it is a fact.
    open: Vec<(Hypothesis, Kind)>,
    /// The arguments that each function is applied to.
    applications: IndexMap<Function, Set<Vec<Formula>>, FxBuildHasher>,
    /// The applications whose facts are still to be added.
    pending: Vec<(Function, Vec<Formula>)>,
    tried: FxHashSet<(usize, Vec<Formula>)>,
    said: FxHashSet<Formula>,
    rounds: usize,
    open_rounds: usize,
}

/// A fact is instantiated at the terms that its own instances make too, within one round.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Fact,
    Assertion,
}

impl<'a> Query<'a> {
    /// A query at `mark` of `transition`, with what the step has assumed by then, and the goal `false`.
    pub fn new(views: &'a Views, transition: Arc<Transition>, mark: Mark) -> Query<'a> {
        let (instances, witnesses, open, applications, pending, tried, said) = Default::default();
        let mut query = Query {
            views,
            transition: transition.clone(),
            mark,
            instances,
            goal: Term::Bool(false),
            witnesses,
            open,
            applications,
            pending,
            tried,
            said,
            rounds: 0,
            open_rounds: 0,
        };
        transition.assumptions[..mark.assumptions]
            .iter()
            .for_each(|each| query.assume(each.clone()));
        query
    }

    pub fn assume(&mut self, hypothesis: Hypothesis) {
        self.admit(hypothesis, Kind::Assertion);
    }

    /// Sets the goal, which speaks of the state before the step.
    pub fn aim_at(&mut self, goal: &Formula) {
        let mut clausifier = Clausifier::new(0, None, &[]);
        clausifier.add("a case of the goal", &not(goal.clone()));
        self.witnesses = clausifier.skolems;
        if let Some(last) =
            clausifier.clauses.iter().rposition(|clause| clause.parameters.is_empty())
        {
            self.goal = not(clausifier.clauses.remove(last).body.clone());
        }
        self.meet(&self.goal.clone());
        clausifier.clauses.into_iter().for_each(|clause| self.assume(Hypothesis::of(clause)));
    }

    fn admit(&mut self, hypothesis: Hypothesis, kind: Kind) {
        if hypothesis.given.len() < hypothesis.clause.parameters.len() {
            return self.open.push((hypothesis, kind));
        }
        self.add(instance(&hypothesis, hypothesis.given.clone()));
    }

    fn add(&mut self, instance: Instance) {
        // A solver would take a variable that is left bound for one unknown, shared by all instances.
        let is_ground = !is_open(&instance.formula);
        debug_assert!(is_ground, "an instance of `{}` is open", instance.clause.reason);
        if is_ground && !instance.formula.is_true() && self.said.insert(instance.formula.clone()) {
            self.meet(&instance.formula);
            self.instances.push(instance);
        }
    }

    /// Notes the applications in `formula`, so that hypotheses are instantiated at their arguments.
    pub fn meet(&mut self, formula: &Formula) {
        formula.for_each(&mut |part| {
            let (Term::Var(Atom::Function(function)) | Term::Call(Atom::Function(function), _)) =
                part
            else {
                return;
            };
            for arguments in branches(part.operands()) {
                let known = self.applications.entry(*function).or_default();
                if !known.contains(&arguments) {
                    known.insert(arguments.clone());
                    self.pending.push((*function, arguments));
                }
            }
        });
    }

    /// Adds the facts about every application, those that the facts make included.
    pub fn close(&mut self) {
        for pass in 0.. {
            if self.pending.is_empty() || self.instances.len() >= MAX_TUPLES {
                break;
            }
            while let Some((function, arguments)) = self.pending.pop() {
                self.add_facts(function, arguments);
            }
            if pass < FACT_PASSES {
                self.instantiate(Kind::Fact);
            }
        }
    }

    fn add_facts(&mut self, function: Function, given: Vec<Formula>) {
        let (views, transition) = (self.views, self.transition.clone());
        for clause in views.facts_about(function, given.len()).iter() {
            self.admit(
                Hypothesis { clause: clause.clone(), given: given.clone(), guard: None },
                Kind::Fact,
            );
        }
        if let Function::Floor(_) = function {
            let earlier = self.applications[&function].iter().take_while(|&other| *other != given);
            let pairs: Vec<Vec<Formula>> =
                earlier.map(|other| [&other[..], &given].concat()).collect();
            let clause = views.floor_rises(function, given.len());
            pairs.into_iter().for_each(|given| {
                self.admit(Hypothesis { given, ..Hypothesis::of(clause.clone()) }, Kind::Fact)
            });
        }
        let mut own = Clausifier::new(0, None, &[]);
        for (reason, formula) in transition.assumed_of(views, self.mark, function, &given) {
            own.add(reason, &formula);
        }
        own.clauses.into_iter().for_each(|clause| self.admit(Hypothesis::of(clause), Kind::Fact));
        let Function::Count(count) = function else { return };
        let facts = views.count_facts(count, true).into_iter();
        let facts: Vec<_> = facts
            .map(|(reason, fact)| (reason, transition.at(views, self.mark, &fact), fact))
            .collect();
        // Of a count that the step leaves alone, the facts from before it say all.
        if facts[1].1 != bind(&facts[1].2, &[], &[]) {
            let mut after = Clausifier::new(
                0,
                None,
                &(0..given.len() as u32).map(Binder::at).collect::<Vec<_>>(),
            );
            facts.iter().for_each(|(reason, fact, _)| after.add(reason, fact));
            for clause in after.clauses {
                self.admit(Hypothesis { clause, given: given.clone(), guard: None }, Kind::Fact);
            }
        }
    }

    /// The instances of the open hypotheses of this kind, at the terms met so far, that are not in yet.
    fn untried(&self, kind: Kind) -> Vec<(usize, Vec<Formula>)> {
        let mut found = Vec::new();
        for (index, (hypothesis, _)) in
            self.open.iter().enumerate().filter(|(_, (_, each))| *each == kind)
        {
            let mut tuples = vec![hypothesis.given.clone()];
            for position in hypothesis.given.len()..hypothesis.clause.parameters.len() {
                let candidates = self.candidates(hypothesis, position, kind);
                let longer = tuples.iter().flat_map(|tuple| {
                    candidates.iter().map(move |term| [tuple, std::slice::from_ref(term)].concat())
                });
                tuples = longer.take(MAX_TUPLES).collect();
            }
            let fresh = tuples
                .into_iter()
                .map(|tuple| (index, tuple))
                .filter(|key| !self.tried.contains(key));
            found.extend(fresh.take(MAX_TUPLES.saturating_sub(self.tried.len() + found.len())));
        }
        found
    }

    fn take(&mut self, index: usize, arguments: Vec<Formula>) {
        self.add(instance(&self.open[index].0, arguments.clone()));
        self.tried.insert((index, arguments));
    }

    fn instantiate(&mut self, kind: Kind) {
        self.untried(kind).into_iter().for_each(|(index, arguments)| self.take(index, arguments));
    }

    /// The values to try for one parameter.
    fn candidates(&self, hypothesis: &Hypothesis, position: usize, kind: Kind) -> Set<Formula> {
        let Hypothesis { clause, given, guard } = hypothesis;
        let parameter = clause.parameters[position];
        let ground = |term: &Formula| {
            Some(bind(term, &clause.parameters, given)).filter(|term| !is_open(term))
        };
        let range = clause.ranges[position].as_ref();
        if (self.rounds > 0 || clause.places[position].is_empty())
            && let Some([Ok(low), Ok(end)]) = range.map(|ends| ends.each_ref().map(Term::constant))
            && let Some(size) =
                (&end - &low).max(Int::ZERO).index().filter(|&size| size <= SMALL_RANGE)
        {
            return (0..size).map(|offset| Term::Int(&low + &offset.into())).collect();
        }
        let mut found = Set::default();
        let in_guard = guard.as_ref().map(|guard| places(guard, parameter)).unwrap_or_default();
        for (function, place, pattern) in clause.places[position].iter().chain(&in_guard) {
            let applications = self.applications.get(function).into_iter().flatten();
            found
                .extend(applications.filter_map(|arguments| {
                    solve(parameter, pattern, &arguments[*place], &ground)
                }));
        }
        if kind == Kind::Fact || (range.is_none() && guard.is_none()) {
            return found;
        }
        // A number may matter although no function is applied to it yet.
        let actors = [Function::Actor, Function::Other].into_iter();
        let witnesses = self.applications.keys().copied().filter(
            |function| matches!(function, Function::Skolem(skolem) if self.is_number(skolem)),
        );
        found.extend(
            actors
                .filter(|actor| self.applications.contains_key(actor))
                .chain(witnesses)
                .map(Function::alone),
        );
        let is_lost = clause.places[position].is_empty() || found.is_empty();
        // The ends of a range that moves, as that of a queue, are where its items come and go.
        let moves = |end: &Formula| {
            end.mentions(|atom| matches!(atom, Atom::Function(it) if !it.is_constant()))
        };
        if is_lost || (self.needs_model() && range.is_some_and(|ends| ends.iter().any(moves))) {
            found.extend(
                range
                    .into_iter()
                    .flat_map(|[low, end]| [low.clone(), plus(end.clone(), number(1).minus())])
                    .filter_map(|end| ground(&end)),
            );
        }
        if is_lost {
            clause.body.for_each(&mut |part| {
                if let Term::Apply(Operator::Compare(_), sides) = part {
                    for (own, other) in [(0, 1), (1, 0)] {
                        found.extend(
                            ground(&sides[other])
                                .and_then(|other| solve(parameter, &sides[own], &other, &ground)),
                        );
                    }
                }
            });
        }
        found
    }

    /// Whether `skolem` is one number that witnesses a quantifier over integers.
    fn is_number(&self, skolem: &Skolem) -> bool {
        skolem.arity == 0
            && !skolem.is_truth
            && skolem.source.is_none_or(|id| !self.views.survey.over_messages.contains(&id))
    }

    /// A hypothesis about messages that has no instance yet gets one at each clock that it names.
    fn meet_idle_clocks(&mut self) {
        let used: FxHashSet<usize> = self.tried.iter().map(|(index, _)| *index).collect();
        let mut clocks = Vec::new();
        for (index, (Hypothesis { clause, given, .. }, kind)) in self.open.iter().enumerate() {
            if *kind == Kind::Assertion && !used.contains(&index) {
                clause.body.for_each(&mut |part| {
                    if let Term::Call(Atom::Function(Function::View(_, Part::Clock(_))), _) = part {
                        clocks.push(bind(part, &clause.parameters, given));
                    }
                });
            }
        }
        clocks.iter().filter(|clock| !is_open(clock)).for_each(|clock| self.meet(clock));
    }

    /// Takes every instance at the terms met so far. False if there is no new one.
    pub fn widen(&mut self) -> bool {
        let before = self.instances.len();
        if self.rounds > 0 {
            self.meet_idle_clocks();
        }
        self.close();
        self.instantiate(Kind::Assertion);
        self.close();
        self.rounds += 1;
        self.instances.len() > before
    }

    /// Whether the next round depends on a model.
    pub fn needs_model(&self) -> bool {
        self.rounds >= FULL_ROUNDS
    }

    /// Whether it is time to look for a small counterexample, in which every chain ends soon.
    pub fn is_dragging(&self) -> bool {
        self.rounds == DRAGGING_ROUNDS
    }

    /// Goes on after a solver has found the instances satisfiable. `model` may be empty unless
    /// [`Query::needs_model`].
    pub fn advance(&mut self, model: &Table) -> Progress {
        if !self.needs_model() {
            self.widen();
            return Progress::Grown;
        }
        let (mut broken, mut unsettled, mut values) =
            (Vec::new(), Vec::new(), FxHashSet::default());
        let untried = self.untried(Kind::Assertion);
        let is_cut = self.tried.len() + untried.len() >= MAX_TUPLES;
        for (index, arguments) in untried {
            let known: Option<Vec<Int>> =
                arguments.iter().map(|argument| evaluate(argument, model)).collect();
            if known.is_some_and(|known| !values.insert((index, known))) {
                continue;
            }
            match evaluate(&instance(&self.open[index].0, arguments.clone()).formula, model) {
                Some(truth) if truth.is_zero() => broken.push((index, arguments)),
                None => unsettled.push((index, arguments)),
                Some(_) => {}
            }
        }
        if broken.is_empty() && self.open_rounds < OPEN_ROUNDS {
            self.open_rounds += 1;
            broken = unsettled;
            broken.truncate(MAX_UNSETTLED);
        }
        self.rounds += 1;
        match broken.is_empty() {
            true if !is_cut => return Progress::Settled,
            false if self.rounds <= MAX_ROUNDS => {}
            _ => return Progress::Overflowed,
        }
        broken.into_iter().for_each(|(index, arguments)| self.take(index, arguments));
        self.close();
        Progress::Grown
    }

    /// What a counterexample satisfies.
    pub fn formulas(&self) -> impl Iterator<Item = Formula> {
        self.instances
            .iter()
            .map(|instance| instance.formula.clone())
            .chain([not(self.goal.clone())])
    }
}

fn instance(hypothesis: &Hypothesis, arguments: Vec<Formula>) -> Instance {
    let clause = hypothesis.clause.clone();
    let guard = hypothesis
        .guard
        .as_ref()
        .map(|guard| bind(guard, &clause.parameters, &arguments))
        .filter(|guard| !guard.is_true());
    let formula = match (&guard, bind(&clause.body, &clause.parameters, &arguments)) {
        (Some(Term::Bool(false)), _) | (_, Term::Bool(true)) => Term::TRUE,
        (Some(guard), body) => guard.clone().implies(body),
        (None, body) => body,
    };
    Instance { clause, arguments, guard, formula }
}

fn is_open(term: &Formula) -> bool {
    term.mentions(|atom| matches!(atom, Atom::Bound(_)))
}

/// The ways that `arguments` can turn out. A choice equals one of its branches, which recur more often.
fn branches(arguments: &[Formula]) -> Vec<Vec<Formula>> {
    let mut ways = vec![Vec::with_capacity(arguments.len())];
    for argument in arguments {
        let (mut leaves, mut pending) = (Vec::new(), vec![argument]);
        while let Some(term) = pending.pop() {
            match term {
                Term::Apply(Operator::IfThenElse, parts) => pending.extend([&parts[2], &parts[1]]),
                leaf if !leaves.contains(&leaf) => leaves.push(leaf),
                _ => {}
            }
        }
        if let [only] = leaves[..] {
            ways.iter_mut().for_each(|way| way.push(only.clone()));
            continue;
        }
        if ways.len() * leaves.len() > MAX_BRANCHES {
            leaves = vec![argument];
        }
        ways = ways
            .iter()
            .flat_map(|way| {
                leaves.iter().map(move |leaf| [way, std::slice::from_ref(*leaf)].concat())
            })
            .collect();
    }
    ways
}

/// A value of `parameter` that makes `pattern` equal to `target`, or is likely to.
fn solve(
    parameter: Binder,
    pattern: &Formula,
    target: &Formula,
    ground: &impl Fn(&Formula) -> Option<Formula>,
) -> Option<Formula> {
    let Term::Apply(operator, operands) = pattern else {
        return (*pattern == parameter.formula()).then(|| target.clone());
    };
    let own = operands.iter().position(|operand| stands_in(parameter, operand))?;
    match (operator, target) {
        (Operator::Neg, _) => solve(parameter, &operands[0], &negative(target), ground),
        (Operator::Add, _) => {
            let mut others = operands.iter().enumerate().filter(|(index, _)| *index != own);
            let rest = others.try_fold(target.clone(), |rest, (_, other)| {
                Some(plus(rest, negative(&ground(other)?)))
            })?;
            solve(parameter, &operands[own], &rest, ground)
        }
        (Operator::IfThenElse, _) => {
            operands[1..].iter().find_map(|branch| solve(parameter, branch, target, ground))
        }
        (_, Term::Apply(other, parts)) if other == operator && parts.len() == operands.len() => {
            solve(parameter, &operands[own], &parts[own], ground)
        }
        _ => None,
    }
}
