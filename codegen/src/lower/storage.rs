//! The inputs, slots and outputs of a step.

use super::Lowering;
use super::fixed::{Fixed, Known, Number, finest_lsb, is_power_of_two, nearest_count, octaves};
use super::sum::Goal;
use crate::graph::{NodeId, Op, Range, Role, Sharing};
use crate::program::{Flag, Place, Port, Slot, Storage};
use crate::refusal::quantity;
use crate::ssa::{Bounds, Instruction, Label, LoopStore};
use qestim_dsl::Model;

/// The share of an output's tolerance that setting a state may cost.
const SETTING_SHARE: f64 = 0.02;

fn named(name: &str, note: Option<String>) -> Label {
    Label::Named {
        name: name.to_owned(),
        note,
        comments: Vec::new(),
    }
}

pub fn input_ports(model: &Model) -> Vec<Port> {
    let port = |input: &qestim_dsl::model::Input| Port {
        name: input.name.clone(),
        doc: input.doc.clone(),
        unit: input.unit.clone(),
        counts: input.counts.clone(),
        min: input.min,
        max: input.max,
        within: None,
    };
    model.inputs.iter().map(port).collect()
}

impl Lowering<'_> {
    pub(super) fn read_inputs(&mut self) {
        for (index, input) in self.model.inputs.iter().enumerate() {
            let any = Bounds::new(i32::MIN.into(), i32::MAX.into());
            let mut raw = self.ssa.push(Instruction::Input(index), any);
            // A missing reading is not out of range, whatever its field holds.
            if let Some(mark) = self.model.mark_of(index) {
                let mark = self.ssa.push(Instruction::Input(mark), any);
                let missing = self
                    .ssa
                    .compare_with(crate::program::Binary::Greater, mark, 0);
                let harmless = self.ssa.int(input.min.midpoint(input.max).into());
                raw = self.ssa.select(missing, harmless, raw);
            }
            let range = Bounds::new(input.min.into(), input.max.into());
            let reg = self.ssa.clamp(raw, range, Some(Flag::InputRange));
            self.ssa.label(
                reg,
                named(&input.name, Some(format!("lsb {}", input.counts.written))),
            );
            self.ssa.kept.push(reg);
            self.inputs.push(Fixed { reg, lsb: 1.0 });
        }
    }

    /// The node that reads a slot, or else the one that is stored in it.
    fn slot_node(&self, slot: usize) -> Option<NodeId> {
        self.graph.reader(slot).or(self.graph.slots[slot].next)
    }

    /// The finest lsb of a slot, and the coarsest that its start value and its users allow.
    pub(super) fn slot_lsb_range(&self, index: usize) -> (f64, f64) {
        let (slot, node) = (&self.graph.slots[index], self.slot_node(index));
        if slot.role.is_whole() || slot.role.floats() {
            return (1.0, 1.0);
        }
        let class = node.map_or(1.0, |node| self.classes[node.0]);
        let finest = finest_lsb(class, slot.range.magnitude(), 1);
        let peak = node.map_or(0.0, |node| self.weights.nodes[node.0].peak);
        let start = Number::Known(Known::constant(slot.start));
        let mut coarsest = self.coarsest_lsb(&start, class, peak);
        if matches!(slot.role, Role::State(_)) {
            let settable = (SETTING_SHARE / peak).min(slot.range.width() / 65_536.0);
            coarsest = coarsest.min(libm::ldexp(
                class,
                libm::log2(settable / class).floor() as i32,
            ));
        }
        (finest, coarsest.max(finest))
    }

    pub(super) fn declare_slots(&mut self, lsbs: &[f64]) {
        for (slot, &lsb) in self.graph.slots.iter().zip(lsbs) {
            let [min, max, initial] =
                [slot.range.lo, slot.range.hi, slot.start].map(|it| slot.role.count(it, lsb));
            let mut bounds = Bounds::new(min.into(), max.into());
            if matches!(slot.role, Role::Covariance(..)) {
                bounds = bounds.coarse();
            }
            let (min, max) = (bounds.lo as i32, bounds.hi as i32);
            self.slots.push(Slot {
                name: slot.name.text.clone(),
                doc: slot.name.doc.clone(),
                storage: Storage::holding(min, max),
                length: self
                    .graph
                    .particles
                    .filter(|_| slot.sharing == Sharing::PerParticle)
                    .map(|it| it.count),
                min,
                max,
                initial: initial.clamp(min, max),
                origin: slot.origin,
                lsb,
                unit: slot.name.unit.clone(),
                carries: None,
                state: match slot.role {
                    Role::State(state) => Some(state),
                    _ => None,
                },
            });
        }
    }

    /// The bounds of the covariance entry that the node at hand is stored in, if it has this lsb.
    /// They are the compiler's own, so they may be the ones that are cheapest to test.
    pub(super) fn covariance_bounds(&self, lsb: f64) -> Option<Bounds> {
        let stored = |slot: &crate::graph::Slot| {
            slot.next == Some(self.ssa.origin) && matches!(slot.role, Role::Covariance(..))
        };
        let slot = &self.slots[self.graph.slots.iter().position(stored)?];
        (octaves(slot.lsb / lsb) == 0).then(|| Bounds::new(slot.min.into(), slot.max.into()))
    }

    /// The limits that a state's slot can hold, if the node at hand holds that state to `range`.
    /// Were the two to differ, a state at its limit would pull on the others in every step.
    pub(super) fn state_bounds(&self, range: Range, lsb: f64) -> Option<Bounds> {
        let state = self.usage.states[self.ssa.origin.0]?;
        let slot = &self.slots[state];
        let is_on_grid = slot.lsb >= lsb && is_power_of_two(slot.lsb / lsb);
        let [lo, hi] = [slot.min, slot.max].map(|it| nearest_count(f64::from(it) * slot.lsb, lsb));
        (is_on_grid && range == self.graph.slots[state].range).then(|| Bounds::new(lo, hi))
    }

    pub(super) fn load(&mut self, index: usize) -> Fixed {
        self.load_in_pass(index, 0)
    }

    fn in_loop(&self, slot: usize) -> bool {
        self.graph
            .slots
            .get(slot)
            .is_some_and(|it| it.sharing != Sharing::Single)
    }

    pub(super) fn load_in_pass(&mut self, index: usize, pass: usize) -> Fixed {
        let load = if self.in_loop(index) {
            let indexed = self.slots[index].length.is_some();
            Instruction::Element {
                slot: index,
                pass,
                indexed,
            }
        } else {
            Instruction::Slot(index)
        };
        let slot = &self.slots[index];
        let bounds = Bounds::new(slot.min.into(), slot.max.into());
        let reg = self.ssa.push(load, bounds);
        let note = (slot.lsb != 1.0).then(|| format!("lsb {}", quantity(slot.lsb, &slot.unit)));
        self.ssa.label(reg, named(&slot.name, note));
        Fixed { reg, lsb: slot.lsb }
    }

    /// Stores the slots that `id` is the next value of.
    pub(super) fn store_slots(&mut self, id: NodeId) {
        for index in (0..self.graph.slots.len()).filter(|&it| self.graph.slots[it].next == Some(id))
        {
            let number = match self.graph.slots[index].role.floats() {
                true => Fixed {
                    reg: self.real(id),
                    lsb: 1.0,
                }
                .into(),
                false => self.number(id),
            };
            self.stored_lsbs[index] = self.coarsest_lsb(&number, self.classes[id.0], f64::INFINITY);
            let Slot { min, max, lsb, .. } = self.slots[index];
            let x = self.at_lsb(number, lsb, self.goal(id));
            let decays = matches!(self.graph[id].op, Op::Sum { .. })
                && !self.graph[id].floats
                && self.graph.slots[index].range.contains(self.graph[id].range)
                && self.slots[index].storage == Storage::I32;
            let reg = if decays && self.trust_decay && !self.in_loop(index) {
                x.reg
            } else {
                self.ssa
                    .clamp(x.reg, Bounds::new(min.into(), max.into()), None)
            };
            if self.in_loop(index) {
                let indexed = self.slots[index].length.is_some();
                self.ssa.loop_stores.push(LoopStore {
                    slot: index,
                    indexed,
                    value: reg,
                });
            } else if self.ssa[reg].instruction != Instruction::Slot(index) {
                self.ssa.stores.push((Place::Slot(index), reg));
            }
        }
    }

    pub(super) fn write_outputs(&mut self) -> Vec<Port> {
        let outputs = self.model.outputs.iter().zip(&self.graph.outputs);
        let write = |(index, (output, &id)): (usize, (&qestim_dsl::model::Output, &NodeId))| {
            self.enter(id);
            let number = self.number(id);
            let counts = self.at_lsb(number, 1.0, Goal::new(1.0, self.weights.nodes[id.0]));
            // Rounding must not take a bounded value past its bounds: full is never 100.001 %.
            let range = self.graph[id].range;
            let range = Bounds::new(nearest_count(range.lo, 1.0), nearest_count(range.hi, 1.0));
            let reg = self.ssa.clamp(counts.reg, range, None);
            self.ssa.stores.push((Place::Output(index), reg));
            Port {
                name: output.name.clone(),
                doc: output.doc.clone(),
                unit: output.unit.clone(),
                counts: output.counts.clone(),
                min: self.ssa[reg].bounds.lo as i32,
                max: self.ssa[reg].bounds.hi as i32,
                within: Some(output.within),
            }
        };
        outputs.enumerate().map(write).collect()
    }
}
