//! Drives every function of an estimator's generated C and Rust, and holds the two to the same results.

use crate::host::{C_UBSAN, C_WARNINGS, prelude, succeed};
use qestim_codegen::Program;
use qestim_codegen::program::Routine;
use qestim_printer::{Interface, Language, render, render_rust_without_accessors, write_files};
use std::fs;
use std::process::Command;
use tempfile::TempDir;

/// A call, and what it gives.
#[derive(Clone, Debug)]
pub enum Call {
    /// Nothing.
    Init,
    /// The outputs, then the status.
    Step(Vec<i32>),
    /// The status. The numbers are the inputs, if the routine takes them, and then its parameters.
    Routine(String, Vec<i32>),
    /// The bytes.
    Save,
    /// 1 if they were taken.
    Restore(Vec<i32>),
    /// 1 if it passed.
    SelfTest,
}

impl Call {
    pub fn routine(name: &str, numbers: &[i32]) -> Self {
        Self::Routine(name.to_owned(), numbers.to_vec())
    }
}

const FIRST_ROUTINE: usize = 5;

pub struct Driver {
    routines: Vec<String>,
    dir: TempDir,
}

fn routines(program: &Program) -> &[Routine] {
    &program
        .upkeep
        .as_ref()
        .expect("a compiled program")
        .routines
}

fn has_self_test(program: &Program) -> bool {
    (program.upkeep.as_ref()).is_some_and(|it| it.self_test.is_some())
}

impl Driver {
    pub fn new(program: &Program) -> Self {
        Self::with_edit(program, |source| source)
    }

    /// `edit` stands in for a faulty compiler.
    pub fn with_edit(program: &Program, edit: impl Fn(String) -> String) -> Self {
        let dir = tempfile::tempdir().expect("a temporary folder");
        let mut files = render(program, Language::C);
        files.push(render_rust_without_accessors(program));
        for file in &mut files {
            file.text = edit(std::mem::take(&mut file.text));
        }
        write_files(dir.path(), &files).expect("the generated files are written");
        let stem = files[0].name.trim_end_matches(".h");
        let write =
            |name, text| fs::write(dir.path().join(name), text).expect("a main file is written");
        write("driver-main.c", c_main(program, stem));
        write(
            "driver-main.rs",
            rust_main(program, stem) + prelude(&files[2]),
        );
        let c_files = [&files[1].name, "driver-main.c", "-o", "in-c", "-lm"];
        let in_c = [C_WARNINGS, C_UBSAN, &c_files].concat();
        let in_rust = [
            "--edition=2024",
            "-Dwarnings",
            "-Coverflow-checks=on",
            "driver-main.rs",
            "-o",
            "in-rust",
        ];
        succeed(Command::new("cc").args(in_c).current_dir(&dir));
        succeed(Command::new("rustc").args(in_rust).current_dir(&dir));
        let routines = routines(program).iter().map(|it| it.name.clone()).collect();
        Self { routines, dir }
    }

    /// Makes the calls on a fresh estimator, in both languages.
    pub fn run(&self, calls: &[Call]) -> Vec<Vec<i32>> {
        // Tests share a driver, and run side by side.
        let path = tempfile::NamedTempFile::new_in(&self.dir).expect("a file for the calls");
        let words = calls.iter().flat_map(|call| self.encode(call));
        fs::write(&path, words.flat_map(i32::to_ne_bytes).collect::<Vec<u8>>())
            .expect("the calls are written");
        let [in_c, in_rust] = ["in-c", "in-rust"].map(|binary| {
            let calls = fs::File::open(&path).expect("the calls are read");
            let text = succeed(Command::new(self.dir.path().join(binary)).stdin(calls));
            let numbers = |line: &str| {
                line.split_whitespace()
                    .map(|it| it.parse().expect("a number"))
                    .collect()
            };
            String::from_utf8_lossy(&text)
                .lines()
                .map(numbers)
                .collect::<Vec<Vec<i32>>>()
        });
        assert_eq!((in_c.len(), in_rust.len()), (calls.len(), calls.len()));
        for (at, call) in calls.iter().enumerate() {
            assert_eq!(
                in_c[at], in_rust[at],
                "C against Rust in call {at}, {call:?}"
            );
        }
        in_c
    }

    /// What the last call gives.
    pub fn last(&self, calls: &[Call]) -> Vec<i32> {
        self.run(calls).pop().expect("a call")
    }

    /// What to do, how many numbers follow, and those.
    fn encode(&self, call: &Call) -> Vec<i32> {
        let (what, numbers) = match call {
            Call::Init => (0, &[][..]),
            Call::Step(inputs) => (1, &inputs[..]),
            Call::Save => (2, &[][..]),
            Call::Restore(bytes) => (3, &bytes[..]),
            Call::SelfTest => (4, &[][..]),
            Call::Routine(name, numbers) => {
                let index = self.routines.iter().position(|it| it == name);
                (
                    FIRST_ROUTINE + index.unwrap_or_else(|| panic!("there is no {name}")),
                    &numbers[..],
                )
            }
        };
        [&[what as i32, numbers.len() as i32], numbers].concat()
    }
}

