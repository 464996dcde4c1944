//! Where the files of a spec come from.

use crate::limits;
use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};

pub trait Store {
    /// It may stop once it has more bytes than a spec may have.
    fn read(&self, path: &Path) -> io::Result<Vec<u8>>;
    /// The one path that stands for all that lead to the same file.
    fn identify(&self, path: &Path) -> io::Result<PathBuf>;
    /// False for a folder, a pipe or a device.
    fn is_file(&self, path: &Path) -> bool;
    /// What a folder holds, for the cure of a misspelt name.
    fn list(&self, folder: &Path) -> Vec<PathBuf>;
}

pub struct Disk;

impl Store for Disk {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let (mut bytes, enough) = (Vec::new(), limits::SPEC_BYTES as u64 + 1);
        fs::File::open(path)?.take(enough).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn identify(&self, path: &Path) -> io::Result<PathBuf> {
        fs::canonicalize(path)
    }

    fn is_file(&self, path: &Path) -> bool {
        path.is_file()
    }

    fn list(&self, folder: &Path) -> Vec<PathBuf> {
        let entries = fs::read_dir(Path::new(".").join(folder)).into_iter();
        entries.flatten().flatten().map(|it| it.path()).collect()
    }
}

/// Texts in memory, by paths that have no `.` or `..`.
impl Store for BTreeMap<PathBuf, String> {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        Ok(self[&self.identify(path)?].clone().into_bytes())
    }

    fn identify(&self, path: &Path) -> io::Result<PathBuf> {
        let mut plain = PathBuf::new();
        for part in path.components() {
            match part {
                Component::CurDir => {}
                Component::ParentDir if plain.file_name().is_some() => _ = plain.pop(),
                part => plain.push(part),
            }
        }
        (self.is_file(&plain).then_some(plain)).ok_or(io::ErrorKind::NotFound.into())
    }

    fn is_file(&self, path: &Path) -> bool {
        self.contains_key(path)
    }

    fn list(&self, folder: &Path) -> Vec<PathBuf> {
        let inside = self.keys().filter(|it| it.parent() == Some(folder));
        inside.cloned().collect()
    }
}
