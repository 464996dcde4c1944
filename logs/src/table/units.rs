//! The units that testers write, in all their spellings.

use crate::Quantity::{self, Counter, Current, Soc, Temperature, Time, Voltage};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    pub quantity: Quantity,
    /// As the spec language spells it, where it has the unit.
    pub symbol: &'static str,
    scale: f64,
    zero: f64,
}

/// Spellings are in lower case, without blanks, dots or hyphens.
const UNITS: &[(Quantity, &str, f64, &str)] = &[
    (Time, "s", 1.0, "s sec secs second seconds sek"),
    (Time, "ms", 1e-3, "ms msec millis millisecond milliseconds"),
    (Time, "us", 1e-6, "us usec micros microsecond microseconds"),
    (Time, "ns", 1e-9, "ns nanosecond nanoseconds"),
    (Time, "min", 60.0, "min mins minute minutes"),
    (Time, "h", 3600.0, "h hr hrs hour hours"),
    (Time, "d", 86_400.0, "d day days"),
    (Current, "A", 1.0, "a amp amps ampere amperes adc"),
    (Current, "mA", 1e-3, "ma milliamp milliamps milliampere"),
    (Current, "uA", 1e-6, "ua microamp microamps microampere"),
    (Current, "nA", 1e-9, "na"),
    (Current, "kA", 1e3, "ka"),
    (Voltage, "V", 1.0, "v volt volts vdc"),
    (Voltage, "mV", 1e-3, "mv millivolt millivolts"),
    (Voltage, "uV", 1e-6, "uv microvolt microvolts"),
    (Voltage, "kV", 1e3, "kv"),
    (
        Temperature,
        "degC",
        1.0,
        "c degc celsius degreec degreesc degreecelsius oc ℃",
    ),
    (Temperature, "degF", 5.0 / 9.0, "f degf fahrenheit ℉"),
    (Temperature, "K", 1.0, "k kelvin"),
    (Soc, "%", 0.01, "% percent pct"),
    (Soc, "", 1.0, "1 fraction pu"),
    (
        Counter,
        "Ah",
        3600.0,
        "ah ahr amphr amphour amphours amperehour",
    ),
    (Counter, "mAh", 3.6, "mah mahr"),
    (Counter, "uAh", 3.6e-3, "uah"),
    (Counter, "C", 1.0, "c as coulomb"),
];

impl Unit {
    pub fn of(quantity: Quantity, written: &str) -> Option<Self> {
        let quantity = match quantity {
            Quantity::ChargeCounter | Quantity::DischargeCounter => Counter,
            other => other,
        };
        // A wrong code page leaves other signs in the place of a degree's or a micro's.
        let is_noise = |c: char| !c.is_ascii() && !"℃℉".contains(c) && quantity == Temperature;
        let key: String = (written.replace("Âµ", "u").replace(['µ', 'μ'], "u").chars())
            .filter(|&c| !" .-_·*?".contains(c) && !is_noise(c))
            .map(|c| c.to_ascii_lowercase())
            .collect();
        let key = match key.strip_prefix('\u{fffd}') {
            Some(rest) => format!("u{rest}"),
            None => key,
        };
        let mut units = UNITS.iter().filter(|unit| unit.0 == quantity);
        let &(_, symbol, scale, _) = units.find(|unit| unit.3.split(' ').any(|it| it == key))?;
        let zero = match symbol {
            "degC" => 273.15,
            "degF" => 273.15 - 32.0 * scale,
            _ => 0.0,
        };
        Some(Self {
            quantity,
            symbol,
            scale,
            zero,
        })
    }

    /// Also a count of tenths or the like, as in `0.1 degC`, `10mV` or `cA`, with that factor.
    pub fn scaled(quantity: Quantity, written: &str) -> Option<(f64, Self)> {
        const FACTORS: [(&str, f64); 9] = [
            ("0.001", 1e-3),
            ("0.01", 0.01),
            ("0.1", 0.1),
            ("0,1", 0.1),
            ("100m", 0.1),
            ("10m", 0.01),
            ("m", 1e-3),
            ("c", 0.01),
            ("d", 0.1),
        ];
        let of_factor = |&(lead, factor): &(&str, f64)| {
            let rest = written.replace(' ', "").strip_prefix(lead)?.to_owned();
            Some((
                factor,
                Self::of(quantity, &rest).filter(|_| quantity != Time)?,
            ))
        };
        Self::of(quantity, written)
            .map(|it| (1.0, it))
            .or_else(|| FACTORS.iter().find_map(of_factor))
    }

    /// `value` of one unit in another of the same quantity.
    pub fn convert(value: f64, from: &str, to: &str) -> Option<f64> {
        let both = |&it: &Quantity| Self::of(it, from).zip(Self::of(it, to));
        let (from, to) = [Current, Voltage, Temperature, Counter, Time]
            .iter()
            .find_map(both)?;
        Some(if from == to {
            value
        } else {
            (from.to_si(value) - to.zero) / to.scale
        })
    }

    pub fn is_known(written: &str) -> bool {
        let mut quantities = [Time, Current, Voltage, Temperature, Counter].into_iter();
        written == "%"
            || written.eq_ignore_ascii_case("percent")
            || written == "pct"
            || quantities.any(|it| Self::of(it, written).is_some())
    }

    pub fn to_si(self, value: f64) -> f64 {
        // Dividing by 1000 rounds correctly; multiplying by 0.001 does not.
        match self.scale <= 0.01 && self.quantity != Counter {
            true => value / self.scale.recip().round(),
            false => value * self.scale + self.zero,
        }
    }
}
