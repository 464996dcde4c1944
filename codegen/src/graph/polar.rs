//! The length, the direction and the angle of a vector.
//!
//! A small vector is scaled up first, so that its direction keeps its bits. Slopes come from the
//! rules of each result, which have far tighter ranges than those of the steps that compute it.

use super::{Curve, CurveStep, Function, Graph, Limit, NodeId, Op, Range, Relation, Value};
use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI};
use std::sync::Arc;

/// A direction is followed down to this share of the largest part, or to the last count of inputs.
const SMALLEST: f64 = 1.0 / (1 << 24) as f64;
/// A shorter length than this share of the longest counts as that in a slope or a quotient.
const NEAREST: f64 = 1.0 / (1 << 14) as f64;

/// `atan(t) / t` by powers of `t^2`, for `t` up to 1. The angle is right to 2e-9.
const ARCTANGENT: [f64; 10] = [
    0.999_999_997_546_020_5,
    -0.333_332_822_955_144_5,
    0.199_982_306_404_235_87,
    -0.142_615_736_806_570_33,
    0.109_401_989_667_027_27,
    -0.083_720_639_519_083_39,
    0.057_463_557_906_459_385,
    -0.030_717_508_956_251_25,
    0.010_680_719_471_551,
    -0.001_743_701_149_063_644_3,
];

/// What a node is, however it is computed.
#[derive(Clone, Debug)]
pub(super) struct Polar {
    parts: Vec<Value>,
    /// The nodes of the parts that have one.
    pub operands: Vec<NodeId>,
    kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Length,
    PerLength,
    /// This part over the length.
    Share(usize),
    /// Of the parts `x` and `y`.
    Angle,
}

/// A vector times the power of two that takes its largest part to just below `top`.
struct Scaled {
    parts: Vec<Value>,
    top: f64,
    /// Whether each factor was taken, and that factor.
    stages: Vec<(Value, f64)>,
}

impl Graph {
    pub fn hypot(&mut self, parts: &[Value]) -> Value {
        let length = if self.scales_vectors() {
            let (scaled, squares, per_length) = self.scaled_with_length(parts);
            let mut length = self.mul(squares, per_length);
            length = self.clamp(length, Range::new(0.0, 2.0 * scaled.top), Limit::Known);
            for &(is_taken, factor) in scaled.stages.iter().rev() {
                length = self.select(is_taken, length.times(1.0 / factor), length);
            }
            length
        } else {
            let squares = self.dot(parts, parts);
            self.power(squares, 0.5)
        };
        self.polar(length, self.lengths(parts), parts, Kind::Length)
    }

    /// `1 / x`, if `x` is a length. Near the origin it is limited.
    pub fn per_length(&mut self, x: Value) -> Option<Value> {
        let parts = self.parts_of(x, Kind::Length)?;
        Some(self.reciprocal_length(&parts).times(1.0 / x.scale))
    }

    /// `a * b`, if `b` is one over a length, and `a` one of its parts.
    pub(super) fn share_of_length(&mut self, a: Value, b: Value) -> Option<Value> {
        let parts = self.parts_of(b, Kind::PerLength)?;
        let is_alike = |it: &Value| {
            let (own, other) = (it.offset * a.scale, a.offset * it.scale);
            it.node == a.node && Relation::Equal.holds(own, other)
        };
        let at = parts.iter().position(is_alike)?;
        Some(
            self.share(&parts, at)
                .times(b.scale * a.scale / parts[at].scale),
        )
    }

