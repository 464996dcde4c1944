//! Finds the unit of a time that is written as a bare number.

use super::clean::Field;
use super::plan::Plan;
use super::survey::position;
use crate::error::{Fault, excerpt};
use crate::table::bind::Binding;
use crate::table::clock::{self, DAY, Order};
use crate::table::units::Unit;
use crate::{Pace, Quantity};
use std::ops::Range;

const SCALES: [(&str, f64); 7] = [
    ("s", 1.0),
    ("min", 60.0),
    ("h", 3600.0),
    ("d", DAY),
    ("ms", 1e-3),
    ("us", 1e-6),
    ("ns", 1e-9),
];
/// The years since 1990 or so, as spreadsheets, MATLAB and astronomers count days.
const DAY_NUMBERS: [Range<f64>; 3] = [3.2e4..7.4e4, 7.2e5..7.7e5, 2.44e6..2.49e6];
/// The years 2001 to 2096 in Unix's seconds.
const EPOCH: Range<f64> = 1e9..4e9;
const MOST_ROWS: usize = 50_000;

pub fn of(plan: &Plan, binding: &Binding, notes: &mut Vec<String>) -> Result<Unit, Fault> {
    let (title, key) = (
        &binding.title,
        plan.table.titles[binding.column].key.as_str(),
    );
    let is_zone = |it: &&str| it.starts_with("UTC") || it.starts_with("GMT");
    let in_key = ["", "time", "timestamp", "uptime", "elapsed"]
        .iter()
        .filter_map(|it| key.strip_prefix(it));
    // The `s` of `times` is no unit.
    let mut in_key = in_key.filter(|it| it.len() > 1 && Unit::of(Quantity::Time, it).is_some());
    let symbol = match binding
        .unit
        .as_deref()
        .filter(|it| !is_zone(it))
        .or_else(|| in_key.next())
    {
        Some(written) => written,
        None => {
            let (symbol, reason) = match by_dates(plan, binding)?.or(by_counter(plan, binding)?) {
                Some((symbol, other)) => (
                    symbol,
                    format!("; it keeps pace with `{other}` in {symbol}"),
                ),
                None => {
                    let symbol = by_size(plan, binding)?;
                    (
                        symbol,
                        format!(", so it was read in {symbol}; `time ({symbol})` would say so"),
                    )
                }
            };
            notes.push(format!("`{title}` has no unit{reason}"));
            symbol
        }
    };
    Unit::of(Quantity::Time, symbol).ok_or_else(|| {
        unsure(
            plan,
            format!(
                "`{}`, the unit of `{title}`, is not one of time",
                excerpt(symbol)
            ),
        )
    })
}

fn unsure(plan: &Plan, cause: String) -> Fault {
    Fault::new(
        cause,
        "give it, as in `--unit time=s`; also ms, us, ns, min, h and d",
    )
    .on(plan.table.line)
}

/// By the first value and the usual interval, where those leave no doubt.
fn by_size(plan: &Plan, binding: &Binding) -> Result<&'static str, Fault> {
    let times = plan.table.first_numbers(binding.column);
    let Some(&first) = times.first() else {
        return Ok("s");
    };
    let mut steps = Vec::from_iter(
        times
            .windows(2)
            .map(|it| (it[1] - it[0]).abs())
            .filter(|&it| it > 0.0),
    );
    steps.sort_by(f64::total_cmp);
    let median = steps.get(steps.len() / 2).copied().unwrap_or(1.0);
    steps.retain(|&it| it <= 3.0 * median);
    let mean = steps.iter().sum::<f64>() / steps.len() as f64;
    let doubt = || {
        let cause = format!(
            "`{}` has no unit, and does not look like seconds: it starts at {first}, in steps of {median}",
            binding.title
        );
        Err(unsure(plan, cause))
    };
    let is_date = plan.table.titles[binding.column].key.contains("date");
    if DAY_NUMBERS.iter().any(|it| it.contains(&first)) {
        let is_round = format!("{mean:.1e}")
            .parse()
            .is_ok_and(|it: f64| (it / mean - 1.0).abs() < 1e-3);
        match (is_date, is_round) {
            (true, _) => return Ok("d"),
            (_, false) if mean < 1e-3 => return Ok("d"),
            (_, false)
                if mean < 0.05 && !matches!(plan.pace, Pace::Every(it) if is_near(mean, it)) =>
            {
                return doubt();
            }
            _ => {}
        }
    }
    let since_1970 = SCALES
        .iter()
        .find(|it| it.1 <= 1.0 && EPOCH.contains(&(first * it.1)));
    let (symbol, scale) = since_1970.copied().unwrap_or(SCALES[0]);
    let seconds = median * scale;
    let is_whole = times.iter().all(|it| it.fract() == 0.0);
    let is_minutes = is_near(seconds, 60.0 * (seconds / 60.0).round())
        && (seconds - 60.0 * (seconds / 60.0).round()).abs() < 3.0;
    let is_usual = match plan.pace {
        Pace::Every(period) if is_near(seconds, period) => true,
        Pace::Every(period) if is_whole && is_near(seconds, 1e3 * period) => false,
        // A few rows far apart describe a long rest.
        _ => !is_whole || steps.len() < 3 || seconds < 90.0 || (is_minutes && seconds < 3700.0),
    };
    match is_usual && (since_1970.is_some() || (first < 1e11 && !is_date)) {
        true => Ok(symbol),
        false => doubt(),
    }
}

