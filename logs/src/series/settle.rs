//! Settles a log's time, units, sign and pace from a survey, and notes what it assumed.

use super::clean::{Cleaner, Field};
use super::guess::Guesser;
use super::plan::Plan;
use super::resample::Resampler;
use super::sign::{self, Verdict};
use super::survey::{Marks, Survey, position};
use super::time::TimeColumn;
use super::{Reader, Row};
use crate::error::Fault;
use crate::table::blend::Blend;
use crate::{Need, Pace, Quantity, ReadOptions, Request, Sign};

pub fn reader(mut plan: Plan, request: &Request, options: &ReadOptions) -> Result<Reader, Fault> {
    let mut notes = Vec::new();
    let has_dt = plan
        .fields
        .iter()
        .any(|it| it.wanted.name == "dt" && it.binding.is_some());
    let pace = match request.pace {
        Pace::Between(..) if has_dt => Pace::AsLogged,
        _ if plan.times.is_empty() => Pace::AsLogged,
        pace => pace,
    };
    if let Some((rank, binding)) = plan.times.first().cloned()
        && TimeColumn::new(&plan, rank, binding, &mut Vec::new())?.runs_backward(&plan.table)?
    {
        plan.table.reverse()?;
        notes.push("the newest row comes first, so the rows were read from the last".to_owned());
    }
    let (time, mut survey) = choose_time(&plan, pace, &mut notes)?;
    if survey.rows == 0 {
        let no_rows = Fault::new(
            "the log has no rows",
            "add a row for each step under the header",
        );
        return Err(plan
            .selection
            .and_then(|it| it.emptiness())
            .unwrap_or(no_rows));
    }
    let is_unsigned = request.sign.is_some() && survey.evidence.is_unsigned();
    if is_unsigned {
        survey = take_survey(&plan, &time, pace, true)?;
    }
    // The survey's own fields are kept for the second pass, so that both see the same rows.
    let cleaner = Cleaner::new(
        &plan,
        time.clone(),
        &survey.first,
        survey.repairs.averages(),
    )?;
    drop_patchy_soc(&mut plan, &survey, &mut notes);
    let is_plain = describe_columns(&plan, &time, &mut notes);
    let mut guesser = Guesser {
        survey: &survey,
        is_cell: request.sign.is_some(),
        capacity: options.capacity.or(request.capacity),
        notes: &mut notes,
    };
    let rescales = guesser
        .settle(&mut plan.fields)
        .map_err(|fault| fault.on(plan.table.line))?;
    let constant = constant_temperature(&plan, options, &mut notes);
    notes.extend(survey.repairs.notes(&plan.fields));
    let mut current = None;
    let mut discharge = 1.0;
    if let (Some(wanted), Some(field)) = (request.sign, position(&plan.fields, Quantity::Current)) {
        let is_split = (plan.fields[field].binding.as_ref())
            .is_some_and(|it| matches!(it.blend, Blend::LessCharge(..)));
        let (found, reason) = match is_unsigned || is_split {
            true => (1.0, None),
            false => file_sign(&survey, is_plain.then_some(wanted), options)?,
        };
        (discharge, current) = (found, Some((field, found * factor(wanted))));
        let counted = if found > 0.0 { "discharge" } else { "charge" };
        let action = if found == factor(wanted) {
            "kept"
        } else {
            "reversed"
        };
        match reason {
            _ if is_unsigned => notes.push("the current has no sign, so it took that of each row's mode or counter".to_owned()),
            Some(reason) if !is_plain || found != factor(wanted) => notes.push(format!(
                "{counted} is positive in this log, {reason}, so the current's sign was {action}; `--sign` overrides that"
            )),
            _ => {}
        }
    }
    if survey.is_off_pace || !is_plain {
        notes.extend(survey.gaps.note(&format!(
            "gaps of up to {} s were bridged with the current that follows them",
            tidy(survey.longest_gap)
        )));
    }
    let resampler = survey
        .is_off_pace
        .then(|| Resampler::new(pace, &plan.fields, &survey))
        .transpose()?;
    if resampler.is_some() {
        notes.push(pace_note(pace, &survey));
    }
    Ok(Reader {
        name: plan.name,
        cleaner,
        resampler,
        current,
        marks: is_unsigned.then(|| Marks::new(&plan.fields)),
        constant,
        rescales,
        counter: survey.habits.counter(discharge),
        has_time: time.is_some(),
        header_line: plan.table.line,
        notes,
        row: Row::blank(plan.fields.len()),
        fields: plan.fields,
    })
}

fn take_survey(
    plan: &Plan,
    time: &Option<TimeColumn>,
    pace: Pace,
    is_unsigned: bool,
) -> Result<Survey, Fault> {
    let first = vec![f64::NAN; plan.fields.len()];
    let cleaner = Cleaner::new(plan, time.clone(), &first, false)?;
    Survey::take(cleaner, &plan.fields, pace, is_unsigned)
}

