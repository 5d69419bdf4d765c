//! The start and the end of a server, its crates, and what it keeps on disk.

use std::fs;

use serde_json::{Value, json};
use test_support::artifacts::JSON_UDFS;
use test_support::scripts::stream;

use super::served::{Served, serve};
use crate::new_crate::{Project, in_folder};
use crate::servers::{empty_folder, new_port, wait_until};
use crate::support::Outcome;

#[test]
fn only_the_url_is_printed_and_a_signal_ends_it_cleanly() {
    let server = Served::with(
        &(stream(100) + "CREATE TABLE p WITH ('connector' = 'print') AS SELECT * FROM s;"),
    );
    let printed =
        |it: &Value| it["logs"][0]["message"].as_str().is_some_and(|line| line.starts_with("+I["));
    server.page().until("api/statements/2", printed);
    assert_eq!(server.process.signal("TERM").success(), "");
}

#[test]
fn sessions_start_where_the_init_script_has_ended() {
    let server = Served::with(
        "CREATE DATABASE shop; USE shop; CREATE TEMPORARY VIEW v AS SELECT 1; SET 'a' = 'b';",
    );
    let session = server.session();
    assert_eq!(
        [session.rows("SELECT * FROM v"), session.rows("SET")],
        [json!([[1]]), json!([["a", "b"]])]
    );
}

#[test]
fn a_server_that_cannot_start_says_why() {
    let taken = Served::start();
    let port = taken.address().replace("127.0.0.1:", "--port=");
    let failure = |arguments: &[&str], script: &str| {
        Outcome::with_input(&mut serve(arguments), script.as_bytes()).failure()
    };
    assert!(failure(&[&port], "").contains("cannot listen on port"));
    assert!(failure(&["no-such-folder"], "").contains("no-such-folder is not a folder"));
    let in_script = failure(&["--port=0", "--init=/dev/stdin"], "SELECT 1;\nSELECT * FROM nope;");
    assert!(
        in_script.contains("there is no table or view `nope`")
            && in_script.contains("/dev/stdin:2:15"),
        "{in_script}"
    );
}

#[test]
fn a_crates_functions_follow_its_source() {
    let project = Project::new("served");
    let server = Served::of(in_folder(&mut serve(&[".", "--port=0"]), &project.folder));
    let (session, source) = (server.session(), project.read("src/lib.rs"));
    session.rows("USE examples.marketplace");
    assert_eq!(session.rows("SELECT mask_email('ann@example.com')"), json!([["a***@example.com"]]));

    let with = |body: &str| {
        project.write(
            "src/lib.rs",
            &format!("{source}\n#[udfkit::scalar]\nfn answer() -> i32 {{ {body} }}\n"),
        )
    };
    let answer = || session.submit("SELECT answer()").rest();
    with("42");
    wait_until("the new function is there", || answer() == Ok(json!([[42]])));
    with("\"text\"");
    let build =
        server.page().until("api/state", |it| it["builds"][0]["state"] == "failed")["builds"][0]
            .take();
    assert!(build["output"].as_str().unwrap().contains("mismatched types"), "{build}");
    assert_eq!(answer(), Ok(json!([[42]])));
    project.write("src/lib.rs", &source);
    wait_until("the function is gone", || answer().is_err());

    // One that a script registers comes first.
    server.session().rows(&format!(
        "CREATE FUNCTION mask_email AS 'NormalizeJsonArray' USING JAR '{}'",
        *JSON_UDFS
    ));
    assert!(server.session().error("SELECT mask_email('a')").contains("table function"));
}

#[test]
fn cells_are_plain_files_and_no_edit_is_overwritten() {
    let (folder, port) = (empty_folder("cells"), format!("--port={}", new_port()));
    let start = || Served::of(serve(&[&port, "--cells"]).arg(&folder));
    let server = start();
    let save = |name: &str, sql: &str, revision: &Value| {
        server.send(
            "PUT",
            &format!("api/cells/{name}"),
            json!({ "sql": sql, "revision": revision }),
        )
    };
    let revision = save("b", "SELECT 1;", &Value::Null).1["revision"].take();
    assert_eq!(fs::read_to_string(folder.join("b.sql")).unwrap(), "SELECT 1;");
    fs::write(folder.join("b.sql"), "\u{feff}SELECT 2;")
        .and(fs::write(folder.join("a.sql"), ""))
        .unwrap();
    assert_eq!(
        [save("b", "SELECT 3;", &revision).0, save("b", "SELECT 3;", &Value::Null).0],
        [409; 2]
    );
    assert_eq!(
        [save("..%2Fout", "", &Value::Null).0, save(".hidden", "", &Value::Null).0],
        [400; 2]
    );
    server.ok("PUT", "api/cells", json!({ "order": ["gone", "b"] }));

    let url = server.url.clone();
    server.process.interrupt().success();
    let server = start();
    assert_eq!(server.url, url);
    let cells = server.get("api/cells");
    assert_eq!([&cells[0]["name"], &cells[0]["sql"], &cells[1]["name"]], ["b", "SELECT 2;", "a"]);
}
