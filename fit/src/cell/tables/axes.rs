//! Puts every series over the state of charge, and settles what its title left open.

use super::series::Series;
use super::title::{Load, Role};
use crate::cell::FitError;
use crate::cell::model::ZERO_CELSIUS;
use crate::cell::trace::span;

/// No datasheet has a curve at so low a temperature, but many have at such a rate.
const SURE_RATES: std::ops::Range<f64> = 1e-9..5.0;

/// In coulombs: the most charge on the axes that have a unit.
pub fn largest_charge(all: &[Series]) -> Option<f64> {
    let axes = all
        .iter()
        .filter(|it| it.axis == Role::Charge && it.has_units.0);
    axes.flat_map(|it| &it.points)
        .map(|it| it.0.abs())
        .reduce(f64::max)
        .filter(|&it| it > 0.0)
}

fn falls(series: &Series) -> bool {
    let at = |pick: fn(f64, f64) -> f64| {
        series.points.iter().copied().reduce(|a, b| {
            if pick(a.0.abs(), b.0.abs()) == a.0.abs() {
                a
            } else {
                b
            }
        })
    };
    at(f64::min)
        .zip(at(f64::max))
        .is_some_and(|(first, last)| last.1 < first.1)
}

pub fn put_over_soc(
    all: &mut [Series],
    capacity: Option<f64>,
    notes: &mut Vec<String>,
) -> Result<(), FitError> {
    let bare = all
        .iter()
        .filter(|it| it.axis == Role::Charge && !it.has_units.0);
    let bare_top = span(bare.flat_map(|it| &it.points).map(|it| it.0.abs())).1;
    let top = largest_charge(all).unwrap_or_default();
    let mut voltage_falls = None;
    for series in all.iter_mut() {
        let error = |cause: String, cure: &str| {
            Err(FitError::new(format!("{}: {cause}", series.file), cure))
        };
        let whole = match (series.axis, series.has_units.0, capacity) {
            (Role::Charge, true, Some(capacity)) if !(0.3..1.5).contains(&(top / capacity)) => {
                let cause = format!(
                    "the table spans {:.4} Ah, and the capacity is {:.4} Ah",
                    top / 3600.0,
                    capacity / 3600.0
                );
                return error(
                    cause,
                    "check `--capacity`, and the unit, which `--unit capacity=mAh` sets",
                );
            }
            (Role::Charge, true, _) => top.max(capacity.unwrap_or_default()),
            (Role::Charge, false, _) => {
                let sizes = [100.0, 1.0]
                    .into_iter()
                    .chain(capacity.into_iter().flat_map(|it| [it / 3600.0, it / 3.6]));
                let off = |it: &f64| (bare_top / it).ln().abs();
                match sizes
                    .min_by(|a, b| off(a).total_cmp(&off(b)))
                    .filter(|it| off(it) < 0.25)
                {
                    Some(size) => size.max(bare_top),
                    None => {
                        return error(
                            format!("the charge has no unit, and reaches {bare_top}"),
                            "give it, as in `--unit capacity=mAh`",
                        );
                    }
                }
            }
            _ => 1.0,
        };
        if series.role == Role::Voltage {
            voltage_falls = Some(falls(series));
        }
        let is_depth = match series.axis {
            Role::Soc => false,
            Role::Depth => true,
            axis => voltage_falls.unwrap_or(axis == Role::Charge),
        };
        if is_depth && series.axis == Role::Share {
            notes.push(format!("{}: the voltage falls as the percentage rises, so that is taken as the depth of discharge", series.file));
        }
        for point in &mut series.points {
            let share = if series.axis == Role::Charge {
                point.0.abs() / whole
            } else {
                point.0
            };
            point.0 = if is_depth { 1.0 - share } else { share };
        }
        if let Some(odd) = series
            .points
            .iter()
            .find(|it| !(-0.2..=1.2).contains(&it.0))
        {
            return error(
                format!("a state of charge is {} %", odd.0 * 100.0),
                "give it from 0 to 100 %, or name a charge with `--column capacity=TITLE`",
            );
        }
        series.points.retain(|it| (0.0..=1.0).contains(&it.0));
        series.points.sort_by(|a, b| a.0.total_cmp(&b.0));
    }
    Ok(())
}

/// Settles titles such as `25C`. A higher rate lowers the voltage, and a higher temperature does not.
pub fn settle_bare_c(all: &mut [Series]) {
    let level = |it: &Series| it.points.iter().map(|it| it.1).sum::<f64>() / it.points.len() as f64;
    let voltages = all
        .iter()
        .filter(|it| it.role == Role::Voltage && !it.says_ocv);
    let mut marked =
        Vec::from_iter(voltages.filter_map(|it| Some((it.conditions.bare_c?, level(it)))));
    marked.sort_by(|a, b| a.0.total_cmp(&b.0));
    let are_rates = marked
        .first()
        .zip(marked.last())
        .is_some_and(|(low, high)| {
            SURE_RATES.contains(&low.0) && high.1 <= low.1 || (low.0 > 0.0 && high.1 < 0.99 * low.1)
        });
    for series in all {
        let conditions = &mut series.conditions;
        let is_loaded = series.role == Role::Voltage && !series.says_ocv;
        match conditions.bare_c.take() {
            Some(rate)
                if conditions.load.is_none()
                    && (conditions.temperature.is_some()
                        || (is_loaded && are_rates)
                        || (rate > 0.0 && rate < 1.0)) =>
            {
                conditions.load = Some(Load::Rate(rate.abs()));
            }
            Some(celsius) => conditions.temperature = Some(celsius + ZERO_CELSIUS),
            None => {}
        }
    }
}
