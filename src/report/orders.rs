//! The result of `orders`, for a person.

mod json;

pub use json::json;

use super::{exploration, run};
use crate::diagnostic::{Diagnostic, MAX_SHOWN, Severity, abridge, count, render_all};
use crate::document::Document;
use crate::orders::{Analysis, Answer, Basis, Breach, Finding, Role, Setting, Site, Weakest};
use crate::program::assumptions::Assumed;

fn warning(message: &str) -> Diagnostic {
    Diagnostic::new(Severity::Warning, message)
}

/// Code, on one short line.
fn excerpt(code: &str) -> String {
    abridge(&code.split_whitespace().collect::<Vec<_>>().join(" "), 72)
}

/// What "explored" covers.
fn extent(analysis: &Analysis<'_>) -> String {
    let outcomes = &analysis.outcomes;
    let (found, mut parts) = (&outcomes.exploration, Vec::new());
    if !outcomes.instance.chosen.is_empty() {
        parts.push(format!("with {}", outcomes.instance.choices()));
    }
    if !outcomes.instance.program.loops.is_empty() {
        parts.push(format!("to a bound of {}", count(outcomes.budget.bound as usize, "round")));
    }
    let is_mended = matches!(analysis.finding, Finding::Mended(..));
    if !found.sampled.is_empty() || (is_mended && !analysis.gaps().sampled.is_empty()) {
        parts.push("for some values of `*`".to_owned());
    }
    if !found.unchecked.is_empty() {
        parts.push("but for the claims about the `seq_cst` order".to_owned());
    }
    if parts.is_empty() && found.is_complete() {
        parts.push("in every run".to_owned());
    }
    format!("explored {}", parts.join(", ")).trim_end().to_owned()
}

fn grounds(basis: Basis, analysis: &Analysis<'_>) -> String {
    match basis {
        Basis::Proved => "proved by the outline".to_owned(),
        Basis::Explored => extent(analysis),
    }
}

/// Rows of cells, in columns.
fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max()
    };
    let widths: Vec<usize> = (0..).map_while(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).map(|(cell, &width)| format!("  {cell:width$}"));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

/// The first cells of a row: the line, the access and its order.
fn described(document: &Document, site: &Site, role: Role) -> Vec<String> {
    let order = site.name(site.written.get(role));
    match role {
        Role::Main => {
            let code = excerpt(&document.source.text[site.span.range()]);
            vec![document.source.line(site.span).to_string(), code, order]
        }
        Role::Failure => vec![String::new(), "  if it fails".to_owned(), order],
    }
}

fn breach_text(breach: &Breach, colour: bool) -> String {
    let source = &breach.document.source;
    match &breach.cause {
        Ok(violation) => run::text(source, violation, "", colour),
        Err(errors) => render_all(errors, source, colour),
    }
}

fn remarks(site: &Site, answer: &Answer) -> String {
    let mut remarks = vec![answer.basis.to_string()];
    remarks.extend(answer.alternative.map(|order| format!("`{}` would do too", site.name(order))));
    remarks.extend(answer.assumes.iter().map(|each| format!("then assuming {}", each.phrase())));
    let undecided = answer.weaker.iter().filter(|(_, breach)| breach.is_none());
    remarks.extend(undecided.map(|&(order, _)| format!("`{}` is undecided", site.name(order))));
    remarks.join("; ")
}

/// What each order one step weaker allows, the table, and the summary.
fn holding(
    document: &Document,
    analysis: &Analysis<'_>,
    all: &[Vec<Answer>],
    colour: bool,
) -> (String, String) {
    let mut rows = vec![["line", "access", "order", "weakest"].map(str::to_owned).to_vec()];
    let (mut breaches, mut weakened, mut undecided) = (Vec::new(), 0, 0);
    for (index, (site, answers)) in analysis.sites().iter().zip(all).enumerate() {
        for answer in answers {
            let mut row = described(document, site, answer.role);
            row.extend([site.name(answer.weakest), remarks(site, answer)]);
            rows.push(row);
            weakened += usize::from(answer.weakest != site.written.get(answer.role));
            undecided += usize::from(answer.weaker.iter().any(|(_, breach)| breach.is_none()));
            for (order, breach) in &answer.weaker {
                let weaker = site.written.with(answer.role, *order);
                breaches.extend(breach.as_ref().map(|breach| (index, weaker, breach)));
            }
        }
    }
    let mut text = String::new();
    for &(index, weaker, breach) in breaches.iter().take(MAX_SHOWN) {
        let (line, code) =
            (document.source.line(analysis.sites()[index].span), analysis.spelt(index, weaker));
        let model = breach.document.program.model;
        let is_same = model == document.program.model;
        let moved = if is_same { String::new() } else { format!(", the model would be `{model}`") };
        text += &format!("If line {line} had `{}`{moved}:\n\n", excerpt(&code));
        text += &breach_text(breach, colour);
    }
    if breaches.len() > MAX_SHOWN {
        text += &format!("… and {} more\n\n", breaches.len() - MAX_SHOWN);
    }
    let mut summary = format!("{weakened} of {} can be weakened", count(rows.len() - 1, "order"));
    if weakened > 1 {
        summary += ", each if it alone changes";
    }
    if undecided > 0 {
        summary += &format!(", and {undecided} met a limit");
    }
    (if rows.len() > 1 { text + &table(&rows) + "\n" } else { text }, summary)
}

