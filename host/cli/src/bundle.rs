//! The sources that this program carries, through the links in bundle/.
//!
//! Its crates are on no registry, and the checkout that it was built from may be gone.

use anyhow::{Context, Result};
use include_dir::{Dir, DirEntry, include_dir};
use toml::{Table, Value};
use udfkit_package::Files;

static BUNDLE: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/bundle");

/// A manifest goes by this name here, since `cargo package` leaves out a folder with a Cargo.toml.
pub const MANIFEST: &str = "package.toml";

pub fn file(path: &str) -> Result<&'static str> {
    let text = BUNDLE.get_file(path).and_then(|file| file.contents_utf8());
    text.with_context(|| format!("{path} is not bundled"))
}

/// The files of a folder, with paths from there.
pub fn folder(path: &str) -> Result<Files> {
    Ok(files(BUNDLE.get_dir(path).with_context(|| format!("{path} is not bundled"))?))
}

/// These crates, each in a folder of its name, where they build without the workspace.
pub fn crates(names: &[&str]) -> Result<Files> {
    let root: Table = file("workspace.toml")?.parse()?;
    let mut sources = Files::new();
    for name in names {
        let code = folder(&format!("{name}/src"))?;
        let manifest =
            standalone(file(&format!("{name}/{MANIFEST}"))?.parse()?, &root["workspace"]);
        sources.insert(format!("{name}/Cargo.toml"), manifest.to_string().into());
        if code.values().any(|text| String::from_utf8_lossy(text).contains(r#"path: "wit""#)) {
            sources.extend(within(&format!("{name}/wit"), folder("wit")?));
        }
        sources.extend(within(&format!("{name}/src"), code));
    }
    Ok(sources)
}

/// All the files below an embedded folder, with paths from there.
pub fn files(dir: &Dir<'_>) -> Files {
    let below = |entry: &DirEntry<'_>| {
        let name = entry.path().file_name().unwrap_or_default().to_string_lossy();
        match entry {
            DirEntry::Dir(dir) => within(&name, files(dir)),
            DirEntry::File(file) => [(name.into(), file.contents().into())].into(),
        }
    };
    dir.entries().iter().flat_map(below).collect()
}

pub fn within(folder: &str, files: Files) -> Files {
    files.into_iter().map(|(path, content)| (format!("{folder}/{path}"), content)).collect()
}

/// A manifest with what it inherits from the workspace written out, and without what only tests need.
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
