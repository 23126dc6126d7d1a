//! The obligations of the paper's own derivations.

use std::collections::BTreeSet;

use super::{DEFAULT_MAX_OBLIGATIONS, Kind, Logic};
use crate::int::Int;
use crate::program::{RegisterId, Var};
use crate::testing::{Fragment, document, random_program};

fn logic(text: &str) -> Logic {
    Logic::new(&document(text).program, DEFAULT_MAX_OBLIGATIONS).unwrap()
}

fn counts(text: &str) -> [usize; 2] {
    let logic = logic(text);
    [Kind::Stability, Kind::Observation]
        .map(|kind| logic.obligations().filter(|each| each.kind() == kind).count())
}

#[test]
fn the_figures_have_their_numbers_of_checks() {
    assert_eq!(counts(include_str!("../../examples/paper/one_two_sc.ogt")), [4, 0]);
    assert_eq!(counts(include_str!("../../examples/paper/store_buffering_sc.ogt")), [12, 0]);
    assert_eq!(counts(include_str!("../../examples/paper/coherence.ogt")), [12, 22]);
    assert_eq!(counts(include_str!("../../examples/paper/load_buffering.ogt")), [12, 10]);
}

/// Figure 7, in its order. `A0`–`A2` and `B0`–`B2` are the assertions of threads 0 and 1. The
/// first two lines of each half preserve the load's precondition, as the definition says.
const FIGURE_7: &str = "
    x@t0 < x@t1 ∧ B1 {x^0 := 2} ⊩ A1
    x@t0 < x@t1 ∧ B2 {x^0 := 2} ⊩ A1
    B0 {x := 2} ⊩ A0
    B0 {x := 2} ⊩ A1
    B0 {x := 2} ⊩ A2
    B1 {r1 := x} ⊩ A0
    B1 {r1 := x} ⊩ A1
    B1 {r1 := x} ⊩ A2
    x@t1 < x@t0 ∧ A0 {x^1 := 1} ⊩ B1 ∧ A0
    x@t1 < x@t0 ∧ A0 {x^1 := 1} ⊩ B1 ∧ A1
    x@t1 < x@t0 ∧ A0 {x^1 := 1} ⊩ B1 ∧ A2
    x@t1 < x@t0 ∧ A1 {x^1 := 1} ⊩ B1 ∧ A0
    x@t1 < x@t0 ∧ A1 {x^1 := 1} ⊩ B1 ∧ A1
    x@t1 < x@t0 ∧ A1 {x^1 := 1} ⊩ B1 ∧ A2
    x@t1 < x@t0 ∧ A2 {x^1 := 1} ⊩ B1 ∧ A0
    x@t1 < x@t0 ∧ A2 {x^1 := 1} ⊩ B1 ∧ A1
    x@t1 < x@t0 ∧ A2 {x^1 := 1} ⊩ B1 ∧ A2
    x@t1 < x@t0 ∧ A1 {x^1 := 1} ⊩ B1
    x@t1 < x@t0 ∧ A2 {x^1 := 1} ⊩ B1
    A0 {x := 1} ⊩ B0
    A0 {x := 1} ⊩ B1
    A0 {x := 1} ⊩ B2
    A1 {r0 := x} ⊩ B0
    A1 {r0 := x} ⊩ B1
    A1 {r0 := x} ⊩ B2
    x@t0 < x@t1 ∧ B0 {x^0 := 2} ⊩ A1 ∧ B0
    x@t0 < x@t1 ∧ B0 {x^0 := 2} ⊩ A1 ∧ B1
    x@t0 < x@t1 ∧ B0 {x^0 := 2} ⊩ A1 ∧ B2
    x@t0 < x@t1 ∧ B1 {x^0 := 2} ⊩ A1 ∧ B0
    x@t0 < x@t1 ∧ B1 {x^0 := 2} ⊩ A1 ∧ B1
    x@t0 < x@t1 ∧ B1 {x^0 := 2} ⊩ A1 ∧ B2
    x@t0 < x@t1 ∧ B2 {x^0 := 2} ⊩ A1 ∧ B0
    x@t0 < x@t1 ∧ B2 {x^0 := 2} ⊩ A1 ∧ B1
    x@t0 < x@t1 ∧ B2 {x^0 := 2} ⊩ A1 ∧ B2";

const FIGURE_6: [(&str, &str); 6] = [
    ("A0", "r0 = 0 ∧ r1 ≤ x^1"),
    ("A1", "0 < x^0 ∧ r0 = 0 ∧ r1 ≤ x^1"),
    ("A2", "0 < r0"),
    ("B0", "r1 = 0 ∧ r0 ≤ x^0 ∧ x^0 ≤ x@t1"),
    ("B1", "r1 = 0 ∧ r0 ≤ x^0 ∧ x^0 ≤ x@t1 ∧ x@t1 ≤ x^1"),
    ("B2", "r0 ≤ x^0 ∧ x^0 ≤ x@t1 ∧ x@t1 ≤ r1"),
];

#[test]
fn coherence_yields_figure_7_line_by_line() {
    let spell = |line: &str| {
        FIGURE_6
            .iter()
            .fold(line.trim().to_owned(), |line, (name, formula)| line.replace(name, formula))
    };
    let figure: BTreeSet<String> = FIGURE_7.trim().lines().map(spell).collect();
    let logic = logic(include_str!("../../examples/paper/coherence.ogt"));
    let checks = logic
        .obligations()
        .filter(|each| matches!(each.kind(), Kind::Stability | Kind::Observation));
    let ours: BTreeSet<String> =
        checks.map(|each| logic.judgement(each, usize::MAX).to_string()).collect();
    assert_eq!(figure.len(), 34);
    assert_eq!(ours, figure);
}

#[test]
fn ids_are_unique() {
    for seed in 0..200 {
        let logic = logic(&random_program(&mut fastrand::Rng::with_seed(seed), Fragment::Loops));
        assert_eq!(
            logic.obligations().map(|each| logic.id(each)).collect::<BTreeSet<_>>().len(),
            logic.obligation_count
        );
    }
}

/// The frame rule rests on this.
#[test]
fn no_claim_assigns_more_than_its_origin_is_said_to() {
    for seed in 0..200 {
        let logic = logic(&random_program(&mut fastrand::Rng::with_seed(seed), Fragment::Loops));
        for &origin in &logic.origins {
            assert_eq!(logic.assigned(origin), Vec::from_iter(logic.open_claim(origin).assigned()));
        }
    }
}

#[test]
fn linear_forms_keep_their_values() {
    for operator in ["bitand", "bitor", "bitxor"] {
        let masks = [0, 1, 2, 5, 6, 44, 255, -1, -2, -7, -44].map(|mask| format!("{mask}, r"));
        for operands in masks.iter().map(String::as_str).chain(["r, 13", "r + 1, r + 1"]) {
            let program = document(&format!(
                "thread 0 {{ local r }} ensures {operator}({operands}) * (1 + 2) / -2 < r"
            ))
            .program;
            let (linear, nonlinear) = super::linear::linearise(&program).unwrap();
            assert!(!nonlinear);
            for r in -70..70 {
                let value = |program: &crate::program::Program| {
                    let crate::term::Term::Apply(_, sides) = program.ensures[0].term() else {
                        panic!("not a comparison")
                    };
                    sides[0].evaluate(&mut |var| {
                        Ok(Int::new(if *var == Var::Register(RegisterId(0)) { r } else { 0 }))
                    })
                };
                assert_eq!(value(&linear), value(&program), "{operator}({operands}) at r = {r}");
            }
        }
    }
}
