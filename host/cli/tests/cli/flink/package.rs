//! `udfkit package`

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;
use std::process::Command;

use insta::assert_snapshot;
use test_support::ROOT;
use test_support::artifacts::{JSON_UDFS, PRICING_UDFS, TEST_UDFS};
use test_support::forgery::{Forgery, function, plain};
use udfkit_package::{Builds, Files, Jar};
use udfkit_runtime::Runtime;

use super::cluster::LIBRARY;
use super::java::{self, package};
use crate::servers::{empty_folder, has_jdk};
use crate::support::{Outcome, udfkit};

fn native(artifact: &str, jar: &Path) -> Command {
    let mut command = package(artifact, jar);
    command.arg("--native-lib").arg(&*LIBRARY);
    command
}

#[test]
fn the_printed_statements_register_the_functions() {
    let cluster = cluster!();
    let jar = cluster.folder.join("it's here/json.jar");
    let statements = Outcome::of(&mut package(&*JSON_UDFS, &jar)).success();
    assert!(statements.contains("AS 'com.acme.udf.NormalizeJsonArray'"), "{statements}");
    let query = r#"SELECT city FROM TABLE(json_address_to_row(fail_on_error => TRUE, json => '{"city":"Oslo"}'));"#;
    assert_eq!(cluster.run(&format!("{statements}{query}")).success(), "{\"city\":\"Oslo\"}\n");
}

#[test]
fn a_portable_jar_is_the_same_each_time_and_has_only_plain_classes() {
    if !has_jdk() {
        return;
    }
    let folder = empty_folder("portable");
    let [jar, again] = ["a.jar", "b.jar"].map(|name| folder.join(name));
    Outcome::of(&mut package(&*TEST_UDFS, &jar)).success();
    // This builds the classes anew.
    Outcome::of(package(&*TEST_UDFS, &again).env("UDFKIT_HOME", &folder).env("TZ", "Asia/Tokyo"))
        .success();
    assert!(fs::read(&jar).unwrap() == fs::read(again).unwrap());

    let mut jar = zip::ZipArchive::new(File::open(jar).unwrap()).unwrap();
    for index in 0..jar.len() {
        let (mut entry, mut bytes) = (jar.by_index(index).unwrap(), Vec::new());
        entry.read_to_end(&mut bytes).unwrap();
        let (name, text) = (entry.name().unwrap(), String::from_utf8_lossy(&bytes));
        assert!(
            bytes.starts_with(b"\xca\xfe\xba\xbe\0\0\0\x37") || name == "META-INF/MANIFEST.MF",
            "{name}"
        );
        for word in [
            "getTypeInference",
            "sun/misc",
            "loadLibrary",
            "ClassLoader;[B",
            "defineClass",
            "Executor",
            "java/nio/file",
            "lang/Runnable",
        ] {
            assert!(!text.contains(word), "{name} has {word}");
        }
        assert!(!text.contains("java/io/File") || name.ends_with("/DeadLetters.class"), "{name}");
    }
}

#[test]
fn what_cannot_be_translated_gets_a_native_jar_and_a_note() {
    let cluster = cluster!();
    let (component, wide) =
        (cluster.folder.join("component.wasm"), cluster.folder.join("table64.wasm"));
    fs::write(&component, wat::parse_str(Forgery::default().to_wat()).unwrap()).unwrap();
    let f = function("f", "scalar", &plain("INT"), &plain("INT"));
    let wide = java::forge(wide, &[f], &[("more", "(table i64 1 funcref)")]);
    let jar = cluster.folder.join("fallback.jar");
    Outcome::of(&mut package(&*PRICING_UDFS, &jar)).success();
    for (artifact, reason) in [(component, "the Rust SDK did not make"), (wide, "64")] {
        // Without Cargo, the native library's long build does not start.
        let mut command = package(&artifact, &jar);
        let message = Outcome::of(command.env("PATH", "")).failure();
        let (note, error) = message.split_once("error: ").unwrap();
        assert!(note.contains("native code") && note.contains(reason), "{message}");
        assert!(error.contains("needs the native library"), "{message}");
    }
}

