//! The range of each node. Ranges steer the choice of formats; the proof does not rest on them.

use super::{Graph, NodeId, Op, Value, op};
use qestim_dsl::model::Circle;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    pub lo: f64,
    pub hi: f64,
}

impl Range {
    /// All that a floating value can hold.
    pub const FLOATING: Self = Self {
        lo: f32::MIN as f64,
        hi: f32::MAX as f64,
    };

    pub fn new(lo: f64, hi: f64) -> Self {
        Self { lo, hi }
    }

    pub fn point(x: f64) -> Self {
        Self::new(x, x)
    }

    pub fn around_zero(bound: f64) -> Self {
        Self::new(-bound, bound)
    }

    pub fn covering(values: &[f64]) -> Self {
        let empty = Self::new(f64::INFINITY, f64::NEG_INFINITY);
        let widen = |range: Self, &x| range.hull(Self::point(x));
        values.iter().fold(empty, widen)
    }

    pub fn width(self) -> f64 {
        self.hi - self.lo
    }

    pub fn middle(self) -> f64 {
        self.at(0.5)
    }

    /// The point at this share of the way from `lo` to `hi`.
    pub fn at(self, share: f64) -> f64 {
        self.lo * (1.0 - share) + self.hi * share
    }

    pub fn magnitude(self) -> f64 {
        self.lo.abs().max(self.hi.abs())
    }

    pub fn least_magnitude(self) -> f64 {
        self.lo.max(-self.hi).max(0.0)
    }

    pub fn contains(self, inner: Self) -> bool {
        self.lo <= inner.lo && inner.hi <= self.hi
    }

    /// Whether the top is many times the bottom.
    pub fn spans_octaves(self) -> bool {
        self.hi > 8.0 * self.lo
    }

    pub fn hull(self, other: Self) -> Self {
        Self::new(self.lo.min(other.lo), self.hi.max(other.hi))
    }

    pub fn nearest(self, x: f64) -> f64 {
        x.max(self.lo).min(self.hi)
    }

    /// The same point as `x`, if this is a circle.
    pub fn wrap(self, x: f64) -> f64 {
        let (low, high) = (self.lo, self.hi);
        Circle { low, high }.wrap(x)
    }

    pub fn clamped(self, bounds: Self) -> Self {
        Self::new(bounds.nearest(self.lo), bounds.nearest(self.hi))
    }

    pub fn widened(self, by: f64) -> Self {
        Self::new(self.lo - by, self.hi + by)
    }

    pub fn shifted(self, by: f64) -> Self {
        Self::new(self.lo + by, self.hi + by)
    }

    pub fn scaled(self, by: f64) -> Self {
        let (a, b) = (self.lo * by, self.hi * by);
        Self::new(a.min(b), a.max(b))
    }

    pub fn times(self, other: Self) -> Self {
        self.scaled(other.lo).hull(self.scaled(other.hi))
    }

    fn absolute(self) -> Self {
        Self::new(self.least_magnitude(), self.magnitude())
    }
}

impl From<Circle> for Range {
    fn from(circle: Circle) -> Self {
        Self::new(circle.low, circle.high)
    }
}

/// A node's range while one other node stays in each small piece of its own. That shows what one
/// interval misses, such as that `x / sqrt(x^2 + 4)` stays near 1.
#[derive(Clone, Debug)]
pub(super) struct Trace {
    source: NodeId,
    pieces: Arc<[Range]>,
}

const PIECES: usize = 128;

