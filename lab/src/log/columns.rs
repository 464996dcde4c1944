//! Turns a log's rows into a model's inputs and truths, in SI units.

use crate::Sample;
use qestim_dsl::model::{Circle, Expr};
use qestim_dsl::{Model, Scale, Unit, parse_unit};
use qestim_logs::{LogError, Reader, Row};

/// A cause and its cure.
type Fault = (String, String);

pub(super) struct Columns {
    /// There is none for a `dt` that follows from the times.
    inputs: Vec<Option<Column>>,
    /// Per input, the one that marks it as missing.
    marks: Vec<Option<usize>>,
    /// With the index of the output.
    truths: Vec<(usize, Column)>,
}

struct Column {
    field: usize,
    name: String,
    unit: Unit,
    /// The range of the state that this column is the truth of.
    range: Option<Range>,
}

struct Range {
    min: f64,
    max: f64,
    /// That in which the spec writes the state.
    unit: String,
}

impl Columns {
    /// The reader's fields are the inputs, and then the outputs listed in `truths`.
    pub fn bind(model: &Model, truths: &[usize], reader: &Reader) -> Result<Self, LogError> {
        let column = |field, name: &str, si_unit: &str| {
            let Some(written) = reader.unit(field) else {
                return Ok(None);
            };
            let unit = checked_unit(name, written, si_unit)
                .map_err(|(cause, cure)| reader.error(None, cause, cure))?;
            Ok(Some(Column {
                field,
                name: name.to_owned(),
                unit,
                range: None,
            }))
        };
        let inputs =
            (model.inputs.iter().enumerate()).map(|(field, it)| column(field, &it.name, &it.unit));
        let mut columns = Self {
            inputs: inputs.collect::<Result<_, LogError>>()?,
            marks: (0..model.inputs.len())
                .map(|it| model.mark_of(it))
                .collect(),
            truths: Vec::new(),
        };
        let is_lacking = |&it: &usize| columns.marks[it].is_some() && !columns.has_input(it);
        if let Some(input) = (0..model.inputs.len()).find(is_lacking) {
            let name = &model.inputs[input].name;
            let cure = format!("name it with `--column {name}=TITLE`; its cells may be empty");
            return Err(reader.error(None, format!("there is no column for `{name}`"), cure));
        }
        for (field, &index) in (model.inputs.len()..).zip(truths) {
            let output = &model.outputs[index];
            if let Some(mut column) = column(field, &output.name, &output.unit)? {
                if let (&Expr::State(state), None) = (&model.node(output.value).expr, output.circle)
                {
                    let state = &model.states[state];
                    column.range = Some(Range {
                        min: state.min,
                        max: state.max,
                        unit: Scale::at(model, state.span, &state.unit).unit().to_owned(),
                    });
                }
                columns.truths.push((index, column));
            }
        }
        Ok(columns)
    }

    /// The fields that go round, each with a whole turn in its own unit.
    pub fn turns(&self, model: &Model) -> Vec<(usize, f64)> {
        let inputs = self
            .inputs
            .iter()
            .zip(&model.inputs)
            .filter_map(|(column, it)| column.as_ref().zip(it.circle));
        let truths = self
            .truths
            .iter()
            .filter_map(|(at, column)| Some((column, model.outputs[*at].circle?)));
        let turn = |(column, circle): (&Column, Circle)| {
            (
                column.field,
                circle.width() / (column.unit.to_si(1.0) - column.unit.to_si(0.0)),
            )
        };
        inputs.chain(truths).map(turn).collect()
    }

    pub fn has_input(&self, input: usize) -> bool {
        self.inputs[input].is_some()
    }

    /// Fills in those parts of `sample` that have a column.
    pub fn read(&self, row: &Row, sample: &mut Sample) -> Result<(), Fault> {
        sample.time = row.time;
        for &mark in self.marks.iter().flatten() {
            sample.inputs[mark] = 0.0;
        }
        // Marks come last, and are read first, so that an empty reading overrules its mark.
        for (input, column) in self.inputs.iter().enumerate().rev() {
            let Some(column) = column else { continue };
            let is_empty = row.values[column.field].is_nan();
            match self.marks[input] {
                Some(mark) if is_empty => sample.inputs[mark] = 1.0,
                None if is_empty && self.marks.contains(&Some(input)) => {}
                _ => sample.inputs[input] = column.number(row)?,
            }
        }
        sample.truth.fill(None);
        for (output, column) in &self.truths {
            sample.truth[*output] = column.truth(row)?;
        }
        Ok(())
    }
}

impl Column {
    fn number(&self, row: &Row) -> Result<f64, Fault> {
        let value = self.unit.to_si(row.values[self.field]);
        let too_large = || {
            (
                format!("`{}` is too large", self.name),
                "check the cell, and the unit in the header".to_owned(),
            )
        };
        value.is_finite().then_some(value).ok_or_else(too_large)
    }

    fn truth(&self, row: &Row) -> Result<Option<f64>, Fault> {
        if row.values[self.field].is_nan() {
            return Ok(None);
        }
        let (name, value) = (&self.name, self.number(row)?);
        match &self.range {
            // A real system may stray a little from its range; a whole range away is a wrong unit.
            Some(Range { min, max, unit })
                if (value - value.clamp(*min, *max)).abs() > max - min =>
            {
                let scale = Scale::named(unit);
                Err((
                    format!(
                        "the true `{name}` reads as {}, far outside its range {}",
                        scale.show_value(value, 9),
                        scale.show_range(*min, *max, 9)
                    ),
                    format!(
                        "check the unit in the header; a percentage needs `{name} (%)` or `--unit {name}=%`"
                    ),
                ))
            }
            _ => Ok(Some(value)),
        }
    }
}

/// The spellings of inertial sensors' logs. In a spec, `g` is the gram.
fn as_a_spec_writes<'a>(written: &'a str, si_unit: &str) -> &'a str {
    match (written.trim(), si_unit) {
        ("g" | "G", "m/s^2") => "gn",
        ("mg" | "mG", "m/s^2") => "mgn",
        ("m/s2" | "m/s/s", _) => "m/s^2",
        ("dps" | "DPS" | "deg/sec" | "degrees/s", _) => "deg/s",
        ("mdps", _) => "deg/ks",
        ("RPM", _) => "rpm",
        ("degree" | "degrees", "") => "deg",
        ("G" | "Gauss", "T") => "gauss",
        ("mG", "T") => "mgauss",
        _ => written,
    }
}

fn checked_unit(name: &str, written: &str, si_unit: &str) -> Result<Unit, Fault> {
    let wanted = if si_unit.is_empty() { "%" } else { si_unit };
    // A bare `C` is the coulomb, but was not meant as kelvin.
    let is_celsius = si_unit == "K" && written.contains(['C', 'c']);
    let likely = if is_celsius { "degC" } else { wanted };
    let cure = format!(
        "write `{name} ({likely})` or give `--unit {name}={likely}`, or another unit of that kind"
    );
    let shown: String = written
        .chars()
        .filter(|it| !it.is_control())
        .take(100)
        .collect();
    let unit = parse_unit(as_a_spec_writes(written, si_unit)).map_err(|why| {
        (
            format!("cannot read `{shown}`, the unit of `{name}`: {why}"),
            cure.clone(),
        )
    })?;
    if !parse_unit(wanted).is_ok_and(|wanted| wanted.same_dimension(&unit)) {
        return Err((
            format!("`{name}` is in `{shown}`, which does not convert to `{wanted}`"),
            cure,
        ));
    }
    Ok(unit)
}
