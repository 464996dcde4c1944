//! Runs the integer program and the float reference side by side.

use crate::batch::Batch;
use crate::metrics::{Tally, TruthTally};
use crate::nudge::Nudges;
use crate::switching::switches;
use crate::{Clamped, Gap, LogError, Runner, Sample, Samples, TruthError};
use qestim_codegen::{Machine, Program};
use qestim_dsl::model::Expr;
use qestim_dsl::{Diagnostic, Model};
use serde::Serialize;

/// How far the two RMSEs of a switching law may differ, as a fraction of the output's range.
const RMSE_AGREEMENT: f64 = 0.0005;

/// Compares a program with its model's float reference, from the same start on each source.
#[derive(Clone, Debug)]
pub struct Verifier<'m> {
    model: &'m Model,
    fixed: Runner<'m>,
    float: Runner<'m>,
    predicting: Option<Runner<'m>>,
    /// Per output, the width of its range.
    spans: Vec<f64>,
    band: f64,
    nudges: Option<Nudges>,
}

/// One step of a run, in SI units.
pub struct Moment<'a> {
    pub sample: &'a Sample,
    /// Since the start of the first step.
    pub elapsed: f64,
    pub fixed: &'a [f64],
    pub float: &'a [f64],
    /// Per measurement, the reading minus what it should be at the float estimate, or no number if the
    /// step did not take it. Empty unless it was asked for.
    pub residuals: &'a [f64],
}

/// The outcome on one log or simulation. Figures are in SI units.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Report {
    pub passed: bool,
    pub steps: u64,
    pub duration: f64,
    pub clamped: Vec<Clamped>,
    /// The steps in which fixed point put a variance back in range, as the reference never does.
    pub repaired_steps: u64,
    pub outputs: Vec<OutputReport>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct OutputReport {
    pub name: String,
    pub unit: String,
    pub within: f64,
    /// Whether the largest gap is at most `within`, and `rmse_gap` at most what it allows.
    pub passed: bool,
    pub gap: Gap,
    /// The error of the fixed-point estimate.
    pub truth: Option<TruthError>,
    /// The error of the float reference, which is the model's and the tuning's alone.
    pub float_truth: Option<TruthError>,
    /// Only for a spec that switches or resamples, and an output with a truth.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rmse_gap: Option<RmseGap>,
    /// How far the float reference moves when its inputs are nudged.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nudged: Option<Gap>,
}

/// The difference between the RMSEs of the two arithmetics. A switching law needs a wide `within`,
/// which alone would let a worse estimator pass.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct RmseGap {
    pub gap: f64,
    pub allowed: f64,
    pub passed: bool,
}

impl<'m> Verifier<'m> {
    /// The error that counts as converged, as a fraction of an output's range.
    pub const DEFAULT_BAND: f64 = 0.02;

    pub fn new(model: &'m Model, program: &Program) -> Result<Self, Diagnostic> {
        let spans = (model.outputs.iter().zip(&program.outputs))
            .map(|(output, port)| match model.node(output.value).expr {
                Expr::State(state) => model.states[state].max - model.states[state].min,
                Expr::Memory(memory) => model.memories[memory].max - model.memories[memory].min,
                _ => port.counts.to_si(port.max) - port.counts.to_si(port.min),
            })
            .collect();
        Ok(Self {
            model,
            fixed: Runner::fixed(model, program),
            float: Runner::float(model)?,
            predicting: None,
            spans,
            band: Self::DEFAULT_BAND,
            nudges: None,
        })
    }

    /// Fills [`Moment::residuals`]. Call it before setting a state or a calibration.
    pub fn add_predictions(&mut self) -> Result<(), Diagnostic> {
        self.predicting = Some(Runner::predicting(self.model)?);
        Ok(())
    }

