//! The helpers that compute with a [`Real`].

use super::{Real, quotient};
use crate::program::Binary::{
    Add, Equal, Greater, GreaterOrEqual, Less, Mask, Max, Min, Mul, Or, Shl, Shr, Sub,
};
use crate::program::build::{
    BodyBuilder, between, choice, magnitude, of, op, product, read, set, signed, when, with,
};
use crate::program::{Expr, Helper, LARGEST, LocalId, encode};
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E, TAU};

const FRACTION_BITS: i64 = 23;
/// A value is its mantissa times 2 to its exponent field less this.
const BIAS: i64 = 150;

/// In the order of [`helpers`].
#[derive(Clone, Copy)]
pub enum Operation {
    Make = quotient::HELPERS as isize,
    Mantissa,
    Exponent,
    Whole,
    Add,
    Mul,
    Reciprocal,
    InverseRoot,
    RelaxNearZero,
    Exp,
    Relax,
    Ln,
    Sine,
}

impl Operation {
    pub fn call<const N: usize>(self, arguments: [Expr; N]) -> Expr {
        Expr::Call(self as usize, arguments.into())
    }
}

/// The step's own come first.
pub fn helpers() -> Vec<Helper> {
    let own = [
        make,
        mantissa,
        exponent,
        whole,
        add,
        mul,
        reciprocal,
        inverse_root,
        relax_near_zero,
        exp,
        relax,
        ln,
        sine,
    ];
    [quotient::helpers(), own.map(|helper| helper()).into()].concat()
}

impl BodyBuilder {
    /// Keeps `value` in a local, unless it is a constant.
    pub fn keep(&mut self, name: &str, value: Real) -> Real {
        match value {
            Real::Computed(expr) => real(self.bind(name, expr)),
            known => known,
        }
    }

    /// Lowest power first.
    pub fn polynomial(&mut self, x: &Real, coefficients: &[f64]) -> Real {
        let horner = |sum: Real, &coefficient: &f64| self.keep("series", sum * x + coefficient);
        coefficients.iter().rev().fold(Real::ZERO, horner)
    }
}

pub fn real(local: LocalId) -> Real {
    Real::Computed(read(local))
}

fn mantissa_of(x: LocalId) -> Expr {
    Operation::Mantissa.call([read(x)])
}

fn exponent_of(x: LocalId) -> Expr {
    Operation::Exponent.call([read(x)])
}

fn factorial(n: i32) -> f64 {
    (1..=n).map(f64::from).product()
}

/// A real's magnitude, from its exponent field less one and its mantissa with one more bit.
fn packed(f: &mut BodyBuilder, field: LocalId, doubled: Expr) -> LocalId {
    let rounded = with(Shr, with(Add, with(Min, doubled, (1 << 25) - 1), 1), 1);
    let exponent = with(Shl, between(read(field), 0, 253), FRACTION_BITS);
    let bits = with(Min, op(Add, exponent, rounded), LARGEST);
    f.bind(
        "bits",
        choice(of(Greater, field, 253), Expr::Int(LARGEST), bits),
    )
}

fn make() -> Helper {
    let mut f = BodyBuilder::default();
    let (count, shift) = (f.local("count"), f.local("shift"));
    let top = f.bind("top", Expr::Call(quotient::NORMALISED, vec![read(count)]));
    let field = op(Sub, between(read(shift), -1024, 1024), of(Mask, top, 31));
    // Less one, which the mantissa's leading bit adds again.
    let field = f.bind("field", with(Add, field, BIAS + 7 - 1));
    let bits = packed(&mut f, field, of(Shr, top, 6));
    let vanishes = op(Or, of(Equal, count, 0), of(Less, field, 0));
    let doc = "count * 2^shift as a real: the bits of an IEEE single's magnitude, negated if it is negative.";
    f.finish(
        "real",
        doc,
        2,
        choice(vanishes, Expr::Int(0), signed(bits, count)),
    )
}

fn mantissa() -> Helper {
    let mut f = BodyBuilder::default();
    let x = f.local("x");
    let fraction = with(Mask, magnitude(x), (1 << FRACTION_BITS) - 1);
    let bits = f.bind("bits", with(Add, fraction, 1 << FRACTION_BITS));
    let result = choice(of(Equal, x, 0), Expr::Int(0), signed(bits, x));
    f.finish(
        "real_mantissa",
        "A real is this times 2 to its exponent.",
        1,
        result,
    )
}

