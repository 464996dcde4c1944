//! Writes a fitted cell and its filter as a spec.

use super::FitOptions;
use super::model::{Cell, Circuit, FAST, LAG, LEVELS, MIDDLE, OHMIC, SLOW};
use super::outputs::Outputs;
use super::product::Product;
use super::settings::Settings;
use super::solve::Problem;
use super::summary::{Summary, temperatures};
use super::trace::span;
use askama::Template;

/// How far beyond the temperatures of the data a resistance keeps changing, in kelvin.
const EXTRAPOLATED: f64 = 20.0;
/// The usual tolerance of `soc`. It allows for a filter that finds a lost cell a moment apart in the
/// two arithmetics.
const SOC_WITHIN: f64 = 0.005;
/// That of the level is so many times as wide.
const LEVEL_WITHIN: f64 = 4.0;
/// A current that would take longer to empty the cell counts as a rest.
const LONGEST_HOURS: f64 = 500.0;
/// The same where the current is only estimated.
const LONGEST_HOURS_BY_VOLTAGE: f64 = 50.0;

#[derive(Template)]
#[template(path = "cell.est.jinja", escape = "none")]
struct Spec<'a> {
    name: &'a str,
    period: String,
    /// Lines of comment.
    about: Vec<String>,
    cell: &'a Cell,
    circuit: &'a Circuit,
    product: &'a Product,
    outputs: &'a Outputs,
    settings: &'a Settings,
    /// The largest in the logs.
    tested_current: f64,
    /// The factor on the usual tolerances.
    looser: f64,
    current_range: f64,
    current_lsb: &'static str,
    voltage_range: (f64, f64),
    voltage_lsb: &'static str,
    /// In °C.
    thermal_range: (f64, f64),
    most_drop: f64,
}

/// What a spec is written from, but for its filter's settings.
pub struct Draft<'a> {
    pub options: &'a FitOptions,
    pub cell: &'a Cell,
    pub product: &'a Product,
    pub outputs: &'a Outputs,
    pub problem: &'a Problem<'a>,
    pub summary: &'a Summary,
}

/// `looser` is a factor on the usual tolerances, and `note` one more for the first comment.
pub fn spec(draft: &Draft, settings: &Settings, looser: f64, note: Option<&str>) -> String {
    let &Draft {
        options,
        cell,
        product,
        outputs,
        problem,
        summary,
    } = draft;
    let name = &options.name;
    let circuit = &cell.circuit();
    let rows = || problem.traces.iter().flat_map(|it| &it.rows);
    let peak = rows().fold(0.0, |peak, row| row.current.abs().max(peak));
    let current_range = round_up((2.0 * peak).max(5.0 * cell.capacity / 3600.0));
    let ends = [0.0, 1.0].map(|soc| circuit.open_circuit(soc).0);
    let (lowest, highest) = span(rows().map(|row| row.voltage).chain(ends));
    let lowest = lowest.min(product.empty_voltage / 0.8);
    let (coldest, hottest) = temperatures(problem).unwrap_or((298.15, 298.15));
    let spec = Spec {
        name,
        period: period(options),
        about: about(summary, note),
        cell,
        circuit,
        product,
        outputs,
        settings,
        tested_current: peak.max(cell.capacity / 3600.0),
        looser,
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
        most_drop: (ends[1] * 2.3).ceil() / 10.0,
    };
    let text = format!("{spec}\n");
    qestim_dsl::format(name, text.as_bytes()).unwrap_or(text)
}

fn period(options: &FitOptions) -> String {
    let shortest = digits(options.period, 9);
    match options.longest_period {
        None => format!("{shortest} s"),
        Some(longest) => {
            let lsb = if options.period < 0.01 {
                "0.01 ms"
            } else {
                "1 ms"
            };
            format!("{shortest} s .. {} s lsb {lsb}", digits(longest, 9))
        }
    }
}

