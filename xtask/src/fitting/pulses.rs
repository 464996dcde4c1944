//! The current limits against measured pulses of 10 s.

use super::{CELLS, files};
use crate::{Result, table};
use qestim_logs::{ReadOptions, Recording, read_cell};
use qestim_tests::gauge::Gauge;
use std::path::Path;

/// In amperes.
const LEAST_PULSE: f64 = 0.3;
/// Below this state of charge, a pulse's drop outgrows the model.
const LOW_SOC: f64 = 0.25;

struct Pulse {
    current: f64,
    rest_voltage: f64,
    last_voltage: f64,
    temperature: f64,
}

/// Those that held their current for 10 s.
fn pulses(log: &Recording) -> Vec<Pulse> {
    let rows: Vec<usize> = (1..log.time.len())
        .filter(|&it| log.current[it].abs() > LEAST_PULSE)
        .collect();
    let pulse = |rows: &[usize]| {
        let (before, early, last) = (rows[0] - 1, *rows.get(3)?, *rows.last()?);
        let is_whole = (9.3..11.0).contains(&(log.time[last] - log.time[before]))
            && (log.current[last] / log.current[early] - 1.0).abs() < 0.03;
        is_whole.then_some(Pulse {
            current: log.current[last],
            rest_voltage: log.voltage[before],
            last_voltage: log.voltage[last],
            temperature: log.temperature.as_ref()?[before],
        })
    };
    rows.chunk_by(|a, b| a + 1 == *b)
        .filter_map(pulse)
        .collect()
}

/// After a rest at the pulse's voltage: the state of charge, the limit, and the pulse's current
/// scaled to reach the limit's voltage.
fn tried(gauge: &Gauge, pulse: &Pulse) -> (f64, f64, f64) {
    let rows: String = (1..200)
        .map(|time| format!("{time},0,{},{}\n", pulse.rest_voltage, pulse.temperature))
        .collect();
    let run = gauge.run_text(
        &format!("time (s),current (A),voltage (V),temperature (K)\n{rows}"),
        None,
    );
    let (output, voltage) = match pulse.current > 0.0 {
        true => ("discharge_limit", "empty_voltage"),
        false => ("charge_limit", "full_voltage"),
    };
    let room = pulse.rest_voltage - gauge.model.constants[voltage];
    (
        run.last("soc"),
        run.last(output),
        pulse.current.abs() * room / (pulse.rest_voltage - pulse.last_voltage),
    )
}

/// Per set of pulses at one charge: that charge, and how much too bold the limit is by the nearest pulse.
fn boldness(gauge: &Gauge, log: &Recording, sign: f64) -> Vec<(f64, f64)> {
    let mut pulses = pulses(log);
    pulses.retain(|it| it.current * sign > 0.0);
    let judge = |set: &[Pulse]| {
        let first_limit = tried(gauge, &set[0]).1;
        let distance = |it: &Pulse| (it.current.abs() - first_limit).abs();
        let (soc, limit, measured) = tried(
            gauge,
            set.iter()
                .min_by(|a, b| distance(a).total_cmp(&distance(b)))?,
        );
        Some((soc, limit / measured - 1.0))
    };
    // The currents of a set rise.
    pulses
        .chunk_by(|a, b| b.current.abs() > 1.1 * a.current.abs())
        .filter_map(judge)
        .collect()
}

fn summary(mut shares: Vec<f64>) -> String {
    shares.sort_by(f64::total_cmp);
    match shares[..] {
        [least, .., most] => format!("{:+.0} to {:+.0} %", 100.0 * least, 100.0 * most),
        _ => String::new(),
    }
}

pub fn limits(data: &Path, gauges: &[Gauge]) -> Result<String> {
    let mut rows = Vec::new();
    for (cell, gauge) in CELLS.iter().zip(gauges).filter(|it| !it.0.is_flat) {
        let mut logs = Vec::new();
        for path in files(&data.join(cell.folder).join("original"), "HPPC")? {
            logs.extend(read_cell(&path, &ReadOptions::default())?);
        }
        for (name, sign) in [("discharge", 1.0), ("charge", -1.0)] {
            let found = logs.iter().flat_map(|it| boldness(gauge, it, sign));
            let (high, low): (Vec<_>, Vec<_>) = found.partition(|it| it.0 > LOW_SOC);
            if !high.is_empty() {
                let [high, low] = [high, low].map(|it| summary(it.iter().map(|it| it.1).collect()));
                rows.push(vec![cell.title.to_owned(), name.to_owned(), high, low]);
            }
        }
    }
    Ok(table(
        &["cell", "limit", "above 25 % of charge", "below"],
        &rows,
    ))
}
