//! What a step has in either arithmetic: its ports, its slots, its timers and its random draws.

use super::resample;
use crate::graph::{self, Graph, Relation, Role};
use crate::members::{first, shapes};
use crate::program::{Binary, Flag, Place, Port, Program, Slot, Storage};
use crate::refusal::quantity;
use crate::ssa::{Bounds, Emitted, Instruction, Label, Reg, Ssa};
use crate::{Options, soft_float};
use qestim_dsl::Model;
use qestim_dsl::model::{Expr, Input, Particles, Period, Shape};

/// The count of each input, clamped to its range.
pub fn read_inputs(ssa: &mut Ssa, model: &Model, graph: &Graph) -> Vec<Reg> {
    let read = |(index, input): (usize, &Input)| {
        let any = Bounds::new(i32::MIN.into(), i32::MAX.into());
        let field = |ssa: &mut Ssa, index: usize| {
            ssa.input(
                first(shapes!(model.inputs), index),
                graph.input_loops[index],
                any,
            )
        };
        let mut raw = field(ssa, index);
        // A missing reading is not out of range, whatever its field holds.
        if let Some(mark) = model.mark_of(index) {
            let mark = field(ssa, mark);
            let missing = ssa.compare_with(Binary::Greater, mark, 0);
            let harmless = ssa.int(input.min.midpoint(input.max).into());
            raw = ssa.select(missing, harmless, raw);
        }
        let range = Bounds::new(input.min.into(), input.max.into());
        let reg = match input.turn() {
            Some(turn) => onto_circle(ssa, raw, range, turn),
            None => ssa.clamp(raw, range, Some(Flag::InputRange)),
        };
        let note = format!("lsb {}", input.counts.written);
        ssa.kept.push(reg);
        ssa.label(reg, Label::named(&input.name, Some(note)))
    };
    let counts = model.inputs.iter().enumerate().map(read).collect();
    ssa.items.iter_mut().for_each(|it| it.reads_input = true);
    counts
}

/// As [`Input::held`] does it.
fn onto_circle(ssa: &mut Ssa, count: Reg, range: Bounds, turn: i64) -> Reg {
    let near = Bounds::new(range.lo - turn, range.hi + turn);
    let near = ssa.clamp(count, near, Some(Flag::InputRange));
    if range.lo == 0 && range.hi + 1 == turn && turn.count_ones() == 1 {
        return ssa.low_bits(near, turn.ilog2());
    }
    let (below, above) = (
        ssa.compare_with(Binary::Less, near, range.lo),
        ssa.compare_with(Binary::Greater, near, range.hi),
    );
    // These clamps never act, and show the intervals where each arm lies.
    let [raised, lowered, inside] = [turn, -turn, 0].map(|by| {
        let own = ssa.clamp(near, Bounds::new(range.lo - by, range.hi - by), None);
        ssa.with(Binary::Add, own, by)
    });
    let not_below = ssa.select(above, lowered, inside);
    ssa.select(below, raised, not_below)
}

/// An `i32` for one of the graph's slots.
pub fn slot(
    (model, graph): (&Model, &Graph),
    slot: &graph::Slot,
    range: [i32; 2],
    initial: i32,
) -> Slot {
    let members = graph.count(slot.loops.members);
    let particles = graph
        .count(slot.loops.particles)
        .filter(|_| !slot.is_passed_on);
    Slot {
        doc: slot.name.doc.clone(),
        length: members.into_iter().chain(particles).reduce(|a, b| a * b),
        members,
        origin: slot.origin,
        unit: slot.name.unit.clone(),
        state: match slot.role {
            Role::State(at) | Role::Estimate(at) => Some(first(shapes!(model.states), at)),
            _ => None,
        },
        calibration: match slot.role {
            Role::Calibration(at) => Some(first(shapes!(model.calibrations), at)),
            _ => None,
        },
        ..Slot::whole(&slot.name.text, range, initial)
    }
}

