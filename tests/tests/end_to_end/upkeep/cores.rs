//! The routines on the emulated cores.

use super::{Subject, steps};
use qestim_codegen::{Mcu, Program};
use qestim_emulate::{Code, Cost, measure, measure_unchecked};
use qestim_printer::{File, Interface, Language, render};
use qestim_tests::driver::Call;
use qestim_tests::{specs, stimulus};
use std::fmt::Write;

/// Each is the body of a probe's step, which is given a row of the estimator's inputs.
const CALLS: [(&str, &str); 6] = [
    ("set", "result = icr_ekf_set_soc(e, 500000, 10000);"),
    ("solve", "result = icr_ekf_solve_soc(e, in);"),
    ("sleep", "result = icr_ekf_sleep(e, in, 86400);"),
    ("save", "icr_ekf_save(e, self->bytes);"),
    (
        "save and restore",
        "icr_ekf_save(e, self->bytes); result = icr_ekf_restore(e, self->bytes, sizeof self->bytes);",
    ),
    ("self-test", "result = icr_ekf_self_test();"),
];

fn ekf(mcu: Mcu) -> Program {
    specs::compile(&specs::load(&specs::example("ekf")), mcu)
}

/// Runs `body` after each of the estimator's steps, and gives the last `result`.
fn probe(program: &Program, body: &str, rows: &[Vec<i32>]) -> (Cost, i32) {
    let mut files = render(program, Language::C);
    files[0].text += "typedef struct { icr_ekf_t e; uint8_t bytes[ICR_EKF_SAVED_SIZE]; } probe_t;
        typedef icr_ekf_input_t probe_input_t;
        typedef icr_ekf_output_t probe_output_t;
        void probe_init(probe_t *self);
        uint32_t probe_step(probe_t *self, const probe_input_t *in, probe_output_t *out);\n";
    files[1].text += &format!(
        "void probe_init(probe_t *self) {{ icr_ekf_init(&self->e); }}
        uint32_t probe_step(probe_t *self, const probe_input_t *in, probe_output_t *out) {{
            icr_ekf_t *e = &self->e;
            uint32_t result = icr_ekf_step(e, in, out);
            {body}
            out->soc = (int32_t)result;
            return 0;
        }}\n"
    );
    let (cost, results) = measure_unchecked(&code(program, "probe", files), rows).unwrap();
    (cost, results.last().unwrap()[0])
}

fn code(program: &Program, name: &str, files: Vec<File>) -> Code {
    let mut interface = Interface::of(program, Language::C);
    interface.name = name.to_owned();
    Code {
        mcu: program.mcu,
        language: Language::C,
        files,
        interface,
    }
}

#[test]
#[ignore = "needs cross compilers and emulators"]
fn every_core_passes_the_self_test_and_saves_the_bytes_that_the_host_does() {
    for &mcu in Mcu::ALL {
        let subject = Subject::new(specs::load(&specs::example("ekf")), mcu);
        let row = subject.inputs(&[("current", 0.01), ("voltage", 3.7)]);
        let mut calls = steps(std::slice::from_ref(&row));
        calls.extend([
            Call::routine("solve_soc", &row),
            subject.sleep(&row, 86_400),
            Call::Save,
        ]);
        let hash = |so_far: i32, &byte: &i32| so_far.wrapping_mul(31).wrapping_add(byte);
        let on_host = subject.driver.last(&calls).iter().fold(1, hash);
        let body = "icr_ekf_solve_soc(e, in); icr_ekf_sleep(e, in, 86400); icr_ekf_save(e, self->bytes);
            result = icr_ekf_self_test() && icr_ekf_restore(e, self->bytes, sizeof self->bytes);
            for (unsigned i = 0; i < sizeof self->bytes; i++) result = 31 * result + self->bytes[i];";
        assert_eq!(probe(&subject.program, body, &[row]).1, on_host, "{mcu:?}");
    }
}

#[test]
#[ignore = "needs cross compilers and emulators"]
fn what_is_not_called_costs_nothing() {
    for name in ["adaptive_gain", "hg2_ekf"] {
        let model = specs::load(&specs::example(name));
        let (whole, rows) = (
            specs::compile(&model, Mcu::CortexM0),
            stimulus::simulated(&model, 50, 1),
        );
        let mut bare = whole.clone();
        bare.upkeep = None;
        assert_eq!(
            measure(&whole, &rows).unwrap(),
            measure(&bare, &rows).unwrap(),
            "{name}"
        );
    }
}

#[test]
#[ignore = "needs cross compilers and emulators"]
fn what_each_call_adds_on_a_cortex_m0() {
    let (program, rows) = (ekf(Mcu::CortexM0), [vec![1500, 3700]]);
    let step = probe(&program, "", &rows).0;
    let mut table = "| call | cycles | flash, B | stack, B |\n|---|---|---|---|\n".to_owned();
    for (name, body) in CALLS {
        let cost = probe(&program, body, &rows).0;
        let (cycles, flash) = (
            cost.worst_cycles - step.worst_cycles,
            cost.flash_bytes - step.flash_bytes,
        );
        writeln!(
            table,
            "| {name} | {cycles} | {flash} | {} |",
            cost.stack_bytes
        )
        .unwrap();
    }
    insta::assert_snapshot!(table);
}
