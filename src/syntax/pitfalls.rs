//! Code that is legal, and likely to mean something else than a C++ or Rust programmer thinks.

use super::ast::{Expr, ExprKind, File, Level, Simple, Statement};
use crate::diagnostic::{Diagnostic, Severity};

fn is_method(expr: &Expr, name: &str) -> bool {
    matches!(&expr.node, ExprKind::Method(_, method, _) if method.node == name)
}

pub fn warnings(file: &File) -> Vec<Diagnostic> {
    let mut found = Vec::new();
    for body in file.bodies() {
        body.for_each_statement(&mut |statement| check(&statement.node, &mut found));
    }
    found
}

fn check(statement: &Statement, found: &mut Vec<Diagnostic>) {
    let parts = statement.parts();
    let is_harmless = |call: &Expr| {
        parts.iter().any(|part| matches!(part, Simple::Exchange(_, whole) | Simple::Call(whole) if std::ptr::eq(whole, call)))
    };
    let is_test = !matches!(statement, Statement::Return(_))
        && parts.iter().all(|part| matches!(part, Simple::Await(_) | Simple::Assert(_)));
    for whole in statement.expressions() {
        let mut tests = Vec::from_iter(is_test.then_some(whole));
        whole.for_each(&mut |part| {
            if matches!(part.node, ExprKind::Not(_))
                || matches!(part.level(), Level::And | Level::Or)
            {
                tests.extend(part.children());
            }
            if is_method(part, "cas_weak") && !is_harmless(part) {
                let warning = Diagnostic::new(
                    Severity::Warning,
                    "`cas_weak` can fail although it reads the old value",
                );
                found.push(
                    warning
                        .label(part.span, "so this result does not tell")
                        .hint("write `got, ok := x.cas_weak(…)`, or use `cas`"),
                );
            }
        });
        found.extend(tests.into_iter().filter(|test| is_method(test, "cas")).map(|test| {
            Diagnostic::new(
                Severity::Warning,
                "`cas` gives the value that it read, not whether it succeeded",
            )
            .label(test.span, "this is that value")
            .hint("compare it with the old value, as in `x.cas(false, true) == false`")
        }));
    }
}
