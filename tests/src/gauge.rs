//! Fits a battery gauge, runs its fixed-point program on a log, and measures what a user would.

use crate::specs;
use qestim_codegen::{Mcu, Program};
use qestim_dsl::Model;
use qestim_fit::FitOptions;
use qestim_lab::{Log, ReadOptions, Runner, Samples};
use std::collections::BTreeMap;
use std::fs;
use std::ops::{Index, Range};
use std::path::{Path, PathBuf};

/// Below this, in amperes, a measured log rests.
const REST: f64 = 0.005;

pub struct Gauge {
    pub spec: String,
    pub model: Model,
    pub program: Program,
}

/// The inputs, the outputs and `time`, by name and in SI units.
#[derive(Default)]
pub struct Run {
    values: BTreeMap<String, Vec<f64>>,
    truths: BTreeMap<String, Vec<Option<f64>>>,
}

impl Gauge {
    pub fn of_text(spec: String) -> Self {
        let model = qestim_dsl::load_text("gauge.est", &spec, Path::new(""))
            .unwrap_or_else(|it| panic!("{it}"));
        let program = specs::compile(&model, Mcu::default());
        Self {
            spec,
            model,
            program,
        }
    }

    pub fn fitted(files: &[PathBuf], flags: impl FnOnce(&mut FitOptions)) -> Self {
        let mut options = FitOptions::default();
        flags(&mut options);
        let fitted = qestim_fit::fit(files, &options, &|_, _| ());
        Self::of_text(fitted.unwrap_or_else(|it| panic!("{it}")).spec)
    }

    pub fn fitted_to_text(text: &str, flags: impl FnOnce(&mut FitOptions)) -> Self {
        in_a_file(text, |path| Self::fitted(&[path.to_owned()], flags))
    }

    /// The same gauge with other values for some of its `let`s.
    pub fn with(&self, lets: &[(&str, &str)]) -> Self {
        let edited = |line: &str| match lets
            .iter()
            .find(|it| line.starts_with(&format!("let {} =", it.0)))
        {
            Some((name, value)) => format!("let {name} = {value};\n"),
            None => format!("{line}\n"),
        };
        Self::of_text(self.spec.lines().map(edited).collect())
    }

    /// From `init`, with no more than the value of `soc` set.
    pub fn run(&self, log: &Path, soc: Option<f64>) -> Run {
        let (model, mut run) = (&self.model, Run::default());
        let mut log = Log::open_to_judge(log, model, &ReadOptions::default()).unwrap();
        let mut runner = Runner::fixed(model, &self.program);
        if let Some(soc) = soc {
            runner.set_state(
                model.states.iter().position(|it| it.name == "soc").unwrap(),
                soc,
            );
        }
        let (mut rows, mut truths) = (Vec::new(), Vec::new());
        while let Some(sample) = log.next_sample().unwrap() {
            rows.push(
                [
                    &[sample.time],
                    &sample.inputs[..],
                    runner.step(&sample.inputs),
                ]
                .concat(),
            );
            truths.push(sample.truth.clone());
        }
        let outputs = || model.outputs.iter().map(|it| &it.name[..]);
        let names = ["time"]
            .into_iter()
            .chain(model.inputs.iter().map(|it| &it.name[..]));
        for (at, name) in names.chain(outputs()).enumerate() {
            run.values
                .insert(name.to_owned(), rows.iter().map(|it| it[at]).collect());
        }
        for (at, name) in outputs().enumerate() {
            run.truths
                .insert(name.to_owned(), truths.iter().map(|it| it[at]).collect());
        }
        run
    }

    pub fn run_text(&self, log: &str, soc: Option<f64>) -> Run {
        in_a_file(log, |path| self.run(path, soc))
    }
}

fn in_a_file<T>(text: &str, work: impl FnOnce(&Path) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("cell.csv");
    fs::write(&path, text).unwrap();
    work(&path)
}

impl Index<&str> for Run {
    type Output = [f64];

    fn index(&self, name: &str) -> &[f64] {
        &self.values[name]
    }
}

/// A discharge from full to the empty voltage.
#[derive(Debug)]
pub struct Discharge {
    pub level_at_empty: f64,
    /// Against the charge that was really left.
    pub largest_error: f64,
    /// At half full, as a share of the true time.
    pub time_error: f64,
}

/// A charge that tapered off.
#[derive(Debug)]
pub struct Charge {
    /// Of `time_to_full` in the last hour, in seconds.
    pub largest_error: f64,
    /// A minute after the end.
    pub level: f64,
}

pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, |most, it| it.abs().max(most))
}

