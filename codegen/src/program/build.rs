//! Shorthands for code that is written straight into a program.

use super::{Binary, Body, Expr, FloatOp, Helper, Local, LocalId, Place, Statement, Type, Unary};

pub fn unary(operator: Unary, a: Expr) -> Expr {
    Expr::Unary(operator, Box::new(a))
}

pub fn op(operator: Binary, a: Expr, b: Expr) -> Expr {
    Expr::Binary(operator, Box::new(a), Box::new(b))
}

pub fn with(operator: Binary, a: Expr, constant: impl Into<i64>) -> Expr {
    op(operator, a, Expr::Int(constant.into() as i32))
}

pub fn float<const N: usize>(operator: FloatOp, operands: [Expr; N]) -> Expr {
    Expr::Float(operator, operands.into())
}

pub fn choice(condition: Expr, then: Expr, otherwise: Expr) -> Expr {
    Expr::Select(Box::new(condition), Box::new(then), Box::new(otherwise))
}

pub fn read(local: LocalId) -> Expr {
    Expr::Read(Place::Local(local))
}

pub fn set(local: LocalId, value: Expr) -> Statement {
    Statement::Assign(Place::Local(local), value)
}

pub fn define(local: LocalId, value: Expr) -> Statement {
    Statement::Let {
        local,
        value,
        note: None,
    }
}

pub fn when(condition: Expr, then: Vec<Statement>, otherwise: Vec<Statement>) -> Statement {
    Statement::If {
        condition,
        then,
        otherwise,
    }
}

pub fn repeat(counter: LocalId, count: usize, body: Vec<Statement>) -> Statement {
    Statement::For {
        counter,
        count,
        body,
    }
}

pub fn of(operator: Binary, local: LocalId, constant: i64) -> Expr {
    with(operator, read(local), constant)
}

pub fn product(a: Expr, b: Expr, shift: i64) -> Expr {
    with(Binary::Shr, op(Binary::Mul, a, b), shift)
}

pub fn between(value: Expr, lo: i64, hi: i64) -> Expr {
    with(Binary::Min, with(Binary::Max, value, lo), hi)
}

pub fn magnitude(local: LocalId) -> Expr {
    unary(Unary::Abs, read(local))
}

/// `value`, negated if `sign` is negative.
pub fn signed(value: LocalId, sign: LocalId) -> Expr {
    choice(
        of(Binary::Less, sign, 0),
        unary(Unary::Neg, read(value)),
        read(value),
    )
}

/// A body under construction.
#[derive(Default)]
pub struct BodyBuilder(pub Body);

/// A loop whose body is being written.
pub struct OpenLoop {
    pub counter: LocalId,
    before: Vec<Statement>,
}

impl BodyBuilder {
    pub fn local(&mut self, name: &str) -> LocalId {
        self.local_as(name, Type::Int)
    }

    pub fn local_as(&mut self, name: &str, ty: Type) -> LocalId {
        let name = name.to_owned();
        self.0.locals.push(Local { name, ty });
        LocalId(self.0.locals.len() - 1)
    }

    pub fn bind(&mut self, name: &str, value: Expr) -> LocalId {
        self.bind_as(name, Type::Int, value)
    }

    pub fn bind_as(&mut self, name: &str, ty: Type, value: Expr) -> LocalId {
        let local = self.local_as(name, ty);
        self.push(define(local, value));
        local
    }

    pub fn push(&mut self, statement: Statement) {
        self.0.statements.push(statement);
    }

    /// Goes on after `statements`, and gives those written so far.
    pub fn replace_statements(&mut self, statements: Vec<Statement>) -> Vec<Statement> {
        std::mem::replace(&mut self.0.statements, statements)
    }

    pub fn open_loop(&mut self, counter: &str) -> OpenLoop {
        OpenLoop {
            counter: self.local(counter),
            before: std::mem::take(&mut self.0.statements),
        }
    }

    pub fn close_loop(&mut self, OpenLoop { counter, before }: OpenLoop, count: usize) {
        let body = std::mem::replace(&mut self.0.statements, before);
        self.push(repeat(counter, count, body));
    }

    pub fn into_body(self) -> Body {
        self.0
    }

    pub fn finish(self, name: &str, doc: &str, parameters: usize, result: Expr) -> Helper {
        Helper {
            name: name.to_owned(),
            doc: doc.to_owned(),
            parameters,
            body: self.0,
            result,
        }
    }
}
