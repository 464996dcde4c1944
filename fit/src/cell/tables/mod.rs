//! Parameters that come as tables: a datasheet's curves, and PyBaMM's equivalent circuit.

mod axes;
mod series;
#[cfg(test)]
mod tests;
mod title;
mod voltages;

use super::model::{MIDDLE, OHMIC, SLOW};
use super::prior::{self, CELL_VOLTAGE};
use super::{FitError, FitOptions, ocv_table};
use qestim_logs::{ReadOptions, Sheet};
use series::{Flags, Reader, Series};
use std::path::Path;
use title::{Conditions, Load, NAMES, Role, Title};
use voltages::{Curve, SLOWEST_LOAD};

/// Beside logs, `--column` and `--unit` mean theirs by these names.
const SHARED_NAMES: [&str; 4] = ["soc", "voltage", "current", "temperature"];

#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub branch: usize,
    pub soc: f64,
    pub temperature: Option<f64>,
    pub value: f64,
}

#[derive(Default)]
pub struct Tables {
    /// By rising state of charge.
    pub ocv: Vec<(f64, f64)>,
    /// Half the gap between the curves of charge and discharge.
    pub hysteresis: Option<f64>,
    pub resistances: Vec<Point>,
    pub taus: Vec<(usize, f64)>,
    capacitances: Vec<Point>,
    /// Of the whole cell, whatever their `branch`.
    dc_resistances: Vec<Point>,
}

/// Takes the flags that only a table can follow out of `reading`, and gives all that tables follow.
fn flags(reading: &mut ReadOptions, has_logs: bool) -> Result<Flags, FitError> {
    let is_known = |name: &str| NAMES.iter().any(|it| it.0.eq_ignore_ascii_case(name));
    if let Some((name, _)) =
        (reading.columns.iter().chain(&reading.units)).find(|it| !has_logs && !is_known(&it.0))
    {
        let cure = format!(
            "for a table, `--column` and `--unit` take `{}`",
            NAMES.map(|it| it.0).join("`, `")
        );
        return Err(FitError::new(
            format!("a flag names `{name}`, which is not read from a table"),
            &cure,
        ));
    }
    let [columns, units] = [&mut reading.columns, &mut reading.units].map(|settings| {
        let is_own = |it: &mut (String, String)| {
            is_known(&it.0) && !(has_logs && SHARED_NAMES.contains(&it.0.as_str()))
        };
        settings.extract_if(.., is_own).collect()
    });
    Ok(Flags { columns, units })
}

impl Tables {
    /// What the files say of the cell fills in `options`, where those are silent.
    pub fn of(
        sheets: &[(&Path, Sheet)],
        has_logs: bool,
        options: &mut FitOptions,
        notes: &mut Vec<String>,
    ) -> Result<Self, FitError> {
        let mut tables = Self::default();
        if sheets.is_empty() {
            return Ok(tables);
        }
        let mut all = read(sheets, has_logs, options, notes)?;
        for facts in sheets.iter().map(|it| it.1.facts) {
            options.capacity = options.capacity.or(facts.capacity);
            options.empty_voltage = options.empty_voltage.or(facts.empty_voltage);
            options.full_voltage = options.full_voltage.or(facts.full_voltage);
            options.taper_current = options.taper_current.or(facts.taper_current);
        }
        if let Some(charge) =
            axes::largest_charge(&all).filter(|_| options.capacity.is_none() && !has_logs)
        {
            notes.push(format!("the capacity is taken as the {:.4} Ah that the table spans; `--capacity` says otherwise", charge / 3600.0));
            options.capacity = Some(charge);
        }
        axes::put_over_soc(&mut all, options.capacity, notes)?;
        axes::settle_bare_c(&mut all);
        let (voltages, parameters): (Vec<_>, Vec<_>) =
            all.into_iter().partition(|it| it.role == Role::Voltage);
        let top = voltages
            .iter()
            .flat_map(|it| &it.points)
            .fold(CELL_VOLTAGE, |top, it| it.1.max(top));
        tables.take_parameters(
            &parameters,
            options
                .capacity
                .map(|it| prior::typical_resistance(it, top)),
            notes,
        )?;
        let stated = options
            .resistance
            .or(tables.dc_resistance())
            .or(sheets.iter().find_map(|it| it.1.facts.resistance));
        let assumed = |top| {
            stated.unwrap_or(prior::typical_resistance(
                options.capacity.unwrap_or(f64::INFINITY),
                top,
            ))
        };
        let curves = voltages
            .into_iter()
            .map(|it| curve(it, options.capacity))
            .collect::<Result<_, _>>()?;
        tables.take_curves(curves, assumed, notes)?;
        if options.resistance.is_some() && !std::mem::take(&mut tables.dc_resistances).is_empty() {
            notes.push(
                "the table's resistance is left out, since `--resistance` is given".to_owned(),
            );
        }
        options.resistance = stated.filter(|_| !has_logs).or(options.resistance);
        let points = ocv_table::settled(&tables.ocv);
        notes.extend(ocv_table::departure(&tables.ocv, &points));
        tables.ocv = points;
        Ok(tables)
    }

