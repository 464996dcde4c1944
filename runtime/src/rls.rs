//! Recursive least squares, as a Kalman filter on a block's parameters.

use crate::evaluate::Evaluator;
use crate::gaussian::{Bounds, Gaussian, Matrix, Vector};
use crate::plan::{Phase, Planner, Register};
use qestim_dsl::Model;
use qestim_dsl::model::Reliance;

#[derive(Clone, Debug)]
pub(crate) struct Rls {
    /// An index into `Model::regressions`.
    block: usize,
    phase: Phase,
    residual: Register,
    gradient: Vec<Register>,
    noise: Register,
    pub estimate: Gaussian,
    reliance: Reliance,
    /// The steps until no `prev` holds a reading that was left out.
    wait: u32,
}

impl Rls {
    pub fn new(model: &Model, block: usize, planner: &mut Planner) -> Self {
        let (regression, phase) = (&model.regressions[block], planner.phase(None));
        let (starts, variances): (Vec<_>, Vec<_>) =
            (model.parameters[regression.parameters.clone()].iter())
                .map(|parameter| (parameter.start, parameter.initial_variance))
                .unzip();
        Self {
            block,
            phase,
            residual: planner.value(phase, regression.residual),
            gradient: (regression.parameters.clone())
                .map(|parameter| planner.by_parameter(phase, regression.residual, parameter))
                .collect(),
            noise: planner.value(phase, regression.noise),
            estimate: Gaussian::new(starts, &variances),
            reliance: model.reliance(regression),
            wait: 0,
        }
    }

    pub fn step(&mut self, at: &mut Evaluator) {
        let regression = &at.model.regressions[self.block];
        let parameters = &at.model.parameters[regression.parameters.clone()];
        let n = parameters.len();
        at.run(self.phase);
        let lacks = (self.reliance.measurements.iter()).any(|&it| at.screen.is_lacking(it));
        let pauses = lacks || self.wait > 0;
        self.wait = match lacks {
            true => self.reliance.steps,
            false => self.wait.saturating_sub(1),
        };
        let Gaussian {
            mean,
            covariance: p,
        } = &mut self.estimate;

        let growth = 1.0 / regression.forgetting.sqrt() - 1.0;
        let scales = Vector::from_fn(n, |i, _| {
            1.0 + growth * (1.0 - p[(i, i)] / parameters[i].initial_variance)
        });
        p.component_mul_assign(&(&scales * scales.transpose()));

        let regressors = Vector::from_fn(n, |i, _| -at[self.gradient[i]]);
        let cross = &*p * &regressors;
        let variance = regressors.dot(&cross) + at[self.noise];
        // A NaN comes through, so that verification sees it.
        if !pauses && (variance > 0.0 || variance.is_nan()) {
            let gain = cross / variance;
            *mean += &gain * at[self.residual];
            // Joseph's form, as in the extended filter.
            let keep = Matrix::identity(n, n) - &gain * regressors.transpose();
            *p = &keep * &*p * keep.transpose() + &gain * gain.transpose() * at[self.noise];
            p.fill_upper_triangle_with_lower_triangle();
        }

        self.estimate.confine(
            parameters
                .iter()
                .map(|parameter| Bounds::Limits(parameter.min, parameter.max)),
        );
        at.parameters[regression.parameters.clone()].copy_from_slice(self.estimate.mean.as_slice());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_day_of_rest_brings_the_variances_back_to_p0_and_no_further() {
        let text = "estimator t every 1 s; input u in -9 .. 9 lsb 0.1; output a lsb 0.1 within 1;
            rls line {
                parameter a in -4 .. 4 = 0; parameter b in -8 .. 8 = 0;
                forgetting = 0.9; fit 2 * u = a * u + b * u^2; R = 0.01;
            }";
        let model = qestim_dsl::load_text("t.est", text, ".".as_ref()).unwrap();
        let mut planner = Planner::new(&model);
        let mut rls = Rls::new(&model, 0, &mut planner);
        let last = planner.phase(None);
        let mut at = Evaluator::new(&model, planner.finish(last).unwrap());
        let mut share_of_p0 = |input: f64| {
            at.inputs[0] = input;
            rls.step(&mut at);
            (rls.estimate.covariance.diagonal()).component_div(&Vector::from(vec![4.0, 16.0]))
        };
        for input in [1.0, -2.0, 3.0] {
            share_of_p0(input);
        }
        assert!(share_of_p0(-1.0).max() < 0.01);
        assert!((0..86_400).all(|_| share_of_p0(0.0).max() <= 1.0 + 1e-12));
        assert!(share_of_p0(0.0).min() > 0.999);
        assert!((at.parameters[0] - 2.0).abs() < 0.01);
    }
}
