//! Finds the header and the separator among the first lines of a text.

use super::number::{is_missing, is_number, is_reading};
use super::title::Title;
use super::units::Unit;
use super::{aliases, clock};
use crate::Quantity::{Current, Soc, Temperature, Time, Voltage};
use crate::error::Fault;
use crate::file::text::{Cells, Dialect, Lines, binary, unwrapped};
use std::collections::BTreeSet;

/// How many lines are searched for the header, and judged for their notation.
const LINES: usize = 3000;
const BYTES: usize = 1 << 23;
/// How many lines may lie between a header and its first row.
const REACH: usize = 6;

pub struct Header {
    pub dialect: Dialect,
    pub titles: Vec<Title>,
    /// 0 where the text has no header, and its columns go by number.
    pub line: u64,
    /// The last line that is not a row.
    pub end: u64,
    /// The empty cells that tell the rows from the summaries of steps and cycles between them.
    pub indent: usize,
    pub sample: Vec<Cells>,
}

/// The header is the line that names the most quantities, and has numbers below it.
pub fn find(mut source: Lines, separators: &[u8], names: &[&str]) -> Result<Header, Fault> {
    let (mut lines, mut bytes) = (Vec::new(), 0);
    while lines.len() < LINES && bytes < BYTES && source.advance()? {
        bytes += source.text.len();
        if !source
            .text
            .trim_matches([' ', '\t', ',', ';', '\0'])
            .is_empty()
        {
            lines.push((source.number, source.text.clone()));
        }
    }
    let controls = lines
        .iter()
        .flat_map(|it| it.1.bytes())
        .filter(|&it| it < 9)
        .count();
    if controls > 8 && controls > bytes / 50 {
        return Err(binary());
    }
    let dialects = |line: &str| {
        let is_wrapped = unwrapped(line).is_some();
        let found = separators
            .iter()
            .filter(|it| line.as_bytes().contains(it) || **it == separators[0]);
        found
            .map(|&separator| Dialect {
                separator,
                is_wrapped: is_wrapped && separators.len() > 1,
            })
            .collect::<Vec<_>>()
    };
    let (mut best, mut rows_since): (Option<(Score, usize, Dialect)>, _) = (None, 0);
    for (index, (_, line)) in lines.iter().enumerate() {
        let is_row = dialects(line)
            .iter()
            .any(|&it| is_row(&Cells::of(line, it)));
        rows_since = if is_row { rows_since + 1 } else { 0 };
        if best.is_some_and(|best| best.0.is_usable) && rows_since > 100 {
            break;
        }
        for dialect in dialects(line) {
            let score = Score::of(&lines[index..], dialect, names);
            let is_better = |best: (Score, usize, _)| {
                score > Some(best.0) && (best.1 == index || lines[best.1].1 != *line)
            };
            if let Some(score) =
                score.filter(|it| (it.known > 0 || !is_row) && best.is_none_or(is_better))
            {
                (best, rows_since) = (Some((score, index, dialect)), 0);
            }
        }
    }
    match (best, lines.first()) {
        (Some((score, index, dialect)), _) if score.known > 0 || score.has_rows || index == 0 => {
            Ok(titled(&lines, index, dialect))
        }
        (_, Some((_, first))) => {
            let numbers = |it: &Dialect| {
                Cells::of(first, *it)
                    .iter()
                    .filter(|it| is_number(it))
                    .count()
            };
            let dialect = dialects(first)
                .into_iter()
                .rev()
                .max_by_key(numbers)
                .ok_or_else(binary)?;
            let sample: Vec<_> = lines.iter().map(|it| Cells::of(&it.1, dialect)).collect();
            let titles = (1..=sample
                .iter()
                .map(Cells::width)
                .max()
                .unwrap_or(0)
                .max(sample[0].count().min(sample[0].width() + 2)))
                .map(|it| Title::new(&it.to_string()))
                .collect();
            Ok(Header {
                dialect,
                titles,
                line: 0,
                end: 0,
                indent: 0,
                sample,
            })
        }
        _ => Err(Fault::new(
            "the log is empty",
            "a log needs a header, and a row for each step",
        )),
    }
}

/// Compared field by field.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Score {
    is_usable: bool,
    known: usize,
    has_rows: bool,
    is_as_wide_as_rows: bool,
    has_separator: bool,
    /// `Volts` is a title, but less so below one.
    is_no_row_of_units: bool,
    nearness: usize,
}

