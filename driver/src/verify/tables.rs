//! A trial's figures, as people read them.

use super::{Input, Trial};
use qestim_dsl::model::Calibration;
use qestim_dsl::{Model, Scale, number};
use qestim_lab::Episode;
use qestim_report::{Mark, Table};

impl Trial<'_> {
    /// What it ran on, and for how long.
    pub fn title(&self, model: &Model) -> String {
        let mut source = match &self.input {
            Input::Log { log } => log.replace(char::is_control, " "),
            Input::Simulated { seed, life, .. } => match life {
                None => format!("simulated input (no log was given; seed {seed})"),
                Some(life) => format!("a simulated life in {} (seed {seed})", life.name()),
            },
        };
        for Calibration {
            name, unit, span, ..
        } in &model.calibrations
        {
            source += &format!(
                ", {name} = {}",
                Scale::at(model, *span, unit).show_value(self.calibrations[name], 6)
            );
        }
        format!(
            "{source}: {} steps, {} s",
            self.report.steps,
            number(self.report.duration, 6)
        )
    }

    /// The time, and in a life what went on then.
    fn moment(&self, time: f64) -> String {
        let spell = match &self.input {
            Input::Simulated { spells, .. } => Episode::at(spells, time),
            Input::Log { .. } => None,
        };
        let spell = spell.map(|it| format!(", {it}")).unwrap_or_default();
        format!("{} s{spell}", number(time, 12))
    }

    pub fn truth_name(&self) -> &'static str {
        match self.input {
            Input::Log { .. } => "the truth",
            Input::Simulated { .. } => "simulated truth",
        }
    }

    pub fn tables(&self, model: &Model) -> [Table; 4] {
        let (report, truth_title) = (&self.report, &format!("against {}", self.truth_name()));
        let mut gaps = Table::new(["against float", "largest gap", "RMS gap", "within", ""]);
        let mut nudges = Table::new(["float, nudged", "largest move", "RMS move"]);
        let mut rmses = Table::new([
            "switching law",
            "fixed RMSE",
            "float RMSE",
            "gap",
            "allowed",
            "",
        ]);
        let mut errors = Table::new([
            truth_title,
            "RMSE",
            "MAE",
            "largest",
            "converges",
            "largest since",
        ]);
        for (output, result) in model.outputs.iter().zip(&report.outputs) {
            let scale = Scale::of(model, output);
            let is_within = result.gap.max <= result.within;
            let verdict = match is_within {
                true => "ok".to_owned(),
                false => format!("FAILED, worst at {}", self.moment(result.gap.max_at)),
            };
            gaps.push_marked(
                [
                    output.name.clone(),
                    scale.show(result.gap.max),
                    scale.show(result.gap.rms),
                    scale.show(result.within),
                    verdict,
                ],
                Mark::Passed(is_within),
            );
            if let Some(moved) = result.nudged {
                nudges.push([
                    output.name.clone(),
                    scale.show(moved.max),
                    scale.show(moved.rms),
                ]);
            }
            if let (Some(it), Some(fixed), Some(float)) =
                (result.rmse_gap, result.truth, result.float_truth)
            {
                rmses.push_marked(
                    [
                        output.name.clone(),
                        scale.show(fixed.rmse),
                        scale.show(float.rmse),
                        scale.show(it.gap),
                        scale.show(it.allowed),
                        if it.passed { "ok" } else { "FAILED" }.to_owned(),
                    ],
                    Mark::Passed(it.passed),
                );
            }
            if let Some(truth) = result.truth {
                let band = scale.show(truth.band);
                let (converges, since) = match truth.converged {
                    Some(it) => (
                        format!("to {band} in {} s", number(it.after, 6)),
                        scale.show(it.max_since),
                    ),
                    None => (format!("never to {band}"), "-".to_owned()),
                };
                errors.push([
                    output.name.clone(),
                    scale.show(truth.rmse),
                    scale.show(truth.mae),
                    scale.show(truth.max),
                    converges,
                    since,
                ]);
            }
        }
        [gaps, nudges, rmses, errors]
    }
}
