//! Outcomes, runs, loops and bounds.

mod cases;
mod programs;

use serde_json::{Value, json};

use crate::support::*;

fn outcomes(words: &str, text: &str) -> Vec<Value> {
    run_on(&format!("explore --format json {words}"), text).json()["outcomes"]
        .as_array()
        .unwrap()
        .clone()
}

fn can_end_with(words: &str, file: &str, r0: i64, r1: Option<i64>) -> bool {
    outcomes(words, &read(file))
        .iter()
        .any(|outcome| outcome["r0^0"] == r0 && r1.is_none_or(|r1| outcome["r1^1"] == r1))
}

#[test]
fn the_papers_claims_hold() {
    assert!(can_end_with("", "examples/wrong/store_buffering.ogt", 0, Some(0)));
    assert!(!can_end_with("--model sc", "examples/wrong/store_buffering.ogt", 0, Some(0)));
    assert!(can_end_with("", "examples/paper/coherence.ogt", 1, Some(2)));
    assert!(!can_end_with("", "examples/paper/coherence.ogt", 2, Some(1)));
    assert!(can_end_with("", "examples/paper/load_buffering.ogt", 0, None));
    assert!(!can_end_with("", "examples/paper/load_buffering.ogt", 1, None));
}

#[test]
fn outcomes_hold_locals_and_shared_variables() {
    assert_eq!(
        outcomes("", "shared x = 2 aux a thread 0 { local r r := x.fetch_add(-5, relaxed) }"),
        [json!({"r^0": 2, "x": -3})]
    );
}

#[test]
fn the_bound_counts_rounds_and_names_its_loop() {
    for body in ["\nwhile i < 3 { i := i + 1 }", "\ndo { i := i + 1 } until i == 3"] {
        let text = format!("thread 0 {{ local i {body} }}");
        assert_eq!(outcomes("--bound 3", &text), [json!({"i^0": 3})]);
        let result = run_on("explore --format json --bound 2", &text)
            .exits(3)
            .says("this loop can go on")
            .json();
        assert_eq!(
            (&result["complete"], &result["verdict"], &result["cut_lines"]),
            (&json!(false), &json!("unknown"), &json!([2]))
        );
    }
    let nested = "thread 0 { local i, j, n while i < 3 { j := 0 while j < 3 { j := j + 1 n := n + 1 } i := i + 1 } } ensures n == 9";
    run_on("explore --bound 3", nested).exits(0);
}

#[test]
fn a_loop_that_changes_nothing_needs_no_bound() {
    run("explore --bound 0 examples/algorithms/message_passing.ogt").exits(0);
    let fenced = "model rc11 shared x thread 0 { x := 1 } thread 1 { local r do { fence(seq_cst) r := x } until r == 1 }";
    run_on("explore --bound 0", fenced).exits(0);
    let failing_cas = "shared x = 1 thread 0 { x := 0 } thread 1 { local r do { r := x.cas(0, 2, relaxed) } until r == 0 }";
    run_on("explore --bound 3", failing_cas).exits(0);
}

#[test]
fn runs_that_never_finish_are_reported_and_give_no_outcome() {
    let blocks = "model sc shared x thread 0 { await x == 0 } thread 1 { x := 1 }";
    run_on("explore", blocks).exits(0).says("thread 0 is blocked here").says("1 outcome ");
    let spins = "shared x thread 0 { local r do { r := x } until r == 1 } ensures false";
    run_on("explore", spins).exits(0).says("spin for ever").says("0 outcomes");
}

