//! Narrows ranges in the arms of an `if`, so that `if x > 1 mA { q / x }` has no pole.
//!
//! In an arm, a value that the condition compares with a constant is clamped to the side on which
//! that arm is taken, which changes no result. A clamp costs cycles, and keeps the arm from sharing
//! work with other formulas, so only the `if`s that a fault calls for get any.

use super::{CovariancePlan, expand};
use crate::graph::Range;
use crate::refusal;
use qestim_dsl::model::{Binary, Expr, ExprId, Input, Node, Unary};
use qestim_dsl::{Diagnostic, Model};
use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// Arms are copied, so nested ones could grow without end.
const MOST_NODES: usize = 100_000;

/// A compact model with the same results, and without the faults that narrowing can remove.
pub fn narrowed(model: &Model) -> Cow<'_, Model> {
    let narrows = |&id: &ExprId| match model.node(id).expr {
        Expr::If(condition, ..) => [true, false]
            .iter()
            .any(|&holds| !bounds(&model.nodes, &model.inputs, condition, holds).is_empty()),
        _ => false,
    };
    let mut others: Vec<ExprId> = (0..model.nodes.len()).map(ExprId).filter(narrows).collect();
    let (mut chosen, mut result) = (BTreeSet::new(), Cow::Borrowed(model));
    while !others.is_empty()
        && let Err(errors) = expand(&result, &CovariancePlan::default())
        && !refusal::is_too_long(&errors)
    {
        let faults = places(model, &errors);
        let (mut above, below) = (
            vec![false; model.nodes.len()],
            model.needed_by(faults.clone()),
        );
        for (at, node) in model.nodes.iter().enumerate() {
            above[at] =
                faults.contains(&ExprId(at)) || node.expr.operands().iter().any(|it| above[it.0]);
        }
        // An `if` around a fault is the likelier cure, and leaves the formulas before it as they are.
        let Some(related) = [above, below]
            .into_iter()
            .find(|it| others.iter().any(|id| it[id.0]))
        else {
            break;
        };
        chosen.extend(others.extract_if(.., |id| related[id.0]));
        result = Cow::Owned(with_clamps(model.clone(), &chosen));
    }
    result
}

/// The nodes that these errors point at.
fn places(model: &Model, errors: &[Diagnostic]) -> BTreeSet<ExprId> {
    let is_place = |span| {
        errors
            .iter()
            .any(|it| it.labels.first().is_some_and(|it| it.0 == span))
    };
    let nodes = (0..model.nodes.len())
        .map(ExprId)
        .filter(|&it| is_place(model.node(it).span));
    let outputs = model.outputs.iter().filter(|it| is_place(it.span));
    nodes.chain(outputs.map(|it| it.value)).collect()
}

/// The values that lie in a narrower range where `condition` holds, or where it fails.
fn bounds(
    nodes: &[Node],
    inputs: &[Input],
    condition: ExprId,
    holds: bool,
) -> Vec<(ExprId, Range)> {
    let (mut found, mut pending, mut seen) =
        (Vec::new(), vec![(condition, holds)], BTreeSet::new());
    while let Some((id, holds)) = pending.pop() {
        match (&nodes[id.0].expr, holds) {
            _ if !seen.insert((id, holds)) => {}
            (&Expr::Unary(Unary::Not, inner), _) => pending.push((inner, !holds)),
            (&Expr::Binary(Binary::And, a, b), true) | (&Expr::Binary(Binary::Or, a, b), false) => {
                pending.extend([(a, holds), (b, holds)])
            }
            (&Expr::Binary(relation, a, b), _) => {
                let Some((x, range)) = compared(nodes, inputs, relation, [a, b], holds) else {
                    continue;
                };
                if let Expr::Unary(Unary::Abs, inner) = nodes[x.0].expr
                    && range.hi.is_finite()
                {
                    found.push((inner, Range::around_zero(range.hi.abs())));
                }
                found.push((x, range));
            }
            _ => {}
        }
    }
    found
}

