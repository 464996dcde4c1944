//! Finds the capacity, and the state of charge in every row.

use super::cycles::Cycles;
use super::model::Circuit;
use super::simulate::residuals;
use super::trace::{Row, Trace, span};
use super::{FitError, FitOptions, remarks};

/// A voltage within this share of the highest is that of a full cell.
const FULL_MARGIN: f64 = 0.012;
/// Two parts of a file join if their voltages are within this share of each other.
const JOIN_MARGIN: f64 = 0.05;
/// A `soc` column must move this far to give a capacity.
const LEAST_SWING: f64 = 0.02;

pub const TAKEN_AS_FULL: &str = "is taken as 100 %";

pub struct Levels {
    pub capacity: f64,
    /// Whether it is that of the deepest discharge, for lack of anything better.
    pub is_capacity_assumed: bool,
    /// Per trace, whether its rows have a state of charge yet.
    pub placed: Vec<bool>,
}

pub fn assign(
    traces: &mut [Trace],
    options: &FitOptions,
    notes: &mut Vec<String>,
) -> Result<Levels, FitError> {
    let fullest: Vec<(f64, f64)> = traces.iter().map(fullest).collect();
    let top = fullest.iter().fold(0.0, |top, it| it.1.max(top));
    let is_full = |voltage: f64| voltage >= top * (1.0 - FULL_MARGIN);
    let cycles: Vec<Option<Cycles>> = (traces.iter())
        .map(|it| cycles(it, is_full).filter(|_| options.start_soc.is_none()))
        .collect();
    let known = options.capacity.or_else(|| by_soc_column(traces));
    let capacity = match known {
        Some(capacity) => capacity,
        None => by_deepest_discharge(traces, &cycles, options, notes)?,
    };
    let (mut placed, mut full): (Vec<bool>, Vec<usize>) = Default::default();
    for at in 0..traces.len() {
        let before = (at > 0 && traces[at].continues && placed[at - 1])
            .then(|| traces[at - 1].rows.last().copied())
            .flatten();
        let trace = &mut traces[at];
        if let Some(cycles) = &cycles[at] {
            cycles.place(trace, capacity);
            full.push(at);
            placed.push(true);
            continue;
        }
        let joins = |last: &Row| (trace.rows[0].voltage / last.voltage - 1.0).abs() < JOIN_MARGIN;
        let start = match (
            options.start_soc.filter(|_| !trace.continues),
            before.filter(joins),
        ) {
            _ if trace.has_soc => None,
            (Some(start), _) => Some(start),
            (None, _) if is_full(fullest[at].1) => {
                full.push(at);
                Some(1.0 + fullest[at].0 / capacity)
            }
            (None, last) => last.map(|last| last.soc),
        };
        if let Some(start) = start {
            start_at(trace, start, capacity);
            close_the_loop(trace, is_full);
        }
        placed.push(trace.has_soc || start.is_some());
    }
    if let [first, more @ ..] = &full[..] {
        let voltages = match span(full.iter().map(|&at| fullest[at].1)) {
            (lo, _) if more.is_empty() => format!("{lo:.3}"),
            (lo, hi) => format!("{lo:.3} to {hi:.3}"),
        };
        notes.push(format!(
            "{}: the fullest point, at {voltages} V, {TAKEN_AS_FULL}; `--start-soc` says otherwise",
            remarks::logs(&traces[*first].name, more.len())
        ));
    }
    Ok(Levels {
        capacity,
        is_capacity_assumed: known.is_none(),
        placed,
    })
}

fn cycles(trace: &Trace, is_full: impl Fn(f64) -> bool) -> Option<Cycles> {
    let resistance = trace.step_resistance().unwrap_or(0.0);
    let is_full = |row: &Row| is_full(row.voltage + resistance * row.current);
    Cycles::of(trace, deepest(trace).1, is_full).filter(|_| !trace.has_soc)
}

/// The charge and the unloaded voltage where the cell is fullest. Of a discharge and a recharge,
/// that is the start: a tester may count more charge on the way back.
fn fullest(trace: &Trace) -> (f64, f64) {
    let resistance = trace.step_resistance().unwrap_or(0.0);
    let (deepest, depth) = deepest(trace);
    let (least, most) = trace.span(|row| row.charge);
    let rows = if depth > 0.5 * (most - least) {
        &trace.rows[..=deepest]
    } else {
        &trace.rows
    };
    let row = rows.iter().min_by(|a, b| a.charge.total_cmp(&b.charge));
    row.map_or((0.0, 0.0), |row| {
        (row.charge.min(0.0), row.voltage + resistance * row.current)
    })
}

