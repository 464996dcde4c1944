//! Gives everything in a program a legal name of its own, as near to the spec's as it can be.

use crate::c::flash;
use crate::reserved::{ascii, identifier, is_reserved, spell};
use crate::usage::Usage;
use crate::{Language, describe};
use qestim_codegen::Program;
use qestim_codegen::program::{Body, Flag, Port};
use std::collections::{BTreeMap, BTreeSet};

/// What the C templates and printer declare after the estimator's prefix.
const C_INTERFACE: [&str; 8] = [
    "t",
    "input_t",
    "output_t",
    "init",
    "step",
    "save",
    "restore",
    "self_test",
];
const C_PRIVATE: [&str; 23] = [
    "saved_word",
    "float_code",
    "coded_float",
    "expm1",
    "float_assumptions_t",
    "bits",
    "put_bits",
    "word",
    "put_word",
    "crc",
    "checksum",
    "load_exact",
    "load_portable",
    "u16",
    "i16",
    "min",
    "max",
    "abs",
    "limit_wide",
    "shift_down",
    "shift_up",
    "wide_product",
    "assumptions_t",
];
const C_LOCALS: [&str; 5] = ["self", "in", "out", "status", "bytes"];

/// What the Rust template declares, and the prelude's variants, which `let` would match against.
const RUST_ITEMS: [&str; 15] = [
    "saved_word",
    "float_code",
    "coded_float",
    "SAVED_SIZE",
    "bits_at",
    "put_bits",
    "word",
    "put_word",
    "crc",
    "checksum",
    "Estimator",
    "Input",
    "Output",
    "bounded",
    "limit_wide",
];
const RUST_LOCALS: [&str; 9] = [
    "status", "bytes", "saved", "input", "out", "Some", "None", "Ok", "Err",
];

pub struct Names {
    /// The files' name, without the extension.
    pub stem: String,
    /// C's prefix, or Rust's module.
    pub estimator: String,
    /// Per port. The members of an array share theirs.
    pub inputs: Vec<PortNames>,
    pub outputs: Vec<PortNames>,
    pub slots: Vec<String>,
    pub tables: Vec<TableNames>,
    pub helpers: Vec<String>,
    pub routines: Vec<String>,
    /// What stands before the name of a constant.
    pub constant_prefix: String,
    /// All that a local must not hide.
    outer: Scope,
}

#[derive(Clone)]
pub struct PortNames {
    pub field: String,
    /// The constants that hold the ends of its range.
    pub min: String,
    pub max: String,
}

pub struct TableNames {
    pub array: String,
    /// The type of a row, where there are several columns.
    pub row: String,
    pub columns: Vec<String>,
}

impl Names {
    pub fn new(program: &Program, language: Language) -> Self {
        match language {
            Language::C => Self::for_c(program),
            Language::Rust => Self::for_rust(program),
        }
    }

    pub fn flag(&self, flag: Flag) -> String {
        format!("{}{}", self.constant_prefix, describe::flag(flag).0)
    }

    /// Distinct across the whole body, so that none shadows another.
    pub fn locals(&self, body: &Body) -> Vec<String> {
        let wanted = body.locals.iter().map(|local| &local.name);
        self.outer.clone().claim_all(wanted)
    }

