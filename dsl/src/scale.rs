//! Figures in the unit that the spec writes, for every message and table.

use crate::model::{Measurement, Output};
use crate::units::{Unit, is_unit_name};
use crate::{Model, Span, parse_unit};

/// `value` rounded to so many significant digits.
pub fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// With an exponent only where the zeros would be hard to count.
pub fn number(value: f64, digits: usize) -> String {
    // Adding zero drops the sign of -0.
    let value = rounded(value, digits) + 0.0;
    match value == 0.0 || (1e-5..1e9).contains(&value.abs()) {
        true => format!("{value}"),
        false => format!("{value:e}"),
    }
}

/// The unit in which a spec writes something. Its methods take SI units.
#[derive(Clone, Copy, Debug)]
pub struct Scale<'m> {
    unit: &'m str,
    si_per_unit: f64,
    /// In SI units.
    zero: f64,
}

impl<'m> Scale<'m> {
    /// That of an output's `within`. Where that names no unit, it is that of its `lsb`.
    pub fn of(model: &'m Model, output: &'m Output) -> Self {
        Self::written(model.sources.text(output.within_span), &output.unit)
            .unwrap_or_else(|| Self::in_text(&output.counts.written, &output.unit))
    }

    /// That of the input that a measurement reads, or else of its `predict`.
    pub fn of_reading(model: &'m Model, measurement: &'m Measurement) -> Self {
        let span = measurement
            .input()
            .map_or(measurement.span, |it| model.inputs[it].span);
        Self::at(model, span, &measurement.unit)
    }

    /// That of the declaration or formula at `span`, whose SI unit is `unit`.
    pub fn at(model: &'m Model, span: Span, unit: &'m str) -> Self {
        Self::in_text(model.sources.text(span), unit)
    }

    /// The first unit in `text` that measures the same as the SI unit `unit`, or else `unit`.
    pub fn in_text(text: &'m str, unit: &'m str) -> Self {
        Self::written(text, unit).unwrap_or(Self::si(unit))
    }

    /// The first unit in `text` that measures the same as `unit`.
    pub fn written(text: &'m str, unit: &str) -> Option<Self> {
        if unit.is_empty() && text.trim().parse::<f64>().is_ok() {
            return Some(Self::si(""));
        }
        let wanted = parse_unit(unit).ok()?;
        let code = text.lines().filter_map(|line| line.split("//").next());
        code.flat_map(units_in).find_map(|name| {
            let found = parse_unit(name).ok()?;
            (found.same_dimension(&wanted)).then(|| Self::new(name, found))
        })
    }

    /// That of a name which [`Self::unit`] gave.
    pub fn named(unit: &'m str) -> Self {
        Self::new(unit, parse_unit(unit).unwrap_or(Unit::ONE))
    }

    pub fn si(unit: &'m str) -> Self {
        Self::new(unit, Unit::ONE)
    }

    fn new(name: &'m str, unit: Unit) -> Self {
        Self {
            unit: name,
            si_per_unit: unit.to_si(1.0) - unit.to_si(0.0),
            zero: unit.to_si(0.0),
        }
    }

    pub fn unit(&self) -> &'m str {
        self.unit
    }

    pub fn value(&self, si: f64) -> f64 {
        self.difference(si - self.zero)
    }

    pub fn difference(&self, si: f64) -> f64 {
        si / self.si_per_unit
    }

    /// `title`, and then the unit.
    pub fn label(&self, title: &str) -> String {
        format!("{title}, {}", self.unit)
            .trim_end_matches(", ")
            .to_owned()
    }

    /// A difference to three digits, such as `12.6 %` or `2 mm/s`.
    pub fn show(&self, difference: f64) -> String {
        join(self.difference(difference), 3, self.unit)
    }

    /// The same as a spec must write it, such as `2 [mm/s]`. Advice uses this.
    pub fn as_literal(&self, difference: f64) -> String {
        self.literal(self.difference(difference), 3)
    }

    /// A reading in this unit, as a spec must write it.
    pub(crate) fn literal(&self, reading: f64, digits: usize) -> String {
        match self.unit.is_empty() || is_unit_name(self.unit) {
            true => join(reading, digits, self.unit),
            false => join(reading, digits, &format!("[{}]", self.unit)),
        }
    }

    /// A value to so many digits. Unlike a difference, it counts `degC` from freezing.
    pub fn show_value(&self, si: f64, digits: usize) -> String {
        join(self.value(si), digits, self.unit)
    }

    /// Such as `-20 .. 60 degC`.
    pub fn show_range(&self, min: f64, max: f64, digits: usize) -> String {
        let min = number(self.value(min), digits);
        format!("{min} .. {}", self.show_value(max, digits))
    }
}

fn join(value: f64, digits: usize, unit: &str) -> String {
    match value.is_finite() {
        true => format!("{} {unit}", number(value, digits))
            .trim_end()
            .to_owned(),
        false => "undefined".to_owned(),
    }
}

/// The word or bracket after each number or list in `line`, as in `2 mm`, `1e-3V` or `2 [mm/s]`.
fn units_in(line: &str) -> impl Iterator<Item = &str> {
    let is_word = |it: char| it.is_alphanumeric() || "_°℃".contains(it);
    let mut rest = line;
    std::iter::from_fn(move || {
        loop {
            let first = rest.chars().next()?;
            let length = match first {
                '0'..='9' => number_length(rest),
                _ if is_word(first) => rest.find(|it| !is_word(it)).unwrap_or(rest.len()),
                _ => first.len_utf8(),
            };
            rest = rest[length..].trim_start();
            if !(first.is_ascii_digit() || first == ']') {
                continue;
            }
            let unit = match rest.strip_prefix('[') {
                Some(inside) => inside.split(']').next().unwrap_or(inside).trim(),
                None if rest.starts_with('%') => "%",
                None => rest.split(|it| !is_word(it)).next().unwrap_or(rest),
            };
            if !unit.is_empty() {
                return Some(unit);
            }
        }
    })
}

/// Of the number with which `text` starts.
fn number_length(text: &str) -> usize {
    let digits = |text: &str| {
        let end = text.find(|it: char| !(it.is_ascii_digit() || it == '_' || it == '.'));
        end.unwrap_or(text.len())
    };
    let mantissa = digits(text);
    let exponent = (text[mantissa..].strip_prefix(['e', 'E']))
        .map(|it| it.strip_prefix(['+', '-']).unwrap_or(it))
        .filter(|it| it.starts_with(|it: char| it.is_ascii_digit()));
    exponent.map_or(mantissa, |it| text.len() - it.len() + digits(it))
}
