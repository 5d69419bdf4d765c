//! Settings, queries and inserts.

use insta::assert_snapshot;
use regex::Regex;

use super::mock::Mock;
use crate::servers::{wait_until, without_places};
use crate::support::Running;

fn numbers(count: usize) -> String {
    (1..=count).map(|n| format!("{{\"n\":{n}}}\n")).collect()
}

fn without_names(text: &str) -> String {
    Regex::new(r"udfkit-[-\w]+").unwrap().replace_all(text, "NAME").into_owned()
}

fn phases(mock: &Mock, start: &str) -> Vec<String> {
    mock.statements.started(start).iter().map(|statement| statement.phase()).collect()
}

#[test]
fn what_set_and_use_say_travels_with_each_statement() {
    let mock = Mock::new();
    let script = "SELECT 1;
        SET 'table.local-time-zone' = 'Asia/Tokyo'; SET 'table.exec.state.ttl' = '1 h'; USE prod.`a b`;
        SET 'execution.runtime-mode' = 'batch'; SET 'parallelism.default' = '2'; SET 'client.statement-name' = 'second';
        SELECT 2;
        RESET 'sql.state-ttl'; SET 'execution.runtime-mode' = 'streaming'; USE CATALOG examples;
        SELECT 3;
        RESET; USE default_catalog.default_database;
        SELECT 4;";
    let outcome = mock.run(script, &[]);
    let sent = mock
        .statements
        .started("")
        .into_iter()
        .map(|sent| format!("{} {}\n", sent.name, sent.spec["properties"]));
    assert_snapshot!(without_names(&String::from_iter(sent)) + &outcome.stderr, @r#"
    NAME {"sql.current-catalog":"env-mock","sql.current-database":"cluster_0","sql.local-time-zone":"UTC"}
    second {"sql.current-catalog":"prod","sql.current-database":"a b","sql.local-time-zone":"Asia/Tokyo","sql.snapshot.mode":"now","sql.state-ttl":"1 h"}
    NAME {"sql.current-catalog":"examples","sql.current-database":"marketplace","sql.local-time-zone":"Asia/Tokyo"}
    NAME {"sql.current-catalog":"env-mock","sql.current-database":"cluster_0","sql.local-time-zone":"UTC"}
    warning: udfkit: <stdin>:3: 'parallelism.default' has no effect on Confluent Cloud
    "#);
    assert_eq!(outcome.success(), numbers(5).repeat(4));
}

#[test]
fn only_a_topic_that_the_script_has_filled_is_given_an_end() {
    let mock = Mock::new();
    let script =
        "CREATE TABLE filled (n INT); CREATE TABLE live (n INT); CREATE TABLE copy (n INT);
        CREATE VIEW either AS SELECT filled.n FROM filled, live;
        INSERT INTO filled VALUES (1);
        INSERT INTO copy SELECT n FROM filled;
        SELECT n FROM copy;
        SELECT n FROM either;
        INSERT INTO copy SELECT n FROM live;
        SELECT n FROM copy;
        SET 'sql.tables.scan.bounded.mode' = 'unbounded';
        SELECT n FROM filled;";
    mock.run(script, &[]).success();
    let sent = mock.statements.started("").into_iter().skip(4);
    let ends = sent.map(|sent| {
        format!("{}: {}\n", sent.sql(), sent.spec["properties"]["sql.tables.scan.bounded.mode"])
    });
    assert_snapshot!(String::from_iter(ends), @r#"
    INSERT INTO filled VALUES (1): null
    INSERT INTO copy SELECT n FROM filled: "latest-offset"
    SELECT n FROM copy: "latest-offset"
    SELECT n FROM either: null
    INSERT INTO copy SELECT n FROM live: null
    SELECT n FROM copy: null
    SELECT n FROM filled: "unbounded"
    "#);
}

#[test]
fn a_query_is_deleted_however_it_ends() {
    let mock = Mock::new();
    assert_eq!(
        mock.run("SELECT n FROM t; SELECT n FROM endless LIMIT 4", &[]).success(),
        numbers(5) + &numbers(4)
    );
    assert_eq!(mock.run("SELECT n FROM endless", &["--max-rows=2"]).success(), numbers(2));

    let mut running = Running::of(&mut mock.runner(), "SELECT n FROM endless");
    assert_eq!(running.line(), "{\"n\":1}");
    running.interrupt().success();

    let pending = Running::of(&mut mock.runner(), "SELECT n FROM waiting");
    wait_until("the query is pending", || phases(&mock, "SELECT n FROM waiting") == ["PENDING"]);
    assert_eq!(pending.signal("TERM").status, None);
    assert_eq!(phases(&mock, ""), ["DELETED"; 5]);
}

#[test]
fn the_upserts_of_a_bounded_query_become_its_final_rows() {
    assert_eq!(Mock::new().run("SELECT * FROM upserts", &[]).success(), "{\"n\":1,\"v\":2}\n");
}

#[test]
fn a_failure_says_where_and_why() {
    let mock = Mock::new();
    let scripts = [
        "SELECT n FROM unknown",
        "SELECT n FROM doomed",
        "INSERT INTO t SELECT n FROM doomed;\nSELECT n FROM endless",
    ];
    assert_snapshot!(without_names(
        &scripts
            .map(|script| mock.run(script, &[]).failure())
            .map(|message| {
                // An insert may fail before its start is seen.
                message[message.find("error").unwrap()..].to_owned()
            })
            .concat()
    ));
}

#[test]
fn a_query_that_someone_stops_has_not_given_all_its_rows() {
    let mock = Mock::new();
    let mut running = Running::of(&mut mock.runner(), "SELECT n FROM endless");
    running.line();
    mock.statements.started("SELECT")[0].end("STOPPED", "");
    assert_eq!(running.error_line(), "error: the statement was stopped");
}

#[test]
fn an_unbounded_insert_outlives_the_run_and_is_not_started_twice() {
    let (mock, script) = (Mock::new(), "INSERT INTO t SELECT n FROM endless");
    let mut running = Running::of(&mut mock.runner(), script);
    assert_eq!(without_names(running.error_line().trim()), "Submitted statement NAME");
    let outcome = running.interrupt();
    assert_snapshot!(without_names(&outcome.stderr), @r"     Running statement NAME, until: confluent flink statement delete NAME --cloud aws --region north-1 --environment env-mock");
    outcome.success();

    let again = mock.run(script, &["--detach"]);
    assert!(again.stderr.contains("an earlier run has started this"), "{}", again.stderr);
    again.success();
    assert_eq!(phases(&mock, ""), ["RUNNING"]);

    mock.statements.started("")[0].end("FAILED", "");
    mock.run(script, &["--detach"]).success();
    assert_eq!(phases(&mock, ""), ["DELETED", "RUNNING"]);

    mock.statements.started("")[1].end("STOPPED", "");
    assert!(mock.run(script, &["--detach"]).failure().contains("statement resume"));
}

#[test]
fn a_bounded_insert_finishes_before_the_next_statement_in_each_run() {
    let mock = Mock::new();
    let script = "BEGIN STATEMENT SET; INSERT INTO t VALUES (1); INSERT INTO u VALUES (2); END; SELECT n FROM t";
    for _ in 0..2 {
        assert_eq!(
            without_names(&mock.run(script, &[]).stderr),
            "   Submitted statement NAME\n    Finished statement NAME\n"
        );
    }
    assert_eq!(mock.statements.started("EXECUTE STATEMENT SET BEGIN").len(), 2);
}

#[test]
fn in_a_snapshot_even_a_table_made_of_an_inferred_one_is_waited_for() {
    let script = "SET 'sql.snapshot.mode' = 'now'; CREATE TABLE t AS SELECT n FROM inferred";
    let said = Mock::new().run(script, &["--detach"]).stderr;
    assert_eq!(without_names(&said), "   Submitted statement NAME\n    Finished statement NAME\n");
}

#[test]
fn a_table_of_an_earlier_run_stays_only_if_it_is_the_same() {
    let (mock, first, second) =
        (Mock::new(), "CREATE TABLE t (n INT);", "CREATE TABLE t (s STRING);");
    mock.run(first, &[]).success();
    let words = |script: &str| without_places(&mock.run(script, &[]).stderr);
    let scripts = [
        first,
        second,
        &format!("DROP TABLE IF EXISTS t; {second}"),
        first,
        "DROP TABLE t; SET 'client.statement-name' = 'own'; CREATE TABLE t (n INT)",
        first,
    ];
    assert_snapshot!(scripts.map(words).join("--\n"), @r"
    warning: udfkit: <stdin>:1: an earlier run has created this, and it stays as it is, with any rows that it has
    --
    error: the table `t` already exists, and an earlier run gave it another definition or other settings
    = help: add IF NOT EXISTS to keep it, or put DROP TABLE IF EXISTS `t` in front to make it anew
    --
    --
    error: the table `t` already exists, and an earlier run gave it another definition or other settings
    = help: add IF NOT EXISTS to keep it, or put DROP TABLE IF EXISTS `t` in front to make it anew
    --
    --
    error: the table `t` already exists, and an earlier run gave it another definition or other settings
    = help: add IF NOT EXISTS to keep it, or put DROP TABLE IF EXISTS `t` in front to make it anew
    ");
}

#[test]
fn confluents_own_dry_run_drops_nothing_and_gives_no_rows() {
    let mock = Mock::new();
    mock.run(&super::create_function("f", "old"), &[]).success();
    let script = format!(
        "SET 'sql.dry-run' = 'true'; {} SELECT n FROM endless",
        super::create_function("f", "new")
    );
    assert_eq!(mock.run(&script, &["--replace"]).success(), "");
    assert!(mock.statements.started("DROP").is_empty());
}
