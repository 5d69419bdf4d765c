//! `udfkit shell` and other behaviour on a terminal, in a real pseudo-terminal.

#![cfg(unix)]

use std::path::Path;

use rexpect::session::{PtySession, spawn_command};
use test_support::artifacts::TEST_UDFS;
use test_support::forgery::Forgery;

use crate::new_crate::Project;
use crate::support::udfkit;

const PROMPT: &str = "udfkit> ";

fn terminal(arguments: &[&str], home: &Path, has_colour: bool) -> PtySession {
    let mut command = udfkit();
    command
        .args(arguments)
        .env("UDFKIT_HOME", home)
        .env("TERM", "xterm")
        .env("TEST_UDFS", &*TEST_UDFS);
    if has_colour {
        command.env_remove("NO_COLOR");
    }
    spawn_command(command, Some(120_000)).unwrap()
}

pub fn shell(home: &Path) -> PtySession {
    let mut shell = terminal(&["shell", "--format", "json"], home, false);
    shell.exp_string(PROMPT).unwrap();
    shell
}

/// Types keys and Enter, and waits for the answer and then the prompt.
pub fn enter(shell: &mut PtySession, keys: &str, answer: &str) {
    shell.send_line(keys).unwrap();
    shell.exp_string("\n").unwrap();
    shell.exp_string(answer).unwrap();
    shell.exp_string(PROMPT).unwrap();
}

