//! Hands a result to its reader in numbered pages, and holds the query up until they are taken.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use futures::TryStreamExt;
use tokio::sync::{Mutex, mpsc};
use tokio::time::timeout;
use udfkit_connectors::monitor::Monitor;
use udfkit_connectors::stream::{Change, Changes};
use udfkit_engine::Rows;
use udfkit_sql::types::zone::Zone;
use udfkit_sql::types::{Field, Value};
use udfkit_sql::{Error, Result};

const WAITING_BATCHES: usize = 4;
const MAX_PAGE_ROWS: usize = 5000;
const MAX_PAGE_BYTES: usize = 1 << 20;
/// How long a reader that takes no rows may hold up the writers of a table, which all sessions share.
const PATIENCE: Duration = Duration::from_secs(10);

pub struct Queue {
    pub columns: Arc<[Field]>,
    pub zone: Zone,
    reader: Mutex<Reader>,
    /// Of the batches that are not all taken.
    bytes: Arc<AtomicUsize>,
}

struct Reader {
    /// None comes after the last rows of a complete result.
    batches: mpsc::Receiver<Option<Changes>>,
    /// A batch, and how many of its rows are taken.
    current: Option<(Changes, usize)>,
    is_complete: bool,
    /// A reader whose request has failed asks for the last page again.
    last: Option<(u64, Taken)>,
}

#[derive(Clone)]
pub enum Taken {
    /// As they were written, with commas between them. There may be none for now.
    Rows(Arc<str>),
    End,
    /// The statement has failed or was stopped.
    CutShort,
}

impl Queue {
    /// Also gives the work that fills it.
    pub fn new(
        mut rows: Rows,
        monitor: Arc<Monitor>,
    ) -> (Arc<Self>, impl Future<Output = Result<()>>) {
        let (sender, batches) = mpsc::channel(WAITING_BATCHES);
        let bytes = Arc::new(AtomicUsize::new(0));
        let reader = Mutex::new(Reader { batches, current: None, is_complete: false, last: None });
        let queue = Arc::new(Self {
            columns: rows.columns.clone(),
            zone: rows.zone,
            reader,
            bytes: bytes.clone(),
        });
        let fill = async move {
            loop {
                let place = match timeout(PATIENCE, sender.reserve()).await {
                    Ok(Ok(place)) => place,
                    Ok(Err(_closed)) => return Ok(()),
                    Err(_) => match &monitor.observed().blocked_table {
                        Some(table) => return Err(blocks_writers(table)),
                        None => continue,
                    },
                };
                let Some(changes) = rows.batches.try_next().await? else {
                    place.send(None);
                    return Ok(());
                };
                if changes.rows.num_rows() > 0 {
                    bytes.fetch_add(changes.rows.get_array_memory_size(), Relaxed);
                    place.send(Some(changes));
                }
            }
        };
        (queue, fill)
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    /// The page with this number, which is the next one or the last one again. It waits a while for a first row.
    pub async fn take(
        &self,
        number: u64,
        wait: Duration,
        write: impl Fn(Change, &[Value<'_>], &mut String),
    ) -> Result<Taken> {
        let mut reader = self.reader.lock().await;
        let next = match &reader.last {
            Some((last, taken)) if *last == number => return Ok(taken.clone()),
            last => last.as_ref().map_or(0, |(last, _)| last + 1),
        };
        if number != next {
            return Err(Error::new(format!(
                "the next page of the result has the token {next}, and not {number}"
            )));
        }
        let taken = reader.next(wait, write, &self.bytes).await;
        reader.last = Some((number, taken.clone()));
        Ok(taken)
    }
}

impl Reader {
    async fn next(
        &mut self,
        wait: Duration,
        write: impl Fn(Change, &[Value<'_>], &mut String),
        bytes: &AtomicUsize,
    ) -> Taken {
        if self.current.is_none() && !self.is_complete {
            match timeout(wait, self.batches.recv()).await {
                Ok(Some(batch)) => self.accept(batch),
                Ok(None) => return Taken::CutShort,
                Err(_elapsed) => {}
            }
        }
        // Flink's first page is never the end.
        if self.current.is_none() && self.is_complete && self.last.is_some() {
            return Taken::End;
        }
        let mut page = String::new();
        for _ in 0..MAX_PAGE_ROWS {
            if self.current.is_none()
                && let Ok(batch) = self.batches.try_recv()
            {
                self.accept(batch);
            }
            let Some((changes, row)) =
                self.current.as_mut().filter(|_| page.len() < MAX_PAGE_BYTES)
            else {
                break;
            };
            let values =
                Vec::from_iter(changes.rows.columns().iter().map(|column| Value::of(column, *row)));
            page.extend((!page.is_empty()).then_some(','));
            write(changes.kind(*row), &values, &mut page);
            *row += 1;
            if let Some((taken, _)) =
                self.current.take_if(|(changes, row)| *row == changes.rows.num_rows())
            {
                bytes.fetch_sub(taken.rows.get_array_memory_size(), Relaxed);
            }
        }
        Taken::Rows(page.into())
    }

    fn accept(&mut self, batch: Option<Changes>) {
        self.is_complete = batch.is_none();
        self.current = batch.map(|changes| (changes, 0));
    }
}

fn blocks_writers(table: &str) -> Error {
    let seconds = PATIENCE.as_secs();
    Error::new(format!("the query's rows were not fetched for {seconds} s, which held up every INSERT into `{table}`"))
        .with_help("fetch the rows of a query on a table in memory as they come, or close it")
}
