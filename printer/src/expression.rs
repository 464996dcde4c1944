//! Prints expressions, in either language.

use crate::dialect::{Dialect, Term};
use crate::layout::{Doc, group};
use crate::names::Names;
use qestim_codegen::Program;
use qestim_codegen::program::{Binary, Body, Expr, FloatOp, LocalId, Place, Storage, Type, Unary};

/// Prints the code of one function.
pub struct Printer<'a> {
    pub program: &'a Program,
    pub names: &'a Names,
    pub dialect: &'a dyn Dialect,
    pub body: &'a Body,
    pub locals: Vec<String>,
    /// Whether local 0 stands for the bytes of a saved state.
    has_record: bool,
}

impl<'a> Printer<'a> {
    pub fn new(
        program: &'a Program,
        names: &'a Names,
        dialect: &'a dyn Dialect,
        body: &'a Body,
    ) -> Self {
        Self {
            program,
            names,
            dialect,
            body,
            locals: names.locals(body),
            has_record: false,
        }
    }

    pub fn over_record(self) -> Self {
        Self {
            has_record: true,
            ..self
        }
    }

    /// The arguments that find `place` in a saved state, if it lies there.
    pub fn word(&self, place: &Place) -> Option<[Term; 2]> {
        match place {
            Place::LocalElement(LocalId(0), index) if self.has_record => {
                Some([Term::atom("bytes"), self.expr(index)])
            }
            _ => None,
        }
    }

    pub fn expr(&self, expr: &Expr) -> Term {
        match expr {
            Expr::Int(value) => self.dialect.literal(*value),
            Expr::Bool(value) => Term::atom(value.to_string()),
            Expr::Input(input) => {
                let [_, owner, _] = self.dialect.owners();
                Term::atom(format!("{owner}{}", self.names.inputs[*input].field))
            }
            Expr::InputElement(first, index) => {
                let field = format!(
                    "{}{}",
                    self.dialect.owners()[1],
                    self.names.inputs[*first].field
                );
                Term::atom(self.element(
                    &field,
                    index,
                    self.program.inputs[*first].shape.size().unwrap_or(1),
                ))
            }
            Expr::Saved {
                key,
                old_word,
                member,
            } => {
                let [key, old_word] = [*key, *old_word as i32].map(|it| self.dialect.literal(it));
                Term::call(
                    &self.dialect.template_function("saved_word"),
                    [
                        Term::atom("bytes"),
                        Term::atom("sound_words"),
                        key,
                        old_word,
                        self.expr(member),
                    ],
                )
            }
            Expr::Read(place) => match self.word(place) {
                Some(word) => Term::call(&self.dialect.template_function("word"), word),
                None => self.load(self.place(place), self.storage(place)),
            },
            Expr::Lookup { table, row, column } => self.lookup(*table, row, *column),
            Expr::Unary(op, a) => self.unary(*op, self.expr(a)),
            Expr::Binary(op, a, b) => self.binary(*op, a, b),
            Expr::Select(condition, then, otherwise) => self.select(condition, [then, otherwise]),
            Expr::WideProduct {
                a,
                b,
                shift,
                round,
                limit,
            } => {
                let wide = || self.wide_product([a, b], *shift, *round);
                match (limit, self.dialect.wide_product_function()) {
                    (Some(limit), _) => {
                        (self.dialect).limit_wide(wide(), self.dialect.literal(*limit))
                    }
                    (None, Some(function)) if !round => {
                        let shift = Term::number(shift.to_string());
                        Term::call(&function, [self.expr(a), self.expr(b), shift])
                    }
                    (None, _) => self.dialect.cast(wide(), Storage::I32),
                }
            }
            Expr::Call(helper, arguments) => {
                let arguments = arguments.iter().map(|argument| self.expr(argument));
                Term::call(&self.names.helpers[*helper], arguments)
            }
            Expr::Float(op, operands) => self.float(*op, operands),
        }
    }