fn about(summary: &Summary, note: Option<&str>) -> Vec<String> {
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
    let notes: Vec<&str> = summary
        .notes
        .iter()
        .map(String::as_str)
        .chain(note)
        .collect();
    lines.extend((!notes.is_empty()).then(|| "What was assumed or noticed:".to_owned()));
    lines.extend(notes.iter().map(|it| format!("  {it}")));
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
    fn short(&self, value: impl std::borrow::Borrow<f64>) -> String {
        digits(*value.borrow(), 3)
    }

    fn millivolts(&self, value: impl std::borrow::Borrow<f64>) -> String {
        format!("{} mV", digits(1e3 * value.borrow(), 3))
    }

    fn milliamperes(&self, value: impl std::borrow::Borrow<f64>) -> String {
        format!("{} mA", digits(1e3 * value.borrow(), 3))
    }

    fn percent(&self, share: impl std::borrow::Borrow<f64>) -> String {
        format!("{} %", digits(100.0 * share.borrow(), 3))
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

    fn ocv_charges(&self) -> String {
        percentages(&self.circuit.ocv.xs)
    }

    /// Rounding must leave them rising, since the gauge also looks up the charge at a voltage.
    fn ocv_volts(&self) -> String {
        let rising = self
            .circuit
            .ocv
            .ys
            .iter()
            .scan(f64::NEG_INFINITY, |last, &volts| {
                *last = volts.max(*last + 2e-5);
                Some(format!("{last:.5}"))
            });
        list(rising) + " V"
    }

    fn subject(&self) -> String {
        let capacity = self.amp_hours(self.cell.capacity);
        match self.outputs.cells {
            Some(cells) => format!("{cells} cells of {capacity} in series"),
            None => format!("a cell of {capacity}"),
        }
    }

    fn idle_current(&self) -> f64 {
        let hours = if self.outputs.has_current {
            LONGEST_HOURS
        } else {
            LONGEST_HOURS_BY_VOLTAGE
        };
        self.cell.capacity / 3600.0 / hours
    }

    /// The declaration of each output, below its comment.
    fn output_lines(&self) -> Vec<String> {
        let hourly = self.cell.capacity / 3600.0;
        let (share, hours) = (self.looser * SOC_WITHIN, hourly / self.idle_current());
        let of_level = LEVEL_WITHIN * share;
        let (charge_lsb, limit_lsb) = match hourly {
            ..0.5 => ("10 uAh", "100 uA"),
            ..5.0 => ("100 uAh", "1 mA"),
            ..50.0 => ("1 mAh", "10 mA"),
            _ => ("10 mAh", "100 mA"),
        };
        let time = format!("lsb 10 s within {} h", digits(of_level * hours, 2));
        let limit = format!(
            "lsb {limit_lsb} within {} A",
            digits(of_level * 4.0 * self.current_range, 2)
        );
        let points =
            |lsb: &str, within: f64| format!("lsb {lsb} % within {}", self.percent(within));
        let lines = self.outputs.names.iter().flat_map(|&name| {
            let (meaning, rest) = match name {
                "soc" => ("The charge held, as a share of what the cell holds today when full", points("0.001", share)),
                // It is rounded here, so that a full cell gives exactly 100 % in any format.
                "level" => ("What to show: the share of the usable charge that is left, at the recent load and temperature", format!("= round(level / 0.01 %) * 0.01 % {}", points("0.01", of_level))),
                "remaining" => ("That charge itself", format!("lsb {charge_lsb} within {} Ah", digits(1.5 * of_level * hourly, 2))),
                "soh" => ("Today's capacity over the capacity when fitted", points("0.01", 2.0 * share)),
                "time_to_empty" => ("At the recent load, and 0 unless discharging. Its `within` is that of the longest time", time.clone()),
                "time_to_full" => ("Through constant current and constant voltage, and 0 unless charging", time.clone()),
                "discharge_limit" => ("The largest current that can flow for 10 s without passing the empty voltage", limit.clone()),
                "charge_limit" => ("The largest charging current that can flow for 10 s without passing the full voltage", limit.clone()),
                "cycles" => ("The charge drawn so far, in capacities", "lsb 0.01 within 0.5".to_owned()),
                "soc_sigma" => ("How unsure `soc` is, as a standard deviation", format!("= doubt {}", points("0.01", 2.0 * share))),
                _ => ("Each cell's `soc`", format!("= clamp(soc + lead, 0, 1) {}", points("0.01", of_level))),
            };
            let size = if name == "cell_soc" { "[cells]" } else { "" };
            [format!("/// {meaning}."), format!("output {name}{size} {rest};")]
        });
        lines.collect()
    }

    fn resistance(&self, branch: usize) -> String {
        if !self.cell.shape.branches[branch] {
            return if branch == LAG { "0 [%/A]" } else { "0 mohm" }.to_owned();
        }
        let values = &self.circuit.resistances[branch];
        let at_room = match branch {
            LAG => format!("{} [%/A]", digits(100.0 * values[0], 4)),
            _ if !self.cell.shape.by_level => {
                format!("{} mohm", digits(1e3 * values[LEVELS.len() / 2], 4))
            }
            _ => format!(
                "table(charge, levels,\n    {} mohm)",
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
        match self.cell.shape.by_temperature && self.cell.shape.hysteresis {
            true => format!(
                "{at_room} * exp({:.4} * cold)",
                self.circuit.hysteresis_cold
            ),
            false => at_room,
        }
    }
}
