//! The `explore` command.

use std::path::PathBuf;

use clap::{Args, ValueEnum, ValueHint};

use super::args::{Limits, Reading};
use super::console::{Console, Exit, Outcome};
use crate::diagnostic::Diagnostic;
use crate::document::{Document, Verdict};
use crate::machine::{Ensures, Listing, Request, Stop};
use crate::report::{exploration, json};

#[derive(Debug, Args)]
pub struct Explore {
    /// The programs or litmus tests to run
    #[arg(required = true, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub files: Vec<PathBuf>,
    /// How to print the results
    #[arg(long, default_value = "human")]
    pub format: ExploreFormat,
    #[command(flatten)]
    pub limits: Limits,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum ExploreFormat {
    Human,
    Json,
    Herd,
}

pub fn run(console: &mut Console, document: &Document, args: &Explore) -> Outcome {
    if args.format == ExploreFormat::Herd && document.test.is_none() {
        return Err(Diagnostic::error("`--format herd` is for litmus tests")
            .hint("use `--format json`")
            .into());
    }
    let request = Request {
        budget: args.limits.budget(),
        // Only the text has room for the run that satisfies a litmus test's condition.
        ensures: if args.format == ExploreFormat::Human {
            Ensures::Checked
        } else {
            Ensures::Ignored
        },
        stop: Stop::AfterRace,
        listing: Listing::UpToRenaming,
        ..Request::default()
    };
    let outcomes = document.search(&[], request)?;
    let colour = console.colour;
    match (args.format, &document.test, &outcomes.answer) {
        (ExploreFormat::Json, ..) => {
            console.print(|out| json::exploration::write(out, document, &outcomes))
        }
        (ExploreFormat::Herd, Some(test), Some(answer)) => {
            console.print(|out| exploration::write_herd(out, test, &outcomes, answer))
        }
        _ => console.print(|out| exploration::write_text(out, document, &outcomes, colour)),
    }
    let error = outcomes.past_the_budget();
    let mut messages = if args.format == ExploreFormat::Human {
        Vec::new()
    } else {
        exploration::unfinished_runs(&outcomes)
    };
    messages.extend(error.clone());
    console.tell(&messages, &document.source);
    Ok(match (outcomes.verdict, &document.test) {
        _ if error.is_some() => Exit::BadInput,
        (Verdict::Violated, None) => Exit::Fails,
        (Verdict::Unknown, _) => Exit::Undecided,
        _ if outcomes.exploration.is_complete() => Exit::Holds,
        _ => Exit::Undecided,
    })
}
