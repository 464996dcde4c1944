//! Writes scheduled operations as the statements of a program.

use super::schedule::Schedule;
use super::{Instruction, Item, Label, Purpose, Reg, Ssa, Store, arrange, folding, guard, tables};
use crate::graph::{Loops, NodeId};
use crate::program::build::{choice, op, read, set, when};
use crate::program::{Body, Expr, Local, LocalId, Place, Statement, Table, Type};
use std::collections::{BTreeMap, BTreeSet};

pub struct Emitted {
    pub body: Body,
    pub tables: Vec<Table>,
    pub calls_helpers: bool,
    /// What the program computes, in order. Several loops may compute one register.
    pub live: Vec<Live>,
    /// Per register, the local that holds it.
    pub local_of: Vec<Option<LocalId>>,
}

pub struct Live {
    pub reg: Reg,
    /// Of the loops around it.
    pub turns: usize,
    /// Of those, the share that computes it.
    pub share: f64,
}

/// `purposes` has one for each node. The step's tables follow those of its helpers.
pub fn emit(ssa: &Ssa, purposes: &[Purpose], tables: Vec<Table>) -> Emitted {
    function(ssa, purposes, &[], tables)
}

/// The body and the result of a function whose `parameter` is input 0.
pub fn emit_helper(
    mut ssa: Ssa,
    purposes: &[Purpose],
    parameter: &str,
    result: Reg,
    tables: &mut Vec<Table>,
) -> (Body, Expr) {
    ssa.store(Place::Output(0), Loops::NONE, result);
    let mut emitted = function(&ssa, purposes, &[parameter], std::mem::take(tables));
    let mut result = Expr::Int(0);
    // The comments are those of the first place that calls it.
    emitted.body.statements.retain(|statement| match statement {
        Statement::Assign(Place::Output(_), value) => {
            result = value.clone();
            false
        }
        other => !matches!(other, Statement::Comment(_)),
    });
    *tables = emitted.tables;
    (emitted.body, result)
}

fn function(
    original: &Ssa,
    purposes: &[Purpose],
    parameters: &[&str],
    mut tables: Vec<Table>,
) -> Emitted {
    let arranged = arrange::arranged(original);
    let ssa = arranged.as_ref().map_or(original, |it| &it.0);
    let source = |reg: Reg| arranged.as_ref().map_or(Some(reg), |it| it.1[reg.0]);
    let schedule = Schedule::of(ssa);
    let all = (0..ssa.items.len()).map(Reg);
    let live: Vec<Reg> = all
        .filter(|reg| schedule.block_of[reg.0].is_some())
        .collect();
    let columns = tables::gather(ssa, &live, &mut tables);
    let parameter = |&name: &&str| Local {
        name: name.to_owned(),
        ty: Type::Int,
    };
    let mut writer = Writer {
        ssa,
        purposes,
        explained: BTreeSet::new(),
        owner: None,
        schedule: &schedule,
        locals: parameters.iter().map(parameter).collect(),
        parameters: parameters.len(),
        local_of: vec![None; ssa.items.len()],
        inlined: folding::inlined(ssa, &schedule),
        columns,
        title: "",
        counters: vec![LocalId(0); ssa.domains.len()],
    };
    let statements = writer.block(0);
    let (mut local_of, mut computed) = (vec![None; original.items.len()], Vec::new());
    for (copy, reg) in live.iter().filter_map(|&it| Some((it, source(it)?))) {
        let (turns, share) = schedule.frequency(ssa, copy);
        computed.push(Live { reg, turns, share });
        local_of[reg.0] = writer.local_of[copy.0];
    }
    Emitted {
        body: Body {
            locals: writer.locals,
            statements,
        },
        tables,
        calls_helpers: (live.iter())
            .any(|&it| matches!(ssa[it].instruction, Instruction::Call(..))),
        live: computed,
        local_of,
    }
}

pub(super) struct Writer<'a, 'b> {
    pub ssa: &'a Ssa,
    pub purposes: &'a [Purpose],
    /// The values whose code has begun, and the one at hand.
    explained: BTreeSet<NodeId>,
    owner: Option<NodeId>,
    schedule: &'b Schedule,
    pub locals: Vec<Local>,
    /// So many of those stand for the inputs.
    parameters: usize,
    local_of: Vec<Option<LocalId>>,
    pub inlined: Vec<bool>,
    /// Per look-up, its table and column.
    columns: BTreeMap<Reg, (usize, usize)>,
    title: &'a str,
    /// Per domain, that of the loop that is being written.
    pub counters: Vec<LocalId>,
}

impl Writer<'_, '_> {
    pub(super) fn block(&mut self, block: usize) -> Vec<Statement> {
        let mut stores = if block == 0 {
            self.stores()
        } else {
            BTreeMap::new()
        };
        let mut statements = Vec::new();
        let schedule = self.schedule;
        for &reg in &schedule.blocks[block].members {
            let branch = schedule.branch_of[reg.0].map(|it| &schedule.branches[it].selects[..]);
            let written = branch.unwrap_or(std::slice::from_ref(&reg));
            if let Some(at) = schedule.guarded_in(reg, block) {
                statements.extend(self.guarded(at));
            } else if !self.inlined[reg.0] && written[0] == reg {
                (written.iter().rev()).for_each(|&it| self.explain(it, &mut statements));
                statements.extend(self.statements(reg));
            }
            for (place, value) in stores.remove(&reg).unwrap_or_default() {
                if self.local_of[value.0].is_none() && self.ssa.constant(value).is_none() {
                    self.explain(value, &mut statements);
                }
                statements.push(Statement::Assign(place, self.expr(value)));
            }
        }
        statements
    }

