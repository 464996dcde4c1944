//! Tables on an AVR, whose flash is not in the address space of data.

use askama::Template;

/// The C types that a table can hold, with their sizes.
pub const TYPES: [(&str, usize); 6] = [
    ("uint8_t", 1),
    ("int8_t", 1),
    ("uint16_t", 2),
    ("int16_t", 2),
    ("int32_t", 4),
    ("float", 4),
];

#[derive(Template)]
#[template(path = "flash.c.jinja", escape = "none")]
struct Definitions {
    attribute: String,
    readers: Vec<Reader>,
}

struct Reader {
    ty: &'static str,
    name: String,
    assembly: String,
}

/// The macro that places a table in flash.
pub fn attribute(prefix: &str) -> String {
    format!("{}_IN_FLASH", prefix.to_uppercase())
}

/// The function that reads a cell of type `ty` through its address.
pub fn reader(prefix: &str, ty: &str) -> String {
    format!("{prefix}_flash_{}", ty.trim_end_matches("_t"))
}

/// Defines the attribute, and the readers of these types.
pub fn definitions(prefix: &str, types: &[&str]) -> String {
    let used = TYPES.into_iter().filter(|(ty, _)| types.contains(ty));
    let readers = used.map(|(ty, bytes)| {
        let loads = ["A", "B", "C", "D"].map(|byte| format!("lpm %{byte}0, Z+"));
        Reader {
            ty,
            name: reader(prefix, ty),
            assembly: loads[..bytes].join("\\n"),
        }
    });
    let definitions = Definitions {
        attribute: attribute(prefix),
        readers: readers.collect(),
    };
    definitions.to_string()
}
