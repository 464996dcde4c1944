//! `a * b / c` for integers of any magnitude, to 21 bits, and shifts in either direction. That is
//! slower than a table and two products, and far smaller, so it serves code that seldom runs.

use crate::program::Binary::{Add, Equal, Greater, Mask, Max, Min, Mul, Shl, Shr, Sub};
use crate::program::build::{
    BodyBuilder, between, magnitude, of, op, product, read, set, signed, when, with,
};
use crate::program::{Expr, Helper, LocalId, Statement};

/// Indices into [`helpers`].
pub const NORMALISED: usize = 0;
pub const QUOTIENT: usize = 1;
pub const TIMES_QUOTIENT: usize = 2;
pub const SHIFTED: usize = 3;
pub const HELPERS: usize = 4;

/// The magnitude at which a result is cut off.
pub const LIMIT: i64 = 1 << 29;

pub fn helpers() -> Vec<Helper> {
    vec![normalised(), quotient(), times_quotient(), shifted()]
}

impl BodyBuilder {
    /// Shifts `value` up by each stride that still fits, and counts the bits in `count`.
    fn shift_up(&mut self, value: LocalId, count: LocalId, strides: &[i64]) {
        let step = |&stride: &i64| -> Statement {
            let fits = with(Equal, of(Shr, value, 31 - stride), 0);
            let then = vec![
                set(value, of(Shl, value, stride)),
                set(count, of(Add, count, stride)),
            ];
            when(fits, then, Vec::new())
        };
        strides.iter().map(step).for_each(|it| self.push(it));
    }
}

fn normalised() -> Helper {
    let mut f = BodyBuilder::default();
    let value = f.local("value");
    let (mantissa, bits) = (
        f.bind("mantissa", magnitude(value)),
        f.bind("bits", Expr::Int(0)),
    );
    f.shift_up(mantissa, bits, &[16, 8, 4, 2, 1]);
    let packed = op(Add, with(Shl, of(Shr, mantissa, 5), 5), read(bits));
    let doc = "The magnitude, shifted up to bit 30. The lowest five bits say how far.";
    f.finish("normalised", doc, 1, packed)
}

fn quotient() -> Helper {
    let mut f = BodyBuilder::default();
    let (dividend, divisor) = (f.local("dividend"), f.local("divisor"));
    let above = f.bind("above", Expr::Call(NORMALISED, vec![read(dividend)]));
    let below = f.bind("below", Expr::Call(NORMALISED, vec![read(divisor)]));
    // The best parabola for 1 / x on 1..2 is off by a 99th, and Newton's step squares that.
    let past_one = f.bind("past_one", with(Mask, of(Shr, below, 15), 0x7FFF));
    let high = f.bind("high", of(Add, past_one, 1 << 15));
    let slope = op(
        Sub,
        Expr::Int(26_479),
        product(read(past_one), Expr::Int(10_592), 15),
    );
    let seed = f.bind(
        "seed",
        op(Sub, Expr::Int(32_437), product(read(past_one), slope, 15)),
    );
    let miss = f.bind(
        "miss",
        with(
            Shr,
            op(Sub, Expr::Int(1 << 30), op(Mul, read(high), read(seed))),
            15,
        ),
    );
    let improved = op(Add, read(seed), product(read(seed), read(miss), 15));
    let reciprocal = f.bind("reciprocal", between(improved, 0, 0x7FFF));
    // Two digits of a long division.
    let first = f.bind("first", product(of(Shr, above, 16), read(reciprocal), 15));
    let rest = op(Sub, of(Shr, above, 1), op(Mul, read(first), read(high)));
    let rest = f.bind(
        "rest",
        op(Sub, rest, product(read(first), of(Mask, below, 0x7FFF), 15)),
    );
    let second = f.bind(
        "second",
        product(
            between(of(Shr, rest, 4), -0xFFFF, 0xFFFF),
            read(reciprocal),
            17,
        ),
    );
    let exponent = with(Add, op(Sub, of(Mask, below, 31), of(Mask, above, 31)), 31);
    let mantissa = f.bind("mantissa", op(Add, of(Shl, first, 9), read(second)));
    let packed = f.bind("packed", op(Add, of(Shl, mantissa, 6), exponent));
    let doc = "dividend / divisor, for a positive divisor. The result's magnitude is 64 m + e, for m * 2^(e - 54).";
    f.finish("quotient", doc, 2, signed(packed, dividend))
}

