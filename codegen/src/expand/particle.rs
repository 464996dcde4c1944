//! The cubature particle filter. The graph holds one particle, and passes over all of them up to
//! three times: to move them, to weigh them, and to find their spread.

use super::Step;
use super::covariance::Covariance;
use super::kalman::{Evidence, Surprise};
use crate::graph::{
    Domain, Function, GENERATOR_RANGE, Limit, Loops, Name, Range, Relation, Role, Value,
};
use qestim_dsl::Span;
use qestim_dsl::model::{Estimator, Expr, GateWidth, Particles, SigmaPoints};

impl Step<'_> {
    /// Gives each of the block's states a value per particle. `members` are the block's own loops.
    pub(super) fn declare_particles(
        &mut self,
        block: &Estimator,
        particles: Particles,
        members: Loops,
    ) -> Loops {
        let (count, domain) = (particles.count, self.graph.domains.len());
        let particles = Some(particles);
        self.graph.domains.push(Domain { count, particles });
        let loops = Loops {
            particles: Some(domain),
            ..members
        };
        let is_read_early = self.model.estimators.len() > 1
            || block.states.len() < self.model.states.len()
            || members != Loops::NONE
            || (block.measurements.iter())
                .any(|&it| self.model.measurements[it].condition.is_some());
        for &state in &block.states {
            self.graph.slots[state].loops = loops;
            if is_read_early {
                let own = &self.model.states[state];
                let (name, range) = (
                    self.state_name(state, "estimate"),
                    Range::new(own.min, own.max),
                );
                self.states[state] = (self.graph)
                    .slot(name, range, own.start, (Role::Estimate(state), members))
                    .1;
            }
        }
        loops
    }

    /// That of a state's last estimate, if anything reads that before the filter has corrected.
    pub(super) fn estimate_slot(&self, state: usize) -> Option<usize> {
        (self.graph.slots.iter()).position(|it| it.role == Role::Estimate(state))
    }

    /// The block's states as others see them until it has corrected: the last estimate, one step on.
    pub(super) fn predict_estimate(&mut self) -> Vec<Value> {
        let (own, mut old) = (self.block.states, self.present_point());
        let next = self.advance(own, &mut old);
        (own.iter().zip(next))
            .map(|(&state, it)| self.clamp_state(state, it, Limit::Exact))
            .collect()
    }

    /// The new estimate.
    pub(super) fn particle_filter(
        &mut self,
        block: Span,
        particles: Particles,
        mut states: Vec<Value>,
        mut covariance: Covariance,
    ) -> Vec<Value> {
        let (own, domain) = (
            self.block.states,
            self.block.loops.particles.unwrap_or_default(),
        );
        let evidence = self.compare_by_points(SigmaPoints::CUBATURE, &states, &mut covariance);
        self.graph.begin("Correct");
        let update = self.correct(&mut states, &mut covariance, &evidence);
        let likelihood = self.log_likelihood(&evidence, &update.surprises);
        let drawn = self.draw(&states, &mut covariance, particles);
        self.keep_covariance(&mut covariance);
        for (&slot, state) in own.iter().zip(self.limit(&drawn, &covariance)) {
            self.graph.store(slot, state);
        }
        let (weight_slot, [log_weight, weight]) = self.weigh(domain, likelihood);
        self.judge_for_all(domain, &update.surprises);

        let (model, graph) = (self.model, &mut self.graph);
        // On a circle, the others are seen from the likeliest particle.
        let origin = |&slot: &usize| match (model.states[slot].wraps, graph.slots[slot].next) {
            (true, Some(state)) => graph.of_best(domain, log_weight, state.into()),
            _ => Value::ZERO,
        };
        let origins: Vec<Value> = own.iter().map(origin).collect();
        let weighted = |(&slot, &origin): (&usize, &Value)| {
            let state = graph.reloaded(slot);
            let state = graph.difference(model.states[slot].circle(), state, origin);
            let weighted = graph.mul(weight, state);
            graph.total(domain, weighted)
        };
        let sums: Vec<Value> = own.iter().zip(&origins).map(weighted).collect();
        let square = graph.mul(weight, weight);
        let (squares, total) = (graph.total(domain, square), graph.total(domain, weight));

        graph.begin("Estimate");
        let total = graph.at_least(total, 1.0);
        let (share, total_squared) = (graph.power(total, -1.0), graph.mul(total, total));
        graph.formula = Some(block);
        let depleted = graph.compare(
            Relation::Less,
            total_squared,
            squares.times(particles.resample_below),
        );
        graph.formula = None;
        let role = (Role::Depleted(domain), self.block.loops.of_members());
        let (slot, _) = self.own_slot("depleted", Range::new(0.0, 1.0), 0.0, role);
        self.graph.store(slot, depleted);
        let mean = |((&slot, &sum), &origin): ((&usize, &Value), &Value)| {
            let mean = self.graph.mul(sum, share);
            let mean = self
                .graph
                .add(mean, origin)
                .plus(self.graph.slots[slot].origin);
            let mean = self.clamp_state(slot, mean, Limit::Exact);
            self.name_state(slot, mean, self.state_name(slot, "mean"))
        };
        let means: Vec<Value> = own.iter().zip(&sums).zip(&origins).map(mean).collect();
        for (&state, sum) in own
            .iter()
            .zip(self.spreads(domain, &means, &covariance, weight_slot))
        {
            self.variances[state] = self.graph.mul(sum, share);
        }
        means
    }

    fn own_slot(
        &mut self,
        name: &str,
        range: Range,
        start: f64,
        role: (Role, Loops),
    ) -> (usize, Value) {
        (self.graph).slot(Name::new(name, "", self.model.span), range, start, role)
    }

    /// An outlier is one for every particle, and the error is their mean.
    fn judge_for_all(&mut self, domain: usize, surprises: &[Surprise]) {
        for (&at, it) in self.block.measurements.iter().zip(surprises) {
            let graph = &mut self.graph;
            let inside = graph.not(it.outside);
            let passed = graph.greatest(domain, inside);
            let outside = graph.compare(Relation::Less, passed, 0.5.into());
            let error =
                (graph.total(domain, it.error)).times(1.0 / graph.domains[domain].count as f64);
            let is_read = (self.model.nodes.iter()).any(|it| it.expr == Expr::Error(at));
            let error = match self.block.loops.of_members() {
                // No later loop could run the particles again to find it.
                members if is_read && members != Loops::NONE => {
                    let range = self.graph.range(error);
                    let slot = self
                        .own_slot("error", range, range.nearest(0.0), (Role::Past, members))
                        .0;
                    self.keep(slot, error)
                }
                _ => error,
            };
            self.note_verdict(at, outside, error);
        }
    }

    /// An absent reading adds nothing, and a rejected one counts as lying on the edge of its gate.
    fn log_likelihood(&mut self, evidence: &Evidence, surprises: &[Surprise]) -> Value {
        let mut terms = Vec::new();
        for ((it, clue), &at) in surprises
            .iter()
            .zip(&evidence.clues)
            .zip(self.block.measurements)
        {
            let edge = match self.model.measurements[at].gate.map(|gate| gate.width) {
                Some(GateWidth::Distance(width)) => it.per_sigma.times(width),
                Some(GateWidth::Deviations(width)) => width.into(),
                None => it.sigmas,
            };
            let (left_out, graph) = (self.is_left_out(clue, it.outside), &mut self.graph);
            let sigmas = graph.select(left_out, edge, it.sigmas);
            let most = Range::around_zero(Particles::MOST_SURPRISE.sqrt());
            let sigmas = graph.clamp(sigmas, most, Limit::Exact);
            let own = [
                graph.mul(sigmas, sigmas).times(-0.5),
                graph.apply(Function::Ln, it.per_sigma),
            ];
            terms.extend(own.map(|term| graph.unless(self.readings[at].absent, term)));
        }
        self.graph.sum(terms)
    }

    /// Turns a share of the covariance into a random move.
    fn draw(
        &mut self,
        states: &[Value],
        covariance: &mut Covariance,
        particles: Particles,
    ) -> Vec<Value> {
        self.graph.begin("Draw");
        let (seed, role) = (
            particles.generators()[0].into(),
            (Role::Counter, self.block.loops),
        );
        let (slot, mut generator) = self.own_slot("generator", GENERATOR_RANGE, seed, role);
        self.graph.slots[slot].is_passed_on = true;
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
            let (slot, state) = (covariance.slots[i], self.graph.add(state, step));
            self.name_state(slot, state, self.state_name(slot, "drawn"))
        };
        states.iter().enumerate().map(drawn).collect()
    }

    /// The slot of the particle's weight, its logarithm in the first pass, and itself in the second. Log weights are kept
    /// as they are beside the greatest of them, which is subtracted when they are read.
    fn weigh(&mut self, domain: usize, likelihood: Value) -> (usize, [Value; 2]) {
        self.graph.begin("Weigh");
        let relative = Range::new(Particles::LEAST_LOG_WEIGHT, 0.0);
        let (reach, loops) = (self.graph.range(likelihood), self.block.loops);
        let range = Range::new(reach.lo + relative.lo, reach.hi).hull(Range::point(0.0));
        let role = Role::LogWeight(domain);
        let (slot, kept) = self.own_slot("log_weight", range, 0.0, (role, loops));
        let (greatest_slot, greatest) = self.own_slot(
            "greatest_log_weight",
            range,
            0.0,
            (role, loops.of_members()),
        );
        let (weight_slot, _) = self.own_slot(
            "weight",
            Range::new(0.0, 1.0),
            1.0,
            (Role::Weight(domain), loops),
        );

        let graph = &mut self.graph;
        let old = graph.sub(kept, greatest);
        let old = graph.clamp(old, relative, Limit::Exact);
        let new = graph.add(old, likelihood);
        let new = graph.clamp(new, range, Limit::Exact);
        graph.store(slot, new);
        let greatest = graph.greatest(domain, new);
        let greatest = self.keep(greatest_slot, greatest);
        let graph = &mut self.graph;

        let own = graph.reloaded(slot);
        let own = graph.sub(own, greatest);
        let own = graph.clamp(own, relative, Limit::Exact);
        let weight = graph.apply(Function::Exp, own);
        graph.store(weight_slot, weight);
        (weight_slot, [new, weight])
    }

    /// Per state, the weighted sum of each particle's variance and squared distance from the mean.
    fn spreads(
        &mut self,
        domain: usize,
        means: &[Value],
        covariance: &Covariance,
        weight_slot: usize,
    ) -> Vec<Value> {
        let kept = self.as_stored(covariance);
        let (variances, graph) = (self.variances(&kept), &mut self.graph);
        let weight = graph.reloaded(weight_slot);
        let spread = |((&slot, &mean), variance): ((&usize, &Value), Value)| {
            let state = graph.reloaded(slot).plus(graph.slots[slot].origin);
            let distance = graph.difference(self.model.states[slot].circle(), state, mean);
            let square = graph.mul(distance, distance);
            let spread = graph.add(variance, square);
            let weighted = graph.mul(weight, spread);
            graph.total(domain, weighted)
        };
        kept.slots
            .iter()
            .zip(means)
            .zip(variances)
            .map(spread)
            .collect()
    }
}
