//! Sigma-point filters, cubature and unscented.
//!
//! Points change nothing where a formula is linear in a state, so that part goes through its
//! slope as in the extended filter, exactly and cheaply. Only the states that it is curved in are
//! moved. Per column of the Cholesky factor the two points give an odd part, which acts as a
//! slope, and an even part, which shifts the mean.

use super::covariance::{Covariance, LEAST_VARIANCE, Matrix};
use super::curved::{Curved, Factor, reach_squared};
use super::kalman::{Evidence, groups};
use super::noise::ProcessNoise;
use super::room::Room;
use super::{Point, Step};
use crate::graph::{Dependence, Limit, Range, Value};
use qestim_dsl::model::{Circle, Kalman, SigmaPoints};

/// As a share of its variance.
const LEAST_PIVOT: f64 = 1.0 / (1 << 14) as f64;

type Formula<'a, 'm> = &'a dyn Fn(&mut Step<'m>, usize, &mut Point) -> Value;

/// What some formulas do to a spread of states.
struct Transformed {
    means: Vec<Value>,
    /// Per formula and state, the slope of the linear part.
    slopes: Matrix,
    curved: Curved,
}

impl<'m> Step<'m> {
    /// What the measurements say of these predicted states.
    pub(super) fn compare_by_points(
        &mut self,
        points: SigmaPoints,
        states: &[Value],
        covariance: &mut Covariance,
    ) -> Evidence {
        self.graph.begin("Compare");
        let (measurements, mut predicted) = (self.block.measurements, self.point(states));
        // All particles take the same readings.
        let mut shared = self.present_point();
        self.decide(measurements, &mut shared);
        let factor = self.cholesky(covariance);
        let reading: Formula = &|step, at, point| step.expected(measurements[at], point);
        let read = self.transform(
            states,
            factor,
            points,
            &self.model.leaps_of_readings(self.block.measurements),
            reading,
            false,
        );
        let clues = self.clues(&read.means, &mut shared);
        let noise = self.measurement_noise(measurements, &mut predicted);
        Evidence::new(clues, read.slopes, noise, Some(read.curved))
    }

    pub(super) fn predict_by_points(
        &mut self,
        kalman: &Kalman,
        points: SigmaPoints,
    ) -> (Vec<Value>, Covariance) {
        self.graph.begin("Predict");
        let (own, centre) = (self.block.states, self.own_old_states());
        let mut old = self.point(&centre);
        let noise = self.process_noise(own, &mut old);
        let (rooms, groups) = self.rooms_for_points(kalman, &mut old, &noise);
        let mut covariance =
            self.covariance(own.to_vec(), rooms, &kalman.initial_variance, &groups);
        self.reset_if_lost(&mut covariance, &kalman.initial_variance);
        let factor = self.cholesky(&mut covariance);
        let next: Formula = &|step, at, point| step.advance_state(own[at], point);
        let moved = self.transform(
            &centre,
            factor,
            points,
            &self.model.leaps_of_states(own),
            next,
            true,
        );
        let states = self.clamp_states(own, &moved.means, "predicted");

        self.graph.begin("Predict the covariance");
        self.predict_covariance(&mut covariance, &moved.slopes, &noise, Some(moved.curved));
        (states, covariance)
    }

    /// Per state, its room and its group. Points see curvature, and see through `frozen`.
    fn rooms_for_points(
        &mut self,
        kalman: &Kalman,
        old: &mut Point,
        process_noise: &ProcessNoise,
    ) -> (Vec<Room>, Vec<usize>) {
        let (own, measurements) = (self.block.states, self.block.measurements);
        let (next, readings) = (self.advance(own, old), self.all_expected(measurements, old));
        let (size, noise) = (next.len(), self.measurement_noise(measurements, old));
        let slopes = [self.jacobian(&next, own), self.jacobian(&readings, own)];
        let variances = process_noise.variances(&mut self.graph);
        let mut influences = self.influences([&slopes[0], &slopes[1]], [&variances, &noise]);
        let mut links: Vec<Vec<usize>> = process_noise.links().collect();
        let circles = [
            self.model.leaps_of_states(own),
            self.model.leaps_of_readings(self.block.measurements),
        ]
        .concat();
        for (at, &formula) in next.iter().chain(&readings).enumerate() {
            let dependence =
                self.dependence(formula, circles[at], Some(at).filter(|&it| it < size));
            for state in (0..size).filter(|&it| dependence[it] == Dependence::Curved) {
                match influences.transition.get_mut(at) {
                    Some(row) => row[state] = Range::around_zero(f64::INFINITY),
                    None => influences.has_curved_readings = true,
                }
            }
            let linked = |&state: &usize| state == at || dependence[state] != Dependence::None;
            links.push((0..size).filter(linked).collect());
        }
        let groups = groups(size, links.into_iter());
        (self.rooms(kalman, &influences), groups)
    }

    /// The short way round depends on all that a formula reads, and on the state that it moves.
    fn dependence(
        &self,
        value: Value,
        circle: Option<Circle>,
        moved: Option<usize>,
    ) -> Vec<Dependence> {
        let mut each = self.graph.dependence(value, self.block.states);
        for (state, it) in each.iter_mut().enumerate().filter(|_| circle.is_some()) {
            if *it == Dependence::Linear || moved == Some(state) {
                *it = Dependence::Curved;
            }
        }
        each
    }

