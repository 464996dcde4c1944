//! Every example on every core, in fixed point and in f32.

use super::{STEPS, bytes, in_parallel, ratio, whole};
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

    pub fn on_m0(&self, example: &str) -> Result<&Entry> {
        let mut entries = self.on(Mcu::CortexM0).into_iter();
        let entry = entries.find(|it| it.build.name == example);
        entry.ok_or_else(|| format!("there is no example {example}").into())
    }

    pub fn methods(&self) -> String {
        let rows = Mcu::ALL.iter().filter_map(|&mcu| {
            let cost = self.on(mcu).into_iter().find_map(|it| it.fixed.as_ref())?;
            let (name, compiler) = (mcu.name(), &cost.compiler);
            Some(vec![
                format!("`{name}`"),
                format!("`{compiler}`"),
                cost.method.to_owned(),
            ])
        });
        table(
            &["core", "compiler", "what is counted"],
            &rows.collect::<Vec<_>>(),
        )
    }

    pub fn cycles(&self) -> String {
        self.by_core(|entry| {
            let gain = entry.gain().map(|it| format!(" (**{}**)", ratio(it)));
            both(entry, |cost| whole(cost.mean_cycles)) + &gain.unwrap_or_default()
        })
    }

    pub fn flash(&self) -> String {
        self.by_core(|entry| both(entry, |cost| bytes(cost.flash_bytes)))
    }

    fn by_core(&self, cell: impl Fn(&Entry) -> String) -> String {
        let names = Mcu::ALL.iter().map(|mcu| mcu.name());
        let titles: Vec<_> = ["example"].into_iter().chain(names).collect();
        let rows = self.entries.chunks(Mcu::ALL.len()).map(|entries| {
            let name = format!("`{}`", entries[0].build.name);
            [name]
                .into_iter()
                .chain(entries.iter().map(&cell))
                .collect()
        });
        table(&titles, &rows.collect::<Vec<_>>())
    }

    pub fn where_the_fpu_wins(&self) -> String {
        let entries = self.on(Mcu::CortexM4);
        let list = |in_f32: bool| {
            let wins = |entry: &&&Entry| entry.gain().is_some_and(|gain| (gain < 1.0) == in_f32);
            let names = entries.iter().filter(wins);
            let names: Vec<_> = names.map(|it| format!("`{}`", it.build.name)).collect();
            match names.len() {
                0 => "no example".to_owned(),
                count => format!(
                    "{count} of {} examples: {}",
                    entries.len(),
                    names.join(", ")
                ),
            }
        };
        format!(
            "On `cortex-m4`, with its FPU, **f32 is faster** for {}.\nFixed point is at least as fast for {}.",
            list(true),
            list(false)
        )
    }
}

fn both(entry: &Entry, figure: impl Fn(&Cost) -> String) -> String {
    let show = |cost: &Option<Cost>| cost.as_ref().map_or("too large".to_owned(), &figure);
    format!("{} / {}", show(&entry.fixed), show(&entry.float))
}
