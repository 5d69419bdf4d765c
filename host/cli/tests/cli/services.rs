//! Functions that call a service, which each test starts on loopback.

use std::thread;
use std::time::Duration;

use insta::assert_snapshot;
use serde_json::{Value, json};
use test_support::scripts::create_kinds;

use crate::faults::web_server::{CUT, Reply, Request, WebServer};
use crate::flink::cluster::Cluster;
use crate::servers::without_places;
use crate::support::{Outcome, error, json, run, sorted_lines};

const TOKEN: &str = "a-secret-token";

/// Its endpoint is `/v1`. It echoes a request, unless its path says otherwise.
fn service(elsewhere: &WebServer) -> WebServer {
    let elsewhere = format!("http://{}/v1/echo", elsewhere.address);
    WebServer::start(move |request: &Request, _| {
        let redirect = |status, to: &str| Reply {
            status,
            headers: vec![("location", to.into())],
            body: Value::Null,
        };
        match request.target.rsplit('/').next().unwrap() {
            "moved" => redirect(302, "echo?from=moved"),
            "kept" => redirect(307, "/v1/echo"),
            "again" => redirect(302, "again"),
            "sibling" => redirect(302, "/v10"),
            "parent" => redirect(302, "../admin"),
            "away" => redirect(302, &elsewhere),
            "missing" => (404, json!("no such thing")).into(),
            "large" => (200, json!("x".repeat(2000))).into(),
            "cut" => (CUT, Value::Null).into(),
            "slow" => {
                thread::sleep(Duration::from_secs(60));
                (200, Value::Null).into()
            }
            _ => {
                let head = request.text.to_lowercase();
                let has = |part: &str| head.contains(part);
                let seen = json!([request.target, has(&format!("bearer {TOKEN}")), has("x-a: b")]);
                let body =
                    json!(format!("{seen} {} {TOKEN}", String::from_utf8_lossy(&request.body)));
                Reply { status: 200, headers: vec![("X-Mark", "!".into())], body }
            }
        }
    })
}

fn connected(service: &WebServer, functions: &[&str]) -> String {
    format!(
        "CREATE CONNECTION `my-service` WITH ('type' = 'REST', 'endpoint' = 'http://{}/v1', 'token' = '{TOKEN}');\n{}",
        service.address,
        create_kinds(functions).replace(";", " USING CONNECTIONS ('my-service');")
    )
}

/// Runs a script embedded, and on Flink if there is a JDK. Both must give the same rows.
fn everywhere(script: &str) -> String {
    Cluster::shared().map_or_else(|| sorted_lines(&json(script)), |cluster| cluster.agreed(script))
}

#[test]
fn requests_stay_below_the_endpoint_and_within_their_limits() {
    let elsewhere = WebServer::start(|_, _| (200, Value::Null));
    let service = service(&elsewhere);
    let paths = [
        "/echo?a=1",
        "",
        "/missing",
        "/moved",
        "/again",
        "/sibling",
        "/parent",
        "/away",
        "/large",
        "/slow",
        "0",
        "/../admin",
        "/%2e%2E/admin",
        "/%252e%252e;/admin",
        "/a b",
    ];
    let others = [
        "'POST', '/echo', 'x-a: b', 'text'",
        "'POST', '/moved', 'x-a: b', 'text'",
        "'PUT', '/kept', 'x-a: b', 'text'",
        "'DELETE', '/echo', 'x-a: b', ''",
        "'HEAD', '/missing', 'x-a: b', ''",
        "'TRACE', '/echo', 'x-a: b', ''",
        "'GET', '/echo', 'x-a: b', 'text'",
        "'POST', '/echo', 'x-a: b', REPEAT('x', 2000)",
        "'GET', '/echo', 'Authorization: mine', ''",
        "'GET', '/echo', 'x-a: b' || CHR(13), ''",
    ];
    let gets = paths.map(|path| format!("'GET', '{path}', 'accept: */*', ''"));
    let rows = gets.iter().map(String::as_str).chain(others).enumerate();
    let script = format!(
        "{} SET 'udfkit.limit.request-size' = '1 kb'; SET 'udfkit.limit.request-time' = '3 s';
         SELECT m || ' ' || p || ' => ' || exchange(m, p, h, b) AS answer FROM (VALUES {}) v(n, m, p, h, b);",
        connected(&service, &["exchange"]),
        Vec::from_iter(rows.map(|(n, row)| format!("({n}, {row})"))).join(", ")
    );
    let answers = everywhere(&script).replace(&service.address, "SERVICE");
    let answers = answers.replace(&elsewhere.address, "ELSEWHERE").replace('\\', "");
    assert_snapshot!(answers);
    assert!(elsewhere.requests("").is_empty() && service.requests("admin").is_empty());
}

