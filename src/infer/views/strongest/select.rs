//! Works back from the claims to the candidates that they rest on.

use std::collections::{BTreeMap, BTreeSet};

use super::candidates::Candidate;
use crate::infer::attempt::Stop;
use crate::infer::support::ClauseId;
use crate::infer::views::ledger::{Entry, Ledger};
use crate::logic::views::has_quantifier;
use crate::program::{Program, Var};
use crate::term::Term;

/// What it costs to need an auxiliary, or to be an invariant about one thread. Such candidates are
/// the first to go.
const DEAR: u32 = 100;

fn entry(program: &Program, candidate: &Candidate) -> Entry {
    let expr = candidate.expr();
    let is_dear = expr
        .mentions(|var| matches!(*var, Var::Register(id) if program[id].owner.is_none()))
        || (candidate.point.is_none() && !candidate.guards.is_empty());
    let general = candidate.point.map_or(expr.clone(), |point| {
        Term::Var(Var::Position(point.thread))
            .equals(Term::number(point.index))
            .implies(expr.clone())
    });
    let cost = (expr.size() as u32).min(DEAR - 1) + if is_dear { DEAR } else { 0 };
    Entry { point: candidate.point, cost, expr, member: None, general }
}

/// Some of `candidates` that prove every claim.
pub fn proof(ledger: &mut Ledger<'_>, candidates: Vec<Candidate>) -> Result<Vec<Candidate>, Stop> {
    let program = &ledger.views.program;
    let mut pool: BTreeMap<ClauseId, Candidate> =
        candidates.into_iter().map(|it| (ledger.add(entry(program, &it)), it)).collect();
    ledger.support.needed.extend(0..ledger.claims.len());
    let next = |ledger: &Ledger<'_>| ledger.open().next_back();
    while let Some((goal, duty)) = next(ledger) {
        match reason(ledger, &pool, goal, duty)? {
            Some(used) => ledger.support.add_reason(goal, duty, used),
            None => {
                pool.remove(&goal).ok_or(Stop::Unprovable)?;
                ledger.support.withdraw(|id| id == goal);
                ledger.support.keep_needed(ledger.claims.len());
            }
        }
    }
    ledger.context = ledger.context.within(ledger.context.left() / 2);
    ledger.drop_clauses().unwrap_or_default();
    Ok(ledger.needed().filter_map(|id| pool.remove(&id)).collect())
}

/// The clauses from which `goal` follows for this duty, with as few new and dear ones as will do.
fn reason(
    ledger: &mut Ledger<'_>,
    pool: &BTreeMap<ClauseId, Candidate>,
    goal: ClauseId,
    duty: usize,
) -> Result<Option<Vec<ClauseId>>, Stop> {
    let Some(mut question) = ledger.question(goal, duty)? else { return Ok(Some(Vec::new())) };
    let needed = ledger.support.needed.clone();
    if let Some(used) = question.used(&ledger.given(goal, duty, &needed))? {
        return Ok(Some(used));
    }
    let offered: BTreeSet<ClauseId> = pool.keys().copied().chain(needed).collect();
    let premises = ledger.given(goal, duty, &offered);
    let mut used = question.used(&premises)?;
    if used.is_none() {
        // A premise can seem to hold of terms that the question has not met, and so knows nothing of.
        let formulas = premises.iter().map(|it| it.formula.clone());
        question.include(&Vec::from_iter(formulas.filter(|it| !has_quantifier(it))));
        used = question.used(&premises)?;
    }
    used.map(|used| Ok(ledger.fewest(&mut question, premises, used)?.used)).transpose()
}
