//! The command line. These doc comments are the text of `--help`.

use crate::log_flags::LogFlags;
use crate::report::ReportFlag;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use qestim_codegen::{Mcu, Optimize, Options};
use qestim_dsl::library::{CELLS, ESTIMATORS, EXAMPLES, Entry, GAUGES};
use qestim_lab::{Simulation, Verifier};
use qestim_printer::Package;
use std::ffi::OsStr;
use std::path::PathBuf;

/// Compiles a state estimator to fixed-point C or Rust, and checks it against floating point.
#[derive(Parser)]
#[command(
    version,
    after_help = "To start, from your cell's logs or its table of OCV: qestim fit FILE... --out gauge.est\nOr from a built-in cell: qestim new --gauge lg_18650hg2 --out gauge.est\n\nExit status: 0 fine; 1 the spec, a log or a tolerance failed; 2 a wrong call."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

macro_rules! example {
    ($call:literal) => {
        concat!("Example:\n  qestim ", $call)
    };
}

#[derive(Subcommand)]
pub enum Command {
    /// Write a spec for a built-in cell and estimator, or list them
    #[command(after_help = example!("new --cell icr18650_22p --estimator ekf --out gauge.est"))]
    New(New),
    /// Fit a cell's model to its logs or tables, and write a tuned spec
    #[command(after_help = example!("fit ocv.csv --capacity 2.5Ah --out cell.est --report fit.html"))]
    Fit(crate::commands::Fit),
    /// Report a spec's errors and warnings
    #[command(after_help = example!("check gauge.est"))]
    Check(Inspect),
    /// Write the estimator as C or Rust
    #[command(after_help = example!("build gauge.est --mcu cortex-m4 --out generated --verify"))]
    Build(Build),
    /// Run the estimator on a log, and print its outputs as CSV
    #[command(after_help = example!("run gauge.est drive.csv --set soc=70% --out soc.csv"))]
    Run(Run),
    /// Compare fixed point with the float reference, and with the truth
    #[command(after_help = example!("verify gauge.est drive.csv --report verify.html"))]
    Verify(Verify),
    /// Tabulate the accuracy, convergence and chatter of battery estimators
    #[command(after_help = example!("compare gauge.est other.est --start-error -20 --voltage-noise 10mV"))]
    Compare(crate::commands::Compare),
    /// Choose a filter's noises or an observer's gains from logs with a truth
    #[command(after_help = example!("tune other.est drive.csv --out tuned.est"))]
    Tune(crate::commands::Tune),
    /// Show each value's range, format and cost
    #[command(after_help = example!("explain gauge.est --mcu avr"))]
    Explain(Inspect),
    /// Measure cycles, flash and RAM on an emulated core, in fixed point and in f32
    #[command(after_help = example!("cost gauge.est --mcu cortex-m0 --steps 200"))]
    Cost(crate::commands::Cost),
    /// Write a battery tester's export as a clean CSV file
    #[command(after_help = example!("convert drive.csv --every 10s --out clean.csv"))]
    Convert(crate::commands::Convert),
    /// Lay out specs in the standard way, and keep their comments
    #[command(after_help = example!("fmt gauge.est other.est"))]
    Fmt(crate::commands::Fmt),
    /// Print a script that completes this command in a shell
    #[command(after_help = example!("completions bash > qestim.bash"))]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct New {
    /// The cell
    #[arg(long, value_name = "NAME", value_parser = entry(CELLS), requires = "estimator", group = "start")]
    pub cell: Option<Entry>,
    /// The estimator
    #[arg(long, value_name = "NAME", value_parser = entry(ESTIMATORS), requires = "cell")]
    pub estimator: Option<Entry>,
    /// In place of those two, a cell's fitted and tuned spec
    #[arg(long, value_name = "NAME", value_parser = entry(GAUGES), conflicts_with = "cell", group = "start")]
    pub gauge: Option<Entry>,
    /// Or an estimator for attitude, motors or navigation
    #[arg(long, value_name = "NAME", value_parser = entry(EXAMPLES), group = "start")]
    pub example: Option<Entry>,
    /// The file to create; by default the chosen name with `.est`
    #[arg(long, value_name = "FILE", requires = "start")]
    pub out: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Source {
    /// The estimator's `.est` file
    pub spec: PathBuf,
    /// The core to choose multiplies and tables for
    #[arg(long, value_name = "NAME", default_value = Mcu::default().name(), value_parser = mcu())]
    pub mcu: Mcu,
    /// What to spend the tolerances on
    #[arg(long, value_enum, value_name = "GOAL", default_value_t = Goal::Speed)]
    pub optimize: Goal,
}

impl Source {
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        options.mcu = self.mcu;
        options.optimize = match self.optimize {
            Goal::Speed => Optimize::Speed,
            Goal::Size => Optimize::Size,
        };
        options
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Goal {
    Speed,
    /// Less flash, for more cycles
    Size,
}

#[derive(Args)]
pub struct Build {
    #[command(flatten)]
    pub source: Source,
    /// The language to write
    #[arg(long, value_enum, default_value_t = Lang::C)]
    pub lang: Lang,
    /// The arithmetic of the generated code
    #[arg(long, value_enum, default_value_t = BuildArith::Fixed)]
    pub arith: BuildArith,
    /// The folder to write into
    #[arg(long, value_name = "DIR", default_value = ".")]
    pub out: PathBuf,
    /// Write the C as a library for this build system; `arduino` serves PlatformIO too
    #[arg(long, value_name = "SYSTEM", value_parser = package())]
    pub package: Option<Package>,
    /// Derive `defmt::Format` for the Rust structs
    #[arg(long)]
    pub defmt: bool,
    /// Add the comments that Frama-C needs to follow the C
    #[arg(long)]
    pub audit: bool,
    /// Write nothing, and fail if a file in the folder is stale or missing
    #[arg(long)]
    pub check: bool,
    /// Also write a Make rule that names every file of the spec
    #[arg(long, value_name = "FILE", conflicts_with = "check")]
    pub depfile: Option<PathBuf>,
    /// Verify first, on these logs or on simulated input, and write nothing if that fails
    #[arg(long, value_name = "LOG", num_args = 0..)]
    pub verify: Option<Vec<PathBuf>>,
    /// Print the files, the inputs and the outputs as JSON, in SI units
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub flags: LogFlags,
}

impl Build {
    /// With no other flag.
    pub fn of_c(source: Source, out: PathBuf) -> Self {
        Self {
            source,
            out,
            lang: Lang::C,
            arith: BuildArith::Fixed,
            package: None,
            defmt: false,
            audit: false,
            check: false,
            depfile: None,
            verify: None,
            json: false,
            flags: LogFlags::default(),
        }
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub enum BuildArith {
    /// Integers, proven not to overflow
    Fixed,
    /// Single floats, for a core with an FPU
    F32,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Lang {
    C,
    Rust,
}

impl From<Lang> for qestim_printer::Language {
    fn from(lang: Lang) -> Self {
        match lang {
            Lang::C => Self::C,
            Lang::Rust => Self::Rust,
        }
    }
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub source: Source,
    /// A log with a column for each input
    pub log: PathBuf,
    /// The arithmetic to run in
    #[arg(long, value_enum, default_value_t = Arith::Fixed)]
    pub arith: Arith,
    /// Give a state or a calibration another value, such as soc=70% or capacity=2.5Ah
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<String>,
    /// Write to this file instead of standard output
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub flags: LogFlags,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Arith {
    /// The same bits as the generated code
    Fixed,
    /// The float reference
    F64,
}

#[derive(Args)]
pub struct Verify {
    #[command(flatten)]
    pub source: Source,
    /// Logs with a column for each input; with none, the input is simulated
    #[arg(value_name = "LOG")]
    pub logs: Vec<PathBuf>,
    /// Give a state or a calibration another value, such as soc=70% or capacity=2.5Ah
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<String>,
    /// The error that counts as converged, in percent of an output's range
    #[arg(long, value_name = "PERCENT", default_value_t = Verifier::DEFAULT_BAND * 100.0, value_parser = percent)]
    pub band: f64,
    /// Also show how far the float reference moves when its inputs move by a hundredth of an lsb
    #[arg(long)]
    pub nudge: bool,
    /// Which simulated input, and which nudges, to make
    #[arg(long, value_name = "N", default_value_t = Simulation::DEFAULT_SEED, conflicts_with = "logs")]
    pub seed: u64,
    /// How many steps to simulate; without it, 20000 and then two lives of up to 28 days
    #[arg(long, value_name = "N", value_parser = count, conflicts_with = "logs")]
    pub steps: Option<usize>,
    /// Print JSON, in SI units
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub report: ReportFlag,
    #[command(flatten)]
    pub flags: LogFlags,
}

#[derive(Args)]
pub struct Inspect {
    #[command(flatten)]
    pub source: Source,
    /// Print JSON, in SI units
    #[arg(long)]
    pub json: bool,
}

fn entry(entries: &'static [Entry]) -> impl TypedValueParser<Value = Entry> {
    PossibleValuesParser::new(entries.iter().map(|entry| entry.name)).try_map(|name| {
        let found = entries.iter().find(|entry| entry.name == name);
        found.copied().ok_or("not in the library")
    })
}

pub fn mcu() -> impl TypedValueParser<Value = Mcu> {
    McuParser
}

/// Takes any name of a core or a chip, and lists them by profile.
#[derive(Clone)]
struct McuParser;

impl TypedValueParser for McuParser {
    type Value = Mcu;

    fn parse_ref(
        &self,
        command: &clap::Command,
        arg: Option<&clap::Arg>,
        value: &OsStr,
    ) -> Result<Mcu, clap::Error> {
        let parse = |name: &str| {
            Mcu::from_name(name).ok_or_else(|| {
                let line = |it: &Mcu| format!("\n  {}: {}", it.name(), it.families().join(", "));
                let lines: String = Mcu::ALL.iter().map(line).collect();
                format!("give a profile, or one of its cores or chip families:{lines}")
            })
        };
        parse.parse_ref(command, arg, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        let value = |it: &Mcu| {
            PossibleValue::new(it.name()).help(format!("also {}", it.families().join(", ")))
        };
        Some(Box::new(Mcu::ALL.iter().map(value)))
    }
}

fn package() -> impl TypedValueParser<Value = Package> {
    PossibleValuesParser::new(Package::ALL.iter().map(|it| it.name())).try_map(|name| {
        let found = Package::ALL.iter().find(|it| it.name() == name);
        found.copied().ok_or("not a known build system")
    })
}

pub fn percent(text: &str) -> Result<f64, &'static str> {
    let number = text.trim_end_matches('%').trim().parse().ok();
    (number.filter(|&percent| percent > 0.0 && percent <= 100.0))
        .ok_or("give a percentage above 0 and up to 100")
}

pub fn count(text: &str) -> Result<usize, &'static str> {
    (text.parse().ok().filter(|&count| count > 0)).ok_or("give a whole number above 0")
}
