//! The filter that the written spec describes, in native code: tuning runs it for hundreds of
//! millions of steps. A test holds it to the float reference.

use super::model::{BRANCHES, Circuit, Conditions, FAST, LAG, LEVELS, MIDDLE, OHMIC, SLOW, locate};
use super::trace::Row;

/// The states that a filter may correct.
const SOC: usize = 0;
const U2: usize = 1;
const GAIN: usize = 2;
const H: usize = 3;
/// Of the current sensor.
const OFFSET: usize = 4;
/// Of the OCV.
const BIAS: usize = 5;
const STATES: usize = 6;
/// Those that are corrected on a steep OCV, and on a flat one. All six would take 5,000 cycles.
const STEEP: [usize; 4] = [SOC, U2, GAIN, H];
const FLAT: [usize; 4] = [SOC, U2, OFFSET, BIAS];

pub const START_SOC: f64 = 0.8;
pub const START_DEVIATION: f64 = 0.3;
/// The ceilings of the deviations.
pub const MOST_SOC: f64 = 0.5;
pub const MOST_GAIN: f64 = 0.5;
pub const MOST_H: f64 = 1.0;
pub const GAIN_RANGE: (f64, f64) = (-0.6, 1.0);
pub const LAG_REACH: f64 = 0.5;
/// In capacities per hour.
pub const OFFSET_REACH: f64 = 0.1;
/// As a share of [`branch_reach`].
pub const BIAS_REACH: f64 = 0.1;

/// Standard deviations, of a second's worth where they grow with time.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    pub start_u2: f64,
    pub start_gain: f64,
    pub start_h: f64,
    /// In capacities per hour, as is its drift.
    pub start_offset: f64,
    pub start_bias: f64,
    /// Its ceiling.
    pub most_bias: f64,
    pub drift_soc: f64,
    pub drift_soc_young: f64,
    pub drift_u2: f64,
    pub drift_u2_by_drop: f64,
    pub drift_gain: f64,
    pub drift_h: f64,
    pub drift_offset: f64,
    pub drift_bias: f64,
    pub noise: f64,
    pub noise_young: f64,
    pub noise_by_drop: f64,
    pub noise_by_u2: f64,
    pub noise_by_error: f64,
    /// In volts, times the lag and how far `cold` lies beyond the data.
    pub noise_by_lag: f64,
    /// In seconds.
    pub youth: f64,
}

impl Tuning {
    pub const DIMENSIONS: usize = 16;
    /// An `x` that trusts the voltage little, and least where it is far from the model. A flat OCV
    /// often needs that, and a search from zero runs out of generations on the way there.
    pub const WARY: [f64; Self::DIMENSIONS] = {
        let mut x = [0.0; Self::DIMENSIONS];
        [x[2], x[5], x[7], x[9], x[13]] = [1.0, 2.0, -1.0, 2.0, 0.7];
        x
    };

    /// `x` holds the logarithm of each value over its typical one. No filter has both the gain and
    /// the offset, or the hysteresis and the bias, so those share their entries.
    pub fn at(x: &[f64], cells: f64) -> Self {
        let value = |at: usize, typical: f64| typical * libm::exp(x[at].clamp(-4.0, 4.0));
        let start_bias = value(2, 0.002 * cells).min(0.03 * cells);
        Self {
            start_u2: value(0, 0.01 * cells),
            start_gain: value(1, 0.1).min(MOST_GAIN),
            start_h: value(2, 0.5).min(MOST_H),
            drift_soc: value(3, 8e-6),
            drift_soc_young: value(4, 0.03).min(0.2),
            drift_u2: value(5, 1.5e-4 * cells),
            drift_u2_by_drop: value(6, 1.5e-3),
            drift_gain: value(7, 7e-4),
            drift_h: value(8, 2e-3),
            noise: value(9, 0.007 * cells).max(0.002),
            noise_young: value(10, 0.03 * cells),
            noise_by_drop: value(11, 0.6).min(3.0),
            noise_by_u2: value(12, 0.4).min(3.0),
            noise_by_error: value(13, 0.7).min(1.5),
            noise_by_lag: value(15, 6.0 * cells),
            youth: value(14, 4.0).clamp(1.0, 60.0),
            // A few hours of driving reward more freedom, which over weeks takes up the model's errors.
            start_offset: value(1, 0.007).min(0.02),
            drift_offset: value(7, 7e-6).min(7e-6),
            start_bias,
            most_bias: 2.0 * start_bias,
            drift_bias: value(8, 2.3e-5 * cells).min(2.3e-5 * cells),
        }
    }
}

