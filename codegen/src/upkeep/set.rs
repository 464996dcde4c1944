//! Setters of states, identified parameters, memories and calibrations.

use super::Subject;
use super::writer::Writer;
use crate::graph::{Range, Role};
use crate::program::build::{op, read};
use crate::program::{Binary, Expr, LocalId, Port, Routine};
use crate::soft_float::Real;
use qestim_dsl::model::{Counts, Expr as Formula};

/// A range has at least this many counts, unless an output gives the lsb.
const LEAST_COUNTS: f64 = 1e4;

pub(super) fn parameter(name: &str, unit: &str, counts: Counts, range: Range) -> Port {
    let ends = [
        counts.nearest(range.lo).max(-i32::MAX),
        counts.nearest(range.hi),
    ];
    Port::new(name, unit, &counts, ends)
}

impl Subject<'_> {
    pub(super) fn setters(&mut self) -> Vec<Routine> {
        let graph = self.graph;
        let setter = |(slot, it): (usize, &crate::graph::Slot)| match it.role {
            Role::State(state) => {
                Some(self.estimate_setter(slot, self.model.filter_of(state).is_some()))
            }
            Role::Memory(_) => Some(self.estimate_setter(slot, false)),
            Role::Parameter => Some(self.estimate_setter(slot, true)),
            Role::Calibration(index) => Some(self.calibration_setter(slot, index)),
            _ => None,
        };
        graph.slots.iter().enumerate().filter_map(setter).collect()
    }

    /// Those of the output that is this value under its own name, or else a power of a thousand.
    /// Neither depends on the formats that the compiler picks.
    fn counts(&self, slot: usize, range: Range) -> Counts {
        let name = &self.graph.slots[slot].name;
        let is_itself = |output: &&qestim_dsl::model::Output| {
            let formula = &self.model.node(output.value).expr;
            output.name == name.text
                && matches!(
                    formula,
                    Formula::State(_) | Formula::Parameter(_) | Formula::Memory(_)
                )
        };
        if let Some(output) = self.model.outputs.iter().find(is_itself) {
            return output.counts.clone();
        }
        let thousands = |size: f64| libm::log10(size) / 3.0;
        let fine = (thousands(range.width() / LEAST_COUNTS) + 1e-9).floor();
        let power = 3.0 * fine.max(thousands(range.magnitude() / 2e9).ceil());
        Counts {
            lsb: libm::pow(10.0, power),
            zero: 0.0,
            written: format!("1e{power} {}", name.unit).trim_end().to_owned(),
        }
    }

    fn calibration_setter(&mut self, slot: usize, index: usize) -> Routine {
        let own = &self.model.calibrations[index];
        let mut writer = self.writer();
        let value = Port::new("value", &own.unit, &own.counts, [own.min, own.max]);
        writer.set(slot, vec![value], |writer, given| {
            writer.store_count(slot, read(given[0]))
        });
        let doc = [
            &[format!("Sets the calibration {}.", own.name)],
            &own.doc[..],
        ]
        .concat();
        writer.into_routine(format!("set_{}", own.name), doc, false)
    }

    fn estimate_setter(&mut self, slot: usize, has_variance: bool) -> Routine {
        let own = &self.graph.slots[slot];
        let (name, unit, range) = (
            &own.name.text,
            &own.name.unit,
            own.range.shifted(own.origin),
        );
        let counts = self.counts(slot, range);
        let mut writer = self.writer();
        let mut parameters = vec![parameter("value", unit, counts.clone(), range)];
        let mut doc = format!("Sets {name}.");
        if has_variance {
            let spread = Counts {
                zero: 0.0,
                ..counts.clone()
            };
            let most = writer.largest_variance(slot).sqrt();
            parameters.push(parameter("sigma", unit, spread, Range::new(0.0, most)));
            doc = format!(
                "Sets {name} and its standard deviation, and forgets how it was correlated with the rest."
            );
        }
        writer.set(slot, parameters, |writer, given| {
            let in_si = |at: usize| Real::of_count(read(given[at]), counts.lsb, Expr::Int(0));
            let value = writer.keep(name, in_si(0) + (counts.zero - own.origin));
            let variance = writer.kept_entries().contains(&(slot, slot)).then(|| {
                let sigma = writer.keep("deviation", in_si(1));
                writer.keep("variance", sigma.clone() * sigma)
            });
            writer.per_particle(slot, |writer| {
                writer.store(slot, value);
                variance.inspect(|it| writer.store_variance(slot, it));
            });
            writer.refresh_estimate(slot);
        });
        writer.into_routine(format!("set_{name}"), vec![doc], false)
    }
}

impl Writer<'_> {
    /// Takes the parameters, after the number of a member if the slot has those. `store` gets them
    /// clamped. A member that does not exist changes nothing.
    fn set(
        &mut self,
        slot: usize,
        mut parameters: Vec<Port>,
        store: impl FnOnce(&mut Self, &[LocalId]),
    ) {
        let Some(count) = self.program.slots[slot].members else {
            let given = self.take(parameters);
            return store(self, &given);
        };
        parameters.insert(0, Port::whole("member", [0, count as i32 - 1]));
        let given = self.take(parameters);
        self.member = read(given[0]);
        self.only_if(op(Binary::Equal, read(given[0]), read(LocalId(0))), |it| {
            store(it, &given[1..])
        });
    }
}