    fn float(&self, op: FloatOp, operands: &[Expr]) -> Term {
        let (dialect, at) = (self.dialect, |at: usize| self.expr(&operands[at]));
        let call = |function: String| Term::call(&function, (0..operands.len()).map(at));
        match op {
            FloatOp::Constant(code) => Term::number(dialect.number(Type::Float, code)),
            FloatOp::Neg => at(0).prefixed("-"),
            FloatOp::Add => at(0).infix("+", at(1)),
            FloatOp::Sub => at(0).infix("-", at(1)),
            FloatOp::Mul => at(0).infix("*", at(1)),
            FloatOp::Div => at(0).infix("/", at(1)),
            FloatOp::Compare(test) => at(0).infix(test.symbol(), at(1)),
            FloatOp::FromInt => dialect.cast(at(0), Storage::F32),
            FloatOp::Truncate => dialect.cast(at(0), Storage::I32),
            FloatOp::Code => call(dialect.template_function("float_code")),
            FloatOp::FromCode => call(dialect.template_function("coded_float")),
            FloatOp::Math(function) => call(dialect.math(function)),
        }
    }

    pub fn place(&self, place: &Place) -> Doc {
        let [state, _, output] = self.dialect.owners();
        let slot_name = |slot: usize| format!("{state}{}", self.names.slots[slot]);
        match place {
            Place::Local(local) => self.locals[local.0].as_str().into(),
            Place::LocalElement(local, index) => {
                let length = match self.body.locals[local.0].ty {
                    Type::Array(length) => length,
                    Type::Int | Type::Bool | Type::Float => 1,
                };
                self.element(&self.locals[local.0], index, length)
            }
            Place::Slot(slot) => slot_name(*slot).into(),
            Place::SlotElement(slot, index) => {
                let length = self.program.slots[*slot].length.unwrap_or(1);
                self.element(&slot_name(*slot), index, length)
            }
            Place::Output(port) => format!("{output}{}", self.names.outputs[*port].field).into(),
            Place::OutputElement(first, index) => {
                let field = format!("{output}{}", self.names.outputs[*first].field);
                self.element(
                    &field,
                    index,
                    self.program.outputs[*first].shape.size().unwrap_or(1),
                )
            }
        }
    }

    pub fn storage(&self, place: &Place) -> Storage {
        match place {
            Place::Slot(slot) | Place::SlotElement(slot, _) => self.program.slots[*slot].storage,
            _ => Storage::I32,
        }
    }

    /// `term` in the type of `storage`.
    pub fn narrow(&self, term: Term, storage: Storage) -> Term {
        match storage {
            Storage::I32 | Storage::F32 => term,
            _ => self.dialect.cast(term, storage),
        }
    }

    fn load(&self, stored: Doc, storage: Storage) -> Term {
        match storage {
            Storage::I32 | Storage::F32 => Term::atom(stored),
            _ => self.dialect.widen(Term::atom(stored)),
        }
    }

    fn element(&self, array: &str, index: &Expr, length: usize) -> Doc {
        let index = match index {
            Expr::Int(_) => self.expr(index),
            _ => self.dialect.index(self.expr(index), length),
        };
        group![array, "[", index.doc, "]"]
    }

    fn lookup(&self, table: usize, row: &Expr, column: usize) -> Term {
        let names = &self.names.tables[table];
        let values = &self.program.tables[table].columns[column];
        let row = self.element(&names.array, row, values.values.len());
        let cell = match names.columns.len() {
            1 => row,
            _ => group![row, format!(".{}", names.columns[column])],
        };
        self.load(
            self.dialect.table_cell(cell, values.storage),
            values.storage,
        )
    }

