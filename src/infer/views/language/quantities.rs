//! The terms that the clauses of one scope can compare.

use super::Language;
use super::kinds::{self, Holder};
use super::regions::Region;
use super::scope::{COUNTED, Domain, Scope, Subject, bound};
use crate::program::{
    ConstantId, Expr, Form, Operation, Order, SharedId, Storage, ThreadId, Var, WriteKind,
};
use crate::term::Term;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Value(Holder),
    /// How many threads are in a region.
    Count,
    /// A truth value.
    Fact,
}

pub struct Quantity {
    pub expr: Expr,
    pub role: Role,
    /// What it adds to the cost of an atom.
    pub cost: u32,
    /// The index of the subject whose local or view it is.
    pub owner: Option<usize>,
}

/// Who may see something.
pub struct Sight {
    pub viewer: Expr,
    pub cost: u32,
    pub owner: Option<usize>,
    /// The threads whose views it may be made of, and those that it may be given to.
    sources: Vec<ThreadId>,
    heirs: Vec<ThreadId>,
    /// The variable, if it is a message.
    carrier: Option<SharedId>,
}

impl Language {
    /// The viewers of this scope.
    pub fn sights(&self, scope: &Scope) -> Vec<Sight> {
        let (program, mut sights) = (&self.program, Vec::new());
        for (owner, Subject { thread, number }) in self.subjects(scope).into_iter().enumerate() {
            // A fence's view matters only to the relaxed accesses that it serves.
            let has_access = |test: &dyn Fn(&Operation, Order) -> bool| {
                self.operations(thread).any(|it| {
                    it.orders(program).any(|order| order != Order::Plain && test(it, order))
                })
            };
            let gathers = self.has_fence(thread, Order::acquires)
                && has_access(&|it, order| it.read(program).is_some() && !order.acquires());
            let spreads = self.has_fence(thread, Order::releases)
                && has_access(&|it, order| it.write().is_some() && !order.releases());
            let fenced = [(Form::Acquired, gathers), (Form::Released, spreads)]
                .into_iter()
                .filter(|(_, matters)| *matters);
            let sequences = self.sequences[thread].iter().flat_map(|&x| {
                let cells = self.indices(scope, Form::Latest(x)).into_iter();
                let number = &number;
                cells.map(move |(cell, cost)| {
                    (Form::Sequence(x).of([cell, number.clone()]), cost + 2)
                })
            });
            let viewers = [(number.clone(), 0)]
                .into_iter()
                .chain(fenced.map(|(form, _)| (form.of([number.clone()]), 2)))
                .chain(sequences);
            sights.extend(viewers.map(|(viewer, cost)| Sight {
                viewer,
                cost,
                owner: Some(owner),
                sources: vec![thread],
                heirs: vec![thread],
                carrier: None,
            }));
        }
        let mut messages: Vec<(SharedId, Expr, Expr, u32)> = Vec::new();
        for (id, domain) in &scope.binders {
            if let Domain::Messages(x, cell) = domain {
                messages.push((*x, cell.clone(), bound(*id), 0));
            }
        }
        for x in program.shared_ids().filter(|&x| self.is_atomic(x) && self.is_updated_or_shared(x))
        {
            // Where stores leave gaps that updates can fill, much is true of the last message and not provable.
            let kinds = || {
                program
                    .writes
                    .iter()
                    .filter(|it| it.variable == x)
                    .map(|it| it.kind == WriteKind::Store)
            };
            let extra = if kinds().any(|it| it) && kinds().any(|it| !it) { 7 } else { 3 };
            let last = |(cell, cost): (Expr, u32)| {
                (x, cell.clone(), Form::Last(x).of([cell]), cost + extra)
            };
            messages.extend(self.indices(scope, Form::Latest(x)).into_iter().map(last));
        }
        for (x, cell, rank, cost) in messages {
            let writes = program.writes.iter().filter(|write| write.variable == x);
            let releasing = writes.filter(|it| {
                it.order.releases() || self.has_fence(it.step.thread, Order::releases)
            });
            let reads = program
                .operations()
                .filter(|(_, each)| each.read(program).is_some_and(|(of, _)| of == x));
            sights.push(Sight {
                viewer: Form::Message(x).of([cell, rank]),
                cost,
                owner: None,
                sources: releasing.map(|write| write.step.thread).collect(),
                heirs: reads.map(|(step, _)| step.thread).collect(),
                carrier: Some(x),
            });
        }
        sights
    }

