//! What a program touches, so that nothing unused is printed and nothing constant is mutable.

use qestim_codegen::Program;
use qestim_codegen::program::{
    Binary, Expr, FloatOp, LocalId, Math, Place, Statement, Storage, Unary,
};
use std::collections::BTreeSet;

#[derive(Default)]
pub struct Usage {
    pub locals_read: BTreeSet<LocalId>,
    pub tables: BTreeSet<usize>,
    /// The tables' columns that are read, each with its table.
    pub columns: BTreeSet<(usize, usize)>,
    pub helpers: BTreeSet<usize>,
    pub inputs: bool,
    pub slots: bool,
    pub outputs: bool,
    pub flags: bool,
    pub elements_written: bool,
    /// Whether it looks a value up in a saved state.
    pub saved: bool,
    pub min: bool,
    pub max: bool,
    pub abs: bool,
    pub wide_limit: bool,
    pub floats: bool,
    pub float_code: bool,
    pub math: BTreeSet<Math>,
    /// Whether some index is not a constant.
    pub computed_index: bool,
}

impl Usage {
    /// Of one function, without those that it calls.
    pub fn of_function(statements: &[Statement], result: Option<&Expr>) -> Self {
        let mut usage = Self::default();
        usage.block(statements);
        result.into_iter().for_each(|result| usage.expr(result));
        usage
    }

    /// Of the step and all that it calls. `locals_read` mixes their locals, and means nothing.
    pub fn of_step(program: &Program) -> Self {
        Self::of_function(&program.step.statements, None).with_helpers(program)
    }

    /// The same, with all that surrounds the step.
    pub fn of_program(program: &Program) -> Self {
        let mut usage = Self::default();
        (program.entry_points().iter()).for_each(|(_, body)| usage.block(&body.statements));
        let test = program.upkeep.as_ref().and_then(|it| it.self_test.as_ref());
        if let Some(table) = test.and_then(|it| it.table) {
            usage.tables.insert(table);
            (usage.columns)
                .extend((0..program.tables[table].columns.len()).map(|column| (table, column)));
            usage.computed_index = true;
        }
        usage.with_helpers(program)
    }

    /// The definitions that this needs and `known` does not.
    pub fn beyond(&self, known: &Self) -> Self {
        Self {
            tables: &self.tables - &known.tables,
            helpers: &self.helpers - &known.helpers,
            min: self.min && !known.min,
            max: self.max && !known.max,
            abs: self.abs && !known.abs,
            wide_limit: self.wide_limit && !known.wide_limit,
            float_code: self.float_code && !known.float_code,
            ..Self::default()
        }
    }

    fn with_helpers(mut self, program: &Program) -> Self {
        self.floats |= program.slots.iter().any(|it| it.storage == Storage::F32);
        for (index, helper) in program.helpers.iter().enumerate().rev() {
            if self.helpers.contains(&index) {
                self.block(&helper.body.statements);
                self.expr(&helper.result);
            }
        }
        self
    }

    fn block(&mut self, statements: &[Statement]) {
        for statement in statements {
            match statement {
                Statement::Comment(_) | Statement::Declare(_) => {}
                Statement::Let { value, .. } => self.expr(value),
                Statement::Assign(place, value) => {
                    self.elements_written |= matches!(place, Place::LocalElement(..));
                    self.place(place);
                    place.index().into_iter().for_each(|it| self.expr(it));
                    self.expr(value);
                }
                Statement::Raise(_) => self.flags = true,
                Statement::If {
                    condition,
                    then,
                    otherwise,
                } => {
                    self.expr(condition);
                    self.block(then);
                    self.block(otherwise);
                }
                Statement::For { body, .. } => self.block(body),
            }
        }
    }

    fn place(&mut self, place: &Place) {
        self.slots |= matches!(place, Place::Slot(_) | Place::SlotElement(..));
        self.outputs |= matches!(place, Place::Output(_) | Place::OutputElement(..));
        self.computed_index |= place.index().is_some_and(|it| !matches!(it, Expr::Int(_)));
    }

    fn expr(&mut self, expr: &Expr) {
        match expr {
            Expr::Int(_) | Expr::Bool(_) | Expr::Select(..) => {}
            Expr::Input(_) => self.inputs = true,
            Expr::InputElement(..) => (self.inputs, self.computed_index) = (true, true),
            Expr::Saved { .. } => self.saved = true,
            Expr::Read(place) => {
                if let Place::Local(local) | Place::LocalElement(local, _) = place {
                    self.locals_read.insert(*local);
                }
                self.place(place);
            }
            Expr::Lookup { table, row, column } => {
                self.columns.insert((*table, *column));
                self.tables.insert(*table);
                self.computed_index |= !matches!(**row, Expr::Int(_));
            }
            Expr::Unary(op, _) => self.abs |= *op == Unary::Abs,
            Expr::Binary(op, ..) => {
                self.min |= *op == Binary::Min;
                self.max |= *op == Binary::Max;
            }
            Expr::WideProduct { limit, .. } => self.wide_limit |= limit.is_some(),
            Expr::Call(helper, _) => _ = self.helpers.insert(*helper),
            Expr::Float(op, _) => {
                self.floats = true;
                self.float_code |= matches!(op, FloatOp::Code | FloatOp::FromCode);
                if let FloatOp::Math(function) = op {
                    self.math.insert(*function);
                }
            }
        }
        expr.operands().into_iter().for_each(|it| self.expr(it));
    }
}

/// The most times that one path through `statements` assigns `local`. A loop counts as twice.
pub fn assignments(local: LocalId, statements: &[Statement]) -> usize {
    let count = |statement: &Statement| match statement {
        Statement::Assign(Place::Local(target) | Place::LocalElement(target, _), _) => {
            usize::from(*target == local)
        }
        Statement::If {
            then, otherwise, ..
        } => assignments(local, then).max(assignments(local, otherwise)),
        Statement::For { body, .. } => 2 * assignments(local, body).min(1),
        _ => 0,
    };
    statements.iter().map(count).sum()
}
