//! What both languages print alike of the code around the step.

use crate::describe;
use crate::dialect::{Dialect, Term};
use crate::expression::Printer;
use crate::layout::Lines;
use crate::names::{Names, PortNames, fields};
use qestim_codegen::Program;
use qestim_codegen::program::{Expr, LocalId, Place, Port, Routine, Upkeep};

pub const SAVE_DOC: &str =
    "Writes the whole state as bytes that are the same on any core, in C and in Rust.";
pub const RESTORE_DOC: &str = "Takes the state from bytes that an estimator of this name saved, even with another \
    spec, arithmetic or compiler. Values are found by name and unit, and those that were not saved start afresh. \
    More bytes than were saved do no harm. If they are corrupt, erased, cut short or another estimator's, it changes \
    nothing and returns false.";
pub const SELF_TEST_DOC: &str = "Replays built-in inputs on an estimator of its own, on the stack, and returns whether \
    the step, as compiled for this target, gave every expected bit.";

/// The parts of the record's and the self-test's code that the templates take.
pub struct Shared {
    pub saved_size: usize,
    pub header: [String; 4],
    /// That of version 1, and where its first checksum is.
    pub old_header: Option<([String; 3], usize)>,
    pub exact_words: usize,
    pub portable_end: usize,
    pub exact_end: usize,
    pub test: Option<Test>,
    /// Each field with its length, as for the slots.
    pub outputs: Vec<(String, Option<usize>)>,
    pub slots: Vec<(String, Option<usize>)>,
}

pub struct Test {
    pub steps: usize,
    /// Each field, its length, and its value in the row `row`, or for a member in the row `own`.
    pub inputs: Vec<(String, Option<usize>, String)>,
    pub checksum: String,
}

impl Shared {
    pub fn new(program: &Program, upkeep: &Upkeep, names: &Names, dialect: &dyn Dialect) -> Self {
        let (record, hex) = (&upkeep.record, |word: u32| format!("0x{word:08X}"));
        let mut printer = Printer::new(program, names, dialect, &program.step);
        printer.locals = vec!["row".to_owned(), "own".to_owned()];
        let cell = |table: usize, (column, (port, names)): (usize, (&Port, &PortNames))| {
            let size = port.shape.size();
            let row = Box::new(Expr::Read(Place::Local(LocalId(size.is_some().into()))));
            (
                names.field.clone(),
                size,
                flat(printer.expr(&Expr::Lookup { table, row, column })),
            )
        };
        let test = upkeep.self_test.as_ref().map(|test| Test {
            steps: test.steps,
            inputs: (fields(&program.inputs, &names.inputs).enumerate())
                .filter_map(|it| Some(cell(test.table?, it)))
                .collect(),
            checksum: hex(test.checksum),
        });
        let lengths = program.slots.iter().map(|slot| slot.length);
        Self {
            saved_size: 4 * (record.exact_end() + 1),
            header: record.header.map(hex),
            old_header: (record.old_header.as_ref()).map(|it| (it.words.map(hex), it.portable_end)),
            exact_words: record.exact_words,
            portable_end: record.portable_end(),
            exact_end: record.exact_end(),
            test,
            outputs: fields(&program.outputs, &names.outputs)
                .map(|it| (it.1.field.clone(), it.0.shape.size()))
                .collect(),
            slots: names.slots.iter().cloned().zip(lengths).collect(),
        }
    }
}

fn flat(term: Term) -> String {
    let mut lines = Lines::default();
    lines.push(term.doc);
    lines.finish()
}

/// `parameters` are the names that the routine's own have been given.
pub fn doc(routine: &Routine, parameters: &[String]) -> Vec<String> {
    let mut doc = routine.doc.clone();
    for (port, name) in routine.parameters.iter().zip(parameters) {
        doc.push(format!("`{name}`: {}", describe::port(port).join(" ")));
    }
    doc.push("Returns the status flags: 0 if all is well.".to_owned());
    doc
}
