//! A set of files in memory.

use std::collections::BTreeMap;
use std::path::Path;
use std::{fs, io};

use udfkit_runtime::Digest;

/// Contents by their relative paths.
pub type Files = BTreeMap<String, Vec<u8>>;

/// The files below a folder, which has the relative path `prefix`.
pub fn read(folder: &Path, prefix: &str) -> io::Result<Files> {
    let mut files = Files::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let path = format!("{prefix}/{}", entry.file_name().display());
        if entry.file_type()?.is_dir() {
            files.extend(read(&entry.path(), &path)?);
        } else {
            files.insert(path, fs::read(entry.path())?);
        }
    }
    Ok(files)
}

/// 16 hexadecimal digits that identify all the paths and contents.
pub fn digest(files: &Files) -> String {
    let lines = files.iter().map(|(path, content)| format!("{} {path}\n", Digest::of(content)));
    format!("{:.16}", Digest::of(String::from_iter(lines).as_bytes()))
}
