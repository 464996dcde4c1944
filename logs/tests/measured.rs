//! Real exports and published data sets, against the figures that come with them.

use qestim_logs::{ReadOptions, Recording, read_cell, read_table};
use std::path::{Path, PathBuf};

fn files(folder: &str) -> Vec<PathBuf> {
    let data = std::env::var("QESTIM_DATA").expect("QESTIM_DATA names the folder of measured logs");
    let entries = std::fs::read_dir(Path::new(&data).join(folder)).unwrap();
    let mut files: Vec<_> = entries
        .map(|it| it.unwrap().path())
        .filter(|it| it.is_file())
        .collect();
    files.sort();
    files
}

fn read(path: &Path) -> Vec<Recording> {
    let options = ReadOptions::default();
    assert_eq!(read_table(path, &options), Ok(None));
    let recordings = read_cell(path, &options).unwrap_or_else(|error| panic!("{error}"));
    for it in &recordings {
        assert!(it.time.is_sorted_by(|a, b| a < b), "{}", it.name);
        let charge = it.charge.as_ref().map(|it| it[it.len() - 1] / 3600.0);
        println!(
            "{}: {} rows, {charge:?} Ah, {:.4} Ah, {:?}",
            it.name,
            it.time.len(),
            integral(it) / 3600.0,
            it.notes
        );
    }
    recordings
}

fn range(values: &[f64]) -> (f64, f64) {
    values.iter().fold((f64::MAX, f64::MIN), |(min, max), &it| {
        (min.min(it), max.max(it))
    })
}

fn integral(log: &Recording) -> f64 {
    log.time
        .windows(2)
        .zip(&log.current[1..])
        .map(|(times, current)| (times[1] - times[0]) * current)
        .sum()
}

/// Those that were kept, and those that the notes own up to.
fn rows(log: &Recording) -> usize {
    let notes = log
        .notes
        .iter()
        .filter(|it| it.starts_with("left out for") || it.starts_with("averaged"));
    let count = |note: &String| {
        note.split([':', ' '])
            .rev()
            .nth(4)
            .unwrap()
            .parse()
            .unwrap_or(1)
    };
    log.time.len() + notes.map(count).sum::<usize>()
}

#[test]
#[ignore = "needs QESTIM_DATA"]
fn exports_have_their_rows_span_and_current() {
    // The current is as in the file, with charge positive.
    let expected = [
        ("digatron", "549_C20", 2423, 145_117.0, -0.153, 0.151),
        ("digatron", "551_Cap", 397, 3921.0, -3.001, 0.0),
        ("digatron", "551_HWFET", 6002, 600.0, 0.0, 0.0),
        ("arbin", "A002", 39, 67.0, 0.0, 0.25),
        ("pyprobe", "arbin", 13, 271.0, 0.0, 2.65),
        ("pyprobe", "basytec", 74, 70.0, 0.0, 0.454),
        ("pyprobe", "CA1", 1397, 140.0, -0.9, 0.0),
        ("pyprobe", "no_header", 13, 120.0, 0.0, 0.0),
        ("pyprobe", "timestamped", 8, 12.0, 0.0, 0.45),
        ("pyprobe", "maccor", 15, 13.0, 0.0, 28.84),
        ("pyprobe", "novonix", 207, 12_287.0, 0.0, 0.5),
        ("cellpy", "maccor_002", 7446, 228_591.0, -0.00016, 0.00016),
        ("cellpy", "maccor_two", 213, 12_720.0, 0.0, 0.0),
        ("cellpy", "neware", 9065, 518_538.0, -0.00099, 0.00099),
        ("bdf", "G20M7", 17_587, 175_734.0, -0.165, 0.165),
        ("bdf", "Time_Bug", 13_086, 125_628.0, -59.46, 2.18),
    ];
    for (folder, name, count, span, least, most) in expected {
        let files = files(&format!("exports/{folder}"));
        let path = files
            .iter()
            .find(|it| it.file_name().unwrap().to_string_lossy().contains(name));
        let [log] = &read(path.unwrap())[..] else {
            panic!("{name} is one recording")
        };
        let (times, (low, high)) = (range(&log.time), range(&log.current));
        assert_eq!(rows(log), count, "{name}");
        assert!(
            (times.1 - times.0 - span).abs() <= 0.51,
            "{name}: {times:?}"
        );
        let is_near = |found: f64, stated: f64| (found - stated).abs() <= 0.02 * stated.abs();
        assert!(
            is_near(-high, least) && is_near(-low, most),
            "{name}: {low} .. {high}"
        );
        if let Some(charge) = &log.charge {
            let (counted, (min, max)) = (charge[charge.len() - 1], range(charge));
            // The rows do not show when within an interval the current changed.
            let doubt: f64 = (log.time.windows(2).zip(log.current.windows(2)))
                .map(|(times, currents)| (times[1] - times[0]) * (currents[1] - currents[0]).abs())
                .sum();
            assert!(
                (counted - integral(log)).abs() <= 0.01 * (max - min) + doubt,
                "{name}: {counted}"
            );
        }
    }
}

#[test]
#[ignore = "needs QESTIM_DATA"]
fn published_sets_discharge_with_a_positive_current() {
    for (cell, capacity) in [
        ("panasonic-18650pf", 2.997),
        ("lg-18650hg2", 2.781),
        ("a123-26650-lfp", 2.578),
    ] {
        for path in files(&format!("{cell}/original")) {
            let (logs, name) = (read(&path), path.display().to_string());
            let scripts = [("A002_OCV", 4), ("A002_DYN", 3)]
                .into_iter()
                .find(|it| name.contains(it.0));
            assert_eq!(logs.len(), scripts.map_or(1, |it| it.1), "{name}");
            let deepest = range(logs[0].charge.as_ref().unwrap()).1 / 3600.0 / capacity;
            assert!((0.6..1.03).contains(&deepest), "{name}: {deepest}");
            let (coldest, hottest) = range(logs[0].temperature.as_ref().unwrap());
            assert!(coldest > 260.0 && hottest < 325.0, "{name}");
        }
        for path in files(cell) {
            let log = &read(&path)[0];
            let soc = log.soc.as_ref().unwrap();
            let fall = integral(log) / 3600.0 / capacity;
            assert!(
                (soc[0] - soc[soc.len() - 1] - fall).abs() < 0.03,
                "{}: {fall}",
                log.name
            );
            assert_eq!(log.notes, [""; 0]);
        }
    }
}

#[test]
#[ignore = "needs QESTIM_DATA"]
fn pybamm_files_are_tables() {
    for path in files("exports/pybamm")
        .iter()
        .filter(|it| it.extension().unwrap() == "csv")
    {
        let columns = &read_table(path, &ReadOptions::default())
            .unwrap()
            .unwrap()
            .tables[0];
        let text = std::fs::read_to_string(path).unwrap();
        let titles = columns.iter().map(|it| it.title.as_str());
        assert_eq!(
            titles.collect::<Vec<_>>().join(","),
            text.lines().next().unwrap().trim_start_matches("# ")
        );
        assert!(
            columns
                .iter()
                .all(|it| it.values.len() == text.lines().count() - 1)
        );
    }
}
