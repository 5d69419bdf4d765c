//! The sessions of clients. Each has its settings, its current database and its temporary objects.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use parking_lot::Mutex;
use udfkit_engine::Session;
use udfkit_sql::Error;
use uuid::Uuid;

use crate::http::Refusal;

const MAX_SESSIONS: usize = 100;
/// As in Flink.
const IDLE_TIMEOUT: Duration = Duration::from_secs(600);

pub struct Client {
    pub id: Uuid,
    /// Its statements run in forks of this, and it runs none itself.
    pub session: Mutex<Session>,
    /// Its statements start in the order in which they ask for this.
    pub turn: Arc<tokio::sync::Mutex<()>>,
}

impl Client {
    pub fn new(session: Session) -> Arc<Self> {
        Arc::new(Self { id: Uuid::new_v4(), session: session.into(), turn: Arc::default() })
    }
}

/// Each with the time of its last request.
#[derive(Default)]
pub struct Sessions(Mutex<HashMap<String, (Arc<Client>, Instant)>>);

impl Sessions {
    pub fn open(&self, session: Session) -> Result<Arc<Client>, Refusal> {
        let (mut all, client) = (self.0.lock(), Client::new(session));
        if all.len() == MAX_SESSIONS {
            let error = Error::new(format!("the server has its limit of {MAX_SESSIONS} sessions"))
                .with_help("close one, or wait: a session ends after 10 idle minutes");
            return Err(Refusal::new(StatusCode::TOO_MANY_REQUESTS, error));
        }
        all.insert(client.id.to_string(), (client.clone(), Instant::now()));
        Ok(client)
    }

    /// It counts as a use of the session.
    pub fn get(&self, id: &str) -> Result<Arc<Client>, Refusal> {
        let mut all = self.0.lock();
        let (client, last_used) = all.get_mut(id).ok_or_else(|| {
            let error = Error::new(format!("the session '{id}' does not exist"));
            Refusal::not_found(
                error.with_note("a session ends after 10 idle minutes, and when the server stops"),
            )
        })?;
        *last_used = Instant::now();
        Ok(client.clone())
    }

    pub fn close(&self, client: &Client) {
        self.0.lock().remove(&client.id.to_string());
    }

    /// Closes those that have been idle for too long, and gives their ids.
    pub fn expire(&self, now: Instant) -> Vec<Uuid> {
        let mut all = self.0.lock();
        let idle = all.extract_if(|_, (_, last_used)| {
            now.saturating_duration_since(*last_used) > IDLE_TIMEOUT
        });
        idle.map(|(_, (client, _))| client.id).collect()
    }

    pub fn count(&self) -> usize {
        self.0.lock().len()
    }
}

#[cfg(test)]
mod tests {
    use udfkit_engine::ArtifactStore;

    use super::*;

    #[test]
    fn an_idle_session_expires() {
        let sessions = Sessions::default();
        let session = Session::new(ArtifactStore::new("unused")).unwrap();
        let id = sessions.open(session).ok().unwrap().id;
        assert!(sessions.expire(Instant::now() + IDLE_TIMEOUT / 2).is_empty());
        assert_eq!(sessions.expire(Instant::now() + IDLE_TIMEOUT * 2), [id]);
        assert!(sessions.get(&id.to_string()).is_err());
    }
}
