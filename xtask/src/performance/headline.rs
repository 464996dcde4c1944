//! The README's table of the benchmarks.

use super::cores::{Entry, Survey};
use super::{bytes, ratio, whole};
use crate::{root, table};
use qestim_codegen::Mcu;
use qestim_tests::costs::Result;

const START: &str = "<!-- `cargo xtask performance` writes this table. -->\n";

const GAUGE: &str = "dsl/library/whole_gauges/lg_18650hg2.est";
/// Enough for its first steps, which all correct, to count for little.
const GAUGE_STEPS: usize = 300;

const EXAMPLES: [(&str, &str); 3] = [
    ("adaptive_gain", "observer, 3 states"),
    ("ekf", "EKF, 3 states"),
    ("hg2_ekf", "EKF on a cell's measured tables"),
];

/// `readme`, with the paragraph after [`START`] replaced.
pub fn updated(readme: &str, survey: &Survey) -> Result<String> {
    let (before, rest) =
        (readme.split_once(START)).ok_or("README.md has no place for the table")?;
    let after = rest.split_once("\n\n").map_or("", |(_, after)| after);
    let gauge = Entry::measure(&root().join(GAUGE), Mcu::CortexM0, GAUGE_STEPS)?;
    let title = format!("[a fitted gauge]({GAUGE}) with all ten outputs");
    let mut rows = vec![row(title, &gauge)?];
    for (example, about) in EXAMPLES {
        let title = format!("[`{example}`](examples/{example}.est): {about}");
        rows.push(row(title, survey.on_m0(example)?)?);
    }
    let titles = [
        "spec",
        "cycles per step",
        "times as fast as f32",
        "flash, B",
        "state, B",
    ];
    Ok(format!(
        "{before}{START}{}\n\n{after}",
        table(&titles, &rows)
    ))
}

fn row(title: String, entry: &Entry) -> Result<Vec<String>> {
    let cost = entry.fitting()?;
    Ok(vec![
        title,
        whole(cost.mean_cycles),
        entry.gain().map(ratio).unwrap_or_default(),
        bytes(cost.flash_bytes),
        bytes(cost.state_bytes),
    ])
}
