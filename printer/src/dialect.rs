//! Where C and Rust are spelled differently. The printers of expressions and statements do the
//! rest for both.

use crate::layout::{Doc, group};
use qestim_codegen::program::{Math, Storage, Type};

pub trait Dialect {
    /// What stands before a field of the state, of the input and of the output.
    fn owners(&self) -> [&'static str; 3];
    /// The status word under construction.
    fn status(&self) -> &'static str;

    /// Whether the language spells [`crate::hints`].
    fn takes_hints(&self) -> bool {
        false
    }

    /// A comment for an analyser, if the language has one: see [`crate::cases`].
    fn annotation(&self, _text: &str) -> Option<String> {
        None
    }

    /// A constant of this type, from its count or its code.
    fn number(&self, ty: Type, count: i32) -> String;
    fn literal(&self, value: i32) -> Term {
        Term::number(self.number(Type::Int, value))
    }
    fn math(&self, function: Math) -> String;
    fn mask(&self, bits: i32) -> Term {
        Term::number(format!("0x{bits:X}"))
    }
    /// `min`, `max` or `abs` of 32-bit integers.
    fn intrinsic(&self, name: &str) -> String;
    /// A function that a template defines.
    fn template_function(&self, name: &str) -> String;
    /// Makes sure that an operation whose left operand is `term` takes place in 32 bits.
    fn at_least_32_bits(&self, term: Term) -> Term;
    /// A sum or a product. SDCC joins the literals of `(x * 31798) * 8`, or of a sum, in 16 bits,
    /// unless one has a wider type.
    fn chained(&self, a: Term, operator: &str, b: Term) -> Term {
        let is_chain =
            |it: &Term| it.holds_literal && (it.shape == Shape::Sum) == (operator != "*");
        match (is_chain(&a), is_chain(&b)) {
            (true, _) => a.infix(operator, self.at_least_32_bits(b)),
            (_, true) => self.at_least_32_bits(a).infix(operator, b),
            _ => a.infix(operator, b),
        }
    }
    /// From a narrower type to 32 bits.
    fn widen(&self, term: Term) -> Term;
    /// From 32 bits to 64.
    fn widen_to_64(&self, term: Term) -> Term;
    /// To a type that is known to hold the value.
    fn cast(&self, term: Term, storage: Storage) -> Term;
    /// A factor that fits `storage`, in 32 bits.
    fn narrow_factor(&self, term: Term, storage: Storage) -> Term {
        self.widen(self.cast(term, storage))
    }
    /// The function that gives `(a * b) >> shift` through 64 bits, where a call is the faster way.
    fn wide_product_function(&self) -> Option<String> {
        None
    }
    /// A 64-bit value clamped to `-limit..=limit`, in 32 bits.
    fn limit_wide(&self, term: Term, limit: Term) -> Term;
    /// `constant` is the amount, where it is known.
    fn shift_left(&self, value: Term, amount: Term, constant: Option<i32>) -> Term;
    fn shift_right(&self, value: Term, amount: Term, _constant: Option<i32>) -> Term {
        self.at_least_32_bits(value).infix(">>", amount)
    }
    fn select(&self, condition: Term, then: Term, otherwise: Term) -> Term;
    /// An arm of a choice, with its type stated if the language's checkers want that.
    fn typed_arm(&self, term: Term) -> Term {
        term
    }
    /// An index that is not a constant, into an array of `length`.
    fn index(&self, index: Term, length: usize) -> Term;
    /// Reads a cell of a constant table.
    fn table_cell(&self, cell: Doc, _storage: Storage) -> Doc {
        cell
    }

    /// What stands before the `=` of a local that starts with a value.
    fn binding(&self, name: &str, ty: Type, mutable: bool) -> String;
    /// Declares a scalar without a value, or an array of zeros.
    fn declaration(&self, name: &str, ty: Type, mutable: bool) -> String;
    /// A statement that keeps the compiler from warning of an unused `name`, if one is needed.
    fn discard(&self, name: &str) -> Option<String>;
    /// The condition as it stands between `if` and `{`.
    fn condition(&self, condition: Term) -> Doc;
    /// A counted loop, up to its `{`.
    fn loop_head(&self, counter: &str, count: usize) -> String;
    /// The last line of a function.
    fn result(&self, value: Term) -> Doc;
    /// A comment that holds `lines`, each of them from `comment::one_line`.
    fn comment(&self, lines: &[String]) -> Vec<String>;
}

/// A printed expression.
pub struct Term {
    pub doc: Doc,
    pub shape: Shape,
    /// Whether its type comes from literals alone, and so in C may be a 16-bit `int`.
    pub untyped: bool,
    /// Whether it is a sum or a product with a literal among its own terms or factors.
    holds_literal: bool,
}

/// Decides where a term needs parentheses. Precedence is never relied on, except along a sum.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Atom,
    Prefixed,
    Sum,
    Other,
}

impl Term {
    pub fn new(doc: impl Into<Doc>, shape: Shape) -> Self {
        let (doc, untyped) = (doc.into(), false);
        Self {
            doc,
            shape,
            untyped,
            holds_literal: false,
        }
    }

    pub fn atom(doc: impl Into<Doc>) -> Self {
        Self::new(doc, Shape::Atom)
    }

    /// A literal, as it is written.
    pub fn number(text: String) -> Self {
        let is_negative = text.starts_with('-');
        let shape = if is_negative {
            Shape::Prefixed
        } else {
            Shape::Atom
        };
        Self::new(text, shape).untyped_if(true)
    }

    pub fn untyped_if(self, untyped: bool) -> Self {
        Self { untyped, ..self }
    }

    pub fn call(function: &str, arguments: impl IntoIterator<Item = Term>) -> Self {
        let arguments = arguments.into_iter().map(|argument| argument.doc);
        Self::atom(Doc::list(format!("{function}("), arguments, ")"))
    }

    pub fn prefixed(self, operator: &str) -> Self {
        let untyped = self.untyped;
        let operand = match self.shape {
            Shape::Atom => self.doc,
            _ => group!["(", self.doc, ")"],
        };
        Self::new(group![operator, operand], Shape::Prefixed).untyped_if(untyped)
    }

    pub fn infix(self, operator: &str, right: Term) -> Self {
        let is_sum = matches!(operator, "+" | "-");
        let runs_on = self.holds_literal && (self.shape == Shape::Sum) == is_sum;
        let holds_literal =
            (is_sum || operator == "*") && (self.untyped || right.untyped || runs_on);
        let mut parts = match self {
            Self {
                doc: Doc::Group(parts),
                shape: Shape::Sum,
                ..
            } if is_sum => parts,
            left => vec![left.operand()],
        };
        // A shift's amount or a factor alone on a line helps nobody.
        let gap = if right.untyped && right.shape != Shape::Other && !is_sum {
            " ".into()
        } else {
            Doc::Break(" ")
        };
        parts.extend([gap, format!("{operator} ").into(), right.operand()]);
        let shape = if is_sum { Shape::Sum } else { Shape::Other };
        Self {
            holds_literal,
            ..Self::new(Doc::Group(parts), shape)
        }
    }

    /// In parentheses, unless it binds tighter than every infix operator.
    pub fn operand(self) -> Doc {
        match self.shape {
            Shape::Atom | Shape::Prefixed => self.doc,
            Shape::Sum | Shape::Other => group!["(", self.doc, ")"],
        }
    }
}
