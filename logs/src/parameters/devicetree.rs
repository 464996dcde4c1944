//! Reads a battery's node of a devicetree, as Linux's `simple-battery` and Zephyr's bindings define it.

use super::{Column, Facts, Sheet};
use crate::error::{Fault, excerpt};
use crate::file::text::Lines;
use crate::file::{Bytes, names};
use std::collections::BTreeMap;

const TABLE: &str = "ocv-capacity-table-";
const MOST_BYTES: usize = 1 << 20;

type Properties = BTreeMap<String, String>;

/// `None` for any other file. `wanted` is part of a node's label or name.
pub fn read(bytes: &Bytes, wanted: Option<&str>) -> Result<Option<Sheet>, Fault> {
    let (mut lines, mut text) = (Lines::new(bytes)?, String::new());
    // A file that is no text has its own reader.
    while text.len() < MOST_BYTES && lines.advance().unwrap_or(false) {
        text.extend([lines.text.split("//").next().unwrap_or_default(), " "]);
    }
    if !text.contains(TABLE) {
        return Ok(None);
    }
    let mut nodes = nodes(&text);
    nodes.retain(|it| it.1.keys().any(|it| it.starts_with(TABLE)));
    let all = names(nodes.iter().map(|it| it.0.as_str()));
    nodes.retain(|it| {
        wanted.is_none_or(|wanted| it.0 == wanted || it.0.split(':').any(|it| it.trim() == wanted))
    });
    match &nodes[..] {
        [(_, properties)] => sheet(properties).map(Some),
        _ => Err(Fault::new(
            format!("the devicetree's batteries are {all}"),
            "choose one with `--sheet NAME`",
        )),
    }
}

fn nodes(text: &str) -> Vec<(String, Properties)> {
    let mut parts = text.split("/*");
    let first = parts.next().unwrap_or_default();
    let after_comments = parts.map(|it| it.split_once("*/").map_or("", |it| it.1));
    let text: String = std::iter::once(first).chain(after_comments).collect();
    let (mut open, mut closed) = (vec![(String::new(), Properties::new())], Vec::new());
    for statement in text.split_inclusive([';', '{', '}']) {
        if let Some(name) = statement.strip_suffix('{') {
            let name = name.rsplit(['>', '"']).next().unwrap_or_default();
            open.push((excerpt(name.trim()), Properties::new()));
        } else if statement.ends_with('}') {
            closed.extend(open.pop());
        } else if let Some(((name, value), node)) = statement.split_once('=').zip(open.last_mut()) {
            let name = name.split_whitespace().last().unwrap_or_default();
            node.1
                .insert(name.to_owned(), value.trim_end_matches(';').to_owned());
        }
    }
    closed.into_iter().chain(open).collect()
}

fn numbers(properties: &Properties, name: &str) -> Result<Vec<f64>, Fault> {
    let value = properties.get(name).map_or("", String::as_str);
    let words = value.split(|it: char| it.is_whitespace() || "<>,()".contains(it));
    let number = |word: &str| {
        let hexadecimal = word
            .strip_prefix("0x")
            .and_then(|it| u32::from_str_radix(it, 16).ok());
        let number = hexadecimal
            .map(|it| it as i32)
            .or(word.parse().ok())
            .map(f64::from);
        number.ok_or_else(|| {
            let cause = format!("`{name}` holds `{}`, which is no number", excerpt(word));
            Fault::new(cause, "write the numbers out, or give the build's `zephyr.dts`, in which macros are expanded")
        })
    };
    words.filter(|it| !it.is_empty()).map(number).collect()
}

fn sheet(properties: &Properties) -> Result<Sheet, Fault> {
    let micro = |name| {
        Ok::<_, Fault>(
            numbers(properties, name)?
                .first()
                .map(|it| it / 1e6)
                .filter(|&it| it > 0.0),
        )
    };
    let facts = Facts {
        capacity: micro("charge-full-design-microamp-hours")?.map(|it| it * 3600.0),
        resistance: micro("factory-internal-resistance-micro-ohms")?,
        empty_voltage: micro("voltage-min-design-microvolt")?,
        full_voltage: micro("constant-charge-voltage-max-microvolt")?,
        taper_current: micro("charge-term-current-microamp")?,
        temperature: None,
    };
    let column = |number, title: String, values| Column {
        title,
        caption: String::new(),
        number,
        values,
        is_words: false,
    };
    let every_other =
        |numbers: &[f64], from| Vec::from_iter(numbers.iter().copied().skip(from).step_by(2));
    let (temperatures, mut tables) = (numbers(properties, "ocv-capacity-celsius")?, Vec::new());
    for name in properties.keys().filter(|it| it.starts_with(TABLE)) {
        let table = numbers(properties, name)?;
        // Linux pairs each voltage with its charge. Zephyr's voltages are evenly spread, from empty.
        let (socs, voltages) =
            match table.len() % 2 == 0 && every_other(&table, 1).iter().all(|&it| it <= 100.0) {
                true => (every_other(&table, 1), every_other(&table, 0)),
                false => (
                    (0..table.len())
                        .map(|it| 100.0 * it as f64 / (table.len() - 1).max(1) as f64)
                        .collect(),
                    table,
                ),
            };
        let celsius = name[TABLE.len()..]
            .parse()
            .ok()
            .and_then(|it: usize| temperatures.get(it));
        let title = celsius.map_or("OCV (uV)".to_owned(), |it| format!("OCV at {it} degC (uV)"));
        tables.push(vec![
            column(1, "SOC (%)".to_owned(), socs),
            column(2, title, voltages),
        ]);
    }
    let by_temperature = numbers(properties, "resistance-temp-table")?;
    if let Some(ohms) = facts
        .resistance
        .filter(|_| by_temperature.len() >= 4 && by_temperature.len() % 2 == 0)
    {
        let resistances = Vec::from_iter(
            every_other(&by_temperature, 1)
                .iter()
                .map(|it| it / 100.0 * ohms),
        );
        tables.push(vec![
            column(1, "SOC (%)".to_owned(), vec![50.0; resistances.len()]),
            column(
                2,
                "temperature (degC)".to_owned(),
                every_other(&by_temperature, 0),
            ),
            column(3, "DCIR (ohm)".to_owned(), resistances),
        ]);
    }
    Ok(Sheet { tables, facts })
}
