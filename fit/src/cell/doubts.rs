//! What is wrong with logs, or with the model that was fitted to them.

use super::FitError;
use super::model::{Circuit, FAST, LEVELS, MIDDLE, OHMIC, locate};
use super::simulate::Run;
use super::solve::Problem;
use super::summary::LogFit;
use super::trace::{Row, Trace};
use nalgebra::{Matrix3, Vector3};

/// The most by which a model may miss a log's voltage, as a share of that voltage.
const MOST_ERROR: f64 = 0.027;
/// The share of its voltage that a real cell loses at once under a current of one capacity per hour.
const PHYSICAL_DROP: std::ops::Range<f64> = 1e-4..0.5;
/// Logs of one cell at one temperature agree about its resistance within this factor.
const LIKE_RESISTANCE: f64 = 1.25;
/// Fewer events than this may be chance.
const ENOUGH: usize = 8;
/// A change of current that shows the resistance, in capacities per hour.
pub const STEP: f64 = 0.1;
/// A share of the voltage that is more than noise.
const NOTABLE: f64 = 0.0025;
/// The quick RC pair relaxes in about three times this many seconds.
const SLOWEST_SAMPLING: f64 = 5.0;

/// Refuses a `soc` column that falls as the voltage rises, once the current's part is taken out.
pub fn check_direction(trace: &Trace) -> Result<(), FitError> {
    let (lo, hi) = trace.span(|row| row.soc);
    if !trace.has_soc || hi - lo < 0.1 {
        return Ok(());
    }
    let (mut normal, mut sums) = (Matrix3::zeros(), Vector3::zeros());
    for row in &trace.rows {
        let terms = Vector3::new(1.0, row.soc, row.current / trace.rows[0].voltage);
        normal += terms * terms.transpose();
        sums += terms * row.voltage;
    }
    // A steady current is the same term as the constant.
    normal[(2, 2)] *= 1.0 + 1e-9;
    match normal.lu().solve(&sums) {
        Some(fit) if fit[1] * (hi - lo) < -2.0 * NOTABLE * fit[0].abs() => Err(FitError::new(
            format!("{}: its `soc` rises as its voltage falls", trace.name),
            "if the column is the depth of discharge, replace it with 100 % less that, or remove it",
        )),
        _ => Ok(()),
    }
}

/// Warns of a current that was clipped, and of samples too far apart.
pub fn of_sampling(trace: &Trace, capacity: f64) -> Vec<String> {
    let mut notes = Vec::new();
    let (least, most) = trace.span(|row| row.current);
    for peak in [least, most]
        .into_iter()
        .filter(|it| it.abs() > STEP * capacity / 3600.0)
    {
        let is_peak = |row: &Row| (row.current / peak - 1.0).abs() < 1e-4;
        // Under a truly steady current the voltage never jumps back.
        let recovers = |pair: &&[Row]| {
            pair.iter().all(is_peak)
                && (pair[1].voltage - pair[0].voltage) * peak.signum() > NOTABLE * pair[0].voltage
        };
        if trace.rows.windows(2).filter(recovers).count() >= ENOUGH {
            notes.push(format!(
                "{}: its current seems clipped at {peak:.3} A, as the voltage goes on jumping there; the charge and the resistances are then wrong, so log with a wider range",
                trace.name
            ));
        }
    }
    let mut gaps: Vec<f64> = trace
        .steps(STEP * capacity / 3600.0)
        .map(|pair| pair[1].dt)
        .collect();
    gaps.sort_by(f64::total_cmp);
    if let Some(gap) = gaps
        .get(gaps.len() / 2)
        .filter(|&&it| it > SLOWEST_SAMPLING)
    {
        notes.push(format!(
            "{}: its samples are {gap:.0} s apart where the current changes, too slow to show the quick part of the resistance; log once a second",
            trace.name
        ));
    }
    notes
}

