//! Uploads, and functions that are there already.

use std::fs;

use insta::assert_snapshot;

use super::mock::Mock;
use super::{create_function, jar_bytes};
use crate::servers::without_places;
use crate::support::Outcome;

#[test]
fn each_cloud_gets_the_jar_in_its_own_way_and_no_key() {
    let mock = Mock::new();
    for (number, cloud) in (1..).zip(["aws", "gcp", "azure"]) {
        Outcome::with_input(
            mock.runner().env("CLOUD_PROVIDER", cloud),
            create_function(cloud, cloud).as_bytes(),
        )
        .success();
        assert_eq!(
            fs::read(mock.artifacts.path(&format!("cfa-{number}"))).unwrap(),
            jar_bytes(cloud)
        );
    }
    assert_eq!(mock.storage.server.requests("").len(), 3);
    assert!(mock.storage.server.requests("authorization").is_empty());
}

#[test]
fn a_second_run_finds_the_artifact_on_a_later_page_and_registers_nothing() {
    let (mock, script) = (Mock::new(), create_function("f", "any") + &create_function("g", "any"));
    (0..7).for_each(|other| _ = mock.artifacts.add(&other.to_string(), "AWS", b""));
    assert_snapshot!([(); 2].map(|()| mock.run(&script, &[]).stderr).concat(), @r"
      Uploaded artifact cfa-8
    Registered function `f`
    Registered function `g`
         Found artifact cfa-8
         Found function `f`
         Found function `g`
    ");
    assert_eq!(
        (mock.storage.server.requests("").len(), mock.statements.started("CREATE").len()),
        (1, 2)
    );
}

#[test]
fn other_code_replaces_a_function_only_with_the_flag() {
    let (mock, new) = (Mock::new(), create_function("f", "new"));
    mock.run(&create_function("f", "old"), &[]).success();
    assert_snapshot!(without_places(&mock.run(&new, &[]).failure()), @r"
    error: the function `f` is registered with other code
    = help: to drop it and register this one, add --replace
    ");
    let unless_there = mock.run(&new.replace("FUNCTION", "FUNCTION IF NOT EXISTS"), &[]);
    assert!(unless_there.stderr.contains("keeps the other code"), "{}", unless_there.stderr);
    unless_there.success();
    assert_eq!(mock.artifacts.count(), 1);

    assert_snapshot!([(); 2].map(|()| mock.run(&new, &["--replace"]).stderr).concat(), @r"
    Uploaded artifact cfa-2
    Replaced function `f`. Once nothing uses its old artifact: confluent flink artifact delete cfa-1 --cloud aws --region north-1 --environment env-mock
       Found artifact cfa-2
       Found function `f`
    ");
    assert_eq!(mock.statements.started("DROP").len(), 1);
}

#[test]
fn an_artifact_that_only_confluent_has_is_named_as_it_is() {
    let mock = Mock::new();
    mock.artifacts.add("java", "AWS", b"");
    let script = |id| format!("CREATE FUNCTION f AS 'a.F' USING JAR 'confluent-artifact://{id}'");
    (0..2).for_each(|_| _ = mock.run(&script("cfa-1"), &[]).success());
    assert!(mock.api.requests("/artifact/").is_empty());

    let message = mock.run(&script("cfa-12"), &["--replace"]).failure();
    assert!(
        message.contains("dropped already, and had class name = a.F, plugin id = cfa-1,"),
        "{message}"
    );
}

#[test]
fn nothing_is_uploaded_unless_all_has_room() {
    let mock = Mock::new();
    (0..99).for_each(|other| _ = mock.artifacts.add(&format!("udfkit-{other}"), "AWS", b""));
    let script = create_function("f", "old") + &create_function("g", "new");
    assert_snapshot!(without_places(&mock.run(&script, &[]).failure()), @r"
    error: the script has 2 to upload, and the environment already has 99 of the 100 artifacts that it may have in a region
    = note: 99 of them are from other runs of udfkit, and have names that start with udfkit-
    = help: delete one that no function uses: confluent flink artifact delete ID --cloud aws --region north-1 --environment env-mock
    ");
    assert!(mock.api.requests("POST").is_empty());
    (0..2).for_each(|_| _ = mock.run(&create_function("f", "old"), &[]).success());
}

#[test]
fn a_connection_is_created_there_and_its_token_is_never_printed() {
    let mock = Mock::new();
    let script = "CREATE CONNECTION c WITH ('type' = 'REST', 'endpoint' = 'https://a.test', 'token' = 'hunter22');"
        .to_owned()
        + &create_function("f", "any").replace(';', " USING CONNECTIONS ('c');");
    let Outcome { status, stdout, stderr } = mock.run(&script, &[]);
    assert!(status == Some(0) && !(stdout + &stderr).contains("hunter22"), "{stderr}");
    let sent = mock.statements.started("CREATE");
    assert!(sent[0].sql().contains("'token' = 'hunter22'"), "{}", sent[0].sql());
    assert!(sent[1].sql().ends_with("cfa-1' USING CONNECTIONS ('c')"), "{}", sent[1].sql());
}
