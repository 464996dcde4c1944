//! Any bytes are read as a cell's tables, or get a message.

#![no_main]

use qestim_fit::FitOptions;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let mut options = FitOptions::default();
    options.capacity = bytes.len().is_multiple_of(2).then_some(9000.0);
    let _ = qestim_fit::read_files(&[file.path().to_owned()], &options);
});
