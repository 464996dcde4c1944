//! The cubature particle filter. The graph holds one particle, and passes over all of them up to
//! three times: to move them, to weigh them, and to find their spread.

use super::covariance::Covariance;
use super::kalman::Surprise;
use super::{Point, Step};
use crate::graph::{Function, GENERATOR_RANGE, Limit, Name, Range, Relation, Role, Sharing, Value};
use qestim_dsl::model::{GateWidth, Kalman, Particles, SigmaPoints};

impl Step<'_> {
    pub(super) fn particle_filter(&mut self, kalman: &Kalman, particles: Particles) -> Point {
        let size = self.model.states.len();
        self.graph.particles = Some(particles);
        let (states, mut covariance, update) =
            self.sigma_point_update(kalman, SigmaPoints::CUBATURE);
        let likelihood = self.log_likelihood(&update.surprises);
        let drawn = self.draw(&states, &mut covariance, particles);
        self.keep_covariance(&mut covariance);
        for (slot, state) in self.limit(&drawn, &covariance).into_iter().enumerate() {
            self.graph.store(slot, state);
        }
        for slot in &mut self.graph.slots {
            if matches!(
                slot.role,
                Role::State(_) | Role::Covariance(..) | Role::Factor(..) | Role::Exponent(_)
            ) {
                slot.sharing = Sharing::PerParticle;
            }
        }

        let (weight_slot, weight) = self.weigh(likelihood);
        self.count_outliers_of_particles();
        let graph = &mut self.graph;
        let weighted = |slot: usize| {
            let state = graph.reloaded(slot, 1);
            let weighted = graph.mul(weight, state);
            graph.total(weighted)
        };
        let sums: Vec<Value> = (0..size).map(weighted).collect();
        let square = graph.mul(weight, weight);
        let (squares, total) = (graph.total(square), graph.total(weight));

        graph.begin("Estimate");
        let total = graph.at_least(total, 1.0);
        let (share, total_squared) = (graph.power(total, -1.0), graph.mul(total, total));
        graph.formula = Some(kalman.span);
        let depleted = graph.compare(
            Relation::Less,
            total_squared,
            squares.times(particles.resample_below),
        );
        graph.formula = None;
        let (slot, _) = self.own_slot(
            "depleted",
            Range::new(0.0, 1.0),
            0.0,
            Role::Depleted,
            Sharing::Single,
        );
        self.graph.store(slot, depleted);
        let mean = |(slot, &sum): (usize, &Value)| {
            let mean = self
                .graph
                .mul(sum, share)
                .plus(self.graph.slots[slot].origin);
            let mean = self.clamp_state(slot, mean, Limit::Exact);
            self.name_state(slot, mean, self.state_name(slot, "mean"))
        };
        let means: Vec<Value> = sums.iter().enumerate().map(mean).collect();
        let spreads = self.spreads(&means, &covariance, weight_slot);
        let mut end = self.point(&means);
        end.variances = spreads
            .into_iter()
            .map(|sum| self.graph.mul(sum, share))
            .collect();
        end
    }

    fn own_slot(
        &mut self,
        name: &str,
        range: Range,
        start: f64,
        role: Role,
        sharing: Sharing,
    ) -> (usize, Value) {
        let (slot, value) =
            self.graph
                .slot(Name::new(name, "", self.model.span), range, start, role);
        self.graph.slots[slot].sharing = sharing;
        (slot, value)
    }

    /// A missing reading adds nothing, and a rejected one counts as lying on the edge of its gate.
    fn log_likelihood(&mut self, surprises: &[Surprise]) -> Value {
        let graph = &mut self.graph;
        let mut terms = Vec::new();
        for (it, measurement) in surprises.iter().zip(&self.model.measurements) {
            let edge = match measurement.gate.map(|gate| gate.width) {
                Some(GateWidth::Distance(width)) => it.per_sigma.times(width),
                Some(GateWidth::Deviations(width)) => width.into(),
                None => it.sigmas,
            };
            let sigmas = graph.select(it.verdict.left_out, edge, it.sigmas);
            let most = Range::around_zero(Particles::MOST_SURPRISE.sqrt());
            let sigmas = graph.clamp(sigmas, most, Limit::Exact);
            let own = [
                graph.mul(sigmas, sigmas).times(-0.5),
                graph.apply(Function::Ln, it.per_sigma),
            ];
            terms.extend(own.map(|term| graph.unless(it.verdict.missing, term)));
        }
        graph.sum(terms)
    }

    /// Turns a share of the covariance into a random move.
    fn draw(
        &mut self,
        states: &[Value],
        covariance: &mut Covariance,
        particles: Particles,
    ) -> Vec<Value> {
        self.graph.begin("Draw");
        let seed = particles.generators()[0].into();
        let (slot, mut generator) = self.own_slot(
            "generator",
            GENERATOR_RANGE,
            seed,
            Role::Counter,
            Sharing::PassedOn,
        );
        let factor = self.cholesky(covariance);
        let graph = &mut self.graph;
        let draws: Vec<Value> = states
            .iter()
            .map(|_| graph.draw(&mut generator).times(particles.spread.sqrt()))
            .collect();
        graph.store(slot, generator);
        if let Some(sources) = &mut covariance.sources {
            sources.scale(1.0 - particles.spread);
        }
        for (i, j) in covariance.entries() {
            covariance.set(
                i,
                j,
                graph.settled(covariance.mantissas[i][j].times(1.0 - particles.spread)),
            );
        }
        let drawn = |(i, &state): (usize, &Value)| {
            let row: Vec<Value> = factor.deviations.iter().map(|column| column[i]).collect();
            let step = self.graph.dot(&row, &draws);
            let state = self.graph.add(state, step);
            self.name_state(i, state, self.state_name(i, "drawn"))
        };
        states.iter().enumerate().map(drawn).collect()
    }

    /// The slot of the particle's weight, and the weight, in the second pass. Log weights are kept
    /// as they are beside the greatest of them, which is subtracted when they are read.
    fn weigh(&mut self, likelihood: Value) -> (usize, Value) {
        self.graph.begin("Weigh");
        let relative = Range::new(Particles::LEAST_LOG_WEIGHT, 0.0);
        let reach = self.graph.range(likelihood);
        let range = Range::new(reach.lo + relative.lo, reach.hi).hull(Range::point(0.0));
        let (slot, kept) = self.own_slot(
            "log_weight",
            range,
            0.0,
            Role::LogWeight,
            Sharing::PerParticle,
        );
        let (greatest_slot, greatest) = self.own_slot(
            "greatest_log_weight",
            range,
            0.0,
            Role::LogWeight,
            Sharing::Single,
        );
        let (weight_slot, _) = self.own_slot(
            "weight",
            Range::new(0.0, 1.0),
            1.0,
            Role::Weight,
            Sharing::PerParticle,
        );
        let graph = &mut self.graph;
        let old = graph.sub(kept, greatest);
        let old = graph.clamp(old, relative, Limit::Exact);
        let new = graph.add(old, likelihood);
        let new = graph.clamp(new, range, Limit::Exact);
        graph.store(slot, new);
        let greatest = graph.greatest(new);
        graph.store(greatest_slot, greatest);

        let own = graph.reloaded(slot, 1);
        let own = graph.sub(own, greatest);
        let own = graph.clamp(own, relative, Limit::Exact);
        let weight = graph.apply(Function::Exp, own);
        graph.store(weight_slot, weight);
        (weight_slot, weight)
    }

    /// Per state, the weighted sum of each particle's variance and squared distance from the mean.
    fn spreads(
        &mut self,
        means: &[Value],
        covariance: &Covariance,
        weight_slot: usize,
    ) -> Vec<Value> {
        let mut kept = covariance.clone();
        for &(i, j, slot) in &covariance.entry_slots {
            kept.set(i, j, self.graph.reloaded(slot, 2));
        }
        for &(i, slot) in &covariance.exponent_slots {
            kept.exponents[i] = self.graph.reloaded(slot, 2);
        }
        self.read_factors(&mut kept);
        let (variances, graph) = (self.variances(&kept), &mut self.graph);
        let weight = graph.reloaded(weight_slot, 2);
        let spread = |(i, &mean): (usize, &Value)| {
            let state = graph.reloaded(i, 2).plus(graph.slots[i].origin);
            let distance = graph.sub(state, mean);
            let square = graph.mul(distance, distance);
            let spread = graph.add(variances[i], square);
            let weighted = graph.mul(weight, spread);
            graph.total(weighted)
        };
        means.iter().enumerate().map(spread).collect()
    }
}
