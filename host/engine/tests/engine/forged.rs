//! What a query makes of an artifact that breaks the contract.

use std::fs;

use test_support::forgery::{Forgery, chunk};

use crate::support::{Format, Outcome, run};

/// Registers the artifact as `f`, and runs `sql`.
fn run_with(forgery: &Forgery, sql: &str) -> Outcome {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, wat::parse_str(forgery.to_wat()).unwrap()).unwrap();
    let path = file.path().display().to_string();
    let outcome = run(&format!("CREATE FUNCTION f AS 'f' USING JAR '{path}'; {sql}"), Format::Csv);
    Outcome { error: outcome.error.map(|error| error.replace(&path, "f.wasm")), ..outcome }
}

fn literal(words: &str) -> String {
    format!("x'{}'", String::from_iter(chunk(words).iter().map(|byte| format!("{byte:02x}"))))
}

#[test]
fn an_artifact_that_cannot_be_trusted_is_refused_at_create_function() {
    let forgery = Forgery { imports: r#"(import "run-shell" (func))"#, ..Forgery::default() };
    let message = run_with(&forgery, "").failure();
    assert!(message.starts_with("error: cannot load f.wasm: it imports `run-shell`"), "{message}");
}

#[test]
fn a_forged_chunk_is_an_error_that_names_the_function() {
    let sql = format!("SELECT f({});", literal("1 2 00 7 8 0"));
    let message = run_with(&Forgery::default(), &sql).failure();
    let expected = "error: the function f failed: it returned an invalid result";
    assert!(message.starts_with(expected), "{message}");
}

#[test]
fn a_failed_row_is_null_whatever_value_came_with_it() {
    let chunk = literal("1 1 00 7 1 0 1 21");
    let sql = format!("SET 'udfkit.on-error' = 'null'; SELECT f({chunk}) AS v, 1 AS w;");
    assert_eq!(run_with(&Forgery::default(), &sql).success(), "v,w\n,1\n");
}

#[test]
fn a_result_outside_the_guests_memory_is_that_rows_error() {
    let forgery = Forgery {
        call: "(return (call $list (i32.const 0x3ffff0) (i32.const -1)))",
        ..Forgery::default()
    };
    let message = run_with(&forgery, "SELECT f(x'00');").failure();
    assert!(message.contains("it crashed") && message.contains("f(value => x'00')"), "{message}");
}
