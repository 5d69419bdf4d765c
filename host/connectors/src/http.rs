//! What clients of HTTP services share: their set-up, which faults pass, and how those are waited out.

use std::time::{Duration, Instant};
use std::{fmt, thread};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use percent_encoding::percent_decode_str;
use ureq::Agent;
use ureq::config::ConfigBuilder;
use ureq::http::StatusCode;
use ureq::tls::{RootCerts, TlsConfig, TlsProvider};
use ureq::typestate::AgentScope;
use url::Url;

/// How long a service that has been found may stay in trouble.
pub const PATIENCE: Duration = Duration::from_secs(120);
pub const BETWEEN_WARNINGS: Duration = Duration::from_secs(10);
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// It trusts the system's certificates, and leaves it to the caller to judge a status.
pub fn config() -> ConfigBuilder<AgentScope> {
    let tls = TlsConfig::builder().provider(TlsProvider::NativeTls);
    Agent::config_builder()
        .tls_config(tls.root_certs(RootCerts::PlatformVerifier).build())
        .http_status_as_error(false)
}

/// The statuses that Confluent's Java client tries again.
pub fn may_pass(status: StatusCode) -> bool {
    matches!(status.as_u16(), 408 | 429 | 500 | 502 | 503 | 504)
}

/// The attempts at one request.
pub struct Retries {
    started: Instant,
    pause: Duration,
    last_warning: Option<Instant>,
}

impl Retries {
    pub fn start() -> Self {
        Self { started: Instant::now(), pause: FIRST_PAUSE, last_warning: None }
    }

    /// Pauses, and tells whether the `limit` allows another attempt.
    pub fn wait(
        &mut self,
        limit: Duration,
        service: impl fmt::Display,
        fault: impl fmt::Display,
    ) -> bool {
        if self.started.elapsed() > limit {
            return false;
        }
        if self.last_warning.is_none_or(|at| at.elapsed() >= BETWEEN_WARNINGS / 2) {
            self.last_warning = Some(Instant::now());
            log::warn!(target: "udfkit", "waiting for {service}: {fault}");
        }
        thread::sleep(self.pause);
        self.pause = LONGEST_PAUSE.min(self.pause * 2);
        true
    }
}

/// Takes `user:password` out of a URL.
pub fn take_user(url: &mut Url) -> Option<String> {
    let user = format!("{}:{}", url.username(), url.password().unwrap_or_default());
    _ = (url.set_password(None), url.set_username(""));
    (user != ":").then(|| percent_decode_str(&user).decode_utf8_lossy().into_owned())
}

/// The `Authorization` header for `user:password`.
pub fn basic_login(user: String) -> String {
    format!("Basic {}", BASE64_STANDARD.encode(user))
}
