//! Turns a compiled spec into the files that a user gets.

use crate::Spec;
use qestim_codegen::Program;
use qestim_printer::{File, Language, Origin, Package, RustExtras};
use qestim_printer::{render, render_for_audit, render_rust};

#[derive(Clone, Copy)]
pub enum Style {
    C {
        /// Whether it has the comments that Frama-C needs.
        for_audit: bool,
        package: Option<Package>,
    },
    Rust(RustExtras),
}

impl From<Language> for Style {
    fn from(language: Language) -> Self {
        match language {
            Language::C => Self::C {
                for_audit: false,
                package: None,
            },
            Language::Rust => Self::Rust(RustExtras::default()),
        }
    }
}

impl Spec {
    /// Each file names the spec's hash, and says `how` it is generated again.
    pub fn render(&self, program: &Program, style: Style, how: &str) -> Vec<File> {
        let mut files = match style {
            Style::C {
                for_audit: true, ..
            } => render_for_audit(program),
            Style::C { .. } => render(program, Language::C),
            Style::Rust(extras) => vec![render_rust(program, extras)],
        };
        if let Style::C {
            package: Some(package),
            ..
        } = style
        {
            files = package.wrap(program, files);
        }
        Origin::of(&self.model.sources).stamp(files, how)
    }
}