    /// Adds the title of a stage that begins with `reg`, and the comments of a value that does.
    fn explain(&mut self, reg: Reg, statements: &mut Vec<Statement>) {
        if matches!(
            self.ssa[reg].instruction,
            Instruction::Loop(_) | Instruction::Reduce(..)
        ) {
            return;
        }
        let purpose = self.purposes.get(self.ssa[reg].origin.0);
        let purpose = purpose.filter(|_| !self.ssa[reg].reads_input);
        let title = purpose.map_or("Inputs", |it| it.title);
        // A choice stands in the stage around it, whatever stage its arms belong to.
        let is_choice = self.schedule.branch_of[reg.0].is_some() && self.ssa[reg].seldom;
        if !is_choice && !title.is_empty() && title != std::mem::replace(&mut self.title, title) {
            statements.push(Statement::Comment(format!("---- {title} ----")));
        }
        let Some(purpose) = purpose.filter(|it| self.owner.replace(it.owner) != Some(it.owner))
        else {
            return;
        };
        let comments = match self.explained.insert(purpose.owner) {
            true => self.purposes[purpose.owner.0].comments.clone(),
            false => vec![format!("{}, continued", purpose.name)],
        };
        statements.extend(comments.into_iter().map(Statement::Comment));
    }

    /// Each store, at the first place where its value is ready and its slot has been read.
    fn stores(&self) -> BTreeMap<Reg, Vec<(Place, Reg)>> {
        let mut stores: BTreeMap<Reg, Vec<(Place, Reg)>> = BTreeMap::new();
        for Store { place, value, .. } in self.ssa.stores.iter().filter(|it| it.pass.is_none()) {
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
            Instruction::Select(..) | Instruction::Loop(_) => self.branch(reg),
            Instruction::Steps(_) | Instruction::Reduce(..) => Vec::new(),
            Instruction::Keep(slot, value) => {
                vec![Statement::Assign(self.slot(slot), self.expr(value))]
            }
            Instruction::Raise(condition, flag) => {
                vec![when(
                    self.expr(condition),
                    vec![Statement::Raise(flag)],
                    Vec::new(),
                )]
            }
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
        let at = schedule.branch_of[select.0].unwrap_or_default();
        let branch = &schedule.branches[at];
        let Some(condition) = branch.condition else {
            return self.repeat(select, branch.arms[0]);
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
            let [then, otherwise] = values(self, select);
            return vec![self.define(select, choice(condition, then, otherwise)).1];
        }
        let mut statements = Vec::new();
        for &select in branch.selects.iter().rev() {
            let local = self.declare(select);
            statements.push(Statement::Declare(local));
            for (arm, value) in arms.iter_mut().zip(values(self, select)) {
                arm.push(set(local, value));
            }
        }
        let [then, otherwise] = arms;
        statements.push(when(condition, then, otherwise));
        statements
    }

    /// Values that only branches on the same condition read. Other steps give them any value in range.
    fn guarded(&mut self, at: usize) -> Vec<Statement> {
        let branch = &self.schedule.branches[at];
        let (mut then, mut otherwise, mut statements) =
            (self.block(branch.arms[0]), Vec::new(), Vec::new());
        for &reg in branch.selects.iter().rev() {
            let (value, Item { ty, bounds, .. }) = (self.expr(reg), &self.ssa[reg]);
            let local = self.declare(reg);
            statements.push(Statement::Declare(local));
            then.push(set(local, value));
            otherwise.push(set(
                local,
                Expr::constant(*ty, 0.clamp(bounds.lo, bounds.hi) as i32),
            ));
        }
        statements.extend(
            branch
                .condition
                .map(|it| when(self.expr(it), then, otherwise)),
        );
        statements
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
            Some(local) => read(local),
            None => self.operation(reg),
        }
    }

    fn operation(&self, reg: Reg) -> Expr {
        let operand = |reg: Reg| Box::new(self.expr(reg));
        match self.ssa[reg].instruction {
            Instruction::Int(value) => Expr::Int(value as i32),
            Instruction::Bool(value) => Expr::Bool(value),
            Instruction::Input(port) if port < self.parameters => read(LocalId(port)),
            Instruction::Input(port) => match self.ssa[reg].loops.members {
                Some(domain) => Expr::InputElement(port, Box::new(read(self.counters[domain]))),
                None => Expr::Input(port),
            },
            Instruction::Slot(slot) => Expr::Read(self.slot(slot)),
            Instruction::Member(domain) => read(self.counters[domain]),
            Instruction::Guard { holds, .. } => self.expr(holds),
            Instruction::Unary(operator, a) => Expr::Unary(operator, operand(a)),
            Instruction::Binary(operator, a, b) => op(operator, self.expr(a), self.expr(b)),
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
            | Instruction::Loop(_)
            | Instruction::Keep(..)
            | Instruction::Reloaded(..)
            | Instruction::Clamp(..)
            | Instruction::Raise(..)
            | Instruction::Normalise(..)
            | Instruction::Steps(_) => Expr::Read(Place::Local(LocalId(usize::MAX))),
        }
    }
}
