//! The factored form of a covariance, in floating values.
//!
//! Each state is a weighted sum of independent sources of error. A prediction combines these rows
//! and adds sources. A correction takes out of each row its part along the measurement's, and
//! the same step, from state to state, makes the rows a unit triangle again (Thornton's weighted
//! Gram-Schmidt). A variance is always a sum of squares, so none can turn negative, and a start
//! that is far less sure than a reading costs half as many bits as it does in `P - z z'`.

use super::Step;
use super::covariance::{Covariance, Matrix};
use super::curved::{Curved, Factor};
use super::kalman::{Evidence, Update};
use super::noise::ProcessNoise;
use super::room::Beyond;
use crate::graph::{Graph, Relation, Value};
use crate::program::Flag;

/// A smaller variance counts as none. Its reciprocal still fits a floating value.
const VANISHING: f64 = 1e-36;
/// So many of its ranges of a correction reach a state in fixed point, which is enough to show that
/// it has left its range. The limit step then starts again from the floating correction.
pub(super) const FIXED_REACH: f64 = 1.125;

#[derive(Clone, Copy)]
pub(super) struct Correction {
    pub before: Value,
    /// It floats.
    pub change: Value,
    pub after: Value,
}

#[derive(Clone, Default)]
pub(super) struct Sources {
    /// Per state or measurement, and source.
    rows: Matrix,
    /// Per source.
    variances: Vec<Value>,
}

impl Sources {
    /// A unit triangle as its slots hold it: `D` on the diagonal, and `L` on both sides.
    pub fn stored(&self) -> Matrix {
        let size = self.rows.len();
        let entry = |i: usize, j: usize| match i == j {
            true => self.variances[i],
            false => self.rows[i.max(j)][i.min(j)],
        };
        (0..size)
            .map(|i| (0..size).map(|j| entry(i, j)).collect())
            .collect()
    }

    fn weighted(&self, graph: &mut Graph, row: usize) -> Vec<Value> {
        let sources = self.rows[row].iter().zip(&self.variances);
        sources.map(|(&by, &it)| graph.mul(by, it)).collect()
    }

    fn covariance(&self, graph: &mut Graph, i: usize, j: usize) -> Value {
        let weighted = self.weighted(graph, i);
        graph.dot(&weighted, &self.rows[j])
    }

    fn add_source(&mut self, variance: Value, in_row: impl Fn(usize) -> Value) {
        self.variances.push(variance);
        for (at, row) in self.rows.iter_mut().enumerate() {
            row.push(in_row(at));
        }
    }

    /// The rows of formulas of the states, each with a noise of its own, and then the states'.
    fn with_formulas(
        &self,
        graph: &mut Graph,
        (slopes, are_states): (&Matrix, bool),
        noise: &[Value],
        curved: Option<&Curved>,
    ) -> Self {
        let mut all = self.clone();
        if let Some(curved) = curved {
            // What sigma points find is per standard deviation of a source.
            all.variances.fill(1.0.into());
            let columns = &curved.factor.mantissas;
            all.rows = (0..columns.len())
                .map(|i| columns.iter().map(|it| it[i]).collect())
                .collect();
        }
        let formula = |(at, slopes): (usize, &Vec<Value>)| {
            let entry = |source: usize| {
                let column: Vec<Value> = all.rows.iter().map(|row| row[source]).collect();
                let term = |(k, (&it, &by)): (usize, (&Value, &Value))| match k == at && are_states
                {
                    true => graph.decayed(it, by),
                    false => graph.mul(it, by),
                };
                let terms = column.iter().zip(slopes).enumerate().map(term);
                let mut terms: Vec<Value> = terms.collect();
                terms.extend(curved.map(|it| it.odd[at][source]));
                graph.sum(terms)
            };
            (0..all.variances.len()).map(entry).collect()
        };
        let formulas: Matrix = slopes.iter().enumerate().map(formula).collect();
        all.rows.splice(0..0, formulas);
        for (at, &variance) in noise.iter().enumerate().filter(|it| !it.1.is_zero()) {
            all.add_source(variance, |row| f64::from(row == at).into());
        }
        for (weight, column) in curved.map_or(Vec::new(), Curved::even_sources) {
            all.add_source(weight.into(), |row| {
                column.get(row).copied().unwrap_or(Value::ZERO)
            });
        }
        all
    }

