//! Gives names to what clauses speak of: statements get labels, and regions and counts `define`s.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::language::Language;
use super::language::points::{Mark, Points};
use super::language::regions::Region;
use super::language::scope::{COUNTED, MEMBERS, Subject, bound, replace};
use crate::document::Document;
use crate::infer::text::{Names, Outline, constant_names};
use crate::int::Int;
use crate::program::{
    BoundId, Expr, Form, Modify, Operation, PointId, Program, Storage, ThreadId, Var,
};
use crate::source::Span;
use crate::syntax::ast::{self, Define, Name, Statement};
use crate::term::{Operator, Term};

/// The rules spell out a count of at most this many threads. They take no longer one unless its
/// threads are a family.
const MAX_SPELT: usize = 16;

pub struct Namer<'a> {
    pub document: &'a Document,
    pub language: &'a Language,
    pub copies: &'a [Range<ThreadId>],
    pub names: Names,
    pub outline: Outline,
    /// The program by which terms are shown. Its further bound variables are pieces of text.
    pub shown: Program,
    /// The atoms that test a position.
    stretches: FxHashMap<Expr, (Subject, Region)>,
    /// What has been defined, by its body.
    defined: FxHashMap<String, String>,
    constants: FxHashMap<Int, String>,
}

impl<'a> Namer<'a> {
    pub fn new(
        document: &'a Document,
        language: &'a Language,
        copies: &'a [Range<ThreadId>],
        names: Names,
    ) -> Self {
        let (mut shown, mut stretches) = (as_written(&language.program), FxHashMap::default());
        shown.bound[language.bound(COUNTED).0] = shown.bound[language.bound(MEMBERS[0]).0].clone();
        for (thread, own) in language.program.threads.iter().enumerate() {
            let numbers = match own.family {
                Some(_) => {
                    [MEMBERS[0], MEMBERS[1], COUNTED].map(|it| bound(language.bound(it))).into()
                }
                None => vec![own.number.clone()],
            };
            for subject in numbers.into_iter().map(|number| Subject { thread, number }) {
                for (region, _) in &language.stretches[thread] {
                    stretches
                        .entry(language.is_in(&subject, region))
                        .or_insert((subject.clone(), region.clone()));
                }
            }
        }
        let (outline, defined) = Default::default();
        let constants = constant_names(document);
        Namer { document, language, copies, names, outline, shown, stretches, defined, constants }
    }

    fn word(&mut self, text: String) -> Expr {
        self.shown.bound.push(text);
        bound(BoundId(self.shown.bound.len() - 1))
    }

    /// The label of the statement at `offset`, in the `copy`th of the threads that `thread` stands for.
    fn label(&mut self, thread: ThreadId, copy: ThreadId, offset: u32) -> String {
        let (folded, program) = (&self.language.program, &self.document.program);
        let own = folded.points_of(thread).find(|&point| folded[point].statement == Some(offset));
        let point = PointId { thread: copy, index: own.map_or(0, |point| point.index) };
        if let Some((label, _)) = program.labels.iter().find(|(_, at)| *at == point) {
            return label.clone();
        }
        let offset = innermost(self.document, program[point].statement.unwrap_or(offset));
        let wish = || match self.copies[thread].len() > 1 && !is_in_proc(self.document, offset) {
            true => format!("{}_{copy}", action(program, point)),
            false => action(program, point),
        };
        self.outline.labels.entry(offset).or_insert_with(|| self.names.fresh(&[&wish()])).clone()
    }

    fn mark(&mut self, thread: ThreadId, mark: Mark, who: &str) -> Expr {
        let (function, labels) = match mark {
            Mark::Done => return self.word(format!("done({who})")),
            Mark::At(label) => ("at", vec![label]),
            Mark::After(label) => ("after", vec![label]),
            Mark::Between(first, last) => ("between", vec![first, last]),
        };
        let is_plain = self.language.program.threads[thread].family.is_none()
            && !is_in_proc(self.document, labels[0]);
        let mut tests = indexmap::IndexSet::new();
        for copy in self.copies[thread].clone() {
            let mut arguments: Vec<String> =
                labels.iter().map(|&it| self.label(thread, copy, it)).collect();
            arguments.extend((!is_plain).then(|| who.to_owned()));
            tests.insert(format!("{function}({})", arguments.join(", ")));
        }
        Term::any(tests.into_iter().map(|test| self.word(test)).collect::<Vec<_>>())
    }

