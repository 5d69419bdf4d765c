//! The statements that run, and the latest of those that have ended.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use uuid::Uuid;

use super::statement::{Kind, State, Statement};

const MAX_ENDED: usize = 500;
/// For the rows of all ended statements together.
const MAX_ENDED_BYTES: usize = 256 << 20;

#[derive(Default)]
pub struct History(Mutex<BTreeMap<u64, Arc<Statement>>>);

impl History {
    pub fn add(&self, statement: &Arc<Statement>) {
        self.0.lock().insert(statement.id, statement.clone());
    }

    pub fn get(&self, id: u64) -> Option<Arc<Statement>> {
        self.0.lock().get(&id).cloned()
    }

    /// The latest first.
    pub fn all(&self) -> Vec<Arc<Statement>> {
        self.0.lock().values().rev().cloned().collect()
    }

    pub fn unfinished(&self) -> Vec<Arc<Statement>> {
        self.0.lock().values().filter(|statement| !statement.has_ended()).cloned().collect()
    }

    pub fn running(&self) -> Vec<Arc<Statement>> {
        Vec::from_iter(
            self.unfinished().into_iter().filter(|it| it.progress().state == State::Running),
        )
    }

    pub fn release_those_of(&self, client: Uuid) {
        self.all().iter().filter(|it| it.client == client).for_each(|it| it.release());
    }

    /// To be called once a second.
    pub fn tick(&self) {
        self.running().iter().for_each(|statement| statement.sample_rates());
        let (mut ended, mut kept, mut bytes) = (self.all(), 0, 0);
        ended.retain(|statement| statement.has_ended());
        // An `INSERT` that has run for a day and has just failed is among the latest.
        ended.sort_by_cached_key(|statement| std::cmp::Reverse(statement.progress().ended_at));
        for statement in ended {
            let progress = statement.progress();
            bytes += progress.output.map_or(0, |output| output.bytes());
            if kept == MAX_ENDED || statement.kind == Kind::Poll && progress.is_released {
                self.0.lock().remove(&statement.id);
                continue;
            } else if bytes > MAX_ENDED_BYTES && kept > 0 {
                statement.release();
            }
            kept += 1;
        }
    }
}
