//! Gives numerals back the names that the user's constants have.

use rustc_hash::FxHashMap;

use super::words;
use crate::document::Document;
use crate::int::Int;
use crate::syntax::ast::{Expr, ExprKind, Initial, Item};

/// Each numeral that can only have come from one constant, with its name. 0 and 1 arise anywhere.
pub fn constant_names(document: &Document) -> FxHashMap<Int, String> {
    let (code, items) = (document.syntax.to_string(), &document.syntax.items);
    let mut uses: FxHashMap<&str, usize> = FxHashMap::default();
    words(&code).for_each(|word| *uses.entry(word).or_default() += 1);
    // A procedure's own names hide a constant from its assertions.
    let is_hidden = |name: &str| {
        let mut registers = document.program.registers.iter();
        registers.any(|it| it.variable.name.split('.').nth(1) == Some(name))
            || items.iter().any(|item| {
                matches!(&item.node, Item::Proc(proc) if proc.parameters.iter().any(|it| it.node == name))
            })
    };
    let mut names = FxHashMap::default();
    for item in items {
        let Item::Const(declarations) = &item.node else { continue };
        for declaration in declarations {
            let name = &declaration.name.node;
            if let Initial::Value(Expr { node: ExprKind::Int(value), .. }) = &declaration.initial
                && *value > Int::ONE
                && uses.get(&*value.to_string()) == Some(&1)
                && declaration.sort.is_none()
                && document.overrides.values.iter().all(|(set, _)| set != name)
                && !is_hidden(name)
            {
                names.insert(value.clone(), name.clone());
            }
        }
    }
    names
}
