//! Building, storing and loading artifacts.

use std::fs;
use std::path::Path;

use insta::assert_snapshot;
use test_support::artifacts::{JSON_UDFS, PRICING_UDFS, TEST_UDFS};
use test_support::forgery::{self, Forgery, plain};

use crate::servers::without_places;
use crate::support::{Outcome, json, runner, udfkit};

fn load(uri: &str, home: &Path) -> Outcome {
    let script =
        "CREATE FUNCTION f AS 'PriceWithTax' USING JAR '${URI}'; SELECT f(10, 1.5) AS total;";
    Outcome::with_input(
        runner(&["--format", "json"]).env("URI", uri).env("UDFKIT_HOME", home),
        script.as_bytes(),
    )
}

fn store(name: &str, file: &str, home: &Path) -> Outcome {
    Outcome::of(
        udfkit()
            .args(["artifact", "create", name, "--artifact-file", file])
            .env("UDFKIT_HOME", home),
    )
}

const TOTAL: &str = "{\"total\":15.00}\n";

#[test]
fn a_path_and_a_file_uri_name_the_same_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("it's 100%.wasm");
    fs::copy(&*PRICING_UDFS, &path).unwrap();
    let plain = path.to_str().unwrap();
    for uri in [
        plain.to_owned(),
        format!("file://{plain}"),
        format!("file://{}", plain.replace('%', "%25").replace(' ', "%20")),
    ] {
        assert_eq!(load(&uri, folder.path()).success(), TOTAL, "{uri}");
    }
}

#[test]
fn the_store_keeps_every_version() {
    let home = tempfile::tempdir().unwrap();
    let home = home.path();
    let id = store("udfs", &PRICING_UDFS, home).success();
    assert_eq!(id, "cfa-c7a99b0cdbfb\n");
    let uri = format!("confluent-artifact://{}", id.trim_end());
    assert_eq!(load(&uri, home).success(), TOTAL);

    assert!(
        store("udfs", &PRICING_UDFS, home).stderr.ends_with("/1\n"),
        "the same content is no new version"
    );
    assert_eq!(store("udfs", &JSON_UDFS, home).success(), id);
    assert!(load(&uri, home).failure().contains("normalize_json_array"));
    assert_eq!(load(&format!("{uri}/1"), home).success(), TOTAL);
    assert_eq!(load(&format!("{uri}/ver-1"), home).success(), TOTAL);
    assert!(load(&format!("{uri}/3"), home).failure().contains("its versions are: 1, 2"));
    assert!(
        load("confluent-artifact://../content", home)
            .failure()
            .contains("there is no artifact `..`")
    );
    assert!(store("notes", "README.md", home).failure().contains("but a text file"));
}

