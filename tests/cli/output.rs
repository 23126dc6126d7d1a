//! Files, streams and exit codes.

use std::process::Stdio;

use crate::support::*;

const GOOD: &str = "examples/paper/coherence.ogt";
const WRONG: &str = "examples/wrong/stale_read.ogt";

#[test]
fn an_output_file_is_replaced_whole_or_not_at_all() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("out.smt2");
    std::fs::write(&out, "old").unwrap();
    run_with("tests/errors/names.ogt -o", [&out]).exits(2);
    assert_eq!(read(&out), "old");
    run_with(&format!("{GOOD} -o"), [&out]).exits(0);
    assert_eq!(read(&out), run(&format!("{GOOD} --emit smt2")).stdout);
    run_with(&format!("{GOOD} -o"), [folder.path().join("missing/out.bpl")])
        .exits(2)
        .says("cannot write");
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn a_translation_never_overwrites_its_input() {
    let folder = tempfile::tempdir().unwrap();
    let input = folder.path().join("proof.ogt");
    std::fs::write(&input, read(GOOD)).unwrap();
    run_with("-o", [folder.path().join(".").join("proof.ogt"), input.clone()])
        .exits(2)
        .says("refusing to overwrite");
    assert_eq!(read(&input), read(GOOD));
}

#[test]
fn every_file_is_processed_and_the_worst_result_decides() {
    let results =
        run(&format!("verify --format json {WRONG} missing.ogt {GOOD}")).exits(2).json_lines();
    assert_eq!(
        results.iter().map(|result| result["verdict"].as_str().unwrap()).collect::<Vec<_>>(),
        ["failed", "error", "verified"]
    );
    assert_eq!(results[1]["file"], "missing.ogt");
    run(&format!("explore examples/algorithms/spinlock.ogt {WRONG} {GOOD}")).exits(1);
    run(&format!("explore examples/algorithms/spinlock.ogt {GOOD}")).exits(3);
    run("verify").exits(2);
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    for (words, code) in [
        ("examples/algorithms/peterson.ogt", 0),
        (&format!("verify {WRONG}"), 1),
        (&format!("verify {GOOD} {WRONG}"), 141),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = command(words).stdout(writer).stderr(Stdio::piped()).output().unwrap();
        assert_eq!((output.status.code(), output.stderr), (Some(code), Vec::new()));
    }
}

#[test]
fn colour_respects_no_color() {
    let is_coloured = |settings: &[(&str, &str)]| {
        finish(
            command(&format!("verify {WRONG}"))
                .env_remove("NO_COLOR")
                .envs(settings.iter().copied()),
            b"",
        )
        .stdout
        .contains('\x1b')
    };
    assert!(!is_coloured(&[]));
    assert!(is_coloured(&[("CLICOLOR_FORCE", "1")]));
    assert!(!is_coloured(&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]));
}

#[test]
fn every_command_has_help_with_an_example_and_a_place_in_the_manual() {
    let (manual, completions) =
        (run("man").exits(0).stdout, run("completions bash").exits(0).stdout);
    for name in ["verify", "explore", "infer", "import", "report", "completions", "man"] {
        run(&format!("{name} --help")).exits(0).says(&format!("Example:\n  ogts2boogie {name}"));
        assert!(
            manual.contains(&format!("OGTS2BOOGIE {}", name.to_uppercase()))
                && completions.contains(name)
        );
    }
    run("--help").exits(0).says("ogts2boogie prog.ogt -o out.bpl");
}
