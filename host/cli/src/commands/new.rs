//! `udfkit new`
//!
//! The SDK is on no registry, and the checkout that this program was built from may be gone. So the
//! program carries the SDK's sources, through the links in bundle/, and gives each crate a copy.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use include_dir::{Dir, DirEntry, File, include_dir};
use toml::{Table, Value};

use crate::report;

static TEMPLATE: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/template");
static BUNDLE: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/bundle");

/// A manifest goes by this name here, since `cargo package` leaves out a folder with a Cargo.toml.
const MANIFEST: &str = "package.toml";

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
    write_sdk(&folder.join(".udfkit"))?;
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
    let is_ours = BUNDLE
        .get_dir(name.replace('_', "-"))
        .is_some_and(|dir| dir.contains(dir.path().join(MANIFEST)));
    ensure!(
        !is_ours && !["std", "core", "alloc", "test"].contains(&name.as_str()),
        "the name `{name}` is taken: choose another"
    );
    Ok(name)
}

fn write_sdk(folder: &Path) -> Result<()> {
    let root: Table =
        text(BUNDLE.get_file("workspace.toml").context("no bundled workspace")?)?.parse()?;
    let wit = BUNDLE.get_dir("wit").context("no bundled contract")?;
    for package in BUNDLE.dirs().filter(|dir| dir.path() != wit.path()) {
        let mut needs_contract = false;
        for file in files(package) {
            let (path, text) = (folder.join(file.path()), text(file)?);
            needs_contract |= text.contains(r#"world: "artifact""#);
            match path.ends_with(MANIFEST) {
                true => write(
                    &path.with_file_name("Cargo.toml"),
                    &standalone(text.parse()?, &root["workspace"]).to_string(),
                )?,
                false => write(&path, text)?,
            }
        }
        for file in wit.files().filter(|_| needs_contract) {
            write(&folder.join(package.path()).join(file.path()), text(file)?)?;
        }
    }
    Ok(())
}

/// A manifest with what it inherits from the workspace written out, and without its tests' needs.
fn standalone(mut manifest: Table, workspace: &Value) -> Table {
    manifest.retain(|key, _| key != "lints" && key != "dev-dependencies");
    for section in ["package", "dependencies"] {
        let entries = manifest.get_mut(section).and_then(Value::as_table_mut).into_iter().flatten();
        for (name, entry) in entries.filter(|(_, entry)| entry.get("workspace").is_some()) {
            *entry = match &workspace[section][name] {
                shared if shared.get("path").is_some() => {
                    Table::from_iter([("path".into(), format!("../{name}").into())]).into()
                }
                shared => with_features(shared.clone(), entry.get("features")),
            };
        }
    }
    manifest
}

fn with_features(dependency: Value, more: Option<&Value>) -> Value {
    let Some(more) = more.and_then(Value::as_array) else { return dependency };
    let mut table = dependency
        .as_table()
        .cloned()
        .unwrap_or_else(|| Table::from_iter([("version".into(), dependency)]));
    let shared = table.get("features").and_then(Value::as_array).into_iter().flatten();
    let features: Vec<_> = shared.chain(more).cloned().collect();
    table.insert("features".into(), features.into());
    table.into()
}

fn files<'d>(dir: &'d Dir<'d>) -> Vec<&'d File<'d>> {
    let within = |entry: &'d DirEntry<'d>| match entry {
        DirEntry::Dir(dir) => files(dir),
        DirEntry::File(file) => vec![file],
    };
    dir.entries().iter().flat_map(within).collect()
}

fn text<'f>(file: &'f File<'_>) -> Result<&'f str> {
    file.contents_utf8()
        .with_context(|| format!("the bundled {} is not text", file.path().display()))
}

fn write(path: &Path, text: &str) -> Result<()> {
    let written =
        fs::create_dir_all(path.parent().unwrap_or(path)).and_then(|()| fs::write(path, text));
    written.with_context(|| format!("cannot write {}", path.display()))
}
