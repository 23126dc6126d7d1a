//! Inference: what it proves, what it refuses, and how its outlines read.

mod views;

use crate::backends::assert_plain_boogie_verifies;
use crate::support::*;

/// The example without its assertions, invariant and abbreviations.
fn stripped(file: impl AsRef<std::path::Path>) -> String {
    let mut in_assertion = false;
    let text = read(file);
    let kept = text.lines().filter(|line| {
        let is_assertion = in_assertion || line.trim_start().starts_with('{');
        in_assertion = is_assertion && !line.ends_with('}');
        !is_assertion && !line.starts_with("invariant") && !line.starts_with("define")
    });
    kept.flat_map(|line| [line, "\n"]).collect()
}

/// Infers a proof, and checks that it verifies and only adds to `text`.
fn proved(text: &str) -> String {
    let proof = run_on("infer --backend embedded", text).exits(0).stdout;
    run_on("verify", &proof).exits(0);
    let mut written = proof.chars();
    assert!(
        text.chars().filter(|c| !c.is_whitespace()).all(|c| written.any(|other| other == c)),
        "{proof}"
    );
    proof
}

/// The number of atoms in each assertion of an inferred proof.
fn atoms(proof: &str) -> Vec<usize> {
    let assertions = proof.split("  { ").skip(1).map(|rest| rest.split(" }\n").next().unwrap());
    assertions
        .map(|assertion| {
            1 + ["&&", "||", "==>"]
                .map(|sign| assertion.matches(sign).count())
                .iter()
                .sum::<usize>()
        })
        .collect()
}

#[test]
fn the_papers_examples_are_proved_again_for_plain_boogie() {
    let has_boogie = installed("boogie");
    for proof in files("examples/paper")
        .iter()
        .map(|file| proved(&stripped(file)))
        .filter(|_| has_boogie)
        .collect::<Vec<_>>()
    {
        assert_plain_boogie_verifies(&proof);
    }
    let figure_6: usize = 16;
    assert!(
        (1..=2 * figure_6)
            .contains(&atoms(&proved(&stripped("examples/paper/coherence.ogt"))).iter().sum())
    );
}

#[test]
fn the_algorithms_are_proved_again() {
    for file in files("examples/algorithms") {
        let claim = if file.ends_with("rcu.ogt") { "always got in 1..2\n" } else { "" };
        assert!(!atoms(&proved(&(stripped(&file) + claim))).is_empty(), "{file:?}");
    }
}

#[test]
fn the_users_text_is_kept() {
    let text = "/* mine */ model sc shared x\r\nthread 0 { x := x + 1 { x == 1 || x >= 2 } } // a\r\nthread 1 {\r\n\tx := x + 2\r\n}\r\nensures x == 3\r\n";
    let proof = proved(text);
    assert!(proof.contains("{ (x == 1 || x >= 2) && ") && proof.contains("\r\n\t{ x"), "{proof}");
    assert_eq!(proved(&read("examples/paper/coherence.ogt")), read("examples/paper/coherence.ogt"));
    run_on("infer --model sc", stripped("examples/wrong/store_buffering.ogt"))
        .exits(0)
        .says("model sc");
}

#[test]
fn loops_and_open_values_are_generalised() {
    proved(
        "thread 0 { local i, sum while i < 100 { i := i + 1 sum := sum + 2 } } ensures sum == 200",
    );
    proved(
        "model sc shared x = *, y = * requires x == y thread 0 { x := x + 1 } thread 1 { y := y + 1 } ensures x == y",
    );
}

#[test]
fn auxiliaries_are_added_where_no_clause_will_do() {
    let chain = "shared d, f, g, h
        thread 0 { d := 1 f.store(1, release) }
        thread 1 { local a a := f.load(acquire) g.store(1, release) }
        thread 2 { local b atomic { b := g.load(acquire) } h.store(1, release) }
        thread 3 { local c, e c := h.load(acquire) e := d }
        ensures a == 1 && b == 1 && c == 1 ==> e == 1";
    let proof = run_on("infer --backend embedded --rules extended", chain).exits(0).stdout;
    assert!(proof.contains("aux read"), "{proof}");
}

#[test]
fn a_false_claim_gets_its_run_and_nothing_is_written() {
    let folder = tempfile::tempdir().unwrap();
    run_with("infer examples/wrong/store_buffering.ogt -o", [folder.path().join("out.ogt")])
        .exits(1)
        .says("here is the run");
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 0);
}

#[test]
fn without_a_proof_the_obstacle_is_shown() {
    let squares = "thread 0 { local i, sum while i < 1000 { sum := sum + 2 * i + 1 i := i + 1 } } ensures sum == 1000000";
    assert_eq!(
        run_on("infer --timeout 1", squares)
            .exits(3)
            .says("no proof found")
            .says("= obligation ")
            .stdout,
        ""
    );
    let long = format!("thread 0 {{ local r {} }} ensures r == 1", "r := 1 ".repeat(5000));
    run_on("infer", long).exits(3).says("the search takes at most");
    run("infer --solver-path /no/such/z3 examples/litmus/message_passing.litmus")
        .exits(3)
        .says("was not found");
}

