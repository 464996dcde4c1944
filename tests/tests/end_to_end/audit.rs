//! Frama-C's Eva analyses the generated C, from any input and from any state in the ranges that the
//! header states. It shares nothing with our own checker.

use qestim_codegen::{Mcu, Program};
use qestim_printer::{Interface, Language, render_for_audit, write_files};
use qestim_tests::host::succeed;
use qestim_tests::specs;
use std::fs;
use std::process::Command;

const EVA: &str = "-eva -eva-no-print -eva-no-show-progress -eva-msg-key=-initial-state \
    -warn-signed-downcast -eva-subdivide-non-linear 20 -eva-slevel 0 -eva-auto-loop-unroll 256";

/// Gives each field of the state any value in its range.
fn any_state(header: &str) -> String {
    let (_, rest) = header.split_once("All that is kept between steps").unwrap();
    let fields = rest.split_once("\n}").unwrap().0.split_terminator(';');
    let assign = |field: &str| {
        let words: Vec<_> = field.split_whitespace().filter(|it| *it != "*").collect();
        let is_range =
            |it: &&[&str]| it[0] == "from" && it[2] == "to" && it[1].parse::<i32>().is_ok();
        let range = words.windows(4).rfind(is_range).unwrap();
        let any = format!(
            "Frama_C_interval({}, {})",
            range[1],
            range[3].trim_end_matches('.')
        );
        match words[words.len() - 1].trim_end_matches(']').split_once('[') {
            Some((name, length)) => (0..length.parse().unwrap())
                .map(|at: usize| format!("e.{name}[{at}] = {any};\n"))
                .collect(),
            None => format!("e.{} = {any};\n", words[words.len() - 1]),
        }
    };
    fields.map(assign).collect::<String>()
}

fn calls_of_routines(program: &Program, name: &str) -> String {
    let call = |routine: &qestim_codegen::program::Routine| {
        let arguments =
            ", &in".repeat(routine.takes_inputs.into()) + &", any".repeat(routine.parameters.len());
        format!("e = before; {name}_{}(&e{arguments});\n", routine.name)
    };
    let size = format!("{}_SAVED_SIZE", name.to_uppercase());
    program
        .upkeep
        .iter()
        .flat_map(|it| &it.routines)
        .map(call)
        .collect::<String>()
        + &format!(
            "uint8_t bytes[{size}];\n{name}_save(&before, bytes);\n\
            Frama_C_make_unknown((char *)bytes, sizeof bytes);\n{name}_restore(&e, bytes, sizeof bytes);\n"
        )
}

/// Eva's alarms, for the C after `edit`.
fn alarms(program: &Program, edit: impl Fn(&str) -> String) -> Vec<String> {
    let (folder, mut files) = (tempfile::tempdir().unwrap(), render_for_audit(program));
    files[1].text = edit(&files[1].text);
    let name = Interface::of(program, Language::C).name;
    let routines = program
        .upkeep
        .as_ref()
        .map_or(String::new(), |_| calls_of_routines(program, &name));
    let main = format!(
        "#include \"__fc_builtin.h\"\n#include \"{}\"\nvolatile int32_t any;\nint main(void) {{\n\
         static {name}_t e; {name}_input_t in; {name}_output_t out;\n\
         Frama_C_make_unknown((char *)&in, sizeof in);\n{}\
         const {name}_t before = e;\n{name}_step(&e, &in, &out);\n{routines}return 0;\n}}\n",
        files[1].name,
        any_state(&files[0].text),
    );
    write_files(folder.path(), &files).unwrap();
    fs::write(folder.path().join("audit-main.c"), main).unwrap();
    let mut eva = Command::new("frama-c");
    eva.args(EVA.split_whitespace())
        .args(["-machdep", "x86_32", "audit-main.c"]);
    let printed =
        String::from_utf8(succeed(eva.current_dir(&folder).env("PWD", folder.path()))).unwrap();
    let alarms = Vec::from_iter(
        printed
            .split("\n[")
            .filter(|it| it.starts_with("eva:alarm"))
            .map(str::to_owned),
    );
    assert!(
        printed.contains("ANALYSIS SUMMARY") && !printed.contains("Ignoring"),
        "{printed}"
    );
    assert_eq!(
        alarms.is_empty(),
        printed.contains(" 0 alarms generated"),
        "{printed}"
    );
    alarms
}

fn example(name: &str, mcu: Mcu) -> Program {
    specs::compile(&specs::load(&specs::example(name)), mcu)
}

fn step_of(program: Program) -> Program {
    Program {
        upkeep: None,
        ..program
    }
}

fn assert_no_alarm(program: &Program) {
    let alarms = alarms(program, str::to_owned);
    assert!(
        alarms.is_empty(),
        "{} for {}:\n{}",
        program.name,
        program.mcu.name(),
        alarms.join("\n")
    );
}

#[test]
#[ignore = "needs frama-c"]
fn the_step_of_every_example_raises_no_alarm() {
    for path in specs::examples() {
        assert_no_alarm(&step_of(specs::compile(
            &specs::load(&path),
            Mcu::default(),
        )));
    }
}

#[test]
#[ignore = "needs frama-c"]
fn the_step_raises_no_alarm_for_any_core() {
    for &mcu in Mcu::ALL.iter().filter(|&&it| it != Mcu::default()) {
        assert_no_alarm(&step_of(example("ekf", mcu)));
    }
}

#[test]
#[ignore = "needs frama-c"]
fn the_routines_raise_no_alarm() {
    for name in ["adaptive_gain", "ekf"] {
        assert_no_alarm(&example(name, Mcu::default()));
    }
}

#[test]
#[ignore = "needs frama-c"]
fn broken_c_raises_an_alarm() {
    let program = step_of(example("adaptive_gain", Mcu::default()));
    for (good, bad, alarm) in [
        ("current = 20000;", "", "signed overflow"),
        (
            "ocv_row = soc_predicted >> 2",
            "ocv_row = soc_predicted >> 1",
            "out of bounds index",
        ),
        (
            "out->soc = soc_new >> ",
            "out->soc = soc_new >> 31 + ",
            "invalid RHS operand for shift",
        ),
    ] {
        let alarms = alarms(&program, |source| source.replace(good, bad));
        assert!(alarms.concat().contains(alarm), "{bad}: {alarms:?}");
    }
}
