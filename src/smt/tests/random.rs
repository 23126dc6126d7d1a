//! Random formulas, and their text in SMT-LIB.

use std::fmt;

use fastrand::Rng;

use crate::emit::smt::prefix;
use crate::int::Int;
use crate::source::{Span, Spanned};
use crate::term::{Comparison, Operator, Partial, Term};

pub type Formula = Term<&'static str>;

pub const INTEGERS: [&str; 7] = ["a", "b", "c", "d", "e", "x", "y"];

pub const DECLARATIONS: &str = "(declare-const a Int) (declare-const b Int) (declare-const c Int)
    (declare-const d Int) (declare-const e Int) (declare-const x Int) (declare-const y Int)
    (declare-const p Bool) (declare-fun q (Int) Bool)
    (declare-fun f (Int) Int) (declare-fun g (Int Int) Int)\n";

/// What a formula is mostly made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flavour {
    Differences,
    Functions,
    Residues,
    LargeNumbers,
    Products,
}

pub struct Generator {
    pub random: Rng,
    flavour: Flavour,
    integers: usize,
    /// Earlier terms, to be used again with their operands shared.
    numbers: Vec<Formula>,
    truths: Vec<Formula>,
}

pub fn int(value: i64) -> Formula {
    Term::Int(Int::new(value))
}

pub fn partial(operator: Partial, left: Formula, right: Formula) -> Formula {
    Term::apply(Operator::Partial(Spanned::new(operator, Span::default())), [left, right])
}

impl Generator {
    /// It uses the first `integers` of `INTEGERS`.
    pub fn new(seed: u64, flavour: Flavour, integers: usize) -> Self {
        let random = Rng::with_seed(seed);
        Generator { random, flavour, integers, numbers: Vec::new(), truths: Vec::new() }
    }

    fn numeral(&mut self) -> Formula {
        let small = Int::new(self.random.i64(-3..=3));
        Term::Int(match (self.flavour, self.random.u8(..8)) {
            (Flavour::LargeNumbers, 0) => &Int::power_of_two(self.random.u64(61..66)) + &small,
            (Flavour::LargeNumbers, 1) => &small - &Int::power_of_two(63),
            (Flavour::LargeNumbers, 2 | 3) => Int::new(self.random.i64(-100_000..100_000)),
            (Flavour::Residues, 0..4) => Int::new(self.random.i64(-12..=12)),
            _ => small,
        })
    }

    fn number(&mut self, depth: usize) -> Formula {
        let variable = Term::Var(INTEGERS[self.random.usize(..self.integers)]);
        let Some(depth) = depth.checked_sub(1) else { return variable };
        let is_scaled = !matches!(self.flavour, Flavour::Differences | Flavour::Functions);
        let term = match (self.random.u8(..14), self.flavour) {
            (0, _) => self.numeral(),
            (1, _) => self.random.choice(&self.numbers).cloned().unwrap_or(variable),
            (2 | 3, _) => Term::sum([self.number(depth), self.numeral()]),
            (4, _) => self.truth(depth).then_else(self.number(depth), self.number(depth)),
            (5, _) if depth > 0 => self.truth(depth).then_else(self.numeral(), self.numeral()),
            (6..9, Flavour::Functions) | (6, Flavour::Residues) => {
                Term::call("f", [self.number(depth)])
            }
            (9 | 10, Flavour::Functions) => Term::call("g", [self.number(depth), self.number(0)]),
            (6 | 7, Flavour::Products) => Term::product([self.number(depth), self.number(0)]),
            (7 | 8, _) if is_scaled => Term::product([self.numeral(), self.number(depth)]),
            (9 | 10, _) if is_scaled => Term::sum([self.number(depth), self.number(depth).minus()]),
            (11 | 12, _) if is_scaled => {
                let operator = if self.random.bool() { Partial::Div } else { Partial::Mod };
                let divisor = Some(self.numeral()).filter(|it| *it != int(0)).unwrap_or(int(2));
                partial(operator, self.number(depth), divisor)
            }
            _ => variable,
        };
        self.numbers.extend((term.size() < 12).then(|| term.clone()));
        term
    }

    pub fn comparison(&mut self, depth: usize) -> Formula {
        use Comparison::{Eq, Ge, Gt, Le, Lt, Ne};
        let comparison = [Eq, Eq, Ne, Lt, Le, Gt, Ge][self.random.usize(..7)];
        self.number(depth).compare(comparison, self.number(depth))
    }

    pub fn truth(&mut self, depth: usize) -> Formula {
        let inner = depth.saturating_sub(1);
        let term = match self.random.u8(if depth == 0 { 8 } else { 0 }..20) {
            0 => self.truth(inner).negated(),
            1 => Term::all([self.truth(inner), self.truth(inner)]),
            2 | 3 => Term::any([self.truth(inner), self.truth(inner), self.truth(0)]),
            4 => self.truth(inner).implies(self.truth(inner)),
            5 => Term::apply(Operator::Iff, [self.truth(inner), self.truth(inner)]),
            6 => self.truth(inner).then_else(self.truth(inner), self.truth(inner)),
            7 => {
                let subject = self.number(1);
                Term::any([0; 3].map(|_| subject.clone().equals(self.numeral())))
            }
            8 => self.random.choice(&self.truths).cloned().unwrap_or(Term::Var("p")),
            9 | 10 if self.flavour == Flavour::Functions => Term::call("q", [self.number(depth)]),
            _ => self.comparison(depth),
        };
        self.truths.extend((term.size() < 20).then(|| term.clone()));
        term
    }
}

pub fn smt(term: &Formula) -> String {
    fmt::from_fn(|f| prefix(term, &|name, f| f.write_str(name), f)).to_string()
}
