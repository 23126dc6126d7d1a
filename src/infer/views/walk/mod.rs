//! Samples: states of random runs, at small values of the constants.
//!
//! These are runs of the rules, not of the machine. The rules allow more: a rank may stay unwritten
//! for ever, and `floor` may be anything that no step has excluded. A clause that is true of real
//! runs only could never be proved, and would lead the search astray.

mod floors;
mod state;
mod steps;

use std::hash::BuildHasher;
use std::rc::Rc;
use std::time::Instant;

use fastrand::Rng;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::int::Int;
use crate::logic::views::Views;
use crate::program::{Assertion, Expr, LoopEdge, Program, StepId, Var, Variable};
use crate::source::Span;
use crate::term::Term;
use state::{Member, Message, Size};
pub use state::{Reader, State};
use steps::{Mover, Temper, Walk};

/// Sampling ends once this many runs in a row have found nothing new.
const STALE_RUNS: usize = 300;

/// How often a run tries for a step, for each thread, before it counts as blocked.
const TRIES: usize = 12;

/// A run that loops ends once a variable has this many ranks, and two more for each thread.
const MAX_RANKS: usize = 8;

pub struct Samples {
    /// Each part of the list, from its start, has the rare positions as well as the common.
    pub states: Vec<State>,
    /// A claim that some run breaks, with the constants of that run.
    pub broken: Option<(Span, Vec<Int>)>,
}

struct Sampler<'a> {
    program: &'a Program,
    views: &'a Views,
    random: Rng,
    /// The values to try for what is left open, the likeliest first.
    pool: Vec<Int>,
    seen: FxHashSet<u64>,
    /// By the positions of the threads, in any order.
    states: IndexMap<Vec<usize>, Vec<State>, FxBuildHasher>,
}

/// About `wanted` states. There are none if no small instance satisfies `requires`.
pub fn collect(views: &Views, wanted: usize, deadline: Instant) -> Samples {
    let program = &*views.program;
    let mut pool = Vec::from([2, 3, 1, 4, 3, 2, 0, 5, -1].map(Int::new));
    for term in program.requires.iter().flat_map(Assertion::terms) {
        term.for_each(&mut |part| {
            if let Term::Int(value) = part {
                pool.extend([-1, 0, 1, 2].map(|offset| value + &Int::new(offset)));
            }
        });
    }
    let (seen, states) = Default::default();
    let mut sampler = Sampler { program, views, random: Rng::with_seed(0), pool, seen, states };
    let (mut stale, mut broken) = (0, None);
    while stale < STALE_RUNS
        && sampler.seen.len() < wanted
        && broken.is_none()
        && Instant::now() < deadline
    {
        let before = sampler.seen.len();
        broken = sampler.start().and_then(|start| sampler.run(start));
        stale = if sampler.seen.len() == before { stale + 1 } else { 0 };
    }
    let mut ranked: Vec<(usize, State)> = Vec::new();
    for mut alike in sampler.states.into_values() {
        sampler.random.shuffle(&mut alike);
        ranked.extend(alike.into_iter().enumerate());
    }
    ranked.sort_by_key(|(turn, _)| *turn);
    Samples { states: ranked.into_iter().map(|(_, state)| state).collect(), broken }
}

