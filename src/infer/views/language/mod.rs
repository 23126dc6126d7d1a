//! The clauses that the search may learn. All of it comes from the program's text and its samples.
//!
//! A clause is a disjunction of [`atoms`] under the quantifiers of a [`scope`]. The atoms compare
//! [`quantities`] of one of the [`kinds`], or along the [`edges`] of the samples; give permissions;
//! or say that a thread is in one of the [`regions`] of its code.

pub mod atoms;
mod edges;
pub mod kinds;
pub mod points;
pub mod quantities;
pub mod regions;
pub mod scope;

use crate::logic::views::Views;
use crate::program::{
    BoundId, Expr, Form, Operation, Order, Program, RegisterId, SharedId, ThreadId, Var,
};
use crate::term::Term;
use kinds::Kinds;
use points::{Marks, Points};
use regions::Region;
use scope::{COUNTED, Scope, Subject};

pub struct Language {
    pub program: Program,
    first_bound: usize,
    pub kinds: Kinds,
    pub scopes: Vec<Scope>,
    /// For each thread or family.
    pub marks: Vec<Marks>,
    pub regions: Vec<Vec<Region>>,
    /// The regions, and the other sets of points that an atom may test, each with what it costs.
    pub stretches: Vec<Vec<(Region, u32)>>,
    /// For each local, the points at which it is live.
    pub live: Vec<Points>,
    /// For each thread, the variables for which a proof may need `rel(i, x)`.
    sequences: Vec<Vec<SharedId>>,
    /// Whether what one thread has seen can reach another.
    reaches: Vec<Vec<bool>>,
}

impl Language {
    /// The last bound variables of `program` are for the clauses, as [`scope`] lists them.
    pub fn new(program: Program, views: &Views) -> Language {
        let first_bound = program.bound.len() - COUNTED - 1;
        let marks: Vec<Marks> = program.thread_ids().map(|id| Marks::of(&program, id)).collect();
        let is_named = |id| kinds::is_named(&program, id);
        let regions: Vec<_> = program
            .thread_ids()
            .map(|id| regions::of(&program, id, &marks[id], &is_named))
            .collect();
        let liveness = |id: RegisterId| {
            program[id].owner.map_or(0, |owner| regions::liveness(&program, owner, id))
        };
        // A sole writer's last message will do instead.
        let sequences = |thread| {
            let is_needed = |&x: &SharedId| {
                views.continues_sequence(thread, x)
                    && (views.survey[x].has_named_sequence || !views.survey[x].has_sole_writers())
            };
            program.shared_ids().filter(is_needed).collect()
        };
        let mut language = Language {
            sequences: program.thread_ids().map(sequences).collect(),
            live: program.register_ids().map(liveness).collect(),
            stretches: marks
                .iter()
                .zip(&regions)
                .map(|(marks, regions)| stretches(marks, regions))
                .collect(),
            kinds: Kinds::of(&program),
            reaches: reaches(&program),
            scopes: Vec::new(),
            program,
            first_bound,
            marks,
            regions,
        };
        language.scopes = language.list_scopes();
        language
    }

    pub fn bound(&self, offset: usize) -> BoundId {
        BoundId(self.first_bound + offset)
    }

    fn is_sayable(&self, term: &Expr) -> bool {
        !term.mentions(|var| matches!(*var, Var::Register(id) | Var::Form(Form::Local(id)) if !kinds::is_named(&self.program, id)))
    }

    pub fn position(&self, subject: &Subject) -> Expr {
        self.of_subject(&Term::Var(Var::Position(subject.thread)), subject)
    }

    pub fn is_in(&self, subject: &Subject, region: &Region) -> Expr {
        let among = |points| points::is_among(&self.position(subject), points);
        let tested = region
            .tested
            .iter()
            .map(|(points, test)| Term::all([among(*points), self.of_subject(test, subject)]));
        Term::any(tested.chain([among(region.points)]))
    }

    fn operations(&self, thread: ThreadId) -> impl Iterator<Item = &Operation> {
        self.program.threads[thread].steps.iter().flat_map(|step| &step.operations)
    }

    fn has_fence(&self, thread: ThreadId, test: impl Fn(Order) -> bool) -> bool {
        self.operations(thread).any(|each| matches!(each, Operation::Fence(order) if test(*order)))
    }

    fn accesses(&self, thread: ThreadId, x: SharedId) -> bool {
        self.operations(thread)
            .any(|each| each.access(&self.program).is_some_and(|(of, ..)| of == x))
    }

    /// Whether the view of `thread` on `x` can come to matter to a step.
    fn passes_on(&self, thread: ThreadId, x: SharedId) -> bool {
        let uses = |other| {
            self.accesses(other, x) || self.has_fence(other, |order| order == Order::SeqCst)
        };
        self.program.thread_ids().any(|other| self.reaches[thread][other] && uses(other))
    }

    /// Whether the view of `thread` on `x` can move.
    fn hears_of(&self, thread: ThreadId, x: SharedId) -> bool {
        self.program
            .thread_ids()
            .any(|other| self.reaches[other][thread] && self.accesses(other, x))
    }
}

fn stretches(marks: &Marks, regions: &[Region]) -> Vec<(Region, u32)> {
    let later = points::members(marks.all)
        .skip(1)
        .map(|point| (Region::of(marks.all >> point << point), 1));
    let single = points::members(marks.all).map(|point| (Region::of(1 << point), 2));
    let regions = regions.iter().map(|it| (it.clone(), u32::from(it.entry.is_none())));
    let priced = regions.chain(later).chain(single).filter_map(|(region, extra)| {
        let marks: usize = marks.say(region.points, 0)?.iter().map(Vec::len).sum();
        let cost = extra + marks as u32 + u32::from(region.tested.is_some());
        Some((region, cost))
    });
    priced.collect()
}

/// The reflexive and transitive closure of "writes an atomic variable that the other reads".
fn reaches(program: &Program) -> Vec<Vec<bool>> {
    let threads = program.thread_ids();
    let mut reaches: Vec<Vec<bool>> =
        threads.clone().map(|a| threads.clone().map(|b| a == b).collect()).collect();
    for (step, operation) in program.operations() {
        let Some((x, _)) = operation.read(program) else { continue };
        let writes = program
            .writes
            .iter()
            .filter(|write| write.variable == x && write.order != Order::Plain);
        writes.for_each(|write| reaches[write.step.thread][step.thread] = true);
    }
    for middle in threads {
        let onward = reaches[middle].clone();
        for row in reaches.iter_mut().filter(|row| row[middle]) {
            row.iter_mut().zip(&onward).for_each(|(own, other)| *own |= other);
        }
    }
    reaches
}
