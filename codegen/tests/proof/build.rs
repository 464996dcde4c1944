//! Short ways to write a program.

pub use qestim_codegen::program::build::{choice, define, op, read, repeat, set, unary, when};
use qestim_codegen::program::*;

pub const A: LocalId = LocalId(0);
pub const B: LocalId = LocalId(1);
pub const C: LocalId = LocalId(2);
pub const I: LocalId = LocalId(3);
pub const J: LocalId = LocalId(4);
/// Four elements.
pub const ARRAY: LocalId = LocalId(5);

/// Runs `statements` with inputs `x` and `y`, an output `out`, slots `level` and `history[4]` in
/// `-1000..=1000`, the table `steps`, and the helper `square`.
pub fn program(statements: Vec<Statement>) -> Program {
    let square = Helper {
        name: "square".into(),
        doc: String::new(),
        parameters: 1,
        body: body(vec![define(B, op(Binary::Mul, read(A), read(A)))]),
        result: read(B),
    };
    let steps = Table {
        name: "steps".into(),
        doc: String::new(),
        columns: vec![Column::of_integers("height", vec![5, -7, 20, 30_000])],
    };
    let port = |name| Port::whole(name, [i32::MIN, i32::MAX]);
    let slot = |name, length| Slot {
        storage: Storage::I16,
        length,
        ..Slot::whole(name, [-1000, 1000], 7)
    };
    let (inputs, outputs) = (vec![port("x"), port("y")], vec![port("out")]);
    Program {
        slots: vec![slot("level", None), slot("history", Some(4))],
        tables: vec![steps],
        helpers: vec![square],
        ..Program::new("test", inputs, outputs, body(statements))
    }
}

fn body(statements: Vec<Statement>) -> Body {
    let integers = ["a", "b", "c", "i", "j"].map(|name| (name, Type::Int));
    let locals = integers.into_iter().chain([("array", Type::Array(4))]);
    let locals = locals.map(|(name, ty)| Local {
        name: name.into(),
        ty,
    });
    Body {
        locals: locals.collect(),
        statements,
    }
}

pub const X: Expr = Expr::Input(0);
pub const Y: Expr = Expr::Input(1);
pub const LEVEL: Expr = Expr::Read(Place::Slot(0));

pub fn int(value: i32) -> Expr {
    Expr::Int(value)
}

pub fn element(index: Expr) -> Place {
    Place::LocalElement(ARRAY, index.into())
}

pub fn history(index: Expr) -> Place {
    Place::SlotElement(1, index.into())
}

pub fn lookup(row: Expr) -> Expr {
    Expr::Lookup {
        table: 0,
        row: row.into(),
        column: 0,
    }
}

pub fn square(value: Expr) -> Expr {
    Expr::Call(0, vec![value])
}

pub fn wide(a: Expr, b: Expr, shift: u32, round: bool, limit: Option<i32>) -> Expr {
    Expr::WideProduct {
        a: a.into(),
        b: b.into(),
        shift,
        round,
        limit,
    }
}

pub fn clamp(value: Expr, min: i32, max: i32) -> Expr {
    op(Binary::Min, op(Binary::Max, value, int(min)), int(max))
}

pub fn output(value: Expr) -> Statement {
    Statement::Assign(Place::Output(0), value)
}
