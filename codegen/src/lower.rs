//! Turns the graph of real numbers into a program: in fixed point here, and in floats in [`single`].
//!
//! Every choice, from a rounding to the size of a table, takes the option with the lowest price:
//! its cycles, a little for its flash, and `strictness` times the square of what its error does
//! to the outputs.

mod attribution;
mod commentary;
mod fixed;
mod floating;
mod frame;
mod limit;
mod node;
mod product;
mod profile;
mod ratio;
mod remainder;
mod report;
mod resample;
mod root;
mod scales;
mod search;
mod shared;
mod shift;
pub mod single;
mod smallest_inputs;
mod storage;
mod sum;
mod table;
mod usage;

pub use usage::Usage;

use crate::design::{Integrals, Weights};
use crate::graph::{Graph, NodeId};
use crate::program::{Port, Program, Slot, Table};
use crate::ssa::{self, Emitted, Reg, Ssa};
use crate::{Compiled, Optimize, Options};
use fixed::{Fixed, Number};
use profile::Profile;
use qestim_dsl::Model;
use sum::Goal;
use usage::Destination;

/// What a byte of flash is worth, in instructions of every step.
const BYTE_PRICE: f64 = 0.04;
/// Beyond so many nodes that rises in proportion, since a large program must still fit a small part.
const LARGE_NODES: f64 = 400.0;
/// When size is asked for, a cycle is worth this share, and a byte that much more.
const SIZE_FIRST: f64 = 0.15;
const BYTES_PER_INSTRUCTION: f64 = 2.0;
/// The share of steps that seldom-run code is priced for.
const RARE_SHARE: f64 = 0.05;
/// The size of a call, in instructions.
const CALL_INSTRUCTIONS: f64 = 12.0;

/// A graph, with what is known about it, ready to be lowered at any strictness.
pub struct Design<'a> {
    model: &'a Model,
    options: &'a Options,
    graph: &'a Graph,
    weights: Weights,
    classes: Vec<f64>,
    usage: &'a Usage,
    integrals: &'a Integrals<'a>,
}

impl<'a> Design<'a> {
    pub fn new(
        model: &'a Model,
        options: &'a Options,
        graph: &'a Graph,
        usage: &'a Usage,
        integrals: &'a Integrals<'a>,
        weights: Weights,
    ) -> Self {
        Self {
            model,
            options,
            graph,
            classes: scales::classes(graph, &weights),
            usage,
            integrals,
            weights,
        }
    }

    /// A slot must have its lsb before the step is lowered, but is best given that of the value
    /// stored in it. So a first pass, with every slot at its finest, finds those.
    ///
    /// With `trust_decay`, a state that the graph keeps in range is stored without a clamp, which
    /// the checker may not be able to prove.
    pub fn lower(&self, strictness: f64, trust_decay: bool) -> Compiled {
        let mut first = self.lowering(strictness, false);
        let ranges: Vec<(f64, f64)> = (0..self.graph.slots.len())
            .map(|it| first.slot_lsb_range(it))
            .collect();
        first.run(&ranges.iter().map(|range| range.0).collect::<Vec<f64>>());
        let settle = |(&(finest, coarsest), &stored): (&(f64, f64), &f64)| {
            libm::ldexp(
                finest,
                fixed::octaves(stored.clamp(finest, coarsest.min(finest * 2e9)) / finest),
            )
        };
        let lsbs: Vec<f64> = ranges.iter().zip(&first.stored_lsbs).map(settle).collect();
        let mut second = self.lowering(strictness, true);
        second.trust_decay = trust_decay;
        second.run(&lsbs);
        Compiled {
            smallest_inputs: self.smallest_inputs(strictness, &lsbs),
            ..second.finish(self.options)
        }
    }

