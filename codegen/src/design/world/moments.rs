//! Single steps that each stand for a long time in the simulated world.

use super::{MODEL_ERROR, SUSTAINED, System, World, adapted};
use crate::design::matrix::Matrix;
use crate::design::{Moment, Scenario, Story};
use crate::graph::Range;

/// Up to so many moments of an estimator's life, all over the ranges of its states.
pub fn moments(system: &System, count: usize) -> Vec<Moment> {
    let (model, mut world) = (system.model, World::new(system, 3));
    let has_optional = model.measurements.iter().any(|it| it.missing.is_some());
    let quiet = if has_optional {
        Story::Outage
    } else {
        Story::Rest
    };
    let stories = [
        Story::Rest,
        Story::Trickle,
        quiet,
        Story::Trickle,
        Story::UnderWay,
    ];
    let moment = |at: usize| {
        let place = (at as f64 + 0.5) / count as f64;
        world.moment(stories[at % stories.len()], at, place)
    };
    (0..count).filter_map(moment).collect()
}

impl World<'_> {
    /// In one of three, the readings have long been far from what the model predicts.
    fn moment(&mut self, story: Story, run: usize, place: f64) -> Option<Moment> {
        let model = self.model;
        self.calibrate(run);
        let load = if story == Story::Outage {
            Story::Rest
        } else {
            story
        };
        let signals = self.signals(load, run).0;
        let mut row: Vec<f64> = signals.iter().map(|it| it.level(SUSTAINED)).collect();
        row.resize(model.inputs.len(), 0.0);
        let declared: Vec<f64> = model.states.iter().map(|state| state.start).collect();
        let mut start = self.true_start(&declared, &row, place);
        self.settle(&mut start, &row, false);
        let mut plant = self.tape_at(self.plant, &start);
        plant.step(&row);
        // The readings are not rounded, for a filter would long have followed that error.
        let is_biased = run % 3 == 2;
        for (at, sensor) in model.sensors.iter().enumerate() {
            let input = &model.inputs[sensor.input];
            let range = Range::new(input.min.into(), input.max.into());
            let bias =
                f64::from(is_biased) * MODEL_ERROR * range.width() * self.random.signed() / 2.0;
            row[sensor.input] = range.nearest(self.exact_reading(&plant, at) + bias);
        }
        let aged = self.covariance(story, run, &self.near(&start, &row), &row);
        let is_observer = model.filters().next().is_none() && !model.measurements.is_empty();
        if aged.is_none() && model.parameters.is_empty() && !is_observer {
            return None;
        }
        let certain = Matrix::diagonal(&vec![0.0; start.len()]);
        let (covariance, doublings) = aged.unwrap_or((certain, self.age(story, run, &row)));
        let covariance = self.with_parameters(&covariance);
        for mark in model.measurements.iter().filter_map(|it| it.missing) {
            row[mark] = f64::from(story == Story::Outage);
        }
        Some(Moment {
            scenario: Scenario {
                covariance: Some(covariance),
                adapted: adapted(run),
                inputs: vec![row; 2],
                ..Scenario::new(story, start, &self.calibrations)
            },
            age: libm::exp2(doublings as f64),
            is_at_rest: story != Story::UnderWay && !is_biased,
        })
    }

    /// The covariance of the states and then the parameters, which use has taught more or less.
    fn with_parameters(&mut self, states: &Matrix) -> Matrix {
        let (first, share) = (states.0.len(), libm::pow(2.0, -12.0 * self.random.share()));
        let deviation =
            |i: usize| (share * self.model.parameters[i - first].initial_variance).sqrt();
        Matrix::from_fn(first + self.model.parameters.len(), |i, j| {
            match (i < first, j < first) {
                (true, true) => states.0[i][j],
                (false, false) => deviation(i) * deviation(j) * if i == j { 1.0 } else { 0.5 },
                _ => 0.0,
            }
        })
    }
}
