//! What each expression means.

use crate::clock::Clock;
use crate::dual::{Dual, MAX_ORDER};
use crate::interpolate;
use crate::plan::{Instruction, Operand, Phase, Plan, Register, Route, is_length};
use crate::screen::Screen;
use qestim_dsl::Model;
use qestim_dsl::model::{Binary, Expr, ExprId, Unary};
use std::ops::{Add, Div, Index, IndexMut, Mul, Sub};

/// Evaluates a model's formulas at the point that its public fields give.
#[derive(Clone, Debug)]
pub(crate) struct Evaluator<'m> {
    pub model: &'m Model,
    pub inputs: Vec<f64>,
    pub states: Vec<f64>,
    pub parameters: Vec<f64>,
    pub calibrations: Vec<f64>,
    pub memories: Vec<f64>,
    /// They are 0, except in a simulated system.
    pub noises: Vec<f64>,
    pub variances: Vec<f64>,
    /// Per measurement, what was read in this step, and that less its prediction.
    pub readings: Vec<f64>,
    pub errors: Vec<f64>,
    pub screen: Screen,
    pub clock: Clock,
    plan: Plan<'m>,
    /// Per node, what a `prev` remembers.
    previous: Vec<Option<f64>>,
}

impl Index<Register> for Evaluator<'_> {
    type Output = f64;
    fn index(&self, register: Register) -> &f64 {
        &self.plan.registers[register.0]
    }
}

impl IndexMut<Register> for Evaluator<'_> {
    fn index_mut(&mut self, register: Register) -> &mut f64 {
        &mut self.plan.registers[register.0]
    }
}

impl<'m> Evaluator<'m> {
    pub fn new(model: &'m Model, plan: Plan<'m>) -> Self {
        Self {
            model,
            inputs: vec![0.0; model.inputs.len()],
            states: model.states.iter().map(|state| state.start).collect(),
            parameters: model
                .parameters
                .iter()
                .map(|parameter| parameter.start)
                .collect(),
            calibrations: (model.calibrations.iter())
                .map(|it| it.counts.to_si(it.start))
                .collect(),
            memories: model.memories.iter().map(|it| it.start).collect(),
            noises: vec![0.0; model.noises.len()],
            variances: vec![0.0; model.states.len()],
            readings: vec![0.0; model.measurements.len()],
            errors: vec![0.0; model.measurements.len()],
            screen: Screen::new(model),
            clock: Clock::new(model),
            plan,
            previous: vec![None; model.nodes.len()],
        }
    }

    pub fn run(&mut self, phase: Phase) {
        let mut taken = std::mem::take(&mut self.plan.registers);
        let registers = &mut taken[..];
        for it in &self.plan.phases[phase.0] {
            match it.route {
                Route::Add => combine::<1>(it, registers, Add::add),
                Route::Sub => combine::<1>(it, registers, Sub::sub),
                Route::Mul => combine::<1>(it, registers, Mul::mul),
                Route::Div => combine::<1>(it, registers, Div::div),
                Route::Value => self.execute::<1>(it, registers),
                Route::AddWithSlope => combine::<2>(it, registers, Add::add),
                Route::SubWithSlope => combine::<2>(it, registers, Sub::sub),
                Route::MulWithSlope => combine::<2>(it, registers, Mul::mul),
                Route::ValueWithSlope => self.execute::<2>(it, registers),
                Route::HigherOrder => self.execute_higher_order(it, registers),
            }
        }
        self.plan.registers = taken;
    }

    #[inline(never)]
    fn execute_higher_order(&self, instruction: &Instruction, registers: &mut [f64]) {
        match instruction.order {
            2 => self.execute::<4>(instruction, registers),
            3 => self.execute::<8>(instruction, registers),
            _ => self.execute::<{ 1 << MAX_ORDER }>(instruction, registers),
        }
    }

    /// Notes the error of a measurement that was expected to read `predicted`.
    pub fn compare(&mut self, measurement: usize, predicted: f64) {
        let own = &self.model.measurements[measurement];
        self.errors[measurement] = own.error(self.readings[measurement], predicted);
    }

