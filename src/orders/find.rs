//! Finds the sites of a document.

use rustc_hash::{FxHashMap, FxHashSet};

use super::site::{Form, Kind, Setting, Site};
use crate::document::Document;
use crate::litmus::{AtomicCall, Function};
use crate::program::{Order, Program};
use crate::source::{Span, Spanned};
use crate::syntax::ast::{Block, Expr, ExprKind, Item, Name, Proc, Simple, Statement};
use crate::syntax::lexer::comment;

/// In text order. Non-atomic accesses have none, and nor has a procedure that is never called.
pub fn sites(document: &Document) -> Vec<Site> {
    let text = &document.source.text;
    let mut sites = match &document.test {
        Some(test) => test.calls.iter().map(|call| in_c(call, text)).collect(),
        None => in_ogt(document),
    };
    sites.sort_by_key(|site| (site.span.start, std::cmp::Reverse(site.span.end)));
    sites
}

/// Where the first bracket from offset `from` on is closed.
fn closer(text: &str, from: u32) -> u32 {
    let (mut at, mut depth) = (from as usize, 0);
    while let Some(offset) = text[at..].find(['(', ')', '/']) {
        at += offset;
        depth += i32::from(text[at..].starts_with('(')) - i32::from(text[at..].starts_with(')'));
        if depth == 0 && text[at..].starts_with(')') {
            break;
        }
        at += comment(&text[at..], false).flatten().unwrap_or(1);
    }
    at as u32
}

/// A call of the function or method at `name`, whose orders are `seq_cst` unless they are given.
fn call(span: Span, kind: Kind, name: Span, orders: &[Spanned<Order>], text: &str) -> Site {
    let order = orders.first().map_or(Order::SeqCst, |order| order.node);
    let written = Setting { order, failure: orders.get(1).map(|order| order.node) };
    let orders = orders.iter().map(|order| order.span).collect();
    Site { span, kind, written, form: Form::Call { orders, closer: closer(text, name.end) } }
}

fn in_c(AtomicCall { span, function, orders }: &AtomicCall, text: &str) -> Site {
    let kind = match function.node {
        Function::Fence | Function::SignalFence => Kind::Fence,
        Function::Load => Kind::Load,
        Function::Init | Function::Store | Function::Clear => Kind::Store,
        Function::TestAndSet | Function::Update(_) => Kind::Update,
        Function::Cas | Function::CasWeak => Kind::Cas,
    };
    let site = call(*span, kind, function.span, orders, text);
    match site.form {
        Form::Call { closer, .. } if orders.is_empty() => {
            Site { form: Form::Implicit { name: function.span, closer }, ..site }
        }
        _ => site,
    }
}

struct Finder<'a> {
    text: &'a str,
    procs: FxHashMap<&'a str, &'a Proc>,
    /// The procedures that are called, and those of them that are still to be searched.
    called: FxHashSet<&'a str>,
    pending: Vec<&'a Proc>,
    /// The parameters of the procedure being searched.
    parameters: &'a [Name],
    /// The names of variables, which are passed as such even if they look like orders.
    variables: FxHashSet<&'a str>,
    /// Where the program has relaxed accesses.
    relaxed: FxHashSet<Span>,
    /// Where it has any. An argument that its `define` does not use is none, and may be ill-formed.
    accesses: FxHashSet<Span>,
    sites: Vec<Site>,
}

fn in_ogt(document: &Document) -> Vec<Site> {
    let Document { syntax, program, source, .. } = document;
    let procs = syntax.items.iter().filter_map(|item| match &item.node {
        Item::Proc(proc) => Some((&*proc.name.node, proc)),
        _ => None,
    });
    let mut finder = Finder {
        text: &source.text,
        procs: procs.collect(),
        called: FxHashSet::default(),
        pending: Vec::new(),
        parameters: &[],
        variables: program.variables().map(|(_, variable)| &*variable.name).collect(),
        relaxed: relaxed_accesses(program),
        accesses: program.operations().filter_map(|(_, it)| Some(it.access(program)?.2)).collect(),
        sites: Vec::new(),
    };
    syntax.threads().into_iter().for_each(|thread| finder.block(&thread.body));
    while let Some(proc) = finder.pending.pop() {
        finder.parameters = &proc.parameters;
        finder.block(&proc.body);
    }
    finder.sites
}

