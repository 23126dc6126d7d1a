//! Child processes and temporary files that must not outlive us, even if we are interrupted.

use std::io;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Leftover {
    /// The process group with this leader.
    Group(u32),
    Path(PathBuf),
}

static LEFTOVERS: Mutex<Vec<Leftover>> = Mutex::new(Vec::new());

fn leftovers() -> MutexGuard<'static, Vec<Leftover>> {
    LEFTOVERS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes its leftover when dropped.
#[derive(Debug)]
pub struct Guard(Leftover);

/// Makes something and registers it, with no interruption between the two.
pub fn guarded<T>(
    make: impl FnOnce() -> io::Result<T>,
    name: impl FnOnce(&T) -> Leftover,
) -> io::Result<(T, Guard)> {
    let mut leftovers = leftovers();
    let made = make()?;
    let leftover = name(&made);
    leftovers.push(leftover.clone());
    Ok((made, Guard(leftover)))
}

impl Drop for Guard {
    fn drop(&mut self) {
        let mut leftovers = leftovers();
        self.0.remove();
        leftovers.retain(|each| *each != self.0);
    }
}

impl Leftover {
    /// It may be gone already, so errors mean nothing.
    fn remove(&self) {
        match self {
            Leftover::Path(path) => {
                drop(std::fs::remove_file(path).or_else(|_| std::fs::remove_dir_all(path)))
            }
            #[cfg(unix)]
            Leftover::Group(leader) => {
                use rustix::process::{Pid, Signal, kill_process_group};
                Pid::from_raw(*leader as i32)
                    .map(|leader| kill_process_group(leader, Signal::KILL));
            }
            #[cfg(not(unix))]
            Leftover::Group(_) => {}
        }
    }
}

/// From now on, a signal that ends the process removes all leftovers first.
pub fn on_signals() {
    #[cfg(unix)]
    {
        use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
        let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGHUP]) else {
            return;
        };
        std::thread::spawn(move || {
            let Some(signal) = signals.forever().next() else { return };
            // The lock is never released, so nothing new starts, and no result is printed.
            let leftovers = leftovers();
            leftovers.iter().rev().for_each(Leftover::remove);
            drop(signal_hook::low_level::emulate_default_handler(signal));
            std::process::exit(128 + signal);
        });
    }
}