    /// `typical` is the resistance of a usual cell of this size.
    fn take_parameters(
        &mut self,
        all: &[Series],
        typical: Option<f64>,
        notes: &mut Vec<String>,
    ) -> Result<(), FitError> {
        let size = |it: &Series| {
            it.conditions
                .load
                .map_or(0.0, |(Load::Amperes(it) | Load::Rate(it))| it)
        };
        for series in all {
            let siblings = || {
                all.iter()
                    .filter(|it| (&it.file, it.role) == (&series.file, series.role))
            };
            let least = siblings().map(size).fold(f64::INFINITY, f64::min);
            if size(series) > least {
                notes.push(format!(
                    "{}: only the rows at the least current, {least}, are used",
                    series.file
                ));
                continue;
            }
            let error = |cause: &str, cure: &str| {
                Err(FitError::new(
                    format!("{}: `{}` {cause}", series.file, series.title),
                    cure,
                ))
            };
            if series.points.iter().any(|it| it.1 <= 0.0) {
                return error("is not above zero throughout", "remove those rows");
            }
            let smallest = siblings()
                .flat_map(|it| &it.points)
                .fold(f64::INFINITY, |least, it| it.1.min(least));
            let scale = match typical {
                _ if series.has_units.1 => 1.0,
                // A usual cell's lies midway between the two readings.
                Some(typical) => {
                    if smallest > 30.0 * typical {
                        1e-3
                    } else {
                        1.0
                    }
                }
                None if smallest < 0.2 => 1.0,
                None => {
                    return error(
                        "has no unit",
                        "give it in the title, or as in `--unit resistance=mohm`",
                    );
                }
            };
            if !series.has_units.1 {
                let unit = if scale < 1.0 { "mohm" } else { "ohm" };
                notes.push(format!(
                    "{}: `{}` has no unit, so it was read in {unit}",
                    series.file, series.title
                ));
            }
            let (points, branch) = match series.role {
                Role::Capacitance(branch) => (&mut self.capacitances, branch),
                Role::Resistance(Some(branch)) => (&mut self.resistances, branch),
                _ => (&mut self.dc_resistances, OHMIC),
            };
            let temperature = series.conditions.temperature;
            points.extend(series.points.iter().map(|&(soc, value)| Point {
                branch,
                soc,
                temperature,
                value: scale * value,
            }));
        }
        let tau = |branch| {
            Some((
                branch,
                geometric_mean(&self.resistances, branch)?
                    * geometric_mean(&self.capacitances, branch)?,
            ))
        };
        self.taus = [MIDDLE, SLOW].into_iter().filter_map(tau).collect();
        Ok(())
    }

    fn dc_resistance(&self) -> Option<f64> {
        geometric_mean(&self.dc_resistances, OHMIC)
    }

    /// Shares the whole cell's resistance out over the branches, as in a typical cell.
    pub fn settle_dc_resistances(&mut self, logs_have_steps: bool, notes: &mut Vec<String>) {
        let points = std::mem::take(&mut self.dc_resistances);
        if points.is_empty() {
            return;
        }
        if logs_have_steps || self.has(MIDDLE) {
            notes.push(
                "the table's DC resistance is left out, since other data shows its parts"
                    .to_owned(),
            );
            return;
        }
        notes.push("the table's resistance is split over `R0` and the RC pairs with typical time constants: add a pulse test or a drive cycle".to_owned());
        let open = Vec::from_iter(
            [OHMIC, MIDDLE, SLOW]
                .into_iter()
                .filter(|&it| !self.has(it)),
        );
        for branch in open {
            self.resistances.extend(points.iter().map(|&it| Point {
                branch,
                value: prior::share(branch) * it.value,
                ..it
            }));
        }
    }

