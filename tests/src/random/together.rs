//! Runs the Rust of many programs from one executable: starting `rustc` costs more than a step does.

use crate::host::{Trace, succeed};
use crate::stimulus::Run;
use qestim_codegen::Program;
use qestim_printer::{Interface, Language, render_rust_without_accessors, write_files};
use std::fs;
use std::process::Command;

const MAIN: &str = "
use std::io::{Read, Write};
fn main() -> std::io::Result<()> {
    let (mut bytes, mut results) = (Vec::new(), Vec::new());
    std::io::stdin().read_to_end(&mut bytes)?;
    let mut words = bytes.as_chunks().0.iter().copied().map(i32::from_ne_bytes);
    for replay in REPLAYS {
        replay(&mut || words.next().unwrap(), &mut |word| results.extend(word.to_ne_bytes()));
    }
    std::io::stdout().write_all(&results)
}
type Replay = fn(&mut dyn FnMut() -> i32, &mut dyn FnMut(i32));
";

/// A function that reads the length of a run and then its rows, until a length is zero.
fn replay(index: usize, program: &Program, file: &str) -> String {
    let interface = Interface::of(program, Language::Rust);
    let read = interface.input_fields(|_| "take()".to_owned());
    let write: String = interface
        .outputs
        .iter()
        .map(|it| format!("put(out.{it}); "))
        .collect();
    format!(
        r#"#[path = "{file}"] mod m{index};
fn replay_{index}(take: &mut dyn FnMut() -> i32, put: &mut dyn FnMut(i32)) {{
    while let steps @ 1.. = take() {{
        let mut estimator = m{index}::Estimator::new();
        for _ in 0..steps {{
            let out = estimator.step(&m{index}::Input {{ {read} }});
            {write}put(out.status as i32);
        }}
    }}
}}
"#
    )
}

/// With overflow checks on. The programs have different names, and no run is empty.
pub(super) fn run_rust(jobs: &[(&Program, &[Run])]) -> Vec<Trace> {
    let dir = tempfile::tempdir().expect("a temporary folder");
    let (mut main, mut words) = (MAIN.to_owned(), Vec::new());
    for (index, (program, runs)) in jobs.iter().enumerate() {
        let module = render_rust_without_accessors(program);
        main += &replay(index, program, &module.name);
        write_files(dir.path(), &[module]).expect("a module is written");
        for run in *runs {
            words.push(run.len() as i32);
            words.extend(run.iter().flatten());
        }
        words.push(0);
    }
    let replays: String = (0..jobs.len())
        .map(|index| format!("replay_{index}, "))
        .collect();
    main += &format!("const REPLAYS: &[Replay] = &[{replays}];\n");
    let bytes: Vec<u8> = words.into_iter().flat_map(i32::to_ne_bytes).collect();
    fs::write(dir.path().join("main.rs"), main).expect("a main file is written");
    fs::write(dir.path().join("inputs"), bytes).expect("the inputs are written");
    let flags = [
        "--edition=2024",
        "-Dwarnings",
        "-Coverflow-checks=on",
        "-Ccodegen-units=1",
    ];
    succeed(
        Command::new("rustc")
            .args(flags)
            .args(["main.rs", "-o", "replay"])
            .current_dir(&dir),
    );
    let inputs = fs::File::open(dir.path().join("inputs")).expect("the inputs are read");
    let bytes = succeed(Command::new(dir.path().join("replay")).stdin(inputs));
    let mut results = bytes.as_chunks().0.iter().copied().map(i32::from_ne_bytes);
    let trace = |(program, runs): &(&Program, &[Run])| {
        let rows = runs.iter().flatten();
        rows.map(|_| results.by_ref().take(program.outputs.len() + 1).collect())
            .collect()
    };
    jobs.iter().map(trace).collect()
}
