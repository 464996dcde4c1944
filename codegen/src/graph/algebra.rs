//! Builds arithmetic, folding constants, zeros and ones on the way.

use super::{Function, Graph, Limit, NodeId, Op, Range, Value};
use qestim_dsl::model::Circle;
use std::f64::consts::TAU;

/// A sum of constants that is this small beside its terms is a rounding residue of zero.
const CANCELLED: f64 = 4.0 * f64::EPSILON;

/// `floor` takes a value for whole that lies this share of its range below that, or that much of 1.
const NEARLY_WHOLE: [f64; 2] = [1.0 / (1 << 22) as f64, 1.0 / (1 << 10) as f64];

impl From<NodeId> for Value {
    fn from(node: NodeId) -> Self {
        Self {
            node: Some(node),
            scale: 1.0,
            offset: 0.0,
        }
    }
}

impl From<f64> for Value {
    fn from(offset: f64) -> Self {
        Self {
            node: None,
            scale: 0.0,
            offset,
        }
    }
}

impl Value {
    pub const ZERO: Self = Self {
        node: None,
        scale: 0.0,
        offset: 0.0,
    };

    pub fn constant(self) -> Option<f64> {
        self.node.is_none().then_some(self.offset)
    }

    pub fn is_zero(self) -> bool {
        self.constant() == Some(0.0)
    }

    pub fn times(self, factor: f64) -> Self {
        if factor == 0.0 {
            return Self::ZERO;
        }
        Self {
            node: self.node,
            scale: self.scale * factor,
            offset: self.offset * factor,
        }
    }

    pub fn plus(self, constant: f64) -> Self {
        Self {
            offset: cancelling_sum(self.offset, constant),
            ..self
        }
    }
}

fn cancelling_sum(a: f64, b: f64) -> f64 {
    let sum = a + b;
    if sum.abs() <= CANCELLED * a.abs() && sum.is_finite() {
        0.0
    } else {
        sum
    }
}

impl Graph {
    pub fn range(&self, value: Value) -> Range {
        match value.node {
            Some(node) => self[node].range.scaled(value.scale).shifted(value.offset),
            None => Range::point(value.offset),
        }
    }

    /// A node that equals `value`.
    pub fn exact(&mut self, value: Value) -> NodeId {
        match value.node {
            Some(node) if value.scale == 1.0 && value.offset == 0.0 => node,
            Some(node) => self.sum_node(vec![(node, value.scale)], value.offset),
            None => self.sum_node(Vec::new(), value.offset),
        }
    }

    /// A node, and the factor that turns it into `value`.
    pub(super) fn factored(&mut self, value: Value) -> (NodeId, f64) {
        let Some(node) = value.node else {
            return (self.exact(value), 1.0);
        };
        if value.offset == 0.0 {
            return (node, value.scale);
        }
        let magnitude = value.scale.abs();
        let terms = vec![(node, value.scale.signum())];
        (self.sum_node(terms, value.offset / magnitude), magnitude)
    }

    fn sum_node(&mut self, terms: Vec<(NodeId, f64)>, constant: f64) -> NodeId {
        let (args, weights) = terms.into_iter().unzip();
        let sum = self.insert(Op::Sum { weights, constant }, args);
        sum.node.unwrap_or(NodeId(0))
    }

    pub fn sum(&mut self, values: impl IntoIterator<Item = Value>) -> Value {
        let mut terms: Vec<(NodeId, f64)> = Vec::new();
        let mut constant = 0.0;
        for value in values {
            constant = cancelling_sum(constant, value.offset);
            let Some(node) = value.node else { continue };
            match terms.iter_mut().find(|term| term.0 == node) {
                Some(term) => term.1 = cancelling_sum(term.1, value.scale),
                None => terms.push((node, value.scale)),
            }
        }
        terms.retain(|term| term.1 != 0.0);
        terms.sort_by_key(|term| term.0);
        match terms[..] {
            [] => constant.into(),
            [(node, scale)] => Value::from(node).times(scale).plus(constant),
            _ => self.sum_node(terms, constant).into(),
        }
    }

