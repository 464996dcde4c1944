//! The cubature particle filter.

use crate::dynamics::Transition;
use crate::evaluate::Evaluator;
use crate::gaussian::{Gaussian, Matrix, Vector, state_ranges};
use crate::sigma_point::SigmaFilter;
use qestim_dsl::model::Particles;

#[derive(Clone, Debug)]
pub(crate) struct ParticleFilter {
    settings: Particles,
    proposal: SigmaFilter,
    particles: Vec<Gaussian>,
    log_weights: Vector,
    draws: i32,
    offsets: i32,
}

impl ParticleFilter {
    pub fn new(settings: Particles, proposal: SigmaFilter, start: Gaussian) -> Self {
        let [draws, offsets] = settings.generators();
        Self {
            settings,
            proposal,
            particles: vec![start; settings.count],
            log_weights: Vector::zeros(settings.count),
            draws,
            offsets,
        }
    }

    pub fn set_state(&mut self, state: usize, value: f64) {
        for particle in &mut self.particles {
            particle.mean[state] = value;
        }
    }

    pub fn set_covariance(&mut self, covariance: &Matrix) {
        for particle in &mut self.particles {
            particle.covariance.copy_from(covariance);
        }
    }

    /// Returns the mean overshoot of the particles' predictions.
    pub fn step(&mut self, at: &mut Evaluator, transition: &mut Transition, dt: f64) -> f64 {
        let spread = self.settings.spread;
        let mut overshoot = 0.0;
        for (particle, log_weight) in self.particles.iter_mut().zip(&mut self.log_weights) {
            overshoot += self.proposal.predict(particle, at, transition, dt);
            let innovations = self.proposal.correct(particle, at);
            for (surprise, variance) in innovations.iter().filter_map(|it| it.evidence) {
                let surprise = surprise.min(Particles::MOST_SURPRISE);
                *log_weight -= (surprise + libm::log(variance)) / 2.0;
            }
            let draws = Vector::from_fn(particle.mean.len(), |_, _| draw(&mut self.draws));
            particle.mean += particle.factor() * draws * spread.sqrt();
            particle.covariance *= 1.0 - spread;
            particle.confine(state_ranges(at.model));
        }
        let largest = self.log_weights.max();
        (self.log_weights).apply(|log| *log = (*log - largest).max(Particles::LEAST_LOG_WEIGHT));
        let weights = self.log_weights.map(libm::exp);
        self.publish(&weights, at);
        self.resample(&weights);
        overshoot / self.particles.len() as f64
    }

    fn publish(&self, weights: &Vector, at: &mut Evaluator) {
        let mean = |of: &dyn Fn(&Gaussian) -> f64| {
            let terms = self
                .particles
                .iter()
                .zip(weights)
                .map(|(particle, weight)| weight * of(particle));
            terms.sum::<f64>() / weights.sum()
        };
        for i in 0..at.states.len() {
            let estimate = mean(&|particle| particle.mean[i]);
            at.states[i] = estimate;
            at.variances[i] = mean(&|particle| {
                let distance = particle.mean[i] - estimate;
                particle.covariance[(i, i)] + distance * distance
            });
        }
    }

    /// Systematic resampling.
    fn resample(&mut self, weights: &Vector) {
        self.offsets = Particles::next(self.offsets);
        let total = weights.sum();
        if total * total / weights.norm_squared() >= self.settings.resample_below {
            return;
        }
        let offset = f64::from(self.offsets & 0x7fff) / 32_768.0;
        let count = self.particles.len();
        let (mut source, mut running) = (0, weights[0]);
        let copy = |k: usize| {
            while running <= (k as f64 + offset) * total / count as f64 && source + 1 < count {
                source += 1;
                running += weights[source];
            }
            self.particles[source].clone()
        };
        self.particles = (0..count).map(copy).collect();
        self.log_weights.fill(0.0);
    }
}

/// Nearly normal, with mean 0 and variance 1.
fn draw(generator: &mut i32) -> f64 {
    *generator = Particles::next(*generator);
    let sum: i32 = [0, 5, 10]
        .iter()
        .map(|shift| (*generator >> shift) & 31)
        .sum();
    (f64::from(sum) - Particles::DRAW_MEAN) / Particles::DRAW_VARIANCE.sqrt()
}
