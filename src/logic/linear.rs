//! Rewrites operators into the forms that the provers take, or says which one has none.

use crate::diagnostic::Diagnostic;
use crate::int::Int;
use crate::program::{Assertion, Expr, Extent, Program, Var};
use crate::smt::is_impossible;
use crate::source::{Span, Spanned};
use crate::term::{Fault, Operator, Partial, Term};

/// The most terms that rewriting bit operations may add.
const MAX_ADDED: usize = 1_000_000;

/// The rewritten program, and whether it multiplies two variables.
pub fn linearise(program: &Program) -> Result<(Program, bool), Vec<Diagnostic>> {
    let mut program = program.clone();
    let mut rewriter = Rewriter::default();
    program.expressions_mut().for_each(|term| *term = rewriter.rewrite(term));
    let Program { shared, registers, threads, requires, .. } = &mut program;
    let is_fixed = |term: &&Expr| !term.mentions(|var| !matches!(var, Var::Constant(_)));
    let required: Vec<Expr> =
        requires.iter().flat_map(Assertion::terms).filter(is_fixed).cloned().collect();
    let locals = registers.iter_mut().map(|register| (&mut register.variable, register.owner));
    for (variable, owner) in locals.chain(shared.iter_mut().map(|x| (x, None))) {
        let size = if let Extent::Cells(size) = &mut variable.extent { Some(size) } else { None };
        for term in variable.initial.iter_mut().chain(size).filter(|it| !it.operands().is_empty()) {
            let is_member = owner.map(|owner| threads[owner].has(&Term::Var(Var::Member(owner))));
            rewriter.known = Some(required.iter().cloned().chain(is_member).collect());
            *term = rewriter.rewrite(term);
        }
    }
    let Rewriter { mut errors, nonlinear, .. } = rewriter;
    errors.sort_by_key(Diagnostic::span);
    errors.dedup();
    if errors.is_empty() { Ok((program, nonlinear)) } else { Err(errors) }
}

#[derive(Default)]
struct Rewriter {
    errors: Vec<Diagnostic>,
    nonlinear: bool,
    added: usize,
    /// In a declaration, what holds of the constants and the member's number where the term is read.
    known: Option<Vec<Expr>>,
}

impl Rewriter {
    fn rewrite(&mut self, term: &Expr) -> Expr {
        if let (Some(_), Term::Apply(Operator::IfThenElse, parts)) = (&self.known, term) {
            let test = self.rewrite(&parts[0]);
            let then = self.knowing(test.clone(), &parts[1]);
            return test.clone().then_else(then, self.knowing(test.negated(), &parts[2]));
        }
        let operands: Vec<Expr> =
            term.operands().iter().map(|operand| self.rewrite(operand)).collect();
        let operator = match term {
            Term::Apply(operator, _) => operator,
            Term::Call(var, _) => return Term::call(*var, operands),
            leaf => return leaf.clone(),
        };
        match (operator, &operands[..]) {
            (Operator::Mul, _) => self.product(operands),
            (Operator::Partial(partial), [left, right]) => {
                self.partial(*partial, left, right).unwrap_or_else(|error| {
                    self.errors.extend((self.errors.len() < 200).then_some(error));
                    left.clone()
                })
            }
            _ => Term::apply(*operator, operands),
        }
    }

    fn knowing(&mut self, test: Expr, term: &Expr) -> Expr {
        let before = self.known.clone();
        self.known.iter_mut().for_each(|known| known.push(test.clone()));
        let rewritten = self.rewrite(term);
        self.known = before;
        rewritten
    }

    fn is_never_zero(&self, divisor: &Expr) -> bool {
        let is_zero = divisor.clone().equals(Term::number(0));
        self.known.clone().is_some_and(|known| is_impossible(known.into_iter().chain([is_zero])))
    }

    /// Solvers call a product linear only if its coefficient is one numeral.
    fn product(&mut self, operands: Vec<Expr>) -> Expr {
        let (mut coefficient, mut factors) = (Int::ONE, Vec::new());
        for operand in operands {
            match Term::product([Term::Int(coefficient.clone()), operand.clone()]).constant() {
                Ok(product) => coefficient = product,
                Err(_) => factors.push(operand),
            }
        }
        self.nonlinear |= factors.len() > 1;
        Term::product(std::iter::once(Term::Int(coefficient)).chain(factors))
    }

    fn partial(
        &mut self,
        operator: Spanned<Partial>,
        left: &Expr,
        right: &Expr,
    ) -> Result<Expr, Diagnostic> {
        let apply = |right: Expr| Term::apply(Operator::Partial(operator), [left.clone(), right]);
        if let Ok(value) = apply(right.clone()).constant() {
            return Ok(Term::Int(value));
        }
        let refuse = |message: &str| {
            Diagnostic::at(operator.span, message).hint("`explore` can still run this program")
        };
        let (value, mask) = match (operator.node, left.constant(), right.constant()) {
            (Partial::Div | Partial::Mod, _, Ok(divisor)) if divisor.is_zero() => {
                return Err(Fault::DivisionByZero(operator.span).diagnostic(operator.span));
            }
            (Partial::Div | Partial::Mod, _, Ok(divisor)) => return Ok(apply(Term::Int(divisor))),
            (Partial::Div | Partial::Mod, ..) if self.is_never_zero(right) => {
                self.nonlinear = true;
                return Ok(apply(right.clone()));
            }
            (Partial::Div | Partial::Mod, ..) => {
                return Err(refuse("the provers divide only by a constant other than zero"));
            }
            (Partial::BitXor, ..) if left == right => return Ok(Term::Int(Int::ZERO)),
            _ if left == right => return Ok(left.clone()),
            (_, _, Ok(mask)) => (left, mask),
            (_, Ok(mask), _) => (right, mask),
            _ => return Err(refuse("the provers need a constant mask here, or equal operands")),
        };
        let and = self.masked(value, &mask, operator.span)?;
        let overlap = match operator.node {
            Partial::BitOr => and,
            Partial::BitXor => self.product(vec![Term::number(2), and]),
            _ => return Ok(and),
        };
        Ok(Term::sum([value.clone(), Term::Int(mask), overlap.minus()]))
    }

    /// `bitand(value, mask)`, as one `%` and `/` for each run of ones in the mask.
    fn masked(&mut self, value: &Expr, mask: &Int, span: Span) -> Result<Expr, Diagnostic> {
        if mask.is_negative() {
            let cleared = self.masked(value, &(&Int::new(-1) - mask), span)?;
            return Ok(Term::sum([value.clone(), cleared.minus()]));
        }
        let (bits, size) = (mask.big(), value.size());
        let by_power = |partial, term, exponent| {
            let operator = Operator::Partial(Spanned::new(partial, span));
            Term::apply(operator, [term, Term::Int(Int::power_of_two(exponent))])
        };
        let mut runs = Vec::new();
        for low in (0..mask.bits()).filter(|&bit| bits.bit(bit) && (bit == 0 || !bits.bit(bit - 1)))
        {
            let length = (low..=mask.bits()).take_while(|&bit| bits.bit(bit)).count() as u64;
            let shifted =
                if low == 0 { value.clone() } else { by_power(Partial::Div, value.clone(), low) };
            let field = by_power(Partial::Mod, shifted, length);
            runs.push(Term::product([Term::Int(Int::power_of_two(low)), field]));
        }
        self.added += size * (runs.len() + 1);
        if self.added > MAX_ADDED {
            return Err(Diagnostic::at(
                span,
                "expanding this is past the limit of a million terms",
            ));
        }
        Ok(Term::sum(runs))
    }
}
