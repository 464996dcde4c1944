//! Writes scheduled operations as the statements of a program.

use super::schedule::Schedule;
use super::{Instruction, Label, Reg, Ssa, guard};
use crate::graph::NodeId;
use crate::program::{
    Body, Column, Expr, FloatOp, Local, LocalId, Place, Statement, Storage, Table, Type,
};
use std::collections::BTreeMap;

/// A line with more operations than this is hard to read.
const LINE_OPERATIONS: usize = 5;

pub struct Emitted {
    pub body: Body,
    pub tables: Vec<Table>,
    pub calls_helpers: bool,
    /// The registers that the program computes.
    pub live: Vec<Reg>,
    /// Per live register, how many choices must go its way.
    pub choices: Vec<usize>,
    /// Per register, the local that holds it.
    pub local_of: Vec<Option<LocalId>>,
}

/// `describe` gives the name of the value that a node helps to compute, and its part of the step.
pub fn emit<'a>(ssa: &'a Ssa, describe: &'a dyn Fn(NodeId) -> (&'a str, &'a str)) -> Emitted {
    let schedule = Schedule::of(ssa);
    let all = (0..ssa.items.len()).map(Reg);
    let live: Vec<Reg> = all
        .filter(|reg| schedule.block_of[reg.0].is_some())
        .collect();
    let mut writer = Writer {
        ssa,
        describe,
        schedule: &schedule,
        locals: Vec::new(),
        local_of: vec![None; ssa.items.len()],
        inlined: inlined(ssa, &schedule),
        columns: BTreeMap::new(),
        title: "",
        counter: LocalId(0),
    };
    let tables = writer.tables(&live);
    let statements = writer.block(0);
    Emitted {
        body: Body {
            locals: writer.locals,
            statements,
        },
        tables,
        calls_helpers: (live.iter())
            .any(|&it| matches!(ssa[it].instruction, Instruction::Call(..))),
        choices: live
            .iter()
            .map(|&reg| schedule.choices_around(reg))
            .collect(),
        live,
        local_of: writer.local_of,
    }
}

/// Per register, whether it is written where it is used, with no local of its own.
fn inlined(ssa: &Ssa, schedule: &Schedule) -> Vec<bool> {
    let mut sizes = vec![0; ssa.items.len()];
    let mut inlined = vec![false; ssa.items.len()];
    for (at, item) in ssa.items.iter().enumerate() {
        let single = schedule.uses[at] == 1 && !matches!(item.label, Label::Named { .. });
        let mut operands = item.instruction.operands();
        inlined[at] = match item.instruction {
            Instruction::Int(_) | Instruction::Bool(_) | Instruction::Input(_) => true,
            Instruction::Float(FloatOp::Constant(_), _) => true,
            Instruction::Unary(..) | Instruction::Binary(..) | Instruction::Float(..) => single,
            Instruction::Lookup { .. } | Instruction::Wide { .. } => single,
            _ => false,
        };
        operands.sort_by_key(|operand| sizes[operand.0]);
        sizes[at] = usize::from(!operands.is_empty());
        for operand in operands {
            if sizes[at] + sizes[operand.0] > LINE_OPERATIONS && sizes[operand.0] > 1 {
                inlined[operand.0] = false;
            } else if inlined[operand.0] {
                sizes[at] += sizes[operand.0];
            }
        }
        if !inlined[at] {
            sizes[at] = 0;
        }
    }
    inlined
}

pub(super) struct Writer<'a, 'b> {
    pub ssa: &'a Ssa,
    describe: &'a dyn Fn(NodeId) -> (&'a str, &'a str),
    schedule: &'b Schedule,
    pub locals: Vec<Local>,
    local_of: Vec<Option<LocalId>>,
    inlined: Vec<bool>,
    /// Per look-up, its table and column.
    columns: BTreeMap<Reg, (usize, usize)>,
    title: &'a str,
    /// Of the loop that is being written.
    pub counter: LocalId,
}

