//! Where a statement's rows wait for their reader.

mod kept;
mod queue;
mod shown;

use std::sync::Arc;

use parking_lot::Mutex;

pub use kept::{KeptRows, View, bytes_of};
pub use queue::{Queue, Taken};
pub use shown::{Column, FileFormat};

#[derive(Clone)]
pub enum Output {
    /// For the page. The query never waits, and only some of its rows are kept.
    Kept(Arc<Mutex<KeptRows>>),
    /// For a client of the gateway. It gets every row, and the query waits for it.
    Queue(Arc<Queue>),
}

impl Output {
    pub fn into_kept(self) -> Option<Arc<Mutex<KeptRows>>> {
        if let Self::Kept(rows) = self { Some(rows) } else { None }
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Kept(rows) => rows.lock().bytes(),
            Self::Queue(queue) => queue.bytes(),
        }
    }
}
