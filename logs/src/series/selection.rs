//! Keeps the rows of one battery, where a file holds those of several.

use crate::ReadOptions;
use crate::error::{Fault, excerpt};
use crate::file::names;
use crate::table::{Rows, Table};
use std::collections::BTreeSet;

/// Keys of titles that always say whose a row is.
const OWNERS: &str = "inst instance batteryid battid batid batteryindex batteryname packid cellid cellname \
    bmsid deviceid moduleid nodeid channel channelid serialnumber";
/// These do where their values take turns.
const LABELS: &str = "id battery batt bat pack cell bms device module node address addr name source unit \
    slot ch chan serial sn";

#[derive(Clone)]
pub struct Selection {
    column: usize,
    title: String,
    /// That of `--rows`, or else of the first row.
    value: Option<String>,
    is_chosen: bool,
    /// Those in the first rows.
    values: BTreeSet<String>,
}

impl Selection {
    /// `free` are the columns that hold no wanted quantity.
    pub fn of(table: &Table, free: &[usize], options: &ReadOptions) -> Result<Option<Self>, Fault> {
        let selection = |column: usize, value: Option<&String>| Self {
            column,
            title: excerpt(&table.titles[column].text),
            is_chosen: value.is_some(),
            value: value.cloned(),
            values: table.sample(column).map(excerpt).collect(),
        };
        if let Some((title, value)) = &options.rows {
            let column = table.column(
                title,
                &format!("--rows {}={}", excerpt(title), excerpt(value)),
            )?;
            return Ok(Some(selection(column, Some(value))));
        }
        let is_owner = |&column: &usize| {
            let among = |keys: &str| {
                keys.split_whitespace()
                    .any(|it| it == table.titles[column].key)
            };
            let takes_turns = || {
                let cells: Vec<&str> = table.sample(column).collect();
                let changes = cells.windows(2).filter(|it| it[0] != it[1]).count();
                let distinct = BTreeSet::from_iter(&cells).len();
                distinct <= (cells.len() / 3).min(32) && 5 * changes > 3 * cells.len()
            };
            table.titles[column].unit.is_none()
                && (among(OWNERS) || (among(LABELS) && takes_turns()))
        };
        Ok(free
            .iter()
            .copied()
            .find(is_owner)
            .map(|it| selection(it, None)))
    }

    pub fn keeps(&mut self, rows: &Rows) -> Result<bool, Fault> {
        let label = rows.label(self.column);
        if label.is_empty() {
            return Ok(!self.is_chosen);
        }
        let value = self.value.get_or_insert_with(|| label.clone().into_owned());
        let is_same =
            *value == label || value.parse::<f64>().is_ok_and(|it| Ok(it) == label.parse());
        if is_same || self.is_chosen {
            return Ok(is_same);
        }
        self.values.extend([excerpt(value), excerpt(&label)]);
        Err(Fault::new(
            format!(
                "the file holds several batteries: `{}` is {}",
                self.title,
                names(self.values.iter().map(String::as_str))
            ),
            format!(
                "choose one, as in `--rows '{}={}'`",
                self.title,
                excerpt(value)
            ),
        ))
    }

    /// Why no row is left, if that is its doing.
    pub fn emptiness(&self) -> Option<Fault> {
        let value = self.value.as_deref().filter(|_| self.is_chosen)?;
        let cure = format!(
            "give `--rows` one of {}",
            names(self.values.iter().map(String::as_str))
        );
        Some(Fault::new(
            format!("`{}` is never `{}`", self.title, excerpt(value)),
            cure,
        ))
    }
}
