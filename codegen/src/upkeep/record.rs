//! The saved state. `docs/integration.md` gives the layout, which must load for good.

use super::Subject;
use super::covariance::Entries;
use super::writer::Writer;
use crate::graph::Role;
use crate::program::Binary::{Add, Less, Mask, Min, Shl, Shr, Sub};
use crate::program::LARGEST;
use crate::program::build::{choice, of, op, read, signed, with};
use crate::program::{Body, Expr, LocalId, Place, Record, Slot, Statement, Type};
use crate::soft_float::Real;
use crate::ssa::bits;
use qestim_dsl::model::{Calibration, Estimator};

/// "QES", and the version of the layout.
const FORMAT: u32 = u32::from_le_bytes(*b"QES\x01");
const HEADER_WORDS: usize = 3;
const WORDS: LocalId = LocalId(0);
/// Narrow slots share a word up to this many bits, so that it stays positive.
const SHARED_BITS: u32 = 30;

/// A value that means the same to every build. Each number is a slot.
#[derive(Clone, Copy)]
enum Portable {
    Value(usize),
    Covariance(usize, usize),
}

/// Where a slot lies among the exact words.
struct Field {
    slot: usize,
    word: usize,
    /// The shift and the width, if the word is shared.
    bits: Option<(u32, u32)>,
}

