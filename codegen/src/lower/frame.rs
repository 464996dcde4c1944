//! What a step has in either arithmetic: its ports, its slots, its loops and its random draws.

use super::resample;
use crate::graph::{self, Graph, Op, Role, Sharing};
use crate::program::{Binary, Flag, Place, Port, Program, Slot, Storage};
use crate::refusal::quantity;
use crate::ssa::{Bounds, Emitted, Instruction, Label, Loop, LoopStore, Reg, Ssa};
use crate::{Options, soft_float};
use qestim_dsl::Model;
use qestim_dsl::model::{Input, Output, Particles, Period};

/// Each pass over the particles.
pub fn loops(graph: &Graph) -> Vec<Loop> {
    let passes = graph.nodes.iter().filter_map(|node| {
        let Op::Reloaded { pass, .. } = node.op else {
            return None;
        };
        Some(pass)
    });
    let (counter, turns) = ("particle", graph.particle_count() as usize);
    vec![Loop { counter, turns }; 1 + passes.max().unwrap_or(0)]
}

/// The count of each input, clamped to its range.
pub fn read_inputs(ssa: &mut Ssa, model: &Model) -> Vec<Reg> {
    let read = |(index, input): (usize, &Input)| {
        let any = Bounds::new(i32::MIN.into(), i32::MAX.into());
        let mut raw = ssa.push(Instruction::Input(index), any);
        // A missing reading is not out of range, whatever its field holds.
        if let Some(mark) = model.mark_of(index) {
            let mark = ssa.push(Instruction::Input(mark), any);
            let missing = ssa.compare_with(Binary::Greater, mark, 0);
            let harmless = ssa.int(input.min.midpoint(input.max).into());
            raw = ssa.select(missing, harmless, raw);
        }
        let range = Bounds::new(input.min.into(), input.max.into());
        let reg = ssa.clamp(raw, range, Some(Flag::InputRange));
        let note = format!("lsb {}", input.counts.written);
        ssa.kept.push(reg);
        ssa.label(reg, Label::named(&input.name, Some(note)))
    };
    let counts = model.inputs.iter().enumerate().map(read).collect();
    ssa.end_of_inputs = Reg(ssa.items.len());
    counts
}

/// An `i32` for one of the graph's slots.
pub fn slot(graph: &Graph, slot: &graph::Slot, range: [i32; 2], initial: i32) -> Slot {
    let particles = (graph.particles).filter(|_| slot.sharing == Sharing::PerParticle);
    Slot {
        doc: slot.name.doc.clone(),
        length: particles.map(|it| it.count),
        origin: slot.origin,
        unit: slot.name.unit.clone(),
        state: match slot.role {
            Role::State(state) => Some(state),
            _ => None,
        },
        ..Slot::whole(&slot.name.text, range, initial)
    }
}

pub fn is_in_loop(graph: &Graph, slot: usize) -> bool {
    (graph.slots.get(slot)).is_some_and(|it| it.sharing != Sharing::Single)
}

pub fn load(ssa: &mut Ssa, graph: &Graph, slots: &[Slot], slot: usize, pass: usize) -> Reg {
    let (own, indexed) = (&slots[slot], slots[slot].length.is_some());
    let load = match is_in_loop(graph, slot) {
        true => Instruction::Element {
            slot,
            pass,
            indexed,
        },
        false => Instruction::Slot(slot),
    };
    let (bounds, note) = match own.storage {
        Storage::F32 => (
            Bounds::ANY,
            Some(own.unit.clone()).filter(|it| !it.is_empty()),
        ),
        _ => (
            Bounds::new(own.min.into(), own.max.into()),
            (own.lsb != 1.0).then(|| format!("lsb {}", quantity(own.lsb, &own.unit))),
        ),
    };
    let reg = ssa.push_as(load, own.storage.ty(), bounds);
    ssa.label(reg, Label::named(&own.name, note))
}

pub fn store(ssa: &mut Ssa, graph: &Graph, slots: &[Slot], slot: usize, value: Reg) {
    if is_in_loop(graph, slot) {
        ssa.loop_stores.push(LoopStore {
            slot,
            indexed: slots[slot].length.is_some(),
            value,
        });
    } else if ssa[value].instruction != Instruction::Slot(slot) {
        ssa.stores.push((Place::Slot(slot), value));
    }
}

pub fn write_output(ssa: &mut Ssa, index: usize, output: &Output, count: Reg) -> Port {
    ssa.stores.push((Place::Output(index), count));
    let range = [ssa[count].bounds.lo, ssa[count].bounds.hi].map(|end| end as i32);
    Port {
        doc: output.doc.clone(),
        ..Port::new(&output.name, &output.unit, &output.counts, range)
    }
}

/// The next state of the particles' generator.
pub fn next_random(ssa: &mut Ssa, state: Reg) -> Reg {
    let (low, carry) = (ssa.low_bits(state, 15), ssa.shift_right(state, 15, false));
    let product = ssa.with(Binary::Mul, low, Particles::MULTIPLIER.into());
    ssa.binary(Binary::Add, product, carry)
}

/// A bell-shaped whole number from a generator's state.
pub fn draw(ssa: &mut Ssa, state: Reg) -> Reg {
    let [a, b, c] = [0, 5, 10].map(|at| {
        let field = ssa.shift_right(state, at, false);
        ssa.low_bits(field, 5)
    });
    let two = ssa.binary(Binary::Add, a, b);
    ssa.binary(Binary::Add, two, c)
}

/// The program around a step.
pub fn program(
    (model, options, graph): (&Model, &Options, &Graph),
    outputs: Vec<Port>,
    slots: Vec<Slot>,
    step: Emitted,
) -> Program {
    let port = |it: &Input| Port {
        doc: it.doc.clone(),
        ..Port::new(&it.name, &it.unit, &it.counts, [it.min, it.max])
    };
    let inputs = model.inputs.iter().map(port).collect();
    let mut program = Program {
        doc: model.doc.clone(),
        mcu: options.mcu,
        period: match model.period {
            Period::Fixed(seconds) => Some(seconds),
            Period::Irregular(_) => None,
        },
        slots,
        tables: step.tables,
        helpers: match step.calls_helpers {
            true => soft_float::helpers(),
            false => Vec::new(),
        },
        ..Program::new(&model.name, inputs, outputs, step.body)
    };
    if let Some(particles) = graph.particles {
        resample::append(&mut program, graph, particles);
    }
    program
}
