//! The names of units and their prefixes.

use std::f64::consts::{PI, TAU};

use super::{Dimension, Unit, ZERO_CELSIUS};
use crate::suggest;

/// Both code points of `µ` are here, and of `Ω` below, since keyboards differ.
const PREFIXES: [(&str, i32); 16] = [
    ("m", -3),
    ("k", 3),
    ("u", -6),
    ("\u{b5}", -6),
    ("\u{3bc}", -6),
    ("M", 6),
    ("n", -9),
    ("c", -2),
    ("p", -12),
    ("G", 9),
    ("h", 2),
    ("d", -1),
    ("da", 1),
    ("f", -15),
    ("T", 12),
    ("a", -18),
];

const PREFIXABLE: &[(&[&str], Unit)] = &[
    (&["V"], Unit::si(Dimension::VOLTAGE)),
    (&["A"], Unit::si(Dimension::CURRENT)),
    (&["s"], Unit::si(Dimension::TIME)),
    (&["m"], Unit::si(Dimension::LENGTH)),
    (&["g"], Unit::si(Dimension::MASS).times_ten_to(-3)),
    (&["K"], Unit::si(Dimension::TEMPERATURE)),
    (
        &["ohm", "Ohm", "\u{3a9}", "\u{2126}"],
        Unit::si(Dimension::RESISTANCE),
    ),
    (&["Ah"], Unit::si(Dimension::CHARGE).times(3600.0)),
    (&["Wh"], Unit::si(Dimension::ENERGY).times(3600.0)),
    (&["C"], Unit::si(Dimension::CHARGE)),
    (&["F"], Unit::si(Dimension::CAPACITANCE)),
    (&["H"], Unit::si(Dimension::INDUCTANCE)),
    (&["S"], Unit::si(Dimension::of([-1, -2, 2, 3]))),
    (&["W"], Unit::si(Dimension::POWER)),
    (&["J"], Unit::si(Dimension::ENERGY)),
    (&["N"], Unit::si(Dimension::FORCE)),
    (&["Pa"], Unit::si(Dimension::PRESSURE)),
    (&["Hz"], Unit::si(Dimension::of([0, 0, 0, -1]))),
    (&["T"], Unit::si(Dimension::FLUX_DENSITY)),
    (&["Wb"], Unit::si(Dimension::of([1, 2, -1, -2]))),
    (&["mol"], Unit::si(Dimension::of([0, 0, 0, 0, 0, 1]))),
    (&["cd"], Unit::si(Dimension::of([0, 0, 0, 0, 0, 0, 1]))),
    (&["rad"], Unit::ONE),
    (&["bar"], Unit::si(Dimension::PRESSURE).times_ten_to(5)),
    (
        &["gauss"],
        Unit::si(Dimension::FLUX_DENSITY).times_ten_to(-4),
    ),
    (
        &["gn"],
        Unit::si(Dimension::of([0, 1, 0, -2])).times(9.806_65),
    ),
];

const UNPREFIXED: &[(&[&str], Unit)] = &[
    (&["min"], Unit::si(Dimension::TIME).times(60.0)),
    (&["h"], Unit::si(Dimension::TIME).times(3600.0)),
    (&["day"], Unit::si(Dimension::TIME).times(86_400.0)),
    (&["rev"], Unit::ONE.times(TAU)),
    (
        &["rpm"],
        Unit::si(Dimension::of([0, 0, 0, -1])).times(TAU / 60.0),
    ),
    (&["%"], Unit::ONE.times_ten_to(-2)),
    (&["ppm"], Unit::ONE.times_ten_to(-6)),
    (&["deg", "°"], Unit::ONE.times(PI / 180.0)),
    (
        &["degC", "°C", "℃"],
        Unit {
            zero: ZERO_CELSIUS,
            ..Unit::si(Dimension::TEMPERATURE)
        },
    ),
];

/// Spellings that are no near miss of the right one, or are nearer to a wrong one.
const SPELLED_OUT: &[(&[&str], &str)] = &[
    (&["sec", "secs", "second", "seconds"], "s"),
    (&["msec"], "ms"),
    (&["mins", "minute", "minutes"], "min"),
    (&["hr", "hrs", "hour", "hours"], "h"),
    (&["days"], "day"),
    (&["dps"], "[deg/s]"),
    (&["degree", "degrees"], "deg"),
    (&["turn", "turns"], "rev"),
    (&["volt", "volts"], "V"),
    (&["amp", "amps", "ampere", "amperes"], "A"),
    (&["celsius", "degc", "ºc"], "degC"),
    (&["percent", "pct"], "%"),
    (&["as"], "[A*s]"),
    (&["nm"], "[N*m]"),
];

pub fn lookup(name: &str) -> Option<Unit> {
    let find = |table: &[(&[&str], Unit)], name: &str| {
        table
            .iter()
            .find(|(names, _)| names.contains(&name))
            .map(|(_, unit)| *unit)
    };
    let prefixed = |&(prefix, power): &(&str, i32)| {
        Some(find(PREFIXABLE, name.strip_prefix(prefix)?)?.times_ten_to(power))
    };
    find(UNPREFIXED, name)
        .or_else(|| find(PREFIXABLE, name))
        .or_else(|| PREFIXES.iter().find_map(prefixed))
}

/// The unit that the unknown `name` most likely stands for.
pub fn similar(name: &str) -> Option<String> {
    let lower = name.to_lowercase();
    if let Some((_, unit)) = SPELLED_OUT
        .iter()
        .find(|(names, _)| names.contains(&lower.as_str()))
    {
        return Some((*unit).to_owned());
    }
    let names = |table: &'static [(&[&str], Unit)]| table.iter().map(|(names, _)| names[0]);
    let prefixed = PREFIXES
        .iter()
        .flat_map(|(prefix, _)| names(PREFIXABLE).map(move |unit| format!("{prefix}{unit}")));
    let known: Vec<String> = names(PREFIXABLE)
        .chain(names(UNPREFIXED))
        .map(str::to_owned)
        .chain(prefixed)
        .collect();
    // Every short word is one edit away from some unit, so there only the case may differ.
    let plausible = known
        .iter()
        .filter(|unit| name.len() > 3 || unit.eq_ignore_ascii_case(name));
    suggest::nearest(name, plausible.map(String::as_str)).map(str::to_owned)
}
