//! Generates C99 or `no_std` Rust from a qestim spec. A build script calls [`build`].

#[doc(inline)]
pub use qestim_codegen::{Arithmetic, Mcu, Optimize};
#[doc(inline)]
pub use qestim_printer::Language;

use qestim_codegen::Options;
use qestim_driver::{Checked, Spec};
use qestim_printer::{File, write_files};
use std::path::{Path, PathBuf};
use std::{env, fmt};

/// Why [`build`] failed, as the command would report it.
pub struct BuildError(String);

impl fmt::Display for BuildError {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

/// Readable too, because this is what `unwrap` and a failing `main` print.
impl fmt::Debug for BuildError {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "\n{self}")
    }
}

impl std::error::Error for BuildError {}

/// For `build.rs`: compiles `spec` into Cargo's `OUT_DIR`, and returns the paths of the files.
///
/// It passes the spec's warnings to Cargo, and has it run the script again when the spec, or a
/// file that the spec uses, changes.
///
/// ```no_run
/// use qestim_targets::{Language, Mcu, build};
///
/// build("specs/gauge.est", Language::Rust, Mcu::CortexM0)?;
/// # Ok::<(), qestim_targets::BuildError>(())
/// ```
pub fn build(
    spec: impl AsRef<Path>,
    language: Language,
    mcu: Mcu,
) -> Result<Vec<PathBuf>, BuildError> {
    build_in(Arithmetic::Fixed, spec, language, mcu)
}

/// As [`build`], in either arithmetic.
pub fn build_in(
    arithmetic: Arithmetic,
    spec: impl AsRef<Path>,
    language: Language,
    mcu: Mcu,
) -> Result<Vec<PathBuf>, BuildError> {
    let mut options = Options::default();
    (options.arithmetic, options.mcu) = (arithmetic, mcu);
    build_with(options, spec.as_ref(), language)
}

/// As [`build`], for speed or for size.
pub fn build_for(
    goal: Optimize,
    spec: impl AsRef<Path>,
    language: Language,
    mcu: Mcu,
) -> Result<Vec<PathBuf>, BuildError> {
    let mut options = Options::default();
    (options.optimize, options.mcu) = (goal, mcu);
    build_with(options, spec.as_ref(), language)
}

fn build_with(
    options: Options,
    spec: &Path,
    language: Language,
) -> Result<Vec<PathBuf>, BuildError> {
    let Some(dir) = env::var_os("OUT_DIR").map(PathBuf::from) else {
        let message = "OUT_DIR is not set: call `build` from a Cargo build script";
        return Err(BuildError(message.to_owned()));
    };
    let (files, directives) = generate(spec, language, options)?;
    directives.iter().for_each(|line| println!("{line}"));
    write_files(&dir, &files)
        .map_err(|error| BuildError(format!("cannot write to {}: {error}", dir.display())))?;
    Ok(files.iter().map(|file| dir.join(&file.name)).collect())
}

/// The files, and the lines for Cargo. A failure needs none: Cargo always retries it.
fn generate(
    spec: &Path,
    language: Language,
    options: Options,
) -> Result<(Vec<File>, Vec<String>), BuildError> {
    let spec = Spec::load(spec, options).map_err(|errors| BuildError(errors.render(false)))?;
    let checked = spec.check_for(language);
    let Checked { compiled, warnings } = checked.map_err(|it| BuildError(it.render(false)))?;

    let mut directives = Vec::new();
    for path in spec.model.sources.paths_as_named() {
        // Cargo would take what follows a line break for another instruction.
        let is_one_line = |it: &&Path| !it.to_string_lossy().contains(['\n', '\r']);
        let watched = path.ancestors().find(is_one_line).unwrap_or(Path::new(""));
        directives.push(format!("cargo:rerun-if-changed={}", watched.display()));
    }
    let warnings = warnings.render(false);
    directives.extend(warnings.lines().map(|line| format!("cargo:warning={line}")));
    let how = "cargo build, which runs build.rs";
    let files = spec.render(&compiled.program, language.into(), how);
    Ok((files, directives))
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::fs;

    const SPEC: &str = "estimator meter every 1 s;
        use \"cell.est\";
        input current in -2 A .. 2 A lsb 1 mA;
        output soc lsb 0.01 % within 0.1 %;
        state soc in 0 .. 1 = 80 %;
        der(soc) = -current / capacity;";

    fn generate_with(cell: &str) -> Result<(Vec<File>, Vec<String>), BuildError> {
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join("meter.est"), SPEC).unwrap();
        fs::write(dir.path().join("cell.est"), cell).unwrap();
        let mut options = Options::default();
        options.mcu = Mcu::CortexM4;
        generate(&dir.path().join("meter.est"), Language::C, options)
    }

    #[test]
    fn watches_every_file_that_was_read() {
        let (files, directives) = generate_with("let capacity = 2 Ah;").unwrap();
        let names: Vec<_> = files.iter().map(|file| file.name.as_str()).collect();
        assert_eq!(names, ["meter.h", "meter.c"]);
        assert!(files[0].text.contains("for cortex-m4"));
        assert!(files[1].text.contains("spec hash") && files[1].text.contains("build.rs"));
        assert_eq!(directives.len(), 2, "{directives:?}");
        for (line, name) in directives.iter().zip(["meter.est", "cell.est"]) {
            assert!(line.starts_with("cargo:rerun-if-changed=") && line.ends_with(name));
        }
    }

    #[test]
    fn passes_warnings_to_cargo() {
        let (_, directives) =
            generate_with("let capacity = 2 Ah;\ninput spare in 0 .. 9 lsb 1;").unwrap();
        let warns = |line: &String| line.starts_with("cargo:warning=") && line.contains("`spare`");
        assert_eq!(
            directives.iter().filter(|line| warns(line)).count(),
            1,
            "{directives:?}"
        );
    }

    #[test]
    fn warns_of_a_wrong_gain_as_the_command_does() {
        let observer = "let capacity = 2 Ah; input voltage in 3 V .. 4 V lsb 1 mV;
            predict voltage = 3 V + soc * 1 V;
            observer { der(soc) += -0.01 [1/V/s] * error(voltage); }";
        let said = generate_with(observer).map_or_else(|it| it.to_string(), |it| it.1.concat());
        assert!(said.contains("has the wrong sign"), "{said}");
    }

    #[test]
    fn an_error_shows_the_line_even_through_unwrap() {
        let error = generate_with("\nlet capacity = 2 Ah + spare;").unwrap_err();
        let shown = format!("{error:?}");
        assert!(
            shown.contains("cell.est:2:") && shown.contains("2 Ah + spare;\n"),
            "{shown}"
        );
    }
}
