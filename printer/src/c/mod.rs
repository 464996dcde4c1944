//! `NAME.h` and `NAME.c`.

pub mod flash;
mod syntax;
mod upkeep;

use crate::comment::{c_block, wrap};
use crate::dialect::Dialect;
use crate::expression::Printer;
use crate::layout::{Doc, Lines, aligned_rows};
use crate::names::{self, Names, PortNames, TableNames};
use crate::usage::Usage;
use crate::{File, Language, describe};
use askama::Template;
use qestim_codegen::program::{Body, Helper, LocalId, Math, Port, Table, Type};
use qestim_codegen::{Mcu, Program};
use std::collections::BTreeSet;
use syntax::{C, local_type, storage_type};

#[derive(Template)]
#[template(path = "header.h.jinja", escape = "none")]
struct Header<'a> {
    banner: &'a str,
    prefix: &'a str,
    guard: String,
    flags: String,
    limits: String,
    input_fields: String,
    output_fields: String,
    state_fields: String,
    schedule: String,
    step_signature: &'a str,
    upkeep: String,
}

#[derive(Template)]
#[template(path = "source.c.jinja", escape = "none")]
struct Source<'a> {
    banner: &'a str,
    stem: &'a str,
    prefix: &'a str,
    /// Empty for a program in integers.
    floats: String,
    intrinsics: String,
    bytewise: bool,
    /// The tables and the helpers.
    definitions: Vec<String>,
    init: String,
    step_signature: &'a str,
    step: String,
    upkeep: String,
}

#[derive(Template)]
#[template(path = "intrinsics.c.jinja", escape = "none")]
struct Intrinsics<'a> {
    prefix: &'a str,
    uses: &'a Usage,
}

#[derive(Template)]
#[template(path = "float.c.jinja", escape = "none")]
struct Floats<'a> {
    prefix: &'a str,
    uses: &'a Usage,
    /// The spec's names that `<math.h>` may have taken.
    reclaimed: BTreeSet<String>,
}

/// The macros without arguments that a `<math.h>` may define, and how the names of others start.
const MATH_MACROS: &str = "DOMAIN HUGE INFINITY MAXFLOAT NAN OVERFLOW PLOSS SING TLOSS UNDERFLOW \
    math_errhandling signgam";
const MATH_MACRO_STARTS: [&str; 6] = ["DBL_", "FLT_", "FP_", "HUGE_", "MATH_", "M_"];

pub fn render(program: &Program, for_audit: bool) -> Vec<File> {
    let names = &Names::new(program, Language::C);
    let (stem, prefix) = (&names.stem, &names.estimator);
    let parts = Parts {
        program,
        names,
        dialect: C {
            prefix,
            tables_in_flash: program.mcu == Mcu::Avr,
            bytewise: program.mcu == Mcu::Avr,
            for_audit,
        },
    };
    let banner = &c_block("/*", &wrap(&describe::banner(program), 0)).join("\n");
    let step_signature = &parts.step_signature();
    let (uses, all_uses) = (Usage::of_step(program), Usage::of_program(program));
    let around = program.upkeep.as_ref().map(|upkeep| {
        let uses = &all_uses.beyond(&uses);
        let intrinsics = Intrinsics { prefix, uses }.to_string().trim().to_owned();
        let intrinsics = Some(intrinsics).filter(|it| !it.is_empty());
        parts.upkeep(
            upkeep,
            intrinsics
                .into_iter()
                .chain(parts.definitions(uses))
                .collect(),
        )
    });
    let [header_upkeep, source_upkeep] = around.unwrap_or_default();
    let header = Header {
        upkeep: header_upkeep,
        banner,
        prefix,
        guard: format!("{}_H", prefix.to_uppercase()),
        flags: parts.flags(),
        limits: parts.limits(),
        input_fields: port_fields(&program.inputs, &names.inputs),
        output_fields: port_fields(&program.outputs, &names.outputs),
        state_fields: parts.state_fields(),
        schedule: describe::schedule(program),
        step_signature,
    };
    let source = Source {
        banner,
        stem,
        prefix,
        definitions: (parts.flash_readers(&all_uses).into_iter())
            .chain(parts.definitions(&uses))
            .collect(),
        floats: parts.floats(&all_uses),
        bytewise: parts.dialect.bytewise,
        init: parts.init(),
        step_signature,
        step: parts.step(&uses),
        intrinsics: Intrinsics {
            prefix,
            uses: &uses,
        }
        .to_string(),
        upkeep: source_upkeep,
    };
    let file = |extension, text| File {
        name: format!("{stem}.{extension}"),
        text,
    };
    let [header, source] = [format!("{header}\n"), format!("{source}\n")];
    vec![file("h", header), file("c", source)]
}

