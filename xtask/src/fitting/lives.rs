//! Gauges over days and weeks: measured cells, and a simulated month.

use super::{Row, files, points};
use crate::{Result, table};
use qestim_fit::FitOptions;
use qestim_tests::cell_bench::{DAY, LFP, MONTH_HEALTH, datasheet, solar_month};
use qestim_tests::gauge::{Gauge, Run, largest, rms};
use std::fs;
use std::path::Path;

const NASA: [&str; 2] = ["B0030", "B0047"];

/// The rows of a file of plain numbers, after its header.
fn numbers(path: &Path) -> Result<Vec<Vec<f64>>> {
    let row = |line: &str| line.split(',').map(|it| Ok(it.parse()?)).collect();
    fs::read_to_string(path)?.lines().skip(1).map(row).collect()
}

/// A whole life, by a gauge that was fitted to its first four cycles, and the published health at its end.
fn nasa(data: &Path, name: &str, outputs: &[&str]) -> Result<(Run, f64)> {
    let log = data.join(format!("life/nasa_{name}.csv"));
    let capacities = numbers(&data.join(format!("life/nasa_{name}_capacity.csv")))?;
    let is_early = |line: &&str| {
        line.split(',')
            .next()
            .and_then(|it| it.parse::<f64>().ok())
            .is_none_or(|it| it < capacities[3][0] + 300.0)
    };
    let early: Vec<String> = fs::read_to_string(&log)?
        .lines()
        .take_while(is_early)
        .map(str::to_owned)
        .collect();
    let gauge = Gauge::fitted_to_text(&early.join("\n"), |it| {
        // The published capacities are counted down to this voltage.
        it.empty_voltage = Some(2.7);
        it.outputs = outputs.iter().map(|&it| it.to_owned()).collect();
    });
    let mean = |rows: &[Vec<f64>]| rows.iter().map(|it| it[1]).sum::<f64>() / rows.len() as f64;
    Ok((
        gauge.run(&log, None),
        mean(&capacities[capacities.len() - 3..]) / mean(&capacities[1..4]),
    ))
}

fn shallow(data: &Path) -> Result<Row> {
    let curves = numbers(&data.join("life/lfp_shallow_ocv.csv"))?;
    let rows: String = curves
        .iter()
        .map(|it| format!("{},{:.4}\n", it[0], it[1].midpoint(it[2])))
        .collect();
    let gauge = Gauge::fitted_to_text(&format!("soc (%),ocv (V)\n{rows}"), |it| {
        it.capacity = Some(1.2 * 3600.0)
    });
    let log = data.join("life/lfp_shallow_10degC.csv");
    let run = gauge.run(&log, Some(numbers(&log)?[0][4]));
    let errors = run.errors("soc", 0.0);
    Ok(vec![
        "25 measured hours of LFP between 20 and 80 % at 10 °C".to_owned(),
        "a table of its mean OCV".to_owned(),
        format!("RMSE {}", points(rms(&errors))),
        String::new(),
        points(run.share_inside_three_sigma()),
    ])
}

/// The worst of four months, with the shunt off either way.
fn month(cells: usize) -> Row {
    let gauge = Gauge::fitted_to_text(&datasheet(LFP), |it: &mut FitOptions| {
        (it.capacity, it.resistance) = (Some(280.0 * 3600.0), Some(0.45e-3));
        (it.current_error, it.period) = (Some(0.3), 60.0);
        it.cells = Some(cells).filter(|&it| it > 1);
    });
    let runs = [(1.0, 11), (-1.0, 12), (1.0, 13), (-1.0, 14)]
        .map(|(sign, seed)| gauge.run_text(&solar_month(cells, sign, seed).log, None));
    let worst = |figure: &dyn Fn(&Run) -> f64| largest(runs.iter().map(figure));
    let (what, error) = match cells {
        1 => (
            "a simulated month of LFP",
            format!(
                "at most {}",
                points(worst(&|it| largest(it.errors("soc", 20.0 * DAY))))
            ),
        ),
        _ => (
            "the same with 16 cells that differ",
            format!(
                "any cell {}, their spread {}",
                points(worst(&|it| it.pack_errors(cells, 20.0 * DAY).0)),
                points(worst(&|it| it.pack_errors(cells, 20.0 * DAY).1))
            ),
        ),
    };
    vec![
        what.to_owned(),
        "a table".to_owned(),
        error,
        points(worst(&|it| it.last("soh") - MONTH_HEALTH)),
        points(1.0 - worst(&|it| 1.0 - it.share_inside_three_sigma())),
    ]
}

