//! The page of a comparison: several gauges in the same runs.

use super::program;
use crate::estimate::{state_bytes, table_bytes, total_cycles};
use crate::figures::number;
use qestim_codegen::Compiled;
use qestim_dsl::Model;
use qestim_lab::Estimate;
use qestim_report::{Block, Page, Pen, Plot, Section, Series, Table};

#[derive(Default)]
pub struct Contest {
    entrants: Vec<Entrant>,
    mcu: &'static str,
}

struct Entrant {
    name: String,
    origin: String,
    cost: [String; 4],
    spec: Section,
    runs: Vec<Run>,
    level: Run,
}

/// In percent.
#[derive(Clone, Default)]
struct Run {
    truth: Series,
    estimate: Series,
    error: Series,
}

impl Run {
    fn add(&mut self, time: f64, estimate: f64, truth: Option<f64>) {
        self.estimate.push(time, 100.0 * estimate);
        if let Some(truth) = truth {
            self.truth.push(time, 100.0 * truth);
            self.error.push(time, 100.0 * (estimate - truth));
        }
    }
}

impl Contest {
    pub fn enter(&mut self, name: &str, model: &Model, compiled: &Compiled) {
        let program = &compiled.program;
        self.mcu = program.mcu.name();
        self.entrants.push(Entrant {
            name: name.to_owned(),
            origin: program::origin(model),
            cost: [
                name.to_owned(),
                format!("{:.0}", total_cycles(compiled)),
                state_bytes(program).to_string(),
                table_bytes(program).to_string(),
            ],
            spec: program::spec(model),
            runs: Vec::new(),
            level: Run::default(),
        });
    }

    /// A step of the last gauge that was entered.
    pub fn add(&mut self, run: usize, time: f64, estimate: f64, truth: Option<f64>) {
        let Some(Entrant { runs, .. }) = self.entrants.last_mut() else {
            return;
        };
        runs.resize(runs.len().max(run + 1), Run::default());
        runs[run].add(time, estimate, truth);
    }

    /// The same for its `level`, if it has one.
    pub fn add_level(&mut self, time: f64, level: Option<Estimate>) {
        if let Some((entrant, level)) = self.entrants.last_mut().zip(level) {
            entrant.level.add(time, level.value, level.truth);
        }
    }

    /// `scores` has each gauge's `measure`, and `band` is the error that counts as converged.
    pub fn page(
        self,
        measure: &str,
        scores: &[Option<f64>],
        conditions: &[String],
        tables: Vec<Table>,
        runs: &[String],
        band: Option<f64>,
    ) -> Page {
        let scored = self
            .entrants
            .iter()
            .zip(scores)
            .filter_map(|(it, score)| Some((&it.name, (*score)?)));
        let headline = match scored.min_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((name, score)) => format!(
                "Lowest {measure}: {name}, with {} points",
                number(100.0 * score, 3)
            ),
            None => "The logs are too short for a score".to_owned(),
        };
        let mut sections = vec![Section::new(
            "Errors of the fixed-point code",
            tables.into_iter().map(Block::Table),
        )];
        let of_run = |(run, title): (usize, &String)| {
            Section::new(title, self.plots(run, band).into_iter().map(Block::Plot))
        };
        sections.extend(runs.iter().enumerate().map(of_run));
        let levels = self
            .entrants
            .iter()
            .enumerate()
            .filter(|it| !it.1.level.truth.is_empty());
        sections.push(Section::new(
            "The level against the charge that was really left",
            levels.map(|(pen, it)| {
                let plot = Plot::over_time("level, %".to_owned()).line(
                    "really left",
                    Pen::Truth,
                    it.level.truth.clone(),
                );
                Block::Plot(plot.line(&it.name, Pen::Colour(pen), it.level.estimate.clone()))
            }),
        ));
        let mut costs = Table::new(["", "cycles per step", "state, B", "tables, B"]);
        self.entrants
            .iter()
            .for_each(|it| costs.push(it.cost.clone()));
        sections.push(Section::new(
            "Cost",
            [
                Block::Text(program::ESTIMATES.to_owned()),
                Block::Table(costs),
            ],
        ));
        let origin = Vec::from_iter(self.entrants.iter().map(|it| &it.origin[..])).join(" ");
        sections.extend(self.entrants.into_iter().map(|it| it.spec));
        Page {
            title: format!("Comparison of gauges for {}", self.mcu),
            origin,
            passed: None,
            verdict: (headline, conditions.iter().map(|it| sentence(it)).collect()),
            sections,
        }
    }

    fn plots(&self, run: usize, band: Option<f64>) -> Vec<Plot> {
        let mut estimates = Plot::over_time("soc, %".to_owned());
        let mut errors = Plot::over_time("The estimate minus the truth, points".to_owned());
        if let Some(band) = band {
            errors = errors.band("converged".to_owned(), 100.0 * band);
        }
        for (pen, entrant) in self.entrants.iter().enumerate() {
            let it = entrant.runs.get(run).cloned().unwrap_or_default();
            if pen == 0 {
                estimates = estimates.line("truth", Pen::Truth, it.truth);
            }
            estimates = estimates.line(&entrant.name, Pen::Colour(pen), it.estimate);
            errors = errors.line(&entrant.name, Pen::Colour(pen), it.error);
        }
        [estimates]
            .into_iter()
            .chain(errors.with_close_up())
            .collect()
    }
}

fn sentence(words: &str) -> String {
    let mut letters = words.chars();
    let first = letters.next().into_iter().flat_map(char::to_uppercase);
    first.chain(letters).chain(['.']).collect()
}