    fn lowering(&self, strictness: f64, slots_settled: bool) -> Lowering<'_> {
        let profile = Profile::of(self.options.mcu);
        Lowering {
            model: self.model,
            graph: self.graph,
            weights: &self.weights,
            classes: &self.classes,
            usage: self.usage,
            integrals: self.integrals,
            profile,
            strictness: strictness * profile.add.max(profile.multiply / 8.0),
            slots_settled,
            trust_decay: false,
            ssa: Ssa::new(self.graph, profile.bytewise),
            lowered: Vec::new(),
            inputs: Vec::new(),
            slots: Vec::new(),
            stored_lsbs: vec![0.0; self.graph.slots.len()],
            acting_clamps: Vec::new(),
            remainders: Vec::new(),
            shared: Vec::new(),
            tables: Vec::new(),
            is_uncorrected: false,
            share_of_steps: 1.0,
            table_price: 1.0,
            cycle_price: if self.options.optimize == Optimize::Size {
                SIZE_FIRST
            } else {
                1.0
            },
        }
    }
}

enum Lowered {
    Number(Number),
    Condition(Reg),
    Index(Reg),
    /// In the format of [`Real`](crate::soft_float::Real).
    Floating(Reg),
    /// Loaded where it is first needed.
    Slot(usize),
}

struct Lowering<'a> {
    model: &'a Model,
    graph: &'a Graph,
    weights: &'a Weights,
    classes: &'a [f64],
    usage: &'a Usage,
    integrals: &'a Integrals<'a>,
    profile: Profile,
    strictness: f64,
    slots_settled: bool,
    trust_decay: bool,
    ssa: Ssa,
    /// Per node so far.
    lowered: Vec<Lowered>,
    inputs: Vec<Fixed>,
    slots: Vec<Slot>,
    /// Per slot, the lsb of the value that is stored in it.
    stored_lsbs: Vec<f64>,
    /// The clamps that needed code.
    acting_clamps: Vec<NodeId>,
    /// Each sum that carries a remainder, and the slot for it.
    remainders: Vec<(NodeId, usize)>,
    /// The helpers that follow those of `soft_float`, and their tables.
    shared: Vec<shared::Shared>,
    tables: Vec<Table>,
    /// Whether every correction is zero, as it is to measure the smallest inputs.
    is_uncorrected: bool,
    /// How often the node at hand runs.
    share_of_steps: f64,
    /// How many times the usual price a byte of its tables has.
    table_price: f64,
    /// What a cycle is worth.
    cycle_price: f64,
}

impl<'a> Lowering<'a> {
    fn run(&mut self, slot_lsbs: &[f64]) {
        self.declare_slots(slot_lsbs);
        self.read_inputs();
        for id in self.graph.ids() {
            self.enter(id);
            let lowered = self.lower_node(id);
            let several =
                matches!(&lowered, Lowered::Number(Number::Parts(parts)) if parts.len() > 1);
            self.lowered.push(lowered);
            if several && !self.usage.in_pieces[id.0] {
                self.lowered[id.0] = Lowered::Number(self.fixed(id).into());
            }
            self.label(id);
            self.store_slots(id);
            for &(_, flag) in self.graph.alarms.iter().filter(|alarm| alarm.0 == id) {
                self.ssa.raise(self.reg(id), flag);
            }
        }
    }

    fn finish(mut self, options: &Options) -> Compiled {
        let (outputs, emitted) = self.emit();
        let (values, lines) = (
            self.reports(&emitted),
            self.line_reports(&emitted.live, options.mcu),
        );
        let member_cycles = self.member_cycles(&emitted.live);
        Compiled {
            values,
            lines,
            member_cycles,
            ..self.program(outputs, emitted, options).into()
        }
    }

    fn emit(&mut self) -> (Vec<Port>, Emitted) {
        let outputs = self.write_outputs();
        (
            outputs,
            ssa::emit(
                &self.ssa,
                &self.usage.purposes,
                std::mem::take(&mut self.tables),
            ),
        )
    }

    fn program(self, outputs: Vec<Port>, emitted: Emitted, options: &Options) -> Program {
        let calls_helpers = emitted.calls_helpers;
        let mut program = frame::program(
            (self.model, options, self.graph),
            outputs,
            self.slots,
            emitted,
        );
        let shared = self.shared.into_iter().filter(|_| calls_helpers);
        program.helpers.extend(shared.map(|it| it.helper));
        program
    }

