//! A set of files in memory.

use std::collections::BTreeMap;

use udfkit_runtime::Digest;

/// Contents by their relative paths.
pub type Files = BTreeMap<String, Vec<u8>>;

/// 16 hexadecimal digits that identify all the paths and contents.
pub fn digest(files: &Files) -> String {
    let lines = files.iter().map(|(path, content)| format!("{} {path}\n", Digest::of(content)));
    format!("{:.16}", Digest::of(String::from_iter(lines).as_bytes()))
}