    /// Moves every `prev` on by one step. Call it after the step's last phase.
    pub fn remember(&mut self) {
        for &(node, value, condition) in &self.plan.remembered {
            if condition.is_none_or(|it| self[it] != 0.0) {
                self.previous[node.0] = Some(self[value]);
            }
        }
    }

    fn is_at_origin(&self, length: ExprId, value: f64) -> bool {
        value == 0.0 && is_length(self.model, length)
    }

    #[inline(always)]
    fn execute<const N: usize>(&self, instruction: &Instruction, registers: &mut [f64]) {
        let operand = |k: usize| load::<N>(instruction.operands[k], registers);
        let result = match instruction.expr {
            Expr::Input(input) => Dual::constant(self.inputs[*input]),
            Expr::State(state) => Dual::variable(self.states[*state]),
            Expr::Parameter(parameter) => Dual::variable(self.parameters[*parameter]),
            Expr::Calibration(calibration) => Dual::constant(self.calibrations[*calibration]),
            Expr::Variance(state) => Dual::constant(self.variances[*state]),
            Expr::Error(measurement) if self.screen.is_left_out(*measurement) => {
                Dual::constant(0.0)
            }
            Expr::Error(measurement) => (-operand(0)).with_value(self.errors[*measurement]),
            Expr::Memory(memory) => Dual::constant(self.memories[*memory]),
            Expr::Noise(noise) => Dual::variable(self.noises[*noise]),
            Expr::Wrap(_, circle) => operand(0).with_value(circle.wrap(operand(0).value())),
            Expr::Hypot(parts) => {
                let squares = (0..parts.len()).map(|it| operand(it) * operand(it));
                squares.fold(Dual::constant(0.0), |sum, it| sum + it).sqrt()
            }
            Expr::Binary(Binary::Div, _, divisor)
                if self.is_at_origin(*divisor, operand(1).value()) =>
            {
                Dual::constant(0.0)
            }
            Expr::Power(base, ..0.0) if self.is_at_origin(*base, operand(0).value()) => {
                Dual::constant(0.0)
            }
            Expr::Every(period) => Dual::constant(self.clock.is_due(*period).into()),
            Expr::Turn { size, member } => {
                Dual::constant(self.clock.is_turn_of(*member, *size).into())
            }
            Expr::Remainder(..) => {
                let (x, taken) = (operand(0), operand(1) * operand(2));
                match nearly_equal(x.value(), taken.value()) {
                    true => (x - taken).with_value(0.0),
                    false => x - taken,
                }
            }
            Expr::Asleep => Dual::constant(0.0),
            Expr::Unary(operation, _) => unary(*operation, operand(0)),
            Expr::Binary(operation, ..) => binary(*operation, operand(0), operand(1)),
            Expr::Power(_, exponent) => operand(0).power(*exponent),
            Expr::If(..) => operand(if operand(0).value() != 0.0 { 1 } else { 2 }),
            Expr::Clamp(..) => {
                let raised = binary(Binary::Max, operand(0), operand(1));
                binary(Binary::Min, raised, operand(2))
            }
            Expr::Poly(_, coefficients) => {
                let x = operand(0);
                let horner = |sum, &coefficient| sum * x + Dual::constant(coefficient);
                coefficients.iter().rfold(Dual::constant(0.0), horner)
            }
            Expr::Table {
                xs,
                ys,
                extrapolate,
                ..
            } => interpolate::linear(operand(0), xs, ys, *extrapolate),
            Expr::Spline(_, spline) => interpolate::cubic(operand(0), spline),
            Expr::Grid { xs, ys, rows, .. } => {
                interpolate::bilinear((operand(0), xs), (operand(1), ys), rows)
            }
            Expr::Prev(..) => {
                self.previous[instruction.node.0].map_or_else(|| operand(0), Dual::constant)
            }
            // The planner points their users straight at the right registers.
            Expr::Const(_) | Expr::Frozen(_) | Expr::Diff(..) => return,
            // A model lists the members of its arrays.
            Expr::Reduce(..) => Dual::constant(f64::NAN),
        };
        store(instruction, result, registers);
    }
}

