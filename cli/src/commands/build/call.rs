//! Spells the command that generates the same files again.

use crate::args::{Build, BuildArith, Goal, Lang};
use qestim_codegen::Mcu;
use std::path::{Path, is_separator};

/// Without folders, so that it is the same wherever the files are generated.
pub fn canonical(args: &Build) -> String {
    let name = args.source.spec.file_name().unwrap_or_default();
    with_spec(args, name.as_ref())
}

/// As it must be typed in the current folder.
pub fn from_here(args: &Build) -> String {
    let call = with_spec(args, &args.source.spec);
    match args.out == Path::new(".") {
        true => call,
        false => format!("{call} --out {}", shell_word(&args.out)),
    }
}

/// Has only the flags that shape the files, in one order and without defaults.
fn with_spec(args: &Build, spec: &Path) -> String {
    let mut words = vec![format!("qestim build {}", shell_word(spec))];
    if matches!(args.lang, Lang::Rust) {
        words.push("--lang rust".to_owned());
    }
    if matches!(args.arith, BuildArith::F32) {
        words.push("--arith f32".to_owned());
    }
    if args.source.mcu != Mcu::default() {
        words.push(format!("--mcu {}", args.source.mcu.name()));
    }
    if matches!(args.source.optimize, Goal::Size) {
        words.push("--optimize size".to_owned());
    }
    words.extend(args.audit.then(|| "--audit".to_owned()));
    words.extend(args.defmt.then(|| "--defmt".to_owned()));
    words.extend(args.package.map(|it| format!("--package {}", it.name())));
    words.join(" ")
}

/// `path` as a POSIX shell needs it, and so that it cannot be taken for a flag.
fn shell_word(path: &Path) -> String {
    let text = path.to_string_lossy();
    let text = format!("{}{text}", if text.starts_with('-') { "./" } else { "" });
    let is_plain = |c: char| c.is_alphanumeric() || "._-+:".contains(c) || is_separator(c);
    match text.chars().all(is_plain) {
        true => text,
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}
