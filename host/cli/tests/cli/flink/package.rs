//! `udfkit package`

use std::fs;
use std::path::Path;
use std::process::Command;

use insta::assert_snapshot;
use test_support::artifacts::{JSON_UDFS, PRICING_UDFS};

use super::cluster::LIBRARY;
use crate::servers::{empty_folder, has_jdk};
use crate::support::{Outcome, udfkit};

fn package(artifact: &str, jar: &Path) -> Command {
    let mut command = udfkit();
    command.args(["package", artifact, "--java-package=com.acme.udf", "-o"]).arg(jar);
    command.arg("--native-lib").arg(&*LIBRARY);
    command
}

#[test]
fn the_printed_statements_register_the_functions() {
    let cluster = cluster!();
    let jar = cluster.folder.join("it's here/json.jar");
    let statements = Outcome::of(&mut package(&JSON_UDFS, &jar)).success();
    assert!(statements.contains("AS 'com.acme.udf.NormalizeJsonArray'"), "{statements}");
    let query = r#"SELECT city FROM TABLE(json_address_to_row(fail_on_error => TRUE, json => '{"city":"Oslo"}'));"#;
    assert_eq!(cluster.run(&format!("{statements}{query}")).success(), "{\"city\":\"Oslo\"}\n");
}

#[test]
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
fn a_jar_repeats_itself_and_takes_a_library_for_another_platform() {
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
            Outcome::of(package(&PRICING_UDFS, &folder.join(name)).arg("--native-lib").arg(&other));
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
        |library: &Path| message(package(&PRICING_UDFS, &jar).arg("--native-lib").arg(library));
    assert!(with_library(&LIBRARY).contains("LIBRARY is a second library for"));
    assert_snapshot!(
        [
            message(&mut package("README.md", &jar)),
            with_library("README.md".as_ref()),
            with_library("docs".as_ref()),
            message(package(&PRICING_UDFS, &jar).env("PATH", "").env("UDFKIT_HOME", &folder)),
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
