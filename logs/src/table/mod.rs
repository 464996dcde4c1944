//! A part of a file as titled columns, whose rows can be walked any number of times.

pub mod aliases;
pub mod bind;
pub mod blend;
pub mod clock;
mod header;
pub mod number;
pub mod title;
pub mod units;

use crate::error::Fault;
use crate::file::spool::Spooler;
use crate::file::text::{Cells, Dialect, Lines};
use crate::file::{Content, names};
use crate::{Decimal, ReadOptions};
use number::{Notation, is_missing, is_number, split_unit};
use std::borrow::Cow;
use std::rc::Rc;
use title::Title;
use units::Unit;

pub struct Table {
    content: Content,
    dialect: Dialect,
    end: u64,
    indent: usize,
    sample: Vec<Cells>,
    pub titles: Rc<[Title]>,
    /// The header's line, or 0.
    pub line: u64,
    pub notation: Notation,
}

impl Table {
    /// `names` are titles that mark the header, besides those that testers use.
    pub fn new(content: Content, names: &[&str], options: &ReadOptions) -> Result<Self, Fault> {
        let mut header = match &content {
            Content::Text(bytes) => header::find(Lines::new(bytes)?, b",;\t| ", names)?,
            Content::Sheet(bytes) => header::find(Lines::new(bytes)?, b"\t", names)?,
            Content::Vectors(vectors) => header::Header {
                dialect: Dialect {
                    separator: b',',
                    is_wrapped: false,
                },
                titles: vectors.iter().map(|it| Title::new(&it.0)).collect(),
                line: 0,
                end: 0,
                indent: 0,
                sample: Vec::new(),
            },
        };
        let notation = match options.decimal {
            Some(decimal) => Notation::sure(decimal),
            None => Notation::of(
                header
                    .sample
                    .iter()
                    .take(500)
                    .flat_map(Cells::iter)
                    .map(|it| split_unit(it).0),
                header.dialect.separator,
            )?,
        };
        for (column, title) in header.titles.iter_mut().enumerate().take(1000) {
            let cells = header.sample.iter().take(20).map(|it| it.get(column));
            let cells: Vec<_> = cells.filter(|it| !is_missing(it)).map(split_unit).collect();
            let has_unit =
                |it: &&(&str, &str)| is_number(it.0) && !it.1.is_empty() && !it.1.contains(':');
            if title.unit.is_none() && 2 * cells.iter().filter(has_unit).count() > cells.len() {
                title.unit = cells.iter().find(has_unit).map(|it| it.1.to_owned());
            }
        }
        Ok(Self {
            content,
            dialect: header.dialect,
            end: header.end,
            indent: header.indent,
            sample: header.sample,
            titles: header.titles.into(),
            line: header.line,
            notation,
        })
    }

    /// The filled cells of a column, in the first rows of a text.
    pub fn sample(&self, column: usize) -> impl Iterator<Item = &str> {
        let cells = self.sample.iter().map(move |row| row.get(column));
        cells.filter(|cell| !is_missing(cell))
    }

    /// The numbers of a column, in the first rows.
    pub fn first_numbers(&self, column: usize) -> Vec<f64> {
        const MOST: usize = 3000;
        match &self.content {
            Content::Vectors(vectors) => vectors[column]
                .1
                .iter()
                .copied()
                .take(MOST)
                .filter(|it| it.is_finite())
                .collect(),
            _ => self
                .sample(column)
                .filter_map(|it| self.notation.read_either(split_unit(it).0))
                .collect(),
        }
    }

    /// By its title or its number from 1. `flag` is what names it, for the message.
    pub fn column(&self, given: &str, flag: &str) -> Result<usize, Fault> {
        let titles = &self.titles;
        let matching = |test: &dyn Fn(&Title) -> bool| {
            let found: Vec<_> = (0..titles.len()).filter(|&it| test(&titles[it])).collect();
            (!found.is_empty()).then_some(found)
        };
        let number = given
            .parse::<usize>()
            .ok()
            .filter(|it| (1..=titles.len()).contains(it));
        let found = matching(&|it| it.text == given)
            .or(number.map(|it| vec![it - 1]))
            .or_else(|| {
                matching(&|it| {
                    [&it.text, &it.stem, &it.name]
                        .iter()
                        .any(|it| it.eq_ignore_ascii_case(given))
                })
            });
        match found.as_deref() {
            Some(&[column]) => Ok(column),
            _ => Err(Fault::new(
                format!("`{flag}` does not name one column"),
                format!(
                    "give a number from 1, or one of {}",
                    names(titles.iter().map(|it| it.text.as_str()))
                ),
            )),
        }
    }

    /// Turns the order of the rows round.
    pub fn reverse(&mut self) -> Result<(), Fault> {
        let (mut rows, mut spooler) = (self.rows()?, Spooler::reversed());
        match &mut self.content {
            Content::Vectors(vectors) => {
                let reversed =
                    |it: &(String, Vec<f64>)| (it.0.clone(), it.1.iter().copied().rev().collect());
                *vectors = vectors.iter().map(reversed).collect();
            }
            Content::Text(bytes) | Content::Sheet(bytes) => {
                while rows.advance()? {
                    spooler.add(rows.line(), rows.cells.line())?;
                }
                (*bytes, self.end, self.dialect.is_wrapped) = (spooler.finish(None)?, 0, false);
            }
        }
        Ok(())
    }

