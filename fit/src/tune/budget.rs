//! Shares out a fixed amount of work, so that the result does not depend on the machine.

use super::course::TRIALS;
use crate::search::Search;
use qestim_dsl::Model;
use qestim_dsl::model::{Estimator, Expr, Family};

// Work is counted in about the nanoseconds that it takes on one core.
const SEARCHING: f64 = 32e9;
const JUDGING: f64 = 4e9;
const SCORING: f64 = 8e9;

/// The factors, as logarithms, that each number is first tried with.
pub(super) const LEAPS: [f64; 4] = [-4.0, -1.5, 1.5, 4.0];
const FEWEST_ROWS: usize = 50;

pub(super) struct Budget {
    pub search: Search,
    /// The most rows in a run.
    pub run_rows: usize,
    /// The steps in which the search tries a point.
    pub search_steps: usize,
    /// The steps in which the old and the new numbers are compared.
    pub judging_steps: usize,
    /// The rows of all logs together on which a program is scored.
    pub scoring_rows: usize,
}

impl Budget {
    /// The search runs `stand_in` in place of `model`.
    pub fn new(model: &Model, stand_in: &Model, dimensions: usize) -> Self {
        let search = Search {
            dimensions,
            generations: 20,
            pairs: (2 + dimensions / 3).clamp(3, 8),
        };
        let points = (LEAPS.len() + 1) * dimensions + 2 * search.pairs * search.generations;
        // One or two gains are found with less.
        let work = SEARCHING * (dimensions as f64 / 4.0).min(1.0);
        let search_steps = (work / step_work(stand_in)) as usize / points;
        Self {
            search,
            run_rows: (search_steps / TRIALS.len()).max(FEWEST_ROWS),
            search_steps,
            judging_steps: (JUDGING / step_work(model)) as usize,
            scoring_rows: (SCORING / step_work(model) / 3.0) as usize,
        }
    }
}

fn step_work(model: &Model) -> f64 {
    let formulas: f64 = (model.nodes.iter())
        .map(|node| match &node.expr {
            Expr::Const(_) => 0.0,
            Expr::Grid { .. } | Expr::Spline(..) => 40.0,
            Expr::Table { .. } | Expr::Unary(..) | Expr::Power(..) => 20.0,
            Expr::Poly(_, coefficients) => 8.0 + 2.0 * coefficients.len() as f64,
            _ => 8.0,
        })
        .sum();
    let matrices = |size: usize| 300.0 + (size * size * (25 + size)) as f64;
    // A block reads about its share of all formulas.
    let own = formulas / model.estimators.len().max(1) as f64;
    let block = |block: &Estimator| {
        let size = block.states.len().max(block.measurements.len());
        let sigma_points = (2 * size + 1) as f64 * (own + 200.0) + 3.0 * matrices(size);
        match block.kalman().map(|it| &it.family) {
            None => own,
            Some(Family::Extended | Family::Adaptive(_)) => {
                own * (1.0 + size as f64 / 4.0) + matrices(size)
            }
            Some(Family::SigmaPoint(_)) => sigma_points,
            Some(Family::Particle(particles)) => particles.count as f64 * sigma_points,
        }
    };
    let estimator = model
        .estimators
        .iter()
        .map(block)
        .sum::<f64>()
        .max(formulas);
    let fits = model
        .regressions
        .iter()
        .map(|it| matrices(it.parameters.len()));
    100.0 + estimator + fits.sum::<f64>()
}
