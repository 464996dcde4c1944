//! The statements behind a clamp and a normalisation. Both test the high bits of a value, which
//! on a small core is cheaper than loading a wide constant to compare with.

use super::{Bounds, Normalising, bits};
use crate::program::build::{choice, op, read, set, when, with};
use crate::program::{Binary, Expr, Flag, LocalId, Statement};

/// A constant up to this many bits fits into a compare instruction, with room for a range's width.
const IMMEDIATE_BITS: u32 = 7;

impl Bounds {
    fn coarse_shift(self) -> u32 {
        bits(self.hi - self.lo).saturating_sub(IMMEDIATE_BITS)
    }

    /// Bounds at most a few percent wider, that the high bits of a value alone decide.
    pub fn coarse(self) -> Self {
        let widen = |bounds: Self| {
            let low_bits = (1 << bounds.coarse_shift()) - 1;
            Self::new(bounds.lo & !low_bits, bounds.hi | low_bits)
        };
        Some(widen(widen(self)))
            .filter(|&wider| Self::ANY.contains(wider))
            .unwrap_or(self)
    }
}

/// Holds `local`, which lies in `from`, within `to`. `plain` compares it whole.
pub(super) fn clamp(
    local: LocalId,
    from: Bounds,
    to: Bounds,
    flag: Option<Flag>,
    plain: bool,
) -> Vec<Statement> {
    let assign = |value| {
        Vec::from_iter(
            [set(local, value)]
                .into_iter()
                .chain(flag.map(Statement::Raise)),
        )
    };
    let hold = |beyond: Binary, limit: i64, otherwise| {
        let then = assign(Expr::Int(limit as i32));
        vec![when(with(beyond, read(local), limit), then, otherwise)]
    };
    let (below, above) = (from.lo < to.lo, from.hi > to.hi);
    let mut exact = Vec::new();
    if above {
        exact = hold(Binary::Greater, to.hi, exact);
    }
    if below {
        exact = hold(Binary::Less, to.lo, exact);
    }
    let shift = to.coarse_shift();
    if shift == 0 || !below || !above || plain {
        return exact;
    }
    if to == to.coarse() {
        // The test of the high bits is the whole test.
        let middle = if to.lo < 0 && 0 <= to.hi { 0 } else { to.lo };
        let [lo, hi] = [to.lo, to.hi].map(|limit| Expr::Int(limit as i32));
        exact = assign(choice(with(Binary::Less, read(local), middle), lo, hi));
    }
    // Compilers make one unsigned comparison of this test.
    let high = || with(Binary::Shr, read(local), shift);
    let (first, last) = (-(-to.lo >> shift), ((to.hi + 1) >> shift) - 1);
    let (under, over) = (
        with(Binary::Less, high(), first),
        with(Binary::Greater, high(), last),
    );
    vec![when(op(Binary::Or, under, over), exact, Vec::new())]
}

/// A binary search whose strides add up to the most steps that can be needed.
pub(super) fn normalise(
    mantissa: LocalId,
    steps: LocalId,
    normalising: Normalising,
    plain: bool,
) -> Vec<Statement> {
    let halvings = bits(normalising.most_steps.into()).saturating_sub(1);
    let first = normalising.most_steps + 1 - (1 << halvings);
    let strides = [first]
        .into_iter()
        .chain((0..halvings).rev().map(|it| 1 << it));
    let test = |stride: u32| {
        let shift = stride * normalising.step;
        let width = normalising.top - shift;
        let has_room = if plain {
            with(Binary::Less, read(mantissa), 1i64 << width)
        } else {
            with(Binary::Equal, with(Binary::Shr, read(mantissa), width), 0)
        };
        let count = if normalising.counts_down {
            Binary::Sub
        } else {
            Binary::Add
        };
        let then = vec![
            set(mantissa, with(Binary::Shl, read(mantissa), shift)),
            set(steps, with(count, read(steps), stride)),
        ];
        when(has_room, then, Vec::new())
    };
    strides.filter(|&stride| stride > 0).map(test).collect()
}
