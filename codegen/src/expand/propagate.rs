//! Moves a covariance through a sparse Jacobian, and through what sigma points add to it.

use super::Step;
use super::covariance::{Covariance, Matrix, OCTAVES};
use super::curved::Curved;
use super::noise::ProcessNoise;
use crate::graph::{Graph, Limit, Normalised, Range, Value};

/// What one step adds to a deviation is followed to this many times the largest that is kept.
/// The ceiling takes more than that away again.
const INFLOW_REACH: f64 = 4.0;

pub(super) fn nonzero(row: &[Value]) -> impl Iterator<Item = usize> {
    (0..row.len()).filter(|&at| !row[at].is_zero())
}

/// One contribution to a deviation: a slope times a state's deviation, or the root of a noise.
pub(super) struct Inflow {
    factor: Normalised,
    /// With that of the state, if it has one.
    exponent: Value,
    /// The deviation that it adds at an exponent of 0, at most.
    pub deviation: f64,
}

impl Inflow {
    /// From a state, through a slope. `follow` asks for the slope's own size to be followed.
    pub fn of_state(
        graph: &mut Graph,
        slope: Value,
        from: (&Covariance, usize),
        follow: bool,
    ) -> Self {
        let (covariance, k) = from;
        let mut inflow = Self::new(graph, slope, 1, follow);
        inflow.exponent = graph.add(inflow.exponent, covariance.exponents[k]);
        inflow.deviation *= covariance.unit(k);
        inflow
    }

    /// `power` is 1 for a deviation and 2 for a variance.
    pub fn new(graph: &mut Graph, value: Value, power: u32, follow: bool) -> Self {
        let factor = match follow {
            true => graph.normalised(value, power),
            false => Normalised {
                mantissa: value,
                octave: Value::ZERO,
            },
        };
        let most = graph.range(value).magnitude();
        Self {
            factor,
            exponent: factor.octave.times(2.0 / f64::from(power)),
            deviation: libm::pow(most, 1.0 / f64::from(power)),
        }
    }

    fn octaves_above(&self, unit: f64) -> f64 {
        libm::log2(self.deviation / unit).ceil()
    }

    /// The least exponent at which a deviation of up to `unit` holds all of these.
    pub fn exponent_for<'a>(
        graph: &mut Graph,
        inflows: impl IntoIterator<Item = &'a Self>,
        unit: f64,
    ) -> Value {
        let real = inflows.into_iter().filter(|it| it.deviation > 0.0);
        let needs: Vec<Value> = real
            .map(|it| it.exponent.plus(it.octaves_above(unit)))
            .collect();
        let most = needs.into_iter().reduce(|a, b| graph.max(a, b));
        let most = most.unwrap_or((-OCTAVES).into());
        graph.clamp(most, Range::new(-OCTAVES, 0.0), Limit::Exact)
    }

    /// The shift that takes it to `exponent`, which [`Self::exponent_for`] has given or bounds.
    fn shift(&self, graph: &mut Graph, exponent: Value, unit: f64) -> Value {
        let shift = graph.sub(self.exponent, exponent);
        graph.at_most(shift, (-self.octaves_above(unit)).max(0.0))
    }

    /// As a slope between mantissas.
    pub fn slope(&self, graph: &mut Graph, exponent: Value, unit: f64) -> Slope {
        let (factor, shift) = (self.factor.mantissa, self.shift(graph, exponent, unit));
        if factor.node.is_none() {
            return Slope { factor, shift };
        }
        let reach = INFLOW_REACH * graph.range(factor).magnitude() * unit / self.deviation;
        Slope {
            factor: graph.ldexp_within(factor, shift, reach),
            shift: Value::ZERO,
        }
    }

    /// As the mantissa of a deviation or a variance, by the `power` that it was made with.
    pub fn mantissa(&self, graph: &mut Graph, exponent: Value, unit: f64, power: i32) -> Value {
        if self.deviation == 0.0 {
            return Value::ZERO;
        }
        let shift = self.shift(graph, exponent, unit).times(power.into());
        graph.ldexp_within(
            self.factor.mantissa,
            shift,
            (INFLOW_REACH * unit).powi(power),
        )
    }
}

/// `factor * 2^shift`. A constant factor stays one, for it may cost nothing.
#[derive(Clone, Copy)]
pub(super) struct Slope {
    factor: Value,
    shift: Value,
}

