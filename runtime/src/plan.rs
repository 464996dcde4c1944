//! Works out once which formulas each phase of a step needs, and with which infinitesimals.
//!
//! A formula is evaluated as a dual number with one infinitesimal per *seed*: a state or
//! parameter by which it is being differentiated. It drops the seeds that it does not depend on,
//! so a Jacobian's columns share whatever they have in common.

mod formulas;

use crate::dual::MAX_ORDER;
use formulas::{Reads, dependencies, noise_seed, originals, parameter_seed, reads};
use qestim_dsl::model::{Binary, Expr, ExprId};
use qestim_dsl::{Diagnostic, Model};
use std::collections::{BTreeMap, BTreeSet};

/// A moment of a step at which formulas are evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Phase(pub usize);

/// Where a phase takes some of its values from.
#[derive(Clone, Copy, Default)]
struct Sources {
    /// For a member of an array, the phase of all that is no member.
    scalars: Option<Phase>,
    /// For an observer's corrections, the phase of the predictions, whose slopes its errors have.
    predictions: Option<Phase>,
    /// For a phase after the last correction, the number of memories that have been updated before it.
    updated: Option<usize>,
}

/// Where a real number is kept. Register 0 always holds zero.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Register(pub usize);

/// A dual number in consecutive registers, as one of its users sees it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Operand {
    pub first: u32,
    /// A bit for each of the user's seeds that the operand has too.
    pub seeds: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Instruction<'m> {
    pub node: ExprId,
    pub expr: &'m Expr,
    pub operands: [Operand; 4],
    /// The first register of the result, which has `2^order` parts.
    pub result: u32,
    pub order: u8,
    pub route: Route,
}

/// How an instruction is carried out. Most are plain arithmetic, on values or on values with one
/// slope, and one choice finds those.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Route {
    Add,
    Sub,
    Mul,
    Div,
    Value,
    AddWithSlope,
    SubWithSlope,
    MulWithSlope,
    ValueWithSlope,
    HigherOrder,
}

impl Route {
    fn of(model: &Model, expr: &Expr, order: usize) -> Self {
        match (expr, order) {
            (Expr::Binary(Binary::Add, ..), 0) => Self::Add,
            (Expr::Binary(Binary::Sub, ..), 0) => Self::Sub,
            (Expr::Binary(Binary::Mul, ..), 0) => Self::Mul,
            (Expr::Binary(Binary::Div, _, by), 0) if !is_length(model, *by) => Self::Div,
            (_, 0) => Self::Value,
            (Expr::Binary(Binary::Add, ..), 1) => Self::AddWithSlope,
            (Expr::Binary(Binary::Sub, ..), 1) => Self::SubWithSlope,
            (Expr::Binary(Binary::Mul, ..), 1) => Self::MulWithSlope,
            (_, 1) => Self::ValueWithSlope,
            _ => Self::HigherOrder,
        }
    }
}

/// A quotient by the length of a vector is 0 at the origin.
pub(crate) fn is_length(model: &Model, node: ExprId) -> bool {
    matches!(model.node(node).expr, Expr::Hypot(_))
}

#[derive(Clone, Debug)]
pub(crate) struct Plan<'m> {
    pub phases: Vec<Vec<Instruction<'m>>>,
    /// With the constants in place.
    pub registers: Vec<f64>,
    /// Each `prev`, with its operand and its condition at the end of a step.
    pub remembered: Vec<(ExprId, Register, Option<Register>)>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Request {
    phase: Phase,
    node: ExprId,
    seeds: Vec<usize>,
}

pub(crate) struct Planner<'m> {
    model: &'m Model,
    /// Per node, the seeds by which its derivative may differ from zero.
    depends_on: Vec<BTreeSet<usize>>,
    /// Per node.
    reads: Vec<Reads>,
    originals: Vec<ExprId>,
    /// The phases after the last correction, by their `updated`.
    late: BTreeMap<usize, Phase>,
    planned: BTreeMap<Request, usize>,
    /// Per phase.
    sources: Vec<Sources>,
    plan: Plan<'m>,
    too_deep: Option<ExprId>,
}

impl<'m> Planner<'m> {
    pub fn new(model: &'m Model) -> Self {
        Self {
            model,
            depends_on: dependencies(model),
            reads: reads(model),
            originals: originals(model),
            late: BTreeMap::new(),
            planned: BTreeMap::new(),
            sources: Vec::new(),
            plan: Plan {
                phases: Default::default(),
                registers: vec![0.0],
                remembered: Vec::new(),
            },
            too_deep: None,
        }
    }

    /// A new phase. The first must run at the start of every step. That of a member takes what is no member from `scalars`.
    pub fn phase(&mut self, scalars: Option<Phase>) -> Phase {
        self.sources.push(Sources {
            scalars,
            ..Sources::default()
        });
        self.plan.phases.push(Vec::new());
        Phase(self.sources.len() - 1)
    }

    /// A new phase that runs in every step, after the last correction and so many memories' updates.
    pub fn late_phase(&mut self, updated: usize) -> Phase {
        let phase = self.phase(None);
        self.sources[phase.0].updated = Some(updated);
        self.late.insert(updated, phase);
        phase
    }

    /// A new phase at the same states as `compare`, in which the errors are known.
    pub fn phase_after(&mut self, compare: Phase) -> Phase {
        let phase = self.phase(self.sources[compare.0].scalars);
        self.sources[phase.0].predictions = Some(compare);
        phase
    }

    pub fn value(&mut self, phase: Phase, node: ExprId) -> Register {
        self.derivative(phase, node, &[])
    }

