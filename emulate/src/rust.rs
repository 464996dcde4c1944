//! Compiles a generated Rust module to a static library with the interface of the generated C.
//!
//! Where `rustc` lacks the target but has the source of `core`, that is built once and cached.

use crate::Error;
use crate::tool::Tool;
use qestim_printer::{File, Interface};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Mutex;
use std::{env, fs};
use tempfile::TempDir;

pub(crate) const LIBRARY: &str = "libglue.a";

const PACKAGES: &str = "rustc-web cargo-web rust-web-src";
const CARGO: Tool = Tool::new("cargo", PACKAGES);
/// The user's own, then the distribution's, which rustup's may hide.
const COMPILERS: [Tool; 2] = [
    Tool::new("rustc", PACKAGES),
    Tool::new("/usr/bin/rustc", PACKAGES),
];

/// Writes [`LIBRARY`] into `dir`, and gives the compiler's name and version. `files` may hold a
/// manifest, for a module that needs other crates.
pub(crate) fn compile(
    module: &File,
    files: &[File],
    interface: &Interface,
    target: &'static str,
    dir: &Path,
) -> Result<String, Error> {
    fs::write(dir.join("estimator.rs"), &module.text)?;
    fs::write(dir.join("fields.rs"), fields(interface))?;
    fs::write(dir.join("glue.rs"), include_str!("../firmware/glue.rs"))?;
    let (rustc, sysroot) = find_compiler(target, dir)?;
    if files.iter().any(|file| file.name == "Cargo.toml") {
        qestim_printer::write_files(dir, files)?;
        build_with_cargo(rustc, &sysroot, target, dir)?;
    } else {
        let mut command = rustc.command(dir);
        command
            .args(["--edition=2024", "--crate-type=staticlib", "glue.rs"])
            .args(["-Copt-level=3", "-Ccodegen-units=1", "--cap-lints=allow"])
            .args(["--target", target, "-o", LIBRARY, "--sysroot"]);
        rustc.finish(command.arg(sysroot))?;
    }
    Ok(format!("rustc {} -C opt-level=3", version(rustc, dir)?))
}

fn build_with_cargo(rustc: Tool, sysroot: &Path, target: &str, dir: &Path) -> Result<(), Error> {
    // The dependencies are built once, and the library beside its source.
    let shared = cache_folder()
        .unwrap_or_else(|| dir.to_owned())
        .join("crates");
    let mut command = cargo_with(rustc, sysroot, dir);
    command
        .args([
            "rustc",
            "--release",
            "--locked",
            "--target",
            target,
            "--target-dir",
        ])
        .arg(shared)
        .args(["--", "--cap-lints=allow"])
        .arg(format!("--emit=link={}", dir.join(LIBRARY).display()));
    CARGO.finish(&mut command).map(drop)
}

/// Cargo in `dir`, set up to build and link for an Arm `target`, whether or not rustup has added it.
#[doc(hidden)]
pub fn cross_cargo(target: &'static str, dir: &Path) -> Result<Command, Error> {
    let (rustc, sysroot) = find_compiler(target, dir)?;
    let mut cargo = cargo_with(rustc, &sysroot, dir);
    // Debian's rustc comes without rust-lld.
    let setting = target.to_uppercase().replace(['-', '.'], "_");
    cargo.env(format!("CARGO_TARGET_{setting}_LINKER"), "arm-none-eabi-ld");
    Ok(cargo)
}

fn cargo_with(rustc: Tool, sysroot: &Path, dir: &Path) -> Command {
    let mut command = CARGO.command(dir);
    let flags = format!("--sysroot={}", sysroot.display());
    command
        .env("RUSTC", rustc.name)
        .env("CARGO_ENCODED_RUSTFLAGS", flags);
    command
}

fn fields(interface: &Interface) -> String {
    let outputs = interface.outputs.iter().map(|it| format!("output.{it}"));
    format!(
        "const INPUTS: usize = {};\nconst OUTPUTS: usize = {};\n\
         fn input_of(counts: &[i32; INPUTS]) -> Input {{ Input {{ {} }} }}\n\
         fn counts_of(output: &Output) -> [i32; OUTPUTS] {{ [{}] }}\n",
        interface.inputs.len(),
        interface.outputs.len(),
        interface.input_fields(|index| format!("counts[{index}]")),
        outputs.collect::<Vec<_>>().join(", "),
    )
}

