//! Gives each bound column a unit. Where a title names none, the values must bear a guess out.

use super::clean::Field;
use super::survey::{Survey, position};
use crate::error::Fault;
use crate::table::bind::example;
use crate::table::units::Unit;
use crate::{Need, Quantity, Wanted};

/// Below this many ohms, a current with no unit is more likely in milliamperes.
const LEAST_RESISTANCE: f64 = 1e-3;
/// A cell's resistance times its capacity is near 300 ohm coulombs, and never 30 times less.
const LEAST_TIME_CONSTANT: f64 = 10.0;
/// No cell is emptied faster than in so many seconds.
const QUICKEST_DISCHARGE: f64 = 36.0;
const CELL_VOLTAGE: f64 = 4.2;

/// What turns a field's values into the unit that it reports.
#[derive(Clone, Copy)]
pub struct Rescale {
    pub field: usize,
    pub zero: f64,
    pub divisor: f64,
}

pub struct Guesser<'a> {
    pub survey: &'a Survey,
    pub is_cell: bool,
    /// In coulombs.
    pub capacity: Option<f64>,
    pub notes: &'a mut Vec<String>,
}

impl Guesser<'_> {
    /// Unbinds the fields that are optional and of no use.
    pub fn settle(&mut self, fields: &mut [Field]) -> Result<Vec<Rescale>, Fault> {
        let volts_per_count = position(fields, Quantity::Voltage).map(|at| {
            let written = fields[at]
                .binding
                .as_ref()
                .and_then(|it| it.unit.as_deref());
            let unit = written.and_then(|it| Unit::scaled(Quantity::Voltage, it));
            let scale = unit.map_or(1.0, |it| it.0 * it.1.to_si(1.0));
            (scale, scale * self.survey.largest[at])
        });
        let mut rescales = Vec::new();
        for (at, field) in fields.iter_mut().enumerate() {
            let (wanted, name) = (&field.wanted, &field.wanted.name);
            let Some(binding) = &mut field.binding else {
                continue;
            };
            if self.survey.largest[at].is_nan() && wanted.need != Need::Sparse {
                if wanted.need == Need::Required {
                    let cure = format!("name another column with `--column {name}=TITLE`");
                    return Err(Fault::new(format!("`{}` is empty", binding.title), cure));
                }
                field.binding = None;
                continue;
            }
            let quantity = wanted
                .quantity
                .or(wanted.is_cell_voltage().then_some(Quantity::Voltage));
            let written = match binding.unit.take() {
                Some(written) => written,
                None if wanted.need == Need::Hint => {
                    let is_counter = Unit::of(quantity.unwrap_or(Quantity::Mode), "Ah").is_some();
                    if is_counter { "Ah" } else { "" }.to_owned()
                }
                None => {
                    let guess = match quantity {
                        Some(Quantity::Current) if self.is_cell => {
                            self.current(at, volts_per_count)
                        }
                        _ => self.other(at, wanted, quantity, binding.is_by_name),
                    };
                    self.noted(guess, wanted, &binding.title)?
                }
            };
            let scaled = quantity.and_then(|it| Unit::scaled(it, &written));
            binding.unit = Some(match scaled {
                Some((factor, unit)) if unit.symbol == "degF" => {
                    rescales.push(Rescale {
                        field: at,
                        zero: 32.0 / factor,
                        divisor: 1.8 / factor,
                    });
                    "degC".to_owned()
                }
                Some((factor, unit)) => {
                    rescales.extend((factor != 1.0).then_some(Rescale {
                        field: at,
                        zero: 0.0,
                        divisor: factor.recip(),
                    }));
                    unit.symbol.to_owned()
                }
                None => written,
            });
        }
        Ok(rescales)
    }

    fn noted(&mut self, guess: Guess, wanted: &Wanted, title: &str) -> Result<String, Fault> {
        let unit = guess.map_err(|(doubt, units)| {
            let name = wanted.array_name().unwrap_or(&wanted.name);
            let flags = Vec::from_iter(units.iter().map(|it| format!("`--unit {name}={it}`")));
            Fault::new(
                format!("`{title}` has no unit, and {doubt}"),
                format!("give the unit, as in {}", flags.join(" or ")),
            )
        })?;
        if !unit.is_empty() {
            let better = example(&Wanted {
                unit: unit.clone(),
                ..wanted.clone()
            });
            self.notes.push(format!(
                "`{title}` has no unit, so it was read in {unit}; `{better}` would say so"
            ));
        }
        Ok(unit)
    }

    /// `voltage` is the volts of one count of the voltage's column, and the highest voltage.
    fn current(&self, at: usize, voltage: Option<(f64, f64)>) -> Guess {
        let largest = self.survey.largest[at];
        let resistance = self
            .survey
            .evidence
            .resistance()
            .zip(voltage)
            .map(|(it, voltage)| it * voltage.0);
        let doubt = match resistance {
            Some(ohms) if ohms < LEAST_RESISTANCE => {
                format!(
                    "in amperes it implies {:.2} mohm, so it is in mA or the cell is very large",
                    1e3 * ohms
                )
            }
            None if largest > 200.0 => format!("reaches {largest}, which is unlikely in A"),
            _ if largest > 1000.0 => format!("reaches {largest}, which is unlikely in A"),
            _ => return Ok("A".to_owned()),
        };
        let cells = voltage.map_or(1.0, |it| (it.1 / CELL_VOLTAGE).max(1.0));
        // Whether a cell of that capacity could take this current, if one count were so many amperes.
        let fits = |amperes: f64| {
            self.capacity.is_some_and(|capacity| {
                let time_constant = resistance.map(|it| it / amperes * capacity / cells);
                largest * amperes * QUICKEST_DISCHARGE <= capacity
                    && time_constant
                        .is_none_or(|it| (1.0..1e3).contains(&(it / LEAST_TIME_CONSTANT)))
            })
        };
        match (fits(1.0), fits(1e-3)) {
            (true, _) => Ok("A".to_owned()),
            (_, true) => Ok("mA".to_owned()),
            _ => Err((doubt, &["mA", "A"])),
        }
    }

    fn other(
        &self,
        at: usize,
        wanted: &Wanted,
        quantity: Option<Quantity>,
        is_by_name: bool,
    ) -> Guess {
        let (largest, is_whole) = (self.survey.largest[at], self.survey.is_whole[at]);
        let is_tester = self.is_cell || !is_by_name;
        let unit = match quantity {
            Some(Quantity::Voltage) if self.is_cell && largest > 1500.0 => {
                return Err((
                    format!("reaches {largest}, which is unlikely in V"),
                    &["mV"],
                ));
            }
            Some(Quantity::Temperature) if is_tester => match largest {
                ..100.0 => "degC",
                ..150.0 if !is_whole => "degC",
                230.0..400.0 if !is_whole || is_by_name && largest == self.survey.first[at] => "K",
                // Firmware counts tenths of a degree, and no logger rounds to whole kelvins.
                150.0..900.0 if is_whole && !is_by_name => "0.1degC",
                _ => {
                    let units = &["0.1degC", "0.01degC", "0.1K", "K", "degF"];
                    return Err((
                        format!("reaches {largest}, which could be on several scales"),
                        units,
                    ));
                }
            },
            Some(Quantity::Soc) if is_tester && (2.0..=110.0).contains(&largest) => "%",
            _ => &wanted.unit,
        };
        Ok(unit.to_owned())
    }
}

/// A unit; or why there is none, and the likely ones.
type Guess = Result<String, (String, &'static [&'static str])>;
