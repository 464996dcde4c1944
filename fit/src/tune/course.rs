//! The runs that a tuning is judged by: each log from wrong starts, with offsets on its sensors,
//! and with a model that is off.

use super::Recording;
use super::subject::Subject;
use crate::trial::{SETTLING, Trial};
use qestim_dsl::Model;
use qestim_lab::{Runner, scale_rate};
use std::ops::Range;

pub(super) const TRIALS: [Trial; 6] = {
    let ([a, b, c], [d, e, f]) = (Trial::SCORED, Trial::OTHERS);
    [a, b, c, d, e, f]
};

/// Which way a gauge's resistances, and the model's rates, are off.
const MISMATCHES: [f64; 3] = [0.0, 1.0, -1.0];
const RESISTANCE_ERROR: f64 = 0.15;
const RATE_ERROR: f64 = 0.01;
/// Of its range, for a state that is no state of charge.
const START_ERROR: f64 = 0.1;
/// The most stretches that are taken from a log which is far longer than a run.
const STRETCHES: usize = 8;

#[derive(Clone, Debug)]
pub(super) struct Run {
    log: usize,
    rows: Range<usize>,
    trial: Trial,
    mismatch: f64,
    /// Rates are off with the resistances in some runs and against them in others.
    rate: f64,
}

pub(super) struct Course<'a> {
    subject: &'a Subject,
    logs: &'a [Recording],
    /// Each has a run of every trial. Together they pair every trial, stretch and mismatch.
    rounds: Vec<Vec<Run>>,
}

impl<'a> Course<'a> {
    pub fn new(subject: &'a Subject, logs: &'a [Recording], run_rows: usize) -> Self {
        let mut stretches = Vec::new();
        for (log, recording) in logs.iter().enumerate() {
            let rows = recording.rows();
            let count = (rows / (2 * run_rows)).clamp(1, STRETCHES);
            stretches
                .extend((0..count).map(|it| (log, rows * it / count..rows * (it + 1) / count)));
        }
        let run = |round: usize, index: usize| {
            let (log, stretch) = stretches[(round + index) % stretches.len()].clone();
            let (trial, turn) = (
                TRIALS[index],
                round / stretches.len() + round % stretches.len(),
            );
            let start = subject.first_row(&logs[log], stretch, trial)?;
            let mismatch = MISMATCHES[(turn + index + index / 3) % 3];
            Some(Run {
                log,
                rows: start..logs[log].rows().min(start + run_rows),
                trial,
                mismatch,
                rate: 1.0 + RATE_ERROR * mismatch * [1.0, -1.0][(round + index) % 2],
            })
        };
        let rounds = (0..stretches.len() * MISMATCHES.len())
            .map(|round| (0..TRIALS.len()).filter_map(|it| run(round, it)).collect())
            .filter(|runs: &Vec<Run>| !runs.is_empty())
            .collect();
        Self {
            subject,
            logs,
            rounds,
        }
    }

    /// Endless batches of whole rounds, in turn, each with as many as fit in `steps`.
    pub fn batches(&self, steps: usize) -> impl Iterator<Item = Vec<&Run>> {
        let length = |round: &[Run]| round.iter().map(|run| run.rows.len()).sum::<usize>();
        let mut rounds = self.rounds.iter().cycle().peekable();
        std::iter::repeat_with(move || {
            let (mut batch, mut taken) = (Vec::new(), 0);
            for _ in &self.rounds {
                let fits = |round: &&Vec<Run>| taken == 0 || taken + length(round) <= steps;
                let Some(round) = rounds.next_if(fits) else {
                    break;
                };
                taken += length(round);
                batch.extend(round);
            }
            batch
        })
    }

    /// The runs of `batch`, cut short so that they take at most `steps`.
    pub fn within(batch: &[&Run], steps: usize) -> Vec<Run> {
        let all: usize = batch.iter().map(|run| run.rows.len()).sum();
        let most = if all > steps {
            steps / batch.len()
        } else {
            all
        };
        let cut = |&run: &&Run| Run {
            rows: run.rows.start..run.rows.end.min(run.rows.start + most.max(2)),
            ..run.clone()
        };
        batch.iter().map(cut).collect()
    }

