//! Makes a function's requests, within its connection and its limits. Connection.java repeats this.
//!
//! This is for udfkit's own hosts, and may change in any release.

mod endpoint;
mod replies;

use std::sync::Arc;
use std::time::{Duration, Instant};

pub use endpoint::Endpoint;
pub use replies::Replies;

use crate::Limits;
use crate::limits::Resource;

const METHODS: [&str; 6] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"];
/// They carry the token, choose the server, or say where a request ends.
const RESERVED_HEADERS: [&str; 10] = [
    "authorization",
    "connection",
    "content-length",
    "expect",
    "host",
    "proxy-authorization",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];
const MAX_REDIRECTS: usize = 5;
/// A shorter token would match ordinary text.
const SHORTEST_HIDDEN_TOKEN: usize = 8;

/// What answers requests: the network, or a test's replies.
pub trait Transport: Send + Sync {
    /// Sends exactly one request, and follows no redirect.
    fn send(&self, request: &Request<'_>) -> Result<Response, Fault>;
}

/// A request that has passed every check.
pub struct Request<'a> {
    pub connection: &'a str,
    pub method: &'a str,
    pub endpoint: &'a Endpoint,
    /// What follows the endpoint.
    pub target: String,
    pub headers: Vec<(&'a str, &'a str)>,
    pub body: &'a [u8],
    pub time_left: Duration,
    pub max_response_bytes: usize,
}

pub struct Response {
    pub status: u16,
    /// Their names are in lower case.
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

pub enum Fault {
    TimedOut,
    TooLarge,
    Other(String),
}

/// What `CREATE CONNECTION` makes.
#[derive(Clone)]
pub struct Connection {
    pub name: String,
    pub endpoint: Endpoint,
    pub token: Option<String>,
    pub transport: Arc<dyn Transport>,
}

pub(crate) fn not_granted(name: &str) -> String {
    format!(
        "it has no connection `{name}`: end its CREATE FUNCTION with USING CONNECTIONS ('{name}')"
    )
}

impl Connection {
    /// The arguments and the result are those of `send` in wit/deps/http.wit.
    pub(crate) fn send(
        &self,
        method: &str,
        target: &str,
        headers: &str,
        body: &[u8],
        limits: &Limits,
    ) -> Result<Vec<u8>, String> {
        let failed = |why| format!("its request to `{}` failed: {why}", self.name);
        let reply = self.exchange(method, target, headers, body, limits);
        let reply = reply.map_err(|why| {
            String::from_utf8_lossy(&self.without_token(failed(why).into())).into_owned()
        });
        reply.map(|response| self.without_token(response.encoded()))
    }

    fn exchange(
        &self,
        method: &str,
        target: &str,
        headers: &str,
        body: &[u8],
        limits: &Limits,
    ) -> Result<Response, String> {
        let (time, size) = (limits.of(Resource::RequestTime), limits.of(Resource::RequestSize));
        if !METHODS.contains(&method) {
            return Err(format!("its method must be one of {}", METHODS.join(", ")));
        } else if headers.len() + body.len() > size.as_usize() {
            return Err(format!("it is over {size}"));
        } else if !body.is_empty() && matches!(method, "GET" | "HEAD") {
            return Err(format!("a {method} request has no body"));
        }
        let authorization = self.token.as_ref().map(|token| format!("Bearer {token}"));
        let own_headers = authorization.as_deref().map(|value| Ok(("authorization", value)));
        let mut request = Request {
            connection: &self.name,
            method,
            endpoint: &self.endpoint,
            target: endpoint::checked_target(target)?,
            headers: headers
                .split_terminator('\n')
                .map(header)
                .chain(own_headers)
                .collect::<Result<_, _>>()?,
            body,
            time_left: Duration::ZERO,
            max_response_bytes: size.as_usize(),
        };
        let started = Instant::now();
        for _ in 0..=MAX_REDIRECTS {
            request.time_left = time.as_duration().saturating_sub(started.elapsed());
            let response = self.transport.send(&request).map_err(|fault| match fault {
                Fault::TimedOut => format!("it went over {time}"),
                Fault::TooLarge => format!("the response is over {size}"),
                Fault::Other(why) => why,
            })?;
            let Some(location) = response.redirect() else { return Ok(response) };
            request.target = self.endpoint.follow(&request.target, location)?;
            if response.status == 303 && method != "HEAD"
                || response.status < 303 && method == "POST"
            {
                (request.method, request.body) = ("GET", &[]);
            }
        }
        Err(format!("it was redirected more than {MAX_REDIRECTS} times"))
    }

    /// A service may quote the request, as in the text of an error.
    fn without_token(&self, mut bytes: Vec<u8>) -> Vec<u8> {
        let Some(token) = self.token.as_ref().filter(|token| token.len() >= SHORTEST_HIDDEN_TOKEN)
        else {
            return bytes;
        };
        for start in 0..bytes.len() {
            if bytes[start..].starts_with(token.as_bytes()) {
                bytes[start..][..token.len()].fill(b'*');
            }
        }
        bytes
    }
}

fn header(line: &str) -> Result<(&str, &str), String> {
    let is_name = |name: &str| {
        !name.is_empty()
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
    };
    let is_value = |value: &str| value.bytes().all(|byte| matches!(byte, b' '..=b'~'));
    match line.split_once(": ").filter(|(name, value)| is_name(name) && is_value(value)) {
        None => Err("a header's name must be a word, and its value printable ASCII".into()),
        Some((name, _)) if RESERVED_HEADERS.contains(&&*name.to_lowercase()) => {
            Err(format!("only the host sets the header {name}"))
        }
        Some(header) => Ok(header),
    }
}

impl Response {
    fn redirect(&self) -> Option<&str> {
        let (_, location) = self.headers.iter().find(|(name, _)| name == "location")?;
        matches!(self.status, 301..=303 | 307 | 308).then_some(location)
    }

    fn encoded(self) -> Vec<u8> {
        let headers = self.headers.iter().map(|(name, value)| format!("{name}: {value}\n"));
        [format!("{}\n{}\n", self.status, String::from_iter(headers)).into(), self.body].concat()
    }
}
