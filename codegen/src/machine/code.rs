//! Flat register code, and the loop that runs it.

use super::shortcut::Shortcut;
use std::ops::Range;

/// The instructions of a step, and the registers that are seen from outside.
#[derive(Clone, Debug, Default)]
pub(super) struct Code {
    pub instructions: Vec<Instruction>,
    pub inputs: Range<usize>,
    pub outputs: Range<usize>,
    pub slots: Vec<Range<usize>>,
}

/// `to`, `a` and `b` are registers, unless the operation says otherwise.
#[derive(Clone, Copy, Debug)]
pub(super) struct Instruction {
    pub op: Op,
    pub to: usize,
    pub a: usize,
    pub b: usize,
}

#[derive(Clone, Copy, Debug)]
#[repr(u8)] // A plain tag is quicker to dispatch on than a niche.
pub(super) enum Op {
    Move,
    Neg,
    Abs,
    Add,
    Sub,
    Mul,
    Shl,
    Shr,
    Mask,
    Min,
    Max,
    Wide {
        shift: u8,
        round: bool,
    },
    /// `limit` is the register that holds it.
    WideLimited {
        shift: u8,
        round: bool,
        limit: u32,
    },
    Shortcut(Shortcut),
    /// Reads element `b` of the array that starts at `a`.
    Load,
    /// Writes `a` to element `b` of the array that starts at `to`.
    Store,
    /// Zeroes the array that starts at `to`; `a` is its length.
    Clear,
    /// `a` is the flag's bit.
    Raise,
    /// In every jump, `to` is the index of an instruction.
    Jump,
    JumpIfLess,
    JumpIfLessOrEqual,
    JumpIfEqual,
    JumpIfNotEqual,
    Return,
}

/// Runs to `Return` and gives the status flags.
///
/// A procedural macro runs this unoptimised for hundreds of thousands of steps, where every
/// iterator or method is a real call. So it uses only built-in operators and slice indexing.
pub(super) fn run(code: &[Instruction], r: &mut [i32]) -> u32 {
    let mut status = 0;
    let mut next = 0;
    loop {
        let Instruction { ref op, to, a, b } = code[next];
        next += 1;
        match *op {
            Op::Move => r[to] = r[a],
            Op::Neg => r[to] = -r[a],
            Op::Abs => r[to] = if r[a] < 0 { -r[a] } else { r[a] },
            Op::Add => r[to] = r[a] + r[b],
            Op::Sub => r[to] = r[a] - r[b],
            Op::Mul => r[to] = r[a] * r[b],
            Op::Shl => r[to] = r[a] << r[b],
            Op::Shr => r[to] = r[a] >> r[b],
            Op::Mask => r[to] = r[a] & r[b],
            Op::Min => r[to] = if r[a] < r[b] { r[a] } else { r[b] },
            Op::Max => r[to] = if r[a] > r[b] { r[a] } else { r[b] },
            Op::Wide { shift, round } => {
                let half = ((round as i64) << shift) >> 1;
                r[to] = ((r[a] as i64 * r[b] as i64 + half) >> shift) as i32;
            }
            Op::WideLimited {
                shift,
                round,
                limit,
            } => {
                let half = ((round as i64) << shift) >> 1;
                let product = (r[a] as i64 * r[b] as i64 + half) >> shift;
                let limit = r[limit as usize];
                r[to] = if product > limit as i64 {
                    limit
                } else if product < -limit as i64 {
                    -limit
                } else {
                    product as i32
                };
            }
            Op::Shortcut(helper) => r[to] = helper.apply(r[a], r[b]),
            Op::Load => r[to] = r[a + r[b] as usize],
            Op::Store => r[to + r[b] as usize] = r[a],
            Op::Clear => r[to..to + a].fill(0),
            Op::Raise => status |= a as u32,
            Op::Jump => next = to,
            Op::JumpIfLess => next = if r[a] < r[b] { to } else { next },
            Op::JumpIfLessOrEqual => next = if r[a] <= r[b] { to } else { next },
            Op::JumpIfEqual => next = if r[a] == r[b] { to } else { next },
            Op::JumpIfNotEqual => next = if r[a] != r[b] { to } else { next },
            Op::Return => return status,
        }
    }
}
