//! How C spells a program, with no undefined operation, and whether `int` has 16 bits or 32.

use super::flash;
use crate::comment::c_block;
use crate::dialect::{Dialect, Shape, Term};
use crate::layout::{Doc, group};
use qestim_codegen::program::{Math, Storage, Type, decode};

pub struct C<'a> {
    pub prefix: &'a str,
    /// Whether tables need placing in flash, and reading from there.
    pub tables_in_flash: bool,
    /// Whether long shifts and narrow factors go through the functions for an AVR.
    pub bytewise: bool,
    /// Whether comments guide an analyser.
    pub for_audit: bool,
}

pub fn storage_type(storage: Storage) -> &'static str {
    match storage {
        Storage::U8 => "uint8_t",
        Storage::I8 => "int8_t",
        Storage::U16 => "uint16_t",
        Storage::I16 => "int16_t",
        Storage::I32 => "int32_t",
        Storage::F32 => "float",
    }
}

/// Of a local, or of its elements.
pub fn local_type(ty: Type) -> &'static str {
    match ty {
        Type::Bool => "bool",
        Type::Float => "float",
        Type::Int | Type::Array(_) => "int32_t",
    }
}

fn convert(term: Term, ty: &str) -> Term {
    Term::new(group![format!("({ty})"), term.operand()], Shape::Prefixed)
}

/// Of a 32-bit value. MISRA C lets no operator's result change its sign or grow in one cast.
fn convert_result(term: Term, ty: &str) -> Term {
    match term.shape {
        Shape::Sum | Shape::Other => convert(convert(term, "int32_t"), ty),
        Shape::Atom | Shape::Prefixed => convert(term, ty),
    }
}

impl C<'_> {
    fn moves_bytes(&self, shift: Option<i32>) -> bool {
        self.bytewise && shift.is_some_and(|bits| (9..31).contains(&bits) && bits % 8 != 0)
    }
}

impl Dialect for C<'_> {
    fn owners(&self) -> [&'static str; 3] {
        ["self->", "in->", "out->"]
    }

    fn status(&self) -> &'static str {
        "status"
    }

    fn annotation(&self, text: &str) -> Option<String> {
        self.for_audit.then(|| format!("/*@ {text} */"))
    }

    fn number(&self, ty: Type, count: i32) -> String {
        match (ty, count) {
            (Type::Float, _) => format!("{:?}f", decode(count) as f32),
            // `-2147483648` is the negation of a constant that needs 64 bits.
            (_, i32::MIN) => "INT32_MIN".to_owned(),
            _ => count.to_string(),
        }
    }

    fn math(&self, function: Math) -> String {
        function.definition().0.to_owned()
    }

    /// Where `int` has 16 bits, `0xFFFF` is unsigned, but 65535 is signed like the rest.
    fn mask(&self, bits: i32) -> Term {
        Term::number(match bits {
            0x8000..=0xFFFF if self.bytewise => bits.to_string(),
            _ => format!("0x{bits:X}"),
        })
    }

    fn intrinsic(&self, name: &str) -> String {
        format!("{}_{name}", self.prefix)
    }

    fn template_function(&self, name: &str) -> String {
        self.intrinsic(name)
    }

    fn at_least_32_bits(&self, term: Term) -> Term {
        if term.untyped { self.widen(term) } else { term }
    }

    fn widen(&self, term: Term) -> Term {
        convert(term, "int32_t")
    }

    fn widen_to_64(&self, term: Term) -> Term {
        convert_result(term, "int64_t")
    }

    fn cast(&self, term: Term, storage: Storage) -> Term {
        match storage {
            Storage::U8 | Storage::U16 => convert_result(term, storage_type(storage)),
            Storage::I8 | Storage::I16 | Storage::I32 | Storage::F32 => {
                convert(term, storage_type(storage))
            }
        }
    }

    fn narrow_factor(&self, term: Term, storage: Storage) -> Term {
        match storage {
            Storage::U16 if self.bytewise => Term::call(&self.intrinsic("u16"), [term]),
            Storage::I16 if self.bytewise => Term::call(&self.intrinsic("i16"), [term]),
            _ => self.widen(self.cast(term, storage)),
        }
    }

    fn wide_product_function(&self) -> Option<String> {
        self.bytewise.then(|| self.intrinsic("wide_product"))
    }

    fn limit_wide(&self, term: Term, limit: Term) -> Term {
        Term::call(&self.intrinsic("limit_wide"), [term, limit])
    }

    /// C leaves `<<` of a negative value undefined. Compilers turn this product into that shift.
    fn shift_left(&self, value: Term, amount: Term, constant: Option<i32>) -> Term {
        if self.moves_bytes(constant) {
            return Term::call(&self.intrinsic("shift_up"), [value, amount]);
        }
        let power = match constant {
            Some(bits @ 0..=30) => self.literal(1 << bits),
            _ => self.widen(self.literal(1)).infix("<<", amount),
        };
        self.chained(self.at_least_32_bits(value), "*", power)
    }

    fn shift_right(&self, value: Term, amount: Term, constant: Option<i32>) -> Term {
        if self.moves_bytes(constant) {
            return Term::call(&self.intrinsic("shift_down"), [value, amount]);
        }
        self.at_least_32_bits(value).infix(">>", amount)
    }

    fn select(&self, condition: Term, then: Term, otherwise: Term) -> Term {
        let [condition, then, otherwise] = [condition, then, otherwise].map(Term::operand);
        let gap = || Doc::Break(" ");
        let doc = group![condition, gap(), "? ", then, gap(), ": ", otherwise];
        Term::new(doc, Shape::Other)
    }

    fn typed_arm(&self, term: Term) -> Term {
        match term.shape == Shape::Atom && !term.untyped {
            true => term,
            false => self.widen(term),
        }
    }

    fn index(&self, index: Term, _length: usize) -> Term {
        index
    }

    fn table_cell(&self, cell: Doc, storage: Storage) -> Doc {
        match self.tables_in_flash {
            true => group![
                flash::reader(self.prefix, storage_type(storage)),
                "(&",
                cell,
                ")"
            ],
            false => cell,
        }
    }

    fn binding(&self, name: &str, ty: Type, mutable: bool) -> String {
        let qualifier = if mutable { "" } else { "const " };
        format!("{qualifier}{} {name}", local_type(ty))
    }

    fn declaration(&self, name: &str, ty: Type, _mutable: bool) -> String {
        match ty {
            Type::Array(length) => format!("int32_t {name}[{length}] = {{0}};"),
            Type::Int | Type::Bool | Type::Float => format!("{} {name};", local_type(ty)),
        }
    }

    fn discard(&self, name: &str) -> Option<String> {
        Some(format!("(void){name};"))
    }

    fn condition(&self, condition: Term) -> Doc {
        group!["(", condition.doc, ")"]
    }

    fn loop_head(&self, counter: &str, count: usize) -> String {
        format!("for (int32_t {counter} = 0; {counter} < {count}; {counter}++) {{")
    }

    fn result(&self, value: Term) -> Doc {
        group!["return ", value.doc, ";"]
    }

    fn comment(&self, lines: &[String]) -> Vec<String> {
        c_block("/*", lines)
    }
}
