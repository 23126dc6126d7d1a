//! A counterexample of the views rules: the threads by number, and the few messages that matter.

use std::collections::{BTreeMap, BTreeSet};

use super::{Counterexample, Value, Values};
use crate::int::Int;
use crate::logic::views::{Atom, Choice, Formula, Function, Holder, Mark, Part, Refutation, Views};
use crate::logic::{Origin, Subject};
use crate::program::{BoundId, ConstantId, Expr, Form, Operation, SharedId, Sort, Var};
use crate::term::{Operator, Term};

/// The most rows of the table, and the most things that one is said to carry.
const MAX_ROWS: usize = 8;
const MAX_CARRIED: usize = 6;

/// One message.
#[derive(Clone, Debug)]
pub struct Row {
    /// The variable or cell.
    pub location: String,
    pub rank: Int,
    pub value: String,
    /// What whoever acquires it learns.
    pub carries: String,
    /// What it has to do with the failure.
    pub role: String,
}

/// The rows as lines of text, under a heading.
pub fn table(rows: &[Row]) -> String {
    let heading = ["message of", "rank", "value", "carries", ""].map(str::to_owned);
    let cells = rows.iter().map(|row| {
        [&row.location, &row.rank.to_string(), &row.value, &row.carries, &row.role]
            .map(String::clone)
    });
    let lines: Vec<[String; 5]> = [heading].into_iter().chain(cells).collect();
    let widths = [0, 1, 2, 3, 4].map(|column| {
        lines.iter().map(|line| line[column].chars().count()).max().unwrap_or_default()
    });
    let padded = lines.iter().map(|line| {
        let cells: Vec<String> =
            line.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}")).collect();
        cells.join(" | ").trim_end_matches([' ', '|']).to_owned()
    });
    padded.collect::<Vec<_>>().join("\n")
}

/// A message, as its variable and then its cell, if it has one, and its rank.
type Message = (SharedId, Vec<Int>);

struct Explainer<'a> {
    views: &'a Views,
    refutation: &'a Refutation,
    /// What the bound variables are, in words.
    bound: Vec<String>,
    before: Values,
    after: Values,
    messages: BTreeMap<Message, BTreeSet<String>>,
    /// The cells that the false part speaks of.
    cells: BTreeSet<(SharedId, Int)>,
}

pub fn explain(views: &Views, refutation: &Refutation) -> Counterexample {
    let (goal, transition, program) = (&refutation.goal, &refutation.transition, &views.program);
    let (bound, before, after, messages, cells) = Default::default();
    let mut explainer = Explainer { views, refutation, bound, before, after, messages, cells };
    let whole = explainer.said_by(&goal.expr, &goal.member);
    let trail = explainer.trail(&whole).unwrap_or_else(|| vec![whole.clone()]);
    trail.iter().rev().for_each(|part| explainer.visit(part));
    let culprit = trail
        .first()
        .filter(|&part| *part != whole)
        .map(|part| program.show(&tidy(part)).to_string());
    let operations = transition.origin.step().map_or(&[][..], |step| &program[step].operations);
    for operand in operations.iter().flat_map(Operation::operands) {
        explainer.visit(&explainer.said_by(operand, transition.actor()));
    }
    for (choice, x, at) in &transition.messages {
        explainer.note_message(
            *x,
            at.iter().map(|part| refutation.value(part)).collect(),
            if *choice == Choice::Read { "the step reads it" } else { "the step writes it" },
        );
    }
    let (setting, mut state) = explainer.setting();
    let messages = explainer.rows();
    state.extend(explainer.before.iter().cloned());
    let values = messages.iter().filter_map(|row| {
        Some((
            format!("value(message({}, {}))", row.location, row.rank),
            Value::Int(row.value.parse().ok()?),
        ))
    });
    let values: Values =
        values.filter(|(name, _)| state.iter().all(|(known, _)| known != name)).collect();
    state.extend(values);
    Counterexample {
        subject: goal.subject,
        assertion: goal.assertion,
        conjunct: goal.conjunct,
        before: explainer.before,
        after: explainer.after,
        carried: None,
        state,
        culprit,
        setting: Some(setting).filter(|setting| !setting.is_empty()),
        messages,
    }
}

