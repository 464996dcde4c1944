//! Runs a program on this machine: in the interpreter, as compiled C and as compiled Rust.

use crate::stimulus::Run;
use qestim_codegen::{Machine, Program};
use qestim_printer::render_rust_without_accessors;
use qestim_printer::{File, Interface, Language, render, write_files};
use std::fs;
use std::process::Command;
use tempfile::TempDir;

/// The generated C must compile silently under these.
pub const C_WARNINGS: &[&str] = &[
    "-std=c99",
    "-pedantic",
    "-Wall",
    "-Wextra",
    "-Wconversion",
    "-Wshadow",
    "-Werror",
];

/// Stops at undefined behaviour. A trap needs no sanitizer library.
pub const C_UBSAN: &[&str] = &["-fsanitize=undefined", "-fsanitize-undefined-trap-on-error"];

/// Stands in for the crate `libm`, whose functions have the names and types of C's.
const LIBM: &str = r#"
#[allow(unused_extern_crates)]
extern crate self as libm;
#[allow(dead_code)]
unsafe extern "C" {
    safe fn sqrtf(x: f32) -> f32;
    safe fn expf(x: f32) -> f32;
    safe fn expm1f(x: f32) -> f32;
    safe fn logf(x: f32) -> f32;
    safe fn powf(x: f32, y: f32) -> f32;
    safe fn tanhf(x: f32) -> f32;
    safe fn sinf(x: f32) -> f32;
    safe fn cosf(x: f32) -> f32;
}
"#;

/// What a crate that holds this Rust module must add.
pub fn prelude(module: &File) -> &'static str {
    match module.text.contains("::libm::") {
        true => LIBM,
        false => "",
    }
}

/// For each step of each run, its outputs and then its status.
pub type Trace = Vec<Vec<i32>>;

pub fn interpret(program: &Program, runs: &[Run]) -> Trace {
    let mut trace = Trace::new();
    for run in runs {
        let mut machine = Machine::new(program);
        for inputs in run {
            let mut outputs = vec![0; program.outputs.len()];
            let status = machine.step(inputs, &mut outputs);
            outputs.push(status.cast_signed());
            trace.push(outputs);
        }
    }
    trace
}

/// A program's generated code in a temporary folder, beside a `main` for each language.
pub struct Generated<'a> {
    program: &'a Program,
    dir: TempDir,
    /// The generated files' name, without the extension.
    stem: String,
    /// What a crate that holds the Rust module must add.
    prelude: &'static str,
}

impl<'a> Generated<'a> {
    pub fn new(program: &'a Program) -> Self {
        let module = render_rust_without_accessors(program);
        let (mut files, prelude) = (render(program, Language::C), prelude(&module));
        let dir = tempfile::tempdir().expect("a temporary folder");
        let stem = module.name.trim_end_matches(".rs").to_owned();
        files.push(module);
        write_files(dir.path(), &files).expect("the generated files are written");
        for (name, text) in [
            ("host-main.c", c_main(program, &stem)),
            ("host-main.rs", rust_main(program, &stem) + prelude),
        ] {
            fs::write(dir.path().join(name), text).expect("a main file is written");
        }
        Self {
            program,
            dir,
            stem,
            prelude,
        }
    }

    pub fn run_c(&self, compiler: &str, flags: &[&str], runs: &[Run]) -> Trace {
        let source = format!("{}.c", self.stem);
        let files = [&source, "host-main.c", "-o", "replay", "-lm"];
        self.tool(compiler, &[C_WARNINGS, flags, &files].concat());
        self.replay(runs)
    }

    /// The outputs and status of the optimised C after `steps` steps from the start, all with these inputs.
    pub fn hold_c(&self, inputs: &[i32], steps: u32) -> Vec<i32> {
        let source = format!("{}.c", self.stem);
        let repeats = format!("-DREPEATS={steps}u");
        let files = [&repeats, &source, "host-main.c", "-o", "replay", "-lm"];
        self.tool("gcc", &[C_WARNINGS, &["-O2"], &files].concat());
        self.replay(&[vec![inputs.to_vec()]]).concat()
    }

    /// With overflow checks on.
    pub fn run_rust(&self, runs: &[Run]) -> Trace {
        let flags = ["--edition=2024", "-Dwarnings", "-Coverflow-checks=on"];
        let files = ["host-main.rs", "-o", "replay"];
        self.tool("rustc", &[flags, files].concat());
        self.replay(runs)
    }

    /// Compiles the generated C alone, and panics at a warning.
    pub fn check_c(&self, compiler: &str, flags: &[&str]) {
        let source = format!("{}.c", self.stem);
        self.tool(compiler, &[C_WARNINGS, flags, &["-c", &source]].concat());
    }

