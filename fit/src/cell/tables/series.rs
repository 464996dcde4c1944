//! Pairs each column of values with its axis, and parts it by the columns that give conditions.

use super::title::{Conditions, Load, NAMES, RATE, Role, Title};
use crate::cell::FitError;
use crate::cell::model::ZERO_CELSIUS;
use qestim_logs::Column;

const LAYOUT: &str = "a table needs a column of `soc`, `dod` or charge, and one of voltage or resistance, as in \
    `soc (%),ocv (V)`; name them with `--column soc=TITLE` and `--column ocv=TITLE`. For a log, give `--column time=TITLE`";
/// More currents than this make a log, and not a table.
const MOST_CONDITIONS: usize = 1000;

/// Values over an axis, under one set of conditions.
#[derive(Clone, Debug)]
pub struct Series {
    pub file: String,
    pub title: String,
    pub role: Role,
    pub axis: Role,
    /// In SI units. An axis of charge with no unit, and a resistance with none, are as written.
    pub points: Vec<(f64, f64)>,
    pub has_units: (bool, bool),
    pub conditions: Conditions,
    pub says_ocv: bool,
}

/// The flags that are meant for tables: each name, and its value.
pub struct Flags {
    pub columns: Vec<(String, String)>,
    pub units: Vec<(String, String)>,
}

struct Labelled<'a> {
    column: &'a Column,
    title: Title,
    role: Role,
}

pub struct Reader<'a> {
    pub file: &'a str,
    pub flags: &'a Flags,
    pub notes: &'a mut Vec<String>,
    /// The names of the flags that found their column.
    pub followed: &'a mut Vec<String>,
}

fn role_of(name: &str) -> Option<Role> {
    NAMES
        .iter()
        .find(|it| it.0.eq_ignore_ascii_case(name))
        .map(|it| it.1)
}

fn is_axis(role: Role) -> bool {
    matches!(role, Role::Soc | Role::Depth | Role::Share | Role::Charge)
}