    /// The derivative of `node` by each of `states` in turn.
    pub fn derivative(&mut self, phase: Phase, node: ExprId, states: &[usize]) -> Register {
        let request = self.request(phase, node, states);
        if request.seeds.len() < states.len() {
            return Register::default();
        }
        Register(self.schedule(request) + (1 << states.len()) - 1)
    }

    pub fn by_parameter(&mut self, phase: Phase, node: ExprId, parameter: usize) -> Register {
        self.derivative(phase, node, &[parameter_seed(self.model, parameter)])
    }

    /// What stands for a noise among the `states` of [`Self::derivative`].
    pub fn noise_seed(&self, noise: usize) -> usize {
        noise_seed(self.model, noise)
    }

    /// A register that no formula writes.
    pub fn variable(&mut self, start: f64) -> Register {
        Register(self.allocate(0, start))
    }

    /// `last` is the phase that ends a step.
    pub fn finish(mut self, last: Phase) -> Result<Plan<'m>, Diagnostic> {
        for (index, node) in self.model.nodes.iter().enumerate() {
            if let Expr::Prev(operand, condition) = node.expr {
                let value = self.value(last, operand);
                let condition = condition.map(|it| self.value(last, it));
                self.plan.remembered.push((ExprId(index), value, condition));
            }
        }
        let Some(node) = self.too_deep else {
            return Ok(self.plan);
        };
        let message = format!("the float reference takes derivatives up to order {MAX_ORDER}");
        Err(Diagnostic::error(message)
            .label(self.model.node(node).span, "this needs a higher one")
            .help(
                "write the inner derivatives out; a Jacobian and an exact step each add an order",
            ))
    }

    fn request(&self, phase: Phase, node: ExprId, seeds: &[usize]) -> Request {
        let node = self.originals[node.0];
        let depends = |seed: &usize| self.depends_on[node.0].contains(seed);
        let seeds = seeds.iter().copied().filter(depends).collect();
        let scalars = self.sources[phase.0].scalars;
        let phase = scalars
            .filter(|_| self.model.node(node).size.is_none())
            .unwrap_or(phase);
        let phase = self.earliest_alike(phase, node);
        Request { phase, node, seeds }
    }

    /// The first phase of a step in which `node` is sure to have the value that it has in `phase`.
    fn earliest_alike(&self, phase: Phase, node: ExprId) -> Phase {
        let (reads, updated) = (&self.reads[node.0], self.sources[phase.0].updated);
        let newest = updated.and_then(|it| reads.memories.range(..it).next_back());
        if newest.is_none() && !reads.estimates {
            return Phase(0);
        }
        let mut alike = self.late.range(newest.map_or(0, |it| it + 1)..);
        (updated.and(alike.next())).map_or(phase, |it| *it.1)
    }

    /// Plans `root` after all that it needs, without recursion, since formulas can be deep.
    fn schedule(&mut self, root: Request) -> usize {
        let mut pending = vec![root.clone()];
        while let Some(request) = pending.pop() {
            if self.planned.contains_key(&request) {
                continue;
            }
            if request.seeds.len() > MAX_ORDER {
                self.too_deep.get_or_insert(request.node);
                self.planned.insert(request, 0);
                continue;
            }
            let mut needs = self.needs(&request);
            if needs.iter().all(|need| self.planned.contains_key(need)) {
                let register = self.emit(&request, &needs);
                self.planned.insert(request, register);
            } else {
                pending.push(request);
                pending.append(&mut needs);
            }
        }
        self.planned[&root]
    }

    fn needs(&self, request: &Request) -> Vec<Request> {
        let Request { phase, node, seeds } = request;
        match &self.model.node(*node).expr {
            Expr::Diff(operand, state) => {
                let seeds = [seeds.as_slice(), &[*state]].concat();
                vec![self.request(*phase, *operand, &seeds)]
            }
            Expr::Error(measurement) => {
                let predicted = self.model.measurements[*measurement].predicted;
                let compare = self.sources[phase.0]
                    .predictions
                    .filter(|_| !seeds.is_empty());
                Vec::from_iter(compare.map(|it| self.request(it, predicted, seeds)))
            }
            Expr::Prev(operand, _) => vec![self.request(*phase, *operand, seeds)],
            expr => expr
                .operands()
                .into_iter()
                .map(|operand| self.request(*phase, operand, seeds))
                .collect(),
        }
    }

    /// Returns the first register of the result.
    fn emit(&mut self, request: &Request, needs: &[Request]) -> usize {
        let order = request.seeds.len();
        let expr = &self.model.node(request.node).expr;
        match expr {
            Expr::Const(value) => self.allocate(order, *value),
            Expr::Frozen(_) => self.planned[&needs[0]],
            // The last infinitesimal multiplies the upper half of a number.
            Expr::Diff(..) if needs[0].seeds.len() > order => {
                self.planned[&needs[0]] + (1 << order)
            }
            Expr::Diff(..) => self.allocate(order, 0.0),

            _ => {
                let mut operands = [Operand::default(); 4];
                for (operand, need) in operands.iter_mut().zip(needs) {
                    let shared = (0..order).filter(|&k| need.seeds.contains(&request.seeds[k]));
                    operand.first = self.planned[need] as u32;
                    operand.seeds = shared.map(|k| 1 << k).sum();
                }
                let result = self.allocate(order, 0.0);
                self.plan.phases[request.phase.0].push(Instruction {
                    node: request.node,
                    expr,
                    operands,
                    result: result as u32,
                    order: order as u8,
                    route: Route::of(self.model, expr, order),
                });
                result
            }
        }
    }

    fn allocate(&mut self, order: usize, value: f64) -> usize {
        let first = self.plan.registers.len();
        self.plan.registers.resize(first + (1 << order), 0.0);
        self.plan.registers[first] = value;
        first
    }
}
