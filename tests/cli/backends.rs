//! The real solvers: they agree with each other, with the expected verdicts, and with the plain path.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use crate::support::*;

#[test]
fn all_back_ends_agree_on_every_obligation_of_the_examples() {
    let verify = |flags: &str| {
        run_with(&format!("verify --format json {flags}"), all_examples()).exits(1).json_lines()
    };
    let plain = verify("--backend embedded --no-shortcuts");
    for backend in backends(&["embedded", "z3", "cvc5", "boogie"]) {
        for (found, expected) in verify(&format!("--backend {backend}")).iter().zip(&plain) {
            assert_eq!(found["backend"], backend);
            assert_eq!(statuses(found), statuses(expected), "{backend} on {}", found["file"]);
            let obligations = found["obligations"].as_array().unwrap();
            assert!(
                obligations
                    .iter()
                    .all(|each| (each["status"] == "failed") == each["counterexample"].is_object())
            );
        }
    }
}

#[test]
fn counterexamples_are_in_the_users_names() {
    let text = "shared é thread 0 { local assert = -4 { assert < 0 } assert := 7 - assert { assert != 11 } }";
    for backend in backends(&["embedded", "z3", "cvc5", "boogie"]) {
        run_on(&format!("verify --backend {backend}"), text)
            .exits(1)
            .says("before: assert = -4")
            .says("after:  assert = 11");
    }
    let result = run("verify --format json examples/wrong/peterson_sc_no_wait.ogt").json();
    let failed = result["obligations"]
        .as_array()
        .unwrap()
        .iter()
        .find(|each| each["status"] == "failed")
        .unwrap();
    assert_eq!(
        (&failed["counterexample"]["at(yield1)"], &failed["counterexample"]["want0"]),
        (&false.into(), &1.into())
    );
}

#[test]
fn the_random_outlines_get_their_expected_verdicts() {
    let Some((files, expected)) = expectations("outlines/random") else { return };
    let verify =
        |flags: &str| run_with(&format!("verify --format json {flags}"), &files).json_lines();
    let plain = verify("--backend embedded --no-shortcuts");
    assert_eq!(plain.len(), files.len());
    for ((found, extended), expected) in
        plain.iter().zip(verify("--backend embedded --rules extended")).zip(&expected)
    {
        if expected["verdict"] == "verified" || expected["refuted"] == true {
            assert_eq!(extended["verdict"], expected["verdict"], "{}", found["file"]);
        }
        if found["rules"] == "paper" {
            let kinds = Vec::from_iter(BTreeSet::from_iter(not_verified(found, "kind")));
            assert_eq!(
                (&found["verdict"], &kinds.into()),
                (&expected["verdict"], &expected["failed_kinds"]),
                "{}",
                found["file"]
            );
        }
    }
    for backend in backends(&["embedded", "z3", "cvc5"]) {
        let found = verify(&format!("--backend {backend}"));
        assert!(found.iter().map(statuses).eq(plain.iter().map(statuses)), "{backend}");
    }
}

#[test]
fn the_shared_outlines_verify_or_fail_as_filed() {
    let Some(folder) = shared("outlines") else { return };
    run_with("verify", [files(folder.join("paper")), files(folder.join("extended"))].concat())
        .exits(0);
    for flags in ["", "--rules extended"] {
        let results =
            run_with(&format!("verify --format json {flags}"), files(folder.join("wrong")))
                .json_lines();
        assert!(results.iter().all(|result| result["verdict"] == "failed"));
    }
}

/// Runs Boogie itself on the translation of `text`, and asserts that it verifies every procedure.
pub fn assert_plain_boogie_verifies(text: &str) {
    let folder = tempfile::tempdir().unwrap();
    let translation = run_on("", text).exits(0).stdout;
    std::fs::write(folder.path().join("out.bpl"), &translation).unwrap();
    let procedures = translation.matches("\nprocedure ").count();
    let mut command = Command::new("boogie");
    let mut boogie =
        command.arg("out.bpl").current_dir(&folder).stdout(Stdio::piped()).spawn().unwrap();
    // Its exit is not waited for, as Mono can deadlock after the summary.
    let mut lines = BufReader::new(boogie.stdout.take().unwrap()).lines().map(Result::unwrap);
    let summary = lines.find(|line| line.starts_with("Boogie program verifier finished"));
    boogie.kill().unwrap();
    boogie.wait().unwrap();
    assert_eq!(
        summary.unwrap(),
        format!("Boogie program verifier finished with {procedures} verified, 0 errors")
    );
}

