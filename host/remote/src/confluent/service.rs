//! One of Confluent's APIs: who gets its key, which faults are waited out, and how it refuses.

use std::fmt::Display;
use std::io::ErrorKind;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use parking_lot::Mutex;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use udfkit_connectors::http::{self, PATIENCE, Retries, basic_login, may_pass};
use udfkit_connectors::stream::parallel::on_thread;
use udfkit_sql::diagnostics::{abbreviated, secrets};
use udfkit_sql::{Error, Result};
use ureq::Agent;
use ureq::http::{HeaderMap, Method, StatusCode};
use url::{Host, Url};

use crate::message;

const TIMEOUT: Duration = Duration::from_secs(30);
/// Enough for the largest artifact on a slow line.
const TRANSFER_TIMEOUT: Duration = Duration::from_secs(20 * 60);
/// For what is left to do when the run ends.
const CLOSING_PATIENCE: Duration = Duration::from_secs(10);
const MAX_REDIRECTS: usize = 5;
const MAX_REPLY_BYTES: u64 = 1 << 30;

pub struct Endpoint {
    pub root: Url,
    /// The one that sets `root`.
    pub variable: &'static str,
    pub key: Key,
}

/// It has no `Debug`, so that nothing can print it.
pub struct Key {
    /// How the names of its two variables start.
    prefix: &'static str,
    authorization: String,
    /// Each form in which a server might repeat it.
    forms: Vec<String>,
}

pub struct Service {
    endpoint: Endpoint,
    agent: Agent,
    has_answered: AtomicBool,
    is_closed: AtomicBool,
    /// Held while a POST is on its way, so that no clean-up overtakes it.
    posting: Mutex<()>,
}

pub struct Request {
    pub method: Method,
    pub url: Url,
    pub headers: Vec<(&'static str, String)>,
    pub body: Arc<[u8]>,
}

pub struct Reply {
    pub status: StatusCode,
    pub text: String,
    headers: HeaderMap,
}

/// A list's link to its next page.
#[derive(Default, Deserialize)]
pub struct Paging {
    next: Option<String>,
}

#[derive(Deserialize)]
struct Failure {
    errors: Vec<Complaint>,
}

#[derive(Deserialize)]
struct Complaint {
    title: Option<String>,
    detail: Option<String>,
}

/// Whether nobody on the way can read what is sent there.
pub fn is_confidential(url: &Url) -> bool {
    url.scheme() == "https" || url.scheme() == "http" && is_loopback(url)
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    }
}

impl Key {
    pub fn new(prefix: &'static str, id: String, secret: String) -> Self {
        let authorization = basic_login(format!("{id}:{secret}"));
        let encoded = authorization.trim_start_matches("Basic ").to_owned();
        Self { prefix, authorization, forms: vec![encoded, secret, id] }
    }
}

impl Service {
    pub fn new(endpoint: Endpoint) -> Arc<Self> {
        let config = http::config()
            .user_agent(concat!("udfkit/", env!("CARGO_PKG_VERSION")))
            .max_redirects(0)
            .timeout_connect(Some(TIMEOUT))
            .timeout_global(Some(TRANSFER_TIMEOUT));
        Arc::new(Self {
            endpoint,
            agent: config.build().into(),
            has_answered: AtomicBool::default(),
            is_closed: AtomicBool::default(),
            posting: Mutex::default(),
        })
    }

