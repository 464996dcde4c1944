//! Lowers the graph to single floats, for a core with an FPU and as the baseline that the integer
//! code is measured against.

mod arithmetic;
mod builder;
mod function;
mod integer_only;
mod node;
mod table;

use super::usage::Usage;
use super::{frame, report};
use crate::graph::{self, Graph, Name, NodeId, Op};
use crate::program::{LARGEST, Port, Program, Slot, Storage, code_of};
use crate::refusal::quantity;
use crate::ssa::{self, Reg, Ssa};
use crate::{Mcu, Options};
use arithmetic::Lazy;
use builder::{Builder, single};
use qestim_dsl::Model;

use std::collections::HashMap;

struct Lowering<'a> {
    graph: &'a Graph,
    usage: &'a Usage,
    build: Builder,
    /// Per node so far. A slot has none, for it is read where it is first needed.
    values: Vec<Option<Lazy>>,
    inputs: Vec<Reg>,
    slots: Vec<Slot>,
    uses: Vec<usize>,
    needless: Vec<bool>,
    /// Per clamp that can act, whether it has.
    outside: HashMap<NodeId, Reg>,
}

pub fn lower(model: &Model, options: &Options, graph: &Graph) -> Program {
    let usage = &Usage::of(graph, model);
    let mut ssa = Ssa::new(graph, options.mcu == Mcu::Avr);
    let mut it = Lowering {
        graph,
        usage,
        inputs: frame::read_inputs(&mut ssa, model, graph),
        build: Builder { ssa },
        values: vec![None; graph.nodes.len()],
        slots: graph
            .slots
            .iter()
            .map(|it| slot((model, graph), it))
            .collect(),
        uses: graph.use_counts(),
        needless: integer_only::needless_clamps(graph),
        outside: HashMap::new(),
    };
    graph.ids().for_each(|id| it.lower(id));
    let outputs = (0..model.outputs.len())
        .map(|at| it.output(model, at))
        .collect();
    let step = ssa::emit(&it.build.ssa, &usage.purposes, Vec::new());
    frame::program((model, options, graph), outputs, it.slots, step)
}

fn slot(of: (&Model, &Graph), slot: &graph::Slot) -> Slot {
    if slot.role.is_whole() {
        let range = [slot.range.lo, slot.range.hi].map(|end| end.round() as i32);
        return frame::slot(of, slot, range, slot.start as i32);
    }
    Slot {
        storage: Storage::F32,
        ..frame::slot(of, slot, [-LARGEST, LARGEST], code_of(single(slot.start)))
    }
}

impl Lowering<'_> {
    fn lower(&mut self, id: NodeId) {
        let graph = self.graph;
        self.build.ssa.origin = id;
        if !matches!(graph[id].op, Op::Slot(_)) {
            let mut value = self.node(id);
            if self.uses[id.0] > 1 {
                value = self.build.shared(value);
            }
            self.values[id.0] = Some(value);
            graph[id].name.iter().for_each(|it| self.label(value, it));
        }
        for (index, slot) in graph.slots.iter().enumerate() {
            if slot.next == Some(id) {
                let value = self.typed(id);
                let value = match self.slots[index].storage {
                    Storage::F32 => self.build.as_float(value),
                    _ => self.build.as_int(value, slot.range),
                };
                frame::store(&mut self.build.ssa, index, value);
            }
        }
        for &(_, flag) in graph.alarms.iter().filter(|alarm| alarm.0 == id) {
            let condition = self.typed(id);
            self.build.ssa.raise(condition, flag);
        }
    }

    fn output(&mut self, model: &Model, index: usize) -> Port {
        let id = self.graph.outputs[index];
        self.build.ssa.origin = id;
        let (counts, range) = (self.typed(id), self.graph[id].range);
        let count = self.build.as_int(counts, range);
        Port {
            min: range.lo.round() as i32,
            max: range.hi.round() as i32,
            ..frame::write_output(&mut self.build.ssa, (model, self.graph), index, count)
        }
    }

    fn label(&mut self, x: Lazy, name: &Name) {
        if x.divisor.is_some() {
            return;
        }
        let scale = x.scale * name.scale;
        let note = match single(scale.abs()) {
            1.0 => (!name.unit.is_empty()).then(|| name.unit.clone()),
            _ => Some(format!("in units of {}", quantity(scale.abs(), &name.unit))),
        };
        let label = report::label(name, scale, note);
        self.build.ssa.label(x.reg, label);
    }
}