/// The best column of times that does not start again.
fn choose_time(
    plan: &Plan,
    pace: Pace,
    notes: &mut Vec<String>,
) -> Result<(Option<TimeColumn>, Survey), Fault> {
    let mut refusal = None;
    for (rank, binding) in &plan.times {
        let mut own_notes = Vec::new();
        let tried = TimeColumn::new(plan, *rank, binding.clone(), &mut own_notes).map(Some);
        let tried = tried.and_then(|time| Ok((take_survey(plan, &time, pace, false)?, time)));
        let (survey, time) = tried.map_err(|fault| refusal.take().unwrap_or(fault))?;
        let is_stuck = survey.rows == 1 && survey.repairs.rows > 2;
        let stuck = || {
            Fault::new(
                format!("`{}` never moves", binding.title),
                "name another column with `--column time=TITLE`",
            )
        };
        match survey
            .repairs
            .check_order(&binding.title)
            .and_then(|()| if is_stuck { Err(stuck()) } else { Ok(()) })
        {
            Ok(()) if survey.rows > 0 || plan.times.len() == 1 => {
                notes.append(&mut own_notes);
                return Ok((time, survey));
            }
            Ok(()) => {}
            Err(fault) => refusal = refusal.or(Some(fault)),
        }
    }
    match refusal {
        Some(fault) => Err(fault),
        None if plan.times.is_empty() => Ok((None, take_survey(plan, &None, pace, false)?)),
        None => Ok((None, Survey::default())),
    }
}

/// Notes the columns that go by another name. Returns whether there are none that are needed.
fn describe_columns(plan: &Plan, time: &Option<TimeColumn>, notes: &mut Vec<String>) -> bool {
    let fields = plan.fields.iter().filter(|it| it.wanted.need != Need::Hint);
    let bound = fields.filter_map(|it| Some((it.wanted.name.as_str(), it.binding.as_ref()?)));
    let all: Vec<_> = time
        .iter()
        .map(|it| ("time", &it.binding))
        .chain(bound)
        .collect();
    let renamed = all
        .iter()
        .filter(|it| !it.1.is_by_name && it.1.note.is_none());
    let renamed: Vec<_> = renamed
        .map(|(name, it)| format!("`{}` as {name}", it.title))
        .collect();
    if !renamed.is_empty() {
        notes.insert(0, format!("read {}", renamed.join(", ")));
    }
    notes.extend(all.iter().filter_map(|it| it.1.note.clone()));
    renamed.is_empty()
}

/// Holding a state of charge across many empty cells would make up a truth.
fn drop_patchy_soc(plan: &mut Plan, survey: &Survey, notes: &mut Vec<String>) {
    if let Some(soc) = position(&plan.fields, Quantity::Soc)
        && survey.repairs.empty[soc].count > survey.rows / 10
    {
        plan.fields[soc].binding = None;
        notes.push("`soc` was not used, since over a tenth of its cells are empty".to_owned());
    }
}

fn constant_temperature(
    plan: &Plan,
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Option<(usize, f64)> {
    let is_temperature = |it: &Field| {
        it.wanted.quantity == Some(Quantity::Temperature) && it.wanted.need != Need::Sparse
    };
    let index = plan.fields.iter().position(is_temperature)?;
    if let Some(binding) = &plan.fields[index].binding {
        if options.temperature.is_some() {
            notes.push(format!(
                "`--temperature` was not used, since the log has `{}`",
                binding.title
            ));
        }
        return None;
    }
    let (kelvin, note) = plan.temperature.clone()?;
    notes.extend(note);
    Some((index, kelvin))
}

fn factor(sign: Sign) -> f64 {
    match sign {
        Sign::DischargePositive => 1.0,
        Sign::ChargePositive => -1.0,
    }
}

/// The factor that makes discharge positive, and how it was found. A log that has the wanted
/// titles, and shows nothing to the contrary, has the `presumed` sign.
fn file_sign(
    survey: &Survey,
    presumed: Option<Sign>,
    options: &ReadOptions,
) -> Result<(f64, Option<&'static str>), Fault> {
    if let Some(sign) = options.sign {
        return Ok((factor(sign), None));
    }
    match (survey.evidence.verdict()?, presumed) {
        (Verdict::Known(factor, reason), _) => Ok((factor, Some(reason))),
        (_, Some(sign)) => Ok((factor(sign), None)),
        (Verdict::Idle, None) => Ok((1.0, None)),
        (Verdict::Unknown, None) => Err(sign::unknown(
            "nothing in the log shows whether a positive current charges or discharges",
        )),
    }
}

fn pace_note(pace: Pace, survey: &Survey) -> String {
    let mean = tidy((survey.end - survey.start) / (survey.rows - 1) as f64);
    match pace {
        Pace::Every(period) => {
            format!("the rows are {mean} s apart on average, and were resampled to {period} s")
        }
        _ => {
            "rows were joined or split where their interval is outside the range of `dt`".to_owned()
        }
    }
}

/// Hides the rounding error of a difference of times.
fn tidy(seconds: f64) -> f64 {
    format!("{seconds:.3e}").parse().unwrap_or(seconds)
}
