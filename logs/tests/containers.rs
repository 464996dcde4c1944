//! Workbooks and MAT files, made here byte by byte.

use flate2::write::ZlibEncoder;
use qestim_logs::{CellLog, LogError, ReadOptions, Recording, read_cell};
use std::io::{Cursor, Write};
use tempfile::NamedTempFile;

const COLUMNS: [(&str, [f64; 3]); 3] = [
    ("Time", [0.0, 1.0, 2.0]),
    ("Current", [0.0, -2.0, -2.0]),
    ("Voltage", [4.0, 3.9, 3.8]),
];

fn file(bytes: &[u8]) -> NamedTempFile {
    let file = NamedTempFile::with_suffix(".xls").unwrap();
    std::fs::write(&file, bytes).unwrap();
    file
}

fn read(bytes: &[u8]) -> Result<Vec<Recording>, LogError> {
    read_cell(file(bytes).path(), &ReadOptions::default())
}

fn element(kind: u32, data: &[u8]) -> Vec<u8> {
    let mut bytes = [
        &kind.to_le_bytes(),
        &(data.len() as u32).to_le_bytes(),
        data,
    ]
    .concat();
    if kind != 15 {
        bytes.resize(bytes.len().next_multiple_of(8), 0);
    }
    bytes
}

fn array(class: u8, rows: u8, name: &str, body: &[u8]) -> Vec<u8> {
    let (flags, size) = ([class, 0, 0, 0, 0, 0, 0, 0], [rows, 0, 0, 0, 1, 0, 0, 0]);
    element(
        14,
        &[
            &element(6, &flags),
            &element(5, &size),
            &element(1, name.as_bytes()),
            body,
        ]
        .concat(),
    )
}

fn structure(name: &str, fields: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let names: String = fields.iter().map(|it| format!("{:\0<8}", it.0)).collect();
    let mut body = [element(5, &[8, 0, 0, 0]), element(1, names.as_bytes())].concat();
    body.extend(fields.iter().flat_map(|it| &it.1));
    array(2, 1, name, &body)
}

fn mat(variable: &[u8]) -> Vec<u8> {
    let mut packed = ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(variable).unwrap();
    let header = format!("{:<124}\0\x01IM", "MATLAB 5.0 MAT-file");
    [header.into_bytes(), element(15, &packed.finish().unwrap())].concat()
}

fn scripts() -> Vec<u8> {
    let vector = |values: [f64; 3]| {
        array(
            6,
            3,
            "",
            &element(9, &values.map(f64::to_le_bytes).concat()),
        )
    };
    let script = structure("", &COLUMNS.map(|(name, values)| (name, vector(values))));
    structure("Data", &[("first", script.clone()), ("second", script)])
}

