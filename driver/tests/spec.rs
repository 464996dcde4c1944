//! Loading from memory, and the warnings that every caller gets.

use qestim_codegen::Options;
use qestim_driver::Spec;
use qestim_dsl::Diagnostics;
use std::collections::BTreeMap;
use std::path::PathBuf;

const METER: &str = "estimator meter every 1 s;
    use \"../parts/cell.est\";
    input current in -2 A .. 2 A lsb 1 mA;
    output soc lsb 0.01 % within 0.1 %;
    state soc in 0 .. 1 = 80 %;
    der(soc) = -current / capacity;";

fn load(part: &str, text: &str) -> Result<Spec, Diagnostics> {
    let files = [("specs/meter.est", METER), (part, text)];
    let store = BTreeMap::from(files.map(|(path, text)| (PathBuf::from(path), text.to_owned())));
    Spec::load_from(&store, "specs/meter.est".as_ref(), Options::default())
}

fn refusal(part: &str, text: &str) -> String {
    load(part, text).err().expect("an error").render(false)
}

#[test]
fn use_finds_a_file_in_memory() {
    let spec = load("parts/cell.est", "let capacity = 2 Ah;").unwrap();
    assert_eq!(
        spec.model.sources.paths()[1],
        PathBuf::from("parts/cell.est")
    );
    assert!(spec.check().unwrap().warnings.items.is_empty());
}

#[test]
fn a_missing_file_and_a_cycle_are_named() {
    let missing = refusal("parts/other.est", "");
    assert!(missing.contains("cell.est`: no such file"), "{missing}");
    let cycle = refusal("parts/cell.est", "use \"../specs/./meter.est\";");
    assert!(cycle.contains("in a cycle"), "{cycle}");
}