pub fn check_physical(circuit: &Circuit) -> Result<(), FitError> {
    let at_once: f64 = [OHMIC, FAST, MIDDLE]
        .map(|it| circuit.resistance(it, locate(&LEVELS, 0.5)))
        .iter()
        .sum();
    let hourly = circuit.capacity / 3600.0;
    match PHYSICAL_DROP.contains(&(at_once * hourly / circuit.open_circuit(0.5).0)) {
        true => Ok(()),
        false => Err(FitError::new(
            format!(
                "no cell of {hourly:.4} Ah has a resistance of {:.3} mohm",
                1e3 * at_once
            ),
            "check --capacity and --resistance, and the unit of the current (`--unit current=mA`)",
        )),
    }
}

/// Refuses a gauge with no current sensor on a flat OCV, and warns if its resistances are guessed.
pub fn of_voltage_alone(circuit: &Circuit, problem: &Problem) -> Result<Option<String>, FitError> {
    if circuit.is_flat() {
        let rise = circuit.open_circuit(0.7).0 - circuit.open_circuit(0.4).0;
        return Err(FitError::new(
            format!(
                "voltage alone will not do for this cell: its OCV is flat, and rises by only {:.0} mV from 40 to 70 %",
                1e3 * rise
            ),
            "measure the current, and leave out --no-current",
        ));
    }
    Ok((!problem.scale.has_steps).then(|| {
        "with no current sensor the gauge rests on the resistances, and no log shows them; under heavy load it will be points off, so add a pulse test or a drive".to_owned()
    }))
}

pub fn check_explained(traces: &[&Trace], fits: &[LogFit]) -> Result<(), FitError> {
    let shares = traces
        .iter()
        .zip(fits)
        .map(|(trace, fit)| (fit.rms_error / trace.span(|row| row.voltage).1, fit));
    match shares.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((share, fit)) if share > MOST_ERROR || share.is_nan() => Err(FitError::new(
            format!(
                "{}: the best model misses its voltage by {:.0} mV RMS, so it does not explain this log",
                fit.name,
                1e3 * fit.rms_error
            ),
            "fit only logs of one type of cell together, and check the capacity, the start and the sign of the current",
        )),
        _ => Ok(()),
    }
}

/// Refuses logs whose resistances differ, where no temperature is stated that could explain it.
pub fn check_alike(circuit: &Circuit, traces: &[&Trace]) -> Result<(), FitError> {
    let mut ratios: Vec<(f64, &Trace)> = traces
        .iter()
        .filter_map(|&it| Some((resistance_ratio(circuit, it)?, it)))
        .collect();
    ratios.sort_by(|a, b| a.0.total_cmp(&b.0));
    match ratios[..] {
        [(least, low), .., (most, high)]
            if most > LIKE_RESISTANCE * least && !(low.has_temperature && high.has_temperature) =>
        {
            Err(FitError::new(
                format!(
                    "{} shows {:.2} times the resistance of {}, as if it were colder, but nothing states both temperatures",
                    high.name,
                    most / least,
                    low.name
                ),
                "give each as in --temperature FILE=25degC; if the cells differ in age, fit only one of them",
            ))
        }
        _ => Ok(()),
    }
}

/// The log's answer to steps of current over the model's, if it has enough of them.
fn resistance_ratio(circuit: &Circuit, trace: &Trace) -> Option<f64> {
    let mut run = Run::new(circuit, trace.rows[0].soc);
    let mut modelled = |row: &Row| {
        run.step(row);
        (*row, row.voltage + run.residual(row).error)
    };
    let rows: Vec<(Row, f64)> = trace.rows.iter().map(&mut modelled).collect();
    let is_step = |pair: &&[(Row, f64)]| {
        !pair[1].0.blind
            && (pair[1].0.current - pair[0].0.current).abs() > STEP * circuit.capacity / 3600.0
    };
    let ratio =
        |pair: &[(Row, f64)]| (pair[1].0.voltage - pair[0].0.voltage) / (pair[1].1 - pair[0].1);
    let mut ratios: Vec<f64> = rows.windows(2).filter(is_step).map(ratio).collect();
    ratios.sort_by(f64::total_cmp);
    (ratios.len() >= ENOUGH).then(|| ratios[ratios.len() / 2])
}
