//! `qestim new`

use crate::args::New;
use crate::console;
use crate::failure::Failure;
use qestim_dsl::library::{self, CELLS, ESTIMATORS, EXAMPLES, Entry, GAUGES};
use qestim_report::Table;
use serde_json::json;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

pub fn new(args: &New) -> Result<(), Failure> {
    let (name, text) = match (&args.cell, &args.estimator, args.gauge.or(args.example)) {
        (Some(cell), Some(estimator), _) => (estimator.name, library::starter(cell, estimator)),
        (_, _, Some(whole)) => (whole.name, whole.text().to_owned()),
        _ => return print_choices(args.json),
    };
    let path = (args.out.clone()).unwrap_or_else(|| format!("{name}.est").into());
    let shown = path.display();
    match create(&path, &text) {
        Ok(()) if args.json => console::print_json(&json!({ "files": [shown.to_string()] })),
        Ok(()) => console::print(&format!("wrote {shown}\nnext: qestim verify {shown}")),
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Err(Failure::Work(format!(
            "{shown} already exists\n  help: name another file with `--out`"
        ))),
        Err(error) => Err(Failure::writing(shown, &error)),
    }
}

fn print_choices(as_json: bool) -> Result<(), Failure> {
    if as_json {
        let list = |entries: &[Entry]| {
            Vec::from_iter(
                (entries.iter()).map(|it| json!({ "name": it.name, "summary": it.summary })),
            )
        };
        return console::print_json(&json!({
            "cells": list(CELLS),
            "estimators": list(ESTIMATORS),
            "gauges": list(GAUGES),
            "examples": list(EXAMPLES),
        }));
    }
    console::print(&format!(
        "qestim new --cell NAME --estimator NAME [--out FILE]\n\
         qestim new --gauge NAME [--out FILE]\n\
         qestim new --example NAME [--out FILE]\n{}\n{}\n{}\n{}",
        list("CELL", CELLS),
        list("ESTIMATOR", ESTIMATORS),
        list("GAUGE", GAUGES),
        list("EXAMPLE", EXAMPLES)
    ))
}

fn list(title: &str, entries: &[Entry]) -> String {
    let mut table = Table::new([title, ""]);
    for entry in entries {
        table.push([entry.name, entry.summary].map(str::to_owned));
    }
    table.render()
}

fn create(path: &Path, text: &str) -> io::Result<()> {
    let mut file = File::create_new(path)?;
    let written = file
        .write_all(text.as_bytes())
        .and_then(|()| file.sync_all());
    written.inspect_err(|_| {
        // Half a spec would block the next try, and the first error is the one to report.
        let _ = fs::remove_file(path);
    })
}
