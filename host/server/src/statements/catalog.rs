//! The catalog that all sessions share, and how a statement's changes get there.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use tokio::sync::OwnedMutexGuard;
use udfkit_connectors::settings::{CURRENT_CATALOG, CURRENT_DATABASE};
use udfkit_engine::Session;
use udfkit_sql::Result;
use udfkit_sql::syntax::{Command, Create, Lifetime};

use crate::sessions::Client;

pub struct SharedCatalog {
    /// A new session starts as a fork of it.
    session: Mutex<Session>,
    /// Held from reading the catalog to replacing it.
    turn: Arc<tokio::sync::Mutex<()>>,
    revision: AtomicU64,
}

/// What a statement may change, beside the rows of tables.
#[derive(Clone, Copy)]
pub(super) enum Scope<'c> {
    Nothing,
    Session,
    /// A table or a view. Its query can take long, so it does not hold the catalog meanwhile.
    Creation(&'c Create),
    Catalog,
}

impl SharedCatalog {
    pub fn new(session: Session) -> Self {
        Self { session: session.into(), turn: Arc::default(), revision: 0.into() }
    }

    pub fn new_session(&self) -> Session {
        self.session.lock().fork()
    }

    /// A fork of the client's session, with the shared objects as they are now.
    pub fn session_of(&self, client: &Client) -> Session {
        let mut session = client.session.lock().fork();
        session.share_catalog(&self.session.lock());
        session
    }

    /// Later sessions start with this client's settings, database and temporary objects.
    pub fn start_sessions_from(&self, client: &Client) {
        let session = self.session_of(client);
        *self.session.lock() = session;
    }

    /// It rises whenever a table or a function may have changed.
    pub fn revision(&self) -> u64 {
        self.revision.load(Relaxed)
    }

    /// It blocks.
    pub fn change<T>(&self, change: impl FnOnce(&mut Session) -> Result<T>) -> Result<T> {
        let (_turn, mut session) = (self.turn.blocking_lock(), self.new_session());
        let outcome = change(&mut session)?;
        self.session.lock().share_catalog(&session);
        self.revision.fetch_add(1, Relaxed);
        Ok(outcome)
    }

    /// What a statement must hold from before its fork until [`Self::commit`].
    pub(super) async fn turn_for(&self, scope: Scope<'_>) -> Option<OwnedMutexGuard<()>> {
        match scope {
            Scope::Catalog => Some(self.turn.clone().lock_owned().await),
            _ => None,
        }
    }

    /// Makes what a statement has done to its fork the state of the server and of its client.
    pub(super) async fn commit(
        &self,
        scope: Scope<'_>,
        before: &Session,
        fork: Session,
        client: &Client,
    ) -> Result<()> {
        match scope {
            Scope::Nothing => return Ok(()),
            Scope::Session => {}
            Scope::Creation(create) => {
                let _turn = self.turn.lock().await;
                self.session.lock().take_created(&fork, create)?;
            }
            Scope::Catalog => self.session.lock().share_catalog(&fork),
        }
        before.close_tables_missing_from([&fork, &self.session.lock()]);
        *client.session.lock() = fork;
        self.revision.fetch_add(1, Relaxed);
        Ok(())
    }
}

impl<'c> Scope<'c> {
    pub fn of(command: &'c Command) -> Self {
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
            CreateTable(create, _) | CreateView(create, ..) | CreateFunction(create, _)
                if create.lifetime != Lifetime::Permanent =>
            {
                Self::Session
            }
            CreateTable(create, _) | CreateView(create, ..) => Self::Creation(create),
            _ => Self::Catalog,
        }
    }
}
