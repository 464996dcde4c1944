//! `NAME.rs`. It has no inner attribute, so that `include!` can take it as well as `mod`.

mod syntax;
mod upkeep;

use crate::comment::{plain_markdown, rust_lines, wrap};
use crate::dialect::{Dialect, Term};
use crate::expression::Printer;
use crate::layout::{Doc, Lines, aligned_rows, group};
use crate::names::{Names, PortNames, TableNames, fields};
use crate::usage::{Usage, assignments};
use crate::{File, Language, RustExtras, describe};
use askama::Template;
use qestim_codegen::program::{LocalId, Port, Slot, Table};
use qestim_codegen::{Accessor, Program};
use syntax::{Rust, in_core, storage_type, typed};

/// For every item: a firmware need not use it, and its names are the spec's.
const ITEM_ATTRIBUTES: &str =
    "#[rustfmt::skip]\n#[allow(dead_code, nonstandard_style, clippy::pedantic)]";

/// For items with arithmetic, whose form the compiler chose for speed and has proven safe.
const CODE_ATTRIBUTES: &str = "#[rustfmt::skip]\n\
    #[allow(dead_code, nonstandard_style, unused_assignments, unused_variables)]\n\
    #[allow(clippy::all, clippy::pedantic, clippy::nursery, clippy::restriction)]";

#[derive(Template)]
#[template(path = "module.rs.jinja", escape = "none")]
struct Module {
    banner: String,
    derives_format: bool,
    flags: String,
    input_fields: Vec<String>,
    input_limits: Vec<String>,
    /// Each field as zeros, where the struct cannot derive `Default`.
    input_zeros: Option<String>,
    output_zeros: Option<String>,
    output_fields: Vec<String>,
    output_limits: Vec<String>,
    accessors: Vec<String>,
    estimator_doc: String,
    state_fields: Vec<String>,
    start_values: Vec<String>,
    schedule: String,
    step: String,
    uses: Usage,
    has_hints: bool,
    /// The tables and the helpers.
    definitions: Vec<String>,
}

pub fn render(program: &Program, extras: RustExtras) -> File {
    let names = &Names::new(program, Language::Rust);
    let inputs = || fields(&program.inputs, &names.inputs);
    let outputs = || fields(&program.outputs, &names.outputs);
    let slots = || program.slots.iter().zip(&names.slots);
    let (of_step, uses) = (Usage::of_step(program), Usage::of_program(program));
    let define = |uses: &Usage, dialect: &Rust| {
        let tables = uses.tables.iter();
        let tables = tables.map(|&it| table(&program.tables[it], &names.tables[it]));
        let helpers = uses.helpers.iter();
        let helpers = helpers.map(|&it| helper(program, names, it, dialect));
        tables.chain(helpers).collect::<Vec<String>>()
    };
    let mut definitions = define(&of_step, &Rust::STEP);
    definitions.extend(
        program
            .upkeep
            .as_ref()
            .map(|it| upkeep::items(program, it, names)),
    );
    definitions.extend(define(&uses.beyond(&of_step), &Rust::ROUTINE));

    let mut banner = describe::banner(program);
    if uses.math.iter().any(|&it| in_core(it).is_none()) {
        banner.push("The step needs the crate libm: cargo add libm".to_owned());
    }
    banner.extend(extras.needs());
    let mut about = program.doc.clone();
    about.push("It holds all that is kept between steps.".to_owned());
    let accessors = outputs().filter(|_| extras.accessors).filter_map(accessor);
    let module = Module {
        banner: rust_lines("//", &wrap(&banner, 0)).join("\n"),
        derives_format: extras.defmt,
        flags: flags(names),
        input_fields: inputs().map(port_field).collect(),
        input_limits: inputs().map(limits).collect(),
        input_zeros: zeros(&program.inputs, &names.inputs),
        output_zeros: zeros(&program.outputs, &names.outputs),
        output_fields: outputs().map(port_field).collect(),
        output_limits: outputs().map(limits).collect(),
        accessors: accessors.collect(),
        estimator_doc: documented(0, &about).finish(),
        state_fields: slots().map(state_field).collect(),
        start_values: slots().map(start_value).collect(),
        schedule: describe::schedule(program),
        step: step(program, names, &of_step),
        definitions,
        uses,
        has_hints: crate::hints::are_needed(program),
    };
    File {
        name: format!("{}.rs", names.stem),
        text: format!("{module}\n"),
    }
}