    /// That the thread called `who` is at one of `points`, which may as well include `spare`.
    fn among(&mut self, thread: ThreadId, points: Points, spare: Points, who: &str) -> Expr {
        let cases = self.language.marks[thread].say(points, spare).unwrap_or_default();
        let mut signed = |&(mark, holds): &(Mark, bool)| {
            let test = self.mark(thread, mark, who);
            if holds { test } else { test.negated() }
        };
        Term::any(
            cases.iter().map(|case| Term::all(case.iter().map(&mut signed))).collect::<Vec<_>>(),
        )
    }

    /// An atom which says that this thread is at one of `points`.
    pub fn stretch(&mut self, thread: ThreadId, number: Expr, points: Points) -> Expr {
        let (subject, region) = (Subject { thread, number }, Region::of(points));
        let atom = self.language.is_in(&subject, &region);
        self.stretches.entry(atom.clone()).or_insert((subject, region));
        atom
    }

    fn spelt_out(&mut self, subject: &Subject, region: &Region) -> Expr {
        let (thread, who) = (subject.thread, self.shown.show(&subject.number).to_string());
        let Some((before, test)) = &region.tested else {
            return self.among(thread, region.points, 0, &who);
        };

        let own = simplified(&self.language.of_subject(test, subject));
        let early = Term::all([self.among(thread, *before, region.points, &who), own]);
        let late = self.among(thread, region.points, 0, &who);
        let cases =
            if let Term::Apply(Operator::Or, cases) = &late { cases.to_vec() } else { vec![late] };
        Term::any([early].into_iter().chain(cases))
    }

    fn define(&mut self, wishes: &[&str], parameter: Option<String>, body: &Expr) -> String {
        let body = super::phrase::tidy(self, self.shown.show(body));
        let name = |text: String| Name::new(text, Span::default());
        let defined = self.defined.entry(body.to_string()).or_insert_with(|| {
            let fresh = self.names.fresh(wishes);
            let parameters = parameter.into_iter().map(name).collect();
            self.outline.defines.push(Define { name: name(fresh.clone()), parameters, body });
            fresh
        });
        defined.clone()
    }

    fn region(&mut self, subject: &Subject, region: &Region) -> Expr {
        let is_family = self.language.program.threads[subject.thread].family.is_some();
        let general = Subject {
            number: if is_family {
                bound(self.language.bound(MEMBERS[0]))
            } else {
                subject.number.clone()
            },
            ..*subject
        };
        let body = self.spelt_out(&general, region);
        if body.size() <= 2 {
            return self.spelt_out(subject, region);
        }
        let program = &self.language.program;
        let entry = region.entry.map(|write| &program[program[write].variable].name);
        let has_end = region.points >> program.exit(subject.thread).index & 1 == 0;
        let wish = entry.map_or("inside".to_owned(), |x| {
            format!("{}_{x}", if has_end { "holds" } else { "wrote" })
        });
        let [parameter, argument] =
            [&general, subject].map(|it| self.shown.show(&it.number).to_string());
        let name = self.define(&[&wish], is_family.then_some(parameter), &body);
        self.word(if is_family { format!("{name}({argument})") } else { name })
    }

    fn count(&mut self, form: Form, parts: &[Expr]) -> Expr {
        let counted = bound(self.language.bound(COUNTED));
        let numbers = parts[0].constant().ok().zip(parts[1].constant().ok());
        let numbers = numbers.and_then(|(low, end)| Some(low.index()?..end.index()?));
        let condition = self.named(&parts[2]);
        let body = match numbers.filter(|it| {
            it.len() > MAX_SPELT && self.copies.iter().any(|copies| copies.len() == it.len())
        }) {
            None => form.of([parts[0].clone(), parts[1].clone(), condition]),
            Some(numbers) => {
                let parameter = Some(self.shown.show(&counted).to_string());
                let share = self.define(
                    &["share"],
                    parameter,
                    &condition.then_else(Term::number(1), Term::number(0)),
                );
                Term::sum(
                    numbers
                        .map(|number| self.word(format!("{share}({number})")))
                        .collect::<Vec<_>>(),
                )
            }
        };
        let wish = match &parts[2] {
            Term::Apply(Operator::Not, _) => "pending",
            inside => {
                let stays = |(subject, region): &(Subject, Region)| {
                    region.points >> self.language.program.exit(subject.thread).index & 1 == 1
                };
                if self.stretches.get(inside).is_some_and(stays) { "passed" } else { "holders" }
            }
        };
        let name = self.define(&[wish], None, &body);
        self.word(name)
    }

