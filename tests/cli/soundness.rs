//! Whatever `verify` accepts holds in every state that `explore` reaches, and the shortcuts
//! change no verdict: on the examples, the random outlines, and seeded mutants of them.

use std::path::PathBuf;

use fastrand::Rng;
use ogts2boogie::{Backend, ExploreOptions, Outline, Status, Verdict, VerifyOptions};

use crate::support::*;

const EDITS: [(&str, &str); 20] = [
    ("==", "!="),
    ("!=", "=="),
    ("==", "<="),
    ("<=", "<"),
    (" < ", " <= "),
    ("&&", "||"),
    ("||", "&&"),
    (" 0", " 1"),
    (" 1", " 0"),
    (" 1", " 2"),
    (" 2", " 1"),
    ("^0", "^1"),
    ("^1", "^0"),
    (":= 1", ":= 2"),
    ("acquire", "relaxed"),
    ("release", "relaxed"),
    ("acq_rel", "acquire"),
    ("acq_rel", "release"),
    ("rules paper", "rules extended"),
    ("model timestamp", "model sc"),
];

fn mutate(text: &str, random: &mut Rng) -> String {
    let code: String = text
        .lines()
        .filter(|line| !line.trim_start().starts_with("//"))
        .flat_map(|line| [line, "\n"])
        .collect();
    let edits = EDITS.iter().flat_map(|&(old, new)| {
        code.match_indices(old).map(move |(at, _)| (at..at + old.len(), new))
    });
    let (place, new) = random.choice(edits.collect::<Vec<_>>()).unwrap();
    format!("{}{new}{}", &code[..place.start], &code[place.end..])
}

/// Checks one outline, and says whether it verifies and whether a run refutes it.
fn check(text: &str) -> Option<(bool, bool)> {
    let outline = Outline::parse("mutant", text).ok()?;
    let [fast, plain] = [true, false].map(|shortcuts| {
        let mut options = VerifyOptions::default();
        (options.backend, options.shortcuts, options.jobs) =
            (Backend::Embedded, shortcuts, Some(1));
        outline.verify(&options).ok()
    });
    let (fast, plain) = (fast?, plain?);
    assert_eq!(fast.obligations, plain.obligations, "{text}");
    let mut options = ExploreOptions::default();
    options.bound = 3;
    let (verified, refuted) = (
        fast.status == Status::Verified,
        outline.explore(&options).ok()?.verdict == Verdict::Violated,
    );
    assert!(!(verified && refuted), "verified, but false:\n{text}");
    Some((verified, refuted))
}

fn check_mutants(files: &[PathBuf], each: usize) {
    let mut random = Rng::with_seed(7);
    let mutants =
        files.iter().flat_map(|file| vec![read(file); each]).map(|text| mutate(&text, &mut random));
    let results: Vec<_> = mutants.filter_map(|text| check(&text)).collect();
    let count = |result| results.iter().filter(|&&each| each == result).count();
    assert!(
        count((true, false)) >= 10 && count((false, true)) >= 10,
        "too few mutants of either kind"
    );
}

#[test]
fn on_the_examples_and_their_mutants() {
    for file in proofs() {
        assert_eq!(check(&read(&file)), Some((true, false)), "{file:?}");
    }
    check_mutants(&all_examples(), 4);
}

#[test]
fn on_the_random_outlines_and_their_mutants() {
    let Some((files, expected)) = expectations("outlines/random") else { return };
    for (found, expected) in
        run_with("explore --format json", &files).json_lines().iter().zip(&expected)
    {
        if let Some(refuted) =
            expected["refuted"].as_bool().or((expected["verdict"] == "verified").then_some(false))
        {
            assert_eq!(
                found["verdict"],
                if refuted { "violated" } else { "holds" },
                "{}",
                found["file"]
            );
        }
    }
    check_mutants(&files, 2);
}
