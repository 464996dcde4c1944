//! Units: what they measure, and how a reading becomes SI.

mod dimension;
mod names;

use pest::Parser;
use pest::iterators::Pair;

use crate::syntax::{self, Grammar, Rule};
use crate::{limits, suggest};
pub use dimension::Dimension;

pub const ZERO_CELSIUS: f64 = 273.15;

/// A reading `x` in this unit is `x * 10^decimal * factor + zero` in SI units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    pub(crate) dimension: Dimension,
    /// Kept apart from `factor`, so that `34.17 mohm` is the very same number as `34.17e-3 ohm`.
    decimal: i32,
    factor: f64,
    zero: f64,
}

impl Unit {
    pub(crate) const ONE: Self = Self::si(Dimension::NONE);

    const fn si(dimension: Dimension) -> Self {
        Self {
            dimension,
            decimal: 0,
            factor: 1.0,
            zero: 0.0,
        }
    }

    const fn times(self, factor: f64) -> Self {
        Self {
            factor: self.factor * factor,
            ..self
        }
    }

    const fn times_ten_to(self, power: i32) -> Self {
        Self {
            decimal: self.decimal.saturating_add(power),
            ..self
        }
    }

    /// A reading in SI units; one in `degC` becomes an absolute temperature.
    pub fn to_si(&self, reading: f64) -> f64 {
        let scaled = shift_decimal_point(reading, self.decimal) * self.factor;
        if !self.is_celsius() {
            return scaled;
        }
        // Rounding off the error of the addition makes -20 degC the same number as 253.15 K.
        let sum = scaled + self.zero;
        if sum.abs() < 2000.0 {
            (sum * 1e12).round() / 1e12
        } else {
            sum
        }
    }

    /// Whether both units measure the same kind of quantity.
    pub fn same_dimension(&self, other: &Unit) -> bool {
        self.dimension == other.dimension
    }

    pub(crate) fn is_celsius(&self) -> bool {
        self.zero != 0.0
    }

    /// This unit raised to `exponent`, in which `degC` is a difference.
    fn power(self, exponent: f64) -> Option<Self> {
        let decimal = f64::from(self.decimal) * exponent;
        Some(Self {
            dimension: self.dimension.power(exponent)?,
            decimal: decimal.trunc() as i32,
            factor: libm::pow(self.factor, exponent) * libm::pow(10.0, decimal.fract()),
            zero: 0.0,
        })
    }

    fn product(self, other: Self) -> Self {
        let scale = self.times(other.factor).times_ten_to(other.decimal);
        Self {
            dimension: self.dimension * other.dimension,
            zero: 0.0,
            ..scale
        }
    }
}

/// `value * 10^places`, as if the number had been written that way.
fn shift_decimal_point(value: f64, places: i32) -> f64 {
    if places == 0 || !value.is_finite() {
        return value;
    }
    // One division of exact operands rounds correctly, and spares logs in mA or mV the text below.
    if (-15..0).contains(&places) && value.fract() == 0.0 && value.abs() < 1e15 {
        return value / 10_i64.pow(places.unsigned_abs()) as f64;
    }
    let text = format!("{value:e}");
    let shifted = text.split_once('e').and_then(|(digits, exponent)| {
        let exponent = exponent.parse::<i32>().ok()?.saturating_add(places);
        format!("{digits}e{exponent}").parse().ok()
    });
    shifted.unwrap_or(f64::NAN)
}

/// Why text is not a unit.
pub struct BadUnit {
    pub message: String,
    pub cure: String,
}

impl BadUnit {
    fn malformed(text: &str) -> Self {
        Self {
            message: format!("`{}` is not a unit formula", suggest::excerpt(text)),
            cure: "join unit names with `*`, `/` and `^`, as in `m/s^2`, `1/V/s` or `V^(1/2)`"
                .into(),
        }
    }

