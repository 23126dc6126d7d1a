//! Auxiliaries that record what a statement read, and so which branches followed.
//!
//! A register may be overwritten, and one that reads its own initial value looks unassigned. An
//! auxiliary that is set once, from -1, is neither; the rules know that once set it stays.

use crate::document::Document;
use crate::infer::text::Record;
use crate::program::{Program, Var};

pub fn is_used(record: &Record, proof: &Program) -> bool {
    let mut is_used = false;
    proof.for_each_claimed_var(|var| {
        is_used |= matches!(var, Var::Register(id) if proof[*id].variable.name == record.name)
    });
    is_used
}

/// One for each read into a register outside loops, under a weak model.
pub fn records(document: &Document) -> Vec<Record> {
    let program = &document.program;
    let reads = program.operations().filter(|(step, each)| {
        program.is_weak() && each.read(program).is_some() && !program.in_loop(*step)
    });
    let records = reads.filter_map(|(step, operation)| {
        let mut name = format!("read{}_{}", step.thread, step.index);
        while document.source.text.contains(&name) {
            name.push('_');
        }
        Some(Record {
            name,
            initial: -1,
            value: program[operation.target()?].variable.name.clone(),
            statement: program[step].span,
        })
    });
    records.collect()
}
