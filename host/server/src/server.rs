//! Puts the routes together, and serves them.

use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, net, thread};

use axum::extract::DefaultBodyLimit;
use axum::http::{Method, StatusCode, header};
use axum::routing::get;
use axum::serve::ListenerExt;
use axum::{Router, middleware};
use tokio::net::TcpListener;
use udfkit_sql::{Error, Result};

use crate::app::{App, Config};
use crate::builds::Builds;
use crate::http::{MAX_BODY_BYTES, Refusal};
use crate::sessions::Client;
use crate::statements::{Origin, Submission};
use crate::{gateway, guard, health, page, produce};

/// It needs a Tokio runtime whose blocking threads have the stack for planning a statement.
pub struct Server(Arc<App>);

impl Server {
    pub fn new(config: Config) -> Self {
        Self(App::new(config).into())
    }

    pub fn builds(&self) -> Builds {
        self.0.builds.clone()
    }

    /// Runs a script up to its first failure. Every session then starts where the script has ended.
    pub async fn initialize(&self, statements: Vec<udfkit_engine::Statement>) -> Result<()> {
        let runner = &self.0.runner;
        let client = Client::new(runner.catalog.new_session());
        for parsed in statements {
            let submission = Submission::new("", parsed, &client, Origin::Init);
            let statement = submission.statement.clone();
            runner.history.add(&statement);
            runner.clone().run_in_order(vec![submission]).await?;
            for record in statement.monitor.observed().logs.iter() {
                log::log!(target: &record.source, record.level, "{}", record.message);
            }
        }
        runner.catalog.start_sessions_from(&client);
        Ok(())
    }

    /// Gives a function that stops every statement cleanly, and tells whether they all did. It blocks.
    pub fn stopper(&self) -> impl Fn() -> bool + Send + use<> {
        let runner = self.0.runner.clone();
        move || {
            let (statements, deadline) =
                (runner.history.unfinished(), Instant::now() + Duration::from_secs(15));
            statements.iter().for_each(|statement| statement.stop());
            while !statements.iter().all(|statement| statement.has_ended())
                && Instant::now() < deadline
            {
                thread::sleep(Duration::from_millis(5));
            }
            statements
                .iter()
                .all(|statement| statement.has_ended() && statement.progress().error.is_none())
        }
    }

    /// With a token, each request must have it at the start of its path, or as a bearer token.
    pub async fn serve(&self, listener: net::TcpListener, token: Option<&str>) -> io::Result<()> {
        let description =
            ([(header::CONTENT_TYPE, "application/json")], include_str!("../openapi.json"));
        let routes = Router::new()
            .route("/health", get(health::report))
            .route("/openapi.json", get(description))
            .merge(gateway::routes())
            .merge(produce::routes())
            .merge(page::routes())
            .method_not_allowed_fallback(async |method: Method| {
                Refusal::new(
                    StatusCode::METHOD_NOT_ALLOWED,
                    Error::new(format!("this route takes no {method}")),
                )
            })
            .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
            .with_state(self.0.clone());
        let guard = middleware::from_fn_with_state(token.map(Arc::from), guard::guard);
        listener.set_nonblocking(true)?;
        let listener =
            TcpListener::from_std(listener)?.tap_io(|socket| _ = socket.set_nodelay(true));
        tokio::select! {
            served = axum::serve(listener, Router::new().fallback_service(routes).layer(guard)) => served,
            never = self.tidy_up() => never,
        }
    }

    async fn tidy_up(&self) -> io::Result<()> {
        let (App { runner, sessions, .. }, mut seconds) =
            (&*self.0, tokio::time::interval(Duration::from_secs(1)));
        seconds.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Skip);
        loop {
            seconds.tick().await;
            sessions
                .expire(Instant::now())
                .into_iter()
                .for_each(|client| runner.history.release_those_of(client));
            runner.history.tick();
        }
    }
}
