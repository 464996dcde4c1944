//! What the members of an array cost, and what skipped work saves.

use super::{bytes, whole};
use crate::table;
use qestim_tests::costs::Result;
use qestim_tests::skipped_work;

/// One at a time, so that the compile times are undisturbed.
pub fn cells() -> Result<String> {
    let row = |cells: usize| {
        let (cost, seconds) = skipped_work::pack(cells)?;
        Ok(vec![
            cells.to_string(),
            whole(cost.mean_cycles),
            bytes(cost.flash_bytes),
            bytes(cost.state_bytes),
            format!("{seconds:.1}"),
        ])
    };
    let rows: Result<Vec<_>> = [4, 16, 96].into_iter().map(row).collect();
    let titles = ["cells", "mean cycles", "flash, B", "state, B", "compile, s"];
    Ok(table(&titles, &rows?))
}

pub fn skipped() -> Result<String> {
    let (outage, [bare, layered]) = (skipped_work::outage()?, skipped_work::layered()?);
    let rows = [
        ("`ekf` with an optional voltage that is read", outage.read),
        ("the same while it is missing", outage.missing),
        ("the same while a `when` passes it over", outage.passed_over),
        (
            "a build that never takes its voltage, and so needs fewer bits",
            outage.prediction_alone,
        ),
        ("the library's `lg_18650hg2` gauge", bare.mean_cycles),
        (
            "the same with two memories, a displayed value and a time to empty",
            layered.mean_cycles,
        ),
    ];
    let rows = rows.map(|(what, cycles)| vec![what.to_owned(), whole(cycles)]);
    Ok(table(&["step", "mean cycles"], &rows))
}
