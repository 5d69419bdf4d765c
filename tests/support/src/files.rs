//! Files that tests read and write.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

/// A temporary folder for a `filesystem` table to write to.
pub struct Folder(pub TempDir);

impl Default for Folder {
    fn default() -> Self {
        Self(tempfile::tempdir().unwrap())
    }
}

impl Folder {
    /// The table `t`, in the folder `out`.
    pub fn table(&self, schema: &str, format: &str, options: &str) -> String {
        format!(
            "CREATE TABLE t {schema} WITH ('connector' = 'filesystem', 'path' = '{}/out', 'format' = '{format}'{options});",
            self.0.path().display()
        )
    }

    /// Its files, including the hidden ones.
    pub fn paths(&self) -> Vec<PathBuf> {
        fn below(path: &Path) -> Vec<PathBuf> {
            let Ok(entries) = fs::read_dir(path) else { return vec![path.to_owned()] };
            entries.flat_map(|entry| below(&entry.unwrap().path())).collect()
        }
        let mut paths = below(self.0.path());
        paths.sort();
        paths
    }

    /// Each file as its folder and its content.
    pub fn files(&self) -> Vec<String> {
        let file = |path: &PathBuf| {
            assert!(is_visible(path), "{path:?}");
            let folder = path.parent().unwrap().strip_prefix(self.0.path()).unwrap();
            format!("{}: {}", folder.display(), fs::read_to_string(path).unwrap())
        };
        self.paths().iter().map(file).collect()
    }
}

/// Whether a file is a finished part file.
pub fn is_visible(path: &Path) -> bool {
    path.file_name().unwrap().to_str().unwrap().starts_with("part-")
}

/// The same lines with other line ends and encodings.
pub fn saved_forms(clean: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{clean}");
    let mut forms = Vec::new();
    for text in [clean, &marked] {
        forms.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
        forms.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
    }
    let texts =
        [marked, clean.replace('\n', "\r\n"), clean.replace('\n', "\r"), clean.trim_end().into()];
    forms.extend(texts.map(String::into_bytes));
    forms
}
