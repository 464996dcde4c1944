//! Reads durations such as `29:20:19.688`, and dates, as seconds.

pub const DAY: f64 = 86_400.0;

/// The order of a date that does not start with its year.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    MonthFirst,
    DayFirst,
}

impl Order {
    pub const BOTH: [Self; 2] = [Self::MonthFirst, Self::DayFirst];
}

/// The zones that dates name, in hours east.
const ZONES: [(&str, i32); 22] = [
    ("UTC", 0),
    ("GMT", 0),
    ("Z", 0),
    ("WET", 0),
    ("WEST", 1),
    ("BST", 1),
    ("CET", 1),
    ("CEST", 2),
    ("MEZ", 1),
    ("MESZ", 2),
    ("EET", 2),
    ("EEST", 3),
    ("EST", -5),
    ("EDT", -4),
    ("CST", -6),
    ("CDT", -5),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
    ("AEST", 10),
    ("AEDT", 11),
];

pub fn is_date(cell: &str) -> bool {
    Order::BOTH.iter().any(|&it| date(cell, it).is_some())
}

/// A time of day or a duration, with or without a date.
pub fn is_time(cell: &str) -> bool {
    cell.contains(':') && (duration(cell).is_some() || is_date(cell))
}

/// Whether a date says how far it is from UTC.
pub fn has_zone(cell: &str) -> bool {
    let time = cell.split_once(':').map_or("", |it| it.1);
    zoned(time).is_some_and(|it| it.0.len() < time.len())
}

/// A time without its zone, and that in minutes east.
fn zoned(time: &str) -> Option<(&str, i32)> {
    let time = time.split_once(" (").map_or(time, |it| it.0);
    let (time, offset) = time.split_at(time.find(['+', '-']).unwrap_or(time.len()));
    let clock = time
        .trim_end()
        .trim_end_matches(|it: char| it.is_ascii_uppercase());
    let named = ZONES.iter().find(|it| it.0 == time[clock.len()..].trim());
    let (time, hours) = named.map_or((time, 0), |it| (clock, it.1));
    let minutes = match offset.split(' ').next()?.replace(':', "") {
        offset if offset.is_empty() => 60 * hours,
        offset if offset.len() <= 3 => i32::from(offset.parse::<i16>().ok()?) * 60,
        offset => offset
            .parse::<i16>()
            .ok()
            .map(|it| i32::from(it / 100 * 60 + it % 100))?,
    };
    Some((time.trim_end(), minutes))
}

/// `h:mm:ss`, perhaps after days (`2d 03:00:00`, `2.03:00:00`) or before `PM`; or `mm:ss.s`.
pub fn duration(cell: &str) -> Option<f64> {
    let cell = cell.to_ascii_lowercase().replace(',', ".");
    let (cell, noon) = match (cell.strip_suffix("am"), cell.strip_suffix("pm")) {
        (Some(rest), _) => (rest, Some(0.0)),
        (_, Some(rest)) => (rest, Some(12.0)),
        _ => (cell.as_str(), None),
    };
    let parts: Vec<_> = cell.trim().split(':').collect();
    let number = |text: &str| {
        let is_plain = text
            .trim()
            .bytes()
            .all(|it| it.is_ascii_digit() || it == b'.');
        text.trim()
            .parse::<f64>()
            .ok()
            .filter(|it| is_plain && *it < 1e9)
    };
    let (lead, minutes, seconds) = match parts[..] {
        [minutes, seconds] if seconds.contains('.') => ("0", number(minutes)?, number(seconds)?),
        [lead, minutes, seconds] => (lead, number(minutes)?, number(seconds)?),
        [lead, minutes, seconds, millis] if millis.len() == 3 => (
            lead,
            number(minutes)?,
            number(seconds)? + number(millis)? / 1e3,
        ),
        [days, hours, minutes, seconds] => {
            let hours = 24.0 * number(days)? + number(hours)?;
            return Some(3600.0 * hours + 60.0 * number(minutes)? + number(seconds)?);
        }
        _ => return None,
    };
    let (days, hours) = match lead.rsplit_once([' ', 'd', '.', '-']) {
        Some((days, hours)) => (
            number(days.trim_end_matches(['d', 'a', 'y', 's', ' ', '.']))?,
            number(hours)?,
        ),
        None => (0.0, number(lead)?),
    };
    let hours = noon.map_or(hours, |noon| hours % 12.0 + noon);
    (seconds < 61.0).then_some(DAY * days + 3600.0 * hours + 60.0 * minutes + seconds)
}

/// Seconds since 1970, of a date with or without a time and a zone.
pub fn date(cell: &str, order: Order) -> Option<f64> {
    let Some(colon) = cell.find(':') else {
        return Some(DAY * days(cell, order)?);
    };
    let (day, time) = cell[..colon]
        .rfind([' ', 'T', '_'])
        .map(|at| (&cell[..at], &cell[at + 1..]))?;
    let (time, offset) = zoned(time)?;
    let time = duration(time).or_else(|| {
        let (minutes, noon) = time.split_once(' ').unwrap_or((time, ""));
        duration(&format!("{minutes}:00{noon}"))
    })?;
    Some(DAY * days(day, order)? + time - 60.0 * f64::from(offset))
}

fn days(text: &str, order: Order) -> Option<f64> {
    const MONTHS: [&str; 12] = [
        "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
    ];
    let parts: Vec<_> = text
        .split(['-', '/', '.', ' ', ','])
        .filter(|it| !it.is_empty())
        .collect();
    let (first, second, third) = match parts[..] {
        [first, second, third] => (first, second, third),
        [weekday, first, second, third] if weekday.chars().all(char::is_alphabetic) => {
            (first, second, third)
        }
        _ => return None,
    };
    let named = |part: &str| {
        let start = part.get(..3)?;
        Some(
            MONTHS
                .iter()
                .position(|it| it.eq_ignore_ascii_case(start))? as i64
                + 1,
        )
    };
    let (year, month, day) = match order {
        _ if first.len() == 4 && named(first).is_none() => (first, second, third),
        _ if named(first).is_some() => (third, first, second),
        _ if named(second).is_some() || text.contains('.') => (third, second, first),
        Order::MonthFirst => (third, first, second),
        Order::DayFirst => (third, second, first),
    };
    let number = |part: &str| part.parse::<u16>().ok().map(i64::from);
    let (year, month, day) = (
        number(year)?,
        named(month).or_else(|| number(month))?,
        number(day)?,
    );
    if !(1..=12).contains(&month) || !(1..=31).contains(&day) {
        return None;
    }
    // Years that start in March put the leap day last.
    let year = if year < 100 { year + 2000 } else { year } - i64::from(month < 3);
    let in_year = (153 * ((month + 9) % 12) + 2) / 5 + day - 1;
    Some((365 * year + year / 4 - year / 100 + year / 400 + in_year - 719_468) as f64)
}