impl Graph {
    pub(super) fn trace(&self, op: &Op, args: &[NodeId]) -> Option<Trace> {
        if !matches!(
            op,
            Op::Sum { .. } | Op::Mul | Op::Apply(_) | Op::Marker { .. } | Op::Frozen
        ) {
            return None;
        }
        let source_of = |arg: NodeId| self[arg].trace.as_ref().map_or(arg, |trace| trace.source);
        let source = source_of(*args.first()?);
        if args.iter().any(|&arg| source_of(arg) != source) {
            return None;
        }
        let edge = |at: usize| self[source].range.at(at as f64 / PIECES as f64);
        let piece = |at: usize| {
            interval(op, args, |index| match &self[args[index]].trace {
                Some(trace) => trace.pieces[at],
                None => Range::new(edge(at), edge(at + 1)),
            })
        };
        let pieces = (0..PIECES).map(piece).collect();
        Some(Trace { source, pieces })
    }

    /// `value`, which is known to lie in `range`.
    pub(super) fn narrowed(&mut self, value: Value, range: Range) -> Value {
        if let Some(node) = value.node {
            let known = range.shifted(-value.offset).scaled(1.0 / value.scale);
            let own = &mut self.nodes[node.0].range;
            // A smaller gain wins no bit, and may be only the rounding of the scale.
            if 2.0 * known.width() < own.width() {
                *own = known.clamped(*own);
            }
        }
        value
    }

    pub(super) fn range_of(&self, op: &Op, args: &[NodeId], trace: Option<&Trace>) -> Range {
        let traced = trace.and_then(|trace| trace.pieces.iter().copied().reduce(Range::hull));
        traced.unwrap_or_else(|| interval(op, args, |index| self[args[index]].range))
    }
}

fn interval(op: &Op, args: &[NodeId], arg: impl Fn(usize) -> Range) -> Range {
    match op {
        Op::Sum { weights, constant } => {
            let add = |sum: Range, (index, &weight)| {
                let term = arg(index).scaled(weight);
                Range::new(sum.lo + term.lo, sum.hi + term.hi)
            };
            weights
                .iter()
                .enumerate()
                .fold(Range::point(*constant), add)
        }
        Op::Mul if args[0] == args[1] => arg(0).absolute().times(arg(0).absolute()),
        Op::Mul => arg(0).times(arg(1)),
        Op::Clamp(bounds, _) => arg(0).clamped(*bounds),
        Op::Min => Range::new(arg(0).lo.min(arg(1).lo), arg(0).hi.min(arg(1).hi)),
        Op::Max => Range::new(arg(0).lo.max(arg(1).lo), arg(0).hi.max(arg(1).hi)),
        Op::Abs => arg(0).absolute(),
        Op::Sign => Range::around_zero(1.0),
        op::condition!() => Range::new(0.0, 1.0),
        Op::Wrap(circle, _) => *circle,
        Op::Select => arg(1).hull(arg(2)),
        Op::Best(_) => arg(1),
        Op::Floor(_) => Range::new(arg(0).lo.floor(), arg(0).hi.floor()),
        Op::Countdown(period) => Range::new(1.0, (*period).into()),
        Op::Apply(function) => function.range(arg(0)),
        Op::Segment(knots) => Range::new(0.0, knots.len() as f64),
        Op::Cell { columns } => Range::new(0.0, arg(0).hi * *columns as f64 + arg(1).hi),
        Op::Pick(entries) => Range::covering(entries),
        Op::Ldexp(reach) => {
            let factors = Range::new(libm::exp2(arg(1).lo), libm::exp2(arg(1).hi));
            arg(0).times(factors).clamped(Range::around_zero(*reach))
        }
        Op::Octave(octaves) => Range::new(-f64::from(octaves.depth), 0.0),
        Op::Mantissa(octaves) => octaves.mantissas(),
        Op::Ratio(reach) => Range::around_zero(*reach),
        Op::Marker { .. } | Op::Frozen | Op::Settled => arg(0),
        // These are given their ranges.
        Op::Generator
        | Op::Draw
        | Op::Reloaded(_)
        | Op::Total(_)
        | Op::Greatest(_)
        | Op::Input(_)
        | Op::Slot(_)
        | Op::Smooth(_) => Range::around_zero(f64::INFINITY),
    }
}
