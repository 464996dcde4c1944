//! The spec's formulas as graph values, at given values of the states.

use super::Step;
use super::noise::noise_mark;
use super::shared_table::is_worth_sharing;
use crate::graph::{Function, Limit, Name, Range, Relation, Value};
use crate::refusal;
use qestim_dsl::model::{Binary, Expr, ExprId, Reduction, Unary};
use std::collections::BTreeSet;
use std::f64::consts::{FRAC_PI_2, PI};

/// No format spans more than this, and beyond it ranges soon stop being finite.
const LARGEST: f64 = 1e60;

/// The largest magnitude of a whole number that `floor` gives.
const LARGEST_WHOLE: f64 = (1 << 30) as f64;

/// Values of the states, and the formulas that have been evaluated there.
#[derive(Clone)]
pub(super) struct Point {
    /// Marked, so that derivatives can be taken by them.
    pub states: Vec<Value>,
    /// Per measurement, where `error` may be used.
    pub errors: Vec<Value>,
    /// Per state, where `P` may be used.
    pub variances: Vec<Value>,
    pub parameters: Vec<Value>,
    /// Whether `every` and `turn` hold here, whatever their timers say.
    pub is_on_time: bool,
    /// Whether it is a point of one member's filter, which no reduction sees.
    is_of_member: bool,
    /// The values here are used only if this holds, so loops may pass over their work otherwise.
    is_needed: Value,
    known: Vec<Option<Value>>,
    is_thawed: bool,
    /// Whether the noises are marked, and not plain zeros.
    has_noises: bool,
}

impl Point {
    /// The same point, at which derivatives can be taken by the noises.
    pub fn with_noises(mut self) -> Self {
        self.known.fill(None);
        self.has_noises = true;
        self
    }

    /// The same point, at which `frozen(x)` and `prev(x)` are `x`, slopes and all.
    pub fn thawed(mut self) -> Self {
        self.known.fill(None);
        self.is_thawed = true;
        self
    }
}

