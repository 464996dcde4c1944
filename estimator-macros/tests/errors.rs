//! What rustc prints for a mistake in a spec or in a call of the macro.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::PathBuf;
use std::process::Command;
use std::{env, fs};

/// Cargo has just built it beside this test. Building it anew for each case would take minutes.
fn built_macro() -> PathBuf {
    let folder = env::current_exe().unwrap().with_file_name("");
    let files = fs::read_dir(folder).unwrap().map(Result::unwrap);
    let builds = files.filter(|it| {
        let name = it.file_name().to_string_lossy().into_owned();
        name.starts_with(&format!("{DLL_PREFIX}qestim_macros-")) && name.ends_with(DLL_SUFFIX)
    });
    let newest = builds.max_by_key(|it| it.metadata().unwrap().modified().unwrap());
    newest.unwrap().path()
}

#[test]
fn mistakes_point_at_their_line() {
    let scratch = tempfile::tempdir().unwrap();
    // The macro must see in this file that there is no crate `fixed`.
    let arguments = scratch.path().join("arguments");
    fs::write(
        &arguments,
        format!("--extern=qestim_macros={}", built_macro().display()),
    )
    .unwrap();
    for case in ["call", "inline", "warning"] {
        let compiled = Command::new("rustc")
            .args(["--edition=2024", "--emit=metadata", "--color=never"])
            .arg(format!("@{}", arguments.display()))
            .arg(format!("--out-dir={}", scratch.path().display()))
            .arg(format!("tests/ui/{case}.rs"))
            .output()
            .unwrap();
        assert!(!compiled.status.success(), "{case} compiled");
        insta::assert_snapshot!(case, String::from_utf8(compiled.stderr).unwrap());
    }
}