/// Lines that start with a doc comment.
fn documented(depth: usize, paragraphs: &[impl AsRef<str>]) -> Lines {
    let text = wrap(paragraphs, depth);
    let text: Vec<_> = text.iter().map(|line| plain_markdown(line)).collect();
    let mut lines = Lines::at_depth(depth);
    if text.iter().any(|line| !line.is_empty()) {
        lines.extend(rust_lines("///", &text));
    }
    lines
}

fn flags(names: &Names) -> String {
    let constants = describe::FLAGS.map(|flag| {
        let mut lines = documented(0, &[describe::flag(flag).1]);
        let (name, bit) = (names.flag(flag), flag as u32);
        lines.push("#[allow(dead_code)]");
        lines.push(format!("pub const {name}: u32 = 0x{bit:X};"));
        lines.finish()
    });
    constants.join("\n")
}

fn port_field((port, names): (&Port, &PortNames)) -> String {
    let mut lines = documented(1, &describe::port(port));
    lines.push(format!(
        "pub {}: {},",
        names.field,
        per_element(port.shape.size(), "i32")
    ));
    lines.finish()
}

/// Only arrays of up to 32 members have a default.
fn zeros(ports: &[Port], names: &[PortNames]) -> Option<String> {
    let zero = |(port, names): (&Port, &PortNames)| {
        format!("{}: {}", names.field, per_element(port.shape.size(), "0"))
    };
    let is_needed = ports.iter().any(|it| it.shape.size() > Some(32));
    is_needed.then(|| Vec::from_iter(fields(ports, names).map(zero)).join(", "))
}

fn limits((port, names): (&Port, &PortNames)) -> String {
    let mut lines = Lines::at_depth(1);
    let ends = [
        ("lowest", &names.min, port.min),
        ("highest", &names.max, port.max),
    ];
    for (end, name, count) in ends {
        lines.push(format!("/// The {end} count of `{}`.", names.field));
        lines.push(format!("pub const {name}: i32 = {count};"));
    }
    lines.finish()
}

fn accessor((port, names): (&Port, &PortNames)) -> Option<String> {
    let accessor = Accessor::of(port)?;
    let PortNames { field, min, max } = names;
    let (bits, fraction_bits) = (accessor.bits, accessor.fraction_bits);
    let ty = format!("::fixed::types::I{}F{fraction_bits}", bits - fraction_bits);
    let number = |value: i128| Term::number(value.to_string());
    let mut value = Term::atom(format!("i{}::from(count)", accessor.working_bits));
    if accessor.anchor != 0 {
        value = value.infix("-", number(accessor.anchor.into()));
    }
    value = value.infix("*", number(accessor.factor));
    value = value.infix("+", number(accessor.offset));
    if accessor.shift != 0 {
        value = value.infix(">>", number(accessor.shift.into()));
    }

    let summary = match port.unit.as_str() {
        "" => format!("`{field}` as a plain number."),
        unit => format!("`{field}` in {unit}."),
    };
    let mut lines = documented(1, &[summary]);
    lines.push("#[must_use]");
    let size = port.shape.size();
    lines.push(format!(
        "pub fn {field}(&self) -> {} {{",
        per_element(size, &ty)
    ));
    lines.depth = 2;
    let mut given = format!("self.{field}");
    if size.is_some() {
        lines.push(format!("{given}.map(|count| {{"));
        (given, lines.depth) = ("count".to_owned(), 3);
    }
    lines.push(format!(
        "let count = {given}.max(Self::{min}).min(Self::{max});"
    ));
    lines.push(group!["let bits =", Doc::Break(" "), value.doc, ";"]);
    let cast = match accessor.working_bits == bits {
        true => String::new(),
        false => format!(" as i{bits}"),
    };
    lines.push(format!("{ty}::from_bits(bits{cast})"));
    lines.depth = 2;
    lines.extend(size.map(|_| "})".to_owned()));
    Some(lines.finish() + "\n    }")
}

