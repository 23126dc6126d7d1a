//! Times one command, and finds the peak memory of its largest process.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::Instant;

use wait4::Wait4;

#[derive(Clone, Debug)]
pub struct Cost {
    pub seconds: f64,
    pub mebibytes: f64,
    pub bytes_printed: usize,
    pub succeeded: bool,
    /// Whether it exited as we do on input that we do not take.
    pub refused: bool,
    pub last_line: String,
}

impl Cost {
    /// The cost of this command and then another.
    pub fn then(self, next: Cost) -> Cost {
        Cost {
            seconds: self.seconds + next.seconds,
            mebibytes: self.mebibytes.max(next.mebibytes),
            ..next
        }
    }
}

pub fn once(command: &mut Command) -> Cost {
    let started = Instant::now();
    let mut child =
        command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().expect("the command starts");
    let mut output = BufReader::with_capacity(1 << 16, child.stdout.take().expect("it is piped"));
    let (mut bytes_printed, mut line, mut last_line) = (0, String::new(), String::new());
    let is_summary = |line: &str| line.starts_with("Boogie program verifier finished");
    while !is_summary(&last_line) && output.read_line(&mut line).expect("it prints text") > 0 {
        bytes_printed += line.len();
        if !line.trim().is_empty() {
            std::mem::swap(&mut line, &mut last_line);
        }
        line.clear();
    }
    // Mono can deadlock as it shuts down, which would add to Boogie's time, or never end.
    if is_summary(&last_line) {
        child.kill().expect("it can be ended");
    }
    let usage = child.wait4().expect("it can be waited for");
    let mebibytes = usage.rusage.maxrss as f64 / f64::from(1 << 20);
    Cost {
        seconds: started.elapsed().as_secs_f64(),
        mebibytes,
        bytes_printed,
        succeeded: is_summary(&last_line) || usage.status.success(),
        refused: usage.status.code() == Some(2),
        last_line,
    }
}

/// The median of five runs, or the one run of a command that takes over five seconds. It must
/// succeed, and end in a line that has `ending`: a baseline that gave up early would flatter nobody.
pub fn median(command: &mut Command, ending: &str) -> Cost {
    let first = once(command);
    assert!(first.succeeded && first.last_line.contains(ending), "{command:?} gave {first:?}");
    let mut runs: Vec<Cost> =
        (0..if first.seconds < 5.0 { 4 } else { 0 }).map(|_| once(command)).collect();
    runs.push(first);
    runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    runs.swap_remove(runs.len() / 2)
}