    pub fn atan2(&mut self, y: Value, x: Value) -> Value {
        let sizes = [self.abs(x), self.abs(y)];
        let is_steep = self.inner_test(sizes[0], sizes[1]);
        let longer = self.select(is_steep, sizes[1], sizes[0]);
        let shorter = self.select(is_steep, sizes[0], sizes[1]);
        let longest = self.largest_part(&[x, y]);
        let ([shorter, longer], least) = if self.scales_vectors() {
            let scaled = self.scaled(&[shorter, longer], longer, longest, 2);
            ([scaled.parts[0], scaled.parts[1]], scaled.top / 4.0)
        } else {
            (
                [shorter, longer],
                longest.lo.max(f64::from(f32::MIN_POSITIVE)),
            )
        };
        let longer = self.at_least(longer, least);
        let per_longer = self.power(longer, -1.0);
        let tangent = self.mul(shorter, per_longer);
        let tangent = self.clamp(tangent, Range::new(0.0, 1.0), Limit::Known);
        let square = self.mul(tangent, tangent);
        let series = self.poly(square, &ARCTANGENT);
        let angle = self.mul(tangent, series);
        // This also keeps each mirror image from getting a table of its own.
        let mut angle = self.clamp(angle, Range::new(0.0, FRAC_PI_4), Limit::Known);
        let (is_behind, is_below) = (
            self.inner_test(x, Value::ZERO),
            self.inner_test(y, Value::ZERO),
        );
        for (is_mirrored, about) in [(is_steep, FRAC_PI_2), (is_behind, PI), (is_below, 0.0)] {
            angle = self.select(is_mirrored, angle.times(-1.0).plus(about), angle);
        }
        self.polar(angle, self.angles(y, x), &[x, y], Kind::Angle)
    }

    /// `slopes` are those of its operands.
    pub(super) fn slope_of_polar(&mut self, polar: &Polar, slopes: &[Value]) -> Value {
        let (parts, mut slopes) = (&polar.parts[..], slopes.iter());
        let slope = |part: &Value| {
            part.node
                .and_then(|_| slopes.next())
                .map_or(Value::ZERO, |it| it.times(part.scale))
        };
        let slopes: Vec<Value> = parts.iter().map(slope).collect();
        if slopes.iter().all(|it| it.is_zero()) {
            return Value::ZERO;
        }
        let shares: Vec<Value> = (0..parts.len()).map(|at| self.share(parts, at)).collect();
        let (along, per_length) = (self.dot(&shares, &slopes), self.reciprocal_length(parts));
        let times_length = match polar.kind {
            Kind::Length => return along,
            Kind::PerLength => self.mul(along, per_length).times(-1.0),
            Kind::Share(at) => {
                let own = self.mul(shares[at], along);
                self.sub(slopes[at], own)
            }
            Kind::Angle => self.dot(&[shares[0], shares[1].times(-1.0)], &[slopes[1], slopes[0]]),
        };
        self.mul(times_length, per_length)
    }

    fn scales_vectors(&self) -> bool {
        self.has_formats && !self.floats
    }

    fn parts_of(&self, value: Value, kind: Kind) -> Option<Vec<Value>> {
        let polar = self.polars.get(&value.node?)?;
        (polar.kind == kind && value.offset == 0.0).then(|| polar.parts.clone())
    }

    /// `value`, as a node that is known to be this, and to lie in `range`.
    fn polar(&mut self, value: Value, range: Range, parts: &[Value], kind: Kind) -> Value {
        let operands: Vec<NodeId> = parts.iter().filter_map(|it| it.node).collect();
        if operands.is_empty() {
            return value;
        }
        let value = self.clamp(value, range, Limit::Known);
        let value = self.exact(value);
        let own = self.insert(Op::Settled, vec![value]);
        let parts = parts.to_vec();
        self.polars.extend(own.node.map(|it| {
            (
                it,
                Polar {
                    parts,
                    operands,
                    kind,
                },
            )
        }));
        own
    }

    fn reciprocal_length(&mut self, parts: &[Value]) -> Value {
        let (length, lengths) = (self.hypot(parts), self.lengths(parts));
        if lengths.hi == 0.0 {
            return Value::ZERO;
        }
        let length = self.at_least(length, NEAREST * lengths.hi);
        let per_length = self.power(length, -1.0);
        self.polar(per_length, self.range(per_length), parts, Kind::PerLength)
    }

    fn share(&mut self, parts: &[Value], at: usize) -> Value {
        let share = if self.scales_vectors() {
            let (scaled, _, per_length) = self.scaled_with_length(parts);
            self.mul(scaled.parts[at], per_length)
        } else {
            let squares = self.dot(parts, parts);
            let squares = self.at_least(squares, f32::MIN_POSITIVE.into());
            let per_length = self.power(squares, -0.5);
            self.mul(parts[at], per_length)
        };
        let own = self.range(parts[at]);
        let signs = Range::new(-f64::from(own.lo < 0.0), f64::from(own.hi > 0.0));
        self.polar(share, signs, parts, Kind::Share(at))
    }

