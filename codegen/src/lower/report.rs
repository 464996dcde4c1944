//! Names, comments and the figures that `explain` prints.

use super::fixed::{Fixed, Number};
use super::{Lowered, Lowering};
use crate::ValueReport;
use crate::graph::{Name, NodeId, Op, Role};
use crate::program::Binary;
use crate::program::Place;
use crate::program::decode;
use crate::refusal::quantity;
use crate::ssa::{Emitted, Instruction, Label, Live, Reg, bits};
use crate::watch::Holder;
use std::collections::BTreeMap;

impl Lowering<'_> {
    /// The node's value, if it has become one integer.
    fn finished(&self, id: NodeId) -> Option<Fixed> {
        match self.lowered.get(id.0)? {
            Lowered::Number(Number::Parts(parts)) if parts.len() == 1 => Some(parts[0]),
            Lowered::Condition(reg) => Some(Fixed {
                reg: *reg,
                lsb: 1.0,
            }),
            _ => None,
        }
    }

    pub(super) fn label(&mut self, id: NodeId) {
        let (Some(name), Some(x)) = (&self.graph[id].name, self.finished(id)) else {
            return;
        };
        let lsb = x.lsb * name.scale;
        let note = (!self.graph[id].op.is_condition())
            .then(|| format!("lsb {}", quantity(lsb.abs(), &name.unit)));
        let label = label(name, lsb, note);
        self.ssa.label(x.reg, label);
    }

    pub(super) fn reports(&self, emitted: &Emitted) -> Vec<ValueReport> {
        let mut reports = Vec::new();
        for (slot, kept) in self.slots.iter().enumerate() {
            let span = self
                .graph
                .slots
                .get(slot)
                .map_or(self.model.span, |it| it.name.span);
            let (min, max) = (i64::from(kept.min), i64::from(kept.max));
            let (origin, lsb, unit) = match self.graph.slots.get(slot).map(|it| it.role) {
                Some(Role::Calibration(at)) => {
                    let it = &self.model.calibrations[at];
                    (it.counts.zero, it.counts.lsb, &it.unit)
                }
                _ => (kept.origin, kept.lsb, &kept.unit),
            };
            let mut report = ValueReport {
                name: kept.name.clone(),
                span,
                unit: unit.clone(),
                min: origin + min as f64 * lsb,
                max: origin + max as f64 * lsb,
                lsb,
                bits: bits(max.max(-min)) + u32::from(min < 0),
                method: "kept between steps".to_owned(),
                cycles: 2.0 * self.profile.load,
                holder: (kept.length.is_none()).then_some(Holder {
                    place: Place::Slot(slot),
                    counts: [min, max],
                }),
            };
            if self
                .graph
                .slots
                .get(slot)
                .is_some_and(|it| it.role.floats())
            {
                [report.min, report.max] = [kept.min, kept.max].map(decode);
                (report.lsb, report.holder) = (0.0, None);
            }
            reports.push(report);
        }
        let mut uncounted: BTreeMap<&str, Vec<Reg>> = BTreeMap::new();
        for &Live { reg, .. } in &emitted.live {
            let owner = &self.usage.purposes[self.ssa[reg].origin.0].name;
            uncounted.entry(owner).or_default().push(reg);
        }
        for id in self
            .graph
            .ids()
            .filter(|&id| !matches!(self.graph[id].op, Op::Slot(_)))
        {
            let output = self
                .graph
                .outputs
                .iter()
                .position(|&it| it == id)
                .map(|it| &self.model.outputs[it]);
            let output = output.map(|it| Name {
                scale: it.counts.lsb,
                ..Name::new(&self.usage.purposes[id.0].name, &it.unit, it.span)
            });
            let (Some(name), Some(x)) = (self.graph[id].name.clone().or(output), self.finished(id))
            else {
                continue;
            };
            let owned = uncounted.get_mut(name.text.as_str()).into_iter();
            let work = owned.flat_map(|it| it.extract_if(.., |reg| self.ssa[*reg].origin <= id));
            let work: Vec<&Instruction> = work.map(|reg| &self.ssa[reg].instruction).collect();
            let (range, bounds) = (self.range(x).scaled(name.scale), self.bounds(x));
            reports.push(ValueReport {
                span: name.span,
                unit: name.unit,
                name: name.text,
                min: range.lo,
                max: range.hi,
                lsb: (x.lsb * name.scale).abs(),
                bits: bits(bounds.magnitude()) + u32::from(bounds.lo < 0),
                method: method(&work, self.graph[id].part.rare),
                cycles: work
                    .iter()
                    .fold(0.0, |sum, instruction| sum + self.cycles(instruction)),
                holder: emitted.local_of[x.reg.0].map(|local| Holder {
                    place: Place::Local(local),
                    counts: if x.lsb * name.scale < 0.0 {
                        [bounds.hi, bounds.lo]
                    } else {
                        [bounds.lo, bounds.hi]
                    },
                }),
            });
        }
        reports
    }
}

/// For a register that holds a named value in units of `scale`.
pub fn label(name: &Name, scale: f64, note: Option<String>) -> Label {
    let sign = if scale < 0.0 { "minus_" } else { "" };
    Label::named(&format!("{sign}{}", name.text), note)
}

fn method(work: &[&Instruction], rare: bool) -> String {
    let count = |test: fn(&Instruction) -> bool| work.iter().filter(|it| test(it)).count();
    let rows = work.iter().filter_map(|instruction| match instruction {
        Instruction::Lookup { values, .. } => Some(values.len()),
        _ => None,
    });
    let mut phrases: Vec<String> = rows
        .max()
        .map(|rows| format!("table of {rows} rows"))
        .into_iter()
        .collect();
    let counted = [
        (
            count(|it| matches!(it, Instruction::Call(crate::soft_float::HELPERS.., _))),
            "shared table",
            "shared tables",
        ),
        (
            count(|it| matches!(it, Instruction::Normalise(..))),
            "normalisation",
            "normalisations",
        ),
        (
            count(|it| matches!(it, Instruction::Binary(Binary::Mul, ..))),
            "multiply",
            "multiplies",
        ),
        (
            count(|it| matches!(it, Instruction::Wide { .. })),
            "wide multiply",
            "wide multiplies",
        ),
        (
            count(|it| {
                matches!(
                    it,
                    Instruction::Clamp(..) | Instruction::Binary(Binary::Min | Binary::Max, ..)
                )
            }),
            "clamp",
            "clamps",
        ),
    ];
    for (count, one, many) in counted.into_iter().filter(|it| it.0 > 0) {
        phrases.push(format!("{count} {}", if count == 1 { one } else { many }));
    }
    if phrases.is_empty() {
        phrases.push("shifts, adds and tests".to_owned());
    }
    phrases.extend(rare.then(|| "seldom run".to_owned()));
    phrases.join(", ")
}
