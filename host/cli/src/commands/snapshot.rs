//! Snapshots in insta's format, with its `.snap.new` files for `cargo insta review`.

use std::io::{self, Write};
use std::path::Path;
use std::{fs, path};

use annotate_snippets::renderer::{AnsiColor, Style};
use anyhow::{Context, Result};
use similar::TextDiff;
use udfkit_engine::read_text;

use super::transcript::Transcript;
use udfkit_sql::diagnostics::escape_line;

/// Each but the first comes with a diff from the old snapshot.
pub enum Verdict {
    Same,
    Accepted(String),
    New(String),
    Changed(String),
}

pub fn check(script: &Path, result: &Transcript, accept: bool) -> Result<Verdict> {
    let folder = script.with_file_name("snapshots");
    let path = folder.join(script.file_name().unwrap_or_default()).with_extension("snap");
    let pending = path.with_extension("snap.new");
    let stored = match fs::File::open(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        file => Some(read_text(&path.display().to_string(), file)?),
    };
    let (old, new) = (stored.as_deref().map(body), normalized(&result.text));
    _ = fs::remove_file(&pending);
    if old.as_ref().is_some_and(|old| result.matches(old)) {
        return Ok(Verdict::Same);
    }

    let target = if accept { &path } else { &pending };
    let source =
        serde_json::to_string(&script.to_string_lossy().replace(path::MAIN_SEPARATOR, "/"))?;
    fs::create_dir_all(&folder)
        .and_then(|()| fs::write(target, format!("---\nsource: {source}\n---\n{new}")))
        .with_context(|| format!("cannot write {}", target.display()))?;
    let diff = TextDiff::from_lines(old.as_deref().unwrap_or_default(), &new)
        .unified_diff()
        .context_radius(6)
        .header("snapshot", "result")
        .to_string();
    Ok(match old {
        _ if accept => Verdict::Accepted(diff),
        None => Verdict::New(diff),
        Some(_) => Verdict::Changed(diff),
    })
}

fn body(snapshot: &str) -> String {
    let after_header = snapshot.strip_prefix("---\n").and_then(|rest| rest.split_once("\n---\n"));
    normalized(after_header.map_or(snapshot, |(_, body)| body))
}

/// insta trims the ends of a snapshot when it accepts one.
fn normalized(text: &str) -> String {
    format!("{}\n", text.trim())
}

pub fn print_diff(diff: &str) {
    let mut stdout = anstream::stdout().lock();
    for line in diff.lines() {
        let style = match line.as_bytes().first() {
            Some(b'+') => AnsiColor::Green.on_default(),
            Some(b'-') => AnsiColor::Red.on_default(),
            _ => Style::new(),
        };
        _ = writeln!(stdout, "    {style}{}{style:#}", escape_line(line));
    }
}