    /// Checks the generated Rust in a `no_std` library, and panics at a warning.
    pub fn check_rust(&self, compiler: &str, flags: &[&str]) {
        // The stand-in for `libm` declares C functions.
        let safety = if self.prelude.is_empty() {
            "#![forbid(unsafe_code)]"
        } else {
            ""
        };
        let library = format!(
            "//! Firmware.\n#![no_std]\n{safety}\n\
             /// The estimator.\n#[path = \"{}.rs\"]\npub mod generated;\n{}",
            self.stem, self.prelude
        );
        fs::write(self.dir.path().join("host-lib.rs"), library).expect("a library is written");
        let check = ["--crate-type=lib", "--emit=metadata", "-Dwarnings"];
        self.tool(compiler, &[&check, flags, &["host-lib.rs"]].concat());
    }

    fn tool(&self, name: &str, arguments: &[&str]) {
        succeed(Command::new(name).args(arguments).current_dir(&self.dir));
    }

    /// A `main` reads, for each step, whether to start afresh and then the inputs.
    fn replay(&self, runs: &[Run]) -> Trace {
        let mut bytes = Vec::new();
        for (step, inputs) in runs.iter().flat_map(|run| run.iter().enumerate()) {
            bytes.extend(i32::from(step == 0).to_ne_bytes());
            bytes.extend(inputs.iter().flat_map(|count| count.to_ne_bytes()));
        }
        let path = self.dir.path().join("inputs");
        fs::write(&path, bytes).expect("the inputs are written");
        let inputs = fs::File::open(path).expect("the inputs are read");
        let bytes = succeed(Command::new(self.dir.path().join("replay")).stdin(inputs));
        let words = bytes.as_chunks().0.iter().copied().map(i32::from_ne_bytes);
        let words: Vec<_> = words.collect();
        let rows = words.chunks(self.program.outputs.len() + 1);
        rows.map(<[i32]>::to_vec).collect()
    }
}

/// The standard output of `command`.
pub fn succeed(command: &mut Command) -> Vec<u8> {
    let output = command.output();
    let output = output.unwrap_or_else(|error| panic!("cannot start {command:?}: {error}"));
    let (status, errors) = (output.status, String::from_utf8_lossy(&output.stderr));
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(
        status.success(),
        "{command:?}: {status}\n{errors}{printed:.2000}"
    );
    output.stdout
}

fn joined(fields: &[String], code: impl Fn(usize, &str) -> String) -> String {
    let fields = fields.iter().enumerate();
    fields.map(|(index, field)| code(index, field)).collect()
}

fn c_main(program: &Program, stem: &str) -> String {
    let interface = Interface::of(program, Language::C);
    let name = interface.name;
    let [row, results] = [interface.inputs.len() + 1, interface.outputs.len() + 1];
    let read = joined(&interface.inputs, |index, field| {
        format!("in.{field} = row[1 + {index}]; ")
    });
    let write = joined(&interface.outputs, |_, field| format!("out.{field}, "));
    format!(
        r#"#include <stdio.h>
#include "{stem}.h"
int main(void) {{
    static {name}_t estimator;
    static {name}_input_t in;
    static {name}_output_t out;
    int32_t row[{row}];
    while (fread(row, sizeof row, 1, stdin) == 1) {{
        if (row[0]) {name}_init(&estimator);
        {read}
#ifdef REPEATS
        for (uint32_t left = REPEATS; left > 1u; left--) (void){name}_step(&estimator, &in, &out);
#endif
        const uint32_t status = {name}_step(&estimator, &in, &out);
        const int32_t results[{results}] = {{{write}(int32_t)status}};
        fwrite(results, sizeof results, 1, stdout);
    }}
    return 0;
}}
"#
    )
}

fn rust_main(program: &Program, stem: &str) -> String {
    let interface = Interface::of(program, Language::Rust);
    let row = interface.inputs.len() + 1;
    let read = interface.input_fields(|index| format!("row[1 + {index}]"));
    let write = joined(&interface.outputs, |_, field| format!("out.{field}, "));
    format!(
        r#"#[path = "{stem}.rs"]
mod generated;
use std::io::{{Read, Write}};
fn main() -> std::io::Result<()> {{
    let (mut bytes, mut results) = (Vec::new(), Vec::new());
    std::io::stdin().read_to_end(&mut bytes)?;
    let words: Vec<_> = bytes.as_chunks().0.iter().copied().map(i32::from_ne_bytes).collect();
    let mut estimator = const {{ generated::Estimator::new() }};
    for row in words.chunks({row}) {{
        if row[0] != 0 {{ estimator = generated::Estimator::new(); }}
        let out = estimator.step(&generated::Input {{ {read} }});
        results.extend([{write}out.status as i32].map(i32::to_ne_bytes));
    }}
    std::io::stdout().write_all(results.as_flattened())
}}
"#
    )
}