    /// `term` with names for its regions, counts, constants and `taken`.
    pub fn named(&mut self, term: &Expr) -> Expr {
        if let Some((subject, region)) = self.stretches.get(term).cloned() {
            return self.region(&subject, &region);
        }
        let mut operands =
            || term.operands().iter().map(|each| self.named(each)).collect::<Vec<_>>();
        match term {
            Term::Call(Var::Form(form @ Form::Count(_)), parts) => self.count(*form, parts),
            Term::Call(Var::Form(Form::Written(_)), parts) => {
                let message = self.shown.show(&parts[1].operands()[0]);
                self.word(format!("taken({message})"))
            }
            Term::Call(var, _) => Term::call(*var, operands()),
            Term::Apply(operator, _) => {
                let mut operands = operands();
                for operand in operands.iter_mut().filter(|_| *operator != Operator::Mul) {
                    if let Term::Int(value) = operand
                        && let Some(name) = self.constants.get(value)
                    {
                        *operand = self.word(name.clone());
                    }
                }
                simplified(&Term::apply(*operator, operands))
            }
            _ => term.clone(),
        }
    }

    /// `term` as the member that `id` binds would say it.
    pub fn own(&self, term: &Expr, id: BoundId, family: ThreadId) -> Expr {
        let term = term.rewrite(&mut |var, arguments| match *var {
            Var::Form(Form::Local(local)) if arguments[0] == bound(id) => {
                Term::Var(Var::Register(local))
            }
            _ => Term::call(*var, arguments),
        });
        replace(&term, &bound(id), &Term::Var(Var::Member(family)))
    }
}

/// `program` with the names by which assertions know the locals of procedures.
pub fn as_written(program: &Program) -> Program {
    let mut shown = program.clone();
    for register in shown.registers.iter_mut().filter(|it| it.variable.storage == Storage::Scratch)
    {
        (register.variable.name, register.ambiguous) =
            (register.variable.name.replace('.', "::"), true);
    }
    shown
}

/// `term` without a `!` at its head, where a comparison or another `!` can take it.
pub fn simplified(term: &Expr) -> Expr {
    let Term::Apply(Operator::Not, inner) = term else { return term.clone() };
    match simplified(&inner[0]) {
        Term::Apply(Operator::Compare(comparison), sides) => {
            Term::Apply(Operator::Compare(comparison.negated()), sides)
        }
        Term::Apply(Operator::Not, inner) => inner[0].clone(),
        other => other.negated(),
    }
}

/// A loop that tests last starts where its first statement does, and a label reads better there.
fn innermost(document: &Document, mut offset: u32) -> u32 {
    for body in document.syntax.bodies() {
        body.for_each_statement(&mut |statement| {
            if let Statement::Loop(body) | Statement::DoUntil(body, _) | Statement::DoWhile(body, _) = &statement.node
                && let Some(ast::Element::Statement(None, first)) = body.node.first()
                && statement.span.start == offset
            {
                offset = first.span.start;
            }
        });
    }
    offset
}

fn is_in_proc(document: &Document, offset: u32) -> bool {
    let mut items = document.syntax.items.iter();
    items.any(|item| {
        matches!(item.node, ast::Item::Proc(_)) && item.span.range().contains(&(offset as usize))
    })
}

/// A word for what the statement at `point` does.
pub fn action(program: &Program, point: PointId) -> String {
    let step = &program[point.first_step(program)];
    let accesses = step.operations.iter().filter_map(|each| Some((each, each.access(program)?.0)));
    let Some((operation, x)) = accesses.into_iter().next_back() else {
        return match step.operations.first() {
            Some(Operation::Fence(_)) => "fenced_at",
            Some(Operation::Assume(_)) => "test",
            Some(Operation::Assert(..)) => "check",
            _ => "step",
        }
        .to_owned();
    };
    let verb = match operation {
        Operation::ReadModifyWrite { modify: Modify::Swap(_), .. } => "swap",
        Operation::ReadModifyWrite { modify: Modify::Cas { .. }, .. } => "cas",
        Operation::ReadModifyWrite { .. } => "update",
        Operation::Store { .. } => "write",
        _ => "read",
    };
    format!("{verb}_{}", program[x].name)
}
