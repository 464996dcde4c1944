//! How Rust spells a program.

use crate::comment::rust_lines;
use crate::dialect::{Dialect, Shape, Term};
use crate::layout::Doc;
use qestim_codegen::program::{Math, Storage, Type, decode};

pub struct Rust {
    /// The step keeps its flags in its output, and is worth hints for speed.
    in_step: bool,
}

impl Rust {
    pub const STEP: Self = Self { in_step: true };
    pub const ROUTINE: Self = Self { in_step: false };
}

pub fn storage_type(storage: Storage) -> &'static str {
    match storage {
        Storage::U8 => "u8",
        Storage::I8 => "i8",
        Storage::U16 => "u16",
        Storage::I16 => "i16",
        Storage::I32 => "i32",
        Storage::F32 => "f32",
    }
}

/// `name: type`, as in a `let` or among parameters.
pub fn typed(name: &str, ty: Type, mutable: bool) -> String {
    let name = pattern(name, mutable);
    match ty {
        Type::Int => format!("{name}: i32"),
        Type::Bool => format!("{name}: bool"),
        Type::Float => format!("{name}: f32"),
        Type::Array(length) => format!("{name}: [i32; {length}]"),
    }
}

/// How `core` spells a function, if it has it.
pub fn in_core(function: Math) -> Option<&'static str> {
    match function {
        Math::Abs => Some("f32::abs"),
        Math::CopySign => Some("f32::copysign"),
        _ => None,
    }
}

fn pattern(name: &str, mutable: bool) -> String {
    format!("{}{name}", if mutable { "mut " } else { "" })
}

impl Dialect for Rust {
    fn owners(&self) -> [&'static str; 3] {
        ["self.", "input.", "out."]
    }

    fn status(&self) -> &'static str {
        if self.in_step { "out.status" } else { "status" }
    }

    fn takes_hints(&self) -> bool {
        self.in_step
    }

    fn number(&self, ty: Type, count: i32) -> String {
        match ty {
            Type::Float => format!("{:?}", decode(count) as f32),
            _ => count.to_string(),
        }
    }

    fn math(&self, function: Math) -> String {
        let in_libm = || format!("::libm::{}", function.definition().0);
        in_core(function).map_or_else(in_libm, str::to_owned)
    }

    /// Not a method, which cannot be called on a value whose type is yet to be inferred.
    fn intrinsic(&self, name: &str) -> String {
        format!("i32::{name}")
    }

    fn template_function(&self, name: &str) -> String {
        name.to_owned()
    }

    fn at_least_32_bits(&self, term: Term) -> Term {
        term
    }

    fn widen(&self, term: Term) -> Term {
        Term::call("i32::from", [term])
    }

    fn widen_to_64(&self, term: Term) -> Term {
        Term::call("i64::from", [term])
    }

    fn cast(&self, term: Term, storage: Storage) -> Term {
        Term::call(&format!("cast::to::<{}>", storage_type(storage)), [term])
    }

    fn limit_wide(&self, term: Term, limit: Term) -> Term {
        Term::call("limit_wide", [term, limit])
    }

    fn shift_left(&self, value: Term, amount: Term, _constant: Option<i32>) -> Term {
        value.infix("<<", amount)
    }

    fn select(&self, condition: Term, then: Term, otherwise: Term) -> Term {
        let arm = |term: Term| [Doc::Break(" "), term.doc, Doc::Return(" ")];
        let mut parts = vec!["if ".into(), condition.doc, " {".into()];
        parts.extend(arm(then));
        parts.push("} else {".into());
        parts.extend(arm(otherwise));
        parts.push("}".into());
        Term::new(Doc::Group(parts), Shape::Other)
    }

    fn index(&self, index: Term, length: usize) -> Term {
        Term::call("bounded", [index, Term::number(length.to_string())])
    }

    fn binding(&self, name: &str, ty: Type, mutable: bool) -> String {
        match ty {
            // Literals alone would make it an `f64`.
            Type::Float => format!("let {}", typed(name, ty, mutable)),
            _ => format!("let {}", pattern(name, mutable)),
        }
    }

    fn declaration(&self, name: &str, ty: Type, mutable: bool) -> String {
        match ty {
            Type::Array(length) => format!("let {} = [0_i32; {length}];", pattern(name, mutable)),
            Type::Int | Type::Bool | Type::Float => format!("let {};", typed(name, ty, mutable)),
        }
    }

    fn discard(&self, _name: &str) -> Option<String> {
        None
    }

    fn condition(&self, condition: Term) -> Doc {
        condition.doc
    }

    fn loop_head(&self, counter: &str, count: usize) -> String {
        format!("for {counter} in 0..{count} {{")
    }

    fn result(&self, value: Term) -> Doc {
        value.doc
    }

    fn comment(&self, lines: &[String]) -> Vec<String> {
        rust_lines("//", lines)
    }
}
