//! The command line. The man page and the shell completions are made from it too.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};

use super::explore::Explore;
use super::import::Import;
use super::infer::Infer;
use super::lsp::Lsp;
use super::orders::Orders;
use crate::emit::Format;
use crate::int::Int;
use crate::logic::DEFAULT_MAX_OBLIGATIONS;
use crate::logic::Shard;
use crate::machine::{Budget, DEFAULT_BOUND, DEFAULT_MAX_STATES};
use crate::program::Overrides;
use crate::solver::{Backend, VerifyOptions};
use crate::syntax::ast::{Model, Rules};

/// Check, explore and infer Owicki–Gries proofs of concurrent programs on weak memory.
///
/// Without a command, translates a proof outline to Boogie or SMT-LIB. Every FILE may be an .ogt
/// outline, a C litmus test, or - for standard input.
#[derive(Debug, Parser)]
#[command(
    name = "ogts2boogie",
    version,
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true,
    arg_required_else_help = true
)]
#[command(after_help = "Examples:
  ogts2boogie prog.ogt -o out.bpl
  ogts2boogie verify prog.ogt

Exit codes:
  0  everything claimed holds
  1  an obligation fails, or a run breaks a claim
  2  bad usage, bad input, or an input past a limit
  3  undecided: a time-out, a bound, no proof found, or a missing or broken solver")]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub translate: Translate,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Decide every obligation of a proof outline
    #[command(
        after_help = "Example:\n  ogts2boogie verify --backend boogie examples/paper/coherence.ogt"
    )]
    Verify(Verify),
    /// Run every execution: print the outcomes and check the assertions
    #[command(
        after_help = "Example:\n  ogts2boogie explore --model sc examples/wrong/store_buffering.ogt"
    )]
    Explore(Explore),
    /// Find the weakest memory orders that keep every claim, or stronger ones that mend the file
    #[command(after_help = "Example:\n  ogts2boogie orders lock.ogt -o weakest.ogt")]
    Orders(Orders),
    /// Write the file back with a proof outline that verifies
    #[command(after_help = "Example:\n  ogts2boogie infer prog.ogt -o proof.ogt")]
    Infer(Infer),
    /// Write a litmus test as an .ogt file
    #[command(after_help = "Example:\n  ogts2boogie import mp.litmus -o mp.ogt")]
    Import(Import),
    /// Show a proof as a web page or as LaTeX
    #[command(
        after_help = "Example:\n  ogts2boogie report examples/paper/coherence.ogt -o proof.html"
    )]
    Report(Report),
    /// Check files as they are typed: a language server on standard input and output
    #[command(after_help = "Example:\n  ogts2boogie lsp --timeout 5")]
    Lsp(Lsp),
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  ogts2boogie completions bash > ~/.local/share/bash-completion/completions/ogts2boogie"
    )]
    Completions {
        /// The shell to complete for
        shell: clap_complete::Shell,
    },
    /// Print the man page
    #[command(after_help = "Example:\n  ogts2boogie man > ogts2boogie.1")]
    Man,
}

#[derive(Debug, Args)]
pub struct Translate {
    /// The outline to translate
    #[arg(required = true, value_hint = ValueHint::FilePath)]
    pub file: Option<PathBuf>,
    #[command(flatten)]
    pub output: Output,
    /// The language to write [default: smt2 if OUT ends in .smt2, else boogie]
    #[arg(long, value_name = "LANGUAGE")]
    pub emit: Option<Format>,
    #[command(flatten)]
    pub reading: Reading,
    #[command(flatten)]
    pub part: Part,
}

#[derive(Debug, Args)]
pub struct Verify {
    /// The outlines to verify
    #[arg(required = true, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub files: Vec<PathBuf>,
    /// How to print the results
    #[arg(long, default_value = "human")]
    pub format: VerifyFormat,
    #[command(flatten)]
    pub solving: Solving,
    #[command(flatten)]
    pub reading: Reading,
    #[command(flatten)]
    pub part: Part,
}

