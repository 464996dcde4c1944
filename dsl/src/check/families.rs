//! The settings that set `aekf`, `ukf` and `cpf` apart from `ekf`.

use super::names::Scope;
use super::settings::{Number, Setting, Settings};
use super::value::Measure;
use super::{Checked, Checker, all};
use crate::model::{Adaptation, AdaptedNoise, Family, Particles, SigmaPoints};
use crate::syntax::ast::{Assignment, Range};
use crate::{Diagnostic, limits};

impl Checker<'_> {
    pub(super) fn forgetting(&mut self, settings: &Settings, default: f64) -> Checked<f64> {
        self.number_setting(
            settings,
            Number {
                key: "forgetting",
                default,
                range: 0.5..=1.0,
                whole: false,
            },
        )
    }

    pub(super) fn unscented(&mut self, settings: &Settings) -> Checked<Family> {
        // The points lie `alpha * sqrt(n + kappa)` deviations out, which must be above zero.
        let least_kappa = 1.0 - settings.of("P0").count().max(1) as f64;
        let [alpha, beta, kappa] = [
            ("alpha", 1.0, 0.001..=2.0),
            ("beta", 2.0, 0.0..=10.0),
            ("kappa", 0.0, least_kappa..=100.0),
        ]
        .map(|(key, default, range)| {
            self.number_setting(
                settings,
                Number {
                    key,
                    default,
                    range,
                    whole: false,
                },
            )
        });
        Ok(Family::SigmaPoint(SigmaPoints {
            alpha: alpha?,
            beta: beta?,
            kappa: kappa?,
        }))
    }

    pub(super) fn particles(&mut self, settings: &Settings) -> Checked<Family> {
        let mut read = |key, default, range, whole| {
            self.number_setting(
                settings,
                Number {
                    key,
                    default,
                    range,
                    whole,
                },
            )
        };
        let count = read("particles", 16.0, 2.0..=limits::PARTICLES as f64, true);
        let spread = read("spread", 0.01, 0.0..=1.0, false);
        // Beyond this, `Particles::generators` repeats itself.
        let seed = read("seed", 1.0, 0.0..=59_999.0, true);
        let count = count?;
        Ok(Family::Particle(Particles {
            count: count as usize,
            resample_below: read("resample_below", count / 2.0, 0.0..=count, false)?,
            spread: spread?,
            seed: seed? as u16,
        }))
    }

    pub(super) fn adaptive(&mut self, scope: Scope, settings: &Settings) -> Checked<Family> {
        let forgetting = self.forgetting(settings, 0.99);
        let mut process_noise = vec![None; self.states.len()];
        let mut measurement_noise = vec![None; self.measured.len()];
        all(settings
            .targeted
            .iter()
            .map(|Setting { assignment, target }| {
                let key = assignment.key.text.as_str();
                let (noises, (index, dimension), bounds) = match (key, &assignment.bounds) {
                    ("Q", Some(bounds)) => {
                        (&mut process_noise, self.resolve_state(target, key)?, bounds)
                    }
                    ("R", Some(bounds)) => (
                        &mut measurement_noise,
                        self.resolve_measurement(target, key)?,
                        bounds,
                    ),
                    _ => return Ok(()),
                };
                let of = Measure {
                    dimension,
                    span: target.span,
                };
                noises[index] = Some(self.adapted_noise(assignment, bounds, of)?);
                Ok(())
            }))?;
        if !self.incomplete
            && process_noise
                .iter()
                .chain(&measurement_noise)
                .all(Option::is_none)
        {
            self.warn(
                Diagnostic::warning("no noise of this filter adapts")
                    .label(scope.span, "")
                    .help(
                        "give bounds to a noise, as in `R(INPUT) in LOW .. HIGH = START;`, or use `ekf`",
                    ),
            );
        }
        Ok(Family::Adaptive(Adaptation {
            forgetting: forgetting?,
            process_noise,
            measurement_noise,
        }))
    }

    fn adapted_noise(
        &mut self,
        assignment: &Assignment,
        range: &Range,
        of: Measure,
    ) -> Checked<AdaptedNoise> {
        let head = self.quote(assignment.head);
        let squared = of.dimension * of.dimension;
        let bounds = self.bounds(range)?;
        self.needs_unit(
            &format!("a bound of `{head}`"),
            Measure {
                span: range.low.span,
                ..bounds.measure
            },
            squared,
            Some(of),
        )?;
        if assignment.key.text == "R" || bounds.low < 0.0 {
            self.above_zero(
                bounds.low,
                range.low.span,
                &format!("the lower bound of `{head}`"),
                "give the least variance that you would believe, as in `(2 mV)^2`",
            )?;
        }
        let start = self.constant(&assignment.value, "the start of a noise that adapts")?;
        Ok(AdaptedNoise {
            min: bounds.low,
            max: bounds.high,
            start: self.start_value(&head, start, &bounds)?,
        })
    }
}
