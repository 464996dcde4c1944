//! The page of a fit.

use super::{program, verify};
use crate::figures::number;
use qestim_codegen::Compiled;
use qestim_driver::verify::Trial;
use qestim_dsl::Model;
use qestim_fit::{LogFit, Summary};
use qestim_report::{Block, Page, Pen, Plot, Section, Series, Table};

pub fn fit(summary: &Summary, model: &Model, compiled: &Compiled, trials: &[Trial]) -> Page {
    let mut page = verify::verification(model, compiled, trials);
    let worst = summary.logs.iter().map(|it| it.rms_error).reduce(f64::max);
    let headline = match worst {
        Some(error) => format!(
            "The model follows the voltage of each log to {} mV RMS or better",
            milli(error)
        ),
        None => "The model follows tables alone, and has met no log".to_owned(),
    };
    let (verified, _) = std::mem::take(&mut page.verdict);
    let (found, caution) = match worst {
        Some(_) => (
            "Found",
            "These are the data that it was fitted to. Expect larger errors on other drives.",
        ),
        None => (
            "From the tables, or else assumed",
            "Nothing here says how well it fits your cell: that takes a log.",
        ),
    };
    page.verdict = (
        headline,
        vec![
            format!("{found}: {}.", circuit(summary)),
            format!("{verified}."),
            caution.to_owned(),
        ],
    );
    page.title = program::title("Fit", compiled);
    page.passed = page.passed.filter(|passed| !passed);
    let residuals = summary.logs.iter().map(residual).map(Block::Plot);
    let of_fit = [
        Section::new(
            "Where the data is thin",
            [Block::List(summary.thin.clone())],
        ),
        Section::new("What was assumed", [Block::List(summary.notes.clone())]),
        Section::new(
            "The gauge in simulated lives",
            [Block::Table(life_errors(summary))],
        ),
        Section::new(
            "The fitted curves",
            curves(summary).into_iter().map(Block::Plot),
        ),
        Section::new(
            "The model against the logs",
            [Block::Table(voltage_errors(summary))]
                .into_iter()
                .chain(residuals),
        ),
    ];
    page.sections.splice(..0, of_fit);
    page
}

fn curves(summary: &Summary) -> Vec<Plot> {
    let plot = |title: &str| Plot::over("state of charge, %", title.to_owned());
    let series = |points: &[(f64, f64)], scale: f64| {
        Series::from_iter(points.iter().map(|it| (100.0 * it.0, scale * it.1)))
    };
    let pairs = summary
        .pairs
        .iter()
        .map(|it| format!("the pair of {} s", number(it.tau, 3)));
    let ocv = series(&summary.ocv, 1.0);
    let mut plots = vec![plot("Open-circuit voltage, V").line("model", Pen::Colour(0), ocv)];
    // One plot each, for a resistance can grow a hundredfold near empty.
    let names = ["R0".to_owned()].into_iter().chain(pairs);
    for (name, points) in names.zip(&summary.resistances) {
        if points.iter().any(|it| it.1 != points[0].1) {
            plots.push(plot("Resistance at 25 °C, mohm").line(
                &name,
                Pen::Colour(1),
                series(points, 1e3),
            ));
        }
    }
    plots
}

fn residual(log: &LogFit) -> Plot {
    let series = log.residuals.iter().map(|it| (it.0, 1e3 * it.1)).collect();
    Plot::over_time("The model's voltage minus the measured one, mV".to_owned()).line(
        &log.name,
        Pen::Colour(2),
        series,
    )
}

fn milli(value: f64) -> String {
    number(1e3 * value, 3)
}

pub fn circuit(summary: &Summary) -> String {
    let mut text = format!(
        "capacity {} Ah; at 25 °C and half charge, R0 {} mohm",
        number(summary.capacity / 3600.0, 4),
        milli(summary.r0)
    );
    for pair in &summary.pairs {
        text += &format!(
            ", {} mohm over {} s",
            milli(pair.resistance),
            number(pair.tau, 3)
        );
    }
    if let Some(voltage) = summary.hysteresis {
        text += &format!(", hysteresis {} mV", milli(voltage));
    }
    text
}

pub fn voltage_errors(summary: &Summary) -> Table {
    let mut table = Table::new(["log", "soc", "temperature", "voltage error: RMS", "largest"]);
    for log in &summary.logs {
        table.push([
            log.name.clone(),
            format!("{:.0} to {:.0} %", 100.0 * log.soc.0, 100.0 * log.soc.1),
            log.temperature.map_or_else(String::new, |(lo, hi)| {
                format!("{:.0} to {:.0} °C", lo - 273.15, hi - 273.15)
            }),
            format!("{} mV", milli(log.rms_error)),
            format!("{} mV", milli(log.largest_error)),
        ]);
    }
    table
}

pub fn life_errors(summary: &Summary) -> Table {
    let mut table = Table::new([
        "simulated life",
        "soc error, points: RMS",
        "largest",
        "by counting",
        "soh error",
        "within 3 sigma",
    ]);
    let points = |share: f64| format!("{:.1}", 100.0 * share);
    for life in &summary.lives {
        table.push([
            life.life.clone(),
            points(life.rms_error),
            points(life.largest_error),
            points(life.largest_counting_error),
            points(life.soh_error.abs()),
            format!("{:.0} %", 100.0 * life.inside_three_sigma),
        ]);
    }
    table
}