#[test]
fn a_new_version_warns_of_each_function_that_is_gone_or_has_changed() {
    let home = tempfile::tempdir().unwrap();
    let version = |functions: &[[&str; 3]]| {
        let function = |&[name, takes, gives]: &[&str; 3]| {
            forgery::function(name, "scalar", &plain(takes), &plain(gives))
        };
        let wat = Forgery::of(&Vec::from_iter(functions.iter().map(function))).to_wat();
        let path = home.path().join("udfs.wasm");
        fs::write(&path, wat::parse_str(wat).unwrap()).unwrap();
        let outcome = store("udfs", path.to_str().unwrap(), home.path());
        assert_eq!(outcome.status, Some(0), "{}", outcome.stderr);
        without_places(&outcome.stderr)
    };
    let first = [
        ["gone", "INT", "INT"],
        ["gives", "INT", "INT"],
        ["grows", "INT", "INT"],
        ["takes", "INT", "INT"],
    ];
    assert_eq!(version(&first), "");
    let second = [
        ["added", "INT", "INT"],
        ["gives", "INT", "BIGINT"],
        ["grows", "INT", "INT"],
        ["grows", "DATE", "INT"],
        ["takes", "DATE", "INT"],
    ];
    assert_snapshot!(version(&second), @r"
    warning: the function gives has another signature
    = note: version 1 had gives(value => INT) returns INT
    = note: version 2 has gives(value => INT) returns BIGINT
    warning: the function gone is gone
    = note: version 1 had gone(value => INT) returns INT
    warning: the function takes has another signature
    = note: version 1 had takes(value => INT) returns INT
    = note: version 2 has takes(value => DATE) returns INT
    ");
    assert_eq!(version(&second), "");
}

#[test]
fn artifacts_are_listed_described_and_deleted() {
    let home = tempfile::tempdir().unwrap();
    let home = home.path();
    let artifact = |arguments: &[&str]| {
        Outcome::of(udfkit().arg("artifact").args(arguments).env("UDFKIT_HOME", home))
    };
    let kept = store("kept", &PRICING_UDFS, home).success();
    store("twice", &PRICING_UDFS, home).success();
    store("twice", &JSON_UDFS, home).success();
    let shown = artifact(&["list"]).success() + &artifact(&["describe", kept.trim_end()]).success();
    insta::with_settings!({ filters => [(r"\S+Z  \w{12}", "[time and digest]"), (r"\d+ KiB", "[size]")] }, { assert_snapshot!(shown) });

    artifact(&["delete", "twice"]).success();
    assert!(artifact(&["describe", "twice"]).failure().contains("there is no artifact `twice`"));
    assert_eq!(fs::read_dir(home.join("artifacts/v1/content")).unwrap().count(), 1);
    assert_eq!(load(&format!("confluent-artifact://{}", kept.trim_end()), home).success(), TOTAL);
}

#[test]
fn concurrent_writers_each_get_a_version_of_their_own() {
    let home = tempfile::tempdir().unwrap();
    let home = home.path();
    let create = |number: u8| {
        // An empty custom section with a name of its own makes the content differ.
        let path = home.join(format!("{number}.wasm"));
        fs::write(
            &path,
            [&fs::read(&*PRICING_UDFS).unwrap()[..], &[0, 2, 1, b'a' + number]].concat(),
        )
        .unwrap();
        store("shared", path.to_str().unwrap(), home)
            .stderr
            .trim_end()
            .rsplit('/')
            .next()
            .unwrap()
            .to_owned()
    };
    let mut versions = std::thread::scope(|scope| {
        [0, 1, 2, 3].map(|n| scope.spawn(move || create(n))).map(|t| t.join().unwrap())
    });
    versions.sort();
    assert_eq!(versions, ["1", "2", "3", "4"]);
}

#[test]
fn a_damaged_cache_entry_is_compiled_again() {
    let home = tempfile::tempdir().unwrap();
    load(&PRICING_UDFS, home.path()).success();
    let entry = fs::read_dir(home.path().join("cache")).unwrap().next().unwrap().unwrap().path();
    let intact = fs::read(&entry).unwrap();
    let mut flipped = intact.clone();
    flipped[intact.len() / 4] ^= 0xff;
    for damaged in [&flipped[..], &intact[..100], b""] {
        fs::write(&entry, damaged).unwrap();
        assert_eq!(load(&PRICING_UDFS, home.path()).success(), TOTAL);
        assert!(fs::read(&entry).unwrap() == intact);
    }
}

#[test]
fn what_inspect_prints_is_a_script_that_registers_every_function() {
    let inspected = Outcome::of(udfkit().args(["inspect", &TEST_UDFS])).success();
    assert!(inspected.contains("-- pad(text => STRING, width => INT DEFAULT 5, filler => STRING DEFAULT \".\") returns STRING"));
    assert_eq!(json(&(inspected + "SELECT kind_of(answer()) AS kind;")), "{\"kind\":\"int\"}\n");
}

#[test]
fn a_file_that_is_no_artifact_is_named_for_what_it_is() {
    let artifact = fs::read(&*PRICING_UDFS).unwrap();
    let target = Path::new(&*PRICING_UDFS).ancestors().nth(2).unwrap();
    let straight_from_cargo =
        fs::read(target.join("wasm32-unknown-unknown/wasm/pricing_udfs.wasm")).unwrap();
    let files: [(&str, &[u8]); 7] = [
        ("udfs.jar", b"PK\x03\x04\x14\0META-INF/MANIFEST.MF"),
        ("truncated.wasm", &artifact[..artifact.len() / 2]),
        ("module.wasm", b"\0asm\x01\0\0\0"),
        ("component.wasm", b"\0asm\x0d\0\x01\0"),
        ("unfinished.wasm", &straight_from_cargo),
        ("empty.wasm", b""),
        ("lib.rs", b"fn main() {}"),
    ];
    let folder = tempfile::tempdir().unwrap();
    let first_lines = files.map(|(name, bytes)| {
        fs::write(folder.path().join(name), bytes).unwrap();
        let script = format!("CREATE FUNCTION f AS 'F' USING JAR '{name}';");
        let message =
            Outcome::with_input(runner(&[]).current_dir(&folder), script.as_bytes()).failure();
        message.lines().next().unwrap().to_owned()
    });
    insta::with_settings!({ filters => [(r"file \(.*", "file ([the parser's reason])")] }, { assert_snapshot!(first_lines.join("\n")) });
}

#[test]
fn describe_function_has_flinks_rows_and_the_doc_comment() {
    let script = "CREATE FUNCTION taxed AS 'com.acme.PriceWithTax' USING JAR '${PRICING_UDFS}'; DESCRIBE FUNCTION EXTENDED taxed;";
    assert_snapshot!(json(script).replace(&*PRICING_UDFS, "[path]"));
}

#[test]
fn build_says_what_a_folder_lacks() {
    let build = |folder: &str| Outcome::of(udfkit().args(["build", folder])).failure();
    assert!(build("examples").contains("examples is not a crate's folder"));
    assert!(build(".").contains("guest-udfs/json, guest-udfs/pricing"));
    assert!(build("guest-udfs/sdk").contains("has no functions"));
}
