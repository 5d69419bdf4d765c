//! `udfkit new`

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use include_dir::{Dir, include_dir};

use crate::bundle::{self, MANIFEST};
use crate::report;

static TEMPLATE: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/template");
/// The SDK is on no registry, so each crate gets a copy of it and of the test harness.
const SDK: &[&str] =
    &["udfkit", "udfkit-macros", "udfkit-test", "udfkit-build", "udfkit-runtime", "udfkit-files"];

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

    let template = bundle::files(&TEMPLATE).into_iter().map(|(path, text)| {
        let path = match path.as_str() {
            MANIFEST => "Cargo.toml".into(),
            "gitignore" => ".gitignore".into(),
            _ => path,
        };
        (path, String::from_utf8_lossy(&text).replace("{{name}}", &name).into_bytes())
    });
    for (path, content) in template.chain(bundle::within(".udfkit", bundle::crates(SDK)?)) {
        let path = folder.join(path);
        udfkit_files::replace(&path, &content)
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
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