    fn runners(&mut self) -> impl Iterator<Item = &mut Runner<'m>> {
        [&mut self.fixed, &mut self.float]
            .into_iter()
            .chain(&mut self.predicting)
    }

    pub fn set_band(&mut self, fraction: f64) {
        self.band = fraction;
    }

    /// Also runs the float reference on inputs that are a hundredth of an `lsb` off.
    pub fn set_nudge(&mut self, seed: u64) {
        self.nudges = Some(Nudges::new(self.model, seed));
    }

    /// The same with nudges so small that they move a stable estimator by about a hundredth of its
    /// tolerance, however coarse its inputs are.
    pub fn set_fine_nudge(&mut self, seed: u64) {
        let outputs = self.model.outputs.iter().zip(&self.spans);
        let shares = outputs.map(|(output, span)| output.within / span);
        self.nudges = Some(Nudges::fine(self.model, seed, shares.fold(1.0, f64::min)));
    }

    /// Starts every run with this value of a state.
    pub fn set_state(&mut self, state: usize, value: f64) {
        self.runners().for_each(|it| it.set_state(state, value));
    }

    /// Gives a calibration this value in every run.
    pub fn set_calibration(&mut self, calibration: usize, value: f64) {
        self.runners()
            .for_each(|it| it.set_calibration(calibration, value));
    }

    pub fn run(&self, samples: &mut dyn Samples) -> Result<Report, LogError> {
        Ok(self.watch(samples, &mut |_| ())?.0)
    }

    /// Shows each step to `watcher`. It also returns the program's machine as the run left it.
    pub fn watch(
        &self,
        samples: &mut dyn Samples,
        watcher: &mut dyn FnMut(&Moment),
    ) -> Result<(Report, Option<Machine>), LogError> {
        let (mut fixed, mut float) = (self.fixed.clone(), self.float.clone());
        let mut predicting = self.predicting.clone();
        let mut nudged = self.nudges.clone().map(|nudges| {
            let mut runner = float.clone();
            runner.nudge(nudges);
            runner
        });
        let mut tallies: Vec<_> = (self.spans.iter())
            .map(|span| OutputTally::new(span * self.band))
            .collect();
        let (mut steps, mut start, mut duration) = (0, None, 0.0);
        let mut batch = Batch::default();
        while batch.refill(samples)? {
            let fixed = batch.results(Some(&mut fixed), Runner::step);
            let float = batch.results(Some(&mut float), Runner::step);
            let nudged = batch.results(nudged.as_mut(), Runner::step);
            let residuals = batch.results(predicting.as_mut(), Runner::residuals);
            for (at, sample) in batch.samples().iter().enumerate() {
                steps += 1;
                duration = sample.time - *start.get_or_insert(sample.time - sample.interval);
                let moment = Moment {
                    sample,
                    elapsed: duration,
                    fixed: fixed.of_step(at),
                    float: float.of_step(at),
                    residuals: residuals.of_step(at),
                };
                watcher(&moment);
                self.tally(&mut tallies, &moment, nudged.of_step(at));
            }
        }
        let switches = switches(self.model);
        let outputs: Vec<_> = (self.model.outputs.iter().zip(tallies).zip(&self.spans))
            .map(|((output, tally), span)| {
                // Rounding the output alone can move an RMSE by half a count.
                let allowed = (RMSE_AGREEMENT * span).max(output.counts.lsb / 2.0);
                let rmse_gap = tally.rmse_gap(allowed).filter(|_| switches);
                OutputReport {
                    name: output.name.clone(),
                    unit: output.unit.clone(),
                    within: output.within,
                    passed: tally.gap.gap().max <= output.within
                        && rmse_gap.is_none_or(|it| it.passed),
                    gap: tally.gap.gap(),
                    truth: tally.fixed.error(),
                    float_truth: tally.float.error(),
                    rmse_gap,
                    nudged: nudged.is_some().then(|| tally.nudged.gap()),
                }
            })
            .collect();
        let report = Report {
            passed: outputs.iter().all(|output| output.passed),
            steps,
            duration,
            clamped: fixed.clamped(),
            repaired_steps: fixed.repaired_steps(),
            outputs,
        };
        Ok((report, fixed.machine().cloned()))
    }

    /// `nudged` is empty unless there are nudges.
    fn tally(&self, tallies: &mut [OutputTally], moment: &Moment, nudged: &[f64]) {
        for (index, tally) in tallies.iter_mut().enumerate() {
            let apart = |a: f64, b: f64| self.model.outputs[index].difference(a, b);
            let (time, fixed, float) =
                (moment.sample.time, moment.fixed[index], moment.float[index]);
            tally.gap.add(time, apart(fixed, float));
            if let Some(&nudged) = nudged.get(index) {
                tally.nudged.add(time, apart(nudged, float));
            }
            if let Some(truth) = moment.sample.truth[index] {
                tally.fixed.add(moment.elapsed, apart(fixed, truth));
                tally.float.add(moment.elapsed, apart(float, truth));
            }
        }
    }
}

struct OutputTally {
    gap: Tally,
    nudged: Tally,
    fixed: TruthTally,
    float: TruthTally,
}

impl OutputTally {
    fn rmse_gap(&self, allowed: f64) -> Option<RmseGap> {
        let gap = (self.fixed.error()?.rmse - self.float.error()?.rmse).abs();
        Some(RmseGap {
            gap,
            allowed,
            passed: gap <= allowed,
        })
    }

    fn new(band: f64) -> Self {
        Self {
            gap: Tally::default(),
            nudged: Tally::default(),
            fixed: TruthTally::new(band),
            float: TruthTally::new(band),
        }
    }
}