fn workbook() -> Vec<u8> {
    let text = |text: &str| format!("<c t=\"inlineStr\"><is><t>{text}</t></is></c>");
    let mut rows = format!("<row>{}</row>", COLUMNS.map(|it| text(it.0)).concat());
    for row in 0..3 {
        rows += &format!(
            "<row>{}</row>",
            COLUMNS
                .map(|it| format!("<c><v>{}</v></c>", it.1[row]))
                .concat()
        );
    }
    let sheet = |rows: &str| format!("<worksheet><sheetData>{rows}</sheetData></worksheet>");
    let kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |id, to, what| {
        format!("<Relationship Id=\"{id}\" Target=\"{to}\" Type=\"{kind}/{what}\"/>")
    };
    let links = |links: &[String]| format!("<Relationships>{}</Relationships>", links.concat());
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in [
        ("_rels/.rels", links(&[link("w", "xl/workbook.xml", "officeDocument")])),
        ("xl/workbook.xml", r#"<workbook><sheets><sheet name="Info" r:id="a"/><sheet name="Channel" r:id="b"/></sheets></workbook>"#.to_owned()),
        ("xl/_rels/workbook.xml.rels", links(&[link("a", "worksheets/a.xml", "worksheet"), link("b", "worksheets/b.xml", "worksheet")])),
        ("xl/worksheets/a.xml", sheet(&format!("<row>{}</row>", text("Report")))),
        ("xl/worksheets/b.xml", sheet(&rows)),
    ] {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// The records of an Excel 97 workbook, whose sheet claims 2^48 cells and has one in `far` too.
fn records(far: [u16; 2]) -> Vec<u8> {
    let record = |kind: u16, parts: &[&[u8]]| {
        let content = parts.concat();
        [
            &kind.to_le_bytes(),
            &(content.len() as u16).to_le_bytes(),
            &content[..],
        ]
        .concat()
    };
    let begin = |kind: u8| record(0x809, &[&[0, 6, kind, 0], &[0; 12]]);
    let place = |[row, column]: [u16; 2]| [row, column, 0].map(u16::to_le_bytes).concat();
    let number = |at, value: f64| record(0x203, &[&place(at), &value.to_le_bytes()]);
    let mut sheet = [
        begin(0x10),
        record(0x200, &[&[0; 4], &[255; 4], &[0, 0, 255, 255, 0, 0]]),
    ]
    .concat();
    for (column, (name, values)) in (0..).zip(COLUMNS) {
        let length = [name.len() as u8, 0, 0];
        sheet.extend(record(
            0x204,
            &[&place([0, column]), &length, name.as_bytes()],
        ));
        sheet.extend(
            (1..)
                .zip(values)
                .flat_map(|(row, it)| number([row, column], it)),
        );
    }
    sheet.extend([number(far, 1.0), record(0xa, &[])].concat());
    let head = |start: u32| {
        let entry = record(0x85, &[&start.to_le_bytes(), &[0, 0, 3, 0], b"Old"]);
        [begin(5), entry, record(0xa, &[])].concat()
    };
    [head(head(0).len() as u32), sheet].concat()
}

fn old_workbook(records: &[u8]) -> Vec<u8> {
    let version = cfb::Version::V3;
    let mut container =
        cfb::CompoundFile::create_with_version(version, Cursor::new(Vec::new())).unwrap();
    container
        .create_stream("Workbook")
        .unwrap()
        .write_all(records)
        .unwrap();
    container.into_inner().into_inner()
}

#[test]
fn each_struct_or_sheet_with_the_columns_is_a_recording() {
    let logs = [mat(&scripts()), workbook(), old_workbook(&records([1, 3]))];
    let logs = logs.map(|it| read(&it).unwrap()).concat();
    let parts: Vec<_> = logs
        .iter()
        .map(|it| it.name.split_once(' ').map_or("", |it| it.1))
        .collect();
    assert_eq!(parts, ["[Data.first]", "[Data.second]", "[Channel]", ""]);
    for log in logs {
        assert_eq!(
            [log.time, log.current, log.voltage],
            [COLUMNS[0].1, [0.0, 2.0, 2.0], COLUMNS[2].1]
        );
    }
}

#[test]
fn a_stream_needs_one_recording() {
    let (file, mut options) = (file(&mat(&scripts())), ReadOptions::default());
    let error = CellLog::open(file.path(), None, &options).err().unwrap();
    assert!(error.cure.contains("--sheet"), "{error}");
    options.sheet = Some("second".to_owned());
    assert!(CellLog::open(file.path(), None, &options).is_ok());
}

#[test]
fn gigabytes_are_refused_before_they_are_unpacked() {
    let huge = 3_000_000_000_u32.to_le_bytes();
    let mut workbook = workbook();
    let entry = workbook
        .windows(4)
        .rposition(|it| it == b"PK\x01\x02")
        .unwrap();
    workbook[entry + 24..entry + 28].copy_from_slice(&huge);
    for bytes in [workbook, mat(&[[14, 0, 0, 0], huge].concat())] {
        assert_eq!(
            read(&bytes).unwrap_err().cause,
            "the file unpacks to more than 1 GiB"
        );
    }
}

#[test]
fn a_damaged_mat_file_never_panics_and_a_short_one_is_refused() {
    let whole = scripts();
    for at in (0..whole.len()).step_by(3) {
        assert!(read(&mat(&whole[..at])).is_err(), "{at}");
        let mut damaged = whole.clone();
        damaged[at] ^= 0xff;
        let _ = read(&mat(&damaged));
    }
}

#[test]
fn an_old_workbook_of_one_far_cell_is_refused_before_it_is_laid_out() {
    let error = read(&old_workbook(&records([65535, 65535]))).unwrap_err();
    assert!(error.cause.contains("more than 1 GiB"), "{error}");
}

#[test]
#[ignore = "slow"]
fn a_damaged_old_workbook_never_panics_or_hangs() {
    let refused = |whole: Vec<u8>, pack: &dyn Fn(&[u8]) -> Vec<u8>| {
        let is_refused = |&(at, byte): &(usize, u8)| {
            let mut damaged = whole.clone();
            damaged[at] = byte;
            read(&pack(&damaged)).is_err()
        };
        let damages = (0..whole.len().min(1200)).flat_map(|at| [(at, 1), (at, 255)]);
        damages.filter(is_refused).count()
    };
    assert!(refused(records([1, 3]), &old_workbook) > 0);
    assert!(refused(old_workbook(&records([1, 3])), &<[u8]>::to_vec) > 0);
}

#[test]
fn a_matrix_may_have_its_signals_in_rows() {
    let samples = [
        [0.0, 0.0, 4.0],
        [1.0, -2.0, 3.9],
        [2.0, -2.0, 3.8],
        [3.0, 0.0, 3.9_f64],
    ];
    let bytes = samples.concat().into_iter().flat_map(f64::to_le_bytes);
    let matrix = array(6, 3, "data", &element(9, &Vec::from_iter(bytes)));
    let mut options = ReadOptions::default();
    let columns = [("time", "1"), ("current", "2"), ("voltage", "3")];
    options.columns = columns
        .map(|it| (it.0.to_owned(), it.1.to_owned()))
        .to_vec();
    let log = &read_cell(file(&mat(&matrix)).path(), &options).unwrap()[0];
    assert_eq!(log.voltage, [4.0, 3.9, 3.8, 3.9]);
    assert_eq!(log.current, [0.0, 2.0, 2.0, 0.0]);
}
