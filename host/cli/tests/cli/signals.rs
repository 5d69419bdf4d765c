//! The ways in which a run over unbounded input ends: Ctrl-C, and a closed pipe.

use std::fs;

use test_support::files::{Folder, is_visible};
use test_support::scripts::{create_functions, stream};

use crate::servers::wait_until;
use crate::support::Running;

#[test]
fn a_slow_stream_shows_its_rows_through_a_filter_and_ctrl_c_closes_the_table() {
    let mut run = Running::start(&(stream(2) + "SELECT k FROM s WHERE v >= 0;"), &[]);
    let [border, header, _, row] = [(); 4].map(|()| run.line());
    assert!(
        header.contains(" k |") && !header.contains("op") && row.len() == border.len(),
        "{header}\n{row}"
    );
    let outcome = run.interrupt();
    assert_eq!(outcome.stderr, "");
    assert!(outcome.success().ends_with(&format!("{border}\n")));
}

#[test]
fn a_closed_pipe_ends_a_query_and_a_printing_insert() {
    for statement in
        ["SELECT * FROM s;", "CREATE TABLE p WITH ('connector' = 'print') AS SELECT * FROM s;"]
    {
        let mut run = Running::start(&(stream(100) + statement), &["--format", "json"]);
        run.line();
        let outcome = run.close_pipe();
        assert_eq!((outcome.status, &*outcome.stderr), (Some(0), ""));
    }
}

#[test]
fn ctrl_c_ends_a_function_that_never_returns() {
    let mut run = Running::start(&(create_functions(&["spin"]) + "SELECT spin(1);"), &[]);
    assert_eq!(run.error_line(), "info: spin: spinning");
    assert_eq!(run.interrupt().success(), "");
}

#[test]
fn the_count_is_printed_when_ctrl_c_ends_an_insert() {
    let script = create_functions(&["parse_int"])
        + "SET 'udfkit.on-error' = 'null';
           CREATE TABLE s (x STRING) WITH ('connector' = 'faker', 'rows-per-second' = '50', 'fields.x.expression' = 'x');
           CREATE TABLE p WITH ('connector' = 'print') AS SELECT parse_int(x) AS n FROM s;";
    let mut running = Running::start(&script, &[]);
    assert_eq!(running.line(), "+I[null]");
    assert!(running.interrupt().stderr.contains("of parse_int failed"));
}

#[test]
fn an_unbounded_insert_rolls_an_idle_file_and_keeps_its_rows_at_ctrl_c() {
    let insert = "CREATE TABLE s (n BIGINT) WITH ('connector' = 'datagen', 'rows-per-second' = '1',
        'fields.n.min' = '7', 'fields.n.max' = '7'); INSERT INTO t SELECT n FROM s;";
    let idle = ", 'sink.rolling-policy.inactivity-interval' = '20 ms', 'sink.rolling-policy.check-interval' = '20 ms'";
    for options in [idle, ""] {
        let folder = Folder::default();
        let running = Running::start(&(folder.table("(n BIGINT)", "csv", options) + insert), &[]);
        wait_until("a file has rows", || {
            folder.paths().iter().any(|path| {
                is_visible(path) != options.is_empty()
                    && fs::read(path).is_ok_and(|b| !b.is_empty())
            })
        });
        running.interrupt().success();
        let files = folder.files();
        assert!(!files.is_empty() && files.iter().all(|file| file.ends_with("7\n")), "{files:?}");
    }
}
