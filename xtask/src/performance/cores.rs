//! Every example on every core, in fixed point and in f32.

use super::{STEPS, in_parallel, spread};
use crate::table;
use qestim_codegen::Mcu;
use qestim_emulate::Cost;
use qestim_tests::costs::{Build, Result, options};
use qestim_tests::specs;
use std::path::Path;

pub struct Survey {
    /// By example, and then by core.
    entries: Vec<Entry>,
}

/// A cost is `None` where that build does not fit the core.
pub struct Entry {
    pub build: Build,
    pub fixed: Option<Cost>,
    pub float: Option<Cost>,
}

impl Entry {
    pub fn measure(spec: &Path, mcu: Mcu, steps: usize) -> Result<Self> {
        let build = Build::of(spec, options(mcu))?;
        let (fixed, float) = build.against_f32(&build.simulated(steps))?;
        let float = float.map(|it| it.cost);
        Ok(Self {
            build,
            fixed,
            float,
        })
    }

    /// How many times as long f32 takes.
    pub fn gain(&self) -> Option<f64> {
        Some(self.float.as_ref()?.mean_cycles / self.fixed.as_ref()?.mean_cycles)
    }

    pub fn fitting(&self) -> Result<&Cost> {
        let fixed = self.fixed.as_ref();
        fixed.ok_or_else(|| format!("{} does not fit", self.build.name).into())
    }
}

impl Survey {
    pub fn measure() -> Result<Self> {
        let examples = specs::examples();
        let pairs = (examples.iter()).flat_map(|spec| Mcu::ALL.iter().map(move |&mcu| (spec, mcu)));
        let entries = in_parallel(&pairs.collect::<Vec<_>>(), |&(spec, mcu)| {
            Entry::measure(spec, mcu, STEPS)
        })?;
        Ok(Self { entries })
    }

    pub fn on(&self, mcu: Mcu) -> Vec<&Entry> {
        let entries = self.entries.iter();
        entries.filter(|it| it.build.program.mcu == mcu).collect()
    }

    pub fn cores(&self) -> String {
        let rows = Mcu::ALL.iter().filter_map(|&mcu| {
            let entries = self.on(mcu);
            let cost = entries.iter().find_map(|it| it.fixed.as_ref())?;
            Some(vec![
                format!("`{}`", mcu.name()),
                format!("`{}`", cost.compiler),
                cost.method.to_owned(),
                spread(entries.iter().filter_map(|it| it.gain())),
            ])
        });
        let titles = [
            "core",
            "compiler",
            "what is counted",
            "gain over f32, across the battery examples",
        ];
        table(&titles, &Vec::from_iter(rows))
    }
}
