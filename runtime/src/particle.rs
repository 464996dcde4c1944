//! The cubature particle filter.

use crate::evaluate::Evaluator;
use crate::gaussian::{Gaussian, Matrix, Vector};
use crate::sigma_point::SigmaFilter;
use qestim_dsl::model::{Circle, Particles};

#[derive(Clone, Debug)]
pub(crate) struct ParticleFilter<'m> {
    settings: Particles,
    proposal: SigmaFilter<'m>,
    particles: Vec<Gaussian>,
    log_weights: Vector,
    draws: i32,
    offsets: i32,
}

impl<'m> ParticleFilter<'m> {
    pub fn new(settings: Particles, proposal: SigmaFilter<'m>, start: Gaussian) -> Self {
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

    /// Returns the mean overshoot of the particles' predictions. Other blocks see the last estimate
    /// one step on, which goes to `to`.
    pub fn predict(&mut self, at: &mut Evaluator, dt: f64, to: &mut [f64]) -> f64 {
        let states = &self.proposal.block.states;
        let estimate: Vec<f64> = states.iter().map(|&it| at.states[it]).collect();
        let predict = |particle| self.proposal.predict(particle, at, dt, to);
        let overshoot: f64 = self.particles.iter_mut().map(predict).sum();
        (states.iter().zip(estimate)).for_each(|(&it, x)| at.states[it] = x);
        self.proposal.transition.predict(at, dt, to);
        overshoot / self.particles.len() as f64
    }

    pub fn correct(&mut self, at: &mut Evaluator) {
        let (spread, measurements) = (self.settings.spread, &self.proposal.block.measurements);
        let mut errors = vec![0.0; measurements.len()];
        for (particle, log_weight) in self.particles.iter_mut().zip(&mut self.log_weights) {
            let innovations = self.proposal.correct(particle, at);
            (errors.iter_mut().zip(measurements)).for_each(|(sum, &it)| *sum += at.errors[it]);
            for (surprise, variance) in innovations.iter().filter_map(|it| it.evidence) {
                let surprise = surprise.min(Particles::MOST_SURPRISE);
                *log_weight -= (surprise + libm::log(variance)) / 2.0;
            }
            let draws = Vector::from_fn(particle.mean.len(), |_, _| draw(&mut self.draws));
            particle.mean += particle.factor() * draws * spread.sqrt();
            particle.covariance *= 1.0 - spread;
            self.proposal.confine(particle, at);
        }
        for (sum, &measurement) in errors.iter().zip(measurements) {
            at.errors[measurement] = sum / self.particles.len() as f64;
        }
        let largest = self.log_weights.max();
        (self.log_weights).apply(|log| *log = (*log - largest).max(Particles::LEAST_LOG_WEIGHT));
        let weights = self.log_weights.map(libm::exp);
        self.publish(&weights, at);
        self.resample(&weights);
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
        for (i, &index) in self.proposal.block.states.iter().enumerate() {
            let state = &at.model.states[index];
            let difference = |a: f64, b: f64| Circle::difference(state.circle(), a, b);
            // On a circle, the others are seen from the likeliest particle.
            let from = state
                .circle()
                .map_or(0.0, |_| self.particles[weights.imax()].mean[i]);
            let estimate = from + mean(&|particle| difference(particle.mean[i], from));
            at.states[index] = state.confined(estimate);
            at.variances[index] = mean(&|particle| {
                let distance = difference(particle.mean[i], estimate);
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