#[derive(Debug, Args)]
pub struct Report {
    /// The outline to show
    #[arg(value_hint = ValueHint::FilePath)]
    pub file: PathBuf,
    /// The file to write, ending in .html or .tex
    #[arg(short, long = "output", value_name = "OUT", value_hint = ValueHint::FilePath)]
    pub output: PathBuf,
    #[command(flatten)]
    pub solving: Solving,
    #[command(flatten)]
    pub reading: Reading,
    #[command(flatten)]
    pub limit: Limit,
}

#[derive(Debug, Args)]
pub struct Output {
    /// The file to write [default: standard output]
    #[arg(id = "out", short = 'o', long = "output", value_name = "OUT", value_hint = ValueHint::FilePath)]
    pub path: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct Limits {
    /// The most rounds of a loop; a loop that only waits needs no bound
    #[arg(long, value_name = "N", default_value_t = DEFAULT_BOUND)]
    pub bound: u32,
    /// The state budget; the default keeps memory under 2 GiB
    #[arg(long, value_name = "N", default_value_t = DEFAULT_MAX_STATES)]
    pub max_states: usize,
    /// The time allowed for each file, after which it reports what it has seen [default: no limit]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
}

impl Limits {
    /// The time starts now.
    pub fn budget(&self) -> Budget {
        let deadline = self.timeout.map(|timeout| Instant::now() + timeout);
        Budget { bound: self.bound, max_states: self.max_states, deadline }
    }
}

#[derive(Debug, Args)]
pub struct Reading {
    /// Override the file's memory model
    #[arg(long)]
    model: Option<Model>,
    /// Override the file's rule set
    #[arg(long)]
    rules: Option<Rules>,
    /// Give a value to a constant, or to a variable that `*` leaves open
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, Int)>,
}

#[derive(Debug, Args)]
pub struct Part {
    /// Take only this obligation; may be repeated
    #[arg(long, value_name = "ID")]
    pub only: Vec<String>,
    /// Take only part I of N, counted from 1
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,
    #[command(flatten)]
    pub limit: Limit,
}

#[derive(Debug, Args)]
pub struct Limit {
    /// Refuse a proof with more obligations than this
    #[arg(long, value_name = "N", default_value_t = DEFAULT_MAX_OBLIGATIONS)]
    pub max_obligations: usize,
}

#[derive(Debug, Args)]
pub struct Solver {
    /// What decides the obligations
    #[arg(long, default_value = "auto")]
    backend: Backend,
    /// The solver's executable [default: found on PATH]
    #[arg(long, value_name = "PATH", value_hint = ValueHint::ExecutablePath)]
    solver_path: Option<PathBuf>,
    /// The most solvers to run at once [default: one for each core]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    jobs: Option<u16>,
}

#[derive(Debug, Args)]
pub struct Solving {
    #[command(flatten)]
    pub solver: Solver,
    /// The time allowed for each obligation
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = seconds)]
    timeout: Duration,
    /// Send every obligation to the solver, by itself
    #[arg(long)]
    no_shortcuts: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum VerifyFormat {
    Human,
    Json,
}

impl Reading {
    pub fn overrides(&self) -> Overrides {
        Overrides { model: self.model, rules: self.rules, values: self.set.clone() }
    }
}

impl Solver {
    pub fn options(&self) -> VerifyOptions {
        VerifyOptions {
            backend: self.backend,
            solver_path: self.solver_path.clone(),
            jobs: self.jobs.map(usize::from),
            ..VerifyOptions::default()
        }
    }
}

impl Solving {
    pub fn options(&self) -> VerifyOptions {
        VerifyOptions {
            timeout: self.timeout,
            shortcuts: !self.no_shortcuts,
            ..self.solver.options()
        }
    }
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse::<f64>().ok().filter(|&seconds| seconds > 0.0 && seconds.is_finite());
    seconds
        .map(|seconds| {
            Duration::from_secs_f64(seconds.min(crate::solver::MAX_TIMEOUT.as_secs_f64()))
        })
        .ok_or("expected a positive number of seconds")
}

fn assignment(text: &str) -> Result<(String, Int), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().to_owned(), value.trim().parse()?))
}
