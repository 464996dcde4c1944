//! Every example on every measured log.

use super::bench::{Bench, Estimator};
use super::{points, seconds, table};
use crate::{Result, root};
use qestim_lab::Disturbances;

const LOGS: [&str; 5] = ["la92_25C", "la92_0C", "la92_10C", "la92_40C", "mixed_25C"];
const BAND: f64 = 0.03;

/// Accuracy, and the effect of disturbances.
pub fn tables() -> Result<[String; 2]> {
    let benches = LOGS
        .map(Bench::measured)
        .into_iter()
        .collect::<Result<Vec<_>>>()?;
    let (mut accuracy, mut disturbed) = (Vec::new(), Vec::new());
    for example in examples()? {
        let estimator = benches[0].estimator(&example)?;
        let row = |cells: Vec<String>| [vec![format!("`{example}`")], cells].concat();
        let rmse = |bench: &Bench| {
            Ok(points(
                bench
                    .score(&estimator, &Disturbances::default(), BAND)?
                    .error
                    .rmse,
            ))
        };
        let mut cells = benches.iter().map(rmse).collect::<Result<Vec<_>>>()?;
        cells.push(format!("{:.0}", benches[0].cycles(&estimator)?));
        accuracy.push(row(cells));
        disturbed.push(row(disturb(&benches[0], &estimator)?));
    }
    Ok([
        table(&[&["example"][..], &LOGS, &["cycles"]].concat(), &accuracy),
        table(
            &[
                "example",
                "from 20 off to within 3",
                "chatter",
                "RMSE, noise",
                "RMSE, offset",
                "RMSE, capacity",
            ],
            &disturbed,
        ),
    ])
}

fn examples() -> Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in std::fs::read_dir(root().join("examples/lg"))? {
        let name = entry?.file_name();
        names.extend(
            name.to_string_lossy()
                .strip_suffix(".est")
                .map(str::to_owned),
        );
    }
    names.sort();
    Ok(names)
}

fn disturb(bench: &Bench, estimator: &Estimator) -> Result<Vec<String>> {
    let none = Disturbances {
        seed: 1,
        ..Disturbances::default()
    };
    let run = |disturbances| bench.score(estimator, &disturbances, BAND);
    let larger = Estimator::new(
        estimator
            .gauge
            .clone()
            .with_capacity_error(0.1)
            .model()
            .clone(),
    )?;
    Ok(vec![
        seconds(&run(Disturbances {
            start_error: -0.2,
            ..none
        })?),
        run(none)?.chatter.map_or("-".to_owned(), points),
        points(
            run(Disturbances {
                voltage_noise: 0.03,
                current_noise: 0.1,
                ..none
            })?
            .error
            .rmse,
        ),
        points(
            run(Disturbances {
                current_offset: 0.1,
                ..none
            })?
            .error
            .rmse,
        ),
        points(bench.score(&larger, &none, BAND)?.error.rmse),
    ])
}