fn exponent() -> Helper {
    let mut f = BodyBuilder::default();
    let x = f.local("x");
    let result = with(Sub, with(Shr, magnitude(x), FRACTION_BITS), BIAS);
    f.finish("real_exponent", "", 1, result)
}

fn whole() -> Helper {
    let mut f = BodyBuilder::default();
    let (x, shift) = (f.local("x"), f.local("shift"));
    let bits = f.bind("bits", mantissa_of(x));
    let up = f.bind(
        "up",
        op(Add, exponent_of(x), between(read(shift), -1024, 1024)),
    );
    let halves = op(
        Shr,
        magnitude(bits),
        between(op(Sub, Expr::Int(-1), read(up)), 0, 31),
    );
    let raised = op(Shl, magnitude(bits), between(read(up), 0, 7));
    let exact = choice(of(Less, up, 0), with(Shr, with(Add, halves, 1), 1), raised);
    let too_large = op(
        crate::program::Binary::And,
        of(Greater, up, 7),
        op(Greater, magnitude(bits), Expr::Int(0)),
    );
    let size = f.bind("size", choice(too_large, Expr::Int(i32::MAX), exact));
    let doc = "The whole number nearest to the real x times 2^shift, as far as 32 bits reach.";
    f.finish("real_whole", doc, 2, signed(size, x))
}

/// The mantissa of a real's magnitude, which must not be zero.
fn leading(size: LocalId) -> Expr {
    with(
        Add,
        of(Mask, size, (1 << FRACTION_BITS) - 1),
        1 << FRACTION_BITS,
    )
}

fn add() -> Helper {
    let mut f = BodyBuilder::default();
    let operands = [f.local("a"), f.local("b")];
    let sizes = operands.map(|it| f.bind("size", magnitude(it)));
    let larger = with(Shr, op(Max, read(sizes[0]), read(sizes[1])), FRACTION_BITS);
    let larger = f.bind("larger", larger);
    let [a, b] = [0, 1].map(|at| {
        let down = op(Sub, read(larger), of(Shr, sizes[at], FRACTION_BITS));
        let bits = op(Shr, with(Shl, leading(sizes[at]), 6), between(down, 0, 31));
        let bits = f.bind("bits", choice(of(Equal, sizes[at], 0), Expr::Int(0), bits));
        f.bind("aligned", signed(bits, operands[at]))
    });
    let sum = Operation::Make.call([op(Add, read(a), read(b)), of(Sub, larger, BIAS + 6)]);
    f.finish("real_add", "", 2, sum)
}

fn mul() -> Helper {
    let mut f = BodyBuilder::default();
    let (a, b) = (f.local("a"), f.local("b"));
    let sizes = [a, b].map(|it| f.bind("size", magnitude(it)));
    let [left, right] = sizes.map(|it| f.bind("bits", leading(it)));
    let high = |x| of(Shr, x, 12);
    let low = |x| of(Mask, x, 0xFFF);
    let middle = op(
        Add,
        op(Mul, high(left), low(right)),
        op(Mul, low(left), high(right)),
    );
    let middle = f.bind(
        "middle",
        op(Add, middle, product(low(left), low(right), 12)),
    );
    let top = op(
        Add,
        with(Shl, op(Mul, high(left), high(right)), 6),
        of(Shr, middle, 6),
    );
    // The product of two mantissas has 29 or 30 bits here, so one test normalises it.
    let top = f.bind("top", top);
    let carry = f.bind("carry", of(Shr, top, 29));
    let [a_field, b_field] = sizes.map(|it| of(Shr, it, FRACTION_BITS));
    let field = op(Add, op(Add, a_field, b_field), of(Sub, carry, 128));
    let field = f.bind("field", field);
    let doubled = op(Shr, read(top), of(Add, carry, 4));
    let vanishes = of(Less, field, 0);
    let vanishes = op(
        Or,
        with(Equal, op(Min, read(sizes[0]), read(sizes[1])), 0),
        vanishes,
    );
    let bits = packed(&mut f, field, doubled);
    let bits = f.bind("product", choice(vanishes, Expr::Int(0), signed(bits, a)));
    f.finish("real_mul", "", 2, signed(bits, b))
}

