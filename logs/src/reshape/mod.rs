//! Rewrites texts that are no tables as tables: serial captures, JSON Lines and histories of events.

mod history;
mod pairs;
mod prefix;
mod records;

use crate::error::Fault;
use crate::file::Bytes;
use crate::file::text::Lines;

/// How many lines tell the form.
const SAMPLE_LINES: usize = 300;
const SAMPLE_BYTES: usize = 1 << 20;

/// A plain table comes back as it is.
pub fn tabled(bytes: Bytes) -> Result<Bytes, Fault> {
    let (mut lines, mut sample, mut size) = (Lines::new(&bytes)?, Vec::new(), 0);
    while sample.len() < SAMPLE_LINES && size < SAMPLE_BYTES && lines.advance()? {
        size += lines.text.len() + 1;
        sample.extend(Some(lines.text.trim().to_owned()).filter(|it| !it.is_empty()));
    }
    let is_json = sample.first().is_some_and(|it| it.starts_with('{'));
    if is_json && sample.iter().any(|it| it.contains("\"BPX\"")) {
        return Err(Fault::new(
            "this is a BPX file, which holds the parameters of a physical model and no log",
            "simulate the cell with it, as PyBaMM can, and give those logs or a table of its OCV",
        ));
    }
    if let Some(layout) = history::Layout::of(&sample) {
        history::pivoted(&bytes, &layout)
    } else if records::are_records(&sample) {
        records::tabled(&bytes)
    } else if let Some(separator) = prefix::separator_after(&sample) {
        prefix::as_first_column(&bytes, separator)
    } else {
        Ok(bytes)
    }
}

/// A cell of a rewritten line, whose cells lie between tabs.
fn cell(text: &str) -> String {
    text.replace(['\t', '\n', '\r', '"'], " ")
}
