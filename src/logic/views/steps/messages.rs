//! The rules for atomic accesses and fences under a weak model.

use super::Stepper;
use crate::logic::views::state::Update;
use crate::logic::views::symbol::{
    Choice, Formula, Function, Holder, Part, greater, not, number, plus,
};
use crate::logic::views::transition::Wholesale;
use crate::logic::views::translate::View;
use crate::program::{Modify, Operation, Order, SharedId, WriteId};
use crate::syntax::ast::Model;
use crate::term::Term;

impl Stepper<'_> {
    pub(super) fn atomic_access(
        &mut self,
        operation: &Operation,
        x: SharedId,
        cell: &[Formula],
        fails: bool,
    ) {
        let value_at = |rank: &Formula| Function::Value(x).of(&[cell, std::slice::from_ref(rank)]);
        let found = value_at(&self.choice(Choice::Read));
        match operation {
            Operation::Store { write, value, .. } => {
                let (value, rank) = (self.value(value), self.choice(Choice::Write));
                self.assume(
                    "the store goes after the writer's clock",
                    self.own_part(Holder::Current, Part::Clock(x), cell).below(rank.clone()),
                );
                if let Some(floor) = self.fenced_floor(x, cell) {
                    self.assume("and above its seq_cst fences' floor", floor.below(rank.clone()));
                }
                let place = self.place(self.views.program[*write].order);
                self.write(*write, cell, rank, value, place, None);
            }
            Operation::ReadModifyWrite { write, modify, .. } => {
                if let Modify::Cas { old, failure, weak, succeeded, .. } = modify {
                    let is_expected = found.clone().equals(self.evaluate(old));
                    match (fails, weak) {
                        (false, _) => self.assume("the cas succeeds", is_expected),
                        (true, false) => self.assume("the cas fails", not(is_expected)),
                        (true, true) => {}
                    }
                    if fails {
                        self.load(x, cell, *failure);
                        self.assign(*succeeded, number(0));
                        return self.assign(operation.target(), found);
                    }
                }
                let (value, order) =
                    (self.modified(modify, &found), self.views.program[*write].order);
                let place = self.place(order);
                let (rank, read) = self.read(x, cell, order);
                self.write(*write, cell, plus(rank, number(1)), value, place, Some(read));
                if let Modify::Cas { succeeded, .. } = modify {
                    self.assign(*succeeded, number(1));
                }
            }
            Operation::Load { order, .. } => self.load(x, cell, *order),
            _ => {}
        }
        self.assign(operation.target(), found);
    }

    /// For a `seq_cst` event, its place in the one order of them.
    fn place(&mut self, order: Order) -> Option<Formula> {
        let place = (order == Order::SeqCst).then(|| self.choice(Choice::Place))?;
        let earlier = [
            self.now(Function::Order, &[&[self.actor()]]),
            self.own_part(Holder::Current, Part::Fenced, &[]),
        ];
        self.assume(
            "a seq_cst event takes a later place",
            Term::all(earlier.map(|earlier| earlier.below(place.clone()))),
        );
        self.set(Function::Order, &[self.actor()], place.clone());
        Some(place)
    }

    fn fenced_floor(&self, x: SharedId, cell: &[Formula]) -> Option<Formula> {
        let fenced = self
            .views
            .survey
            .has_seq_cst_fence
            .then(|| self.own_part(Holder::Current, Part::Fenced, &[]))?;
        Some(Function::Floor(x).of(&[cell, &[fenced]]))
    }

    fn load(&mut self, x: SharedId, cell: &[Formula], order: Order) {
        let place = self.place(order);
        let (rank, _) = self.read(x, cell, order);
        let Some(floor) = place.map(|place| Function::Floor(x).of(&[cell, &[place]])) else {
            return;
        };
        match self.views.survey[x].has_weaker_write {
            true => self.assume("a seq_cst load reads at or above the floor", floor.at_most(rank)),
            false => self
                .assume("among seq_cst writes, a seq_cst load reads the floor", floor.equals(rank)),
        }
    }

    /// Returns the rank read, and the view of its message.
    fn read(&mut self, x: SharedId, cell: &[Formula], order: Order) -> (Formula, View) {
        let rank = self.choice(Choice::Read);
        let message = (Holder::Message(x), [cell, std::slice::from_ref(&rank)].concat());
        self.made.messages.push((Choice::Read, x, message.1.clone()));
        self.assume("the message read is written", self.now(Function::Written(x), &[&message.1]));
        self.assume(
            "the reader has not passed it",
            self.own_part(Holder::Current, Part::Clock(x), cell).at_most(rank.clone()),
        );
        if let Some(floor) = self.fenced_floor(x, cell) {
            self.assume("nor have its seq_cst fences", floor.at_most(rank.clone()));
        }
        let holders =
            [Holder::Acquired].into_iter().chain(order.acquires().then_some(Holder::Current));
        let joins: Vec<Update> =
            holders.map(|holder| Update::Join(self.own(holder), message.clone())).collect();
        self.made.state.updates.extend(joins);
        self.advance(Part::Clock(x), cell, rank.clone());
        (rank, message)
    }

    /// That `rank` is the timestamp variable of `write`, and of no other.
    pub(super) fn fits(&self, write: WriteId, rank: &Formula) -> Formula {
        let stamped = self.views.survey[self.views.program[write].variable].stamped.iter();
        Term::all(stamped.map(|&other| {
            let stamp = Function::Stamp(other).alone();
            if other == write { rank.clone().equals(stamp) } else { rank.clone().differs(stamp) }
        }))
    }

    /// `read` is the message that a read-modify-write has read.
    fn write(
        &mut self,
        write: WriteId,
        cell: &[Formula],
        rank: Formula,
        value: Formula,
        place: Option<Formula>,
        read: Option<View>,
    ) {
        let (views, program) = (self.views, &self.views.program);
        let (x, order) = (program[write].variable, program[write].order);
        let (at, last) =
            ([cell, std::slice::from_ref(&rank)].concat(), self.now(Function::Last(x), &[cell]));
        self.made.messages.push((Choice::Write, x, at.clone()));
        self.assume("the new rank is free", not(self.now(Function::Written(x), &[&at])));
        self.assume(
            "the new message has the value written",
            Function::Value(x).of(&[&at]).equals(value),
        );
        self.assume("the new rank fits the write", self.fits(write, &rank));
        if let Some(place) = place {
            let [before, here] = [plus(place.clone(), number(1).minus()), place]
                .map(|place| Function::Floor(x).of(&[cell, &[place]]));
            self.assume(
                "a seq_cst write lifts the floor to itself",
                Term::all([before.below(rank.clone()), here.equals(rank.clone())]),
            );
        }
        if views.survey[x].is_gapless() {
            self.assume(
                "it takes the next rank",
                rank.clone().equals(plus(last.clone(), number(1))),
            );
        }
        self.advance(Part::Clock(x), cell, rank.clone());
        let sequence = (Holder::Sequence(x), [&[self.actor()], cell].concat());
        let mut sources = Vec::from_iter(read.filter(|_| program.model != Model::Timestamp));
        if order.releases() {
            sources.push(self.own(Holder::Current));
            self.made.state.updates.push(Update::Copy(sequence, self.own(Holder::Current)));
        } else {
            sources.extend(
                views
                    .survey
                    .releasing
                    .contains(&self.step.thread)
                    .then(|| self.own(Holder::Released)),
            );
            if views.continues_sequence(self.step.thread, x) {
                // A sole writer's last message has all that its release sequence has.
                let is_sole = views.sole_writer(x, cell).is_some();
                let previous = (Holder::Message(x), [cell, std::slice::from_ref(&last)].concat());
                sources.extend(is_sole.then_some(previous));
                sources
                    .extend((!is_sole || views.survey[x].has_named_sequence).then_some(sequence));
            }
        }
        self.made
            .wholesale
            .push((self.made.end(), Wholesale::Carries((Holder::Message(x), at.clone()), sources)));
        self.set(Function::Written(x), &at, Term::TRUE);
        self.set(Function::Wrote(x), &[cell, &[self.actor()]].concat(), rank.clone());
        self.set(
            Function::Last(x),
            cell,
            if views.survey[x].is_gapless() { rank } else { greater(last, rank) },
        );
    }

    pub(super) fn fence(&mut self, order: Order) {
        if order.acquires() {
            self.made
                .state
                .updates
                .push(Update::Copy(self.own(Holder::Current), self.own(Holder::Acquired)));
        }
        if let Some(place) = self.place(order) {
            self.made.wholesale.push((self.made.end(), Wholesale::Lifts(place.clone())));
            self.advance(Part::Fenced, &[], place);
        }
        if order.releases() {
            self.made
                .state
                .updates
                .push(Update::Copy(self.own(Holder::Released), self.own(Holder::Current)));
        }
    }
}
