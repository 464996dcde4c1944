//! `qestim compare`

use crate::args::{Source, mcu, percent};
use crate::console;
use crate::failure::Failure;
use crate::figures::number;
use crate::log_flags::{LayoutFlags, temperature};
use crate::progress::during;
use crate::report::{Contest, ReportFlag};
use crate::spec;
use clap::{Args, ValueEnum};
use qestim_codegen::Mcu;
use qestim_dsl::{parse_quantity, parse_unit};
use qestim_lab::{Cell, Disturbances, Drive, Estimate, Gauge, Log, Profile, Samples, Score, Story};
use qestim_report::Table;
use serde::Serialize;
use std::path::PathBuf;

#[derive(Args)]
pub struct Compare {
    /// Estimators with an input `current`, and a state and an output `soc`
    #[arg(value_name = "SPEC", required = true)]
    specs: Vec<PathBuf>,
    /// A log with the true `soc`; without it, the first spec's cell is simulated
    #[arg(long, conflicts_with_all = ["profile", "c_rate", "true_start", "mismatch"])]
    log: Option<PathBuf>,
    /// Score on these logs instead: from a wrong start, from one under load, and with a current offset
    #[arg(long, value_name = "LOG", num_args = 1.., conflicts_with_all = [
        "log", "profile", "c_rate", "true_start", "mismatch", "start_error",
        "current_noise", "voltage_noise", "current_offset", "capacity_error", "band", "seed",
    ])]
    score: Vec<PathBuf>,
    /// The simulated load
    #[arg(long, value_enum, default_value_t = Load::Dst)]
    profile: Load,
    /// The simulated peak current, in capacities per hour [default: 2 for dst, otherwise 1]. It scales the currents of a life
    #[arg(long, value_name = "C", value_parser = c_rate)]
    c_rate: Option<f64>,
    /// The simulated state of charge at the start [default: 80, or that of the life]
    #[arg(long, value_name = "PERCENT", value_parser = clap::value_parser!(u8).range(11..=100))]
    true_start: Option<u8>,
    /// The simulated temperature [default: 25degC], or that of a log with no column for it
    #[arg(long, value_name = "T",  allow_hyphen_values = true, value_parser = temperature)]
    temperature: Option<f64>,
    /// How far the simulated resistances and time constants exceed the first spec's
    #[arg(long, value_name = "PERCENT", default_value = "10", allow_hyphen_values = true, value_parser = fraction)]
    mismatch: f64,
    /// Start this far from the true state of charge, such as -20
    #[arg(long, value_name = "POINTS", default_value = "0", allow_hyphen_values = true, value_parser = fraction)]
    start_error: f64,
    /// The deviation of Gaussian noise on the current, such as 100mA
    #[arg(long, value_name = "CURRENT", default_value = "0", value_parser = |text: &str| deviation(text, "A"))]
    current_noise: f64,
    /// The deviation of Gaussian noise on the voltage, such as 30mV
    #[arg(long, value_name = "VOLTAGE", default_value = "0", value_parser = |text: &str| deviation(text, "V"))]
    voltage_noise: f64,
    /// Add this to every current, such as 50mA
    #[arg(long, value_name = "CURRENT", default_value = "0", allow_hyphen_values = true, value_parser = |text: &str| quantity(text, "A"))]
    current_offset: f64,
    /// Make each estimator's capacity this much larger than its spec says
    #[arg(long, value_name = "PERCENT", default_value = "0", allow_hyphen_values = true, value_parser = fraction)]
    capacity_error: f64,
    /// The error that counts as converged
    #[arg(long, value_name = "POINTS", default_value = "3", value_parser = percent)]
    band: f64,
    /// Which noise to make
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// The core to choose multiplies and tables for
    #[arg(long, value_name = "NAME", default_value = Mcu::default().name(), value_parser = mcu())]
    mcu: Mcu,
    /// Print JSON, in SI units
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    report: ReportFlag,
    #[command(flatten)]
    flags: LayoutFlags,
}

#[derive(Clone, Copy, ValueEnum)]
enum Load {
    /// The Dynamic Stress Test
    Dst,
    /// Three minutes of discharge, then ten of rest
    Pulse,
    /// A steady discharge
    Constant,
    /// A life: four weeks at rest
    Storage,
    /// A life: from full to nearly empty in ten days
    Slow,
    /// A life: a month between 35 and 80 % at 85 % health, full every tenth day
    Solar,
    /// A life: ten days of use, with a full charge every night
    Daily,
    /// A life: a light load, and after an hour a full cell in place of a low one
    Swap,
    /// A life: deep cycles, over which the cell loses a fifth of its capacity
    Ageing,
}

#[derive(Serialize)]
struct Summary<'a> {
    #[serde(flatten)]
    input: Input,
    mcu: &'a str,
    disturbances: Disturbances,
    capacity_error: f64,
    estimators: Vec<Row>,
}