impl Explainer<'_> {
    /// `expr` with its member's number spelt out.
    fn said_by(&self, expr: &Expr, member: &Formula) -> Expr {
        let program = &self.views.program;
        let number = Term::Int(self.refutation.value(member).unwrap_or(Int::ZERO));
        expr.rewrite(&mut |&var, arguments| match var {
            Var::Member(_) => number.clone(),
            Var::Register(id)
                if program[id]
                    .owner
                    .is_some_and(|owner| program.threads[owner].family.is_some()) =>
            {
                Form::Local(id).of([number.clone()])
            }
            Var::Position(thread) if program.threads[thread].family.is_some() => {
                Form::Position(thread).of([number.clone()])
            }
            _ => Term::call(var, arguments),
        })
    }

    /// The value of `expr` at `mark`. Before the start of a run there is only its start.
    fn value(&self, expr: &Expr, mark: Mark) -> Option<Int> {
        let transition = &self.refutation.transition;
        let mark = if transition.origin == Origin::Initial { transition.end() } else { mark };
        self.refutation.value(&transition.at(
            self.views,
            mark,
            &self.views.formula(expr, &Term::number(0)),
        ))
    }

    /// The values that the goal's quantifier over `source` is false for.
    fn witness(&self, source: Option<BoundId>) -> impl Iterator<Item = Int> {
        let own =
            self.refutation.witnesses.iter().filter(move |skolem| {
                skolem.source == source && skolem.arity == 0 && !skolem.is_truth
            });
        own.filter_map(|skolem| self.refutation.value(&Function::Skolem(*skolem).alone()))
    }

    /// If `expr` is false: the smallest part that makes it so, and then what that part stands under,
    /// innermost first. A quantifier stands there with its witness for a body.
    fn trail(&self, expr: &Expr) -> Option<Vec<Expr>> {
        let under = |inner: &Expr, outer: Expr| Some([self.trail(inner)?, vec![outer]].concat());
        match expr {
            Term::Apply(Operator::And, parts) => parts.iter().find_map(|part| self.trail(part)),
            Term::Apply(Operator::Implies, sides)
                if self.value(&sides[0], self.refutation.goal.mark) != Some(Int::ZERO) =>
            {
                under(&sides[1], sides[0].clone())
            }
            Term::Call(
                Var::Form(form @ (Form::Forall(id) | Form::ForallMessages(_, id))),
                parts,
            ) => {
                let (body, rest) = parts.split_last()?;
                self.witness(Some(*id)).map(Term::Int).find_map(|value| {
                    let body = body.substitute(&mut |&var| {
                        if var == Var::Bound(*id) { value.clone() } else { Term::Var(var) }
                    });
                    under(&body, Term::call(Var::Form(*form), [rest, &[value]].concat()))
                })
            }
            Term::Call(Var::Form(Form::CanWrite(d)), parts) => {
                let threads =
                    self.views.program.threads.iter().filter(|thread| thread.family.is_none());
                let singles =
                    threads.filter_map(|thread| self.value(&thread.number, Mark::default()));
                let seen = singles.chain(self.witness(None)).map(|thread| {
                    Form::HasSeen(*d).of([parts[0].clone(), parts[1].clone(), Term::Int(thread)])
                });
                [Form::CanRead(*d).of([parts[0].clone(), parts[1].clone()])]
                    .into_iter()
                    .chain(seen)
                    .find_map(|part| self.trail(&part))
            }
            _ => self.value(expr, self.refutation.goal.mark)?.is_zero().then(|| vec![expr.clone()]),
        }
    }

    /// Lists what `expr` reads.
    fn visit(&mut self, expr: &Expr) {
        let program = &self.views.program;
        if let Term::Call(Var::Form(form), parts) = expr {
            self.cells.extend(form.subject().zip(self.value(&parts[0], self.refutation.goal.mark)));
        }
        match expr {
            Term::Int(_)
            | Term::Bool(_)
            | Term::Var(Var::Constant(_) | Var::Found | Var::Bound(_)) => {}
            Term::Call(
                Var::Form(form @ (Form::Forall(id) | Form::ForallMessages(_, id))),
                parts,
            ) => {
                let (name, Some(witness @ Term::Int(value))) = (&program.bound[id.0], parts.last())
                else {
                    return;
                };
                match form {
                    Form::ForallMessages(x, _) => {
                        self.note_mentioned(*x, &parts[0], witness, &format!("it is {name}"))
                    }
                    _ => self.bound.push(format!("{name} = {value}")),
                }
            }
            Term::Call(Var::Form(Form::CanWrite(_)), _) => {}
            Term::Apply(Operator::Compare(_), sides) if is_position(&sides[0]) => {
                self.list(expr, Sort::Truth)
            }
            Term::Apply(_, operands) => operands.iter().for_each(|operand| self.visit(operand)),
            Term::Call(Var::Form(Form::Message(x)), parts) => {
                self.note_mentioned(*x, &parts[0], &parts[1], "")
            }
            Term::Call(Var::Form(Form::Count(_)), _) => self.list(expr, Sort::Integer),
            Term::Var(var) | Term::Call(var, _) => {
                expr.operands().iter().for_each(|argument| self.visit(argument));
                let sort = match *var {
                    Var::Form(Form::Acquired | Form::Released | Form::Sequence(_)) => return,
                    Var::Form(Form::Value(x)) => {
                        return self.note_mentioned(
                            x,
                            &expr.operands()[0],
                            &expr.operands()[1],
                            "",
                        );
                    }
                    Var::Form(Form::Written(_) | Form::CanRead(_) | Form::HasSeen(_)) => {
                        Sort::Truth
                    }
                    _ => Sort::Integer,
                };
                self.list(expr, sort);
            }
        }
    }

    fn list(&mut self, expr: &Expr, sort: Sort) {
        let (program, expr) = (&self.views.program, &tidy(expr));
        let is_truth = program.holds_truth(expr);
        let name = program
            .show(&if is_truth { expr.clone().differs(Term::number(0)) } else { expr.clone() })
            .to_string();
        let shown = |value: Int| {
            if is_truth || sort == Sort::Truth {
                Value::Truth(!value.is_zero())
            } else {
                Value::Int(value)
            }
        };
        let [before, after] = [Mark::default(), self.refutation.goal.mark]
            .map(|mark| self.value(expr, mark).map(shown));
        let is_temporary = name.starts_with("tmp.");
        if self.before.iter().chain(&self.after).all(|(known, _)| *known != name) && !is_temporary {
            self.after.extend(
                after
                    .filter(|after| Some(after) != before.as_ref())
                    .map(|after| (name.clone(), after)),
            );
            self.before.extend(before.map(|before| (name, before)));
        }
    }

    fn note_mentioned(&mut self, x: SharedId, cell: &Expr, rank: &Expr, role: &str) {
        let cell = self.views.program[x].is_array().then_some(cell);
        let at =
            cell.into_iter().chain([rank]).map(|part| self.value(part, self.refutation.goal.mark));
        self.note_message(x, at.collect(), role);
    }

    fn note_message(&mut self, x: SharedId, at: Option<Vec<Int>>, role: &str) {
        if let Some(at) = at {
            self.messages.entry((x, at)).or_default().insert(role.to_owned());
        }
    }

    /// Who is involved, in words and as values.
    fn setting(&self) -> (String, Values) {
        let (program, goal) = (&self.views.program, &self.refutation.goal);
        let constants = program.constants.iter().enumerate().filter_map(|(id, constant)| {
            Some((
                constant.name.clone(),
                Value::Int(self.refutation.value(&Function::Constant(ConstantId(id)).alone())?),
            ))
        });
        let mut values: Values = constants.collect();
        let mut given: Vec<String> =
            values.iter().map(|(name, value)| format!("{name} = {value}")).collect();
        given.extend(self.bound.iter().cloned());
        let actor = goal
            .obligation
            .origin
            .step()
            .and_then(|_| self.refutation.value(self.refutation.transition.actor()));
        let owner = self.refutation.value(&goal.member).filter(|owner| {
            matches!(goal.subject, Some(Subject::Assertion(_))) && Some(owner) != actor.as_ref()
        });
        let mut parts = Vec::new();
        for (key, number, what) in
            [("thread", actor, "takes the step"), ("other thread", owner, "is at the assertion")]
        {
            parts.extend(
                number
                    .as_ref()
                    .filter(|_| program.has_families())
                    .map(|number| format!("thread {number} {what}")),
            );
            values.extend(number.map(|number| (key.to_owned(), Value::Int(number))));
        }
        parts.extend((!given.is_empty()).then(|| format!("with {}", given.join(", "))));
        (parts.join(", "), values)
    }

    fn rows(&self) -> Vec<Row> {
        let (program, table) = (&self.views.program, &self.refutation.table);
        let rows = self.messages.iter().take(MAX_ROWS).map(|((x, at), roles)| {
            let (cell, rank) = at.split_at(at.len() - 1);
            let value =
                table.get(&(Function::Value(*x), at.clone())).map_or("any".to_owned(), |value| {
                    match program[*x].sort {
                        Sort::Truth => (!value.is_zero()).to_string(),
                        _ => value.to_string(),
                    }
                });
            let mut roles: Vec<&str> =
                roles.iter().map(String::as_str).filter(|role| !role.is_empty()).collect();
            if table.get(&(Function::Written(*x), at.clone())) == Some(&Int::ZERO)
                && !roles.contains(&"the step writes it")
            {
                roles.push("not written");
            }
            Row {
                location: self.location(*x, cell),
                rank: rank[0].clone(),
                value,
                carries: self.carried(*x, at),
                role: roles.join("; "),
            }
        });
        rows.collect()
    }

    fn location(&self, x: SharedId, cell: &[Int]) -> String {
        let name = &self.views.program[x].name;
        cell.first().map_or(name.clone(), |index| format!("{name}[{index}]"))
    }

    /// What the model says of the view of one message, on the variables that the goal is about.
    fn carried(&self, x: SharedId, at: &[Int]) -> String {
        let (program, Refutation { goal, transition, table, .. }) =
            (&self.views.program, self.refutation);
        let mut parts = BTreeSet::new();
        for ((function, arguments), value) in table {
            let (Function::View(Holder::Message(y), part), Some(rest)) =
                (*function, arguments.strip_prefix(at))
            else {
                continue;
            };
            let subject = match part {
                Part::Clock(z) | Part::Writes(z) | Part::Accesses(z) => Some(z),
                Part::Fenced => None,
            };
            if y != x
                || !goal.expr.mentions(|&var| {
                    program.subject(var) == subject
                        && (subject.is_some() || var == Var::Form(Form::Fenced))
                })
            {
                continue;
            }
            let is_other_cell =
                |z: SharedId| program[z].is_array() && !self.cells.contains(&(z, rest[0].clone()));
            if subject.is_some_and(is_other_cell) {
                continue;
            }
            let total = || {
                let total = Term::call(
                    Atom::Function(Function::Total(part)),
                    rest.iter().cloned().map(Term::Int).collect::<Vec<_>>(),
                );
                self.refutation.value(&transition.at(self.views, goal.mark, &total))
            };
            parts.extend(match part {
                Part::Clock(z) => Some(format!("clock({}) = {value}", self.location(z, rest))),
                Part::Fenced => Some(format!("fenced = {value}")),
                Part::Writes(d) => total().map(|total| {
                    format!(
                        "{} write to {}",
                        if total <= *value { "every" } else { "not every" },
                        self.location(d, rest)
                    )
                }),
                Part::Accesses(d) => total().filter(|total| total > value).map(|_| {
                    let (cell, thread) = rest.split_at(rest.len() - 1);
                    format!(
                        "not every access of thread {} to {}",
                        thread[0],
                        self.location(d, cell)
                    )
                }),
            });
        }
        parts.into_iter().take(MAX_CARRIED).collect::<Vec<_>>().join(", ")
    }
}

fn is_position(expr: &Expr) -> bool {
    matches!(expr, Term::Var(Var::Position(_)) | Term::Call(Var::Form(Form::Position(_)), _))
}

/// `expr` with the arguments that are sums of numerals worked out.
fn tidy(expr: &Expr) -> Expr {
    expr.rewrite(&mut |&var, arguments| {
        let is_number = |argument: &Expr| {
            matches!(argument, Term::Apply(Operator::Add | Operator::Mul | Operator::Partial(_), _))
        };
        Term::call(
            var,
            Vec::from_iter(
                arguments
                    .into_iter()
                    .map(|each| if is_number(&each) { each.folded() } else { each }),
            ),
        )
    })
}