    /// Takes `gain` times row `along` out of row `from`.
    fn take_out(&mut self, graph: &mut Graph, from: usize, along: usize, gain: Value) {
        for source in 0..self.variances.len() {
            let explained = graph.mul(gain, self.rows[along][source]);
            self.rows[from][source] = graph.sub(self.rows[from][source], explained);
        }
    }

    /// The same covariance as `L D L'`.
    pub fn triangular(mut self, graph: &mut Graph) -> Self {
        let size = self.rows.len();
        let mut result = Self {
            rows: vec![vec![Value::ZERO; size]; size],
            variances: Vec::new(),
        };
        for i in 0..size {
            let variance = self.covariance(graph, i, i);
            result.variances.push(variance);
            result.rows[i][i] = 1.0.into();
            let mut sources = self.rows[i].iter().enumerate().filter(|it| !it.1.is_zero());
            let only = match (sources.next(), sources.next()) {
                (Some((source, by)), None) if by.constant() == Some(1.0) => Some(source),
                _ => None,
            };
            let reciprocal = reciprocal(graph, variance);
            for j in i + 1..size {
                result.rows[j][i] = only.map(|it| self.rows[j][it]).unwrap_or_else(|| {
                    let shared = self.covariance(graph, i, j);
                    graph.mul(shared, reciprocal)
                });
                self.take_out(graph, j, i, result.rows[j][i]);
            }
        }
        result
    }

    pub fn scale_rows(&mut self, graph: &mut Graph, growths: &[Value]) {
        for (row, &growth) in self.rows.iter_mut().zip(growths) {
            for entry in row {
                *entry = graph.mul(*entry, growth.plus(1.0));
            }
        }
    }

    pub fn scale(&mut self, factor: f64) {
        (self.variances.iter_mut()).for_each(|it| *it = it.times(factor));
    }
}

/// 0 for a variance that vanishes.
pub(super) fn reciprocal(graph: &mut Graph, variance: Value) -> Value {
    let vanishes = graph.compare(Relation::LessOrEqual, variance, VANISHING.into());
    let positive = graph.at_least(variance, VANISHING);
    let reciprocal = graph.power(positive, -1.0);
    graph.unless(vanishes, reciprocal)
}