/// What a slot holds once it has been stored.
pub fn reload(ssa: &mut Ssa, slots: &[Slot], slot: usize) -> Reg {
    let stored = ssa.stores.iter().find(|it| it.place == Place::Slot(slot));
    let load = stored.map_or(Instruction::Slot(slot), |it| {
        Instruction::Reloaded(slot, it.value)
    });
    read(ssa, &slots[slot], load)
}

pub fn load(ssa: &mut Ssa, slots: &[Slot], slot: usize) -> Reg {
    read(ssa, &slots[slot], Instruction::Slot(slot))
}

fn read(ssa: &mut Ssa, own: &Slot, load: Instruction) -> Reg {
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

pub fn store(ssa: &mut Ssa, slot: usize, value: Reg) {
    if ssa[value].instruction != Instruction::Slot(slot) {
        ssa.store(Place::Slot(slot), ssa.layouts[slot].loops, value);
    }
}

/// Gives the output's port, which stands for all its members.
pub fn write_output(
    ssa: &mut Ssa,
    (model, graph): (&Model, &Graph),
    index: usize,
    mut count: Reg,
) -> Port {
    let (output, port) = (&model.outputs[index], first(shapes!(model.outputs), index));
    // A value just short of a whole turn rounds up to it, which is the start again.
    if let (Some(circle), Expr::State(_) | Expr::Wrap(..)) =
        (output.circle, &model.node(output.value).expr)
    {
        let [start, end] = [circle.low, circle.high].map(|it| i64::from(output.counts.nearest(it)));
        if Relation::Equal.holds(output.counts.to_si(end as i32), circle.high) && start < end {
            let (is_round, start) = (
                ssa.compare_with(Binary::GreaterOrEqual, count, end),
                ssa.int(start),
            );
            count = ssa.select(is_round, start, count);
        }
    }
    ssa.store(
        Place::Output(port),
        graph.known_loops(output.shape.size()),
        count,
    );
    let range = [ssa[count].bounds.lo, ssa[count].bounds.hi].map(|end| end as i32);
    Port {
        doc: output.doc.clone(),
        shape: output.shape,
        ..Port::new(&output.name, &output.unit, &output.counts, range)
    }
}

/// One for each member.
fn listed(ports: impl IntoIterator<Item = Port>) -> Vec<Port> {
    let members = |port: Port| {
        let all = port.shape.members(&port.name).into_iter();
        all.map(move |(name, shape): (String, Shape)| Port {
            name,
            shape,
            ..port.clone()
        })
    };
    ports.into_iter().flat_map(members).collect()
}

/// What a timer with so many counts `left` holds once `passed` more have gone by.
pub fn countdown(ssa: &mut Ssa, [left, passed]: [Reg; 2], period: u32) -> Reg {
    let rest = ssa.binary(Binary::Sub, left, passed);
    let goes_on = ssa.compare_with(Binary::Greater, rest, 0);
    // This changes nothing where it counts, and shows the intervals so.
    let rest = ssa.with(Binary::Max, rest, 1);
    let afresh = ssa.int(period.into());
    ssa.select(goes_on, rest, afresh)
}

pub fn is_member(ssa: &mut Ssa, domain: usize, number: Reg) -> Reg {
    let last = ssa.domains[domain].count as i64 - 1;
    let member = ssa.push(Instruction::Member(domain), Bounds::new(0, last));
    ssa.compare(Binary::Equal, member, number)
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
        shape: it.shape,
        ..Port::new(&it.name, &it.unit, &it.counts, [it.min, it.max])
    };
    let inputs = listed(model.inputs.iter().map(port));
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
        ..Program::new(&model.name, inputs, listed(outputs), step.body)
    };
    for (domain, own) in graph.domains.iter().enumerate() {
        own.particles
            .inspect(|&it| resample::append(&mut program, graph, domain, it));
    }
    program
}
