//! What the gauge needs to know of the product around the cell.

use super::model::{Circuit, FAST, LAG, LEVELS, MIDDLE, OHMIC, SLOW, locate};
use super::outputs::Outputs;
use super::settings::Settings;
use super::solve::Problem;
use super::trace::{Row, Trace, span};
use super::{FitError, FitOptions};

/// A charger ends at this current, in capacities per hour, unless something says otherwise.
const USUAL_TAPER: f64 = 0.05;
/// A flat OCV is certainly past its plateau at this multiple of its value at half charge.
const PAST_THE_PLATEAU: f64 = 1.05;
/// The most that a full voltage may be, over the OCV at 100 %.
const MOST_OVER_FULL: f64 = 1.12;
/// A charger that stops short of full still fills this share, and a product empties the cell to it.
const HALF: f64 = 0.5;
/// A log whose lowest voltage comes below this charge has reached its cut-off.
const NEAR_EMPTY: f64 = 0.35;
/// The most by which a full cell's voltage settles, as a share.
const SETTLING: f64 = 0.006;
/// The last hour of a charge matters most, in which the current is within this factor of its last.
const TAIL: f64 = 8.0;
/// A charger holds its voltage within this share.
const HELD: f64 = 0.004;
/// No single lithium cell has a higher voltage.
const ONE_CELL: f64 = 5.0;

/// In SI units.
#[derive(Clone, Copy, Debug)]
pub struct Product {
    pub empty_voltage: f64,
    pub full_voltage: f64,
    /// The state of charge at the end of a charge.
    pub full_soc: f64,
    pub taper_current: f64,
    /// The time in which the current at the full voltage fades by a factor of e.
    pub taper_time: f64,
    pub current_error: f64,
}

/// The end of a logged charge, in which the current faded at a held voltage.
#[derive(Clone, Copy)]
struct Taper {
    voltage: f64,
    last_current: f64,
    fading_time: f64,
}

impl Taper {
    fn all_in(trace: &Trace) -> impl Iterator<Item = Self> {
        let top = trace
            .span(|row| if row.current < 0.0 { row.voltage } else { 0.0 })
            .1;
        let is_held = move |row: &Row| row.current < 0.0 && row.voltage > (1.0 - HELD) * top;
        trace
            .rows
            .split(move |row| !is_held(row))
            .filter_map(|rows| {
                // The last row may hold the charger's stop.
                let [rows @ .., last, _] = rows else {
                    return None;
                };
                let rows = &rows[rows
                    .iter()
                    .position(|it| it.current > TAIL * last.current)?..];
                let first = &rows[0];
                let (fall, seconds) = (
                    first.current / last.current,
                    rows.iter().map(|row| row.dt).sum::<f64>(),
                );
                (fall > 3.0 && seconds > 300.0).then(|| Self {
                    voltage: rows[rows.len() / 2].voltage,
                    last_current: -last.current,
                    fading_time: seconds / libm::log(fall),
                })
            })
    }

    /// The one that ends at the median current.
    fn usual(problem: &Problem) -> Option<Self> {
        let mut all: Vec<Self> = problem
            .traces
            .iter()
            .flat_map(|it| Self::all_in(it))
            .collect();
        all.sort_by(|a, b| a.last_current.total_cmp(&b.last_current));
        all.get(all.len() / 2).copied()
    }
}

impl Product {
    /// What the options leave open comes from the data or is assumed, and is noted.
    pub fn of(
        circuit: &Circuit,
        problem: &Problem,
        typical: &Settings,
        options: &FitOptions,
        notes: &mut Vec<String>,
    ) -> Result<Self, FitError> {
        let (hourly, taper) = (circuit.capacity / 3600.0, Taper::usual(problem));
        let surely_full = surely_full(circuit);
        let logged_full = taper.map(|it| it.voltage).filter(|&it| it >= surely_full);
        let full_voltage = (options.full_voltage.or(logged_full))
            .unwrap_or(top_voltage(circuit, problem).max(surely_full));
        let taper_current = (options
            .taper_current
            .or(taper.map(|it| it.last_current.min(0.3 * hourly))))
        .unwrap_or(USUAL_TAPER * hourly);
        let full_soc = match full_voltage >= 0.995 * surely_full {
            true => 1.0,
            false => {
                circuit.charge_at(full_voltage - taper_current * whole_resistance(circuit, 0.8))
            }
        };
        let product = Self {
            empty_voltage: options
                .empty_voltage
                .unwrap_or_else(|| cut_off(circuit, problem)),
            full_voltage,
            full_soc,
            taper_current,
            taper_time: taper
                .map_or_else(|| modelled_fading(circuit, full_soc), |it| it.fading_time),
            current_error: options
                .current_error
                .unwrap_or(typical.current_error * hourly),
        };
        product.check(circuit, options)?;
        notes.extend(product.assumptions(options));
        Ok(product)
    }