#[derive(Serialize)]
#[serde(tag = "input", rename_all = "lowercase")]
enum Input {
    Log { log: String },
    Simulated { cell: String, drive: Drive },
}

#[derive(Serialize)]
struct Row {
    spec: String,
    estimator: String,
    #[serde(flatten)]
    score: Score,
}

pub fn compare(args: &Compare) -> Result<(), Failure> {
    let Compare {
        start_error,
        current_noise,
        voltage_noise,
        current_offset,
        seed,
        mcu,
        ..
    } = *args;
    args.report.check()?;
    let is_log = |path: &&PathBuf| {
        let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
        ["csv", "tsv", "mat", "mpt", "xls", "xlsx"]
            .iter()
            .any(|it| ending == *it)
    };
    if let Some(log) = args.specs.iter().find(is_log) {
        return Err(Failure::Usage(format!(
            "{} is a log: give it after `--log` or `--score`",
            log.display()
        )));
    }
    let source = |path: &PathBuf| Source {
        optimize: crate::args::Goal::Speed,
        spec: path.clone(),
        mcu,
    };
    if !args.score.is_empty() {
        let sources: Vec<_> = args.specs.iter().map(source).collect();
        return super::score::score(
            &sources,
            &args.score,
            &args.flags.options(args.temperature),
            args.json,
            &args.report,
        );
    }
    let disturbances = Disturbances {
        start_error,
        current_noise,
        voltage_noise,
        current_offset,
        seed,
    };
    let (drive, band) = (drive(args), args.band / 100.0);
    let mut cell = None;
    let (mut estimators, mut contest) = (Vec::new(), Contest::default());
    for path in &args.specs {
        let name = path.display().to_string();
        let failure = |why: String| Failure::Work(format!("{name}: {why}"));
        let mut spec = spec::load(&source(path))?;
        let gauge = Gauge::new(spec.model.clone()).map_err(failure)?;
        if args.log.is_none() && cell.is_none() {
            cell = Some(Cell::new(&gauge, drive).map_err(failure)?);
        }
        let gauge = gauge.with_capacity_error(args.capacity_error);
        spec.model = gauge.model().clone();
        let compiled = spec::compile(&spec)?;
        contest.enter(&name, &spec.model, &compiled);
        let mut score = |samples: &mut dyn Samples| {
            let mut watcher = |time, soc: Estimate, level| {
                contest.add(0, time, soc.value, soc.truth);
                contest.add_level(time, level);
            };
            during("comparing", || {
                gauge.watch(
                    &compiled.program,
                    samples,
                    &disturbances,
                    band,
                    &mut watcher,
                )
            })
        };
        let score = match (&args.log, &cell) {
            (Some(path), _) => {
                let options = args.flags.options(args.temperature);
                let mut log = during("reading", || {
                    Log::open_to_judge(path, &spec.model, &options)
                })?;
                console::warn_of_notes(&path.display().to_string(), log.notes());
                score(&mut log)
            }
            (None, Some(cell)) => cell.samples(&gauge).and_then(|mut run| score(&mut run)),
            (None, None) => Err("there is nothing to run on".to_owned()),
        };
        let score = score.map_err(failure)?;
        console::warn_of_clamping(&name, &score.clamped, score.steps);
        estimators.push(Row {
            spec: name,
            estimator: spec.model.name,
            score,
        });
    }
    let input = match &args.log {
        Some(log) => Input::Log {
            log: log.display().to_string(),
        },
        None => {
            let cell = estimators
                .first()
                .map(|row| row.spec.clone())
                .unwrap_or_default();
            Input::Simulated { cell, drive }
        }
    };
    let summary = Summary {
        input,
        mcu: mcu.name(),
        disturbances,
        capacity_error: args.capacity_error,
        estimators,
    };
    let (conditions, tables) = (
        conditions(&summary),
        vec![table(&summary, args.band), level_table(&summary)],
    );
    match args.json {
        true => console::print_json(&summary)?,
        false => console::print(
            &(conditions.join("\n") + &tables.iter().map(Table::render).collect::<String>()),
        )?,
    }
    let scores: Vec<_> = summary
        .estimators
        .iter()
        .map(|it| Some(it.score.error.rmse))
        .collect();
    let run = match args.log {
        Some(_) => "The estimates against the truth",
        None => "The estimates against simulated truth",
    };
    args.report.write(|| {
        contest.page(
            "RMSE",
            &scores,
            &conditions,
            tables,
            &[run.to_owned()],
            Some(band),
        )
    })
}

