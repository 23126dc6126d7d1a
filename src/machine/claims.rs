//! Checks assertions against the states of a search.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::graph::Node;
use super::search::Search;
use super::state::State;
use super::{Exploration, Ranks, Run};
use crate::diagnostic::Diagnostic;
use crate::int::Int;
use crate::program::{Assertion, Var};
use crate::source::Span;

/// How many pairs of a state and a final order may be checked, for each state of the budget.
const PAIRS_PER_STATE: usize = 10;

/// A claim, and a run that makes it false.
#[derive(Clone, Debug)]
pub struct Violation {
    pub assertion: Span,
    pub conjunct: Span,
    /// What the conjunct reads.
    pub values: Vec<(Var, Int)>,
    pub run: Run,
}

struct Breach {
    node: Node,
    conjunct: Span,
    values: Vec<(Var, Int)>,
    /// The rest of the run, if the ranks depend on it.
    rest: Vec<Node>,
}

/// The earliest breach of each assertion.
struct Checker<'a> {
    search: &'a Search<'a>,
    breaches: IndexMap<Span, Breach, FxBuildHasher>,
}

fn needs_ranks(var: &Var) -> bool {
    matches!(var, Var::Clock(..) | Var::Timestamp(_))
}

impl Checker<'_> {
    /// Without ranks, a conjunct is passed over as soon as it needs one.
    fn check(
        &mut self,
        assertion: &Assertion,
        node: Node,
        state: &State,
        ranks: Option<&Ranks>,
    ) -> Result<bool, Diagnostic> {
        let machine = self.search.machine;
        if assertion.conjuncts.is_empty()
            || self.breaches.get(&assertion.span).is_some_and(|known| known.node <= node)
        {
            return Ok(false);
        }
        let value = |var: Var| match ranks {
            Some(ranks) => Some(ranks.value(machine, state, var)),
            None => (!needs_ranks(&var)).then(|| machine.value(state, var)),
        };
        for (span, term) in &assertion.conjuncts {
            match term.holds(&mut |&var| value(var).ok_or(crate::term::Fault::Unbound)) {
                Ok(true) | Err(crate::term::Fault::Unbound) => {}
                Err(fault) => return Err(fault.diagnostic(*span)),
                Ok(false) => {
                    let mut values = Vec::new();
                    term.for_each_var(&mut |&var| {
                        values.extend(value(var).map(|value| (var, value)))
                    });
                    values.sort();
                    values.dedup();
                    self.breaches.insert(
                        assertion.span,
                        Breach { node, conjunct: *span, values, rest: Vec::new() },
                    );
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Checks what must hold in the state of `node`. Returns the assertions with a new breach.
    fn check_state(&mut self, node: Node, ranks: Option<&Ranks>) -> Result<Vec<Span>, Diagnostic> {
        let (machine, state) = (self.search.machine, self.search.state(node));
        let program = machine.program;
        let current =
            program.thread_ids().map(|thread| &program[machine.point(&state, thread)].assertion);
        let mut broken = Vec::new();
        for assertion in current.chain(&program.invariant).chain(&program.always) {
            if self.check(assertion, node, &state, ranks)? {
                broken.push(assertion.span);
            }
        }
        Ok(broken)
    }

    /// Checks each state under the ranks of each run through it. False if the budget runs out.
    fn check_with_ranks(&mut self) -> Result<bool, Diagnostic> {
        let search = self.search;
        let mut endings: IndexMap<Ranks, Vec<Node>, FxBuildHasher> = IndexMap::default();
        for node in search.finished().chain(search.blocked()).chain(quiescent(search)) {
            endings
                .entry(Ranks::ending_in(search.machine, &search.state(node)))
                .or_default()
                .push(node);
        }
        let mut seen = vec![false; search.nodes().len()];
        let mut allowed = search.budget.max_states.saturating_mul(PAIRS_PER_STATE);
        for (ranks, ends) in endings {
            let on_the_way = search.predecessors.reaching(ends, &mut seen);
            let is_late =
                search.budget.deadline.is_some_and(|deadline| std::time::Instant::now() > deadline);
            let Some(left) = allowed.checked_sub(on_the_way.len()).filter(|_| !is_late) else {
                return Ok(false);
            };
            allowed = left;
            let mut broken = Vec::new();
            for &(node, _) in on_the_way.iter().rev() {
                broken.extend(self.check_state(node, Some(&ranks))?);
            }
            if !broken.is_empty() {
                let onward: IndexMap<Node, Option<Node>, FxBuildHasher> =
                    on_the_way.into_iter().collect();
                for span in broken {
                    let breach = &mut self.breaches[&span];
                    breach.rest =
                        std::iter::successors(onward[&breach.node], |node| onward[node]).collect();
                }
            }
        }
        Ok(true)
    }

    fn finish(self, result: &mut Exploration) -> Result<(), Diagnostic> {
        for (assertion, Breach { node, conjunct, values, rest }) in self.breaches {
            let path = self.search.path_to(node);
            let states: Vec<State> =
                path.iter().chain(&rest).map(|&node| self.search.state(node)).collect();
            let run = Run::through(self.search.machine, &states, path.len() - 1)?;
            result.violations.push(Violation { assertion, conjunct, values, run });
        }
        Ok(())
    }
}

/// The nodes of endless runs after which nothing more is written, so that the ranks are final.
fn quiescent(search: &Search<'_>) -> Vec<Node> {
    let doomed = search.doomed();
    if doomed.is_empty() {
        return doomed;
    }
    let length = |node| search.machine.end_of_messages(&search.state(node));
    let edges =
        search.predecessors.edges().iter().filter(|(_, from)| doomed.binary_search(from).is_ok());
    let writing = edges.filter(|&&(to, from)| length(to) != length(from)).map(|&(_, from)| from);
    let mut quiet = search.unable_to_reach(writing);
    quiet.retain(|node| doomed.binary_search(node).is_ok());
    quiet
}

/// Checks the assertions, `invariant` and `always`, on a search that has every state.
pub fn check_outline(search: &Search<'_>, result: &mut Exploration) -> Result<(), Diagnostic> {
    let mut checker = Checker { search, breaches: IndexMap::default() };
    for node in search.nodes() {
        checker.check_state(node, None)?;
    }
    if search
        .machine
        .program
        .outline()
        .flat_map(Assertion::terms)
        .any(|term| term.mentions(needs_ranks))
    {
        result.exhausted |= !checker.check_with_ranks()?;
    }
    checker.finish(result)
}

pub fn check_ensures(search: &Search<'_>, result: &mut Exploration) -> Result<(), Diagnostic> {
    let mut checker = Checker { search, breaches: IndexMap::default() };
    let ensures = &search.machine.program.ensures;
    for node in search.finished().filter(|_| !ensures.is_empty()) {
        let state = search.state(node);
        let ranks = Ranks::ending_in(search.machine, &state);
        for assertion in ensures {
            checker.check(assertion, node, &state, Some(&ranks))?;
        }
    }
    checker.finish(result)
}
