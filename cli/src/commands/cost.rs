//! `qestim cost`

use crate::args::{Lang, Source, count};
use crate::console;
use crate::failure::Failure;
use crate::figures::{Scale, number};
use crate::log_flags::{LogFlags, open_log};
use crate::progress::during;
use crate::spec;
use qestim_codegen::{Arithmetic, Program};
use qestim_driver::Spec;
use qestim_dsl::Model;
use qestim_emulate::{
    Baseline, Counting, Routines, measure_f32, measure_in, measure_with_routines, usual_steps,
};
use qestim_lab::{Samples, Simulation};
use qestim_printer::Language;
use qestim_report::Table;
use serde::Serialize;
use std::path::PathBuf;

/// Hours of emulation, and all the rows are held in memory.
const MOST_STEPS: usize = 1_000_000;

#[derive(clap::Args)]
pub struct Cost {
    #[command(flatten)]
    source: Source,
    /// The language to measure
    #[arg(long, value_enum, default_value_t = Lang::C)]
    lang: Lang,
    /// A log with a column for each input; with none, the input is simulated
    #[arg(long, value_name = "LOG")]
    log: Option<PathBuf>,
    /// How many steps to run; by default 1000, or fewer for a particle filter
    #[arg(long, value_name = "N", value_parser = steps)]
    steps: Option<usize>,
    /// Print JSON, with gaps in SI units
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: LogFlags,
}

#[derive(Serialize)]
struct Report<'a> {
    estimator: &'a str,
    mcu: &'a str,
    language: &'a str,
    /// `None` for simulated input.
    log: Option<String>,
    outputs: Vec<&'a str>,
    fixed: qestim_emulate::Cost,
    f32: Option<Baseline>,
    /// Only of C.
    routines: Option<Routines>,
}

pub fn cost(args: &Cost) -> Result<(), Failure> {
    let mut spec = spec::load(&args.source)?;
    let program = spec::compile(&spec)?.program;
    let rows = rows(args, &spec, &program)?;
    let (language, language_name) = match args.lang {
        Lang::C => (Language::C, "c"),
        Lang::Rust => (Language::Rust, "rust"),
    };
    let fixed = during("emulating fixed point", || match args.lang {
        Lang::C => measure_with_routines(&program, &rows).map(|it| (it.0, Some(it.1))),
        Lang::Rust => measure_in(language, &program, &rows).map(|it| (it, None)),
    });
    let (fixed, routines) = fixed.map_err(|error| Failure::Work(error.to_string()))?;
    // The fixed-point figures are still worth having where the baseline fails.
    spec.options.arithmetic = Arithmetic::F32;
    let float = (spec.compile())
        .map_err(|_| "`qestim build --arith f32` refuses the spec".to_owned())
        .and_then(|it| {
            during("emulating f32", || {
                measure_f32(language, &it.program, &program, &rows)
            })
            .map_err(|it| it.to_string())
        })
        .inspect_err(|why| console::warning(&format!("the f32 build is left out: {why}")));
    let report = Report {
        estimator: &program.name,
        mcu: program.mcu.name(),
        language: language_name,
        log: args.log.as_ref().map(|log| log.display().to_string()),
        outputs: program.outputs.iter().map(|it| it.name.as_str()).collect(),
        fixed,
        f32: float.ok(),
        routines,
    };
    match args.json {
        true => console::print_json(&report),
        false => console::print(&describe(&report, &spec.model)),
    }
}

fn steps(text: &str) -> Result<usize, String> {
    match count(text)? {
        steps @ ..=MOST_STEPS => Ok(steps),
        _ => Err(format!("give at most {MOST_STEPS}")),
    }
}

