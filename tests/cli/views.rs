//! The views rules, on the files in `examples/views/`. One in `broken/` lists the obligations that
//! must fail, each on a line `// fails: ID`.
//!
//! The slow back ends and the mutants get a seeded sample. `OGTS2BOOGIE_FULL=1` takes every file,
//! and more mutants.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;

use fastrand::Rng;
use ogts2boogie::{Backend, ExploreOptions, Outline, Status, Verdict, VerifyOptions};
use serde_json::Value;

use crate::backends::assert_plain_boogie_verifies;
use crate::support::*;

/// The examples that are small enough for Boogie.
const SMALL: [&str; 8] = [
    "arc",
    "counter",
    "dekker",
    "message_passing_fences",
    "ring",
    "seqlock",
    "spinlock",
    "store_buffering_fences",
];

fn is_full() -> bool {
    std::env::var_os("OGTS2BOOGIE_FULL").is_some()
}

/// Some `size` of `items`, always the same for one `seed`; or all, in a full run.
fn sample<T>(mut items: Vec<T>, size: usize, seed: &str) -> Vec<T> {
    if !is_full() {
        Rng::with_seed(seed.bytes().map(u64::from).sum()).shuffle(&mut items);
        items.truncate(size);
    }
    items
}

fn examples() -> Vec<PathBuf> {
    files("examples/views")
}

fn twins() -> Vec<PathBuf> {
    files("examples/views/broken")
}

fn example(name: &str) -> PathBuf {
    format!("examples/views/{name}.ogt").into()
}

fn small_examples() -> Vec<PathBuf> {
    SMALL.map(example).into()
}

fn stem(file: &Path) -> &str {
    file.file_stem().unwrap().to_str().unwrap()
}

fn verify(backend: &str, text: &str) -> Run {
    // The limit is generous, as the tests share the machine.
    run_on(&format!("verify --format json --timeout 300 --backend {backend}"), text)
}

#[track_caller]
fn assert_verifies(backend: &str, file: &Path) {
    let result = verify(backend, &read(file)).json();
    assert_eq!(not_verified(&result, "id"), [""; 0], "{backend} on {file:?}");
    assert_eq!(
        [&result["verdict"], &result["rules"], &result["backend"]],
        ["verified", "views", backend],
        "{file:?}"
    );
}

/// Asserts that `text` fails, with a counterexample to each obligation that is not verified.
#[track_caller]
fn refutation(backend: &str, text: &str) -> Value {
    let result = verify(backend, text).exits(1).json();
    for each in result["obligations"].as_array().unwrap() {
        let is_refuted = each["status"] == "failed" && each["counterexample"].is_object();
        assert!(each["status"] == "verified" || is_refuted, "{backend} gave {each} on\n{text}");
    }
    result
}

#[test]
fn the_examples_verify_on_the_embedded_solver() {
    examples().iter().for_each(|file| assert_verifies("embedded", file));
}

#[test]
fn the_examples_verify_on_z3() {
    if installed("z3") {
        examples().iter().for_each(|file| assert_verifies("z3", file));
    }
}

#[test]
fn the_examples_verify_on_cvc5() {
    if installed("cvc5") {
        let files = if is_full() { examples() } else { small_examples() };
        files.iter().for_each(|file| assert_verifies("cvc5", file));
    }
}

#[test]
fn the_small_examples_verify_on_boogie() {
    if installed("boogie") {
        sample(small_examples(), 1, "driven")
            .iter()
            .for_each(|file| assert_verifies("boogie", file));
    }
}

#[test]
fn plain_boogie_verifies_the_small_examples() {
    if installed("boogie") {
        for file in sample(small_examples(), 1, "plain") {
            assert_plain_boogie_verifies(&read(file));
        }
    }
}

#[test]
fn plain_z3_and_cvc5_find_every_query_of_the_small_examples_unsat() {
    let solvers = backends(&["z3", "cvc5"]);
    for file in sample(small_examples(), 4, "smt2") {
        let script = run_with("--emit smt2", [&file]).exits(0).stdout;
        let count = Outline::parse(stem(&file), read(&file)).unwrap().obligations().unwrap().len();
        for &solver in &solvers {
            let flags =
                if solver == "z3" { &["-in"][..] } else { &["--incremental", "--lang", "smt2"] };
            let answers = finish(Command::new(solver).args(flags), script.as_bytes()).exits(0);
            let answers = answers.stdout + &answers.stderr;
            assert_eq!(answers, "unsat\n".repeat(count), "{solver} on {file:?}");
        }
    }
}

#[test]
fn every_example_has_a_broken_twin() {
    for file in examples() {
        let prefix = format!("{}_", stem(&file));
        assert!(twins().iter().any(|twin| stem(twin).starts_with(&prefix)), "{file:?}");
    }
}