fn reciprocal() -> Helper {
    let mut f = BodyBuilder::default();
    let x = f.local("x");
    let size = f.bind(
        "size",
        between(magnitude(x), 1 << FRACTION_BITS, 0x7E00_0000),
    );
    let divisor = f.bind("divisor", leading(size));
    let (rest, digits) = (
        f.bind("rest", Expr::Int(1 << FRACTION_BITS)),
        f.bind("digits", Expr::Int(0)),
    );
    // A long division, whose rounding has no bias to build up from step to step.
    let division = f.open_loop("digit");
    f.push(set(digits, with(Mask, of(Shl, digits, 1), (1 << 28) - 1)));
    let fits = op(GreaterOrEqual, read(rest), read(divisor));
    let take = vec![
        set(rest, op(Sub, read(rest), read(divisor))),
        set(digits, of(Add, digits, 1)),
    ];
    f.push(when(fits, take, Vec::new()));
    f.push(set(rest, with(Mask, of(Shl, rest, 1), (1 << 25) - 1)));
    f.close_loop(division, 27);
    let shift = op(
        Sub,
        Expr::Int(BIAS as i32 - 49),
        of(Shr, size, FRACTION_BITS),
    );
    let result = f.bind("result", Operation::Make.call([read(digits), shift]));
    f.finish("real_reciprocal", "", 1, signed(result, x))
}

fn inverse_root() -> Helper {
    let mut f = BodyBuilder::default();
    let x = f.local("x");
    let size = f.bind("size", between(read(x), 1 << FRACTION_BITS, 0x7E00_0000));
    // Halving and mirroring the bits gives a guess within 4 %.
    let guess = f.bind("guess", op(Sub, Expr::Int(0x5F37_59DF), of(Shr, size, 1)));
    let newton = f.open_loop("turn");
    let miss = Real::from(1.0) - real(size) * real(guess) * real(guess);
    f.push(set(guess, (real(guess) * miss * 0.5 + real(guess)).expr()));
    f.close_loop(newton, 3);
    f.finish("real_inverse_root", "Of a positive value.", 1, read(guess))
}

fn relax_near_zero() -> Helper {
    let mut f = BodyBuilder::default();
    let x = real(f.local("x"));
    let coefficients: Vec<f64> = (1..=8).map(|n| 1.0 / factorial(n)).collect();
    let sum = f.polynomial(&x, &coefficients);
    f.finish(
        "real_relax_near_zero",
        "(exp(x) - 1) / x for x within 0.5 of zero.",
        1,
        sum.expr(),
    )
}

fn exp() -> Helper {
    let mut f = BodyBuilder::default();
    let x = real(f.local("x"));
    let x = f.keep("held", x.max(-100.0).min(88.0));
    let octaves = f.bind("octaves", (x.clone() * LOG2_E).whole());
    let rest = f.keep("rest", x - Real::of_whole(read(octaves)) * LN_2);
    let share = Real::Computed(Operation::RelaxNearZero.call([rest.clone().expr()]));
    let power = Real::of_count(Expr::Int(1), 1.0, read(octaves));
    f.finish("real_exp", "", 1, ((share * rest + 1.0) * power).expr())
}

fn relax() -> Helper {
    let mut f = BodyBuilder::default();
    let x = real(f.local("x"));
    let near = Real::Computed(Operation::RelaxNearZero.call([x.clone().expr()]));
    let far = (x.clone().exp() - 1.0) * x.clone().reciprocal();
    let result = Real::select(x.abs().test(Less, 0.5), near, far);
    f.finish("real_relax", "(exp(x) - 1) / x", 1, result.expr())
}

fn ln() -> Helper {
    let mut f = BodyBuilder::default();
    let x = f.local("x");
    let lowest = i64::from(encode(FRAC_1_SQRT_2));
    let above = f.bind("above", with(Sub, of(Max, x, 0), lowest));
    let reduced = with(Add, of(Mask, above, (1 << FRACTION_BITS) - 1), lowest);
    let reduced = real(f.bind("reduced", reduced));
    let ratio = f.keep(
        "ratio",
        (reduced.clone() - 1.0) * (reduced + 1.0).reciprocal(),
    );
    let square = f.keep("square", ratio.clone() * &ratio);
    let coefficients = [1.0, 3.0, 5.0, 7.0, 9.0].map(|odd| 2.0 / odd);
    let sum = f.polynomial(&square, &coefficients) * ratio;
    let octaves = Real::of_whole(of(Shr, above, FRACTION_BITS));
    f.finish("real_ln", "", 1, (octaves * LN_2 + sum).expr())
}