#[inline(always)]
fn combine<const N: usize>(
    instruction: &Instruction,
    registers: &mut [f64],
    operation: impl Fn(Dual<N>, Dual<N>) -> Dual<N>,
) {
    let [a, b, ..] = instruction.operands;
    let result = operation(load(a, registers), load(b, registers));
    store(instruction, result, registers);
}

#[inline(always)]
fn store<const N: usize>(instruction: &Instruction, result: Dual<N>, registers: &mut [f64]) {
    let parts = if N <= 8 { N } else { 1 << instruction.order };
    let first = instruction.result as usize;
    registers[first..first + parts].copy_from_slice(&result.0[..parts]);
}

/// Spreads an operand's parts over the infinitesimals that it shares with its user.
#[inline(always)]
fn load<const N: usize>(operand: Operand, registers: &[f64]) -> Dual<N> {
    let mut parts = [0.0; N];
    let mut register = operand.first as usize;
    for (index, part) in parts.iter_mut().enumerate() {
        // A part that it lacks is read from register 0, which is quicker than a branch.
        let is_own = usize::from(index as u32 & !operand.seeds == 0);
        *part = registers[register * is_own];
        register += is_own;
    }
    Dual(parts)
}

fn unary<const N: usize>(operation: Unary, x: Dual<N>) -> Dual<N> {
    let value = x.value();
    let sign = || if value == 0.0 { 0.0 } else { value.signum() };
    match operation {
        Unary::Neg => -x,
        Unary::Not => Dual::constant(f64::from(value == 0.0)),
        Unary::Abs => x.scaled(sign()),
        Unary::Sign => Dual::constant(sign()),
        Unary::Sqrt => x.sqrt(),
        Unary::Exp => x.exp(),
        Unary::Ln => x.ln(),
        Unary::Tanh => x.tanh(),
        Unary::Sin => x.sin(),
        Unary::Cos => x.cos(),
        Unary::Tan => x.sin() / x.cos(),
        Unary::Atan => x.atan2(Dual::constant(1.0)),
        Unary::Asin => x.atan2(x.other_leg()),
        Unary::Acos => x.other_leg().atan2(x),
        Unary::Asinh => x.asinh(),
        Unary::Floor if nearly_equal(value, value.round()) => Dual::constant(value.round()),
        Unary::Floor => Dual::constant(value.floor()),
    }
}

#[inline(always)]
fn binary<const N: usize>(operation: Binary, x: Dual<N>, y: Dual<N>) -> Dual<N> {
    let (a, b) = (x.value(), y.value());
    let condition = |holds: bool| Dual::constant(f64::from(holds));
    match operation {
        Binary::Add => x + y,
        Binary::Sub => x - y,
        Binary::Mul => x * y,
        Binary::Div => x / y,
        Binary::Atan2 => x.atan2(y),
        // A NaN in either operand comes through, so that verification sees it.
        Binary::Min if b < a || b.is_nan() => y,
        Binary::Max if b > a || b.is_nan() => y,
        Binary::Min | Binary::Max => x,
        Binary::Less => condition(a < b && !nearly_equal(a, b)),
        Binary::LessOrEqual => condition(a < b || nearly_equal(a, b)),
        Binary::Greater => condition(a > b && !nearly_equal(a, b)),
        Binary::GreaterOrEqual => condition(a > b || nearly_equal(a, b)),
        Binary::Equal => condition(nearly_equal(a, b)),
        Binary::NotEqual => condition(!nearly_equal(a, b)),
        Binary::And => condition(a != 0.0 && b != 0.0),
        Binary::Or => condition(a != 0.0 || b != 0.0),
    }
}

/// Equality as the language's comparisons define it.
pub(crate) fn nearly_equal(a: f64, b: f64) -> bool {
    a == b || (a - b).abs() < 1e-12 * a.abs().max(b.abs())
}
