//! What all Kalman filters share: the noises, and the correction from a joint covariance.

use super::covariance::{Covariance, LEAST_VARIANCE, Matrix};
use super::curved::Curved;
use super::innovation::Innovation;
use super::screen::Verdict;
use super::{Point, Step};
use crate::graph::{Name, Relation, Value};
use crate::refusal;
use qestim_dsl::model::{ExprId, Input, Kalman, Measurement};

/// A correction is cut off at this many times its state's range. It must reach well past the
/// limits, because how far it overshoots decides how the other states move.
const OVERSHOOT: f64 = 12.0;

/// A correction that leaves less than one part in so many of a variance loses too many bits.
const FAR_SURER: f64 = 4.0;

/// How far a measurement's variance is followed below what its parts could add up to. Each two
/// bits of this cost `z` one of its own.
const CANCELLED_BITS: u32 = 22;

/// What the measurements have to say.
pub(super) struct Evidence {
    pub names: Vec<Name>,
    /// Measured minus expected.
    pub errors: Vec<Value>,
    /// Per measurement and state.
    pub slopes: Matrix,
    pub noise: Vec<Value>,
    pub curved: Option<Curved>,
}

impl Evidence {
    pub fn name(&self, measurement: usize, suffix: &str) -> Name {
        let own = &self.names[measurement];
        Name::new(format!("{}_{suffix}", own.text), "", own.span)
    }
}

/// Gets a measurement's index, its error, and that error in standard deviations.
pub(super) type Judge<'a, S> = &'a dyn Fn(&mut S, usize, Value, Value) -> Verdict;

pub(super) struct Update {
    /// What each state has gained.
    pub changes: Vec<Value>,
    /// Per measurement.
    pub surprises: Vec<Surprise>,
    /// Per measurement, the variance that the states' own uncertainty gives it.
    pub explained: Vec<Value>,
}

impl Update {
    pub fn new(states: usize) -> Self {
        Self {
            changes: vec![Value::ZERO; states],
            surprises: Vec::new(),
            explained: Vec::new(),
        }
    }
}

/// A measurement, divided by its standard deviation.
struct Standardised {
    /// `1 / sqrt(S)`, of the mantissa `S`.
    weight: Value,
    /// The error in standard deviations is `sigmas * 2^exponent`.
    sigmas: Value,
    exponent: Value,
    /// `1 / sqrt(S)` itself is `root * 2^exponent`.
    root: Value,
}

pub(super) struct Surprise {
    /// `1 / sqrt(S)`
    pub per_sigma: Value,
    /// The error in standard deviations.
    pub sigmas: Value,
    pub verdict: Verdict,
}

