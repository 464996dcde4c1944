//! The library's `parts/filter.est` in native code, since tuning runs it for a hundred million
//! steps. Its names are those of the library, and a test holds it to the float reference.

use super::model::{
    self, BRANCHES, Circuit, Conditions, FAST, LAG, LEVELS, MIDDLE, OHMIC, SLOW, locate,
};
use super::product::Product;
use super::settings::Settings;
use super::trace::Row;
use nalgebra::{SMatrix, SVector};

/// The states that the filter corrects.
const SOC: usize = 0;
const SOH: usize = 1;
const OFFSET: usize = 2;
const EXCESS: usize = 3;
const BIAS: usize = 4;
const STRAIN: usize = 5;
const STATES: usize = 6;

type Vector = SVector<f64, STATES>;

pub const START_SOC: f64 = 0.8;
pub const START_DEVIATION: f64 = 0.3;
const NEWNESS_TIME: f64 = 23.0;
const USUAL_RATE: f64 = 0.18;
const BOOT_HYSTERESIS: f64 = 0.17;
const LEAST_SLOPE_RANGE: f64 = 0.7e-2;
const SLOPE_RANGE_BY_DOUBT: f64 = 0.18;
const BIAS_TIME: f64 = 590.0 * 3600.0;
const STRAIN_TIME: f64 = 510.0;
const TOLERANCE_SHIFT: f64 = 0.06e-2;
const TOLERANCE_BY_DROP: f64 = 0.2;
const TOLERANCE_BY_FLOW: f64 = 0.35;
const BOOT_TOLERANCE: f64 = 0.52;
const MISFIT_TIME: f64 = 30.0;
const START_EXCESS: f64 = 0.5;
const START_STRAIN: f64 = 0.11;
const COUNTING_NOISE: f64 = 0.66e-2;
const RESTING_NOISE: f64 = 1.5e-5;
const LOST_DRIFT: f64 = 0.017e-2;
const OFFSET_TIME: f64 = 8760.0 * 3600.0;
const EXCESS_DRIFT: f64 = 1.2;
const BOOT_DOUBT: f64 = 0.099;
const NOISE_BY_SLOW_DROP: f64 = 1.8;
const NOISE_BEYOND: f64 = 6.0;
const NOISE_OF_ONE_READING: f64 = 0.044;
const BOOT_NOISE: f64 = 10.0;
const FULL_NOISE: f64 = 1.2e-2;
const FORGETTING_TIME: f64 = 1900.0;
const REFRESH_TIME: f64 = 4.0;
const FIRST_STEPS: u32 = 30;

/// A gauge's numbers.
#[derive(Clone, Copy)]
pub struct Gauge<'a> {
    pub circuit: &'a Circuit,
    pub product: &'a Product,
    pub settings: &'a Settings,
}

pub struct Filter<'a> {
    gauge: Gauge<'a>,
    hourly: f64,
    ranges: [(f64, f64); STATES],
    /// Of the deviations.
    ceilings: [f64; STATES],
    /// The OCV at 0 and at 100 %.
    ends: [f64; 2],
    x: Vector,
    p: SMatrix<f64, STATES, STATES>,
    branches: [f64; BRANCHES],
    h: f64,
    h_slow: f64,
    mean_flow: f64,
    /// Since `init`, in seconds.
    age: f64,
    last_soc: f64,
    doubt: f64,
    misfit: f64,
    tapering_time: f64,
    first_steps: u32,
    /// Since `every` last held.
    waited: f64,
}

fn square(x: f64) -> f64 {
    x * x
}

/// A hysteresis state after `turn`, which is positive for a discharge.
fn turned(side: f64, turn: f64) -> f64 {
    -turn.signum() + libm::exp(-turn.abs()) * (side + turn.signum())
}