pub fn rms(values: &[f64]) -> f64 {
    (values.iter().map(|it| it * it).sum::<f64>() / values.len() as f64).sqrt()
}

impl Run {
    /// The first step at or after this time.
    pub fn step_at(&self, time: f64) -> usize {
        self["time"].partition_point(|&it| it < time)
    }

    pub fn last(&self, name: &str) -> f64 {
        *self[name].last().unwrap()
    }

    pub fn truth(&self, name: &str) -> &[Option<f64>] {
        &self.truths[name]
    }

    /// An output less its truth, from this time on.
    pub fn errors(&self, name: &str, from: f64) -> Vec<f64> {
        let pairs = self[name]
            .iter()
            .zip(self.truth(name))
            .skip(self.step_at(from));
        pairs
            .filter_map(|(value, truth)| Some(value - (*truth)?))
            .collect()
    }

    pub fn share_inside_three_sigma(&self) -> f64 {
        let errors = self.errors("soc", f64::MIN);
        let inside = errors
            .iter()
            .zip(&self["soc_sigma"])
            .filter(|it| it.0.abs() <= 3.0 * it.1);
        inside.count() as f64 / errors.len() as f64
    }

    /// The stretches of steps for which `holds`.
    fn stretches(&self, holds: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
        let steps: Vec<usize> = (0..self["time"].len()).filter(|&it| holds(it)).collect();
        steps
            .chunk_by(|a, b| a + 1 == *b)
            .map(|it| it[0]..it[0] + it.len())
            .collect()
    }

    /// The first minute after `init` is left out.
    pub fn discharges(&self) -> Vec<Discharge> {
        let (time, level, truth) = (&self["time"], &self["level"], self.truth("level"));
        let judge = |steps: Range<usize>| {
            let (last, half) = (
                steps.end - 1,
                steps.clone().find(|&it| truth[it] <= Some(0.5)).unwrap(),
            );
            let judged = steps.filter(|&it| time[it] > time[0] + 60.0);
            Discharge {
                level_at_empty: level[last],
                largest_error: largest(judged.filter_map(|it| Some(level[it] - truth[it]?))),
                time_error: self["time_to_empty"][half] / (time[last] - time[half]) - 1.0,
            }
        };
        self.stretches(|it| truth[it].is_some())
            .into_iter()
            .map(judge)
            .collect()
    }

    /// Those that took over half an hour.
    pub fn charges(&self) -> Vec<Charge> {
        let (time, current) = (&self["time"], &self["current"]);
        let judge = |steps: Range<usize>| {
            let (start, end) = (time[steps.start], time[steps.end - 1]);
            let has_tapered = current[steps.end.saturating_sub(20)]
                > 0.2 * current[steps.start + steps.len() / 8];
            let last_hour = self.step_at((end - 3600.0).max(start + 60.0))..steps.end;
            (end - start > 1800.0 && has_tapered).then_some(Charge {
                largest_error: largest(
                    last_hour.map(|it| self["time_to_full"][it] - (end - time[it])),
                ),
                level: *self["level"].get(self.step_at(end + 60.0))?,
            })
        };
        self.stretches(|it| current[it] < -REST)
            .into_iter()
            .filter_map(judge)
            .collect()
    }

    /// From this time on: how far the level moved against the current in all, and its largest step.
    pub fn manners(&self, from: f64) -> (f64, f64) {
        let (level, steps) = (
            &self["level"],
            self.step_at(from).max(1)..self["time"].len(),
        );
        let change = |it: usize| level[it] - level[it - 1];
        let against = steps
            .clone()
            .filter(|&it| change(it) * self["current"][it] > 0.0);
        (
            against.map(|it| change(it).abs()).sum::<f64>().abs(),
            largest(steps.map(change)),
        )
    }

    /// Of a pack, from this time on: the largest error of any cell, and that of their spread.
    pub fn pack_errors(&self, cells: usize, from: f64) -> (f64, f64) {
        let names: Vec<String> = (0..cells).map(|it| format!("cell_soc_{it}")).collect();
        let spread = |socs: Vec<f64>| {
            socs.iter().fold(0.0, |most, it| {
                largest(socs.iter().map(|other| it - other)).max(most)
            })
        };
        let of_spread = (self.step_at(from)..self["time"].len()).map(|at| {
            spread(names.iter().map(|it| self[it][at]).collect())
                - spread(names.iter().filter_map(|it| self.truth(it)[at]).collect())
        });
        (
            largest(names.iter().flat_map(|it| self.errors(it, from))),
            largest(of_spread),
        )
    }
}
