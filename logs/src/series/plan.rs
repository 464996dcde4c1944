//! Finds the parts of a file that hold the wanted columns.

use super::clean::Field;
use super::selection::Selection;
use super::temperature;
use crate::error::{Fault, LogError};
use crate::file::{self, Part};
use crate::table::bind::{Binder, Binding};
use crate::table::{Table, aliases};
use crate::{Need, Pace, Quantity, ReadOptions, Request, Wanted};

/// What tells the current's sign, whether it is wanted or not.
const HINTS: [(&str, Quantity); 5] = [
    ("voltage", Quantity::Voltage),
    ("mode", Quantity::Mode),
    ("counter", Quantity::Counter),
    ("charged", Quantity::ChargeCounter),
    ("discharged", Quantity::DischargeCounter),
];

pub struct Plan {
    /// The file's name, with the part's where it has several.
    pub name: String,
    pub part: String,
    pub table: Table,
    /// Those of the request, and then hints.
    pub fields: Vec<Field>,
    pub times: Vec<(usize, Binding)>,
    pub dates: Vec<usize>,
    pub pace: Pace,
    pub selection: Option<Selection>,
    /// In kelvin, where no column has it, with a note.
    pub temperature: Option<(f64, Option<String>)>,
}

/// There is at least one.
pub fn plans(
    name: &str,
    parts: Vec<Part>,
    request: &Request,
    options: &ReadOptions,
) -> Result<Vec<Plan>, LogError> {
    let mut wanted = request.wanted.clone();
    for (hint, quantity) in HINTS.into_iter().filter(|_| request.sign.is_some()) {
        if wanted.iter().all(|it| it.quantity != Some(quantity)) {
            wanted.push(Wanted::new(hint, "", Some(quantity), Need::Hint));
        }
    }
    check_flags(&wanted, options).map_err(|fault| fault.at(name))?;
    let has_several = parts.len() > 1;
    let (mut plans, mut errors) = (Vec::new(), Vec::new());
    for Part {
        name: part,
        content,
    } in parts
    {
        let place = if has_several {
            format!("{name} [{part}]")
        } else {
            name.to_owned()
        };
        let mut names: Vec<_> = request.wanted.iter().map(|it| it.name.as_str()).collect();
        names.extend(
            options
                .columns
                .iter()
                .map(|it| it.1.as_str())
                .filter(|it| it.parse::<usize>().is_err()),
        );
        let mut missing = usize::MAX;
        let plan = Table::new(content, &names, options).and_then(|table| {
            let line = table.line;
            Plan::new(name, table, &wanted, request.pace, options, &mut missing)
                .map_err(|fault| fault.on(line))
        });
        match plan {
            Ok(plan) => plans.push(Plan {
                name: place,
                part,
                ..plan
            }),
            // A part that has the columns is not passed over.
            Err(fault) if missing == 0 => return Err(fault.at(&place)),
            Err(fault) => errors.push((missing, fault.at(&place))),
        }
    }
    let is_summary = |plan: &Plan| {
        let part = plan.part.to_lowercase();
        part.starts_with("statistic") || ["cycle", "step"].contains(&part.as_str())
    };
    if !plans.iter().all(is_summary) {
        plans.retain(|plan| !is_summary(plan));
    }
    match errors.into_iter().min_by_key(|it| it.0) {
        Some((_, error)) if plans.is_empty() => Err(error),
        _ => Ok(plans),
    }
}

fn check_flags(wanted: &[Wanted], options: &ReadOptions) -> Result<(), Fault> {
    let names = || std::iter::once("time").chain(wanted.iter().map(|it| it.name.as_str()));
    let mut given = options.columns.iter().chain(&options.units);
    match given.find(|(name, _)| {
        names()
            .chain(wanted.iter().filter_map(Wanted::array_name))
            .all(|it| it != name)
    }) {
        None => Ok(()),
        Some((name, _)) => Err(Fault::new(
            format!("a flag names `{name}`, which is not read from the log"),
            format!("`--column` and `--unit` take {}", file::names(names())),
        )),
    }
}

impl Plan {
    fn new(
        name: &str,
        table: Table,
        wanted: &[Wanted],
        pace: Pace,
        options: &ReadOptions,
        missing_count: &mut usize,
    ) -> Result<Self, Fault> {
        let binder = Binder {
            table: &table,
            wanted,
            options,
        };
        let mut fields = Vec::new();
        for wanted in wanted.iter().cloned() {
            let binding = match binder.bind(&wanted) {
                Err(_) if wanted.need == Need::Hint && options.column(&wanted.name).is_none() => {
                    None
                }
                binding => binding?,
            };
            fields.push(Field { wanted, binding });
        }
        // A pack's first cell shows the current's sign as well as the whole does.
        let first_cell = fields
            .iter()
            .find(|it| it.wanted.is_cell_voltage())
            .and_then(|it| it.binding.clone());
        if let Some(hint) = fields
            .iter_mut()
            .find(|it| it.wanted.quantity == Some(Quantity::Voltage))
        {
            hint.binding = first_cell
                .filter(|_| hint.wanted.need == Need::Hint)
                .or(hint.binding.take());
        }
        let mut times = binder.times()?;
        let is_battery = wanted.iter().any(|it| it.need == Need::Hint);
        if matches!(pace, Pace::Every(_)) && !is_battery {
            // Beside rows that are steps, a date is only a label.
            times.retain(|it| it.0 <= aliases::CALENDAR);
        }
        let temperature = match options.temperature {
            Some(kelvin) => Some((kelvin, None)),
            None => temperature::in_name(name).map(|celsius| {
                let note = format!("the temperature was taken from the file's name as {celsius} degC; `--temperature` sets another");
                (celsius + 273.15, Some(note))
            }),
        };
        let is_given =
            |it: &Wanted| it.quantity == Some(Quantity::Temperature) && temperature.is_some();
        let lacking = fields
            .iter()
            .filter(|it| it.binding.is_none())
            .map(|it| &it.wanted);
        let mut missing: Vec<_> = lacking
            .filter(|it| it.need == Need::Required && !is_given(it))
            .collect();
        let time = Wanted::new("time", "s", None, Need::Required);
        let has_dt = fields
            .iter()
            .any(|it| it.wanted.name == "dt" && it.binding.is_some());
        let has_period = matches!(pace, Pace::Every(_));
        // A tester's export has a time somewhere, and its rows are not steps.
        let is_export = fields.iter().any(|it| {
            it.wanted.need == Need::Required
                && it.binding.as_ref().is_some_and(|bound| !bound.is_by_name)
                && options.column(&it.wanted.name).is_none()
        });
        if times.is_empty() && !has_dt && (!has_period || is_export) {
            missing.push(&time);
        }
        *missing_count = missing.len();
        if !missing.is_empty() {
            return Err(binder.missing(&missing));
        }
        let dates = binder.dates().collect();
        let is_free = |&column: &usize| {
            fields
                .iter()
                .all(|it| it.binding.as_ref().is_none_or(|it| it.column != column))
        };
        let free = Vec::from_iter((0..table.titles.len()).filter(|it| is_battery && is_free(it)));
        let selection = Selection::of(&table, &free, options)?;
        Ok(Self {
            name: name.to_owned(),
            part: String::new(),
            table,
            fields,
            times,
            dates,
            pace,
            selection,
            temperature,
        })
    }
}
