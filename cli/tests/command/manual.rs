//! Runs the commands, specs and C of the README, of `docs/` and of `--help`.
#![cfg(unix)]

use crate::build::succeed;
use crate::firmware::ROOT;
use crate::{Folder, assert_holds};
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

const DRIVE: &str = "tests/data/icr_simulated.log.csv";

fn pages() -> Vec<PathBuf> {
    let docs = fs::read_dir(format!("{ROOT}/docs"))
        .unwrap()
        .map(|it| it.unwrap().path());
    let docs = docs.filter(|it| it.extension() == Some("md".as_ref()));
    docs.chain([Path::new(ROOT).join("README.md")]).collect()
}

/// The fenced blocks of a page that are in `language`.
pub fn blocks(page: impl AsRef<Path>, language: &str) -> Vec<String> {
    let text = fs::read_to_string(Path::new(ROOT).join(page)).unwrap();
    let fenced = text.split("```").skip(1).step_by(2);
    fenced
        .filter_map(|it| Some(it.strip_prefix(language)?.strip_prefix('\n')?.to_owned()))
        .collect()
}

pub fn first_spec() -> String {
    blocks("docs/language.md", "est").remove(0)
}

impl Folder {
    /// It has the repository's examples and logs, and the manual's `gauge.est` and `cart.est`.
    fn of_reader() -> Self {
        let folder = Self::new();
        ["examples", "tests"]
            .into_iter()
            .for_each(|it| folder.link(&Path::new(ROOT).join(it), it));
        folder.write("gauge.est", &first_spec());
        folder.write("cart.est", &blocks("docs/first-estimator.md", "est")[0]);
        folder
    }

    fn link(&self, target: &Path, name: &str) {
        symlink(target, self.0.path().join(name)).unwrap();
    }

    fn shell(&self, line: &str) {
        let bin = Path::new(env!("CARGO_BIN_EXE_qestim")).parent().unwrap();
        let path = format!("{}:{}", bin.display(), env::var("PATH").unwrap());
        succeed(
            Command::new("sh")
                .args(["-c", line])
                .env("PATH", path)
                .current_dir(&self.0),
        );
    }

    /// Runs the page's calls that `is_wanted`, in order, and counts them.
    fn follow(&self, page: impl AsRef<Path>, is_wanted: impl Fn(&str) -> bool) -> usize {
        let script = blocks(page, "sh").concat();
        let calls = script
            .lines()
            .filter(|it| it.starts_with("qestim ") && is_wanted(it));
        calls.map(|line| self.shell(line)).count()
    }

    fn follow_help(&self, is_wanted: impl Fn(&str) -> bool) {
        self.link(&Path::new(ROOT).join(DRIVE), "drive.csv");
        self.link(&Path::new(ROOT).join("examples/ocv_table.csv"), "ocv.csv");
        self.shell(
            "rm gauge.est; qestim new --cell icr18650_22p --estimator luenberger --out other.est",
        );
        for name in self.subcommands() {
            let help = self.expect(0, &format!("{name} --help")).stdout;
            let example = help.split("Example:\n").nth(1).unwrap_or_default().trim();
            assert_holds(example, &format!("qestim {name} "));
            if name == "new" || is_wanted(example) {
                self.shell(example);
            }
        }
    }
}

fn needs_an_emulator(call: &str) -> bool {
    call.starts_with("qestim cost")
}

#[test]
#[ignore = "slow"]
fn every_subcommand_has_an_example_that_works() {
    Folder::of_reader().follow_help(|it| !needs_an_emulator(it));
}

#[test]
#[ignore = "slow"]
fn the_manuals_commands_work() {
    let pages = pages().into_iter().filter(|it| !it.ends_with("fitting.md"));
    let counts = pages.map(|page| Folder::of_reader().follow(page, |it| !needs_an_emulator(it)));
    assert!(counts.sum::<usize>() >= 15);
}

#[test]
#[ignore = "needs arm-none-eabi-gcc and qemu-system-arm"]
fn the_commands_that_emulate_work() {
    Folder::of_reader().follow_help(needs_an_emulator);
    let pages = pages().into_iter().filter(|it| !it.ends_with("fitting.md"));
    assert_ne!(
        pages
            .map(|page| Folder::of_reader().follow(page, needs_an_emulator))
            .sum::<usize>(),
        0
    );
}