impl Reader<'_> {
    pub fn error(&self, cause: &str, cure: &str) -> FitError {
        FitError::new(format!("{}: {cause}", self.file), cure)
    }

    /// Every column that gives none is named in a note.
    pub fn series(&mut self, tables: &[Vec<Column>]) -> Result<Vec<Series>, FitError> {
        let mut labelled: Vec<Vec<Labelled>> = tables
            .iter()
            .map(|it| it.iter().map(label).collect())
            .collect();
        if labelled.iter().flatten().any(|it| it.role == Role::Entropy)
            && labelled.iter().flatten().all(|it| !is_axis(it.role))
        {
            self.notes.push(format!(
                "{}: left out, as the model's OCV does not follow temperature",
                self.file
            ));
            return Ok(Vec::new());
        }
        self.follow_flags(&mut labelled);
        let (mut series, mut left_out) = (Vec::new(), Vec::new());
        for table in &labelled {
            let best = [Role::Soc, Role::Depth, Role::Share, Role::Charge]
                .into_iter()
                .find(|&role| table.iter().any(|it| it.role == role));
            let axes = Vec::from_iter((0..table.len()).filter(|&it| Some(table[it].role) == best));
            let is_idle = |it: &&Labelled| {
                best.is_none()
                    || matches!(it.role, Role::Unknown | Role::Entropy)
                    || (is_axis(it.role) && Some(it.role) != best)
            };
            left_out.extend(
                table
                    .iter()
                    .filter(is_idle)
                    .map(|it| it.column.title.as_str()),
            );
            // Tables side by side have as many columns before their axes as the first has.
            let start = |at: usize| match at {
                0 => 0,
                _ => axes
                    .get(at)
                    .map_or(table.len(), |axis| (axis - axes[0]).max(axes[at - 1] + 1)),
            };
            for (at, &axis) in axes.iter().enumerate() {
                let end = start(at + 1).max(axis + 1);
                series.extend(self.of_one_axis(&table[axis], &table[start(at).min(axis)..end])?);
            }
        }
        if series.is_empty() {
            let titles =
                Vec::from_iter(tables.iter().flatten().take(20).map(|it| it.title.as_str()));
            let cause = format!(
                "no column holds a time, or a cell's parameter over its charge: `{}`",
                titles.join("`, `")
            );
            return Err(self.error(&cause, LAYOUT));
        }
        if !left_out.is_empty() {
            self.notes.push(format!(
                "{}: left out `{}`; `--column NAME=TITLE` says what a column holds",
                self.file,
                left_out.join("`, `")
            ));
        }
        Ok(series)
    }

    /// A column that a flag names takes the place of all others of its kind.
    fn follow_flags(&mut self, tables: &mut [Vec<Labelled>]) {
        let mut chosen = Vec::new();
        for (name, given) in &self.flags.columns {
            let columns = Vec::from_iter(tables.iter().flatten().map(|it| it.column));
            let stem = |it: &Column| {
                it.title
                    .split(['(', '['])
                    .next()
                    .unwrap_or_default()
                    .trim()
                    .to_owned()
            };
            let tests: [&dyn Fn(&Column) -> bool; 3] = [
                &|it| it.title == *given || format!("{} {}", it.caption, it.title) == *given,
                &|it| given.parse() == Ok(it.number),
                &|it| it.title.eq_ignore_ascii_case(given) || stem(it).eq_ignore_ascii_case(given),
            ];
            let test = tests.iter().find(|test| columns.iter().any(|it| test(it)));
            if let Some((test, role)) = test.zip(role_of(name)) {
                chosen.extend(
                    (0..columns.len())
                        .filter(|&it| test(columns[it]))
                        .map(|it| (it, role)),
                );
                self.followed.push(name.clone());
            }
        }
        for (at, it) in tables.iter_mut().flatten().enumerate() {
            let is_rival = |role: Role| role == it.role || (is_axis(role) && is_axis(it.role));
            match chosen.iter().rfind(|it| it.0 == at) {
                Some(&(_, role)) => it.role = role,
                None if chosen.iter().any(|it| is_rival(it.1)) => it.role = Role::Unknown,
                None => {}
            }
        }
    }

    /// A factor and a summand, by a flag or by the title.
    fn unit(&self, labelled: &Labelled) -> Result<Option<(f64, f64)>, FitError> {
        let role = labelled.role;
        let is_meant = |it: &&(String, String)| {
            role_of(&it.0).is_some_and(|it| it == role || (it == Role::Soc && role == Role::Share))
        };
        let Some((name, written)) = self.flags.units.iter().rfind(is_meant) else {
            return Ok(labelled.title.unit(role));
        };
        let unit = Title::new(written)
            .unit(role)
            .or((written == "1" && is_axis(role)).then_some((1.0, 0.0)));
        let cause = format!(
            "`{written}` is no unit for the column `{}`",
            labelled.column.title
        );
        unit.map(Some)
            .ok_or_else(|| self.error(&cause, &format!("correct `--unit {name}={written}`")))
    }

    /// In SI units, and whether the unit is known.
    fn values(&mut self, labelled: &Labelled) -> Result<(Vec<f64>, bool), FitError> {
        let (values, title) = (&labelled.column.values, &labelled.column.title);
        let largest = values.iter().fold(0.0, |most, it| it.abs().max(most));
        let mut guessed = |symbol: &str, scale| {
            self.notes.push(format!(
                "{}: `{title}` has no unit, so it was read in {symbol}",
                self.file
            ));
            Some((scale, 0.0))
        };
        let guess = match (labelled.role, labelled.title.unit(labelled.role)) {
            (Role::Soc | Role::Depth | Role::Share, _) => {
                Some((if largest > 1.5 { 0.01 } else { 1.0 }, 0.0))
            }
            (_, Some(_)) => None,
            _ if self
                .flags
                .units
                .iter()
                .any(|it| role_of(&it.0) == Some(labelled.role)) =>
            {
                None
            }
            (Role::Voltage, _) if largest > 1e6 => guessed("uV", 1e-6),
            (Role::Voltage, _) if largest > 1500.0 => guessed("mV", 1e-3),
            (Role::Temperature, _) => Some((1.0, if largest < 150.0 { ZERO_CELSIUS } else { 0.0 })),
            (Role::Voltage | Role::Capacitance(_) | Role::Direction, _) => Some((1.0, 0.0)),
            (Role::Current, _) => guessed("A", 1.0),
            _ => None,
        };
        let unit = self.unit(labelled)?.or(guess);
        let (scale, zero) = unit.filter(|it| it.0 != RATE).unwrap_or((1.0, 0.0));
        // Dividing by 1000 rounds correctly; multiplying by 0.001 does not.
        let si = |it: &f64| {
            if scale <= 0.01 && labelled.role != Role::Charge {
                it / scale.recip().round()
            } else {
                it * scale + zero
            }
        };
        Ok((values.iter().map(si).collect(), unit.is_some()))
    }

    /// What the columns of temperature, current and direction say of each row.
    fn conditions_by_row(&mut self, columns: &[Labelled]) -> Result<Vec<Conditions>, FitError> {
        let mut rows = vec![Conditions::default(); columns[0].column.values.len()];
        for labelled in columns
            .iter()
            .filter(|it| matches!(it.role, Role::Temperature | Role::Current | Role::Direction))
        {
            let is_rate = self.unit(labelled)?.is_some_and(|it| it.0 == RATE);
            let (values, mut held) = (self.values(labelled)?.0, f64::NAN);
            let has_both_signs =
                values.iter().any(|&it| it < 0.0) && values.iter().any(|&it| it > 0.0);
            for (row, value) in rows.iter_mut().zip(values) {
                // A spreadsheet's merged cell is filled in its first row alone.
                held = if value.is_nan() { held } else { value };
                match labelled.role {
                    _ if held.is_nan() => {}
                    Role::Temperature => row.temperature = Some(held),
                    Role::Direction => row.direction = Some(held),
                    _ => {
                        row.load = Some(if is_rate {
                            Load::Rate(held.abs())
                        } else {
                            Load::Amperes(held.abs())
                        });
                        row.direction = row
                            .direction
                            .or((has_both_signs && held != 0.0).then_some(held.signum()));
                    }
                }
            }
        }
        Ok(rows)
    }

    fn of_one_axis(
        &mut self,
        axis: &Labelled,
        columns: &[Labelled],
    ) -> Result<Vec<Series>, FitError> {
        let (xs, axis_has_unit) = self.values(axis)?;
        let rows = self.conditions_by_row(columns)?;
        let mut found = Vec::new();
        for labelled in columns.iter().filter(|it| {
            matches!(
                it.role,
                Role::Voltage | Role::Resistance(_) | Role::Capacitance(_)
            )
        }) {
            let (column, (ys, has_unit)) = (labelled.column, self.values(labelled)?);
            let caption = Title::new(&column.caption);
            let mut stated = labelled.title.conditions().or(caption.conditions());
            if [&axis.title, &labelled.title, &caption]
                .iter()
                .any(|it| it.speaks_of_temperature())
            {
                stated.temperature = stated
                    .temperature
                    .or(labelled.title.bare_number().map(|it| it + ZERO_CELSIUS));
            }
            let mut parts: Vec<Series> = Vec::new();
            for ((&x, &y), row) in xs
                .iter()
                .zip(&ys)
                .zip(&rows)
                .filter(|it| !it.0.0.is_nan() && !it.0.1.is_nan())
            {
                let conditions = row.or(stated);
                let count = parts.len();
                match parts.iter_mut().rfind(|it| it.conditions == conditions) {
                    Some(part) => part.points.push((x, y)),
                    None if count == MOST_CONDITIONS => {
                        return Err(self.error(
                            "nearly every row has a current or a temperature of its own",
                            LAYOUT,
                        ));
                    }
                    None => parts.push(Series {
                        file: self.file.to_owned(),
                        title: format!("{} {}", column.caption, column.title)
                            .trim()
                            .to_owned(),
                        role: labelled.role,
                        axis: axis.role,
                        points: vec![(x, y)],
                        has_units: (axis_has_unit, has_unit),
                        conditions,
                        says_ocv: labelled.title.says_ocv(),
                    }),
                }
            }
            found.append(&mut parts);
        }
        Ok(found)
    }
}

fn label(column: &Column) -> Labelled<'_> {
    let title = Title::new(&column.title);
    let role = match title.role() {
        _ if column.is_words && column.values.iter().any(|it| !it.is_nan()) => Role::Direction,
        _ if column.is_words => Role::Unknown,
        // With no header, a column is titled by its number.
        _ if column.title == column.number.to_string() => Role::Unknown,
        role => role,
    };
    Labelled {
        column,
        title,
        role,
    }
}