#[test]
fn jars_of_two_releases_serve_one_job() {
    let cluster = cluster!();
    // The other release words a failure differently, so each JAR must use its own classes.
    let mut java_sources = Files::new();
    let mut folders =
        Vec::from(["host/flink/java", "host/jvm/java"].map(|it| (ROOT.join(it), String::new())));
    while let Some((folder, prefix)) = folders.pop() {
        for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
            let path = format!("{prefix}{}", entry.file_name().display());
            match fs::read_to_string(entry.path()) {
                Ok(text) => {
                    _ = java_sources.insert(path, text.replace("it panicked", "it gave up").into())
                }
                Err(_) => folders.push((entry.path(), path + "/")),
            }
        }
    }
    let cache = Path::new(env!("CARGO_TARGET_TMPDIR")).join("other-release");
    let builds = Builds { cache, java_sources, native_sources: Files::new(), report: |_| {} };
    let bytes = fs::read(&*TEST_UDFS).unwrap();
    let artifact = Runtime::new().unwrap().load(&bytes).unwrap();
    let (jar, letters) = (cluster.folder.join("other.jar"), cluster.folder.join("releases.jsonl"));
    fs::write(
        &jar,
        Jar::portable(&artifact, &bytes, "other", &builds).unwrap().to_bytes().unwrap(),
    )
    .unwrap();

    let script = format!(
        "CREATE FUNCTION theirs AS 'other.PanicAt' USING JAR '{}';
         CREATE FUNCTION ours AS 'PanicAt' USING JAR '${{TEST_UDFS}}';
         SET 'udfkit.on-error' = 'null'; SET 'udfkit.dead-letter-path' = '{}';
         SELECT theirs(n, 1) AS a, ours(n, 2) AS b FROM (VALUES (1), (2)) t(n);",
        jar.display(),
        letters.display()
    );
    assert_eq!(cluster.run(&script).success(), "{\"a\":null,\"b\":1}\n{\"a\":2,\"b\":null}\n");
    let letters = fs::read_to_string(letters).unwrap();
    assert!(
        letters.contains("it gave up: found 1") && letters.contains("it panicked: found 2"),
        "{letters}"
    );
}

#[test]
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
fn a_native_jar_repeats_itself_and_takes_a_library_for_another_platform() {
    if !has_jdk() {
        return;
    }
    let folder = empty_folder("platforms");
    let (mut library, other) = (fs::read(&*LIBRARY).unwrap(), folder.join("arm.so"));
    // The ELF header's machine.
    library[18] = 183;
    fs::write(&other, library).unwrap();
    let jars = ["a.jar", "b.jar"].map(|name| {
        let outcome =
            Outcome::of(native(&PRICING_UDFS, &folder.join(name)).arg("--native-lib").arg(&other));
        assert!(
            outcome.stderr.contains("for linux-aarch64 and linux-x86_64"),
            "{}",
            outcome.stderr
        );
        fs::read(folder.join(name)).unwrap()
    });
    assert!(jars[0] == jars[1]);
}

#[test]
fn what_cannot_be_packaged_leaves_the_jar_as_it_was() {
    let folder = empty_folder("refused");
    let jar = folder.join("kept.jar");
    fs::write(&jar, "kept").unwrap();
    let message = |command: &mut Command| {
        let stderr = Outcome::of(command).failure();
        stderr.replace(&LIBRARY.display().to_string(), "LIBRARY")
    };
    let with_library =
        |library: &Path| message(native(&PRICING_UDFS, &jar).arg("--native-lib").arg(library));
    assert!(with_library(&LIBRARY).contains("LIBRARY is a second library for"));
    assert_snapshot!(
        [
            message(&mut package("README.md", &jar)),
            with_library("README.md".as_ref()),
            with_library("docs".as_ref()),
            message(package(&*PRICING_UDFS, &jar).env("PATH", "").env("UDFKIT_HOME", &folder)),
        ]
        .concat()
    );
    assert_eq!(fs::read_to_string(&jar).unwrap(), "kept");

    for (name, output) in [("com..acme", "a.jar"), ("java.util", "a.jar"), ("com.acme", "a.zip")] {
        let outcome = Outcome::of(udfkit().args([
            "package",
            &PRICING_UDFS,
            "--java-package",
            name,
            "-o",
            output,
        ]));
        assert_eq!(outcome.status, Some(2), "{}", outcome.stderr);
    }
}
