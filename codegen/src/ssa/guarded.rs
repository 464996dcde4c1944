//! Finds the work that several branches on one guard's condition share, and that nothing else needs.

use super::{Instruction, Reg, Ssa};
use crate::graph::Loops;
use crate::program::Type;
use std::collections::BTreeMap;

/// Fewer operations than this do not pay for a branch.
const WORTH_A_BRANCH: usize = 8;

/// Each condition that a guard holds, and in one of how many steps it does.
pub(super) fn guards(ssa: &Ssa) -> BTreeMap<Reg, u32> {
    let of_item = |it: &super::Item| match it.instruction {
        Instruction::Guard { holds, one_in, .. } if it.loops == Loops::NONE => {
            Some((holds, one_in))
        }
        _ => None,
    };
    ssa.items
        .iter()
        .filter_map(of_item)
        .take(u64::BITS as usize)
        .collect()
}

/// Per register, a condition without which nothing needs it, if that saves enough.
pub(super) fn conditions(ssa: &Ssa, guards: &BTreeMap<Reg, u32>) -> Vec<Option<Reg>> {
    if guards.is_empty() {
        return vec![None; ssa.items.len()];
    }
    let masks = needed_under(ssa, guards);
    let mut efforts = vec![0; ssa.items.len()];
    let condition = |(at, item): (usize, &super::Item)| {
        let operands = item.instruction.operands();
        let own = operands.iter().filter(|it| masks[it.0] & masks[at] != 0);
        let effort = own.map(|it| efforts[it.0]).sum::<usize>() + operands.len().min(1);
        efforts[at] = match item.instruction {
            Instruction::Call(..) | Instruction::Clamp(_, _, Some(_)) => WORTH_A_BRANCH,
            _ => effort.min(WORTH_A_BRANCH),
        };
        // A normalisation declares two locals at once.
        let is_one_value = item.ty != Type::Bool
            && !matches!(
                item.instruction,
                Instruction::Normalise(..) | Instruction::Steps(_) | Instruction::Keep(..)
            );
        let rarest = rarest_before(guards, masks[at], at).map(|it| it.1);
        rarest.filter(|_| is_one_value && efforts[at] == WORTH_A_BRANCH)
    };
    ssa.items.iter().enumerate().map(condition).collect()
}

/// The bit and the condition of the rarest guard in `mask` that is known before register `at`.
fn rarest_before(guards: &BTreeMap<Reg, u32>, mask: u64, at: usize) -> Option<(usize, Reg)> {
    let earlier = guards.keys().copied().enumerate();
    earlier
        .filter(|&(bit, it)| mask >> bit & 1 == 1 && it.0 < at)
        .max_by_key(|it| guards[&it.1])
}

/// Per register, a bit for each guard that holds wherever it is used.
fn needed_under(ssa: &Ssa, guards: &BTreeMap<Reg, u32>) -> Vec<u64> {
    let mut masks = vec![u64::MAX; ssa.items.len()];
    let roots = ssa
        .stores
        .iter()
        .map(|it| it.value)
        .chain(ssa.kept.iter().copied());
    roots.for_each(|it| masks[it.0] = 0);
    for (at, item) in ssa.items.iter().enumerate().rev() {
        let of_loop = item.loops != Loops::NONE || item.pass.is_some();
        // A flag must never be raised for a value that was skipped, so it has one sure guard.
        if let Instruction::Clamp(_, _, Some(_)) = item.instruction {
            let guard = rarest_before(guards, masks[at], at).filter(|_| item.beside.is_empty());
            masks[at] = guard.map_or(0, |it| 1 << it.0);
        }
        if of_loop
            || matches!(
                item.instruction,
                Instruction::Reduce(..) | Instruction::Loop(_) | Instruction::Reloaded(..)
            )
        {
            masks[at] = 0;
        }
        let mask = item
            .beside
            .iter()
            .fold(masks[at], |mask, it| mask & masks[it.0]);
        for (place, operand) in item.instruction.operands().into_iter().enumerate() {
            let bit = match (&item.instruction, place) {
                (&Instruction::Select(condition, ..), 1) => {
                    guards.keys().position(|&it| it == ssa.holding(condition))
                }
                _ => None,
            };
            masks[operand.0] &= mask | bit.map_or(0, |it| 1 << it);
        }
    }
    masks
}

impl Ssa {
    /// The condition itself, without any guard around it.
    pub(super) fn holding(&self, condition: Reg) -> Reg {
        match self[condition].instruction {
            Instruction::Guard { holds, .. } => holds,
            _ => condition,
        }
    }
}
