//! Chooses the column for each wanted quantity.

use super::blend::{self, Blend};
use super::number::is_number;
use super::title::Title;
use super::{Table, aliases, clock};
use crate::error::{Fault, excerpt};
use crate::file::names;
use crate::{Need, Quantity, ReadOptions, Wanted};

#[derive(Clone, Debug)]
pub struct Binding {
    pub column: usize,
    pub blend: Blend,
    pub title: String,
    /// As the title or a flag writes it.
    pub unit: Option<String>,
    /// Whether the title is the wanted name itself.
    pub is_by_name: bool,
    pub note: Option<String>,
}

pub struct Binder<'a> {
    pub table: &'a Table,
    pub wanted: &'a [Wanted],
    pub options: &'a ReadOptions,
}

impl Binder<'_> {
    /// By flag, else by name, else by alias.
    pub fn bind(&self, wanted: &Wanted) -> Result<Option<Binding>, Fault> {
        let name = &wanted.name;
        if let Some(column) = self.flagged(name)? {
            return Ok(Some(self.binding(name, column)));
        }
        let named = self.named(&self.counted_from_one(wanted).unwrap_or(name.clone()));
        match named[..] {
            _ if wanted.quantity == Some(Quantity::Mode) => {}
            [] => {}
            [column] => return Ok(Some(self.binding(name, column))),
            [first, second, ..] => {
                let (first, second) = (first + 1, second + 1);
                let cause = format!("columns {first} and {second} are both named `{name}`");
                return Err(Fault::new(
                    cause,
                    format!("choose one, as in `--column {name}={first}`"),
                ));
            }
        }
        let ranked = wanted
            .quantity
            .map(|it| self.ranked(it, name))
            .unwrap_or_default();
        if let Some(binding) = self.blended(wanted, &ranked)? {
            return Ok(Some(binding));
        }
        let Some(&(rank, column)) = ranked.first() else {
            return Ok(None);
        };
        let mut binding = self.binding(name, column);
        let rivals = ranked.iter().take_while(|it| it.0 == rank);
        let rivals: Vec<_> = rivals
            .map(|it| self.table.titles[it.1].text.as_str())
            .collect();
        let (title, all) = (&binding.title, names(rivals.iter().copied()));
        binding.note = match wanted.quantity {
            Some(Quantity::Temperature) if rivals.len() > 1 => Some(format!(
                "`{name}` is the first of {all}; `--column {name}=TITLE` chooses another"
            )),
            Some(Quantity::Mode) => None,
            _ if rivals.len() > 1 => {
                let cure = format!("choose one, as in `--column '{name}={title}'`");
                return Err(Fault::new(format!("`{name}` could be any of {all}"), cure));
            }
            _ if rank >= aliases::FOREIGN => Some(format!(
                "`{name}` is `{title}`, which is not the cell's own"
            )),
            _ => None,
        };
        Ok(Some(binding))
    }

    /// Where no one column holds the quantity. `ranked` are those that might.
    fn blended(
        &self,
        wanted: &Wanted,
        ranked: &[(usize, usize)],
    ) -> Result<Option<Binding>, Fault> {
        let name = &wanted.name;
        let title = |column: usize| excerpt(&self.table.titles[column].text);
        let joined = |column, blend, note| Binding {
            blend,
            note: Some(note),
            ..self.binding(name, column)
        };
        let best = Vec::from_iter(
            ranked
                .iter()
                .take_while(|it| it.0 == ranked[0].0)
                .map(|it| it.1),
        );
        if wanted.quantity == Some(Quantity::Current) {
            return Ok(
                blend::by_direction(self.table, &best).map(|(column, blend)| {
                    let note =
                        format!("`{name}` is `{}` less the current of charge", title(column));
                    joined(column, blend, note)
                }),
            );
        }
        if wanted.quantity != Some(Quantity::Voltage) && !wanted.is_cell_voltage() {
            return Ok(None);
        }
        let cells = blend::cell_voltages(self.table);
        let [first, .., last] = cells[..] else {
            return Ok(None);
        };
        let span = format!("`{}` to `{}`", title(first), title(last));
        match wanted.member {
            Some((index, size)) if size == cells.len() => {
                Ok(Some(self.binding(name, cells[index])))
            }
            Some((_, size)) => Err(Fault::new(
                format!(
                    "the log has {} cells, {span}, and the spec has {size}",
                    cells.len()
                ),
                format!(
                    "use a spec of that size, or name each column, as in `--column '{name}={}'`",
                    title(first)
                ),
            )),
            // Channels named `V1` and `V2` need not be in series.
            None if best.iter().all(|it| cells.contains(it))
                && self.table.titles[first].key.contains("cell") =>
            {
                let note = format!(
                    "`{name}` is the sum of {span}; `--column {name}=TITLE` takes one cell"
                );
                Ok(Some(joined(first, Blend::Sum(cells[1..].to_vec()), note)))
            }
            None => Ok(None),
        }
    }

    /// The title of a member, where its array has columns from `_1` to the size, and no `_0`.
    fn counted_from_one(&self, wanted: &Wanted) -> Option<String> {
        let ((index, size), (array, _)) = wanted.member.zip(wanted.name.rsplit_once('_'))?;
        let has = |number: usize| !self.named(&format!("{array}_{number}")).is_empty();
        (has(size) && !has(0)).then(|| format!("{array}_{}", index + 1))
    }

    /// The columns that may hold the time, the best first, each with its rank.
    pub fn times(&self) -> Result<Vec<(usize, Binding)>, Fault> {
        let mut ranked = self.ranked(Quantity::Time, "time");
        if let Some(column) = self.flagged("time")? {
            ranked = vec![(0, column)];
        }
        // A tester's `Time` may be the time within a step, but `time` is this program's own title.
        // Any elapsed time goes before a wall clock, which is set twice a year.
        ranked.sort_by_key(|&(rank, column)| {
            let cell = self.table.sample(column).next().unwrap_or_default();
            let is_own = self.table.titles[column].stem == "time";
            match (clock::is_date(cell), clock::is_time(cell)) {
                (true, _) => (rank.max(aliases::CALENDAR), true),
                (_, true) => (rank, true),
                _ => (if is_own { 0 } else { rank }, !is_own && rank == 0),
            }
        });
        if let [(rank, first), (rival, second), ..] = ranked[..]
            && rank == rival
            && self.table.titles[first].text == self.table.titles[second].text
        {
            let cause = format!(
                "columns {} and {} could both be the time",
                first + 1,
                second + 1
            );
            return Err(Fault::new(
                cause,
                format!("choose one, as in `--column time={}`", first + 1),
            ));
        }
        Ok(ranked
            .into_iter()
            .map(|(rank, column)| (rank, self.binding("time", column)))
            .collect())
    }

    /// With no regard to flags or to the names that are wanted.
    pub fn dates(&self) -> impl Iterator<Item = usize> {
        let titles = self.table.titles.iter().enumerate();
        let is_date =
            |title| aliases::rank(Quantity::Time, title).is_some_and(|it| it >= aliases::CALENDAR);
        titles.filter(move |it| is_date(it.1)).map(|it| it.0)
    }

    pub fn missing(&self, wanted: &[&Wanted]) -> Fault {
        let titles: Vec<_> = wanted.iter().map(|it| example(it)).collect();
        let header: Vec<_> = self
            .table
            .titles
            .iter()
            .map(|it| it.text.as_str())
            .collect();
        let name = wanted.first().map_or("", |it| &it.name);
        let mut cure = format!("name its column with `--column {name}=TITLE`, or by number");
        if wanted
            .iter()
            .any(|it| it.quantity == Some(Quantity::Temperature))
        {
            cure += ", or give a constant such as `--temperature 25degC`";
        }
        let (titles, header) = (titles.join("`, `"), excerpt(&header.join(",")));
        Fault::new(
            format!("no column for `{titles}` in the header `{header}`"),
            cure,
        )
    }

    fn flagged(&self, name: &str) -> Result<Option<usize>, Fault> {
        let Some(given) = self.options.column(name) else {
            return Ok(None);
        };
        self.table
            .column(given, &format!("--column {name}={}", excerpt(given)))
            .map(Some)
    }

    /// Case does not matter, unless it tells two wanted names apart.
    fn named(&self, name: &str) -> Vec<usize> {
        let titles = &self.table.titles;
        let is_name = |written: &str| {
            let is_taken = || {
                self.wanted
                    .iter()
                    .any(|it| it.name == written && it.need != Need::Hint)
            };
            written == name || (written.eq_ignore_ascii_case(name) && !is_taken())
        };
        let by = |part: fn(&Title) -> &str| -> Vec<_> {
            (0..titles.len())
                .filter(|&it| is_name(part(&titles[it])))
                .collect()
        };
        match by(|title| &title.stem) {
            found if found.is_empty() => by(|title| slashed(title).map_or("", |it| it.0)),
            found => found,
        }
    }

    fn ranked(&self, quantity: Quantity, name: &str) -> Vec<(usize, usize)> {
        let is_taken = |title: &Title| {
            let mut others = self
                .wanted
                .iter()
                .filter(|it| it.name != name && it.need != Need::Hint);
            others.any(|it| title.stem == it.name && it.quantity != Some(quantity))
        };
        let is_fit = |column| match quantity {
            Quantity::Mode => self.table.sample(column).any(|it| !is_number(it)),
            // A channel with no probe on it is empty, or reads zero.
            Quantity::Temperature if self.table.line > 0 => {
                self.table.first_numbers(column).iter().any(|&it| it != 0.0)
            }
            _ => true,
        };
        let mut ranked: Vec<_> = (self.table.titles.iter().enumerate())
            .filter_map(|(column, title)| {
                Some((
                    aliases::rank(quantity, title).filter(|_| !is_taken(title))?,
                    column,
                ))
            })
            .filter(|it| is_fit(it.1))
            .collect();
        if quantity == Quantity::Mode {
            let tells = |column| {
                self.table
                    .sample(column)
                    .any(|it| aliases::direction(it) != 0.0)
            };
            ranked
                .iter_mut()
                .for_each(|it| it.0 = usize::from(!tells(it.1)));
        }
        ranked.sort_unstable();
        ranked
    }

    fn binding(&self, name: &str, column: usize) -> Binding {
        let title = &self.table.titles[column];
        let array = self
            .wanted
            .iter()
            .find(|it| it.name == name)
            .and_then(Wanted::array_name);
        let is_by_name = title.stem.eq_ignore_ascii_case(name);
        let slashed = slashed(title).filter(|it| it.0.eq_ignore_ascii_case(name));
        // The end of a name such as `phase_a` is no unit.
        let is_suffix = is_by_name
            && title.name != title.stem
            && title
                .unit
                .as_ref()
                .is_some_and(|it| title.text.ends_with(it));
        // Nor is the number in `cell[3]`.
        let is_index = |it: &str| array.is_some() && it.parse::<u16>().is_ok();
        let written = slashed.map(|it| it.1).or(title
            .unit
            .as_deref()
            .filter(|it| !is_suffix && !is_index(it)));
        Binding {
            column,
            blend: Blend::Alone,
            title: excerpt(&title.text),
            unit: (self.options.unit(name))
                .or(array.and_then(|it| self.options.unit(it)))
                .or(written)
                .map(str::to_owned),
            is_by_name,
            note: None,
        }
    }
}

fn slashed(title: &Title) -> Option<(&str, &str)> {
    let (name, unit) = title
        .text
        .split_once('/')
        .filter(|_| title.stem == title.text)?;
    Some((name.trim(), unit.trim()))
}

/// The title that needs no guessing.
pub fn example(wanted: &Wanted) -> String {
    match wanted.unit.as_str() {
        "" => wanted.name.clone(),
        unit => format!("{} ({unit})", wanted.name),
    }
}
