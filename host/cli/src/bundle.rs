//! The sources that this program carries, through the links in bundle/.
//!
//! Its crates are on no registry, and the checkout that it was built from may be gone.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use include_dir::{Dir, DirEntry, File, include_dir};
use toml::{Table, Value};

static BUNDLE: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/bundle");

/// A manifest goes by this name here, since `cargo package` leaves out a folder with a Cargo.toml.
pub const MANIFEST: &str = "package.toml";

/// Files by their relative paths.
pub type Sources = Vec<(PathBuf, String)>;

pub fn file(path: &str) -> Result<&'static str> {
    text(BUNDLE.get_file(path).with_context(|| format!("{path} is not bundled"))?)
}

/// The files of a folder, with paths from there.
pub fn folder(path: &str) -> Result<Sources> {
    let folder = BUNDLE.get_dir(path).with_context(|| format!("{path} is not bundled"))?;
    let source = |file: &File<'_>| Ok((file.path().strip_prefix(path)?.into(), text(file)?.into()));
    files(folder).into_iter().map(source).collect()
}

/// These crates, each in a folder of its name, where they build without the workspace.
pub fn crates(names: &[&str]) -> Result<Sources> {
    let root: Table = file("workspace.toml")?.parse()?;
    let mut sources = Vec::new();
    for name in names {
        let (home, code) = (Path::new(name), folder(&format!("{name}/src"))?);
        let manifest =
            standalone(file(&format!("{name}/{MANIFEST}"))?.parse()?, &root["workspace"]);
        sources.push((home.join("Cargo.toml"), manifest.to_string()));
        if code.iter().any(|(_, text)| text.contains(r#"world: "artifact""#)) {
            sources.extend(within(&home.join("wit"), folder("wit")?));
        }
        sources.extend(within(&home.join("src"), code));
    }
    Ok(sources)
}

fn within(folder: &Path, sources: Sources) -> Sources {
    sources.into_iter().map(|(path, text)| (folder.join(path), text)).collect()
}

pub fn write_all(folder: &Path, sources: &Sources) -> Result<()> {
    sources.iter().try_for_each(|(path, text)| write(&folder.join(path), text))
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

pub fn files<'d>(dir: &'d Dir<'d>) -> Vec<&'d File<'d>> {
    let within = |entry: &'d DirEntry<'d>| match entry {
        DirEntry::Dir(dir) => files(dir),
        DirEntry::File(file) => vec![file],
    };
    dir.entries().iter().flat_map(within).collect()
}

pub fn text<'f>(file: &'f File<'_>) -> Result<&'f str> {
    file.contents_utf8()
        .with_context(|| format!("the bundled {} is not text", file.path().display()))
}

pub fn write(path: &Path, text: &str) -> Result<()> {
    let written =
        fs::create_dir_all(path.parent().unwrap_or(path)).and_then(|()| fs::write(path, text));
    written.with_context(|| format!("cannot write {}", path.display()))
}
