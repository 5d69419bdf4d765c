//! Requests to a service.
//!
//! ```
//! use udfkit::http::Connection;
//!
//! /// The name of the city that has a postcode.
//! #[udfkit::scalar]
//! fn city_of(#[connection] places: Connection, postcode: &str) -> udfkit::Result<String> {
//!     let response = places.get("/cities").query("postcode", postcode).send()?;
//!     Ok(response.error_for_status()?.text()?.to_owned())
//! }
//! ```
//!
//! ```sql
//! CREATE CONNECTION places WITH ('type' = 'REST', 'endpoint' = 'https://example.com/v1', 'token' = '…');
//! CREATE FUNCTION city_of AS 'CityOf' USING JAR 'places.wasm' USING CONNECTIONS ('places');
//! ```
//!
//! The host makes each request, below the connection's endpoint, and adds the token.

use std::fmt::Write;

use crate::Result;
#[cfg(target_arch = "wasm32")]
use crate::exports::http::send;

/// A service that SQL names in `USING CONNECTIONS`. A function takes it as a `#[connection]` argument.
#[derive(Clone, Copy, Debug)]
pub struct Connection(&'static str);

/// A request under construction.
#[derive(Clone, Debug)]
#[must_use = "nothing happens until `send`"]
pub struct Request {
    connection: Connection,
    method: String,
    path: String,
    query: String,
    headers: Vec<(String, String)>,
    body: Vec<u8>,
}

/// What a service answered, with any status.
#[derive(Clone, Debug)]
pub struct Response {
    status: u16,
    /// A line for each.
    headers: String,
    body: Vec<u8>,
}

impl Connection {
    /// The connection of this name. Only a function that has it as an argument can send through it.
    pub fn named(name: &'static str) -> Self {
        Self(name)
    }

    /// Starts a GET request. The path follows the endpoint, so it is empty or starts with `/`.
    pub fn get(self, path: &str) -> Request {
        self.request("GET", path)
    }

    /// Starts a POST request.
    pub fn post(self, path: &str) -> Request {
        self.request("POST", path)
    }

    /// Starts a request with GET, HEAD, POST, PUT, PATCH or DELETE.
    pub fn request(self, method: &str, path: &str) -> Request {
        let (path, query) = path.split_at(path.find('?').unwrap_or(path.len()));
        let [method, path, query] = [method, path, query].map(String::from);
        Request { connection: self, method, path, query, headers: Vec::new(), body: Vec::new() }
    }
}

impl Request {
    /// Adds `/` and any text to the path, percent-encoded.
    pub fn segment(mut self, text: &str) -> Self {
        push_encoded(&mut self.path, '/', text);
        self
    }

    /// Adds a parameter to the query, percent-encoded.
    pub fn query(mut self, name: &str, value: &str) -> Self {
        let separator = if self.query.is_empty() { '?' } else { '&' };
        push_encoded(&mut self.query, separator, name);
        push_encoded(&mut self.query, '=', value);
        self
    }

    /// Adds a header. Those that the host sets itself, such as `Authorization`, fail the request.
    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// Sets the body, and its `Content-Type`.
    pub fn body(self, content_type: &str, body: impl Into<Vec<u8>>) -> Self {
        Self { body: body.into(), ..self.header("content-type", content_type) }
    }

    /// Waits for the response. It is an error if there is none within the limits on time and size.
    pub fn send(self) -> Result<Response> {
        let mut headers = String::new();
        for (name, value) in &self.headers {
            if name.contains([':', '\n']) || value.contains('\n') {
                return Err(
                    format!("the header {name:?} has a character that none may have").into()
                );
            }
            headers.extend([name, ": ", value, "\n"]);
        }
        let target = self.path + &self.query;
        let reply = send(self.connection.0, &self.method, &target, &headers, &self.body)?;
        Ok(Response::parse(reply).ok_or("the host's reply is malformed")?)
    }
}

impl Response {
    fn parse(mut reply: Vec<u8>) -> Option<Self> {
        let body = reply.split_off(reply.windows(2).position(|pair| pair == b"\n\n")? + 2);
        let head = String::from_utf8_lossy(&reply);
        let (status, headers) = head.split_once('\n')?;
        Some(Self { status: status.parse().ok()?, headers: headers.into(), body })
    }

    /// Such as 200 or 404.
    pub fn status(&self) -> u16 {
        self.status
    }

    /// The first value of a header, whose name may be in any case.
    pub fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.headers.lines().filter_map(|line| line.split_once(": "));
        headers.find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }

    /// The body.
    pub fn bytes(&self) -> &[u8] {
        &self.body
    }

    /// The body, if it is UTF-8.
    pub fn text(&self) -> Result<&str> {
        Ok(str::from_utf8(&self.body)?)
    }

    /// Makes an error of any status but 200 to 299, with the start of the body.
    pub fn error_for_status(self) -> Result<Self> {
        if (200..300).contains(&self.status) {
            return Ok(self);
        }
        let start = String::from_utf8_lossy(&self.body[..self.body.len().min(200)]);
        let separator = if start.is_empty() { "" } else { ": " };
        Err(format!("the service answered {}{separator}{}", self.status, start.trim()).into())
    }
}

fn push_encoded(url: &mut String, separator: char, text: &str) {
    url.push(separator);
    for byte in text.bytes() {
        match byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) {
            true => url.push(byte.into()),
            false => _ = write!(url, "%{byte:02X}"),
        }
    }
}

#[cfg(not(target_arch = "wasm32"))]
fn send(_: &str, _: &str, _: &str, _: &str, _: &[u8]) -> Result<Vec<u8>> {
    Err("outside an artifact there is no host to send a request: test it with `udfkit test`".into())
}
