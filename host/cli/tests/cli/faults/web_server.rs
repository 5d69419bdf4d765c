//! An HTTP server whose replies a test decides.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::thread;

use parking_lot::Mutex;
use serde_json::Value;

/// In place of a status, it closes the connection.
pub const CUT: u16 = 0;

#[derive(Clone)]
pub struct Request {
    /// Such as `GET /v1/info`.
    pub target: String,
    /// The headers, and then the body.
    pub text: String,
    pub body: Vec<u8>,
}

pub struct Reply {
    pub status: u16,
    pub headers: Vec<(&'static str, String)>,
    /// Null is no body.
    pub body: Value,
}

impl From<(u16, Value)> for Reply {
    fn from((status, body): (u16, Value)) -> Self {
        Self { status, headers: Vec::new(), body }
    }
}

impl Request {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }
}

pub struct WebServer {
    pub address: String,
    requests: Arc<Mutex<Vec<Request>>>,
}

impl WebServer {
    /// `reply` also gets how often that target was asked for before.
    pub fn start<R: Into<Reply>>(
        reply: impl Fn(&Request, usize) -> R + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server =
            Self { address: listener.local_addr().unwrap().to_string(), requests: Arc::default() };
        let (requests, reply) = (server.requests.clone(), Arc::new(reply));
        thread::spawn(move || {
            for mut client in listener.incoming().flatten() {
                let Some(request) = read(&client) else { continue };
                let earlier = requests.lock().iter().filter(|r| r.target == request.target).count();
                requests.lock().push(request.clone());
                let reply = reply.clone();
                thread::spawn(move || {
                    let Reply { status, headers, body } = reply(&request, earlier).into();
                    let body = if body.is_null() { String::new() } else { body.to_string() };
                    let headers = String::from_iter(
                        headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")),
                    );
                    if status != CUT {
                        _ = write!(
                            client,
                            "HTTP/1.1 {status} X\r\n{headers}connection: close\r\ncontent-length: {}\r\n\r\n{body}",
                            body.len()
                        );
                    }
                });
            }
        });
        server
    }

    pub fn requests(&self, part: &str) -> Vec<Request> {
        let has_it =
            |request: &&Request| request.target.contains(part) || request.text.contains(part);
        self.requests.lock().iter().filter(has_it).cloned().collect()
    }
}

fn read(client: &TcpStream) -> Option<Request> {
    let mut reader = BufReader::new(client);
    let lines = reader.by_ref().lines().map_while(Result::ok);
    let head = Vec::from_iter(lines.take_while(|line| !line.is_empty()));
    let length = head
        .iter()
        .find_map(|line| line.to_lowercase().strip_prefix("content-length: ")?.parse().ok());
    let mut body = Vec::new();
    reader.take(length.unwrap_or(0)).read_to_end(&mut body).ok()?;
    // An upload is no text.
    let text =
        format!("{}\n{}", head.get(1..)?.join("\n"), str::from_utf8(&body).unwrap_or_default());
    Some(Request { target: head[0].rsplit_once(' ')?.0.into(), text, body })
}
