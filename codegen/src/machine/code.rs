//! Flat register code, and the loop that runs it.

use super::shortcut::Shortcut;
use super::term::{self, Term};
use super::window::Window;
use crate::program::FloatOp;
use std::ops::Range;

/// The instructions of the entry points, and the registers that are seen from outside.
#[derive(Clone, Debug, Default)]
pub(super) struct Code {
    pub instructions: Vec<Instruction>,
    pub terms: Vec<Term>,
    pub inputs: Range<usize>,
    pub outputs: Range<usize>,
    pub slots: Vec<Range<usize>>,
    /// Per routine, its first instruction and the register of its first parameter.
    pub routines: Vec<(usize, usize)>,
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
    /// Runs the terms from index `a` up to `b`.
    Terms,
    Abs,
    Shl,
    Shr,
    Mask,
    Min,
    Max,
    Shortcut(Shortcut),
    /// A register holds a float as its code.
    Float(FloatOp),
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
    JumpIfWithin(Window),
    Return,
}

/// Runs from instruction `first` to `Return`, and gives the status flags. It is written as [`term::run`] is, and for that reason.
pub(super) fn run(code: &Code, first: usize, r: &mut [i32]) -> u32 {
    let (terms, code) = (&code.terms[..], &code.instructions[..]);
    // With an index, a jump would become a conditional move, for which all later work must wait.
    let (mut next, mut status) = (&code[first..], 0);
    while let &[Instruction { ref op, to, a, b }, ref rest @ ..] = next {
        next = rest;
        match *op {
            Op::Terms => term::run(&terms[a..b], r),
            Op::Abs => r[to] = if r[a] < 0 { -r[a] } else { r[a] },
            Op::Shl => r[to] = r[a] << r[b],
            Op::Shr => r[to] = r[a] >> r[b],
            Op::Mask => r[to] = r[a] & r[b],
            Op::Min => r[to] = if r[a] < r[b] { r[a] } else { r[b] },
            Op::Max => r[to] = if r[a] > r[b] { r[a] } else { r[b] },
            Op::Shortcut(helper) => r[to] = helper.apply(r[a], r[b]),
            Op::Float(operator) => r[to] = operator.apply(r[a], r[b]),
            Op::Load => r[to] = r[a + r[b] as usize],
            Op::Store => r[to + r[b] as usize] = r[a],
            Op::Clear => r[to..to + a].fill(0),
            Op::Raise => status |= a as u32,
            Op::Jump => next = &code[to..],
            Op::JumpIfLess if r[a] < r[b] => next = &code[to..],
            Op::JumpIfLessOrEqual if r[a] <= r[b] => next = &code[to..],
            Op::JumpIfEqual if r[a] == r[b] => next = &code[to..],
            Op::JumpIfNotEqual if r[a] != r[b] => next = &code[to..],
            Op::JumpIfWithin(window) if window.holds(r[a]) => next = &code[to..],
            Op::JumpIfLess | Op::JumpIfLessOrEqual | Op::JumpIfWithin(_) => {}
            Op::JumpIfEqual | Op::JumpIfNotEqual => {}
            Op::Return => break,
        }
    }
    status
}
