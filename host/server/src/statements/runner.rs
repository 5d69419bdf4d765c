//! Runs each statement on a thread of its own, in a fork of its client's session.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::{OwnedMutexGuard, Semaphore};
use tokio::task::JoinHandle;
use udfkit_connectors::options::Variables;
use udfkit_connectors::stream::parallel::on_thread;
use udfkit_engine::{Rows, Session};
use udfkit_sql::syntax::{Command, Show, result_order};
use udfkit_sql::{Error, Result};

use super::catalog::{Scope, SharedCatalog};
use super::history::History;
use super::statement::{Kind, Origin, State};
use super::submission::Submission;
use crate::http::blocking;
use crate::problem::Problem;
use crate::results::{KeptRows, Output, Queue};
use crate::sessions::Client;

const MAX_RUNNING: usize = 64;

pub struct Runner {
    pub catalog: SharedCatalog,
    pub history: History,
    /// Where queries run. Functions that loop can take all its threads, so requests are answered elsewhere.
    engine: Handle,
    slots: Semaphore,
}

impl Runner {
    pub fn new(session: Session, engine: Handle) -> Arc<Self> {
        let (catalog, slots) = (SharedCatalog::new(session), Semaphore::new(MAX_RUNNING));
        Arc::new(Self { catalog, history: History::default(), engine, slots })
    }

