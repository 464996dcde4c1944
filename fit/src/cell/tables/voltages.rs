//! Makes one OCV of a datasheet's curves, and takes the hysteresis and the resistance from the rest.

use super::{Point, Tables};
use crate::cell::model::{OHMIC, ROOM, ZERO_CELSIUS, locate};
use crate::cell::prior::LASTING_OVER_DC;
use crate::cell::{FitError, ocv_table};

/// Up to this many capacities per hour, a curve is as good as the OCV.
pub const SLOWEST_LOAD: f64 = 0.051;
/// The resistance is read at these states of charge. Nearer the ends a load's curve leaves the OCV's.
const PROBES: [f64; 6] = [0.2, 0.3, 0.45, 0.6, 0.8, 0.9];
/// Temperatures this close are one.
const SAME_KELVINS: f64 = 3.0;

#[derive(Clone)]
pub struct Curve {
    pub file: String,
    pub title: String,
    /// By rising state of charge.
    pub points: Vec<(f64, f64)>,
    pub temperature: Option<f64>,
    /// In amperes; 0 for an OCV.
    pub current: f64,
    /// 1 for discharge, -1 for charge, and 0 where it does not say.
    pub direction: f64,
}

impl Curve {
    fn at(&self, soc: f64) -> Option<f64> {
        let (first, last) = self.points.first().zip(self.points.last())?;
        if !(first.0..=last.0).contains(&soc) {
            return None;
        }
        let after = self.points.partition_point(|it| it.0 < soc);
        let (low, high) = (self.points[after.saturating_sub(1)], self.points[after]);
        Some(if high.0 == soc {
            high.1
        } else {
            low.1 + (high.1 - low.1) * (soc - low.0) / (high.0 - low.0)
        })
    }

    /// The median by which it lies above another.
    fn above(&self, other: &Self) -> Option<f64> {
        let mut gaps = Vec::from_iter(
            PROBES
                .iter()
                .filter_map(|&it| Some(self.at(it)? - other.at(it)?)),
        );
        gaps.sort_by(f64::total_cmp);
        gaps.get(gaps.len() / 2).copied()
    }

    fn kelvins(&self) -> f64 {
        self.temperature.unwrap_or(ROOM)
    }

    fn error(&self, cause: &str, cure: &str) -> FitError {
        FitError::new(format!("{}: {cause}", self.file), cure)
    }
}

/// Curves under the same conditions as one: the halves of a long table, or those of several files.
fn joined(curves: Vec<Curve>) -> Result<Vec<Curve>, FitError> {
    let mut all: Vec<Curve> = Vec::new();
    for curve in curves.into_iter().filter(|it| !it.points.is_empty()) {
        let is_same = |it: &&mut Curve| {
            (it.temperature, it.current, it.direction)
                == (curve.temperature, curve.current, curve.direction)
        };
        let Some(twin) = all.iter_mut().find(is_same) else {
            all.push(curve);
            continue;
        };
        let shared = PROBES
            .iter()
            .filter(|&&it| twin.at(it).and(curve.at(it)).is_some())
            .count();
        if twin.file == curve.file && shared > 1 && twin.points != curve.points {
            let cause = format!(
                "there are several OCVs, `{}` and `{}`, and nothing says how they differ",
                twin.title, curve.title
            );
            let cure = "choose one with `--column ocv=TITLE` or `--sheet NAME`, or title each as in `OCV at 25 degC` or `voltage at 0.5 A`";
            return Err(curve.error(&cause, cure));
        }
        twin.points.extend(curve.points);
        twin.points.sort_by(|a, b| a.0.total_cmp(&b.0));
    }
    Ok(all)
}

