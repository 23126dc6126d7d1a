//! Makes a finished proof smaller, one change at a time, keeping each change that still proves.

use std::cmp::Reverse;

use super::clause::Key;
use super::ledger::Ledger;
use super::search::Search;
use crate::infer::attempt::Stop;
use crate::infer::support::ClauseId;

impl Search<'_> {
    /// Leaves a whole proof whenever it stops.
    pub fn polish(&mut self) -> Result<(), Stop> {
        self.ledger.drop_clauses()?;
        self.share_clauses()?;
        self.ledger.drop_clauses()
    }

    /// Moves a clause that several points have into the invariant.
    fn share_clauses(&mut self) -> Result<(), Stop> {
        for id in self.ledger.costliest() {
            let Some(key) = self.clause(id).map(|clause| Key { home: None, ..clause.key.clone() })
            else {
                continue;
            };
            let copies = self
                .learnt()
                .filter(|(_, it)| (it.key.scope, &it.key.literals) == (key.scope, &key.literals));
            let copies: Vec<ClauseId> = copies.map(|(id, _)| id).collect();
            if copies.len() > 1 && copies[0] == id && self.teacher.satisfies(&key) {
                let shared = self.teacher.clause(key).map(|clause| self.number(clause));
                self.ledger.try_with(&copies, shared)?;
            }
        }
        Ok(())
    }
}

impl Ledger<'_> {
    fn costliest(&self) -> Vec<ClauseId> {
        let mut needed = Vec::from_iter(self.needed());
        needed.sort_by_key(|&id| Reverse(self.cost(id)));
        needed
    }

    /// Leaves a whole proof whenever it stops.
    pub fn drop_clauses(&mut self) -> Result<(), Stop> {
        for id in self.costliest() {
            if self.support.needed.contains(&id) {
                self.try_with(&[id], None)?;
            }
        }
        Ok(())
    }

    /// Puts `new` for `old`, if the greatest inductive part of the result (Houdini) has the claims.
    fn try_with(&mut self, old: &[ClauseId], new: Option<ClauseId>) -> Result<(), Stop> {
        let before = self.support.clone();
        self.support.withdraw(|id| old.contains(&id));
        self.support.needed.extend(new);
        let result = self.mend();
        match result {
            Ok(()) => self.support.keep_needed(self.claims.len()),
            Err(_) => self.support = before,
        }
        result.or_else(|stop| if stop == Stop::Late { Err(stop) } else { Ok(()) })
    }

    fn mend(&mut self) -> Result<(), Stop> {
        loop {
            (self.context.progress)(&format!(
                "shortening a proof of {} clauses",
                self.needed().count()
            ));
            let Some((goal, duty)) = self.open().next() else { return Ok(()) };
            match self.follows(goal, duty)? {
                Some(used) => self.support.add_reason(goal, duty, used),
                None if self.entry(goal).is_none() => return Err(Stop::Unprovable),
                None => self.support.withdraw(|id| id == goal),
            }
        }
    }
}
