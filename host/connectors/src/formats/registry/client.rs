//! Speaks HTTP to a schema registry.

use std::fmt;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::{Error, Result};
use ureq::Agent;
use ureq::http::{Request, StatusCode};
use ureq::tls::{self, Certificate, ClientCert, PemItem, PrivateKey, RootCerts, TlsConfig};
use url::Url;

use crate::http::{PATIENCE, Retries, basic_login, may_pass, take_user};
use crate::options::{Options, Variables};
use crate::tls::{Identity, Tls};

pub const URL_VARIABLE: &str = "SCHEMA_REGISTRY_URL";
const ROOT_HINT: &str = "the URL must be the root of Confluent's API, above /subjects";
const REQUEST_TIMEOUT: Duration = Duration::from_secs(7);
/// How long an address is tried at which nothing has ever answered.
const FIRST_CONTACT: Duration = Duration::from_secs(6);

pub struct Client {
    agent: Agent,
    /// They take turns when one fails. None has a password in it.
    urls: Vec<Url>,
    last_asked: AtomicUsize,
    has_answered: AtomicBool,
    authorization: Option<String>,
    prefix: String,
    /// Whether it gives up once each URL has failed.
    pub is_hasty: bool,
}

pub struct Refusal {
    /// The API's own, finer than the status.
    pub code: Option<u32>,
    pub error: Error,
}

#[derive(Default, Deserialize)]
struct ErrorReply {
    error_code: Option<u32>,
    message: Option<String>,
}

impl Client {
    pub fn new(prefix: &str, variables: &Variables, options: &mut Options) -> Result<Self> {
        let key = format!("{prefix}.url");
        let Some(list) = super::option(prefix, "url", options).or_else(|| variables(URL_VARIABLE))
        else {
            let error = Error::new("the format needs a schema registry")
                .with_help(format!("set {URL_VARIABLE}, or add '{key}' = 'http://localhost:8081'"));
            return Err(options.at_value(&key, error));
        };
        let is_http = |url: &Url| matches!(url.scheme(), "http" | "https");
        let urls = list.split(',').map(|url| Url::parse(url.trim()).ok().filter(is_http));
        let mut urls: Vec<_> = urls.collect::<Option<_>>().ok_or_else(|| {
            let source = if options.is_given(&key) { &format!("'{key}'") } else { URL_VARIABLE };
            options.at_value(&key, Error::new(format!("{source} must be an http or https URL")))
        })?;
        let in_url = urls.iter_mut().filter_map(take_user).last();

        let option = |name: &str| format!("{prefix}.{name}");
        options.choice(&option("basic-auth.credentials-source"), &["USER_INFO", "URL"])?;
        options.choice(&option("bearer-auth.credentials-source"), &["STATIC_TOKEN"])?;
        let user = options.get(&option("basic-auth.user-info")).or(in_url).or(user_of(variables));
        let basic = user.map(basic_login);
        let bearer = options.get(&option("bearer-auth.token")).map(|t| format!("Bearer {t}"));
        let config = Agent::config_builder()
            .tls_config(tls_config(Tls::new(&option("ssl."), options)?))
            .timeout_global(Some(REQUEST_TIMEOUT))
            .http_status_as_error(false)
            // Java's client, and so Flink, does not look at HTTP_PROXY either.
            .proxy(None);
        let (agent, prefix) = (config.build().into(), prefix.to_owned());
        Ok(Self {
            agent,
            urls,
            last_asked: AtomicUsize::new(0),
            has_answered: AtomicBool::new(false),
            authorization: bearer.or(basic),
            prefix,
            is_hasty: false,
        })
    }

    /// Gets what is at a path, or posts a `body` there.
    pub fn ask<T: DeserializeOwned>(
        &self,
        path: &[&str],
        body: Option<&str>,
    ) -> Result<T, Refusal> {
        let (mut retries, first) = (Retries::start(), self.last_asked.load(Relaxed));
        let mut attempts = 0;
        let (status, text) = loop {
            let turn = (first + attempts) % self.urls.len();
            self.last_asked.store(turn, Relaxed);
            attempts += 1;
            let reply = self.send(&self.urls[turn], path, body);
            let has_answered = self.has_answered.fetch_or(reply.is_ok(), Relaxed) || reply.is_ok();
            let fault = match &reply {
                Ok((status, _)) => may_pass(*status).then(|| format!("it answers {status}")),
                Err(error) => Some(error.to_string()),
            };
            let limit = if has_answered { PATIENCE } else { FIRST_CONTACT };
            let service = format_args!("the schema registry at {self}");
            if !fault.is_some_and(|fault| {
                attempts < self.urls.len() || !self.is_hasty && retries.wait(limit, service, fault)
            }) {
                break reply.map_err(|error| self.unreachable(&error))?;
            }
        };
        match serde_json::from_str(&text) {
            Ok(reply) if status.is_success() => Ok(reply),
            _ => Err(self.refusal(status, &text)),
        }
    }