    pub fn url<'p>(&self, path: impl IntoIterator<Item = &'p str>) -> Url {
        let mut url = self.endpoint.root.clone();
        _ = url.path_segments_mut().map(|mut segments| _ = segments.pop_if_empty().extend(path));
        url
    }

    /// A request with the key, for one of this service's own [URLs](Self::url).
    pub fn request(&self, method: Method, url: Url, body: Option<serde_json::Value>) -> Request {
        let mut headers = vec![("Authorization", self.endpoint.key.authorization.clone())];
        headers.extend(body.is_some().then(|| ("Content-Type", "application/json".into())));
        let body = body.map(|json| json.to_string()).unwrap_or_default();
        Request { method, url, headers, body: body.as_bytes().into() }
    }

    pub async fn get(self: &Arc<Self>, url: Url) -> Result<Reply> {
        self.send(self.request(Method::GET, url, None)).await
    }

    pub async fn post(self: &Arc<Self>, url: Url, body: serde_json::Value) -> Result<Reply> {
        self.send(self.request(Method::POST, url, Some(body))).await
    }

    /// A request may arrive more than once, so it must do no harm the second time.
    ///
    /// After an error that [is of the service](Error::is_of_service), it may or may not have arrived.
    pub async fn send(self: &Arc<Self>, request: Request) -> Result<Reply> {
        let service = self.clone();
        let reply = on_thread(move || {
            service.insist(request, PATIENCE, |request| {
                let _posting = (request.method == Method::POST).then(|| service.posting.lock());
                (!service.is_closed.load(SeqCst)).then(|| service.exchange(request, TIMEOUT))
            })
        });
        let reply = reply.await?;
        // The script is ending, so an error that the clean-up causes must not be reported.
        if self.is_closed.load(SeqCst) {
            return std::future::pending().await;
        }
        reply
    }

    /// Sends nothing more but `last`. It blocks.
    pub fn close(&self, last: Option<Request>) -> Result<()> {
        self.is_closed.store(true, SeqCst);
        let Some(last) = last else { return Ok(()) };
        drop(self.posting.try_lock_for(CLOSING_PATIENCE));
        let reply = self.insist(last, CLOSING_PATIENCE, |request| {
            Some(self.exchange(request, CLOSING_PATIENCE))
        })?;
        self.require_gone(&reply)
    }

    /// For the reply to a DELETE.
    pub fn require_gone(&self, reply: &Reply) -> Result<()> {
        let is_gone = reply.status.is_success() || reply.status == StatusCode::NOT_FOUND;
        if is_gone { Ok(()) } else { Err(self.refusal(reply)) }
    }

    pub fn read<T: DeserializeOwned>(&self, reply: &Reply) -> Result<T> {
        if !reply.status.is_success() {
            return Err(self.refusal(reply));
        }
        // The text is not shown, since it may hold a signed URL.
        serde_json::from_str(&reply.text).map_err(|error| {
            let place = format!("line {}, column {}", error.line(), error.column());
            Error::of_service(format!(
                "udfkit cannot read the answer of {}, at {place}",
                origin(&self.endpoint.root)
            ))
            .with_help(self.address_help())
        })
    }

    /// The error for something that the service has said.
    pub fn says(&self, words: &str) -> Error {
        let words = self.scrubbed(words);
        message::with_position(message::error(&format!("Confluent Cloud says: {words}")), &words)
    }

    pub fn scrubbed(&self, words: &str) -> String {
        let mut words = words.to_owned();
        secrets::scrub(&mut words, &self.endpoint.key.forms);
        words
    }

    fn refusal(&self, reply: &Reply) -> Error {
        let (status, words) = (reply.status, reply.complaints());
        let error = match words[..] {
            [] => Error::new(format!("{} answers {status}", origin(&self.endpoint.root))),
            _ => self.says(&words.join("\n")),
        };
        let prefix = self.endpoint.key.prefix;
        match status.as_u16() {
            401 => error.with_help(format!("check {prefix}_API_KEY and {prefix}_API_SECRET")),
            403 => error.with_help(format!(
                "check ORG_ID and ENV_ID, and the roles of the owner of {prefix}_API_KEY"
            )),
            404 => error.with_help(self.address_help()),
            _ => error,
        }
    }

    /// Asks until the server itself answers. `attempt` gives None if it is too late to ask.
    fn insist(
        &self,
        mut request: Request,
        patience: Duration,
        attempt: impl Fn(&Request) -> Option<Result<Reply, ureq::Error>>,
    ) -> Result<Reply> {
        let (started, mut retries, mut redirects) = (Instant::now(), Retries::start(), 0);
        let server = origin(&request.url);
        let gave_up =
            |fault: &dyn Display| Error::of_service(format!("cannot reach {server}: {fault}"));
        loop {
            let outcome = attempt(&request).ok_or_else(|| gave_up(&"the run is over"))?;
            self.has_answered.fetch_or(outcome.is_ok(), SeqCst);
            let (fault, pause) = match outcome {
                Ok(reply) if reply.status.is_redirection() && redirects < MAX_REDIRECTS => {
                    request.url = self.redirected(&request, &reply)?;
                    redirects += 1;
                    continue;
                }
                Ok(reply) if !may_pass(reply.status) && !reply.status.is_server_error() => {
                    return Ok(reply);
                }
                Ok(reply) => {
                    let words = String::from_iter(
                        reply.complaints().iter().map(|words| format!(": {words}")),
                    );
                    (
                        format!(
                            "it answers {}{}",
                            reply.status,
                            abbreviated(&self.scrubbed(&words))
                        ),
                        reply.retry_after(),
                    )
                }
                // An address that has never answered is more likely wrong than in trouble.
                Err(error) if !self.has_answered.load(SeqCst) && !has_connected(&error) => {
                    return Err(
                        Error::new(gave_up(&error).to_string()).with_help(self.address_help())
                    );
                }
                // Its words would have the URL, which may be signed.
                Err(ureq::Error::BadUri(_)) => return Err(gave_up(&"the URL is not valid")),
                Err(error) => (error.to_string(), Duration::ZERO),
            };
            if pause > patience.saturating_sub(started.elapsed()) {
                return Err(gave_up(&format_args!(
                    "{fault}, and asks to wait {} s",
                    pause.as_secs()
                )));
            }
            if !retries.wait(patience, &server, &fault) {
                return Err(gave_up(&fault));
            }
            thread::sleep(pause);
        }
    }

    fn redirected(&self, request: &Request, reply: &Reply) -> Result<Url> {
        let server = origin(&request.url);
        match reply.header("location").and_then(|location| request.url.join(location).ok()) {
            Some(url) if url.origin() == request.url.origin() => Ok(url),
            Some(url) => {
                let other = self.scrubbed(&abbreviated(&origin(&url)));
                Err(Error::new(format!(
                    "{server} redirects to {other}, and udfkit sends nothing to another host"
                ))
                .with_help(self.address_help()))
            }
            None => Err(Error::new(format!("{server} answers {}", reply.status))),
        }
    }

    fn exchange(&self, request: &Request, timeout: Duration) -> Result<Reply, ureq::Error> {
        let Request { method, url, headers, body } = request;
        let head = ureq::http::Request::builder().method(method).uri(url.as_str());
        let head = headers.iter().fold(head, |head, (name, value)| head.header(*name, value));
        let mut head = self
            .agent
            .configure_request(head.body(())?)
            .timeout_connect(Some(timeout))
            .timeout_recv_response(Some(timeout));
        // A proxy would take plain HTTP, with the key in it, off this machine.
        if is_loopback(url) {
            head = head.proxy(None);
        }
        let response = match **body {
            [] => self.agent.run(head.build())?,
            _ => self.agent.run(head.build().map(|()| &**body))?,
        };
        let (head, mut body) = response.into_parts();
        let text = body.with_config().limit(MAX_REPLY_BYTES).read_to_string()?;
        Ok(Reply { status: head.status, headers: head.headers, text })
    }

    fn address_help(&self) -> String {
        format!("check CLOUD_PROVIDER, CLOUD_REGION and {}", self.endpoint.variable)
    }
}

