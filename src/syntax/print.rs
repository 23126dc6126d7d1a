//! Prints a syntax tree as text that parses back to it.

use std::fmt::{self, Display, Formatter};

use super::ast::{
    Block, Declaration, Define, Element, Expr, ExprKind, File, Initial, Item, Level, Simple,
    Statement,
};
use crate::source::Span;

/// Items with `separator` between them.
pub struct Joined<I>(pub I, pub &'static str);

impl<I: IntoIterator<Item: Display> + Clone> Display for Joined<I> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (index, item) in self.0.clone().into_iter().enumerate() {
            if index > 0 {
                f.write_str(self.1)?;
            }
            item.fmt(f)?;
        }
        Ok(())
    }
}

/// An operand, in parentheses unless it binds tighter than the level.
pub struct Above<'a>(pub Level, pub &'a Expr);

impl Display for Above<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if self.1.level() > self.0 { self.1.fmt(f) } else { write!(f, "({})", self.1) }
    }
}

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let operand = |operand| Above(self.level(), operand);
        match &self.node {
            ExprKind::Int(value) => value.fmt(f),
            ExprKind::Bool(value) => value.fmt(f),
            ExprKind::Name(name) => f.write_str(name),
            ExprKind::Indexed(name, index) => write!(f, "{}^{index}", name.node),
            ExprKind::Timestamp(name, label) => write!(f, "{}@{}", name.node, label.node),
            ExprKind::Call(name, arguments) => {
                write!(f, "{}({})", name.node, Joined(arguments, ", "))
            }
            ExprKind::Not(inner) => write!(f, "!{}", Above(Level::Product, inner)),
            ExprKind::Neg(inner) => write!(f, "-{}", Above(Level::Product, inner)),
            ExprKind::Chain(first, rest) => {
                operand(first).fmt(f)?;
                rest.iter()
                    .try_for_each(|(op, next)| write!(f, " {} {}", op.node.symbol(), operand(next)))
            }
            ExprKind::InSet(subject, members) => {
                write!(f, "{} in {{{}}}", operand(subject), Joined(members, ", "))
            }
            ExprKind::InRange(parts) => {
                let [subject, low, high] = parts.each_ref().map(operand);
                write!(f, "{subject} in {low}..{high}")
            }
            ExprKind::Conditional(parts) => {
                write!(f, "{} ? {} : {}", operand(&parts[0]), parts[1], parts[2])
            }
        }
    }
}

impl Display for Simple {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Simple::Assign(target, value) => write!(f, "{} := {value}", target.node),
            Simple::Method { result, variable, method, arguments } => {
                if let Some(result) = result {
                    write!(f, "{} := ", result.node)?;
                }
                write!(f, "{}.{}({})", variable.node, method.node, Joined(arguments, ", "))
            }
            Simple::Fence(order) => write!(f, "fence({})", order.node),
            Simple::Await(condition) => write!(f, "await {condition}"),
            Simple::Skip => f.write_str("skip"),
        }
    }
}

impl Display for Declaration {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name.node)?;
        match &self.initial {
            Initial::Zero => Ok(()),
            Initial::Value(value) => write!(f, " = {value}"),
            Initial::Open => f.write_str(" = *"),
        }
    }
}

/// One line of a thread's listing.
pub struct Line<'a> {
    pub depth: usize,
    /// `None` for a line that only opens or closes a block.
    pub span: Option<Span>,
    pub content: Content<'a>,
}

pub enum Content<'a> {
    Assertion(&'a Expr),
    Code(String),
}

/// The lines of a block, without its own braces.
pub fn listing(block: &Block) -> Vec<Line<'_>> {
    let mut lines = Vec::new();
    list(block, 0, &mut lines);
    lines
}

fn list<'a>(block: &'a Block, depth: usize, lines: &mut Vec<Line<'a>>) {
    let code = |text, span| Line { depth, span, content: Content::Code(text) };
    for element in &block.node {
        let (label, statement) = match element {
            Element::Assertion(assertion) => {
                lines.push(Line {
                    depth,
                    span: Some(assertion.node.span),
                    content: Content::Assertion(&assertion.node),
                });
                continue;
            }
            Element::Statement(label, statement) => (label, statement),
        };
        let mut lead = label.as_ref().map(|label| format!("{}: ", label.node)).unwrap_or_default();
        let mut nest = |head: String, test: Option<&Expr>, body| {
            lines.push(code(head, test.map(|test| test.span)));
            list(body, depth + 1, lines);
        };
        let last = match &statement.node {
            Statement::Simple(simple) => format!("{lead}{simple}"),
            Statement::Atomic(parts) => {
                format!("{lead}atomic {{ {} }}", Joined(parts.iter().map(|part| &part.node), "; "))
            }
            Statement::If(arms, otherwise) => {
                for (condition, body) in arms {
                    nest(format!("{lead}if {condition} {{"), Some(condition), body);
                    lead = "} else ".to_owned();
                }
                otherwise.iter().for_each(|body| nest("} else {".to_owned(), None, body));
                "}".to_owned()
            }
            Statement::While(condition, body) => {
                nest(format!("{lead}while {condition} {{"), Some(condition), body);
                "}".to_owned()
            }
            Statement::DoUntil(body, condition) => {
                nest(format!("{lead}do {{"), None, body);
                format!("}} until {condition}")
            }
        };
        let span = match &statement.node {
            Statement::If(..) | Statement::While(..) => None,
            Statement::DoUntil(_, condition) => Some(condition.span),
            _ => Some(statement.span),
        };
        lines.push(code(last, span));
    }
}

impl Display for Define {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name.node)?;
        if !self.parameters.is_empty() {
            write!(f, "({})", Joined(self.parameters.iter().map(|name| &name.node), ", "))?;
        }
        write!(f, " = {}", self.body)
    }
}

impl Display for Item {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Item::Model(model) => write!(f, "model {}", model.node),
            Item::Rules(rules) => write!(f, "rules {}", rules.node),
            Item::Shared(declarations) => write!(f, "shared {}", Joined(declarations, ", ")),
            Item::Aux(declarations) => write!(f, "aux {}", Joined(declarations, ", ")),
            Item::Claim(claim, expr) => write!(f, "{} {expr}", claim.keyword()),
            Item::Define(define) => write!(f, "define {define}"),
            Item::Thread(thread) => {
                writeln!(f, "thread {} {{", thread.number.node)?;
                if !thread.locals.is_empty() {
                    writeln!(f, "  local {}", Joined(&thread.locals, ", "))?;
                }
                for line in listing(&thread.body) {
                    let indent = "  ".repeat(line.depth + 1);
                    match line.content {
                        Content::Assertion(assertion) => writeln!(f, "{indent}{{ {assertion} }}")?,
                        Content::Code(code) => writeln!(f, "{indent}{code}")?,
                    }
                }
                f.write_str("}")
            }
        }
    }
}

impl Display for File {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut after_thread = false;
        for (index, item) in self.items.iter().enumerate() {
            let is_thread = matches!(item.node, Item::Thread(_));
            if index > 0 && (is_thread || after_thread) {
                writeln!(f)?;
            }
            writeln!(f, "{}", item.node)?;
            after_thread = is_thread;
        }
        Ok(())
    }
}