fn relaxed_accesses(program: &Program) -> FxHashSet<Span> {
    let operations = program.operations().map(|(_, operation)| operation);
    let relaxed = operations.filter(|each| each.orders(program).next() == Some(Order::Relaxed));
    relaxed.filter_map(|each| Some(each.access(program)?.2)).collect()
}

impl<'a> Finder<'a> {
    fn block(&mut self, block: &'a Block) {
        block.for_each_statement(&mut |statement| {
            match &statement.node {
                Statement::Simple(simple) => self.simple(simple, statement.span),
                Statement::Atomic(parts) => {
                    parts.iter().for_each(|part| self.simple(&part.node, part.span));
                }
                _ => {}
            }
            for expr in statement.node.expressions() {
                expr.for_each(&mut |part| self.expr(part));
            }
        });
    }

    /// The order that `name` is, unless it is a parameter, whose site is at each call.
    fn order(&self, name: &str, span: Span) -> Option<Spanned<Order>> {
        let is_parameter = self.parameters.iter().any(|parameter| parameter.node == name);
        let order = Order::named(name).filter(|&order| order != Order::Plain && !is_parameter)?;
        Some(Spanned::new(order, span))
    }

    fn order_in(&self, argument: &Expr) -> Option<Spanned<Order>> {
        let ExprKind::Name(name) = &argument.node else { return None };
        self.order(name, argument.span)
    }

    fn add(&mut self, span: Span, kind: Kind, order: Order, form: Form) {
        self.sites.push(Site { span, kind, written: Setting { order, failure: None }, form });
    }

    fn simple(&mut self, simple: &Simple, span: Span) {
        let fence = match simple {
            Simple::Fence(order) => self.order(&order.node, order.span),
            Simple::Call(Expr { node: ExprKind::Call(name, arguments), .. })
                if !self.procs.contains_key(&*name.node) =>
            {
                arguments.first().and_then(|order| self.order_in(order))
            }
            Simple::Assign(target, value) if self.relaxed.contains(&target.span.to(value.span)) => {
                let between = Span { start: target.span.end, end: value.span.start };
                let span = target.span.to(value.span);
                return self.add(span, Kind::Store, Order::Relaxed, Form::BareStore(between));
            }
            _ => None,
        };
        if let Some(order) = fence {
            self.add(span, Kind::Fence, order.node, Form::Fence(order.span));
        }
    }

    fn expr(&mut self, expr: &'a Expr) {
        match &expr.node {
            ExprKind::Name(_) | ExprKind::Cell(..) if self.relaxed.contains(&expr.span) => {
                let bare = self.text[expr.span.range()].trim_end_matches([')', ' ', '\t', '\n']);
                let end = expr.span.start + bare.len() as u32;
                self.add(expr.span, Kind::Load, Order::Relaxed, Form::BareLoad(end));
            }
            ExprKind::Method(_, method, arguments) if self.accesses.contains(&expr.span) => {
                self.method(method, arguments, expr.span)
            }
            ExprKind::Call(name, arguments) => {
                let Some(&proc) = self.procs.get(&*name.node) else { return };
                self.pending.extend(self.called.insert(&name.node).then_some(proc));
                for argument in arguments {
                    let is_variable = matches!(&argument.node, ExprKind::Name(name) if self.variables.contains(&**name));
                    if let Some(order) = self.order_in(argument).filter(|_| !is_variable) {
                        let form = Form::Call { orders: vec![order.span], closer: expr.span.end };
                        self.add(expr.span, Kind::Argument, order.node, form);
                    }
                }
            }
            _ => {}
        }
    }

    fn method(&mut self, method: &Name, arguments: &[Expr], span: Span) {
        let (kind, values) = match &*method.node {
            "load" => (Kind::Load, 0),
            "store" => (Kind::Store, 1),
            "cas" | "cas_weak" => (Kind::Cas, 2),
            _ => (Kind::Update, 1),
        };
        let orders: Vec<_> = arguments[values..].iter().map(|each| self.order_in(each)).collect();
        match orders.iter().copied().collect::<Option<Vec<_>>>() {
            Some(orders) => self.sites.push(call(span, kind, method.span, &orders, self.text)),
            // Where one order of a `cas` is a parameter, the other stands by itself.
            None => {
                for (order, kind) in orders.into_iter().zip([Kind::Update, Kind::Load]) {
                    self.sites.extend(
                        order.map(|order| call(span, kind, method.span, &[order], self.text)),
                    );
                }
            }
        }
    }
}
