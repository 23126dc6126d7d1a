//! A child process that we talk to in lines, and never wait for past a deadline.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use super::Broken;
use super::cleanup::{self, Guard, Leftover};
use crate::diagnostic::abridge;

/// A longer line is cut into several, which no reader will recognise.
const MAX_LINE: u64 = 16 << 20;

/// Why no line came.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Silence {
    Ended,
    Late,
}

/// Ends the process and all its children when dropped.
pub struct Process {
    child: Child,
    group: Option<Guard>,
    input: Sender<String>,
    /// Standard output and standard error together: an unknown line on either voids the result.
    output: Receiver<String>,
}

impl Process {
    pub fn start(command: Command) -> Result<Process, Broken> {
        Process::spawn(command).map_err(|error| format!("could not be started: {error}"))
    }

    fn spawn(mut command: Command) -> io::Result<Process> {
        let (reader, writer) = io::pipe()?;
        command.stdin(Stdio::piped()).stdout(writer.try_clone()?).stderr(writer);
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let (mut child, group) =
            cleanup::guarded(|| command.spawn(), |child| Leftover::Group(child.id()))?;
        let mut stdin = child.stdin.take().ok_or(io::ErrorKind::BrokenPipe)?;
        let (input, to_write) = mpsc::channel::<String>();
        let (lines, output) = mpsc::sync_channel(64);
        let process = Process { child, group: Some(group), input, output };
        // Threads do the blocking, so that a process that neither reads nor writes cannot hold us.
        std::thread::Builder::new()
            .spawn(move || to_write.iter().try_for_each(|text| stdin.write_all(text.as_bytes())))?;
        std::thread::Builder::new().spawn(move || {
            let (mut reader, mut line) = (BufReader::new(reader), Vec::new());
            while reader
                .by_ref()
                .take(MAX_LINE)
                .read_until(b'\n', &mut line)
                .is_ok_and(|length| length > 0)
                && lines.send(String::from_utf8_lossy(&line).trim_end().to_owned()).is_ok()
            {
                line.clear();
            }
        })?;
        Ok(process)
    }

    /// A process that has stopped reading shows that by what it does not answer.
    pub fn send(&self, text: String) {
        self.input.send(text).unwrap_or_default();
    }

    pub fn close_input(&mut self) {
        self.input = mpsc::channel().0;
    }

    pub fn line(&self, deadline: Instant) -> Result<String, Silence> {
        let wait = deadline.checked_duration_since(Instant::now()).ok_or(Silence::Late)?;
        self.output.recv_timeout(wait).map_err(|error| match error {
            RecvTimeoutError::Timeout => Silence::Late,
            RecvTimeoutError::Disconnected => Silence::Ended,
        })
    }

    /// Once the output has ended: how the process failed, if it did.
    pub fn failure(&mut self) -> Option<Broken> {
        for _ in 0..2000 {
            match self.child.try_wait() {
                Ok(Some(status)) => {
                    return (!status.success()).then(|| format!("crashed ({status})"));
                }
                _ => std::thread::sleep(Duration::from_millis(1)),
            }
        }
        Some("closed its output, but did not exit".to_owned())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        drop(self.group.take());
        drop(self.child.kill());
        drop(self.child.wait());
    }
}

/// The complaint about a line that has no place in the protocol.
pub fn unexpected(line: &str) -> Broken {
    let what = if line.to_lowercase().contains("error") {
        "reported an error"
    } else {
        "printed unrecognised output"
    };
    format!("{what}: `{}`", abridge(line.trim(), 200).replace(char::is_control, "?"))
}
