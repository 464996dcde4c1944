//! The spec's formulas as graph values, at given values of the states.

use super::Step;
use crate::graph::{Function, Limit, Name, Range, Relation, Role, Value};
use crate::refusal;
use qestim_dsl::model::{Binary, Expr, ExprId, Unary};
use std::collections::BTreeSet;

/// No format spans more than this, and beyond it ranges soon stop being finite.
const LARGEST: f64 = 1e60;

/// Values of the states, and the formulas that have been evaluated there.
pub(super) struct Point {
    /// Marked, so that derivatives can be taken by them.
    pub states: Vec<Value>,
    /// Per measurement, where `error` may be used.
    pub errors: Vec<Value>,
    /// Per state, where `P` may be used.
    pub variances: Vec<Value>,
    pub parameters: Vec<Value>,
    known: Vec<Option<Value>>,
    is_thawed: bool,
}

impl Point {
    /// The same point, at which `frozen(x)` and `prev(x)` are `x`, slopes and all.
    pub fn thawed(mut self) -> Self {
        self.known.fill(None);
        self.is_thawed = true;
        self
    }
}

/// The slot behind a `prev`.
pub(super) struct Memory {
    operand: ExprId,
    slot: usize,
    value: Value,
}

impl Step<'_> {
    pub(super) fn point(&mut self, states: &[Value]) -> Point {
        let mark = |(state, &value)| self.graph.marker(value, state);
        Point {
            states: states.iter().enumerate().map(mark).collect(),
            errors: vec![Value::ZERO; self.model.measurements.len()],
            variances: vec![Value::ZERO; states.len()],
            parameters: self.parameters.clone(),
            known: vec![None; self.model.nodes.len()],
            is_thawed: false,
        }
    }

    /// The same point, with the parameters as they now stand.
    pub(super) fn revisited(&self, point: &Point) -> Point {
        Point {
            states: point.states.clone(),
            errors: point.errors.clone(),
            variances: point.variances.clone(),
            parameters: self.parameters.clone(),
            known: vec![None; self.model.nodes.len()],
            is_thawed: false,
        }
    }

    pub(super) fn value(&mut self, top: ExprId, point: &mut Point) -> Value {
        let (mut needed, mut pending) = (BTreeSet::new(), vec![top]);
        while let Some(id) = pending.pop() {
            if point.known[id.0].is_none() && needed.insert(id) {
                pending.extend(self.model.node(id).expr.operands());
            }
        }
        for id in needed {
            if self.graph.nodes.len() > super::MOST_DRAFTED {
                return 1.0.into();
            }
            let node = self.model.node(id);
            self.graph.formula = Some(node.span);
            let mut value = self.evaluate(id, point);
            self.graph.formula = None;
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

    fn evaluate(&mut self, id: ExprId, point: &Point) -> Value {
        let of = |operand: &ExprId| point.known[operand.0].unwrap_or(Value::ZERO);
        match &self.model.node(id).expr {
            Expr::Const(value) => (*value).into(),
            Expr::Input(input) => self.inputs[*input],
            Expr::State(state) => point.states[*state],
            Expr::Parameter(parameter) => point.parameters[*parameter],
            Expr::Calibration(calibration) => self.calibrations[*calibration],
            Expr::Variance(state) => point.variances[*state],
            Expr::Error(measurement) => point.errors[*measurement],
            Expr::Asleep => Value::ZERO,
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
            Expr::Table {
                x,
                xs,
                ys,
                extrapolate,
            } => self.table(of(x), xs, ys, *extrapolate),
            Expr::Spline(x, spline) => self.spline(of(x), spline),
            Expr::Grid { x, xs, y, ys, rows } => self.grid((of(x), xs), (of(y), ys), rows),
            Expr::Frozen(x) | Expr::Prev(x) if point.is_thawed => of(x),
            Expr::Frozen(x) => self.graph.frozen(of(x)),
            Expr::Diff(x, state) => self.graph.derivative(of(x), *state),
            Expr::Prev(x) => self.previous(*x, of(x)),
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
        }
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

    fn previous(&mut self, operand: ExprId, present: Value) -> Value {
        if present.node.is_none() {
            return present;
        }
        let same = |memory: &&Memory| {
            self.model.node(memory.operand).expr == self.model.node(operand).expr
        };
        let remembered = match self.memories.iter().find(same) {
            Some(memory) => memory.value,
            None => self.new_memory(operand, self.graph.range(present)),
        };
        let (started, present) = (self.started(), self.graph.frozen(present));
        self.graph.select(started, remembered, present)
    }

    fn new_memory(&mut self, operand: ExprId, range: Range) -> Value {
        let node = self.model.node(operand);
        let (text, unit) = match (&node.expr, &node.label) {
            (_, Some(label)) => (&label.name[..], &label.unit[..]),
            (Expr::Input(at), _) => (
                &self.model.inputs[*at].name[..],
                &self.model.inputs[*at].unit[..],
            ),
            (Expr::State(at), _) => (
                &self.model.states[*at].name[..],
                &self.model.states[*at].unit[..],
            ),
            _ => ("value", ""),
        };
        let name = Name::new(format!("previous_{text}"), unit, node.span);
        let (slot, value) = self
            .graph
            .slot(name, range, range.nearest(0.0), Role::Memory);
        self.memories.push(Memory {
            operand,
            slot,
            value,
        });
        value
    }

    fn started(&mut self) -> Value {
        *self.started.get_or_insert_with(|| {
            let name = Name::new("started", "", self.model.span);
            let (slot, started) = self
                .graph
                .slot(name, Range::new(0.0, 1.0), 0.0, Role::Counter);
            self.graph.store(slot, 1.0.into());
            started
        })
    }

    /// Stores the operand of every `prev` as it stands at the end of the step.
    pub(super) fn remember(&mut self, end: &mut Point) {
        let mut done = 0;
        while let Some(&Memory { operand, slot, .. }) = self.memories.get(done) {
            let value = self.value(operand, end);
            self.graph.store(slot, value);
            done += 1;
        }
    }
}
