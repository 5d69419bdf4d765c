//! Runs each statement on a thread of its own, in a fork of its client's session.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::{OwnedMutexGuard, Semaphore};
use tokio::task::JoinHandle;
use udfkit_connectors::settings::{CURRENT_CATALOG, CURRENT_DATABASE};
use udfkit_connectors::stream::parallel::on_thread;
use udfkit_engine::{Rows, Session};
use udfkit_sql::syntax::{Command, Show};
use udfkit_sql::{Error, Result};

use super::history::History;
use super::script::Script;
use super::statement::{Kind, Origin, State, Statement};
use crate::http::blocking;
use crate::results::{KeptRows, Output, Queue};
use crate::sessions::Client;

const MAX_RUNNING: usize = 64;

pub struct Runner {
    pub history: History,
    /// It has the catalog that all sessions share, and a new session starts as a fork of it.
    shared: Mutex<Session>,
    /// Held from reading the shared catalog to replacing it.
    turn_to_change: Arc<tokio::sync::Mutex<()>>,
    revision: AtomicU64,
    /// Where queries run. A function that loops can take all its threads, so requests are answered elsewhere.
    engine: Handle,
    slots: Semaphore,
}

/// A statement that is about to run.
pub struct Submission {
    pub statement: Arc<Statement>,
    /// They hold for it alone.
    pub settings: BTreeMap<String, String>,
    parsed: udfkit_engine::Statement,
    script: Arc<Script>,
    client: Arc<Client>,
}

/// What a statement may change, beside the rows of tables.
#[derive(Clone, Copy, PartialEq)]
enum Scope {
    Nothing,
    Session,
    Catalog,
}

impl Runner {
    pub fn new(session: Session, engine: Handle) -> Arc<Self> {
        Arc::new(Self {
            history: History::default(),
            shared: session.into(),
            turn_to_change: Arc::default(),
            revision: 0.into(),
            engine,
            slots: Semaphore::new(MAX_RUNNING),
        })
    }

    pub fn new_session(&self) -> Session {
        self.shared.lock().fork()
    }

    /// Later sessions start with this client's settings, database and temporary objects.
    pub fn start_sessions_from(&self, client: &Client) {
        let session = self.session_of(client);
        *self.shared.lock() = session;
    }

    /// A fork with the tables as they are now.
    pub fn session_of(&self, client: &Client) -> Session {
        let mut session = client.session.lock().fork();
        session.share_catalog(&self.shared.lock());
        session
    }

    /// It rises whenever a table or a function may have changed.
    pub fn revision(&self) -> u64 {
        self.revision.load(Relaxed)
    }

    /// Changes the shared catalog. It blocks.
    pub fn change_catalog<T>(&self, change: impl FnOnce(&mut Session) -> Result<T>) -> Result<T> {
        let (_turn, mut session) = (self.turn_to_change.blocking_lock(), self.new_session());
        change(&mut session).inspect(|_| self.publish(&session))
    }

    fn publish(&self, session: &Session) {
        self.shared.lock().share_catalog(session);
        self.revision.fetch_add(1, Relaxed);
    }

    /// Runs work of the engine's on a thread whose stack is large enough for planning.
    pub async fn on_engine<T: Send + 'static>(
        &self,
        work: impl AsyncFnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        let engine = self.engine.clone();
        blocking(move || engine.block_on(work())).await
    }

    pub fn prepare(
        &self,
        parsed: udfkit_engine::Statement,
        script: &Arc<Script>,
        client: &Arc<Client>,
        origin: Origin,
    ) -> Submission {
        let place = self.session_of(client).without_secrets(&parsed.place);
        let statement =
            Statement::new(place.written(), Kind::of(&parsed.command), origin, client.id);
        Submission {
            statement,
            settings: BTreeMap::new(),
            parsed,
            script: script.clone(),
            client: client.clone(),
        }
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
            let mut turns = vec![client.turn.clone().lock_owned().await];
            if Scope::of(&parsed.command) == Scope::Catalog {
                turns.push(self.turn_to_change.clone().lock_owned().await);
            }
            turns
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
            self.session_of(client).with_monitor(monitor.clone()).with_printer(move |lines| {
                lines
                    .lines()
                    .for_each(|line| log::info!(logger: *monitor, target: "print", "{line}"));
            });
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
        let (scope, own_settings) = (Scope::of(&parsed.command), session.settings().clone());
        let is_setting = matches!(parsed.command, Command::Set(_) | Command::Reset(_));
        settings
            .iter()
            .filter(|_| !is_setting)
            .try_for_each(|(key, value)| session.set(key, value))?;
        if scope == Scope::Nothing {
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
        if scope != Scope::Nothing {
            let next = session.fork();
            *client.session.lock() =
                if is_setting { next } else { next.with_settings(own_settings) };
        }
        if scope == Scope::Catalog {
            self.publish(session);
        }
        drop(turns);
        deliver(statement, rows, session.has_unbounded_inserts()).await?;
        session.wait_for_inserts().await
    }
}

async fn deliver(
    statement: &Statement,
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
            let kept = Arc::new(Mutex::new(KeptRows::new(&rows)));
            statement.note_accepted(is_unbounded, Some(Output::Kept(kept.clone())));
            KeptRows::fill(&kept, rows).await
        }
        None => {
            statement.note_accepted(is_unbounded, None);
            Ok(())
        }
    }
}

impl Scope {
    fn of(command: &Command) -> Self {
        use Command::*;
        match command {
            Query(_) | Inserts(_) | Explain(_) | ExplainAnalyze(_) | Show(_) | StopJob(_) => {
                Self::Nothing
            }
            // These two create what they name.
            Set(setting) if [CURRENT_CATALOG, CURRENT_DATABASE].contains(&&*setting.key.value) => {
                Self::Catalog
            }
            Set(_) | Reset(_) | Use(_) | UseCatalog(_) => Self::Session,
            _ => Self::Catalog,
        }
    }
}
