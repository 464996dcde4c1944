//! Remainders: what lies below the last bit of a sum, carried to the next step.

use super::Lowering;
use super::fixed::{Fixed, Known, finest_lsb, is_power_of_two, octaves};
use super::sum::{Addends, Goal};
use crate::graph::{Limit, NodeId, Op};
use crate::program::{Slot, Storage};
use crate::ssa::{Instruction, Label, Layout};

/// How a sum keeps what lies below its last bit.
#[derive(Clone, Copy)]
pub struct Carry {
    /// Of the remainder.
    pub lsb: f64,
    /// Whether large addends hand over their whole part first. Otherwise the largest step and the
    /// smallest must share 32 bits.
    split: bool,
    pub price: f64,
}

/// The addends that have bits below `lsb`.
fn below(addends: &Addends, lsb: f64) -> Addends {
    let inexact = Known::constant(addends.constant).error_at(lsb) > 0.0;
    let left_over = addends.constant - (addends.constant / lsb).floor() * lsb;
    let parts = addends.parts.iter().copied();
    Addends {
        parts: parts.filter(|part| part.lsb.abs() < 0.75 * lsb).collect(),
        columns: Vec::new(),
        constant: if inexact { left_over } else { 0.0 },
    }
}

impl Lowering<'_> {
    /// The best way for a sum at `lsb` to carry.
    pub(super) fn plan_carry(&self, addends: &Addends, lsb: f64, goal: Goal) -> Carry {
        let (profile, mut fine) = (&self.profile, below(addends, lsb));
        let constant_needs = if fine.constant == 0.0 { lsb } else { 0.0 };
        let finer = |least: f64, part: &Fixed| part.lsb.abs().min(least);
        let wanted = fine.parts.iter().fold(constant_needs, finer);
        fine.constant += lsb;
        let plain = Carry {
            lsb: wanted.max(self.finest_for(&fine, goal.class)),
            split: false,
            // The bytes of state count for something too.
            price: self.code_price(2.0 * profile.load + 4.0 * profile.add + profile.constant) * 1.5,
        };
        if !self.is_unaided() && !self.adds_a_shift_to_a_state() {
            return plain;
        }
        let (count, large) = (fine.parts.len(), |it: &&Fixed| self.is_large(**it, lsb));
        let splitting = 3.0 * profile.shift + profile.add;
        let splits = fine.parts.iter().filter(large).count();
        // No addend is then larger than `lsb`, and the constant and the remainder join them.
        let room = finest_lsb(goal.class, (count + 2) as f64 * lsb, count as i64 + 2);
        let split = Carry {
            lsb: wanted.max(room),
            split: true,
            price: plain.price + self.code_price(splitting * splits as f64),
        };
        let price = |carry: Carry| match octaves(carry.lsb / wanted.max(0.5 * room)) {
            ..=0 => carry.price,
            _ => carry.price + self.truncation(carry.lsb, goal.weight.steady).0,
        };
        if price(split) < price(plain) {
            split
        } else {
            plain
        }
    }

    /// Whether the sum at hand holds a state that must keep its tolerance with no feedback.
    fn is_unaided(&self) -> bool {
        self.usage.states[self.ssa.origin.0].is_some_and(|state| self.integrals.is_unaided(state))
    }

    /// A correction that an exponent has shifted fills 32 bits, however small it usually is.
    fn adds_a_shift_to_a_state(&self) -> bool {
        let (graph, sum) = (self.graph, self.ssa.origin);
        let is_shift = |&term: &NodeId| match graph[term].op {
            Op::Clamp(_, Limit::Known) => matches!(graph[graph[term].args[0]].op, Op::Ldexp(_)),
            ref op => matches!(op, Op::Ldexp(_)),
        };
        self.usage.states[sum.0].is_some() && graph[sum].args.iter().any(is_shift)
    }

    /// Whether the pieces of a term had better be scaled one by one, because their sum would drop
    /// bits that a state needs. `weight` is that of the term before it is scaled.
    pub(super) fn keeps_apart(&self, parts: &[Fixed], weight: f64) -> bool {
        let merged = finest_lsb(
            parts[0].lsb.abs(),
            self.range_of_parts(parts).magnitude(),
            0,
        );
        let product = 3.0 * (self.profile.multiply + self.profile.add + self.profile.shift);
        self.is_unaided()
            && parts.iter().any(|part| octaves(merged / part.lsb) > 0)
            && self.truncation(merged, weight).0 > self.code_price(product) * parts.len() as f64
    }

    fn is_large(&self, part: Fixed, lsb: f64) -> bool {
        self.range(part).magnitude() > lsb
    }

    /// Replaces the fine addends by their whole part, and keeps the rest for the next step.
    pub(super) fn carry(&mut self, addends: &mut Addends, lsb: f64, goal: Goal) {
        let (plan, mut fine) = (self.plan_carry(addends, lsb, goal), below(addends, lsb));
        addends.parts.drain(..fine.parts.len());
        addends.constant -= fine.constant;
        for part in &mut fine.parts {
            if plan.split && self.is_large(*part, lsb) {
                addends.parts.insert(0, self.shifted(*part, lsb, false));
                let bits = octaves(lsb / part.lsb).unsigned_abs();
                part.reg = self.ssa.low_bits(part.reg, bits);
            }
        }
        let bits = octaves(lsb / plan.lsb).unsigned_abs();
        let (slot, remainder) = self.remainder_slot(bits, plan.lsb);
        fine.parts.push(remainder);
        let total = self.add(fine, Goal::at(plan.lsb, goal.weight));
        self.ssa.label(total.reg, Label::StepTo("fine"));
        let kept = self.ssa.low_bits(total.reg, bits);
        self.ssa.effect(Instruction::Keep(slot, kept), &[total.reg]);
        addends.parts.insert(0, self.shifted(total, lsb, false));
    }

    /// A new slot for the low `bits` that the sum at hand drops, and what it holds.
    fn remainder_slot(&mut self, bits: u32, lsb: f64) -> (usize, Fixed) {
        let (owner, max) = (self.owner(), ((1i64 << bits) - 1) as i32);
        let carries = self.carried_state(libm::ldexp(lsb, bits as i32));
        let loops = self.usage.loops[self.ssa.origin.0];
        let members = self.graph.count(loops.members);
        self.ssa.layouts.push(Layout {
            loops,
            is_passed_on: false,
        });
        self.slots.push(Slot {
            members,
            length: members,
            doc: vec![format!(
                "What lay below the last bit of {owner}, carried to the next step."
            )],
            storage: Storage::holding(0, max),
            unit: carries.map_or(String::new(), |it| self.slots[it].unit.clone()),
            lsb,
            carries,
            ..Slot::whole(&format!("{owner}_remainder"), [0, max], 1 << (bits - 1))
        });
        let slot = self.slots.len() - 1;
        self.remainders.push((self.ssa.origin, slot));
        (slot, self.load(slot))
    }

    /// The state of which the sum at hand, made at `lsb`, is the first to carry a fraction.
    fn carried_state(&self, lsb: f64) -> Option<usize> {
        self.usage.states[self.ssa.origin.0].filter(|&state| {
            let ratio = lsb / self.slots[state].lsb;
            is_power_of_two(ratio)
                && octaves(ratio) == 0
                && self.graph.slots[state].loops == self.usage.loops[self.ssa.origin.0]
                && self.slots.iter().all(|it| it.carries != Some(state))
        })
    }
}
