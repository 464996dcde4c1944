//! Quantities that a log spreads over several columns: a current by direction, and a pack by cell.

use super::title::Title;
use super::units::Unit;
use super::{Rows, Table, aliases};
use crate::Quantity;

/// What is left of a cell's title without its number.
const CELL_KEYS: &str = "cell cellv cellvolt cellvolts cellvoltage cellvoltages cells vcell ucell vc cv v u \
    volt volts voltage voltages voltagecell voltagecellv cellmv c zelle";

/// How the other columns join a binding's own.
#[derive(Clone, Debug, Default)]
pub enum Blend {
    #[default]
    Alone,
    /// Its own is the discharge current. This is the charge current, and the factor to its unit.
    LessCharge(usize, f64),
    /// The other cells of a pack.
    Sum(Vec<usize>),
}

impl Blend {
    /// NaN for an empty cell. The error is the column that holds no number.
    pub fn read(&self, rows: &Rows, column: usize) -> Result<f64, usize> {
        let number = |column| rows.number(column).ok_or(column);
        let own = number(column)?;
        match self {
            Self::Alone => Ok(own),
            Self::Sum(others) => others
                .iter()
                .try_fold(own, |sum, &it| Ok(sum + number(it)?)),
            &Self::LessCharge(other, factor) => {
                Ok(match (own.abs(), factor * number(other)?.abs()) {
                    (out, into) if into.is_nan() => out,
                    (out, into) if out.is_nan() => -into,
                    (out, into) => out - into,
                })
            }
        }
    }
}

/// The discharge current's column, where the charge current has another. `ranked` are all currents.
pub fn by_direction(table: &Table, ranked: &[usize]) -> Option<(usize, Blend)> {
    let direction = |title: &Title| {
        let of_word = |word: &String| match word.as_str() {
            "out" => 1.0,
            "in" => -1.0,
            word if word.len() > 1 => aliases::direction(word),
            _ => 0.0,
        };
        title.words().iter().map(of_word).sum::<f64>()
    };
    let only = |wanted: f64| match Vec::from_iter(
        ranked
            .iter()
            .filter(|&&it| direction(&table.titles[it]) == wanted),
    )[..]
    {
        [&column] => Some(column),
        _ => None,
    };
    let (out, into) = only(1.0).zip(only(-1.0))?;
    let size = |column: usize| {
        let written = table.titles[column].unit.as_deref();
        written
            .and_then(|it| Unit::scaled(Quantity::Current, it))
            .map(|it| it.0 * it.1.to_si(1.0))
    };
    let factor = size(into).zip(size(out)).map_or(1.0, |it| it.0 / it.1);
    Some((out, Blend::LessCharge(into, factor)))
}

/// The columns of a pack's cell voltages, in the order of their numbers.
pub fn cell_voltages(table: &Table) -> Vec<usize> {
    let numbered = |(column, title): (usize, &Title)| {
        let is_index = title
            .unit
            .as_deref()
            .is_some_and(|it| it.parse::<u16>().is_ok());
        let key = if is_index {
            format!("{}{}", title.key, title.unit.as_ref()?)
        } else {
            title.key.clone()
        };
        let is_voltage = is_index
            || title
                .unit
                .as_deref()
                .is_none_or(|it| Unit::scaled(Quantity::Voltage, it).is_some());
        let digits = key.trim_end_matches(char::is_alphabetic);
        let number: u16 = digits[digits
            .trim_end_matches(|it: char| it.is_ascii_digit())
            .len()..]
            .parse()
            .ok()?;
        let letters = key.replace(|it: char| it.is_ascii_digit(), "");
        let is_cell = CELL_KEYS.split_whitespace().any(|it| {
            letters == it || (it.len() > 6 && it.contains("cell") && letters.ends_with(it))
        });
        // A monitor's spare inputs read zero.
        let is_used = table.first_numbers(column).iter().any(|&it| it != 0.0);
        (is_voltage && is_cell && is_used).then_some((letters, number, column))
    };
    let mut found: Vec<_> = table
        .titles
        .iter()
        .enumerate()
        .filter_map(numbered)
        .collect();
    found.sort_unstable();
    let families = found.chunk_by(|a, b| a.0 == b.0);
    let is_series = |it: &&[(String, u16, usize)]| {
        it.len() > 1 && it.windows(2).all(|it| it[1].1 == it[0].1 + 1)
    };
    let largest = families.filter(is_series).max_by_key(|it| it.len());
    largest.unwrap_or_default().iter().map(|it| it.2).collect()
}