impl Step<'_> {
    pub(super) fn measurement_names(&self) -> Vec<Name> {
        let name = |it: &Measurement| Name::new(&self.model.inputs[it.input].name, "", it.span);
        self.model.measurements.iter().map(name).collect()
    }

    pub(super) fn process_noise(&mut self, kalman: &Kalman, old: &mut Point) -> Vec<Value> {
        let noise = |formula: &Option<_>| formula.map_or(Value::ZERO, |it| self.variance(it, old));
        kalman.process_noise.iter().map(noise).collect()
    }

    pub(super) fn measurement_noise(&mut self, kalman: &Kalman, at: &mut Point) -> Vec<Value> {
        let model = self.model;
        let noises = kalman.measurement_noise.iter().zip(&model.measurements);
        let noise = |(&formula, of): (&ExprId, &Measurement)| {
            self.noise(formula, Some(&model.inputs[of.input]), at)
        };
        noises.map(noise).collect()
    }

    /// A sum of squares spans twice the octaves of what is squared, so it floats where it can.
    fn variance(&mut self, formula: ExprId, at: &mut Point) -> Value {
        let floats = std::mem::replace(&mut self.graph.floats, self.plan.form.is_factored());
        let variance = self.value(formula, at);
        self.graph.floats = floats;
        variance
    }

    pub(super) fn noise(
        &mut self,
        formula: ExprId,
        reading: Option<&Input>,
        at: &mut Point,
    ) -> Value {
        let variance = self.variance(formula, at);
        let range = self.graph.range(variance);
        if range.lo > 0.0 {
            return variance;
        }
        self.report(refusal::noise_with_zero(
            self.model, formula, range, reading,
        ));
        1.0.into()
    }

    /// Corrects the states and their covariance, one measurement at a time.
    pub(super) fn correct(
        &mut self,
        states: &mut [Value],
        covariance: &mut Covariance,
        evidence: &Evidence,
        judge: Judge<'_, Self>,
    ) -> Update {
        let update = match covariance.sources {
            Some(_) => self.update_factors(covariance, evidence, judge),
            None => self.update_entries(covariance, evidence, judge),
        };
        for (i, (state, &change)) in states.iter_mut().zip(&update.changes).enumerate() {
            let (slot, corrected) = (covariance.first + i, self.graph.add(*state, change));
            *state = self.name_state(slot, corrected, self.state_name(slot, "corrected"));
        }
        update
    }

    /// Each measurement is a step of a Cholesky factorisation: with `z = cross / sqrt(S)`, the
    /// covariance loses `z z'` and the states gain `z * error / sqrt(S)`. Unlike the gain
    /// `cross / S`, `z` has a tight bound, the state's standard deviation, so no bits go to waste.
    /// For a reading that is left out, `z` is zero.
    fn update_entries(
        &mut self,
        covariance: &mut Covariance,
        evidence: &Evidence,
        judge: Judge<'_, Self>,
    ) -> Update {
        let mut innovation = self.innovation(covariance, evidence);
        let (mut errors, mut update) = (evidence.errors.clone(), Update::new(covariance.size()));
        let graph = &mut self.graph;
        for (at, &exponent) in innovation.exponents.iter().enumerate() {
            let spread = innovation.spread[at][at];
            update
                .explained
                .push(graph.ldexp(spread, exponent.times(2.0)));
        }
        let deviation = |i: usize| graph.range(covariance.mantissas[i][i]).magnitude().sqrt();
        let deviations: Vec<f64> = (0..covariance.size()).map(deviation).collect();
        for taken in 0..errors.len() {
            // For a reading of one state, starting afresh is cheaper than elimination.
            if let Some((k, row)) = innovation.direct[taken].as_ref().filter(|_| taken > 0) {
                let graph = &mut self.graph;
                let columns = covariance.mantissas.iter();
                innovation.cross[taken] = columns.map(|it| row.times(graph, it)).collect();
                innovation.spread[taken][taken] = row.times(graph, &innovation.cross[taken]);
                if let Some(slope) = evidence.slopes[taken][*k].constant() {
                    errors[taken] =
                        graph.sub(evidence.errors[taken], update.changes[*k].times(slope));
                }
            }
            let own = self.standardise(evidence, &innovation, taken, errors[taken]);
            let graph = &mut self.graph;
            let most = 1.0 / graph.range(evidence.noise[taken]).lo.sqrt();
            let per_sigma = graph.ldexp_within(own.root, own.exponent, most);
            let most = most * graph.range(errors[taken]).magnitude();
            let sigmas = graph.ldexp_within(own.sigmas, own.exponent, most);
            graph.name(sigmas, evidence.name(taken, "sigmas"));
            let verdict = judge(self, taken, evidence.errors[taken], sigmas);
            update.surprises.push(Surprise {
                per_sigma,
                sigmas,
                verdict,
            });
            let weight = self.graph.unless(verdict.left_out, own.weight);
            let own = Standardised { weight, ..own };
            let mut column = Vec::new();
            for (i, &cross) in innovation.cross[taken].iter().enumerate() {
                let z = self.graph.mul(cross, weight);
                let z = self.graph.bounded(z, deviations[i]);
                column.push(
                    self.graph
                        .name(z, self.inner_name(covariance.first + i, "z")),
                );
            }
            for (i, total) in update.changes.iter_mut().enumerate() {
                let reach = OVERSHOOT * self.graph.slots[covariance.first + i].range.width();
                let change = self.response(column[i], covariance.exponents[i], &own, reach);
                let change = self.graph.bounded(change, reach);
                *total = self.graph.add(*total, change);
            }
            let before = covariance.mantissas.clone();
            for (i, j) in covariance.entries() {
                let explained = self.graph.mul(column[i], column[j]);
                covariance.set(i, j, self.graph.sub(covariance.mantissas[i][j], explained));
            }
            if let Some((k, _)) = innovation.direct[taken]
                && covariance.has_exponent(k)
            {
                let parts = [innovation.spread[taken][taken], innovation.noise[taken]];
                self.keep_what_is_left(covariance, (k, &before[k]), parts, verdict.left_out);
            }
            self.eliminate(&mut innovation, &mut errors, taken, &own, &column);
        }
        for (i, j) in covariance.entries() {
            let name = self.entry_name(covariance, i, j, "_corrected");
            self.graph.name(covariance.mantissas[i][j], name);
        }
        update
    }

    /// Where a reading of state `k` alone is far surer than the state, `P - z z'` cancels. What is
    /// left of that state's `row` is then taken as its share `noise / (spread + noise)`.
    fn keep_what_is_left(
        &mut self,
        covariance: &mut Covariance,
        (k, row): (usize, &[Value]),
        [spread, noise]: [Value; 2],
        left_out: Value,
    ) {
        let (part, graph) = (self.graph.part, &mut self.graph);
        let is_surer = graph.compare(Relation::Greater, spread.times(1.0 / FAR_SURER), noise);
        let is_taken = graph.not(left_out);
        let cancels = graph.and(is_surer, is_taken);
        graph.begin_rare("A reading is far surer than its state");
        let variance = graph.add(spread, noise);
        let variance = graph.at_least(variance, graph.range(variance).hi * LEAST_VARIANCE);
        let left = |(j, &entry): (usize, &Value)| {
            let reach = covariance.unit(k) * covariance.unit(j);
            graph.ratio([entry, noise, variance], Value::ZERO, reach / FAR_SURER)
        };
        let left: Vec<Value> = row.iter().enumerate().map(left).collect();
        graph.part = part;
        for (j, left) in left.into_iter().enumerate() {
            covariance.set(
                k,
                j,
                graph.select(cancels, left, covariance.mantissas[k][j]),
            );
        }
    }

    fn standardise(
        &mut self,
        evidence: &Evidence,
        innovation: &Innovation,
        taken: usize,
        error: Value,
    ) -> Standardised {
        let (graph, noise) = (&mut self.graph, innovation.noise[taken]);
        let variance = graph.add(innovation.spread[taken][taken], noise);
        let variance = graph.at_least(variance, graph.range(noise).lo);
        graph.name(variance, evidence.name(taken, "variance"));
        let (mut mantissa, mut octave) = (variance, Value::ZERO);
        if innovation.exponents[taken].node.is_some() {
            let parts = graph.normalised_below(
                variance,
                2.0 * graph.range(variance).hi,
                CANCELLED_BITS,
                true,
            );
            (mantissa, octave) = (parts.mantissa, parts.octave);
        }
        let root = graph.power(mantissa, -0.5);
        graph.name(root, evidence.name(taken, "per_sigma"));
        Standardised {
            weight: graph.ldexp(root, octave.times(-1.0)),
            sigmas: graph.mul(error, root),
            exponent: graph.add(innovation.exponents[taken], octave).times(-1.0),
            root,
        }
    }

    /// `z * 2^exponent` times a measurement's error in standard deviations.
    fn response(&mut self, z: Value, exponent: Value, to: &Standardised, reach: f64) -> Value {
        let (product, exponent) = (
            self.graph.mul(z, to.sigmas),
            self.graph.add(exponent, to.exponent),
        );
        self.graph.ldexp_within(product, exponent, reach)
    }

    /// Takes out of the later measurements what measurement `taken` has explained.
    fn eliminate(
        &mut self,
        innovation: &mut Innovation,
        errors: &mut [Value],
        taken: usize,
        own: &Standardised,
        column: &[Value],
    ) {
        let mut shares = vec![Value::ZERO; errors.len()];
        for later in taken + 1..shares.len() {
            let graph = &mut self.graph;
            let deviation = graph.range(innovation.spread[later][later]).magnitude();
            let share = graph.mul(innovation.spread[taken][later], own.weight);
            shares[later] = graph.bounded(share, deviation.sqrt());
            let reach = 2.0 * graph.range(errors[later]).magnitude();
            let expected = self.response(shares[later], innovation.exponents[later], own, reach);
            let graph = &mut self.graph;
            errors[later] = graph.sub(errors[later], expected);
            let mut reduce = |value: &mut Value, by: Value| {
                let explained = graph.mul(shares[later], by);
                *value = graph.sub(*value, explained);
            };
            for (cross, &z) in innovation.cross[later].iter_mut().zip(column) {
                reduce(cross, z);
            }
            for (row, &share) in innovation.spread.iter_mut().zip(&shares).skip(taken + 1) {
                reduce(&mut row[later], share);
            }
        }
    }

    /// The name of one of the filter's own values that goes with a state.
    pub(super) fn inner_name(&self, slot: usize, prefix: &str) -> Name {
        let own = &self.graph.slots[slot].name;
        Name::new(format!("{prefix}_{}", own.text), "", own.span)
    }

    /// Keeps the covariance, limits the states, and gives the point at which the step ends.
    pub(super) fn conclude(&mut self, states: &[Value], mut covariance: Covariance) -> Point {
        self.keep_covariance(&mut covariance);
        let states = self.limit(states, &covariance);
        let mut end = self.point(&states);
        self.graph.begin("Outputs");
        end.variances = self.variances(&covariance);
        end
    }
}

/// Per state, the first of the states that these links join it to.
pub(super) fn groups(size: usize, links: impl Iterator<Item = Vec<usize>>) -> Vec<usize> {
    let mut groups: Vec<usize> = (0..size).collect();
    for link in links {
        let joined: Vec<usize> = link.iter().map(|&state| groups[state]).collect();
        let first = joined.iter().copied().min().unwrap_or(0);
        let members = groups.iter_mut().filter(|group| joined.contains(group));
        members.for_each(|group| *group = first);
    }
    groups
}