/// What a formula takes from each state, as it acts on mantissas.
pub(super) struct Row {
    pub slopes: Vec<(usize, Slope)>,
    /// The state that the formula is the next value of, whose slope may lie near 1.
    pub own: Option<usize>,
}

impl Row {
    pub fn times(&self, graph: &mut Graph, column: &[Value]) -> Value {
        let term = |&(k, slope): &(usize, Slope)| {
            let product = match self.own == Some(k) {
                true => graph.decayed(column[k], slope.factor),
                false => graph.mul(column[k], slope.factor),
            };
            graph.ldexp(product, slope.shift)
        };
        let terms: Vec<Value> = self.slopes.iter().map(term).collect();
        graph.sum(terms)
    }
}

impl Step<'_> {
    /// `P = F P F' + Q`, with what the curved parts add, under the ceilings.
    pub(super) fn predict_covariance(
        &mut self,
        covariance: &mut Covariance,
        transition: &Matrix,
        noise: &ProcessNoise,
        mut curved: Option<Curved>,
    ) {
        if covariance.sources.is_some() {
            return self.predict_factors(covariance, transition, noise, curved);
        }
        let (graph, before) = (&mut self.graph, covariance.clone());
        let (mut rows, mut noises, mut floors) = (Vec::new(), Vec::new(), Vec::new());
        let mut shared = Vec::new();
        for (i, slopes) in transition.iter().enumerate() {
            let (follow, unit) = (before.has_exponent(i), before.unit(i));
            let others = nonzero(slopes).filter(|&k| k != i && before.unit(k) > 0.0);
            let inflow = |k| (k, Inflow::of_state(graph, slopes[k], (&before, k), follow));
            let inflows: Vec<(usize, Inflow)> = others.map(inflow).collect();
            let shares: Vec<Inflow> = noise
                .shared
                .iter()
                .map(|it| Inflow::new(graph, it[i], 1, follow))
                .collect();
            let noise = Inflow::new(graph, noise.own[i], 2, follow);
            // The exponent rises first, so that what flows in cannot overflow the mantissa.
            let mut floor = Value::ZERO;
            if follow {
                let bend = curved.as_ref().map(|it| it.inflow(graph, i));
                let all = inflows
                    .iter()
                    .map(|it| &it.1)
                    .chain([&noise])
                    .chain(&shares)
                    .chain(&bend);
                floor = Inflow::exponent_for(graph, all, unit);
                covariance.exponents[i] = graph.max(before.exponents[i], floor);
                covariance.raise_lowest_exponent(graph, i, graph.range(floor).lo);
            }
            let exponent = covariance.exponents[i];
            let slope = |(k, inflow): (usize, Inflow)| (k, inflow.slope(graph, exponent, unit));
            let mut row: Vec<(usize, Slope)> = inflows.into_iter().map(slope).collect();
            let fall = graph.sub(before.exponents[i], exponent);
            let (factor, shift) = (slopes[i], graph.at_most(fall, 0.0));
            row.push((i, Slope { factor, shift }));
            rows.push(Row {
                slopes: row,
                own: Some(i),
            });
            noises.push(noise.mantissa(graph, exponent, unit, 2));
            shared.push(Vec::from_iter(
                shares
                    .iter()
                    .map(|it| it.mantissa(graph, exponent, unit, 1)),
            ));
            floors.push(floor);
            if let Some(curved) = &mut curved {
                curved.scale(graph, i, exponent, INFLOW_REACH * unit);
            }
        }
        let more = curved.map(|it| it.covariance(graph, &rows));
        for (i, j) in covariance.entries() {
            let mut half = vec![Value::ZERO; rows.len()];
            for &(k, _) in &rows[j].slopes {
                half[k] = rows[i].times(&mut self.graph, &before.mantissas[k]);
            }
            let mut terms = vec![rows[j].times(&mut self.graph, &half)];
            terms.extend(more.as_ref().map(|more| more[i][j]));
            terms.extend((i == j).then_some(noises[i]));
            terms.push(self.graph.dot(&shared[i], &shared[j]));
            let predicted = self.graph.sum(terms);
            let predicted = self.graph.settled(predicted);
            self.graph
                .name(predicted, self.entry_name(covariance, i, j, "_predicted"));
            covariance.set(i, j, predicted);
        }
        self.rescale(covariance, &floors);
    }
}