impl Subject<'_> {
    pub(super) fn record(&mut self) -> Record {
        let values = self.portable_values();
        let first_exact = HEADER_WORDS + values.len() + 1;
        let (fields, end) = fields(&self.program.slots, first_exact);
        let body = |subject: &mut Self, write: &dyn Fn(&mut Writer)| -> Body {
            let mut writer = subject.writer();
            writer.local_as("bytes", Type::Array(end + 1));
            write(&mut writer);
            writer.into_builder().into_body()
        };
        Record {
            header: [FORMAT, self.identity(&values), self.build()],
            portable_words: values.len(),
            exact_words: end - first_exact,
            save: body(self, &|writer| {
                writer.save_portable(&values);
                writer.save_exact(&fields);
            }),
            load_portable: body(self, &|writer| writer.load_portable(&values)),
            load_exact: body(self, &|writer| writer.load_exact(&fields)),
        }
    }

    /// In the order of their names, and whatever the tuning: an entry that is always zero counts.
    fn portable_values(&self) -> Vec<Portable> {
        let slots = &self.graph.slots;
        let mut declared: Vec<usize> = (0..slots.len())
            .filter(|&it| slots[it].role.is_declared())
            .collect();
        declared.sort_by_key(|&slot| &slots[slot].name.text);
        let states = self.model.states.len();
        let filter_of = |slot: usize| match slots[slot].role {
            Role::State(_) => matches!(self.model.estimator, Estimator::Kalman(_)).then_some(0),
            Role::Parameter => {
                let mut blocks = self.model.regressions.iter();
                blocks
                    .position(|it| it.parameters.contains(&(slot - states)))
                    .map(|it| it + 1)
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

    fn identity(&self, values: &[Portable]) -> u32 {
        let name = |slot: usize| &self.graph.slots[slot].name;
        let unit = |slot: usize| match self.graph.slots[slot].role {
            Role::Calibration(index) => &self.model.calibrations[index].unit,
            _ => &name(slot).unit,
        };
        let line = |value: &Portable| match *value {
            Portable::Value(slot) => format!("{} [{}]\n", name(slot).text, unit(slot)),
            Portable::Covariance(i, j) => format!("P({},{})\n", name(i).text, name(j).text),
        };
        let lines: String = values.iter().map(line).collect();
        crc32fast::hash(format!("{}\n{lines}", self.model.name).as_bytes())
    }

    /// Equal where the exact words mean the same.
    fn build(&self) -> u32 {
        let format = |it: &Slot| {
            let (lsb, origin) = (it.lsb.to_bits(), it.origin.to_bits());
            format!(
                "{} {lsb} {origin} {} {} {}\n",
                it.name,
                it.min,
                it.max,
                it.length.unwrap_or(0)
            )
        };
        let scale = |it: &Calibration| {
            format!("{} {}\n", it.counts.lsb.to_bits(), it.counts.zero.to_bits())
        };
        let lines = self
            .program
            .slots
            .iter()
            .map(format)
            .chain(self.model.calibrations.iter().map(scale));
        crc32fast::hash(format!("{SHARED_BITS}\n{}", lines.collect::<String>()).as_bytes())
    }
}

/// The fields from word `first` on, and the word after them.
fn fields(slots: &[Slot], first: usize) -> (Vec<Field>, usize) {
    let (mut fields, mut end) = (Vec::new(), first);
    // Each word that is shared, and the bits taken in it.
    let mut shared: Vec<(usize, u32)> = Vec::new();
    for (slot, own) in slots.iter().enumerate() {
        let width = bits(i64::from(own.max) - i64::from(own.min));
        if own.length.is_some() || width > SHARED_BITS - 8 {
            fields.push(Field {
                slot,
                word: end,
                bits: None,
            });
            end += own.length.unwrap_or(1);
            continue;
        }
        let room = shared
            .iter()
            .position(|it| it.1 + width <= SHARED_BITS)
            .unwrap_or_else(|| {
                shared.push((end, 0));
                end += 1;
                shared.len() - 1
            });
        let (word, taken) = &mut shared[room];
        fields.push(Field {
            slot,
            word: *word,
            bits: Some((*taken, width)),
        });
        *taken += width;
    }
    (fields, end)
}

fn word(index: Expr) -> Place {
    Place::LocalElement(WORDS, Box::new(index))
}

fn word_at(index: usize) -> Place {
    word(Expr::Int(index as i32))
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

    fn save_portable(&mut self, values: &[Portable]) {
        for (at, &value) in values.iter().enumerate() {
            let si = match value {
                Portable::Value(slot) => {
                    let (factor, origin) = self.scale(slot);
                    self.mean(slot) * factor + origin
                }
                Portable::Covariance(i, j) => self.entry(i, j),
            };
            let single = match si {
                Real::Known(_) => Expr::Int(0),
                Real::Computed(si) => {
                    let name = self.portable_name(value);
                    let si = self.bind(&name, si);
                    // The sign becomes the top bit.
                    choice(
                        of(Less, si, 0),
                        op(Sub, Expr::Int(i32::MIN), read(si)),
                        read(si),
                    )
                }
            };
            self.push(Statement::Assign(word_at(HEADER_WORDS + at), single));
        }
    }

    fn load_portable(&mut self, values: &[Portable]) {
        let (mut own, mut entries) = (Vec::new(), Entries::new());
        let kept = self.kept_entries();
        for (at, &value) in values.iter().enumerate() {
            if matches!(value, Portable::Covariance(i, j) if !kept.contains(&(i.min(j), i.max(j))))
            {
                continue;
            }
            let name = self.portable_name(value);
            let single = self.bind(
                &format!("{name}_bits"),
                Expr::Read(word_at(HEADER_WORDS + at)),
            );
            let size = with(Min, of(Mask, single, i32::MAX.into()), LARGEST);
            let size = self.bind(&format!("{name}_size"), size);
            let si = self.keep(&name, Real::Computed(signed(size, single)));
            match value {
                Portable::Value(slot) => own.push((slot, si)),
                Portable::Covariance(i, j) => _ = entries.insert((i.min(j), i.max(j)), si),
            }
        }
        self.per_particle(|writer| {
            for (slot, si) in own {
                let (factor, origin) = writer.scale(slot);
                writer.store(slot, (si - origin) * (1.0 / factor));
            }
            writer.store_covariance(&entries);
        });
    }

    fn save_exact(&mut self, fields: &[Field]) {
        let mut shared: std::collections::BTreeMap<usize, Expr> = Default::default();
        for field in fields {
            let own = self.program.slots[field.slot].clone();
            match (field.bits, own.length) {
                (Some((shift, _)), _) => {
                    let mut part = self.count(field.slot);
                    if own.min != 0 {
                        part = with(Sub, part, own.min);
                    }
                    if let Some(lower) = shared.remove(&field.word) {
                        part = op(Add, lower, with(Shl, part, shift));
                    }
                    shared.insert(field.word, part);
                }
                (None, _) => self.per_element(field, |writer, word| {
                    let count = writer.count(field.slot);
                    writer.push(Statement::Assign(word, count));
                }),
            }
        }
        for (index, parts) in shared {
            self.push(Statement::Assign(word_at(index), parts));
        }
    }

    /// Counts are clamped all the same, so that the proof holds for any bytes.
    fn load_exact(&mut self, fields: &[Field]) {
        for field in fields {
            let own = self.program.slots[field.slot].clone();
            let stored = Expr::Read(word_at(field.word));
            match (field.bits, own.length) {
                (Some((shift, width)), _) => {
                    let shifted = if shift == 0 {
                        stored
                    } else {
                        with(Shr, stored, shift)
                    };
                    let part = with(
                        Min,
                        with(Mask, shifted, (1 << width) - 1),
                        own.max - own.min,
                    );
                    let count = if own.min == 0 {
                        part
                    } else {
                        with(Add, part, own.min)
                    };
                    self.push(Statement::Assign(Place::Slot(field.slot), count));
                }
                (None, _) => self.per_element(field, |writer, word| {
                    writer.store_count(field.slot, Expr::Read(word));
                }),
            }
        }
    }

    /// Writes `body` for the word of a slot, or for that of each of its elements.
    fn per_element(&mut self, field: &Field, body: impl FnOnce(&mut Self, Place)) {
        if self.program.slots[field.slot].length.is_none() {
            return body(self, word_at(field.word));
        }
        self.per_particle(|writer| {
            let index = with(Add, writer.particle.clone(), field.word as i64);
            body(writer, word(index));
        });
    }
}
