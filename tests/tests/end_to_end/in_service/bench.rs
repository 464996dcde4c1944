//! Variants of the examples, and a simulated cell to run them on.

use qestim_codegen::program::Flag;
use qestim_codegen::{Machine, Mcu, Program};
use qestim_dsl::Model;
use qestim_lab::Runner;
use qestim_runtime::Reference;
use qestim_tests::host::{C_UBSAN, Generated, Trace, interpret};
use qestim_tests::specs;
use qestim_tests::stimulus::{self, Run};

/// The cell's true state of charge, to within 1 %.
pub const TRUE_SOC: f64 = 0.6;

/// An example of each family.
pub const FAMILIES: [&str; 7] = ["pi_observer", "ekf", "aekf", "ckf", "ukf", "cpf", "rls_ekf"];

pub struct Bench {
    pub model: Model,
    pub program: Program,
}

impl Bench {
    pub fn of_text(text: &str) -> Self {
        let model =
            qestim_dsl::load_text("spec.est", text, specs::example("ekf").parent().unwrap());
        let model = model.unwrap_or_else(|errors| panic!("{}", errors.render(false)));
        let program = specs::compile(&model, Mcu::default());
        Self { model, program }
    }

    /// An example with `clause` on its voltage, and `lines` in its estimator's block.
    pub fn of_example(name: &str, clause: &str, lines: &str) -> Self {
        let edit = |line: &str| match line.strip_suffix(';') {
            Some(input) if input.starts_with("input voltage ") => format!("{input} {clause};\n"),
            None if line.split(' ').skip(1).eq(["{"]) => format!("{line}\n{lines}\n"),
            _ => format!("{line}\n"),
        };
        Self::of_text(&example_text(name).lines().map(edit).collect::<String>())
    }

    pub fn input(&self, name: &str) -> usize {
        let position = self.model.inputs.iter().position(|it| it.name == name);
        position.unwrap_or_else(|| panic!("{} has no input {name}", self.model.name))
    }

    /// The spec's own cell, under a square wave of 1 A.
    pub fn healthy(&self, steps: usize) -> Run {
        self.driven(steps, &[], |step| [1.0, -1.0][step / 20 % 2]).0
    }

    /// The inputs of a cell with these calibrations, and its state of charge in each step.
    pub fn driven(
        &self,
        steps: usize,
        calibrations: &[f64],
        current: fn(usize) -> f64,
    ) -> (Run, Vec<f64>) {
        let model = &self.model;
        let probes: Vec<_> = model.sensors.iter().map(|it| it.predicted).collect();
        let mut cell = Reference::open_loop(model, &probes).unwrap();
        let soc = model.states.iter().position(|it| it.name == "soc").unwrap();
        cell.set_state(soc, TRUE_SOC);
        for (index, &value) in calibrations.iter().enumerate() {
            cell.set_calibration(index, value);
        }
        let row = |step: usize| {
            let value = |name: &str| match name {
                "current" => current(step),
                "temperature" => 298.15,
                "dt" => 1.0,
                _ => 0.0,
            };
            let mut values: Vec<f64> = model.inputs.iter().map(|it| value(&it.name)).collect();
            let mut readings = vec![0.0; probes.len()];
            cell.step(&values, &mut readings);
            for (sensor, reading) in model.sensors.iter().zip(readings) {
                values[sensor.input] = reading;
            }
            let pairs = model.inputs.iter().zip(values);
            let counts = pairs.map(|(input, value)| input.counts.nearest(value));
            (counts.collect::<Vec<i32>>(), cell.states()[soc])
        };
        (0..steps).map(row).unzip()
    }

    /// Per step, the outputs and then the status.
    pub fn trace(&self, run: &Run) -> Trace {
        interpret(&self.program, std::slice::from_ref(run))
    }

    /// The steps that raise `flag`.
    pub fn raising(&self, flag: Flag, run: &Run) -> Vec<usize> {
        let trace = self.trace(run);
        let raises = |&step: &usize| trace[step].last().unwrap() & flag as i32 != 0;
        (0..run.len()).filter(raises).collect()
    }

    /// What the slots whose names pass `is_wanted` hold after `run`.
    pub fn kept(&self, run: &[Vec<i32>], is_wanted: impl Fn(&str) -> bool) -> Vec<i32> {
        let mut machine = Machine::new(&self.program);
        let mut outputs = vec![0; self.program.outputs.len()];
        for row in run {
            machine.step(row, &mut outputs);
        }
        let wanted = (self.program.slots.iter().enumerate()).filter(|it| is_wanted(&it.1.name));
        let counts: Vec<i32> = wanted.map(|it| machine.slot(it.0)[0]).collect();
        assert!(!counts.is_empty(), "no such slot");
        counts
    }

    pub fn in_si(&self, row: &[i32]) -> Vec<f64> {
        let pairs = self.model.inputs.iter().zip(row);
        pairs
            .map(|(input, &count)| input.counts.to_si(count))
            .collect()
    }

    /// The first output in each step, after checking all outputs against the float reference.
    pub fn verified(&self, run: &Run, calibrations: &[f64]) -> Vec<f64> {
        let model = &self.model;
        let mut fixed = Runner::fixed(model, &self.program);
        let mut float = Runner::float(model).unwrap();
        for (index, &value) in calibrations.iter().enumerate() {
            fixed.set_calibration(index, value);
            float.set_calibration(index, value);
        }
        let step = |(step, row): (usize, &Vec<i32>)| {
            let values = self.in_si(row);
            let (fixed, float) = (fixed.step(&values), float.step(&values));
            for (at, output) in model.outputs.iter().enumerate() {
                let (gap, name) = ((fixed[at] - float[at]).abs(), &output.name);
                assert!(
                    gap <= output.within,
                    "{}: {name} is off by {gap} in step {step}",
                    model.name
                );
            }
            fixed[0]
        };
        run.iter().enumerate().map(step).collect()
    }

    /// On `run`, and on garbage.
    pub fn assert_c_and_rust_agree(&self, run: Run) {
        let runs = [run, stimulus::hostile(&self.program, 1000)];
        let (code, expected) = (
            Generated::new(&self.program),
            interpret(&self.program, &runs),
        );
        assert!(code.run_c("cc", C_UBSAN, &runs) == expected, "C differs");
        assert!(code.run_rust(&runs) == expected, "Rust differs");
    }
}

pub fn example_text(name: &str) -> String {
    std::fs::read_to_string(specs::example(name)).unwrap()
}

pub fn assert_near(what: &str, actual: f64, expected: f64, tolerance: f64) {
    let is_near = (actual - expected).abs() <= tolerance;
    assert!(
        is_near,
        "{what}: {actual} is not {expected} to within {tolerance}"
    );
}
