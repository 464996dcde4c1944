//! Chooses the column for each wanted quantity.

use super::number::is_number;
use super::title::Title;
use super::{Table, aliases};
use crate::error::{Fault, excerpt};
use crate::file::names;
use crate::{Need, Quantity, ReadOptions, Wanted};

#[derive(Clone, Debug)]
pub struct Binding {
    pub column: usize,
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
            Some(Quantity::Temperature) if rank == aliases::AMBIENT => Some(format!(
                "`{name}` is `{title}`, which is not the cell's own"
            )),
            Some(Quantity::Mode) => None,
            _ if rivals.len() > 1 => {
                let cure = format!("choose one, as in `--column '{name}={title}'`");
                return Err(Fault::new(format!("`{name}` could be any of {all}"), cure));
            }
            _ => None,
        };
        Ok(Some(binding))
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
        ranked.sort_by_key(|it| self.table.titles[it.1].stem != "time");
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
        let titles = &self.table.titles;
        let matching = |test: &dyn Fn(&Title) -> bool| {
            let found: Vec<_> = (0..titles.len()).filter(|&it| test(&titles[it])).collect();
            (!found.is_empty()).then_some(found)
        };
        let number = given
            .parse::<usize>()
            .ok()
            .filter(|it| (1..=titles.len()).contains(it));
        let found = matching(&|it| it.text == given)
            .or(number.map(|it| vec![it - 1]))
            .or_else(|| {
                matching(&|it| {
                    [&it.text, &it.stem, &it.name]
                        .iter()
                        .any(|it| it.eq_ignore_ascii_case(given))
                })
            });
        match found.as_deref() {
            Some(&[column]) => Ok(Some(column)),
            _ => Err(Fault::new(
                format!(
                    "`--column {name}={}` does not name one column",
                    excerpt(given)
                ),
                format!(
                    "give a number from 1, or one of {}",
                    names(titles.iter().map(|it| it.text.as_str()))
                ),
            )),
        }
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
            Quantity::Temperature if self.table.line > 0 => (self.table.sample(column))
                .any(|it| self.table.notation.read(it).is_some_and(|it| it != 0.0)),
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
        let is_by_name = title.stem.eq_ignore_ascii_case(name);
        let slashed = slashed(title).filter(|it| it.0.eq_ignore_ascii_case(name));
        // The end of a name such as `phase_a` is no unit.
        let is_suffix = is_by_name
            && title.name != title.stem
            && title
                .unit
                .as_ref()
                .is_some_and(|it| title.text.ends_with(it));
        let written = slashed
            .map(|it| it.1)
            .or(title.unit.as_deref().filter(|_| !is_suffix));
        Binding {
            column,
            title: excerpt(&title.text),
            unit: self.options.unit(name).or(written).map(str::to_owned),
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