    fn enter(&mut self, id: NodeId) {
        self.ssa.origin = id;
        self.ssa.seldom = self.graph[id].part.rare;
        self.table_price = self.usage.table_prices[id.0];
        self.share_of_steps = if self.graph[id].part.rare {
            RARE_SHARE
        } else {
            self.usage.shares[id.0].max(RARE_SHARE)
        };
    }

    /// The name of the value that is being computed.
    fn owner(&self) -> &'a str {
        &self.usage.purposes[self.ssa.origin.0].name
    }

    fn goal(&self, id: NodeId) -> Goal {
        let goal = Goal::new(self.classes[id.0], self.weights.nodes[id.0]);
        let lsb = match self.usage.destinations[id.0] {
            Some(Destination::Slot(slot)) if self.slots_settled => Some(self.slots[slot].lsb),
            Some(Destination::Output) => Some(1.0),
            _ => None,
        };
        let lsb = lsb.filter(|lsb| fixed::is_power_of_two(lsb / goal.class));
        Goal { lsb, ..goal }
    }

    fn number(&mut self, id: NodeId) -> Number {
        match self.lowered[id.0] {
            Lowered::Number(ref number) => number.clone(),
            Lowered::Slot(slot) => self.load(slot).into(),
            Lowered::Index(reg) => Fixed { reg, lsb: 1.0 }.into(),
            Lowered::Floating(reg) => self.counted(reg, self.graph[id].range, id),
            Lowered::Condition(condition) => {
                let (one, zero) = (self.ssa.int(1), self.ssa.int(0));
                let reg = self.ssa.select(condition, one, zero);
                Fixed { reg, lsb: 1.0 }.into()
            }
        }
    }

    /// The node as one integer.
    fn fixed(&mut self, id: NodeId) -> Fixed {
        let goal = Goal::new(self.classes[id.0], self.weights.nodes[id.0]);
        match self.number(id) {
            Number::Parts(parts) if parts.len() == 1 => parts[0],
            known @ Number::Known(_) => {
                let lsb = self.coarsest_lsb(&known, goal.class, goal.weight.steady);
                self.at_lsb(known, if lsb.is_finite() { lsb } else { goal.class }, goal)
            }
            parts => self.single(parts, goal),
        }
    }

    /// A whole number, as itself.
    fn whole(&mut self, id: NodeId) -> Reg {
        let number = self.number(id);
        self.at_lsb(number, 1.0, Goal::new(1.0, self.weights.nodes[id.0]))
            .reg
    }

    /// The register of a condition or an index.
    fn reg(&self, id: NodeId) -> Reg {
        match self.lowered[id.0] {
            Lowered::Condition(reg) | Lowered::Index(reg) => reg,
            Lowered::Number(_) | Lowered::Slot(_) | Lowered::Floating(_) => Reg(0),
        }
    }

    fn code_price(&self, cycles: f64) -> f64 {
        cycles
            * (self.share_of_steps * self.cycle_price + BYTES_PER_INSTRUCTION * self.byte_price())
    }

    /// The price of work that may be a call to the C compiler's library.
    fn call_price(&self, cycles: f64) -> f64 {
        let size = cycles.min(CALL_INSTRUCTIONS * self.profile.add);
        cycles * self.share_of_steps * self.cycle_price
            + size * BYTES_PER_INSTRUCTION * self.byte_price()
    }

    fn byte_price(&self) -> f64 {
        let size = self.graph.nodes.len() as f64 / LARGE_NODES;
        BYTE_PRICE * size.max(1.0) / self.cycle_price
    }

    fn flash_price(&self, bytes: usize) -> f64 {
        bytes as f64 * self.byte_price() * self.table_price * self.profile.add
    }

    /// `effect` is a share of an output's tolerance.
    fn error_price(&self, effect: f64) -> f64 {
        self.strictness * effect * effect
    }

    /// The error, in a value of this weight, that is worth one instruction.
    fn negligible(&self, weight: f64) -> f64 {
        (self.code_price(self.profile.add) / self.strictness).sqrt() / weight
    }
}
