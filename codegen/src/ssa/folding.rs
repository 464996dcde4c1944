//! Decides which values need no local, and are folded into their one user.

use super::schedule::Schedule;
use super::{Instruction, Label, Reg, Ssa};
use crate::program::FloatOp;

/// A statement with more operations than this is hard to read, and its Rust is slower.
const STATEMENT_OPERATIONS: usize = 9;
/// A value that is folded into a user beyond a branch keeps all its operands waiting, which costs
/// a small core its registers. So it may bring only so many operations along. On an 8-bit core,
/// whose registers hold the fewest values, that goes for every value.
const DISTANT_OPERATIONS: usize = 5;

/// Per register, whether it is written where it is used, with no local of its own.
pub(super) fn inlined(ssa: &Ssa, schedule: &Schedule) -> Vec<bool> {
    let mut sizes = vec![0; ssa.items.len()];
    let mut inlined = vec![false; ssa.items.len()];
    let mut last_branch = Reg(0);
    for (at, item) in ssa.items.iter().enumerate() {
        let single = schedule.uses[at].len() == 1
            && !schedule.is_guarded(Reg(at))
            && !matches!(item.label, Label::Named { .. });
        let mut operands = item.instruction.operands();
        inlined[at] = match item.instruction {
            Instruction::Int(_) | Instruction::Bool(_) | Instruction::Input(_) => true,
            Instruction::Float(FloatOp::Constant(_), _) | Instruction::Member(_) => true,
            Instruction::Guard { .. } => single,
            Instruction::Unary(..) | Instruction::Binary(..) | Instruction::Float(..) => single,
            Instruction::Lookup { .. } | Instruction::Wide { .. } | Instruction::Call(..) => single,
            _ => false,
        };
        operands.sort_by_key(|operand| sizes[operand.0]);
        sizes[at] = usize::from(!operands.is_empty());
        for operand in operands {
            let is_distant = operand < last_branch;
            let enters_a_loop = ssa[operand].pass != item.pass
                && !matches!(item.instruction, Instruction::Reduce(..));
            let most = match is_distant || ssa.bytewise {
                true => DISTANT_OPERATIONS,
                false => STATEMENT_OPERATIONS,
            };
            let is_too_long = sizes[at] + sizes[operand.0] > most && sizes[operand.0] > 1;
            if is_too_long || (enters_a_loop && sizes[operand.0] > 0) {
                inlined[operand.0] = false;
            } else if inlined[operand.0] {
                sizes[at] += sizes[operand.0];
            }
        }
        if !inlined[at] {
            sizes[at] = 0;
        }
        let branches = matches!(
            item.instruction,
            Instruction::Select(..) | Instruction::Clamp(..) | Instruction::Normalise(..)
        );
        if branches && schedule.block_of[at].is_some() {
            last_branch = Reg(at);
        }
    }
    inlined
}
