//! The correction of a covariance that is kept entry by entry.

use super::Step;
use super::covariance::{Covariance, LEAST_VARIANCE};
use super::innovation::Innovation;
use super::kalman::{Evidence, Update};
use crate::graph::{Relation, Value};

/// A correction is cut off at this many times its state's range. It must reach well past the
/// limits, because how far it overshoots decides how the other states move.
const OVERSHOOT: f64 = 12.0;

/// A correction that leaves less than one part in so many of a variance loses too many bits.
const FAR_SURER: f64 = 4.0;

/// How far a measurement's variance is followed below what its parts could add up to. Each two
/// bits of this cost `z` one of its own.
const CANCELLED_BITS: u32 = 22;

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

impl Step<'_> {
    /// Each measurement is a step of a Cholesky factorisation: with `z = cross / sqrt(S)`, the
    /// covariance loses `z z'` and the states gain `z * error / sqrt(S)`. Unlike the gain
    /// `cross / S`, `z` has a tight bound, the state's standard deviation, so no bits go to waste.
    /// For a reading that is left out, `z` is zero.
    pub(super) fn update_entries(
        &mut self,
        covariance: &mut Covariance,
        evidence: &Evidence,
    ) -> Update {
        let mut innovation = self.innovation(covariance, evidence);
        let (mut errors, mut update) = (evidence.errors.clone(), Update::new(covariance.size()));
        let graph = &mut self.graph;
        let explained: Vec<Value> = (0..errors.len())
            .map(|at| innovation.explained(graph, at))
            .collect();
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
            let (surprise, left_out) = self.judge(
                &evidence.clues[taken],
                explained[taken],
                [per_sigma, sigmas],
            );
            update.surprises.push(surprise);
            let weight = self.graph.unless(left_out, own.weight);
            let own = Standardised { weight, ..own };
            let mut column = Vec::new();
            for (i, &cross) in innovation.cross[taken].iter().enumerate() {
                let z = self.graph.mul(cross, weight);
                let z = self.graph.bounded(z, deviations[i]);
                column.push(
                    self.graph
                        .name(z, self.inner_name(covariance.slots[i], "z")),
                );
            }
            for (i, total) in update.changes.iter_mut().enumerate() {
                let reach = OVERSHOOT * self.graph.slots[covariance.slots[i]].range.width();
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
                self.keep_what_is_left(covariance, (k, &before[k]), parts, left_out);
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
        // The noise bounds it. A looser bound would keep the low bits of a correction from the states.
        let most = -libm::log2(graph.range(evidence.noise[taken]).lo.sqrt() * graph.range(root).lo);
        let exponent = graph.add(innovation.exponents[taken], octave).times(-1.0);
        Standardised {
            weight: graph.ldexp(root, octave.times(-1.0)),
            sigmas: graph.mul(error, root),
            exponent: match exponent.node {
                Some(_) => graph.at_most(exponent, most.ceil() + 1.0),
                None => exponent,
            },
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
}
