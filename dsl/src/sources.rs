//! The text of a spec's files, and places in it.

use std::path::PathBuf;

/// A run of bytes in one of a spec's files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    /// The spec itself is file 0; the files that it uses follow.
    pub file: usize,
    pub start: usize,
    pub end: usize,
}

impl Span {
    /// From the start of `self` to the end of `last`.
    pub(crate) fn to(self, last: Span) -> Span {
        Span {
            end: last.end,
            ..self
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct File {
    /// As messages show it.
    pub name: String,
    pub text: String,
}

/// The text of every file that a spec is made of.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    pub(crate) files: Vec<File>,
    pub(crate) paths: Vec<PathBuf>,
    pub(crate) paths_as_named: Vec<PathBuf>,
}

impl Sources {
    /// Every file that was read from disk, as an absolute path.
    pub fn paths(&self) -> &[PathBuf] {
        &self.paths
    }

    /// The same files by the paths that led to them. A build must watch these, which still hold when
    /// the tree is copied or a link is moved.
    pub fn paths_as_named(&self) -> &[PathBuf] {
        &self.paths_as_named
    }

    /// The text of every file, built-in ones too, in the order of reading. Lines end in `\n`.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.files.iter().map(|file| file.text.as_str())
    }

    /// The file's name without its folders, and the line (from 1) on which `span` starts.
    pub fn locate(&self, span: Span) -> (&str, usize) {
        let (name, line, _) = self.position(span);
        (name.rsplit(['/', '\\']).next().unwrap_or(name), line)
    }

    /// The file's name as messages show it, and the line and column (in characters, both from 1)
    /// at which `span` starts.
    pub fn position(&self, span: Span) -> (&str, usize, usize) {
        let Some(File { name, text }) = self.files.get(span.file) else {
            return ("", 0, 0);
        };
        let before = text.get(..span.start).unwrap_or(text);
        let on_line = before.rsplit('\n').next().unwrap_or(before);
        (
            name,
            before.matches('\n').count() + 1,
            on_line.chars().count() + 1,
        )
    }

    /// The text that `span` covers.
    pub fn text(&self, span: Span) -> &str {
        let file = self.files.get(span.file);
        file.and_then(|file| file.text.get(span.start..span.end))
            .unwrap_or("")
    }

    /// The whole line on which `span` starts, without its indent.
    pub fn line(&self, span: Span) -> &str {
        let (file, (_, line)) = (self.files.get(span.file), self.locate(span));
        let text = file.and_then(|file| file.text.lines().nth(line.saturating_sub(1)));
        text.unwrap_or("").trim()
    }
}
