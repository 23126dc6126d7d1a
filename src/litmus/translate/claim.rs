//! Gives a condition C's meaning, and makes an `ensures` of it.

use super::value::compare;
use super::{Translated, Translator};
use crate::diagnostic::{Diagnostic, MAX_SHOWN, Severity};
use crate::int::Int;
use crate::litmus::ast::{Atom, Operand};
use crate::litmus::condition::{Condition, Connective, Equation, Key, Proposition, Quantifier};
use crate::litmus::refusals::unsupported;
use crate::litmus::types::Constant;
use crate::litmus::variables::needs_cells;
use crate::source::{Span, Spanned};
use crate::syntax::ast::{Binary, Expr, ExprKind};
use crate::term::Comparison;

impl Translator<'_> {
    pub(super) fn condition(&mut self, written: &Condition<Atom>) -> Translated<Condition> {
        let mut locations = Vec::new();
        for key in &written.locations {
            locations.extend(self.scalars(key)?);
        }
        let mut typed = |each: &Proposition<Atom>| each.rewrite(&mut |atom| self.equation(atom));
        let filter = written.filter.as_ref().map(&mut typed).transpose()?;
        let proposition = typed(&written.proposition)?;
        Ok(Condition { locations, filter, quantifier: written.quantifier, proposition })
    }

    /// The cells of `key` if it is an array, and else itself.
    fn scalars(&mut self, key: &Spanned<Key>) -> Translated<Vec<Spanned<Key>>> {
        let keys = match &key.node {
            Key::Location(name) => self.variables.cells(name),
            Key::Cell(name, index) => {
                let cell = self.variables.cells(name).into_iter().nth(*index);
                let missing = || Diagnostic::at(key.span, format!("`{name}` has no cell {index}"));
                vec![cell.ok_or_else(missing)?]
            }
            Key::Register(thread, name) => {
                if let Some(span) = self.variables.register(*thread, name, key.span).retyped {
                    let error = unsupported(key.span, "the final value of a register of two types");
                    return Err(error.label(span, "declared again here"));
                }
                vec![key.node.clone()]
            }
        };
        self.copy(keys.len() - 1, key.span)?;
        Ok(keys.into_iter().map(|each| Spanned::new(each, key.span)).collect())
    }

    fn equation(&mut self, Atom(key, operand): &Atom) -> Translated<Proposition> {
        let keys = self.scalars(key)?;
        let cells = keys.len();
        let (equations, given): (Vec<_>, _) = match operand {
            Operand::Constant(constant) => (vec![self.equal_to(keys[0].clone(), constant)], 1),
            Operand::Cells(all) => {
                let pairs = keys.into_iter().zip(all);
                (pairs.map(|(key, constant)| self.equal_to(key, constant)).collect(), all.len())
            }
            Operand::Key(other) => {
                let others = self.scalars(other)?;
                let given = others.len();
                (keys.into_iter().zip(others).map(|pair| self.same(pair.into())).collect(), given)
            }
            Operand::Address(span) => {
                let error = unsupported(*span, "a pointer as a value");
                return Err(error.hint("the value of a location is written `[x]` here"));
            }
        };
        match (cells, given) {
            _ if cells == given => {}
            (1, _) => return Err(Diagnostic::at(key.span, format!("`{}` is no array", key.node))),
            _ => return Err(needs_cells(key.node.name(), cells, key.span)),
        }
        Ok(Proposition::join(
            Connective::And,
            equations.into_iter().map(Proposition::Atom).collect(),
        ))
    }

    fn equal_to(&mut self, key: Spanned<Key>, constant: &Constant) -> Equation {
        let sort = self.variables.sort(&key.node);
        let value = constant.equal_among(sort);
        if value.is_none() && self.warnings.len() <= MAX_SHOWN {
            let [low, high] = sort.range();
            let message = format!("`{}` can never be {}", key.node, constant.value);
            let warning = Diagnostic::new(Severity::Warning, message).label(key.span, "");
            self.warnings.push(warning.note(format!("its type holds {low} to {high}")));
        }
        Equation::Value(key, value.unwrap_or_else(|| constant.value.clone()))
    }

    fn same(&self, keys: [Spanned<Key>; 2]) -> Equation {
        let [left, right] = keys.each_ref().map(|key| self.variables.sort(&key.node));
        let common = left.common(right);
        let offset = match (common.signed, left.signed, right.signed) {
            (false, true, _) => common.modulus(),
            (false, _, true) => -&common.modulus(),
            _ => Int::ZERO,
        };
        Equation::Keys(keys, offset)
    }

    /// The proposition of `forall`, or the negated one of `exists` and `~exists`, under the filter.
    pub(super) fn claim(&self, condition: &Condition, span: Span) -> Expr {
        let claim = self.proposition(&condition.proposition, span);
        let claim =
            if condition.quantifier == Quantifier::Forall { claim } else { claim.negated() };
        match &condition.filter {
            Some(filter) => self.proposition(filter, span).join(Binary::Implies, [claim]),
            None => claim,
        }
    }

    fn variable(&self, key: &Spanned<Key>) -> Expr {
        let (thread, name) = self.variables.holder(&key.node);
        let name = Expr::name(&name, key.span);
        let Some(thread) = thread else { return name };
        let thread = Expr::number(thread.into(), key.span);
        Expr::new(ExprKind::Indexed(Box::new(name), Box::new(thread)), key.span)
    }

    fn proposition(&self, proposition: &Proposition, span: Span) -> Expr {
        let join = |parts: &[Proposition], connective| {
            let rest = parts[1..].iter().map(|part| self.proposition(part, span));
            self.proposition(&parts[0], span).join(connective, rest)
        };
        let test = |key, comparison, value: &Int| {
            compare(self.variable(key), comparison, Expr::number(value.clone(), span))
        };
        let expr = match proposition {
            Proposition::Constant(truth) => Expr::new(ExprKind::Bool(*truth), span),
            Proposition::Atom(Equation::Value(key, value)) => test(key, Comparison::Eq, value),
            Proposition::Atom(Equation::Keys(keys, offset)) => {
                let [left, right] = keys.each_ref().map(|key| self.variable(key));
                let shifted = left.clone().join(Binary::Add, [Expr::number(offset.clone(), span)]);
                let converted =
                    (!offset.is_zero()).then(|| compare(shifted, Comparison::Eq, right.clone()));
                compare(left, Comparison::Eq, right).join(Binary::Or, converted)
            }
            Proposition::Not(inner) => match &**inner {
                Proposition::Atom(Equation::Value(key, value)) => test(key, Comparison::Ne, value),
                inner => self.proposition(inner, span).negated(),
            },
            Proposition::Joined(Connective::And, parts) => join(parts, Binary::And),
            Proposition::Joined(Connective::Or, parts) => join(parts, Binary::Or),
            Proposition::Joined(Connective::Implies, parts) => {
                let (premises, conclusion) = parts.split_at(parts.len() - 1);
                join(premises, Binary::And).join(Binary::Implies, [join(conclusion, Binary::And)])
            }
        };
        Expr { span, ..expr }
    }
}
