//! Shows a verification on the console.

use crate::console;
use crate::failure::Failure;
use crate::progress::Bar;
use qestim_driver::verify::{self, Listener, Progress, Trial};
use qestim_dsl::Model;

pub struct Console;

impl Listener for Console {
    fn begin(&self, doing: &'static str, of_known_length: bool) -> Progress {
        let bar = match of_known_length {
            true => Bar::new(),
            false => Bar::spinner(doing),
        };
        Box::new(move |share| bar.show(doing, share))
    }

    fn notes(&self, log: &str, notes: &[String]) {
        console::warn_of_notes(log, notes);
    }

    fn ended(&self, name: &str, trial: &Trial) {
        let report = &trial.report;
        if !trial.is_simulated() {
            console::warn_of_clamping(name, &report.clamped, report.steps);
        }
        console::warn_of_repairs(name, report.repaired_steps, report.steps);
    }
}

pub fn print(model: &Model, trials: &[Trial]) -> Result<(), Failure> {
    let describe = |trial: &Trial| {
        let tables = trial
            .tables(model)
            .map(|it| it.render_painted(console::paint_verdict));
        format!(
            "{} on {}{}",
            model.name,
            trial.title(model),
            tables.concat()
        )
    };
    console::print(&trials.iter().map(describe).collect::<Vec<_>>().join("\n\n"))
}

pub fn verdict(model: &Model, trials: &[Trial]) -> Result<(), Failure> {
    verify::verdict(model, trials).map_err(Failure::Work)
}
