//! `qestim fit`

use crate::args::mcu;
use crate::args::{Build, Goal, Source};
use crate::console;
use crate::destination;
use crate::failure::Failure;
use crate::log_flags::{LayoutFlags, temperature};
use crate::progress::Bar;
use crate::report::{self, ReportFlag, circuit, life_errors, voltage_errors};
use crate::spec;
use crate::trials;
use crate::values::{capacity, quantity, start_soc};
use clap::Args;
use qestim_codegen::Mcu;
use qestim_driver::verify::Request;
use qestim_fit::{FitOptions, OUTPUTS, Summary};
use qestim_lab::Log;
use std::path::{Path, PathBuf};

#[derive(Args)]
pub struct Fit {
    /// One cell's logs, or tables of its OCV and resistances
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The spec to write; the estimator is named after it
    #[arg(long, value_name = "FILE.est")]
    out: PathBuf,
    /// Also write the gauge as C into this folder, as `qestim build` would
    #[arg(long, value_name = "DIR")]
    build: Option<PathBuf>,
    /// The capacity, such as 2.5Ah, where no log has a `soc` column or spans it
    #[arg(long, value_name = "CHARGE", value_parser = capacity)]
    capacity: Option<f64>,
    /// The state of charge at which each log without a `soc` column starts, such as 100%
    #[arg(long, value_name = "PERCENT", value_parser = start_soc)]
    start_soc: Option<f64>,
    /// The datasheet's DC resistance, such as 30mohm, where no log shows it
    #[arg(long, value_name = "RESISTANCE", value_parser = |text: &str| quantity(text, "ohm", 1e-6..1e4))]
    resistance: Option<f64>,
    /// How often the firmware will step the estimator, or a range such as 100ms..60s if that varies
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = period)]
    period: (f64, Option<f64>),
    /// The voltage of a cell at which the product shuts down, such as 3.0V
    #[arg(long, value_name = "VOLTAGE", value_parser = |text: &str| quantity(text, "V", 0.1..2000.0))]
    empty: Option<f64>,
    /// The voltage at which the charger ends a full charge, such as 4.2V
    #[arg(long, value_name = "VOLTAGE", value_parser = |text: &str| quantity(text, "V", 0.1..2000.0))]
    full: Option<f64>,
    /// The current below which the charger ends a full charge, such as 50mA
    #[arg(long, value_name = "CURRENT", value_parser = |text: &str| quantity(text, "A", 1e-7..1e4))]
    taper: Option<f64>,
    /// The offset that the current sensor may have, such as 0.3A
    #[arg(long, value_name = "CURRENT", value_parser = |text: &str| quantity(text, "A", 1e-7..1e4))]
    current_error: Option<f64>,
    /// The product measures the voltage alone
    #[arg(long)]
    no_current: bool,
    /// So many of these cells are in series, each with a voltage of its own
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=256))]
    cells: Option<u16>,
    /// The outputs to keep, such as soc,level; the rest cost nothing [default: all]
    #[arg(long, value_name = "NAMES", value_delimiter = ',', value_parser = OUTPUTS)]
    outputs: Vec<String>,
    /// The temperature of logs that have no column for it, such as 25degC, or of one, such as cold.csv=0degC
    #[arg(long, value_name = "[FILE=]T", allow_hyphen_values = true, value_parser = temperature_of, help_heading = "Reading logs")]
    temperature: Vec<(Option<PathBuf>, f64)>,
    /// The core to check the spec for
    #[arg(long, value_name = "NAME", default_value = Mcu::default().name(), value_parser = mcu())]
    mcu: Mcu,
    /// Print JSON, in SI units
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    report: ReportFlag,
    #[command(flatten)]
    reading: LayoutFlags,
}

fn period(text: &str) -> Result<(f64, Option<f64>), String> {
    let time = |text: &str| quantity(text.trim(), "s", 1e-3..3601.0);
    let Some((shortest, longest)) = text.split_once("..") else {
        return Ok((time(text)?, None));
    };
    match (time(shortest)?, time(longest)?) {
        (shortest, longest) if shortest < longest => Ok((shortest, Some(longest))),
        _ => Err("give the shortest period first, as in 100ms..60s".to_owned()),
    }
}

fn temperature_of(text: &str) -> Result<(Option<PathBuf>, f64), String> {
    match text.rsplit_once('=') {
        Some((file, value)) => Ok((Some(file.into()), temperature(value)?)),
        None => Ok((None, temperature(text)?)),
    }
}