/// Prints the pieces that the templates take.
struct Parts<'a> {
    program: &'a Program,
    names: &'a Names,
    dialect: C<'a>,
}

impl Parts<'_> {
    /// The tables and the helpers.
    fn definitions(&self, uses: &Usage) -> Vec<String> {
        let Self { program, names, .. } = self;
        let tables = uses.tables.iter();
        let tables = tables.map(|&it| table(&program.tables[it], &names.tables[it], &self.dialect));
        let helpers = uses.helpers.iter();
        let helpers = helpers.map(|&it| self.helper(&program.helpers[it], &names.helpers[it]));
        tables.chain(helpers).collect()
    }

    fn floats(&self, uses: &Usage) -> String {
        if !uses.floats {
            return String::new();
        }
        let (names, bodies) = (self.names, self.program.entry_points());
        let ports = names.inputs.iter().chain(&names.outputs);
        let columns = names.tables.iter().flat_map(|it| &it.columns);
        let fields = ports.map(|it| &it.field).chain(&names.slots).chain(columns);
        let all = (fields.cloned()).chain(bodies.iter().flat_map(|it| names.locals(it.1)));
        let is_macro = |name: &String| {
            MATH_MACROS.split(' ').any(|it| it == name)
                || MATH_MACRO_STARTS.iter().any(|it| name.starts_with(it))
        };
        let floats = Floats {
            prefix: self.dialect.prefix,
            uses,
            reclaimed: all.filter(is_macro).collect(),
        };
        floats.to_string()
    }

    fn flash_readers(&self, uses: &Usage) -> Option<String> {
        let storage = |&(table, column): &(usize, usize)| {
            storage_type(self.program.tables[table].columns[column].storage)
        };
        let types: Vec<_> = uses.columns.iter().map(storage).collect();
        (self.dialect.tables_in_flash && !types.is_empty())
            .then(|| flash::definitions(self.dialect.prefix, &types))
    }

    fn flags(&self) -> String {
        let mut lines = Lines::default();
        for flag in describe::FLAGS {
            document(&mut lines, &[describe::flag(flag).1]);
            let (name, bit) = (self.names.flag(flag), flag as u32);
            lines.push(format!("#define {name} ((uint32_t)0x{bit:X}U)"));
        }
        lines.finish()
    }

    fn limits(&self) -> String {
        let inputs = names::fields(&self.program.inputs, &self.names.inputs);
        let outputs = names::fields(&self.program.outputs, &self.names.outputs);
        let mut lines = Lines::default();
        for (port, names) in inputs.chain(outputs) {
            for (name, count) in [(&names.min, port.min), (&names.max, port.max)] {
                let count = self.dialect.number(Type::Int, count);
                lines.push(format!("#define {name} ((int32_t){count})"));
            }
        }
        lines.finish()
    }

    fn state_fields(&self) -> String {
        let mut slots: Vec<_> = self.program.slots.iter().zip(&self.names.slots).collect();
        // Thumb-1 reaches a narrow field in one instruction only if it lies near the start.
        slots.sort_by_key(|(slot, _)| (slot.length.is_some(), slot.storage.bytes()));
        fields(slots.into_iter().map(|(slot, name)| {
            let length = slot.length.map(|it| format!("[{it}]")).unwrap_or_default();
            let field = format!("{} {name}{length};", storage_type(slot.storage));
            (describe::slot(slot), field)
        }))
    }

    fn init(&self) -> String {
        let mut lines = Lines::at_depth(1);
        for (slot, name) in self.program.slots.iter().zip(&self.names.slots) {
            let initial = self.dialect.number(slot.storage.ty(), slot.initial);
            match slot.length {
                None => {
                    let value =
                        describe::quantity(slot.origin + slot.value_of(slot.initial), &slot.unit);
                    let code = format!("self->{name} = {initial};");
                    let pushed = match slot.lsb == 1.0 || slot.initial == 0 {
                        true => Err(code.into()),
                        false => lines.push_beside(code.into(), format!("/* {value} */")),
                    };
                    pushed.unwrap_or_else(|code| lines.push(code));
                }
                Some(length) => lines.extend([
                    self.dialect.loop_head("i", length),
                    format!("    self->{name}[i] = {initial};"),
                    "}".to_owned(),
                ]),
            }
        }
        if self.program.slots.is_empty() {
            lines.push("self->unused = 0;");
        }
        lines.finish()
    }

    fn step_signature(&self) -> String {
        let prefix = self.dialect.prefix;
        let parameters = [
            format!("{prefix}_t *self"),
            format!("const {prefix}_input_t *in"),
            format!("{prefix}_output_t *out"),
        ];
        let opener = format!("uint32_t {prefix}_step(");
        let mut lines = Lines::default();
        lines.push(Doc::list(opener, parameters.map(Doc::from), ")"));
        lines.finish()
    }

    fn step(&self, uses: &Usage) -> String {
        let used = [
            ("self", uses.slots),
            ("in", uses.inputs),
            ("out", uses.outputs),
        ];
        self.statements(&self.printer(&self.program.step), &used, true)
    }

    fn printer<'a>(&'a self, body: &'a Body) -> Printer<'a> {
        Printer::new(self.program, self.names, &self.dialect, body)
    }

    /// The inside of an entry point. `used` says of its pointers whether it needs them.
    fn statements(&self, printer: &Printer, used: &[(&str, bool)], gives_status: bool) -> String {
        let mut lines = Lines::at_depth(1);
        lines.extend(gives_status.then(|| "uint32_t status = 0U;".to_owned()));
        let unused = used.iter().filter(|(_, is_used)| !is_used);
        lines.extend(unused.filter_map(|(name, _)| self.dialect.discard(name)));
        printer.function_body(None, &mut lines);
        if gives_status {
            lines.part();
            lines.push("return status;");
        }
        lines.finish()
    }

    fn helper(&self, helper: &Helper, name: &str) -> String {
        let printer = self.printer(&helper.body);
        let parameters = printer.locals.iter().zip(&helper.body.locals);
        let parameters = parameters.take(helper.parameters);
        let mut declared: Vec<Doc> = (parameters.clone())
            .map(|(name, local)| format!("{} {name}", local_type(local.ty)).into())
            .collect();
        if declared.is_empty() {
            declared.push("void".into());
        }
        let mut lines = Lines::default();
        document(&mut lines, &[&helper.doc]);
        lines.push(Doc::list(format!("static int32_t {name}("), declared, ")"));
        lines.push("{");
        lines.depth = 1;
        let usage = Usage::of_function(&helper.body.statements, Some(&helper.result));
        for (index, (name, _)) in parameters.enumerate() {
            if !usage.locals_read.contains(&LocalId(index)) {
                lines.extend(self.dialect.discard(name));
            }
        }
        printer.function_body(Some(&helper.result), &mut lines);
        lines.finish() + "\n}"
    }
}