    pub fn has(&self, branch: usize) -> bool {
        self.resistances.iter().any(|it| it.branch == branch)
    }
}

fn read(
    sheets: &[(&Path, Sheet)],
    has_logs: bool,
    options: &mut FitOptions,
    notes: &mut Vec<String>,
) -> Result<Vec<Series>, FitError> {
    let (flags, mut followed) = (flags(&mut options.reading, has_logs)?, Vec::new());
    let mut by_file = Vec::new();
    for (path, sheet) in sheets {
        let file = &path.display().to_string();
        by_file.push(
            Reader {
                file,
                flags: &flags,
                notes,
                followed: &mut followed,
            }
            .series(&sheet.tables),
        );
    }
    if let Some((name, given)) = flags.columns.iter().find(|it| !followed.contains(&it.0)) {
        let titles = Vec::from_iter(
            sheets
                .iter()
                .flat_map(|it| &it.1.tables)
                .flatten()
                .take(30)
                .map(|it| it.title.as_str()),
        );
        let cure = format!("give a number from 1, or one of `{}`", titles.join("`, `"));
        return Err(FitError::new(
            format!("`--column {name}={given}` names no column of a table"),
            &cure,
        ));
    }
    let mut by_file = by_file.into_iter().collect::<Result<Vec<_>, _>>()?;
    let with_voltages = by_file
        .iter()
        .filter(|all| all.iter().any(|it| it.role == Role::Voltage))
        .count();
    for ((path, sheet), all) in sheets.iter().zip(&mut by_file) {
        let flagged = options
            .temperatures
            .iter()
            .rfind(|it| it.0 == *path)
            .map(|it| it.1);
        let stated = Conditions {
            temperature: flagged.or(sheet.facts.temperature),
            ..Conditions::default()
        };
        // Where each curve has a file, its name tells it from the others.
        let named =
            Title::new(&path.file_stem().unwrap_or_default().to_string_lossy()).conditions();
        let stated = if with_voltages > 1 {
            stated.or(named)
        } else {
            stated
        };
        all.iter_mut()
            .for_each(|it| it.conditions = it.conditions.or(stated));
    }
    Ok(by_file.concat())
}

fn curve(series: Series, capacity: Option<f64>) -> Result<Curve, FitError> {
    let hourly = capacity.map(|it| it / 3600.0);
    let current = match series
        .conditions
        .load
        .filter(|_| !series.says_ocv)
        .map(|it| (it, hourly))
    {
        None => 0.0,
        Some((Load::Amperes(0.0), _)) => 0.0,
        Some((Load::Rate(rate), _)) if rate <= SLOWEST_LOAD => 0.0,
        Some((Load::Rate(rate), Some(hourly))) => rate * hourly,
        Some((Load::Amperes(amperes), Some(hourly))) => {
            if amperes <= SLOWEST_LOAD * hourly {
                0.0
            } else {
                amperes
            }
        }
        Some((_, None)) => {
            let cause = format!(
                "{}: `{}` is under load, and nothing gives the capacity",
                series.file, series.title
            );
            return Err(FitError::new(cause, "pass it, as in --capacity 2.5Ah"));
        }
    };
    let Conditions {
        temperature,
        direction,
        ..
    } = series.conditions;
    let direction = direction
        .filter(|&it| current == 0.0 || it < 0.0)
        .unwrap_or_default();
    Ok(Curve {
        file: series.file,
        title: series.title,
        points: series.points,
        temperature,
        current,
        direction,
    })
}

fn geometric_mean(points: &[Point], branch: usize) -> Option<f64> {
    let logs = Vec::from_iter(
        points
            .iter()
            .filter(|it| it.branch == branch)
            .map(|it| libm::log(it.value)),
    );
    (!logs.is_empty()).then(|| libm::exp(logs.iter().sum::<f64>() / logs.len() as f64))
}
