//! Claims about ranks, messages and views: the search against every run, told one by one.

use fastrand::Rng;

use super::{instance, seeds};
use crate::int::Int;
use crate::machine::{Broken, Budget, Replay, Request, Run, random_run, search};
use crate::program::Program;
use crate::testing::{Fragment, random_program};

const CLAIMS: [&str; 11] = [
    "clock(x^0) <= 1 || x^0 != 1",
    "forall m in x: taken(m) || rank(m) == rank(last(x))",
    "written(message(x, 2)) ==> written(message(x, 1))",
    "value(message(x, 1)) != 2 || written(message(x, 1))",
    "forall m in x: clock(y^m) <= clock(y^0) || value(m) == 1",
    "clock(y^message(x, 2)) == 0",
    "clock(x^acq(1)) == clock(x^1) || x^rel(0) == 1",
    "y^rel(0, x) == y^0 || x^rel(1, y) == 0",
    "b <= 1",
    "b == 0 || value(message(x, b)) != 1",
    "forall m in x: can_read(d^m) || rank(m) != 1 || can_write(d^0)",
];

/// After how many events the file's one `invariant` is false.
fn breaches(program: &Program, run: &Run) -> Vec<usize> {
    let (replay, claim) = (Replay::of(run).unwrap(), program.invariant[0].term());
    (0..=run.events.len())
        .filter(|&events| claim.value_in(&mut replay.after(events)).unwrap().is_zero())
        .collect()
}

#[test]
fn a_claim_is_reported_just_if_some_run_breaks_it_under_its_final_ranks() {
    let (mut held, mut broken, mut foreseen) = (0, 0, 0);
    for seed in seeds(300) {
        let random = &mut Rng::with_seed(seed);
        let body = random_program(random, Fragment::Everything)
            .replace("a := a + r", "b := clock(x^0)")
            .replace("a := a + s", "b := rank(last(x))");
        let text =
            format!("model rc20\ninvariant {}\n{body}", CLAIMS[seed as usize % CLAIMS.len()]);
        let program = instance(&text);
        let budget = Budget { bound: 2, max_states: 1500, deadline: None };
        let found = search(&program, Request { budget, ..Request::default() }).unwrap();
        if let Some(violation) =
            found.violations.iter().find(|each| matches!(each.broken, Broken::Assertion))
        {
            assert!(
                breaches(&program, &violation.run).contains(&violation.run.broken_after),
                "{text}"
            );
            broken += 1;
            foreseen += usize::from(violation.run.broken_after < violation.run.events.len());
        } else if found.is_complete() {
            for _ in 0..15 {
                let length = random.usize(2..16);
                assert_eq!(
                    breaches(&program, &random_run(&program, random, length).0),
                    [0; 0],
                    "{text}"
                );
            }
            held += 1;
        }
    }
    assert!(held > 50 && broken > 30 && foreseen > 10, "{held} {broken} {foreseen}");
}

/// The values of `terms` at the end of the only run of `code` that finishes, and at its start.
fn values(code: &str, terms: &[&str]) -> [Vec<i64>; 2] {
    let claims: String = terms.iter().map(|term| format!("invariant ({term}) == 0\n")).collect();
    let program = instance(&format!("{code}\n{claims}"));
    let mut runs = (0..200).map(|seed| random_run(&program, &mut Rng::with_seed(seed), 30).0);
    let run = runs.find(|run| run.unfinished().is_empty()).unwrap();
    let replay = Replay::of(&run).unwrap();
    [run.events.len(), 0].map(|events| {
        let value = |claim: &crate::program::Assertion| {
            claim.term().operands()[0].value_in(&mut replay.after(events))
        };
        program
            .invariant
            .iter()
            .map(|claim| value(claim).ok().as_ref().and_then(Int::small).unwrap())
            .collect()
    })
}

#[test]
fn each_form_means_what_the_manual_says() {
    let code = "model rc20 shared x = 7, f[2] = 3 plain d aux c[] = 5
        thread 0 { d := 1; x := 8; fence(release); atomic { f[1] := 4; c[2] := clock(f[1]^0) }; x := 9 }
        thread 1 { await f[1].load(relaxed) == 4 }";
    for (term, at_the_end, at_the_start) in [
        ("x^1", 7, 7),
        ("x^acq(1)", 8, 7),
        ("x^rel(0)", 8, 7),
        ("clock(x^0)", 2, 0),
        ("x^message(f[1], 1)", 8, 8),
        ("value(message(x, 2))", 9, 9),
        ("value(message(x, 3))", 0, 0),
        ("rank(last(x))", 2, 0),
        ("written(message(x, 1)) ? 1 : 0", 1, 0),
        ("latest(f[c[0]])", 3, 3),
        ("x^(c[0])", 7, 7),
        ("c[2]", 1, 5),
        ("d", 1, 0),
        ("can_read(d^1) ? 1 : 0", 0, 1),
        ("can_write(d^acq(1)) ? 1 : 0", 1, 1),
        ("has_seen(d^1, 1) ? 1 : 0", 1, 1),
        ("(exists m in x: value(m) == 8) ? 1 : 0", 1, 0),
        ("count(k in 0..<2: done(k))", 2, 0),
    ] {
        assert_eq!(values(code, &[term]), [[at_the_end], [at_the_start]], "{term}");
    }
    let released = "model rc20 shared x, f[2]
        thread 0 { x := 1; f[1].store(1, release); x := 2; f[1] := 2 }";
    let terms = ["x^rel(0, f[1])", "f[1]^rel(0, f[1])", "x^rel(0, f[0])", "x^last(f[1])"];
    assert_eq!(values(released, &terms), [[1, 1, 0, 0], [0; 4]]);
    let ordered = "model rc20 shared x, y
        thread 0 { x.store(1, seq_cst); fence(seq_cst); y.store(1, release) }
        thread 1 { await y.load(acquire) == 1; await x.load(seq_cst) == 1 }";
    let terms = ["order(0)", "order(1)", "fenced(1)", "floor(x, 0)", "floor(x, 1)", "floor(y, 3)"];
    assert_eq!(values(ordered, &terms), [[2, 3, 2, 0, 1, 0], [0, 0, 0, 0, 1, 0]]);
}
