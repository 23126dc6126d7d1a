//! The outline and its stability checks as LaTeX, after Figures 6 and 7 of the paper. The output
//! is plain ASCII, so pdflatex takes it whatever names the user chose.

use std::io;

use askama::Template;
use unicode_normalization::UnicodeNormalization;

use super::Proof;
use crate::diagnostic::abridge;
use crate::logic::{Judgement, Kind};
use crate::solver::Status;
use crate::syntax::ast::Thread;
use crate::syntax::notation::{Piece, pieces};
use crate::syntax::print::{Content, Line, listing};

/// TeX cannot hold a paragraph of any length.
const FORMULA_WIDTH: usize = 2000;

/// Threads stand side by side in boxes, which cannot break across pages, if none has more lines than this.
const MAX_BOXED_LINES: usize = 32;
const MAX_COLUMNS: usize = 3;

const KEYWORDS: [&str; 10] =
    ["if", "else", "while", "do", "until", "atomic", "await", "skip", "assume", "fence"];

const GREEK: &str = "αalpha βbeta γgamma δdelta εvarepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu ξxi πpi \
    ρrho ςvarsigma σsigma τtau υupsilon φvarphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΦPhi ΨPsi ΩOmega";

const ACCENTS: &str = "\u{300}grave \u{301}acute \u{302}hat \u{303}tilde \u{304}bar \u{306}breve \u{307}dot \u{308}ddot \u{30A}mathring \u{30C}check";

#[derive(Template)]
#[template(path = "report/proof.tex", escape = "none")]
struct Figures<'a> {
    proof: &'a Proof<'a>,
    threads: Vec<Vec<Line<'a>>>,
}

pub fn write(proof: &Proof<'_>, out: &mut dyn io::Write) -> io::Result<()> {
    let threads =
        proof.threads().into_iter().map(|thread: &Thread| listing(&thread.body)).collect();
    Figures { proof, threads }.write_into(out)
}

impl Figures<'_> {
    fn columns(&self) -> usize {
        let fits = self.threads.iter().all(|lines| lines.len() <= MAX_BOXED_LINES);
        if fits { self.threads.len().min(MAX_COLUMNS) } else { 1 }
    }

    fn checks(&self) -> impl Iterator<Item = (Judgement, Status)> {
        let all = self.proof.logic.obligations().zip(&self.proof.verdicts.statuses);
        let checks = all.filter(|(obligation, _)| {
            matches!(obligation.kind(), Kind::Stability | Kind::Observation)
        });
        checks.map(|(obligation, &status)| {
            (self.proof.logic.judgement(obligation, FORMULA_WIDTH), status)
        })
    }

    /// As in the paper, a statement stands in braces between its assertions.
    fn line(&self, line: &Line<'_>) -> String {
        match &line.content {
            Content::Assertion(assertion) => math(&assertion.to_string()),
            Content::Code(code) if code.ends_with('{') || code.starts_with('}') => math(code),
            Content::Code(code) => format!("\\{{{}\\}}", math(code)),
        }
    }
}

fn look_up(table: &'static str, key: char) -> Option<&'static str> {
    table.split(' ').find_map(|entry| entry.strip_prefix(key))
}

/// `r0` is set as r with a subscript. A letter that TeX lacks is set as its code point.
fn name(word: &str) -> String {
    let stem = word.trim_end_matches(|c: char| c.is_ascii_digit());
    if stem.is_empty() {
        return word.to_owned();
    }
    let mut letters: Vec<String> = Vec::new();
    for c in stem.nfd() {
        let letter = match (
            look_up(GREEK, c),
            look_up(ACCENTS, c).filter(|_| letters.last().is_some_and(|last| last.len() < 100)),
        ) {
            (Some(greek), _) => format!("\\{greek}{{}}"),
            (_, Some(accent)) => format!("\\{accent}{{{}}}", letters.pop().unwrap_or_default()),
            _ if c == '_' => "\\_".to_owned(),
            _ if c.is_ascii() => c.to_string(),
            _ => format!("\\langle\\mathtt{{{:04X}}}\\rangle{{}}", u32::from(c)),
        };
        letters.push(letter);
    }
    let subscript = if stem.len() < word.len() {
        format!("_{{{}}}", &word[stem.len()..])
    } else {
        String::new()
    };
    match letters.len() {
        1 => format!("{{{}}}{subscript}", letters[0]),
        _ => format!("\\mathit{{{}}}{subscript}", letters.concat()),
    }
}

fn math(text: &str) -> String {
    let mut out = String::new();
    for piece in pieces(&abridge(text, FORMULA_WIDTH)) {
        match piece {
            Piece::Word(word) if KEYWORDS.contains(&word) => {
                out += &format!("\\mathop{{\\mathbf{{{word}}}}}")
            }
            Piece::Word(word) => out += &name(word),
            Piece::Superscript(index) => out += &format!("^{{{}}}", name(index)),
            Piece::Assign => out += "\\mathrel{:=}",
            Piece::Range => out += "..",
            Piece::Sign(sign) => match sign {
                '{' | '}' => out.extend(['\\', sign]),
                plain if " ()=<>+/,.;:?".contains(plain) => out.push(plain),
                _ => out += command(sign),
            },
        }
    }
    out
}

fn command(sign: char) -> &'static str {
    match sign {
        '∧' => "\\wedge",
        '∨' => "\\vee",
        '⊃' => "\\supset",
        '⇔' => "\\Leftrightarrow",
        '≠' => "\\neq",
        '≤' => "\\leq",
        '≥' => "\\geq",
        '∈' => "\\in",
        '←' => "\\leftarrow",
        '≜' => "\\triangleq",
        '¬' => "\\neg ",
        '⊤' => "\\top ",
        '⊥' => "\\bot ",
        '−' => "-",
        '*' => "\\cdot",
        '%' => "\\bmod",
        '@' => "\\mathrm{@}",
        '′' => "{}'",
        _ => "\\ldots ",
    }
}
