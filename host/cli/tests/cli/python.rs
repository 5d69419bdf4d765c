//! Components that componentize-py builds, which import WASI.

use std::net::TcpListener;
use std::process::Command;

use insta::assert_snapshot;
use tempfile::TempDir;
use test_support::ROOT;

use crate::support::{Outcome, runner};

/// A folder with `udf.wasm`. Outside CI, none if the tool is missing.
fn build() -> Option<TempDir> {
    let tool = ROOT.join("target/python/bin/componentize-py");
    if !tool.exists() && std::env::var_os("CI").is_none() {
        // Unlike `eprintln!`, this is not captured.
        _ = std::io::Write::write_all(
            &mut std::io::stderr(),
            b"skipped: run scripts/python-tools\n",
        );
        return None;
    }
    let folder = tempfile::tempdir().unwrap();
    let mut command = Command::new(tool);
    command.current_dir(&*ROOT).args(["-d", "wit", "-w", "artifact", "componentize", "prying"]);
    command
        .args(["-p", "examples/python", "-p", "tests/python", "-o"])
        .arg(folder.path().join("udf.wasm"));
    Outcome::of(&mut command).success();
    Some(folder)
}

fn run(script: &str, folder: &TempDir) -> Outcome {
    let mut command = runner(&["--format", "csv"]);
    command.env("UDFKIT_HOME", folder.path()).env("ARTIFACT", folder.path().join("udf.wasm"));
    Outcome::with_input(&mut command, script.as_bytes())
}

/// One test, since building and compiling the interpreter takes most of a minute.
#[test]
fn the_example_runs_and_nothing_is_granted() {
    let Some(folder) = build() else { return };
    let outcome = run(include_str!("../../../../examples/python/title_case.sql"), &folder);
    assert_eq!(outcome.stderr, "info: title_case: a blank value\n");
    assert_eq!(outcome.success(), "city\nSão Paulo\n\n\"\"\nNew York\n");

    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let port = listener.local_addr().unwrap().port();
    let script = format!(
        r#"CREATE FUNCTION py AS 'TitleCase' USING JAR '${{ARTIFACT}}';
        SET 'udfkit.on-error' = 'null'; SET 'udfkit.limit.time' = '3 s';
        SELECT py('=open("{}").read()') AS `file`, py('=open("new", "w")') AS new_file, py('=os.listdir("/")') AS folder,
          py('=dict(os.environ)') AS variables, py('=sys.stdin.read()') AS input,
          py('=socket.socket().connect(("127.0.0.1", {port}))') AS network;
        SELECT py('=time.time()') AS clock, py('=os.urandom(8)') = py('=os.urandom(8)') AS same_bytes,
          py('=time.sleep(0.01)') AS nap, py('=print("a\x1b[2Jb", end="", file=sys.stderr, flush=True)') AS printed;
        SELECT py('=time.sleep(1000)') AS sleep;
        SELECT py('=os._exit(0)') AS `exit`;"#,
        ROOT.join("README.md").display()
    );
    let outcome = run(&script, &folder);
    assert_snapshot!(outcome.stdout + &outcome.stderr);
    assert!(listener.accept().is_err());
}
