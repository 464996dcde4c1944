//! What many users of a model ask of it.

use super::{Dynamics, Estimator, Expr, ExprId, Kalman, Law, Model, Node, Reading};

/// Per node, whether one of `roots` is it or is computed from it.
pub(crate) fn needed(nodes: &[Node], roots: impl IntoIterator<Item = ExprId>) -> Vec<bool> {
    reached(nodes, roots, |_| true)
}

fn reached(
    nodes: &[Node],
    roots: impl IntoIterator<Item = ExprId>,
    is_open: impl Fn(&Expr) -> bool,
) -> Vec<bool> {
    let mut reached = vec![false; nodes.len()];
    roots.into_iter().for_each(|root| reached[root.0] = true);
    for (index, node) in nodes.iter().enumerate().rev() {
        if reached[index] && is_open(&node.expr) {
            (node.expr.operands().iter()).for_each(|it| reached[it.0] = true);
        }
    }
    reached
}

impl Dynamics {
    pub fn formula(mut self) -> Option<ExprId> {
        self.formula_mut().copied()
    }

    pub(crate) fn formula_mut(&mut self) -> Option<&mut ExprId> {
        match self {
            Self::Hold => None,
            Self::Continuous { rate: id, .. } | Self::Discrete(id) => Some(id),
        }
    }
}

impl Model {
    /// Per node, whether one of `roots` is it or is computed from it.
    pub fn needed_by(&self, roots: impl IntoIterator<Item = ExprId>) -> Vec<bool> {
        needed(&self.nodes, roots)
    }

    /// The same, without what they read only through `frozen`.
    pub fn differentiated_by(&self, roots: impl IntoIterator<Item = ExprId>) -> Vec<bool> {
        reached(&self.nodes, roots, |it| !matches!(it, Expr::Frozen(_)))
    }

    /// Per node, whether it is such an expression or is computed from one.
    pub fn reading(&self, is_such: impl Fn(&Expr) -> bool) -> Vec<bool> {
        let mut reads: Vec<bool> = Vec::with_capacity(self.nodes.len());
        for Node { expr, .. } in &self.nodes {
            reads.push(is_such(expr) || expr.operands().iter().any(|it| reads[it.0]));
        }
        reads
    }

    /// The memories that a simulated system has too, since they need no filter.
    pub fn memories_of_the_system(&self) -> Vec<usize> {
        let of_filter = self.reading(|it| matches!(it, Expr::Variance(_) | Expr::Error(_)));
        (0..self.memories.len())
            .filter(|&it| !of_filter[self.memories[it].next.0])
            .collect()
    }

    /// Those of them that the states' equations or `formulas` read, even through one another.
    pub fn memories_behind(&self, formulas: &[ExprId]) -> Vec<usize> {
        let equations = self.states.iter().filter_map(|it| it.dynamics.formula());
        let (roots, mut found): (Vec<ExprId>, Vec<usize>) = (
            equations.chain(formulas.iter().copied()).collect(),
            Vec::new(),
        );
        loop {
            let needed = self.needed_by(
                roots
                    .iter()
                    .copied()
                    .chain(found.iter().map(|&it| self.memories[it].next)),
            );
            let mut read = self.memories_of_the_system();
            read.retain(|&memory| {
                (self.nodes.iter().zip(&needed))
                    .any(|(node, &needed)| needed && node.expr == Expr::Memory(memory))
            });
            if read.len() == found.len() {
                return read;
            }
            found = read;
        }
    }

    /// The Kalman filters, each with its block.
    pub fn filters(&self) -> impl Iterator<Item = (&Estimator, &Kalman)> {
        (self.estimators.iter()).filter_map(|it| Some((it, it.kalman()?)))
    }

    /// The block that owns a state, and the state's place in it.
    pub fn owner_of(&self, state: usize) -> Option<(&Estimator, usize)> {
        (self.estimators.iter()).find_map(|it| Some((it, it.states.binary_search(&state).ok()?)))
    }

