//! Any text loads as a spec or gets a message, and formatting does not change which.

#![no_main]

use std::path::Path;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let load = |text| qestim_dsl::load_text("spec.est", text, Path::new("no such folder"));
    let loaded = load(text).map_err(|errors| assert!(errors.to_string().contains("error")));
    // Zeros would make the bytes pass for UTF-16.
    if let (Ok(formatted), false) = (
        qestim_dsl::format("spec.est", text.as_bytes()),
        text.contains('\0'),
    ) {
        assert_eq!(load(&formatted).is_ok(), loaded.is_ok());
        let again = qestim_dsl::format("spec.est", formatted.as_bytes());
        assert_eq!(again.ok().as_ref(), Some(&formatted));
    }
});
