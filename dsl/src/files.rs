//! Reads a spec and the files that it uses into one list of declarations.

use std::io;
use std::path::{Path, PathBuf};

use crate::sources::File;
use crate::store::{Disk, Store};
use crate::syntax::{self, ast::Item, ast::ItemKind};
use crate::{Diagnostic, Diagnostics, Sources, Span, library, limits, suggest};

#[derive(Default)]
pub struct Spec {
    /// In order, with each `use` replaced by that file's declarations.
    pub items: Vec<Item>,
    pub sources: Sources,
    pub diagnostics: Vec<Diagnostic>,
    /// Text was left unread, so any name might be declared in it.
    pub unread: bool,
    /// The files being read, outermost first: each one's real path and its index in `sources`.
    open: Vec<(PathBuf, usize)>,
    /// The files of the built-in library that have been read.
    built_in: Vec<String>,
    bytes: usize,
}

impl Spec {
    pub fn from_path(store: &dyn Store, path: &Path) -> Self {
        let mut spec = Self::default();
        if let Err(error) = spec.add_file(store, path, path.display().to_string()) {
            spec.give_up(error);
        }
        spec
    }

    pub fn from_text(name: &str, text: &str, base_dir: &Path) -> Self {
        let mut spec = Self::default();
        match spec.reserve(name, text.len()) {
            Ok(()) => spec.add_text(&Disk, name.to_owned(), text, base_dir),
            Err(error) => spec.give_up(error),
        }
        spec
    }

    /// A file's text with a fresh layout. The files that it uses are not read.
    pub fn formatted(name: &str, bytes: &[u8]) -> Result<String, Diagnostics> {
        let mut spec = Self::default();
        let text = (spec.decoded(name, bytes))
            .map_err(|error| Diagnostics::new(vec![error], Sources::default()))?;
        let (name, text) = (name.to_owned(), normalise(&text));
        let errors = syntax::parse(0, &text).errors;
        if errors.is_empty() {
            return Ok(syntax::lay_out(&text));
        }
        spec.sources.files.push(File { name, text });
        Err(Diagnostics::new(errors, spec.sources))
    }

    fn decoded(&mut self, name: &str, bytes: &[u8]) -> Result<String, Diagnostic> {
        self.reserve(name, bytes.len())?;
        decode(bytes).map_err(|line| {
            Diagnostic::error(format!("line {line} of `{name}` is not UTF-8 text"))
                .help("save the file with the encoding UTF-8")
        })
    }

    fn give_up(&mut self, error: Diagnostic) {
        self.unread = true;
        self.diagnostics.push(error);
    }

    fn reserve(&mut self, name: &str, bytes: usize) -> Result<(), Diagnostic> {
        self.bytes += bytes;
        if self.bytes <= limits::SPEC_BYTES {
            return Ok(());
        }
        let most = limits::SPEC_BYTES >> 20;
        Err(
            Diagnostic::error(format!("`{name}` makes the spec larger than {most} MiB"))
                .help("check that this is a spec and not a log; otherwise thin out its tables"),
        )
    }

    fn add_file(&mut self, store: &dyn Store, path: &Path, name: String) -> Result<(), Diagnostic> {
        let bytes = store
            .read(path)
            .map_err(|error| unreadable(store, path, &name, &error))?;
        // A pipe has no real path.
        let real = store.identify(path).unwrap_or_else(|_| path.to_owned());
        self.sources.paths.push(real.clone());
        self.sources.paths_as_named.push(path.to_owned());
        let text = self.decoded(&name, &bytes)?;
        self.open.push((real, self.sources.files.len()));
        self.add_text(store, name, &text, path.parent().unwrap_or(Path::new("")));
        self.open.pop();
        Ok(())
    }

    fn add_text(&mut self, store: &dyn Store, name: String, text: &str, dir: &Path) {
        let text = normalise(text);
        let shown_dir = Path::new(&name)
            .parent()
            .map(Path::to_owned)
            .unwrap_or_default();
        let parsed = syntax::parse(self.sources.files.len(), &text);
        self.sources.files.push(File { name, text });
        self.diagnostics.extend(parsed.errors);
        self.unread |= parsed.unread;
        for item in parsed.items {
            if self.diagnostics.len() > limits::ERRORS {
                self.unread = true;
                return;
            }
            let ItemKind::Use(target) = &item.kind else {
                self.items.push(item);
                continue;
            };
            let followed = if target.text.starts_with(library::PREFIX) {
                self.add_built_in(store, &target.text)
            } else {
                let shown = shown_dir.join(&target.text).display().to_string();
                self.follow_use(store, &dir.join(&target.text), shown)
            };
            if let Err(error) = followed {
                self.give_up(error.label(target.span, "used here"));
            }
        }
    }

    fn add_built_in(&mut self, store: &dyn Store, name: &str) -> Result<(), Diagnostic> {
        if self.built_in.iter().any(|read| read == name) {
            return Ok(());
        }
        let text = library::file(name)?;
        self.reserve(name, text.len())?;
        self.built_in.push(name.to_owned());
        self.add_text(store, name.to_owned(), text, Path::new(""));
        Ok(())
    }