/// Each of the files that `--temperature` names, by its path or by the end of it.
fn temperatures(args: &Fit) -> Result<Vec<(PathBuf, f64)>, Failure> {
    let mut found = Vec::new();
    for (name, kelvin) in args
        .temperature
        .iter()
        .filter_map(|it| Some((it.0.as_ref()?, it.1)))
    {
        let is_same = |file: &&PathBuf| {
            file.canonicalize()
                .is_ok_and(|it| Some(it) == name.canonicalize().ok())
        };
        let named: Vec<&PathBuf> = args.files.iter().filter(|it| it.ends_with(name)).collect();
        let only = named.first().copied().filter(|_| named.len() == 1);
        let file = args.files.iter().find(is_same).or(only).ok_or_else(|| {
Failure::Usage(format!("--temperature {}: that is not one of the files to fit; write it as it stands among them", name.display()))
})?;
        found.push((file.clone(), kelvin));
    }
    Ok(found)
}

pub fn fit(args: &Fit) -> Result<(), Failure> {
    if args.out.extension().is_none_or(|it| it != "est") {
        // With a pattern after a forgotten name, this would be one of the logs.
        return Err(Failure::Usage(format!(
            "--out {}: the name of a spec ends in .est",
            args.out.display()
        )));
    }
    destination::check(&args.out, &args.files)?;
    args.report.check()?;
    let mut options = FitOptions::default();
    options.name = name(&args.out);
    (options.period, options.longest_period) = args.period;
    options.empty_voltage = args.empty;
    options.has_current = !args.no_current;
    options.cells = args.cells.map(usize::from);
    options.outputs.clone_from(&args.outputs);
    options.full_voltage = args.full;
    options.taper_current = args.taper;
    options.current_error = args.current_error;
    options.temperatures = temperatures(args)?;
    options.compiling.mcu = args.mcu;
    options.capacity = args.capacity;
    options.resistance = args.resistance;
    options.start_soc = args.start_soc;
    let of_all = args.temperature.iter().rfind(|it| it.0.is_none());
    options.reading = args.reading.options(of_all.map(|it| it.1));
    let bar = Bar::new();
    let fitted = qestim_fit::fit(&args.files, &options, &|doing, share| {
        bar.show(doing, share)
    });
    drop(bar);
    let fitted = fitted.map_err(|error| Failure::Work(error.to_string()))?;
    fitted
        .summary
        .notes
        .iter()
        .for_each(|note| console::warning(note));
    if let Some(copy) = destination::keep_copy(&args.out, fitted.spec.as_bytes())? {
        console::say(&format!("kept the earlier spec as {}", copy.display()));
    }
    destination::write_whole(&args.out, fitted.spec.as_bytes())?;
    match args.json {
        true => console::print_json(&fitted.summary)?,
        false => console::print(&describe(&fitted.summary, &args.out))?,
    }
    let source = || Source {
        spec: args.out.clone(),
        mcu: args.mcu,
        optimize: Goal::Speed,
    };
    if let Some(folder) = &args.build {
        let built = super::build::generate(&Build::of_c(source(), folder.clone()))?;
        if !args.json {
            console::print(&built.describe())?;
        }
    }
    if !args.report.is_wanted() {
        return Ok(());
    }
    let spec = spec::load(&source())?;
    let compiled = spec::compile(&spec)?;
    // Tables, and files of several recordings, are no input for a run.
    let can_run = |path: &&PathBuf| {
        path.is_file() && Log::open_with(path, &spec.model, &options.reading).is_ok()
    };
    let logs: Vec<_> = args.files.iter().filter(can_run).cloned().collect();
    let request = Request {
        with_curves: true,
        with_notes: false,
        with_lives: false,
        ..Request::new(&logs, options.reading.clone(), &trials::Console)
    };
    let trials = request.run(&spec, &compiled)?;
    args.report
        .write(|| report::fit(&fitted.summary, &spec.model, &compiled, &trials))
}

/// The file's stem, as a name of the spec language.
fn name(path: &Path) -> String {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let legal = |it: char| if it.is_ascii_alphanumeric() { it } else { '_' };
    let name: String = stem.chars().take(48).map(legal).collect();
    match name.starts_with(|it: char| it.is_ascii_alphabetic()) && !matches!(&name[..], "if" | "dt")
    {
        true => name,
        false => format!("cell_{name}"),
    }
}

fn describe(summary: &Summary, out: &Path) -> String {
    let (text, table) = (circuit(summary), voltage_errors(summary));
    let out = out.display();
    format!(
        "{text}{}{}\nthe data is thin:\n  {}\nwrote {out}\nnext: qestim verify {out}",
        table.render(),
        life_errors(summary).render(),
        summary.thin.join("\n  ")
    )
}
