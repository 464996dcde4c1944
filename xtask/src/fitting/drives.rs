//! Scores gauges on each drive, fitted to the cell's other drives alone.

use super::{CELLS, Cell, Row, points};
use crate::{Result, table};
use qestim_lab::Log;
use qestim_tests::gauge::{Gauge, rms};
use std::path::{Path, PathBuf};

/// Every drive of the cells with a steep OCV reaches this.
const EMPTY_VOLTAGE: f64 = 3.0;

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The three runs of the score, and the RMSE with no current sensor. Then the level's largest error.
fn figures(cell: &Cell, log: &Path, others: &[PathBuf]) -> Result<(Vec<f64>, Option<f64>)> {
    let gauge = Gauge::fitted(others, |it| match cell.is_flat {
        true => it.outputs = vec!["soc".to_owned()],
        false => it.empty_voltage = Some(EMPTY_VOLTAGE),
    });
    let runs = qestim_fit::score(
        &gauge.model,
        &gauge.program,
        &mut Log::open(log, &gauge.model)?,
    )?;
    let mut errors: Vec<f64> = runs
        .into_iter()
        .collect::<Option<_>>()
        .ok_or("a log is too short")?;
    if cell.is_flat {
        return Ok((errors, None));
    }
    let by_voltage = Gauge::fitted(others, |it| it.has_current = false);
    errors.push(rms(&by_voltage.run(log, None).errors("soc", 0.0)));
    let discharges = gauge.run(log, None).discharges();
    Ok((errors, discharges.first().map(|it| it.largest_error)))
}

pub fn left_out(data: &Path) -> Result<String> {
    let (mut totals, mut details): (Vec<Row>, Vec<Row>) = Default::default();
    let fine = |share: &f64| format!("{:.2}", 100.0 * share);
    for cell in &CELLS {
        let (logs, mut scores, mut by_voltage) = (cell.drives(data)?, Vec::new(), Vec::new());
        for log in &logs {
            let others: Vec<PathBuf> = logs.iter().filter(|&it| it != log).cloned().collect();
            let (errors, level) = figures(cell, log, &others)?;
            let mut row = vec![
                cell.title.to_owned(),
                format!("`{}`", log.file_stem().unwrap_or_default().display()),
            ];
            row.extend((0..4).map(|at| errors.get(at).map(fine).unwrap_or_default()));
            row.push(level.map(points).unwrap_or_default());
            eprintln!("{row:?}");
            details.push(row);
            scores.extend(&errors[..3]);
            by_voltage.extend(errors.get(3));
        }
        let by_voltage = if cell.is_flat {
            "refused".to_owned()
        } else {
            fine(&mean(&by_voltage))
        };
        totals.push(vec![
            cell.title.to_owned(),
            format!("**{}**", fine(&mean(&scores))),
            by_voltage,
        ]);
    }
    let titles = [
        "cell",
        "log left out",
        "wrong start",
        "under load",
        "offset",
        "no current",
        "level",
    ];
    Ok(format!(
        "{}\n\n{}",
        table(&["cell", "score", "RMSE with `--no-current`"], &totals),
        table(&titles, &details)
    ))
}
