//! What surrounds the step. The driver holds the C and the Rust to the same results in every test.

mod arrays;
mod cores;
mod floats;
mod forms;
mod saved_state;
mod self_test;
mod sleep;
mod start;
mod strides;
mod updates;

use qestim_codegen::{Mcu, Program};
use qestim_dsl::Model;
use qestim_tests::driver::{Call, Driver};
use qestim_tests::specs;
use std::path::Path;
use std::sync::LazyLock;

const INPUT_RANGE: i32 = 1;
const STATE_LIMIT: i32 = 2;

/// An EKF with an irregular period, measured tables, and `soc` and its deviation as outputs.
static GAUGE: LazyLock<Subject> = LazyLock::new(|| Subject::example("hg2_ekf"));

struct Subject {
    model: Model,
    program: Program,
    driver: Driver,
}

impl Subject {
    fn new(model: Model, mcu: Mcu) -> Self {
        Self::of_program(specs::compile(&model, mcu), model)
    }

    fn of_program(program: Program, model: Model) -> Self {
        let driver = Driver::new(&program);
        Self {
            model,
            program,
            driver,
        }
    }

    fn example(name: &str) -> Self {
        Self::new(specs::load(&specs::example(name)), Mcu::default())
    }

    /// `use` is relative to the examples.
    fn of_text(text: &str, mcu: Mcu) -> Self {
        let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples");
        let model = qestim_dsl::load_text("test.est", text, &examples);
        Self::new(
            model.unwrap_or_else(|errors| panic!("{}", errors.render(false))),
            mcu,
        )
    }

    /// The counts of the inputs. Those that are not given in SI units are zero, or as near as can be.
    fn inputs(&self, values: &[(&str, f64)]) -> Vec<i32> {
        let ports = &self.program.inputs;
        assert!(
            values
                .iter()
                .all(|(name, _)| ports.iter().any(|port| port.name == *name))
        );
        let count =
            |port: &qestim_codegen::program::Port| match values.iter().find(|it| it.0 == port.name)
            {
                Some(&(_, value)) => port.counts.nearest(value),
                None => 0.clamp(port.min, port.max),
            };
        ports.iter().map(count).collect()
    }

    fn sleep(&self, inputs: &[i32], seconds: i32) -> Call {
        Call::routine("sleep", &[inputs, &[seconds]].concat())
    }

    /// The portable values of the record that is saved after `calls`, read as its layout is documented.
    fn values_after(&self, calls: &[Call]) -> Vec<f64> {
        let record = self.driver.last(&[calls, &[Call::Save]].concat());
        let bytes: Vec<u8> = record.iter().map(|&it| it as u8).collect();
        let words: Vec<u32> = bytes
            .as_chunks()
            .0
            .iter()
            .map(|&it| u32::from_le_bytes(it))
            .collect();
        let (mut values, mut rest) = (Vec::new(), &words[4..words[3] as usize]);
        while let [key, after @ ..] = rest {
            let (count, after) = if key & 1 == 1 {
                (after[0] as usize, &after[1..])
            } else {
                (1, after)
            };
            values.extend(
                after[..count]
                    .iter()
                    .map(|&it| f64::from(f32::from_bits(it))),
            );
            rest = &after[count..];
        }
        values
    }
}

fn steps(rows: &[Vec<i32>]) -> Vec<Call> {
    rows.iter().cloned().map(Call::Step).collect()
}

#[track_caller]
fn assert_near(what: &str, actual: f64, expected: f64, allowed: f64) {
    assert!(
        (actual - expected).abs() <= allowed,
        "{what} is {actual}, not {expected} ± {allowed}"
    );
}
