//! Confluent Cloud, or something on the way to it, is in trouble or misleads.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use serde_json::{Value, json};

use super::create_function;
use super::mock::{FLINK_KEY, Mock, SIGNATURE};
use crate::faults::web_server::{CUT, Reply, WebServer};

fn with_header(status: u16, name: &'static str, value: String) -> Reply {
    Reply { status, headers: vec![(name, value)], body: Value::Null }
}

/// A server that must hear nothing.
fn bystander() -> WebServer {
    WebServer::start(|_, _| (404, Value::Null))
}

#[test]
fn trouble_that_passes_is_waited_out() {
    let count = AtomicUsize::new(0);
    let mock = Mock::with_fault(move |_, _, serve| match count.fetch_add(1, Relaxed) % 8 {
        0 => (429, Value::Null).into(),
        2 => (500, json!({ "errors": [{ "detail": "Oops" }] })).into(),
        4 => (503, Value::Null).into(),
        6 => (CUT, Value::Null).into(),
        _ => serve(),
    });
    let outcome = mock.run(&(create_function("f", "any") + "SELECT n FROM t"), &[]);
    for said in ["it answers 429", "it answers 500 Internal Server Error: Oops"] {
        assert!(outcome.stderr.contains(said), "{}", outcome.stderr);
    }
    assert_eq!(outcome.success().lines().count(), 5);
}

#[test]
fn a_request_whose_reply_is_lost_does_its_work_once() {
    let count = AtomicUsize::new(0);
    let mock = Mock::with_fault(move |request, _, serve| {
        let reply = serve();
        let is_lost =
            request.target.starts_with("POST") && count.fetch_add(1, Relaxed).is_multiple_of(2);
        if is_lost { (504, Value::Null).into() } else { reply }
    });
    mock.run(&(create_function("f", "any") + "INSERT INTO t VALUES (1)"), &[]).success();
    assert_eq!(mock.api.requests("INSERT INTO").len(), 2);
    assert_eq!((mock.statements.started("INSERT").len(), mock.artifacts.count()), (1, 1));
}

#[test]
fn no_request_comes_before_retry_after() {
    for (value, said) in
        [("3600", "asks to wait 3600 s"), ("Fri, 01 Jan 2100 00:00:00 GMT", "asks to wait")]
    {
        let mock = Mock::with_fault(move |_, _, _| with_header(429, "retry-after", value.into()));
        let message = mock.run("CREATE TABLE t (n INT)", &[]).failure();
        assert!(message.contains(said), "{message}");
        assert_eq!(mock.api.requests("").len(), 1);
    }
}

#[test]
fn results_that_are_not_ready_are_asked_for_again() {
    let mock = Mock::with_fault(|request, earlier, serve| {
        if request.target.ends_with("/results") && earlier == 0 {
            (409, Value::Null).into()
        } else {
            serve()
        }
    });
    assert_eq!(mock.run("SELECT n FROM endless LIMIT 5", &[]).success().lines().count(), 5);
}

#[test]
fn a_link_or_a_redirect_takes_no_key_to_another_host() {
    let other = bystander();
    let elsewhere = format!("http://{}/results", other.address);
    let mock = Mock::with_fault(move |request, earlier, serve| {
        let path = request.target.split_once(' ').unwrap().1;
        if request.text.contains("astray") {
            return with_header(307, "location", format!("{elsewhere}?sig={SIGNATURE}"));
        } else if earlier == 0 {
            return with_header(307, "location", path.into());
        }
        let mut reply = serve();
        if let Some(Value::String(next)) = reply.body.pointer_mut("/metadata/next")
            && let Some((_, query)) = next.split_once('?')
        {
            *next = format!("{elsewhere}?{query}");
        }
        reply
    });
    assert_eq!(mock.run("SELECT n FROM t", &[]).success().lines().count(), 5);
    assert!(
        mock.run("SELECT n FROM astray", &[]).failure().contains("sends nothing to another host")
    );
    assert!(other.requests("").is_empty());
}

#[test]
fn a_proxy_gets_nothing_that_is_meant_for_loopback() {
    let (mock, proxy) = (Mock::new(), bystander());
    let mut command = mock.runner();
    command
        .env("ALL_PROXY", format!("http://{}", proxy.address))
        .env_remove("NO_PROXY")
        .env_remove("no_proxy");
    crate::support::Outcome::with_input(&mut command, create_function("f", "any").as_bytes())
        .success();
    assert!(proxy.requests("").is_empty());
}

#[test]
fn a_refusal_shows_neither_a_key_nor_a_signature() {
    let mock = Mock::with_fault(|request, _, serve| {
        let mut reply = serve();
        if let Some(form) = reply.body.get_mut("upload_form_data") {
            form["key"] = "another".into();
        } else if request.text.contains("SELECT") {
            let detail = format!(
                "{FLINK_KEY:?} in {} is \u{1b}[31mwrong",
                request.header("authorization").unwrap()
            );
            reply = (400, json!({ "errors": [{ "detail": detail }] })).into();
        }
        reply
    });
    let message = mock.run(&create_function("f", "any"), &[]).failure();
    assert!(
        message.contains("refuses the JAR: 403") && message.contains("AccessDenied"),
        "{message}"
    );
    let message = mock.run("SELECT 1", &[]).failure();
    assert!(
        message.contains(r#"["******", "******"] in Basic ****** is \u{1b}[31mwrong"#),
        "{message}"
    );
}

#[test]
fn an_answer_that_does_not_fit_is_an_error() {
    for (pointer, value, said) in [
        ("/results/data/0/row", json!(["1", "2"]), "does not fit its result"),
        ("/results/data/0/op", json!(4), "does not fit its result"),
        ("/results/data/0/row/0", json!("one"), "cannot show \"one\""),
        ("/results", json!(7), "cannot read the answer"),
        ("/metadata/next", json!("more"), "gives no page_token"),
        ("/status/traits/upsert_columns/0", json!(9), "not among its columns"),
        ("/status/traits/schema/columns/0/type/type", json!("DECIMAL"), "cannot show the type"),
    ] {
        let mock = Mock::with_fault(move |_, _, serve| {
            let mut reply = serve();
            reply.body.pointer_mut(pointer).into_iter().for_each(|part| *part = value.clone());
            reply
        });
        let table = if pointer.contains("upsert") { "upserts" } else { "t" };
        let message = mock.run(&format!("SELECT * FROM {table}"), &[]).failure();
        assert!(message.contains(said), "{message}");
    }
}
