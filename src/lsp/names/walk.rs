//! Declares the symbols of a file, and lists each mention of a name with the part that it plays.

use rustc_hash::FxHashMap;

use super::{Names, Occurrence, Symbol, SymbolId, What};
use crate::lsp::words;
use crate::source::Span;
use crate::syntax::ast::{
    Block, Declaration, Domain, Element, Expr, ExprKind, File, Identity, Initial, Item, Name,
    Simple, Size, Statement,
};
use crate::syntax::lexer::{self, Kind};

/// An index into the file's items.
pub type ItemId = usize;

#[derive(Clone, Copy)]
pub enum Role<'a> {
    Value,
    /// The `r` of `r^k`, with the `k` if it is known and no binder stands in the way.
    Seen(Option<&'a Expr>),
    Label,
    Order,
    Callee(usize),
    /// A bare name that is passed for this parameter, or is the body of this abbreviation. It plays
    /// whichever parts that does.
    As(SymbolId),
}

pub struct Mention<'a> {
    pub name: &'a str,
    pub span: Span,
    pub item: ItemId,
    pub role: Role<'a>,
    /// What a quantifier, an abbreviation or a procedure binds the name to.
    pub bound: Option<SymbolId>,
}

pub struct Walk<'a> {
    pub file: &'a File,
    pub names: Names<'a>,
    pub mentions: Vec<Mention<'a>>,
    pub globals: FxHashMap<&'a str, SymbolId>,
    pub labels: FxHashMap<&'a str, SymbolId>,
    /// The parameters, the locals and a member's number, by the item that declares them.
    pub owned: FxHashMap<(ItemId, &'a str), SymbolId>,
    /// The item that each symbol is declared in.
    pub homes: Vec<ItemId>,
    item: ItemId,
    binders: Vec<SymbolId>,
    /// A procedure's `let` hides other names from this offset on, and in all its assertions.
    from: FxHashMap<SymbolId, u32>,
    in_assertion: bool,
}