fn mending(document: &Document, analysis: &Analysis<'_>, settings: &[Setting]) -> (String, usize) {
    let mut rows = vec![["line", "access", "order", "needs"].map(str::to_owned).to_vec()];
    let sites = analysis.sites().iter().zip(settings).enumerate();
    for (index, (site, &setting)) in sites.filter(|(_, (site, setting))| site.written != **setting)
    {
        let mut row = described(document, site, Role::Main);
        row.push(excerpt(&analysis.spelt(index, setting)));
        rows.push(row);
    }
    (table(&rows) + "\n", rows.len() - 1)
}

/// What the reader should know before trusting the answers.
fn caveats(analysis: &Analysis<'_>) -> Vec<Diagnostic> {
    let Finding::Holds(basis, answers) = &analysis.finding else { return Vec::new() };
    let outcomes = &analysis.outcomes;
    let mut caveats: Vec<_> = outcomes.assumed.iter().map(|each| each.note.clone()).collect();
    let weaker = || answers.iter().flatten().flat_map(|answer| &answer.weaker);
    let is_cut_short = outcomes.exploration.limit.is_some() && *basis == Basis::Explored;
    let (gaps, is_undecided) = (analysis.gaps(), weaker().any(|(_, breach)| breach.is_none()));
    if is_undecided || *basis == Basis::Explored {
        caveats.extend(
            gaps.sampled.iter().copied().filter(|_| is_undecided).map(exploration::sampled),
        );
        caveats
            .extend(outcomes.exploration.unchecked.iter().map(|it| exploration::unchecked(it.1)));
    }
    if is_cut_short || (is_undecided && gaps.has_met_limit) {
        let limit = Diagnostic::new(Severity::Unknown, "a search ran out of states or of time");
        caveats.push(limit.hint("raise `--max-states` or `--timeout`, or lower `--bound`"));
    }
    if exploration::claims_nothing(&outcomes.instance.program) {
        let idle = warning("nothing is claimed, so no order is needed");
        caveats.push(
            idle.hint("add `assert` or `ensures`, or declare the data that it guards `plain`"),
        );
    }
    caveats
}

pub fn text(document: &Document, analysis: &Analysis<'_>, colour: bool) -> String {
    let (source, outcomes) = (&document.source, &analysis.outcomes);
    let mut text = String::new();
    for violation in outcomes.exploration.violations.iter().take(1) {
        text += &run::text(source, violation, "", colour);
    }
    let summary = match &analysis.finding {
        Finding::Holds(basis, answers) => {
            let (details, summary) = holding(document, analysis, answers, colour);
            text += &(render_all(&caveats(analysis), source, colour) + &details);
            let verdict = match (basis, &outcomes.exploration) {
                (Basis::Explored, found) if found.limit.is_some() => "holds in the runs seen",
                (Basis::Explored, found) if !found.unchecked.is_empty() => {
                    "holds as far as checked"
                }
                _ => "holds",
            };
            let others = answers.iter().flatten().any(|answer| answer.basis != *basis);
            let others = if others {
                format!("; where it is not, {}", extent(analysis))
            } else {
                String::new()
            };
            let assumed = Assumed::clause(&outcomes.assumed);
            format!("{verdict}{assumed}: {summary} ({}{others})", grounds(*basis, analysis))
        }
        Finding::Mended(basis, settings) => {
            let (details, changed) = mending(document, analysis, settings);
            text += &details;
            format!(
                "violated: mended by {} ({})",
                count(changed, "stronger order"),
                grounds(*basis, analysis)
            )
        }
        Finding::Unmendable(Some(line)) => format!(
            "violated: no order can be written for the access at line {line}, and the others do not mend it"
        ),
        Finding::Unmendable(None) => format!(
            "violated: no strengthening of its orders mends it under {}",
            document.program.model
        ),
        Finding::Undecided if !outcomes.exploration.unchecked.is_empty() => {
            "violated: whether stronger orders mend it rests on claims about the `seq_cst` order"
                .to_owned()
        }
        Finding::Undecided => {
            "violated: the search for orders that mend it ran out of states or of time".to_owned()
        }
    };
    text + &format!("{}: {summary}\n", source.safe_name())
}

/// What to say of the file that `-o` writes.
pub fn of_output(analysis: &Analysis<'_>, weakest: Option<&Weakest>) -> Vec<Diagnostic> {
    let Some(weakest) = weakest else {
        return vec![warning("nothing is written, as no orders were found")];
    };
    let was_proved = matches!(analysis.finding, Finding::Holds(Basis::Proved, _));
    let unproved = (was_proved && weakest.basis != Basis::Proved).then(|| {
        warning("the outline does not prove the file that is written")
            .note(format!("its orders were only {}", extent(analysis)))
    });
    let uncovered = weakest.is_beyond_its_rules.then(|| {
        warning("the file's rules do not cover the orders that are written")
            .hint("use `rules views`")
    });
    let is_new = |new: &Assumed| {
        analysis.outcomes.assumed.iter().all(|old| old.assumption != new.assumption)
    };
    let assumed = weakest.document.program.assumptions().into_iter().filter(is_new);
    let assumed = assumed.map(|each| each.note.note("this is in the file that is written"));
    unproved.into_iter().chain(uncovered).chain(assumed).collect()
}