#[test]
#[ignore = "needs QESTIM_DATA, arm-none-eabi-gcc and qemu-system-arm"]
fn the_walk_from_published_files_ends_in_firmware() {
    let (folder, data) = (Folder::new(), env::var("QESTIM_DATA").unwrap());
    folder.link(&Path::new(&data).join("panasonic-18650pf/original"), "logs");
    assert_eq!(folder.follow("docs/fitting.md", |_| true), 4);
    assert_holds(&folder.read("generated/gauge.c"), "gauge_step");
    folder.shell("qestim verify gauge.est logs/*.mat --json > verified.json");
    let verified: serde_json::Value = serde_json::from_str(&folder.read("verified.json")).unwrap();
    let runs = verified["runs"].as_array().unwrap();
    assert_eq!(runs.len(), 10);
    let holds = |it: &serde_json::Value| it["passed"] == true && it["repaired_steps"] == 0;
    assert!(runs.iter().all(holds), "{runs:#?}");
}

/// A part of a spec takes the place of what it declares anew in the first spec.
fn completed(part: &str) -> String {
    let spec = first_spec();
    let (model, _filter) = spec.split_once("ekf {").unwrap();
    let is_replaced = |line: &&str| {
        let head = Vec::from_iter(line.split(' ').take(2)).join(" ") + " ";
        let is_model = ["state", "der", "let", "predict"]
            .iter()
            .any(|it| line.starts_with(it));
        part.contains(&format!("{head}in ")) || (is_model && part.contains("use "))
    };
    let kept: Vec<_> = model.lines().filter(|it| !is_replaced(it)).collect();
    format!("{}\n{part}", kept.join("\n"))
}

#[test]
#[ignore = "slow"]
fn the_manuals_specs_compile_and_are_formatted() {
    let (folder, specs) = (
        Folder::new(),
        Vec::from_iter(pages().iter().flat_map(|it| blocks(it, "est"))),
    );
    assert!(specs.len() >= 7);
    for spec in specs {
        folder.write("shown.est", &spec);
        folder.expect(0, "fmt --check shown.est");
        let is_whole = spec
            .lines()
            .any(|it| it.starts_with("estimator ") || it.contains("qestim/gauges/"));
        let has_gate = spec.contains("gate(");
        folder.write("whole.est", &if is_whole { spec } else { completed(&spec) });
        let warnings = folder.expect(0, "check whole.est").stderr;
        assert_eq!(
            warnings.matches("warning:").count(),
            usize::from(has_gate),
            "{warnings}"
        );
        assert_eq!(warnings.contains("on the edge of this gate"), has_gate);
        folder.expect(0, "verify whole.est --steps 20000");
    }
}

#[test]
#[ignore = "slow"]
fn the_manuals_c_files_compile() {
    let folder = Folder::of_reader();
    folder.expect(0, "build gauge.est");
    folder.follow("docs/first-gauge.md", |it| {
        it.contains(" fit ") || it.contains(" build ")
    });
    let sources = pages().into_iter().flat_map(|it| blocks(it, "c"));
    let sources: Vec<_> = sources.filter(|it| it.starts_with("#include")).collect();
    assert!(sources.len() >= 2);
    for source in sources {
        folder.write("main.c", &source);
        folder.tool("cc -std=c99 -Wall -Wextra -Werror -Igenerated -c main.c");
    }
}

#[test]
fn every_link_of_the_manual_leads_somewhere() {
    let anchor = |heading: &str| {
        let kept = heading
            .trim_start_matches(['#', ' '])
            .replace(|it: char| !it.is_alphanumeric() && !" -_".contains(it), "");
        kept.to_lowercase().replace(' ', "-")
    };
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        for link in text
            .split("](")
            .skip(1)
            .filter_map(|it| it.split(')').next())
            .filter(|it| !it.contains("://"))
        {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() {
                page.clone()
            } else {
                page.with_file_name("").join(file)
            };
            assert!(target.exists(), "{page:?}: {link}");
            let has_heading = |text: String| {
                text.lines()
                    .any(|it| it.starts_with('#') && anchor(it) == heading)
            };
            assert!(
                heading.is_empty() || fs::read_to_string(target).is_ok_and(has_heading),
                "{page:?}: {link}"
            );
        }
    }
}
