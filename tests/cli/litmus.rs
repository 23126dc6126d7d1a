//! The litmus reader, against herd7's results. A test in `tests/litmus/` states its observation
//! under `rc11` in a comment `Expect: …`.

use std::collections::BTreeSet;

use ogts2boogie::{ExploreOptions, Outline, Verdict};
use serde_json::Value;

use crate::support::*;

fn set(states: &Value) -> BTreeSet<String> {
    states.as_array().unwrap().iter().map(Value::to_string).collect()
}

#[test]
fn the_corpus_gives_herds_states_and_observations() {
    let Some((files, expected)) = expectations("litmus") else { return };
    for model in ["rc11", "sc"] {
        let results = run_with(&format!("explore --format json --model {model}"), &files)
            .exits(2)
            .json_lines();
        assert_eq!(results.len(), files.len());
        for (found, expected) in results.iter().zip(&expected) {
            if expected.is_null() {
                assert!(found["message"].as_str().unwrap().contains(": unsupported: "), "{found}");
            } else {
                let expected = (&expected[model]["observation"], set(&expected[model]["states"]));
                assert_eq!(
                    (&found["observation"], set(&found["outcomes"])),
                    expected,
                    "{}",
                    found["file"]
                );
            }
        }
    }
}

#[test]
fn an_imported_test_gives_the_observation_of_its_source() {
    let corpus = expectations("litmus")
        .into_iter()
        .flat_map(|(files, expected)| files.into_iter().zip(expected));
    let supported = corpus.filter(|(_, expected)| !expected.is_null()).map(|(file, _)| file);
    let tests: Vec<_> = supported.chain(files("tests/litmus")).collect();
    for (file, source) in
        tests.iter().zip(run_with("explore --format json", &tests).exits(0).json_lines())
    {
        let imported = run_with("import", [file]).exits(0).stdout;
        let holds = |text: &str| {
            Outline::parse("imported", text)
                .unwrap()
                .explore(&ExploreOptions::default())
                .unwrap()
                .verdict
                == Verdict::Holds
        };
        let Some((program, claim)) = imported.split_once("\nensures ") else {
            assert_eq!(source["observation"], "Always");
            continue;
        };
        let (claim_holds, denial_holds) = match claim.split_once(" ==> ") {
            Some((filter, claim)) => {
                (holds(&imported), holds(&format!("{program} ensures {filter} ==> !({claim})")))
            }
            None => (holds(&imported), holds(&format!("{program} ensures !({claim})"))),
        };
        let (never, always) = if imported.contains(": forall (") {
            (denial_holds, claim_holds)
        } else {
            (claim_holds, denial_holds)
        };
        assert_eq!(
            source["observation"],
            if never {
                "Never"
            } else if always {
                "Always"
            } else {
                "Sometimes"
            },
            "{file:?}"
        );
    }
}

#[test]
fn our_own_tests_give_the_observations_they_state() {
    for file in files("tests/litmus") {
        let result = run_with("explore --format json", [&file]).exits(0).json();
        assert!(
            read(&file).contains(&format!("Expect: {}", result["observation"].as_str().unwrap())),
            "{file:?}: {result}"
        );
        snapshot(&file, "ogt", &run_with("import", [&file]).stdout);
    }
}

#[test]
fn herds_lines_are_printed() {
    let expected = "Test MP Allowed\nStates 3\n1:a=0; 1:b=0;\n1:a=0; 1:b=42;\n1:a=1; 1:b=42;\nNo\nWitnesses\n\
        Positive: 0 Negative: 3\nCondition exists (1:a=1 /\\ 1:b=0)\nObservation MP Never 0 3\n\n";
    assert_eq!(
        run("explore --format herd examples/litmus/message_passing.litmus").exits(0).stdout,
        expected
    );
}

#[test]
fn what_is_not_modelled_is_refused_by_name_and_line() {
    let load = |x| format!("atomic_load_explicit({x}, memory_order_acquire)");
    for (statement, name) in [
        ("*x = 1;", "non-atomic"),
        ("if (*x) r = 1;", "non-atomic"),
        ("atomic_store_explicit(x, 1, memory_order_seq_cst);", "seq_cst"),
        ("r = atomic_load(x);", "seq_cst"),
        ("r = atomic_load_explicit(x, memory_order_consume);", "memory_order_consume"),
        ("r = atomic_load_explicit(x, memory_order_release);", "order"),
        ("atomic_fetch_or_explicit(x, 1, memory_order_relaxed);", "atomic_fetch_or_explicit"),
        (
            "atomic_compare_exchange_strong_explicit(x, x, 1, memory_order_relaxed, memory_order_relaxed);",
            "non-atomic",
        ),
        ("r = x[1];", "array"),
        ("smp_mb();", "smp_mb"),
        ("for (;;) {}", "`for`"),
        ("unsigned u = 1;", "unsigned"),
        ("r = r << 1;", "shift"),
        ("r = x;", "pointer"),
        ("{ int r = 1; }", "shadows"),
        ("r = s;", "unknown register `s`"),
        ("r = 0xFFFFFFFF;", "not an `int`"),
        ("(void) (1 / r);", "division by zero"),
        (
            "r = r + atomic_compare_exchange_strong_explicit(x, &r, 1, memory_order_relaxed, memory_order_relaxed);",
            "order C leaves open",
        ),
        ("} exists 0:x=0 //", "pointer"),
        ("r = 1; $", "stray character `$`"),
        (&format!("r = {} - {};", load("x"), load("y")), "order C leaves open"),
    ] {
        let text = format!("C t\n{{}}\nP0(int* x, int* y) {{ int r = 0;\n{statement} }}");
        let message = run_on("explore --format json", text).exits(2).json()["message"].to_string();
        assert!(message.starts_with("\"-:4:") && message.contains(name), "{statement}: {message}");
    }
    let wraps = "C t\n{ x = 2147483647; } P0(int* x) { atomic_fetch_add_explicit(x, 1, memory_order_relaxed); } exists x=0";
    for words in ["explore", "import", "infer"] {
        run_on(words, wraps).exits(2).says("unsupported: overflow");
    }
    run_on("explore", "X86 SB\n{ x=0; }\n P0 | P1 ;").exits(2).says("assembly");
    run_on("explore", "C t\n%\n{} P0() {}").exits(2).says("-:2:1");
}
