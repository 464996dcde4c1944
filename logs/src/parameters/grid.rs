//! Finds the tables on a page of cells: down or across, side by side or one below another.

use super::Column;
use crate::error::{Fault, excerpt};
use crate::file::Bytes;
use crate::file::text::{Cells, Dialect, Lines};
use crate::table::aliases;
use crate::table::number::{Notation, is_missing, is_number, is_reading, split_unit};
use crate::table::units::Unit;
use crate::{Quantity, ReadOptions};

const MOST_CELLS: usize = 2_000_000;
const MOST_HEADER_ROWS: usize = 3;

#[derive(Clone, Default)]
struct Cell {
    text: String,
    line: u64,
}

impl Cell {
    fn is_empty(&self) -> bool {
        is_missing(&self.text) || self.text.chars().all(|it| "-:=#".contains(it))
    }

    fn is_number(&self) -> bool {
        let (digits, unit) = split_unit(&self.text);
        is_reading(&self.text) || (is_number(digits) && is_resistance(unit))
    }

    /// A number that says under what conditions others hold, such as `25 °C` or `0.5C`.
    fn is_condition(&self) -> bool {
        let unit = split_unit(&self.text).1;
        self.is_number()
            && [Quantity::Temperature, Quantity::Current]
                .iter()
                .any(|&it| Unit::of(it, unit).is_some())
    }

    fn is_value(&self) -> bool {
        self.is_number() && !self.is_condition()
    }

    fn is_label(&self) -> bool {
        !self.is_empty() && !self.is_value()
    }
}

fn is_resistance(unit: &str) -> bool {
    unit.to_lowercase().ends_with("ohm") || unit.ends_with(['\u{3a9}', '\u{2126}'])
}

type Row = Vec<Cell>;

/// Of `separators`, the last wins a tie.
pub fn tables(
    bytes: &Bytes,
    separators: &[u8],
    options: &ReadOptions,
) -> Result<Vec<Vec<Column>>, Fault> {
    let (mut rows, separator) = read(bytes, separators)?;
    let digits = rows.iter().flatten().map(|it| split_unit(&it.text).0);
    let notation = options.decimal.map_or_else(
        || Notation::of(digits, separator),
        |it| Ok(Notation::sure(it)),
    )?;
    if runs_across(&rows, notation) {
        let width = rows.first().map_or(0, Vec::len);
        rows = (0..width)
            .map(|at| rows.iter().map(|row| row[at].clone()).collect())
            .collect();
    }
    rows.retain(|row| !row.iter().all(Cell::is_empty));
    let is_data = Vec::from_iter((0..rows.len()).map(|at| holds_data(&rows, at, notation)));
    let (mut tables, mut at) = (Vec::new(), 0);
    while at < rows.len() {
        let start = at + is_data[at..].iter().take_while(|it| !**it).count();
        let end = start + is_data[start..].iter().take_while(|it| **it).count();
        // One row is a line of a preamble.
        if end - start > 1 {
            let header = &rows[at.max(start.saturating_sub(MOST_HEADER_ROWS))..start];
            tables.push(columns(header, &rows[start..end], notation)?);
        }
        at = end;
    }
    Ok(tables)
}

/// Rows of one width, and the separator that gave the most numbers.
fn read(bytes: &Bytes, separators: &[u8]) -> Result<(Vec<Row>, u8), Fault> {
    let too_many = || {
        Fault::new(
            "the file has no column of times, and is too long for a table",
            "name that column with `--column time=TITLE`",
        )
    };
    let (mut source, mut lines, mut size) = (Lines::new(bytes)?, Vec::new(), 0);
    while source.advance()? {
        size += source.text.len() + 1;
        if size > 8 * MOST_CELLS {
            return Err(too_many());
        }
        lines.push((source.origin, source.text.clone()));
    }
    let split = |line: &str, separator| {
        Cells::of(
            line,
            Dialect {
                separator,
                is_wrapped: separators.len() > 1,
            },
        )
    };
    let numbers = |&&separator: &&u8| -> usize {
        lines
            .iter()
            .take(300)
            .map(|it| {
                split(&it.1, separator)
                    .iter()
                    .filter(|it| is_reading(it))
                    .count()
            })
            .sum()
    };
    let separator = separators
        .iter()
        .max_by_key(numbers)
        .copied()
        .unwrap_or(b',');
    let row = |(line, text): &(u64, String)| {
        let text = if separator == b' ' {
            text.trim_start_matches(['#', '%'])
        } else {
            text
        };
        let cell = |it: &str| Cell {
            text: it.trim_start_matches(['#', ' ']).to_owned(),
            line: *line,
        };
        split(text, separator).iter().map(cell).collect()
    };
    let mut rows: Vec<Row> = lines.iter().map(row).collect();
    let width = rows.iter().map(Vec::len).max().unwrap_or(0);
    if width * rows.len() > MOST_CELLS {
        return Err(too_many());
    }
    rows.iter_mut()
        .for_each(|it| it.resize(width, Cell::default()));
    Ok((rows, separator))
}

