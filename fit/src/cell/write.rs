//! Writes a fitted cell and its filter as a spec.

use super::filter::{
    BIAS_REACH, GAIN_RANGE, LAG_REACH, MOST_GAIN, MOST_H, MOST_SOC, OFFSET_REACH, START_DEVIATION,
    START_SOC, Tuning, branch_reach,
};
use super::model::{Cell, Circuit, FAST, LAG, LEVELS, MIDDLE, OHMIC, SLOW, cold};
use super::solve::Problem;
use super::summary::{Summary, temperatures};
use super::trace::span;
use askama::Template;

/// How far beyond the temperatures of the data a resistance keeps changing, in kelvin.
const EXTRAPOLATED: f64 = 20.0;

#[derive(Template)]
#[template(path = "cell.est.jinja", escape = "none")]
struct Spec<'a> {
    name: &'a str,
    period: String,
    /// Lines of comment.
    about: Vec<String>,
    cell: &'a Cell,
    circuit: &'a Circuit,
    tuning: &'a Tuning,
    current_range: f64,
    current_lsb: &'static str,
    voltage_range: (f64, f64),
    voltage_lsb: &'static str,
    /// In °C.
    thermal_range: (f64, f64),
    reach: f64,
    /// The most `cold` of the data, where diffusion follows the temperature.
    coldest: Option<f64>,
}

pub fn spec(
    name: &str,
    period: f64,
    cell: &Cell,
    tuning: &Tuning,
    problem: &Problem,
    summary: &Summary,
) -> String {
    let circuit = &cell.circuit();
    let rows = || problem.traces.iter().flat_map(|it| &it.rows);
    let peak = rows().fold(0.0, |peak, row| row.current.abs().max(peak));
    let current_range = round_up((2.0 * peak).max(5.0 * cell.capacity / 3600.0));
    let ends = [0.0, 1.0].map(|soc| circuit.open_circuit(soc).0);
    let (lowest, highest) = span(rows().map(|row| row.voltage).chain(ends));
    let (coldest, hottest) = temperatures(problem).unwrap_or((298.15, 298.15));
    let spec = Spec {
        name,
        period: digits(period, 9),
        about: about(summary),
        cell,
        circuit,
        tuning,
        current_range,
        current_lsb: match current_range {
            ..0.1 => "1 uA",
            ..5.0 => "100 uA",
            ..500.0 => "1 mA",
            _ => "10 mA",
        },
        voltage_range: (
            (7.5 * lowest).floor().max(0.0) / 10.0,
            (11.0 * highest).ceil() / 10.0,
        ),
        voltage_lsb: if highest < 10.0 { "100 uV" } else { "1 mV" },
        thermal_range: (
            (coldest - 273.15 - EXTRAPOLATED).round().clamp(-40.0, 10.0),
            (hottest - 273.15 + EXTRAPOLATED).round().clamp(40.0, 85.0),
        ),
        reach: branch_reach(circuit),
        coldest: (cell.shape.by_temperature && cell.shape.branches[LAG]).then(|| cold(coldest)),
    };
    let text = format!("{spec}\n");
    qestim_dsl::format(name, text.as_bytes()).unwrap_or(text)
}

fn about(summary: &Summary) -> Vec<String> {
    let mut lines = Vec::new();
    if !summary.logs.is_empty() {
        lines.push("The voltage's RMS error, per log:".to_owned());
    }
    lines.extend(
        summary
            .logs
            .iter()
            .map(|log| format!("  {:.1} mV  {}", 1e3 * log.rms_error, log.name)),
    );
    lines.push("Where the data is thin:".to_owned());
    lines.extend(summary.thin.iter().map(|it| format!("  {it}")));
    // A file's name could otherwise end its comment.
    let plain = |it: char| {
        if it.is_control() || matches!(it, '\u{2028}' | '\u{2029}') {
            ' '
        } else {
            it
        }
    };
    lines
        .iter()
        .map(|line| line.chars().map(plain).collect())
        .collect()
}