/// How the gauge's world differs from its model.
#[derive(Clone, Copy, Debug)]
pub struct Faults {
    pub current: f64,
    pub voltage: f64,
    /// The model's resistances are multiplied by this.
    pub resistance: f64,
    /// And those of the slow branches by this too. Their error looks just like one of the charge.
    pub slow: f64,
}

impl Faults {
    pub const NONE: Self = Self {
        current: 0.0,
        voltage: 0.0,
        resistance: 1.0,
        slow: 1.0,
    };
}

pub struct Filter<'a, const IS_FLAT: bool> {
    circuit: &'a Circuit,
    tuning: &'a Tuning,
    faults: Faults,
    coldest: f64,
    /// The most that a branch's voltage may be.
    reach: f64,
    /// The current that empties the cell in an hour.
    one_c: f64,
    x: [f64; STATES],
    p: [[f64; STATES]; STATES],
    branches: [f64; BRANCHES],
    youth: f64,
}

impl<'a, const IS_FLAT: bool> Filter<'a, IS_FLAT> {
    const CORRECTED: [usize; 4] = if IS_FLAT { FLAT } else { STEEP };

    /// `coldest` is the most `cold` that the circuit was fitted to.
    pub fn new(
        circuit: &'a Circuit,
        tuning: &'a Tuning,
        faults: Faults,
        coldest: f64,
        soc: f64,
    ) -> Self {
        let start_h = if circuit.hysteresis > 0.0 {
            tuning.start_h
        } else {
            0.0
        };
        let one_c = circuit.capacity / 3600.0;
        let deviations = [
            START_DEVIATION,
            tuning.start_u2,
            tuning.start_gain,
            start_h,
            tuning.start_offset * one_c,
            tuning.start_bias,
        ];
        let mut p = [[0.0; STATES]; STATES];
        Self::CORRECTED
            .into_iter()
            .for_each(|i| p[i][i] = deviations[i].powi(2));
        Self {
            circuit,
            tuning,
            faults,
            coldest,
            reach: branch_reach(circuit),
            one_c,
            x: [soc, 0.0, 0.0, 0.0, 0.0, 0.0],
            p,
            branches: [0.0; BRANCHES],
            youth: 1.0,
        }
    }

    /// Returns the state of charge. A long row counts as that many seconds of measurements.
    pub fn step(&mut self, row: &Row, conditions: &Conditions) -> f64 {
        let current = row.current + self.faults.current;
        self.predict(current, row.dt, conditions);
        self.correct(row, current, conditions);
        for i in Self::CORRECTED {
            let (lo, hi) = self.ranges()[i];
            let excess = self.x[i] - self.x[i].clamp(lo, hi);
            if excess != 0.0 && self.p[i][i] > 0.0 {
                Self::CORRECTED
                    .into_iter()
                    .for_each(|j| self.x[j] -= excess * self.p[j][i] / self.p[i][i]);
            }
        }
        self.clamp();
        self.x[SOC]
    }

    fn ranges(&self) -> [(f64, f64); STATES] {
        [
            (0.0, 1.0),
            (-self.reach, self.reach),
            GAIN_RANGE,
            (-1.0, 1.0),
            (-OFFSET_REACH * self.one_c, OFFSET_REACH * self.one_c),
            (-BIAS_REACH * self.reach, BIAS_REACH * self.reach),
        ]
    }

    fn clamp(&mut self) {
        for (i, (lo, hi)) in self.ranges().into_iter().enumerate() {
            self.x[i] = self.x[i].clamp(lo, hi);
        }
    }

    fn loaded(
        &self,
        branch: usize,
        level: (usize, f64),
        current: f64,
        conditions: &Conditions,
    ) -> f64 {
        self.circuit.resistance(branch, level)
            * conditions.factors[branch]
            * self.faults.resistance
            * current
    }

