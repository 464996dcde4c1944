//! The equivalent circuit, as a vector of unknowns that any real values keep physical.

use qestim_dsl::model::Spline;
use std::ops::Range;

/// The states of charge at which each resistance is fitted.
pub const LEVELS: [f64; 10] = [0.0, 0.1, 0.15, 0.2, 0.3, 0.45, 0.6, 0.8, 0.92, 1.0];
/// In percent. The OCV bends most near its ends.
const OCV_KNOTS: [f64; 29] = [
    0.0, 1.0, 2.5, 4.5, 7.0, 10.0, 12.5, 15.0, 17.5, 20.0, 25.0, 30.0, 35.0, 40.0, 45.0, 50.0,
    55.0, 60.0, 65.0, 70.0, 75.0, 80.0, 85.0, 90.0, 94.0, 97.0, 98.5, 99.4, 100.0,
];
pub const ZERO_CELSIUS: f64 = 273.15;
pub const ROOM: f64 = 298.15;
/// The share by which a flat OCV rises from 40 to 70 %, at most. LFP's is 0.7 %, and NMC's 7 %.
const FLAT: f64 = 0.02;
/// As a share of the mean slope of the outer segment.
const LEAST_END_SLOPE: f64 = 0.25;

/// The branches. Each but the first follows `resistance * current` with a lag.
pub const OHMIC: usize = 0;
/// Charge transfer, whose voltage grows ever less with the current.
pub const FAST: usize = 1;
pub const MIDDLE: usize = 2;
pub const SLOW: usize = 3;
/// Diffusion: not a voltage, but how far the state of charge that sets the OCV runs ahead.
pub const LAG: usize = 4;
pub const BRANCHES: usize = 5;

/// A branch's unknowns: a logarithm per level, then these.
pub const COLD: usize = LEVELS.len();
pub const COLD_SQUARED: usize = COLD + 1;
pub const LN_TAU: usize = COLD + 2;
pub const PER_BRANCH: usize = COLD + 3;

/// The unknowns after the branches. Last come the logarithms of the OCV's mean slopes, from each
/// knot to the next.
pub const LN_KNEE: usize = BRANCHES * PER_BRANCH;
pub const LN_HYSTERESIS: usize = LN_KNEE + 1;
pub const HYSTERESIS_COLD: usize = LN_KNEE + 2;
pub const LN_HYSTERESIS_SHARE: usize = LN_KNEE + 3;
pub const LN_SLOW_KNEE: usize = LN_KNEE + 4;
pub const LN_SLOW_HYSTERESIS: usize = LN_KNEE + 5;
pub const TOP: usize = LN_KNEE + 6;
pub const LN_SLOPES: usize = LN_KNEE + 7;

/// Slow hysteresis follows the current's mean over so many seconds, and not each short pulse.
pub const FLOW_SECONDS: f64 = 100.0;
/// It turns over within this share of the capacity.
pub const SLOW_HYSTERESIS_SHARE: f64 = 0.07;

/// Arrhenius's variable, scaled to be about 1 at 0 °C.
pub fn cold(temperature: f64) -> f64 {
    10.0 * (ROOM / temperature - 1.0)
}

/// The segment of `knots` that holds `x`, or else the nearest, and how far along it `x` is.
pub fn locate(knots: &[f64], x: f64) -> (usize, f64) {
    let at = knots[1..knots.len() - 1].partition_point(|&knot| knot <= x);
    (at, (x - knots[at]) / (knots[at + 1] - knots[at]))
}

/// The factor that leaves a voltage linear below the knee, and makes it a square root far above.
fn flattening(linear: f64, knee: f64) -> f64 {
    1.0 / (1.0 + (linear / knee).powi(2)).sqrt().sqrt()
}

/// How far the power of a flattened voltage's growth has fallen from 1.
pub fn bend(linear: f64, knee: f64) -> f64 {
    0.5 / (1.0 + (knee / linear).powi(2))
}

pub fn standard_knots() -> Vec<f64> {
    OCV_KNOTS.iter().map(|percent| percent / 100.0).collect()
}

/// Which effects a model has.
#[derive(Clone, Debug)]
pub struct Shape {
    pub branches: [bool; BRANCHES],
    /// Whether the slow branch's voltage grows ever less with a lasting current, as in LFP.
    pub slow_flattens: bool,
    pub hysteresis: bool,
    /// Whether the OCV has a plateau, and with it a slow hysteresis.
    pub is_flat: bool,
    pub by_level: bool,
    pub by_temperature: bool,
    pub knots: Vec<f64>,
}

#[derive(Clone, Debug)]
pub struct Cell {
    pub shape: Shape,
    /// In coulombs.
    pub capacity: f64,
    pub unknowns: Vec<f64>,
}

/// A cell's values, ready to run.
pub struct Circuit {
    pub ocv: Spline,
    /// At room temperature; zero for a branch that the model lacks.
    pub resistances: [[f64; LEVELS.len()]; BRANCHES],
    pub arrhenius: [[f64; 2]; BRANCHES],
    pub taus: [f64; BRANCHES],
    /// The voltage at which the fast branch starts to flatten.
    pub knee: f64,
    /// The same for the slow branch, if it flattens.
    pub slow_knee: Option<f64>,
    pub hysteresis: f64,
    pub hysteresis_cold: f64,
    pub hysteresis_charge: f64,
    pub slow_hysteresis: f64,
    pub capacity: f64,
}

pub fn branch(index: usize) -> Range<usize> {
    index * PER_BRANCH..(index + 1) * PER_BRANCH
}