impl Writer<'_, '_> {
    fn tables(&mut self, live: &[Reg]) -> Vec<Table> {
        let mut groups: BTreeMap<_, Vec<(Reg, Column)>> = BTreeMap::new();
        for &reg in live {
            if let Instruction::Lookup {
                table,
                column,
                row,
                values,
            } = &self.ssa[reg].instruction
            {
                let mut column = Column::of_integers(column, values.to_vec());
                if self.ssa[reg].ty == Type::Float {
                    column.storage = Storage::F32;
                }
                groups
                    .entry((*row, table.clone()))
                    .or_default()
                    .push((reg, column));
            }
        }
        let mut tables: Vec<Table> = Vec::new();
        for ((_, description), mut members) in groups {
            // The widest first, so that no padding is needed between them.
            members.sort_by_key(|(_, column)| std::cmp::Reverse(column.storage.bytes()));
            let (regs, columns): (Vec<Reg>, Vec<Column>) = members.into_iter().unzip();
            let same = |table: &Table| {
                let contents = |it: &Column| (it.storage, it.values.clone());
                (table.columns.iter().map(contents)).eq(columns.iter().map(contents))
            };
            let index = tables.iter().position(same).unwrap_or(tables.len());
            if index == tables.len() {
                let (name, doc) = description.split_once(": ").unwrap_or((&description, ""));
                let (name, doc) = (name.to_owned(), doc.to_owned());
                tables.push(Table { name, doc, columns });
            }
            self.columns
                .extend(regs.into_iter().zip((0..).map(|column| (index, column))));
        }
        tables
    }

    pub(super) fn block(&mut self, block: usize) -> Vec<Statement> {
        let mut stores = if block == 0 {
            self.stores()
        } else {
            BTreeMap::new()
        };
        let mut statements = Vec::new();
        let mut start_of: BTreeMap<&str, usize> = BTreeMap::new();
        for &reg in &self.schedule.blocks[block].members {
            if !self.inlined[reg.0] {
                let (owner, title) = (self.describe)(self.ssa[reg].origin);
                let is_select = self.schedule.branch_of[reg.0].is_some();
                if !is_select
                    && title != std::mem::replace(&mut self.title, title)
                    && !title.is_empty()
                {
                    statements.push(Statement::Comment(format!("---- {title} ----")));
                    start_of.clear();
                }
                let start = *start_of.entry(owner).or_insert(statements.len());
                if let Label::Named { comments, .. } = &self.ssa[reg].label
                    && !comments.is_empty()
                {
                    statements.splice(
                        start..start,
                        comments.iter().cloned().map(Statement::Comment),
                    );
                    start_of.clear();
                }
                statements.extend(self.statements(reg));
            }
            for (place, value) in stores.remove(&reg).unwrap_or_default() {
                statements.push(Statement::Assign(place, self.expr(value)));
            }
        }
        statements
    }

    /// Each store, at the first place where its value is ready and its slot has been read.
    fn stores(&self) -> BTreeMap<Reg, Vec<(Place, Reg)>> {
        let mut stores: BTreeMap<Reg, Vec<(Place, Reg)>> = BTreeMap::new();
        for (place, value) in &self.ssa.stores {
            let load = match place {
                Place::Slot(slot) => self.ssa.shared.get(&Instruction::Slot(*slot)),
                _ => None,
            };
            let load = load.filter(|load| self.schedule.block_of[load.0].is_some());
            let ready = self.schedule.place_in_body(*value);
            let at = load.map_or(ready, |&load| ready.max(self.schedule.place_in_body(load)));
            stores.entry(at).or_default().push((place.clone(), *value));
        }
        stores
    }

    fn statements(&mut self, reg: Reg) -> Vec<Statement> {
        match self.ssa[reg].instruction {
            Instruction::Select(..) | Instruction::Reduce(..) => self.branch(reg),
            Instruction::Steps(_) => Vec::new(),
            Instruction::Raise(condition, flag) => vec![Statement::If {
                condition: self.expr(condition),
                then: vec![Statement::Raise(flag)],
                otherwise: Vec::new(),
            }],
            Instruction::Clamp(x, to, flag) => {
                let (local, declaration) = self.define(reg, self.expr(x));
                let plain = self.ssa[reg].seldom || self.ssa.bytewise;
                let tests = guard::clamp(local, self.ssa[x].bounds, to, flag, plain);
                [vec![declaration], tests].concat()
            }
            Instruction::Normalise(x, normalising) => {
                let (mantissa, first) = self.define(reg, self.expr(x));
                let start = if normalising.counts_down {
                    normalising.most_steps
                } else {
                    0
                };
                let counter = self.ssa.shared[&Instruction::Steps(reg)];
                let (steps, second) = self.define(counter, Expr::Int(start as i32));
                [
                    vec![first, second],
                    guard::normalise(mantissa, steps, normalising, self.ssa.bytewise),
                ]
                .concat()
            }
            _ => vec![self.define(reg, self.operation(reg)).1],
        }
    }

