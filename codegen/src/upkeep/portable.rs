//! The part of the saved state that any build can read: single floats in SI units, each under a key
//! that is made from its name and unit.

use super::Subject;
use super::covariance::Entries;
use super::record::{HEADER_WORDS, OLD_HEADER_WORDS, word, word_at};
use super::writer::Writer;
use crate::graph::{Graph, Role};
use crate::program::Binary::{Add, Less, Mask, Min, NotEqual, Sub};
use crate::program::build::{choice, of, op, read, signed, with};
use crate::program::{Expr, LARGEST, Statement};
use crate::soft_float::Real;
use qestim_dsl::{Diagnostic, Model};

/// Each number is a slot.
#[derive(Clone, Copy)]
enum Portable {
    Value(usize),
    Covariance(usize, usize),
}

pub(super) struct Entry {
    value: Portable,
    /// It is odd for an array, whose size then follows it.
    pub key: i32,
    /// Where its first value is.
    pub word: usize,
    /// Where version 1 has it, or else 0.
    old_word: usize,
}

impl Portable {
    fn slot(self) -> usize {
        let (Self::Value(slot) | Self::Covariance(slot, _)) = self;
        slot
    }
}

/// Such as `u1 [V]`.
fn name_and_unit(model: &Model, graph: &Graph, slot: usize) -> String {
    let own = &graph.slots[slot];
    let unit = match own.role {
        Role::Calibration(index) => &model.calibrations[index].unit,
        _ => &own.name.unit,
    };
    format!("{} [{unit}]", own.name.text)
}

/// The text whose hash names a record of version 1, and where its first checksum is.
pub(super) fn old_identity(
    model: &Model,
    graph: &Graph,
    entries: &[Entry],
) -> Option<(String, usize)> {
    let name = |slot: usize| &graph.slots[slot].name.text;
    let line = |entry: &Entry| match entry.value {
        Portable::Value(slot) => name_and_unit(model, graph, slot) + "\n",
        Portable::Covariance(i, j) => format!("P({},{})\n", name(i), name(j)),
    };
    let old: Vec<&Entry> = entries.iter().filter(|it| it.old_word != 0).collect();
    let lines: String = old.iter().copied().map(line).collect();
    let had_no_arrays = old.iter().all(|it| it.key & 1 == 0);
    had_no_arrays.then(|| {
        (
            format!("{}\n{lines}", model.name),
            OLD_HEADER_WORDS + old.len(),
        )
    })
}

impl Subject<'_> {
    /// The entries, and the word after them.
    pub(super) fn portable_entries(&self) -> Result<(Vec<Entry>, usize), Diagnostic> {
        let (mut entries, mut end, mut old_end) =
            (Vec::<Entry>::new(), HEADER_WORDS, OLD_HEADER_WORDS);
        let text = |slot: usize| name_and_unit(self.model, self.graph, slot);
        for value in self.portable_values() {
            let text = match value {
                Portable::Value(slot) => text(slot),
                Portable::Covariance(i, j) => format!("P({},{})", text(i), text(j)),
            };
            let (own, members) = (
                &self.graph.slots[value.slot()],
                self.program.slots[value.slot()].members,
            );
            let key = (crc32fast::hash(text.as_bytes()) & 0x7fff_fffe) as i32
                | i32::from(members.is_some());
            if entries.iter().any(|it| it.key == key) {
                let error = Diagnostic::error(format!(
                    "`{}` has the same key in saved state as another value",
                    own.name.text
                ));
                return Err(error
                    .label(own.name.span, "its name and unit make the key")
                    .help("give it another name"));
            }
            // Version 1 had no memories, so one that a spec gains does not stand in the way.
            let is_old = !matches!(own.role, Role::Memory(_));
            let word = end + 1 + usize::from(members.is_some());
            entries.push(Entry {
                value,
                key,
                word,
                old_word: if is_old { old_end } else { 0 },
            });
            (end, old_end) = (word + members.unwrap_or(1), old_end + usize::from(is_old));
        }
        Ok((entries, end))
    }

    /// In the order of their names, and whatever the tuning: an entry that is always zero counts.
    fn portable_values(&self) -> Vec<Portable> {
        let (model, slots) = (self.model, &self.graph.slots);
        let mut declared: Vec<usize> = (0..slots.len())
            .filter(|&it| slots[it].role.is_declared())
            .collect();
        declared.sort_by_key(|&slot| &slots[slot].name.text);
        let filter_of = |slot: usize| match slots[slot].role {
            Role::State(state) => model.filters().position(|it| it.0.states.contains(&state)),
            Role::Parameter => {
                let block = (model.regressions.iter())
                    .position(|it| it.parameters.contains(&(slot - model.states.len())));
                block.map(|it| it + model.estimators.len())
            }
            _ => None,
        };
        let mut values: Vec<Portable> = declared.iter().copied().map(Portable::Value).collect();
        for (at, &i) in declared
            .iter()
            .enumerate()
            .filter(|it| filter_of(*it.1).is_some())
        {
            let row = declared[at..]
                .iter()
                .filter(|&&j| filter_of(j) == filter_of(i));
            values.extend(row.map(|&j| Portable::Covariance(i, j)));
        }
        values
    }
}

