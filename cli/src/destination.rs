//! Where a long result goes: standard output, or a file that appears whole or not at all.

use crate::failure::Failure;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

pub struct Destination {
    writer: BufWriter<Box<dyn Write>>,
    draft: Option<Draft>,
}

/// A temporary file beside its target.
struct Draft {
    file: File,
    path: PathBuf,
    target: PathBuf,
}

impl Destination {
    pub fn open(path: Option<&Path>) -> io::Result<Self> {
        let (writer, draft): (Box<dyn Write>, _) = match path {
            None => (Box::new(io::stdout().lock()), None),
            // A device or a pipe must not be replaced by a file.
            Some(path) if path.exists() && !path.is_file() => (Box::new(File::create(path)?), None),
            Some(path) => {
                let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
                let mut path = target.clone().into_os_string();
                path.push(format!(".{}.tmp", std::process::id()));
                let path = PathBuf::from(path);
                let file = File::create_new(&path)?;
                let draft = Draft { file, path, target };
                let file = draft.file.try_clone()?;
                if let Ok(old) = fs::metadata(&draft.target) {
                    file.set_permissions(old.permissions())?;
                }
                (Box::new(file), Some(draft))
            }
        };
        let writer = BufWriter::new(writer);
        Ok(Self { writer, draft })
    }

    pub fn write_line(&mut self, line: &str) -> io::Result<()> {
        writeln!(self.writer, "{line}")
    }

    pub fn finish(self) -> io::Result<()> {
        let Self { mut writer, draft } = self;
        writer.flush()?;
        drop(writer);
        draft.map_or(Ok(()), |draft| {
            // Otherwise a crash could leave the new name on an empty file.
            draft.file.sync_all()?;
            fs::rename(&draft.path, &draft.target)
        })
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // After the rename there is nothing to remove; before it, another error is on its way.
        let _ = fs::remove_file(&self.path);
    }
}

pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<(), Failure> {
    let write = |mut file: Destination| file.writer.write_all(bytes).and_then(|()| file.finish());
    (Destination::open(Some(path)).and_then(write))
        .map_err(|error| Failure::writing(path.display(), &error))
}

/// Copies the file that `new` is about to replace, if it differs, to a name that is still free.
pub fn keep_copy(path: &Path, new: &[u8]) -> Result<Option<PathBuf>, Failure> {
    let old = path.is_file().then(|| fs::read(path).ok()).flatten();
    let numbered = |number: u32| {
        let mut name = path.as_os_str().to_owned();
        name.push(format!(".~{number}~"));
        PathBuf::from(name)
    };
    let free = (1..u32::MAX).map(numbered).find(|it| !it.exists());
    let Some((copy, old)) = free.zip(old.filter(|old| old != new)) else {
        return Ok(None);
    };
    write_whole(&copy, &old)?;
    fs::metadata(path)
        .and_then(|it| fs::set_permissions(&copy, it.permissions()))
        .map_err(|error| Failure::writing(copy.display(), &error))?;
    Ok(Some(copy))
}

/// Finds out before long work whether its result may, and can, go to `out`.
pub fn check<'a>(out: &Path, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<(), Failure> {
    let real = fs::canonicalize(out).ok().filter(|it| it.is_file());
    let is_out = |input: &&PathBuf| real.is_some() && fs::canonicalize(input).ok() == real;
    if let Some(input) = inputs.into_iter().find(is_out) {
        return Err(Failure::Usage(format!(
            "--out would overwrite {}; name another file",
            input.display()
        )));
    }
    // Opening a pipe would wait for its reader.
    if out.exists() && !out.is_dir() {
        return Ok(());
    }
    let opened = Destination::open(Some(out));
    opened
        .map(drop)
        .map_err(|error| Failure::writing(out.display(), &error))
}

/// A reader that has seen enough, such as `head`, is no failure.
pub fn excuse(out: Option<&Path>, error: &io::Error) -> Result<(), Failure> {
    match out {
        _ if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        Some(path) => Err(Failure::writing(path.display(), error)),
        None => Err(Failure::writing("to standard output", error)),
    }
}