    /// The RMSE of each of the subject's outputs, where the run has a truth for it.
    pub fn errors(&self, model: &Model, run: &Run) -> Vec<Option<f64>> {
        let (subject, log) = (self.subject, &self.logs[run.log]);
        let mut model = model.clone();
        for state in 0..model.states.len() {
            if run.rate != 1.0 && subject.battery.is_none_or(|it| it.state == state) {
                scale_rate(&mut model, state, run.rate);
            }
        }
        let Ok(mut runner) = Runner::float(&model) else {
            return vec![Some(f64::MAX); subject.outputs.len()];
        };
        self.start(&mut runner, &model, run);
        let duration: f64 = run.rows.clone().map(|row| log.interval(row)).sum();
        let settling = match subject.battery {
            Some(_) => SETTLING.min(duration / 2.0),
            None => duration / 10.0,
        };
        let mut sums = vec![(0.0, 0.0); subject.outputs.len()];
        let (mut inputs, mut elapsed) = (vec![0.0; model.inputs.len()], 0.0);
        for row in run.rows.clone() {
            for ((input, read), size) in
                inputs.iter_mut().zip(log.inputs(row)).zip(&subject.offsets)
            {
                *input = read + run.trial.offset * size;
            }
            if let Some((voltage, drops)) = &subject.drops {
                inputs[*voltage] +=
                    run.mismatch * RESISTANCE_ERROR * f64::from(drops[run.log][row]);
            }
            let estimates = runner.step(&inputs);
            elapsed += log.interval(row);
            for (&output, (squares, rows)) in subject.outputs.iter().zip(&mut sums) {
                if let Some(truth) = log.truth(row, output).filter(|_| elapsed > settling) {
                    *squares += model.outputs[output]
                        .difference(estimates[output], truth)
                        .powi(2);
                    *rows += 1.0;
                }
            }
        }
        // `min` makes a run that diverged the worst of runs.
        let rmse = |(squares, rows): (f64, f64)| {
            (rows > 0.0).then(|| (squares / rows).min(f64::MAX).sqrt())
        };
        sums.into_iter().map(rmse).collect()
    }

    fn start(&self, runner: &mut Runner, model: &Model, run: &Run) {
        for known in &self.subject.known_states {
            let Some(truth) = self.logs[run.log].truth(run.rows.start, known.output) else {
                continue;
            };
            let state = &model.states[known.state];
            let error = (START_ERROR * (state.max - state.min)).copysign(run.trial.error);
            let told = match self.subject.battery {
                _ if !known.is_corrected => truth,
                Some(_) => run.trial.told(truth),
                None if (state.min..=state.max).contains(&(truth + error)) => truth + error,
                None => truth - error,
            };
            runner.set_state(known.state, told);
        }
    }

    /// Per output of the subject, the mean of what [`Self::errors`] gave for some runs.
    pub fn means(&self, runs: &[Vec<Option<f64>>]) -> Vec<Option<f64>> {
        let mean = |index: usize| {
            let all: Vec<f64> = runs.iter().filter_map(|run| run[index]).collect();
            (!all.is_empty()).then(|| all.iter().sum::<f64>() / all.len() as f64)
        };
        (0..self.subject.outputs.len()).map(mean).collect()
    }

    /// The mean logarithm, so that outputs count alike whatever their units. Firmware cannot see
    /// an error far below an `lsb`.
    pub fn cost(&self, model: &Model, means: &[Option<f64>]) -> f64 {
        let terms: Vec<f64> = (self.subject.outputs.iter().zip(means))
            .filter_map(|(&it, mean)| {
                Some(libm::log((*mean)? + model.outputs[it].counts.lsb / 4.0))
            })
            .collect();
        terms.iter().sum::<f64>() / terms.len().max(1) as f64
    }
}