/// Its first row of numbers has no titles above it, and a label on its left or the spread of an axis.
fn runs_across(rows: &[Row], notation: Notation) -> bool {
    let values = |row: &Row| row.iter().filter(|it| it.is_value()).count();
    let filled = rows.iter().filter(|row| !row.iter().all(Cell::is_empty));
    let above = filled.clone().take_while(|it| values(it) < 3).last();
    let mut numeric = filled.skip_while(|it| values(it) < 3);
    let (Some(first), Some(second)) = (numeric.next(), numeric.next()) else {
        return false;
    };
    let titles = above.map_or(0, |above| {
        above
            .iter()
            .zip(first)
            .filter(|it| it.0.is_label() && it.1.is_value())
            .count()
    });
    let start = |row: &Row| row.iter().position(Cell::is_value);
    let is_labelled = |row: &Row| row[..start(row).unwrap_or(0)].iter().any(Cell::is_label);
    let numbers = Vec::from_iter(
        first
            .iter()
            .filter_map(|it| notation.read_either(split_unit(&it.text).0)),
    );
    let highest = numbers.iter().copied().fold(0.0, f64::max);
    // No cell is tested at 80 degrees.
    let is_axis = highest >= 80.0 || (highest <= 1.0 && numbers.len() > 4);
    titles < 2
        && ((is_labelled(first) && is_labelled(second))
            || (start(second) < start(first) && is_axis))
}

/// A header may hold bare numbers, such as temperatures. Then the numbers below start further left,
/// and are of another size.
fn holds_data(rows: &[Row], at: usize, notation: Notation) -> bool {
    let start = |at: usize| rows.get(at)?.iter().position(Cell::is_value);
    let Some(own) = start(at) else {
        return false;
    };
    let is_first = at == 0 || start(at - 1).is_none();
    let overhangs =
        start(at + 1).is_some_and(|next| next < own && start(at + 2).is_none_or(|it| it < own));
    let value = |at: usize| notation.read_either(split_unit(&rows.get(at)?[own].text).0);
    let is_alike = value(at)
        .zip(value(at + 1))
        .is_some_and(|(a, b)| (0.6..1.6).contains(&(a / b)));
    !(is_first && overhangs) || is_alike
}

fn columns(header: &[Row], rows: &[Row], notation: Notation) -> Result<Vec<Column>, Fault> {
    let is_used =
        Vec::from_iter((0..rows[0].len()).map(|at| rows.iter().any(|row| !row[at].is_empty())));
    let mut columns = Vec::new();
    for at in (0..is_used.len()).filter(|&it| is_used[it]) {
        // Empty columns part the tables that stand side by side.
        let left = at - is_used[..at].iter().rev().take_while(|it| **it).count();
        let right = at + is_used[at..].iter().take_while(|it| **it).count();
        let (mut title, mut caption) = (Vec::new(), "");
        for (depth, row) in header.iter().enumerate() {
            let filled = row[left..right].iter().filter(|it| !it.is_empty()).count();
            let is_lowest = depth + 1 == header.len();
            let spanning = row[left..=at]
                .iter()
                .rfind(|it| !it.is_empty())
                .map_or("", |it| &it.text);
            let has_titles_above = header[..depth]
                .iter()
                .any(|it| it[left..right].iter().all(|it| !it.is_empty()));
            match filled {
                _ if is_lowest || (has_titles_above && right - left > 1) => {
                    title.push(row[at].text.as_str())
                }
                1 if !row[left].is_empty() && right - left > 1 => caption = spanning,
                _ => title.push(spanning),
            }
        }
        title.retain(|it| !it.is_empty());
        columns.push(column(at, (&title.join(" "), caption), rows, notation)?);
    }
    Ok(columns)
}

fn column(
    at: usize,
    (title, caption): (&str, &str),
    rows: &[Row],
    notation: Notation,
) -> Result<Column, Fault> {
    let filled = || rows.iter().map(|it| &it[at]).filter(|it| !it.is_empty());
    let is_words = 2 * filled().filter(|it| it.is_number()).count() < filled().count();
    let units = filled()
        .filter(|_| !is_words)
        .map(|it| split_unit(&it.text).1);
    let unit = units.into_iter().find(|it| !it.is_empty());
    let value = |cell: &Cell| {
        let (digits, own) = split_unit(&cell.text);
        let value = match notation
            .read_either(digits)
            .or(digits.parse().ok().filter(|it: &f64| it.is_finite()))
        {
            _ if cell.is_empty() => Some(f64::NAN),
            _ if is_words => Some(
                Some(aliases::direction(&cell.text))
                    .filter(|&it| it != 0.0)
                    .unwrap_or(f64::NAN),
            ),
            _ if !cell.is_number() => None,
            value if own.is_empty() || Some(own) == unit => value,
            value => value.and_then(|it| Unit::convert(it, own, unit?)),
        };
        value.ok_or_else(|| {
            let cause = format!(
                "`{}` is `{}`, which is not a number in that column's unit",
                excerpt(title),
                excerpt(&cell.text)
            );
            Fault::new(cause, "correct the cell, or empty it").on(cell.line)
        })
    };
    let values = rows
        .iter()
        .map(|row| value(&row[at]))
        .collect::<Result<_, _>>()?;
    let title = if title.is_empty() {
        (at + 1).to_string()
    } else {
        excerpt(title)
    };
    Ok(Column {
        title: unit
            .filter(|it| !title.contains(&format!("({it})")))
            .map_or(title.clone(), |it| format!("{title} ({it})")),
        caption: excerpt(caption),
        number: at + 1,
        values,
        is_words,
    })
}
