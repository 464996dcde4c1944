//! The one operation that most of a step is made of.
//!
//! A host predicts the choice between operations badly, and that choice costs more than any of
//! them. So shifts, masks, products, sums and clamps share one form, which needs no choice.

use std::ops::Range;

/// `to = clamp(plus ± ((((a >> a_shift) & mask) * b + half) >> shift), lo, hi)`, through 64 bits.
/// `to`, `a`, `b` and `plus` are registers.
#[derive(Clone, Copy, Debug)]
pub(super) struct Term {
    pub to: u32,
    pub a: u32,
    pub b: u32,
    pub plus: u32,
    pub mask: i32,
    pub lo: i32,
    pub hi: i32,
    pub a_shift: u8,
    pub shift: u8,
    /// Whether `half` is half of the last bit that is kept, or 0.
    pub round: bool,
    pub sign: i8,
}

/// The parts of a term, in the order in which they apply.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Stage {
    Read,
    ShiftedOperand,
    Masked,
    Multiplied,
    Shifted,
    Signed,
    Added,
    Floored,
    Clamped,
}

/// These registers always hold 0 and 1.
pub(super) const ZERO: usize = 0;
pub(super) const ONE: usize = 1;

impl Term {
    pub fn reading(register: usize) -> Self {
        Self {
            to: 0,
            a: register as u32,
            b: ONE as u32,
            plus: ZERO as u32,
            mask: -1,
            lo: i32::MIN,
            hi: i32::MAX,
            a_shift: 0,
            shift: 0,
            round: false,
            sign: 1,
        }
    }
}

/// Within each of the `runs`, moves terms that do not depend on each other together, so that a host
/// can work on them at once.
pub(super) fn interleave(
    terms: &mut [Term],
    runs: impl Iterator<Item = Range<usize>>,
    registers: usize,
) {
    // Per register, the last round that writes it, and the last that reads or writes it.
    let (mut written, mut used, mut last) = (vec![0; registers], vec![0; registers], 0_usize);
    for run in runs {
        let (before, mut rounds) = (last, Vec::new());
        for &term in &terms[run.clone()] {
            let (to, read) = (
                term.to as usize,
                [term.a, term.b, term.plus].map(|it| it as usize),
            );
            let round = 1 + read
                .iter()
                .fold(before.max(used[to]), |most, &it| written[it].max(most));
            read.iter().for_each(|&it| used[it] = round.max(used[it]));
            (written[to], used[to], last) = (round, round, round.max(last));
            rounds.push((round, term));
        }
        rounds.sort_by_key(|it| it.0);
        (terms[run].iter_mut().zip(rounds)).for_each(|(term, it)| *term = it.1);
    }
}

/// A procedural macro runs this unoptimised for hundreds of thousands of steps, where every
/// iterator or method is a real call. So it uses only built-in operators and slice patterns.
#[inline]
pub(super) fn run(mut terms: &[Term], r: &mut [i32]) {
    while let [term, rest @ ..] = terms {
        let a = (r[term.a as usize] >> term.a_shift) & term.mask;
        let half = ((term.round as i64) << term.shift) >> 1;
        let product = (a as i64 * r[term.b as usize] as i64 + half) >> term.shift;
        let sum = r[term.plus as usize] as i64 + term.sign as i64 * product;
        let (lo, hi) = (term.lo as i64, term.hi as i64);
        let floored = if sum < lo { lo } else { sum };
        r[term.to as usize] = if floored > hi { hi } else { floored } as i32;
        terms = rest;
    }
}
