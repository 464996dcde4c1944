//! Prints a program as C99 or `no_std` Rust.
//!
//! Every numerical choice is already made in the compiler's program. One printer spells its
//! arithmetic in either dialect, and templates hold the file around it.
//!
//! This is an inner part of qestim, and no public interface: any release may change it.

mod c;
mod cases;
mod comment;
mod describe;
mod dialect;
mod expression;
mod files;
mod hints;
mod layout;
mod names;
mod origin;
mod package;
mod reserved;
mod rust;
mod statement;
mod upkeep;
mod usage;

pub use files::{File, Presence, write_files};
pub use origin::Origin;
pub use package::Package;

use qestim_codegen::Program;
use qestim_codegen::program::Port;

/// The language to generate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Language {
    /// C99, as `NAME.h` and `NAME.c`.
    C,
    /// A `no_std` module, as `NAME.rs`.
    Rust,
}

/// The parts of a Rust module that need another crate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RustExtras {
    /// The outputs' accessors, which need `fixed`. On by default.
    pub accessors: bool,
    /// Whether the structs derive `defmt::Format`. Off by default.
    pub defmt: bool,
}

impl RustExtras {
    const NONE: Self = Self {
        accessors: false,
        defmt: false,
    };

    /// For the top of the file.
    fn needs(self) -> impl Iterator<Item = String> {
        let needs = [
            (
                self.accessors,
                "The accessors of Output need the crate fixed, version 1: cargo add fixed",
            ),
            (
                self.defmt,
                "The structs derive Format of the crate defmt: cargo add defmt",
            ),
        ];
        needs
            .into_iter()
            .filter(|it| it.0)
            .map(|it| it.1.to_owned())
    }
}

impl Default for RustExtras {
    fn default() -> Self {
        Self {
            accessors: true,
            ..Self::NONE
        }
    }
}

/// `NAME.h` and `NAME.c`, or `NAME.rs`, for a program that has passed the checker.
pub fn render(program: &Program, language: Language) -> Vec<File> {
    match language {
        Language::C => c::render(program, false),
        Language::Rust => vec![render_rust(program, RustExtras::default())],
    }
}

/// The C, with the comments that Frama-C needs to follow it.
pub fn render_for_audit(program: &Program) -> Vec<File> {
    c::render(program, true)
}

/// `NAME.rs` without the outputs' accessors, for a crate that does not depend on `fixed`.
pub fn render_rust_without_accessors(program: &Program) -> File {
    render_rust(program, RustExtras::NONE)
}

/// `NAME.rs`, with a choice of what needs other crates.
pub fn render_rust(program: &Program, extras: RustExtras) -> File {
    rust::render(program, extras)
}

/// How the generated code spells the spec's names, which differs where one is reserved.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Interface {
    /// In C, what stands before `_t`, `_init` and `_step`. In Rust, the name of the module.
    pub name: String,
    /// The fields of the input struct, in the program's order. A member of an array is `x[0]`.
    pub inputs: Vec<String>,
    /// The fields of the output struct, in the program's order.
    pub outputs: Vec<String>,
}

impl Interface {
    pub fn of(program: &Program, language: Language) -> Self {
        let names = names::Names::new(program, language);
        let fields = |ports: &[Port], names: Vec<names::PortNames>| {
            let field = |(port, names): (&Port, names::PortNames)| match port.shape.size() {
                Some(_) => format!("{}[{}]", names.field, port.shape.index()),
                None => names.field,
            };
            ports.iter().zip(names).map(field).collect()
        };
        Self {
            name: names.estimator,
            inputs: fields(&program.inputs, names.inputs),
            outputs: fields(&program.outputs, names.outputs),
        }
    }

    /// What stands between the braces of Rust's `Input`, given the code for each count by its place.
    #[doc(hidden)]
    pub fn input_fields(&self, count: impl Fn(usize) -> String) -> String {
        let all: Vec<_> = self
            .inputs
            .iter()
            .map(|it| {
                it.split_once('[')
                    .map_or((&it[..], false), |it| (it.0, true))
            })
            .enumerate()
            .collect();
        let field = |members: &[(usize, (&str, bool))]| {
            let ((name, is_array), counts) = (
                members[0].1,
                Vec::from_iter(members.iter().map(|it| count(it.0))).join(", "),
            );
            if is_array {
                format!("{name}: [{counts}]")
            } else {
                format!("{name}: {counts}")
            }
        };
        Vec::from_iter(all.chunk_by(|a, b| a.1 == b.1).map(field)).join(", ")
    }
}