impl Tables {
    /// `assumed` is the DC resistance to go by, where a single curve under load is all there is.
    pub(super) fn take_curves(
        &mut self,
        curves: Vec<Curve>,
        assumed: impl Fn(f64) -> f64,
        notes: &mut Vec<String>,
    ) -> Result<(), FitError> {
        let mut curves = joined(curves)?;
        // A charger's curve ends at a constant voltage, where its current is not the stated one.
        for curve in curves.extract_if(.., |it| it.current > 0.0 && it.direction < 0.0) {
            notes.push(format!(
                "{}: left out `{}`, since a charger does not hold its current to the end",
                curve.file, curve.title
            ));
        }
        let off = |it: &Curve| (it.kelvins() - ROOM).abs();
        let Some(usual) = curves
            .iter()
            .min_by(|a, b| off(a).total_cmp(&off(b)))
            .map(Curve::kelvins)
        else {
            return Ok(());
        };
        let (mut near, others): (Vec<_>, Vec<_>) = curves
            .into_iter()
            .partition(|it| (it.kelvins() - usual).abs() < SAME_KELVINS);
        near.sort_by(|a, b| a.current.total_cmp(&b.current));
        let ocv = match near[0].current {
            0.0 => self.at_rest(&near, notes)?,
            _ => unloaded(&near, assumed, notes)?,
        };
        check_rising(&ocv)?;
        let is_alone = near.len() == 1 && near[0].current > 0.0;
        for curve in near
            .iter()
            .filter(|_| !is_alone)
            .chain(&others)
            .filter(|it| it.current > 0.0)
        {
            let probe = |&soc: &f64| {
                // In its last fifth a curve falls to the cut-off.
                curve.at(soc - 0.15)?;
                let value = (ocv.at(soc)? - self.hysteresis.unwrap_or_default() - curve.at(soc)?)
                    / curve.current
                    / LASTING_OVER_DC;
                (value > 0.0).then_some(Point {
                    branch: OHMIC,
                    soc,
                    temperature: curve.temperature,
                    value,
                })
            };
            let points = Vec::from_iter(PROBES.iter().filter_map(probe));
            if points.is_empty() {
                notes.push(format!(
                    "{}: left out `{}`, which shows no resistance",
                    curve.file, curve.title
                ));
            }
            self.dc_resistances.extend(points);
        }
        for curve in others.iter().filter(|it| it.current == 0.0) {
            notes.push(format!(
                "{}: the model's OCV does not follow temperature, so it is that at {:.0} °C; the curve at {:.0} °C differs by {:.0} mV, and is left out",
                curve.file,
                usual - ZERO_CELSIUS,
                curve.kelvins() - ZERO_CELSIUS,
                1e3 * curve.above(&ocv).unwrap_or_default()
            ));
        }
        self.ocv = ocv.points;
        Ok(())
    }

    /// The mean of charge and discharge, unless a curve is given for that.
    fn at_rest(&mut self, curves: &[Curve], notes: &mut Vec<String>) -> Result<Curve, FitError> {
        let rested = || curves.iter().filter(|it| it.current == 0.0);
        let [mean, charge, discharge] =
            [0.0, -1.0, 1.0].map(|direction| rested().find(|it| it.direction == direction));
        let is_taken = |it: &Curve| {
            [mean, charge, discharge]
                .iter()
                .flatten()
                .any(|taken| std::ptr::eq(*taken, it))
        };
        let (Some(charge), Some(discharge)) = (charge, discharge) else {
            let chosen = mean.unwrap_or(&curves[0]);
            let rest = rested().filter(|it| !std::ptr::eq(*it, chosen));
            notes.extend(rest.map(|it| {
                format!(
                    "{}: left out `{}`, since `{}` is the OCV",
                    it.file, it.title, chosen.title
                )
            }));
            return Ok(chosen.clone());
        };
        notes.extend(rested().filter(|it| !is_taken(it)).map(|it| {
            format!(
                "{}: left out `{}`, which repeats another curve",
                it.file, it.title
            )
        }));
        let half = charge.above(discharge).unwrap_or_default() / 2.0;
        if half < -5e-4 {
            let cause = format!(
                "`{}` lies below `{}`, but a cell rests higher after a charge",
                charge.title, discharge.title
            );
            return Err(charge.error(
                &cause,
                "swap the two titles, or choose one with `--column ocv=TITLE`",
            ));
        }
        self.hysteresis = Some(half).filter(|&it| it > 5e-4);
        let mut socs = Vec::from_iter(charge.points.iter().chain(&discharge.points).map(|it| it.0));
        socs.sort_by(f64::total_cmp);
        socs.dedup();
        let between = |soc: f64| match (charge.at(soc), discharge.at(soc)) {
            (Some(high), Some(low)) => Some((soc, high.midpoint(low))),
            (high, low) => Some((soc, high.map(|it| it - half).or(low.map(|it| it + half))?)),
        };
        Ok(mean.cloned().unwrap_or_else(|| Curve {
            points: socs.into_iter().filter_map(between).collect(),
            ..charge.clone()
        }))
    }
}

