//! The built-in library, as `use` and `qestim new` reach it.

use std::path::Path;

use qestim_dsl::library::{CELLS, ESTIMATORS, Entry, GAUGES, SOC_GAUGES, starter};
use qestim_dsl::{Diagnostics, Model};

fn load(text: &str) -> Result<Model, Diagnostics> {
    qestim_dsl::load_text("gauge.est", text, Path::new("nowhere"))
}

fn using(paths: &[&str]) -> Result<Model, Diagnostics> {
    let mut text = "estimator gauge every 1 s;
        input current in -5 A .. 5 A lsb 1 mA;
        input voltage in 2 V .. 4 V lsb 1 mV;
        output soc lsb 0.01 % within 0.1 %;"
        .to_owned();
    for path in paths {
        text += &format!("use \"qestim/{path}\";");
    }
    load(&text)
}

#[test]
fn every_cell_goes_with_every_estimator() {
    for cell in CELLS {
        for estimator in ESTIMATORS {
            let model = load(&starter(cell, estimator)).unwrap_or_else(|errors| panic!("{errors}"));
            assert_eq!(model.warnings, [], "{} on {}", estimator.name, cell.name);
        }
    }
}

#[test]
fn models_load_once_and_not_from_disk() {
    for (name, states) in [("one_rc", 2), ("two_rc", 3), ("hysteresis", 4)] {
        let path = format!("models/{name}.est");
        let model = using(&["cells/a123_26650.est", &path, &path]).unwrap();
        assert_eq!(model.states.len(), states);
        assert!(model.sources.paths().is_empty());
    }
}

#[test]
fn an_unknown_file_gets_the_near_one_or_the_list() {
    let message = |path| using(&[path]).unwrap_err().to_string();
    for slip in ["cells/lg_hg3.est", "cells/lg_hg2", "models/lg_hg2.est"] {
        assert!(message(slip).contains("did you mean `qestim/cells/lg_hg2.est`?"));
    }
    assert!(message("").contains("hysteresis, one_rc, two_rc"));
}

#[test]
fn a_gauge_is_a_whole_spec_with_its_credit() {
    let of_folder = |folder, gauges: &'static [Entry]| gauges.iter().map(move |it| (folder, it));
    for (folder, gauge) in of_folder("gauges", SOC_GAUGES).chain(of_folder("whole_gauges", GAUGES))
    {
        let model = load(&format!("use \"qestim/{folder}/{}.est\";", gauge.name)).unwrap();
        assert_eq!(
            (&model.name[..], &model.warnings[..]),
            (gauge.name, &[][..])
        );
        assert!(gauge.text().contains("doi:"));
    }
}
