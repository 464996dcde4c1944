//! Flattens a [`Program`] to register code. Constants, tables, ports and slots all live in
//! registers, and helpers are inlined.

use super::code::{Code, Instruction, Op};
use super::shortcut::{Shortcut, shortcuts};
use super::term::{self, ONE, Stage, Term, ZERO};
use super::window::Window;
use crate::program::{Binary, Body, Expr, Local, Place, Program, Routine, Statement, Type, Unary};
use std::collections::BTreeMap;
use std::ops::Range;

/// The code, and its registers with the constants and tables filled in.
pub(super) fn translate(program: &Program, routines: &[Routine]) -> (Code, Vec<i32>) {
    let mut translator = Translator {
        program,
        code: Code::default(),
        registers: vec![0, 1],
        constants: BTreeMap::from([(0, ZERO), (1, ONE)]),
        landed: 0,
        columns: Vec::new(),
        shortcuts: shortcuts(program),
    };
    translator.lay_out();
    translator.entry_point(&program.step);
    for routine in routines {
        let entry = translator.entry_point(&routine.body);
        translator.code.routines.push(entry);
    }
    let (mut code, registers) = (translator.code, translator.registers);
    let runs = (code.instructions.iter()).filter(|it| matches!(it.op, Op::Terms));
    term::interleave(&mut code.terms, runs.map(|it| it.a..it.b), registers.len());
    (code, registers)
}

/// Those of one local.
struct Registers {
    start: usize,
    ty: Type,
}

/// For each local of a body.
type Frame = [Registers];

/// Jumps whose target is not known yet.
type Jumps = Vec<usize>;

struct Translator<'a> {
    program: &'a Program,
    code: Code,
    registers: Vec<i32>,
    constants: BTreeMap<i32, usize>,
    /// The last instruction that a jump leads to. No term joins a run that begins before it.
    landed: usize,
    /// The first register of each column of each table.
    columns: Vec<Vec<usize>>,
    shortcuts: Vec<Option<Shortcut>>,
}

