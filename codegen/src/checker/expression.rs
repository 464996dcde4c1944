//! The interval of an expression, and what a condition tells about the variables in it.

use super::state::{Cell, NO_SUCH_VARIABLE, State, Variable};
use super::{Fault, Interval, Scope, Violation};
use crate::program::{Binary, Expr, FloatOp, LARGEST, Local, LocalId, Place, Port, Type, Unary};

/// The states in which a condition holds and fails. `None` where it cannot.
pub(super) type Arms = (Option<State>, Option<State>);

impl Scope<'_> {
    pub(super) fn value(&self, expr: &Expr, state: &State) -> Result<Interval, Violation> {
        Ok(match expr {
            Expr::Int(value) => Interval::exactly(*value),
            Expr::Bool(value) => Interval::exactly(i32::from(*value)),
            Expr::Input(input) => self.read(Variable::Input(*input), state)?,
            Expr::InputElement(first, index) => {
                self.member(&self.program.inputs, *first, index, state)?;
                self.read(Variable::Input(*first), state)
                    .map(|_| Interval::ANY)?
            }
            Expr::Saved { member, .. } => self.value(member, state).map(|_| Interval::ANY)?,
            Expr::Read(place) => self.read(self.resolve(place, state)?, state)?,
            Expr::Lookup { table, row, column } => {
                self.lookup(*table, self.value(row, state)?, *column)?
            }
            Expr::Unary(Unary::Neg, a) => self.value(a, state)?.negated()?,
            Expr::Unary(Unary::Abs, a) => self.value(a, state)?.absolute()?,
            Expr::Unary(Unary::Narrow(storage), a) => self.value(a, state)?.stored_as(*storage)?,
            Expr::Unary(Unary::Not, _) => self.truth(expr, state)?,
            Expr::Binary(Binary::Mul, a, b) => {
                let (a, b) = self.factors(a, b, state)?;
                a.times(b)?
            }
            Expr::Binary(operator, a, b) => {
                let operation: fn(Interval, Interval) -> Result<Interval, Fault> = match operator {
                    Binary::Add => Interval::plus,
                    Binary::Sub => Interval::minus,
                    Binary::Shl => Interval::shifted_left,
                    Binary::Shr => Interval::shifted_right,
                    Binary::Mask => Interval::masked,
                    Binary::Min => |a, b| Ok(a.lesser(b)),
                    Binary::Max => |a, b| Ok(a.greater(b)),
                    _ => return self.truth(expr, state),
                };
                operation(self.value(a, state)?, self.value(b, state)?)?
            }
            Expr::Select(condition, then, otherwise) => {
                self.select(condition, then, otherwise, state)?
            }
            Expr::WideProduct {
                a,
                b,
                shift,
                round,
                limit,
            } => {
                let (a, b) = self.factors(a, b, state)?;
                a.wide_product(b, *shift, *round, *limit)?
            }
            Expr::Call(helper, arguments) => self.call(*helper, arguments, state)?,
            Expr::Float(operator, operands) => self.float(*operator, operands, state)?,
        })
    }

    /// A float's interval is that of its code. Nothing is known of what arithmetic on floats gives.
    fn float(&self, op: FloatOp, operands: &[Expr], state: &State) -> Result<Interval, Violation> {
        (operands.iter()).try_for_each(|operand| self.value(operand, state).map(drop))?;
        Ok(match op {
            FloatOp::Constant(code) => Interval::exactly(code),
            FloatOp::Compare(_) => Interval::between(0, 1),
            FloatOp::Code | FloatOp::FromCode => Interval::between(-LARGEST, LARGEST),
            FloatOp::Truncate => return Err(Fault::Malformed("a float may not fit").into()),
            FloatOp::Neg | FloatOp::Add | FloatOp::Sub | FloatOp::Mul | FloatOp::Div => {
                Interval::ANY
            }
            FloatOp::FromInt | FloatOp::Math(_) => Interval::ANY,
        })
    }

    pub(super) fn local(&self, local: LocalId) -> Result<&Local, Fault> {
        self.body.locals.get(local.0).ok_or(NO_SUCH_VARIABLE)
    }

    /// The members that `index` may stand for, once it is proven to be in bounds.
    pub(super) fn member(
        &self,
        ports: &[Port],
        first: usize,
        index: &Expr,
        state: &State,
    ) -> Result<Interval, Violation> {
        let array = ports.get(first).filter(|it| it.shape.index() == 0);
        let size = array
            .and_then(|it| it.shape.size())
            .ok_or(NO_SUCH_VARIABLE)?;
        Ok(self.value(index, state)?.indexing(size)?)
    }

    /// The variable that holds a place, once any index is proven to be in bounds.
    pub(super) fn resolve(&self, place: &Place, state: &State) -> Result<Variable, Violation> {
        let (variable, index) = match place {
            Place::Local(local) => (Variable::Local(*local), None),
            Place::LocalElement(local, index) => (Variable::Local(*local), Some(index)),
            Place::Slot(slot) => (Variable::Slot(*slot), None),
            Place::SlotElement(slot, index) => (Variable::Slot(*slot), Some(index)),
            Place::Output(output) | Place::OutputElement(output, _) => {
                (Variable::Output(*output), None)
            }
        };
        // From here on the variable is known to exist.
        state.cell(variable)?;
        let length = match variable {
            Variable::Local(local) => match self.local(local)?.ty {
                Type::Array(length) => Some(length),
                Type::Int | Type::Bool | Type::Float => None,
            },
            Variable::Slot(slot) => self.program.slots[slot].length,
            Variable::Input(_) | Variable::Output(_) => None,
        };
        match (index, length) {
            (None, None) => {}
            (Some(index), Some(length)) => _ = self.value(index, state)?.indexing(length)?,
            _ => return Err(Fault::Malformed("arrays, and only arrays, take an index").into()),
        }
        Ok(variable)
    }

    pub(super) fn read(&self, variable: Variable, state: &State) -> Result<Interval, Fault> {
        match (variable, state.cell(variable)?) {
            (Variable::Output(_), _) => Err(Fault::Malformed("an output is read")),
            (_, Cell::Holds(value) | Cell::Counts(value)) => Ok(value),
            (Variable::Local(local), Cell::Unassigned) => {
                Err(Fault::Unassigned(self.local(local)?.name.clone()))
            }
            (Variable::Local(local), _) => Err(Fault::Undeclared(self.local(local)?.name.clone())),
            _ => Err(NO_SUCH_VARIABLE),
        }
    }

    fn lookup(&self, table: usize, row: Interval, column: usize) -> Result<Interval, Fault> {
        const MISSING: Fault = Fault::Malformed("no such table or column");
        let table = self.program.tables.get(table).ok_or(MISSING)?;
        let values = &table.columns.get(column).ok_or(MISSING)?.values;
        row.indexing(values.len())?;
        Interval::covering(&values[row.min as usize..=row.max as usize]).ok_or(MISSING)
    }

    /// Expressions have no effects, so equal factors make a square, in which signs cancel.
    fn factors(
        &self,
        a: &Expr,
        b: &Expr,
        state: &State,
    ) -> Result<(Interval, Interval), Violation> {
        let first = self.value(a, state)?;
        if a == b {
            Ok((first.magnitude(), first.magnitude()))
        } else {
            Ok((first, self.value(b, state)?))
        }
    }

    fn call(&self, index: usize, arguments: &[Expr], state: &State) -> Result<Interval, Violation> {
        let callable = &self.program.helpers[..self.helper.unwrap_or(self.program.helpers.len())];
        let Some(helper) = callable.get(index) else {
            return Err(Fault::Malformed("no such helper comes before the caller").into());
        };
        let locate = |violation: Violation| violation.within("helper", &helper.name);
        if arguments.len() != helper.parameters {
            return Err(locate(Fault::Malformed("wrong number of arguments").into()));
        }
        let values = arguments.iter().map(|argument| self.value(argument, state));
        let values = values.collect::<Result<Vec<_>, _>>()?;
        match self.summaries.get(index) {
            Some(&Some(result)) if values.iter().all(|it| it.min > i32::MIN.into()) => Ok(result),
            _ => self.result_of(index, &values).map_err(locate),
        }
    }

    pub(super) fn result_of(
        &self,
        index: usize,
        arguments: &[Interval],
    ) -> Result<Interval, Violation> {
        let helper = &self.program.helpers[index];
        let scope = Scope {
            body: &helper.body,
            helper: Some(index),
            ..*self
        };
        let mut inner = State::with_locals(helper.body.locals.len());
        for (parameter, argument) in arguments.iter().enumerate() {
            scope.declare(LocalId(parameter), Cell::Holds(*argument), &mut inner)?;
        }
        // Not `block`: the result may read the body's locals.
        for statement in &helper.body.statements {
            scope.statement(statement, &mut inner)?;
        }
        scope.value(&helper.result, &inner)
    }

    fn truth(&self, condition: &Expr, state: &State) -> Result<Interval, Violation> {
        self.select(condition, &Expr::Int(1), &Expr::Int(0), state)
    }

    fn select(
        &self,
        condition: &Expr,
        then: &Expr,
        otherwise: &Expr,
        state: &State,
    ) -> Result<Interval, Violation> {
        match self.arms(condition, state.clone())? {
            (Some(holds), Some(fails)) => {
                let first = self.value(then, &holds)?;
                Ok(first.hull(self.value(otherwise, &fails)?))
            }
            (Some(holds), None) => self.value(then, &holds),
            (None, fails) => self.value(otherwise, fails.as_ref().unwrap_or(state)),
        }
    }

    pub(super) fn arms(&self, condition: &Expr, state: State) -> Result<Arms, Violation> {
        let swapped = |(holds, fails)| (fails, holds);
        let continued = |condition, state: Option<State>| match state {
            Some(state) => self.arms(condition, state),
            None => Ok((None, None)),
        };
        Ok(match condition {
            Expr::Unary(Unary::Not, inner) => swapped(self.arms(inner, state)?),
            Expr::Binary(Binary::And, a, b) => {
                let (a_holds, a_fails) = self.arms(a, state)?;
                let (holds, b_fails) = continued(b, a_holds)?;
                (holds, State::either(a_fails, b_fails))
            }
            Expr::Binary(Binary::Or, a, b) => {
                let (a_holds, a_fails) = self.arms(a, state)?;
                let (b_holds, fails) = continued(b, a_fails)?;
                (State::either(a_holds, b_holds), fails)
            }
            Expr::Binary(Binary::Less, a, b) => self.less(a, b, state)?,
            Expr::Binary(Binary::Greater, a, b) => self.less(b, a, state)?,
            Expr::Binary(Binary::GreaterOrEqual, a, b) => swapped(self.less(a, b, state)?),
            Expr::Binary(Binary::LessOrEqual, a, b) => swapped(self.less(b, a, state)?),
            Expr::Binary(Binary::Equal, a, b) => self.equal(a, b, state)?,
            Expr::Binary(Binary::NotEqual, a, b) => swapped(self.equal(a, b, state)?),
            _ => swapped(self.equal(condition, &Expr::Int(0), state)?),
        })
    }

    fn less(&self, a: &Expr, b: &Expr, state: State) -> Result<Arms, Violation> {
        let (x, y) = (self.value(a, &state)?, self.value(b, &state)?);
        let holds = (x.cut(x.min, y.max - 1), y.cut(x.min + 1, y.max));
        let fails = (x.cut(y.min, x.max), y.cut(y.min, x.max));
        Ok((given(a, b, holds, state.clone()), given(a, b, fails, state)))
    }

    fn equal(&self, a: &Expr, b: &Expr, state: State) -> Result<Arms, Violation> {
        let (x, y) = (self.value(a, &state)?, self.value(b, &state)?);
        let common = x.cut(y.min, y.max);
        let (holds, fails) = ((common, common), (x.unlike(y), y.unlike(x)));
        Ok((given(a, b, holds, state.clone()), given(a, b, fails, state)))
    }
}

