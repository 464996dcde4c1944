//! Puts generated files on disk.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct File {
    /// Such as `gauge.h`, or in a package `src/gauge.c`.
    pub name: String,
    pub text: String,
}

/// How a file on disk compares with the generated one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presence {
    /// The same, though a checkout may have changed its line ends to CRLF.
    Current,
    Stale,
    Missing,
}

impl File {
    pub fn presence_in(&self, dir: &Path) -> io::Result<Presence> {
        let is_current = |text: &str| text.replace("\r\n", "\n") == self.text.replace("\r\n", "\n");
        match fs::read(dir.join(&self.name)) {
            Ok(bytes) if str::from_utf8(&bytes).is_ok_and(is_current) => Ok(Presence::Current),
            Ok(_) => Ok(Presence::Stale),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Presence::Missing),
            Err(error) => Err(error),
        }
    }
}

/// Writes `files` into `dir`, which is created if need be.
///
/// A file that already holds its text is left alone, so that nothing is rebuilt. The others are
/// all written in full beside their places before any is renamed into its place.
pub fn write_files(dir: &Path, files: &[File]) -> io::Result<()> {
    fs::create_dir_all(dir)?;
    let mut drafts = Vec::new();
    for file in files {
        if file.presence_in(dir)? != Presence::Current {
            let destination = dir.join(&file.name);
            drafts.push((Draft::write(&destination, &file.text)?, destination));
        }
    }
    let mut drafts = drafts.into_iter();
    drafts.try_for_each(|(draft, destination)| draft.publish(&destination))
}

/// A temporary file, removed unless it is published.
struct Draft(Option<PathBuf>);

impl Draft {
    fn write(destination: &Path, text: &str) -> io::Result<Self> {
        destination.parent().map_or(Ok(()), fs::create_dir_all)?;
        let name = destination.file_name().unwrap_or_default().display();
        let mut attempt = 0_u64;
        loop {
            let path = destination.with_file_name(format!(".{name}.{attempt}.tmp"));
            match fs::File::create_new(&path) {
                Ok(mut handle) => {
                    let draft = Self(Some(path));
                    handle.write_all(text.as_bytes())?;
                    // Otherwise a crash could leave the new name on an empty file.
                    handle.sync_all()?;
                    return Ok(draft);
                }
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => attempt += 1,
                Err(error) => return Err(error),
            }
        }
    }

    fn publish(mut self, destination: &Path) -> io::Result<()> {
        if let Some(path) = &self.0 {
            fs::rename(path, destination)?;
        }
        self.0 = None;
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if let Some(path) = &self.0 {
            // The error that stopped the writing is the one to report.
            let _ = fs::remove_file(path);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::SystemTime;

    fn file(name: &str, text: &str) -> File {
        let (name, text) = (name.into(), text.into());
        File { name, text }
    }

    #[test]
    fn rewrites_only_what_changed() {
        let root = tempfile::tempdir().unwrap();
        let dir = root.path().join("new/folder");
        write_files(&dir, &[file("a.h", "same"), file("a.c", "old")]).unwrap();
        let header = fs::File::options().write(true).open(dir.join("a.h"));
        header
            .unwrap()
            .set_modified(SystemTime::UNIX_EPOCH)
            .unwrap();

        write_files(&dir, &[file("a.h", "same"), file("a.c", "new")]).unwrap();
        let modified = fs::metadata(dir.join("a.h")).unwrap().modified().unwrap();
        assert_eq!(modified, SystemTime::UNIX_EPOCH);
        assert_eq!(fs::read_to_string(dir.join("a.c")).unwrap(), "new");
    }

    #[test]
    fn a_failure_leaves_everything_as_it_was() {
        let dir = tempfile::tempdir().unwrap();
        let dir = dir.path();
        fs::write(dir.join("a.h"), "old").unwrap();
        fs::create_dir(dir.join("a.c")).unwrap();
        assert!(write_files(dir, &[file("a.h", "new"), file("a.c", "new")]).is_err());
        assert_eq!(fs::read_to_string(dir.join("a.h")).unwrap(), "old");
        assert_eq!(fs::read_dir(dir).unwrap().count(), 2);
    }

    #[test]
    fn permissions_are_those_of_any_new_file() {
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join("plain"), "").unwrap();
        write_files(dir.path(), &[file("a.h", "")]).unwrap();
        let permissions = |name| fs::metadata(dir.path().join(name)).unwrap().permissions();
        assert_eq!(permissions("a.h"), permissions("plain"));
    }
}
