//! The covariance of the measurements, among themselves and with the states.
//!
//! A measurement of a state with an exponent has an exponent too, which follows the largest of
//! what adds up to its deviation.

use super::Step;
use super::covariance::{Covariance, Matrix};
use super::kalman::Evidence;
use super::propagate::{Inflow, Row, nonzero};
use crate::graph::{Graph, Value};

/// Each entry is divided by 2 to the exponents of its measurements and of its state.
pub(super) struct Innovation {
    pub exponents: Vec<Value>,
    /// Without the noise. Only entries on and above the diagonal are read.
    pub spread: Matrix,
    pub noise: Vec<Value>,
    /// Per measurement and state.
    pub cross: Matrix,
    /// Per measurement that reads one uncertain state through a slope alone: that state, and the
    /// slope as it acts on mantissas.
    pub direct: Vec<Option<(usize, Row)>>,
}

impl Innovation {
    /// The variance that the states' own uncertainty gives a measurement.
    pub fn explained(&self, graph: &mut Graph, at: usize) -> Value {
        graph.ldexp(self.spread[at][at], self.exponents[at].times(2.0))
    }
}

impl Step<'_> {
    pub(super) fn innovation(
        &mut self,
        covariance: &Covariance,
        evidence: &Evidence,
    ) -> Innovation {
        let (graph, mut curved) = (&mut self.graph, evidence.curved.clone());
        let (mut rows, mut noises, mut exponents) = (Vec::new(), Vec::new(), Vec::new());
        for (at, slopes) in evidence.slopes.iter().enumerate() {
            let read: Vec<usize> =
                (nonzero(slopes).filter(|&k| covariance.unit(k) > 0.0)).collect();
            let is_bent = curved.as_ref().is_some_and(|it| it.is_bent(at));
            let follow = (0..covariance.size())
                .any(|k| covariance.has_exponent(k) && (is_bent || read.contains(&k)));
            let inflow = |&k: &usize| Inflow::of_state(graph, slopes[k], (covariance, k), follow);
            let inflows: Vec<Inflow> = read.iter().map(inflow).collect();
            let noise = Inflow::new(graph, evidence.noise[at], 2, follow);
            let bend = curved.as_ref().filter(|_| follow);
            let bend = bend.map(|it| it.inflow(graph, at));
            let all = || inflows.iter().chain([&noise]).chain(&bend);
            let unit = all().fold(0.0, |unit, it| it.deviation.max(unit));
            let mut exponent = Value::ZERO;
            if follow {
                exponent = Inflow::exponent_for(graph, all(), unit);
                if let Some(curved) = &mut curved {
                    curved.scale(graph, at, exponent, unit);
                }
            }
            let slope = |(&k, it): (&usize, &Inflow)| (k, it.slope(graph, exponent, unit));
            rows.push(Row {
                slopes: read.iter().zip(&inflows).map(slope).collect(),
                own: None,
            });
            noises.push(noise.mantissa(graph, exponent, unit, 2));
            exponents.push(exponent);
        }

        let mut cross = Matrix::new();
        for row in &rows {
            let entry = |i: usize| {
                let value = row.times(&mut self.graph, &covariance.mantissas[i]);
                self.graph
                    .name(value, self.inner_name(covariance.slots[i], "ph"))
            };
            cross.push((0..covariance.size()).map(entry).collect());
        }
        let graph = &mut self.graph;
        let along = |cross: &Vec<Value>| rows.iter().map(|row| row.times(graph, cross)).collect();
        let mut spread: Matrix = cross.iter().map(along).collect();
        if let Some(curved) = &curved {
            let more = [curved.covariance(graph, &rows), curved.with_states(graph)];
            for (sums, more) in [&mut spread, &mut cross].into_iter().zip(more) {
                for (sum, more) in sums.iter_mut().flatten().zip(more.into_iter().flatten()) {
                    *sum = graph.add(*sum, more);
                }
            }
        }
        let direct = |(at, row): (usize, Row)| {
            let is_bent = curved.as_ref().is_some_and(|it| it.is_bent(at));
            (row.slopes.len() == 1 && !is_bent).then(|| (row.slopes[0].0, row))
        };
        Innovation {
            direct: rows.into_iter().enumerate().map(direct).collect(),
            exponents,
            spread,
            noise: noises,
            cross,
        }
    }
}
