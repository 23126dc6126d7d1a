//! The search under the views rules, for any number of threads.
//!
//! 1. [`alike`] takes threads with the same text as a family.
//! 2. [`walk`] takes samples from random runs of small instances.
//! 3. [`language`] derives from the text and the samples what a clause can say.
//! 4. [`search`] works back from the claims. Its [`ledger`] puts each obligation to the embedded solver
//!    as a [`question`]. A model is a [`witness`], for which the [`teacher`] has [`learn`] find the
//!    cheapest [`clause`] that holds in a [`table`] of samples and fails there.
//! 5. [`polish`] drops the clauses that the proof can do without.
//! 6. [`phrase`] and [`naming`] put the rest as a person would, or [`obstacle`] says what is missing.
//!
//! [`strongest`] shares the ledger, and takes its clauses from the text instead.

mod alike;
mod clause;
mod language;
mod learn;
mod ledger;
mod naming;
mod obstacle;
mod phrase;
mod plainest;
mod polish;
mod question;
mod search;
pub mod strongest;
mod table;
mod teacher;
mod walk;
mod witness;

use std::time::{Duration, Instant};

use super::attempt::{self, Attempt, Context, Fallible, Proof, Stop, not_found, reread};
use super::text::Names;
use crate::document::Document;
use crate::logic::{DEFAULT_MAX_OBLIGATIONS, Logic};
use crate::program::PointId;
use crate::solver::Status;
use crate::source::Source;
use crate::syntax::ast::Rules;
use alike::Folded;
use language::Language;
use language::points::MAX_POINTS;
use ledger::Ledger;
use naming::Namer;
use search::{AfterImpasse, Search};
use teacher::{Effort, Teacher};

/// A search that is stuck starts again with the next of these.
const EFFORTS: [Effort; 3] = [
    Effort { states: 1_500, rows: 3_000, ceiling: 60 },
    Effort { states: 8_000, rows: 3_000, ceiling: 72 },
    Effort { states: 60_000, rows: 40_000, ceiling: 96 },
];

/// The tables grow with the square of these.
const MAX_ALL_POINTS: usize = 600;
const MAX_VARIABLES: usize = 200;

/// What a finished proof may always spend on getting shorter.
const POLISHING: Duration = Duration::from_secs(5);

pub fn has_alike_threads(document: &Document) -> bool {
    alike::groups(document).iter().any(|group| group.len() > 1)
}

pub fn prove(document: &Document, context: Context<'_>) -> Fallible<Attempt> {
    let mut names = Names::new(document);
    let wishes: [&[&str]; 7] = [
        &["i", "me"],
        &["k", "p"],
        &["j", "q"],
        &["n", "c", "e"],
        &["m", "w"],
        &["m2"],
        &["counted"],
    ];
    let [member, bound @ ..] = wishes.map(|wishes| names.fresh(wishes));
    let Folded { mut program, copies } = Folded::new(document, &member);
    if program.threads.iter().any(|thread| thread.points.len() > MAX_POINTS)
        || program.points().count() > MAX_ALL_POINTS
        || program.variables().count() > MAX_VARIABLES
    {
        return Ok(Attempt::Stuck(not_found(&format!(
            "the search takes at most {MAX_POINTS} points in a thread, {MAX_ALL_POINTS} in all, and {MAX_VARIABLES} variables"
        ))));
    }
    program.bound.extend(bound);
    let logic = Logic::new(&program, DEFAULT_MAX_OBLIGATIONS)?;
    let views = logic.views.as_ref().expect("the program has the views rules");
    let language = Language::new(logic.program.clone(), views);
    let is_place = |point: PointId| {
        language.marks[point.thread].say(1 << point.index, 0).is_some()
            || alike::has_own_site(
                &document.program,
                PointId { thread: copies[point.thread].start, ..point },
            )
    };
    let places: Vec<PointId> = program.points().filter(|&point| is_place(point)).collect();
    let namer = || Namer::new(document, &language, &copies, names.clone());
    let is_finite =
        program.loops.is_empty() && !program.has_families() && program.threads.len() <= 4;
    let mut efforts = EFFORTS.iter().skip(usize::from(!is_finite)).peekable();
    while let Some(&effort) = efforts.next() {
        (context.progress)("taking samples");
        let start = Instant::now();
        let samples = walk::collect(views, effort.states, start + context.left() / 4);
        if samples.states.is_empty() && context.left().is_zero() {
            return Ok(Attempt::Late(not_found("the time ran out")));
        }
        if let Some(obstacle) = obstacle::in_samples(&language.program, &samples) {
            return Ok(Attempt::Stuck(obstacle));
        }
        let teacher = Teacher::new(&language, views, &samples.states, effort, context.deadline);
        let mut search = Search::new(Ledger::new(&logic, views, context), teacher, &places);
        let Some((stop, impasse)) = search.prove_claims(if efforts.peek().is_none() {
            AfterImpasse::GoOn
        } else {
            AfterImpasse::Stop
        }) else {
            search.ledger.context =
                context.within((start.elapsed() * 2).max(POLISHING).min(context.left() / 2));
            search.polish().unwrap_or_default();
            let clauses: Vec<_> = search.learnt().map(|(_, clause)| clause).collect();
            let outline = namer().outline(&clauses, &member);
            let text = outline.write(document, rules_line(document));
            return Ok(finish(&text, outline.atoms(), context));
        };
        if stop == Stop::Late || efforts.peek().is_none() {
            let obstacle = obstacle::in_search(&logic, &search, stop, &impasse, &namer, &member);
            return Ok(if stop == Stop::Late {
                Attempt::Late(obstacle)
            } else {
                Attempt::Stuck(obstacle)
            });
        }
    }
    unreachable!("the last effort ends the search")
}

/// The rules, if the text must name them.
fn rules_line(document: &Document) -> Option<Rules> {
    let is_default = document.program.rules == Rules::Views && document.overrides.rules.is_none();
    (!is_default).then_some(Rules::Views)
}

/// Has `verify` judge the text.
fn finish(text: &Source, atoms: usize, context: Context<'_>) -> Attempt {
    let checked = reread(text).and_then(|document| Ok((context.check(&document)?, document)));
    match checked {
        Ok((verdicts, document)) if verdicts.status() == Status::Verified => {
            Attempt::Proved(Box::new(Proof { document, atoms }))
        }
        Ok((verdicts, _)) => Attempt::Stuck(not_found(&attempt::rejection(&verdicts))),
        Err(errors) => Attempt::Stuck(
            not_found("the outline that was found cannot be written").note(&errors[0].message),
        ),
    }
}
