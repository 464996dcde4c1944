//! The fixed-point formats of a step's slots and outputs.

use super::fixed::{Fixed, Known, Number, finest_lsb, is_power_of_two, nearest_count, octaves};
use super::sum::Goal;
use super::{Lowering, frame};
use crate::graph::{Loops, NodeId, Op, Range, Role};
use crate::program::{Port, Slot, Storage};
use crate::ssa::Bounds;

/// The share of an output's tolerance that setting a state may cost.
const SETTING_SHARE: f64 = 0.02;

impl Lowering<'_> {
    pub(super) fn read_inputs(&mut self) {
        let counts = frame::read_inputs(&mut self.ssa, self.model, self.graph).into_iter();
        self.inputs = counts.map(|reg| Fixed { reg, lsb: 1.0 }).collect();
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
        if matches!(slot.role, Role::State(_) | Role::Memory(_)) {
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
                storage: Storage::holding(min, max),
                lsb,
                ..frame::slot(
                    (self.model, self.graph),
                    slot,
                    [min, max],
                    initial.clamp(min, max),
                )
            });
        }
    }

    /// The bounds of the covariance entry that the node at hand is stored in, if it has this lsb.
    /// They are the compiler's own, so they may be the ones that are cheapest to test.
    pub(super) fn covariance_bounds(&self, lsb: f64) -> Option<Bounds> {
        let stored = |slot: &crate::graph::Slot| {
            let is_it = |next: NodeId| {
                let is_arm = matches!(self.graph[next].op, Op::Select)
                    && self.graph[next].args.contains(&self.ssa.origin);
                next == self.ssa.origin || is_arm
            };
            slot.next.is_some_and(is_it) && matches!(slot.role, Role::Covariance(..))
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

    /// An arm of the choice at hand. If that is stored and has a branch of its own, each arm is
    /// clamped by itself, so that one that needs no clamp pays for none.
    pub(super) fn held_for_its_slot(&mut self, arm: Fixed) -> Fixed {
        let (graph, choice) = (self.graph, self.ssa.origin);
        let slot = graph
            .slots
            .iter()
            .position(|it| it.next == Some(choice) && !it.role.floats());
        match (
            slot.map(|it| &self.slots[it]),
            &graph[graph[choice].args[0]].op,
        ) {
            (Some(slot), Op::Guard { .. }) if (slot.lsb / arm.lsb - 1.0).abs() < 1e-11 => {
                let reg =
                    self.ssa
                        .clamp(arm.reg, Bounds::new(slot.min.into(), slot.max.into()), None);
                Fixed { reg, ..arm }
            }
            _ => arm,
        }
    }

    pub(super) fn load(&mut self, index: usize) -> Fixed {
        let reg = frame::load(&mut self.ssa, &self.slots, index);
        let lsb = self.slots[index].lsb;
        Fixed { reg, lsb }
    }

    pub(super) fn reload(&mut self, index: usize) -> Fixed {
        let reg = frame::reload(&mut self.ssa, &self.slots, index);
        let lsb = self.slots[index].lsb;
        Fixed { reg, lsb }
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
            let reg = if decays && self.trust_decay && self.graph.slots[index].loops == Loops::NONE
            {
                x.reg
            } else {
                self.ssa
                    .clamp(x.reg, Bounds::new(min.into(), max.into()), None)
            };
            frame::store(&mut self.ssa, index, reg);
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
            Port {
                within: Some(output.within),
                ..frame::write_output(&mut self.ssa, (self.model, self.graph), index, reg)
            }
        };
        outputs.enumerate().map(write).collect()
    }
}
