//! What a terminal or a logging library puts before each line of a serial capture.

use crate::error::Fault;
use crate::file::Bytes;
use crate::file::spool::Spooler;
use crate::file::text::Lines;
use crate::table::clock;
use crate::table::number::is_number;

/// The title of the prefix's time. A device's own count of time ranks above it.
pub const TITLE: &str = "timestamp";

/// Its time, as a cell that can be read, and the rest of the line.
pub fn split(line: &str) -> (Option<String>, String) {
    let line = without_colours(line);
    let (mut time, mut rest) = (None, line.trim());
    // The innermost of several is the device's own.
    while let Some((inner, after)) = leading_time(rest) {
        (time, rest) = (Some(inner), after.trim_start());
    }
    if time.is_some() {
        rest = without_labels(rest);
    }
    (time, rest.to_owned())
}

fn without_colours(line: &str) -> String {
    let mut parts = line.split("\x1b[");
    let first = parts.next().unwrap_or_default();
    let after =
        |part| str::split_once(part, |it: char| it.is_ascii_alphabetic()).map_or("", |it| it.1);
    std::iter::once(first).chain(parts.map(after)).collect()
}

fn leading_time(line: &str) -> Option<(String, &str)> {
    let seconds =
        |count: f64| format!("0:00:{:09.6}", count % 60.0).replacen("0:00", &minutes(count), 1);
    let count = |text: &str| {
        text.trim()
            .parse::<f64>()
            .ok()
            .filter(|it| (0.0..1e10).contains(it))
    };
    if let Some((inner, rest)) = line.strip_prefix('[').and_then(|it| it.split_once(']')) {
        // Zephyr writes `00:00:01.004,150`, and Linux `12.345678`.
        let joined = if inner.contains('.') {
            inner.replace(',', "")
        } else {
            inner.to_owned()
        };
        let uptime = count(inner).filter(|_| inner.contains('.')).map(seconds);
        return Some((
            Some(joined).filter(|it| clock::is_time(it)).or(uptime)?,
            rest,
        ));
    }
    // ESP-IDF writes `I (1004) `, in milliseconds.
    if let Some((inner, rest)) = (line.strip_prefix(['I', 'W', 'E', 'D', 'V']))
        .and_then(|it| it.strip_prefix(" (")?.split_once(") "))
    {
        return Some((seconds(count(inner)? / 1e3), rest));
    }
    let marked = ["->", " > ", "> "]
        .iter()
        .find_map(|it| line.split_once(it));
    let (time, rest) = marked.filter(|it| clock::is_time(it.0.trim()))?;
    Some((time.trim().to_owned(), rest))
}

fn minutes(seconds: f64) -> String {
    let minutes = (seconds / 60.0) as u64;
    format!("{}:{:02}", minutes / 60, minutes % 60)
}

/// A bare time before pairs, as in `2025-03-14 23:59:55 V=3.9`. Before cells it is a column.
pub fn split_bare(line: &str) -> Option<(&str, &str)> {
    let ends = line
        .match_indices([' ', '\t'])
        .take(2)
        .map(|it| it.0)
        .collect::<Vec<_>>();
    let parts = ends.into_iter().rev().map(|end| line.split_at(end));
    parts
        .map(|it| (it.0.trim_end_matches([':', ',', ';']), it.1))
        .find(|it| clock::is_time(it.0))
}

/// Drops a level such as `<inf>`, and a module such as `gauge:` that no value follows.
fn without_labels(mut rest: &str) -> &str {
    while let Some((word, after)) = rest.split_once(' ') {
        let is_level = word.starts_with(['<', '[']) && word.ends_with(['>', ']']);
        let is_module =
            word.ends_with(':') && !after.contains([':', '=']) && after.contains([',', ';']);
        if !(is_level || is_module) {
            break;
        }
        rest = after.trim_start();
    }
    rest
}

/// The separator of the cells that follow the prefix, if most lines have both.
pub fn separator_after(sample: &[String]) -> Option<char> {
    let prefixed = sample
        .iter()
        .map(|it| split(it))
        .filter(|it| it.0.is_some());
    let rests: Vec<String> = prefixed.map(|it| it.1).collect();
    let numbers = |separator: &char| {
        let cells = rests.iter().flat_map(|it| it.split(*separator));
        cells.filter(|it| is_number(it.trim())).count()
    };
    let best = [' ', ',', '|', ';', '\t'].into_iter().max_by_key(numbers);
    best.filter(|_| 2 * rests.len() > sample.len())
}

pub fn as_first_column(bytes: &Bytes, separator: char) -> Result<Bytes, Fault> {
    let (mut lines, mut spooler) = (Lines::new(bytes)?, Spooler::new());
    while lines.advance()? {
        let (time, rest) = split(&lines.text);
        let has_numbers = rest.split(separator).any(|it| is_number(it.trim()));
        let first = time.as_deref().filter(|_| has_numbers).unwrap_or(TITLE);
        match rest.is_empty() {
            true => spooler.add(lines.number, "")?,
            false => spooler.add(lines.number, &format!("\"{first}\"{separator}{rest}"))?,
        }
    }
    spooler.finish(None)
}
