//! Results in the user's terms: as text, JSON, herd's lines, a web page or LaTeX.

pub mod counterexample;
pub mod exploration;
pub mod json;
pub mod run;
pub mod verification;

use crate::diagnosis::Diagnosis;
use crate::document::Document;
use crate::logic::Logic;
use crate::logic::Selection;
use crate::solver::{Status, Verdicts};

/// All that is known of one attempt at a proof.
pub struct Proof<'a> {
    pub document: &'a Document,
    pub logic: &'a Logic,
    pub selection: &'a Selection,
    pub verdicts: Verdicts,
    pub diagnosis: Diagnosis,
    /// Whether an outline that fails under the paper's rules passes under the extended ones.
    pub extended_rules_verify: bool,
}

impl Proof<'_> {
    /// The verdict on the file. A part of a proof never verifies the whole.
    pub fn verdict(&self) -> Status {
        match self.verdicts.status() {
            Status::Verified if self.selection.is_partial() => Status::Unknown,
            status => status,
        }
    }
}
