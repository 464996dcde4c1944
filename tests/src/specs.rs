//! Finds and compiles the specs under test.

use qestim_codegen::{Arithmetic, Compiled, Mcu, Options, Program};
use qestim_dsl::{Diagnostic, Diagnostics, Model};
use qestim_lab::{Report, Simulation, Verifier};
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

/// The specs directly in `examples/`, by name. That leaves out the gallery.
pub fn examples() -> Vec<PathBuf> {
    in_folder("../examples")
}

/// Other cells, ranges and gains for a benchmark: `observer` or `ekf`.
pub fn variants(family: &str) -> Vec<PathBuf> {
    in_folder(&format!("variants/{family}"))
}

/// The specs directly in a folder, which is relative to this crate.
pub fn in_folder(folder: &str) -> Vec<PathBuf> {
    let dir = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder);
    let entries = fs::read_dir(dir).expect("the specs are listed");
    let paths = entries.map(|entry| entry.expect("a spec is listed").path());
    let mut paths: Vec<_> = paths
        .filter(|it| it.extension() == Some("est".as_ref()))
        .collect();
    assert!(!paths.is_empty(), "there are no specs in {folder}");
    paths.sort();
    paths
}

pub fn example(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../examples/{name}.est"))
}

/// `examples/pack.est` with so many cells.
pub fn pack(cells: usize) -> Model {
    let text = fs::read_to_string(example("pack")).expect("the example is read");
    from_text(&text.replace("[4]", &format!("[{cells}]")))
}

/// The library's LG gauge, and after it `layer`.
pub fn gauge_with(layer: &str) -> Model {
    from_text(&format!("use \"qestim/gauges/lg_18650hg2.est\";\n{layer}"))
}

pub fn from_text(text: &str) -> Model {
    let model = qestim_dsl::load_text("spec.est", text, Path::new(""));
    model.unwrap_or_else(|errors| panic!("{}", errors.render(false)))
}

pub fn load(path: &Path) -> Model {
    qestim_dsl::load(path).unwrap_or_else(|errors| panic!("{}", errors.render(false)))
}

type Outcome = Result<Compiled, Vec<Diagnostic>>;

/// Many tests want the same program, so each is compiled once.
pub fn compile_once(model: &Model, options: &Options) -> Outcome {
    static KNOWN: Mutex<BTreeMap<String, Arc<OnceLock<Outcome>>>> = Mutex::new(BTreeMap::new());
    let key = format!("{options:?} {model:?}");
    let outcome = Arc::clone(
        KNOWN
            .lock()
            .expect("no panic under the lock")
            .entry(key)
            .or_default(),
    );
    outcome
        .get_or_init(|| qestim_codegen::compile(model, options))
        .clone()
}

pub fn compile(model: &Model, mcu: Mcu) -> Program {
    compile_in(Arithmetic::Fixed, model, mcu)
}

pub fn compile_f32(model: &Model, mcu: Mcu) -> Program {
    compile_in(Arithmetic::F32, model, mcu)
}

fn compile_in(arithmetic: Arithmetic, model: &Model, mcu: Mcu) -> Program {
    let mut options = Options::default();
    (options.arithmetic, options.mcu) = (arithmetic, mcu);
    match compile_once(model, &options) {
        Ok(compiled) => compiled.program,
        Err(errors) => panic!(
            "{}",
            Diagnostics::new(errors, model.sources.clone()).render(false)
        ),
    }
}

/// How `program` fares beside the reference in so many steps of simulated use.
pub fn verified(model: &Model, program: &Program, seed: u64, steps: usize) -> Report {
    let mut simulation = Simulation::new(model, seed, steps).expect("a simulation");
    let verifier = Verifier::new(model, program).expect("a reference");
    verifier.run(&mut simulation).expect("simulated samples")
}
