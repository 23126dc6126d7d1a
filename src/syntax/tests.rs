//! Printing and parsing are inverses, on random trees.

use fastrand::Rng;

use super::ast::{
    Binary, Block, Claim, Declaration, Define, Element, Expr, ExprKind, File, Initial, Item, Name,
    Simple, Statement, Thread,
};
use super::parse;
use crate::int::Int;
use crate::source::{Span, Spanned};

/// Keywords that are known by their position must work as names.
const NAMES: [&str; 12] = [
    "x", "r0", "é", "_", "skip", "await", "atomic", "local", "thread", "ensures", "fence", "clock",
];

const LEVELS: [&[&str]; 7] = [
    &["<==>"],
    &["==>"],
    &["||"],
    &["&&"],
    &["==", "!=", "<", "<=", ">", ">="],
    &["+", "-"],
    &["*", "/", "%"],
];

struct Trees(Rng);

fn at<T>(node: T) -> Spanned<T> {
    Spanned::new(node, Span::default())
}

impl Trees {
    fn several<T>(&mut self, least: usize, mut make: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..self.0.usize(least..least + 3)).map(|_| make(self)).collect()
    }

    fn name(&mut self) -> Name {
        at(NAMES[self.0.usize(..NAMES.len())].to_owned())
    }

    fn expr(&mut self, depth: usize) -> Expr {
        let inner = |trees: &mut Self| trees.expr(depth - 1);
        at(match self.0.usize(..if depth == 0 { 5 } else { 14 }) {
            0 => ExprKind::Int(Int::power_of_two(self.0.u64(..70))),
            1 => ExprKind::Bool(self.0.bool()),
            2 => ExprKind::Name(self.name().node),
            3 => ExprKind::Indexed(self.name(), Box::new(at(ExprKind::Int(Int::ONE)))),
            4 => ExprKind::Timestamp(self.name(), self.name()),
            5 => ExprKind::Call(self.name(), self.several(0, inner)),
            6 => ExprKind::Not(Box::new(inner(self))),
            7 => ExprKind::Neg(Box::new(inner(self))),
            8 => ExprKind::InSet(Box::new(inner(self)), self.several(0, inner)),
            9 => ExprKind::InRange(Box::new([(); 3].map(|()| inner(self)))),
            10 => ExprKind::Conditional(Box::new([(); 3].map(|()| inner(self)))),
            _ => {
                let level = LEVELS[self.0.usize(..LEVELS.len())];
                let link = |trees: &mut Self| {
                    (
                        at(Binary::from_symbol(level[trees.0.usize(..level.len())]).unwrap()),
                        inner(trees),
                    )
                };
                ExprKind::Chain(Box::new(inner(self)), self.several(1, link))
            }
        })
    }

    fn simple(&mut self) -> Simple {
        match self.0.usize(..5) {
            0 => Simple::Assign(self.name(), self.expr(2)),
            1 => Simple::Fence(self.name()),
            2 => Simple::Await(self.expr(1)),
            3 => Simple::Skip,
            _ => Simple::Method {
                result: self.0.bool().then(|| self.name()),
                variable: self.name(),
                method: self.name(),
                arguments: self.several(0, |trees| trees.expr(1)),
            },
        }
    }

    fn block(&mut self, depth: usize) -> Block {
        at(self.several(0, |trees| {
            let statement = match trees.0.usize(..if depth == 0 { 3 } else { 6 }) {
                0 => return Element::Assertion(at(trees.expr(3))),
                1 => Statement::Simple(trees.simple()),
                2 => Statement::Atomic(trees.several(0, |trees| at(trees.simple()))),
                3 => Statement::While(trees.expr(1), trees.block(depth - 1)),
                4 => Statement::DoUntil(trees.block(depth - 1), trees.expr(1)),
                _ => Statement::If(
                    trees.several(1, |trees| (trees.expr(1), trees.block(depth - 1))),
                    trees.0.bool().then(|| trees.block(depth - 1)),
                ),
            };
            Element::Statement(trees.0.bool().then(|| trees.name()), at(statement))
        }))
    }

    fn declaration(&mut self) -> Declaration {
        let initial =
            [Initial::Zero, Initial::Open, Initial::Value(self.expr(1))][self.0.usize(..3)].clone();
        Declaration { name: self.name(), initial }
    }

    fn item(&mut self) -> Item {
        match self.0.usize(..6) {
            0 => Item::Shared(self.several(1, Self::declaration)),
            1 => Item::Aux(self.several(1, Self::declaration)),
            2 => Item::Claim(
                [Claim::Requires, Claim::Invariant, Claim::Always, Claim::Ensures]
                    [self.0.usize(..4)],
                self.expr(4),
            ),
            3 => Item::Define(Define {
                name: self.name(),
                parameters: self.several(0, Self::name),
                body: self.expr(2),
            }),
            _ => Item::Thread(Thread {
                number: at(Int::ZERO),
                locals: self.several(0, Self::declaration),
                body: self.block(2),
            }),
        }
    }
}

#[test]
fn printing_then_parsing_gives_the_same_tree() {
    for seed in 0..2000 {
        let file = File { items: Trees(Rng::with_seed(seed)).several(1, |trees| at(trees.item())) };
        assert_eq!(parse(&file.to_string()).as_ref(), Ok(&file), "seed {seed}:\n{file}");
    }
}

#[test]
fn operators_bind_as_documented() {
    let same = |a: &str, b: &str| {
        assert_eq!(parse(&format!("ensures {a}")), parse(&format!("ensures {b}")))
    };
    same("a ? b : c ? d : e", "a ? b : (c ? d : e)");
    same(
        "a <==> b ==> c || d && !e < f + g * -h",
        "a <==> (b ==> (c || (d && ((!e) < (f + (g * (-h)))))))",
    );
    same("a + 1 in 0..b - 1 && c", "((a + 1) in 0..(b - 1)) && c");
    same(
        "¬a ∧ b ≤ −1 ∨ c ≠ d ⊃ e ∈ {1} ⇔ ⊤ /\\ ⊥ \\/ f ≥ 0",
        "!a && b <= -1 || c != d ==> e in {1} <==> true && false || f >= 0",
    );
}