impl Score {
    fn of(lines: &[(u64, String)], dialect: Dialect, names: &[&str]) -> Option<Self> {
        let cells = Cells::of(&lines[0].1, dialect);
        let titles: Vec<_> = cells.iter().take(1000).map(Title::new).collect();
        let quantities = [Time, Current, Voltage, Temperature, Soc];
        let meaning = |title: &Title| {
            let is_named =
                |name: &&str| title.stem.eq_ignore_ascii_case(name) || title.text == *name;
            let is_alias = |&it: &_| aliases::rank(it, title).is_some() && !title.key.is_empty();
            (quantities.iter().position(is_alias))
                .or_else(|| Some(quantities.len() + names.iter().position(is_named)?))
        };
        let known = titles
            .iter()
            .filter_map(meaning)
            .collect::<BTreeSet<_>>()
            .len();
        // A grid's header may have numbers for all titles but its first.
        let is_grid = known == 1 && titles.len() > 2 && !is_value(cells.get(0));
        let is_unit_row = known < 2 && cells.iter().all(|it| it.is_empty() || is_unit(it));
        if (is_row(&cells) && !is_grid) || (is_unit_row && known == 0) {
            return None;
        }
        let below = lines[1..]
            .iter()
            .take(REACH)
            .map(|it| Cells::of(&it.1, dialect));
        let row = below.enumerate().find(|(_, row)| {
            let values = row.iter().filter(|it| is_value(it)).count();
            values >= cells.width().min(2)
                && (dialect.separator != b' ' || row.width() == cells.width())
        });
        // Words with no rows to match are a sentence, or parts of titles.
        let known = if dialect.separator == b' ' && row.is_none() {
            0
        } else {
            known
        };
        Some(Self {
            is_usable: known > 0 && row.is_some(),
            known,
            has_rows: row.is_some(),
            is_as_wide_as_rows: row.as_ref().is_some_and(|it| it.1.width() == cells.width()),
            has_separator: dialect.separator != b' ' && cells.width() > 1,
            is_no_row_of_units: 2 * cells.iter().filter(|it| is_unit(it)).count() <= cells.width(),
            nearness: row.map_or(0, |it| REACH - it.0),
        })
    }
}

fn is_value(cell: &str) -> bool {
    is_reading(cell) || clock::is_time(cell)
}

fn is_row(cells: &Cells) -> bool {
    let filled = cells.iter().filter(|it| !is_missing(it)).count();
    2 * cells.iter().filter(|it| is_value(it)).count() >= filled
}

fn is_unit(cell: &str) -> bool {
    cell.starts_with(['[', '(']) || Unit::is_known(cell)
}

fn titled(lines: &[(u64, String)], index: usize, dialect: Dialect) -> Header {
    let above = index
        .checked_sub(1)
        .map(|it| Cells::of(&lines[it].1, dialect));
    let lines = &lines[index..];
    let mut cells = Cells::of(&lines[0].1, dialect);
    if dialect.separator == b' ' {
        cells.split(lines[0].1.trim_start_matches(['#', '~', '%']), dialect);
    }
    let mut titles: Vec<_> = cells.iter().map(Title::new).collect();
    let mut sample: Vec<_> = lines[1..]
        .iter()
        .map(|it| Cells::of(&it.1, dialect))
        .collect();
    let mut end = lines[0].0;
    let is_wordy = |row: &&Cells| !row.iter().any(|it| is_value(it) && it != "1");
    let is_units = |row: &&Cells| row.iter().any(is_unit) && is_wordy(row);
    // More rows of the header. Those of a log with indented steps are no part of this one.
    let count = sample.iter().take(REACH).take_while(is_wordy).count();
    let count = if count < sample.len() {
        count
    } else {
        sample.iter().take(1).filter(is_units).count()
    };
    let below: Vec<Cells> = sample.drain(..count).collect();
    end = lines.get(count).map_or(end, |it| it.0);
    let neighbours = || below.iter().chain(above.iter().filter(is_wordy));
    for row in neighbours().filter(|it| !is_units(it)) {
        tell_twins_apart(&mut titles, row);
    }
    let is_all_units =
        |row: &&Cells| row.iter().filter(|it| is_unit(it)).count() > titles.len() / 2;
    if let Some(units) = below
        .iter()
        .find(is_units)
        .or(above.iter().filter(is_units).find(is_all_units))
    {
        (titles.iter_mut().zip(units.iter())).for_each(|(title, unit)| title.add_unit(unit));
    }
    let indent = cells.indent();
    let indent = if sample.iter().any(|row| row.indent() == indent) {
        indent
    } else {
        0
    };
    sample.retain(|row| row.indent() >= indent);
    Header {
        dialect,
        titles,
        line: lines[0].0,
        end,
        indent,
        sample,
    }
}

/// Puts another row of the header before the titles that come twice. A cell there spans the empty
/// ones that follow it.
fn tell_twins_apart(titles: &mut [Title], row: &Cells) {
    let texts: Vec<String> = titles.iter().take(1000).map(|it| it.text.clone()).collect();
    for (column, text) in texts.iter().enumerate().filter(|it| !it.1.is_empty()) {
        let group = (0..=column)
            .rev()
            .map(|it| row.get(it))
            .find(|it| !it.is_empty());
        if let Some(group) =
            group.filter(|_| row.width() > 1 && texts.iter().filter(|it| *it == text).count() > 1)
        {
            titles[column] = Title::new(&format!("{group} {text}"));
        }
    }
}
