//! `udfkit new`

use std::fs;
use std::path::Path;

use anyhow::{Result, bail, ensure};
use include_dir::{Dir, include_dir};

use crate::bundle::{self, MANIFEST, files, text, write};
use crate::report;

static TEMPLATE: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/template");
/// The SDK is on no registry, so each crate gets a copy of it and of the test harness.
const SDK: &[&str] = &["udfkit", "udfkit-macros", "udfkit-test", "udfkit-build", "udfkit-runtime"];

pub fn create(folder: &Path) -> Result<()> {
    let name = crate_name(folder)?;
    let is_taken = fs::read_dir(folder).map_or(folder.exists(), |mut entries| {
        entries.any(|e| !e.is_ok_and(|e| e.file_name() == ".git"))
    });
    ensure!(
        !is_taken,
        "{} exists and is not an empty folder: choose another name",
        folder.display()
    );

    for file in files(&TEMPLATE) {
        let path = match file.path().to_str() {
            Some(MANIFEST) => Path::new("Cargo.toml"),
            Some("gitignore") => Path::new(".gitignore"),
            _ => file.path(),
        };
        write(&folder.join(path), &text(file)?.replace("{{name}}", &name))?;
    }
    bundle::write_all(&folder.join(".udfkit"), &bundle::crates(SDK)?)?;
    report::status("Created", format_args!("{name}: run `udfkit test {}`", folder.display()));
    Ok(())
}

fn crate_name(folder: &Path) -> Result<String> {
    let absolute = std::path::absolute(folder)?;
    let name = absolute.file_name().unwrap_or_default().to_string_lossy().replace([' ', '.'], "-");
    let is_valid = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_');
    if !is_valid {
        bail!(
            "`{name}` cannot name a crate: start with a letter, and go on with letters, digits, - and _"
        );
    }
    let is_ours = SDK.contains(&name.replace('_', "-").as_str());
    ensure!(
        !is_ours && !["std", "core", "alloc", "test"].contains(&name.as_str()),
        "the name `{name}` is taken: choose another"
    );
    Ok(name)
}