impl Writer<'_> {
    /// The factor and the offset to SI units. A calibration's slot holds a count of its own lsb.
    fn scale(&self, slot: usize) -> (f64, f64) {
        match self.graph.slots[slot].role {
            Role::Calibration(index) => {
                let counts = &self.model.calibrations[index].counts;
                (counts.lsb, counts.zero)
            }
            _ => (1.0, self.graph.slots[slot].origin),
        }
    }

    fn portable_name(&self, value: Portable) -> String {
        match value {
            Portable::Value(slot) => format!("{}_si", self.slot_name(slot)),
            Portable::Covariance(i, j) => self.entry_name(i, j),
        }
    }

    pub(super) fn save_portable(&mut self, entries: &[Entry]) {
        for entry in entries {
            let members = self.program.slots[entry.value.slot()].members;
            let head = [Some(entry.key), members.map(|it| it as i32)]
                .into_iter()
                .flatten();
            for (back, value) in head.rev().enumerate() {
                self.push(Statement::Assign(
                    word_at(entry.word - 1 - back),
                    Expr::Int(value),
                ));
            }
            self.per_member(members, |writer| {
                let single = writer.single(entry.value);
                let place = members.map_or(word_at(entry.word), |_| {
                    word(with(Add, writer.member.clone(), entry.word as i64))
                });
                writer.push(Statement::Assign(place, single));
            });
        }
    }

    /// The bits of a value as a single float.
    fn single(&mut self, value: Portable) -> Expr {
        let si = match value {
            Portable::Value(slot) => {
                let (factor, origin) = self.scale(slot);
                self.mean(slot) * factor + origin
            }
            Portable::Covariance(i, j) => self.entry(i, j),
        };
        if si.is_zero() {
            return Expr::Int(0);
        }
        let name = self.portable_name(value);
        let si = self.bind(&name, si.expr());
        // The sign becomes the top bit.
        choice(
            of(Less, si, 0),
            op(Sub, Expr::Int(i32::MIN), read(si)),
            read(si),
        )
    }

    /// Whether the record has an entry, and its value.
    fn saved(&mut self, entry: &Entry) -> (Expr, Real) {
        let (name, member) = (
            self.portable_name(entry.value),
            Box::new(self.member.clone()),
        );
        let single = self.bind(
            &format!("{name}_bits"),
            Expr::Saved {
                key: entry.key,
                old_word: entry.old_word,
                member,
            },
        );
        let size = self.bind(
            &format!("{name}_size"),
            with(Min, of(Mask, single, i32::MAX.into()), LARGEST),
        );
        (
            of(NotEqual, single, -1),
            Real::Computed(signed(size, single)),
        )
    }

    /// What the record lacks stays as it starts.
    pub(super) fn load_portable(&mut self, entries: &[Entry]) {
        let declared =
            (0..self.graph.slots.len()).filter(|&it| self.graph.slots[it].role.is_declared());
        for (loops, slots) in self.by_loops(declared) {
            let own = entries.iter().filter(|it| slots.contains(&it.value.slot()));
            self.per_member(self.graph.count(loops.members), |writer| {
                let (kept, mut covariance) = (writer.kept_entries(), Entries::new());
                for entry in own {
                    match entry.value {
                        Portable::Value(slot) => writer.load_value(entry, slot),
                        Portable::Covariance(i, j) if kept.contains(&(i.min(j), i.max(j))) => {
                            let (is_saved, si) = writer.saved(entry);
                            let start = if i == j {
                                writer.start_variance(i)
                            } else {
                                0.0
                            };
                            let name = writer.portable_name(entry.value);
                            covariance.insert(
                                (i.min(j), i.max(j)),
                                writer.keep(&name, Real::select(is_saved, si, start)),
                            );
                        }
                        Portable::Covariance(..) => {}
                    }
                }
                if !covariance.is_empty() {
                    writer.per_particle(slots[0], |it| it.store_covariance(&covariance));
                }
            });
        }
    }

    fn load_value(&mut self, entry: &Entry, slot: usize) {
        let ((is_saved, si), (factor, origin)) = (self.saved(entry), self.scale(slot));
        self.only_if(is_saved, |writer| {
            let name = writer.portable_name(entry.value);
            let own = writer.keep(&name, (si - origin) * (1.0 / factor));
            writer.per_particle(slot, |it| it.store(slot, own));
            writer.refresh_estimate(slot);
        });
    }

    /// `P0` of a state or a parameter.
    fn start_variance(&self, slot: usize) -> f64 {
        match slot.checked_sub(self.model.states.len()) {
            Some(parameter) => self.model.parameters[parameter].initial_variance,
            None => self
                .model
                .filter_of(slot)
                .map_or(0.0, |(kalman, at)| kalman.initial_variance[at]),
        }
    }
}
