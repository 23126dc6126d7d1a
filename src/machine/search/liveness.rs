//! Which locals can still matter at each point. The others are set to 0, so that more states meet.

use crate::machine::semantics::Machine;
use crate::program::{Assertion, Expr, Operation, Program, RegisterId, Step, ThreadId, Var};

/// Beyond this many pairs of a point and a local, every local of the thread counts as live.
const MAX_PAIRS: usize = 1 << 24;

/// The live locals of one thread, by their index among its own.
pub struct Liveness {
    /// A set of `words` words for each point.
    bits: Vec<u64>,
    words: usize,
}

/// Who reads each register and each position, other than its own thread.
pub struct Readers {
    /// An invariant, `always`, or another thread.
    pub during: Vec<bool>,
    pub ensures: Vec<bool>,
    pub outcomes: Vec<bool>,
    /// For each thread, whether any of those but the outcomes tells it from the others.
    pub pinned: Vec<bool>,
    /// For each thread, whether another's step can record its locals or its position.
    pub recorded: Vec<bool>,
    can_finish: bool,
}

fn is_impossible(step: &Step) -> bool {
    matches!(step.operations.first(), Some(Operation::Assume(guard)) if guard.constant().is_ok_and(|truth| truth.is_zero()))
}

/// Whether a path of steps that are not plainly impossible leads from `start` to the thread's exit.
pub fn can_finish(program: &Program, thread: ThreadId, start: usize) -> bool {
    let code = &program.threads[thread];
    let (mut seen, mut pending) = (vec![false; code.points.len()], vec![start]);
    while let Some(point) = pending.pop() {
        if !std::mem::replace(&mut seen[point], true) {
            let steps = code.points[point].outgoing.iter().map(|&index| &code.steps[index]);
            pending.extend(steps.filter(|step| !is_impossible(step)).map(|step| step.to.index));
        }
    }
    seen[code.points.len() - 1]
}

impl Readers {
    pub fn new(program: &Program, observed: &[Var], ensures: &[Assertion]) -> Readers {
        let none = vec![false; program.registers.len()];
        let (mut during, mut at_end, mut outcomes) = (none.clone(), none.clone(), none);
        let mut pinned = vec![false; program.threads.len()];
        let note = |term: &Expr, own: Option<ThreadId>, read: &mut [bool], pinned: &mut [bool]| {
            term.for_each_var(&mut |&var| match var {
                Var::Register(id) if program[id].owner != own => {
                    read[id.0] = true;
                    program[id].owner.into_iter().for_each(|owner| pinned[owner] = true);
                }
                Var::Position(thread) if Some(thread) != own => pinned[thread] = true,
                _ => {}
            });
        };
        for (step, operation) in program.operations() {
            operation
                .operands()
                .into_iter()
                .for_each(|term| note(term, Some(step.thread), &mut during, &mut pinned));
        }
        let recorded = pinned.clone();
        for point in program.points() {
            program[point]
                .assertion
                .terms()
                .for_each(|term| note(term, Some(point.thread), &mut during, &mut pinned));
        }
        let claims = program.invariant.iter().chain(&program.always);
        claims
            .flat_map(Assertion::terms)
            .for_each(|term| note(term, None, &mut during, &mut pinned));
        ensures
            .iter()
            .flat_map(Assertion::terms)
            .for_each(|term| note(term, None, &mut at_end, &mut pinned));
        for var in observed {
            if let Var::Register(id) = var {
                outcomes[id.0] = true;
            }
        }
        let can_finish = program.thread_ids().all(|thread| can_finish(program, thread, 0));
        Readers { during, ensures: at_end, outcomes, pinned, recorded, can_finish }
    }
}

impl Liveness {
    pub fn new(machine: &Machine<'_>, thread: ThreadId, readers: &Readers) -> Liveness {
        let (code, own) = (&machine.program.threads[thread], &machine.threads[thread].registers);
        if own.len().saturating_mul(code.points.len()) > MAX_PAIRS {
            return Liveness { bits: Vec::new(), words: 0 };
        }
        let words = own.len().div_ceil(64);
        let place = |id: RegisterId| {
            own.binary_search(&id).ok().map(|local| (local / 64, 1u64 << (local % 64)))
        };
        let add =
            |set: &mut [u64], id| place(id).into_iter().for_each(|(word, bit)| set[word] |= bit);
        let read = |set: &mut [u64], term: &Expr| {
            term.for_each_var(&mut |var| {
                if let Var::Register(id) = var {
                    add(set, *id);
                }
            });
        };
        let mut set = vec![0; words];
        own.iter().filter(|id| readers.during[id.0]).for_each(|&id| add(&mut set, id));
        let mut bits = set.repeat(code.points.len());
        for (index, point) in code.points.iter().enumerate() {
            point.assertion.terms().for_each(|term| read(&mut bits[index * words..], term));
        }
        for &id in own
            .iter()
            .filter(|id| readers.can_finish && (readers.ensures[id.0] || readers.outcomes[id.0]))
        {
            add(&mut bits[(code.points.len() - 1) * words..], id);
        }
        let mut steps: Vec<&Step> = code.steps.iter().filter(|step| !is_impossible(step)).collect();
        steps.sort_by_key(|step| std::cmp::Reverse(step.from.index));
        let mut grown = words > 0;
        while std::mem::take(&mut grown) {
            for step in &steps {
                set.copy_from_slice(&bits[step.to.index * words..][..words]);
                for operation in step.operations.iter().rev() {
                    operation.targets().filter_map(place).for_each(|(word, bit)| set[word] &= !bit);
                    operation.operands().into_iter().for_each(|term| read(&mut set, term));
                }
                for (known, more) in bits[step.from.index * words..].iter_mut().zip(&set) {
                    grown |= more & !*known != 0;
                    *known |= more;
                }
            }
        }
        Liveness { bits, words }
    }

    pub fn is_live(&self, point: usize, local: usize) -> bool {
        self.words == 0 || self.bits[point * self.words + local / 64] >> (local % 64) & 1 == 1
    }

    /// The locals that are live at `from` and not at `to`.
    pub fn dying(&self, from: usize, to: usize) -> impl Iterator<Item = usize> {
        let dying = (0..self.words).map(move |word| {
            (word, self.bits[from * self.words + word] & !self.bits[to * self.words + word])
        });
        let bits = |(word, set): (usize, u64)| {
            (0..64).filter(move |bit| set >> bit & 1 == 1).map(move |bit| 64 * word + bit)
        };
        dying.filter(|&(_, set)| set != 0).flat_map(bits)
    }
}
