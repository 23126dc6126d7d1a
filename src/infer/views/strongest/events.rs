//! Names for what a step chooses: a label for each write, and an auxiliary for the rank of each
//! read and the place of each `seq_cst` event. Only those that the proof uses get into the text.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::document::Document;
use crate::infer::text::{Names, Record};
use crate::infer::views::naming::action;
use crate::logic::views::Choice;
use crate::program::{
    Assertion, BoundId, Expr, Extent, Form, Operation, Order, Program, Register, RegisterId, Sort,
    StepId, Storage, Var, Variable, WriteId, WriteKind,
};
use crate::source::Span;
use crate::syntax::ast::{Rules, Simple, Statement};
use crate::term::Term;

pub struct Events {
    /// The offset at which each write that has no label can get one.
    pub labels: BTreeMap<WriteId, u32>,
    pub auxiliaries: FxHashMap<(StepId, Choice), RegisterId>,
    pub records: BTreeMap<RegisterId, Record>,
    /// A variable for a quantifier over messages.
    pub message: BoundId,
}

/// The statements that can stand in `atomic { … }`, or are that.
fn simple_statements(document: &Document) -> Vec<Span> {
    let mut spans = Vec::new();
    for body in document.syntax.bodies() {
        body.for_each_statement(&mut |statement| match statement.node {
            Statement::Simple(Simple::Let(_)) => {}
            Statement::Simple(_) | Statement::Atomic(_) => spans.push(statement.span),
            _ => {}
        });
    }
    spans
}

/// What `step` chooses that no timestamp variable names, each with a name and its value afterwards.
fn choices(program: &Program, step: StepId) -> Vec<(Choice, String, Expr)> {
    let mut found = Vec::new();
    for operation in &program[step].operations {
        if let Some((x, _)) = operation.read(program)
            && program[x].storage != Storage::Plain
            && operation.write().is_none_or(|write| program[write].kind == WriteKind::Cas)
        {
            let clock = Term::Var(Var::Clock(x, step.thread));
            found.push((Choice::Read, format!("seen_{}", program[x].name), clock));
        }
        if operation.orders(program).any(|order| order == Order::SeqCst) {
            let order = Form::Order.of([Term::number(step.thread)]);
            found.push((Choice::Place, "place".to_owned(), order));
        }
    }
    found
}

impl Events {
    /// Also returns the program of `document` with every such name.
    pub fn name(document: &Document, names: &mut Names) -> (Events, Program) {
        let given = &document.program;
        let mut program = Program { rules: Rules::Views, ..given.clone() };
        program.bound.push(names.fresh(&["m", "w"]));
        let (labels, auxiliaries, records) = Default::default();
        let mut events =
            Events { labels, auxiliaries, records, message: BoundId(given.bound.len()) };
        let simple = simple_statements(document);
        let is_statement = |step: StepId| {
            let span = given[step].span;
            simple.contains(&span) && given.steps().all(|it| it == step || given[it].span != span)
        };
        for id in
            given.write_ids().filter(|&id| given[given[id].variable].storage != Storage::Plain)
        {
            let (write, step) = (&given[id], &given[given[id].step]);
            if write.label.is_none() {
                let own = is_statement(write.step).then_some(step.span.start);
                let Some(offset) = own.or(given[step.from].statement) else { continue };
                events.labels.insert(id, offset);
                program.writes[id.0].label = Some(names.fresh(&[&action(given, step.from)]));
            }
            // The rules speak only of the timestamp variables that some claim mentions.
            let is_rank = Term::number(0).below(Term::Var(Var::Timestamp(id)));
            let conjuncts = vec![(write.span, is_rank)];
            program.ensures.push(Assertion { conjuncts, ..Assertion::omitted(write.span) });
        }
        for step in given.steps().filter(|&step| is_statement(step)) {
            for (choice, wish, value) in choices(given, step) {
                let (id, name, span) =
                    (RegisterId(program.registers.len()), names.fresh(&[&wish]), given[step].span);
                let variable = Variable {
                    name: name.clone(),
                    span,
                    initial: Some(Term::number(0)),
                    storage: Storage::Aux,
                    sort: Sort::Integer,
                    extent: Extent::Scalar,
                };
                program.registers.push(Register { variable, owner: None, ambiguous: false });
                let text = given.show(&value).to_string();
                events
                    .records
                    .insert(id, Record { name, initial: 0, value: text, statement: span });
                events.auxiliaries.insert((step, choice), id);
                let operations = &mut program.threads[step.thread].steps[step.index].operations;
                operations.push(Operation::Assign(id, value));
            }
        }
        (events, program)
    }
}
