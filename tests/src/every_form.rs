//! A program that uses every statement and expression, also those that no example needs.

use qestim_codegen::program::Binary::{self, *};
use qestim_codegen::program::Expr::{Bool, Call, Input, Int, Read};
use qestim_codegen::program::Statement::{Assign, Comment, Declare, For, If, Let, Raise};
use qestim_codegen::program::Unary::{Abs, Narrow, Neg, Not};
use qestim_codegen::program::build::{choice, read, unary};
use qestim_codegen::program::{
    Body, Column, Expr, Flag, Helper, Local, LocalId, Place, Port, Slot, Statement, Storage, Table,
    Type,
};
use qestim_codegen::{Mcu, Program};
use qestim_dsl::model::Counts;

/// Would break out of a comment that took it as it is.
const AWKWARD_TEXT: &str = "*/ ??/\n#error ``` [link] <b> \\";

pub fn program() -> Program {
    let mut step = Step::default();
    step.push(Comment(AWKWARD_TEXT.into()));
    let [a, b] = [0, 1].map(|input| step.clamped_input(input));
    step.arithmetic(&a, &b);
    step.conditions(&a, &b);
    step.wide_products(&a);
    step.tables_and_calls(&a, &b);
    step.memory(&a, &b);
    Program {
        upkeep: None,
        name: "every_form".into(),
        doc: vec![AWKWARD_TEXT.into()],
        mcu: Mcu::default(),
        period: Some(0.5),
        inputs: ["type", "int"].map(|name| port(name, 30_000)).into(),
        outputs: step.outputs,
        slots: vec![
            slot("self", Storage::I32, None, 1_000_000),
            slot("history", Storage::I16, Some(4), 30_000),
        ],
        tables: tables(),
        helpers: helpers(),
        step: step.body,
    }
}

#[derive(Default)]
struct Step {
    body: Body,
    outputs: Vec<Port>,
}

impl Step {
    fn clamped_input(&mut self, input: usize) -> Expr {
        let value = self.bind("in", clamp(Input(input), 30_000));
        self.push(If {
            condition: op(value.clone(), NotEqual, Input(input)),
            then: vec![Raise(Flag::InputRange)],
            otherwise: Vec::new(),
        });
        value
    }

    fn arithmetic(&mut self, a: &Expr, b: &Expr) {
        let (a, b) = (|| a.clone(), || b.clone());
        for operator in [Add, Sub, Mul, Min, Max] {
            self.show("status", op(a(), operator, b()));
            self.show("constant", op(Int(-30_000), operator, Int(-30_000)));
        }
        let amount = self.bind("amount", op(b(), Mask, Int(15)));
        for operator in [Shl, Shr, Mask] {
            self.show("bits", op(a(), operator, amount.clone()));
            self.show("bits", op(a(), operator, Int(15)));
            self.show("bits", op(Int(-3), operator, amount.clone()));
        }
        self.show("sign", op(Input(0), Shr, Int(31)));
        self.show("lowest", op(Input(0), Max, Int(i32::MIN)));
        self.show("nested", op(a(), Sub, op(b(), Sub, op(a(), Add, Int(-7)))));
        self.show("negated", unary(Neg, unary(Neg, unary(Abs, a()))));
        let [short, byte] = [(Storage::I16, a()), (Storage::U8, amount)];
        let [short, byte] = [short, byte].map(|(storage, it)| unary(Narrow(storage), it));
        self.show("narrow", op(short, Mul, byte));
        self.bind("unread", a());
    }

    fn conditions(&mut self, a: &Expr, b: &Expr) {
        let (a, b) = (|| a.clone(), || b.clone());
        for operator in [Less, LessOrEqual, Greater, GreaterOrEqual, Equal, NotEqual] {
            self.show("compared", choice(op(a(), operator, b()), Int(1), Int(0)));
        }
        let negative = self.local("true", Type::Bool);
        self.push(Let {
            local: negative,
            value: op(op(a(), Less, Int(0)), Or, Bool(false)),
            note: None,
        });
        let both = op(unary(Not, read(negative)), And, op(b(), Greater, Int(0)));
        let factor = choice(both, Int(300), Int(-300));
        self.show("chosen", op(factor, Mul, Int(300)));

        let result = self.local("None", Type::Int);
        let set = |value| Assign(Place::Local(result), value);
        self.push(Declare(result));
        self.push(If {
            condition: read(negative),
            then: vec![set(a())],
            otherwise: vec![If {
                condition: op(a(), Greater, b()),
                then: vec![set(b()), Raise(Flag::StateLimit)],
                otherwise: vec![set(Int(0))],
            }],
        });
        self.show("default", read(result));
    }

    fn wide_products(&mut self, a: &Expr) {
        for (b, shift, round, limit) in [
            (Input(1), 0, false, Some(i32::MAX)),
            (Input(1), 8, true, Some(1_000_000)),
            (Input(1), 16, true, None),
            (Int(-5), 1, false, None),
            (Int(i32::MIN), 62, true, None),
        ] {
            let (a, b) = (Box::new(a.clone()), Box::new(b));
            let product = Expr::WideProduct {
                a,
                b,
                shift,
                round,
                limit,
            };
            self.show(
                "wide",
                choice(op(product.clone(), Less, Int(9)), product, Int(9)),
            );
        }
    }

