//! Checks that a program is well typed, and that all it refers to exists.

use super::{Body, Expr, LocalId, Place, Program, Statement, Type, Unary};

struct Scope<'a> {
    program: &'a Program,
    body: &'a Body,
}

impl Program {
    /// The error names the function, and shows the first expression or place that breaks a rule.
    pub fn check_types(&self) -> Result<(), String> {
        let helpers = (self.helpers.iter()).map(|it| (&it.name[..], &it.body, Some(&it.result)));
        let entry_points = self.entry_points().into_iter();
        for (name, body, result) in entry_points.map(|it| (it.0, it.1, None)).chain(helpers) {
            let program = self;
            let scope = Scope { program, body };
            (scope.block(&body.statements))
                .and_then(|()| result.map_or(Ok(()), |it| scope.expect(it, Type::Int)))
                .map_err(|fault| format!("in `{name}`, {fault}"))?;
        }
        Ok(())
    }
}

impl Scope<'_> {
    fn block(&self, statements: &[Statement]) -> Result<(), String> {
        statements.iter().try_for_each(|statement| match statement {
            Statement::Comment(_) | Statement::Raise(_) => Ok(()),
            Statement::Declare(local) => self.local(*local).map(drop),
            Statement::Let { local, value, .. } => self.expect(value, self.local(*local)?),
            Statement::Assign(place, value) => {
                let ty = self.place(place);
                self.expect(value, ty.ok_or_else(|| format!("{place:?} is no place"))?)
            }
            Statement::If {
                condition,
                then,
                otherwise,
            } => (self.expect(condition, Type::Bool))
                .and(self.block(then))
                .and(self.block(otherwise)),
            Statement::For { counter, body, .. } => {
                self.expect(&Expr::Read(Place::Local(*counter)), Type::Int)?;
                self.block(body)
            }
        })
    }

    fn local(&self, local: LocalId) -> Result<Type, String> {
        let own = self.body.locals.get(local.0);
        (own.map(|it| it.ty)).ok_or_else(|| format!("there is no local {}", local.0))
    }

    fn expect(&self, expr: &Expr, ty: Type) -> Result<(), String> {
        let fits = self.expr(expr) == Some(ty);
        (fits.then_some(())).ok_or_else(|| format!("{expr:?} is no {ty:?}"))
    }

    fn place(&self, place: &Place) -> Option<Type> {
        let (ty, is_array) = match place {
            Place::Local(local) | Place::LocalElement(local, _) => match self.local(*local).ok()? {
                Type::Array(_) => (Type::Int, true),
                ty => (ty, false),
            },
            Place::Slot(slot) | Place::SlotElement(slot, _) => {
                let slot = self.program.slots.get(*slot)?;
                (slot.storage.ty(), slot.length.is_some())
            }
            Place::Output(port) | Place::OutputElement(port, _) => (
                Type::Int,
                self.program.outputs.get(*port)?.shape.size().is_some(),
            ),
        };
        let index = place.index().map(|it| self.expr(it));
        (index == is_array.then_some(Some(Type::Int))).then_some(ty)
    }

    fn expr(&self, expr: &Expr) -> Option<Type> {
        use Type::{Bool, Int};
        let (wanted, result) = match expr {
            Expr::Int(_) => (vec![], Int),
            Expr::Bool(_) => (vec![], Bool),
            Expr::Input(port) => (vec![], self.program.inputs.get(*port).map(|_| Int)?),
            Expr::InputElement(port, _) => (
                vec![Int],
                self.program.inputs.get(*port)?.shape.size().map(|_| Int)?,
            ),
            Expr::Saved { .. } => (vec![Int], Int),
            Expr::Read(place) => return self.place(place),
            Expr::Lookup { table, column, .. } => {
                let column = self.program.tables.get(*table)?.columns.get(*column)?;
                (vec![Int], column.storage.ty())
            }
            Expr::Unary(Unary::Not, _) => (vec![Bool], Bool),
            Expr::Unary(Unary::Neg | Unary::Abs | Unary::Narrow(_), _) => (vec![Int], Int),
            Expr::Binary(op, ..) => (vec![op.signature().0; 2], op.signature().1),
            Expr::Select(condition, then, otherwise) => {
                let fits = |&ty: &Type| self.expr(otherwise) == Some(ty);
                let is_choice = self.expr(condition) == Some(Bool);
                return self.expr(then).filter(|ty| is_choice && fits(ty));
            }
            Expr::WideProduct { .. } => (vec![Int; 2], Int),
            Expr::Call(helper, _) => {
                let helper = self.program.helpers.get(*helper)?;
                let parameters = helper.body.locals.get(..helper.parameters)?;
                (parameters.iter().map(|it| it.ty).collect(), Int)
            }
            Expr::Float(op, _) => (op.signature().0.to_vec(), op.signature().1),
        };
        let given = expr.operands().into_iter().map(|it| self.expr(it));
        given.eq(wanted.into_iter().map(Some)).then_some(result)
    }
}