impl Step<'_> {
    /// Takes what a factored covariance holds as its mantissas for its factors, and puts the
    /// entries of `P` in their place. Those that nothing reads cost nothing.
    pub(super) fn read_factors(&mut self, covariance: &mut Covariance) {
        if covariance.sources.is_none() {
            return;
        }
        let (size, stored) = (covariance.size(), &covariance.mantissas);
        let entry = |i: usize, k: usize| match k.cmp(&i) {
            std::cmp::Ordering::Less => stored[k][i],
            std::cmp::Ordering::Equal => f64::from(!stored[i][i].is_zero()).into(),
            std::cmp::Ordering::Greater => Value::ZERO,
        };
        let sources = Sources {
            rows: (0..size)
                .map(|i| (0..size).map(|k| entry(i, k)).collect())
                .collect(),
            variances: (0..size).map(|i| stored[i][i]).collect(),
        };
        let part = self.graph.part;
        for (i, j) in covariance.entries() {
            // Only a state that leaves its range needs the others.
            self.graph.part.rare = part.rare || i != j;
            covariance.set(i, j, sources.covariance(&mut self.graph, i, j));
        }
        self.graph.part = part;
        covariance.sources = Some(sources);
    }

    pub(super) fn cholesky_of_factors(&mut self, covariance: &mut Covariance) -> Factor {
        let graph = &mut self.graph;
        let sources = covariance
            .sources
            .take()
            .unwrap_or_default()
            .triangular(graph);
        let mut factor = Factor::default();
        for (k, &variance) in sources.variances.iter().enumerate() {
            let variance = graph.at_least(variance, 0.0);
            let root = graph.power(variance, 0.5);
            let column: Vec<Value> = sources
                .rows
                .iter()
                .map(|it| graph.mul(it[k], root))
                .collect();
            let held = |(i, &entry): (usize, &Value)| graph.bounded(entry, covariance.unit(i));
            factor
                .deviations
                .push(column.iter().enumerate().map(held).collect());
            factor.mantissas.push(column);
        }
        covariance.sources = Some(sources);
        factor
    }

    pub(super) fn predict_factors(
        &mut self,
        covariance: &mut Covariance,
        transition: &Matrix,
        noise: &ProcessNoise,
        curved: Option<Curved>,
    ) {
        let (graph, before) = (
            &mut self.graph,
            covariance.sources.take().unwrap_or_default(),
        );
        let mut sources =
            before.with_formulas(graph, (transition, true), &noise.own, curved.as_ref());
        sources.rows.truncate(covariance.size());
        (noise.shared.iter()).for_each(|column| sources.add_source(1.0.into(), |row| column[row]));
        let mut growths = vec![Value::ZERO; covariance.size()];
        for (i, room) in covariance.rooms.iter().enumerate() {
            if room.beyond == Beyond::Impossible {
                continue;
            }
            let variance = sources.covariance(graph, i, i);
            let over = graph.compare(Relation::Greater, variance, room.largest.into());
            if room.beyond == Beyond::Fault {
                graph.raise(Flag::CovarianceRepaired, over);
            }
            let ratio = graph.at_least(variance.times(1.0 / room.largest), 1.0);
            let kept = graph.power(ratio, -0.5);
            growths[i] = graph.select(over, kept, 1.0.into()).plus(-1.0);
        }
        sources.scale_rows(graph, &growths);
        covariance.sources = Some(sources);
    }

    pub(super) fn update_factors(
        &mut self,
        covariance: &mut Covariance,
        evidence: &Evidence,
    ) -> Update {
        let (count, before) = (evidence.errors.len(), covariance.sources.take());
        let (slopes, curved) = (&evidence.slopes, evidence.curved.as_ref());
        let mut all = (before.unwrap_or_default()).with_formulas(
            &mut self.graph,
            (slopes, false),
            &evidence.noise,
            curved,
        );
        let mut update = Update::new(covariance.size());
        let mut explained = Vec::new();
        for (at, &noise) in evidence.noise.iter().enumerate() {
            let variance = all.covariance(&mut self.graph, at, at);
            explained.push(self.graph.sub(variance, noise));
        }
        let mut errors = evidence.errors.clone();
        for taken in 0..count {
            let (graph, noise) = (&mut self.graph, evidence.noise[taken]);
            let variance = all.covariance(graph, taken, taken);
            let variance = graph.at_least(variance, graph.range(noise).lo);
            graph.name(variance, evidence.name(taken, "variance"));
            let per_sigma = graph.power(variance, -0.5);
            let sigmas = graph.mul(errors[taken], per_sigma);
            let (surprise, left_out) = self.judge(
                &evidence.clues[taken],
                explained[taken],
                [per_sigma, sigmas],
            );
            update.surprises.push(surprise);
            let graph = &mut self.graph;
            let reciprocal = graph.power(variance, -1.0);
            let reciprocal = graph.unless(left_out, reciprocal);
            for row in taken + 1..all.rows.len() {
                let shared = all.covariance(graph, taken, row);
                let gain = graph.mul(shared, reciprocal);
                all.take_out(graph, row, taken, gain);
                let change = graph.mul(gain, errors[taken]);
                match row.checked_sub(count) {
                    Some(i) => update.changes[i] = graph.add(update.changes[i], change),
                    None => errors[row] = graph.sub(errors[row], change),
                }
            }
        }
        all.rows.drain(..count);
        covariance.sources = Some(all);
        update
    }
}