    /// Runs work of the engine's on a thread whose stack is large enough for planning.
    pub async fn on_engine<T: Send + 'static>(
        &self,
        work: impl AsyncFnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        let engine = self.engine.clone();
        blocking(move || engine.block_on(work())).await
    }

    pub async fn prepare(
        &self,
        sql: String,
        variables: Option<Variables>,
        client: &Arc<Client>,
        origin: Origin,
    ) -> Result<Vec<Submission>, Box<Problem>> {
        let (session, client) = (self.catalog.session_of(client), client.clone());
        let prepared = blocking(move || Submission::all(sql, variables, &session, &client, origin));
        prepared.await.map_err(|error| Problem::from(&error))?
    }

    /// For SQL that must be one statement.
    pub async fn prepare_one(
        &self,
        sql: String,
        client: &Arc<Client>,
        origin: Origin,
    ) -> Result<Submission, Box<Problem>> {
        let all = self.prepare(sql, None, client, origin).await?;
        let error =
            Error::new(format!("a request takes one statement, and this has {}", all.len()));
        let [only] = all.try_into().map_err(|_| Problem::from(&error))?;
        Ok(only)
    }

    /// The statement has its outcome too, so the task need not be awaited.
    pub fn start(self: &Arc<Self>, submission: Submission) -> JoinHandle<Result<()>> {
        let (runner, statement, script) =
            (self.clone(), submission.statement.clone(), submission.script.clone());
        tokio::spawn(async move {
            match runner.run(submission).await {
                Ok(state) => statement.note_end(state, None),
                Err(error) => {
                    // Its client may be long gone.
                    if statement.kind == Kind::Insert && statement.progress().is_unbounded {
                        log::warn!(target: "udfkit", "the INSERT of statement {} has failed: {error}", statement.id);
                    }
                    statement.note_end(State::Failed, Some(script.problem(&error)));
                    return Err(error);
                }
            }
            Ok(())
        })
    }

    /// Each starts once the one before has finished, or runs without end. After any other end, the rest are skipped.
    pub async fn run_in_order(self: Arc<Self>, submissions: Vec<Submission>) -> Result<()> {
        let (mut outcome, mut goes_on) = (Ok(()), true);
        for submission in submissions {
            let statement = submission.statement.clone();
            if !goes_on {
                statement.note_end(State::Skipped, None);
                continue;
            }
            let task = self.start(submission);
            let state = statement.until(|progress| progress.is_unbounded).await.state;
            goes_on = matches!(state, State::Running | State::Finished);
            if state == State::Failed
                && let Ok(failure) = task.await
            {
                outcome = failure;
            }
        }
        outcome
    }

    async fn run(self: &Arc<Self>, submission: Submission) -> Result<State> {
        let Submission { statement, parsed, client, .. } = &submission;
        let turns = async {
            let own = client.turn.clone().lock_owned().await;
            Vec::from_iter(
                self.catalog.turn_for(Scope::of(&parsed.command)).await.into_iter().chain([own]),
            )
        };
        let turns = tokio::select! {
            biased;
            _ = statement.until(|progress| progress.is_stopping) => return Ok(State::Stopped),
            turns = turns => turns,
        };
        // The statements that list and stop the others must always run.
        let needs_slot = !matches!(parsed.command, Command::Show(Show::Jobs) | Command::StopJob(_));
        let _slot = needs_slot.then(|| self.slots.try_acquire()).transpose().map_err(|_| {
            Error::new(format!("the server runs its limit of {MAX_RUNNING} statements"))
                .with_help("stop one in the page, or with SHOW JOBS and STOP JOB")
        })?;
        let runner = self.clone();
        self.on_engine(async move || runner.run_until_stopped(&submission, turns).await).await?
    }

    async fn run_until_stopped(
        &self,
        submission: &Submission,
        turns: Vec<OwnedMutexGuard<()>>,
    ) -> Result<State> {
        let Submission { statement, client, .. } = submission;
        let monitor = statement.monitor.clone();
        let mut session =
            self.catalog.session_of(client).with_monitor(monitor.clone()).with_printer(
                move |lines| {
                    lines
                        .lines()
                        .for_each(|line| log::info!(logger: *monitor, target: "print", "{line}"));
                },
            );
        statement.note_start(session.without_secrets(&submission.parsed.place).written());
        let stop_inserts = session.stopper();
        // An `INSERT` must go on meanwhile, to deliver what it has read.
        let stop = async {
            statement.until(|progress| progress.is_stopping).await;
            if statement.kind == Kind::Insert { on_thread(stop_inserts).await? } else { Ok(()) }
        };
        tokio::select! {
            biased;
            stopped = stop => stopped.map(|()| State::Stopped),
            finished = self.execute(&mut session, submission, turns) => finished.map(|()| State::Finished),
        }
    }

    async fn execute(
        &self,
        session: &mut Session,
        submission: &Submission,
        mut turns: Vec<OwnedMutexGuard<()>>,
    ) -> Result<()> {
        let Submission { statement, settings, parsed, client, .. } = submission;
        let (scope, before) = (Scope::of(&parsed.command), session.fork());
        let is_setting = matches!(parsed.command, Command::Set(_) | Command::Reset(_));
        settings
            .iter()
            .filter(|_| !is_setting)
            .try_for_each(|(key, value)| session.set(key, value))?;
        if let Scope::Nothing = scope {
            turns.clear();
        }
        if statement.job_id().is_some() {
            for error in session.reload_functions() {
                log::warn!(logger: *statement.monitor, target: "udfkit", "{error}");
            }
        }
        let rows = match &parsed.command {
            Command::Show(Show::Jobs) => Some(self.history.show_jobs()?),
            Command::StopJob(id) => self.history.stop_job(&id.value).await.map(|()| None)?,
            _ => session.execute(parsed).await?,
        };
        let settings = if is_setting { session.settings() } else { before.settings() };
        self.catalog
            .commit(scope, &before, session.fork().with_settings(settings.clone()), client)
            .await?;
        drop(turns);
        deliver(submission, rows, session.has_unbounded_inserts()).await?;
        session.wait_for_inserts().await
    }
}

async fn deliver(
    Submission { statement, parsed, .. }: &Submission,
    rows: Option<Rows>,
    leaves_job_running: bool,
) -> Result<()> {
    let is_unbounded = leaves_job_running || rows.as_ref().is_some_and(Rows::is_unbounded);
    match rows {
        Some(rows) if statement.origin == Origin::Gateway => {
            let (queue, fill) = Queue::new(rows, statement.monitor.clone());
            statement.note_accepted(is_unbounded, Some(Output::Queue(queue)));
            fill.await
        }
        Some(rows) => {
            let order = match &parsed.command {
                Command::Query(query) => result_order(query, &rows.columns),
                _ => Vec::new(),
            };
            let kept = Arc::new(Mutex::new(KeptRows::new(&rows, order)));
            statement.note_accepted(is_unbounded, Some(Output::Kept(kept.clone())));
            KeptRows::fill(&kept, rows, &statement.monitor).await
        }
        None => {
            statement.note_accepted(is_unbounded, None);
            Ok(())
        }
    }
}