#[test]
fn a_lost_connection_is_an_error_that_the_function_can_handle() {
    let service = service(&WebServer::start(|_, _| (200, Value::Null)));
    let script = connected(&service, &["exchange"])
        + "SELECT exchange('GET', '/cut') LIKE '%the service gave no response%' AS lost;";
    assert_eq!(everywhere(&script), r#"{"lost":true}"#);
}

#[test]
fn a_panic_repeats_no_request() {
    let service = WebServer::start(|_, _| (201, Value::Null));
    let script = connected(&service, &["notify"])
        + "SET 'udfkit.on-error' = 'null'; SELECT notify(n) AS status FROM (VALUES (1), (2), (-1), (3)) v(n);";
    assert_eq!(run(&script, &["--format=csv"]).success(), "status\n201\n201\n\n201\n");
    let sent = Vec::from_iter(service.requests("").into_iter().map(|request| request.target));
    assert_eq!(sent, [1, 2, -1, 3].map(|n| format!("POST /v1/notes?n={n}")));
}

#[test]
fn a_function_reaches_only_a_connection_that_it_declares_and_is_given() {
    let service = WebServer::start(|_, _| (200, Value::Null));
    let script = connected(&service, &["undeclared"])
        + &create_kinds(&["exchange"])
        + "SELECT undeclared() AS answer UNION ALL SELECT exchange('GET', '/');";
    assert_snapshot!(everywhere(&script), @r#"
    {"answer":"Err(\"it has no connection `my-service`: end its CREATE FUNCTION with USING CONNECTIONS ('my-service')\") None"}
    {"answer":"it has no connection `my-service`: end its CREATE FUNCTION with USING CONNECTIONS ('my-service')"}
    "#);
    assert!(service.requests("").is_empty());
}

/// Confluent Cloud passes a connection in this way.
#[test]
fn on_flink_a_connection_may_come_as_job_parameters_whose_token_no_function_reads() {
    let Some(cluster) = Cluster::shared() else { return };
    let (service, jar) =
        (WebServer::start(|_, _| (201, Value::Null)), cluster.folder.join("services.jar"));
    let mut package = crate::flink::java::package(&*test_support::artifacts::KINDS_UDFS, &jar);
    Outcome::of(&mut package).success();
    let script = format!(
        "SET 'pipeline.global-job-parameters.my-service.endpoint' = 'http://{}';
         SET 'pipeline.global-job-parameters.my-service.token' = '{TOKEN}';
         CREATE FUNCTION notify AS 'com.acme.udf.Notify' USING JAR '{jar}';
         CREATE FUNCTION undeclared AS 'com.acme.udf.Undeclared' USING JAR '{jar}';
         SELECT notify(CAST(1 AS BIGINT)) AS status, undeclared() LIKE 'Err(%) None' AS hidden LIMIT 1;",
        service.address,
        jar = jar.display()
    );
    assert!(cluster.run(&script).success().contains(r#""status":201,"hidden":true"#));
    assert_eq!(service.requests(&format!("Bearer {TOKEN}")).len(), 1);
}

#[test]
fn connections_are_listed_dropped_and_checked() {
    let create = |options: &str| format!("CREATE CONNECTION c WITH ({options});");
    let good = create("'type' = 'REST', 'endpoint' = 'http://127.0.0.1:1', 'token' = 'hunter22'");
    let listed = format!("{good} SHOW CONNECTIONS; DROP CONNECTION c; SHOW CONNECTIONS;");
    assert_snapshot!(run(&listed, &["--format=csv"]).success(), @r"
    connection name
    c
    connection name
    ");
    let scripts = [
        good.repeat(2),
        good.replace("REST", "OPENAI"),
        good.replace("http:", "ftp:"),
        good.replace(":1'", ":1/a/../b'"),
        good.replace("hunter22", "Bearer hunter22"),
        good.replace("'token'", "'password'"),
        create("'type' = 'REST'"),
        create_kinds(&["notify"]).replace(';', " USING CONNECTIONS ('c');"),
    ];
    let messages = scripts.map(|script| error(&script));
    assert!(!messages.concat().contains("hunter22"), "{messages:?}");
    assert_snapshot!(messages.map(|message| without_places(&message)).join("\n"));
}
