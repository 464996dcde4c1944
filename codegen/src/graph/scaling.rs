//! Values with exponents: powers of two that move a value through its format, and floating nodes.

use super::tape::power_of_two;
use super::{Graph, Limit, NodeId, Op, Range, Relation, Value};

/// How many bits below its largest a factor is followed: seven steps of two take three tests.
const FACTOR_BITS: u32 = 14;

/// A scale of steps of two bits below `top`. A program may count one step fewer than the graph does, because
/// its steps are those of its own integer format.
#[derive(Clone, Copy, Debug)]
pub struct Octaves {
    pub top: f64,
    /// The most steps.
    pub depth: u32,
    /// Whether a value below the last step is raised to it, for a table that takes the mantissa.
    pub has_floor: bool,
}

impl Octaves {
    pub const STEP: u32 = 2;

    /// Smaller values count as this.
    pub(super) fn least(&self) -> f64 {
        f64::from(self.has_floor) * self.top * power_of_two(-2.0 * f64::from(self.depth + 1))
    }

    pub(super) fn of(&self, x: f64) -> f64 {
        let bits = libm::frexp(x.max(f64::MIN_POSITIVE) / self.top).1;
        (f64::from(bits) / 2.0)
            .ceil()
            .clamp(-f64::from(self.depth), 0.0)
    }

    pub(super) fn gain(&self, x: f64) -> f64 {
        power_of_two(-2.0 * self.of(x))
    }

    pub(super) fn mantissas(&self) -> Range {
        Range::new(f64::from(self.has_floor) * self.top / 8.0, self.top)
    }
}

/// `mantissa * 4^octave`
#[derive(Clone, Copy)]
pub struct Normalised {
    pub mantissa: Value,
    pub octave: Value,
}

impl Graph {
    pub fn ldexp(&mut self, x: Value, exponent: Value) -> Value {
        self.ldexp_within(x, exponent, f64::INFINITY)
    }

    /// `x * 2^exponent`, which is of no interest beyond `reach`. Its format need not hold more.
    pub fn ldexp_within(&mut self, x: Value, exponent: Value, reach: f64) -> Value {
        if let Some(exponent) = exponent.constant() {
            return x.times(libm::exp2(exponent));
        }
        if x.is_zero() {
            return x;
        }
        let (x, scale) = self.factored(x);
        let exponent = self.exact(exponent);
        self.insert(Op::Ldexp(reach / scale.abs()), vec![x, exponent])
            .times(scale)
    }

    /// `x` with a mantissa that lies near the largest magnitude of `x`, whatever its own is.
    /// `power` is 2 for a variance, which spans twice the bits of a slope.
    pub fn normalised(&mut self, x: Value, power: u32) -> Normalised {
        let range = self.range(x);
        if 8.0 * range.least_magnitude() >= range.magnitude() {
            return Normalised {
                mantissa: x,
                octave: Value::ZERO,
            };
        }
        let size = self.abs(x);
        let mut parts = self.normalised_below(size, range.magnitude(), power * FACTOR_BITS, false);
        if range.lo < 0.0 {
            let negative = self.compare(Relation::Less, x, Value::ZERO);
            let (node, scale) = self.factored(parts.mantissa);
            let arms = [-1.0, 1.0].map(|sign| Value::from(node).times(sign));
            parts.mantissa = self.select(negative, arms[0], arms[1]).times(scale);
        }
        parts
    }

    /// The same for an `x` that is not negative, with a mantissa that does not pass `top`. It is
    /// followed for so many `bits` below that.
    pub fn normalised_below(
        &mut self,
        x: Value,
        top: f64,
        bits: u32,
        has_floor: bool,
    ) -> Normalised {
        let span = libm::log2(top / self.range(x).lo.max(0.0)).min(bits.into());
        let (mut node, mut scale) = self.factored(x);
        if scale < 0.0 {
            (node, scale) = (self.exact(x), 1.0);
        }
        let octaves = Octaves {
            top: top / scale,
            depth: (span as u32 / Octaves::STEP).max(1),
            has_floor,
        };
        Normalised {
            mantissa: self.insert(Op::Mantissa(octaves), vec![node]).times(scale),
            octave: self.insert(Op::Octave(octaves), vec![node]),
        }
    }

    pub(super) fn would_float(&self, op: &Op, args: &[NodeId]) -> bool {
        let follows = args.iter().any(|&arg| self[arg].floats);
        match op {
            Op::Slot(slot) | Op::Reloaded(slot) => self.slots[*slot].role.floats(),
            Op::Mul | Op::Apply(_) => follows || self.floats,
            // A known bound is what lets a floating value return to a fixed format.
            Op::Clamp(_, Limit::Known) => false,
            Op::Sum { .. } | Op::Clamp(..) | Op::Min | Op::Max | Op::Abs | Op::Select => follows,
            Op::Marker { .. } | Op::Frozen | Op::Settled => follows,
            Op::Input(_) | Op::Clamped | Op::Sign | Op::Compare(..) => false,
            Op::And | Op::Or | Op::Not | Op::Smooth(_) | Op::Wrap(..) => false,
            Op::Segment(_) | Op::Cell { .. } | Op::Pick(_) => false,
            Op::Ldexp(_) | Op::Octave(_) | Op::Mantissa(_) | Op::Ratio(_) => false,
            Op::Generator | Op::Draw | Op::Total(_) | Op::Greatest(_) | Op::Best(_) => false,
            Op::IsMember(_) | Op::Floor(_) | Op::Countdown(_) | Op::Guard { .. } => false,
        }
    }

    /// A floating value, in a fixed format for its range.
    pub fn fixed(&mut self, value: Value) -> Value {
        if !self.is_floating(value) {
            return value;
        }
        let (node, scale) = self.factored(value);
        let known = Op::Clamp(self[node].range, Limit::Known);
        self.insert(known, vec![node]).times(scale)
    }

    pub fn has_floats(&self) -> bool {
        self.nodes.iter().any(|it| it.floats)
    }

    pub fn is_floating(&self, value: Value) -> bool {
        value.node.is_some_and(|node| self[node].floats)
    }
}