    fn for_c(program: &Program) -> Self {
        let mut prefix = identifier(&program.name, Language::C);
        if prefix.starts_with('_') {
            prefix.insert(0, 'v');
        }
        if is_reserved(&format!("{prefix}_t"), Language::C) {
            prefix += "_estimator";
        }
        let prefixed = |name: &str| format!("{prefix}_{name}");
        let constant_prefix = prefixed("").to_uppercase();

        let mut outer = Scope::new(Language::C);
        outer.keep(C_INTERFACE.map(prefixed));
        outer.keep(["H", "SAVED_SIZE", "STEP_ONLY"].map(|it| format!("{constant_prefix}{it}")));
        outer.keep([flash::attribute(&prefix)]);
        let routines = outer.claim_all(routine_names(program).map(|it| prefixed(it)));
        outer.keep(describe::FLAGS.map(|it| format!("{constant_prefix}{}", describe::flag(it).0)));
        let input_limits = outer.claim_limits(&program.inputs, &constant_prefix);
        let output_limits = outer.claim_limits(&program.outputs, &constant_prefix);
        // A field must avoid the header's macros, and in C++ its types too.
        let fields = outer.clone();

        outer.keep(C_PRIVATE.map(prefixed));
        outer.keep(flash::TYPES.map(|(ty, _)| flash::reader(&prefix, ty)));
        outer.keep(C_LOCALS);
        outer.keep((Usage::of_step(program).math.iter()).map(|it| it.definition().0));
        let helpers = outer.claim_all(program.helpers.iter().map(|it| prefixed(&it.name)));
        let tables = program.tables.iter().map(|table| {
            let array = outer.claim(&prefixed(&table.name));
            TableNames {
                row: outer.claim(&format!("{array}_row_t")),
                array,
                columns: fields.members(table.columns.iter().map(|it| &it.name)),
            }
        });
        Self {
            stem: ascii(&program.name),
            inputs: port_names(
                &program.inputs,
                fields.members(names_of(&program.inputs)),
                input_limits,
            ),
            outputs: port_names(
                &program.outputs,
                fields.members(names_of(&program.outputs)),
                output_limits,
            ),
            slots: fields.members(program.slots.iter().map(|it| &it.name)),
            tables: tables.collect(),
            helpers,
            routines,
            estimator: prefix,
            constant_prefix,
            outer,
        }
    }

    fn for_rust(program: &Program) -> Self {
        let empty = Scope::new(Language::Rust);
        // The limits are associated constants, which share a namespace with the accessors.
        let ports = |ports: &[Port], own_fields: &[&str]| {
            let mut scope = empty.clone();
            scope.keep(own_fields.iter().copied());
            let fields = scope.claim_all(names_of(ports));
            port_names(ports, fields, scope.claim_limits(ports, ""))
        };

        let mut outer = empty.clone();
        outer.keep(RUST_ITEMS);
        outer.keep(RUST_LOCALS);
        outer.keep(describe::FLAGS.map(|flag| describe::flag(flag).0));
        let helpers = outer.claim_all(program.helpers.iter().map(|it| &it.name));
        let tables = program.tables.iter().map(|table| {
            let array = outer.claim(&ascii(&table.name).to_uppercase());
            TableNames {
                row: outer.claim(&format!("{}Row", camel_case(&array))),
                array,
                columns: empty.members(table.columns.iter().map(|it| &it.name)),
            }
        });
        Self {
            stem: ascii(&program.name),
            estimator: empty.clone().claim(&program.name),
            inputs: ports(&program.inputs, &[]),
            outputs: ports(&program.outputs, &["status"]),
            slots: empty.members(program.slots.iter().map(|it| &it.name)),
            tables: tables.collect(),
            helpers,
            routines: empty.members(routine_names(program)),
            constant_prefix: String::new(),
            outer,
        }
    }
}

fn routine_names(program: &Program) -> impl Iterator<Item = &String> {
    let routines = program.upkeep.iter().flat_map(|it| &it.routines);
    routines.map(|routine| &routine.name)
}

/// Each field of a struct, with the port of its first member.
pub fn fields<'a>(
    ports: &'a [Port],
    names: &'a [PortNames],
) -> impl Iterator<Item = (&'a Port, &'a PortNames)> {
    ports.iter().zip(names).filter(|it| it.0.shape.index() == 0)
}

/// Per field.
fn names_of(ports: &[Port]) -> impl Iterator<Item = &str> {
    ports
        .iter()
        .filter(|it| it.shape.index() == 0)
        .map(Port::field)
}

