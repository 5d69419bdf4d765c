//! Answers a test's requests from a file, so that nothing is sent. docs/services.md has the format.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;

use super::{Fault, Request, Response, Transport};

pub struct Replies {
    /// Where they come from, for messages.
    source: String,
    replies: Vec<Reply>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Reply {
    /// The method and the target, such as `GET /cities?postcode=04101`.
    request: String,
    connection: Option<String>,
    request_body: Option<Value>,
    status: Option<u16>,
    #[serde(default)]
    headers: BTreeMap<String, String>,
    body: Option<Value>,
    #[serde(default)]
    times_out: bool,
}

impl Replies {
    pub fn parse(source: &str, json: &str) -> Result<Self, String> {
        let replies: Vec<Reply> = serde_json::from_str(json).map_err(|error| error.to_string())?;
        for (reply, number) in replies.iter().zip(1..) {
            let mut texts = reply.headers.iter().flat_map(|(name, value)| [name, value]);
            if texts.any(|text| text.contains(char::is_control)) {
                return Err(format!("a header of reply {number} has a control character"));
            }
        }
        Ok(Self { source: source.into(), replies })
    }
}

impl Transport for Replies {
    fn send(&self, request: &Request<'_>) -> Result<Response, Fault> {
        let line = format!("{} {}", request.method, request.target).trim_end().to_owned();
        let is_body = |wanted: &Value| match wanted {
            Value::String(text) => text.as_bytes() == request.body,
            json => serde_json::from_slice::<Value>(request.body).is_ok_and(|sent| sent == *json),
        };
        let answers = |reply: &&Reply| {
            reply.request == line
                && reply.connection.as_ref().is_none_or(|name| name == request.connection)
                && reply.request_body.as_ref().is_none_or(is_body)
        };
        let Some(reply) = self.replies.iter().find(answers) else {
            return Err(Fault::Other(format!(
                r#"a test sends nothing, and {} has no reply to it: add {{"request": "{line}", "body": …}} to its list"#,
                self.source
            )));
        };
        let body = match &reply.body {
            _ if reply.times_out => return Err(Fault::TimedOut),
            None => String::new(),
            Some(Value::String(text)) => text.clone(),
            Some(json) => json.to_string(),
        };
        if body.len() > request.max_response_bytes {
            return Err(Fault::TooLarge);
        }
        let headers =
            reply.headers.iter().map(|(name, value)| (name.to_lowercase(), value.clone()));
        Ok(Response {
            status: reply.status.unwrap_or(200),
            headers: headers.collect(),
            body: body.into(),
        })
    }
}
