//! C's statements.

use super::sequencing::Effects;
use super::value::{Out, Value, push, size};
use super::{Translated, Translator};
use crate::diagnostic::MAX_SHOWN;
use crate::litmus::ast::{self as c, StatementKind as C};
use crate::litmus::refusals::unsupported;
use crate::litmus::types::Type;
use crate::source::{Span, Spanned};
use crate::syntax::ast::{Block, Element, Expr, ExprKind, Name, Statement};

impl Translator<'_> {
    pub(super) fn block(&mut self, statement: &c::Statement<'_>) -> Block {
        let (mut out, outer) = (Vec::new(), self.in_scope.len());
        let statements = match &statement.node {
            C::Block(statements) => statements,
            _ => std::slice::from_ref(statement),
        };
        for statement in statements {
            self.effects = Effects::default();
            if let Err(error) = self.statement(statement, &mut out) {
                self.errors.extend((self.errors.len() <= MAX_SHOWN).then_some(error));
            }
        }
        self.in_scope.truncate(outer);
        Block::new(out, statement.span)
    }

    fn statement(&mut self, statement: &c::Statement<'_>, out: &mut Out) -> Translated<()> {
        let span = statement.span;
        let translated = match &statement.node {
            C::Declare(sort, declarators) => {
                let mut declare = |(name, value): &(_, Option<_>)| {
                    self.declare(*sort, name, value.as_ref(), span, out)
                };
                return declarators.iter().try_for_each(&mut declare);
            }
            C::Evaluate(expr) => return self.discard(expr, span, out),
            C::Block(_) => {
                out.extend(self.block(statement).node);
                return Ok(());
            }
            C::If(test, then, otherwise) => {
                let arm = (self.value(test, out)?.truth(), self.block(then));
                Statement::If(vec![arm], otherwise.as_ref().map(|otherwise| self.block(otherwise)))
            }
            C::While(test, step, body) => {
                // The test has its effects before the loop, and again at the end of each round.
                let (mut effects, mut ending) = (Vec::new(), Vec::new());
                let test = test.as_ref().map(|test| self.value(test, &mut effects)).transpose()?;
                let test = test.map_or(Expr::new(ExprKind::Bool(true), span), Value::truth);
                let mut body = self.block(body);
                step.iter().try_for_each(|step| self.discard(step, step.span, &mut ending))?;
                ending.extend(effects.iter().cloned());
                self.end_rounds(&mut body, ending)?;
                out.extend(effects);
                Statement::While(test, body)
            }
            C::DoWhile(body, test) => {
                let (mut body, mut ending) = (self.block(body), Vec::new());
                let until = self.value(test, &mut ending)?.falsity();
                self.end_rounds(&mut body, ending)?;
                Statement::DoUntil(body, until)
            }
            C::Break => Statement::Break,
            C::Continue => Statement::Continue,
            C::Return(value) => {
                value.iter().try_for_each(|value| self.discard(value, span, out))?;
                Statement::Return(None)
            }
        };
        push(out, translated, span);
        Ok(())
    }

    fn declare(
        &mut self,
        sort: Type,
        name: &Name,
        value: Option<&c::Expr<'_>>,
        span: Span,
        out: &mut Out,
    ) -> Translated<()> {
        self.effects = Effects::default();
        let place = self.own_register(&name.node, name.span)?;
        // C would have two variables, where herd has one.
        if !self.in_scope.insert(name.node.clone()) {
            let construct = format!("a declaration that shadows `{}`", name.node);
            return Err(unsupported(name.span, &construct));
        }
        let register = self.variables.register(self.thread, &name.node, name.span);
        register.sort = sort;
        if *register.declared.get_or_insert(sort) != sort {
            register.retyped.get_or_insert(name.span);
        }
        value.map_or(Ok(()), |value| self.initialise(&place, value, span, out))
    }

    /// Puts `ending` at the end of a loop's body, and before each `continue`.
    fn end_rounds(&mut self, body: &mut Block, ending: Out) -> Translated<()> {
        let (ending, mut weight) = (Block::new(ending, body.span), 0);
        ending.for_each_statement(&mut |statement| {
            weight += 1 + statement.node.expressions().into_iter().map(size).sum::<usize>();
        });
        self.precede_continues(body, &ending.node, weight)?;
        body.node.extend(ending.node);
        Ok(())
    }

    fn precede_continues(
        &mut self,
        block: &mut Block,
        ending: &Out,
        weight: usize,
    ) -> Translated<()> {
        for mut element in std::mem::take(&mut block.node) {
            match &mut element {
                Element::Statement(_, Spanned { node: Statement::Continue, span }) => {
                    self.copy(weight, *span)?;
                    block.node.extend(ending.iter().cloned());
                }
                Element::Statement(_, Spanned { node: Statement::If(arms, otherwise), .. }) => {
                    for branch in arms.iter_mut().map(|(_, branch)| branch).chain(otherwise) {
                        self.precede_continues(branch, ending, weight)?;
                    }
                }
                _ => {}
            }
            block.node.push(element);
        }
        Ok(())
    }
}
