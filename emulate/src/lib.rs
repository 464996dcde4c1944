//! Runs qestim's generated code on emulated cores and counts its cost.
//!
//! QEMU tells which instructions ran, and the core's timing table turns them into cycles; simavr
//! counts cycles itself. The cross compilers and the emulators are run as programs.
//!
//! This is an inner part of qestim, and no public interface: any release may change it.
#![doc(hidden)]

mod agreement;
mod cores;
mod error;
mod firmware;
mod listing;
mod qemu;
mod routines;
mod rust;
mod simavr;
mod tool;
mod trace;

pub use error::Error;
pub use listing::{Listing, SourceLine, TimedInstruction};
pub use routines::{Routine, Routines};
pub use rust::cross_cargo;

use cores::Core;
use firmware::{Firmware, Run};
use qestim_codegen::{Mcu, Program};
use qestim_printer::{File, Interface, Language};
use serde::Serialize;

/// What an estimator costs on one core. A step runs from its first instruction through its return.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Cost {
    pub counting: Counting,
    /// How the cycles were counted, in words.
    pub method: &'static str,
    /// Its name, version and optimisation level.
    pub compiler: String,
    pub steps: usize,
    pub mean_cycles: f64,
    /// Of the steps that ran; other inputs may take longer.
    pub worst_cycles: u64,
    /// Code and tables, with the library functions that they call.
    pub flash_bytes: u64,
    pub state_bytes: u64,
    /// RAM besides the state and the stack, such as a float library's `errno`.
    pub global_bytes: u64,
    /// The step's own frame, or the deepest that the steps wrote if that is more.
    pub stack_bytes: u64,
}

/// How far a core's cycles can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Counting {
    /// The emulator is true to the cycle.
    Exact,
    /// The instructions that ran, each priced by the core's manual.
    TimingTable,
    /// The instructions that ran, each counted as one cycle.
    Instructions,
}

/// Source files with the interface of a generated estimator.
#[derive(Clone, Debug)]
pub struct Code {
    pub mcu: Mcu,
    pub language: Language,
    /// A `.c` and its `.h`, or one `.rs`. That may come with the `Cargo.toml` and `Cargo.lock` of
    /// a static library whose source is `glue.rs`.
    pub files: Vec<File>,
    pub interface: Interface,
}

impl Code {
    fn of(program: &Program, language: Language) -> Self {
        let files = match language {
            Language::C => qestim_printer::render(program, language),
            Language::Rust => vec![qestim_printer::render_rust_without_accessors(program)],
        };
        Self {
            mcu: program.mcu,
            language,
            files,
            interface: Interface::of(program, language),
        }
    }
}

/// What another build of a program costs, and how well it agrees.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Baseline {
    #[serde(flatten)]
    pub cost: Cost,
    /// Per output, the largest gap to the fixed-point program, in SI units.
    pub largest_gaps: Vec<f64>,
}

/// Enough steps for a fair mean, and few enough to emulate in seconds. A particle filter does the
/// work of a step for each particle, and an array part of it for each member.
pub fn usual_steps(program: &Program) -> usize {
    let lengths = program
        .slots
        .iter()
        .filter_map(|it| Some(it.length? / it.members.unwrap_or(1).min(8)));
    (1000 / lengths.max().unwrap_or(1).max(1)).max(4)
}

/// Runs the C of `program` on its core, one step per row of input counts.
///
/// It is an error if any output or flag differs from the interpreter's. The program must have
/// passed the checker.
pub fn measure(program: &Program, rows: &[Vec<i32>]) -> Result<Cost, Error> {
    measure_in(Language::C, program, rows)
}

/// As [`measure`], in either language.
pub fn measure_in(language: Language, program: &Program, rows: &[Vec<i32>]) -> Result<Cost, Error> {
    emulate_checked(language, program, rows).map(|(cost, ..)| cost)
}

/// As [`measure`], and also tells what flash the routines add.
pub fn measure_with_routines(
    program: &Program,
    rows: &[Vec<i32>],
) -> Result<(Cost, Routines), Error> {
    let (cost, firmware, _) = emulate_checked(Language::C, program, rows)?;
    let routines = Routines::of(&firmware, &Interface::of(program, Language::C).name)?;
    Ok((cost, routines))
}