    pub fn add(&mut self, a: Value, b: Value) -> Value {
        self.sum([a, b])
    }

    pub fn sub(&mut self, a: Value, b: Value) -> Value {
        self.sum([a, b.times(-1.0)])
    }

    pub fn mul(&mut self, a: Value, b: Value) -> Value {
        match (a.constant(), b.constant()) {
            (Some(factor), _) => b.times(factor),
            (_, Some(factor)) => a.times(factor),
            _ => {
                if let Some(share) = self
                    .share_of_length(a, b)
                    .or_else(|| self.share_of_length(b, a))
                {
                    return share;
                }
                let ((a, a_scale), (b, b_scale)) = (self.factored(a), self.factored(b));
                let product = self.insert(Op::Mul, vec![a.min(b), a.max(b)]);
                product.times(a_scale * b_scale)
            }
        }
    }

    /// `x * factor` for a factor that may lie near 1, as `x + x * (factor - 1)`: the small
    /// difference keeps its bits.
    pub fn decayed(&mut self, x: Value, factor: Value) -> Value {
        let range = self.range(factor);
        if factor.node.is_none() || range.hi < 0.75 || range.lo > 1.25 {
            return self.mul(x, factor);
        }
        let change = self.mul(x, factor.plus(-1.0));
        self.add(x, change)
    }

    pub fn dot(&mut self, a: &[Value], b: &[Value]) -> Value {
        let products: Vec<_> = a.iter().zip(b).map(|(&a, &b)| self.mul(a, b)).collect();
        self.sum(products)
    }

    pub fn apply(&mut self, function: Function, x: Value) -> Value {
        if let Some(x) = x.constant() {
            return function.at(x).into();
        }
        let x = self.exact(x);
        self.insert(Op::Apply(function), vec![x])
    }

    /// `x^exponent`. The caller sees to it that `x` keeps clear of any pole.
    pub fn power(&mut self, x: Value, exponent: f64) -> Value {
        let range = self.range(x);
        let whole = exponent.fract() == 0.0;
        if let Some(x) = x.constant() {
            let value = Function::Power(exponent).at(x);
            return if whole { libm::pow(x, exponent) } else { value }.into();
        }
        if whole && exponent >= 0.0 {
            return self.whole_power(x, exponent as u32);
        }
        if whole && range.hi < 0.0 {
            let sign = libm::pow(-1.0, exponent);
            return self.power(x.times(-1.0), exponent).times(sign);
        }
        if [-1.0, -0.5, 0.5].contains(&exponent) || !range.spans_octaves() {
            return self.apply(Function::Power(exponent), x);
        }
        let base = (!whole && exponent > 1.0).then(|| self.exact(x));
        let power = self.composed_power(x, exponent);
        if let Some(base) = base {
            self.derive_as_power(power, base, exponent);
        }
        power
    }

    /// `x^exponent` from the functions that can be normalised, for an `x` that spans many octaves.
    fn composed_power(&mut self, x: Value, exponent: f64) -> Value {
        let (range, whole) = (self.range(x), exponent.fract() == 0.0);
        if (2.0 * exponent).fract() == 0.0 {
            let base = exponent.signum() * if whole { 1.0 } else { 0.5 };
            let root = self.apply(Function::Power(base), x);
            return self.whole_power(root, (exponent / base) as u32);
        }
        if range.hi <= 0.0 {
            return Value::ZERO;
        }
        let positive = self.at_least(x, range.lo.max(range.hi * libm::exp2(-30.0)));
        let logarithm = self.apply(Function::Ln, positive);
        let power = self.apply(Function::Exp, logarithm.times(exponent));
        let defined = self.compare(super::Relation::Greater, x, Value::ZERO);
        self.select(defined, power, Value::ZERO)
    }

