//! Each spec in `specs/refused/` is valid, but cannot become sound integer code. Its snapshot is
//! what users see.

use qestim_codegen::{Options, compile};
use qestim_dsl::Diagnostics;
use qestim_tests::specs;

#[test]
fn refusals() {
    insta::glob!("../../specs/refused", "*.est", |spec| {
        let model = specs::load(spec);
        let Err(errors) = compile(&model, &Options::default()) else {
            panic!("{} compiled", spec.display());
        };
        let folder = spec.parent().unwrap().join("").display().to_string();
        let shown = Diagnostics::new(errors, model.sources).render(false);
        insta::assert_snapshot!(shown.replace(&folder, ""));
    });
}

#[test]
fn bounds_that_cancel_are_no_reason_to_refuse() {
    let model = specs::from_text(include_str!("../../specs/cancelling_bounds.est"));
    assert!(compile(&model, &Options::default()).is_ok());
}
