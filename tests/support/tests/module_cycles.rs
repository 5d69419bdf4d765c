//! The top-level modules of a crate do not import each other in a cycle.

#![expect(clippy::unwrap_used, reason = "a test's helpers fail by panicking too")]

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use test_support::ROOT;

/// The modules that each module imports.
type Graph = BTreeMap<String, BTreeSet<String>>;

#[test]
fn no_crate_has_a_cycle_of_modules() {
    let crates = ["host", "guest-udfs"].into_iter().flat_map(|folder| entries(&ROOT.join(folder)));
    let in_cycles = crates.map(|folder| (in_cycles(imports(&folder.join("src"))), folder));
    let found = Vec::from_iter(in_cycles.filter(|(graph, _)| !graph.is_empty()));
    assert!(found.is_empty(), "these imports form cycles: {found:#?}");
}

#[test]
fn a_cycle_is_found_through_groups_and_re_exports() {
    let src = tempfile::tempdir().unwrap();
    fs::create_dir(src.path().join("b")).unwrap();
    for (name, text) in [
        ("lib.rs", "pub use c::{Other, Thing};"),
        ("a.rs", "use crate::{d::{c, X}, b};"),
        ("b/inner.rs", "use super::a; fn f(_: crate::Thing) {}"),
        ("c.rs", "use super::a::Y;"),
        ("d.rs", "// crate::a"),
    ] {
        fs::write(src.path().join(name), text).unwrap();
    }
    let found = format!("{:?}", in_cycles(imports(src.path())));
    assert_eq!(found, r#"{"a": {"b"}, "b": {"c"}, "c": {"a"}}"#);
}

/// What is left after removing each module that imports none of the rest, or that none imports.
fn in_cycles(mut graph: Graph) -> Graph {
    loop {
        let before = graph.clone();
        graph.values_mut().for_each(|used| used.retain(|module| before.contains_key(module)));
        graph.retain(|name, used| !used.is_empty() && before.values().any(|u| u.contains(name)));
        if graph == before {
            return graph;
        }
    }
}

fn imports(src: &Path) -> Graph {
    let root = code(&src.join("lib.rs"));
    let mut exported_from = BTreeMap::new();
    for export in root.split("use ").skip(1).filter_map(|rest| rest.split(';').next()) {
        let mut path = words(export).filter(|word| !["crate", "self"].contains(word));
        let module = path.next().unwrap_or_default();
        exported_from.extend(path.map(|name| (name, module)));
    }
    let mut graph = Graph::new();
    for file in files(src) {
        let path = file.strip_prefix(src).unwrap().with_extension("");
        let path = Vec::from_iter(path.iter().flat_map(|p| p.to_str()).filter(|p| *p != "mod"));
        let text = code(&file);
        // An inline module of tests is one level further down, so its `super` is not the root.
        let outside_tests = text.split("#[cfg(test)]").next().unwrap();
        let to_root = "super::".repeat(path.len());
        let paths = text.split("crate::").skip(1).chain(outside_tests.split(&to_root).skip(1));
        let used = paths.flat_map(first_segments).map(|name| {
            let is_module = src.join(name).is_dir() || src.join(name).with_extension("rs").exists();
            if is_module { name } else { exported_from.get(name).copied().unwrap_or(name) }
        });
        let others = used.filter(|name| *name != path[0]).map(String::from);
        graph.entry(path[0].into()).or_default().extend(others);
    }
    graph
}

/// Of the path, or of each path in the group, that `text` starts with.
fn first_segments(text: &str) -> Vec<&str> {
    let (mut starts, mut depth) = (vec![0], 0);
    for (position, c) in text.char_indices() {
        depth += i32::from(c == '{') - i32::from(c == '}');
        match (c, depth) {
            (_, ..=0) => break,
            (',', 1) if !text[position + 1..].trim_start().starts_with('}') => {
                starts.push(position)
            }
            _ => {}
        }
    }
    starts.into_iter().filter_map(|start| words(&text[start..]).next()).collect()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// A file without its comments, whose links may point anywhere.
fn code(file: &Path) -> String {
    let text = fs::read_to_string(file).unwrap_or_default();
    text.split_inclusive('\n').filter(|line| !line.trim_start().starts_with("//")).collect()
}

fn files(path: &Path) -> Vec<PathBuf> {
    if path.is_dir() {
        return entries(path).iter().flat_map(|entry| files(entry)).collect();
    }
    Vec::from_iter(path.extension().is_some_and(|e| e == "rs").then(|| path.into()))
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}