/// As [`measure`], and also tells where the cycles go.
pub fn profile(program: &Program, rows: &[Vec<i32>]) -> Result<(Cost, Listing), Error> {
    let (cost, firmware, run) = emulate_checked(Language::C, program, rows)?;
    Ok((cost, Listing::new(&firmware, &run.tally)?))
}

/// Runs `code`, which does the work of `program` in other arithmetic.
///
/// It is an error if an output is ever ten times its `within` from the program's: code that does
/// less work must not pass for a baseline.
pub fn measure_baseline(
    code: &Code,
    program: &Program,
    rows: &[Vec<i32>],
) -> Result<Baseline, Error> {
    if code.interface.outputs.len() != program.outputs.len() {
        return Err(Error::Firmware("its outputs are not the program's".into()));
    }
    check_rows(program.inputs.len(), rows)?;
    let (cost, _, run) = emulate(code, rows)?;
    let largest_gaps = agreement::gaps(program, rows, &run.results)?;
    Ok(Baseline { cost, largest_gaps })
}

/// [`measure_baseline`] for `float`, the f32 build of the spec that `program` was compiled from.
pub fn measure_f32(
    language: Language,
    float: &Program,
    program: &Program,
    rows: &[Vec<i32>],
) -> Result<Baseline, Error> {
    measure_baseline(&Code::of(float, language), program, rows)
}

/// Runs `code` with no check of what it computes, and gives each step's outputs and then its status.
pub fn measure_unchecked(code: &Code, rows: &[Vec<i32>]) -> Result<(Cost, Vec<Vec<i32>>), Error> {
    emulate(code, rows).map(|(cost, _, run)| (cost, run.results))
}

fn emulate_checked(
    language: Language,
    program: &Program,
    rows: &[Vec<i32>],
) -> Result<(Cost, Firmware, Run), Error> {
    // avr-gcc would refuse a large state with a message of its own.
    let slots = program.slots.iter();
    let state: usize = (slots.map(|it| it.storage.bytes() * it.length.unwrap_or(1))).sum();
    let memory = &Core::of(program.mcu)?.memory;
    memory.fits("RAM", state as u64, memory.ram_bytes)?;

    let (cost, firmware, run) = emulate(&Code::of(program, language), rows)?;
    agreement::check(program, rows, &run.results)?;
    Ok((cost, firmware, run))
}

fn emulate(code: &Code, rows: &[Vec<i32>]) -> Result<(Cost, Firmware, Run), Error> {
    let core = Core::of(code.mcu)?;
    check_rows(code.interface.inputs.len(), rows)?;
    if code.language == Language::Rust && core.rust_target.is_none() {
        return Err(Error::NoRustTarget(code.mcu));
    }
    let firmware = Firmware::build(code, core)?;
    let run = match &core.board {
        Some(board) => qemu::run(&firmware, board, rows)?,
        None => simavr::run(&firmware, rows)?,
    };
    firmware.check_stack(run.stack_bytes)?;
    let cost = Cost {
        counting: core.counting,
        method: core.method,
        compiler: firmware.compiler.clone(),
        steps: rows.len(),
        mean_cycles: run.tally.steps.iter().sum::<u64>() as f64 / rows.len() as f64,
        worst_cycles: run.tally.steps.iter().copied().max().unwrap_or(0),
        flash_bytes: firmware.sizes.flash,
        state_bytes: firmware.sizes.state,
        global_bytes: firmware.sizes.globals,
        stack_bytes: run.stack_bytes.max(firmware.frame_bytes),
    };
    Ok((cost, firmware, run))
}

fn check_rows(expected: usize, rows: &[Vec<i32>]) -> Result<(), Error> {
    match rows.iter().position(|row| row.len() != expected) {
        Some(index) => Err(Error::RowWidth {
            row: index + 1,
            found: rows[index].len(),
            expected,
        }),
        None if rows.is_empty() => Err(Error::NoRows),
        None => Ok(()),
    }
}
