//! What an assertion says of the functions that make up a state.

use super::Views;
use super::survey::Writers;
use super::symbol::{Binder, Formula, Function, Holder, Part, number, transform};
use crate::program::{BoundId, Expr, Form, SharedId, Storage, ThreadId, Var, Viewer};
use crate::term::Term;

/// A holder of a view, with its arguments.
pub type View = (Holder, Vec<Formula>);

struct Translator<'a> {
    views: &'a Views,
    member: &'a Formula,
    /// The variables of the enclosing quantifiers, outermost first.
    bound: Vec<(BoundId, Formula)>,
}

impl Views {
    /// `expr` as said by a thread, or by `member` of a family. [`Var::Found`] is [`Binder::FOUND`].
    pub fn formula(&self, expr: &Expr, member: &Formula) -> Formula {
        self.formula_with(expr, member, Vec::new())
    }

    /// As [`Views::formula`], with values for the variables that `expr` leaves unbound.
    pub fn formula_with(
        &self,
        expr: &Expr,
        member: &Formula,
        bound: Vec<(BoundId, Formula)>,
    ) -> Formula {
        let formula = Translator { views: self, member, bound }.term(expr);
        transform(&formula, &mut |atom, arguments| Term::call(*atom, arguments))
    }

    /// A term that mentions constants only.
    pub(super) fn fixed(&self, expr: &Expr) -> Formula {
        self.formula(expr, &number(0))
    }

    /// That `candidate` is the number of `thread`, or of one of its members.
    pub fn has(&self, thread: ThreadId, candidate: &Formula) -> Formula {
        self.formula(&self.program.threads[thread].has(&Term::Var(Var::Member(thread))), candidate)
    }

    /// The argument that tells the members of `thread` apart: none if it is no family.
    pub(super) fn whose(&self, thread: Option<ThreadId>, member: &Formula) -> Vec<Formula> {
        let family = thread.and_then(|thread| self.program.threads[thread].family.as_ref());
        Vec::from_iter(family.map(|_| member.clone()))
    }

    /// The argument that tells the cells of `x` apart: none if it is no array.
    pub(super) fn cell(&self, x: SharedId, index: impl FnOnce() -> Formula) -> Vec<Formula> {
        Vec::from_iter(self.program[x].is_array().then(index))
    }

    /// Whether `x` has one value for all threads, rather than messages to choose from.
    pub(super) fn is_single_valued(&self, x: SharedId) -> bool {
        !self.program.is_weak() || self.program[x].storage == Storage::Plain
    }

    pub(super) fn latest(&self, x: SharedId, cell: &[Formula]) -> Formula {
        match self.is_single_valued(x) {
            true => Function::Latest(x).of(&[cell]),
            false => Function::Value(x).of(&[cell, &[Function::Last(x).of(&[cell])]]),
        }
    }

    /// One part of a view. What no step of the program ever raises is 0.
    pub(super) fn part(
        &self,
        (holder, owner): &View,
        part: Part,
        arguments: &[Formula],
    ) -> Formula {
        match (holder, part) {
            (Holder::Released, _) if self.survey.releasing.is_empty() => number(0),
            (_, Part::Fenced) if !self.survey.has_seq_cst_fence => number(0),
            _ => Function::View(*holder, part).of(&[owner, arguments]),
        }
    }

    fn has_reached(&self, view: &View, part: Part, arguments: &[Formula]) -> Formula {
        Function::Total(part).of(&[arguments]).at_most(self.part(view, part, arguments))
    }

    fn can_read(&self, d: SharedId, cell: &[Formula], view: &View) -> Formula {
        match self.survey[d].writers {
            Writers::Nobody => Term::TRUE,
            _ => self.has_reached(view, Part::Writes(d), cell),
        }
    }

    fn has_seen(&self, d: SharedId, cell: &[Formula], view: &View, thread: Formula) -> Formula {
        self.has_reached(view, Part::Accesses(d), &[cell, &[thread]].concat())
    }
}