#[test]
fn a_claim_that_fails_past_the_bound_gets_its_run_or_that_advice() {
    let program =
        "shared bad thread 0 { local i while i < 12 { i := i + 1 } bad := 1 } ensures bad == 0";
    run_on("infer --backend embedded", program).exits(1).says("here is the run");
    run_on("infer --backend embedded --bound 8", program).exits(3).says("raise `--bound`");
}

#[test]
fn a_proof_says_what_it_rests_on() {
    let program =
        "shared x, y thread 0 { local a a := x y := 1 } thread 1 { local b b := y x := 1 }
        ensures a == 0 || b == 0";
    run_on("infer --backend embedded", program).exits(0).says("load buffering");
}

#[test]
fn one_line_blocks_are_opened_up() {
    let proof = proved(
        "shared x\nthread 0 { local r do { r := x } until r == 1 r := r + 1 }\nthread 1 { x := 1 }\nensures r == 2\n",
    );
    assert!(proof.contains("\n  { r == 1 }\n  r := r + 1\n"), "{proof}");
    assert!(proof.contains("thread 1 { x := 1 }"), "{proof}");
}

/// Tests that may stay unproved, though they must not be called false. The first two kinds need the
/// view of a release sequence, and the rings a long chain of `seq_cst` events.
const OUT_OF_REACH: [&str; 2] = ["ring10413.", "-rwc+syncs."];

/// Every `stride`th test of the folder that is free of races and that the provers accept.
fn assert_forbidden_outcomes_are_proved(folder: &str, stride: usize) {
    let Some((files, expected)) = expectations(folder) else { return };
    let (mut forbidden, mut missed) = (0, Vec::new());
    let tests =
        files.iter().zip(&expected).filter(|(_, it)| !it.is_null() && it["rc11"]["race"] != true);
    for (file, expected) in tests.step_by(stride) {
        let is_hard = OUT_OF_REACH.iter().any(|name| file.to_string_lossy().contains(name));
        let seconds = if is_hard { 2 } else { 60 };
        let run = run_with(&format!("infer --backend embedded --timeout {seconds}"), [file]);
        let is_exists = !run_with("import", [file]).stdout.contains(": forall (");
        if run.code == 2 {
            continue;
        } else if expected["rc11"]["observation"] != if is_exists { "Never" } else { "Always" } {
            run.exits(1);
        } else {
            assert_ne!(run.code, 1, "{file:?}");
            forbidden += 1;
            missed.extend((run.code != 0 && !is_hard).then_some(file));
        }
    }
    assert!(forbidden > 0 && 20 * missed.len() <= forbidden, "{missed:?} of {forbidden}");
}

#[test]
fn a_long_cycle_of_seq_cst_events_is_proved() {
    let text = "shared x, y, z, w
thread 0 { x.store(1); fence(seq_cst); y.store(1) }
thread 1 { y.store(2); z.store(1) }
thread 2 { local a, b; a := z.load(); b := w.load() }
thread 3 { local c; w.store(1); c := x.load() }
ensures !(y == 2 && a == 1 && b == 0 && c == 0)
";
    proved(text);
    run_on("infer", text.replace("w.store(1)", "w.store(1, release)")).exits(1);
}

#[test]
fn a_release_sequence_of_a_variable_with_two_writers_is_proved() {
    let text = stripped("examples/views/release_sequence.ogt");
    assert!(proved(&text).contains("^rel(0, flag)"));
    run_on("infer --model rc20", text).exits(1).says("race");
}

#[test]
fn a_fence_orders_a_write_that_happens_before_it_with_a_seq_cst_load() {
    let text = "shared x, y
thread 0 { x.store(1, release) }
thread 1 { local a, b; a := x.load(relaxed); fence(seq_cst); b := y.load(relaxed) }
thread 2 { local c; y.store(1); c := x.load() }
ensures !(a == 1 && b == 0 && c == 0)
";
    let proof = proved(text);
    run_on("infer", text.replace("release", "relaxed")).exits(1);
    run_on("verify", proof.replace("release", "relaxed")).exits(1);
}

#[test]
fn forbidden_litmus_outcomes_are_proved_so_and_allowed_ones_never() {
    assert_forbidden_outcomes_are_proved("litmus", 2);
    assert_forbidden_outcomes_are_proved("litmus-full", 5);
}

#[test]
fn a_conjunct_is_not_added_inside_the_users_quantifier() {
    let text = "model sc\nshared x, y
thread 0 { atomic { y := 1; x := 0 } { !exists k in 1..<3: x == k } }
thread 1 { atomic { await y == 0; x := 1 } }\n";
    let proof = run_on("infer --backend embedded", text).exits(0).stdout;
    assert!(!proof.contains("x == k &&"), "{proof}");
    run_on("explore", proof.replace("await y == 0; x := 1", "y := 0; x := 1")).exits(1);
}

#[test]
fn edits_go_by_the_syntax_and_not_by_its_characters() {
    proved(
        "shared x, y
thread 0 { x.store(1); await y.load() in {0}; x.store(2); y.store(3) }
thread 1 { y.store(1); await x.load() in {0}; y.store(2); x.store(3) }
ensures false\n",
    );
    let run = run_on(
        "infer --backend embedded --set N=3",
        "const N /* threads */ = *\nthread i in 0..<N { skip }",
    );
    assert!(run.exits(0).stdout.contains("/* threads */ = 3"));
}