    pub fn rows(&self) -> Result<Rows, Fault> {
        let source = match &self.content {
            Content::Vectors(vectors) => Source::Vectors(vectors.clone(), 0),
            Content::Text(bytes) | Content::Sheet(bytes) => {
                let mut lines = Lines::new(bytes)?;
                while lines.number < self.end && lines.advance()? {}
                Source::Text(Box::new(lines))
            }
        };
        Ok(Rows {
            source,
            cells: Cells::default(),
            dialect: self.dialect,
            indent: self.indent,
            width: self.titles.len(),
            titles: self.titles.clone(),
            notation: self.notation,
            is_sheet: matches!(self.content, Content::Sheet(_)),
            is_cut_off: false,
        })
    }
}

enum Source {
    Text(Box<Lines>),
    /// With the number of the current row, from 1.
    Vectors(Rc<[(String, Vec<f64>)]>, usize),
}

pub struct Rows {
    source: Source,
    cells: Cells,
    dialect: Dialect,
    indent: usize,
    width: usize,
    pub titles: Rc<[Title]>,
    notation: Notation,
    is_sheet: bool,
    /// Whether the file ended in the middle of a row, which was left out.
    pub is_cut_off: bool,
}

impl Rows {
    /// Moves to the next row that holds anything. Returns whether there was one.
    pub fn advance(&mut self) -> Result<bool, Fault> {
        let lines = match &mut self.source {
            Source::Text(lines) => lines,
            Source::Vectors(vectors, row) => {
                *row += 1;
                return Ok(vectors.first().is_some_and(|it| *row <= it.1.len()));
            }
        };
        let before = self.cells.count().min(self.width);
        while lines.advance()? {
            self.cells.split(&lines.text, self.dialect);
            if self.cells.has_open_quote && self.cells.count() > 1 {
                let line = lines.origin;
                join_lines(lines, &mut self.cells, self.dialect, self.width)
                    .map_err(|fault| fault.on(line))?;
            }
            if self.cells.width() == 0 || (self.indent > 0 && self.cells.indent() < self.indent) {
                continue;
            }
            let lacking = before.saturating_sub(self.cells.count());
            self.is_cut_off = (lacking > 0 && lines.is_unfinished)
                || (lacking > 2 && !self.is_sheet && lines.is_last()?);
            return Ok(!self.is_cut_off);
        }
        Ok(false)
    }

    /// Refuses a row whose cells may not lie under their titles.
    pub fn check_shape(&self) -> Result<(), Fault> {
        if self.cells.has_open_quote {
            return Err(open_quote());
        }
        if self.cells.count() > self.width && self.cells.width() > self.width && !self.is_sheet {
            return Err(Fault::new(
                format!(
                    "this row has {} cells, and the header {}",
                    self.cells.width(),
                    self.width
                ),
                "name every column, and quote any cell that holds the separator",
            ));
        }
        Ok(())
    }

    pub fn is_comment(&self) -> bool {
        let first = self.cells.get(0);
        first.starts_with("//") || first.starts_with("# ") || first.starts_with('~')
    }

    pub fn line(&self) -> u64 {
        match &self.source {
            Source::Text(lines) => lines.origin,
            Source::Vectors(_, row) => *row as u64,
        }
    }

    pub fn text(&self, column: usize) -> &str {
        self.cells.get(column)
    }

    /// The same, and a MAT file's number as text.
    pub fn label(&self, column: usize) -> Cow<'_, str> {
        match &self.source {
            Source::Vectors(vectors, row) => vectors[column].1[row - 1].to_string().into(),
            Source::Text(_) => self.text(column).into(),
        }
    }

    /// NaN for an empty cell, and `None` for one that is no number.
    pub fn number(&self, column: usize) -> Option<f64> {
        if let Source::Vectors(vectors, row) = &self.source {
            return Some(vectors[column].1[row - 1]).filter(|it| !it.is_infinite());
        }
        let cell = self.text(column);
        let is_stored = self.is_sheet && self.notation.decimal == Decimal::Comma;
        (is_stored.then(|| Notation::PLAIN.read(cell)).flatten())
            .or_else(|| self.notation.read_either(cell))
            .or_else(|| is_missing(cell).then_some(f64::NAN))
            .or_else(|| self.with_unit(cell, self.titles.get(column)?.unit.as_deref()?))
    }

    /// A cell such as `950 mA`, in the unit of its column.
    fn with_unit(&self, cell: &str, unit: &str) -> Option<f64> {
        let (digits, own) = split_unit(cell);
        let value = self.notation.read_either(digits)?;
        if own == unit {
            Some(value)
        } else {
            Unit::convert(value, own, unit)
        }
    }
}

/// Reads on to the end of a quoted cell that holds line breaks, but never across another row.
fn join_lines(
    lines: &mut Lines,
    cells: &mut Cells,
    dialect: Dialect,
    width: usize,
) -> Result<(), Fault> {
    const MOST_LINES: usize = 20;
    let mut text = lines.text.clone();
    for _ in 0..MOST_LINES {
        if !lines.advance()? {
            break;
        }
        let inside = lines.text.split('"').next().unwrap_or_default();
        if Cells::of(inside, dialect).count() >= width {
            break;
        }
        text = text + " " + &lines.text;
        cells.split(&text, dialect);
        if !cells.has_open_quote {
            return Ok(());
        }
    }
    Err(open_quote())
}

fn open_quote() -> Fault {
    Fault::new(
        "a quoted cell runs on into the next row",
        "close the quote, or remove the stray `\"`",
    )
}
