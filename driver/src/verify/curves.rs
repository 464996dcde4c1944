//! What a report plots of one trial.

use qestim_dsl::model::Circle;
use qestim_dsl::{Model, Scale};
use qestim_lab::Moment;
use qestim_report::Series;

#[derive(Clone, Default)]
pub struct OutputCurves {
    pub fixed: Series,
    pub truth: Series,
    /// Fixed point minus the truth.
    pub error: Series,
    /// Fixed point minus the float reference.
    pub gap: Series,
}

pub struct Curves<'m> {
    pub outputs: Vec<(Scale<'m>, OutputCurves)>,
    /// Per measurement, the reading minus what it should be at the estimate.
    pub residuals: Vec<(Scale<'m>, Series)>,
    /// Per value, between which shares of its range it lay.
    pub used: Vec<Option<[f64; 2]>>,
    /// Per output.
    circles: Vec<Option<Circle>>,
}

impl<'m> Curves<'m> {
    pub fn new(model: &'m Model) -> Self {
        Self {
            outputs: model
                .outputs
                .iter()
                .map(|it| (Scale::of(model, it), OutputCurves::default()))
                .collect(),
            residuals: (model.measurements.iter())
                .map(|it| (Scale::of_reading(model, it), Series::default()))
                .collect(),
            circles: model.outputs.iter().map(|it| it.circle).collect(),
            used: Vec::new(),
        }
    }

    pub fn add(&mut self, moment: &Moment) {
        let Moment {
            sample,
            fixed,
            float,
            residuals,
            ..
        } = moment;
        for (at, (scale, curves)) in self.outputs.iter_mut().enumerate() {
            curves.fixed.push(moment.elapsed, scale.value(fixed[at]));
            curves.gap.push(
                moment.elapsed,
                scale.difference(Circle::difference(self.circles[at], fixed[at], float[at])),
            );
            if let Some(truth) = sample.truth[at] {
                curves.truth.push(moment.elapsed, scale.value(truth));
                curves.error.push(
                    moment.elapsed,
                    scale.difference(Circle::difference(self.circles[at], fixed[at], truth)),
                );
            }
        }
        for ((scale, series), residual) in self.residuals.iter_mut().zip(*residuals) {
            if !residual.is_nan() {
                series.push(moment.elapsed, scale.difference(*residual));
            }
        }
    }
}
