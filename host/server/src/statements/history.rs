//! The statements that run, and the latest of those that have ended.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use uuid::Uuid;

use super::statement::{Kind, Origin, State, Statement};

const MAX_ENDED: usize = 500;
/// Of the gateway's, whose clients have not closed them and so may still fetch their rows.
const MAX_OPEN: usize = 5000;
/// For the rows of all ended statements together. A small result does not count.
const MAX_ENDED_BYTES: usize = 256 << 20;
const SMALL_BYTES: usize = 16 << 10;

#[derive(Default)]
pub struct History(Mutex<BTreeMap<u64, Arc<Statement>>>);

impl History {
    pub fn add(&self, statement: &Arc<Statement>) {
        self.0.lock().insert(statement.id, statement.clone());
    }

    pub fn get(&self, id: u64) -> Option<Arc<Statement>> {
        self.0.lock().get(&id).cloned()
    }

    pub fn find(&self, is_it: impl Fn(&Statement) -> bool) -> Option<Arc<Statement>> {
        self.0.lock().values().rfind(|statement| is_it(statement)).cloned()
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
        let mut ended = self.all();
        ended.retain(|statement| statement.has_ended());
        // An `INSERT` that has run for a day and has just failed is among the latest.
        ended.sort_by_cached_key(|statement| Reverse(statement.progress().ended_at));
        let (mut open, mut others, mut bytes) = (0, 0, 0);
        for statement in ended {
            let progress = statement.progress();
            let is_open = statement.origin == Origin::Gateway && !progress.is_released;
            let (count, limit) =
                if is_open { (&mut open, MAX_OPEN) } else { (&mut others, MAX_ENDED) };
            if *count == limit || statement.kind == Kind::Poll && progress.is_released {
                self.0.lock().remove(&statement.id);
                continue;
            }
            *count += 1;
            match progress.output.map_or(0, |output| output.bytes()) {
                ..SMALL_BYTES => {}
                own if bytes > 0 && bytes + own > MAX_ENDED_BYTES => statement.release(),
                own => bytes += own,
            }
        }
    }
}
