//! Repeatable inputs for any program.

use qestim_codegen::Program;
use qestim_codegen::program::Port;
use qestim_dsl::Model;
use qestim_lab::{Samples, Simulation};

/// The inputs of consecutive steps, from the start state.
pub type Run = Vec<Vec<i32>>;

/// What sensors would read from a system that follows the model.
pub fn simulated(model: &Model, steps: usize, seed: u64) -> Run {
    let mut simulation = Simulation::new(model, seed, steps).expect("the model can be simulated");
    simulation.counts(model, steps).expect("simulated samples")
}

/// Inputs that drift inside their ranges, and now and then jump.
pub fn drifting(program: &Program, steps: usize, seed: u64) -> Run {
    run(program, steps, seed, |random, port, last| match last {
        Some(last) if random.between(0, 200) != 0 => {
            let stride = (port.max.abs_diff(port.min) / 500 + 1).cast_signed();
            let moved = last.saturating_add(random.between(-stride, stride));
            moved.clamp(port.min, port.max)
        }
        _ => random.between(port.min, port.max),
    })
}

/// A new value at every step: any `i32`, and often one on an edge.
pub fn garbage(program: &Program, steps: usize, seed: u64) -> Run {
    run(program, steps, seed, |random, port, _| random.hostile(port))
}

/// The same values, but each held long enough to drive the states into their limits.
pub fn stuck(program: &Program, steps: usize, seed: u64) -> Run {
    run(program, steps, seed, |random, port, last| match last {
        Some(last) if random.between(0, 400) != 0 => last,
        _ => random.hostile(port),
    })
}

/// So many steps of each of those two, which take the rare paths.
pub fn hostile(program: &Program, steps: usize) -> Run {
    [garbage(program, steps, 1), stuck(program, steps, 2)].concat()
}

fn run(
    program: &Program,
    steps: usize,
    seed: u64,
    next: impl Fn(&mut Random, &Port, Option<i32>) -> i32,
) -> Run {
    let mut random = Random(qestim_lab::Random::new(seed));
    let mut rows = Run::new();
    for _ in 0..steps {
        let ports = program.inputs.iter().enumerate();
        let last = |index: usize| rows.last().map(|row| row[index]);
        let row = ports.map(|(index, port)| next(&mut random, port, last(index)));
        rows.push(row.collect());
    }
    rows
}

/// Draws counts.
struct Random(qestim_lab::Random);

impl Random {
    /// Both ends included.
    fn between(&mut self, min: i32, max: i32) -> i32 {
        let choices = u64::from(max.abs_diff(min)) + 1;
        min.wrapping_add_unsigned((self.0.bits() % choices) as u32)
    }

    fn hostile(&mut self, port: &Port) -> i32 {
        match self.between(0, 7) {
            0 => i32::MIN,
            1 => i32::MAX,
            2 => port.min.saturating_add(self.between(-1, 1)),
            3 => port.max.saturating_add(self.between(-1, 1)),
            4 => self.between(-1, 1),
            5 => self.between(i32::MIN, i32::MAX) >> self.between(0, 31),
            _ => self.between(port.min, port.max),
        }
    }
}
