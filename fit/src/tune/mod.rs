//! Chooses the noises of a Kalman filter, or the gains of an observer, for any spec.

mod budget;
mod course;
mod draft;
mod explore;
mod recording;
mod subject;

pub use draft::Change;
pub use recording::Recording;

use crate::{Progress, score};
use budget::Budget;
use course::Course;
use draft::Draft;
use qestim_codegen::{Compiled, Options, Program};
use qestim_driver::theory_warnings;
use qestim_dsl::Model;
use rayon::prelude::*;
use serde::Serialize;
use std::path::Path;
use subject::Subject;

/// New numbers must lower the error by this share.
const WORTHWHILE: f64 = 0.01;
/// How much of the way to the best numbers is tried, in turn, until the compiler accepts them.
const RETREATS: [f64; 4] = [1.0, 0.75, 0.5, 0.25];

/// A spec to tune.
#[derive(Clone, Copy)]
pub struct Tuning<'a> {
    pub model: &'a Model,
    /// From `model` and `options`.
    pub compiled: &'a Compiled,
    pub options: &'a Options,
    /// The folder of the spec, and of the text that results.
    pub folder: &'a Path,
    pub out_folder: &'a Path,
}

#[derive(Clone, Debug, Serialize)]
pub struct Tuned {
    /// The spec's own file, with lines that end in `\n`.
    #[serde(skip)]
    pub text: String,
    /// Otherwise every number is as it was.
    pub improved: bool,
    pub numbers: Vec<Change>,
    pub outputs: Vec<OutputError>,
    /// Of a battery gauge, per log: its [`score`] before and after.
    #[serde(skip)]
    pub scores: Vec<[[Option<f64>; 3]; 2]>,
    /// The user should see these.
    #[serde(skip)]
    pub notes: Vec<String>,
}

/// The float reference's mean RMSE over the disturbed runs.
#[derive(Clone, Debug, Serialize)]
pub struct OutputError {
    pub output: String,
    pub before: f64,
    pub after: f64,
}

impl Tuning<'_> {
    /// The same spec and logs give the same result on any machine.
    pub fn run(&self, logs: &[Recording], progress: Progress) -> Result<Tuned, String> {
        let model = self.model;
        let draft = Draft::new(model, self.folder)?;
        qestim_runtime::Reference::new(model).map_err(|error| error.message)?;
        if logs.is_empty() {
            return Err("there is no log to tune on".to_owned());
        }
        progress("tuning", 0.0);
        let subject = Subject::new(model, logs)?;
        let budget = Budget::new(model, &explore::stand_in(model.clone()), draft.dimensions());
        let course = Course::new(&subject, logs, budget.run_rows);
        let found = explore::explore(&draft, &course, &budget, |it| progress("tuning", 0.85 * it));

        progress("checking", 0.85);
        let runs = course.batches(budget.judging_steps).next();
        let runs = Course::within(&runs.unwrap_or_default(), budget.judging_steps);
        let judge = |model: &Model| {
            let errors: Vec<_> = runs
                .par_iter()
                .map(|run| course.errors(model, run))
                .collect();
            course.means(&errors)
        };
        let before = judge(model);
        let mut notes = Vec::new();
        let mut better = (self.accepted(&draft, &found, &mut notes))
            .map(|(point, tuned, program)| (point, judge(&tuned), tuned, program))
            .filter(|it| course.cost(model, &it.1) < course.cost(model, &before) - WORTHWHILE);

        progress("scoring", 0.93);
        let mut programs = vec![(model, &self.compiled.program)];
        programs.extend(
            better
                .as_ref()
                .map(|(_, _, model, program)| (model, program)),
        );
        let mut scores = match subject.battery {
            Some(_) => scores(
                &programs,
                logs,
                budget.scoring_rows / logs.len(),
                &mut notes,
            ),
            None => Vec::new(),
        };
        // Particles are judged on short runs, which hide what their random moves cost in long ones.
        let total = |when: usize| scores.iter().flat_map(|it| it[when]).flatten().sum::<f64>();
        if explore::has_stand_in(model) && total(1) > total(0) {
            better = None;
            scores.iter_mut().for_each(|it| it[1] = it[0]);
        }
        notes.extend(logs.iter().flat_map(|log| log.notes(model)));
        let improved = better.is_some();
        let (point, after) =
            better.map_or((vec![0.0; found.len()], before.clone()), |it| (it.0, it.1));
        let error = |(index, &output): (usize, &usize)| {
            Some(OutputError {
                output: model.outputs[output].name.clone(),
                before: before[index]?,
                after: after[index]?,
            })
        };
        Ok(Tuned {
            text: draft.text(&point, Some(self.out_folder)),
            improved,
            numbers: draft.changes(&point),
            outputs: subject
                .outputs
                .iter()
                .enumerate()
                .filter_map(error)
                .collect(),
            scores,
            notes,
        })
    }

    /// The point nearest to `found` for which `qestim check` has no error and no new warning.
    fn accepted(
        &self,
        draft: &Draft,
        found: &[f64],
        notes: &mut Vec<String>,
    ) -> Option<(Vec<f64>, Model, Program)> {
        let old_theory = theory_warnings(self.model).len();
        let check = |model: &Model| {
            if let Some(warning) = theory_warnings(model).into_iter().nth(old_theory) {
                return Err(warning.message);
            }
            let compiled = qestim_codegen::compile(model, self.options).map_err(|errors| {
                errors
                    .into_iter()
                    .next()
                    .map(|it| it.message)
                    .unwrap_or_default()
            })?;
            match compiled.warnings.get(self.compiled.warnings.len()) {
                Some(warning) => Err(warning.message.clone()),
                None => Ok(compiled.program),
            }
        };
        RETREATS.into_iter().find_map(|share| {
            let point: Vec<f64> = found.iter().map(|x| x * share).collect();
            let model = draft.model(&point)?;
            match check(&model) {
                Ok(program) => Some((point, model, program)),
                Err(why) => {
                    if notes.is_empty() {
                        notes.push(format!("the numbers stay nearer to the spec's than the best that were found, for which: {why}"));
                    }
                    None
                }
            }
        })
    }
}

/// Per log, the scores of the first and of the last program on up to `rows` rows.
fn scores(
    programs: &[(&Model, &Program)],
    logs: &[Recording],
    rows: usize,
    notes: &mut Vec<String>,
) -> Vec<[[Option<f64>; 3]; 2]> {
    if logs.iter().any(|log| log.rows() > rows) {
        notes.push(format!(
            "the score is of each log's first {rows} rows; `qestim compare --score` takes them all"
        ));
    }
    let of_log = |log: &Recording| {
        let scores: Vec<_> = (programs.par_iter())
            .map(|(model, program)| {
                score(model, program, &mut log.replay(rows)).unwrap_or_default()
            })
            .collect();
        [scores[0], scores[scores.len() - 1]]
    };
    logs.par_iter().map(of_log).collect()
}