impl Reply {
    fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    fn complaints(&self) -> Vec<String> {
        let errors =
            serde_json::from_str(&self.text).map_or(Vec::new(), |Failure { errors }| errors);
        errors.into_iter().filter_map(|error| error.detail.or(error.title)).collect()
    }

    /// The header has seconds, or a date.
    fn retry_after(&self) -> Duration {
        let text = self.header("retry-after").unwrap_or_default().trim();
        let until =
            || (DateTime::parse_from_rfc2822(text).ok()?.to_utc() - Utc::now()).to_std().ok();
        text.parse().ok().map(Duration::from_secs).or_else(until).unwrap_or_default()
    }
}

impl Paging {
    /// Only the token is taken from the link, so that its host never gets the key.
    pub fn next_token(&self) -> Result<Option<String>> {
        let Some(link) = self.next.as_deref().filter(|link| !link.is_empty()) else {
            return Ok(None);
        };
        let query = link.split_once('?').map_or("", |(_, query)| query);
        let token =
            url::form_urlencoded::parse(query.as_bytes()).find(|(key, _)| key == "page_token");
        let token = token.ok_or_else(|| {
            Error::new("Confluent Cloud links to a next page, but gives no page_token")
        })?;
        Ok(Some(token.1.into_owned()))
    }
}

pub fn with_page(mut url: Url, token: Option<&str>) -> Url {
    token.into_iter().for_each(|token| _ = url.query_pairs_mut().append_pair("page_token", token));
    url
}

/// All of a URL that may be shown.
pub fn origin(url: &Url) -> String {
    url.origin().ascii_serialization()
}

fn has_connected(error: &ureq::Error) -> bool {
    match error {
        ureq::Error::Io(error) => {
            matches!(error.kind(), ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset)
        }
        ureq::Error::Timeout(stage) => *stage == ureq::Timeout::RecvResponse,
        _ => false,
    }
}
