//! The table of all specs on Cortex-M0, and the README's, which repeats some of its rows.

use super::cores::{Entry, Survey};
use super::{STEPS, bytes, in_parallel, ratio, whole};
use crate::{root, table};
use qestim_codegen::Mcu;
use qestim_tests::costs::Result;
use qestim_tests::specs;

const START: &str = "<!-- `cargo xtask performance` writes this table. -->\n";
const TITLES: [&str; 6] = [
    "spec",
    "mean cycles",
    "worst",
    "times as fast as f32",
    "flash, B",
    "state, B",
];

/// Enough for its first steps, which all correct, to count for little.
const GAUGE_STEPS: usize = 300;

/// Each spec's name, and what the README calls it.
const IN_README: [(&str, &str); 4] = [
    ("lg_18650hg2", "a fitted gauge with all ten outputs"),
    ("ekf", "a textbook EKF for the state of charge"),
    ("mahony", "Mahony's attitude filter"),
    ("flux_observer", "a motor's flux observer"),
];

pub struct Headline(Vec<(String, Vec<String>)>);

impl Headline {
    pub fn measure(survey: &Survey) -> Result<Self> {
        let of_folder = |folder, steps| {
            in_parallel(&specs::in_folder(folder), |spec| {
                row(&Entry::measure(spec, Mcu::CortexM0, steps)?)
            })
        };
        let examples: Result<Vec<_>> = survey.on(Mcu::CortexM0).into_iter().map(row).collect();
        Ok(Self(
            [
                of_folder("../dsl/library/whole_gauges", GAUGE_STEPS)?,
                examples?,
                of_folder("../examples/gallery", STEPS)?,
            ]
            .concat(),
        ))
    }

    pub fn table(&self) -> String {
        let titled = |(name, figures): &(String, Vec<String>)| {
            [&[format!("`{name}`")], &figures[..]].concat()
        };
        table(&TITLES, &Vec::from_iter(self.0.iter().map(titled)))
    }

    /// With the paragraph after [`START`] replaced.
    pub fn readme(&self) -> Result<String> {
        let readme = std::fs::read_to_string(root().join("README.md"))?;
        let (before, rest) =
            (readme.split_once(START)).ok_or("README.md has no place for the table")?;
        let after = rest.split_once("\n\n").map_or("", |(_, after)| after);
        let titled = |(name, title): (&str, &str)| {
            let (_, figures) = self
                .0
                .iter()
                .find(|it| it.0 == name)
                .ok_or("a spec of the README is gone")?;
            Ok([&[title.to_owned()], &figures[..]].concat())
        };
        let rows: Result<Vec<_>> = IN_README.into_iter().map(titled).collect();
        Ok(format!(
            "{before}{START}{}\n\n{after}",
            table(&TITLES, &rows?)
        ))
    }
}

fn row(entry: &Entry) -> Result<(String, Vec<String>)> {
    let cost = entry.fitting()?;
    let figures = vec![
        whole(cost.mean_cycles),
        whole(cost.worst_cycles as f64),
        entry.gain().map(ratio).unwrap_or_default(),
        bytes(cost.flash_bytes),
        bytes(cost.state_bytes),
    ];
    Ok((entry.build.name.clone(), figures))
}
