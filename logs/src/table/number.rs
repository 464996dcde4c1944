//! Reads numbers with either decimal mark.

use super::units::Unit;
use crate::Decimal;
use crate::error::{Fault, excerpt};

/// How a file writes numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Notation {
    pub decimal: Decimal,
    /// Whether the decimal mark is known well enough to take the other for a mark of thousands.
    pub is_sure: bool,
}

impl Notation {
    pub const PLAIN: Self = Self {
        decimal: Decimal::Point,
        is_sure: false,
    };

    pub fn sure(decimal: Decimal) -> Self {
        Self {
            decimal,
            is_sure: true,
        }
    }

    /// Goes by the cells that can be read in only one way.
    pub fn of<'a>(cells: impl Iterator<Item = &'a str>, separator: u8) -> Result<Self, Fault> {
        let (mut points, mut commas, mut doubtful_point, mut doubtful_comma) = (0, 0, false, None);
        for cell in cells {
            match [Decimal::Point, Decimal::Comma].map(|it| Self::sure(it).read(cell)) {
                [Some(_), None] => points += 1,
                [None, Some(_)] => commas += 1,
                [Some(_), Some(_)] if cell.contains(',') => doubtful_comma = Some(cell),
                [Some(_), Some(_)] => doubtful_point |= cell.contains('.'),
                [None, None] => {}
            }
        }
        match doubtful_comma {
            _ if commas > 0 && points > 0 => Ok(Self {
                decimal: if commas > points {
                    Decimal::Comma
                } else {
                    Decimal::Point
                },
                is_sure: false,
            }),
            _ if commas > 0 => Ok(Self::sure(Decimal::Comma)),
            _ if points > 0 => Ok(Self::sure(Decimal::Point)),
            None => Ok(Self::PLAIN),
            Some(_) if separator == b';' && !doubtful_point => Ok(Self::sure(Decimal::Comma)),
            Some(cell) => Err(Fault::new(
                format!(
                    "the comma in `{}` may mark decimals or thousands",
                    excerpt(cell)
                ),
                "give `--decimal comma` or `--decimal point`",
            )),
        }
    }

    /// A number with the other mark, where that cannot be one of thousands.
    fn read_stray(self, cell: &str) -> Option<f64> {
        let [point, comma] = [Decimal::Point, Decimal::Comma].map(|it| Self::sure(it).read(cell));
        point.xor(comma).filter(|_| !self.is_sure)
    }

    /// A finite number with the mark that the file uses, or with a stray one.
    pub fn read_either(self, cell: &str) -> Option<f64> {
        self.read(cell).or_else(|| self.read_stray(cell))
    }

    /// A finite number.
    pub fn read(self, cell: &str) -> Option<f64> {
        if self.decimal == Decimal::Point
            && let Ok(value) = cell.parse::<f64>()
        {
            return value.is_finite().then_some(value);
        }
        let (mark, other) = match self.decimal {
            Decimal::Point => ('.', ','),
            Decimal::Comma => (',', '.'),
        };
        let cell = cell.trim_start_matches('\'');
        let (sign, digits) = match cell.strip_prefix(['-', '−', '–', '‐', '‑']) {
            Some(digits) => (-1.0, digits),
            None => (1.0, cell.strip_prefix('+').unwrap_or(cell)),
        };
        if !digits.starts_with(|c: char| c.is_ascii_digit() || c == mark) {
            return None;
        }
        let (whole, fraction) =
            digits.split_at(digits.find([mark, 'e', 'E']).unwrap_or(digits.len()));
        let is_gap =
            |c: char| (c == other && self.is_sure) || " '’\u{a0}\u{202f}\u{2009}".contains(c);
        if let Some((first, rest)) = whole.split_once(is_gap)
            && (first.len() > 3
                || first.starts_with('0')
                || rest.split(is_gap).any(|it| it.len() != 3))
        {
            return None;
        }
        if fraction.contains(other) {
            return None;
        }
        let ascii = |c| match c {
            '−' => '-',
            c if c == mark => '.',
            c => c,
        };
        let plain: String = whole
            .chars()
            .filter(|&c| !is_gap(c))
            .chain(fraction.chars().map(ascii))
            .collect();
        if whole.contains(other) && !self.is_sure {
            return None;
        }
        plain
            .parse::<f64>()
            .ok()
            .filter(|it| it.is_finite())
            .map(|it| sign * it)
    }
}

pub fn is_number(cell: &str) -> bool {
    [Decimal::Point, Decimal::Comma]
        .into_iter()
        .any(|it| Notation::sure(it).read(cell).is_some())
}

/// The digits of a cell such as `4.06 V` or `90%`, and what follows them.
pub fn split_unit(cell: &str) -> (&str, &str) {
    let is_exponent =
        |at: usize| cell[at + 1..].starts_with(|it: char| it.is_ascii_digit() || "+-".contains(it));
    let starts_unit = |&(at, it): &(usize, char)| {
        (it.is_alphabetic() || "%°℃℉".contains(it)) && !("eE".contains(it) && is_exponent(at))
    };
    let (digits, unit) = cell.split_at(
        cell.char_indices()
            .find(starts_unit)
            .map_or(cell.len(), |it| it.0),
    );
    (digits.trim_end(), unit)
}

/// A number, with or without a unit that testers use.
pub fn is_reading(cell: &str) -> bool {
    let (digits, unit) = split_unit(cell);
    is_number(digits) && (unit.is_empty() || Unit::is_known(unit))
}

/// Whether a cell is one of the ways to write that nothing was measured.
pub fn is_missing(cell: &str) -> bool {
    let words = [
        "",
        "-",
        "--",
        "nan",
        "-nan",
        "na",
        "n/a",
        "#n/a",
        "null",
        "none",
        "---",
        "n.a.",
        "nil",
        "unavailable",
        "unknown",
        "undefined",
    ];
    words.iter().any(|word| cell.eq_ignore_ascii_case(word))
}
