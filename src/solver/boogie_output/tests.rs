//! The reader, on the output formats of both Boogie 2.4.1 and 3.x.

use super::{Reader, Verdict};
use crate::int::Int;

fn read(output: &str, procedures: &[&str]) -> Result<Vec<Verdict>, String> {
    let mut reader = Reader::default();
    output.lines().try_for_each(|line| reader.read(line.trim_end()))?;
    reader.finish(&procedures.iter().map(|&name| name.to_owned()).collect::<Vec<_>>())
}

fn error(model: &[(&str, i64)]) -> Verdict {
    Verdict::Error(model.iter().map(|&(name, value)| (name.to_owned(), Int::new(value))).collect())
}

const VERIFIED: &str = "Verifying p ...\n  [1 proof obligation]  verified\n";
const SUMMARY: &str = "\nBoogie program verifier finished with";

#[test]
fn reads_version_2() {
    let output = format!(
        "Boogie program verifier version 2.4.1.10503, Copyright (c) 2003-2014, Microsoft.\n\n\
         Verifying p ...\nProver error: line 18 column 28: unknown parameter 'model_compress'\n\
         Legal parameters are:\n  auto_config (bool) (default: true)\n  [0 proof obligations]  verified\n\
         Verifying q ...\n  [2 proof obligations]  error\nf.bpl(3,3): Error BP5001: This assertion might not hold.\n\
         *** MODEL\n%lbl%+1 -> true\nx^0 -> (- 3)\nx^0@0 -> 1\ntickleBool -> {{\n  else -> 1\n}}\n*** END_MODEL\n\
         Verifying r ...\n  [1 proof obligation]  timed out\nf.bpl(9,1): Verification of 'r' timed out after 1 seconds\n\
         f.bpl(9,3): Timed out on BP5001: This assertion might not hold.\n{SUMMARY} 1 verified, 1 error, 1 time out"
    );
    let expected = vec![Verdict::Verified, error(&[("x^0", -3), ("x^0@0", 1)]), Verdict::TimedOut];
    assert_eq!(read(&output, &["p", "q", "r"]), Ok(expected));
}

#[test]
fn reads_version_3() {
    let output = format!(
        "{VERIFIED}Verifying q ...\n  [1 proof obligation]  error\nf.bpl(3,3): Error: this assertion could not be proved\n\
         *** MODEL\nm -> \nn -> 4\n*** STATE <initial>\n  n -> 5\n*** END_STATE\n*** END_MODEL\n\
         Verifying r ...\n  [1 proof obligation]  solver exception\n{SUMMARY} 1 verified, 1 error, 1 solver exceptions"
    );
    let expected =
        vec![Verdict::Verified, error(&[("n", 4)]), Verdict::GaveUp("solver exception".to_owned())];
    assert_eq!(read(&output, &["p", "q", "r"]), Ok(expected));
}

#[test]
fn anything_short_of_full_agreement_is_no_proof() {
    for (output, cause) in [
        (String::new(), "silent"),
        (format!("{SUMMARY} 1 verified, 0 errors"), "only a summary"),
        (VERIFIED.to_owned(), "before its summary"),
        (format!("{VERIFIED}{SUMMARY} 0 verified, 0 errors"), "disagrees"),
        (format!("{VERIFIED}{SUMMARY} 1 verified, 1 error"), "disagrees"),
        (format!("{VERIFIED}{VERIFIED}{SUMMARY} 2 verified, 0 errors"), "disagrees"),
        (
            format!(
                "Verifying p ...\n  [1 proof obligation]  errors\n{SUMMARY} 0 verified, 0 errors"
            ),
            "disagrees",
        ),
        (
            format!("{}{SUMMARY} 1 verified, 0 errors", VERIFIED.replace(" p ", " q ")),
            "no verdict for the procedure `p`",
        ),
        (
            format!("{VERIFIED}f.bpl(1,1): Error: this assertion could not be proved"),
            "reported an error",
        ),
        (
            format!(
                "Prover error: line 1: unknown constant\n{VERIFIED}{SUMMARY} 1 verified, 0 errors"
            ),
            "reported an error",
        ),
        (format!("{VERIFIED}{SUMMARY} 1 verified, 0 errors\nbye"), "unrecognised"),
        (VERIFIED.replace("verified", "fine"), "unrecognised"),
    ] {
        let found = read(&output, &["p"]).unwrap_err();
        assert!(found.contains(cause), "{found} for\n{output}");
    }
}

/// These samples were made without `-tracePOs`, so none is a proof as it stands. With the verdict
/// lines put in, their errors and models must read correctly.
#[test]
fn reads_real_output_of_version_3() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/boogie-3-output");
    let Ok(entries) = std::fs::read_dir(&folder) else {
        return std::io::Write::write_all(
            &mut std::io::stderr(),
            b"skipped: ../shared/boogie-3-output is not there\n",
        )
        .unwrap();
    };
    for path in entries
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|e| e == "expect"))
    {
        assert!(read(&std::fs::read_to_string(&path).unwrap(), &["p"]).is_err(), "{path:?}");
    }
    let with_verdict = |name: &str, verdict: &str| {
        let sample = std::fs::read_to_string(folder.join(format!("{name}.bpl.expect"))).unwrap();
        read(&(VERIFIED.replace("verified", verdict) + &sample), &["p"]).unwrap().remove(0)
    };
    assert_eq!(with_verdict("Bubble", "verified"), Verdict::Verified);
    assert_eq!(with_verdict("Noop", "inconclusive"), Verdict::GaveUp("inconclusive".to_owned()));
    assert_eq!(with_verdict("Timeouts0", "errors"), error(&[]));
    assert_eq!(with_verdict("IntInModel", "error"), error(&[("i", 0)]));
    let model =
        [("m@0", -8), ("m@1", -7), ("m@2", 0), ("m@3", -7), ("r@0", -14), ("x", 40), ("y", 0)];
    assert_eq!(with_verdict("CaptureState", "error"), error(&model));
}