impl Translator<'_> {
    fn term(&mut self, expr: &Expr) -> Formula {
        match expr {
            Term::Int(value) => Term::Int(value.clone()),
            Term::Bool(truth) => Term::Bool(*truth),
            Term::Var(var) | Term::Call(var, _) => self.var(*var, expr.operands()),
            Term::Apply(operator, operands) => Term::apply(
                *operator,
                operands.iter().map(|operand| self.term(operand)).collect::<Vec<_>>(),
            ),
        }
    }

    fn var(&mut self, var: Var, arguments: &[Expr]) -> Formula {
        let (views, program) = (self.views, &self.views.program);
        let first = |thread: ThreadId| [Term::number(0), program.threads[thread].number.clone()];
        match var {
            Var::Register(id) => {
                Function::Register(id).of(&[&views.whose(program[id].owner, self.member)])
            }
            Var::Position(thread) => {
                Function::Position(thread).of(&[&views.whose(Some(thread), self.member)])
            }
            Var::Latest(x) => views.latest(x, &[]),
            Var::Observed(x, thread) => self.form(Form::Observed(x), &first(thread)),
            Var::Clock(x, _) if !program.is_weak() => Function::Last(x).alone(),
            Var::Clock(x, thread) => self.form(Form::Clock(x), &first(thread)),
            Var::Timestamp(write) => Function::Stamp(write).alone(),
            Var::Constant(id) => Function::Constant(id).alone(),
            Var::Member(_) => self.member.clone(),
            Var::Found => Binder::FOUND.formula(),
            Var::Bound(id) => {
                let found = self.bound.iter().rfind(|(bound, _)| *bound == id);
                found.map_or(number(0), |(_, value)| value.clone())
            }
            Var::Form(form) => self.form(form, arguments),
        }
    }

    fn view(&mut self, viewer: &Expr) -> View {
        match Viewer::of(viewer) {
            Viewer::Thread(thread) => (Holder::Current, vec![self.term(thread)]),
            Viewer::Acquired(thread) => (Holder::Acquired, vec![self.term(thread)]),
            Viewer::Released(thread) => (Holder::Released, vec![self.term(thread)]),
            Viewer::Sequence { variable, cell, thread } => {
                let cell = self.views.cell(variable, || self.term(cell));
                (Holder::Sequence(variable), [vec![self.term(thread)], cell].concat())
            }
            Viewer::Message { variable, cell, rank } => {
                let cell = self.views.cell(variable, || self.term(cell));
                (Holder::Message(variable), [cell, vec![self.term(rank)]].concat())
            }
        }
    }

    /// A variable that no enclosing quantifier binds.
    fn binder(&self, source: Option<BoundId>) -> Binder {
        Binder { level: self.bound.len() as u32, source }
    }

    /// Translates what may end up inside a quantifier that starts here, so that it captures nothing.
    fn deeper<T>(&mut self, translate: impl FnOnce(&mut Self) -> T) -> T {
        self.bound.push((BoundId(usize::MAX), number(0)));
        let translated = translate(self);
        self.bound.pop();
        translated
    }

    /// The ends of a range stand among the parts of its quantifier, so theirs must bind other levels.
    fn range(&mut self, arguments: &[Expr]) -> [Formula; 2] {
        self.deeper(|own| [0, 1].map(|end| own.term(&arguments[end])))
    }

    fn under(&mut self, id: BoundId, value: Formula, body: &Expr) -> Formula {
        self.bound.push((id, value));
        let body = self.term(body);
        self.bound.pop();
        body
    }

    fn form(&mut self, form: Form, arguments: &[Expr]) -> Formula {
        let views = self.views;
        let cell = form
            .subject()
            .map(|x| views.cell(x, || self.deeper(|own| own.term(&arguments[0]))))
            .unwrap_or_default();
        let mut part = |index: usize| [self.term(&arguments[index])];
        match form {
            Form::Cell(id) | Form::Local(id) => Function::Register(id).of(&[&part(0)]),
            Form::Position(thread) => Function::Position(thread).of(&[&part(0)]),
            Form::Order => Function::Order.of(&[&part(0)]),
            Form::Latest(x) => views.latest(x, &cell),
            Form::Last(x) => Function::Last(x).of(&[&cell]),
            Form::Value(x) => Function::Value(x).of(&[&cell, &part(1)]),
            Form::Written(x) => Function::Written(x).of(&[&cell, &part(1)]),
            Form::Floor(x) => Function::Floor(x).of(&[&cell, &part(1)]),
            Form::Clock(x) => views.part(&self.view(&arguments[1]), Part::Clock(x), &cell),
            Form::Observed(x) => {
                Function::Value(x).of(&[&cell, &[self.form(Form::Clock(x), arguments)]])
            }
            Form::Fenced => views.part(&self.view(&arguments[0]), Part::Fenced, &[]),
            Form::CanRead(d) => views.can_read(d, &cell, &self.view(&arguments[1])),
            Form::HasSeen(d) => {
                let [thread] = part(2);
                let is_user =
                    Term::any(views.survey[d].users.iter().map(|&user| views.has(user, &thread)));
                is_user.implies(views.has_seen(d, &cell, &self.view(&arguments[1]), thread))
            }
            Form::CanWrite(d) => {
                let (view, k) = (self.deeper(|own| own.view(&arguments[1])), self.binder(None));
                let seen = views.survey[d].users.iter().map(|&user| {
                    let user = &views.program.threads[user];
                    let (first, end) = (views.fixed(&user.number), views.fixed(&user.end()));
                    match user.family {
                        Some(_) => k.over(first, end, views.has_seen(d, &cell, &view, k.formula())),
                        None => views.has_seen(d, &cell, &view, first),
                    }
                });
                Term::all([views.can_read(d, &cell, &view)].into_iter().chain(seen))
            }
            Form::Forall(id) => {
                let ([low, end], k) = (self.range(arguments), self.binder(Some(id)));
                k.over(low, end, self.under(id, k.formula(), &arguments[2]))
            }
            Form::ForallMessages(x, id) => {
                let m = self.binder(Some(id));
                let is_written = Function::Written(x).of(&[&cell, &[m.formula()]]);
                m.everywhere(is_written.implies(self.under(id, m.formula(), &arguments[1])))
            }
            Form::Count(id) => {
                let ([low, end], k) = (self.range(arguments), self.binder(Some(id)));
                views.count(k, low, end, self.under(id, k.formula(), &arguments[2]))
            }
            Form::Message(_) | Form::Acquired | Form::Released | Form::Sequence(_) => {
                unreachable!("a viewer has no value")
            }
        }
    }
}
