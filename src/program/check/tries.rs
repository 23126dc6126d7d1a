//! The failed tries of an `await` that stands in an `atomic` block beside auxiliaries.

use super::drafts::{Draft, reads_memory};
use super::scope::Checker;
use crate::program::{Modify, Operation, Var};
use crate::smt::is_impossible;
use crate::syntax::ast;
use crate::term::Term;

impl<'a> Checker<'a> {
    /// An `await` that writes does so in its failed tries too, also with auxiliaries beside it.
    /// Those are assigned only once it succeeds. Each open draft has just assumed `condition`.
    pub fn keep_failed_tries(&mut self, condition: &'a ast::Expr, mark: usize) {
        if !self.graph.open.iter().any(|draft| self.may_write_in_vain(draft)) {
            return;
        }
        let mut fails = self.graph.open.clone();
        for Draft { operations, .. } in &mut fails {
            operations
                .retain(|each| each.target().is_none_or(|id| self.program[id].owner.is_some()));
            if let Some(Operation::Assume(test)) = operations.last_mut() {
                *test = test.clone().negated();
            }
        }
        self.graph.clear(&mut fails, mark);
        self.graph.failed_tries = Some((fails, condition));
    }

    /// Whether `draft` can write although the test that ends it fails. It cannot if its one write
    /// is a `cas`, and the test holds whenever that succeeds.
    fn may_write_in_vain(&self, draft: &Draft) -> bool {
        let writes: Vec<_> =
            draft.operations.iter().filter(|each| each.write().is_some()).collect();
        let (
            [
                Operation::ReadModifyWrite {
                    into: Some(read),
                    modify: Modify::Cas { old, .. },
                    ..
                },
            ],
            Some((Operation::Assume(test), earlier)),
        ) = (&writes[..], draft.operations.split_last())
        else {
            return !writes.is_empty();
        };
        let mut known =
            vec![Term::Var(Var::Register(*read)).equals(old.clone()), test.clone().negated()];
        known.extend(earlier.iter().filter_map(|each| match each {
            Operation::Assume(guard) => Some(guard.clone()),
            _ => None,
        }));
        // What is read under `sc` may differ before and after the write.
        known.retain(|term| !reads_memory(term));
        let mut ranges = Vec::new();
        Term::all(known.clone()).for_each_var(&mut |&var| {
            if let Var::Register(id) = var
                && let Some([low, high]) = self.program[id].variable.sort.range()
            {
                ranges.extend([
                    Term::Int(low).at_most(Term::Var(var)),
                    Term::Var(var).at_most(Term::Int(high)),
                ]);
            }
        });
        !is_impossible(known.into_iter().chain(ranges))
    }
}
