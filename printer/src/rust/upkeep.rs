//! The routines, the saved state and the self-test in Rust.

use super::syntax::Rust;
use super::{CODE_ATTRIBUTES, documented};
use crate::expression::Printer;
use crate::layout::{Doc, Lines};
use crate::names::Names;
use crate::upkeep::{self, RESTORE_DOC, SAVE_DOC, SELF_TEST_DOC, Shared};
use crate::usage::Usage;
use askama::Template;
use qestim_codegen::Program;
use qestim_codegen::program::{Routine, Upkeep};

#[derive(Template)]
#[template(path = "upkeep.rs.jinja", escape = "none")]
struct Items {
    routines: Vec<String>,
    save: String,
    load_exact: String,
    load_portable: String,
    restore_doc: String,
    self_test_doc: String,
    shared: Shared,
}

pub fn items(program: &Program, upkeep: &Upkeep, names: &Names) -> String {
    let routines = upkeep.routines.iter().zip(&names.routines);
    let record_body = |body, gives_status| {
        let printer = Printer::new(program, names, &Rust::ROUTINE, body);
        statements(&printer.over_record(), gives_status)
    };
    let items = Items {
        routines: routines
            .map(|(it, name)| routine(program, names, it, name))
            .collect(),
        save: record_body(&upkeep.record.save, false),
        load_exact: record_body(&upkeep.record.load_exact, false),
        load_portable: record_body(&upkeep.record.load_portable, true),
        restore_doc: documented(1, &[RESTORE_DOC]).finish(),
        self_test_doc: documented(1, &[SELF_TEST_DOC]).finish(),
        shared: Shared::new(program, upkeep, names, &Rust::ROUTINE),
    };
    items.to_string()
}

fn routine(program: &Program, names: &Names, routine: &Routine, name: &str) -> String {
    let printer = Printer::new(program, names, &Rust::ROUTINE, &routine.body);
    let mut parameters = vec!["&mut self".to_owned()];
    parameters.extend(routine.takes_inputs.then(|| "input: &Input".to_owned()));
    let own = printer.locals.iter().take(routine.parameters.len());
    parameters.extend(own.map(|name| format!("{name}: i32")));
    let mut lines = documented(1, &upkeep::doc(routine, &printer.locals));
    let parameters = parameters.into_iter().map(Doc::from);
    lines.push(Doc::list(
        format!("pub fn {name}("),
        parameters,
        ") -> u32 {",
    ));
    format!("{}\n{}\n    }}", lines.finish(), statements(&printer, true))
}

fn statements(printer: &Printer, gives_status: bool) -> String {
    let mut lines = Lines::at_depth(2);
    let raises = Usage::of_function(&printer.body.statements, None).flags;
    lines.extend(raises.then(|| "let mut status = 0;".to_owned()));
    printer.function_body(None, &mut lines);
    lines.extend(gives_status.then(|| if raises { "status" } else { "0" }.to_owned()));
    lines.finish()
}