impl<'a> Walk<'a> {
    pub fn through(file: &'a File, text: &'a str) -> Walk<'a> {
        let mut walk = Walk {
            file,
            names: Names {
                text,
                symbols: Vec::new(),
                occurrences: Vec::new(),
                calls: Vec::new(),
                code: Vec::new(),
                assertions: Vec::new(),
            },
            mentions: Vec::new(),
            globals: FxHashMap::default(),
            labels: FxHashMap::default(),
            owned: FxHashMap::default(),
            homes: Vec::new(),
            item: 0,
            binders: Vec::new(),
            from: FxHashMap::default(),
            in_assertion: false,
        };
        for pass in [Walk::declare_item, Walk::declare_thread_name, Walk::visit_item] {
            for (index, item) in file.items.iter().enumerate() {
                walk.item = index;
                pass(&mut walk, &item.node, item.span);
            }
        }
        walk
    }

    /// The span of an expression includes the brackets around it.
    fn exact(&self, name: &str, span: Span) -> Span {
        if span.range().len() == name.len() {
            return span;
        }
        let text = &self.names.text[..span.end as usize];
        let tokens = lexer::lex(text, span.start as usize, &lexer::OGT).unwrap_or_default();
        tokens.iter().find(|token| token.kind == Kind::Word).map_or(span, |token| token.span)
    }

    /// A name that is declared again, as by a second `let`, is the same symbol.
    fn declare(
        &mut self,
        name: &'a str,
        at: Span,
        what: What<'a>,
        scope: Option<Span>,
    ) -> SymbolId {
        let (fresh, span) = (SymbolId(self.names.symbols.len()), self.exact(name, at));
        let id = match (what, scope) {
            (What::Bound(_), _) => fresh,
            (What::Label, _) => *self.labels.entry(name).or_insert(fresh),
            (_, None) => *self.globals.entry(name).or_insert(fresh),
            _ => *self.owned.entry((self.item, name)).or_insert(fresh),
        };
        if id == fresh {
            self.names.symbols.push(Symbol { name, span, what, scope });
            self.homes.push(self.item);
        }
        self.names.occurrences.push(Occurrence { span, symbols: vec![id] });
        id
    }

    fn declare_name(&mut self, name: &'a Name, what: What<'a>, scope: Option<Span>) -> SymbolId {
        self.declare(&name.node, name.span, what, scope)
    }

    fn declare_item(&mut self, item: &'a Item, span: Span) {
        let mut declare_all = |all: &'a [Declaration], what: fn(&'a Declaration) -> What<'a>| {
            for each in all {
                self.declare_name(&each.name, what(each), None);
            }
        };
        match item {
            Item::Const(all) => declare_all(all, What::Constant),
            Item::Shared(all) => declare_all(all, What::Shared),
            Item::Plain(all) => declare_all(all, What::Plain),
            Item::Aux(all) => declare_all(all, What::Aux),
            Item::Define(define) => {
                self.declare_name(&define.name, What::Define(define), None);
                for parameter in &define.parameters {
                    self.declare_name(parameter, What::DefineParameter(&define.name), Some(span));
                }
            }
            Item::Proc(proc) => {
                self.declare_name(&proc.name, What::Proc(proc), None);
                for parameter in &proc.parameters {
                    self.declare_name(parameter, What::ProcParameter(&proc.name), Some(span));
                }
                self.declare_body(&proc.locals, &proc.body, span, &|it| What::ProcLocal(proc, it));
            }
            Item::Thread(thread) => {
                if let Identity::Family(name, _) = &thread.identity.node {
                    self.declare_name(name, What::Thread(thread), Some(span));
                }
                self.names.code.push(span);
                self.declare_body(&thread.locals, &thread.body, span, &|it| {
                    What::Local(thread, it)
                });
            }
            Item::Model(_) | Item::Rules(_) | Item::Claim(..) => {}
        }
    }

    fn declare_body(
        &mut self,
        locals: &'a [Declaration],
        body: &'a Block,
        scope: Span,
        what: &dyn Fn(Option<&'a Declaration>) -> What<'a>,
    ) {
        for local in locals {
            self.declare_name(&local.name, what(Some(local)), Some(scope));
        }
        let mut declare = |name: &'a Name, declaration, from: Span| {
            let id = self.declare_name(name, what(declaration), Some(scope));
            if self.names[id].span == name.span {
                self.from.insert(id, from.end);
            }
        };
        body.for_each_statement(&mut |statement| {
            if let Statement::For(name, range, _) = &statement.node {
                declare(name, None, range.high.span);
            }
            for part in statement.node.parts() {
                if let Simple::Let(local @ Declaration { initial: Initial::Value(value), .. }) =
                    part
                {
                    declare(&local.name, Some(local), value.span);
                }
            }
        });
    }

    /// `thread sender` declares a name, unless that is a constant or an abbreviation.
    fn declare_thread_name(&mut self, item: &'a Item, _: Span) {
        let Item::Thread(thread) = item else { return };
        match &thread.identity.node {
            Identity::Single(Expr { node: ExprKind::Name(name), span })
                if !self.globals.contains_key(&**name) =>
            {
                self.declare(name, *span, What::Thread(thread), None);
            }
            Identity::Single(number) => self.expr(number),
            Identity::Family(_, range) => {
                [&range.low, &range.high].into_iter().for_each(|end| self.expr(end))
            }
        }
    }

    fn visit_item(&mut self, item: &'a Item, _: Span) {
        match item {
            Item::Const(all) | Item::Shared(all) | Item::Plain(all) | Item::Aux(all) => {
                self.declarations(all);
            }
            Item::Claim(_, claim) => self.expr(claim),
            Item::Define(define) => {
                self.expr_as(&define.body, Role::As(self.globals[&*define.name.node]));
            }
            Item::Proc(proc) => {
                self.declarations(&proc.locals);
                self.block(&proc.body);
            }
            Item::Thread(thread) => {
                self.declarations(&thread.locals);
                self.block(&thread.body);
            }
            Item::Model(_) | Item::Rules(_) => {}
        }
    }

    fn declarations(&mut self, all: &'a [Declaration]) {
        for declaration in all {
            if let Size::Cells(size) = &declaration.size {
                self.expr(size);
            }
            if let Initial::Value(value) = &declaration.initial {
                self.expr(value);
            }
        }
    }

    fn block(&mut self, block: &'a Block) {
        for element in &block.node {
            let (label, statement) = match element {
                Element::Statement(label, statement) => (label, &statement.node),
                Element::Assertion(assertion) => {
                    self.names.assertions.push(assertion.span);
                    self.in_assertion = true;
                    self.expr(&assertion.node);
                    self.in_assertion = false;
                    continue;
                }
            };
            if let Some(label) = label {
                self.declare_name(label, What::Label, None);
            }
            for part in statement.parts() {
                match part {
                    Simple::Exchange(targets, _) => {
                        targets.iter().for_each(|target| self.name(target, Role::Value));
                    }
                    Simple::Fence(order) => self.name(order, Role::Order),
                    _ => {}
                }
            }
            statement.expressions().into_iter().for_each(|expr| self.expr(expr));
            statement.blocks().into_iter().for_each(|body| self.block(body));
        }
    }

    fn bound(&self, name: &'a str, span: Span) -> Option<SymbolId> {
        let binder = self.binders.iter().rev().find(|&&id| self.names[id].name == name);
        let is_in_thread = matches!(self.file.items[self.item].node, Item::Thread(_));
        let has_begun = |id: &&SymbolId| {
            self.in_assertion || self.from.get(id).is_none_or(|&from| from <= span.start)
        };
        let own = self.owned.get(&(self.item, name)).filter(|_| !is_in_thread).filter(has_begun);
        binder.or(own).copied()
    }

    fn mention(&mut self, name: &'a str, span: Span, role: Role<'a>) {
        if !name.contains("::") {
            let (span, bound) = (self.exact(name, span), self.bound(name, span));
            self.mentions.push(Mention { name, span, item: self.item, role, bound });
        }
    }

    fn name(&mut self, name: &'a Name, role: Role<'a>) {
        self.mention(&name.node, name.span, role);
    }

    fn expr_as(&mut self, expr: &'a Expr, role: Role<'a>) {
        match &expr.node {
            ExprKind::Name(name) => self.mention(name, expr.span, role),
            _ => self.expr(expr),
        }
    }

    fn expr(&mut self, expr: &'a Expr) {
        match &expr.node {
            ExprKind::Name(name) => self.mention(name, expr.span, Role::Value),
            ExprKind::Cell(name, index) => {
                self.name(name, Role::Value);
                self.expr(index);
            }
            ExprKind::Timestamp(variable, label) => {
                self.name(variable, Role::Value);
                self.name(label, Role::Label);
            }
            ExprKind::Indexed(subject, viewer) => {
                let first = self.mentions.len();
                self.expr(viewer);
                let is_free = self.mentions[first..].iter().all(|each| each.bound.is_none());
                self.expr_as(subject, Role::Seen(is_free.then_some(viewer)));
            }
            ExprKind::Method(subject, method, arguments) => {
                self.expr(subject);
                for (index, argument) in arguments.iter().enumerate() {
                    let is_value = index < words::operands(&method.node);
                    self.expr_as(argument, if is_value { Role::Value } else { Role::Order });
                }
            }
            ExprKind::Call(name, arguments) => self.call(name, arguments),
            ExprKind::Quantified(bound) => {
                match &bound.domain {
                    Domain::Integers(range) => {
                        [&range.low, &range.high].into_iter().for_each(|end| self.expr(end))
                    }
                    Domain::Messages(variable) => self.expr(variable),
                }
                let outer = self.binders.len();
                for name in &bound.names {
                    let id = self.declare_name(name, What::Bound(bound), Some(expr.span));
                    self.binders.push(id);
                }
                self.expr(&bound.body);
                self.binders.truncate(outer);
            }
            _ => expr.children().into_iter().for_each(|child| self.expr(child)),
        }
    }

    fn call(&mut self, name: &'a Name, arguments: &'a [Expr]) {
        self.name(name, Role::Callee(arguments.len()));
        self.names.calls.push((name.span, arguments));
        let callee = self.callee(&name.node, arguments.len());
        for (index, argument) in arguments.iter().enumerate() {
            let role = match callee.map(|id| (self.homes[id.0], self.names[id].what)) {
                Some((home, What::Define(define))) => (define.parameters.get(index))
                    .map_or(Role::Value, |each| Role::As(self.owned[&(home, &*each.node)])),
                None if matches!(
                    (&*name.node, index),
                    ("at" | "after", 0) | ("between", 0 | 1)
                ) =>
                {
                    Role::Label
                }
                _ => Role::Value,
            };
            self.expr_as(argument, role);
        }
    }

    /// A variable hides no function, nor does an abbreviation that takes other arguments.
    pub fn callee(&self, name: &str, arguments: usize) -> Option<SymbolId> {
        self.globals.get(name).copied().filter(|&id| match self.names[id].what {
            What::Proc(_) => true,
            What::Define(define) => {
                define.parameters.len() == arguments || !words::is_function(name)
            }
            _ => false,
        })
    }
}