fn document(lines: &mut Lines, paragraphs: &[impl AsRef<str>]) {
    let text = wrap(paragraphs, lines.depth);
    if text.iter().any(|line| !line.is_empty()) {
        lines.extend(c_block("/**", &text));
    }
}

/// The inside of a struct, from each field's description and declaration.
fn fields(fields: impl ExactSizeIterator<Item = (Vec<String>, String)>) -> String {
    let mut lines = Lines::at_depth(1);
    if fields.len() == 0 {
        lines.push("uint8_t unused; /* C has no empty struct. */");
    }
    for (description, declaration) in fields {
        document(&mut lines, &description);
        lines.push(declaration);
    }
    lines.finish()
}

fn port_fields(ports: &[Port], names: &[PortNames]) -> String {
    let field = |(port, names): (&Port, &PortNames)| {
        let size = port
            .shape
            .size()
            .map(|it| format!("[{it}]"))
            .unwrap_or_default();
        (
            describe::port(port),
            format!("int32_t {}{size};", names.field),
        )
    };
    fields(Vec::from_iter(names::fields(ports, names).map(field)).into_iter())
}

fn table(table: &Table, names: &TableNames, dialect: &C) -> String {
    let mut lines = Lines::default();
    let rows = aligned_rows(table, dialect);
    let (element, rows): (&str, Vec<String>) = match table.columns.as_slice() {
        [only] => (storage_type(only.storage), rows.concat()),
        columns => {
            lines.push("typedef struct {");
            for (column, name) in columns.iter().zip(&names.columns) {
                lines.push(format!("    {} {name};", storage_type(column.storage)));
            }
            lines.push(format!("}} {};", names.row));
            lines.part();
            let rows = rows.iter().map(|cells| format!("{{{}}}", cells.join(", ")));
            (&names.row, rows.collect())
        }
    };
    document(&mut lines, &[&table.doc]);
    let (array, length) = (&names.array, rows.len());
    let place = match dialect.tables_in_flash {
        true => format!(" {}", flash::attribute(dialect.prefix)),
        false => String::new(),
    };
    lines.push(format!(
        "static const {element} {array}[{length}]{place} = {{"
    ));
    lines.depth = 1;
    lines.fill(&rows);
    lines.finish() + "\n};"
}