/// `element`, or an array of them if there is a length.
fn per_element(length: Option<usize>, element: &str) -> String {
    match length {
        Some(length) => format!("[{element}; {length}]"),
        None => element.to_owned(),
    }
}

fn state_field((slot, name): (&Slot, &String)) -> String {
    let mut lines = documented(1, &describe::slot(slot));
    let ty = per_element(slot.length, storage_type(slot.storage));
    lines.push(format!("{name}: {ty},"));
    lines.finish()
}

fn start_value((slot, name): (&Slot, &String)) -> String {
    let start = Rust::STEP.number(slot.storage.ty(), slot.initial);
    format!("{name}: {}", per_element(slot.length, &start))
}

fn step(program: &Program, names: &Names, uses: &Usage) -> String {
    let mut lines = Lines::at_depth(2);
    let mutable = if uses.outputs || uses.flags {
        "mut "
    } else {
        ""
    };
    // Not `Output::default()`, which could be the accessor of an output with that name.
    lines.push(format!("let {mutable}out: Output = Default::default();"));
    lines.part();
    Printer::new(program, names, &Rust::STEP, &program.step).function_body(None, &mut lines);
    lines.part();
    lines.push("out");
    lines.finish()
}

fn helper(program: &Program, names: &Names, index: usize, dialect: &Rust) -> String {
    let (helper, name) = (&program.helpers[index], &names.helpers[index]);
    let printer = Printer::new(program, names, dialect, &helper.body);
    let parameters = (0..helper.parameters).map(|index| {
        let mutable = assignments(LocalId(index), &helper.body.statements) > 0;
        typed(
            &printer.locals[index],
            helper.body.locals[index].ty,
            mutable,
        )
        .into()
    });
    let mut lines = documented(0, &[&helper.doc]);
    lines.push(CODE_ATTRIBUTES);
    lines.push(Doc::list(format!("fn {name}("), parameters, ") -> i32 {"));
    lines.depth = 1;
    printer.function_body(Some(&helper.result), &mut lines);
    lines.finish() + "\n}"
}

fn table(table: &Table, names: &TableNames) -> String {
    let TableNames {
        array,
        row,
        columns,
    } = names;
    let mut row_type = Lines::default();
    let rows = aligned_rows(table, &Rust::STEP);
    let (element, rows): (&str, Vec<String>) = match table.columns.as_slice() {
        [only] => (storage_type(only.storage), rows.concat()),
        several => {
            row_type.push(ITEM_ATTRIBUTES);
            row_type.push(format!("struct {row} {{"));
            for (column, name) in several.iter().zip(columns) {
                row_type.push(format!("    {name}: {},", storage_type(column.storage)));
            }
            row_type.push("}\n\n");
            let rows = rows.iter().map(|cells| {
                let fields = columns.iter().zip(cells);
                let fields: Vec<_> = fields.map(|(name, it)| format!("{name}: {it}")).collect();
                format!("{row} {{ {} }}", fields.join(", "))
            });
            (row, rows.collect())
        }
    };
    let mut lines = documented(0, &[&table.doc]);
    lines.push(ITEM_ATTRIBUTES);
    lines.push(format!("static {array}: [{element}; {}] = [", rows.len()));
    lines.depth = 1;
    lines.fill(&rows);
    row_type.finish() + &lines.finish() + "\n];"
}