/// The next of 1, 1.5, 2, 3, 4, 5, 6, 8 and 10 times a power of ten.
fn round_up(value: f64) -> f64 {
    let decade = libm::exp10(libm::log10(value).floor());
    let step = [1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0]
        .into_iter()
        .find(|it| it * decade >= value);
    rounded(step.unwrap_or(10.0) * decade, 2)
}

fn rounded(value: f64, count: usize) -> f64 {
    format!("{value:.*e}", count - 1).parse().unwrap_or(value)
}

fn digits(value: f64, count: usize) -> String {
    match rounded(value, count) {
        value if value != 0.0 && value.abs() < 1e-3 => format!("{value:e}"),
        value => value.to_string(),
    }
}

fn list(items: impl Iterator<Item = String>) -> String {
    let items: Vec<String> = items.collect();
    let lines: Vec<String> = items.chunks(10).map(|line| line.join(", ")).collect();
    format!("[{}]", lines.join(",\n     "))
}

fn percentages(shares: &[f64]) -> String {
    list(shares.iter().map(|it| digits(100.0 * it, 6))) + " %"
}

/// What the template calls.
impl Spec<'_> {
    fn has(&self, branch: usize) -> bool {
        self.cell.shape.branches[branch]
    }

    fn short(&self, value: impl std::borrow::Borrow<f64>) -> String {
        digits(*value.borrow(), 3)
    }

    fn millivolts(&self, value: impl std::borrow::Borrow<f64>) -> String {
        format!("{} mV", digits(1e3 * value.borrow(), 3))
    }

    /// `rate` is in capacities per hour.
    fn milliamperes(&self, rate: impl std::borrow::Borrow<f64>) -> String {
        format!("{} mA", digits(rate.borrow() * self.cell.capacity / 3.6, 3))
    }

    fn amp_hours(&self, coulombs: impl std::borrow::Borrow<f64>) -> String {
        format!("{} Ah", digits(coulombs.borrow() / 3600.0, 5))
    }

    fn tau(&self, branch: usize) -> String {
        format!("{} s", digits(self.circuit.taus[branch], 4))
    }

    fn levels(&self) -> String {
        percentages(&LEVELS)
    }

    fn ocv(&self) -> String {
        let volts = list(self.circuit.ocv.ys.iter().map(|it| format!("{it:.5}")));
        format!("    {},\n    {volts} V,", percentages(&self.circuit.ocv.xs))
    }

    fn resistance(&self, branch: usize) -> String {
        let values = &self.circuit.resistances[branch];
        let at_room = match branch {
            LAG => format!("{} [%/A]", digits(100.0 * values[0], 4)),
            _ if !self.cell.shape.by_level => {
                format!("{} mohm", digits(1e3 * values[LEVELS.len() / 2], 4))
            }
            _ => format!(
                "table(frozen(soc), levels,\n    {} mohm)",
                list(values.iter().map(|it| digits(1e3 * it, 4)))
            ),
        };
        let [a, b] = self.circuit.arrhenius[branch].map(|it| format!("{it:.4}"));
        match self.cell.shape.by_temperature {
            true => format!("{at_room}\n    * exp(poly(cold, [0, {a}, {b}]))"),
            false => at_room,
        }
    }

    fn hysteresis(&self) -> String {
        let at_room = self.millivolts(self.circuit.hysteresis);
        match self.cell.shape.by_temperature {
            true => format!(
                "{at_room} * exp({:.4} * cold)",
                self.circuit.hysteresis_cold
            ),
            false => at_room,
        }
    }

    /// The voltage of the pairs that the filter does not correct.
    fn quick_pairs(&self) -> &'static str {
        if self.has(FAST) {
            "(u_fast + u1)"
        } else {
            "u1"
        }
    }

    /// The voltage of the pair that it does correct.
    fn slow_pair(&self) -> &'static str {
        self.circuit.slow_knee.map_or("u2", |_| "u_slow")
    }

    fn exact_states(&self) -> Vec<&'static str> {
        let states = [
            ("u_fast", self.has(FAST)),
            ("u1", true),
            ("lag", self.has(LAG)),
            ("h", self.cell.shape.hysteresis && self.circuit.is_flat()),
            ("youth", true),
        ];
        states
            .into_iter()
            .filter(|it| it.1)
            .map(|it| it.0)
            .collect()
    }
}