impl<'a> Filter<'a> {
    /// As after `init` and `set_soc`.
    pub fn new(gauge: Gauge<'a>, soc: f64, sigma: f64) -> Self {
        let Gauge {
            circuit,
            product,
            settings,
        } = gauge;
        let (hourly, error) = (circuit.capacity / 3600.0, product.current_error);
        let deviations = [
            sigma,
            settings.start_soh,
            error,
            START_EXCESS,
            settings.start_bias,
            START_STRAIN * hourly,
        ];
        Self {
            gauge,
            hourly,
            ranges: [
                (0.0, 1.0),
                (0.4, 1.3),
                (-5.0 * error, 5.0 * error),
                (-0.7, 3.0),
                (-6.0, 6.0),
                (-5.0 * hourly, 5.0 * hourly),
            ],
            ceilings: [
                0.35,
                settings.start_soh.max(0.15),
                error,
                0.5,
                settings.start_bias.max(1.5),
                2.0 * hourly,
            ],
            ends: [0.0, 1.0].map(|soc| circuit.open_circuit(soc).0),
            x: Vector::from([soc, 1.0, 0.0, 0.0, 0.0, 0.0]),
            p: SMatrix::from_diagonal(&Vector::from(deviations.map(square))),
            branches: [0.0; BRANCHES],
            h: 0.0,
            h_slow: 0.0,
            mean_flow: 0.0,
            age: 0.0,
            last_soc: START_SOC,
            doubt: START_DEVIATION,
            misfit: 0.0,
            tapering_time: 0.0,
            first_steps: FIRST_STEPS,
            waited: REFRESH_TIME,
        }
    }

    pub fn soc(&self) -> f64 {
        self.x[SOC]
    }

    pub fn soh(&self) -> f64 {
        self.x[SOH]
    }

    pub fn soc_sigma(&self) -> f64 {
        self.doubt
    }

    pub fn step(&mut self, row: &Row, conditions: &Conditions) {
        let level = locate(&LEVELS, self.last_soc);
        let resistances = std::array::from_fn(|k| {
            self.gauge.circuit.resistance(k, level) * conditions.factors[k]
        });
        self.predict(row, conditions, resistances);
        self.waited += row.dt;
        let is_due = self.waited > REFRESH_TIME - 1e-6;
        if is_due {
            self.waited = 0.0;
        }
        let span = if self.first_steps > 0 {
            row.dt
        } else {
            row.dt.max(REFRESH_TIME)
        };
        let misfit = (is_due || self.first_steps > 0)
            .then(|| self.correct(row, span, conditions, resistances));
        self.correct_if_full(row);
        self.first_steps = self.first_steps.saturating_sub(1);
        for (i, (lo, hi)) in self.ranges.into_iter().enumerate() {
            let beyond = self.x[i] - self.x[i].clamp(lo, hi);
            if beyond != 0.0 && self.p[(i, i)] > 0.0 {
                self.x -= self.p.column(i) * (beyond / self.p[(i, i)]);
            }
        }
        self.clamp();
        self.last_soc = self.x[SOC];
        if let Some(misfit) = misfit {
            self.misfit += (misfit.clamp(-3.0, 3.0) - self.misfit) * span / (span + MISFIT_TIME);
        }
        if is_due || self.first_steps > 0 {
            self.doubt = (self.p[(SOC, SOC)] + square(self.gauge.settings.least_doubt)).sqrt();
        }
    }

    fn clamp(&mut self) {
        for (i, (lo, hi)) in self.ranges.into_iter().enumerate() {
            self.x[i] = self.x[i].clamp(lo, hi);
        }
    }

    /// What is left of a state that starts at 1 and fades over `seconds`.
    fn faded(&self, seconds: f64) -> f64 {
        if self.age < 30.0 * seconds {
            libm::exp(-self.age / seconds)
        } else {
            0.0
        }
    }

    fn scale_doubt(&mut self, state: usize, factor: f64) {
        self.p.row_mut(state).scale_mut(factor);
        self.p.column_mut(state).scale_mut(factor);
    }

