//! SMT-LIB 2 text that both z3 and cvc5 accept.

use std::fmt::{self, Display, Formatter};

use askama::Template;

use super::boogie::division;
use super::names::Lazy;
use super::{Emitter, Heading, render, rule_set};
use crate::logic::{Atom, Case, Claim, Command, Formula, Moment, Obligation, PredicateId, Symbol};
use crate::syntax::print::Joined;
use crate::term::{Comparison, Operator, Term};

#[derive(Template)]
#[template(path = "smt/header.smt2", escape = "none")]
struct Header {
    file: String,
    rule_set: String,
    obligations: String,
    legend: &'static [&'static str],
    logic: &'static str,
}

#[derive(Template)]
#[template(path = "smt/declarations.smt2", escape = "none")]
struct Declarations<'a> {
    symbols: &'a [Symbol],
    emitter: &'a Emitter<'a>,
}

#[derive(Template)]
#[template(path = "smt/function.smt2", escape = "none")]
struct Function<'a> {
    caption: Vec<String>,
    name: String,
    parameters: &'a [Symbol],
    body: String,
    emitter: &'a Emitter<'a>,
}

#[derive(Template)]
#[template(path = "smt/query.smt2", escape = "none")]
struct Query<'a> {
    /// The obligation's id and comment. Without them, the query is left open for `get-value`.
    heading: Option<(String, Heading)>,
    claim: &'a Claim,
    emitter: &'a Emitter<'a>,
}

impl Emitter<'_> {
    pub fn smt_logic(&self) -> &'static str {
        match (self.logic.views.is_some(), self.logic.nonlinear) {
            (false, false) => "QF_LIA",
            (false, true) => "QF_NIA",
            (true, false) => "QF_UFLIA",
            (true, true) => "QF_UFNIA",
        }
    }

    pub(super) fn smt_header(&self, obligations: String) -> String {
        render(&Header {
            file: self.source.safe_name(),
            rule_set: rule_set(&self.logic.program),
            obligations,
            legend: self.legend(),
            logic: self.smt_logic(),
        })
    }

    pub fn smt_declarations(&self, symbols: &[Symbol]) -> String {
        render(&Declarations { symbols, emitter: self })
    }

    pub fn smt_function(&self, id: PredicateId) -> String {
        let predicate = &self.logic[id];
        let name = |symbol: &Symbol, f: &mut Formatter<'_>| self.smt_symbol(symbol).fmt(f);
        render(&Function {
            caption: self.caption(id),
            name: self.names.predicate(predicate.subject).to_string(),
            parameters: &predicate.parameters,
            body: Lazy(|f| prefix(&predicate.body, &name, f)).to_string(),
            emitter: self,
        })
    }

    pub(super) fn smt_obligation(&self, obligation: Obligation) -> String {
        let heading = Some((self.logic.id(obligation), self.heading(obligation)));
        render(&Query { heading, claim: &self.logic.claim_of(obligation), emitter: self })
    }

    /// `push`, the negation of `claim`, and `check-sat`.
    pub fn smt_query(&self, claim: &Claim) -> String {
        render(&Query { heading: None, claim, emitter: self })
    }

    pub fn smt_symbol(&self, symbol: &Symbol) -> impl Display + use<'_> {
        let symbol = *symbol;
        Lazy(move |f| match symbol {
            Symbol::State(Moment::Then, _) => write!(f, "|{}|", self.names.symbol(symbol)),
            _ => self.names.symbol(symbol).fmt(f),
        })
    }

    fn smt_formula(&self, formula: &Formula) -> impl Display {
        let atom = |atom: &Atom, f: &mut Formatter<'_>| match *atom {
            Atom::Symbol(symbol) => self.smt_symbol(&symbol).fmt(f),
            Atom::Holds(id, moment) => {
                let predicate = &self.logic[id];
                let name = self.names.predicate(predicate.subject);
                if predicate.parameters.is_empty() {
                    return name.fmt(f);
                }
                write!(f, "({name}")?;
                predicate
                    .parameters
                    .iter()
                    .try_for_each(|each| write!(f, " {}", self.smt_symbol(&each.at(moment))))?;
                f.write_str(")")
            }
        };
        Lazy(move |f| prefix(formula, &atom, f))
    }

    /// That `effect` ends in a state that breaks a goal of `case`.
    fn smt_breach(&self, effect: &[Command], case: &Case) -> impl Display {
        Lazy(move |f| {
            for command in effect {
                match command {
                    Command::Assume(condition) => {
                        write!(f, "(and {} ", self.smt_formula(condition))?
                    }
                    Command::Assign(pairs) => {
                        f.write_str("(let (")?;
                        for (target, value) in pairs {
                            write!(f, "({} {})", self.smt_symbol(target), self.smt_formula(value))?;
                        }
                        f.write_str(") ")?;
                    }
                }
            }
            let goals =
                Term::all(case.goals.iter().map(|&goal| Term::Var(Atom::Holds(goal, Moment::Now))));
            write!(f, "(not {}){}", self.smt_formula(&goals), ")".repeat(effect.len()))
        })
    }
}

pub fn prefix<V>(
    term: &Term<V>,
    leaf: &dyn Fn(&V, &mut Formatter<'_>) -> fmt::Result,
    f: &mut Formatter<'_>,
) -> fmt::Result {
    let (operator, operands) = match term {
        Term::Int(value) if value.is_negative() => return write!(f, "(- {})", -value),
        Term::Int(value) => return value.fmt(f),
        Term::Bool(value) => return value.fmt(f),
        Term::Var(var) => return leaf(var, f),
        Term::Call(var, arguments) => {
            let arguments = arguments.iter().map(|each| Lazy(move |f| prefix(each, leaf, f)));
            return write!(f, "({} {})", Lazy(|f| leaf(var, f)), Joined(arguments, " "));
        }
        Term::Apply(operator, operands) => (operator, operands),
    };
    f.write_str("(")?;
    f.write_str(match operator {
        Operator::Not => "not",
        Operator::And => "and",
        Operator::Or => "or",
        Operator::Implies => "=>",
        Operator::Iff | Operator::Compare(Comparison::Eq) => "=",
        Operator::Compare(Comparison::Ne) => "distinct",
        Operator::Compare(comparison) => comparison.symbol(),
        Operator::Neg => "-",
        Operator::Add => "+",
        Operator::Mul => "*",
        Operator::Partial(partial) => division(partial.node),
        Operator::IfThenElse => "ite",
    })?;
    for operand in operands.iter() {
        f.write_str(" ")?;
        prefix(operand, leaf, f)?;
    }
    f.write_str(")")
}