    /// The scaled vector, the sum of its squares, and one over its length.
    fn scaled_with_length(&mut self, parts: &[Value]) -> (Scaled, Value, Value) {
        let sizes: Vec<Value> = parts.iter().map(|&it| self.abs(it)).collect();
        let largest = sizes[1..]
            .iter()
            .fold(sizes[0], |most, &it| self.max(most, it));
        let scaled = self.scaled(parts, largest, self.largest_part(parts), 1);
        let squares = self.dot(&scaled.parts, &scaled.parts);
        let held = self.at_least(squares, (scaled.top / 2.0).powi(2));
        let (range, root) = (self.range(held), Function::Power(-0.5));
        let roots = Range::new(root.at(range.hi), root.at(range.lo));
        // It spans few enough octaves for one table, with no second scaling.
        let curve = Curve {
            steps: vec![CurveStep::Apply(root, 0)],
        };
        let per_length = match held.constant() {
            Some(held) => curve.at(held).into(),
            None => self.applied(Op::Smooth(Arc::new(curve)), held, roots),
        };
        (scaled, squares, per_length)
    }

    /// The sizes that the largest part can have, as far down as they are followed. For counts of
    /// inputs, the top is a power of two of them.
    fn largest_part(&self, parts: &[Value]) -> Range {
        let ranges = || parts.iter().map(|&it| self.range(it));
        let mut top = ranges().fold(f64::MIN_POSITIVE, |most, it| most.max(it.magnitude()));
        let count = |it: &Value| match self[it.node?].op {
            Op::Input(_) if it.offset == 0.0 => Some(it.scale.abs()),
            _ => None,
        };
        let counts: Option<Vec<f64>> = parts.iter().map(count).collect();
        let count = counts.and_then(|it| it.into_iter().reduce(f64::min));
        count.inspect(|count| top = count * libm::exp2(libm::log2(top / count).ceil()));
        let least = count.unwrap_or(SMALLEST * top);
        Range::new(
            ranges().fold(least, |most, it| most.max(it.least_magnitude())),
            top,
        )
    }

    /// `largest` is the size of the largest part, and lies in `sizes` or below. It ends within
    /// so many `octaves` of the top.
    fn scaled(
        &mut self,
        parts: &[Value],
        mut largest: Value,
        sizes: Range,
        octaves: u32,
    ) -> Scaled {
        let (mut parts, mut stages, top) = (parts.to_vec(), Vec::new(), sizes.hi);
        let depth = libm::log2(top / sizes.lo).ceil() as u32;
        let shifts = [16, 8, 4, 2, 1]
            .into_iter()
            .filter(|it| (octaves..depth).contains(it));
        for factor in shifts.map(|it| f64::from(1 << it)) {
            let is_small = self.inner_test(largest, (top / factor).into());
            for value in parts.iter_mut().chain([&mut largest]) {
                // The clamp never acts, and shows the intervals that the factor fits.
                let small = self.clamp(*value, Range::around_zero(top / factor), Limit::Exact);
                *value = self.select(is_small, small.times(factor), *value);
            }
            stages.push((is_small, factor));
        }
        Scaled { parts, top, stages }
    }

    /// `a < b`, which chooses between two ways to the same result, and so is no switch of the spec.
    pub(super) fn inner_test(&mut self, a: Value, b: Value) -> Value {
        let formula = self.formula.take();
        let holds = self.compare(Relation::Less, a, b);
        self.formula = formula;
        holds
    }

    fn lengths(&self, parts: &[Value]) -> Range {
        let length = |end: fn(Range) -> f64| {
            (parts.iter()).fold(0.0, |so_far, &it| libm::hypot(so_far, end(self.range(it))))
        };
        Range::new(length(Range::least_magnitude), length(Range::magnitude))
    }

    /// Those of the corners, unless the angle jumps between them.
    fn angles(&self, y: Value, x: Value) -> Range {
        let (y, x) = (self.range(y), self.range(x));
        if x.lo < 0.0 && y.lo < 0.0 && y.hi >= 0.0 {
            return Range::around_zero(PI);
        }
        let corners = [y.lo, y.hi]
            .map(|y| [x.lo, x.hi, x.nearest(0.0)].map(|x| libm::atan2(y + 0.0, x + 0.0)));
        Range::covering(corners.as_flattened())
    }
}