    /// The same, if that is a Kalman filter.
    pub fn filter_of(&self, state: usize) -> Option<(&Kalman, usize)> {
        let (owner, place) = self.owner_of(state)?;
        Some((owner.kalman()?, place))
    }

    /// `Q` of a state.
    pub fn process_noise(&self, state: usize) -> Option<ExprId> {
        let (kalman, place) = self.filter_of(state)?;
        kalman.process_noise[place]
    }

    /// `R` of a measurement.
    pub fn measurement_noise(&self, measurement: usize) -> Option<ExprId> {
        self.filters().find_map(|(block, kalman)| {
            Some(kalman.measurement_noise[block.measurements.binary_search(&measurement).ok()?])
        })
    }

    /// The rate at which an observer corrects a state.
    pub fn correction(&self, state: usize) -> Option<ExprId> {
        let (owner, place) = self.owner_of(state)?;
        match &owner.law {
            Law::Observer(rates) => Some(rates[place]),
            Law::Kalman(_) => None,
        }
    }

    pub fn is_sensor(&self, input: usize) -> bool {
        self.sensors.iter().any(|it| it.input == input)
    }

    /// Every formula that is used for its own sake.
    pub(crate) fn roots(&mut self) -> Vec<&mut ExprId> {
        let mut roots: Vec<_> = self.outputs.iter_mut().map(|it| &mut it.value).collect();
        roots.extend(self.memories.iter_mut().map(|it| &mut it.next));
        roots.extend(self.noises.iter_mut().map(|it| &mut it.variance));
        for measurement in &mut self.measurements {
            roots.push(&mut measurement.predicted);
            roots.extend(&mut measurement.condition);
            if let Reading::Formula(reading) = &mut measurement.reading {
                roots.push(reading);
            }
        }
        for sensor in &mut self.sensors {
            roots.push(&mut sensor.predicted);
            roots.extend(&mut sensor.noise);
        }
        for state in &mut self.states {
            roots.extend(state.dynamics.formula_mut());
        }
        for regression in &mut self.regressions {
            roots.extend([&mut regression.residual, &mut regression.noise]);
        }
        for estimator in &mut self.estimators {
            roots.extend(estimator.law.formulas_mut());
        }
        roots
    }

    /// Puts other nodes in the place of the present ones, which `replace` is given in order. It
    /// adds what it needs to the list, and returns the node that the old one's users are to read.
    pub fn replace_nodes(
        &mut self,
        mut replace: impl FnMut(ExprId, Node, &mut Vec<Node>) -> ExprId,
    ) {
        let (mut nodes, mut new_ids) = (Vec::new(), Vec::<ExprId>::new());
        for (index, mut node) in std::mem::take(&mut self.nodes).into_iter().enumerate() {
            node.expr = node.expr.mapped(|it| new_ids[it.0]);
            new_ids.push(replace(ExprId(index), node, &mut nodes));
        }
        self.nodes = nodes;
        (self.roots().into_iter()).for_each(|root| *root = new_ids[root.0]);
    }

    /// Drops the nodes that nothing needs, such as unused `let`s and the operands of folded constants.
    pub fn prune(&mut self) {
        let roots: Vec<ExprId> = self.roots().into_iter().map(|it| *it).collect();
        let needed = self.needed_by(roots);
        self.replace_nodes(|id, node, nodes| {
            let place = ExprId(nodes.len());
            nodes.extend(needed[id.0].then_some(node));
            place
        });
    }
}

impl Law {
    pub(crate) fn formulas_mut(&mut self) -> Vec<&mut ExprId> {
        match self {
            Self::Observer(rates) => rates.iter_mut().collect(),
            Self::Kalman(it) => (it.process_noise.iter_mut().flatten())
                .chain(&mut it.measurement_noise)
                .collect(),
        }
    }
}