    fn branch(&mut self, select: Reg) -> Vec<Statement> {
        let schedule = self.schedule;
        let branch = schedule.branch_of[select.0].map(|at| (at, &schedule.branches[at]));
        let Some((at, branch)) = branch.filter(|it| it.1.selects[0] == select) else {
            return Vec::new();
        };
        let Some(condition) = branch.condition else {
            return self.repeat(at, branch.arms[0], &branch.selects);
        };
        let title = self.title;
        let mut arms = branch.arms.map(|arm| self.block(arm));
        self.title = title;
        let condition = self.expr(condition);
        let values = |writer: &Self, select: Reg| {
            let operands = writer.ssa[select].instruction.operands();
            [operands[1], operands[2]].map(|arm| writer.expr(arm))
        };
        if branch.selects.len() == 1 && arms.iter().all(Vec::is_empty) {
            let [then, otherwise] = values(self, select).map(Box::new);
            return vec![
                self.define(select, Expr::Select(Box::new(condition), then, otherwise))
                    .1,
            ];
        }
        let mut statements = Vec::new();
        for &select in branch.selects.iter().rev() {
            let local = self.declare(select);
            statements.push(Statement::Declare(local));
            for (arm, value) in arms.iter_mut().zip(values(self, select)) {
                arm.push(Statement::Assign(Place::Local(local), value));
            }
        }
        let [then, otherwise] = arms;
        statements.push(Statement::If {
            condition,
            then,
            otherwise,
        });
        statements
    }

    fn name(&self, reg: Reg) -> String {
        let item = &self.ssa[reg];
        match (&item.label, item.instruction.operands().first()) {
            (Label::Named { name, .. }, _) => name.clone(),
            (Label::PieceOf(suffix), Some(&whole)) if !self.inlined[whole.0] => {
                format!("{}_{suffix}", self.name(whole))
            }
            (Label::PieceOf(suffix) | Label::StepTo(suffix), _) => {
                format!("{}_{suffix}", (self.describe)(item.origin).0)
            }
        }
    }

    pub(super) fn declare(&mut self, reg: Reg) -> LocalId {
        let ty = self.ssa[reg].ty;
        let (name, local) = (self.name(reg), LocalId(self.locals.len()));
        self.locals.push(Local { name, ty });
        self.local_of[reg.0] = Some(local);
        local
    }

    pub(super) fn define(&mut self, reg: Reg, value: Expr) -> (LocalId, Statement) {
        let note = match &self.ssa[reg].label {
            Label::Named { note, .. } => note.clone(),
            _ => None,
        };
        let local = self.declare(reg);
        (local, Statement::Let { local, value, note })
    }

    pub(super) fn expr(&self, reg: Reg) -> Expr {
        match self.local_of[reg.0] {
            Some(local) => Expr::Read(Place::Local(local)),
            None => self.operation(reg),
        }
    }

    fn operation(&self, reg: Reg) -> Expr {
        let operand = |reg: Reg| Box::new(self.expr(reg));
        match self.ssa[reg].instruction {
            Instruction::Int(value) => Expr::Int(value as i32),
            Instruction::Bool(value) => Expr::Bool(value),
            Instruction::Input(input) => Expr::Input(input),
            Instruction::Slot(slot) => Expr::Read(Place::Slot(slot)),
            Instruction::Element { slot, indexed, .. } => Expr::Read(self.element(slot, indexed)),
            Instruction::Unary(operator, a) => Expr::Unary(operator, operand(a)),
            Instruction::Binary(operator, a, b) => Expr::Binary(operator, operand(a), operand(b)),
            Instruction::Lookup { row, .. } => Expr::Lookup {
                table: self.columns[&reg].0,
                row: operand(row),
                column: self.columns[&reg].1,
            },
            Instruction::Wide {
                a,
                b,
                shift,
                round,
                limit,
            } => Expr::WideProduct {
                a: operand(a),
                b: operand(b),
                shift,
                round,
                limit,
            },
            Instruction::Call(helper, ref arguments) => {
                Expr::Call(helper, arguments.iter().map(|&it| self.expr(it)).collect())
            }
            Instruction::Float(operator, ref operands) => {
                Expr::Float(operator, operands.iter().map(|&it| self.expr(it)).collect())
            }
            // These have locals. One read before its declaration fails the proof.
            Instruction::Select(..)
            | Instruction::Reduce(..)
            | Instruction::Clamp(..)
            | Instruction::Raise(..)
            | Instruction::Normalise(..)
            | Instruction::Steps(_) => Expr::Read(Place::Local(LocalId(usize::MAX))),
        }
    }
}
