//! Loops of a routine over the members of arrays, and over particles.

use super::writer::Writer;
use crate::graph::{Loops, Range, Role};
use crate::program::build::{op, read, with};
use crate::program::{Binary, Expr};
use crate::soft_float::{Real, real};

impl Writer<'_> {
    /// Writes `body` for each of so many members, or once if there are none.
    pub fn per_member(&mut self, members: Option<usize>, body: impl FnOnce(&mut Self)) {
        let Some(count) = members else {
            return body(self);
        };
        self.each("member", count, |writer, member| {
            let outer = std::mem::replace(&mut writer.member, read(member));
            body(writer);
            writer.member = outer;
        });
    }

    /// The same for the particles that have their own values in this slot.
    pub fn per_particle(&mut self, slot: usize, body: impl FnOnce(&mut Self)) {
        let Some(count) = self.particles(slot) else {
            return body(self);
        };
        self.each("particle", count, |writer, particle| {
            let outer = std::mem::replace(&mut writer.particle, read(particle));
            body(writer);
            writer.particle = outer;
        });
    }

    pub fn per_element(&mut self, slot: usize, body: impl FnOnce(&mut Self)) {
        self.per_member(self.program.slots[slot].members, |it| {
            it.per_particle(slot, body)
        });
    }

    fn particles(&self, slot: usize) -> Option<usize> {
        let own = &self.program.slots[slot];
        Some(own.length? / own.members.unwrap_or(1)).filter(|&it| it > 1 || own.members.is_none())
    }

    /// That of the element at hand, if the slot is an array.
    pub fn index(&self, slot: usize) -> Option<Expr> {
        let (member, particle) = (self.member.clone(), self.particle.clone());
        match (self.program.slots[slot].members, self.particles(slot)) {
            (None, particles) => particles.map(|_| particle),
            (Some(_), None) => Some(member),
            (Some(_), Some(count)) => Some(op(
                Binary::Add,
                with(Binary::Mul, member, count as i64),
                particle,
            )),
        }
    }

    /// The mean over all particles, or the slot itself.
    pub fn mean(&mut self, slot: usize) -> Real {
        let Some(count) = self.particles(slot) else {
            return self.load(slot);
        };
        let name = format!("{}_total", self.slot_name(slot));
        let total = self.variable(&name, Real::ZERO);
        // On a circle, the others are seen from the first particle.
        let first = self.wraps(slot).then(|| {
            let at_hand = std::mem::replace(&mut self.particle, Expr::Int(0));
            let first = self.load(slot);
            self.particle = at_hand;
            first
        });
        let differences = Range::around_zero(self.graph.slots[slot].range.width() / 2.0);
        self.per_particle(slot, |writer| {
            let mut own = writer.load(slot);
            if let Some(first) = &first {
                own = writer.keep("apart", own - first).wrapped(differences);
            }
            writer.assign(total, real(total) + own);
        });
        self.on_circle(
            slot,
            real(total) * (1.0 / count as f64) + first.unwrap_or(Real::ZERO),
        )
    }

    /// Once the particles of a state have been changed, other blocks must see that.
    pub fn refresh_estimate(&mut self, state: usize) {
        if let Some(slot) = self.slot_with(Role::Estimate(state)) {
            let mean = self.mean(state);
            self.store(slot, mean);
        }
    }

    /// These slots of the step, by the loops that they have. Those with no members come first.
    pub fn by_loops(&self, slots: impl IntoIterator<Item = usize>) -> Vec<(Loops, Vec<usize>)> {
        let mut groups = std::collections::BTreeMap::<Loops, Vec<usize>>::new();
        slots.into_iter().for_each(|it| {
            groups
                .entry(self.graph.slots[it].loops)
                .or_default()
                .push(it)
        });
        groups.into_iter().collect()
    }
}
