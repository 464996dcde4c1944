//! Runs a circuit along a trace, with the derivatives of its voltage by every unknown.

use super::model::{
    self, BRANCHES, COLD, COLD_SQUARED, Circuit, Conditions, FAST, LAG, LEVELS, LN_TAU, OHMIC,
    PER_BRANCH, SLOW, bend, locate,
};
use super::trace::{Row, Trace};
use qestim_dsl::model::Spline;

/// About the most rows of a trace that are compared. Neighbours say the same.
const COMPARED_ROWS: usize = 3000;

#[derive(Clone, Copy)]
pub struct Residual {
    /// The model's voltage minus the measured one.
    pub error: f64,
    /// What the load costs in voltage.
    pub drop: f64,
}

pub struct Run<'a> {
    circuit: &'a Circuit,
    conditions: Conditions,
    states: [f64; BRANCHES],
    hysteresis: f64,
    /// The current's recent mean.
    flow: f64,
    slow_hysteresis: f64,
    slopes: Option<Slopes>,
}

/// Derivatives of the states.
#[derive(Default)]
struct Slopes {
    branches: [[f64; PER_BRANCH]; BRANCHES],
    fast_by_knee: f64,
    hysteresis_by_share: f64,
}

impl<'a> Run<'a> {
    /// A cell that starts full was charged to get there, and an empty one discharged.
    pub fn new(circuit: &'a Circuit, soc: f64) -> Self {
        let hysteresis = f64::from(soc > 0.97) - f64::from(soc < 0.03);
        Self {
            circuit,
            conditions: Conditions::UNSET,
            states: [0.0; BRANCHES],
            hysteresis,
            flow: 0.0,
            slow_hysteresis: hysteresis,
            slopes: None,
        }
    }

    pub fn step(&mut self, row: &Row) {
        let circuit = self.circuit;
        self.conditions.update(circuit, row.dt, row.cold);
        let level @ (at, along) = locate(&LEVELS, row.soc.clamp(0.0, 1.0));
        for k in (0..BRANCHES).filter(|&k| circuit.resistances[k][0] > 0.0) {
            let (kept, load) = (
                self.conditions.kept[k],
                self.conditions.factors[k] * row.current,
            );
            let linear = circuit.resistance(k, level) * load;
            let goal = if k == FAST {
                circuit.flattened(linear)
            } else {
                linear
            };
            if let Some(slopes) = &mut self.slopes {
                let mut gain = (1.0 - kept) * load;
                if k == FAST && linear != 0.0 {
                    let bend = bend(linear, circuit.knee);
                    gain *= goal / linear * (1.0 - bend);
                    slopes.fast_by_knee = kept * slopes.fast_by_knee + (1.0 - kept) * goal * bend;
                } else if k == FAST {
                    slopes.fast_by_knee *= kept;
                }
                let slopes = &mut slopes.branches[k];
                slopes.iter_mut().for_each(|slope| *slope *= kept);
                let left = gain * circuit.resistances[k][at] * (1.0 - along);
                let right = gain * circuit.resistances[k][at + 1] * along;
                slopes[at] += left;
                slopes[at + 1] += right;
                slopes[COLD] += (left + right) * row.cold;
                slopes[COLD_SQUARED] += (left + right) * row.cold * row.cold;
                if k != OHMIC {
                    slopes[LN_TAU] += kept * row.dt / circuit.taus[k] * (self.states[k] - goal);
                }
            }
            self.states[k] = goal + kept * (self.states[k] - goal);
        }
        let charge = row.current * row.dt;
        let (kept, goal) = (circuit.hysteresis_kept(charge), -charge.signum());
        if let Some(slopes) = &mut self.slopes {
            let moved = charge.abs() / circuit.hysteresis_charge * (self.hysteresis - goal);
            slopes.hysteresis_by_share = kept * (slopes.hysteresis_by_share + moved);
        }
        self.hysteresis = goal + kept * (self.hysteresis - goal);
        if circuit.slow_hysteresis > 0.0 {
            let moved = self.flow * row.dt / (model::SLOW_HYSTERESIS_SHARE * circuit.capacity);
            let goal = -moved.signum();
            self.slow_hysteresis = goal + libm::exp(-moved.abs()) * (self.slow_hysteresis - goal);
            self.flow = row.current + self.conditions.flow_kept * (self.flow - row.current);
        }
    }

    pub fn residual(&self, row: &Row) -> Residual {
        let (ocv, _) = self.circuit.open_circuit(row.soc - self.states[LAG]);
        let slow = self.states[SLOW] * self.circuit.slow_share(self.states[SLOW]);
        let drop = self.states[..SLOW].iter().sum::<f64>() + slow;
        let hysteresis = self.conditions.hysteresis * self.hysteresis
            + self.circuit.slow_hysteresis * self.slow_hysteresis;
        let error = ocv + hysteresis - drop - row.voltage;
        Residual { error, drop }
    }