fn version(rustc: Tool, dir: &Path) -> Result<String, Error> {
    let line = rustc.run(dir, &["--version"])?;
    Ok(line
        .split_whitespace()
        .nth(1)
        .unwrap_or_default()
        .to_owned())
}

fn libraries(sysroot: &Path, target: &str) -> PathBuf {
    sysroot.join("lib/rustlib").join(target).join("lib")
}

/// A compiler, and a sysroot that holds `core` for the target.
fn find_compiler(target: &'static str, dir: &Path) -> Result<(Tool, PathBuf), Error> {
    let installed = COMPILERS.into_iter().filter_map(|rustc| {
        let sysroot = rustc.run(dir, &["--print", "sysroot"]).ok()?;
        Some((rustc, PathBuf::from(sysroot.trim())))
    });
    let installed: Vec<_> = installed.collect();
    if let Some(ready) = (installed.iter()).find(|(_, root)| libraries(root, target).is_dir()) {
        return Ok(ready.clone());
    }
    let can_build = |root: &Path| {
        root.join("lib/rustlib/src/rust/library/core").is_dir() && program(root, "cargo").is_file()
    };
    let found = installed.iter().find(|(_, root)| can_build(root));
    let (rustc, root) = found.ok_or(Error::MissingRustTarget(target))?;

    // A library suits only the very build of the compiler that made it.
    let build = rustc.run(dir, &["--version"])?;
    let words = build.split(|it: char| !(it.is_ascii_alphanumeric() || it == '.'));
    let words: Vec<_> = words.filter(|it| !it.is_empty()).chain([target]).collect();
    let cache = cache_folder().unwrap_or_else(|| dir.to_owned());
    let sysroot = cache.join(words.join("-"));

    static BUILDING: Mutex<()> = Mutex::new(());
    let _only_builder = BUILDING.lock();
    if !sysroot.is_dir() {
        build_core(root, target, &cache, &sysroot)?;
    }
    Ok((*rustc, sysroot))
}

fn program(sysroot: &Path, name: &str) -> PathBuf {
    sysroot.join(format!("bin/{name}{}", env::consts::EXE_SUFFIX))
}

fn cache_folder() -> Option<PathBuf> {
    let named = env::var_os("XDG_CACHE_HOME").map(PathBuf::from);
    let base = named.filter(|it| it.is_absolute());
    let folder = (base.or_else(|| Some(env::home_dir()?.join(".cache")))?).join("qestim");
    fs::create_dir_all(&folder).ok().map(|()| folder)
}

/// Builds beside `sysroot` and then renames, so that the cache never holds half of one.
fn build_core(toolchain: &Path, target: &str, cache: &Path, sysroot: &Path) -> Result<(), Error> {
    let work = TempDir::with_prefix_in("building-", cache)?;
    let dir = work.path();
    let manifest = "[package]\nname = \"empty\"\nedition = \"2024\"\n\
                    [lib]\npath = \"lib.rs\"\n[workspace]\n";
    fs::write(dir.join("Cargo.toml"), manifest)?;
    fs::write(dir.join("lib.rs"), "#![no_std]\n")?;
    let mut cargo = Command::new(program(toolchain, "cargo"));
    cargo
        .current_dir(dir)
        .stdin(Stdio::null())
        .args(["build", "--release", "-Zbuild-std=core"])
        .args(["--target", target, "--target-dir", "target"])
        .env("RUSTC", program(toolchain, "rustc"))
        .env("RUSTC_BOOTSTRAP", "1")
        // Empty, so that the user's flags for the host stay out of the cache.
        .env("CARGO_ENCODED_RUSTFLAGS", "");
    CARGO.finish(&mut cargo)?;

    let staged = dir.join("sysroot");
    let destination = libraries(&staged, target);
    fs::create_dir_all(&destination)?;
    for entry in fs::read_dir(dir.join("target").join(target).join("release/deps"))? {
        let entry = entry?;
        let path = entry.path();
        if (path.extension()).is_some_and(|it| it == "rlib" || it == "rmeta") {
            fs::rename(path, destination.join(entry.file_name()))?;
        }
    }
    match fs::rename(staged, sysroot) {
        // Another process may have been quicker.
        Err(error) if !sysroot.is_dir() => Err(error.into()),
        _ => Ok(()),
    }
}
