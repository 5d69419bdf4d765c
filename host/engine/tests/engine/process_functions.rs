//! Process functions: what Flink's recorded answers cannot show.

use insta::assert_snapshot;
use test_support::scripts::{COMMANDS, create_kinds};

use crate::support::{AS_CHANGES, Format, Outcome, error, run, run_seeded};

const CALL: &str = "scripted(input => TABLE commands PARTITION BY k, on_time => DESCRIPTOR(t))";

/// Each row is an operation and its number, a second after the row before.
fn scripted(settings: &str, rows: &[(&str, i64)]) -> Outcome {
    let rows = (1..).zip(rows).map(|(second, (op, n))| format!("(1, '{op}', {n}, {second})"));
    let script = format!(
        "{}{settings} CREATE TABLE commands ({COMMANDS}); INSERT INTO commands VALUES {};
        SELECT event, total FROM {CALL}",
        create_kinds(&["scripted"]),
        Vec::from_iter(rows).join(", ")
    );
    run(&script, Format::Csv)
}

#[track_caller]
fn events(settings: &str, rows: &[(&str, i64)]) -> String {
    Vec::from_iter(scripted(settings, rows).success().lines().skip(1)).join(" | ")
}

#[test]
fn a_timer_can_be_moved_cleared_and_set_by_another() {
    assert_snapshot!(events("", &[("set a", 1), ("set a", 9), ("set b", 2)]), @"set a,1 | set a,10 | set b,12 | timer b,1012 | timer a,2012");
    assert_snapshot!(events("", &[("set a", 5), ("set b", 5), ("clear a", 0)]), @"set a,5 | set b,10 | clear a,10 | timer b,1010");
    assert_snapshot!(events("", &[("set a", 5), ("set b", 5), ("clear", 0)]), @"set a,5 | set b,10 | clear,10");
    assert_snapshot!(events("", &[("set twice", 5), ("forget", 1)]), @"set twice,5 | forget,6 | timer twice,1000 | timer again,2000");
}

#[test]
fn a_call_that_fails_changes_neither_state_nor_timers() {
    let tolerant = "SET 'udfkit.on-error' = 'null'; SET 'udfkit.limit.time' = '1 s';
        SET 'udfkit.limit.key-state' = '1 kb';";
    let rows =
        [("set bad", 1), ("fail", -1), ("fail", -2), ("fail", -3), ("grow", 2000), ("show", 1)];
    assert_eq!(events(tolerant, &rows), "set bad,1 | show,2");
}

#[test]
fn a_failure_names_its_row_or_its_timer() {
    let limited = "SET 'udfkit.limit.key-state' = '1 kb';";
    let failures = [("fail", -1), ("set bad", 1), ("grow", 2000), ("set ever", 1)];
    assert_snapshot!(failures.map(|row| scripted(limited, &[row]).failure()).join("\n"));
}

#[test]
fn state_expires_after_the_functions_own_ttl() {
    let counts = |rate: u32| {
        let script = format!(
            "{}{AS_CHANGES} CREATE TABLE s (v BIGINT, k AS 1) WITH ('connector' = 'datagen',
               'rows-per-second' = '{rate}', 'fields.v.kind' = 'sequence', 'fields.v.start' = '1', 'fields.v.end' = '7');
             CREATE VIEW with_gap AS SELECT * FROM s WHERE v IN (1, 2, 7);
             SELECT `EXPR$0` FROM forgetful(TABLE with_gap PARTITION BY k)",
            create_kinds(&["forgetful"])
        );
        run_seeded(&script, Format::Text).success().replace('\n', " ")
    };
    assert_eq!(counts(10), "1 2 3 ");
    assert_eq!(counts(2), "1 2 1 ");
}

#[test]
fn a_wrong_call_says_what_to_write() {
    let calls = [
        "scripted(TABLE commands PARTITION BY k)",
        "scripted(input => TABLE commands, on_time => DESCRIPTOR(t))",
        "scripted(input => TABLE commands PARTITION BY k, on_time => DESCRIPTOR(n))",
        "scripted(input => TABLE commands PARTITION BY k ORDER BY t, on_time => DESCRIPTOR(t))",
        "scripted(input => 1)",
        "forgetful(TABLE commands PARTITION BY k)",
        "commands WHERE forgetful(n) > 0",
    ];
    let set_up = create_kinds(&["scripted", "forgetful"]);
    let refusal =
        |call| error(&format!("{set_up} CREATE TABLE commands ({COMMANDS}); SELECT * FROM {call}"));
    assert_snapshot!(calls.map(refusal).join("\n"));
}