/// The lightest of discharge curves, plus the voltage that its load costs. They are by rising current.
fn unloaded(
    curves: &[Curve],
    assumed: impl Fn(f64) -> f64,
    notes: &mut Vec<String>,
) -> Result<Curve, FitError> {
    let lightest = &curves[0];
    let (socs, ohms): (Vec<f64>, Vec<f64>) = match curves
        .iter()
        .find(|it| it.current > 1.2 * lightest.current)
    {
        Some(next) => {
            let slope = |&soc: &f64| {
                Some((
                    soc,
                    (lightest.at(soc)? - next.at(soc)?) / (next.current - lightest.current),
                ))
            };
            let slopes = Vec::from_iter(PROBES.iter().filter_map(slope).filter(|it| it.1 > 0.0));
            if slopes.len() < 2 {
                let cause = format!(
                    "`{}` does not lie below `{}`, though its current is higher",
                    next.title, lightest.title
                );
                return Err(next.error(&cause, "check the currents in the titles, or choose one curve with `--column ocv=TITLE`"));
            }
            slopes.into_iter().unzip()
        }
        None => {
            let dc = assumed(lightest.points.last().map_or(0.0, |it| it.1));
            notes.push(format!(
                "{}: `{}` is under load, so the OCV is taken as {:.0} mV above it; give `--resistance`, or add a curve at another current",
                lightest.file, lightest.title, 1e3 * LASTING_OVER_DC * dc * lightest.current
            ));
            (vec![0.0, 1.0], vec![LASTING_OVER_DC * dc; 2])
        }
    };
    let raised = |&(soc, voltage): &(f64, f64)| {
        let (at, along) = locate(&socs, soc);
        (
            soc,
            voltage
                + lightest.current * (ohms[at] + along.clamp(0.0, 1.0) * (ohms[at + 1] - ohms[at])),
        )
    };
    let mut points = Vec::from_iter(lightest.points.iter().map(raised));
    // A curve that starts at rest has no drop in its first point, which all the curves then share.
    let tops = || curves.iter().filter_map(|it| it.at(1.0));
    let spread = tops().fold(0.0, f64::max) - tops().fold(f64::INFINITY, f64::min);
    if let Some(rested) = lightest
        .at(1.0)
        .filter(|_| tops().count() > 1 && spread < 0.25 * lightest.current * ohms[0])
    {
        points.iter_mut().for_each(|it| it.1 = it.1.min(rested));
    }
    Ok(Curve {
        points,
        ..lightest.clone()
    })
}

fn check_rising(ocv: &Curve) -> Result<(), FitError> {
    let ends = ocv.points.first().zip(ocv.points.last());
    if !ends.is_some_and(|(first, last)| {
        first.0 < last.0 && 0.0 < first.1 && first.1 < last.1 && last.1 < 2000.0
    }) {
        return Err(ocv.error(
            "the OCV must rise with the state of charge, from above 0 to below 2000 V",
            "check the order and the units of the columns; name a depth of discharge with `--column dod=TITLE`",
        ));
    }
    if let Some([before, after]) = ocv_table::deep_dip(&ocv.points) {
        let point = |it: (f64, f64)| format!("{:.3} V at {:.1} %", it.1, 100.0 * it.0);
        let cause = format!("the OCV falls from {} to {}", point(before), point(after));
        return Err(ocv.error(&cause, "look for a slip in those two rows"));
    }
    Ok(())
}