    fn whole_power(&mut self, x: Value, exponent: u32) -> Value {
        if exponent == 0 {
            return 1.0.into();
        }
        let half = self.whole_power(x, exponent / 2);
        let even = self.mul(half, half);
        if exponent % 2 == 1 {
            self.mul(even, x)
        } else {
            even
        }
    }

    pub fn poly(&mut self, x: Value, coefficients: &[f64]) -> Value {
        match *coefficients {
            [] => Value::ZERO,
            [constant] => constant.into(),
            [constant, slope] => x.times(slope).plus(constant),
            [.., 0.0] => self.poly(x, &coefficients[..coefficients.len() - 1]),
            _ => self.apply(Function::Poly(coefficients.to_vec()), x),
        }
    }

    /// `sin(x + quarters * pi / 2)`
    pub fn sine(&mut self, x: Value, quarters: u8) -> Value {
        let mut angle = x;
        if self.range(x).width() > 2.0 * TAU {
            let turns = x.times(1.0 / TAU);
            angle = self
                .wrap(turns, Range::new(0.0, 1.0), Limit::Known)
                .times(TAU);
        }
        self.apply(Function::Sine(quarters), angle)
    }

    pub fn wrap(&mut self, x: Value, circle: Range, limit: Limit) -> Value {
        let range = self.range(x);
        if let Some(x) = x.constant() {
            return circle.wrap(x).into();
        }
        if circle.contains(range) && range.hi < circle.hi {
            return x;
        }
        let x = self.exact(x);
        self.insert(Op::Wrap(circle, limit), vec![x])
    }

    /// `a - b`, the short way round if they lie on a circle.
    pub fn difference(&mut self, circle: Option<Circle>, a: Value, b: Value) -> Value {
        let difference = self.sub(a, b);
        circle.map_or(difference, |it| {
            self.wrap(difference, it.of_differences().into(), Limit::Exact)
        })
    }

    /// `a * b / c * 2^exponent` for a positive `c`, compact rather than fast.
    pub fn ratio(&mut self, operands: [Value; 3], exponent: Value, reach: f64) -> Value {
        if operands[..2].iter().any(|it| it.is_zero()) {
            return Value::ZERO;
        }
        let [(a, a_scale), (b, b_scale)] = [0, 1].map(|at| self.factored(operands[at]));
        let (mut args, mut scale) = (vec![a, b, self.exact(operands[2])], a_scale * b_scale);
        match exponent.constant() {
            Some(exponent) => scale *= libm::exp2(exponent),
            None => args.push(self.exact(exponent)),
        }
        self.insert(Op::Ratio(reach / scale.abs()), args)
            .times(scale)
    }

    pub fn clamp(&mut self, x: Value, bounds: Range, limit: Limit) -> Value {
        let range = self.range(x);
        if bounds.contains(range) {
            return x;
        }
        let flagged = matches!(limit, Limit::Flagged(_));
        if !flagged && (range.hi <= bounds.lo || range.lo >= bounds.hi || bounds.width() == 0.0) {
            return range.lo.clamp(bounds.lo, bounds.hi).into();
        }
        let (node, scale, offset) = match x.node {
            Some(node) if !flagged => (node, x.scale, x.offset),
            _ => (self.exact(x), 1.0, 0.0),
        };
        let inner = bounds.shifted(-offset).scaled(1.0 / scale);
        let clamped = self.insert(Op::Clamp(inner, limit), vec![node]);
        clamped.times(scale).plus(offset)
    }

    pub fn at_least(&mut self, x: Value, floor: f64) -> Value {
        self.clamp(x, Range::new(floor, f64::INFINITY), Limit::Exact)
    }

    pub fn at_most(&mut self, x: Value, ceiling: f64) -> Value {
        self.clamp(x, Range::new(f64::NEG_INFINITY, ceiling), Limit::Exact)
    }

    /// `x`, whose magnitude is known not to pass `bound`.
    pub fn bounded(&mut self, x: Value, bound: f64) -> Value {
        self.clamp(x, Range::around_zero(bound), Limit::Known)
    }

