//! The result of `orders` as JSON.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::document::{Document, Verdict};
use crate::int::Int;
use crate::orders::{Analysis, Answer, Basis, Finding, Role, Site};
use crate::program::assumptions::Assumption;

#[derive(Serialize)]
struct Report<'a> {
    file: &'a str,
    model: String,
    verdict: Verdict,
    race: bool,
    /// Only for a broken file, and unless the search for a mend met a limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    mended: Option<bool>,
    basis: Basis,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    constants: BTreeMap<&'a str, &'a Int>,
    bound: u32,
    assumes: Vec<Assumption>,
    orders: Vec<Access<'a>>,
}

#[derive(Serialize)]
struct Access<'a> {
    line: usize,
    access: &'a str,
    #[serde(flatten)]
    main: Entry<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    failure: Option<Entry<'a>>,
}

#[derive(Default, Serialize)]
struct Entry<'a> {
    order: String,
    weakest: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    alternative: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    basis: Option<Basis>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    assumes: &'a [Assumption],
    #[serde(skip_serializing_if = "Vec::is_empty")]
    weaker: Vec<Weaker>,
}

#[derive(Serialize)]
struct Weaker {
    order: String,
    verdict: Verdict,
    race: bool,
    /// Those of the broken claim, or of the accesses that race.
    lines: Vec<usize>,
}

fn answered<'a>(site: &Site, answer: &'a Answer) -> Entry<'a> {
    let weaker = answer.weaker.iter().map(|(order, breach)| {
        let (order, mut race, mut lines) = (site.name(*order), false, Vec::new());
        let Some(breach) = breach else {
            return Weaker { order, verdict: Verdict::Unknown, race, lines };
        };
        let line = |span| breach.document.source.line(span);
        match &breach.cause {
            Ok(violation) => {
                race = violation.race().is_some();
                lines.extend(violation.spans().into_iter().take(1 + usize::from(race)).map(line));
            }
            Err(errors) => lines.extend(errors.iter().filter_map(|error| error.span()).map(line)),
        }
        Weaker { order, verdict: Verdict::Violated, race, lines }
    });
    Entry {
        order: site.name(site.written.get(answer.role)),
        weakest: Some(site.name(answer.weakest)),
        alternative: answer.alternative.map(|order| site.name(order)),
        basis: Some(answer.basis),
        assumes: &answer.assumes,
        weaker: weaker.collect(),
    }
}

/// One line.
pub fn json(document: &Document, analysis: &Analysis<'_>) -> String {
    let (source, outcomes) = (&document.source, &analysis.outcomes);
    let orders = analysis.sites().iter().enumerate().map(|(index, site)| {
        let entry = |role: Role| {
            let unanswered = Entry { order: site.name(site.written.get(role)), ..Entry::default() };
            match &analysis.finding {
                Finding::Holds(_, answers) => answered(site, &answers[index][role as usize]),
                Finding::Mended(_, settings) => {
                    Entry { weakest: Some(site.name(settings[index].get(role))), ..unanswered }
                }
                Finding::Unmendable(_) | Finding::Undecided => unanswered,
            }
        };
        let (line, access) = (source.line(site.span), &source.text[site.span.range()]);
        Access {
            line,
            access,
            main: entry(Role::Main),
            failure: site.roles().get(1).copied().map(entry),
        }
    });
    let (verdict, mended, basis) = match analysis.finding {
        Finding::Holds(Basis::Proved, _) => (Verdict::Holds, None, Basis::Proved),
        Finding::Mended(basis, _) => (outcomes.verdict, Some(true), basis),
        Finding::Unmendable(_) => (outcomes.verdict, Some(false), Basis::Explored),
        Finding::Holds(..) | Finding::Undecided => (outcomes.verdict, None, Basis::Explored),
    };
    let report = Report {
        file: &source.name,
        model: document.program.model.to_string(),
        verdict,
        race: outcomes.exploration.has_race(),
        mended,
        basis,
        constants: outcomes.instance.chosen.iter().map(|(name, value)| (&**name, value)).collect(),
        bound: outcomes.budget.bound,
        assumes: outcomes.assumed.iter().map(|each| each.assumption).collect(),
        orders: orders.collect(),
    };
    serde_json::to_string(&report).expect("every key is a string") + "\n"
}
