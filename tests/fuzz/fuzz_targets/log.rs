//! Any bytes are read as a log with rising times and finite values, or get a message.

#![no_main]

use qestim_logs::{CellLog, ReadOptions, read_cell, read_table};
use std::io::{Cursor, Write};

/// A long log is no hang.
const MOST_ROWS: usize = 10_000;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    match bytes {
        [b'<', ..] => std::fs::write(&file, workbook(bytes)).unwrap(),
        [0x09, 0x08, ..] => std::fs::write(&file, old_workbook(bytes)).unwrap(),
        _ => std::fs::write(&file, bytes).unwrap(),
    }
    let options = ReadOptions::default();
    let _ = read_table(file.path(), &options);
    for log in read_cell(file.path(), &options).unwrap_or_default() {
        assert!(log.time.is_sorted_by(|a, b| a < b));
        assert!(
            [log.time, log.current, log.voltage]
                .concat()
                .iter()
                .all(|it| it.is_finite())
        );
    }
    if let Ok(mut log) = CellLog::open(file.path(), Some(1.0), &options) {
        for _ in 0..MOST_ROWS {
            let Ok(Some(row)) = log.next_row() else { break };
            assert!(row.current.is_finite() && row.voltage.is_finite());
        }
    }
});

/// A mutated archive fails its checksums, so the sheet is mutated and then packed.
fn workbook(sheet: &[u8]) -> Vec<u8> {
    let link = |kind: &str, target: &str| {
        let kind =
            format!("http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}");
        format!(
            r#"<Relationships><Relationship Id="a" Target="{target}" Type="{kind}"/></Relationships>"#
        )
    };
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let stored =
        zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    for (name, content) in [
        (
            "_rels/.rels",
            link("officeDocument", "xl/workbook.xml").as_bytes(),
        ),
        (
            "xl/workbook.xml",
            br#"<workbook><sheets><sheet name="a" r:id="a"/></sheets></workbook>"#,
        ),
        (
            "xl/_rels/workbook.xml.rels",
            link("worksheet", "worksheets/a.xml").as_bytes(),
        ),
        (
            "xl/styles.xml",
            br#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>"#,
        ),
        ("xl/worksheets/a.xml", sheet),
    ] {
        archive.start_file(name, stored).unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// The same for the records of an Excel 97 file.
fn old_workbook(records: &[u8]) -> Vec<u8> {
    let mut container = cfb::CompoundFile::create(Cursor::new(Vec::new())).unwrap();
    container
        .create_stream("Workbook")
        .unwrap()
        .write_all(records)
        .unwrap();
    container.into_inner().into_inner()
}
