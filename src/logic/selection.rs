//! Which obligations a run is to decide.

use std::fmt;
use std::ops::Range;

use super::{Logic, Obligation};
use crate::diagnostic::Diagnostic;

/// Part `index` of `count`, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    index: usize,
    count: usize,
}

impl std::str::FromStr for Shard {
    type Err = &'static str;
    fn from_str(text: &str) -> Result<Shard, Self::Err> {
        let numbers = text
            .split_once('/')
            .and_then(|(index, count)| Some((index.parse().ok()?, count.parse().ok()?)));
        let shard = numbers.map(|(index, count)| Shard { index, count });
        shard
            .filter(|shard| (1..=shard.count).contains(&shard.index))
            .ok_or("expected I/N, with I from 1 to N")
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

#[derive(Clone, Debug)]
pub struct Selection {
    only: Option<Vec<Obligation>>,
    /// A shard is a run of neighbours, as they share their hypotheses.
    range: Range<usize>,
    pub shard: Option<Shard>,
}

impl Selection {
    pub fn all(logic: &Logic) -> Selection {
        Selection { only: None, range: 0..logic.obligation_count, shard: None }
    }

    /// The obligations with these ids, or all if there are none; and of those, one shard.
    pub fn new(
        logic: &Logic,
        ids: &[String],
        shard: Option<Shard>,
    ) -> Result<Selection, Diagnostic> {
        let only: Option<Vec<Obligation>> = (!ids.is_empty())
            .then(|| logic.obligations().filter(|&each| ids.contains(&logic.id(each))).collect());
        let found: Vec<String> = only.iter().flatten().map(|&each| logic.id(each)).collect();
        if let Some(missing) = ids.iter().find(|id| !found.contains(id)) {
            let known: Vec<String> =
                logic.obligations().take(1000).map(|each| logic.id(each)).collect();
            let error = Diagnostic::error(format!("there is no obligation `{missing}`"));
            return Err(error
                .hint("`verify --format json` lists them")
                .suggest(missing, known.iter().map(String::as_str)));
        }
        let total = only.as_ref().map_or(logic.obligation_count, Vec::len);
        let range = shard.map_or(0..total, |Shard { index, count }| {
            let boundary = |part: usize| (total as u128 * part as u128 / count as u128) as usize;
            boundary(index - 1)..boundary(index)
        });
        Ok(Selection { only, range, shard })
    }

    /// Whether only a part was asked for, however large it turns out to be.
    pub fn is_partial(&self) -> bool {
        self.only.is_some() || self.shard.is_some()
    }

    pub fn len(&self) -> usize {
        self.range.len()
    }

    pub fn obligations<'a>(
        &'a self,
        logic: &'a Logic,
    ) -> impl Iterator<Item = Obligation> + Send + 'a {
        let all = self.only.is_none().then(|| logic.obligations()).into_iter().flatten();
        all.chain(self.only.iter().flatten().copied()).skip(self.range.start).take(self.len())
    }

    /// The obligations in runs of one origin and at most `size`, each with the position of its first.
    pub fn groups<'a>(
        &'a self,
        logic: &'a Logic,
        size: usize,
    ) -> impl Iterator<Item = (usize, Vec<Obligation>)> + Send + 'a {
        let (mut obligations, mut position) = (self.obligations(logic).peekable(), 0);
        std::iter::from_fn(move || {
            let origin = obligations.peek()?.origin;
            let group: Vec<Obligation> =
                std::iter::from_fn(|| obligations.next_if(|next| next.origin == origin))
                    .take(size)
                    .collect();
            position += group.len();
            Some((position - group.len(), group))
        })
    }
}