fn sine() -> Helper {
    let mut f = BodyBuilder::default();
    let turns = real(f.local("turns"));
    let part = f.keep("part", turns.clone() - Real::of_whole(turns.whole()));
    // The sine is symmetric about a quarter turn.
    let mirrored = |about: f64| Real::from(about) - &part;
    let angle = f.keep(
        "angle",
        part.clone().min(mirrored(0.5)).max(mirrored(-0.5)) * TAU,
    );
    let square = f.keep("square", -(angle.clone() * &angle));
    let coefficients = [1, 3, 5, 7, 9, 11].map(|odd| 1.0 / factorial(odd));
    let sum = f.polynomial(&square, &coefficients) * angle;
    f.finish("real_sine", "Of so many turns.", 1, sum.expr())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::program::decode;
    use crate::{Machine, check};
    use proptest::prelude::*;
    use quotient::tests::calling;

    fn run(operation: Operation, arguments: &[i32]) -> i32 {
        let program = calling(helpers(), operation as usize);
        let mut result = [0];
        Machine::new(&program).step(arguments, &mut result);
        result[0]
    }

    /// The operation's result, and the operands as it saw them.
    fn on<const N: usize>(operation: Operation, operands: [f64; N]) -> (f64, [f64; N]) {
        let operands = operands.map(encode);
        (decode(run(operation, &operands)), operands.map(decode))
    }

    fn assert_bits(actual: f64, exact: f64, scale: f64, bits: i32) {
        let allowed = libm::ldexp(scale.abs(), -bits);
        assert!((actual - exact).abs() <= allowed, "{actual} is not {exact}");
    }

    /// Of any size up to `2^octaves`, and often at an end of its octave.
    fn number(octaves: i32) -> impl Strategy<Value = f64> {
        let mantissa = prop_oneof![1.0..2.0, Just(1.0), Just(1.999_999_9)];
        (mantissa, -40..octaves, any::<bool>()).prop_map(
            |(mantissa, exponent, negative): (f64, _, _)| {
                libm::ldexp(if negative { -mantissa } else { mantissa }, exponent)
            },
        )
    }

    #[test]
    fn nothing_overflows_for_any_operand() {
        for helper in quotient::HELPERS..helpers().len() {
            assert_eq!(check(&calling(helpers(), helper)), Ok(()));
        }
    }

    #[test]
    fn results_saturate_or_vanish_at_the_ends() {
        assert_eq!(on(Operation::Mul, [1e30, -1e30]).0, f32::MIN.into());
        assert_eq!(on(Operation::Mul, [1e-30, 1e-30]).0, 0.0);
        assert_eq!(on(Operation::Mul, [0.0, 1e30]).0, 0.0);
        assert_eq!(on(Operation::Add, [0.0, 0.0]).0, 0.0);
        assert_eq!(on(Operation::Exp, [-1e9]).0, 0.0);
        assert_eq!(on(Operation::Exp, [0.0]).0, 1.0);
        assert_eq!(run(Operation::Whole, &[encode(-1e20), 0]), -i32::MAX);
        assert_eq!(run(Operation::Whole, &[0, 500]), 0);
    }

    proptest! {
        #[test]
        fn counts_convert_both_ways(count in -i32::MAX.., shift in -90..90, drop in 0..31) {
            let count = count >> drop;
            let made = run(Operation::Make, &[count, shift]);
            let exact = libm::ldexp(count.into(), shift);
            assert_bits(decode(made), exact, exact, 24);
            let back = run(Operation::Whole, &[made, -shift]);
            assert_bits(back.into(), count.into(), count.into(), 24);
        }

        #[test]
        fn sums_products_and_reciprocals_have_22_bits(a in number(40), b in number(40)) {
            let (sum, [a, b]) = on(Operation::Add, [a, b]);
            assert_bits(sum, a + b, a + b, 23);
            assert_bits(on(Operation::Mul, [a, b]).0, a * b, a * b, 23);
            assert_bits(on(Operation::Reciprocal, [a]).0, 1.0 / a, 1.0 / a, 23);
            let root = 1.0 / a.abs().sqrt();
            assert_bits(on(Operation::InverseRoot, [a.abs()]).0, root, root, 22);
        }

        #[test]
        fn functions_have_20_bits(x in number(6), wide in number(40)) {
            let (exp, [x]) = on(Operation::Exp, [x]);
            let conditioning = x.abs().max(1.0);
            assert_bits(exp, x.exp(), x.exp() * conditioning, 21);
            let relax = x.exp_m1() / x;
            assert_bits(on(Operation::Relax, [x]).0, relax, relax * conditioning, 20);
            assert_bits(on(Operation::Sine, [x]).0, (x * TAU).sin(), 1.0, 20);
            let (ln, [wide]) = on(Operation::Ln, [wide.abs()]);
            assert_bits(ln, wide.ln(), wide.ln(), 20);
        }
    }
}
