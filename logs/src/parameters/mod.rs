//! Tables of numbers that are no logs, such as a datasheet's open-circuit voltage.

mod devicetree;
mod grid;

use crate::error::{Fault, LogError};
use crate::file::{self, Bytes, Content};
use crate::series::temperature;
use crate::table::{Table, aliases};
use crate::{Quantity, ReadOptions};
use std::collections::BTreeSet;
use std::path::Path;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sheet {
    /// The columns of each table in the file. A table that runs across the page is turned.
    pub tables: Vec<Vec<Column>>,
    pub facts: Facts,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    /// All its cells of the header, and then the unit that its other cells name.
    pub title: String,
    /// The heading that tells its table from the others of the file.
    pub caption: String,
    /// From 1. In a table that runs across the page, it is the row's.
    pub number: usize,
    /// As written, and NaN where empty. Words for discharge are 1, for charge -1, and others NaN.
    pub values: Vec<f64>,
    pub is_words: bool,
}

/// What a file says of a cell beside its tables, in SI units.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Facts {
    pub capacity: Option<f64>,
    pub resistance: Option<f64>,
    pub empty_voltage: Option<f64>,
    pub full_voltage: Option<f64>,
    pub taper_current: Option<f64>,
    /// By the file's name.
    pub temperature: Option<f64>,
}

/// `None` if the file has a column of times.
pub fn read_table(path: &Path, options: &ReadOptions) -> Result<Option<Sheet>, LogError> {
    let name = path.display().to_string();
    let mut sheet = read(path, options).map_err(|fault| fault.at(&name))?;
    if let Some(sheet) = &mut sheet {
        sheet.facts.temperature = temperature::in_name(&name).map(|it| it + 273.15);
    }
    Ok(sheet)
}

fn read(path: &Path, options: &ReadOptions) -> Result<Option<Sheet>, Fault> {
    if options.column("time").is_some() {
        return Ok(None);
    }
    let bytes = Bytes::of(path)?;
    if let Some(sheet) = devicetree::read(&bytes, options.sheet.as_deref())? {
        return Ok(Some(sheet));
    }
    let parts = file::parts(bytes, options.sheet.as_deref())?;
    for part in &parts {
        let table = Table::new(
            part.content.clone(),
            &["ocv", "open circuit voltage", "dod"],
            options,
        )?;
        if table
            .titles
            .iter()
            .any(|it| aliases::rank(Quantity::Time, it).is_some())
        {
            return Ok(None);
        }
    }
    let mut tables = Vec::new();
    for part in &parts {
        let found = match &part.content {
            Content::Text(bytes) => grid::tables(bytes, b" ,|;\t", options)?,
            Content::Sheet(bytes) => grid::tables(bytes, b"\t", options)?,
            Content::Vectors(vectors) => {
                let column = |(number, (title, values)): (usize, &(String, Vec<f64>))| Column {
                    title: title.clone(),
                    caption: String::new(),
                    number,
                    values: values
                        .iter()
                        .map(|&it| if it.is_finite() { it } else { f64::NAN })
                        .collect(),
                    is_words: false,
                };
                vec![(1..).zip(vectors.iter()).map(column).collect()]
            }
        };
        for mut columns in found {
            (columns.iter_mut()).for_each(|it| {
                it.caption = format!("{} {}", part.name, it.caption).trim().to_owned()
            });
            tables.push(columns);
        }
    }
    // One heading over all may speak of anything, such as how the cell was charged.
    if BTreeSet::from_iter(tables.iter().flatten().map(|it| &it.caption)).len() == 1 {
        tables
            .iter_mut()
            .flatten()
            .for_each(|it| it.caption.clear());
    }
    match tables.is_empty() {
        true => Err(Fault::new(
            "the file holds no column of numbers",
            "give a log, or a table with a header",
        )),
        false => Ok(Some(Sheet {
            tables,
            facts: Facts::default(),
        })),
    }
}