    fn check(&self, circuit: &Circuit, options: &FitOptions) -> Result<(), FitError> {
        let (hourly, ocv) = (circuit.capacity / 3600.0, |soc| circuit.open_circuit(soc).0);
        let Self {
            empty_voltage,
            full_voltage,
            ..
        } = *self;
        if options.cells.is_some() && ocv(1.0) > ONE_CELL {
            return Err(FitError::new(
                format!(
                    "--cells needs the data of one cell, but this reaches {:.1} V, as a pack does",
                    ocv(1.0)
                ),
                "fit one cell's voltage; or leave out --cells, and gauge the pack as one large cell",
            ));
        }
        if empty_voltage >= full_voltage {
            return Err(FitError::new(
                format!(
                    "the empty voltage, {empty_voltage:.3} V, is not below the full one, {full_voltage:.3} V"
                ),
                "give --empty where the product shuts down and --full where its charger ends, both for one cell",
            ));
        }
        let least_full = if circuit.is_flat() {
            0.995 * surely_full(circuit)
        } else {
            ocv(HALF + 0.1)
        };
        let most_full = MOST_OVER_FULL * ocv(1.0).max(surely_full(circuit));
        for (flag, voltage, range, place) in [
            (
                "--full",
                options.full_voltage,
                least_full..=most_full,
                "the charger ends",
            ),
            (
                "--empty",
                options.empty_voltage,
                HALF * ocv(0.0)..=ocv(HALF - 0.1),
                "the product shuts down",
            ),
        ] {
            if let Some(voltage) = voltage.filter(|it| !range.contains(it)) {
                return Err(FitError::new(
                    format!(
                        "{flag} is {voltage:.3} V, but for this cell it must be from {:.3} to {:.3} V",
                        range.start(),
                        range.end()
                    ),
                    &format!("give the voltage of one cell at which {place}"),
                ));
            }
        }
        for (flag, current, most) in [
            ("--taper", self.taper_current, 0.3),
            ("--current-error", self.current_error, 0.1),
        ] {
            if current > most * hourly {
                return Err(FitError::new(
                    format!(
                        "{flag} is {current} A, and for a cell of {hourly:.3} Ah it can be at most {:.3} A",
                        most * hourly
                    ),
                    "check its unit, and the capacity",
                ));
            }
        }
        Ok(())
    }

    fn assumptions(&self, options: &FitOptions) -> Vec<String> {
        let uses_empty = Outputs::of(options).is_ok_and(|it| it.needs_level() || it.needs_limits());
        let assumed = [
            (
                options.empty_voltage.is_none() && uses_empty,
                format!(
                    "the product shuts down at {:.3} V; `--empty`",
                    self.empty_voltage
                ),
            ),
            (
                options.full_voltage.is_none(),
                format!("a charge ends at {:.3} V; `--full`", self.full_voltage),
            ),
            (
                options.taper_current.is_none(),
                format!(
                    "the charger stops below {:.1} mA; `--taper`",
                    1e3 * self.taper_current
                ),
            ),
            (
                options.current_error.is_none() && options.has_current,
                format!(
                    "the current sensor may be off by {:.1} mA; `--current-error`",
                    1e3 * self.current_error
                ),
            ),
        ];
        (assumed.into_iter().filter(|it| it.0))
            .map(|it| format!("it is assumed that {} says otherwise", it.1))
            .collect()
    }
}

/// A charge that tapers off at this voltage has filled the cell.
fn surely_full(circuit: &Circuit) -> f64 {
    match circuit.is_flat() {
        true => PAST_THE_PLATEAU * circuit.open_circuit(0.5).0,
        false => circuit.open_circuit(0.97).0,
    }
}

/// A full cell settles a little below its charger's voltage, which a drive's pulses of charge may reach.
fn top_voltage(circuit: &Circuit, problem: &Problem) -> f64 {
    let (full, rows) = (
        circuit.open_circuit(1.0).0,
        problem.traces.iter().flat_map(|it| &it.rows),
    );
    span(rows.map(|row| row.voltage))
        .1
        .max(full)
        .min((1.0 + SETTLING) * full)
}

/// The lowest voltage of the logs, if they go deep enough to have met a cut-off.
fn cut_off(circuit: &Circuit, problem: &Problem) -> f64 {
    let rows = problem.traces.iter().flat_map(|it| &it.rows);
    let lowest = span(
        rows.filter(|row| row.soc < NEAR_EMPTY)
            .map(|row| row.voltage),
    )
    .0;
    match lowest < circuit.open_circuit(0.05).0 {
        true => lowest,
        false => circuit.open_circuit(0.0).0,
    }
}

fn whole_resistance(circuit: &Circuit, soc: f64) -> f64 {
    [OHMIC, FAST, MIDDLE, SLOW]
        .map(|it| circuit.resistance(it, locate(&LEVELS, soc)))
        .iter()
        .sum()
}

/// That of the resistance with the capacitance that the last tenth of the OCV amounts to.
fn modelled_fading(circuit: &Circuit, full_soc: f64) -> f64 {
    let slope = (circuit.open_circuit(full_soc).0 - circuit.open_circuit(full_soc - 0.1).0) / 0.1;
    let (soc, level) = (full_soc - 0.1, locate(&LEVELS, full_soc));
    circuit.capacity * (whole_resistance(circuit, soc) / slope + circuit.resistance(LAG, level))
}
