//! The plainest reading of a program: a tree walk in `i128` that panics at any fault.

use qestim_codegen::program::*;

pub struct Oracle<'a> {
    pub program: &'a Program,
    pub inputs: &'a [i32],
    pub slots: Vec<Vec<i32>>,
    pub outputs: Vec<i32>,
    pub status: u32,
}

type Locals = Vec<Vec<i32>>;

fn locals_of(body: &Body) -> Locals {
    let zeros = |local: &Local| match local.ty {
        Type::Array(length) => vec![0; length],
        Type::Int | Type::Bool | Type::Float => vec![0],
    };
    body.locals.iter().map(zeros).collect()
}

impl Oracle<'_> {
    pub fn step(&mut self) {
        let step = &self.program.step;
        self.block(&step.statements, &mut locals_of(step));
    }

    fn block(&mut self, statements: &[Statement], locals: &mut Locals) {
        for statement in statements {
            match statement {
                Statement::Comment(_) => {}
                Statement::Let { local, value, .. } => {
                    locals[local.0][0] = self.value(value, locals);
                }
                Statement::Declare(local) => locals[local.0].fill(0),
                Statement::Assign(place, value) => {
                    let value = self.value(value, locals);
                    if let Place::Slot(slot) | Place::SlotElement(slot, _) = place {
                        let slot = &self.program.slots[*slot];
                        assert!((slot.min..=slot.max).contains(&value));
                    }
                    *self.place(place, locals) = value;
                }
                Statement::Raise(flag) => self.status |= *flag as u32,
                Statement::If {
                    condition,
                    then,
                    otherwise,
                } => {
                    let holds = self.value(condition, locals) != 0;
                    self.block(if holds { then } else { otherwise }, locals);
                }
                Statement::For {
                    counter,
                    count,
                    body,
                } => {
                    for turn in 0..*count {
                        locals[counter.0][0] = turn as i32;
                        self.block(body, locals);
                    }
                }
            }
        }
    }

    fn place<'s>(&'s mut self, place: &Place, locals: &'s mut Locals) -> &'s mut i32 {
        let index = place
            .index()
            .map_or(0, |it| self.value(it, locals) as usize);
        match place {
            Place::Local(local) | Place::LocalElement(local, _) => &mut locals[local.0][index],
            Place::Slot(slot) | Place::SlotElement(slot, _) => &mut self.slots[*slot][index],
            Place::Output(port) | Place::OutputElement(port, _) => &mut self.outputs[port + index],
        }
    }

    fn value(&mut self, expr: &Expr, locals: &mut Locals) -> i32 {
        let program = self.program;
        let mut of = |expr: &Expr| i128::from(self.value(expr, locals));
        let exact = match expr {
            Expr::Int(value) => return *value,
            Expr::Bool(value) => return i32::from(*value),
            Expr::Input(input) => return self.inputs[*input],
            Expr::InputElement(first, index) => {
                let index = of(index) as usize;
                return self.inputs[first + index];
            }
            Expr::Saved { .. } => unreachable!("a step reads no record"),
            Expr::Read(place) => return *self.place(place, locals),
            Expr::Lookup { table, row, column } => {
                return program.tables[*table].columns[*column].values[of(row) as usize];
            }
            Expr::Unary(operator, a) => unary(*operator, of(a)),
            Expr::Binary(Binary::And, a, b) => (of(a) != 0 && of(b) != 0).into(),
            Expr::Binary(Binary::Or, a, b) => (of(a) != 0 || of(b) != 0).into(),
            Expr::Binary(operator, a, b) => binary(*operator, of(a), of(b)),
            Expr::Select(condition, then, otherwise) => match of(condition) {
                0 => of(otherwise),
                _ => of(then),
            },
            Expr::WideProduct {
                a,
                b,
                shift,
                round,
                limit,
            } => {
                let divisor = 2_i128.pow(*shift);
                let half = if *round { divisor / 2 } else { 0 };
                let limit = limit.map_or(i128::MAX, i128::from);
                let product = (of(a) * of(b) + half).div_euclid(divisor);
                product.clamp(-limit, limit)
            }
            Expr::Call(helper, arguments) => {
                let helper = &program.helpers[*helper];
                let mut inner = locals_of(&helper.body);
                for (parameter, argument) in inner.iter_mut().zip(arguments) {
                    parameter[0] = self.value(argument, locals);
                }
                self.block(&helper.body.statements, &mut inner);
                return self.value(&helper.result, &mut inner);
            }
            Expr::Float(..) => panic!("the proof is about integers"),
        };
        i32::try_from(exact).expect("the checker rules out overflow")
    }
}

fn unary(operator: Unary, a: i128) -> i128 {
    match operator {
        Unary::Neg => -a,
        Unary::Abs => a.abs(),
        Unary::Not => (a == 0).into(),
        Unary::Narrow(storage) => {
            let (min, max) = storage.range();
            assert!((min.into()..=max.into()).contains(&a));
            a
        }
    }
}

fn binary(operator: Binary, a: i128, b: i128) -> i128 {
    match operator {
        Binary::Add => a + b,
        Binary::Sub => a - b,
        Binary::Mul => a * b,
        Binary::Shl if (0..=30).contains(&b) => a * 2_i128.pow(b as u32),
        Binary::Shr if (0..=31).contains(&b) => a.div_euclid(2_i128.pow(b as u32)),
        Binary::Mask if b >= 0 => a & b,
        Binary::Min => a.min(b),
        Binary::Max => a.max(b),
        Binary::Less => (a < b).into(),
        Binary::LessOrEqual => (a <= b).into(),
        Binary::Greater => (a > b).into(),
        Binary::GreaterOrEqual => (a >= b).into(),
        Binary::Equal => (a == b).into(),
        Binary::NotEqual => (a != b).into(),
        _ => panic!("{operator:?} of {a} and {b} is undefined"),
    }
}