    pub fn is_atomic(&self, x: SharedId) -> bool {
        self.program.is_weak() && self.program[x].storage != Storage::Plain
    }

    /// Whether more than a single thread writes `x`, so that no one's view tells of its last message.
    fn is_updated_or_shared(&self, x: SharedId) -> bool {
        let mut writers =
            self.program.writes.iter().filter(|it| it.variable == x).map(|it| it.step.thread);
        let first = writers.clone().next();
        writers.any(|thread| Some(thread) != first || self.program.threads[thread].family.is_some())
    }

    /// Whether what `sight` has of `x` can move, and can come to matter.
    pub fn concerns(&self, sight: &Sight, x: SharedId) -> bool {
        sight.sources.iter().any(|&thread| self.hears_of(thread, x))
            && sight.heirs.iter().any(|&thread| self.passes_on(thread, x))
            && (sight.carrier != Some(x) || (self.program[x].is_array() && sight.cost == 0))
    }

    pub fn quantities(&self, scope: &Scope) -> Vec<Quantity> {
        let (program, subjects) = (&self.program, self.subjects(scope));
        let mut found = Vec::new();
        let mut add = |expr: Expr, holder: Option<Holder>, cost, owner| {
            let Some(holder) = holder.or(kinds::holder(&expr)) else { return };
            let matters = self.kinds.kind(holder).is_some_and(|kind| kind.matters);
            // An auxiliary is there to be spoken of.
            let is_auxiliary =
                matches!(holder, Holder::Register(id) if program[id].owner.is_none());
            if matters || is_auxiliary || matches!(holder, Holder::Rank(_) | Holder::Place) {
                found.push(Quantity { expr, role: Role::Value(holder), cost, owner });
            }
        };
        for (id, domain) in &scope.binders {
            match domain {
                Domain::Members(family) => {
                    let owner = subjects.iter().position(|it| it.number == bound(*id));
                    add(bound(*id), Some(Holder::Member(*family)), 1, owner)
                }
                Domain::Cells(_) => {
                    let is_indexed = |&x: &SharedId| {
                        self.indices(scope, Form::Latest(x)).contains(&(bound(*id), 0))
                    };
                    add(
                        bound(*id),
                        program.shared_ids().find(is_indexed).map(Holder::Index),
                        0,
                        None,
                    )
                }
                Domain::Items(holder, _) => add(bound(*id), Some(*holder), 0, None),
                Domain::Messages(x, cell) => {
                    add(Form::Value(*x).of([cell.clone(), bound(*id)]), None, 0, None);
                    add(bound(*id), Some(Holder::Rank(*x)), 1, None);
                }
            }
        }
        for id in program.register_ids().filter(|&id| kinds::is_named(program, id)) {
            let register = Term::Var(Var::Register(id));
            match program[id].owner {
                Some(thread) => {
                    for (owner, subject) in
                        subjects.iter().enumerate().filter(|(_, it)| it.thread == thread)
                    {
                        add(self.of_subject(&register, subject), None, 0, Some(owner));
                    }
                }
                None if program[id].variable.is_array() => {
                    for (index, cost) in self.indices(scope, Form::Cell(id)) {
                        add(Form::Cell(id).of([index]), None, cost, None);
                    }
                }
                None => add(register, None, 0, None),
            }
        }
        let (sights, mut places) = (self.sights(scope), Vec::new());
        let is_ordered = |thread| {
            self.operations(thread).any(|it| it.orders(program).any(|it| it == Order::SeqCst))
        };
        for (owner, subject) in
            subjects.iter().enumerate().filter(|(_, it)| program.is_weak() && is_ordered(it.thread))
        {
            places.push((Form::Order.of([subject.number.clone()]), 0, Some(owner)));
        }
        let fencers: Vec<ThreadId> = program
            .thread_ids()
            .filter(|&it| program.is_weak() && self.has_fence(it, |order| order == Order::SeqCst))
            .collect();
        for sight in &sights {
            if sight
                .sources
                .iter()
                .any(|&source| fencers.iter().any(|&it| self.reaches[it][source]))
            {
                places.push((Form::Fenced.of([sight.viewer.clone()]), 1 + sight.cost, sight.owner));
            }
        }
        places.iter().for_each(|(place, cost, owner)| add(place.clone(), None, *cost, *owner));
        for x in program.shared_ids() {
            for (cell, base) in self.indices(scope, Form::Latest(x)) {
                let index = program[x].is_array().then(|| cell.clone());
                let owner = subjects
                    .iter()
                    .position(|it| index.is_some() && cell.contains(&|part| *part == it.number));
                add(kinds::latest(x, index), None, base + u32::from(self.is_atomic(x)), owner);
                if !self.is_atomic(x) {
                    continue;
                }
                add(Form::Last(x).of([cell.clone()]), None, base + 2, None);
                for sight in sights.iter().filter(|sight| self.concerns(sight, x)) {
                    for form in [Form::Clock(x), Form::Observed(x)] {
                        add(
                            form.of([cell.clone(), sight.viewer.clone()]),
                            None,
                            base + sight.cost + 1,
                            sight.owner,
                        );
                    }
                }
                let is_ordered = |each: &Operation| {
                    each.access(program).is_some_and(|(of, ..)| of == x)
                        && each.orders(program).any(|it| it == Order::SeqCst)
                };
                if !fencers.is_empty() || program.operations().any(|(_, each)| is_ordered(each)) {
                    for (place, cost, owner) in places.iter().filter(|(_, cost, _)| *cost <= 1) {
                        add(
                            Form::Floor(x).of([cell.clone(), place.clone()]),
                            None,
                            base + cost + 1,
                            *owner,
                        );
                    }
                }
            }
        }
        (0..program.constants.len())
            .for_each(|id| add(Term::Var(Var::Constant(ConstantId(id))), None, 0, None));
        if scope.binders.len() < 3 {
            found.extend(self.counts().into_iter().map(|expr| Quantity {
                expr,
                role: Role::Count,
                cost: 2,
                owner: None,
            }));
        }
        found
    }

