//! Reads the names and values of one line: `V: 3.9, I: 2 mA`, `V=3.9 I=2`, or a JSON object.

use super::prefix;
use crate::table::number::{is_missing, is_number};
use crate::table::units::Unit;
use serde_json::Value;

#[derive(Default)]
pub struct Pairs {
    pub time: Option<String>,
    pub pairs: Vec<(String, String)>,
    /// Whether a number stood alone, as in a table's row.
    pub has_bare_number: bool,
}

pub fn of(line: &str) -> Pairs {
    let (mut time, rest) = prefix::split(line);
    let mut rest = rest.as_str();
    if let Some((bare, after)) = prefix::split_bare(rest) {
        (time, rest) = (Some(bare.to_owned()), after);
    }
    let mut found = Pairs {
        time,
        ..Pairs::default()
    };
    let object = rest
        .find('{')
        .zip(rest.rfind('}'))
        .and_then(|(from, to)| rest.get(from..=to));
    match object.and_then(|it| serde_json::from_str::<Value>(it).ok()) {
        Some(object) => {
            let before = rest.split('{').next().unwrap_or_default();
            found.has_bare_number = before
                .split([',', ';', '\t'])
                .any(|it| is_number(it.trim()));
            flatten(String::new(), object, &mut found.pairs);
        }
        None => found.read_text(rest),
    }
    found
}

fn flatten(name: String, value: Value, pairs: &mut Vec<(String, String)>) {
    let inner =
        |part: &dyn std::fmt::Display| format!("{name}_{part}").trim_start_matches('_').to_owned();
    match value {
        Value::Object(fields) => {
            (fields.into_iter()).for_each(|it| flatten(inner(&it.0), it.1, pairs))
        }
        Value::Array(items) => {
            (items.into_iter().enumerate()).for_each(|it| flatten(inner(&it.0), it.1, pairs))
        }
        Value::String(text) => pairs.push((name, text)),
        other => pairs.push((name, other.to_string())),
    }
}

impl Pairs {
    fn read_text(&mut self, text: &str) {
        for part in parts(text) {
            let mut rest = part.trim();
            while let Some((name, after)) = rest.split_once([':', '=']) {
                let name = name.trim().trim_matches(['>', '{', '[', '"', '\'', ' ']);
                let (value, after_value) = value(after.trim_start());
                if !name.contains(char::is_alphabetic)
                    || name.starts_with(|it: char| it.is_ascii_digit())
                {
                    self.has_bare_number = true;
                    return;
                }
                // A word before another name is a module's, as in `gauge: V: 3.9`.
                let is_value =
                    value.starts_with(|it: char| !it.is_alphabetic()) || is_missing(value);
                let is_word = !is_value && !value.ends_with(':') && !value.contains([':', '=']);
                if is_value
                    || (is_word && !after_value.trim_start().starts_with([':', '=']))
                        && (after_value.is_empty() || !after.starts_with(' '))
                {
                    self.pairs.push((
                        name.to_owned(),
                        value.trim_matches(['"', '}', ']']).to_owned(),
                    ));
                    rest = after_value;
                } else {
                    rest = after;
                }
            }
            self.has_bare_number |= rest.split_whitespace().next().is_some_and(is_number);
        }
    }
}

/// A comma between digits may be a decimal one, but only in a line that has no decimal point.
fn parts(text: &str) -> Vec<&str> {
    let is_digit = |at: Option<usize>| {
        at.and_then(|it| text.as_bytes().get(it))
            .is_some_and(u8::is_ascii_digit)
    };
    let may_be_decimal =
        !text.contains('.') && text.matches([':', '=']).count() >= text.matches(',').count();
    let is_end = |&(at, mark): &(usize, &str)| {
        !(mark == "," && may_be_decimal && is_digit(at.checked_sub(1)) && is_digit(Some(at + 1)))
    };
    let ends = text
        .match_indices([',', ';', '|'])
        .filter(is_end)
        .map(|it| it.0);
    let mut start = 0;
    let parts = ends
        .chain([text.len()])
        .map(|end| &text[std::mem::replace(&mut start, end + 1)..end]);
    parts.collect()
}

/// The first word, with a unit that follows it, and the rest.
fn value(text: &str) -> (&str, &str) {
    if let Some(end) = text.strip_prefix('"').and_then(|it| it.find('"')) {
        return text.split_at(end + 2);
    }
    let end_of = |from: usize| {
        text[from..]
            .find(char::is_whitespace)
            .map_or(text.len(), |it| from + it)
    };
    let end = end_of(0);
    let next = text.len() - text[end..].trim_start().len();
    let names_next = text[end_of(next)..].trim_start().starts_with([':', '=']);
    match Unit::is_known(&text[next..end_of(next)]) && !names_next {
        true => text.split_at(end_of(next)),
        false => text.split_at(end),
    }
}
