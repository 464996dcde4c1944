//! Prints statements, in either language.

use crate::comment::{one_line, wrap};
use crate::dialect::Term;
use crate::expression::Printer;
use crate::layout::{Doc, Lines, group};
use crate::usage::{Usage, assignments};
use crate::{cases, hints};
use qestim_codegen::program::{Binary, Expr, LocalId, Place, Statement, Storage, Type};

impl Printer<'_> {
    /// Appends the function's statements to `lines`, and then its result, if it has one.
    pub fn function_body(&self, result: Option<&Expr>, lines: &mut Lines) {
        let mut writer = Writer {
            printer: self,
            usage: Usage::of_function(&self.body.statements, result),
            gives_hints: self.dialect.takes_hints() && hints::are_needed(self.program),
            lines,
        };
        writer.block(&self.body.statements);
        if let Some(result) = result {
            lines.push(self.dialect.result(self.expr(result)));
        }
    }
}

struct Writer<'a> {
    printer: &'a Printer<'a>,
    usage: Usage,
    gives_hints: bool,
    lines: &'a mut Lines,
}

impl Writer<'_> {
    fn block(&mut self, statements: &[Statement]) {
        let mut after_comment = false;
        for (index, statement) in statements.iter().enumerate() {
            let is_comment = matches!(statement, Statement::Comment(_));
            if is_comment && !after_comment {
                self.lines.part();
            }
            after_comment = is_comment;
            self.statement(statement, &statements[index + 1..]);
        }
    }

    fn inner_block(&mut self, statements: &[Statement]) {
        self.lines.depth += 1;
        self.block(statements);
        self.lines.depth -= 1;
    }

    /// `rest` is the remainder of the block, which is the scope of what `statement` declares.
    fn statement(&mut self, statement: &Statement, rest: &[Statement]) {
        let Printer {
            dialect,
            locals,
            body,
            names,
            ..
        } = self.printer;
        match statement {
            Statement::Comment(text) => self.comment(text),
            Statement::Let { local, value, note } => {
                let mutable = assignments(*local, rest) > 0;
                let binding = dialect.binding(&locals[local.0], body.locals[local.0].ty, mutable);
                let code = assignment(binding.into(), "=", self.printer.expr(value).doc);
                self.annotated(code, note.as_deref());
                if self.gives_hints && !mutable {
                    let hint = hints::for_value(&locals[local.0], *local, value, rest);
                    self.lines.extend(hint);
                }
                self.discard_if_unread(*local);
            }
            Statement::Declare(local) => {
                let ty = body.locals[local.0].ty;
                let starts_with_a_value = matches!(ty, Type::Array(_));
                let mutable = usize::from(starts_with_a_value) + assignments(*local, rest) > 1;
                let declaration = dialect.declaration(&locals[local.0], ty, mutable);
                self.lines.push(declaration);
                self.discard_if_unread(*local);
            }
            Statement::Assign(place, value) => self.assign(place, value),
            Statement::Raise(flag) => {
                let (status, flag) = (dialect.status(), names.flag(*flag));
                self.lines.push(format!("{status} |= {flag};"));
            }
            Statement::If { .. } => {
                self.cases("split", statement);
                self.conditional("if ", statement);
                // Frama-C takes no annotation on a declaration that calls a function.
                if self.cases("merge", statement) && declares_next(rest) {
                    self.lines.extend(dialect.annotation("ghost ;"));
                }
            }
            Statement::For {
                counter,
                count,
                body,
            } => {
                let head = dialect.loop_head(&locals[counter.0], *count);
                self.lines.push(head);
                self.inner_block(body);
                self.lines.push("}");
            }
        }
    }

    /// Returns whether there were any.
    fn cases(&mut self, verb: &str, statement: &Statement) -> bool {
        let annotation = |(local, bound): (LocalId, i64)| {
            (self.printer.dialect).annotation(&format!(
                "{verb} {} < {bound};",
                self.printer.locals[local.0]
            ))
        };
        let annotations: Vec<_> = cases::bounds(statement)
            .into_iter()
            .filter_map(annotation)
            .collect();
        self.lines
            .extend(annotations.chunks(2).map(|it| it.join(" ")));
        !annotations.is_empty()
    }

    fn comment(&mut self, text: &str) {
        let lines = wrap(&[text], self.lines.depth);
        self.lines.extend(self.printer.dialect.comment(&lines));
    }

    /// The note goes beside the code where both fit one line, and otherwise above it.
    fn annotated(&mut self, code: Doc, note: Option<&str>) {
        let Some(note) = note else {
            return self.lines.push(code);
        };
        let remark = self.printer.dialect.comment(&[one_line(note)]).concat();
        if let Err(code) = self.lines.push_beside(code, remark) {
            self.comment(note);
            self.lines.push(code);
        }
    }

    fn discard_if_unread(&mut self, local: LocalId) {
        if !self.usage.locals_read.contains(&local) {
            let name = &self.printer.locals[local.0];
            self.lines.extend(self.printer.dialect.discard(name));
        }
    }

    fn assign(&mut self, place: &Place, value: &Expr) {
        let printer = self.printer;
        if let Some(word) = printer.word(place) {
            let arguments = word.into_iter().chain([printer.expr(value)]);
            let call = Term::call(&printer.dialect.template_function("put_word"), arguments);
            return self.lines.push(group![call.doc, ";"]);
        }
        let storage = printer.storage(place);
        let updates_in_place = |old: &Expr| {
            storage == Storage::I32 && matches!(old, Expr::Read(read) if read == place)
        };
        let (operator, value) = match value {
            Expr::Binary(Binary::Add, old, b) if updates_in_place(old) => ("+=", printer.expr(b)),
            Expr::Binary(Binary::Sub, old, b) if updates_in_place(old) => ("-=", printer.expr(b)),
            Expr::Int(_) => ("=", printer.expr(value)),
            _ => ("=", printer.narrow(printer.expr(value), storage)),
        };
        let code = assignment(printer.place(place), operator, value.doc);
        self.lines.push(code);
    }

    fn conditional(&mut self, keyword: &str, statement: &Statement) {
        let Statement::If {
            condition,
            then,
            otherwise,
        } = statement
        else {
            return;
        };
        let test = self.printer.dialect.condition(self.printer.expr(condition));
        self.lines.push(group![keyword, test, " {"]);
        if self.gives_hints {
            self.lines.depth += 1;
            self.lines.push(hints::for_branch(condition, otherwise));
            self.lines.depth -= 1;
        }
        self.inner_block(then);
        match otherwise.as_slice() {
            [] => {}
            // MISRA C wants every chain of `else if` to end in an `else`.
            [next @ Statement::If { otherwise, .. }] if !otherwise.is_empty() => {
                return self.conditional("} else if ", next);
            }
            _ => {
                self.lines.push("} else {");
                self.inner_block(otherwise);
            }
        }
        self.lines.push("}");
    }
}

fn declares_next(rest: &[Statement]) -> bool {
    let next = rest.iter().find(|it| !matches!(it, Statement::Comment(_)));
    matches!(next, Some(Statement::Let { value, .. }) if !matches!(value, Expr::Read(_) | Expr::Input(_) | Expr::Int(_)))
}

pub fn assignment(target: Doc, operator: &str, value: Doc) -> Doc {
    group![target, group![" ", operator, Doc::Break(" "), value, ";"]]
}
