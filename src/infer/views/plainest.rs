//! Of the clauses that were tried for one goal, keeps few and plain ones.
//!
//! The cheapest clause against one witness often rules out only a corner of what is wrong, and
//! several such may do the work of the one that a person would write. That one rules out the
//! witnesses of them all, and is found by asking for just that.

use super::ledger::Reason;
use super::question::{Answer, Premise, Question};
use super::search::Search;
use super::witness::{Distance, Witness};
use crate::infer::attempt::Stop;
use crate::infer::support::ClauseId;

/// The most that one clause may cost to stand for two.
const MAX_JOINT: u32 = 48;

/// How many pairs are tried for one goal, and how many witnesses for one pair.
const MAX_PAIRS: usize = 12;
const MAX_WITNESSES: usize = 5;

impl<'a> Search<'a> {
    /// The goal of `question` follows from the `used` among `premises`. Returns what to use instead.
    pub fn plainest(
        &mut self,
        question: &mut Question<'a>,
        duty: usize,
        premises: Vec<Premise>,
        used: Vec<ClauseId>,
    ) -> Result<Vec<ClauseId>, Stop> {
        let (mut reason, mut left) = (self.ledger.fewest(question, premises, used)?, MAX_PAIRS);
        'again: loop {
            for pair in (0..reason.new.len()).flat_map(|b| (0..b).map(move |a| [a, b])).take(left) {
                left -= 1;
                if let Some(better) = self.joined(question, duty, &reason, pair)? {
                    reason = better;
                    continue 'again;
                }
            }
            return Ok(reason.used);
        }
    }

    /// A reason with one clause for this pair of new ones.
    fn joined(
        &mut self,
        question: &mut Question<'a>,
        duty: usize,
        reason: &Reason<'a>,
        pair: [usize; 2],
    ) -> Result<Option<Reason<'a>>, Stop> {
        let [(a, first), (b, second)] = pair.map(|index| &reason.new[index]);
        // Each clause brings obligations of its own, so one is worth a little more than two.
        let limit = (self.ledger.cost(*a) + self.ledger.cost(*b) + 8).min(MAX_JOINT);
        let mut more: Vec<Witness<'a>> = Vec::new();
        while more.len() + 2 <= MAX_WITNESSES {
            let witnesses: Vec<&Witness<'_>> = more.iter().rev().chain([first, second]).collect();
            let Some(joint) = self.teach(duty, &witnesses, Distance::Absent, limit)? else { break };
            let mut premises: Vec<Premise> =
                reason.premises.iter().filter(|it| it.id != *a && it.id != *b).cloned().collect();
            premises.extend(self.ledger.premises(duty, [joint]));
            match question.ask(&premises) {
                Ok(Answer::Follows(used)) if self.confirm(joint) => {
                    return self.ledger.fewest(question, premises, used).map(Some);
                }
                Ok(Answer::Fails(witness)) => more.push(*witness),
                Err(Stop::Late) => return Err(Stop::Late),
                _ => break,
            }
        }
        Ok(None)
    }
}
