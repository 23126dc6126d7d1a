//! Boogie, run once for each file of claims, in a temporary folder.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use super::boogie_output::{Reader, Verdict};
use super::cleanup::{self, Leftover};
use super::process::{Process, Silence};
use super::{Answer, Broken, MAX_HANGS, PASSED_CANARY, Prover, timed_out};
use crate::emit::Emitter;
use crate::logic::Claim;

/// How long Boogie may take to start, or overrun its own limit, before the watchdog ends it.
const GRACE: Duration = Duration::from_secs(8);

/// How long Boogie may take to exit after its summary. Mono, which runs Debian's Boogie, now and
/// then deadlocks as it shuts down. The report is whole by then, and is judged like any other.
const LINGER: Duration = Duration::from_secs(1);

const FILE: &str = "claims.bpl";
const CANARIES: [&str; 2] = ["canary_first", "canary_last"];

pub struct Boogie<'a> {
    emitter: &'a Emitter<'a>,
    executable: &'a Path,
    timeout: Duration,
    hangs: usize,
}

enum Run {
    Answered(Vec<Answer>),
    /// It hung on the claim at this position.
    Hung(usize),
}

impl<'a> Boogie<'a> {
    pub fn new(emitter: &'a Emitter<'a>, executable: &'a Path, timeout: Duration) -> Self {
        // Boogie's limit is in whole seconds, and 0 means none.
        let timeout = Duration::from_secs((timeout.as_secs_f64().ceil() as u64).max(1));
        Boogie { emitter, executable, timeout, hangs: 0 }
    }

    /// The text of a file with the claims between two canaries, and the names of its procedures.
    fn file(&self, claims: &[&Claim]) -> (String, Vec<String>) {
        let predicates: BTreeSet<_> = claims.iter().flat_map(|claim| claim.predicates()).collect();
        let mut text: String =
            predicates.into_iter().map(|id| self.emitter.boogie_function(id)).collect();
        let [first, last] = CANARIES
            .map(|name| format!("procedure {name}() {{ var canary: int; assert 0 < canary; }}\n"));
        let mut names = vec![CANARIES[0].to_owned()];
        text += &first;
        for (index, claim) in claims.iter().enumerate() {
            names.push(format!("claim_{index}"));
            text += &self.emitter.boogie_procedure(&names[index + 1], claim);
        }
        names.push(CANARIES[1].to_owned());
        (text + &last, names)
    }

    fn run(&self, claims: &[&Claim]) -> Result<Run, Broken> {
        let (text, names) = self.file(claims);
        let cannot_write =
            |error| format!("could not be given its input in a temporary folder: {error}");
        let make = || tempfile::Builder::new().prefix("ogts2boogie").tempdir();
        let (folder, _guard) =
            cleanup::guarded(make, |folder| Leftover::Path(folder.path().to_owned()))
                .map_err(cannot_write)?;
        std::fs::write(folder.path().join(FILE), &text).map_err(cannot_write)?;
        // A plain name in the working directory, as Boogie misreads some absolute paths.
        let mut command = Command::new(self.executable);
        command.current_dir(folder.path()).args([
            "-tracePOs",
            "-errorTrace:0",
            "-errorLimit:1",
            "-mv:-",
        ]);
        command.args([&format!("-timeLimit:{}", self.timeout.as_secs()), FILE]);
        let mut process = Process::start(command)?;
        process.close_input();

        let reading = Duration::from_micros(20) * text.len() as u32;
        let (mut reader, mut deadline) = (Reader::default(), Instant::now() + GRACE + reading);
        loop {
            let decided = reader.verdicts.len();
            match process.line(deadline) {
                Ok(line) => reader.read(&line)?,
                Err(Silence::Ended) => match process.failure() {
                    Some(cause) => return Err(cause),
                    None => break,
                },
                Err(Silence::Late) if reader.has_summary() => break,
                Err(Silence::Late) if decided == names.len() => {
                    return Err("hangs: it timed out before its summary".to_owned());
                }
                Err(Silence::Late) if (1..=claims.len()).contains(&decided) => {
                    return Ok(Run::Hung(decided - 1));
                }
                Err(Silence::Late) => {
                    return Err(
                        "hangs: it timed out with no answer to a trivial claim (the canary)"
                            .to_owned(),
                    );
                }
            }
            if let Some((name, verdict)) = reader.verdicts.get(decided) {
                check_verdict(name, verdict, names.get(decided))?;
                deadline = Instant::now() + self.timeout + GRACE + reading;
            }
            if reader.has_summary() {
                deadline = deadline.min(Instant::now() + LINGER);
            }
        }
        let verdicts = reader.finish(&names)?.into_iter().skip(1);
        Ok(Run::Answered(
            verdicts.zip(claims).map(|(verdict, claim)| self.answer(verdict, claim)).collect(),
        ))
    }

    fn answer(&self, verdict: Verdict, claim: &Claim) -> Answer {
        match verdict {
            Verdict::Verified => Answer::Valid,
            Verdict::TimedOut => timed_out(self.timeout),
            Verdict::GaveUp(word) => Answer::Unknown(format!("gave up ({word})")),
            Verdict::Error(model) => {
                // A variable's plain name stands for its value on entry.
                let mut model: FxHashMap<_, _> = model.into_iter().collect();
                let symbols = claim.symbols(self.emitter.logic).into_iter();
                let value = |symbol| {
                    Some((symbol, model.remove(&self.emitter.names.symbol(symbol).to_string())?))
                };
                Answer::Model(symbols.filter_map(value).collect())
            }
        }
    }
}

/// Gives Boogie up as soon as it passes a canary or loses its place.
fn check_verdict(name: &str, verdict: &Verdict, expected: Option<&String>) -> Result<(), Broken> {
    match (verdict, expected) {
        (_, None) => Err("gave more verdicts than there are procedures".to_owned()),
        (_, Some(expected)) if expected != name => {
            Err(format!("gave no verdict for the procedure `{expected}`"))
        }
        (Verdict::Verified, _) if CANARIES.contains(&name) => Err(PASSED_CANARY.to_owned()),
        (Verdict::TimedOut | Verdict::GaveUp(_), _) if CANARIES.contains(&name) => {
            Err("could not refute a trivial claim (the canary)".to_owned())
        }
        _ => Ok(()),
    }
}

impl Prover for Boogie<'_> {
    fn decide(&mut self, claims: &[Claim], _: bool) -> Result<Vec<Answer>, Broken> {
        let mut answers = vec![timed_out(self.timeout); claims.len()];
        let mut open: Vec<usize> = (0..claims.len()).collect();
        while !open.is_empty() {
            match self.run(&open.iter().map(|&index| &claims[index]).collect::<Vec<_>>())? {
                Run::Answered(given) => {
                    open.drain(..).zip(given).for_each(|(index, answer)| answers[index] = answer)
                }
                Run::Hung(_) if self.hangs >= MAX_HANGS => {
                    return Err(
                        "hangs: it timed out again and again, ignoring its own limit".to_owned()
                    );
                }
                // Without a summary its earlier verdicts do not count, so all the others run again.
                Run::Hung(position) => {
                    self.hangs += 1;
                    open.remove(position);
                }
            }
        }
        Ok(answers)
    }

    /// Each run has its own canaries.
    fn finish(&mut self) -> Result<(), Broken> {
        Ok(())
    }
}
