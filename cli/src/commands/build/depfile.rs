//! Tells Make, Ninja or CMake which files a spec is made of.

use crate::destination::Destination;
use qestim_dsl::Sources;
use std::path::{Component, Path, PathBuf};
use std::time::SystemTime;
use std::{fs, io};

pub fn write(path: &Path, generated: &[PathBuf], sources: &Sources) -> io::Result<()> {
    if fs::canonicalize(path).is_ok_and(|real| sources.paths().contains(&real)) {
        let why = "it is part of the spec; give --depfile a new file, such as gauge.d";
        return Err(io::Error::other(why));
    }
    let (mut targets, sources) = (words(generated)?, words(sources.paths_as_named())?);
    // Ninja wants the rule's first output first, and that is the source file in most builds.
    targets.sort_by_key(|it| !it.ends_with(".c"));
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    let mut file = Destination::open(Some(path))?;
    file.write_line(&format!("{}: {}", targets.join(" "), sources.join(" ")))?;
    // With an empty rule of its own, a file that has since been deleted does not stop Make.
    for source in sources {
        file.write_line(&format!("{source}:"))?;
    }
    file.finish()?;
    // An unchanged file keeps its old time, for which Make would run the rule in every build.
    let touch = |path| {
        fs::File::options()
            .append(true)
            .open(path)?
            .set_modified(SystemTime::now())
    };
    generated.iter().try_for_each(touch)
}

fn words(paths: &[PathBuf]) -> io::Result<Vec<String>> {
    let word = |path: &PathBuf| {
        // To Ninja, `./gauge.c` is another file than `gauge.c`.
        let path = PathBuf::from_iter(path.components().filter(|it| *it != Component::CurDir));
        let text = path.to_str().filter(|it| !it.contains(char::is_control));
        let text = text.ok_or_else(|| {
            io::Error::other(format!("a Make rule cannot name {path:?}; rename it"))
        })?;
        // The only colon in a path of Windows is its drive's, which the tools know.
        let text = text.replace(':', if cfg!(windows) { ":" } else { r"\:" });
        let text = text.replace('$', "$$").replace('#', r"\#");
        Ok(text.replace(' ', r"\ "))
    };
    paths.iter().map(word).collect()
}
