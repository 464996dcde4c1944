//! The command and the macro work outside the checkout, from their packages. `.ci/python` installs from Git.
#![cfg(unix)]

use crate::build::succeed;
use crate::firmware::ROOT;
use crate::manual::{blocks, first_spec};
use crate::{Folder, assert_holds};
use std::fs;
use std::process::Command;

/// The libraries get the workspace's profile, so that all builds share them. Optimising our own
/// crates would take minutes, and show nothing more.
fn config() -> String {
    let manifest = fs::read_to_string(format!("{ROOT}/Cargo.toml")).unwrap();
    let (_, profile) = manifest.split_once("[profile.dev]").unwrap();
    let unoptimised = |line: &str| match line.split_once("opt-level") {
        Some(("", _)) => "opt-level = 0\n".to_owned(),
        Some((own, _)) if own.starts_with("qestim") => format!("{own}opt-level = 0 }}\n"),
        _ => format!("{line}\n"),
    };
    format!(
        "build.target-dir = '{}/install'\nbuild.incremental = false\n[profile.dev]{}",
        env!("CARGO_TARGET_TMPDIR"),
        String::from_iter(profile.lines().map(unoptimised))
    )
}

impl Folder {
    fn cargo(&self, inside: &str, line: &str) -> Command {
        let mut cargo = Command::new(env!("CARGO"));
        cargo
            .arg("--config")
            .arg(self.0.path().join("config.toml"))
            .args(line.split(' '));
        cargo.current_dir(self.0.path().join(inside));
        cargo
    }

    /// A repository of the files that Git would take, with any changes not yet committed.
    fn commit_sources(&self) {
        let listed = succeed(
            Command::new("git")
                .args(["ls-files", "-co", "--exclude-standard"])
                .current_dir(ROOT),
        );
        for name in listed.lines() {
            let copy = self.0.path().join("source").join(name);
            fs::create_dir_all(copy.parent().unwrap()).unwrap();
            fs::copy(format!("{ROOT}/{name}"), copy).unwrap();
        }
        self.tool("git -C source init -q");
        self.tool("git -C source add .");
        self.tool(
            "git -C source -c user.name=test -c user.email=test@example.invalid commit -qm all",
        );
    }

    /// Unpacks each package, and has Cargo take those in place of published ones.
    fn unpack_packages(&self) {
        succeed(&mut self.cargo("source", "package --no-verify --workspace --exclude xtask --exclude qestim-python --exclude qestim-tests --target-dir ../packed"));
        let mut config = config() + "[patch.crates-io]\n";
        for entry in fs::read_dir(self.0.path().join("packed/package")).unwrap() {
            let file = entry.unwrap().file_name().into_string().unwrap();
            if let Some(name) = file.strip_suffix(concat!("-", env!("CARGO_PKG_VERSION"), ".crate"))
            {
                let place = self.0.path().join(name);
                fs::create_dir(&place).unwrap();
                self.tool(&format!(
                    "tar -xmzf packed/package/{file} --strip-components=1 -C {name}"
                ));
                config += &format!("{name}.path = {place:?}\n");
            }
        }
        self.write("config.toml", &config);
    }

    fn assert_has_the_library(&self, root: &str) {
        let qestim = format!("{}/{root}/bin/qestim", self.0.path().display());
        self.tool(&format!(
            "{qestim} new --cell lg_hg2 --estimator luenberger --out {root}.est"
        ));
        self.tool(&format!(
            "{qestim} verify {root}.est --steps 500 --report {root}.html"
        ));
        self.tool(&format!("{qestim} build {root}.est --out {root}"));
        self.tool(&format!("cc -fsyntax-only {root}/luenberger.c"));
    }

    fn assert_the_macro_works(&self) {
        fs::create_dir_all(self.0.path().join("app/src")).unwrap();
        let manifest = "[package]\nname = \"app\"\nedition = \"2021\"\n[dependencies]\nqestim-macros = \"0\"\n";
        self.write("app/Cargo.toml", manifest);
        self.write("app/Cargo.lock", &self.read("source/Cargo.lock"));
        self.write(
            "app/src/main.rs",
            &blocks("docs/generated-code.md", "rust")[0],
        );
        self.write("app/gauge.est", &(first_spec() + "use \"part.est\";"));
        self.write("app/part.est", "");
        let library =
            "#![no_std]\n#![deny(warnings)]\nqestim_macros::estimator!(\"../from_packages.est\");";
        self.write("app/src/lib.rs", library);
        assert_holds(&succeed(&mut self.cargo("app", "run")), " %");

        let tree = succeed(&mut self.cargo("app", "tree"));
        assert_holds(&tree, "qestim-codegen");
        for unwanted in [
            "qestim-lab",
            "qestim-logs",
            "calamine",
            "rayon",
            "clap",
            "serde",
        ] {
            assert!(!tree.contains(unwanted), "{tree}");
        }

        let printed =
            || String::from_utf8(self.cargo("app", "build").output().unwrap().stderr).unwrap();
        assert!(!printed().contains("Compiling app"));
        self.write("app/part.est", "\nlet capacity = 2 Ah + spare;\n");
        assert_holds(&printed(), "part.est:2:23");
    }
}

#[test]
#[ignore = "needs git, tar, Cargo 1.90 and crates.io, and builds everything once more"]
fn installed_copies_work_with_no_checkout() {
    let folder = Folder::new();
    folder.commit_sources();
    folder.write("config.toml", &config());
    folder.unpack_packages();
    folder.write("qestim/Cargo.lock", &folder.read("source/Cargo.lock"));
    succeed(&mut folder.cargo("qestim", "build"));
    fs::create_dir_all(folder.0.path().join("from_packages/bin")).unwrap();
    folder.tool(concat!(
        "cp ",
        env!("CARGO_TARGET_TMPDIR"),
        "/install/debug/qestim from_packages/bin"
    ));
    folder.assert_has_the_library("from_packages");
    folder.assert_the_macro_works();
}
