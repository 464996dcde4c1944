//! The forms of the covariance that are worth trying.

use crate::design::{Scenario, depths};
use crate::expand::{CovariancePlan, Form, expand};
use crate::graph::Graph;
use qestim_dsl::Model;

use std::rc::Rc;

/// One format serves a variance that goes no more than so many bits below its top. Some nine are
/// then left, and a short trial would not show what still fewer do over weeks.
const DEEPEST_IN_ONE_FORMAT: f64 = 21.0;
/// A variance that goes deeper than this gains from an exponent.
const DEEP: f64 = 12.0;

pub struct Step {
    pub form: Form,
    pub graph: Rc<Graph>,
}

pub struct Forms {
    plain: Rc<Graph>,
    plan: CovariancePlan,
    /// Per state, how many bits below the top of its format its variance goes.
    depths: Vec<f64>,
}

impl Forms {
    pub fn new(model: &Model, plain: Graph, plan: &CovariancePlan, runs: &[Scenario]) -> Self {
        Self {
            depths: depths(&plain, model.states.len(), runs),
            plain: Rc::new(plain),
            plan: plan.clone(),
        }
    }

    /// The state that rules out one format per entry, if any does, and its depth.
    pub fn too_deep(&self) -> Option<(usize, f64)> {
        let depths = self.depths.iter().copied().enumerate();
        let deepest = depths.max_by(|a, b| a.1.total_cmp(&b.1));
        deepest.filter(|it| it.1 > DEEPEST_IN_ONE_FORMAT)
    }

    /// Every program of a tier is far dearer than any of the one before, so it is made only once
    /// those have failed. A form that cannot be written out, as for its size, is left out.
    pub fn tiers<'a>(&'a self, model: &'a Model) -> impl Iterator<Item = Vec<Step>> + 'a {
        let step = move |form: Form| {
            let plan = CovariancePlan {
                form,
                ..self.plan.clone()
            };
            let graph = Rc::new(expand(model, &plan).ok()?);
            let form = plan.form;
            Some(Step { form, graph })
        };
        // A filter that needs exponents gets them for all its deep states, and leaves the others plain.
        let needs_any = |state: usize| {
            let filter = model.filters().find(|it| it.0.states.contains(&state));
            let own = filter.map_or(&[][..], |it| &it.0.states);
            self.too_deep().is_none()
                || own
                    .iter()
                    .any(|&it| self.depths[it] > DEEPEST_IN_ONE_FORMAT)
        };
        let deep: Vec<bool> = self.depths.iter().map(|&it| it > DEEP).collect();
        let needed = (0..deep.len())
            .map(|it| deep[it] && needs_any(it))
            .collect();
        let mut marks: Vec<Vec<bool>> = vec![needed, deep];
        marks.retain(|it| it.contains(&true));
        marks.dedup();
        let scaled: Vec<Step> = marks
            .into_iter()
            .filter_map(|it| step(Form::Exponents(it)))
            .collect();
        let plain = (self.too_deep().is_none() || scaled.is_empty()).then(|| Step {
            form: Form::Plain,
            graph: Rc::clone(&self.plain),
        });
        let is_kalman = model.filters().next().is_some();
        let factored = (is_kalman || !model.regressions.is_empty()).then_some(Form::Factored);
        let floating = factored.into_iter().chain([Form::Floating]);
        let fixed = std::iter::once(plain.into_iter().chain(scaled).collect());
        fixed.chain(floating.map(move |form| Vec::from_iter(step(form))))
    }
}
