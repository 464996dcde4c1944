//! What is assumed of any lithium-ion cell. It keeps the curves smooth, and decides what the data
//! leaves open, such as the resistance in a cold that no log reached.

use super::model::{
    self, BRANCHES, COLD, COLD_SQUARED, LAG, LEVELS, LN_TAU, MIDDLE, OHMIC, SLOW, Shape, locate,
};
use super::tables::Tables;

pub const LAG_BY_COLD: f64 = 0.8;
pub const LAG_SECONDS: f64 = 600.0;

/// The highest voltage of one cell.
pub const CELL_VOLTAGE: f64 = 4.2;
/// A lithium-ion cell's resistance times its capacity, in ohm ampere-hours.
const TYPICAL_RESISTANCE: f64 = 0.08;
/// What a lasting current meets, over the DC resistance.
pub const LASTING_OVER_DC: f64 = TYPICAL[OHMIC].0 + TYPICAL[MIDDLE].0 + TYPICAL[SLOW].0;

/// Per branch: its share of the resistance that a step of current meets, how its logarithm grows
/// with the cold, and its time constant.
const TYPICAL: [(f64, f64, f64); BRANCHES] = [
    (0.7, 0.25, 1.0),
    (0.25, 1.1, 0.8),
    (0.4, 0.6, 15.0),
    (0.4, 0.6, 120.0),
    (1.0, LAG_BY_COLD, LAG_SECONDS),
];
/// The OCV's slope, in volts per cell over the whole charge, at states of charge near empty.
const LOW_KNEE: [(f64, f64); 5] = [
    (0.005, 28.0),
    (0.0175, 10.0),
    (0.035, 5.0),
    (0.0575, 2.8),
    (0.085, 1.0),
];
/// The same near full, which only a flat OCV has.
const HIGH_KNEE: [(f64, f64); 3] = [(0.9775, 0.7), (0.9895, 4.0), (0.997, 20.0)];
/// Per cell, half the gap between the curves of charge and discharge of LFP.
const FLAT_HYSTERESIS: f64 = 0.0185;
/// Logs show the quick part of that, and leave about this share to the slow one.
const SLOW_SHARE: f64 = 0.75;

/// Standard deviations, all of logarithms.
const BETWEEN_SLOPES: f64 = 0.4;
const BETWEEN_LEVELS: f64 = 0.2;
const OF_SIZE: f64 = 1.5;
const OF_COLD: f64 = 0.15;
const OF_COLD_SQUARED: f64 = 0.015;
const OF_TAU: f64 = 0.2;
const OF_KNEE: f64 = 0.1;
const OF_SLOW_HYSTERESIS: f64 = 0.05;
const TIED: f64 = 1e-4;
const OF_TABLES: f64 = 0.01;

/// `sum(weight * unknown) = value`, give or take `deviation`.
pub struct Belief {
    pub terms: Vec<(usize, f64)>,
    pub value: f64,
    pub deviation: f64,
}

/// The sizes that the rest scales with.
#[derive(Clone, Copy)]
pub struct Scale {
    pub capacity: f64,
    pub resistance: f64,
    pub top: f64,
    /// The states of charge between which there is data.
    pub covered: (f64, f64),
    /// Whether any log shows how the voltage answers a change of current.
    pub has_steps: bool,
    /// The share of the charge by which a lasting ampere takes the surface ahead.
    pub lag_per_ampere: f64,
    pub lag_seconds: f64,
    /// Half the gap between a table's curves of charge and discharge.
    pub hysteresis: Option<f64>,
}

impl Scale {
    /// About how many cells are in series.
    pub fn cells(&self) -> f64 {
        (self.top / CELL_VOLTAGE).max(1.0)
    }

    /// The slope that a knee gives a segment of the OCV, if it lies in one and has no data.
    fn knee_slope(&self, shape: &Shape, [from, to]: [f64; 2]) -> Option<f64> {
        let middle = from.midpoint(to);
        let knee = match middle {
            _ if middle < self.covered.0.min(0.1) => &LOW_KNEE[..],
            _ if middle > self.covered.1.max(0.97) && shape.is_flat => &HIGH_KNEE[..],
            _ => return None,
        };
        let nearest = knee
            .iter()
            .min_by(|a, b| (a.0 - middle).abs().total_cmp(&(b.0 - middle).abs()));
        nearest.map(|it| it.1 * self.cells())
    }
}

/// The DC resistance of a usual battery, by its capacity and its highest voltage.
pub fn typical_resistance(capacity: f64, top: f64) -> f64 {
    TYPICAL_RESISTANCE * (top / CELL_VOLTAGE).max(1.0) * 3600.0 / capacity
}

/// A branch's share of that.
pub fn share(branch: usize) -> f64 {
    TYPICAL[branch].0
}