    /// Columns that no curved formula needs are dead code, and cost nothing.
    pub(super) fn cholesky(&mut self, covariance: &mut Covariance) -> Factor {
        if covariance.sources.is_some() {
            return self.cholesky_of_factors(covariance);
        }
        let (size, mut left) = (covariance.size(), covariance.mantissas.clone());
        let largest: Vec<f64> = (0..size)
            .map(|i| self.graph.range(left[i][i]).magnitude())
            .collect();
        let mut mantissas = vec![vec![Value::ZERO; size]; size];
        let mut deviations = mantissas.clone();
        for k in (0..size).filter(|&k| largest[k] > 0.0) {
            let pivot = self.safe_pivot(left[k][k], covariance.mantissas[k][k]);
            let pivot = self.graph.clamp(
                pivot,
                Range::new(largest[k] * LEAST_VARIANCE, largest[k]),
                Limit::Exact,
            );
            let weight = self.graph.power(pivot, -0.5);
            self.graph.mark_pivot_root(weight);
            self.graph
                .name(weight, self.inner_name(covariance.slots[k], "per_pivot"));
            for i in k..size {
                let name = self.inner_name(
                    covariance.slots[i],
                    &format!("l_{}", self.model.states[covariance.slots[k]].name),
                );
                // The weight of a large pivot has few bits, and a start's first steps magnify their error.
                let entry = match i == k && left[k][k] == covariance.mantissas[k][k] {
                    true => self.graph.power(left[k][k], 0.5),
                    false => self.graph.mul(left[i][k], weight),
                };
                let entry = self.graph.bounded(entry, largest[i].sqrt());
                mantissas[k][i] = self.graph.name(entry, name);
                let deviation = self.graph.ldexp(entry, covariance.exponents[i]);
                // Its range decides how far past the states' ranges the tables must reach.
                let most = covariance.unit(i);
                let bounds = Range::new(if i == k { 0.0 } else { -most }, most);
                deviations[k][i] = self.graph.clamp(deviation, bounds, Limit::Exact);
            }
            for (i, j) in (k + 1..size).flat_map(|i| (k + 1..=i).map(move |j| (i, j))) {
                let explained = self.graph.mul(mantissas[k][i], mantissas[k][j]);
                left[i][j] = self.graph.sub(left[i][j], explained);
            }
        }
        Factor {
            mantissas,
            deviations,
        }
    }

    /// Where the states before it explain nearly all of a variance, rounding decides what is `left`.
    /// Its root would then magnify the rounding of the whole column, and wreck the covariance for good.
    fn safe_pivot(&mut self, left: Value, variance: Value) -> Value {
        if left == variance {
            return left;
        }
        let size = self.graph.abs(left);
        self.graph.max(size, variance.times(LEAST_PIVOT))
    }

    /// Where formula `i` is the next value of state `i`, `carries_own` keeps that state itself in
    /// the linear part, so that its variance is not rebuilt from a root in every step.
    fn transform(
        &mut self,
        centre: &[Value],
        factor: Factor,
        points: SigmaPoints,
        circles: &[Option<Circle>],
        formula: Formula<'_, 'm>,
        carries_own: bool,
    ) -> Transformed {
        let (size, count) = (centre.len(), circles.len());
        let (square, mut at_centre) = (reach_squared(points, size), self.point(centre));
        let zeros = vec![vec![Value::ZERO; size]; count];
        let (mut means, mut shifts) = (Vec::new(), Vec::new());
        let (mut slopes, mut odd, mut even) = (zeros.clone(), zeros.clone(), zeros);
        for row in 0..count {
            let middle = formula(self, row, &mut at_centre);
            let dependence = self.dependence(middle, circles[row], carries_own.then_some(row));
            let curved = |state: usize| dependence[state] == Dependence::Curved;
            for state in (0..size).filter(|&state| !curved(state)) {
                slopes[row][state] = self.graph.derivative(middle, self.block.states[state]);
            }
            let carried = carries_own && curved(row);
            if carried {
                slopes[row][row] = 1.0.into();
            }
            for (k, column) in factor.deviations.iter().enumerate() {
                if (0..size).all(|state| !curved(state) || column[state].is_zero()) {
                    continue;
                }
                let [above, below] = [square.sqrt(), -square.sqrt()].map(|by| {
                    let step = |state: usize| {
                        if curved(state) {
                            column[state].times(by)
                        } else {
                            Value::ZERO
                        }
                    };
                    let states: Vec<Value> = (0..size)
                        .map(|it| self.graph.add(centre[it], step(it)))
                        .collect();
                    let mut point = self.point(&states);
                    let value = formula(self, row, &mut point);
                    if circles[row].is_none() {
                        return value;
                    }
                    // From here on it is measured from the middle.
                    let own = if carried { step(row) } else { Value::ZERO };
                    let near = self.graph.add(middle, own);
                    let further = self.graph.difference(circles[row], value, near);
                    self.graph.add(own, further)
                });
                let middle = circles[row].map_or(middle, |_| Value::ZERO);
                let (half, own) = (
                    0.5 / square.sqrt(),
                    if carried { column[row] } else { Value::ZERO },
                );
                odd[row][k] =
                    self.graph
                        .sum([above.times(half), below.times(-half), own.times(-1.0)]);
                even[row][k] =
                    self.graph
                        .sum([above.times(0.5), below.times(0.5), middle.times(-1.0)]);
            }
            let shift = self
                .graph
                .sum(even[row].iter().map(|even| even.times(1.0 / square)));
            means.push(self.graph.add(middle, shift));
            shifts.push(shift);
        }
        let curved = Curved {
            points,
            factor,
            odd,
            even,
            shifts,
        };
        Transformed {
            means,
            slopes,
            curved,
        }
    }
}
