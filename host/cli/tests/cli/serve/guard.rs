//! Who may ask, and how much.

use serde_json::{Value, json};

use super::served::{Api, Served, serve};

fn without_token(server: &Served) -> Api {
    Api { url: format!("http://{}/", server.address()) }
}

#[test]
fn every_request_needs_the_token() {
    let server = Served::start();
    let (bare, token) = (without_token(&server), server.url.split('/').nth(3).unwrap());
    let wrong = format!("{}/health", "0".repeat(token.len()));
    for path in [
        "",
        "health",
        "openapi.json",
        "v1/info",
        "api/state",
        "produce/jobs",
        "nothing",
        &wrong,
        &format!("{token}x/health"),
    ] {
        assert_eq!(bare.exchange("GET", path, &[], b"").0, 401, "{path}");
    }
    assert_eq!(bare.exchange("POST", "v2/sessions", &[("Authorization", "Bearer 0")], b"").0, 401);
    assert_eq!(
        bare.exchange("GET", "health", &[("Authorization", &format!("Bearer {token}"))], b"").0,
        200
    );
    for path in [token, &format!("{token}//health")] {
        assert_eq!(bare.exchange("GET", path, &[], b"").0, 200, "{path}");
    }
    assert_ne!(Served::start().url.split('/').nth(3), Some(token));
}

#[test]
fn host_and_origin_are_checked_even_without_a_token() {
    for server in [Served::start(), Served::of(&mut serve(&["--port=0", "--no-auth"]))] {
        let status =
            |name, value: &str| server.exchange("POST", "v2/sessions", &[(name, value)], b"").0;
        for host in [
            "example.com",
            "127.0.0.1.example.com",
            "localhost@example.com",
            "example.com@localhost",
        ] {
            assert_eq!(status("Host", host), 403, "{host}");
        }
        assert_eq!(status("Sec-Fetch-Site", "cross-site"), 403);
        for origin in [
            "null",
            "http://example.com",
            "http://127.0.0.1:1",
            &format!("https://{}", server.address()),
        ] {
            assert_eq!(status("Origin", origin), 403, "{origin}");
        }
        assert_eq!(
            [
                status("Host", "localhost:9"),
                status("Origin", &format!("http://{}", server.address()))
            ],
            [200; 2]
        );
    }
}

#[test]
fn bad_requests_get_errors_in_json() {
    let server = Served::start();
    let path = format!("{}/statements", server.session().path);
    let large = json!({ "statement": " ".repeat((4 << 20) - 10) });
    assert_eq!(server.send("POST", &path, large).0, 413);
    assert_eq!(server.exchange("POST", &path, &[], b"{").0, 400);
    let refusals = [
        ("GET", "nothing"),
        ("GET", "produce"),
        ("GET", "produce/jobs/x"),
        ("GET", "api/statements/1/rows?view=x"),
        ("GET", "..%2F..%2FCargo.toml"),
    ];
    let refusals = refusals.map(|(method, path)| server.refusal(method, path, Value::Null));
    insta::assert_snapshot!(refusals.join("\n"), @r"
    404 there is no route GET /nothing
    405 this route takes no GET
    404 the request's path is not valid: Cannot parse `x` to a `u64`
    400 the request's query is not valid: view: unknown variant `x`, expected `table` or `changes`
    404 there is no route GET /..%2F..%2FCargo.toml
    ");
}
