//! The estimator blocks. A new family needs a row in `FAMILIES` and a function for its settings.

use super::equations::Moment;
use super::names::Scope;
use super::regression;
use super::settings::{Form, Setting, Settings};
use super::{Checked, Checker, Reported, all};
use crate::model::{Binary, Estimator, Expr, Family, Law, Measurement, Shape, SigmaPoints, needed};
use crate::syntax::ast::{Item, ItemKind, Word};
use crate::units::Dimension;
use crate::{Diagnostic, limits};

type ReadFamily = fn(&mut Checker, Scope, &Settings) -> Checked<Family>;

struct BlockKind {
    form: Form,
    /// Reads what sets a Kalman filter apart from the others. An observer has none.
    filter: Option<ReadFamily>,
}

const FILTER: Form = Form {
    name: "ekf",
    keys: &["P0", "Q", "R", "P"],
    options: &[],
    adds: false,
    adapts: false,
    fits: false,
};

const FAMILIES: [BlockKind; 6] = [
    BlockKind {
        form: Form {
            name: "observer",
            keys: &["der"],
            adds: true,
            ..FILTER
        },
        filter: None,
    },
    BlockKind {
        form: FILTER,
        filter: Some(|_, _, _| Ok(Family::Extended)),
    },
    BlockKind {
        form: Form {
            name: "aekf",
            options: &["forgetting"],
            adapts: true,
            ..FILTER
        },
        filter: Some(|checker, scope, settings| checker.adaptive(scope, settings)),
    },
    BlockKind {
        form: Form {
            name: "ckf",
            ..FILTER
        },
        filter: Some(|_, _, _| Ok(Family::SigmaPoint(SigmaPoints::CUBATURE))),
    },
    BlockKind {
        form: Form {
            name: "ukf",
            options: &["alpha", "beta", "kappa"],
            ..FILTER
        },
        filter: Some(|checker, _, settings| checker.unscented(settings)),
    },
    BlockKind {
        form: Form {
            name: "cpf",
            options: &["particles", "spread", "resample_below", "seed"],
            ..FILTER
        },
        filter: Some(|checker, _, settings| checker.particles(settings)),
    },
];

fn family(kind: &Word) -> Option<&'static BlockKind> {
    FAMILIES.iter().find(|family| family.form.name == kind.text)
}

impl<'a> Checker<'a> {
    /// The spec's estimator blocks, and whether they are all that it means to have.
    pub(super) fn estimator_blocks(&mut self, items: &'a [Item]) -> (Vec<Scope<'a>>, Checked<()>) {
        let (mut found, mut is_whole) = (Vec::new(), Ok(()));
        for item in items {
            let ItemKind::Block(block) = &item.kind else {
                continue;
            };
            let kind = &block.kind;
            if kind.text == regression::FORM.name {
                continue;
            }
            let Some(family) = family(kind) else {
                let names = FAMILIES.map(|family| family.form.name);
                let cure = format!("the blocks are `{}` and `rls`", names.join("`, `"));
                is_whole = Err(self.report(
                    Diagnostic::error(format!("unknown block `{}`", kind.text))
                        .label(kind.span, "")
                        .help(cure),
                ));
                // It may be meant as a filter, so `P(...)` is no further mistake.
                self.has_covariance = true;
                continue;
            };
            self.has_covariance |= family.filter.is_some();
            if let Some(name) = &block.name {
                self.report(
                    Diagnostic::error(format!("`{}` takes no name", kind.text))
                        .label(name.span, "")
                        .help("remove it"),
                );
            }
            if let Err(reported) =
                self.at_most(limits::ESTIMATORS, "estimator blocks", found.len(), kind)
            {
                return (found, Err(reported));
            }
            found.push(Scope {
                block,
                span: kind.span,
            });
        }
        (found, is_whole)
    }

    pub(super) fn estimator(
        &mut self,
        scope: Scope<'a>,
        measurements: &mut [Measurement],
    ) -> Checked<Estimator> {
        let family = family(&scope.block.kind).ok_or(Reported)?;
        let settings = self.settings(&family.form, scope);
        self.scope = Some(scope);
        let estimator = match family.filter {
            Some(filter) => {
                let family = filter(self, scope, &settings);
                self.kalman(scope, &settings, family)
            }
            None => self.observer(scope, &settings),
        };
        self.gates(scope, &settings, measurements);
        self.scope = None;
        estimator
    }

    fn observer(&mut self, scope: Scope, settings: &Settings) -> Checked<Estimator> {
        if settings.targeted.is_empty() {
            return Err(self.missing(
                Diagnostic::error("this observer corrects no state")
                    .label(scope.span, "")
                    .help("add `der(STATE) += GAIN * error(MEASUREMENT);`, or remove the block to run open loop"),
            ));
        }
        let mut corrections = vec![None; self.states.len()];
        all(settings
            .targeted
            .iter()
            .map(|Setting { assignment, target }| {
                let (state, dimension) = self.resolve_state(target, "der")?;
                let rate = dimension / Dimension::TIME;
                let term = self.right_side(assignment, [dimension, rate], Moment::Correct)?;
                corrections[state] = Some(match corrections[state] {
                    Some(sum) => {
                        self.node(
                            Expr::Binary(Binary::Add, sum, term),
                            rate,
                            assignment.value.span,
                        )?
                        .id
                    }
                    None => term,
                });
                Ok(())
            }))?;
        let states: Vec<usize> = (0..corrections.len())
            .filter(|&it| corrections[it].is_some())
            .collect();
        let rates: Vec<_> = corrections.into_iter().flatten().collect();
        let nodes = self.nodes.as_slice();
        let needed = needed(nodes, rates.iter().copied());
        let is_own = |&at: &usize| {
            (nodes.iter().zip(&needed))
                .any(|(node, &needed)| needed && node.expr == Expr::Error(at))
                || settings
                    .gates
                    .iter()
                    .any(|it| it.target.text == self.measured[at])
        };
        let measurements: Vec<usize> = (0..self.measured.len()).filter(is_own).collect();
        self.claim(scope, &states, &measurements)?;
        Ok(Estimator {
            states,
            measurements,
            law: Law::Observer(rates),
            shape: Shape::Scalar,
            span: scope.span,
        })
    }
}
