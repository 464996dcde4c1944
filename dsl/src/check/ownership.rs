//! Which estimator block owns each state and each measurement.

use super::arrays::describe;
use super::names::Scope;
use super::{Checked, Checker, Reported, all};
use crate::model::{Estimator, Expr, Law, Shape};
use crate::{Diagnostic, Model, Span};

impl Checker<'_> {
    /// Gives these states and measurements to a block, unless another has one of them.
    pub(super) fn claim(
        &mut self,
        scope: Scope,
        states: &[usize],
        measurements: &[usize],
    ) -> Checked<()> {
        let states = states
            .iter()
            .filter_map(|&it| Some(("state", self.states[it].as_ref()?.name.clone())));
        let measurements = measurements
            .iter()
            .map(|&it| ("measurement", self.measured[it].to_owned()));
        let claimed: Vec<_> = states.chain(measurements).collect();
        all(claimed
            .into_iter()
            .map(|(kind, name)| self.claim_one(scope.span, kind, &name)))
        .map(drop)
    }

    fn claim_one(&mut self, block: Span, kind: &str, name: &str) -> Checked<()> {
        let first = *self.owners.entry(name.to_owned()).or_insert(block);
        if first == block {
            return Ok(());
        }
        let cure = match kind {
            "state" => {
                "keep its `P0`, `Q` and corrections in one block; to the other it is a known value"
            }
            _ => {
                "keep it in one block; for the other, give the reading a second name with `let`, \
                  and `predict` that"
            }
        };
        let error = Diagnostic::error(format!("two blocks own the {kind} `{name}`"))
            .label(block, "the second")
            .label(first, "the first");
        Err(self.report(error.help(cure)))
    }

    /// Checks what the blocks own together, and gives each of them its shape.
    pub(super) fn settle_owners(&mut self, model: &mut Model) -> Checked<()> {
        for at in 0..model.estimators.len() {
            model.estimators[at].shape = self.shape_of_block(model, &model.estimators[at])?;
        }
        let states = self.check_unowned_states(model);
        states.and(self.place_unowned_measurements(model))?;
        all(model
            .filters()
            .map(|(block, _)| self.check_filter_is_whole(block)))?;
        all(model.nodes.iter().map(|node| match node.expr {
            Expr::Variance(state) if model.filter_of(state).is_none() => {
                let name = &model.states[state].name;
                Err(self.missing(
                    Diagnostic::error(format!(
                        "`P({name})` needs a Kalman filter that owns `{name}`"
                    ))
                    .label(node.span, "nothing keeps this variance")
                    .help(format!(
                        "give it a `P0({name})` in a filter, or remove this"
                    )),
                ))
            }
            _ => Ok(()),
        }))
        .map(drop)
    }

    fn shape_of_block(&mut self, model: &Model, block: &Estimator) -> Checked<Shape> {
        let states = block
            .states
            .iter()
            .map(|&it| &model.states[it])
            .map(|it| (it.shape, it.span));
        let readings = block.measurements.iter().map(|&it| &model.measurements[it]);
        let mut owned = states.chain(readings.map(|it| (it.shape, it.span)));
        let Some((shape, first)) = owned.next() else {
            return Ok(Shape::Scalar);
        };
        let Some((other, second)) = owned.find(|it| it.0 != shape) else {
            return Ok(shape);
        };
        let [shape, other] = [shape, other].map(describe);
        let error = Diagnostic::error(format!("this block owns both {shape} and {other}"))
            .label(block.span, "")
            .label(first, format!("this is {shape}"))
            .label(second, format!("this is {other}"));
        let cure = "a block that owns arrays is one filter for each member, \
                    so give each size a block of its own";
        Err(self.report(error.help(cure)))
    }

    /// Where there is one filter, a state that it reads and does not own has most likely been forgotten,
    /// unless it is `frozen`.
    fn check_unowned_states(&mut self, model: &Model) -> Checked<()> {
        let [
            block @ Estimator {
                law: Law::Kalman(_),
                ..
            },
        ] = &model.estimators[..]
        else {
            return Ok(());
        };
        let equations = block
            .states
            .iter()
            .filter_map(|&it| model.states[it].dynamics.formula());
        let predictions = block
            .measurements
            .iter()
            .map(|&it| model.measurements[it].predicted);
        let needed = model.differentiated_by(equations.chain(predictions));
        all(model.states.iter().enumerate().map(|(at, state)| {
            let is_read = (model.nodes.iter().zip(&needed))
                .any(|(node, &needed)| needed && node.expr == Expr::State(at));
            match is_read && state.shape == block.shape && !block.states.contains(&at) {
                true => Err(self.lacks("P0", &state.name, block.span)),
                false => Ok(()),
            }
        }))
        .map(drop)
    }

    /// A lone observer takes them all. Beside a filter, one whose error nothing reads has lost its `R`.
    fn place_unowned_measurements(&mut self, model: &mut Model) -> Checked<()> {
        let filter: Option<Span> = model.filters().last().map(|it| it.0.span);
        let (mut idle, mut result) = (Vec::<Estimator>::new(), Ok::<(), Reported>(()));
        for (at, measurement) in model.measurements.iter().enumerate() {
            let shape = measurement.shape;
            if model
                .estimators
                .iter()
                .any(|it| it.measurements.contains(&at))
            {
                continue;
            }
            if let Some(filter) = filter
                && model.nodes.iter().all(|it| it.expr != Expr::Error(at))
            {
                result = Err(self.lacks("R", &measurement.name, filter));
            } else if let [only] = &mut model.estimators[..]
                && filter.is_none()
                && only.shape == shape
            {
                only.measurements.push(at);
                only.measurements.sort_unstable();
            } else if let Some(known) = idle.iter_mut().find(|it| it.shape == shape) {
                known.measurements.push(at);
            } else {
                idle.push(Estimator {
                    states: Vec::new(),
                    measurements: vec![at],
                    law: Law::Observer(Vec::new()),
                    shape,
                    span: measurement.span,
                });
            }
        }
        model.estimators.splice(0..0, idle);
        result
    }

    fn check_filter_is_whole(&mut self, block: &Estimator) -> Checked<()> {
        let (what, cure) = match (block.states.is_empty(), block.measurements.is_empty()) {
            (true, _) => (
                "state",
                "give each state that it estimates a start variance: `P0(STATE) = ...;`",
            ),
            (_, true) => (
                "measurement",
                "give each measurement that it takes a noise: `R(MEASUREMENT) = ...;`",
            ),
            _ => return Ok(()),
        };
        Err(self.missing(
            Diagnostic::error(format!("this filter owns no {what}"))
                .label(block.span, "")
                .help(cure),
        ))
    }
}
