//! What the planner needs to know of each formula.

use qestim_dsl::Model;
use qestim_dsl::model::{Expr, ExprId};
use std::collections::{BTreeMap, BTreeSet};

/// What a formula reads that changes within a step.
#[derive(Clone, Default)]
pub(super) struct Reads {
    pub estimates: bool,
    pub memories: BTreeSet<usize>,
}

/// Parameters are numbered after the states.
pub(super) fn parameter_seed(model: &Model, parameter: usize) -> usize {
    model.states.len() + parameter
}

/// Noises are numbered after those.
pub(super) fn noise_seed(model: &Model, noise: usize) -> usize {
    parameter_seed(model, model.parameters.len() + noise)
}

pub(super) fn reads(model: &Model) -> Vec<Reads> {
    let mut all: Vec<Reads> = Vec::with_capacity(model.nodes.len());
    for node in &model.nodes {
        let mut own = Reads::default();
        match node.expr {
            Expr::State(_) | Expr::Parameter(_) | Expr::Variance(_) | Expr::Error(_) => {
                own.estimates = true
            }
            Expr::Memory(memory) => own.memories = BTreeSet::from([memory]),
            _ => {}
        }
        for operand in node.expr.operands() {
            own.estimates |= all[operand.0].estimates;
            own.memories.extend(&all[operand.0].memories);
        }
        all.push(own);
    }
    all
}

pub(super) fn dependencies(model: &Model) -> Vec<BTreeSet<usize>> {
    let mut sets: Vec<BTreeSet<usize>> = Vec::with_capacity(model.nodes.len());
    for node in &model.nodes {
        let mut seeds = match &node.expr {
            Expr::State(state) => BTreeSet::from([*state]),
            Expr::Parameter(parameter) => BTreeSet::from([parameter_seed(model, *parameter)]),
            Expr::Noise(noise) => BTreeSet::from([noise_seed(model, *noise)]),
            // Its `predict` may come later in the list, so assume that it depends on all.
            Expr::Error(_) => (0..model.states.len()).collect(),
            Expr::Frozen(_) | Expr::Prev(..) => BTreeSet::new(),
            expr => expr
                .operands()
                .iter()
                .flat_map(|operand| sets[operand.0].iter().copied())
                .collect(),
        };
        if node.size.is_none() {
            let is_member = |seed: usize| {
                model
                    .states
                    .get(seed)
                    .is_some_and(|it| it.shape.size().is_some())
            };
            seeds.retain(|&it| !is_member(it));
        }
        sets.push(seeds);
    }
    sets
}

/// Per node, the first that is the same formula. Each call of a spec's function has nodes of its own.
pub(super) fn originals(model: &Model) -> Vec<ExprId> {
    let (mut originals, mut known) = (Vec::<ExprId>::new(), BTreeMap::new());
    for (at, node) in model.nodes.iter().enumerate() {
        // Floats have no order, but their text has.
        let formula = format!("{:?}", node.expr.mapped(|it| originals[it.0]));
        originals.push(*known.entry((formula, node.size)).or_insert(ExprId(at)));
    }
    originals
}