pub fn charge_and_health(data: &Path) -> Result<String> {
    let mut rows = vec![shallow(data)?, month(1), month(16)];
    for name in NASA {
        let (run, health) = nasa(data, name, &["soh"])?;
        let what = format!(
            "the measured life of NASA's {name}, to {} % health",
            points(health)
        );
        rows.push(vec![
            what,
            "its first four cycles".to_owned(),
            String::new(),
            points((run.last("soh") - health).abs()),
            String::new(),
        ]);
    }
    Ok(table(
        &[
            "life",
            "fitted to",
            "error of `soc`",
            "of `soh` at the end",
            "within three `soc_sigma`, %",
        ],
        &rows,
    ))
}

/// The median and the largest magnitude, times `scale`.
fn median_and_worst(values: impl Iterator<Item = f64>, scale: f64) -> String {
    let mut sizes: Vec<f64> = values.map(|it| scale * it.abs()).collect();
    sizes.sort_by(f64::total_cmp);
    match sizes[..] {
        [] => String::new(),
        [only] => format!("{only:.1}"),
        [.., worst] => format!(
            "{:.1} / {worst:.1}",
            sizes[(sizes.len() - 1) / 2].midpoint(sizes[sizes.len() / 2])
        ),
    }
}

/// The level's error and the time's count from the discharge `first` on.
fn level_row(what: &str, runs: &[Run], first: usize) -> Row {
    let discharges: Vec<_> = runs.iter().flat_map(Run::discharges).collect();
    let charges: Vec<_> = runs.iter().flat_map(Run::charges).collect();
    let later = || discharges.iter().skip(first);
    vec![
        what.to_owned(),
        discharges.len().to_string(),
        median_and_worst(discharges.iter().map(|it| it.level_at_empty), 100.0),
        median_and_worst(later().map(|it| it.largest_error), 100.0),
        median_and_worst(later().map(|it| it.time_error), 100.0),
        median_and_worst(charges.iter().map(|it| it.largest_error), 1.0 / 60.0),
    ]
}

/// `gauges` are those of the library: Panasonic, and then LG.
pub fn levels_and_times(data: &Path, gauges: &[Gauge]) -> Result<String> {
    let product = |empty| {
        [
            ("empty_voltage", empty),
            ("full_voltage", "4.2 V"),
            ("taper_current", "50 mA"),
        ]
    };
    let (panasonic, lg) = (
        gauges[0].with(&product("3.0 V")),
        gauges[1].with(&product("3.0 V")),
    );
    let of_life =
        |name: &str| [panasonic.run(&data.join(format!("life/panasonic_{name}.csv")), None)];
    let mut slow = Vec::new();
    for path in files(&data.join("lg-18650hg2/original"), "C20")? {
        slow.push(lg.run(&path, None));
    }
    let mut rows = vec![
        level_row(
            "Panasonic at 1C, new and after ten cycles",
            &of_life("new_1C"),
            0,
        ),
        level_row(
            "LG at C/20 from -10 to 40 °C, each the gauge's first discharge",
            &slow,
            0,
        ),
    ];
    for name in NASA {
        let outputs = ["level", "time_to_empty", "time_to_full"];
        rows.push(level_row(
            &format!("NASA's {name} as it ages, after three cycles"),
            &[nasa(data, name, &outputs)?.0],
            3,
        ));
    }
    rows.push(level_row(
        "Panasonic on drives with high peaks, new",
        &of_life("new_drives"),
        0,
    ));
    rows.push(level_row(
        "the same, aged and at 10 °C",
        &of_life("aged_drives"),
        0,
    ));
    let titles = [
        "cell and load",
        "discharges",
        "`level` at empty",
        "its largest error",
        "`time_to_empty`, %",
        "`time_to_full`, min",
    ];
    Ok(table(&titles, &rows))
}