    /// For each region that starts with a write, how many members are in it, or whether its single
    /// thread is. Also how many have yet to come to it, if they never leave.
    pub fn counts(&self) -> Vec<Expr> {
        let mut counts = Vec::new();
        for (thread, regions) in self.regions.iter().enumerate() {
            let own = &self.program.threads[thread];
            for region in regions.iter().filter(|region| self.is_counted(thread, region)) {
                let is_final = region.points >> self.program.exit(thread).index & 1 == 1;
                let Some(family) = &own.family else {
                    let inside =
                        self.is_in(&Subject { thread, number: own.number.clone() }, region);
                    counts.extend(
                        is_final.then(|| inside.then_else(Term::number(1), Term::number(0))),
                    );
                    continue;
                };
                let id = self.bound(COUNTED);
                let inside = self.is_in(&Subject { thread, number: bound(id) }, region);
                let bodies = [inside.clone()].into_iter().chain(is_final.then(|| inside.negated()));
                counts.extend(bodies.map(|body| {
                    Form::Count(id).of([own.number.clone(), family.end.clone(), body])
                }));
            }
        }
        counts
    }

    fn is_counted(&self, thread: ThreadId, region: &Region) -> bool {
        let Some(write) = region.entry.map(|write| &self.program[write]) else { return false };
        let counts_up = self
            .kinds
            .kind(Holder::Value(write.variable))
            .is_some_and(|it| it.is_number && it.matters);
        let is_family = self.program.threads[thread].family.is_some();
        counts_up || (is_family && write.kind != WriteKind::Store)
    }
}