    fn unknown(name: &str) -> Self {
        Self {
            message: format!("unknown unit `{name}`"),
            cure: match names::similar(name) {
                Some(similar) => format!("did you mean `{similar}`?"),
                None => "use an SI unit with or without a prefix, or min, h, day, Ah, Wh, %, ppm, degC, deg, rad, rev, rpm, bar, gauss or gn".into(),
            },
        }
    }
}

/// Reads a unit such as `mA`, `degC`, `m/s^2` or `%`. Empty text is a plain number.
pub fn parse_unit(text: &str) -> Result<Unit, String> {
    read(text).map_err(|bad| format!("{}; {}", bad.message, bad.cure))
}

/// Reads a number with an optional unit, such as `70%` or `-5 degC`, giving its value in SI units.
pub fn parse_quantity(text: &str) -> Result<(f64, Unit), String> {
    let text = text.trim();
    let shown = suggest::excerpt(text);
    let digits = (Grammar::parse(Rule::quantity_text, text).ok())
        .and_then(|mut pairs| pairs.next())
        .ok_or_else(|| {
            format!("`{shown}` is not a number with a unit, such as `70%` or `3.6 V`")
        })?;
    let unit = parse_unit(&text[digits.as_span().end()..])?;
    let value = unit.to_si(syntax::number(digits.as_str()));
    if value.is_finite() {
        Ok((value, unit))
    } else {
        Err(format!("`{shown}` is too large"))
    }
}

/// Reads a unit, with or without the square brackets that a spec puts around a formula.
pub fn read(text: &str) -> Result<Unit, BadUnit> {
    let text = text.trim();
    let text = text
        .strip_prefix('[')
        .and_then(|rest| rest.strip_suffix(']'))
        .unwrap_or(text)
        .trim();
    if text.is_empty() {
        return Ok(Unit::ONE);
    }
    // The grammar would take `//` for the start of a comment.
    if text.chars().count() > limits::UNIT_LENGTH || text.contains("//") {
        return Err(BadUnit::malformed(text));
    }
    let pair = Grammar::parse(Rule::unit_text, text)
        .ok()
        .and_then(|mut pairs| pairs.next());
    let unit = formula(pair.ok_or_else(|| BadUnit::malformed(text))?)?;
    if unit.dimension.is_within_limits() && unit.factor.is_normal() {
        Ok(unit)
    } else {
        Err(BadUnit::malformed(text))
    }
}

pub fn is_unit_name(name: &str) -> bool {
    names::lookup(name).is_some()
}

fn formula(pair: Pair<Rule>) -> Result<Unit, BadUnit> {
    let text = pair.as_str();
    let mut result: Option<Unit> = None;
    let mut divides = false;
    for part in pair.into_inner() {
        if !matches!(part.as_rule(), Rule::unit_factor | Rule::unit_one) {
            divides = part.as_rule() == Rule::divide;
            continue;
        }
        let mut unit = factor(part)?;
        if std::mem::take(&mut divides) {
            unit = unit.power(-1.0).ok_or_else(|| BadUnit::malformed(text))?;
        }
        result = Some(result.map_or(unit, |left| left.product(unit)));
    }
    Ok(result.unwrap_or(Unit::ONE))
}

fn factor(pair: Pair<Rule>) -> Result<Unit, BadUnit> {
    let text = pair.as_str();
    pair.into_inner()
        .try_fold(Unit::ONE, |base, part| match part.as_rule() {
            Rule::unit_word => {
                names::lookup(part.as_str()).ok_or_else(|| BadUnit::unknown(part.as_str()))
            }
            Rule::unit_formula => formula(part),
            _ => base
                .power(exponent(part))
                .ok_or_else(|| BadUnit::malformed(text)),
        })
}

fn exponent(pair: Pair<Rule>) -> f64 {
    match pair.as_str() {
        "²" => 2.0,
        "³" => 3.0,
        _ => (pair.into_inner().map(|part| syntax::number(part.as_str())))
            .reduce(|numerator, denominator| numerator / denominator)
            .unwrap_or(1.0),
    }
}