impl Translator<'_> {
    fn lay_out(&mut self) {
        let program = self.program;
        self.code.inputs = self.reserve(program.inputs.len());
        self.code.outputs = self.reserve(program.outputs.len());
        for slot in &program.slots {
            let registers = self.reserve(slot.length.unwrap_or(1));
            self.code.slots.push(registers);
        }
        for table in &program.tables {
            let starts = table.columns.iter().map(|column| self.hold(&column.values));
            let starts = starts.collect();
            self.columns.push(starts);
        }
    }

    /// Gives its first instruction and its first register.
    fn entry_point(&mut self, body: &Body) -> (usize, usize) {
        let entry = (self.target(), self.registers.len());
        let frame = self.frame(body);
        self.block(&body.statements, &frame);
        self.emit(Op::Return, 0, 0, 0);
        entry
    }

    fn frame(&mut self, body: &Body) -> Vec<Registers> {
        let registers = |&Local { ty, .. }: &Local| {
            let length = match ty {
                Type::Array(length) => length,
                Type::Int | Type::Bool | Type::Float => 1,
            };
            let start = self.reserve(length).start;
            Registers { start, ty }
        };
        body.locals.iter().map(registers).collect()
    }

    fn reserve(&mut self, length: usize) -> Range<usize> {
        let start = self.registers.len();
        self.registers.resize(start + length, 0);
        start..start + length
    }

    fn hold(&mut self, values: &[i32]) -> usize {
        self.registers.extend_from_slice(values);
        self.registers.len() - values.len()
    }

    fn constant(&mut self, value: i32) -> usize {
        if let Some(&register) = self.constants.get(&value) {
            return register;
        }
        let register = self.hold(&[value]);
        self.constants.insert(value, register);
        register
    }

    fn emit(&mut self, op: Op, to: usize, a: usize, b: usize) {
        self.code.instructions.push(Instruction { op, to, a, b });
    }

    fn emit_term(&mut self, term: Term, to: usize) {
        let (index, to) = (self.code.terms.len(), to as u32);
        self.code.terms.push(Term { to, ..term });
        match self.code.instructions[self.landed..].last_mut() {
            Some(run) if matches!(run.op, Op::Terms) => run.b += 1,
            _ => self.emit(Op::Terms, 0, index, index + 1),
        }
    }

    /// The index of the next instruction, for a jump to lead to.
    fn target(&mut self) -> usize {
        self.landed = self.code.instructions.len();
        self.landed
    }

    fn jump(&mut self, op: Op, a: usize, b: usize) -> Jumps {
        self.emit(op, 0, a, b);
        vec![self.code.instructions.len() - 1]
    }

    /// Points `jumps` at the next instruction.
    fn land(&mut self, jumps: Jumps) {
        for jump in jumps {
            self.code.instructions[jump].to = self.target();
        }
    }

    fn block(&mut self, statements: &[Statement], frame: &Frame) {
        for statement in statements {
            self.statement(statement, frame);
        }
    }

    fn statement(&mut self, statement: &Statement, frame: &Frame) {
        match statement {
            Statement::Comment(_) => {}
            Statement::Let { local, value, .. } => self.compute(value, frame[local.0].start, frame),
            Statement::Declare(local) => {
                if let Registers {
                    start,
                    ty: Type::Array(length),
                } = frame[local.0]
                {
                    self.emit(Op::Clear, start, length, 0);
                }
            }
            Statement::Assign(place, value) => match self.address(place, frame) {
                (register, None) => self.compute(value, register, frame),
                (start, Some(index)) => {
                    let (value, index) = (self.operand(value, frame), self.operand(index, frame));
                    self.emit(Op::Store, start, value, index);
                }
            },
            Statement::Raise(flag) => self.emit(Op::Raise, 0, *flag as usize, 0),
            Statement::If {
                condition,
                then,
                otherwise,
            } => {
                let mut pending = self.jump_when(condition, false, frame);
                self.block(then, frame);
                if !otherwise.is_empty() {
                    let past = self.jump(Op::Jump, 0, 0);
                    self.land(std::mem::replace(&mut pending, past));
                    self.block(otherwise, frame);
                }
                self.land(pending);
            }
            Statement::For { count: 0, .. } => {}
            Statement::For {
                counter,
                count,
                body,
            } => {
                let counter = frame[counter.0].start;
                let count = self.constant(*count as i32);
                self.compute(&Expr::Int(0), counter, frame);
                let top = self.target();
                self.block(body, frame);
                let plus = ONE as u32;
                self.emit_term(
                    Term {
                        plus,
                        ..Term::reading(counter)
                    },
                    counter,
                );
                self.emit(Op::JumpIfLess, top, counter, count);
            }
        }
    }

    /// A place's first register, and the index to add to it.
    fn address<'e>(&self, place: &'e Place, frame: &Frame) -> (usize, Option<&'e Expr>) {
        match place {
            Place::Local(local) => (frame[local.0].start, None),
            Place::LocalElement(local, index) => (frame[local.0].start, Some(index)),
            Place::Slot(slot) => (self.code.slots[*slot].start, None),
            Place::SlotElement(slot, index) => (self.code.slots[*slot].start, Some(index)),
            Place::Output(port) | Place::OutputElement(port, _) => {
                (self.code.outputs.start + port, place.index())
            }
        }
    }

    /// A register that holds `expr`: the one it already lives in, or else a new one.
    fn operand(&mut self, expr: &Expr, frame: &Frame) -> usize {
        self.term_before(Stage::ShiftedOperand, expr, frame).a as usize
    }

    /// `expr` as a term in which `stage` and all later ones are still free.
    fn term_before(&mut self, stage: Stage, expr: &Expr, frame: &Frame) -> Term {
        let term = self.term(expr, frame);
        if let Some((term, _)) = term.filter(|it| it.1 < stage) {
            return term;
        }
        let register = self.reserve(1).start;
        match term {
            Some((term, _)) => self.emit_term(term, register),
            None => self.compute(expr, register, frame),
        }
        Term::reading(register)
    }

    /// `expr` as a term, with the last stage that it uses. `None` if it needs another operation.
    fn term(&mut self, expr: &Expr, frame: &Frame) -> Option<(Term, Stage)> {
        let read = |register| Some((Term::reading(register), Stage::Read));
        let (operator, a, b) = match expr {
            Expr::Int(value) => return read(self.constant(*value)),
            Expr::Bool(value) => return read(self.constant(i32::from(*value))),
            Expr::Input(input) => return read(self.code.inputs.start + input),
            Expr::Read(place @ (Place::Local(_) | Place::Slot(_) | Place::Output(_))) => {
                return read(self.address(place, frame).0);
            }
            Expr::Unary(Unary::Narrow(_), value) => return self.term(value, frame),
            Expr::Unary(Unary::Neg, value) => (Binary::Sub, &Expr::Int(0), &**value),
            Expr::Binary(operator, a, b) => (*operator, &**a, &**b),
            Expr::WideProduct {
                a,
                b,
                shift,
                round,
                limit,
            } => {
                let mut term = self.product(a, b, frame);
                (term.shift, term.round) = (*shift as u8, *round);
                let Some(limit) = *limit else {
                    return Some((term, Stage::Shifted));
                };
                (term.lo, term.hi) = (limit.wrapping_neg(), limit);
                return Some((term, Stage::Clamped));
            }
            _ => return None,
        };
        let is_plain = |it: &Expr| matches!(it, Expr::Int(_) | Expr::Read(_));
        let (stage, inner) = match (operator, b) {
            (Binary::Mul, _) => return Some((self.product(a, b, frame), Stage::Multiplied)),
            // The proof says nothing of code that never runs, whose constants may be any.
            (Binary::Shl, Expr::Int(by @ 0..=30)) => {
                return Some((
                    self.product(a, &Expr::Int(1 << by), frame),
                    Stage::Multiplied,
                ));
            }
            (Binary::Shr, Expr::Int(_)) if is_plain(a) => (Stage::ShiftedOperand, a),
            (Binary::Shr, Expr::Int(_)) => (Stage::Shifted, a),
            (Binary::Mask, Expr::Int(_)) => (Stage::Masked, a),
            (Binary::Max, Expr::Int(_)) => (Stage::Floored, a),
            (Binary::Min, Expr::Int(_)) => (Stage::Clamped, a),
            (Binary::Add, _) if is_plain(b) => (Stage::Added, a),
            (Binary::Add, _) => (Stage::Added, b),
            (Binary::Sub, _) => (Stage::Signed, b),
            _ => return None,
        };
        let other = if std::ptr::eq(inner, a) { b } else { a };
        let mut term = self.term_before(stage, inner, frame);
        match (stage, other) {
            (Stage::ShiftedOperand, &Expr::Int(by)) => term.a_shift = by as u8,
            (Stage::Shifted, &Expr::Int(by)) => term.shift = by as u8,
            (Stage::Masked, &Expr::Int(mask)) => term.mask = mask,
            (Stage::Floored, &Expr::Int(lo)) => term.lo = lo,
            (Stage::Clamped, &Expr::Int(hi)) => term.hi = hi,
            _ => {
                term.sign = if operator == Binary::Sub {
                    -1
                } else {
                    term.sign
                };
                term.plus = self.operand(other, frame) as u32;
                return Some((term, Stage::Added));
            }
        }
        Some((term, stage))
    }

    fn product(&mut self, a: &Expr, b: &Expr, frame: &Frame) -> Term {
        let term = self.term_before(Stage::Multiplied, a, frame);
        let b = self.operand(b, frame) as u32;
        Term { b, ..term }
    }

    /// Writes `to` last on every path, so `expr` may read it.
    fn compute(&mut self, expr: &Expr, to: usize, frame: &Frame) {
        if let Some((term, _)) = self.term(expr, frame) {
            return self.emit_term(term, to);
        }
        match expr {
            Expr::Read(place @ (Place::LocalElement(_, index) | Place::SlotElement(_, index))) => {
                let (start, index) = (self.address(place, frame).0, self.operand(index, frame));
                self.emit(Op::Load, to, start, index);
            }
            Expr::InputElement(first, index) => {
                let index = self.operand(index, frame);
                self.emit(Op::Load, to, self.code.inputs.start + first, index);
            }
            // A machine is given no record.
            Expr::Saved { .. } => self.compute(&Expr::Int(-1), to, frame),
            // These are terms.
            Expr::Int(_) | Expr::Bool(_) | Expr::Input(_) | Expr::Read(_) => {}
            Expr::Unary(Unary::Neg, _) | Expr::WideProduct { .. } => {}
            Expr::Lookup { table, row, column } => {
                let row = self.operand(row, frame);
                self.emit(Op::Load, to, self.columns[*table][*column], row);
            }
            Expr::Unary(Unary::Abs, value) => self.unary(Op::Abs, to, value, frame),
            Expr::Unary(Unary::Narrow(_), value) => self.compute(value, to, frame),
            Expr::Unary(Unary::Not, _) => self.truth(expr, to, frame),
            Expr::Binary(operator, a, b) => match arithmetic(*operator) {
                Some(op) => self.binary(op, to, a, b, frame),
                None => self.truth(expr, to, frame),
            },
            Expr::Select(condition, then, otherwise) => {
                self.select(condition, then, otherwise, to, frame);
            }
            Expr::Float(operator, operands) => {
                let [a, b] = [0, 1].map(|at| operands.get(at).unwrap_or(&Expr::Int(0)));
                self.binary(Op::Float(*operator), to, a, b, frame);
            }
            Expr::Call(helper, arguments) => {
                match (self.shortcuts[*helper], &arguments[..]) {
                    (Some(it), [a]) => return self.unary(Op::Shortcut(it), to, a, frame),
                    (Some(it), [a, b]) => return self.binary(Op::Shortcut(it), to, a, b, frame),
                    _ => {}
                }
                let helper = &self.program.helpers[*helper];
                let inner = self.frame(&helper.body);
                for (argument, parameter) in arguments.iter().zip(&inner) {
                    self.compute(argument, parameter.start, frame);
                }
                self.block(&helper.body.statements, &inner);
                self.compute(&helper.result, to, &inner);
            }
        }
    }

    fn unary(&mut self, op: Op, to: usize, a: &Expr, frame: &Frame) {
        let a = self.operand(a, frame);
        self.emit(op, to, a, 0);
    }

    fn binary(&mut self, op: Op, to: usize, a: &Expr, b: &Expr, frame: &Frame) {
        let (a, b) = (self.operand(a, frame), self.operand(b, frame));
        self.emit(op, to, a, b);
    }

    fn truth(&mut self, condition: &Expr, to: usize, frame: &Frame) {
        self.select(condition, &Expr::Int(1), &Expr::Int(0), to, frame);
    }

    fn select(&mut self, test: &Expr, then: &Expr, otherwise: &Expr, to: usize, frame: &Frame) {
        let fails = self.jump_when(test, false, frame);
        self.compute(then, to, frame);
        let past = self.jump(Op::Jump, 0, 0);
        self.land(fails);
        self.compute(otherwise, to, frame);
        self.land(past);
    }

    /// Jumps where `condition` has the value `wanted`, and falls through otherwise.
    fn jump_when(&mut self, condition: &Expr, wanted: bool, frame: &Frame) -> Jumps {
        if let Some((value, window)) = Window::of(condition) {
            let value = self.operand(value, frame);
            let window = if wanted { window } else { window.outside() };
            return self.jump(Op::JumpIfWithin(window), value, 0);
        }
        match condition {
            Expr::Unary(Unary::Not, inner) => self.jump_when(inner, !wanted, frame),
            Expr::Binary(operator @ (Binary::And | Binary::Or), a, b) => {
                let deciding = *operator == Binary::Or;
                let decided = self.jump_when(a, deciding, frame);
                let mut jumps = self.jump_when(b, wanted, frame);
                if deciding == wanted {
                    jumps.extend(decided);
                } else {
                    self.land(decided);
                }
                jumps
            }
            Expr::Binary(operator, a, b) => self.compare(*operator, a, b, wanted, frame),
            _ => self.compare(Binary::NotEqual, condition, &Expr::Int(0), wanted, frame),
        }
    }

    fn compare(&mut self, test: Binary, a: &Expr, b: &Expr, wanted: bool, frame: &Frame) -> Jumps {
        use Binary::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        let (a, b) = (self.operand(a, frame), self.operand(b, frame));
        match (test, wanted) {
            (Less, true) | (GreaterOrEqual, false) => self.jump(Op::JumpIfLess, a, b),
            (Greater, true) | (LessOrEqual, false) => self.jump(Op::JumpIfLess, b, a),
            (LessOrEqual, true) | (Greater, false) => self.jump(Op::JumpIfLessOrEqual, a, b),
            (GreaterOrEqual, true) | (Less, false) => self.jump(Op::JumpIfLessOrEqual, b, a),
            (Equal, true) | (NotEqual, false) => self.jump(Op::JumpIfEqual, a, b),
            _ => self.jump(Op::JumpIfNotEqual, a, b),
        }
    }
}

/// The operation for an operator that yields a number, where that is no term.
fn arithmetic(operator: Binary) -> Option<Op> {
    use Binary::{And, Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual, Or};
    match operator {
        Binary::Shl => Some(Op::Shl),
        Binary::Shr => Some(Op::Shr),
        Binary::Mask => Some(Op::Mask),
        Binary::Min => Some(Op::Min),
        Binary::Max => Some(Op::Max),
        Binary::Add | Binary::Sub | Binary::Mul => None,
        Less | LessOrEqual | Greater | GreaterOrEqual | Equal | NotEqual | And | Or => None,
    }
}
