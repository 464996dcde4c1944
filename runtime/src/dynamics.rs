//! The model's own step, from the old states to the predicted ones, and its Jacobian.

use crate::evaluate::Evaluator;
use crate::gaussian;
use crate::plan::{Phase, Planner, Register};
use nalgebra::DMatrix;
use qestim_dsl::Model;
use qestim_dsl::model::Dynamics;

#[derive(Clone, Debug)]
pub(crate) struct Transition {
    /// The states that it moves, each with its rule.
    rules: Vec<(usize, Rule)>,
    pub phase: Phase,
    /// Of the last step, before clamping: a column for each state, and then for each noise, as far
    /// as they were asked for.
    slopes: DMatrix<f64>,
    /// Per noise that has a column.
    variances: Vec<Register>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Slopes {
    None,
    ByNoises,
    ByStatesAndNoises,
}

#[derive(Clone, Debug)]
enum Rule {
    Hold,
    Next(Formula),
    Euler(Formula),
    /// `slope` is the derivative of `rate` by the state itself.
    Exact {
        rate: Formula,
        slope: Formula,
    },
}

#[derive(Clone, Debug)]
struct Formula {
    value: Register,
    gradient: Vec<Register>,
}

impl Transition {
    /// Of these states. To them the others are known values.
    pub fn new(
        model: &Model,
        states: &[usize],
        phase: Phase,
        planner: &mut Planner,
        wanted: Slopes,
    ) -> Self {
        let by_states = if wanted == Slopes::ByStatesAndNoises {
            states
        } else {
            &[]
        };
        let noises = if wanted == Slopes::None {
            &[]
        } else {
            &model.noises[..]
        };
        let seeds = (0..noises.len()).map(|it| planner.noise_seed(it));
        let columns: Vec<usize> = by_states.iter().copied().chain(seeds).collect();
        let variances = noises
            .iter()
            .map(|it| planner.value(phase, it.variance))
            .collect();
        let mut formula = |node, by: &[usize]| Formula {
            value: planner.derivative(phase, node, by),
            gradient: (columns.iter())
                .map(|&column| planner.derivative(phase, node, &[by, &[column]].concat()))
                .collect(),
        };
        let mut rule = |index: usize| match model.states[index].dynamics {
            Dynamics::Hold => Rule::Hold,
            Dynamics::Discrete(next) => Rule::Next(formula(next, &[])),
            Dynamics::Continuous { rate, linear } if !linear => Rule::Euler(formula(rate, &[])),
            Dynamics::Continuous { rate, .. } => Rule::Exact {
                rate: formula(rate, &[]),
                slope: formula(rate, &[index]),
            },
        };
        Self {
            rules: states.iter().map(|&it| (it, rule(it))).collect(),
            phase,
            slopes: DMatrix::from_fn(states.len(), columns.len(), |row, column| {
                f64::from(row == column && column < by_states.len())
            }),
            variances,
        }
    }

    /// The slopes by the states, in the last step.
    pub fn jacobian(&self) -> &[f64] {
        &self.slopes.as_slice()[..self.slopes.nrows() * self.state_columns()]
    }

    fn state_columns(&self) -> usize {
        self.slopes.ncols() - self.variances.len()
    }

    /// `P += G V G'`, as the last step had them.
    pub fn add_noises(&self, at: &Evaluator, covariance: &mut DMatrix<f64>) {
        for (column, &variance) in (self.state_columns()..).zip(&self.variances) {
            let slopes = self.slopes.column(column);
            covariance.ger(at[variance].max(0.0), &slopes, &slopes, 1.0);
        }
    }

    /// Writes its states, `dt` on and not clamped, to their places in `to`.
    pub fn advance(&mut self, at: &mut Evaluator, dt: f64, to: &mut [f64]) {
        at.run(self.phase);
        let has_states = self.state_columns() > 0;
        for (row, (state, rule)) in self.rules.iter().enumerate() {
            let (identity, x) = (
                |column| f64::from(has_states && row == column),
                &mut to[*state],
            );
            *x = at.states[*state];
            match rule {
                Rule::Hold => {}
                Rule::Next(next) => {
                    *x = at[next.value];
                    for (column, &partial) in next.gradient.iter().enumerate() {
                        self.slopes[(row, column)] = at[partial];
                    }
                }
                Rule::Euler(rate) => {
                    *x += at[rate.value] * dt;
                    for (column, &partial) in rate.gradient.iter().enumerate() {
                        self.slopes[(row, column)] = identity(column) + at[partial] * dt;
                    }
                }
                Rule::Exact { rate, slope } => {
                    let (growth, growth_slope) = relative_growth(at[slope.value] * dt);
                    *x += at[rate.value] * dt * growth;
                    for column in 0..rate.gradient.len() {
                        let through_rate = at[rate.gradient[column]] * growth;
                        let through_slope =
                            at[rate.value] * growth_slope * at[slope.gradient[column]] * dt;
                        self.slopes[(row, column)] =
                            identity(column) + (through_rate + through_slope) * dt;
                    }
                }
            }
        }
    }

    /// The same, clamped. Returns how far they were outside, in fractions of their ranges.
    pub fn predict(&mut self, at: &mut Evaluator, dt: f64, to: &mut [f64]) -> f64 {
        self.advance(at, dt, to);
        let states = self.rules.iter().map(|it| it.0);
        states
            .map(|it| gaussian::clamp(&mut to[it..=it], gaussian::ranges(at.model, &[it])))
            .sum()
    }
}

/// `(exp(z) - 1) / z` and its derivative, both smooth through 0.
fn relative_growth(z: f64) -> (f64, f64) {
    if z == 0.0 {
        return (1.0, 0.5);
    }
    let rise = libm::expm1(z);
    let growth = rise / z;
    // The closed form cancels near 0, where its series takes over.
    let slope = if z.abs() < 0.01 {
        let series = [2.0, 3.0, 8.0, 30.0, 144.0, 840.0];
        series.iter().rfold(0.0, |sum, term| sum * z + 1.0 / term)
    } else {
        (rise + 1.0 - growth) / z
    };
    (growth, slope)
}

#[cfg(test)]
mod tests {
    use super::relative_growth;

    #[test]
    fn growth_slope_matches_finite_differences_on_both_sides_of_zero() {
        for z in [-30.0, -0.0101, -0.0099, -1e-300, 0.0, 1e-9, 0.0099, 0.5] {
            let estimate = (relative_growth(z + 1e-5).0 - relative_growth(z - 1e-5).0) / 2e-5;
            assert!((relative_growth(z).1 - estimate).abs() < 1e-9, "at {z}");
        }
    }
}