/// Per routine, its number, its name, and its arguments from `n`.
fn cases(program: &Program, inputs: &str, case: impl Fn(usize, &str, String) -> String) -> String {
    let case = |(index, routine): (usize, &Routine)| {
        let first = if routine.takes_inputs {
            program.inputs.len()
        } else {
            0
        };
        let parameters = (0..routine.parameters.len()).map(|at| format!("n[{}]", first + at));
        let arguments = routine
            .takes_inputs
            .then(|| inputs.to_owned())
            .into_iter()
            .chain(parameters);
        case(
            FIRST_ROUTINE + index,
            &routine.name,
            arguments.collect::<Vec<_>>().join(", "),
        )
    };
    routines(program).iter().enumerate().map(case).collect()
}

fn c_main(program: &Program, stem: &str) -> String {
    let Interface {
        name,
        inputs,
        outputs,
    } = Interface::of(program, Language::C);
    let size = format!("{}_SAVED_SIZE", name.to_uppercase());
    let read: String = (inputs.iter().enumerate())
        .map(|(at, it)| format!("in.{it} = n[{at}]; "))
        .collect();
    let write: String = outputs
        .iter()
        .map(|it| format!("put(out.{it}); "))
        .collect();
    let mut cases = cases(program, "&in", |number, routine, arguments| {
        format!("case {number}: put({name}_{routine}(&e, {arguments})); break;\n")
    });
    if has_self_test(program) {
        cases += &format!("case 4: put({name}_self_test()); break;");
    }
    format!(
        r#"#include <stdio.h>
#include <stdlib.h>
#include "{stem}.h"
static void put(int64_t value) {{ printf("%ld ", (long)value); }}
int main(void) {{
    static {name}_t e;
    static {name}_input_t in;
    static {name}_output_t out;
    static int32_t head[2], n[65536];
    {name}_init(&e);
    while (fread(head, sizeof head, 1, stdin) == 1) {{
        const size_t count = fread(n, 4, (size_t)head[1], stdin);
        uint8_t *bytes = malloc(head[0] == 2 ? {size} : count);
        uint32_t status;
        {read}
        switch (head[0]) {{
        case 0: {name}_init(&e); break;
        case 1: status = {name}_step(&e, &in, &out); {write}put(status); break;
        case 2: {name}_save(&e, bytes); for (size_t i = 0; i < {size}; i++) put(bytes[i]); break;
        case 3:
            for (size_t i = 0; i < count; i++) bytes[i] = (uint8_t)n[i];
            put({name}_restore(&e, bytes, (uint32_t)count));
            break;
        {cases}
        }}
        free(bytes);
        puts("");
    }}
    return 0;
}}
"#
    )
}

fn rust_main(program: &Program, stem: &str) -> String {
    let interface = Interface::of(program, Language::Rust);
    let (read, outputs) = (
        interface.input_fields(|at| format!("n[{at}]")),
        &interface.outputs,
    );
    let write: String = outputs.iter().map(|it| format!("out.{it}, ")).collect();
    let input = format!("&generated::Input {{ {read} }}");
    let mut cases = cases(program, &input, |number, routine, arguments| {
        format!("{number} => vec![e.{routine}({arguments}) as i32],\n")
    });
    if has_self_test(program) {
        cases += "4 => vec![generated::Estimator::self_test().into()],";
    }
    format!(
        r#"#[path = "{stem}.rs"]
mod generated;
use std::io::{{Read, Write}};
fn main() -> std::io::Result<()> {{
    let (mut bytes, mut text) = (Vec::new(), Vec::new());
    std::io::stdin().read_to_end(&mut bytes)?;
    let words: Vec<_> = bytes.as_chunks().0.iter().copied().map(i32::from_ne_bytes).collect();
    let (mut e, mut left) = (generated::Estimator::new(), &words[..]);
    while let [what, count, rest @ ..] = left {{
        let n;
        (n, left) = rest.split_at(*count as usize);
        let results = match what {{
            0 => {{ e = generated::Estimator::new(); vec![] }}
            1 => {{ let out = e.step({input}); vec![{write}out.status as i32] }}
            2 => e.save().map(i32::from).to_vec(),
            3 => vec![e.restore(&n.iter().map(|&it| it as u8).collect::<Vec<_>>()).into()],
            {cases}
            _ => vec![],
        }};
        for result in results {{ write!(text, "{{result}} ")?; }}
        writeln!(text)?;
    }}
    std::io::stdout().write_all(&text)
}}
"#
    )
}