    fn select(&self, condition: &Expr, arms: [&Expr; 2]) -> Term {
        // To MISRA C, a choice between small literals is narrower than what takes it.
        let is_small = |arm: &&Expr| matches!(arm, Expr::Int(it) if i16::try_from(*it).is_ok());
        let is_narrow = arms.iter().all(is_small);
        // cppcheck overlooks bare parentheses around the first arm, and reports them as missing.
        let computes = matches!(arms[0], Expr::Binary(op, ..) if is_arithmetic(*op));
        let arm = |at: usize, typed| match typed {
            true => self.dialect.typed_arm(self.expr(arms[at])),
            false => self.expr(arms[at]),
        };
        let (then, otherwise) = (arm(0, is_narrow || computes), arm(1, is_narrow));
        let untyped = then.untyped && otherwise.untyped;
        let choice = self.dialect.select(self.expr(condition), then, otherwise);
        choice.untyped_if(untyped)
    }

    fn unary(&self, op: Unary, a: Term) -> Term {
        match op {
            Unary::Neg => a.prefixed("-"),
            Unary::Not => a.prefixed("!"),
            Unary::Abs => Term::call(&self.dialect.intrinsic("abs"), [a]),
            Unary::Narrow(Storage::I32) => a,
            Unary::Narrow(storage) => self.dialect.narrow_factor(a, storage),
        }
    }

    fn binary(&self, op: Binary, a: &Expr, b: &Expr) -> Term {
        // To MISRA C, an operation that changes nothing is dead code.
        match (op, a, b) {
            (Binary::Add | Binary::Sub, only, Expr::Int(0))
            | (Binary::Add, Expr::Int(0), only)
            | (Binary::Mul, only, Expr::Int(1))
            | (Binary::Mul, Expr::Int(1), only) => return self.expr(only),
            (Binary::Sub, Expr::Int(0), only) => return self.unary(Unary::Neg, self.expr(only)),
            _ => {}
        }
        let dialect = self.dialect;
        let constant = match b {
            Expr::Int(value) => Some(*value),
            _ => None,
        };
        let (a, b) = (self.expr(a), self.expr(b));
        let arithmetic = |a: Term, operator, b: Term| {
            let a = if b.untyped {
                dialect.at_least_32_bits(a)
            } else {
                a
            };
            match operator {
                "*" | "+" | "-" => dialect.chained(a, operator, b),
                _ => a.infix(operator, b),
            }
        };
        match (op, constant) {
            (Binary::Add, Some(value)) if value < 0 && value != i32::MIN => {
                arithmetic(a, "-", dialect.literal(-value))
            }
            (Binary::Mask, Some(mask)) if mask >= 0 => arithmetic(a, "&", dialect.mask(mask)),
            (Binary::Add | Binary::Sub | Binary::Mul | Binary::Mask, _) => {
                arithmetic(a, op.symbol(), b)
            }
            (Binary::Shl, _) => dialect.shift_left(a, b, constant),
            (Binary::Shr, _) => dialect.shift_right(a, b, constant),
            (Binary::Min | Binary::Max, _) => Term::call(&dialect.intrinsic(op.symbol()), [a, b]),
            (Binary::Less | Binary::LessOrEqual | Binary::Greater | Binary::GreaterOrEqual, _)
            | (Binary::Equal | Binary::NotEqual | Binary::And | Binary::Or, _) => {
                a.infix(op.symbol(), b)
            }
        }
    }

    /// Still 64 bits wide.
    fn wide_product(&self, factors: [&Expr; 2], shift: u32, round: bool) -> Term {
        let [a, b] = factors.map(|factor| self.dialect.widen_to_64(self.expr(factor)));
        let mut product = a.infix("*", b);
        if shift == 0 {
            return product;
        }
        if round {
            product = product.infix("+", Term::number((1_i64 << (shift - 1)).to_string()));
        }
        product.infix(">>", Term::number(shift.to_string()))
    }
}

fn is_arithmetic(op: Binary) -> bool {
    use Binary::{Add, Mask, Mul, Shl, Shr, Sub};
    matches!(op, Add | Sub | Mul | Mask | Shl | Shr)
}
