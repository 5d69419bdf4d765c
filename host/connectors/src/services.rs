//! The services that functions call: the options of `CREATE CONNECTION`, and the network.

use std::io::Read;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use udfkit_runtime::http::{Connection, Endpoint, Fault, Request, Response, Transport};
use udfkit_sql::{Error, Result};
use ureq::http::request::Builder;
use ureq::{Agent, AsSendBody, Body};

use crate::http;
use crate::options::Options;

pub fn connection(
    name: &str,
    mut options: Options,
    transport: Arc<dyn Transport>,
) -> Result<Connection> {
    let kind = options.require("type", "REST")?;
    if !kind.eq_ignore_ascii_case("REST") {
        let error = Error::unsupported(format!("a connection of the type '{kind}'"));
        return Err(options
            .at_value("type", error.with_help("a function calls services of the type 'REST'")));
    }
    let endpoint = Endpoint::parse(&options.require("endpoint", "https://example.com/v1")?)
        .ok_or_else(|| {
            let error =
                Error::new("'endpoint' must be an http or https URL, with no user, query or `..`");
            options
                .at_value("endpoint", error.with_help("write one such as 'https://example.com/v1'"))
        })?;
    let token = options.get("token");
    let is_token =
        |token: &String| !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic());
    if !token.as_ref().is_none_or(is_token) {
        let error = Error::new("'token' must be printable ASCII without spaces");
        return Err(
            options.at_value("token", error.with_help("leave out the word Bearer, which is added"))
        );
    }
    options.refuse_unread("connection")?;
    Ok(Connection { name: name.into(), endpoint, token, transport })
}

pub struct Network;

impl Transport for Network {
    fn send(&self, request: &Request<'_>) -> Result<Response, Fault> {
        let url = format!("{}{}", request.endpoint, request.target);
        let head = ureq::http::Request::builder().method(request.method).uri(url);
        let head =
            request.headers.iter().fold(head, |head, &(name, value)| head.header(name, value));
        let response =
            match request.body.is_empty() && matches!(request.method, "GET" | "HEAD" | "DELETE") {
                true => run(head, (), request.time_left),
                false => run(head, request.body, request.time_left),
            };
        let (head, content) = response.map_err(fault)?.into_parts();
        let mut body = Vec::new();
        content
            .into_reader()
            .take(request.max_response_bytes as u64 + 1)
            .read_to_end(&mut body)
            .map_err(fault)?;
        if body.len() > request.max_response_bytes {
            return Err(Fault::TooLarge);
        }
        let headers = head.headers.iter().map(|(name, value)| {
            (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into_owned())
        });
        Ok(Response { status: head.status.as_u16(), headers: headers.collect(), body })
    }
}

fn run(
    head: Builder,
    body: impl AsSendBody,
    time: Duration,
) -> Result<ureq::http::Response<Body>, ureq::Error> {
    // Java's client, and so a function on Flink, does not look at HTTP_PROXY either.
    static AGENT: LazyLock<Agent> = LazyLock::new(|| {
        http::config().proxy(None).max_redirects(0).user_agent("udfkit").build().into()
    });
    AGENT.run(AGENT.configure_request(head.body(body)?).timeout_global(Some(time)).build())
}

fn fault(error: impl Into<ureq::Error>) -> Fault {
    match error.into() {
        ureq::Error::Timeout(_) => Fault::TimedOut,
        other => Fault::Other(format!("the service gave no response ({other})")),
    }
}
