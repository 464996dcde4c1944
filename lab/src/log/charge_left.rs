//! The charge that was really left in a cell, which a log shows wherever it reaches the empty voltage.

use super::{Log, LogError, ReadOptions};
use crate::{Sample, Samples};
use qestim_dsl::Model;
use std::path::Path;

/// A tester stops at its cut-off, so the mean over the last row stays this share above it.
const EMPTY_MARGIN: f64 = 0.005;
/// A cell is full within this share of the full voltage, at rest or on a tapering charger.
const FULL_MARGIN: f64 = 0.012;

/// What a gauge's spec says of its product.
#[derive(Clone, Copy)]
struct Ends {
    empty_voltage: f64,
    full_voltage: f64,
    taper_current: f64,
}

struct Row {
    time: f64,
    current: f64,
    /// Of the lowest cell and of the highest.
    voltages: [f64; 2],
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Point {
    /// The row lasts from the first to the second.
    times: [f64; 2],
    charge: f64,
    /// Of all that the discharge gave, if it began with a full cell.
    share: Option<f64>,
}

/// The truth for the outputs `level` and `remaining`.
pub(super) struct ChargeLeft {
    level: Option<usize>,
    remaining: Option<usize>,
    points: Vec<Point>,
}

impl ChargeLeft {
    /// Reads the whole log ahead. `None` unless the model is a gauge with one of those outputs.
    pub fn of(path: &Path, model: &Model, options: &ReadOptions) -> Result<Option<Self>, LogError> {
        let output = |name: &str| model.outputs.iter().position(|it| it.name == name);
        let (level, remaining) = (output("level"), output("remaining"));
        // A pipe cannot be read twice.
        let Some(ends) =
            Ends::of(model).filter(|_| level.or(remaining).is_some() && path.is_file())
        else {
            return Ok(None);
        };
        let points = points(&rows(path, model, options)?, ends);
        Ok(Some(Self {
            level,
            remaining,
            points,
        }))
    }

    /// Leaves a truth that the log states itself.
    pub fn fill(&self, sample: &mut Sample) {
        let at = self.points.partition_point(|it| it.times[1] < sample.time);
        let Some(point) = self.points.get(at).filter(|it| it.times[0] < sample.time) else {
            return;
        };
        for (output, truth) in [
            (self.level, point.share),
            (self.remaining, Some(point.charge)),
        ] {
            if let Some(output) = output {
                sample.truth[output] = sample.truth[output].or(truth);
            }
        }
    }
}

impl Ends {
    /// Ten minutes of the last of a charge. Less may be a pulse, or a tester's offset.
    fn small_charge(self) -> f64 {
        600.0 * self.taper_current
    }

