//! The flags of every command that reads logs. These doc comments are the text of `--help`.

use crate::console;
use crate::failure::Failure;
use crate::progress::during;
use clap::{Args, FromArgMatches, ValueEnum};
use qestim_dsl::{Model, parse_quantity, parse_unit};
use qestim_lab::Log;
use qestim_logs::{Decimal, ReadOptions, Sign};
use std::path::Path;

const HEADING: &str = "Reading logs";

#[derive(Args, Default)]
pub struct LogFlags {
    #[command(flatten)]
    layout: LayoutFlags,
    /// The temperature of a log that has no column for it, such as 25degC
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = temperature, help_heading = HEADING)]
    temperature: Option<f64>,
}

impl LogFlags {
    pub fn options(&self) -> ReadOptions {
        self.layout.options(self.temperature)
    }
}

/// From those flags alone, as they stand on a command line.
pub fn read_options(flags: &[String]) -> Result<ReadOptions, String> {
    let command = LogFlags::augment_args(clap::Command::new("run").no_binary_name(true));
    let matches = command.try_get_matches_from(flags);
    let flags = matches.and_then(|it| LogFlags::from_arg_matches(&it));
    flags
        .map(|it| it.options())
        .map_err(|error| error.to_string())
}

// All but `--temperature`, to which `compare` gives a wider meaning.
#[derive(Args, Default)]
pub struct LayoutFlags {
    /// The column of a quantity, by its title or its number from 1, such as current=I2
    #[arg(long, value_name = "NAME=TITLE", value_parser = setting, help_heading = HEADING)]
    column: Vec<(String, String)>,
    /// The unit of a quantity's column, such as current=mA; for dates, time=dmy or time=mdy
    #[arg(long, value_name = "NAME=UNIT", value_parser = setting, help_heading = HEADING)]
    unit: Vec<(String, String)>,
    /// Which current is positive in the log
    #[arg(long, value_enum, help_heading = HEADING)]
    sign: Option<SignFlag>,
    /// The sheet of a workbook, or the struct of a MAT file
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    sheet: Option<String>,
    /// Read only the rows with this value, where a file holds several batteries, such as Inst=0
    #[arg(long, value_name = "TITLE=VALUE", value_parser = setting, help_heading = HEADING)]
    rows: Option<(String, String)>,
    /// The decimal mark in the log's numbers
    #[arg(long, value_enum, value_name = "MARK", help_heading = HEADING)]
    decimal: Option<DecimalFlag>,
}

#[derive(Clone, Copy, ValueEnum)]
enum SignFlag {
    DischargePositive,
    ChargePositive,
}

#[derive(Clone, Copy, ValueEnum)]
enum DecimalFlag {
    Point,
    Comma,
}

impl LayoutFlags {
    pub fn options(&self, temperature: Option<f64>) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.columns = self.column.clone();
        options.units = self.unit.clone();
        options.sign = self.sign.map(|sign| match sign {
            SignFlag::DischargePositive => Sign::DischargePositive,
            SignFlag::ChargePositive => Sign::ChargePositive,
        });
        options.sheet = self.sheet.clone();
        options.rows = self.rows.clone();
        options.temperature = temperature;
        options.decimal = self.decimal.map(|decimal| match decimal {
            DecimalFlag::Point => Decimal::Point,
            DecimalFlag::Comma => Decimal::Comma,
        });
        options
    }
}

/// Prints the log's notes.
pub fn open_log(path: &Path, model: &Model, options: &ReadOptions) -> Result<Log, Failure> {
    let log = during("reading", || Log::open_with(path, model, options))?;
    console::warn_of_notes(&path.display().to_string(), log.notes());
    Ok(log)
}

fn setting(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text
        .split_once('=')
        .ok_or("write it with `=`, after the quantity's name")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

/// A bare 25 would be read as kelvin.
pub fn temperature(text: &str) -> Result<f64, String> {
    if text.parse::<f64>().is_ok() {
        return Err(format!("add the unit, as in {text}degC"));
    }
    match parse_quantity(text)? {
        (kelvin, unit) if unit.same_dimension(&parse_unit("K")?) && kelvin > 0.0 => Ok(kelvin),
        _ => Err("give a temperature such as 25degC".to_owned()),
    }
}
