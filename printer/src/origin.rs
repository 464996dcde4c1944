//! What ties a generated file to the compiler, the spec and the call that made it.

use crate::File;
use crate::comment::{c_block, one_line, rust_lines};
use qestim_dsl::Sources;
use sha2::{Digest, Sha256};
use std::fmt;

/// Of SHA-256. Enough to tell specs apart, and short enough to read out.
const HASH_BYTES: usize = 8;

/// Shown, it is the version of qestim and the hash of the spec.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Origin {
    hash: String,
}

impl Origin {
    /// The hash covers the text of every file of the spec, but not its name, encoding or line ends.
    pub fn of(sources: &Sources) -> Self {
        let mut hasher = Sha256::new();
        for text in sources.texts() {
            hasher.update((text.len() as u64).to_le_bytes());
            hasher.update(text);
        }
        let digest = hasher.finalize();
        let bytes = digest.iter().take(HASH_BYTES);
        let hash = bytes.map(|byte| format!("{byte:02x}")).collect();
        Self { hash }
    }

    /// Heads each file with a comment that names this origin and `how` to regenerate the file.
    /// JSON has no comments, and stays as it is.
    pub fn stamp(&self, files: Vec<File>, how: &str) -> Vec<File> {
        // Not wrapped, so that the command can be copied.
        let lines = [self.to_string(), one_line(&format!("To regenerate: {how}"))];
        let stamp = |File { name, text }: File| {
            let head = match name.rsplit('.').next() {
                Some("json") => return File { name, text },
                Some("c" | "h") => c_block("/*", &lines),
                Some("rs") => rust_lines("//", &lines),
                // CMake, Kconfig, YAML and Arduino's properties.
                _ => rust_lines("#", &lines),
            };
            let text = format!("{}\n\n{text}", head.join("\n"));
            File { name, text }
        };
        files.into_iter().map(stamp).collect()
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let version = env!("CARGO_PKG_VERSION");
        write!(formatter, "qestim {version}, spec hash {}", self.hash)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::fs;

    const SPEC: &str = "estimator meter every 1 s;\nuse \"cell.est\";\n\
        input current in -2 A .. 2 A lsb 1 mA;\noutput soc lsb 0.01 % within 0.1 %;\n\
        state soc in 0 .. 1 = 80 %;\nder(soc) = -current / capacity;\n";
    const CELL: &str = "// At 25 °C.\nlet capacity = 2 Ah;\n";

    fn origin(name: &str, spec: impl AsRef<[u8]>, cell: impl AsRef<[u8]>) -> Origin {
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join(name), spec).unwrap();
        fs::write(dir.path().join("cell.est"), cell).unwrap();
        Origin::of(&qestim_dsl::load(&dir.path().join(name)).unwrap().sources)
    }

    #[test]
    fn the_hash_ignores_name_place_encoding_and_line_ends() {
        let windows = format!("\u{feff}{CELL}").replace('\n', "\r\n");
        let utf16: Vec<_> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let other = origin("b.est", SPEC.replace('\n', "\r\n"), utf16);
        assert_eq!(origin("a.est", SPEC, CELL), other);
    }

    #[test]
    fn the_hash_follows_every_file() {
        let plain = origin("a.est", SPEC, CELL);
        assert_ne!(plain, origin("a.est", SPEC.replace("80", "81"), CELL));
        assert_ne!(plain, origin("a.est", SPEC, CELL.replace("2 Ah", "3 Ah")));
    }
}