    fn gradient(&self, row: &Row, slopes: &Slopes, gradient: &mut [f64]) {
        let slope = ocv_gradient(self.circuit, row.soc - self.states[LAG], gradient);
        let (slow, share) = (
            self.states[SLOW],
            self.circuit.slow_share(self.states[SLOW]),
        );
        let bend = self.circuit.slow_knee.map_or(0.0, |knee| bend(slow, knee));
        gradient[model::LN_SLOW_KNEE] = -slow * share * bend;
        for (k, slopes) in slopes.branches.iter().enumerate() {
            let scale = match k {
                LAG => -slope,
                SLOW => -share * (1.0 - bend),
                _ => -1.0,
            };
            for (entry, slope) in gradient[model::branch(k)].iter_mut().zip(slopes) {
                *entry = scale * slope;
            }
        }
        let voltage = self.conditions.hysteresis;
        gradient[model::LN_KNEE] = -slopes.fast_by_knee;
        gradient[model::LN_SLOW_HYSTERESIS] = self.circuit.slow_hysteresis * self.slow_hysteresis;
        gradient[model::LN_HYSTERESIS] = voltage * self.hysteresis;
        gradient[model::HYSTERESIS_COLD] = voltage * self.hysteresis * row.cold;
        gradient[model::LN_HYSTERESIS_SHARE] = voltage * slopes.hysteresis_by_share;
    }
}

/// Writes the OCV's derivatives into a zeroed `gradient`, and returns its slope.
pub fn ocv_gradient(circuit: &Circuit, soc: f64, gradient: &mut [f64]) -> f64 {
    let Spline { xs, ys, .. } = &circuit.ocv;
    let (at, along) = locate(xs, soc);
    gradient[model::TOP] = 1.0;
    let gradient = &mut gradient[model::LN_SLOPES..];
    for (segment, ends) in ys.windows(2).enumerate().skip(at) {
        gradient[segment] = ends[0] - ends[1];
    }
    // Hermite's weights of the segment's rise and of the slopes at its ends.
    let (u, width) = (along.clamp(0.0, 1.0), xs[at + 1] - xs[at]);
    gradient[at] *= 1.0 - u * u * (3.0 - 2.0 * u);
    let left = u * (1.0 - u) * (1.0 - u) + along.min(0.0);
    let right = u * u * (u - 1.0) + (along - 1.0).max(0.0);
    for (knot, weight) in [(at, left), (at + 1, right)] {
        for (segment, part) in slope_parts(&circuit.ocv, knot) {
            gradient[segment] += weight * width * part;
        }
    }
    circuit.open_circuit(soc).1
}

/// The derivatives of a rising spline's slope at a knot, by the logarithms of the mean slopes of
/// the two segments that set it. They add up to that slope.
fn slope_parts(Spline { xs, ys, slopes }: &Spline, knot: usize) -> [(usize, f64); 2] {
    let (slope, last) = (slopes[knot], xs.len() - 1);
    if last == 1 || slope == 0.0 {
        return [(0, slope), (0, 0.0)];
    }
    let width = |segment: usize| xs[segment + 1] - xs[segment];
    let mean = |segment: usize| (ys[segment + 1] - ys[segment]) / width(segment);
    let (own, other) = match knot {
        0 => (0, 1),
        _ if knot == last => (last - 1, last - 2),
        _ => (knot - 1, knot),
    };
    let share = width(own) / (width(own) + width(other));
    let part = match knot == 0 || knot == last {
        true => (1.0 + share) * mean(own),
        false => slope * slope * (2.0 - share) / (3.0 * mean(own)),
    };
    [(own, part), (other, slope - part)]
}

fn compare(mut run: Run, trace: &Trace, mut visit: impl FnMut(&Run, &Row)) {
    let stride = trace.rows.len().div_ceil(COMPARED_ROWS);
    for (at, row) in trace.rows.iter().enumerate() {
        run.step(row);
        if at % stride == 0 && !row.blind {
            visit(&run, row);
        }
    }
}

pub fn residuals(circuit: &Circuit, trace: &Trace) -> Vec<Residual> {
    let mut residuals = Vec::new();
    let run = Run::new(circuit, trace.rows[0].soc);
    compare(run, trace, |run, row| residuals.push(run.residual(row)));
    residuals
}

/// The gradient of each of the [`residuals`], one after another.
pub fn gradients(circuit: &Circuit, trace: &Trace) -> Vec<f64> {
    let (mut gradients, width) = (Vec::new(), model::LN_SLOPES + circuit.ocv.xs.len() - 1);
    let mut run = Run::new(circuit, trace.rows[0].soc);
    run.slopes = Some(Slopes::default());
    compare(run, trace, |run, row| {
        let start = gradients.len();
        gradients.resize(start + width, 0.0);
        if let Some(slopes) = &run.slopes {
            run.gradient(row, slopes, &mut gradients[start..]);
        }
    });
    gradients
}