#[test]
fn twins_fail_just_where_they_say() {
    for backend in backends(if is_full() { &["embedded", "z3", "cvc5"] } else { &["embedded"] }) {
        for file in twins() {
            let text = read(&file);
            let expected: Vec<&str> =
                text.lines().filter_map(|line| line.strip_prefix("// fails: ")).collect();
            let result = refutation(backend, &text);
            assert_eq!(not_verified(&result, "id"), expected, "{backend} on {file:?}");
        }
    }
}

/// `text` without its proof: only what users want of it is left. That is freedom from races,
/// `assert`, `always`, `ensures`, and what follows a comment that starts `// The claim`.
fn claims_only(text: &str) -> String {
    let (mut kept, mut is_claim, mut in_invariant) = (String::new(), false, false);
    for line in text.lines() {
        let code = line.trim_start();
        in_invariant = line.starts_with("invariant") || in_invariant && line.starts_with(' ');
        if is_claim || !(in_invariant || code.starts_with('{')) {
            kept.extend([line, "\n"]);
        }
        is_claim = code.starts_with("// The claim");
    }
    kept
}

/// What the runs of `text` say of it when `N` is `threads`, and there are two nodes or jobs.
fn explore(text: &str, threads: usize, max_states: usize) -> Verdict {
    let instance = text.replace(" N = *", &format!(" N = {threads}")).replace(" M = *", " M = 2");
    let mut options = ExploreOptions::default();
    (options.bound, options.max_states) = (6, max_states);
    match Outline::parse("instance", &instance).and_then(|outline| outline.explore(&options)) {
        Ok(found) => found.verdict,
        Err(error) if error.to_string().contains("state budget") => Verdict::Unknown,
        Err(error) => panic!("{error}\n{instance}"),
    }
}

#[test]
fn a_run_of_each_twin_breaks_what_users_want_of_it() {
    for file in twins() {
        let text = claims_only(&read(&file));
        let is_false = |threads| explore(&text, threads, 100_000) == Verdict::Violated;
        assert!((1..=2).any(is_false), "{file:?}");
    }
}

#[test]
fn every_shared_weakening_has_a_counterexample() {
    let Some((files, expected)) = expectations("outlines/views") else { return };
    let mut weakened = Vec::new();
    for (file, expected) in files.iter().zip(&expected) {
        let text = read(file);
        for change in expected["weakened"].as_array().unwrap() {
            let mut lines: Vec<&str> = text.lines().collect();
            lines[change["line"].as_u64().unwrap() as usize - 1] = change["text"].as_str().unwrap();
            weakened.push(lines.join("\n"));
        }
    }
    assert!(!weakened.is_empty());
    for backend in backends(&["embedded", "z3", "cvc5", "boogie"]) {
        let size = match backend {
            "embedded" => usize::MAX,
            "boogie" => 1,
            _ => 3,
        };
        for text in sample(weakened.clone(), size, backend) {
            refutation(backend, &text);
        }
    }
}

#[test]
fn failures_match_their_snapshots() {
    for name in ["spinlock_relaxed_unlock", "once_relaxed_fast_path", "counter_no_retry"] {
        let file = example(&format!("broken/{name}"));
        snapshot(&file, "txt", &run_with("verify --backend embedded", [&file]).exits(1).stdout);
    }
}

#[test]
fn a_translation_matches_its_snapshot() {
    let file = example("message_passing_fences");
    let translation = run_with("--only invariant_t0_s2 --only race_t0_s0", [&file]).exits(0);
    snapshot(&file, "bpl", &translation.stdout);
}

/// Changes of an order, a constant or a comparison.
const EDITS: [(&str, &str); 22] = [
    ("acquire", "relaxed"),
    ("release", "relaxed"),
    ("acq_rel", "acquire"),
    ("acq_rel", "release"),
    ("relaxed", "seq_cst"),
    ("fence(seq_cst", "fence(acq_rel"),
    ("load(seq_cst", "load(acquire"),
    (", seq_cst", ", release"),
    ("model rc20", "model rc11"),
    ("model rc20", "model sc"),
    ("model sc", "model rc20"),
    (" 0", " 1"),
    (" 1", " 0"),
    (" 1", " 2"),
    (" 2", " 1"),
    (" + ", " - "),
    (" == ", " != "),
    (" == ", " <= "),
    (" != ", " == "),
    (" <= ", " < "),
    (" < ", " <= "),
    (" >= ", " > "),
];