fn is_near(a: f64, b: f64) -> bool {
    (a - b).abs() <= 0.1 * b
}

fn nearest_scale(seconds_per_count: f64) -> Option<usize> {
    SCALES
        .iter()
        .position(|it| (0.4..2.5).contains(&(seconds_per_count / it.1)))
}

/// Each interval votes for the unit that makes it agree with the dates.
fn by_dates(plan: &Plan, binding: &Binding) -> Result<Option<(&'static str, String)>, Fault> {
    for &column in plan.dates.iter().filter(|&&it| it != binding.column) {
        let (mut rows, mut votes, mut mark) = (plan.table.rows()?, [0; SCALES.len()], None);
        for _ in 0..MOST_ROWS {
            if votes.iter().sum::<u32>() >= 25 || !rows.advance()? {
                break;
            }
            let cell = rows.text(column);
            let date = Order::BOTH
                .iter()
                .find_map(|&it| clock::date(cell, it))
                .or_else(|| clock::duration(cell));
            let time = rows.number(binding.column).filter(|it| !it.is_nan());
            let Some((date, time)) = date.filter(|_| cell.contains(':')).zip(time) else {
                continue;
            };
            let (since_date, since_time) = *mark.get_or_insert((date, time));
            // Dates are often cut to whole seconds.
            if (date - since_date).abs() >= 3.0 {
                if let Some(at) = nearest_scale((date - since_date) / (time - since_time)) {
                    votes[at] += 1;
                }
                mark = Some((date, time));
            }
        }
        if let Some(at) = votes.iter().position(|&it| 2 * it > votes.iter().sum()) {
            return Ok(Some((
                SCALES[at].0,
                excerpt(&plan.table.titles[column].text),
            )));
        }
    }
    Ok(None)
}

/// A counter of charge moves by the current times the interval, if both have their units.
fn by_counter(plan: &Plan, time: &Binding) -> Result<Option<(&'static str, String)>, Fault> {
    let bound = |quantity| {
        let Field { binding, .. } = &plan.fields[position(&plan.fields, quantity)?];
        let binding = binding.as_ref()?;
        Some((binding, Unit::of(quantity, binding.unit.as_deref()?)?))
    };
    let counter = [Quantity::Counter, Quantity::DischargeCounter]
        .into_iter()
        .find_map(bound);
    let Some((current, counter)) = bound(Quantity::Current).zip(counter) else {
        return Ok(None);
    };
    let (mut rows, mut last, mut ratios) = (plan.table.rows()?, None::<[f64; 2]>, Vec::new());
    let mut carried = 0.0;
    for _ in 0..MOST_ROWS {
        if ratios.len() >= 25 || !rows.advance()? {
            break;
        }
        let read = |column| rows.number(column).filter(|it| !it.is_nan());
        let [Some(now), Some(amperes), Some(count)] =
            [time.column, current.0.column, counter.0.column].map(read)
        else {
            continue;
        };
        let [before, counted] = last.replace([now, count]).unwrap_or([now, count]);
        carried += current.1.to_si(amperes).abs() * (now - before).abs();
        if count != counted && carried > 0.0 {
            ratios.push(counter.1.to_si(count - counted).abs() / std::mem::take(&mut carried));
        }
    }
    ratios.sort_by(f64::total_cmp);
    let scale = ratios
        .get(ratios.len() / 2)
        .filter(|_| ratios.len() >= 3)
        .and_then(|&it| nearest_scale(it));
    Ok(scale.map(|it| (SCALES[it].0, counter.0.title.clone())))
}
