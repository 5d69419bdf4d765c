//! `udfkit run --on-confluent`, against a mock of Confluent Cloud.

mod account;
mod faults;
mod functions;
mod limits;
mod mock;
mod on_flink;
mod statements;

use std::path::Path;

/// `CREATE FUNCTION` for a JAR with this content, which needs no JDK and is enough for the canned engine.
fn create_function(name: &str, content: &str) -> String {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("confluent-jars");
    let path = folder.join(format!("{content}.jar"));
    udfkit_files::replace(&path, &jar_bytes(content)).unwrap();
    format!("CREATE FUNCTION {name} AS 'com.acme.F' USING JAR '{}';\n", path.display())
}

/// With what could upset a form.
fn jar_bytes(content: &str) -> Vec<u8> {
    [b"PK\xff\r\n--\r\n\r\n", content.as_bytes(), b"\r\n"].concat()
}