fn times_quotient() -> Helper {
    let mut f = BodyBuilder::default();
    let (factor, quotient, shift) = (f.local("factor"), f.local("quotient"), f.local("shift"));
    let left = f.bind("left", Expr::Call(NORMALISED, vec![read(factor)]));
    let right = f.bind("right", magnitude(quotient));
    let (left_high, right_high) = (
        f.bind("left_high", of(Shr, left, 16)),
        f.bind("right_high", of(Shr, right, 15)),
    );
    let low = op(
        Add,
        product(read(left_high), with(Mask, of(Shr, right, 6), 0x1FF), 9),
        product(with(Mask, of(Shr, left, 5), 0x7FF), read(right_high), 11),
    );
    let low = f.bind("low", low);
    let mantissa = f.bind(
        "mantissa",
        op(Add, op(Mul, read(left_high), read(right_high)), read(low)),
    );
    let down = op(
        Sub,
        op(Add, of(Add, shift, 28), of(Mask, left, 31)),
        of(Mask, right, 63),
    );
    let down = f.bind("down", down);
    // With its top bit set, a mantissa that ought to be shifted up is cut off instead.
    f.shift_up(mantissa, down, &[2, 1, 1]);
    let doubled = with(
        Min,
        op(Shr, read(mantissa), between(read(down), 0, 31)),
        2 * LIMIT,
    );
    let rounded = f.bind("rounded", with(Shr, with(Add, doubled, 1), 1));
    let result = f.bind("result", signed(rounded, factor));
    let doc = "factor * quotient / 2^shift, rounded, and cut off at 2^29.";
    f.finish("times_quotient", doc, 3, signed(result, quotient))
}

fn shifted() -> Helper {
    let mut f = BodyBuilder::default();
    let (value, down) = (f.local("value"), f.local("down"));
    let result = f.bind("result", op(Shr, read(value), between(read(down), 0, 31)));
    let up = op(Sub, Expr::Int(0), between(read(down), -31, 0));
    let up = f.bind("up", up);
    for stride in [16, 8, 4, 2, 1] {
        let room = i64::from(i32::MAX) >> stride;
        let held = with(Min, of(Max, result, -room), room);
        let due = with(Greater, of(Mask, up, stride), 0);
        f.push(when(
            due,
            vec![set(result, with(Shl, held, stride))],
            Vec::new(),
        ));
    }
    let doc = "value / 2^down, cut off where a negative shift would take it past 32 bits.";
    f.finish("shifted", doc, 2, read(result))
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::program::{Body, Place, Port, Program};
    use crate::{Machine, check};
    use proptest::prelude::*;

    /// A step with so many inputs, whose one output is `result`.
    fn giving(result: Expr, inputs: usize, most: i32, helpers: Vec<Helper>) -> Program {
        let mut step = Body::default();
        (step.statements).push(Statement::Assign(Place::Output(0), result));
        let ports = |count| vec![Port::whole("", [-most, most]); count];
        Program {
            helpers,
            ..Program::new("", ports(inputs), ports(1), step)
        }
    }

    fn input(at: usize) -> Expr {
        with(Max, Expr::Input(at), -i32::MAX)
    }

    fn program() -> Program {
        let quotient = Expr::Call(QUOTIENT, vec![input(1), input(2)]);
        let arguments = vec![input(0), quotient, between(input(3), -100, 100)];
        giving(
            Expr::Call(TIMES_QUOTIENT, arguments),
            4,
            LIMIT as i32,
            helpers(),
        )
    }

    /// A step that gives its inputs to one of `helpers`.
    pub fn calling(helpers: Vec<Helper>, helper: usize) -> Program {
        let count = helpers[helper].parameters;
        let call = Expr::Call(helper, (0..count).map(input).collect());
        giving(call, count, i32::MAX, helpers)
    }

    /// Of every magnitude, and often at an end of its octave.
    fn operand() -> impl Strategy<Value = i32> {
        let bits = prop_oneof![any::<i32>(), Just(i32::MAX), Just(1 << 30), Just(-i32::MAX)];
        (bits, 0..32_u32).prop_map(|(bits, shift): (i32, u32)| (bits >> shift).max(-i32::MAX))
    }

    #[test]
    fn nothing_overflows() {
        assert_eq!(check(&program()), Ok(()));
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(20_000))]
        #[test]
        fn a_ratio_has_21_bits(a in operand(), b in operand(), c in operand(), shift in -40..40) {
            let (c, mut result) = (c.abs().max(1), [0]);
            Machine::new(&program()).step(&[a, b, c, shift], &mut result);
            let exact = libm::ldexp(f64::from(a) * f64::from(b) / f64::from(c), -shift);
            let exact = exact.clamp(-LIMIT as f64, LIMIT as f64);
            let allowed = 0.5 + libm::ldexp(exact.abs(), -21);
            prop_assert!((f64::from(result[0]) - exact).abs() <= allowed, "{result:?}, {exact}");
        }
    }
}