fn port_names(ports: &[Port], fields: Vec<String>, limits: Vec<[String; 2]>) -> Vec<PortNames> {
    let pairs = fields.into_iter().zip(limits);
    let names = pairs.map(|(field, [min, max])| PortNames { field, min, max });
    let firsts = ports.iter().filter(|it| it.shape.index() == 0);
    (names.zip(firsts))
        .flat_map(|(names, port)| vec![names; port.shape.size().unwrap_or(1)])
        .collect()
}

fn camel_case(upper_snake: &str) -> String {
    let words = upper_snake
        .split('_')
        .filter_map(|it| it.split_at_checked(1));
    let words = words.map(|(initial, rest)| initial.to_owned() + &rest.to_lowercase());
    words.collect()
}

/// A namespace that hands out each name once.
#[derive(Clone)]
struct Scope {
    language: Language,
    taken: BTreeSet<String>,
    /// The last number put after each name, so that many repeats take linear time.
    repeats: BTreeMap<String, usize>,
}

impl Scope {
    fn new(language: Language) -> Self {
        Self {
            language,
            taken: BTreeSet::new(),
            repeats: BTreeMap::new(),
        }
    }

    fn keep(&mut self, names: impl IntoIterator<Item = impl Into<String>>) {
        self.taken.extend(names.into_iter().map(Into::into));
    }

    fn take(&mut self, name: &str) -> Option<String> {
        let is_free = !is_reserved(name, self.language) && self.taken.insert(name.to_owned());
        is_free.then(|| spell(name, self.language))
    }

    /// `wanted` itself, or else `wanted_` for a reserved word, or else `wanted_2` and so on.
    fn claim(&mut self, wanted: &str) -> String {
        let wanted = identifier(wanted, self.language);
        if let Some(name) = self.take(&wanted) {
            return name;
        }
        if is_reserved(&wanted, self.language)
            && let Some(name) = self.take(&format!("{wanted}_"))
        {
            return name;
        }
        let stem = wanted.trim_end_matches('_');
        loop {
            let repeat = self.repeats.entry(stem.to_owned()).or_insert(1);
            *repeat += 1;
            let numbered = format!("{stem}_{repeat}");
            if let Some(name) = self.take(&numbered) {
                return name;
            }
        }
    }

    /// Names that can stay as they are go first, so that no escaped name displaces one of them.
    fn claim_all(&mut self, wanted: impl Iterator<Item = impl AsRef<str>>) -> Vec<String> {
        let first_round = wanted.map(|wanted| {
            let name = wanted.as_ref();
            let is_legal = identifier(name, self.language) == name;
            is_legal.then(|| self.take(name)).flatten().ok_or(wanted)
        });
        let first_round: Vec<_> = first_round.collect();
        let names = first_round.into_iter();
        let names = names.map(|name| name.unwrap_or_else(|wanted| self.claim(wanted.as_ref())));
        names.collect()
    }

    /// The fields of a struct, which take nothing from this scope.
    fn members(&self, wanted: impl Iterator<Item = impl AsRef<str>>) -> Vec<String> {
        self.clone().claim_all(wanted)
    }

    fn claim_limits(&mut self, ports: &[Port], prefix: &str) -> Vec<[String; 2]> {
        let limits = names_of(ports).map(|name| {
            let name = ascii(name).to_uppercase();
            ["MIN", "MAX"].map(|end| self.claim(&format!("{prefix}{name}_{end}")))
        });
        limits.collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_escaped_name_never_displaces_a_legal_one() {
        let wanted = ["int", "int_", "x", "x", "x_2", "register"];
        let names = Scope::new(Language::C).claim_all(wanted.iter());
        assert_eq!(names, ["int_2", "int_", "x", "x_3", "x_2", "register_"]);
    }

    #[test]
    fn rust_keywords_are_raw_where_they_can_be() {
        let names = Scope::new(Language::Rust).claim_all(["type", "type", "self"].iter());
        assert_eq!(names, ["r#type", "type_2", "self_"]);
    }
}
