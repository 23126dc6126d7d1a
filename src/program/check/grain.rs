//! Decides from its text how a statement or a test is divided into steps.

use rustc_hash::FxHashSet;

use super::drafts::Grain;
use super::scope::{Binding, Checker, Meaning};
use crate::syntax::ast::{self, ExprKind, Name};

impl<'a> Checker<'a> {
    /// Starts a statement or a test that has these expressions. `whole` is the one, if any, whose
    /// value is used as it is.
    pub fn choose_grain(&mut self, exprs: &[&'a ast::Expr], whole: Option<&'a ast::Expr>) {
        let (mut last_call, mut has_methods) = (None, false);
        for expr in exprs {
            expr.for_each(&mut |part| match &part.node {
                ExprKind::Call(name, _)
                    if matches!(self.meaning(&name.node), Some(Meaning::Proc(_))) =>
                {
                    last_call = last_call.max(Some(part.span.start));
                }
                ExprKind::Method(..) => {
                    has_methods |= whole.is_none_or(|whole| !std::ptr::eq(whole, part))
                }
                _ => {}
            });
        }
        let is_fine = self.program.is_weak() || has_methods || last_call.is_some();
        self.graph.grain = Grain { is_fine, last_call, ..Grain::default() };
    }

    /// Whether `test` may read a cell, and other memory besides. An abbreviation counts as a read,
    /// since it may be used twice, or use an argument twice.
    pub fn names_cell_and_more(&self, test: &'a ast::Expr) -> bool {
        let (mut reads, mut has_cell, mut defines) = (0, false, FxHashSet::default());
        let mut pending = vec![(test, self.graph.frame)];
        while let Some((expr, frame)) = pending.pop() {
            expr.for_each(&mut |part| {
                let (ExprKind::Name(name)
                | ExprKind::Cell(Name { node: name, .. }, _)
                | ExprKind::Call(Name { node: name, .. }, _)) = &part.node
                else {
                    return;
                };
                let x = match (self.binding(name, frame), self.meaning(name)) {
                    (Some(Binding::Location(location)), _) => location.variable,
                    (None, Some(&Meaning::Shared(x))) => x,
                    (_, Some(&Meaning::Define(define))) if defines.insert(define.name.span) => {
                        return pending.push((&define.body, self.graph.thread));
                    }
                    _ => return,
                };
                reads += 1;
                has_cell |= self.program[x].is_array();
            });
        }
        has_cell && reads + defines.len() > 1
    }
}
