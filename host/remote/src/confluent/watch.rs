//! Follows the statements that a script has started, and ends its queries.

use std::sync::Arc;
use std::time::Duration;

use futures::TryStreamExt;
use parking_lot::Mutex;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::{Error, Result};

use super::events::{Event, Reporter};
use super::results;
use super::statements::{Backoff, Phase, Spec, Statements, new_name};

const BETWEEN_LOOKS: Duration = Duration::from_secs(2);

pub struct Watch {
    pub statements: Arc<Statements>,
    pub report: Reporter,
    /// A query takes compute until it is deleted, whether or not anybody reads its rows.
    query: Mutex<Option<String>>,
    inserts: Mutex<Vec<(String, Place)>>,
}

impl Watch {
    pub fn new(statements: Statements, report: Reporter) -> Self {
        Self {
            statements: statements.into(),
            report,
            query: Mutex::default(),
            inserts: Mutex::default(),
        }
    }

    /// Its name is noted first, so that it is deleted even if Ctrl-C comes before the reply.
    pub async fn start_query(&self, name: &str, spec: &Spec) -> Result<()> {
        *self.query.lock() = Some(name.to_owned());
        let created = self.statements.create(name, spec).await;
        if created.as_ref().is_err_and(|refusal| !refusal.is_of_service()) {
            *self.query.lock() = None;
        }
        created
    }

    pub async fn end_query(&self) -> Result<()> {
        let Some(name) = self.query.lock().clone() else { return Ok(()) };
        self.statements.delete(&name).await?;
        *self.query.lock() = None;
        Ok(())
    }

    /// The texts that a `DESCRIBE` gives, or None if it fails, as it does for what is not there.
    pub async fn describe(&self, spec: &Spec) -> Result<Option<Vec<String>>> {
        let name = new_name();
        self.start_query(&name, spec).await?;
        let texts = match self.statements.started(&name).await {
            Ok(_) => {
                let changes = results::pages(self.statements.clone(), name).try_concat().await?;
                let cells = changes.iter().flat_map(|change| &change.row);
                Some(cells.filter_map(|cell| Some(cell.as_str()?.to_owned())).collect())
            }
            Err(error) => match self.statements.find(&name).await? {
                Some(found) if matches!(found.status.phase, Phase::Failing | Phase::Failed) => None,
                _ => return Err(error),
            },
        };
        self.end_query().await.map(|()| texts)
    }

    pub fn add_insert(&self, name: &str, place: &Place) {
        self.forget_insert(name);
        self.inserts.lock().push((name.to_owned(), place.clone()));
    }

    pub fn forget_insert(&self, name: &str) {
        self.inserts.lock().retain(|(other, _)| other != name);
    }

    /// Waits for one insert, or for all. The failure of any ends the wait.
    pub async fn wait(&self, name: Option<&str>) -> Result<()> {
        let is_awaited = |(other, _): &(String, Place)| name.is_none_or(|name| name == other);
        let mut backoff = Backoff::new();
        while self.inserts.lock().iter().any(is_awaited) {
            backoff.pause().await;
            self.refresh().await?;
        }
        Ok(())
    }

    /// Resolves if an insert fails.
    pub async fn failure(&self) -> Error {
        loop {
            tokio::time::sleep(BETWEEN_LOOKS).await;
            if let Err(error) = self.refresh().await {
                return error;
            }
        }
    }

    /// It blocks, also while another thread closes.
    pub fn close(&self) {
        let mut query = self.query.lock();
        let (name, site) = (query.take(), &self.statements.site);
        let deletion = |name: &str| site.command(&format!("statement delete {name}"));
        if let (Err(error), Some(name)) = (self.statements.close(name.as_deref()), &name) {
            log::warn!(target: "udfkit", "the query may still run, until `{}` ends it: {error}", deletion(name));
        }
        for (name, _) in self.inserts.lock().drain(..) {
            (self.report)(Event::LeftRunning(&name, &deletion(&name)));
        }
    }

    async fn refresh(&self) -> Result<()> {
        let inserts = self.inserts.lock().clone();
        for (name, place) in inserts {
            match self.statements.status(&name).await {
                Ok(status) if status.phase.is_alive() => {}
                Ok(_) => {
                    self.forget_insert(&name);
                    (self.report)(Event::Finished(&name));
                }
                Err(error) => return Err(self.give_up(&name, error).at(&place)),
            }
        }
        Ok(())
    }

    /// An insert that is only out of reach may still run, and the user must hear of it.
    pub fn give_up(&self, name: &str, error: Error) -> Error {
        if !error.is_of_service() {
            self.forget_insert(name);
        }
        error
    }
}