#[test]
fn a_statement_spans_lines_and_is_one_entry_of_the_history() {
    let home = tempfile::tempdir().unwrap();
    let mut first = shell(home.path());
    first.send_line("SELECT 'a;' AS x, -- not yet;").unwrap();
    first.exp_string("-> ").unwrap();
    enter(&mut first, "2 AS y;", r#"{"x":"a;","y":2}"#);
    first.send_control('d').unwrap();
    first.exp_eof().unwrap();

    let up_arrow = "\x1b[A";
    enter(&mut shell(home.path()), up_arrow, r#"{"x":"a;","y":2}"#);
}

#[test]
fn tab_completes_tables_and_functions_and_an_error_keeps_the_shell() {
    let home = tempfile::tempdir().unwrap();
    let mut shell = shell(home.path());
    enter(&mut shell, "CREATE FUNCTION answer AS 'answer' USING JAR '${TEST_UDFS}';", "");
    enter(&mut shell, "CREATE VIEW `raw-orders` AS SELECT 1 AS n;", "");
    enter(&mut shell, "SELECT nothing;", "there is no column `nothing`");
    enter(&mut shell, "SELECT ans\t() + n AS x FROM raw\t;", r#"{"x":43}"#);
}

#[test]
fn tab_completes_qualified_names_and_paths() {
    let home = tempfile::tempdir().unwrap();
    std::fs::write(
        home.path().join("it's shared.sql"),
        "CREATE VIEW `my-view` AS SELECT CAST(ROW(7) AS ROW<seven INT>) AS nested;",
    )
    .unwrap();
    let mut shell = shell(home.path());
    enter(&mut shell, &format!("INCLUDE '{}/it\t';", home.path().display()), "");
    enter(&mut shell, "SELECT v.nes\t.sev\t FROM default_cat\t.def\t.`my\t v;", r#"{"seven":7}"#);
    enter(&mut shell, "SELECT `my-view`.nes\t.sev\t FROM `my-view`;", r#"{"seven":7}"#);
    enter(&mut shell, "DESCRIBE exam\t.mar\t.cli\t;", "click_id");
}

#[test]
fn help_lists_the_statements_and_set_the_settings() {
    let home = tempfile::tempdir().unwrap();
    let mut shell = shell(home.path());
    enter(&mut shell, "help", "INCLUDE 'file.sql'");
    enter(&mut shell, "SET 'a' = 'b'; SET;", r#"{"key":"a","value":"b"}"#);
}

#[test]
fn ctrl_c_cancels_endless_functions_and_frees_their_threads() {
    let home = tempfile::tempdir().unwrap();
    let mut shell = shell(home.path());
    enter(&mut shell, "CREATE FUNCTION spin AS 'spin' USING JAR '${TEST_UDFS}';", "");
    for _ in 0..=std::thread::available_parallelism().unwrap().get() {
        shell.send_line("SELECT spin(1);").unwrap();
        shell.exp_string("spinning").unwrap();
        shell.send_control('c').unwrap();
        shell.exp_string("Cancelled").unwrap();
        shell.exp_string(PROMPT).unwrap();
    }
    enter(&mut shell, "SELECT 1 + 1 AS x;", r#"{"x":2}"#);
}

#[test]
fn the_next_query_uses_a_rebuilt_artifact() {
    let project = Project::new("rebuilt-udfs");
    let artifact = project.udfkit(&["build"]).success();
    let mut shell = shell(&project.folder);
    enter(
        &mut shell,
        &format!("CREATE FUNCTION f AS 'MaskEmail' USING JAR '{}';", artifact.trim_end()),
        "",
    );
    enter(&mut shell, "SELECT f('ada@x');", "a***@x");
    project.edit("src/lib.rs", "{first}***", "{first}###");
    project.udfkit(&["build"]).success();
    enter(&mut shell, "SELECT f('ada@x');", "a###@x");
}

#[test]
fn a_long_silent_run_shows_progress() {
    let home = tempfile::tempdir().unwrap();
    let script = home.path().join("unbounded.sql");
    let sql = "CREATE TABLE s (n INT) WITH ('connector' = 'faker', 'fields.n.expression' = '1'); CREATE TABLE b WITH ('connector' = 'blackhole') AS SELECT * FROM s;";
    std::fs::write(&script, sql).unwrap();
    let mut run = terminal(&["run", script.to_str().unwrap()], home.path(), false);
    run.exp_regex(r"[1-9][0-9,]* rows read in \d+ s").unwrap();
    run.send_control('c').unwrap();
    run.exp_eof().unwrap();
}

#[test]
fn no_color_turns_colours_off() {
    let home = tempfile::tempdir().unwrap();
    let has_escapes = |has_colour| {
        terminal(&["run", "absent.sql"], home.path(), has_colour)
            .exp_eof()
            .unwrap()
            .contains('\x1b')
    };
    assert_eq!([true, false].map(has_escapes), [true, false]);
}

#[test]
fn ctrl_c_cancels_an_artifact_that_hangs_as_it_starts() {
    let home = tempfile::tempdir().unwrap();
    let path = home.path().join("hangs.wasm");
    let forgery = Forgery { start: "(loop $again (br $again))", ..Forgery::default() };
    std::fs::write(&path, wat::parse_str(forgery.to_wat()).unwrap()).unwrap();
    let mut shell = shell(home.path());
    enter(&mut shell, "SET 'udfkit.limit.time' = '1 h';", "");
    shell.send_line(&format!("CREATE FUNCTION f AS 'f' USING JAR '{}';", path.display())).unwrap();
    shell.exp_string("rows read").unwrap();
    shell.send_control('c').unwrap();
    shell.exp_string("Cancelled").unwrap();
}

#[test]
fn no_format_passes_control_characters_to_a_terminal() {
    let home = tempfile::tempdir().unwrap();
    let script = home.path().join("escapes.sql");
    let sql = r"CREATE VIEW v AS SELECT U&'a\001B[2Jb\009Bc' AS x; SELECT * FROM v;
                CREATE TABLE p WITH ('connector' = 'print') AS SELECT * FROM v;";
    std::fs::write(&script, sql).unwrap();
    for format in ["table", "json", "csv"] {
        let arguments = ["run", script.to_str().unwrap(), "--format", format];
        let shown = terminal(&arguments, home.path(), false).exp_eof().unwrap();
        assert_eq!(shown.matches("[2Jb").count(), 2, "{shown}");
        assert!(!shown.contains("a\x1b") && !shown.contains('\u{9b}'), "{shown:?}");
    }
}
