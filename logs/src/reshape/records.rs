//! Gathers lines of names and values into rows. A row ends where a name comes again.

use super::{cell, pairs, prefix};
use crate::error::Fault;
use crate::file::Bytes;
use crate::file::spool::Spooler;
use crate::file::text::Lines;
use std::collections::BTreeMap;

/// A capture's stray messages may each bring a name, and the readings come early.
const MOST_COLUMNS: usize = 1000;

/// Whether a fair share of the lines repeat a name, and few are rows of a table.
pub fn are_records(sample: &[String]) -> bool {
    let lines: Vec<_> = sample.iter().map(|it| pairs::of(it)).collect();
    let mut counts = BTreeMap::<&str, usize>::new();
    let records = || lines.iter().filter(|it| !it.has_bare_number);
    for (name, _) in records().flat_map(|it| &it.pairs) {
        *counts.entry(name).or_default() += 1;
    }
    let least = (sample.len() / 30).max(2);
    let repeating = records()
        .filter(|it| it.pairs.iter().any(|it| counts[it.0.as_str()] >= least))
        .count();
    let rows = lines.len() - records().count();
    4 * repeating > sample.len() && 4 * rows < repeating
}

#[derive(Default)]
struct Record {
    /// The time comes first.
    cells: Vec<Option<String>>,
    line: u64,
    /// Of the line that gave the time. A stray message has fewer than the readings.
    most_pairs: usize,
}

pub fn tabled(bytes: &Bytes) -> Result<Bytes, Fault> {
    let (mut lines, mut spooler) = (Lines::new(bytes)?, Spooler::new());
    let (mut columns, mut record) = (BTreeMap::<String, usize>::new(), Record::default());
    let (mut has_times, mut last_pairs) = (false, 0);
    while lines.advance()? {
        let found = pairs::of(&lines.text);
        let is_cut_off = lines.is_unfinished && found.pairs.len() < last_pairs;
        if found.has_bare_number && !found.pairs.is_empty() {
            // As a row of text, a garbled line gets the warning that those do.
            spooler.add(lines.number, &vec!["?"; columns.len() + 1].join("\t"))?;
        }
        if found.has_bare_number || found.pairs.is_empty() || is_cut_off {
            continue;
        }
        last_pairs = found.pairs.len();
        let mut placed = Vec::new();
        for (name, value) in found.pairs {
            let next = columns.len() + 1;
            if next <= MOST_COLUMNS || columns.contains_key(&name) {
                placed.push((*columns.entry(name).or_insert(next), value));
            }
        }
        record.cells.resize(columns.len() + 1, None);
        if placed.iter().any(|it| record.cells[it.0].is_some()) {
            record.write(&mut spooler)?;
        }
        if placed.len() > record.most_pairs {
            has_times |= found.time.is_some();
            (record.most_pairs, record.line, record.cells[0]) =
                (placed.len(), lines.number, found.time);
        }
        placed
            .into_iter()
            .for_each(|(column, value)| record.cells[column] = Some(value));
    }
    record.write(&mut spooler)?;
    let mut titles = vec![String::new(); columns.len() + 1];
    if has_times {
        let is_taken = columns.contains_key(prefix::TITLE);
        titles[0] = if is_taken {
            "system time"
        } else {
            prefix::TITLE
        }
        .to_owned();
    } else {
        titles[0] = "-".to_owned();
    }
    columns
        .into_iter()
        .for_each(|(name, column)| titles[column] = cell(&name));
    spooler.finish(Some(&titles.join("\t")))
}

impl Record {
    fn write(&mut self, spooler: &mut Spooler) -> Result<(), Fault> {
        let cells = self
            .cells
            .iter_mut()
            .map(|it| it.take().map_or("-".to_owned(), |it| cell(&it)));
        self.most_pairs = 0;
        spooler.add(self.line, &cells.collect::<Vec<_>>().join("\t"))
    }
}