fn compared(
    nodes: &[Node],
    inputs: &[Input],
    relation: Binary,
    [a, b]: [ExprId; 2],
    holds: bool,
) -> Option<(ExprId, Range)> {
    let (x, limit, is_mirrored) = match (&nodes[a.0].expr, &nodes[b.0].expr) {
        (_, &Expr::Const(limit)) => (a, limit, false),
        (&Expr::Const(limit), _) => (b, limit, true),
        _ => return None,
    };
    let (is_above, is_strict) = match relation {
        Binary::Greater => (holds, holds),
        Binary::GreaterOrEqual => (holds, !holds),
        Binary::Less => (!holds, holds),
        Binary::LessOrEqual => (!holds, !holds),
        Binary::Equal | Binary::NotEqual if holds == (relation == Binary::Equal) => {
            return Some((x, Range::point(limit)));
        }
        _ => return None,
    };
    let way = if is_above != is_mirrored { 1.0 } else { -1.0 };
    let end = match nodes[x.0].expr {
        // An input that has passed a limit is at least on the next count.
        Expr::Input(input) if is_strict => {
            let counts = &inputs[input].counts;
            let passed = (way * (limit - counts.zero) / counts.lsb + 1e-6).floor() + 1.0;
            counts.zero + way * passed * counts.lsb
        }
        _ => limit,
    };
    Some((x, Range::covering(&[end, way * f64::INFINITY])))
}

fn with_clamps(mut model: Model, chosen: &BTreeSet<ExprId>) -> Model {
    let (inputs, mut kinds) = (model.inputs.clone(), Kinds::default());
    model.replace_nodes(|id, mut node, nodes| {
        if let Expr::If(condition, a, b) = node.expr
            && chosen.contains(&id)
            && nodes.len() < MOST_NODES
        {
            let [a, b] = [(a, true), (b, false)].map(|(arm, holds)| {
                let bounds = bounds(nodes, &inputs, condition, holds);
                clamped(nodes, &mut kinds, arm, &bounds)
            });
            node.expr = Expr::If(condition, a, b);
        }
        nodes.push(node);
        ExprId(nodes.len() - 1)
    });
    model.prune();
    model
}

/// Per node, a number that it shares with those that are the same formula.
#[derive(Default)]
struct Kinds {
    of_nodes: Vec<usize>,
    by_text: HashMap<String, usize>,
}

impl Kinds {
    fn extend(&mut self, nodes: &[Node]) {
        for (at, node) in nodes.iter().enumerate().skip(self.of_nodes.len()) {
            let text = format!("{:?}", node.expr.mapped(|it| ExprId(self.of_nodes[it.0])));
            self.of_nodes.push(*self.by_text.entry(text).or_insert(at));
        }
    }
}

/// A copy of `arm` in which the values in `bounds` are clamped. What a `prev` or a reduction reads
/// is of another step or another member, and stays as it is.
fn clamped(
    nodes: &mut Vec<Node>,
    kinds: &mut Kinds,
    arm: ExprId,
    bounds: &[(ExprId, Range)],
) -> ExprId {
    kinds.extend(nodes);
    let inner = |expr: &Expr| match expr {
        Expr::Prev(..) | Expr::Reduce(..) => Vec::new(),
        expr => expr.operands(),
    };
    let (mut below, mut pending) = (BTreeSet::new(), vec![arm]);
    while let Some(id) = pending.pop() {
        if below.insert(id) {
            pending.extend(inner(&nodes[id.0].expr));
        }
    }

    let mut copies: BTreeMap<ExprId, ExprId> = BTreeMap::new();
    for id in below {
        let own = nodes[id.0].clone();
        let mut add = |expr: Expr, size: Option<usize>| {
            nodes.push(Node {
                expr,
                size,
                ..own.clone()
            });
            ExprId(nodes.len() - 1)
        };
        let mut copy = id;
        if inner(&own.expr).iter().any(|it| copies.contains_key(it)) {
            copy = add(
                own.expr.mapped(|it| copies.get(&it).copied().unwrap_or(it)),
                own.size,
            );
        }
        for (_, range) in
            (bounds.iter()).filter(|it| kinds.of_nodes[it.0.0] == kinds.of_nodes[id.0])
        {
            for (operator, end) in [(Binary::Max, range.lo), (Binary::Min, range.hi)] {
                if end.is_finite() {
                    let end = add(Expr::Const(end), None);
                    copy = add(Expr::Binary(operator, copy, end), own.size);
                }
            }
        }
        if copy != id {
            copies.insert(id, copy);
        }
    }
    copies.get(&arm).copied().unwrap_or(arm)
}