/// The row at the end of the longest discharge, and the charge of that discharge.
fn deepest(trace: &Trace) -> (usize, f64) {
    let (mut least, mut deepest) = (0.0_f64, (0, 0.0));
    for (at, row) in trace.rows.iter().enumerate() {
        least = least.min(row.charge);
        if row.charge - least > deepest.1 {
            deepest = (at, row.charge - least);
        }
    }
    deepest
}

/// The slope of charge against `soc`, over all logs that have one.
fn by_soc_column(traces: &[Trace]) -> Option<f64> {
    let (mut product, mut square) = (0.0, 0.0);
    for trace in traces.iter().filter(|it| it.has_soc) {
        let (lo, hi) = trace.span(|row| row.soc);
        let mean = trace.rows.iter().map(|row| row.soc).sum::<f64>() / trace.rows.len() as f64;
        for row in trace.rows.iter().filter(|_| hi - lo > LEAST_SWING) {
            product -= (row.soc - mean) * row.charge;
            square += (row.soc - mean).powi(2);
        }
    }
    Some(product / square).filter(|&it| it > 0.0 && it.is_finite())
}

fn by_deepest_discharge(
    traces: &[Trace],
    cycles: &[Option<Cycles>],
    options: &FitOptions,
    notes: &mut Vec<String>,
) -> Result<f64, FitError> {
    let most = |measure: &dyn Fn(usize) -> f64| {
        let measured = traces
            .iter()
            .enumerate()
            .map(|(at, trace)| (measure(at), trace));
        measured
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .filter(|it| it.0 > 0.0)
    };
    let drawn = most(&|at| match &cycles[at] {
        Some(cycles) => cycles.usual_depth(&traces[at]),
        None => deepest(&traces[at]).1,
    });
    let added = most(&|at| -traces[at].span(|row| row.charge).0);
    let start = options.start_soc.filter(|&it| it > 0.0).unwrap_or(1.0);
    let (charge, trace) = match (drawn, added) {
        (Some(drawn), Some(added)) if drawn.0 < 0.5 * added.0 => added,
        (Some((charge, trace)), _) => (charge / start, trace),
        (None, Some(added)) => added,
        (None, None) => {
            return Err(FitError::new(
                "nothing here gives the capacity",
                "pass it, as in --capacity 2.5Ah",
            ));
        }
    };
    notes.push(format!(
        "the capacity is taken as {:.4} Ah, as if {} spanned the whole of it; if it did not, pass `--capacity`",
        charge / 3600.0,
        trace.name
    ));
    Ok(charge)
}

fn start_at(trace: &mut Trace, start: f64, capacity: f64) {
    for row in &mut trace.rows {
        row.soc = start - row.charge / capacity;
    }
}

/// A recharge that ends full is scaled to end at 100 %: over days, a tester's offset adds up.
fn close_the_loop(trace: &mut Trace, is_full: impl Fn(f64) -> bool) {
    let (at, _) = deepest(trace);
    let (rows, bottom) = (&trace.rows[at..], trace.rows[at].soc);
    let top = rows.iter().map(|row| row.soc).fold(bottom, f64::max);
    let ends_full = rows
        .iter()
        .any(|row| row.soc > top - 0.01 && is_full(row.voltage));
    let scale = (1.0 - bottom) / (top - bottom);
    if ends_full && bottom < 0.5 && (0.8..1.25).contains(&scale) {
        for row in &mut trace.rows[at..] {
            row.soc = bottom + (row.soc - bottom) * scale;
        }
    }
}

/// Starts `trace` where `circuit` explains its voltage best. Returns that start.
pub fn place(trace: &mut Trace, circuit: &Circuit) -> f64 {
    let mut best = 0.5;
    for step in [0.025, 0.00125] {
        let misfit = |start: f64| {
            start_at(trace, start, circuit.capacity);
            (
                residuals(circuit, trace)
                    .iter()
                    .map(|it| it.error.abs())
                    .sum::<f64>(),
                start,
            )
        };
        let starts = (-20..=20).map(|it| (best + f64::from(it) * step).clamp(0.0, 1.0));
        best = starts
            .map(misfit)
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(best, |it| it.1);
    }
    start_at(trace, best, circuit.capacity);
    best
}