pub fn first_guess(shape: &Shape, scale: &Scale) -> Vec<f64> {
    let mut unknowns =
        vec![libm::log(0.5 * scale.cells()); model::LN_SLOPES + shape.knots.len() - 1];
    for (k, (share, cold, tau)) in TYPICAL.into_iter().enumerate() {
        let (size, tau) = if k == LAG {
            (scale.lag_per_ampere, scale.lag_seconds)
        } else {
            (scale.resistance, tau)
        };
        let branch = &mut unknowns[model::branch(k)];
        branch.fill(libm::log(share * size));
        [branch[COLD], branch[COLD_SQUARED], branch[LN_TAU]] = [cold, 0.0, libm::log(tau)];
    }
    for (segment, ends) in shape.knots.windows(2).enumerate() {
        if let Some(slope) = scale.knee_slope(shape, [ends[0], ends[1]]) {
            unknowns[model::LN_SLOPES + segment] = libm::log(slope);
        }
    }
    unknowns[model::LN_KNEE] = libm::log(0.12 * scale.cells());
    unknowns[model::LN_SLOW_KNEE] = libm::log(0.015 * scale.cells());
    let quick = scale.hysteresis.filter(|_| !shape.is_flat);
    unknowns[model::LN_HYSTERESIS] = libm::log(quick.unwrap_or(0.005 * scale.cells()));
    unknowns[model::HYSTERESIS_COLD] = 0.3;
    let slow_share = if shape.hysteresis { SLOW_SHARE } else { 1.0 };
    let slow = scale
        .hysteresis
        .map_or(slow_share * FLAT_HYSTERESIS * scale.cells(), |it| {
            slow_share * it
        });
    unknowns[model::LN_SLOW_HYSTERESIS] = libm::log(slow);
    unknowns[model::LN_HYSTERESIS_SHARE] = libm::log(0.04);
    unknowns[model::TOP] = scale.top;
    unknowns
}

pub fn beliefs(shape: &Shape, scale: &Scale, tables: &Tables) -> Vec<Belief> {
    let guess = first_guess(shape, scale);
    let near = |at: usize, deviation| Belief {
        terms: vec![(at, 1.0)],
        value: guess[at],
        deviation,
    };
    let like_next = |at: usize, deviation| Belief {
        terms: vec![(at, 1.0), (at + 1, -1.0)],
        value: 0.0,
        deviation,
    };
    let mut beliefs = vec![
        near(model::LN_KNEE, 0.4),
        near(model::LN_SLOW_KNEE, 0.7),
        near(model::LN_HYSTERESIS, 1.0),
        near(model::HYSTERESIS_COLD, 0.3),
        near(model::LN_SLOW_HYSTERESIS, OF_SLOW_HYSTERESIS),
        near(model::LN_HYSTERESIS_SHARE, 0.7),
        near(model::TOP, scale.cells()),
        near((model::LN_SLOPES + guess.len()) / 2, 5.0),
    ];
    let knee =
        |segment: usize| scale.knee_slope(shape, [shape.knots[segment], shape.knots[segment + 1]]);
    for segment in 0..shape.knots.len() - 1 {
        let (at, knot) = (model::LN_SLOPES + segment, shape.knots[segment + 1]);
        if let Some(slope) = knee(segment) {
            beliefs.push(Belief {
                value: libm::log(slope),
                ..near(at, OF_KNEE)
            });
        } else if segment + 2 < shape.knots.len() && knee(segment + 1).is_none() {
            let at_end = !(0.06..0.93).contains(&knot);
            beliefs.push(like_next(at, BETWEEN_SLOPES * (1.0 + f64::from(at_end))));
        }
    }
    // A steady current cannot tell a resistance from the OCV, so the assumed one must stand.
    let is_open = scale.has_steps || !tables.resistances.is_empty();
    let held = |deviation: f64| if is_open { deviation } else { TIED };
    for k in 0..BRANCHES {
        let start = model::branch(k).start;
        let between = if shape.by_level && k != LAG {
            BETWEEN_LEVELS
        } else {
            TIED
        };
        beliefs.extend((start..start + LEVELS.len() - 1).map(|at| like_next(at, between)));
        let deviations = [
            (LEVELS.len() / 2, held(OF_SIZE)),
            (COLD, held(OF_COLD)),
            (COLD_SQUARED, OF_COLD_SQUARED),
            (LN_TAU, held(OF_TAU)),
        ];
        beliefs.extend(deviations.map(|(at, deviation)| near(start + at, deviation)));
    }
    for point in &tables.resistances {
        let (start, (at, along)) = (
            model::branch(point.branch).start,
            locate(&LEVELS, point.soc),
        );
        let cold = point.temperature.map_or(0.0, model::cold);
        let terms = [
            (at, 1.0 - along),
            (at + 1, along),
            (COLD, cold),
            (COLD_SQUARED, cold * cold),
        ];
        beliefs.push(Belief {
            terms: terms.map(|(at, weight)| (start + at, weight)).to_vec(),
            value: libm::log(point.value),
            deviation: OF_TABLES,
        });
    }
    beliefs.extend(tables.taus.iter().map(|&(branch, tau)| Belief {
        value: libm::log(tau),
        ..near(model::branch(branch).start + LN_TAU, OF_TABLES / 10.0)
    }));
    beliefs
}