    fn of(model: &Model) -> Option<Self> {
        let constant = |name: &str| model.constants.get(name).copied();
        Some(Self {
            empty_voltage: constant("empty_voltage")?,
            full_voltage: constant("full_voltage")?,
            taper_current: constant("taper_current")?,
        })
    }
}

/// A gauge with no current sensor can still be judged by the log's current, if it has one.
fn rows(path: &Path, model: &Model, options: &ReadOptions) -> Result<Vec<Row>, LogError> {
    let Some(current) = model.inputs.iter().position(|it| it.name == "current") else {
        let logs = qestim_logs::read_cell(path, options)?;
        let Some(log) = logs.first() else {
            return Ok(Vec::new());
        };
        let row = |at: usize| Row {
            time: log.time[at],
            current: log.current[at],
            voltages: [log.voltage[at]; 2],
        };
        return Ok((0..log.time.len()).map(row).collect());
    };
    let cells: Vec<usize> = (0..model.inputs.len())
        .filter(|&it| model.inputs[it].name.starts_with("voltage") && model.inputs[it].unit == "V")
        .collect();
    let (mut log, mut rows) = (Log::open_with(path, model, options)?, Vec::new());
    while let Some(sample) = log.next_sample()? {
        let voltages = || cells.iter().map(|&it| sample.inputs[it]);
        rows.push(Row {
            time: sample.time,
            current: sample.inputs[current],
            voltages: [
                voltages().fold(f64::INFINITY, f64::min),
                voltages().fold(0.0, f64::max),
            ],
        });
    }
    Ok(rows)
}

/// Each discharge runs from the cell's fullest point to the first time that it is empty.
fn points(rows: &[Row], ends: Ends) -> Vec<Point> {
    let start_of = |at: usize| rows[at.saturating_sub(1)].time;
    let (mut drawn, mut points) = (Vec::<f64>::with_capacity(rows.len()), Vec::new());
    let (mut fullest, mut is_from_full, mut emptied) = (0, false, None::<usize>);
    for (at, row) in rows.iter().enumerate() {
        drawn.push(drawn.last().unwrap_or(&0.0) + row.current * (row.time - start_of(at)));
        let is_full = row.voltages[1] > (1.0 - FULL_MARGIN) * ends.full_voltage
            && row.current > -1.5 * ends.taper_current;
        // Only a charge that has put back what was drawn past empty starts a new discharge.
        let is_recharged = emptied.is_none_or(|it| drawn[at] < drawn[it] - ends.small_charge());
        if is_full || (is_recharged && drawn[at] < drawn[fullest]) {
            is_from_full =
                is_full || (is_from_full && drawn[fullest] - drawn[at] < ends.small_charge());
            (fullest, emptied) = (at, None);
        }
        let is_empty =
            row.current > 0.0 && row.voltages[0] <= (1.0 + EMPTY_MARGIN) * ends.empty_voltage;
        if is_empty && emptied.is_none() {
            let whole = drawn[at] - drawn[fullest];
            points.extend((fullest + 1..=at).map(|it| {
                Point {
                    times: [start_of(it), rows[it].time],
                    charge: (drawn[at] - drawn[it]).max(0.0),
                    share: (is_from_full && whole > 0.0)
                        .then(|| ((drawn[at] - drawn[it]) / whole).clamp(0.0, 1.0)),
                }
            }));
            (fullest, is_from_full, emptied) = (at, false, Some(at));
        }
    }
    points
}

#[cfg(test)]
mod tests {
    use super::{Ends, Row, points};

    const ENDS: Ends = Ends {
        empty_voltage: 3.0,
        full_voltage: 4.2,
        taper_current: 0.05,
    };

    /// The charge and the share that are left, from hourly currents and voltages.
    fn left(hours: &[(f64, f64)]) -> Vec<(f64, Option<f64>)> {
        let row = |(&(current, voltage), hour): (&(f64, f64), u32)| Row {
            time: 3600.0 * f64::from(hour),
            current,
            voltages: [voltage; 2],
        };
        let rows: Vec<Row> = hours.iter().zip(0..).map(row).collect();
        points(&rows, ENDS)
            .iter()
            .map(|it| (it.charge / 3600.0, it.share))
            .collect()
    }

    #[test]
    fn a_discharge_from_full_ends_at_the_first_empty_reading() {
        let found = left(&[(0.0, 4.19), (1.0, 3.7), (1.0, 3.0), (1.0, 2.6)]);
        assert_eq!(found, [(1.0, Some(0.5)), (0.0, Some(0.0))]);
    }

    #[test]
    fn after_a_part_of_a_charge_only_the_charge_is_known() {
        let found = left(&[(0.0, 4.19), (2.0, 2.9), (-1.0, 3.8), (0.5, 3.5), (0.5, 2.9)]);
        assert_eq!(found, [(0.0, Some(0.0)), (0.5, None), (0.0, None)]);
    }

    #[test]
    fn a_discharge_that_stops_short_shows_nothing() {
        assert_eq!(left(&[(0.0, 4.19), (1.0, 3.7), (0.0, 3.8)]), []);
    }
}
