//! The extended filter whose noises follow its innovations.

use crate::ekf::Ekf;
use crate::evaluate::Evaluator;
use crate::plan::{Planner, Register};
use qestim_dsl::model::{Adaptation, AdaptedNoise};

/// Empty for a plain `ekf`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Adapter {
    share: f64,
    process: Vec<Noise>,
    measurement: Vec<Noise>,
}

#[derive(Clone, Debug)]
struct Noise {
    /// The place of its state or measurement in the block.
    index: usize,
    bounds: AdaptedNoise,
    register: Register,
}

impl Adapter {
    /// Points the filter's adapted noises at registers that only the adapter writes.
    pub fn new(adaptation: &Adaptation, ekf: &mut Ekf, planner: &mut Planner) -> Self {
        let mut take_over = |bounds: &[Option<AdaptedNoise>], registers: Vec<&mut Register>| {
            let noises = bounds.iter().zip(registers).enumerate();
            noises
                .filter_map(|(index, (&bounds, register))| {
                    let bounds = bounds?;
                    *register = planner.variable(bounds.start);
                    Some(Noise {
                        index,
                        bounds,
                        register: *register,
                    })
                })
                .collect()
        };
        Self {
            share: 1.0 - adaptation.forgetting,
            process: take_over(
                &adaptation.process_noise,
                ekf.process_noise.iter_mut().collect(),
            ),
            measurement: take_over(
                &adaptation.measurement_noise,
                ekf.sensors
                    .iter_mut()
                    .map(|sensor| &mut sensor.noise)
                    .collect(),
            ),
        }
    }

    /// Corrects with the noises as they stand, then moves them for the next step.
    pub fn correct(&self, ekf: &mut Ekf, at: &mut Evaluator) {
        let block = ekf.block;
        ekf.compare(at);
        let before: Vec<_> = self
            .process
            .iter()
            .map(|noise| at.states[block.states[noise.index]])
            .collect();
        let unexplained: Vec<_> = (self.measurement.iter())
            .map(|noise| ekf.unexplained(noise.index, at))
            .collect();
        ekf.correct(at);
        if at.screen.leaves_all_out(&block.measurements) {
            return;
        }
        for (noise, before) in self.process.iter().zip(before) {
            let correction = at.states[block.states[noise.index]] - before;
            self.follow(noise, correction * correction, at);
        }
        for (noise, suggested) in self.measurement.iter().zip(unexplained) {
            if !at.screen.is_left_out(block.measurements[noise.index]) {
                self.follow(noise, suggested, at);
            }
        }
    }

    pub fn set_noises(&self, [q, r]: [f64; 2], at: &mut Evaluator) {
        (self.process.iter()).for_each(|it| at[it.register] = it.bounds.at(q));
        (self.measurement.iter()).for_each(|it| at[it.register] = it.bounds.at(r));
    }

    fn follow(&self, noise: &Noise, suggested: f64, at: &mut Evaluator) {
        let value = &mut at[noise.register];
        *value =
            (*value + self.share * (suggested - *value)).clamp(noise.bounds.min, noise.bounds.max);
    }
}
