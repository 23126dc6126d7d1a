//! The `orders` command.

use std::path::PathBuf;
use std::time::Instant;

use clap::{Arg, Args, ValueHint};

use super::args::{Limits, Reading, Solver, VerifyFormat};
use super::console::{Console, Exit, Outcome};
use super::files;
use super::prove::decide;
use crate::diagnostic::{Diagnostic, Severity};
use crate::document::Document;
use crate::logic::{DEFAULT_MAX_OBLIGATIONS, Selection};
use crate::orders::{Analysis, Finding};
use crate::report::orders as report;
use crate::solver::{Status, VerifyOptions};

/// One command makes many searches.
fn reworded(flag: Arg) -> Arg {
    match flag.get_id().as_str() {
        "max_states" => flag.help("The state budget of each search; the default keeps memory under 2 GiB"),
        "timeout" => flag.help("The time allowed for all searches, after which no order is weakened [default: no limit]"),
        _ => flag,
    }
}

#[derive(Debug, Args)]
#[command(mut_args = reworded)]
pub struct Orders {
    /// The program or litmus test, with the claims to keep
    #[arg(value_hint = ValueHint::FilePath)]
    pub file: PathBuf,
    /// Write the file back here, with orders of which none can be weakened
    #[arg(short, long = "output", value_name = "OUT", value_hint = ValueHint::FilePath)]
    pub output: Option<PathBuf>,
    /// How to print the results
    #[arg(long, default_value = "human")]
    pub format: VerifyFormat,
    #[command(flatten)]
    pub limits: Limits,
    #[command(flatten)]
    pub solver: Solver,
    #[command(flatten)]
    pub reading: Reading,
}

/// Whether `verify` would accept the document's outline.
fn is_proved(
    console: &Console,
    document: &Document,
    mut options: VerifyOptions,
    deadline: Option<Instant>,
) -> bool {
    if let Some(deadline) = deadline {
        options.timeout = options.timeout.min(deadline.saturating_duration_since(Instant::now()));
    }
    if options.timeout.is_zero() {
        return false;
    }
    let Ok((logic, None)) = document.logic(DEFAULT_MAX_OBLIGATIONS, &options) else { return false };
    let verdicts = decide(document, &logic, &Selection::all(&logic), &options);
    let trouble =
        verdicts.trouble.as_ref().map(|trouble| Diagnostic::new(Severity::Unknown, trouble));
    console.tell(trouble.as_slice(), &document.source);
    verdicts.status() == Status::Verified
}

pub fn run(console: &mut Console, document: &Document, args: &Orders) -> Outcome {
    let budget = args.limits.budget();
    let proves =
        |document: &Document| is_proved(console, document, args.solver.options(), budget.deadline);
    let analysis = Analysis::new(document, budget, &proves)?;
    let weakest = args.output.as_ref().and_then(|_| analysis.weakest());

    // If the file goes to standard output, the report makes way for it.
    let makes_way = args.output.as_deref().is_some_and(files::is_standard);
    let colour = if makes_way { console.colour_messages } else { console.colour };
    let text = match args.format {
        VerifyFormat::Human => report::text(document, &analysis, colour),
        VerifyFormat::Json => report::json(document, &analysis),
    };
    let messages = args.output.as_ref().map(|_| report::of_output(&analysis, weakest.as_ref()));
    let exit =
        if matches!(analysis.finding, Finding::Holds(..)) { Exit::Holds } else { Exit::Fails };
    drop(analysis);
    if makes_way {
        console.say(&text);
    } else {
        console.print(|out| std::io::Write::write_all(out, text.as_bytes()));
    }
    let source = weakest.as_ref().map_or(&document.source, |weakest| &weakest.document.source);
    console.tell(&messages.unwrap_or_default(), source);
    if weakest.is_some() {
        let text = if document.source.crlf {
            source.text.replace('\n', "\r\n")
        } else {
            source.text.clone()
        };
        console.deliver(args.output.as_deref(), |out| out.write_all(text.as_bytes()))?;
    }
    Ok(exit)
}
