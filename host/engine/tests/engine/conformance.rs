//! Scripts with the answers that Apache Flink gave. tests/conformance/README.md has the format.

use std::collections::HashSet;
use std::num::NonZero;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{env, fs, iter, panic, thread};

use serde_json::value::RawValue;
use test_support::ROOT;

use crate::support::{AS_CHANGES, Format, rows, run};

#[test]
fn every_case_gives_flinks_answer() {
    let filter = env::var("CASES").unwrap_or_default();
    assert!(
        cases().iter().any(|case| case.name.contains(&filter)),
        "no case has `{filter}` in its name"
    );
    check(cases());
}

/// Flink ran these as streams too, unless they ask for a batch. `beyond.cases` has what it refuses.
#[test]
fn as_a_stream_every_query_ends_in_flinks_table() {
    let is_streamed = |case: &Case| {
        !(case.is_error
            || case.has_changes
            || case.script.contains("'batch'")
            || case.name.starts_with("beyond/"))
    };
    let as_stream = |case: Case| Case { script: format!("{AS_CHANGES}\n{}", case.script), ..case };
    check(cases().into_iter().filter(is_streamed).map(as_stream).collect());
}

/// `CASES=text` runs only those with that text in their name, which is `file/case`.
fn check(mut cases: Vec<Case>) {
    let filter = env::var("CASES").unwrap_or_default();
    cases.retain(|case| case.name.contains(&filter));

    let next = AtomicUsize::new(0);
    let work = || {
        let taken = iter::from_fn(|| cases.get(next.fetch_add(1, Relaxed)));
        Vec::from_iter(taken.filter_map(Case::mismatch))
    };
    let mut mismatches: Vec<_> = thread::scope(|scope| {
        let cores = thread::available_parallelism().map_or(1, NonZero::get);
        let workers = Vec::from_iter((0..cores).map(|_| scope.spawn(work)));
        workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect()
    });
    mismatches.sort();
    let (failed, all) = (mismatches.len(), cases.len());
    assert!(failed == 0, "{}\n\n{failed} of {all} cases failed", mismatches.join("\n\n"));
}

#[test]
fn every_built_in_function_is_documented_and_has_a_case() {
    let words = |text: String| -> HashSet<String> {
        text.split(|c: char| !c.is_alphanumeric() && c != '_').map(str::to_uppercase).collect()
    };
    let in_cases = words(files().iter().map(|path| fs::read_to_string(path).unwrap()).collect());
    let in_docs = words(fs::read_to_string(ROOT.join("docs/built-ins.md")).unwrap());

    let names = rows("SHOW FUNCTIONS;");
    let mut names: Vec<_> =
        names.iter().map(|row| row["function name"].as_str().unwrap()).collect();
    assert!(names.len() > 150);
    names.retain(|name| !in_cases.contains(*name) || !in_docs.contains(*name));
    assert!(names.is_empty(), "{names:?}");
}

fn files() -> Vec<PathBuf> {
    let folder = fs::read_dir(ROOT.join("tests/conformance")).unwrap();
    let paths = folder.map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|extension| extension == "cases")).collect()
}

fn cases() -> Vec<Case> {
    let mut all = Vec::new();
    for path in files() {
        let text = format!("\n{}", fs::read_to_string(&path).unwrap());
        let (setup, cases) = text.split_once("\n=== ").unwrap();
        for case in cases.split("\n=== ") {
            let (name, case) = case.split_once('\n').unwrap();
            let (sql, answer) = case.split_once("\n--- ").unwrap();
            let (kind, answer) = answer.split_once('\n').unwrap_or((answer, ""));
            all.push(Case {
                name: format!("{}/{name}", path.file_stem().unwrap().display()),
                script: format!("{setup}\n{sql}"),
                has_changes: setup.contains(AS_CHANGES) || sql.contains(AS_CHANGES),
                is_error: kind != "rows",
                answer: answer.into(),
            });
        }
    }
    all
}

struct Case {
    name: String,
    script: String,
    /// Whether the answer has every change, and not the final table.
    has_changes: bool,
    is_error: bool,
    answer: String,
}

impl Case {
    fn mentions(&self) -> impl Iterator<Item = &str> {
        self.answer.lines().filter_map(|line| line.strip_prefix("mentions: "))
    }

    /// Runs the case, and says how the result differs from Flink's.
    fn mismatch(&self) -> Option<String> {
        let Self { name, script, has_changes, is_error, answer } = self;
        if *is_error && self.mentions().next().is_none() {
            return Some(format!("{name}: without a `mentions:` line, any error would pass"));
        }
        let Ok(outcome) = panic::catch_unwind(|| run(script, Format::Json)) else {
            return Some(format!("{name}: panicked"));
        };
        let passes = match outcome.error.as_deref().map(str::to_lowercase) {
            Some(error) => {
                *is_error && self.mentions().all(|text| error.contains(&text.to_lowercase()))
            }
            None => {
                !is_error
                    && table(&outcome.output, *has_changes)
                        .is_some_and(|got| Some(got) == table(answer, *has_changes))
            }
        };
        let expected = if *is_error { "an error" } else { "rows" };
        let got = outcome.output + &outcome.error.unwrap_or_default();
        (!passes).then(|| format!("{name}: expected {expected}\n{answer}\nbut got\n{got}"))
    }
}

/// The final rows or the changes, in order of their text. None if a row is retracted that is not
/// there. Only strings are normalized, since Flink escapes emoji in them.
fn table(lines: &str, keeps_changes: bool) -> Option<Vec<String>> {
    let normalized = |line: &str| {
        let (mut rest, mut row) = (line, String::new());
        while let Some(quote) = rest.find('"') {
            let string = serde_json::Deserializer::from_str(&rest[quote..])
                .into_iter::<&RawValue>()
                .next()
                .unwrap()
                .unwrap();
            row += &format!(
                "{}{:?}",
                &rest[..quote],
                serde_json::from_str::<String>(string.get()).unwrap()
            );
            rest = &rest[quote + string.get().len()..];
        }
        row + rest
    };
    let (mut changes, mut rows) = (Vec::new(), Vec::new());
    for line in lines.lines().filter(|line| !line.is_empty()).map(normalized) {
        let (change, row) = match line.strip_prefix(r#"{"$op":""#) {
            Some(rest) => (&rest[..2], format!("{{{}", &rest[4..])),
            None => ("+I", line.clone()),
        };
        changes.push(format!("{change} {row}"));
        if change.starts_with('+') {
            rows.push(row);
        } else {
            rows.swap_remove(rows.iter().position(|other| *other == row)?);
        }
    }
    let mut lines = if keeps_changes { changes } else { rows };
    lines.sort();
    Some(lines)
}