    fn tables_and_calls(&mut self, a: &Expr, b: &Expr) {
        let row = self.bind("row", op(a.clone(), Mask, Int(1)));
        for column in 0..STORAGES.len() {
            self.show("cell", op(lookup(0, row.clone(), column), Shr, Int(1)));
        }
        self.show("cell", op(lookup(1, row, 0), Mul, lookup(1, Int(1), 0)));
        self.show("called", Call(1, vec![a.clone(), b.clone()]));
    }

    fn memory(&mut self, a: &Expr, b: &Expr) {
        let total = op(Read(Place::Slot(0)), Add, a.clone());
        self.push(Assign(Place::Slot(0), clamp(total, 1_000_000)));
        self.show("total", Read(Place::Slot(0)));

        let copy = self.local("copy", Type::Array(4));
        let counter = self.local("i", Type::Int);
        let history = |index| Place::SlotElement(1, Box::new(index));
        let copied = |index| Place::LocalElement(copy, Box::new(index));
        self.push(Declare(copy));
        self.push(For {
            counter,
            count: 3,
            body: vec![Assign(copied(read(counter)), Read(history(read(counter))))],
        });
        self.push(Assign(history(op(a.clone(), Mask, Int(3))), b.clone()));
        self.show("recalled", Read(copied(op(b.clone(), Mask, Int(3)))));
    }

    fn push(&mut self, statement: Statement) {
        self.body.statements.push(statement);
    }

    fn local(&mut self, name: &str, ty: Type) -> LocalId {
        let name = name.into();
        self.body.locals.push(Local { name, ty });
        LocalId(self.body.locals.len() - 1)
    }

    fn bind(&mut self, name: &str, value: Expr) -> Expr {
        let local = self.local(name, Type::Int);
        let note = Some(AWKWARD_TEXT.into());
        self.push(Let { local, value, note });
        read(local)
    }

    /// Makes `value` an output.
    fn show(&mut self, name: &str, value: Expr) {
        self.push(Assign(Place::Output(self.outputs.len()), value));
        let whole_range = Port {
            min: i32::MIN,
            ..port(name, i32::MAX)
        };
        self.outputs.push(whole_range);
    }
}

const STORAGES: [Storage; 5] = [
    Storage::U8,
    Storage::I8,
    Storage::U16,
    Storage::I16,
    Storage::I32,
];

fn tables() -> Vec<Table> {
    let table = |storages: &[Storage]| Table {
        name: "step".into(),
        doc: AWKWARD_TEXT.into(),
        columns: (storages.iter())
            .map(|&storage| Column {
                name: "const".into(),
                storage,
                values: vec![storage.range().0, storage.range().1],
            })
            .collect(),
    };
    vec![table(&STORAGES), table(&[Storage::I16])]
}

/// The first changes its parameter; the second calls the first, and ignores a parameter.
fn helpers() -> Vec<Helper> {
    let x = LocalId(0);
    let helper = |parameters, statements, result| {
        let (name, ty) = ("x".into(), Type::Int);
        let locals = vec![Local { name, ty }; parameters];
        Helper {
            name: "min".into(),
            doc: AWKWARD_TEXT.into(),
            parameters,
            body: Body { locals, statements },
            result,
        }
    };
    let increment = Assign(Place::Local(x), op(read(x), Add, Int(1)));
    vec![
        helper(1, vec![increment], read(x)),
        helper(2, Vec::new(), Call(0, vec![read(x)])),
    ]
}

fn port(name: &str, limit: i32) -> Port {
    Port {
        name: name.into(),
        shape: Default::default(),
        doc: Vec::new(),
        unit: "V".into(),
        counts: Counts {
            lsb: 1e-3,
            zero: 0.0,
            written: "1 mV".into(),
        },
        min: -limit,
        max: limit,
        within: None,
    }
}

fn slot(name: &str, storage: Storage, length: Option<usize>, limit: i32) -> Slot {
    Slot {
        name: name.into(),
        doc: vec![AWKWARD_TEXT.into()],
        storage,
        length,
        min: -limit,
        max: limit,
        initial: -5,
        origin: 1.0,
        lsb: 1e-3,
        unit: "V".into(),
        members: None,
        state: None,
        calibration: None,
        carries: None,
    }
}

fn op(a: Expr, operator: Binary, b: Expr) -> Expr {
    Expr::Binary(operator, Box::new(a), Box::new(b))
}

fn clamp(value: Expr, limit: i32) -> Expr {
    op(op(value, Max, Int(-limit)), Min, Int(limit))
}

fn lookup(table: usize, row: Expr, column: usize) -> Expr {
    let row = Box::new(row);
    Expr::Lookup { table, row, column }
}