#[test]
fn plain_boogie_verifies_the_papers_derivations() {
    if installed("boogie") {
        files("examples/paper").iter().for_each(|file| assert_plain_boogie_verifies(&read(file)));
    }
}

#[test]
fn plain_z3_and_cvc5_take_the_smt_output_unchanged() {
    for solver in backends(&["z3", "cvc5"]) {
        for file in all_examples() {
            let flags =
                if solver == "z3" { &["-in"][..] } else { &["--incremental", "--lang", "smt2"] };
            let answers = finish(
                Command::new(solver).args(flags),
                run_with("--emit smt2", [&file]).stdout.as_bytes(),
            )
            .exits(0);
            let verdicts =
                statuses(&run_with("verify --format json --backend embedded", [&file]).json());
            let expected: String = verdicts
                .iter()
                .map(|(_, status)| if status == "verified" { "unsat\n" } else { "sat\n" })
                .collect();
            assert_eq!(answers.stdout + &answers.stderr, expected, "{solver} on {file:?}");
        }
    }
}

#[test]
fn a_time_out_leaves_the_other_obligations_decided() {
    // Thirteen pigeons in twelve holes.
    let pigeons: Vec<String> = (0..13).map(|k| format!("p{k}")).collect();
    let housed = pigeons.iter().map(|pigeon| format!("{pigeon} in 1..12"));
    let apart = pigeons
        .iter()
        .enumerate()
        .flat_map(|(k, a)| pigeons[..k].iter().map(move |b| format!("{a} != {b}")));
    let claim = housed.chain(apart).collect::<Vec<_>>().join(" && ");
    let text = format!(
        "model sc shared {} thread 0 {{ p0 := 1 {{ p0 == 1 }} }} ensures !({claim})",
        pigeons.join(", ")
    );
    for backend in backends(&["embedded", "z3", "cvc5", "boogie"]) {
        let result =
            run_on(&format!("verify --format json --timeout 0.5 --backend {backend}"), &text)
                .exits(3)
                .json();
        assert_eq!(
            (not_verified(&result, "id"), &result["verdict"]),
            (vec!["final_ensures"], &"unknown".into()),
            "{backend}"
        );
    }
}

#[test]
fn a_missing_solver_is_named_with_how_to_install_it() {
    for backend in ["boogie", "z3", "cvc5"] {
        let mut command =
            command(&format!("verify --backend {backend} examples/paper/coherence.ogt"));
        finish(command.env("PATH", ""), b"").exits(3).says(&format!("apt install {backend}"));
    }
    run("verify --solver-path /no/such/z3 examples/paper/coherence.ogt")
        .exits(3)
        .says("no executable at /no/such/z3");
}

#[test]
fn shards_cover_the_proof_and_never_read_as_all_of_it() {
    let whole = statuses(&run("verify --format json examples/wrong/stale_read.ogt").json());
    let mut parts = Vec::new();
    for index in 1..=5 {
        let run =
            run(&format!("verify --format json --shard {index}/5 examples/wrong/stale_read.ogt"));
        let (result, fails) = (run.json(), !not_verified(&run.json(), "id").is_empty());
        assert_eq!((run.code, &result["partial"]), (i32::from(fails), &true.into()));
        assert_eq!(result["verdict"], if fails { "failed" } else { "unknown" });
        parts.extend(statuses(&result));
    }
    assert_eq!(parts, whole);
    for part in ["--shard 1/1", "--only final_ensures"] {
        let run =
            run(&format!("verify {part} examples/paper/coherence.ogt")).exits(0).says("partial");
        assert!(!run.stdout.contains("verified"));
    }
    run("verify --shard 0/2 examples/paper/coherence.ogt").exits(2);
    run("verify --only final_ensure examples/paper/coherence.ogt")
        .exits(2)
        .says("did you mean `final_ensures`?");
    assert_eq!(
        run("--only triple_t0_s1 examples/paper/coherence.ogt")
            .stdout
            .matches("\nprocedure ")
            .count(),
        1
    );
}
