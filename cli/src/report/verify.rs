//! The page of a verification.

use super::program;
use crate::figures::{Scale, number};
use qestim_codegen::Compiled;
use qestim_driver::verify::{Curves, Trial};
use qestim_dsl::Model;
use qestim_dsl::model::Shape;
use qestim_report::{Block, Page, Pen, Plot, Section};

pub fn verification(model: &Model, compiled: &Compiled, trials: &[Trial]) -> Page {
    let passed = trials.iter().all(|it| it.report.passed);
    let headline = match passed {
        true => "Passed: fixed point stays within its tolerances of the float reference",
        false => "Failed: fixed point is too far from the float reference",
    };
    let mut findings: Vec<_> = (0..model.outputs.len())
        .map(|output| finding(model, trials, output))
        .collect();
    let warnings = model.warnings.iter().chain(&compiled.warnings);
    findings.extend(warnings.map(|it| format!("Warning: {}.", it.message)));
    findings.push(
        "That is measured on the input below. Freedom from overflow is proven for any input."
            .to_owned(),
    );
    let mut sections: Vec<_> = trials.iter().map(|trial| section(model, trial)).collect();
    sections.extend([
        program::formats(model, compiled, trials),
        program::cost(model, compiled),
        program::spec(model),
    ]);
    Page {
        title: program::title("Verification", compiled),
        origin: program::origin(model),
        passed: Some(passed),
        verdict: (headline.to_owned(), findings),
        sections,
    }
}

/// An output's worst figures over all trials.
fn finding(model: &Model, trials: &[Trial], at: usize) -> String {
    let (output, results) = (
        &model.outputs[at],
        trials.iter().map(|it| &it.report.outputs[at]),
    );
    let (scale, gap) = (
        Scale::of(model, output),
        results.clone().fold(0.0, |most, it| it.gap.max.max(most)),
    );
    let mut text = format!(
        "{}: the largest gap is {}, and {} is allowed.",
        output.name,
        scale.show(gap),
        scale.show(output.within)
    );
    if results
        .clone()
        .any(|it| it.rmse_gap.is_some_and(|it| !it.passed))
    {
        text += " Its RMSE differs from the reference's by more than is allowed.";
    }
    if let Some(rmse) = results
        .filter_map(|it| Some(it.truth?.rmse))
        .reduce(f64::max)
    {
        let bound = if trials.len() > 1 { "at most " } else { "" };
        text += &format!(
            " Against {}, its RMSE is {bound}{}.",
            trials[0].truth_name(),
            scale.show(rmse)
        );
    }
    text
}

fn section(model: &Model, trial: &Trial) -> Section {
    let clamped = trial.report.clamped.iter().map(|it| {
        let share = number(100.0 * it.steps as f64 / trial.report.steps as f64, 2);
        format!(
            "`{}` was clamped to its range in {} rows, or {share} %",
            it.input, it.steps
        )
    });
    let repaired = trial.report.repaired_steps;
    let repaired = (repaired > 0).then(|| {
        format!(
            "The covariance became invalid in {repaired} rows, which raises `COVARIANCE_REPAIRED`"
        )
    });
    let is_noisy = trial.is_simulated() && model.filters().next().is_some();
    let noise = "Each simulated reading is as noisy as the spec's `R` says, which sets the size of its residual";
    let notes = trial
        .notes
        .iter()
        .cloned()
        .chain(is_noisy.then(|| noise.to_owned()));
    let mut shapes = (model.outputs.iter().map(|it| it.shape))
        .chain(model.measurements.iter().map(|it| it.shape));
    let hidden = (!shapes.all(is_plotted))
        .then(|| format!("Of each array, the first {PLOTTED_MEMBERS} members are plotted"));
    let mut blocks = vec![Block::List(
        notes.chain(hidden).chain(clamped).chain(repaired).collect(),
    )];
    blocks.extend(
        trial
            .curves
            .iter()
            .flat_map(|it| plots(model, it, trial.truth_name()))
            .map(Block::Plot),
    );
    blocks.extend(trial.tables(model).map(Block::Table));
    Section::new(format!("On {}", trial.title(model)), blocks)
}

const PLOTTED_MEMBERS: usize = 4;

fn is_plotted(shape: Shape) -> bool {
    shape.index() < PLOTTED_MEMBERS
}

fn plots(model: &Model, curves: &Curves, truth: &str) -> Vec<Plot> {
    let mut plots = Vec::new();
    for (output, (scale, it)) in model
        .outputs
        .iter()
        .zip(&curves.outputs)
        .filter(|it| is_plotted(it.0.shape))
    {
        let plot = || Plot::over_time(scale.label(&output.name));
        let tolerance = format!("within {}", scale.show(output.within));
        let estimate = plot().line(truth, Pen::Truth, it.truth.clone());
        plots.push(estimate.line("fixed point", Pen::Colour(0), it.fixed.clone()));
        let error = plot().line(
            &format!("fixed point minus {truth}"),
            Pen::Colour(1),
            it.error.clone(),
        );
        plots.extend(error.with_close_up());
        let gap = plot().line("fixed point minus float", Pen::Colour(0), it.gap.clone());
        plots.push(gap.band(tolerance, scale.difference(output.within)));
    }
    for (measurement, (scale, series)) in model
        .measurements
        .iter()
        .zip(&curves.residuals)
        .filter(|it| is_plotted(it.0.shape))
    {
        let title = scale.label(&format!("Residual of {}", measurement.name));
        plots.push(Plot::over_time(title).line(
            "the reading minus the model's value at the estimate",
            Pen::Colour(2),
            series.clone(),
        ));
    }
    plots
}
