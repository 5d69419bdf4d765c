//! Keeps every version of the rows of a keyed table in memory, for joins as of a time.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use async_trait::async_trait;
use futures::{StreamExt, stream};
use udfkit_connectors::settings::{MEMORY_TABLE_SIZE, Settings};
use udfkit_connectors::stream::Changes;
use udfkit_connectors::{Connector, Input, Reader, Sink};
use udfkit_runtime::Environment;
use udfkit_sql::{Error, Result};

pub struct WithHistory {
    latest: Arc<dyn Connector>,
    /// The same table without its key.
    history: Arc<dyn Connector>,
    /// A history that cannot be kept fails only the joins that need it.
    has_gaps: Arc<AtomicBool>,
}

impl WithHistory {
    pub fn new(latest: Arc<dyn Connector>, history: Arc<dyn Connector>) -> Self {
        Self { latest, history, has_gaps: Arc::default() }
    }
}

impl Connector for WithHistory {
    fn reader(&self, settings: &Settings, environment: &Environment) -> Result<Reader> {
        self.latest.reader(settings, environment)
    }

    fn changes(&self, settings: &Settings, environment: &Environment) -> Result<Option<Reader>> {
        let mut reader = self.history.reader(settings, environment)?;
        if self.has_gaps.load(Relaxed) {
            let error = Error::new("the earlier versions of the table's rows were not kept")
                .with_help(format!("fill it with bounded inserts, within '{MEMORY_TABLE_SIZE}'"));
            reader.source = Arc::new(move |_| stream::iter([Err(error.clone())]).boxed());
        }
        Ok(Some(reader))
    }

    fn writer(&self, settings: &Settings, input: Input) -> Result<Box<dyn Sink>> {
        let latest = self.latest.writer(settings, input)?;
        if input.is_unbounded {
            self.has_gaps.store(true, Relaxed);
            return Ok(latest);
        }
        let history = self.history.writer(settings, input)?;
        Ok(Box::new(Both { latest, history, has_gaps: self.has_gaps.clone() }))
    }
}

struct Both {
    latest: Box<dyn Sink>,
    history: Box<dyn Sink>,
    has_gaps: Arc<AtomicBool>,
}

#[async_trait]
impl Sink for Both {
    async fn write(&mut self, changes: Changes) -> Result<()> {
        if !self.has_gaps.load(Relaxed) && self.history.write(changes.clone()).await.is_err() {
            self.has_gaps.store(true, Relaxed);
        }
        self.latest.write(changes).await
    }
}
