//! A program as text, for tests and for finding faults. It must have passed `check_types`.

use super::{Body, Expr, FloatOp, Place, Program, Statement, decode};
use std::fmt::{self, Display, Formatter};

impl Display for Program {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        for slot in &self.slots {
            let length = slot.length.map(|it| format!("[{it}]")).unwrap_or_default();
            let (name, storage, min, max) = (&slot.name, slot.storage, slot.min, slot.max);
            writeln!(out, "slot {name}{length}: {storage:?} in {min}..={max}")?;
        }
        for table in &self.tables {
            for it in &table.columns {
                let (name, storage, rows) = (&it.name, it.storage, it.values.len());
                writeln!(out, "table {}.{name}[{rows}]: {storage:?}", table.name)?;
            }
        }
        let helpers = (self.helpers.iter()).map(|it| (&it.name[..], &it.body, Some(&it.result)));
        let entry_points = self.entry_points().into_iter();
        for (name, body, result) in entry_points.map(|it| (it.0, it.1, None)).chain(helpers) {
            let program = self;
            let text = Text { program, body };
            writeln!(out, "\nfunction {name}")?;
            text.block(out, &body.statements, 1)?;
            result.map_or(Ok(()), |it| writeln!(out, "  return {}", text.expr(it)))?;
        }
        Ok(())
    }
}

struct Text<'a> {
    program: &'a Program,
    body: &'a Body,
}

impl Text<'_> {
    fn block(&self, out: &mut Formatter, statements: &[Statement], depth: usize) -> fmt::Result {
        let declared = |at: usize| {
            let local = &self.body.locals[at];
            format!("{}: {:?}", local.name, local.ty)
        };
        for statement in statements {
            let mut part = |head: String, inner: &[Statement]| {
                writeln!(out, "{}{head}", "  ".repeat(depth))?;
                self.block(out, inner, depth + 1)
            };
            match statement {
                Statement::Comment(_) => {}
                Statement::Declare(local) => part(declared(local.0), &[])?,
                Statement::Let { local, value, .. } => {
                    part(format!("{} = {}", declared(local.0), self.expr(value)), &[])?;
                }
                Statement::Assign(place, value) => {
                    part(format!("{} = {}", self.place(place), self.expr(value)), &[])?;
                }
                Statement::Raise(flag) => part(format!("raise {flag:?}"), &[])?,
                Statement::If {
                    condition,
                    then,
                    otherwise,
                } => {
                    part(format!("if {}", self.expr(condition)), then)?;
                    if !otherwise.is_empty() {
                        part("else".to_owned(), otherwise)?;
                    }
                }
                Statement::For {
                    counter,
                    count,
                    body,
                } => part(format!("for {} < {count}", declared(counter.0)), body)?,
            }
        }
        Ok(())
    }

    fn place(&self, place: &Place) -> String {
        let index = place.index().map(|it| format!("[{}]", self.expr(it)));
        let (owner, name) = match place {
            Place::Local(it) | Place::LocalElement(it, _) => ("", &self.body.locals[it.0].name[..]),
            Place::Slot(it) | Place::SlotElement(it, _) => {
                ("self.", &self.program.slots[*it].name[..])
            }
            Place::Output(it) | Place::OutputElement(it, _) => {
                ("out.", self.program.outputs[*it].field())
            }
        };
        format!("{owner}{name}{}", index.unwrap_or_default())
    }

    fn expr(&self, expr: &Expr) -> String {
        let operands: Vec<String> = expr.operands().iter().map(|it| self.expr(it)).collect();
        let function = match expr {
            Expr::Int(value) => return value.to_string(),
            Expr::Bool(value) => return value.to_string(),
            Expr::Float(FloatOp::Constant(code), _) => {
                return format!("{:?}", decode(*code) as f32);
            }
            Expr::Input(port) => return format!("in.{}", self.program.inputs[*port].name),
            Expr::InputElement(port, _) => format!("in.{}", self.program.inputs[*port].field()),
            Expr::Saved { key, old_word, .. } => format!("Saved<{key}, {old_word}>"),
            Expr::Read(place) => return self.place(place),
            Expr::Binary(op, ..) => {
                return format!("({})", operands.join(&format!(" {} ", op.symbol())));
            }
            Expr::Lookup { table, column, .. } => {
                let table = &self.program.tables[*table];
                format!("{}.{}", table.name, table.columns[*column].name)
            }
            Expr::Unary(op, _) => format!("{op:?}"),
            Expr::Select(..) => "Select".to_owned(),
            Expr::WideProduct {
                shift,
                round,
                limit,
                ..
            } => format!("Wide<{shift}, {round}, {limit:?}>"),
            Expr::Call(helper, _) => self.program.helpers[*helper].name.clone(),
            Expr::Float(op, _) => format!("Float{op:?}"),
        };
        format!("{function}({})", operands.join(", "))
    }
}