/// The state in which `a` and `b` lie in `bounds`, unless they cannot.
fn given(
    a: &Expr,
    b: &Expr,
    bounds: (Option<Interval>, Option<Interval>),
    state: State,
) -> Option<State> {
    refine(b, bounds.1?, refine(a, bounds.0?, state)?)
}

/// The state in which `expr` lies in `bounds`, unless it cannot. `expr` has been checked.
fn refine(expr: &Expr, bounds: Interval, mut state: State) -> Option<State> {
    let variable = match expr {
        Expr::Input(input) => Variable::Input(*input),
        Expr::Read(Place::Local(local)) => Variable::Local(*local),
        Expr::Read(Place::Slot(slot)) => Variable::Slot(*slot),
        Expr::Unary(Unary::Narrow(_), inner) => return refine(inner, bounds, state),
        Expr::Binary(Binary::Shr, inner, amount) => {
            let Expr::Int(amount) = **amount else {
                return Some(state);
            };
            let unshifted =
                Interval::ANY.cut(bounds.min << amount, ((bounds.max + 1) << amount) - 1);
            return refine(inner, unshifted?, state);
        }
        _ => return Some(state),
    };
    if let Ok(Cell::Holds(value) | Cell::Counts(value)) = state.cell_mut(variable) {
        *value = value.cut(bounds.min, bounds.max)?;
    }
    Some(state)
}