#[test]
fn timestamps_take_their_ranks_from_the_rest_of_the_run() {
    let text = |assertion| {
        format!(
            "shared x thread 0 {{ local r {{ {assertion} }} a: x := 1 if r == 1 {{ never: x := 3 }} }} thread 1 {{ b: x := 2 }}"
        )
    };
    run_on("explore", text("x@a < x@never && x@a + x@b + x@never == 6")).exits(0);
    // A run that stops before `b` ranks it last.
    run_on("explore", text("x@never == 3")).exits(1).says("x@never = 2");
    run_on("explore", text("x@a < x@b"))
        .exits(1)
        .says("false here: x@a = 2, x@b = 1")
        .says("order of x: 0 (initial), 2 (");
    // Ranks are final too in a run that spins for ever.
    let spinning = "shared x thread 0 { { x@a == 1 } a: x := 1 while true {} } thread 1 { x := 2 }";
    run_on("explore", spinning).exits(1);
}

#[test]
fn a_broken_claim_comes_with_a_shortest_run() {
    let text = "shared x thread 0 { skip skip skip } thread 1 { x := 1 } thread 2 { local r r := x } always r == 0";
    let run = run_on("explore", text).exits(1).says("reads x = 1 (step 1)");
    assert!(run.stdout.contains("     2 |") && !run.stdout.contains("     3 |"), "{}", run.stdout);
}

#[test]
fn faults_and_budgets_are_errors() {
    run_on("explore", "thread 0 { local r r := 1 / r }")
        .exits(2)
        .says("division by zero")
        .says("-:1:27");
    let behind_a_spinner =
        "shared x thread 0 { local r do { r := x } until r == 5 } thread 1 { local s s := 1 / s }";
    run_on("explore", behind_a_spinner).exits(2).says("division by zero");
    run_on("explore --bound 99", "thread 0 { local r = 2 while true { r := r * r } }")
        .exits(2)
        .says("bits");
    run("explore --max-states 20 examples/algorithms/peterson.ogt").exits(2).says("state budget");
    assert_eq!(
        outcomes("", "thread 0 { local a = 6, b = 3 a := bitand(a, b) + a / b * b }"),
        [json!({"a^0": 8, "b^0": 3})]
    );
}

#[test]
fn what_keeps_an_outer_loop_going_is_not_remembered_of_the_inner() {
    for value in ["r", "1 - r"] {
        let text = format!(
            "shared x, y thread 1 {{ x := 0 }}
            thread 0 {{ local r; r := * in 0..=1; y := {value}; r := 0
              loop {{ while x.load(relaxed) == 1 {{}} if y.load(relaxed) == 1 {{ break }} }}
              assert false }}"
        );
        run_on("explore", text).exits(1);
    }
}

#[test]
fn a_round_is_not_free_if_another_thread_can_record_it() {
    for seen in ["at(L)", "r^0 == 1"] {
        let text = format!(
            "shared x aux a = false ensures !a
            thread 0 {{ local r; while x.load(relaxed) == 0 {{ r := 1; L: r := 0 }} }}
            thread 1 {{ a := {seen}; x := 1 }}"
        );
        run_on("explore", &text).exits(1);
        run_on("explore --model sc", &text).exits(1);
    }
}

#[test]
fn the_time_limit_holds_where_each_state_takes_long_to_check() {
    let text = "shared x always forall k in 0..<200000: k + latest(x) >= 0
        thread i in 0..<3 { local r; for k in 0..<3 { r := x; x := i } }";
    let report = run_on("explore --timeout 0.001", text).exits(3).stdout;
    let states = report.rsplit('(').next().unwrap().split(' ').next().unwrap();
    assert!(states.parse::<usize>().unwrap() < 20, "{report}");
}

#[test]
fn a_round_that_loads_twice_is_not_remembered_by_one_value() {
    let text = "shared x ensures false
        thread 0 { local c, a, r; c := * in 1..=2; x := c; c := 0
          loop { a := 0; for k in 0..<2 { r := x; if k == 0 { a := r } else if a != r { return; } } } }
        thread 1 { local d; d := * in 0..=1; if d == 1 { d := * in 0..=1; d := * in 0..=1; x := 2 } }";
    run_on("explore", text).exits(1);
}
