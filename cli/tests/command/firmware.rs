//! The projects in `examples/firmware`, built as their users build them and run on QEMU.

use crate::Folder;
use crate::build::succeed;
use std::fs;
use std::path::Path;
use std::process::Command;

pub const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
pub const THUMB: &str = "thumbv6m-none-eabi";
/// Of the simulated pack, in points of charge: 2 A for ten minutes, and 1 mA for a week, of 3 Ah.
const DRIVE: f64 = 100.0 * (2.0 / 6.0) / 3.0;
const WEEK: f64 = 100.0 * 0.168 / 3.0;

fn copy_sources(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (path, name) = (entry.path(), entry.file_name());
        if !path.is_dir() {
            fs::copy(path, to.join(name)).unwrap();
        } else if name != "target" && name != "build" {
            copy_sources(&path, &to.join(name));
        }
    }
}

fn projects() -> Folder {
    let folder = Folder::new();
    copy_sources(&Path::new(ROOT).join("examples/firmware"), folder.0.path());
    folder
}

fn run_c(folder: &Folder, project: &str) -> String {
    let qestim = concat!("-DQESTIM=", env!("CARGO_BIN_EXE_qestim"));
    let configure = [
        "-S",
        project,
        "-B",
        "build",
        "-DCMAKE_C_FLAGS_MINSIZEREL=-Os -Werror",
        qestim,
    ];
    succeed(Command::new("cmake").args(configure).current_dir(&folder.0));
    folder.tool("cmake --build build");
    let printed = folder.tool("timeout 300 cmake --build build --target run");
    // CMake's own lines start with their progress.
    let lines = printed.lines().filter(|it| !it.starts_with('['));
    lines.map(|line| format!("{line}\n")).collect()
}

/// The numbers of each line that has a level.
fn reports(printed: &str) -> Vec<Vec<f64>> {
    let numbers = |line: &str| line.split(' ').filter_map(|it| it.parse().ok()).collect();
    let reports = printed.lines().filter_map(|line| line.split_once("level"));
    reports.map(|(_, rest)| numbers(rest)).collect()
}

#[test]
#[ignore = "needs cmake, make, arm-none-eabi-gcc and qemu-system-arm"]
fn the_c_project_tracks_its_pack_and_follows_its_spec() {
    let folder = projects();
    let printed = run_c(&folder, "c");
    let used = [
        0.1 * DRIVE,
        1.1 * DRIVE,
        2.1 * DRIVE,
        3.1 * DRIVE,
        3.2 * DRIVE + WEEK,
    ];
    assert_eq!(reports(&printed).len(), used.len(), "{printed}");
    for (report, used) in reports(&printed).iter().zip(used) {
        let [level, minutes, lowest, soc, imbalance] = report[..] else {
            panic!("{printed}");
        };
        // The lowest cell is empty at 4 %, and the highest is full 15 points before it would be.
        let left = 80.0 - used - 4.0;
        assert!((minutes - 10.0 * left / DRIVE).abs() < 4.0, "{printed}");
        let errors = [level - left / 0.81, soc - (80.0 - used), imbalance - 15.0];
        assert!(
            lowest == 12.0 && errors.iter().all(|it| it.abs() < 3.0),
            "{printed}"
        );
    }
    assert!(
        printed.starts_with("started afresh") && printed.contains("\nrestored"),
        "{printed}"
    );
    assert_eq!(
        printed.matches("flags 0x0\n").count(),
        used.len(),
        "{printed}"
    );

    assert!(!folder.tool("cmake --build build").contains("Generating"));
    // A file that the spec uses, and that CMakeLists.txt does not name.
    let fitted = folder.read("fitted/gauge.est");
    folder.write(
        "fitted/gauge.est",
        &fitted.replace("empty_voltage = 3.1", "empty_voltage = 3.5"),
    );
    assert!(reports(&run_c(&folder, "c"))[0][1] < reports(&printed)[0][1] - 10.0);
}

#[test]
#[ignore = "needs cmake, make, arm-none-eabi-gcc and qemu-system-arm"]
fn the_wearable_shows_its_level_through_days_and_sleeps() {
    let printed = run_c(&projects(), "wearable");
    // It starts at 95 %, a day takes 24 points and a night 0.8, and it is empty at 5 %.
    let wanted = [71.0, 46.2, 21.4].map(|soc| (soc - 5.0) / 0.95);
    assert_eq!(reports(&printed).len(), wanted.len(), "{printed}");
    assert!(
        reports(&printed)
            .iter()
            .zip(wanted)
            .all(|(it, wanted)| (it[0] - wanted).abs() < 2.0),
        "{printed}"
    );
}

#[test]
#[ignore = "needs what the C project needs, rustc for a Cortex-M0, and crates.io"]
fn the_rust_project_prints_what_the_c_project_does() {
    let folder = projects();
    let manifest = folder
        .read("rust/Cargo.toml")
        .replace("../../..", &ROOT.replace('\\', "/"));
    folder.write("rust/Cargo.toml", &manifest);
    let mut cargo = qestim_emulate::cross_cargo(THUMB, &folder.0.path().join("rust")).unwrap();
    let built = Path::new(env!("CARGO_TARGET_TMPDIR")).join("cross");
    cargo
        .args(["run", "--release", "--features=defmt"])
        .env("CARGO_TARGET_DIR", built);
    assert_eq!(succeed(&mut cargo), run_c(&folder, "c"));
}
