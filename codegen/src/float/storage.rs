//! The inputs, slots and outputs of a step.

use super::dag::{Id, Kind, Label, single};
use super::lowering::Lowering;
use super::program::{Infix, Op, Resampling, Slot, Type};
use crate::graph::{self, Graph, Range, Role, Sharing};
use crate::lower::input_ports;
use crate::program::{Body, Flag, Port};
use crate::{Options, Program};
use qestim_dsl::model::Period;

/// What a step leaves in a slot.
pub struct Store {
    pub slot: usize,
    pub value: Id,
    /// Whether each particle stores it in its turn.
    pub in_loop: bool,
}

fn type_of(slot: &graph::Slot) -> Type {
    match slot.role.is_whole() {
        true => Type::Int,
        false => Type::Float,
    }
}

pub fn slots(graph: &Graph) -> Vec<Slot> {
    let keep = |slot: &graph::Slot| {
        let particles = (graph.particles).filter(|_| slot.sharing == Sharing::PerParticle);
        Slot {
            name: slot.name.text.clone(),
            doc: slot.name.doc.clone(),
            unit: slot.name.unit.clone(),
            origin: slot.origin,
            ty: type_of(slot),
            length: particles.map(|it| it.count),
            initial: match type_of(slot) {
                Type::Float => Op::Float(single(slot.start).to_bits()),
                Type::Int | Type::Bool => Op::Int(slot.start as i32),
            },
        }
    };
    graph.slots.iter().map(keep).collect()
}

impl Lowering<'_> {
    pub fn read_inputs(&mut self) {
        self.dag.part.title = "Inputs";
        for (index, input) in self.model.inputs.iter().enumerate() {
            let mut raw = self.dag.op(Op::Input(index), &[], Type::Int);
            // A missing reading is not out of range, whatever its field holds.
            if let Some(mark) = self.model.mark_of(index) {
                let mark = self.dag.op(Op::Input(mark), &[], Type::Int);
                let missing = self.dag.with(Infix::Greater, mark, 0.0);
                let harmless = self.dag.int(input.min.midpoint(input.max));
                raw = self.dag.select(missing, harmless, raw);
            }
            let end = |count: i32, last: i32| match count == last {
                true => f64::INFINITY.copysign(last.into()),
                false => count.into(),
            };
            let range = Range::new(end(input.min, i32::MIN), end(input.max, i32::MAX));
            let (held, outside) = self.dag.clamp(raw, range);
            let label = Label {
                name: format!("{}_count", input.name),
                note: Some(format!("lsb {}", input.counts.written)),
                comments: Vec::new(),
            };
            self.dag.label(held, label);
            if let Some(outside) = outside {
                (self.dag).push(Kind::Raise(Flag::InputRange), &[outside], Type::Bool);
            }
            let float = self.dag.as_float(held);
            self.dag.name(float, input.name.clone());
            self.inputs.push(held);
        }
    }

    pub fn read(&mut self, slot: usize, pass: usize) -> Id {
        let own = &self.graph.slots[slot];
        match own.sharing {
            Sharing::Single => self.dag.read(slot, type_of(own)),
            _ => (self.dag).push(Kind::InPass { slot, pass }, &[], type_of(own)),
        }
    }

    pub fn stores(&mut self) -> Vec<Store> {
        let mut stores = Vec::new();
        for (slot, own) in self.graph.slots.iter().enumerate() {
            let Some(next) = own.next else {
                continue;
            };
            let value = self.typed(next);
            let value = match type_of(own) {
                Type::Float => self.dag.as_float(value),
                _ => (self.dag).as_int(value, own.range.lo as i32, own.range.hi as i32),
            };
            if value != self.read(slot, 0) {
                self.dag.name(value, format!("{}_new", own.name.text));
                let in_loop = own.sharing != Sharing::Single;
                stores.push(Store {
                    slot,
                    value,
                    in_loop,
                });
            }
        }
        stores
    }

    /// Also writes the outputs.
    pub fn interface(&mut self, options: &Options) -> Program {
        self.dag.part = graph::Part::default();
        self.dag.part.title = "Outputs";
        let mut outputs = Vec::new();
        for (output, &id) in self.model.outputs.iter().zip(&self.graph.outputs) {
            let range = self.graph[id].range;
            let [min, max] = [range.lo, range.hi].map(|end| end.round() as i32);
            let counts = self.typed(id);
            self.dag.name(counts, format!("{}_out", output.name));
            let count = self.dag.as_int(counts, min, max);
            (self.dag).push(Kind::Output(outputs.len()), &[count], Type::Int);
            outputs.push(Port {
                name: output.name.clone(),
                doc: output.doc.clone(),
                unit: output.unit.clone(),
                counts: output.counts.clone(),
                min,
                max,
                within: None,
            });
        }
        Program {
            name: self.model.name.clone(),
            doc: self.model.doc.clone(),
            mcu: options.mcu,
            period: match self.model.period {
                Period::Fixed(seconds) => Some(seconds),
                Period::Irregular(_) => None,
            },
            inputs: input_ports(self.model),
            outputs,
            slots: Vec::new(),
            tables: Vec::new(),
            helpers: Vec::new(),
            upkeep: None,
            step: Body::default(),
        }
    }

    /// Adds the slot of its generator to `slots`.
    pub fn resampling(&self, slots: &mut Vec<Slot>) -> Option<Resampling> {
        let particles = self.graph.particles?;
        let those = |wanted: fn(&graph::Slot) -> bool| -> Vec<usize> {
            let all = &self.graph.slots;
            (0..all.len()).filter(|&it| wanted(&all[it])).collect()
        };
        slots.push(Slot {
            name: "resampling_generator".to_owned(),
            doc: Vec::new(),
            unit: String::new(),
            origin: 0.0,
            ty: Type::Int,
            length: None,
            initial: Op::Int(particles.generators()[1]),
        });
        Some(Resampling {
            count: particles.count,
            generator: slots.len() - 1,
            due: *those(|it| it.role == Role::Depleted).first()?,
            weights: *those(|it| it.role == Role::Weight).first()?,
            inherited: those(|it| {
                let is_weight = matches!(it.role, Role::Weight | Role::LogWeight);
                it.sharing == Sharing::PerParticle && !is_weight
            }),
            levelled: those(|it| it.role == Role::LogWeight),
        })
    }
}
