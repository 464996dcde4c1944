//! `qestim fit`

use crate::args::mcu;
use crate::args::{Goal, Source};
use crate::console;
use crate::destination;
use crate::failure::Failure;
use crate::log_flags::LogFlags;
use crate::progress::Bar;
use crate::report::{self, ReportFlag, circuit, voltage_errors};
use crate::spec;
use crate::trials;
use crate::values::{capacity, quantity, start_soc};
use clap::Args;
use qestim_codegen::Mcu;
use qestim_driver::verify::Request;
use qestim_fit::{FitOptions, Summary};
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
    /// The capacity, such as 2.5Ah, where no log has a `soc` column or spans it
    #[arg(long, value_name = "CHARGE", value_parser = capacity)]
    capacity: Option<f64>,
    /// The state of charge at which each log without a `soc` column starts, such as 100%
    #[arg(long, value_name = "PERCENT", value_parser = start_soc)]
    start_soc: Option<f64>,
    /// The datasheet's DC resistance, such as 30mohm, where no log shows it
    #[arg(long, value_name = "RESISTANCE", value_parser = |text: &str| quantity(text, "ohm", 1e-6..1e4))]
    resistance: Option<f64>,
    /// How often the firmware will step the estimator
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = |text: &str| quantity(text, "s", 1e-3..3601.0))]
    period: f64,
    /// The core to check the spec for
    #[arg(long, value_name = "NAME", default_value = Mcu::default().name(), value_parser = mcu())]
    mcu: Mcu,
    /// Print JSON, in SI units
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    report: ReportFlag,
    #[command(flatten)]
    reading: LogFlags,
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
    options.period = args.period;
    options.capacity = args.capacity;
    options.resistance = args.resistance;
    options.start_soc = args.start_soc;
    options.reading = args.reading.options();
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
    let spec = spec::load(&Source {
        spec: args.out.clone(),
        mcu: args.mcu,
        optimize: Goal::Speed,
    })?;
    let compiled = spec::compile(&spec)?;
    match args.json {
        true => console::print_json(&fitted.summary)?,
        false => console::print(&describe(&fitted.summary, &args.out))?,
    }
    if !args.report.is_wanted() {
        return Ok(());
    }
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
        "{text}{}\nthe data is thin:\n  {}\nwrote {out}\nnext: qestim verify {out}",
        table.render(),
        summary.thin.join("\n  ")
    )
}
