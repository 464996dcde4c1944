//! `qestim build`

mod call;
mod depfile;

use crate::args::{Build, BuildArith, Lang};
use crate::console;
use crate::failure::Failure;
use crate::figures::declared;
use crate::{spec, trials};
use qestim_codegen::program::Port;
use qestim_codegen::{Arithmetic, Program};
use qestim_driver::verify::Request;
use qestim_driver::{Spec, Style};
use qestim_printer::{File, Presence, RustExtras, write_files};
use serde_json::{Value, json};
use std::path::PathBuf;

pub struct Built {
    program: Program,
    paths: Vec<String>,
    /// The estimated cycles of a step, if only a form that computes in software floats would do.
    dear_cycles: Option<f64>,
}

impl Built {
    pub fn describe(&self) -> String {
        let note = |cycles: f64| {
            format!(
                "\nnote: a step takes about {cycles:.0} cycles, since far cheaper formats failed the trials; \
                 `qestim explain` shows their gaps, and a `within` of twice those may allow them"
            )
        };
        format!(
            "wrote {}\n{}{}",
            self.paths.join("\nwrote "),
            scales(&self.program),
            self.dear_cycles.map(note).unwrap_or_default()
        )
    }
}

pub fn build(args: &Build) -> Result<(), Failure> {
    let built = generate(args)?;
    match (args.json, args.check) {
        (true, _) => console::print_json(&json!({
            "estimator": built.program.name,
            "mcu": built.program.mcu.name(),
            "files": built.paths,
            "inputs": built.program.inputs.iter().map(as_json).collect::<Value>(),
            "outputs": built.program.outputs.iter().map(as_json).collect::<Value>(),
        })),
        (false, false) => console::print(&built.describe()),
        (false, true) => Ok(()),
    }
}

pub fn generate(args: &Build) -> Result<Built, Failure> {
    refuse_conflicts(args)?;
    let mut options = args.source.options();
    if matches!(args.arith, BuildArith::F32) {
        options.arithmetic = Arithmetic::F32;
    }
    let spec = Spec::load(&args.source.spec, options)?;
    let compiled = spec::check(&spec, args.lang.into())?;
    if let Some(logs) = &args.verify {
        let request = Request::new(logs, args.flags.options(), &trials::Console);
        let trials = request.run(&spec, &compiled)?;
        if !args.json {
            trials::print(&spec.model, &trials)?;
        }
        trials::verdict(&spec.model, &trials)?;
    }
    let taken = compiled.search.rounds.get(compiled.search.taken);
    let dear = taken.filter(|it| it.is_dear);
    let (dear_cycles, program) = (dear.map(|it| it.cycles), compiled.program);
    if let Some(path) = (args.package).and_then(|it| it.foreign_file(&program, &args.out)) {
        return Err(Failure::Work(format!(
            "{} was not generated for `{}`, and the package would replace it\n  \
             help: give the package a folder of its own with --out, or delete that file",
            path.display(),
            program.name
        )));
    }
    let files = spec.render(&program, style(args), &call::canonical(args));
    let paths: Vec<_> = files.iter().map(|it| args.out.join(&it.name)).collect();
    match args.check {
        true => check(args, &files)?,
        false => write(args, &spec, &files, &paths)?,
    }
    let paths = paths.iter().map(|it| it.display().to_string()).collect();
    Ok(Built {
        program,
        paths,
        dear_cycles,
    })
}

fn as_json(port: &Port) -> Value {
    json!({
        "name": port.name,
        "unit": port.unit,
        "lsb": port.counts.lsb,
        "zero": port.counts.to_si(0),
        "min": port.counts.to_si(port.min),
        "max": port.counts.to_si(port.max),
    })
}

/// A wrong scale compiles without a warning, so it is said where it will be seen.
fn scales(program: &Program) -> String {
    let list = |ports: &[Port]| {
        let fields = ports.iter().filter(|it| it.shape.index() == 0);
        let each = fields.map(|it| {
            format!(
                "{} in steps of {}",
                declared(&it.name, it.shape),
                it.counts.written
            )
        });
        each.collect::<Vec<_>>().join(", ")
    };
    format!(
        "inputs: {}\noutputs: {}",
        list(&program.inputs),
        list(&program.outputs)
    )
}

fn refuse_conflicts(args: &Build) -> Result<(), Failure> {
    let why = if matches!(args.arith, BuildArith::F32) && args.verify.is_some() {
        "--verify checks fixed point only: leave it out, or leave out --arith f32"
    } else if matches!(args.lang, Lang::Rust) && args.package.is_some() {
        "--package wraps C only: leave it out, or leave out --lang rust"
    } else if matches!(args.lang, Lang::C) && args.defmt {
        "--defmt is for Rust only: leave it out, or add --lang rust"
    } else if matches!(args.lang, Lang::Rust) && args.audit {
        "--audit is for C only: leave it out, or leave out --lang rust"
    } else {
        return Ok(());
    };
    Err(Failure::Usage(why.to_owned()))
}

fn style(args: &Build) -> Style {
    let mut extras = RustExtras::default();
    extras.defmt = args.defmt;
    match args.lang {
        Lang::C => Style::C {
            for_audit: args.audit,
            package: args.package,
        },
        Lang::Rust => Style::Rust(extras),
    }
}

fn check(args: &Build, files: &[File]) -> Result<(), Failure> {
    let mut findings = String::new();
    for file in files {
        let path = args.out.join(&file.name);
        let presence = file.presence_in(&args.out);
        let unreadable = |error| Failure::Work(format!("cannot read {}: {error}", path.display()));
        let finding = match presence.map_err(unreadable)? {
            Presence::Current => continue,
            Presence::Stale => "stale",
            Presence::Missing => "missing",
        };
        findings += &format!("\n  {} is {finding}", path.display());
    }
    if findings.is_empty() {
        return Ok(());
    }
    Err(Failure::Work(format!(
        "the generated files are not up to date{findings}\n  help: run `{}`",
        call::from_here(args)
    )))
}

fn write(args: &Build, spec: &Spec, files: &[File], paths: &[PathBuf]) -> Result<(), Failure> {
    write_files(&args.out, files)
        .map_err(|error| Failure::writing(format!("into {}", args.out.display()), &error))?;
    if let Some(path) = &args.depfile {
        depfile::write(path, paths, &spec.model.sources)
            .map_err(|error| Failure::writing(path.display(), &error))?;
    }
    Ok(())
}
