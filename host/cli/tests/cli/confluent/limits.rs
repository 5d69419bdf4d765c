//! The checks that come before any upload.

use std::fs::{self, File};

use insta::assert_snapshot;
use serde_json::{Value, json};
use test_support::forgery::{self, Forgery, plain};
use test_support::scripts::{create_functions, create_kinds};

use super::create_function;
use super::mock::Mock;
use crate::examples::example;
use crate::servers::{has_jdk, without_places};
use crate::support::Outcome;

/// With no account. It must send nothing.
fn dry_run(script: &str) -> Outcome {
    let mock = Mock::new();
    let outcome = Outcome::with_input(mock.without_account().arg("--dry-run"), script.as_bytes());
    assert!(mock.api.requests("").is_empty());
    outcome
}

#[test]
fn every_breach_is_reported_with_its_place_and_nothing_is_sent() {
    let script = "CREATE FUNCTION f AS 'a.F' USING JAR 'confluent-artifact://cfa-java';
CREATE TEMPORARY SYSTEM FUNCTION g AS 'a.G' USING JAR 'confluent-artifact://cfa-java';
CREATE OR REPLACE FUNCTION f AS 'a.F' USING JAR 'f.jar';
CREATE FUNCTION h AS 'a.H' USING JAR 'a.jar', JAR 'b.jar';
CREATE DATABASE d;
CREATE TABLE k (n INT) WITH ('connector' = 'kafka', 'topic' = 'k', 'properties.sasl.password' = 'hunter2');
CREATE TABLE t (n INT, p AS PROCTIME()) WITH ('value.format' = 'csv', 'topic' = 't');
ALTER TABLE t ADD (m INT, twice AS 2 * n);
SELECT * FROM t /*+ OPTIONS('properties.group.id' = 'g') */;
SELECT COUNT(*) FROM t GROUP BY TUMBLE($rowtime, INTERVAL '1' DAY);
SELECT * FROM t MATCH_RECOGNIZE (PATTERN (A) WITHIN INTERVAL '1' DAY DEFINE A AS f(n));
SET 'udfkit.on-error' = 'null';
SET 'pipeline.global-job-parameters' = 'rate:2';
SET 'table.exec.sink.not-null-enforcer' = 'DROP';
SET 'client.statement-name' = 'Upper';
SET 'table.local-time-zone' = 'Mars';
SET a = b;";
    let (message, mock) = (dry_run(script).failure(), Mock::new());
    assert_eq!(mock.run(script, &[]).failure(), message);
    assert!(mock.api.requests("").is_empty());
    assert_snapshot!(message);
}