impl Sampler<'_> {
    fn start(&mut self) -> Option<State> {
        (0..self.pool.len() * 4).find_map(|attempt| self.try_start(7 + attempt))
    }

    /// An initial state, with open values from the first `reach` of the pool.
    fn try_start(&mut self, reach: usize) -> Option<State> {
        let program = self.program;
        let mut any = || self.pool[self.random.usize(..reach.min(self.pool.len()))].clone();
        let size = Rc::new(Size::of(program, program.constants.iter().map(|_| any()).collect())?);
        let zero = size.zero.clone();
        let member = Member {
            position: 0,
            registers: vec![Int::ZERO; program.registers.len()],
            current: zero.clone(),
            acquired: zero.clone(),
            released: zero.clone(),
            sequences: Vec::new(),
            order: 0,
        };
        let (members, (memory, auxiliaries, floors)) = (
            Vec::from_iter(std::iter::repeat_n(Rc::new(member), size.threads())),
            Default::default(),
        );
        let blank = State {
            size: size.clone(),
            members,
            memory,
            auxiliaries,
            accesses: zero.clone(),
            floors,
        };
        let mut initial = |variable: &Variable, own: usize| match &variable.initial {
            Some(value) => Reader::new(program, &blank, own).read(value),
            None => Some(any()).filter(|it| {
                variable.sort.range().is_none_or(|[low, high]| low <= *it && *it <= high)
            }),
        };
        let mut state = blank.clone();
        for (variable, cells) in program.shared.iter().zip(&size.cells) {
            for _ in cells.clone() {
                let message = Message { value: initial(variable, 0)?, view: zero.clone() };
                state.memory.push(Rc::new(vec![Some(message)]));
            }
        }
        for id in program.register_ids() {
            let variable = &program[id].variable;
            let Some(owner) = program[id].owner else {
                Rc::make_mut(&mut state.auxiliaries).push((id, None, initial(variable, 0)?));
                continue;
            };
            for own in size.members[owner].clone() {
                Rc::make_mut(&mut state.members[own]).registers[id.0] = initial(variable, own)?;
            }
        }
        self.first_false(&state, &program.requires).is_none().then_some(state)
    }

    fn first_false(&self, state: &State, claims: &[Assertion]) -> Option<Span> {
        let is_known = |term: &Expr| !term.mentions(|var| matches!(var, Var::Timestamp(_)));
        let mut conjuncts = claims.iter().flat_map(|claim| &claim.conjuncts);
        let mut reader = Reader::new(self.program, state, 0);
        conjuncts.find(|(_, term)| is_known(term) && !reader.holds(term)).map(|(span, _)| *span)
    }

    /// Walks from `start`, and returns the claim that it breaks, if any.
    fn run(&mut self, start: State) -> Option<(Span, Vec<Int>)> {
        let (program, size) = (self.program, start.size.clone());
        let mut pick = |chances: [f32; 4]| chances[self.random.usize(..4)];
        // Some runs favour the threads in their order, which long chains of messages need.
        let order = pick([0.0, 0.0, 0.9, 1.0]);
        let fresh = pick(if order > 0.0 { [0.5, 0.8, 0.9, 0.97] } else { [0.0, 0.5, 0.8, 1.0] });
        let temper = Temper { fresh, disorder: pick([0.0, 0.2, 0.5, 0.8]) };
        let persistence = pick([0.0, 0.5, 0.8, 0.95]);
        let threads: Vec<usize> =
            program.thread_ids().flat_map(|id| size.members[id].clone().map(move |_| id)).collect();
        let points: usize = threads.iter().map(|&id| program.threads[id].points.len()).sum();
        let (mut walk, mut own, mut tries, mut may_yield) = (Walk::new(start), 0, 0, false);
        let mut left = points * if program.loops.is_empty() { 1 } else { self.random.usize(2..10) };
        // Some threads start late, to meet the others well into their loops.
        let mut start =
            |_| if order == 0.0 && self.random.bool() { self.random.usize(..=left) } else { left };
        let starts: Vec<usize> = threads.iter().map(&mut start).collect();
        self.record(&walk);
        while left > 0 && tries < TRIES * threads.len() {
            let outgoing = |own: usize| {
                &program.threads[threads[own]].points[walk.state.members[own].position].outgoing
            };
            let mut running: Vec<usize> =
                (0..threads.len()).filter(|&own| !outgoing(own).is_empty()).collect();
            if running.is_empty() {
                let span = self.first_false(&walk.state, &program.ensures)?;
                return Some((span, size.constants.clone()));
            }
            if tries <= 2 && running.iter().any(|&own| left <= starts[own]) {
                running.retain(|&own| left <= starts[own]);
            }
            if !running.contains(&own) || tries > 2 || may_yield || self.random.f32() >= persistence
            {
                let takes_first = tries <= 2 && !may_yield && self.random.f32() < order;
                own = running[if takes_first { 0 } else { self.random.usize(..running.len()) }];
            }
            let mut steps = outgoing(own).clone();
            self.random.shuffle(&mut steps);
            let next = steps.into_iter().find_map(|index| {
                let step = StepId { thread: threads[own], index };
                let mover = Mover {
                    step,
                    program,
                    views: self.views,
                    walk: walk.clone(),
                    own,
                    temper,
                    random: &mut self.random,
                };

                Some((mover.take()?, program[step].loop_edge))
            });
            tries += 1;
            if let Some((next, edge)) = next {
                if next
                    .state
                    .memory
                    .iter()
                    .any(|messages| messages.len() > MAX_RANKS + 2 * threads.len())
                    && !program.loops.is_empty()
                {
                    break;
                }
                // A thread that goes round a loop is often waiting for another.
                may_yield = matches!(edge, Some(LoopEdge::Repeat(_))) && self.random.bool();
                (walk, left, tries) = (next, left - 1, 0);
                if walk.broken.is_none() {
                    self.record(&walk);
                }
                if let Some(span) =
                    walk.broken.or_else(|| self.first_false(&walk.state, &program.always))
                {
                    return Some((span, size.constants.clone()));
                }
            }
        }
        None
    }

    fn record(&mut self, walk: &Walk) {
        let mut state = walk.state.clone();
        if walk.floors.greatest > 0 {
            state.floors = walk.floors.draw(&state, &mut self.random);
        }
        if self.seen.insert(FxBuildHasher.hash_one(&state)) {
            let mut positions: Vec<usize> = state.members.iter().map(|it| it.position).collect();
            state.size.members.iter().for_each(|family| positions[family.clone()].sort_unstable());
            // Without loops there are few values, and a rare one is as telling as a rare position.
            if self.program.loops.is_empty() && !self.program.has_families() {
                let values = state.members.iter().flat_map(|it| &it.registers);
                positions.extend(values.map(|value| value.index().unwrap_or(usize::MAX)));
            }
            self.states.entry(positions).or_default().push(state);
        }
    }
}
