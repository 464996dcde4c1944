//! Recursive least squares: a Kalman filter on parameters that stand still, and forget.

use super::branch::Chance;
use super::covariance::{Covariance, OCTAVES};
use super::kalman::{Clue, Evidence};
use super::room::{Beyond, Room};

use super::{Point, Step};
use crate::graph::{Name, Relation, Value};
use qestim_dsl::model::Regression;

/// The share of its range below which a parameter is not followed. A single float has no more bits.
const RESOLUTION: f64 = 1.0 / (1 << 24) as f64;

impl Step<'_> {
    pub(super) fn regression(&mut self, regression: &Regression, end: &Point) {
        self.graph.begin("Identify");
        let own = regression.parameters.clone();
        let (first, size) = (self.model.states.len() + own.start, own.len());
        let mut point = self.revisited(end);
        for (at, parameter) in point.parameters[own.clone()].iter_mut().enumerate() {
            *parameter = self.graph.marker(*parameter, first + at);
        }
        let residual = self.value(regression.residual, &mut point);
        let regressor = |slot: usize| {
            let slope = self.graph.derivative(residual, slot).times(-1.0);
            self.graph.name(slope, self.inner_name(slot, "regressor"))
        };
        let regressors: Vec<Value> = (first..first + size).map(regressor).collect();
        let noise = self.noise(regression.noise, None, &mut point);

        let initial: Vec<f64> = self.model.parameters[own.clone()]
            .iter()
            .map(|it| it.initial_variance)
            .collect();
        // Forgetting stops at `P0`.
        let room = |&largest: &f64| Room {
            largest,
            beyond: Beyond::Impossible,
        };
        let rooms = initial.iter().map(room).collect();
        let mut covariance = self.covariance(
            (first..first + size).collect(),
            rooms,
            &initial,
            &vec![0; size],
        );
        self.forget(&mut covariance, regression.forgetting, &initial);
        self.rescale(&mut covariance, &vec![(-OCTAVES).into(); size]);
        let pauses = self.pauses(regression);
        let clue = Clue {
            name: Name::new(&regression.name, "", regression.span),
            measurement: None,
            error: self.resolved(residual, &regressors, first),
            chance: Chance::of(self.graph.not(pauses)),
        };
        let evidence = Evidence::new(vec![clue], vec![regressors], vec![noise], None);
        let mut parameters = self.parameters[own.clone()].to_vec();
        self.correct(&mut parameters, &mut covariance, &evidence);
        self.keep_covariance(&mut covariance);
        let limited = self.limit(&parameters, &covariance);
        for (at, &value) in limited.iter().enumerate() {
            self.graph.store(first + at, value);
        }
        self.parameters.splice(own, limited);
    }

    /// The residual, or zero if the last bits of the parameters explain it. Under steady inputs it
    /// would otherwise flicker for ever, and each parameter would round its share of that in its own
    /// way. They would then creep along the mixtures that those inputs do not show.
    fn resolved(&mut self, residual: Value, regressors: &[Value], first: usize) -> Value {
        if regressors.len() < 2 {
            return residual;
        }
        let graph = &mut self.graph;
        let share = |(at, &regressor): (usize, &Value)| {
            let width = graph.slots[first + at].range.width();
            graph.abs(regressor).times(RESOLUTION * width)
        };
        let shares: Vec<Value> = regressors.iter().enumerate().map(share).collect();
        let (size, least) = (graph.abs(residual), graph.sum(shares));
        let is_explained = graph.compare(Relation::Less, size, least);
        graph.unless(is_explained, residual)
    }

    /// Inflates each variance, the less the nearer it is to `initial`: so rest cannot wind it up.
    fn forget(&mut self, covariance: &mut Covariance, forgetting: f64, initial: &[f64]) {
        let most = 1.0 / forgetting.sqrt() - 1.0;
        let mut growths = Vec::new();
        for (i, variance) in self.variances(covariance).into_iter().enumerate() {
            let used = self.graph.at_most(variance.times(1.0 / initial[i]), 1.0);
            let growth = self.graph.settled(used.times(-most).plus(most));
            growths.push(
                self.graph
                    .name(growth, self.inner_name(covariance.slots[i], "forgetting")),
            );
        }
        self.scale_rows(covariance, &growths);
        for (i, j) in covariance.entries() {
            let name = self.entry_name(covariance, i, j, "_forgotten");
            self.graph.name(covariance.mantissas[i][j], name);
        }
    }
}
