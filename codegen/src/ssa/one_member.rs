//! Takes work that only one member does out of the loop over all, which then stays short enough
//! for a small core's registers.

use super::{Bounds, Instruction, Reduction, Reg, Ssa};
use crate::program::Binary;

impl Ssa {
    /// If `holds` is for one member at most: the test that says so, its domain, and the member's number.
    pub(super) fn one_member(&self, holds: Reg) -> Option<(Reg, usize, Reg)> {
        match self[holds].instruction {
            Instruction::Binary(Binary::And, a, b) => {
                self.one_member(a).or_else(|| self.one_member(b))
            }
            Instruction::Binary(Binary::Equal, member, number) => {
                let Instruction::Member(domain) = self[member].instruction else {
                    return None;
                };
                let exists = Bounds::new(0, self.domains[domain].count as i64 - 1)
                    .contains(self[number].bounds);
                exists.then_some((holds, domain, number))
            }
            _ => None,
        }
    }

    /// A condition that holds if `condition` does for any member.
    pub(super) fn for_any_member(&mut self, condition: Reg) -> Reg {
        if let Instruction::Binary(Binary::NotEqual, chosen, zero) = self[condition].instruction
            && let Instruction::Select(guard, own, other) = self[chosen].instruction
            && let Instruction::Guard { holds, .. } = self[guard].instruction
            && other == zero
            && self.one_member(holds).is_some_and(|it| it.0 == holds)
        {
            return self.compare(Binary::NotEqual, own, zero);
        }
        condition
    }

    /// For a choice by a guard that picks one member, the condition and the first arm of an equal
    /// choice, whose arm is computed once.
    pub(super) fn outside_its_loop(&mut self, guard: Reg, a: Reg, b: Reg) -> Option<(Reg, Reg)> {
        let Instruction::Guard { id, one_in, holds } = self[guard].instruction else {
            return None;
        };
        let (is_it, domain, number) = self.one_member(holds)?;
        if a == b || self[a].loops.with(self[b].loops).particles.is_some() {
            return None;
        }
        let count = self.domains[domain].count as f64;
        let mut own = a;
        if is_it != holds {
            let rest = self.guard(id, (count / f64::from(one_in)).min(1.0), holds);
            own = self.choose(rest, a, b);
        }
        if self[own].loops.has(domain) {
            own = self.reduce(Reduction::At { guard: Some(id) }, domain, &[number, own]);
        }
        Some((self.guard(id, count.recip(), is_it), own))
    }
}
