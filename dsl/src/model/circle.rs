//! Values that go round, such as angles.

use super::{Binary, Expr, ExprId, Input, Measurement, Model, Output, Reduction, State, Unary};
use std::f64::consts::PI;

/// A range whose `high` is its `low` again.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Circle {
    pub low: f64,
    pub high: f64,
}

impl Circle {
    /// That of `atan2`.
    pub const ANGLE: Self = Self { low: -PI, high: PI };

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    /// The same point, from `low` up to but not including `high`.
    pub fn wrap(self, x: f64) -> f64 {
        if (self.low..self.high).contains(&x) {
            return x;
        }
        let wrapped = self.low + (x - self.low).rem_euclid(self.width());
        if wrapped >= self.high {
            self.low
        } else {
            wrapped
        }
    }

    /// That on which the short way from one point to another lies.
    pub fn of_differences(self) -> Self {
        let half = self.width() / 2.0;
        Self {
            low: -half,
            high: half,
        }
    }

    /// `a - b`, the short way round if they lie on a circle.
    pub fn difference(circle: Option<Self>, a: f64, b: f64) -> f64 {
        circle.map_or(a - b, |it| it.of_differences().wrap(a - b))
    }

    fn mapped(self, map: impl Fn(f64) -> f64) -> Option<Self> {
        let (a, b) = (map(self.low), map(self.high));
        let (low, high) = (a.min(b), a.max(b));
        (high - low).is_normal().then_some(Self { low, high })
    }
}

impl State {
    pub fn circle(&self) -> Option<Circle> {
        let (low, high) = (self.min, self.max);
        self.wraps.then_some(Circle { low, high })
    }

    /// `value` in its range: clamped, or brought onto its circle.
    pub fn confined(&self, value: f64) -> f64 {
        (self.circle()).map_or(value.clamp(self.min, self.max), |it| it.wrap(value))
    }
}

impl Input {
    /// The counts in a whole turn, if it wraps.
    pub fn turn(&self) -> Option<i64> {
        Some((self.circle?.width() / self.counts.lsb).round() as i64)
    }

    /// The count that a step makes of the one that it is given, and whether that was out of range.
    /// A wrapping input may be up to a turn off.
    pub fn held(&self, count: i32) -> (i32, bool) {
        let (count, [min, max]) = (i64::from(count), [self.min, self.max].map(i64::from));
        let turn = self.turn().unwrap_or(0);
        let near = count.clamp(min - turn, max + turn);
        let turns = i64::from(near < min) - i64::from(near > max);
        ((near + turns * turn).clamp(min, max) as i32, near != count)
    }
}

impl Output {
    /// How far one of its values lies from another.
    pub fn difference(&self, a: f64, b: f64) -> f64 {
        Circle::difference(self.circle, a, b)
    }

    /// The same in counts.
    pub fn difference_in_counts(&self, a: f64, b: f64) -> f64 {
        let in_counts = |it: Circle| it.mapped(|end| end / self.counts.lsb);
        Circle::difference(self.circle.and_then(in_counts), a, b)
    }
}

impl Measurement {
    pub fn error(&self, reading: f64, predicted: f64) -> f64 {
        Circle::difference(self.circle, reading, predicted)
    }
}

impl Model {
    /// Per node, the circle that it lies on. A constant may shift or scale one.
    pub(crate) fn circles(&self) -> Vec<Option<Circle>> {
        let mut circles: Vec<Option<Circle>> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            let of = |id: ExprId| circles[id.0];
            circles.push(match node.expr {
                Expr::State(state) => self.states[state].circle(),
                Expr::Input(input) => self.inputs[input].circle,
                Expr::Wrap(_, circle) => Some(circle),
                Expr::Binary(Binary::Atan2, ..) => Some(Circle::ANGLE),
                Expr::Frozen(x) | Expr::Prev(x, _) | Expr::Reduce(Reduction::Member(_), x) => of(x),
                Expr::Unary(Unary::Neg, x) => of(x).and_then(|it| it.mapped(|end| -end)),
                Expr::If(_, a, b) => of(a).filter(|_| of(a) == of(b)),
                Expr::Binary(operator, a, b) => self.moved_circle(operator, [a, b], [of(a), of(b)]),
                _ => None,
            });
        }
        circles
    }

    fn moved_circle(
        &self,
        operator: Binary,
        operands: [ExprId; 2],
        circles: [Option<Circle>; 2],
    ) -> Option<Circle> {
        let (circle, by, is_first) = match (operands.map(|it| &self.node(it).expr), circles) {
            ([_, &Expr::Const(by)], [Some(circle), _]) => (circle, by, true),
            ([&Expr::Const(by), _], [_, Some(circle)]) => (circle, by, false),
            _ => return None,
        };
        match (operator, is_first) {
            (Binary::Add, _) => circle.mapped(|it| it + by),
            (Binary::Sub, true) => circle.mapped(|it| it - by),
            (Binary::Sub, false) => circle.mapped(|it| by - it),
            (Binary::Mul, _) => circle.mapped(|it| it * by),
            (Binary::Div, true) => circle.mapped(|it| it / by),
            _ => None,
        }
    }

    /// Per node, whether it may leap by a whole turn from one sigma point to the next. The points
    /// themselves are never wrapped, so other formulas have no long way round to take.
    pub fn may_leap(&self) -> Vec<bool> {
        self.reading(|it| {
            matches!(
                it,
                Expr::Wrap(..) | Expr::Remainder(..) | Expr::Binary(Binary::Atan2, ..)
            )
        })
    }

    /// For each of these states, its circle if its formula may leap.
    pub fn leaps_of_states(&self, states: &[usize]) -> Vec<Option<Circle>> {
        let may_leap = self.may_leap();
        let leaps = |it: &State| it.dynamics.formula().is_some_and(|it| may_leap[it.0]);
        let states = states.iter().map(|&it| &self.states[it]);
        states.map(|it| it.circle().filter(|_| leaps(it))).collect()
    }

    /// For each of these measurements, its circle if its prediction may leap.
    pub fn leaps_of_readings(&self, measurements: &[usize]) -> Vec<Option<Circle>> {
        let may_leap = self.may_leap();
        let readings = measurements.iter().map(|&it| &self.measurements[it]);
        (readings.map(|it| it.circle.filter(|_| may_leap[it.predicted.0]))).collect()
    }
}