fn drive(args: &Compare) -> Drive {
    let (profile, c_rate) = match args.profile {
        Load::Dst => (Profile::Dst, 2.0),
        Load::Pulse => (Profile::Pulse, 1.0),
        Load::Constant => (Profile::Constant, 1.0),
        Load::Storage => (Profile::Story(Story::Storage), 1.0),
        Load::Slow => (Profile::Story(Story::Slow), 1.0),
        Load::Solar => (Profile::Story(Story::Solar), 1.0),
        Load::Daily => (Profile::Story(Story::Daily), 1.0),
        Load::Swap => (Profile::Story(Story::Swap), 1.0),
        Load::Ageing => (Profile::Story(Story::Ageing), 1.0),
    };
    let usual_start = match profile {
        Profile::Story(story) => story.start(),
        _ => 0.8,
    };
    Drive {
        profile,
        c_rate: args.c_rate.unwrap_or(c_rate),
        true_start: args
            .true_start
            .map_or(usual_start, |it| f64::from(it) / 100.0),
        temperature: args.temperature.unwrap_or(298.15),
        mismatch: args.mismatch,
    }
}

fn conditions(summary: &Summary) -> [String; 2] {
    let source = match &summary.input {
        Input::Log { log } => format!("on {log}"),
        Input::Simulated { cell, drive } => format!(
            "simulated, since no log was given: the cell of {cell} with resistances and time constants {} % off, on {} {}",
            number(drive.mismatch * 100.0, 6),
            drive.profile.name(),
            match drive.profile {
                Profile::Story(story) => format!("for {} hours", story.seconds() / 3600.0),
                _ => format!("at a peak of {} C", drive.c_rate),
            },
        ),
    };
    let it = &summary.disturbances;
    let disturbances: Vec<_> = [
        ("start error", it.start_error * 100.0, "points"),
        ("current noise", it.current_noise, "A"),
        ("voltage noise", it.voltage_noise, "V"),
        ("current offset", it.current_offset, "A"),
        ("capacity error", summary.capacity_error * 100.0, "%"),
    ]
    .iter()
    .filter(|(_, size, _)| *size != 0.0)
    .map(|(name, size, unit)| format!("{name} {} {unit}", number(*size, 6)))
    .collect();
    let disturbances = match disturbances.is_empty() {
        true => "none".to_owned(),
        false => disturbances.join(", "),
    };
    [source, format!("disturbances: {disturbances}")]
}

fn table(summary: &Summary, band: f64) -> Table {
    let within = format!("within {band} after");
    let mut table = Table::new([
        "points of soc",
        "RMSE",
        "MAE",
        "largest",
        &within,
        "largest since",
        "chatter",
    ]);
    let points = |value: f64| number(value * 100.0, 3);
    for Row { spec, score, .. } in &summary.estimators {
        let converged = score.error.converged;
        table.push([
            spec.clone(),
            points(score.error.rmse),
            points(score.error.mae),
            points(score.error.max),
            converged.map_or("never".to_owned(), |it| {
                format!("{} s", number(it.after, 6))
            }),
            converged.map_or("-".to_owned(), |it| points(it.max_since)),
            score.chatter.map_or("-".to_owned(), points),
        ]);
    }
    table
}

/// It has a row for each gauge with a `level`, if the log reaches its empty voltage.
fn level_table(summary: &Summary) -> Table {
    let mut table = Table::new([
        "points of level, against the charge really left",
        "RMSE",
        "MAE",
        "largest",
    ]);
    for Row { spec, score, .. } in &summary.estimators {
        if let Some(it) = score.level {
            let [rmse, mae, max] = [it.rmse, it.mae, it.max].map(|it| number(it * 100.0, 3));
            table.push([spec.clone(), rmse, mae, max]);
        }
    }
    table
}

/// A bare number is in SI units.
fn quantity(text: &str, unit: &str) -> Result<f64, String> {
    let value = match text.parse::<f64>() {
        Ok(si) => Some(si),
        Err(_) => {
            let (si, given) = parse_quantity(text)?;
            parse_unit(unit)?.same_dimension(&given).then_some(si)
        }
    };
    (value.filter(|it| it.abs() < 1e9)).ok_or_else(|| format!("give a quantity in {unit}"))
}

fn deviation(text: &str, unit: &str) -> Result<f64, String> {
    let value = quantity(text, unit)?;
    (value >= 0.0)
        .then_some(value)
        .ok_or_else(|| "a deviation cannot be negative".to_owned())
}

fn fraction(text: &str) -> Result<f64, &'static str> {
    let percent = text.trim_end_matches('%').trim().parse::<f64>().ok();
    (percent
        .filter(|&it| it > -100.0 && it <= 100.0)
        .map(|it| it / 100.0))
    .ok_or("give a percentage above -100 and up to 100")
}

fn c_rate(text: &str) -> Result<f64, &'static str> {
    (text.parse().ok().filter(|it| (0.01..=100.0).contains(it)))
        .ok_or("give a number from 0.01 to 100")
}