/// The mutants of `text` that are well formed: each has one edit, or one statement less.
fn mutants(text: &str) -> Vec<String> {
    let (mut edits, mut start) = (Vec::<(Range<usize>, &str)>::new(), 0);
    for line in text.split_inclusive('\n') {
        let code = line.trim();
        // Each mutant must allow the same values of `N`.
        let is_fixed = code.starts_with("//") || code.starts_with("requires");
        for (old, new) in EDITS.into_iter().filter(|_| !is_fixed) {
            let places = line.match_indices(old).map(|(at, _)| start + at);
            edits.extend(places.map(|at| (at..at + old.len(), new)));
        }
        if line.starts_with(' ') && !code.starts_with(['{', '/']) {
            edits.push((start..start + line.len(), "skip\n"));
        }
        start += line.len();
    }
    let edited =
        edits.into_iter().map(|(at, new)| [&text[..at.start], new, &text[at.end..]].concat());
    edited.filter(|mutant| Outline::parse("mutant", mutant).is_ok()).collect()
}

fn is_accepted(text: &str) -> bool {
    let mut options = VerifyOptions::default();
    (options.backend, options.jobs) = (Backend::Embedded, Some(1));
    let found = Outline::parse("mutant", text).unwrap().verify(&options);
    found.is_ok_and(|found| found.status == Status::Verified)
}

fn max_states() -> usize {
    if is_full() { 30_000 } else { 4_000 }
}

#[track_caller]
fn assert_no_run_refutes(text: &str) {
    for threads in if text.contains(" N = *") { 1..=3 } else { 1..=1 } {
        let verdict = explore(text, threads, max_states());
        assert_ne!(verdict, Verdict::Violated, "verified, but false at N = {threads}:\n{text}");
    }
}

#[test]
fn no_run_refutes_an_example() {
    examples().iter().for_each(|file| assert_no_run_refutes(&read(file)));
}

#[test]
fn no_run_refutes_a_mutant_that_verifies() {
    let (mut accepted, mut refuted) = (0, 0);
    for file in examples() {
        let mut mutants = mutants(&read(&file));
        Rng::with_seed(13).shuffle(&mut mutants);
        let is_small = SMALL.contains(&stem(&file));
        mutants.truncate(match (is_full(), is_small) {
            (true, true) => 40,
            (true, false) => 15,
            (false, true) => 10,
            (false, false) => 1,
        });
        for text in mutants {
            if is_accepted(&text) {
                assert_no_run_refutes(&text);
                accepted += 1;
            } else if explore(&text, 2, max_states()) == Verdict::Violated {
                refuted += 1;
            }
        }
    }
    println!("{accepted} mutants verify, and runs refute {refuted} of the others");
    assert!(accepted >= 5 && refuted >= 5, "too few mutants of either kind");
}

#[test]
fn a_quantifier_in_the_range_of_a_count_is_not_the_counted_variable() {
    for backend in backends(&["embedded", "z3"]) {
        for size in ["20", "* requires N > 1"] {
            let text = format!(
                "const N = {size} thread 0 {{ skip }}
                ensures count(k in 0..<((exists j in 0..<N: j == 1) ? N : 0): k == 0) == 0"
            );
            assert_eq!(not_verified(&refutation(backend, &text), "id"), ["final_ensures"]);
        }
    }
}

#[test]
fn a_count_whose_facts_call_for_more_of_themselves_is_decided() {
    for condition in ["flag[k + 1]^k == 1", "value(message(x, k)) < value(message(x, k + 1))"] {
        let text = format!(
            "const N = * shared x, flag[N] thread i in 0..<N {{ flag[i] := 1 }}
            ensures count(k in 0..<N: {condition}) >= 0"
        );
        verify("embedded", &text).exits(0);
        run_on("", text).exits(0);
    }
}

#[test]
fn initial_values_and_sizes_are_held_to_the_provers_arithmetic() {
    let family = |code: &str| format!("const N = * requires N > 0 thread i in 0..<N {{ {code} }}");
    run_on("verify", family("local r = 10 / i; skip")).exits(2).says("divide only by a constant");
    for backend in backends(&["embedded", "z3"]) {
        verify(backend, &family("local r = bitand(i, 1) { r == i % 2 } skip")).exits(0);
        verify(backend, &family("local r = (i + 1) % N, s = i > 0 ? N / i : 0; skip")).exits(0);
        verify(backend, &family("local r = i * N { r == i * N } skip")).exits(0);
        verify(backend, &format!("shared a[bitor(N, 1)] {}", family("a[i] := 1"))).exits(0);
    }
}

#[test]
fn requires_cannot_constrain_the_local_of_a_thread_that_is_not_there() {
    let text = "const N = * requires N > 0 && (forall k in 0..=N: r^k > 0)
        thread i in 0..<N { local r = *; skip }";
    run_on("verify --backend embedded", text).exits(2).says("requires");
    verify("embedded", &text.replace("0..=N", "0..<N")).exits(0);
}