    fn send(
        &self,
        base: &Url,
        path: &[&str],
        body: Option<&str>,
    ) -> Result<(StatusCode, String), ureq::Error> {
        let mut url = base.clone();
        _ = url.path_segments_mut().map(|mut segments| _ = segments.pop_if_empty().extend(path));
        // A schema may refer to a version that has since been deleted, but not for good.
        let is_reference =
            matches!(path, ["subjects", _, "versions", version] if *version != "latest");
        url.set_query(is_reference.then_some("deleted=true"));
        let mut request = Request::builder().uri(url.as_str());
        if let Some(authorization) = &self.authorization {
            request = request.header("Authorization", authorization);
        }
        let mut response = match body {
            None => self.agent.run(request.body(())?)?,
            Some(body) => {
                let request =
                    request.header("Content-Type", "application/vnd.schemaregistry.v1+json");
                self.agent.run(request.method("POST").body(body)?)?
            }
        };
        Ok((response.status(), response.body_mut().read_to_string()?))
    }

    fn unreachable(&self, error: &ureq::Error) -> Refusal {
        let error =
            Error::of_service(format!("cannot reach the schema registry at {self}: {error}"))
                .with_help(format!("check '{}.url' or {URL_VARIABLE}", self.prefix));
        Refusal { code: None, error }
    }

    fn refusal(&self, status: StatusCode, text: &str) -> Refusal {
        let ErrorReply { error_code: code, message } =
            serde_json::from_str(text).unwrap_or_default();
        let error = Error::of_service(format!("the schema registry at {self} answered {status}"));
        let error = match (status, message) {
            (StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN, _) => error.with_help(format!(
                "check '{}.basic-auth.user-info', or SCHEMA_REGISTRY_USER and SCHEMA_REGISTRY_PASSWORD",
                self.prefix
            )),
            (StatusCode::NOT_FOUND, _) if code.is_none_or(|code| code < 1000) => error.with_help(ROOT_HINT),
            (_, Some(message)) => error.with_note(abbreviated(&message)),
            (_, None) => error.with_help(ROOT_HINT),
        };
        Refusal { code, error }
    }
}

impl fmt::Display for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.urls[self.last_asked.load(Relaxed)].as_str().trim_end_matches('/'))
    }
}

/// The options that stand for the variables, where Flink is to read a table.
pub fn from_variables(
    prefix: &str,
    variables: &Variables,
    options: &mut Options,
) -> Vec<(String, String)> {
    let given = super::option(prefix, "url", options);
    let url = variables(URL_VARIABLE).filter(|_| given.is_none());
    let in_url = given.as_ref().or(url.as_ref()).and_then(|url| take_user(&mut url.parse().ok()?));
    let is_bearer = options.is_given(&format!("{prefix}.bearer-auth.token"));
    let user = in_url.or(user_of(variables)).filter(|_| !is_bearer);
    // Without a source, Flink sends no login.
    let has_user = user.is_some() || options.is_given(&format!("{prefix}.basic-auth.user-info"));
    let all = [
        ("url", url),
        ("basic-auth.credentials-source", (has_user && !is_bearer).then(|| "USER_INFO".into())),
        ("basic-auth.user-info", user),
        ("bearer-auth.credentials-source", is_bearer.then(|| "STATIC_TOKEN".into())),
    ];
    all.into_iter().filter_map(|(name, value)| Some((format!("{prefix}.{name}"), value?))).collect()
}

fn user_of(variables: &Variables) -> Option<String> {
    let password = variables("SCHEMA_REGISTRY_PASSWORD").unwrap_or_default();
    Some(format!("{}:{password}", variables("SCHEMA_REGISTRY_USER")?))
}

fn tls_config(Tls { trusted, identity }: Tls) -> TlsConfig {
    let certificates = |pem: &str| -> Vec<Certificate<'static>> {
        let certificate = |item| match item {
            Ok(PemItem::Certificate(certificate)) => Some(certificate),
            _ => None,
        };
        tls::parse_pem(pem.as_bytes()).filter_map(certificate).collect()
    };
    let own = identity.and_then(|Identity { chain, key }| {
        let key = PrivateKey::from_pem(key.as_bytes()).ok()?;
        Some(ClientCert::new_with_certs(&certificates(&chain), key))
    });
    let roots = trusted.map(|pem| RootCerts::new_with_certs(&certificates(&pem)));
    TlsConfig::builder()
        .provider(tls::TlsProvider::NativeTls)
        .root_certs(roots.unwrap_or(RootCerts::PlatformVerifier))
        .client_cert(own)
        .build()
}
