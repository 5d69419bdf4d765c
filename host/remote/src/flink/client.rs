//! Speaks the REST API of Flink's SQL Gateway.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::ErrorKind;
use std::pin::pin;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use futures::{Stream, StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::json;
use tokio::time::timeout;
use udfkit_connectors::http::{
    self, BETWEEN_WARNINGS, PATIENCE, Retries, basic_login, may_pass, take_user,
};
use udfkit_connectors::settings::TIME_ZONE;
use udfkit_connectors::stream::parallel::on_thread;
use udfkit_sql::{Error, Result};
use ureq::Agent;
use ureq::http::{Method, Request, StatusCode};
use url::Url;

use super::results::{self, Page, parsed};
use super::stack_trace;

/// Settings that make Flink behave as the embedded engine does by default.
pub const DEFAULTS: [(&str, &str); 2] =
    [(TIME_ZONE, "UTC"), ("table.exec.sink.require-on-conflict", "false")];

const DEFAULT_PORT: u16 = 8083;
/// The gateway answers at once, and works in the background.
const TIMEOUT: Duration = Duration::from_secs(12);
/// The gateway ends a session that has been idle for some minutes.
const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(20);
const CLOSING_TIMEOUT: Duration = Duration::from_secs(5);
const POLL_INTERVAL: Duration = Duration::from_millis(50);
const ADDRESS_HELP: &str =
    "give the address of Flink's SQL Gateway, which bin/sql-gateway.sh starts on port 8083";

pub struct Client {
    agent: Agent,
    root: Url,
    authorization: Option<String>,
    /// Flink's, such as 1.20.3. Empty if the gateway does not say.
    pub version: String,
    /// Whether it is `udfkit serve`.
    pub is_udfkit: bool,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// It opens with the first statement, since the gateway ends a session that waits for a build.
    session: Option<String>,
    /// The path of the operation whose rows were last handed out.
    results: Option<String>,
    is_closed: bool,
}

/// A statement that the gateway has taken.
pub struct Operation {
    client: Arc<Client>,
    path: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Envelope {
    result_type: String,
    result_kind: Option<String>,
    #[serde(rename = "jobID")]
    job: Option<String>,
    is_query_result: Option<bool>,
    results: Option<Data>,
}

#[derive(Deserialize)]
struct Data {
    data: Vec<IgnoredAny>,
}

#[derive(Deserialize)]
struct Handle {
    #[serde(alias = "sessionHandle", alias = "operationHandle")]
    handle: String,
}

#[derive(Deserialize)]
struct ErrorReply {
    errors: Vec<String>,
}

impl Client {
    pub fn find(address: &str) -> Result<Self> {
        // Flink's own client does not look at HTTP_PROXY either.
        let config = http::config().proxy(None);
        let mut root = root(address)?;
        let authorization = take_user(&mut root).map(basic_login);
        let (agent, version) = (config.build().into(), String::new());
        let mut client =
            Self { agent, root, authorization, version, is_udfkit: false, state: Mutex::default() };
        // An address at which nothing listens is more likely wrong than in trouble.
        let first = client.exchange(Method::GET, client.url("v1/info"), "", TIMEOUT);
        let (status, text) = match first.map_err(|error| client.unreachable(error))? {
            (status, text) if status.is_success() => (status, text),
            _ => client.insist(Method::GET, "v1/info", "", true, TIMEOUT)?,
        };
        let info: serde_json::Value = serde_json::from_str(&text).unwrap_or_default();
        client.is_udfkit = info["productName"] == "udfkit";
        if !status.is_success() || !(client.is_udfkit || text.contains("Apache Flink")) {
            let error =
                Error::new(format!("what answers at {} is no SQL Gateway", client.address()));
            return Err(error.with_help(ADDRESS_HELP));
        }
        client.version = info["version"].as_str().unwrap_or_default().into();
        Ok(client)
    }

    pub fn host(&self) -> &str {
        self.root.host_str().unwrap_or_default()
    }

    /// Gives the first page, once the statement is planned and any job of it is submitted.
    pub async fn execute(
        self: &Arc<Self>,
        sql: &str,
        settings: &BTreeMap<String, String>,
        may_repeat: bool,
    ) -> Result<(Operation, Page)> {
        let operation = self.submit(sql, settings, may_repeat).await?;
        self.state.lock().results = Some(operation.path.clone());
        let first = operation.page(0).await?;
        Ok((operation, first))
    }

    /// The rows of a statement whose result is short.
    pub async fn texts(self: &Arc<Self>, sql: &str) -> Result<Vec<Vec<String>>> {
        let operation = self.submit(sql, &BTreeMap::new(), true).await?;
        let (path, first) = (operation.path.clone(), operation.page(0).await?);
        let pages = operation.pages(first).map(|page| results::texts(&page?));
        let rows = pages.try_concat().await;
        self.close_operation(path).await;
        rows
    }

    /// The settings of the cluster and of the session.
    pub async fn settings(self: &Arc<Self>) -> Result<BTreeMap<String, String>> {
        let rows = self.texts("SET").await?.into_iter();
        Ok(rows.flat_map(<[String; 2]>::try_from).map(|[key, value]| (key, value)).collect())
    }

    /// Cancels the last query, if it still runs.
    pub async fn close_results(self: &Arc<Self>) {
        let path = self.state.lock().results.take();
        if let Some(path) = path {
            self.close_operation(path).await;
        }
    }

    /// A session that cannot be closed expires.
    pub fn close(&self) {
        let mut state = self.state.lock();
        state.is_closed = true;
        if let Some(session) = state.session.take() {
            _ = self.exchange(Method::DELETE, self.url(&session), "", CLOSING_TIMEOUT);
        }
    }

    /// Asks another server of the cluster, which this machine may be unable to reach.
    pub async fn try_get<T: DeserializeOwned>(self: &Arc<Self>, url: String) -> Option<T> {
        let client = self.clone();
        let reply = on_thread(move || client.exchange(Method::GET, url, "", CLOSING_TIMEOUT));
        serde_json::from_str(&reply.await.ok()?.ok()?.1).ok()
    }

    async fn submit(
        self: &Arc<Self>,
        sql: &str,
        settings: &BTreeMap<String, String>,
        may_repeat: bool,
    ) -> Result<Operation> {
        let body = json!({ "statement": sql, "executionConfig": settings });
        let session = self.session().await?;
        let reply = self
            .request(Method::POST, format!("{session}/statements"), body.to_string(), may_repeat)
            .await?;
        let Handle { handle } = parsed(&reply)?;
        Ok(Operation { client: self.clone(), path: format!("{session}/operations/{handle}") })
    }

    async fn session(self: &Arc<Self>) -> Result<String> {
        if let Some(session) = self.state.lock().session.clone() {
            return Ok(session);
        }
        let body = json!({ "sessionName": "udfkit", "properties": BTreeMap::from(DEFAULTS) });
        let reply =
            self.request(Method::POST, "v2/sessions".into(), body.to_string(), true).await?;
        let Handle { handle } = parsed(&reply)?;
        let session = format!("v2/sessions/{handle}");
        self.keep_alive(&session);
        Ok(self.state.lock().session.insert(session).clone())
    }

    /// On a thread, since a reader that pauses blocks the script's task.
    fn keep_alive(self: &Arc<Self>, session: &str) {
        let (client, url) = (Arc::downgrade(self), self.url(&format!("{session}/heartbeat")));
        thread::spawn(move || {
            thread::sleep(HEARTBEAT_INTERVAL);
            while let Some(client) =
                client.upgrade().filter(|client| !client.state.lock().is_closed)
            {
                _ = client.exchange(Method::POST, url.clone(), "{}", TIMEOUT);
                thread::sleep(HEARTBEAT_INTERVAL);
            }
        });
    }

    async fn close_operation(self: &Arc<Self>, path: String) {
        let (client, url) = (self.clone(), self.url(&format!("{path}/close")));
        _ = on_thread(move || client.exchange(Method::DELETE, url, "", CLOSING_TIMEOUT)).await;
    }

    async fn request(
        self: &Arc<Self>,
        method: Method,
        path: String,
        body: String,
        may_repeat: bool,
    ) -> Result<String> {
        let client = self.clone();
        let reply = on_thread(move || client.insist(method, &path, &body, may_repeat, PATIENCE));
        let mut reply = pin!(reply);
        let reply = loop {
            match timeout(BETWEEN_WARNINGS, &mut reply).await {
                Ok(reply) => break reply?,
                // One that is repeated has its own warnings.
                Err(_) if may_repeat => {}
                Err(_) => {
                    log::warn!(target: "udfkit", "waiting for the SQL Gateway at {} to take the statement", self.address())
                }
            }
        };
        // The script is ending, so an error that closing the session causes must not be reported.
        if self.state.lock().is_closed {
            return std::future::pending().await;
        }
        match reply? {
            (status, text) if status.is_success() => Ok(text),
            (_, text) => Err(stack_trace::error(&parsed::<ErrorReply>(&text)?.errors.join("\n"))),
        }
    }

    /// Asks until the gateway itself answers. A request that may not be repeated is sent again only
    /// if it has surely not arrived.
    fn insist(
        &self,
        method: Method,
        path: &str,
        body: &str,
        may_repeat: bool,
        patience: Duration,
    ) -> Result<(StatusCode, String)> {
        let mut retries = Retries::start();
        loop {
            let (fault, is_unsent) = match self.exchange(
                method.clone(),
                self.url(path),
                body,
                if may_repeat { TIMEOUT } else { patience },
            ) {
                Ok((status, _)) if matches!(status.as_u16(), 401 | 403) => {
                    return Err(Error::new(format!(
                        "the SQL Gateway at {} refuses the login: {status}",
                        self.address()
                    ))
                    .with_help(
                        "give it as https://USER:PASSWORD@host, with %40 for an @ in either; for `udfkit serve`, give the whole URL that it prints",
                    ));
                }
                // Flink answers a wrong statement with 500 too, and its list of errors.
                Ok((status, text))
                    if !may_pass(status)
                        || status == 500 && parsed::<ErrorReply>(&text).is_ok() =>
                {
                    return Ok((status, text));
                }
                Ok((status, _)) => {
                    (format!("it answers {status}"), matches!(status.as_u16(), 408 | 429 | 503))
                }
                Err(ureq::Error::Io(error)) if error.kind() == ErrorKind::ConnectionRefused => {
                    (error.to_string(), true)
                }
                Err(error) => (error.to_string(), false),
            };
            if !may_repeat && !is_unsent {
                return Err(self.unreachable(fault).with_help("the statement may have started a job all the same: look at SHOW JOBS before you run it again"));
            }
            let service = format_args!("the SQL Gateway at {}", self.address());
            if self.state.lock().is_closed || !retries.wait(patience, service, &fault) {
                return Err(self.unreachable(fault));
            }
        }
    }

    fn exchange(
        &self,
        method: Method,
        url: String,
        body: &str,
        timeout: Duration,
    ) -> Result<(StatusCode, String), ureq::Error> {
        // The login is for the gateway alone.
        let login = self.authorization.as_ref().filter(|_| url.starts_with(&self.url("")));
        let request =
            Request::builder().method(method).uri(url).header("Content-Type", "application/json");
        let request =
            login.into_iter().fold(request, |all, login| all.header("Authorization", login));
        // A large page may take long to arrive, once it has begun to.
        let request =
            self.agent.configure_request(request.body(())?).timeout_connect(Some(timeout));
        let request =
            request.timeout_recv_response(Some(timeout)).timeout_global(Some(3 * timeout)).build();
        let mut response = match body {
            "" => self.agent.run(request)?,
            _ => self.agent.run(request.map(|()| body))?,
        };
        let text = response.body_mut().with_config().limit(u64::MAX).read_to_string()?;
        Ok((response.status(), text))
    }

    fn unreachable(&self, fault: impl Display) -> Error {
        Error::new(format!("cannot reach the SQL Gateway at {}: {fault}", self.address()))
            .with_help(ADDRESS_HELP)
    }

    pub fn url(&self, path: &str) -> String {
        format!("{}/{path}", self.root.as_str().trim_end_matches('/'))
    }

    fn address(&self) -> String {
        format!("{}:{}", self.host(), self.root.port_or_known_default().unwrap_or_default())
    }
}

impl Operation {
    pub fn pages(self, first: Page) -> impl Stream<Item = Result<Page>> {
        let later = stream::try_unfold((self, first.next), async |(operation, next)| {
            let Some(token) = next else { return Ok(None) };
            let page = operation.page(token).await?;
            let next = page.next;
            Ok(Some((page, (operation, next))))
        });
        stream::iter([Ok(first)]).chain(later)
    }

    async fn page(&self, token: u64) -> Result<Page> {
        loop {
            let path = format!("{}/result/{token}?rowFormat=JSON", self.path);
            let body = self.client.request(Method::GET, path, String::new(), true).await?;
            let Envelope { result_type, result_kind, job, is_query_result, results } =
                parsed(&body)?;
            let is_last = result_type == "EOS";
            if !is_last && results.is_none_or(|results| results.data.is_empty()) {
                tokio::time::sleep(POLL_INTERVAL).await;
            }
            if result_type != "NOT_READY" {
                return Ok(Page {
                    job,
                    is_query: is_query_result == Some(true),
                    has_content: result_kind.as_deref() == Some("SUCCESS_WITH_CONTENT"),
                    body,
                    next: (!is_last).then_some(token + 1),
                });
            }
        }
    }
}

fn root(address: &str) -> Result<Url> {
    let is_url = address.contains("://");
    let has_port = address.rsplit_once(':').is_some_and(|(_, port)| !port.contains(']'));
    let url = match (is_url, has_port) {
        (true, _) => address.to_owned(),
        (false, true) => format!("http://{address}"),
        (false, false) => format!("http://{address}:{DEFAULT_PORT}"),
    };
    Url::parse(&url).ok().filter(|url| matches!(url.scheme(), "http" | "https")).ok_or_else(|| {
        Error::new("the address is neither host:port nor an http or https URL")
            .with_help(ADDRESS_HELP)
    })
}