    fn predict(&mut self, row: &Row, conditions: &Conditions, resistances: [f64; BRANCHES]) {
        let (
            Gauge {
                circuit,
                product,
                settings,
            },
            &Row { dt, current, .. },
        ) = (self.gauge, row);
        let (flow, hourly) = (self.mean_flow, self.hourly);
        for k in [FAST, MIDDLE, SLOW, LAG] {
            let linear = resistances[k] * current;
            let goal = if k == FAST {
                circuit.flattened(linear)
            } else {
                linear
            };
            self.branches[k] = goal + conditions.kept[k] * (self.branches[k] - goal);
        }
        self.branches[LAG] = self.branches[LAG].clamp(-0.5, 0.5);
        let boot_share = self.faded(NEWNESS_TIME) * dt / (NEWNESS_TIME + dt);
        let boot_load = (current / (USUAL_RATE * hourly)).clamp(-1.0, 1.0);
        let boot_turn = BOOT_HYSTERESIS * boot_load * boot_share;
        if circuit.hysteresis > 0.0 {
            self.h = turned(self.h, current * dt / circuit.hysteresis_charge + boot_turn);
        }
        if circuit.slow_hysteresis > 0.0 {
            let turn = flow * dt / (model::SLOW_HYSTERESIS_SHARE * circuit.capacity);
            self.h_slow = turned(self.h_slow, turn + boot_turn);
        }
        self.mean_flow = current + conditions.flow_kept * (flow - current);
        self.age += dt;

        let renewal =
            dt * (flow.abs() / (settings.bias_charge * circuit.capacity) + 1.0 / BIAS_TIME);
        let (moved, lost) = (current.abs() * dt / circuit.capacity, self.misfit.powi(4));
        let drifts = [
            square(COUNTING_NOISE) * moved
                + (square(RESTING_NOISE) + square(LOST_DRIFT * lost)) * dt,
            square(settings.soh_drift) * moved + square(0.03) * dt / (8760.0 * 3600.0),
            square(product.current_error) * dt / OFFSET_TIME,
            square(EXCESS_DRIFT) * moved,
            2.0 * renewal,
            square(BOOT_DOUBT * hourly * boot_load) * boot_share
                + 2.0
                    * (square((settings.strain_by_flow * flow.abs()).min(hourly))
                        + square(0.01 * hourly))
                    * dt
                    / STRAIN_TIME,
        ];
        let per_ampere = dt / circuit.capacity;
        let fall = (current / self.x[SOH] - self.x[OFFSET]) * per_ampere;
        let by_soh = current * per_ampere / square(self.x[SOH]);
        let (bias_kept, strain_kept) = (libm::exp(-renewal), libm::exp(-dt / STRAIN_TIME));
        let boot_strain = settings.boot_strain * hourly * boot_load * boot_share * STRAIN_TIME / dt;
        self.x[SOC] -= fall;
        let zeroing = settings.zeroing_rate * dt / 3600.0;
        let may_be_offset = (3.0 - 2.0 * flow.abs() / product.current_error).clamp(0.0, 1.0);
        self.x[OFFSET] += zeroing * may_be_offset * (flow - self.x[OFFSET]) / (1.0 + zeroing);
        self.x[BIAS] *=
            bias_kept - dt * (lost - 3.0).clamp(0.0, 10.0) / (FORGETTING_TIME + 10.0 * dt);
        self.x[STRAIN] = boot_strain + strain_kept * (self.x[STRAIN] - boot_strain);
        self.clamp();
        let row = self.p.row(SOC) + self.p.row(SOH) * by_soh + self.p.row(OFFSET) * per_ampere;
        self.p.set_row(SOC, &row);
        let column =
            self.p.column(SOC) + self.p.column(SOH) * by_soh + self.p.column(OFFSET) * per_ampere;
        self.p.set_column(SOC, &column);
        self.scale_doubt(BIAS, bias_kept);
        self.scale_doubt(STRAIN, strain_kept);
        for (i, drift) in drifts.into_iter().enumerate() {
            self.p[(i, i)] += drift;
            if self.p[(i, i)] > square(self.ceilings[i]) {
                self.scale_doubt(i, self.ceilings[i] / self.p[(i, i)].sqrt());
            }
        }
    }

