//! A model's Jacobians at any point, and its observer's gains at any size of error.

use nalgebra::DMatrix;
use qestim_dsl::Model;
use qestim_dsl::model::{Counts, Dynamics, Expr, ExprId, Input, Measurement, Period};
use qestim_runtime::Reference;

#[derive(Clone, Debug)]
pub(super) struct Point {
    pub states: Vec<f64>,
    pub inputs: Vec<f64>,
}

impl Point {
    /// The start states. Each input is zero if it can be, and otherwise at `fraction` of its range.
    pub fn rest(model: &Model, fraction: f64) -> Self {
        let input = |input| match range(input) {
            (min, max) if min <= 0.0 && 0.0 <= max => 0.0,
            (min, max) => min + fraction * (max - min),
        };
        Self {
            states: model.states.iter().map(|state| state.start).collect(),
            inputs: model.inputs.iter().map(input).collect(),
        }
    }
}

pub(super) fn range(input: &Input) -> (f64, f64) {
    (input.counts.to_si(input.min), input.counts.to_si(input.max))
}

/// A copy of a model that stands still and takes each `error` as a further input.
pub(super) struct Probes {
    model: Model,
    /// The rows of the three Jacobians in [`Linear`], then the correcting rates.
    nodes: Vec<ExprId>,
}

impl Probes {
    pub fn new(original: &Model) -> Self {
        let mut model = original.clone();
        for node in &mut model.nodes {
            if let Expr::Error(index) = node.expr {
                node.expr = Expr::Input(original.inputs.len() + index);
            }
        }
        let error = |it: &Measurement| Input {
            name: it.name.clone(),
            shape: it.shape,
            doc: Vec::new(),
            span: it.span,
            unit: it.unit.clone(),
            counts: Counts {
                lsb: 1.0,
                zero: 0.0,
                written: String::new(),
            },
            min: i32::MIN,
            max: i32::MAX,
            circle: None,
        };
        let errors = original.measurements.iter().map(error);
        model.inputs.extend(errors);
        let zero = model.append(Expr::Const(0.0));
        let dynamics = original.states.iter().map(|state| match state.dynamics {
            Dynamics::Hold => zero,
            Dynamics::Continuous { rate: formula, .. } | Dynamics::Discrete(formula) => formula,
        });
        let corrections: Vec<_> = (0..original.states.len())
            .map(|it| original.correction(it).unwrap_or(zero))
            .collect();
        let predictions = original.measurements.iter().map(|it| it.predicted);
        let mut nodes = Vec::new();
        for row in dynamics
            .chain(corrections.iter().copied())
            .chain(predictions)
        {
            for state in 0..original.states.len() {
                nodes.push(model.append(Expr::Diff(row, state)));
            }
        }
        nodes.extend(corrections);
        stand_still(&mut model, |_| true);
        Self { model, nodes }
    }
}

/// Holds the states with such dynamics, and all else that counts steps or remembers them.
pub(super) fn stand_still(model: &mut Model, is_held: fn(Dynamics) -> bool) {
    for node in &mut model.nodes {
        match node.expr {
            Expr::Prev(operand, _) => node.expr = Expr::Frozen(operand),
            Expr::Every(_) | Expr::Turn { .. } => node.expr = Expr::Const(1.0),
            _ => {}
        }
    }
    for state in model.states.iter_mut().filter(|it| is_held(it.dynamics)) {
        state.dynamics = Dynamics::Hold;
    }
    for memory in 0..model.memories.len() {
        model.memories[memory].next = model.append(Expr::Memory(memory));
    }
}

/// One step near a point. States are in fractions of their ranges, which conditions the matrices.
pub(super) struct Linear {
    pub transition: DMatrix<f64>,
    /// The slopes of the `der`s, times the period.
    pub flow: DMatrix<f64>,
    /// How a step's correction depends on the states, other than through the errors.
    pub coupling: DMatrix<f64>,
    /// Of each measurement by each state.
    pub slopes: DMatrix<f64>,
}

pub(super) struct Lineariser<'m> {
    model: &'m Model,
    reference: Reference<'m>,
    values: Vec<f64>,
    spans: Vec<f64>,
}

impl<'m> Lineariser<'m> {
    pub fn new(model: &'m Model, probes: &'m Probes) -> Option<Self> {
        Some(Self {
            model,
            reference: Reference::open_loop(&probes.model, &probes.nodes).ok()?,
            values: vec![0.0; probes.nodes.len()],
            spans: model.states.iter().map(|it| it.max - it.min).collect(),
        })
    }

    pub fn at(&mut self, point: &Point) -> Linear {
        let (n, m) = (self.spans.len(), self.model.measurements.len());
        self.evaluate(point, &vec![0.0; m]);
        let dt = self.period(point);
        let slope = |row: usize, column: usize| self.values[row * n + column] * self.spans[column];
        let transition = DMatrix::from_fn(n, n, |row, column| {
            let (identity, own) = (f64::from(row == column), self.values[row * n + row]);
            let slope = slope(row, column) / self.spans[row];
            match self.model.states[row].dynamics {
                Dynamics::Hold => identity,
                Dynamics::Discrete(_) => slope,
                Dynamics::Continuous { linear: true, .. } if own != 0.0 => {
                    identity + slope * libm::expm1(own * dt) / own
                }
                Dynamics::Continuous { .. } => identity + slope * dt,
            }
        });
        Linear {
            transition,
            flow: DMatrix::from_fn(n, n, |row, column| match self.model.states[row].dynamics {
                Dynamics::Continuous { .. } => slope(row, column) * dt / self.spans[row],
                Dynamics::Hold | Dynamics::Discrete(_) => 0.0,
            }),
            coupling: DMatrix::from_fn(n, n, |row, column| {
                slope(n + row, column) * dt / self.spans[row]
            }),
            slopes: DMatrix::from_fn(m, n, |row, column| slope(2 * n + row, column)),
        }
    }

    /// A step's correction per unit of error, between plus and minus each of `errors`. Unlike a
    /// tangent, this is finite for `sign(e)` and not zero for `abs(e) * e`.
    pub fn gains(&mut self, point: &Point, errors: &[f64]) -> DMatrix<f64> {
        let (n, dt) = (self.spans.len(), self.period(point));
        let mut gains = DMatrix::zeros(n, errors.len());
        for (column, &size) in errors.iter().enumerate() {
            for error in [size, -size] {
                let mut alone = vec![0.0; errors.len()];
                alone[column] = error;
                self.evaluate(point, &alone);
                for (row, rate) in self.values[self.values.len() - n..].iter().enumerate() {
                    gains[(row, column)] += rate * dt / (2.0 * error * self.spans[row]);
                }
            }
        }
        gains
    }

    fn evaluate(&mut self, point: &Point, errors: &[f64]) {
        for (state, &value) in point.states.iter().enumerate() {
            self.reference.set_state(state, value);
        }
        self.reference
            .step(&[&point.inputs, errors].concat(), &mut self.values);
    }

    fn period(&self, point: &Point) -> f64 {
        match self.model.period {
            Period::Fixed(seconds) => seconds,
            Period::Irregular(dt) => point.inputs[dt],
        }
    }
}
