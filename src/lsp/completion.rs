//! The names and words that can stand at the cursor.

use rustc_hash::FxHashSet;
use serde_json::{Value, json};

use super::hover::describe;
use super::names::{Names, What};
use super::recovery::Recovered;
use super::words::{self, Words};
use crate::syntax::ast::Item;

/// Past this many names, the list holds those that begin as the word does, and is asked for again.
const MAX_NAMES: usize = 500;

/// The protocol's numbers for the kinds of item.
#[derive(Clone, Copy)]
enum Icon {
    Method = 2,
    Function = 3,
    Variable = 6,
    Keyword = 14,
    Reference = 18,
    Choice = 20,
    Constant = 21,
}

enum Wanted {
    Words(Words, Icon),
    Label,
    Expression,
    /// In a thread or a procedure.
    Code,
}

pub fn complete(text: &str, offset: u32) -> Value {
    // With a word at the cursor, the statement around it is likelier to parse.
    let (before, after) = text.split_at(offset as usize);
    let text = format!("{before}_{after}");
    let recovered = Recovered::new(&text);
    let Some(index) = recovered.word_at(offset) else { return json!([]) };
    let begun = before.get(recovered.tokens[index].1.start as usize..).unwrap_or_default();
    let back = |steps| index.checked_sub(steps).map(|at| &text[recovered.tokens[at].1.range()]);
    let around = recovered.file.items.iter().find(|item| item.span.range().contains(&before.len()));
    let starts_line = before[..before.len() - begun.len()].trim_end_matches([' ', '\t']);
    let starts_line = starts_line.is_empty() || starts_line.ends_with('\n');
    let wanted = match (back(2), back(1), around.map(|item| &item.node)) {
        (_, Some("."), _) => Wanted::Words(words::METHODS, Icon::Method),
        (_, Some("@"), _) | (Some("at" | "after" | "between"), Some("("), _) => Wanted::Label,
        (Some("fence" | "load"), Some("("), _) => Wanted::Words(words::ORDERS, Icon::Choice),
        (.., Some(Item::Thread(_) | Item::Proc(_))) => Wanted::Code,
        (_, Some("model"), None) => Wanted::Words(words::MODELS, Icon::Choice),
        (_, Some("rules"), None) => Wanted::Words(words::RULES, Icon::Choice),
        (.., None) if starts_line => Wanted::Words(words::ITEMS, Icon::Keyword),
        _ => Wanted::Expression,
    };

    let names = Names::new(&recovered.file, &text);
    let mut symbols: Vec<_> = names.visible_at(offset).into_iter().map(|id| &names[id]).collect();
    symbols.retain(|symbol| match wanted {
        Wanted::Words(..) => false,
        _ if symbol.span == recovered.tokens[index].1 => false,
        _ => matches!(wanted, Wanted::Label) == matches!(symbol.what, What::Label),
    });
    let is_incomplete = symbols.len() > MAX_NAMES;
    symbols.retain(|symbol| !is_incomplete || symbol.name.starts_with(begun));
    let declared = symbols.into_iter().take(MAX_NAMES).map(|symbol| {
        let icon = match symbol.what {
            What::Define(_) | What::Proc(_) => Icon::Function,
            What::Constant(_) | What::Thread(_) => Icon::Constant,
            What::Label => Icon::Reference,
            _ => Icon::Variable,
        };
        (symbol.name, icon, describe(symbol))
    });

    let formulas = [(words::FUNCTIONS, Icon::Function), (words::FORMULAS, Icon::Keyword)];
    let code = [(words::ORDERS, Icon::Choice), (words::STATEMENTS, Icon::Keyword)];
    let tables = match wanted {
        Wanted::Words(table, icon) => vec![(table, icon)],
        Wanted::Label => Vec::new(),
        Wanted::Expression => formulas.to_vec(),
        Wanted::Code => [code, formulas].concat(),
    };
    let built_in = tables.into_iter().flat_map(|(table, icon)| {
        let entry = move |&(form, meaning): &(&'static str, &str)| {
            (words::word(form), icon, (form.to_owned(), meaning.to_owned()))
        };
        table.iter().map(entry)
    });
    let mut listed = FxHashSet::default();
    let items = declared.chain(built_in).filter(|(name, ..)| listed.insert(*name)).enumerate();
    let items = items.map(|(rank, (name, icon, (form, meaning)))| {
        json!({
            "label": name,
            "kind": icon as u8,
            "detail": form,
            "documentation": {"kind": "markdown", "value": meaning},
            "sortText": format!("{rank:04}"),
        })
    });
    json!({"isIncomplete": is_incomplete, "items": items.collect::<Vec<_>>()})
}
