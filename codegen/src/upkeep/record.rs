//! The saved state. `docs/integration.md` gives the layout, which must load for good.

use super::Subject;
use super::portable::{Entry, old_identity};
use super::writer::Writer;
use crate::program::Binary::{Add, Mask, Min, Shl, Shr, Sub};
use crate::program::build::{op, with};
use crate::program::{Body, Expr, LocalId, OldHeader, Place, Record, Slot, Statement, Type};
use crate::ssa::bits;
use qestim_dsl::Diagnostic;
use qestim_dsl::model::Calibration;

/// "QES", and the version of the layout.
const FORMAT: u32 = u32::from_le_bytes(*b"QES\x02");
const OLD_FORMAT: u32 = u32::from_le_bytes(*b"QES\x01");
pub(super) const HEADER_WORDS: usize = 4;
pub(super) const OLD_HEADER_WORDS: usize = 3;
const WORDS: LocalId = LocalId(0);
/// Narrow slots share a word up to this many bits, so that it stays positive.
const SHARED_BITS: u32 = 30;

/// Where a slot lies among the exact words.
struct Field {
    slot: usize,
    word: usize,
    /// The shift and the width, if the word is shared.
    bits: Option<(u32, u32)>,
}

impl Subject<'_> {
    pub(super) fn record(&mut self) -> Result<Record, Diagnostic> {
        let (entries, portable_end) = self.portable_entries()?;
        let (fields, exact_words) = fields(&self.program.slots);
        let body = |subject: &mut Self, length: usize, write: &dyn Fn(&mut Writer)| -> Body {
            let mut writer = subject.writer();
            writer.local_as("bytes", Type::Array(length));
            write(&mut writer);
            writer.into_builder().into_body()
        };
        let (formats, keys) = (
            self.formats(),
            entries
                .iter()
                .map(|it: &Entry| format!("{} {}\n", it.key, it.word)),
        );
        let hash = |text: &str| crc32fast::hash(text.as_bytes());
        let old_header =
            old_identity(self.model, self.graph, &entries).map(|(identity, portable_end)| {
                OldHeader {
                    words: [OLD_FORMAT, hash(&identity), hash(&formats)],
                    portable_end,
                }
            });
        Ok(Record {
            header: [
                FORMAT,
                hash(&self.model.name),
                hash(&(keys.collect::<String>() + &formats)),
                portable_end as u32,
            ],
            old_header,
            exact_words,
            save: body(self, portable_end + exact_words + 2, &|writer| {
                writer.save_portable(&entries);
                writer.save_exact(&fields, portable_end + 1);
            }),
            load_portable: body(self, portable_end, &|writer| writer.load_portable(&entries)),
            load_exact: body(self, exact_words, &|writer| writer.load_exact(&fields)),
        })
    }

    /// Equal where the exact words mean the same.
    fn formats(&self) -> String {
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
        format!("{SHARED_BITS}\n{}", lines.collect::<String>())
    }
}

/// The fields, and how many words they take.
fn fields(slots: &[Slot]) -> (Vec<Field>, usize) {
    let (mut fields, mut end) = (Vec::new(), 0);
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

pub(super) fn word(index: Expr) -> Place {
    Place::LocalElement(WORDS, Box::new(index))
}

pub(super) fn word_at(index: usize) -> Place {
    word(Expr::Int(index as i32))
}

impl Writer<'_> {
    fn save_exact(&mut self, fields: &[Field], first: usize) {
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
                (None, _) => self.per_word(field, first, |writer, word| {
                    let count = writer.count(field.slot);
                    writer.push(Statement::Assign(word, count));
                }),
            }
        }
        for (index, parts) in shared {
            self.push(Statement::Assign(word_at(first + index), parts));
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
                (None, _) => self.per_word(field, 0, |writer, word| {
                    writer.store_count(field.slot, Expr::Read(word));
                }),
            }
        }
    }

    /// Writes `body` for the word of a slot, or for that of each of its elements.
    fn per_word(&mut self, field: &Field, first: usize, body: impl FnOnce(&mut Self, Place)) {
        self.per_element(field.slot, |writer| {
            let (first, index) = (first + field.word, writer.index(field.slot));
            body(
                writer,
                index.map_or(word_at(first), |it| word(with(Add, it, first as i64))),
            );
        });
    }
}
