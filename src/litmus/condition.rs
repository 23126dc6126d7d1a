//! A test's question about its final states, and the answer.

use std::fmt::{self, Display, Formatter};

use crate::int::Int;
use crate::source::Spanned;

/// The order is herd's: registers by thread and name, then locations.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Key {
    Register(usize, String),
    Location(String),
}

#[derive(Clone, Debug)]
pub enum Proposition {
    Constant(bool),
    Equals(Spanned<Key>, Int),
    Not(Box<Proposition>),
    All(Vec<Proposition>),
    Any(Vec<Proposition>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    Exists,
    NotExists,
    Forall,
}

#[derive(Clone, Debug)]
pub struct Condition {
    pub locations: Vec<Spanned<Key>>,
    /// Final states that fail it are dropped.
    pub filter: Option<Proposition>,
    pub quantifier: Quantifier,
    pub proposition: Proposition,
}

/// In how many final states a litmus test's proposition holds, whatever its quantifier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
pub enum Observation {
    /// In none.
    Never,
    /// In some, but not all.
    Sometimes,
    /// In all, and there is at least one.
    Always,
}

impl Observation {
    pub fn of(positive: usize, negative: usize) -> Observation {
        match (positive, negative) {
            (0, _) => Observation::Never,
            (_, 0) => Observation::Always,
            _ => Observation::Sometimes,
        }
    }
}

impl Proposition {
    pub fn holds<'v>(&self, value: &impl Fn(&Key) -> &'v Int) -> bool {
        match self {
            Proposition::Constant(truth) => *truth,
            Proposition::Equals(key, wanted) => value(&key.node) == wanted,
            Proposition::Not(inner) => !inner.holds(value),
            Proposition::All(parts) => parts.iter().all(|part| part.holds(value)),
            Proposition::Any(parts) => parts.iter().any(|part| part.holds(value)),
        }
    }

    pub fn collect_keys<'p>(&'p self, keys: &mut Vec<&'p Spanned<Key>>) {
        match self {
            Proposition::Constant(_) => {}
            Proposition::Equals(key, _) => keys.push(key),
            Proposition::Not(inner) => inner.collect_keys(keys),
            Proposition::All(parts) | Proposition::Any(parts) => {
                parts.iter().for_each(|part| part.collect_keys(keys))
            }
        }
    }
}

impl Condition {
    /// Whether the imported `ensures` holds, given how many outcomes do and do not satisfy the proposition.
    pub fn is_claim_met(&self, positive: usize, negative: usize) -> bool {
        if self.quantifier == Quantifier::Forall { negative == 0 } else { positive == 0 }
    }

    /// The keys that final states are projected on.
    pub fn shown_keys(&self) -> Vec<&Spanned<Key>> {
        let mut keys = self.locations.iter().collect();
        self.proposition.collect_keys(&mut keys);
        keys
    }
}

/// `0:r0` or `x`; with `{:#}`, a location is `[x]` as in herd's output.
impl Display for Key {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Key::Register(thread, name) => write!(f, "{thread}:{name}"),
            Key::Location(name) if f.alternate() => write!(f, "[{name}]"),
            Key::Location(name) => f.write_str(name),
        }
    }
}

impl Display for Proposition {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (parts, connective) = match self {
            Proposition::Constant(truth) => return truth.fmt(f),
            Proposition::Equals(key, value) => return write!(f, "{:#}={value}", key.node),
            Proposition::Not(inner) => return write!(f, "not ({inner})"),
            Proposition::All(parts) => (parts, " /\\ "),
            Proposition::Any(parts) => (parts, " \\/ "),
        };
        parts.iter().enumerate().try_for_each(|(index, part)| {
            f.write_str(if index == 0 { "" } else { connective })?;
            match (self, part) {
                (Proposition::All(_), Proposition::Any(_)) => write!(f, "({part})"),
                _ => part.fmt(f),
            }
        })
    }
}

impl Display for Condition {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let quantifier = match self.quantifier {
            Quantifier::Exists => "exists",
            Quantifier::NotExists => "~exists",
            Quantifier::Forall => "forall",
        };
        write!(f, "{quantifier} ({})", self.proposition)
    }
}