impl Cell {
    pub fn circuit(&self) -> Circuit {
        let (shape, unknowns) = (&self.shape, &self.unknowns);
        let value = |at: usize, present: bool| f64::from(present) * libm::exp(unknowns[at]);
        let thermal = |at: usize| f64::from(shape.by_temperature) * unknowns[at];
        let slopes: Vec<f64> = (LN_SLOPES..unknowns.len())
            .map(|at| value(at, true))
            .collect();
        let mut ocv = vec![unknowns[TOP]; shape.knots.len()];
        for (at, slope) in slopes.iter().enumerate().rev() {
            ocv[at] = ocv[at + 1] - slope * (shape.knots[at + 1] - shape.knots[at]);
        }
        Circuit {
            ocv: Spline::new(shape.knots.clone(), ocv),
            resistances: std::array::from_fn(|k| {
                std::array::from_fn(|level| value(branch(k).start + level, shape.branches[k]))
            }),
            arrhenius: std::array::from_fn(|k| {
                [COLD, COLD_SQUARED].map(|at| thermal(branch(k).start + at))
            }),
            taus: std::array::from_fn(|k| value(branch(k).start + LN_TAU, k != OHMIC)),
            knee: value(LN_KNEE, true),
            slow_knee: (shape.slow_flattens && shape.branches[SLOW])
                .then(|| value(LN_SLOW_KNEE, true)),
            hysteresis: value(LN_HYSTERESIS, shape.hysteresis),
            hysteresis_cold: thermal(HYSTERESIS_COLD),
            hysteresis_charge: value(LN_HYSTERESIS_SHARE, true) * self.capacity,
            slow_hysteresis: value(LN_SLOW_HYSTERESIS, shape.is_flat),
            capacity: self.capacity,
        }
    }

    /// A spline ends level if its outer segment is much flatter than the next, and a filter that
    /// got there would see nothing. A knot halfway along that segment gives the end its slope.
    pub fn with_sloping_ends(mut self) -> Self {
        let (slopes, last) = (self.circuit().ocv.slopes, self.shape.knots.len() - 1);
        for (end, segment) in [(last, last - 1), (0, 0)] {
            let (knots, ln_slope) = (&mut self.shape.knots, self.unknowns[LN_SLOPES + segment]);
            if slopes[end] < LEAST_END_SLOPE * libm::exp(ln_slope) {
                knots.insert(segment + 1, knots[segment].midpoint(knots[segment + 1]));
                self.unknowns.insert(LN_SLOPES + segment, ln_slope);
            }
        }
        self
    }
}

/// What a row's length and temperature make of a circuit.
#[derive(Clone, Copy)]
pub struct Conditions {
    dt: f64,
    cold: f64,
    /// The share of each branch's state that the row keeps.
    pub kept: [f64; BRANCHES],
    pub flow_kept: f64,
    pub factors: [f64; BRANCHES],
    pub hysteresis: f64,
}

impl Conditions {
    pub const UNSET: Self = Self {
        dt: f64::NAN,
        cold: f64::NAN,
        kept: [0.0; BRANCHES],
        flow_kept: 0.0,
        factors: [1.0; BRANCHES],
        hysteresis: 0.0,
    };

    /// Most rows are like the last, which saves their exponentials.
    pub fn update(&mut self, circuit: &Circuit, dt: f64, cold: f64) {
        if std::mem::replace(&mut self.dt, dt) != dt {
            self.kept = circuit.taus.map(|tau| libm::exp(-dt / tau));
            self.flow_kept = libm::exp(-dt / FLOW_SECONDS);
        }
        if std::mem::replace(&mut self.cold, cold) != cold {
            self.factors = circuit
                .arrhenius
                .map(|[a, b]| libm::exp((a + b * cold) * cold));
            self.hysteresis = circuit.hysteresis * libm::exp(circuit.hysteresis_cold * cold);
        }
    }
}

impl Circuit {
    pub fn with_resistances_times(mut self, factor: f64) -> Self {
        self.resistances = self.resistances.map(|row| row.map(|it| factor * it));
        self
    }

    /// The OCV and its slope.
    pub fn open_circuit(&self, soc: f64) -> (f64, f64) {
        self.ocv.at(soc)
    }

    /// The state of charge at which the OCV is `voltage`, from 0 to 1.
    pub fn charge_at(&self, voltage: f64) -> f64 {
        let (at, along) = locate(&self.ocv.ys, voltage);
        (self.ocv.xs[at] + along * (self.ocv.xs[at + 1] - self.ocv.xs[at])).clamp(0.0, 1.0)
    }

    /// Whether the OCV has a plateau, as in LFP. There a few millivolts are many points of charge.
    pub fn is_flat(&self) -> bool {
        let [low, high] = [0.4, 0.7].map(|soc| self.open_circuit(soc).0);
        high - low < FLAT * high
    }

    /// At room temperature, and at a place that [`locate`] found in [`LEVELS`].
    pub fn resistance(&self, branch: usize, (at, along): (usize, f64)) -> f64 {
        let row = &self.resistances[branch];
        row[at] + along * (row[at + 1] - row[at])
    }

    /// The fast branch's voltage.
    pub fn flattened(&self, linear: f64) -> f64 {
        linear * flattening(linear, self.knee)
    }

    /// The share of the slow branch's state that shows in the voltage.
    pub fn slow_share(&self, state: f64) -> f64 {
        self.slow_knee.map_or(1.0, |knee| flattening(state, knee))
    }

    /// The share of the hysteresis state that a charge of either sign leaves.
    pub fn hysteresis_kept(&self, charge: f64) -> f64 {
        match self.hysteresis > 0.0 {
            true => libm::exp(-charge.abs() / self.hysteresis_charge),
            false => 1.0,
        }
    }
}
