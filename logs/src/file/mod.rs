//! Opens a file, by its content and not its name, as one or more tables of cells.

mod biff;
mod mat;
pub mod spool;
pub mod text;
mod workbook;

use crate::error::{Fault, excerpt};
use std::fs::File;
use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

/// The most that a workbook or a MAT file may unpack to.
const MOST_BYTES: u64 = 1 << 30;

/// Bytes that can be read more than once.
#[derive(Clone)]
pub enum Bytes {
    File(PathBuf),
    Memory(Rc<[u8]>),
    Spool(Rc<spool::Spool>),
}

impl Bytes {
    pub fn of(path: &Path) -> Result<Self, Fault> {
        match path.is_file() {
            true => Ok(Self::File(path.to_owned())),
            // A pipe can be read only once.
            false => Self::keep(File::open(path).map_err(Fault::unreadable)?),
        }
    }

    pub fn keep(source: impl Read) -> Result<Self, Fault> {
        let mut bytes = Vec::new();
        let read = source.take(MOST_BYTES + 1).read_to_end(&mut bytes);
        match read.map_err(Fault::unreadable)? as u64 > MOST_BYTES {
            true => Err(too_large()),
            false => Ok(Self::Memory(bytes.into())),
        }
    }

    fn open(&self) -> Result<Box<dyn Read>, Fault> {
        Ok(match self {
            Self::File(path) => Box::new(File::open(path).map_err(Fault::unreadable)?),
            Self::Memory(bytes) => Box::new(Cursor::new(bytes.clone())),
            Self::Spool(spool) => Box::new(spool.clone().open()),
        })
    }

    fn start(&self) -> Result<Vec<u8>, Fault> {
        let mut start = Vec::new();
        let read = self.open()?.take(512).read_to_end(&mut start);
        read.map(|_| start).map_err(Fault::unreadable)
    }

    fn whole(self) -> Result<Rc<[u8]>, Fault> {
        match self {
            Self::Memory(bytes) => Ok(bytes),
            Self::File(_) | Self::Spool(_) => Self::keep(self.open()?)?.whole(),
        }
    }
}

fn too_large() -> Fault {
    Fault::new(
        "the file unpacks to more than 1 GiB",
        "save it as a CSV file, which may be of any length",
    )
}

/// A text file, a sheet or a struct.
pub struct Part {
    /// Empty for a text file.
    pub name: String,
    pub content: Content,
}

#[derive(Clone)]
pub enum Content {
    Text(Bytes),
    /// Cells between tabs, with `.` in the numbers that were stored as numbers.
    Sheet(Bytes),
    /// Named vectors of one length.
    Vectors(Rc<[(String, Vec<f64>)]>),
}

/// All parts of a file, or the one that `sheet` names. There is at least one.
pub fn parts(bytes: Bytes, sheet: Option<&str>) -> Result<Vec<Part>, Fault> {
    let start = bytes.start()?;
    let mut parts = if start.starts_with(b"PK\x03\x04") {
        workbook::zipped(bytes.whole()?)?
    } else if start.starts_with(b"\xd0\xcf\x11\xe0") {
        workbook::binary(&bytes.whole()?)?
    } else if mat::is_mat(&start) {
        mat::parts(&bytes.whole()?)?
    } else {
        let (name, content) = (String::new(), Content::Text(crate::reshape::tabled(bytes)?));
        return Ok(vec![Part { name, content }]);
    };
    if parts.is_empty() {
        let cure = "it needs a sheet with cells, or vectors of numbers";
        return Err(Fault::new("the file holds no table", cure));
    }
    if let Some(sheet) = sheet {
        let all = names(parts.iter().map(|part| part.name.as_str()));
        let is_exact = parts.iter().any(|part| part.name == sheet);
        parts.retain(|part| match is_exact {
            true => part.name == sheet,
            false => {
                (part.name.rsplit('.').next()).is_some_and(|it| it.eq_ignore_ascii_case(sheet))
            }
        });
        if parts.is_empty() {
            let cause = format!("there is no sheet `{}`", excerpt(sheet));
            return Err(Fault::new(cause, format!("give `--sheet` one of {all}")));
        }
    }
    Ok(parts)
}

/// A list for a message.
pub fn names<'a>(names: impl Iterator<Item = &'a str>) -> String {
    format!("`{}`", excerpt(&names.collect::<Vec<_>>().join("`, `")))
}
