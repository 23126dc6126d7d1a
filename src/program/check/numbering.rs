//! Puts threads and families in the order of their numbers, which may depend on open constants.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::resolve::{Context, Place, Type};
use super::scope::{Binding, Checker, Frame, Meaning};
use crate::diagnostic::Diagnostic;
use crate::int::Int;
use crate::program::{Expr, Family, Thread, Var};
use crate::source::Span;
use crate::syntax::ast::{self, ExprKind, File, Identity, Name};
use crate::term::{Operator, Term};

/// A sum of multiples of constants. The key `None` has the numeral, and no coefficient is 0.
type Linear = BTreeMap<Option<Var>, Int>;

fn linear(term: &Expr) -> Option<Linear> {
    let mut sum = Linear::new();
    add(term, &Int::ONE, &mut sum)?;
    sum.retain(|_, coefficient| !coefficient.is_zero());
    Some(sum)
}

/// `number` as a numeral, if its constants cancel.
fn reduced(number: Expr) -> Expr {
    match linear(&number).filter(|sum| sum.keys().all(Option::is_none)) {
        Some(sum) => Term::Int(sum.into_values().next().unwrap_or(Int::ZERO)),
        None => number.folded(),
    }
}

fn add(term: &Expr, factor: &Int, sum: &mut Linear) -> Option<()> {
    let (key, value) = match (term, term.constant()) {
        (_, Ok(value)) => (None, &value * factor),
        (Term::Var(var), _) => (Some(*var), factor.clone()),
        (Term::Apply(Operator::Neg, inner), _) => return add(&inner[0], &-factor, sum),
        (Term::Apply(Operator::Add, parts), _) => {
            return parts.iter().try_for_each(|part| add(part, factor, sum));
        }
        (Term::Apply(Operator::Mul, parts), _) => {
            let (known, open): (Vec<Expr>, Vec<Expr>) =
                parts.iter().cloned().partition(|part| part.constant().is_ok());
            let [open] = &open[..] else { return None };
            return add(open, &(&Term::product(known).constant().ok()? * factor), sum);
        }
        _ => return None,
    };
    let total = sum.entry(key).or_insert(Int::ZERO);
    *total = &*total + &value;
    Some(())
}

impl<'a> Checker<'a> {
    /// Adds the threads to the program, and returns them as written, in the same order.
    pub fn number_threads(&mut self, file: &'a File) -> Vec<&'a ast::Thread> {
        let written = file.threads();
        if written.is_empty() {
            let error = Diagnostic::at(Span::default(), "the program has no thread");
            self.report(error.hint("add `thread 0 { … }`"));
        }
        let mut threads: Vec<Thread> = Vec::new();
        for (declaration, thread) in written.iter().enumerate() {
            let next = threads.last().map_or(Term::number(0), Thread::end);
            let (number, family) =
                self.identity(&thread.identity.node, &next).unwrap_or((next, None));
            threads.push(Thread {
                points: Vec::new(),
                steps: Vec::new(),
                number,
                family,
                declaration,
                origin: 0,
            });
        }
        for declaration in self.order(&threads, &written) {
            let id = self.program.threads.len();
            let mut frame = Frame::default();
            if let Identity::Family(name, _) = &written[declaration].identity.node {
                frame
                    .names
                    .insert(&name.node, Binding::Value(Term::Var(Var::Member(id)), Type::Int));
            }
            self.frames.push(frame);
            self.program.threads.push(Thread { origin: id, ..threads[declaration].clone() });
        }
        self.has_families = self.program.has_families();
        self.program.threads.iter().map(|thread| written[thread.declaration]).collect()
    }

    fn identity(&mut self, identity: &'a Identity, next: &Expr) -> Option<(Expr, Option<Family>)> {
        let cx = Context::new(Place::Constant("a thread's number"), None);
        match identity {
            Identity::Single(ast::Expr { node: ExprKind::Name(name), span })
                if self.meaning(name).is_none() =>
            {
                self.names.insert(name, (*span, Meaning::Value(next.clone(), Type::Int)));
                None
            }
            Identity::Single(number) => {
                Some((self.expect(number, Type::Int, cx).map(reduced)?, None))
            }
            Identity::Family(Name { node: name, span }, range) => {
                let [low, end] = self.binding_range(range, cx)?.map(reduced);
                Some((
                    low,
                    Some(Family { name: name.clone(), span: span.to(range.high.span), end }),
                ))
            }
        }
    }

    /// The indices of `threads`, each starting where the one before it ends.
    fn order(&mut self, threads: &[Thread], written: &[&ast::Thread]) -> Vec<usize> {
        let mut starting: FxHashMap<Linear, Vec<usize>> = FxHashMap::default();
        // The last of those that start at one number is taken first, so empty families go there.
        for is_empty in [false, true] {
            for (index, thread) in threads.iter().enumerate().rev() {
                let (Some(start), Some(end)) = (linear(&thread.number), linear(&thread.end()))
                else {
                    let message = "a thread's number must be a sum of multiples of constants";
                    self.report(Diagnostic::at(written[index].identity.span, message));
                    return (0..threads.len()).collect();
                };
                if is_empty == (start == end) {
                    starting.entry(start).or_default().push(index);
                }
            }
        }
        let (mut order, mut next) = (Vec::new(), Term::number(0));
        while let Some(index) = linear(&next).and_then(|next| starting.get_mut(&next)?.pop()) {
            let (start, end) = (threads[index].number.constant(), threads[index].end());
            if start.is_ok_and(|start| end.constant().is_ok_and(|end| end < start)) {
                self.report(Diagnostic::at(
                    written[index].identity.span,
                    "this range runs backwards",
                ));
            }
            order.push(index);
            next = end;
        }
        let mut left: Vec<usize> = starting.into_values().flatten().collect();
        left.sort_by_key(|&index| (threads[index].number.constant().ok(), index));
        if let Some(&index) = left.first() {
            let number = &threads[index].number;
            let is_taken =
                order.iter().any(|&other| linear(&threads[other].number) == linear(number))
                    || number.constant().is_ok_and(|number| {
                        !number.is_negative() && next.constant().is_ok_and(|next| number < next)
                    });
            let [number, next] = [number, &next].map(|term| self.program.show(term));
            let message = match is_taken {
                true => format!("thread {number} is defined twice"),
                false => format!("there is a thread {number}, but no thread {next}"),
            };
            let error = Diagnostic::at(written[index].identity.span, message);
            self.report(error.hint("threads are numbered from 0 without gaps"));
        }
        [order, left].concat()
    }
}