    fn predict(&mut self, current: f64, dt: f64, conditions: &Conditions) {
        let (circuit, tuning, kept) = (self.circuit, self.tuning, conditions.kept);
        let level = locate(&LEVELS, self.x[SOC]);
        let drift = [
            tuning.drift_soc.powi(2) + (tuning.drift_soc_young * self.youth).powi(2),
            tuning.drift_u2.powi(2)
                + (tuning.drift_u2_by_drop * (self.branches[FAST] + self.branches[MIDDLE])).powi(2),
            tuning.drift_gain.powi(2),
            if circuit.hysteresis > 0.0 {
                tuning.drift_h.powi(2)
            } else {
                0.0
            },
            (tuning.drift_offset * self.one_c).powi(2),
            tuning.drift_bias.powi(2),
        ];
        self.branches[SLOW] = self.x[U2];
        for k in [FAST, MIDDLE, SLOW, LAG] {
            let fault = if k >= SLOW { self.faults.slow } else { 1.0 };
            let linear = fault * self.loaded(k, level, current, conditions);
            let goal = if k == FAST {
                circuit.flattened(linear)
            } else {
                linear
            };
            let reach = if k == LAG { LAG_REACH } else { self.reach };
            self.branches[k] = (goal + kept[k] * (self.branches[k] - goal)).clamp(-reach, reach);
        }
        let (h_kept, h_goal) = (circuit.hysteresis_kept(current * dt), -current.signum());
        let per_ampere = dt / circuit.capacity;
        self.x[SOC] -= (current - self.x[OFFSET]) * per_ampere;
        self.x[U2] = self.branches[SLOW];
        self.x[H] = h_goal + h_kept * (self.x[H] - h_goal);
        self.clamp();
        if self.youth > 1e-9 {
            self.youth *= libm::exp(-dt / tuning.youth);
        }
        if IS_FLAT {
            Self::CORRECTED
                .into_iter()
                .for_each(|j| self.p[SOC][j] += per_ampere * self.p[OFFSET][j]);
            Self::CORRECTED
                .into_iter()
                .for_each(|i| self.p[i][SOC] += per_ampere * self.p[i][OFFSET]);
        }
        let transition = [1.0, kept[SLOW], 1.0, h_kept, 1.0, 1.0];
        for i in Self::CORRECTED {
            Self::CORRECTED
                .into_iter()
                .for_each(|j| self.p[i][j] *= transition[i] * transition[j]);
            self.p[i][i] += drift[i] * dt;
        }
        self.hold_under(SOC, MOST_SOC);
        if IS_FLAT {
            self.hold_under(OFFSET, tuning.start_offset * self.one_c);
            self.hold_under(BIAS, tuning.most_bias);
        } else {
            self.hold_under(H, MOST_H);
            self.hold_under(GAIN, MOST_GAIN);
        }
    }

    /// A ceiling on a state's deviation.
    fn hold_under(&mut self, state: usize, most: f64) {
        if self.p[state][state] > most * most {
            let kept = most / self.p[state][state].sqrt();
            for other in Self::CORRECTED {
                self.p[state][other] *= kept;
                self.p[other][state] *= kept;
            }
        }
    }

    fn correct(&mut self, row: &Row, current: f64, conditions: &Conditions) {
        let (tuning, x) = (self.tuning, self.x);
        let ohmic = self.loaded(OHMIC, locate(&LEVELS, x[SOC]), current, conditions);
        let quick = ohmic + self.branches[FAST] + self.branches[MIDDLE];
        let (ocv, slope) = self.circuit.open_circuit(x[SOC] - self.branches[LAG]);
        let share = self.circuit.slow_share(x[U2]);
        let slow = share * x[U2];
        let expected =
            ocv + x[BIAS] + conditions.hysteresis * x[H] - (1.0 + x[GAIN]) * quick - slow;
        let error = row.voltage + self.faults.voltage - expected;
        let noises = [
            tuning.noise,
            tuning.noise_young * self.youth,
            tuning.noise_by_drop * quick,
            tuning.noise_by_u2 * slow,
            tuning.noise_by_error * error,
            tuning.noise_by_lag * self.branches[LAG] * (row.cold - self.coldest).max(0.0),
        ];
        let h = [slope, -share, -quick, conditions.hysteresis, 0.0, 1.0];
        let dot = |row: &[f64; STATES]| Self::CORRECTED.map(|i| row[i] * h[i]).iter().sum::<f64>();
        let ph = self.p.each_ref().map(dot);
        let per_variance = 1.0 / (dot(&ph) + noises.iter().map(|it| it * it).sum::<f64>() / row.dt);
        for i in Self::CORRECTED {
            self.x[i] += ph[i] * per_variance * error;
            Self::CORRECTED
                .into_iter()
                .for_each(|j| self.p[i][j] -= ph[i] * ph[j] * per_variance);
        }
    }
}

/// In volts, rounded up to a tenth.
pub fn branch_reach(circuit: &Circuit) -> f64 {
    (circuit.open_circuit(1.0).0 * 2.3).ceil() / 10.0
}