fn rows(args: &Cost, spec: &Spec, program: &Program) -> Result<Vec<Vec<i32>>, Failure> {
    let model = &spec.model;
    let steps = args.steps.unwrap_or_else(|| usual_steps(program));
    let Some(path) = &args.log else {
        let simulation = Simulation::new(model, Simulation::DEFAULT_SEED, steps);
        return Ok((simulation.map_err(|error| spec::failure(spec, error))?).counts(model, steps)?);
    };
    let mut log = open_log(path, model, &args.flags.options())?;
    let name = path.display().to_string();

    let rows = log.counts(model, steps)?;
    if args.steps.is_none() && log.next_sample()?.is_some() {
        console::warning(&format!(
            "{name}: only the first {steps} rows are run\n  help: `--steps N` runs more"
        ));
    }
    Ok(rows)
}

fn describe(report: &Report, model: &Model) -> String {
    let fixed = &report.fixed;
    let mut text = format!(
        "{} on {}, {} steps of {}\n{}\n\nBuilt by {}.\nCounted as {}.\n\
         The fixed-point outputs match the interpreter's, bit for bit.",
        report.estimator,
        report.mcu,
        fixed.steps,
        report.log.as_deref().unwrap_or("simulated input"),
        figures(fixed, report.f32.as_ref().map(|it| &it.cost)),
        fixed.compiler,
        fixed.method,
    );
    if let Some(float) = &report.f32 {
        let gaps = model.outputs.iter().zip(&float.largest_gaps);
        let gaps = gaps.map(|(it, &gap)| format!("{} {}", it.name, Scale::of(model, it).show(gap)));
        let gaps: Vec<_> = gaps.collect();
        text += &format!("\nLargest gap of f32 to fixed point: {}.", gaps.join(", "));
    }
    if let Some(routines) = report.routines.as_ref().filter(|it| !it.each.is_empty()) {
        text += &format!("\n{}", added_flash(routines));
    }
    text
}

/// Setters cost about the same as each other, and so do solvers, so each kind has one row.
fn added_flash(routines: &Routines) -> String {
    let kind = |name: &str| match name.split_once('_') {
        Some((verb @ ("set" | "solve"), _)) => format!("{verb}_..."),
        _ => name.to_owned(),
    };
    let mut table = Table::new(["routine, if called", "adds flash, B"]);
    for alike in routines
        .each
        .chunk_by(|a, b| kind(&a.name) == kind(&b.name))
    {
        let bytes = || alike.iter().map(|it| it.flash_bytes);
        let (least, most) = (bytes().min().unwrap_or(0), bytes().max().unwrap_or(0));
        table.push(match alike {
            [only] => [only.name.clone(), most.to_string()],
            _ => [
                format!("any one {}", kind(&alike[0].name)),
                format!("{least} to {most}"),
            ],
        });
    }
    table.push([
        "all together".to_owned(),
        routines.together_bytes.to_string(),
    ]);
    table.render()
}

fn figures(fixed: &qestim_emulate::Cost, float: Option<&qestim_emulate::Cost>) -> String {
    let unit = match fixed.counting {
        Counting::Instructions => "instructions",
        Counting::Exact | Counting::TimingTable => "cycles",
    };
    let (mean, worst) = (format!("mean {unit}"), format!("worst {unit}"));
    let titles = [
        &*mean,
        &worst,
        "flash, B",
        "state, B",
        "globals, B",
        "stack, B",
    ];
    let values = |cost: &qestim_emulate::Cost| {
        [
            (cost.mean_cycles * 10.0).round() / 10.0,
            cost.worst_cycles as f64,
            cost.flash_bytes as f64,
            cost.state_bytes as f64,
            cost.global_bytes as f64,
            cost.stack_bytes as f64,
        ]
    };
    let mut table = Table::new(["", "fixed", "f32", "f32 / fixed"]);
    for (index, (title, fixed)) in titles.into_iter().zip(values(fixed)).enumerate() {
        let float = float.map(|cost| values(cost)[index]);
        let ratio = float.filter(|_| fixed > 0.0).map(|float| float / fixed);
        table.push([
            title.to_owned(),
            fixed.to_string(),
            float.map_or("-".to_owned(), |it| it.to_string()),
            ratio.map_or(String::new(), |it| number(it, 3)),
        ]);
    }
    table.render()
}