    fn follow_use(
        &mut self,
        store: &dyn Store,
        path: &Path,
        name: String,
    ) -> Result<(), Diagnostic> {
        let real = store
            .identify(path)
            .map_err(|error| unreadable(store, path, &name, &error))?;
        if let Some(first) = self.open.iter().position(|(open, _)| *open == real) {
            return Err(self.cycle(first));
        }
        if self.sources.paths.contains(&real) {
            return Ok(());
        }
        // Opening a pipe or a terminal would wait for ever.
        if !store.is_file(&real) {
            return Err(
                Diagnostic::error(format!("`{name}` is not a file")).help("name a `.est` file")
            );
        }
        let message = if self.open.len() > limits::USE_DEPTH {
            format!("`use` is nested more than {} deep", limits::USE_DEPTH)
        } else if self.sources.files.len() >= limits::FILES {
            format!("the spec has more than {} files", limits::FILES)
        } else {
            return self.add_file(store, path, name);
        };
        Err(Diagnostic::error(message).help("merge some of the files"))
    }

    fn cycle(&self, first: usize) -> Diagnostic {
        let names: Vec<_> = (self.open[first..].iter().chain([&self.open[first]]))
            .map(|&(_, file)| {
                self.sources
                    .locate(Span {
                        file,
                        start: 0,
                        end: 0,
                    })
                    .0
            })
            .collect();
        Diagnostic::error(format!(
            "files use each other in a cycle: {}",
            names.join(" -> ")
        ))
        .help("remove this `use`: every file of a spec sees the names of all the others")
    }
}

/// As many of a file's bytes as a spec may have, and one more.
pub fn read(path: &Path) -> Result<Vec<u8>, Diagnostics> {
    Disk.read(path).map_err(|error| {
        let error = unreadable(&Disk, path, &path.display().to_string(), &error);
        Diagnostics::new(vec![error], Sources::default())
    })
}

fn unreadable(store: &dyn Store, path: &Path, name: &str, error: &io::Error) -> Diagnostic {
    let cannot_read = |reason: &str| Diagnostic::error(format!("cannot read `{name}`: {reason}"));
    match error.kind() {
        io::ErrorKind::NotFound => {
            cannot_read("no such file").help(match similar_file(store, path) {
                Some(similar) => format!("did you mean `{similar}`?"),
                None => {
                    "check the path; in a `use` it starts at the folder of the file that holds it"
                        .into()
                }
            })
        }
        io::ErrorKind::IsADirectory => cannot_read("it is a folder").help("name a `.est` file"),
        _ => cannot_read(&error.to_string()),
    }
}

fn similar_file(store: &dyn Store, path: &Path) -> Option<String> {
    let stem = |it: &PathBuf| Some(it.file_name()?.to_str()?.strip_suffix(".est")?.to_owned());
    let mut stems: Vec<String> = store.list(path.parent()?).iter().filter_map(stem).collect();
    stems.sort();
    let wanted = path.file_stem()?.to_str()?;
    let stems = || stems.iter().map(String::as_str);
    let stem = stems()
        .find(|stem| *stem == wanted)
        .or_else(|| suggest::nearest(wanted, stems()))?;
    Some(format!("{stem}.est"))
}

/// UTF-8, or UTF-16 where a byte-order mark or the zeros say so. The error is the first line that is neither.
fn decode(bytes: &[u8]) -> Result<String, usize> {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        let units = rest.chunks_exact(2).map(|pair| unit([pair[0], pair[1]]));
        String::from_utf16_lossy(&units.collect::<Vec<_>>())
    };
    let line_at = |offset: usize| {
        bytes[..offset]
            .iter()
            .filter(|&&byte| byte == b'\n')
            .count()
            + 1
    };
    match bytes {
        [0xff, 0xfe, rest @ ..] => Ok(utf16(rest, u16::from_le_bytes)),
        [0xfe, 0xff, rest @ ..] => Ok(utf16(rest, u16::from_be_bytes)),
        [1..=255, 0, 1..=255, 0, ..] => Ok(utf16(bytes, u16::from_le_bytes)),
        [0, 1..=255, 0, 1..=255, ..] => Ok(utf16(bytes, u16::from_be_bytes)),
        _ => match (
            str::from_utf8(bytes),
            bytes.iter().position(|&byte| byte == 0),
        ) {
            (Err(error), _) => Err(line_at(error.valid_up_to())),
            (_, Some(nul)) => Err(line_at(nul)),
            (Ok(text), None) => Ok(text.to_owned()),
        },
    }
}

/// Drops a byte-order mark, makes every line end in `\n`, and reads what a word processor puts for
/// a minus or a space. Comments and paths stay as written.
fn normalise(text: &str) -> String {
    let text = text
        .trim_start_matches('\u{feff}')
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    let (mut last, mut in_comment, mut in_path) = (' ', false, false);
    let plain = |sign: char| {
        in_comment = sign != '\n' && (in_comment || (!in_path && last == '/' && sign == '/'));
        in_path = sign != '\n' && !in_comment && in_path != (sign == '"');
        last = sign;
        match sign {
            _ if in_comment || in_path => sign,
            '−' | '–' | '‐' | '‑' | '‒' | '－' => '-',
            '\u{a0}' | '\u{2009}' | '\u{202f}' => ' ',
            _ => sign,
        }
    };
    text.chars().map(plain).collect()
}