impl Step<'_> {
    /// At the states as they now stand.
    pub(super) fn present_point(&mut self) -> Point {
        self.point_at(&self.states.clone())
    }

    /// The same, with other values for the states of the block at hand.
    pub(super) fn point(&mut self, own: &[Value]) -> Point {
        let mut states = self.states.clone();
        (self.block.states.iter().zip(own)).for_each(|(&it, &value)| states[it] = value);
        Point {
            is_of_member: self.block.loops.members.is_some(),
            ..self.point_at(&states)
        }
    }

    fn point_at(&mut self, states: &[Value]) -> Point {
        let mark = |(state, &value)| self.graph.marker(value, state);
        Point {
            states: states.iter().enumerate().map(mark).collect(),
            errors: self.readings.iter().map(|it| it.error).collect(),
            variances: self.variances.clone(),
            parameters: self.parameters.clone(),
            is_on_time: false,
            is_of_member: false,
            is_needed: 1.0.into(),
            known: vec![None; self.model.nodes.len()],
            is_thawed: false,
            has_noises: false,
        }
    }

    /// The same point, with the parameters and memories as they now stand.
    pub(super) fn revisited(&self, point: &Point) -> Point {
        Point {
            parameters: self.parameters.clone(),
            known: vec![None; self.model.nodes.len()],
            is_thawed: false,
            ..point.clone()
        }
    }

    /// The value of a formula that is used only where `condition` holds, which is no array.
    pub(super) fn value_if(&mut self, condition: Value, top: ExprId, point: &mut Point) -> Value {
        if !self.has_reduction[top.0] || condition.node.is_none() {
            return self.value(top, point);
        }
        let is_needed = self.graph.and(point.is_needed, condition);
        self.value(
            top,
            &mut Point {
                is_needed,
                ..point.clone()
            },
        )
    }

    /// The operands that are evaluated before a node, and at its own point.
    fn plain_operands(&self, id: ExprId) -> Vec<ExprId> {
        match self.model.node(id).expr {
            Expr::Reduce(..) => Vec::new(),
            Expr::Prev(operand, _) => {
                Vec::from_iter((!self.has_reduction[operand.0]).then_some(operand))
            }
            Expr::If(condition, ..) if self.guards_loops(id) => vec![condition],
            ref expr => expr.operands(),
        }
    }

    /// Whether it is an `if` of a scalar, with a reduction in an arm.
    fn guards_loops(&self, id: ExprId) -> bool {
        matches!(self.model.node(id).expr, Expr::If(condition, a, b)
    if self.model.node(condition).size.is_none() && (self.has_reduction[a.0] || self.has_reduction[b.0]))
    }

    pub(super) fn value(&mut self, top: ExprId, point: &mut Point) -> Value {
        let (mut needed, mut pending) = (BTreeSet::new(), vec![top]);
        while let Some(id) = pending.pop() {
            if point.known[id.0].is_none() && needed.insert(id) {
                pending.extend(self.plain_operands(id));
            }
        }
        for id in needed {
            if self.graph.nodes.len() > super::MOST_DRAFTED {
                return 1.0.into();
            }
            let node = self.model.node(id);
            if point.known[id.0].is_some() {
                continue;
            }
            let outer = self.graph.formula.replace(node.span);
            let mut value = self.evaluate(id, point);
            self.graph.formula = outer;
            let range = self.graph.range(value);
            if !Range::around_zero(LARGEST).contains(range) {
                self.report(refusal::too_large(node.span));
                value = 1.0.into();
            }
            if let Some(label) = &node.label {
                let mut name = Name::new(&label.name, &label.unit, node.span).quoted();
                name.doc.clone_from(&label.doc);
                self.graph.name(value, name);
            }
            point.known[id.0] = Some(value);
        }
        point.known[top.0].unwrap_or(Value::ZERO)
    }

    fn evaluate(&mut self, id: ExprId, point: &mut Point) -> Value {
        let of = |operand: &ExprId| point.known[operand.0].unwrap_or(Value::ZERO);
        match &self.model.node(id).expr {
            Expr::Const(value) => (*value).into(),
            Expr::Input(input) => self.inputs[*input],
            Expr::State(state) => point.states[*state],
            Expr::Parameter(parameter) => point.parameters[*parameter],
            Expr::Calibration(calibration) => self.calibrations[*calibration],
            Expr::Variance(state) => point.variances[*state],
            Expr::Error(measurement) => point.errors[*measurement],
            Expr::Memory(memory) => self.memories[*memory].1,
            Expr::Noise(noise) if point.has_noises => {
                self.graph.marker(Value::ZERO, noise_mark(*noise))
            }
            Expr::Asleep | Expr::Noise(_) => Value::ZERO,
            Expr::Wrap(x, circle) => self.graph.wrap(of(x), (*circle).into(), Limit::Exact),
            Expr::Hypot(parts) => self.graph.hypot(&Vec::from_iter(parts.iter().map(of))),
            Expr::Every(_) | Expr::Turn { .. } if point.is_on_time => 1.0.into(),
            Expr::Every(period) => self.every(*period),
            Expr::Turn { size, .. } => self.turn(*size),
            Expr::Reduce(how, array) => self.reduce(*how, *array, point),
            Expr::Remainder(x, modulus, whole) => {
                let taken = self.graph.mul(of(modulus), of(whole));
                let (rest, bounds) = (
                    self.graph.sub(of(x), taken),
                    self.graph.range(of(modulus)).hull(Range::point(0.0)),
                );
                self.graph.clamp(rest, bounds, Limit::Known)
            }
            Expr::If(condition, a, b) if self.guards_loops(id) => {
                let (holds, fails) = (of(condition), self.graph.not(of(condition)));
                let (a, b) = (
                    self.value_if(holds, *a, point),
                    self.value_if(fails, *b, point),
                );
                self.graph.select(holds, a, b)
            }
            Expr::Unary(operator, x) => self.unary(*operator, of(x), *x),
            Expr::Binary(operator, a, b) => self.binary(*operator, of(a), of(b), *b),
            Expr::Power(x, exponent) => self.power(of(x), *exponent, *x),
            Expr::If(condition, a, b) => self.graph.select(of(condition), of(a), of(b)),
            Expr::Clamp(x, lo, hi) => match (of(lo).constant(), of(hi).constant()) {
                (Some(lo), Some(hi)) if lo <= hi => {
                    self.graph.clamp(of(x), Range::new(lo, hi), Limit::Exact)
                }
                _ => {
                    let floored = self.graph.max(of(x), of(lo));
                    self.graph.min(floored, of(hi))
                }
            },
            Expr::Poly(x, coefficients) => self.graph.poly(of(x), coefficients),
            expr @ (Expr::Table { x, .. } | Expr::Spline(x, _))
                if is_worth_sharing(self.model, expr) =>
            {
                self.shared_table(of(x), expr)
            }
            Expr::Table {
                x,
                xs,
                ys,
                extrapolate,
            } => self.table(of(x), xs, ys, *extrapolate),
            Expr::Spline(x, spline) => self.spline(of(x), spline),
            Expr::Grid { x, xs, y, ys, rows } => self.grid((of(x), xs), (of(y), ys), rows),
            Expr::Frozen(x) | Expr::Prev(x, _) if point.is_thawed => self.value(*x, point),
            Expr::Frozen(x) => self.graph.frozen(of(x)),
            Expr::Diff(x, state) => self.graph.derivative(of(x), *state),
            Expr::Prev(x, condition) => self.previous(id, (*x, *condition), point),
        }
    }

    fn reduce(&mut self, how: Reduction, array: ExprId, point: &mut Point) -> Value {
        let mut x = match point.is_of_member {
            true => {
                let (is_on_time, is_needed) = (point.is_on_time, point.is_needed);
                let mut outside = Point {
                    is_on_time,
                    is_needed,
                    ..self.present_point()
                };
                self.value(array, &mut outside)
            }
            false => self.value(array, point),
        };
        let graph = &mut self.graph;
        let Some(domain) = graph.loops_of(self.model.node(array).size).members else {
            return x;
        };
        if graph.takes_work(x) {
            let idle = graph.range(x).nearest(0.0);
            x = graph.select(point.is_needed, x, idle.into());
        }
        match how {
            Reduction::Sum => graph.total(domain, x),
            Reduction::Mean => {
                (graph.total(domain, x)).times(1.0 / graph.domains[domain].count as f64)
            }
            Reduction::Max => graph.greatest(domain, x),
            Reduction::Min => graph.greatest(domain, x.times(-1.0)).times(-1.0),
            Reduction::Member(number) => {
                let is_it = graph.is_member(domain, (number as f64).into());
                graph.of_best(domain, is_it, x)
            }
        }
    }

    fn unary(&mut self, operator: Unary, x: Value, operand: ExprId) -> Value {
        let range = self.graph.range(x);
        match operator {
            Unary::Neg => x.times(-1.0),
            Unary::Not => self.graph.not(x),
            Unary::Abs => self.graph.abs(x),
            Unary::Sign => self.graph.sign(x),
            Unary::Sqrt => self.graph.power(x, 0.5),
            Unary::Exp => self.graph.apply(Function::Exp, x),
            Unary::Ln if range.lo <= 0.0 => {
                self.report(refusal::logarithm_of_zero(self.model, operand, range));
                1.0.into()
            }
            Unary::Ln => self.graph.apply(Function::Ln, x),
            Unary::Tanh => self.graph.apply(Function::Tanh, x),
            Unary::Sin => self.graph.sine(x, 0),
            Unary::Cos => self.graph.sine(x, 1),
            Unary::Tan => self.tangent(x, operand),
            Unary::Atan => self.graph.atan2(x, 1.0.into()),
            Unary::Asin => self.graph.asin(x),
            Unary::Acos => self.graph.asin(x).times(-1.0).plus(FRAC_PI_2),
            Unary::Asinh => self.graph.asinh(x),
            Unary::Floor if range.magnitude() > LARGEST_WHOLE => {
                self.report(refusal::too_large_to_floor(self.model, operand, range));
                1.0.into()
            }
            Unary::Floor => self.graph.floor(x),
        }
    }

    fn tangent(&mut self, x: Value, operand: ExprId) -> Value {
        let range = self.graph.range(x);
        let branch = range.shifted(-PI * (range.middle() / PI).round());
        if branch.magnitude() > FRAC_PI_2 - 1e-6 {
            self.report(refusal::tangent_with_a_pole(self.model, operand, range));
            return 1.0.into();
        }
        let x = x.plus(branch.lo - range.lo);
        let (sine, cosine) = (self.graph.sine(x, 0), self.graph.sine(x, 1));
        let cosines = Range::new(libm::cos(branch.magnitude()), 1.0);
        let cosine = self.graph.clamp(cosine, cosines, Limit::Known);
        let secant = self.graph.power(cosine, -1.0);
        let tangent = self.graph.mul(sine, secant);
        let tangents = Range::new(libm::tan(branch.lo), libm::tan(branch.hi));
        self.graph.clamp(tangent, tangents, Limit::Known)
    }

    fn binary(&mut self, operator: Binary, a: Value, b: Value, second: ExprId) -> Value {
        let relation = match operator {
            Binary::Add => return self.graph.add(a, b),
            Binary::Sub => return self.graph.sub(a, b),
            Binary::Mul => return self.graph.mul(a, b),
            Binary::Div => {
                let reciprocal = self.power(b, -1.0, second);
                return self.graph.mul(a, reciprocal);
            }
            Binary::Atan2 => return self.graph.atan2(a, b),
            Binary::Min => return self.graph.min(a, b),
            Binary::Max => return self.graph.max(a, b),
            Binary::And => return self.graph.and(a, b),
            Binary::Or => return self.graph.or(a, b),
            Binary::Less => Relation::Less,
            Binary::LessOrEqual => Relation::LessOrEqual,
            Binary::Greater => Relation::Greater,
            Binary::GreaterOrEqual => Relation::GreaterOrEqual,
            Binary::Equal => Relation::Equal,
            Binary::NotEqual => Relation::NotEqual,
        };
        self.graph.compare(relation, a, b)
    }

    fn power(&mut self, x: Value, exponent: f64, base: ExprId) -> Value {
        if exponent < 0.0
            && let Some(per_length) = self.graph.per_length(x)
        {
            return self.graph.power(per_length, -exponent);
        }
        let range = self.graph.range(x);
        let clear_of_zero = range.lo > 0.0 || (range.hi < 0.0 && exponent.fract() == 0.0);
        let span = self.model.node(base).span;
        if exponent < 0.0 && !clear_of_zero {
            self.report(refusal::divisor_with_zero(self.model, base, range));
            return 1.0.into();
        }
        let extreme = if exponent < 0.0 {
            range.least_magnitude()
        } else {
            range.magnitude()
        };
        if libm::pow(extreme, exponent) > LARGEST {
            self.report(refusal::too_large(span));
            return 1.0.into();
        }
        self.graph.power(x, exponent)
    }
}
