//! Prediction: the model's states one period on, and what they make the sensors read.

use super::{Point, Step};
use crate::graph::{Function, Name, Value};
use qestim_dsl::model::{Dynamics, Reading};

/// A decay this many time constants long is better written with a division.
const STIFF: f64 = 16.0;

impl Step<'_> {
    /// These states one period on, in their ranges, from the states as they now stand.
    pub(super) fn predict(&mut self, states: &[usize]) -> Vec<Value> {
        self.graph.begin("Predict");
        let mut old = self.present_point();
        let next = self.advance(states, &mut old);
        self.clamp_states(states, &next, "predicted")
    }

    /// Those of the block at hand, as the last step left them.
    pub(super) fn own_old_states(&self) -> Vec<Value> {
        self.block
            .states
            .iter()
            .map(|&it| self.old_states[it])
            .collect()
    }

    /// These states one period after `point`, not clamped.
    pub(super) fn advance(&mut self, states: &[usize], point: &mut Point) -> Vec<Value> {
        states
            .iter()
            .map(|&it| self.advance_state(it, point))
            .collect()
    }

    pub(super) fn advance_state(&mut self, state: usize, point: &mut Point) -> Value {
        let x = point.states[state];
        let (next, formula) = match self.model.states[state].dynamics {
            Dynamics::Hold => return x,
            Dynamics::Discrete(next) => (self.value(next, point), next),
            Dynamics::Continuous { rate, linear } => {
                let f = self.value(rate, point);
                let span = if linear {
                    self.exact_span(f, state)
                } else {
                    self.dt
                };
                let change = self.graph.mul(f, span);
                (self.graph.add(x, change), rate)
            }
        };
        let mut name = self.state_name(state, "next").quoted();
        name.span = self.model.node(formula).span;
        self.name_state(state, next, name)
    }

    /// `(exp(a * dt) - 1) / a`, where `a` is the slope of `rate` by its own state.
    fn exact_span(&mut self, rate: Value, state: usize) -> Value {
        let slope = self.graph.derivative(rate, state);
        let exponent = self.graph.mul(slope, self.dt);
        let stiff = self.graph.range(exponent).lo < -STIFF && self.graph.range(slope).hi < 0.0;
        let span = if stiff {
            let remaining = self.graph.apply(Function::Exp, exponent);
            let reciprocal = self.graph.power(slope, -1.0);
            self.graph.mul(remaining.plus(-1.0), reciprocal)
        } else {
            let share = self.graph.apply(Function::Relax(0), exponent);
            self.graph.mul(share, self.dt)
        };
        if span == self.dt {
            return span;
        }
        let name = Name {
            unit: "s".into(),
            ..self.state_name(state, "span")
        };
        self.graph.name(span, name)
    }

    /// What a measurement should read at `point`.
    pub(super) fn expected(&mut self, measurement: usize, point: &mut Point) -> Value {
        let own = &self.model.measurements[measurement];
        match own.shape.size() {
            None => self.value_if(
                self.readings[measurement].chance.holds,
                own.predicted,
                point,
            ),
            Some(_) => self.value(own.predicted, point),
        }
    }

    pub(super) fn all_expected(&mut self, measurements: &[usize], point: &mut Point) -> Vec<Value> {
        measurements
            .iter()
            .map(|&it| self.expected(it, point))
            .collect()
    }

    /// What a measurement has read, minus `expected`.
    pub(super) fn error(
        &mut self,
        measurement: usize,
        expected: Value,
        point: &mut Point,
    ) -> Value {
        let read = match self.model.measurements[measurement].reading {
            Reading::Input(input) => self.inputs[input],
            Reading::Formula(formula) => self.value(formula, point),
        };
        let error =
            (self.graph).difference(self.model.measurements[measurement].circle, read, expected);
        let name = self.measurement_name(measurement, "error").quoted();
        self.graph.name(error, name)
    }

    pub(super) fn measurement_name(&self, index: usize, suffix: &str) -> Name {
        let own = &self.model.measurements[index];
        Name::new(format!("{}_{suffix}", own.name), &own.unit, own.span)
    }

    /// Row `i` holds the derivatives of `values[i]` by each of `states`.
    pub(super) fn jacobian(&mut self, values: &[Value], states: &[usize]) -> Vec<Vec<Value>> {
        let row = |&value| {
            states
                .iter()
                .map(|&by| self.graph.derivative(value, by))
                .collect()
        };
        values.iter().map(row).collect()
    }

    pub(super) fn all_states(&self) -> Vec<usize> {
        (0..self.model.states.len()).collect()
    }
}
