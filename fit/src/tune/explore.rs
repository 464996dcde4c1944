//! Looks for better numbers: first in leaps, one number at a time, then all together.

use super::budget::{Budget, LEAPS};
use super::course::{Course, Run};
use super::draft::Draft;
use qestim_dsl::Model;
use qestim_dsl::model::{Family, Kalman, Law, SigmaPoints};
use rayon::prelude::*;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// A tenfold gain or deviation has to lower the error by about 1 %.
const PULL: f64 = 0.002;
/// A leap sees only some of the runs, so it must win by this share.
const LEAP_MARGIN: f64 = 0.05;
/// A number that moves the error by less than this share keeps the user's value.
const NEGLIGIBLE: f64 = 0.003;

pub(super) fn has_stand_in(model: &Model) -> bool {
    model.estimators.iter().any(|it| it.particles().is_some())
}

/// Each particle is a cubature filter, and one of those takes the same noises for far less work.
pub(super) fn stand_in(mut model: Model) -> Model {
    model.rewrite(|compact| {
        for block in &mut compact.estimators {
            if let Law::Kalman(Kalman {
                family: family @ Family::Particle(_),
                ..
            }) = &mut block.law
            {
                *family = Family::SigmaPoint(SigmaPoints::CUBATURE);
            }
        }
    });
    model
}

/// The best point that was found. `report` gets the share that is done.
pub(super) fn explore(
    draft: &Draft,
    course: &Course,
    budget: &Budget,
    report: impl Fn(f64),
) -> Vec<f64> {
    let cost = |point: &[f64], runs: &[&Run]| {
        draft.model(point).map(stand_in).map_or(f64::MAX, |model| {
            let errors: Vec<_> = runs
                .par_iter()
                .map(|run| course.errors(&model, run))
                .collect();
            course.cost(&model, &course.means(&errors))
        })
    };
    let pulled = |point: &[f64], runs: &[&Run]| {
        cost(point, runs) + PULL * point.iter().map(|x| x * x).sum::<f64>()
    };
    let with = |point: &[f64], index: usize, x: f64| {
        let mut point = point.to_vec();
        point[index] = x;
        point
    };
    // A generation only ranks its own points, so each can have other runs.
    let (search, dimensions) = (&budget.search, draft.dimensions());
    let batches = course.batches(budget.search_steps);
    let batches: Vec<_> = batches.take(search.generations).collect();

    let mut start = vec![0.0; dimensions];
    let mut lowest = pulled(&start, &batches[0]);
    for index in 0..dimensions {
        for leap in LEAPS {
            let point = with(&start, index, leap);
            let cost = pulled(&point, &batches[0]);
            if cost < lowest - LEAP_MARGIN {
                (start, lowest) = (point, cost);
            }
        }
        report(0.15 * (index + 1) as f64 / dimensions as f64);
    }

    let moved = |step: &[f64]| -> Vec<f64> { start.iter().zip(step).map(|(a, b)| a + b).collect() };
    let generation = AtomicUsize::new(1);
    let mut found = moved(&search.minimise(
        |step| {
            pulled(
                &moved(step),
                &batches[generation.load(Relaxed) % batches.len()],
            )
        },
        |share| {
            generation.fetch_add(1, Relaxed);
            report(0.15 + 0.8 * share);
        },
    ));

    let mut reached = cost(&found, &batches[0]);
    for index in 0..dimensions {
        let point = with(&found, index, 0.0);
        let cost = cost(&point, &batches[0]);
        // The second case is a number that had drifted just past what the language allows.
        if (cost - reached).abs() < NEGLIGIBLE || reached == f64::MAX {
            (found, reached) = (point, cost);
        }
    }
    found
}
