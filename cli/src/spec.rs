//! Loads and compiles the spec that a command names, and prints the warnings.

use crate::args::Source;
use crate::console;
use crate::failure::Failure;
use crate::progress::during;
use qestim_codegen::Compiled;
use qestim_driver::{Checked, Spec};
use qestim_dsl::{Diagnostic, Diagnostics};
use qestim_printer::Language;

pub fn load(source: &Source) -> Result<Spec, Failure> {
    let spec = Spec::load(&source.spec, source.options())?;
    warn(&spec.locate(spec.model.warnings.clone()));
    Ok(spec)
}

pub fn compile(spec: &Spec) -> Result<Compiled, Failure> {
    let compiled = during("compiling", || spec.compile())?;
    warn(&spec.locate(compiled.warnings.clone()));
    Ok(compiled)
}

/// Prints every warning, the language's too.
pub fn check(spec: &Spec, language: Language) -> Result<Compiled, Failure> {
    let Checked { compiled, warnings } = during("compiling", || spec.check_for(language))?;
    warn(&warnings);
    Ok(compiled)
}

pub fn failure(spec: &Spec, error: Diagnostic) -> Failure {
    spec.locate(vec![error]).into()
}

fn warn(warnings: &Diagnostics) {
    if !warnings.items.is_empty() {
        console::diagnostics(warnings);
    }
}