    /// The reading stands for `seconds`. Returns the voltage's error over what is tolerated.
    fn correct(
        &mut self,
        row: &Row,
        seconds: f64,
        conditions: &Conditions,
        resistances: [f64; BRANCHES],
    ) -> f64 {
        let (
            Gauge {
                circuit, settings, ..
            },
            x,
        ) = (self.gauge, self.x);
        let ocv_at = |soc| circuit.open_circuit(soc).0;
        let drop = resistances[OHMIC] * row.current + self.branches[FAST] + self.branches[MIDDLE];
        let slow_share = circuit.slow_share(self.branches[SLOW]);
        let (slow_drop, surface) = (
            slow_share * self.branches[SLOW],
            x[SOC] - self.branches[LAG],
        );
        let unsure_lag = resistances[LAG]
            + settings.low_knee_lag * (1.5 - 2.5 * surface).clamp(0.0, 1.0) / self.hourly;
        let surface = surface - (unsure_lag * x[STRAIN]).clamp(-0.3, 0.3);
        let (range, inside) = (
            LEAST_SLOPE_RANGE + SLOPE_RANGE_BY_DOUBT * self.doubt,
            surface.clamp(0.0, 1.0),
        );
        let (from, to) = ((inside - range).max(0.0), (inside + range).min(1.0));
        let span = self.ends[1] - self.ends[0];
        let (ocv, slope) = (
            ocv_at(surface),
            ((ocv_at(to) - ocv_at(from)) / (to - from)).min(20.0 * span),
        );
        let lasting_pairs = slow_share * resistances[SLOW] + resistances[MIDDLE] / 2.0;
        let lasting = lasting_pairs + slope * unsure_lag;
        let hysteresis = conditions.hysteresis * self.h + circuit.slow_hysteresis * self.h_slow;
        let residual = row.voltage - (ocv + hysteresis - (1.0 + x[EXCESS]) * drop - slow_drop);
        let bias_voltage = settings.ocv_error + settings.ocv_shift * slope;
        let error = residual - bias_voltage * x[BIAS] + lasting_pairs * x[STRAIN];
        let beyond =
            residual - residual.clamp((self.ends[0] - ocv).min(0.0), (self.ends[1] - ocv).max(0.0));
        let noises = [
            settings.voltage_noise,
            settings.noise_by_drop * drop,
            NOISE_BY_SLOW_DROP * slow_drop,
            settings.noise_by_error * error.abs().min(span / 2.0),
            (NOISE_BEYOND * beyond.abs()).min(span / 2.0),
            (BOOT_NOISE * self.faded(NEWNESS_TIME) * lasting * row.current.abs()).min(span / 2.0),
            (settings.noise_by_doubt * slope * (self.doubt - settings.least_doubt)).min(span),
        ];
        let noise = noises.map(square).iter().sum::<f64>() * (1.0 / seconds + NOISE_OF_ONE_READING);
        let slopes = [slope, 0.0, 0.0, -drop, bias_voltage, -lasting];
        self.update(slopes, error, noise);
        let unsure_load = TOLERANCE_BY_FLOW * self.mean_flow.abs()
            + BOOT_TOLERANCE * self.hourly * self.faded(STRAIN_TIME);
        (residual - beyond)
            / (settings.tolerated_voltage
                + TOLERANCE_SHIFT * slope
                + TOLERANCE_BY_DROP * drop.abs()
                + lasting * unsure_load)
    }

    fn correct_if_full(&mut self, row: &Row) {
        let product = self.gauge.product;
        let charging = -row.current / product.taper_current;
        let is_tapering =
            row.voltage > 0.992 * product.full_voltage && charging > 0.25 && charging < 1.5;
        let before = self.tapering_time;
        self.tapering_time = (before + if is_tapering { row.dt } else { -row.dt }).clamp(0.0, 20.0);
        if is_tapering && before > 9.95 {
            let untapered = ((-self.mean_flow - 2.0 * product.taper_current) / (0.1 * self.hourly))
                .clamp(0.0, 10.0);
            let noise = (square(FULL_NOISE) + square(untapered)) * (1.0 / row.dt + 1.0 / 60.0);
            self.update(
                [1.0, 0.0, 0.0, 0.0, 0.0, 0.0],
                product.full_soc - self.x[SOC],
                noise,
            );
        }
    }

    fn update(&mut self, slopes: [f64; STATES], error: f64, noise: f64) {
        let spread = self.p * Vector::from(slopes);
        let gain = spread / (spread.dot(&Vector::from(slopes)) + noise);
        self.x += gain * error;
        self.p -= gain * spread.transpose();
    }
}