    pub fn min(&mut self, a: Value, b: Value) -> Value {
        self.extreme(Op::Min, a, b)
    }

    pub fn max(&mut self, a: Value, b: Value) -> Value {
        self.extreme(Op::Max, a, b)
    }

    fn extreme(&mut self, op: Op, a: Value, b: Value) -> Value {
        let least = matches!(op, Op::Min);
        let (first, second) = (self.range(a), self.range(b));
        if first.hi <= second.lo || a == b {
            return if least { a } else { b };
        }
        if second.hi <= first.lo {
            return if least { b } else { a };
        }
        match (a.constant().or(b.constant()), a.node.map_or(b, |_| a)) {
            (Some(bound), x) if least => self.at_most(x, bound),
            (Some(bound), x) => self.at_least(x, bound),
            (None, _) => {
                let args = vec![self.exact(a), self.exact(b)];
                self.insert(op, args)
            }
        }
    }

    pub fn abs(&mut self, x: Value) -> Value {
        let range = self.range(x);
        if range.lo >= 0.0 {
            return x;
        }
        if range.hi <= 0.0 {
            return x.times(-1.0);
        }
        let (node, scale) = self.factored(x);
        self.insert(Op::Abs, vec![node]).times(scale.abs())
    }

    pub fn sign(&mut self, x: Value) -> Value {
        let range = self.range(x);
        if x.is_zero() {
            return x;
        }
        if range.lo > 0.0 || range.hi < 0.0 {
            return range.lo.signum().into();
        }
        let (node, scale) = self.factored(x);
        self.insert(Op::Sign, vec![node]).times(scale.signum())
    }

    /// Rounding must not take a whole number just below itself, so `x` is raised a little first.
    pub fn floor(&mut self, x: Value) -> Value {
        let small = (NEARLY_WHOLE[0] * self.range(x).magnitude().max(1.0)).min(NEARLY_WHOLE[1]);
        let margin = self.grid(x).map_or(small, |step| step / 2.0);
        self.floored(x.plus(margin), margin)
    }

    pub(super) fn floored(&mut self, x: Value, margin: f64) -> Value {
        let range = self.range(x);
        if range.lo.floor() == range.hi.floor() {
            return range.lo.floor().into();
        }
        let x = self.exact(x);
        self.insert(Op::Floor(margin), vec![x])
    }

    /// The step between the values of `x`, if it only scales a count and one of its steps is 1.
    fn grid(&self, x: Value) -> Option<f64> {
        let is_count = match self[x.node?].op {
            Op::Slot(slot) => self.slots[slot].role.is_whole(),
            ref op => matches!(op, Op::Input(_) | Op::Floor(_)),
        };
        let is_whole = |it: f64| (it - it.round()).abs() <= 1e-12 * it.abs();
        let mut parts = (1..=1 << 20).map(f64::from).take_while(|_| is_count);
        parts
            .find(|it| is_whole(x.scale * it) && is_whole(x.offset * it))
            .map(f64::recip)
    }

    /// `x`, as the value of a state that derivatives can be taken by.
    pub fn marker(&mut self, x: Value, state: usize) -> Value {
        let (node, scale, offset) = match x.node {
            Some(node) => (node, x.scale, x.offset),
            None => (self.exact(x), 1.0, 0.0),
        };
        let slope = 1.0 / scale;
        let marked = self.insert(Op::Marker { state, slope }, vec![node]);
        marked.times(scale).plus(offset)
    }

    pub fn settled(&mut self, x: Value) -> Value {
        if x.node.is_none() || (x.scale == 1.0 && x.offset == 0.0) {
            return x;
        }
        let x = self.exact(x);
        self.insert(Op::Settled, vec![x])
    }

    pub fn frozen(&mut self, x: Value) -> Value {
        let Some(node) = x.node else { return x };
        let frozen = self.insert(Op::Frozen, vec![node]);
        frozen.times(x.scale).plus(x.offset)
    }
}
