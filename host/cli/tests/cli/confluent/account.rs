//! The variables and the flags.

use std::fs;

use insta::assert_snapshot;

use super::create_function;
use super::mock::{GLOBAL_KEY, Mock};
use crate::servers::{new_port, without_places};
use crate::support::Outcome;

#[test]
fn all_that_is_missing_is_named_at_once() {
    let (mock, script) = (Mock::new(), create_function("f", "any"));
    let message = |script: &str| {
        Outcome::with_input(
            mock.without_account().env("ENV_ID", "e").env("ORG_ID", ""),
            script.as_bytes(),
        )
        .failure()
    };
    assert_snapshot!(without_places(&message(&script)), @r"
    error: --on-confluent needs ORG_ID, COMPUTE_POOL_ID, CLOUD_PROVIDER, CLOUD_REGION, FLINK_API_KEY, FLINK_API_SECRET, ARTIFACT_API_KEY, ARTIFACT_API_SECRET
    = note: GLOBAL_API_KEY and GLOBAL_API_SECRET can stand in for the other keys
    = help: set them in the environment, in an --env-file, or in the file that FLINK_PROPERTIES names
    ");
    assert!(!message("SELECT 1").contains("ARTIFACT_"));

    let message = Outcome::with_input(&mut mock.without_database(), script.as_bytes()).failure();
    assert!(
        message.contains("`f` needs a database") && message.contains("--database"),
        "{message}"
    );
    assert!(mock.api.requests("").is_empty());
}

#[test]
fn the_plugins_file_comes_first_and_a_global_key_serves_both_apis() {
    let (mock, folder) = (Mock::new(), tempfile::tempdir().unwrap());
    let (properties, env_file) =
        (folder.path().join("cloud.properties"), folder.path().join(".env"));
    let [id, secret] = GLOBAL_KEY;
    let text = format!(
        "# Access\nclient.global-api-key = {id}\nclient.global-api-secret: {secret}\nclient.cloud=gcp\n\
         sql.current-database=cluster_0\nsql.state-ttl=1 d"
    );
    fs::write(&properties, text).unwrap();
    fs::write(&env_file, format!("FLINK_PROPERTIES={}\nPRINCIPAL_ID=sa-1", properties.display()))
        .unwrap();

    let mut command = mock.without_database();
    command
        .env("FLINK_API_SECRET", "wrong")
        .env_remove("ARTIFACT_API_KEY")
        .arg("--env-file")
        .arg(env_file);
    Outcome::with_input(&mut command, create_function("f", "any").as_bytes()).success();
    let spec = &mock.statements.started("CREATE")[0].spec;
    assert_eq!([&spec["principal"], &spec["properties"]["sql.state-ttl"]], ["sa-1", "1 d"]);
    assert_eq!(mock.storage.server.requests("PUT /GCP").len(), 1);
}

#[test]
fn the_plugins_file_may_be_saved_as_windows_does() {
    let (mock, folder) = (Mock::new(), tempfile::tempdir().unwrap());
    let path = folder.path().join("cloud.properties");
    let text = "\u{feff}sql.state-ttl=1 d\r\nclient.principal-id=sa-é\r\n";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (saved, query) in [(text.as_bytes(), "SELECT 1"), (&utf16, "SELECT 2")] {
        fs::write(&path, saved).unwrap();
        Outcome::with_input(mock.runner().env("FLINK_PROPERTIES", &path), query.as_bytes())
            .success();
        let spec = &mock.statements.started(query)[0].spec;
        assert_eq!([&spec["principal"], &spec["properties"]["sql.state-ttl"]], ["sa-é", "1 d"]);
    }
}

#[test]
fn a_wrong_key_or_address_shows_at_once() {
    let mock = Mock::new();
    let message = |name, value: &str| {
        without_places(&Outcome::with_input(mock.runner().env(name, value), b"SELECT 1").failure())
    };
    assert_snapshot!(message("FLINK_API_SECRET", "wrong"), @r"
    error: Confluent Cloud says: Unauthorized
    = help: check FLINK_API_KEY and FLINK_API_SECRET
    ");
    let closed = message("ENDPOINT_TEMPLATE", &format!("http://127.0.0.1:{}", new_port()));
    assert!(
        closed.starts_with("error: cannot reach http://127.0.0.1:PORT")
            && !closed.contains("warning"),
        "{closed}"
    );
}

#[test]
fn the_flags_of_flink_are_wrong_usage() {
    let mock = Mock::new();
    for flag in ["--on-flink=127.0.0.1:1", "--jar-folder=x", "--native", "--native-lib=x"] {
        assert_eq!(mock.run("SELECT 1", &[flag]).status, Some(2), "{flag}");
    }
    for flag in ["--replace", "--database=x"] {
        assert_eq!(crate::support::run("SELECT 1", &[flag]).status, Some(2), "{flag}");
    }
}