#[test]
fn functions_count_once_and_through_views_and_computed_columns() {
    let definitions = String::from_iter((0..11).map(|n| create_function(&format!("f{n}"), "any")))
        + "CREATE TABLE t (n INT, c AS f0(n));
           CREATE VIEW v AS SELECT f1(f2(f3(c))) AS n, $rowtime AS ts FROM t;
           CREATE VIEW w AS SELECT F4(n) AS n FROM TABLE(TUMBLE(TABLE v, DESCRIPTOR(ts), INTERVAL '1' DAY));
           CREATE VIEW other AS SELECT f10(1) AS n;";
    let query = "SELECT f5(f6(f7(f8(f9(f9(w.n)))))), other FROM db.w";
    dry_run(&format!("{definitions} {query}")).success();
    assert_snapshot!(without_places(&dry_run(&format!("{definitions} {query}, other")).failure()), @r"
    error: the statement calls 11 user-defined functions, and Confluent Cloud allows 10
    = note: it calls f0, f1, f10, f2, f3, f4, f5, f6, f7, f8, f9
    = help: move calls into another statement, which writes its rows to a table
    ");
}

#[test]
fn a_statement_a_jar_and_the_number_of_jars_have_a_limit() {
    let query = |length: usize| format!("SELECT '{}'", "é".repeat(length - 9));
    dry_run(&query(131_072)).success();
    let large = tempfile::Builder::new().suffix(".jar").tempfile().unwrap();
    File::set_len(large.as_file(), 100_000_001).unwrap();
    let script =
        format!("CREATE FUNCTION large AS 'a.F' USING JAR '{}';\n", large.path().display())
            + &String::from_iter(
                (0..100).map(|n| create_function(&format!("f{n}"), &n.to_string())),
            )
            + &query(131_073);
    assert_snapshot!(without_places(&dry_run(&script).failure()), @r"
    error: the JAR has 100000001 bytes, and Confluent Cloud takes 100 MB
    = help: spread its functions over several artifacts
    error: this is one artifact more than the 100 that an environment may have in a region
    = help: put more functions in each artifact
    error: the statement has 131073 characters, and Confluent Cloud takes 131072
    = help: split it, or move a part into a view
    error: the script has 3 errors, and nothing was sent
    ");
}

#[test]
fn a_function_with_overloads_takes_no_named_arguments() {
    if has_jdk() {
        let script = create_functions(&["pad", "kind_of"])
            + "SELECT kind_of(pad(text => 'a'));\nSELECT kind_of(_value => 1);";
        assert_snapshot!(without_places(&dry_run(&script).failure()), @r"
        warning: udfkit: <stdin>:1: the script names arguments of `pad`, so the cluster may give its default in place of a NULL: pass them by position to avoid that
        error: on Confluent Cloud, `kind_of` takes no named arguments, since it has overloads
        = help: give the arguments in their order
        ");
    }
}

#[test]
fn a_function_that_needs_native_code_or_custom_type_inference_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("forged.wasm");
    let overload = |name, ty: Value| forgery::function(name, "scalar", &ty, &ty);
    let cents = json!({ "kind": "DECIMAL", "precision": 10, "scale": 2, "nullable": true });
    let functions = [
        overload("mixed", cents),
        overload("mixed", plain("DOUBLE")),
        overload("single", plain("INT")),
    ];
    fs::write(&path, wat::parse_str(Forgery::of(&functions).to_wat()).unwrap()).unwrap();
    let create =
        |name| format!("CREATE FUNCTION {name} AS '{name}' USING JAR '{}';", path.display());
    assert_snapshot!(without_places(&dry_run(&(create("mixed") + &create("single"))).failure()), @r"
    error: the overloads of `mixed` need custom type inference, which Confluent Cloud refuses: give them one result type, or names of their own
    error: the artifact needs native code, which Confluent Cloud refuses: it cannot be translated to Java: it is a component that the Rust SDK did not make
    error: the script has 2 errors, and nothing was sent
    ");
}

#[test]
fn a_dry_run_passes_the_examples_and_says_what_it_cannot_check() {
    if has_jdk() {
        for name in ["emails.sql", "marketplace.sql"] {
            let outcome = dry_run(&example(name));
            assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
            outcome.success();
        }
    }
    let script = "USE prod.cluster_0; CREATE TABLE t (n INT); SELECT n FROM prod.cluster_0.t; SELECT * FROM inferred;
        CREATE CONNECTION c WITH ('type' = 'openai', 'token' = 'hunter2');";
    let outcome = dry_run(script);
    assert!(!outcome.stderr.contains("hunter2"), "{}", outcome.stderr);
    assert_snapshot!(without_places(&outcome.stderr), @r"
    warning: only Confluent Cloud can check this: there is no table or view `inferred`
    = help: the tables and views are: t
    warning: only Confluent Cloud can check this: a connection of the type 'openai' is not supported in the embedded engine
    = help: a function calls services of the type 'REST'
    ");
    outcome.success();
}

#[test]
fn an_aggregate_is_refused_and_the_other_kinds_pass() {
    if !has_jdk() {
        return;
    }
    assert_snapshot!(without_places(&dry_run(&create_kinds(&["tally"])).failure()), @"error: `tally` is an aggregate function, which Confluent Cloud refuses: a process function can keep a total for each key");
    dry_run(&create_kinds(&["scripted", "prefixed", "notify"])).success();
}
