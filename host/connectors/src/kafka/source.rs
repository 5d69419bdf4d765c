//! Reads a table's topics. One thread fetches batches of records, and every core decodes them.

use std::sync::Arc;

use futures::{StreamExt, stream};
use parking_lot::Mutex;
use tokio::sync::mpsc;
use udfkit_sql::Result;

use super::decode::RecordDecoder;
use super::fetch::{Commits, Fetcher, Item};
use super::group::Member;
use super::progress::Progress;
use super::records::{Batch, Fetched};
use super::{Table, name_of, offline};
use crate::connector::Reader;
use crate::final_rows::{FinalRows, Folding};
use crate::job::Job;
use crate::normalized::Normalizer;
use crate::settings::Settings;
use crate::stream::{Message, Messages, PartitionEvent, Scan, parallel};

pub struct KafkaSource {
    table: Arc<Table>,
    job: Job,
    refuses_nulls: bool,
    /// Set if a change to a key says nothing reliable of the row that it had.
    normalizer: Option<Normalizer>,
    folding: Folding,
    /// Holds the group's offsets where they are until the scan starts.
    reservation: Mutex<Option<Member>>,
}

impl KafkaSource {
    pub fn new(table: &Arc<Table>, job: &Job, settings: &Settings) -> Result<Self> {
        let checkpoints = job.checkpoints.as_ref().filter(|_| table.properties.commits);
        checkpoints.inspect(|checkpoints| checkpoints.ask_for_clean_stop());
        let has_key = !table.layout.primary_key.is_empty();
        // A retraction must repeat its row's `$rowtime`, which no event has.
        let distrusts_events = settings.cdc_events_repeat() || table.has_row_time;
        let needs_state = table.layout.is_upsert || has_key && distrusts_events;
        let normalizer = || Normalizer::new(table.name.clone(), settings, &job.environment);
        Ok(Self {
            table: table.clone(),
            job: job.clone(),
            refuses_nulls: !settings.drops_null_rows(),
            normalizer: needs_state.then(normalizer).transpose()?,
            folding: Folding { replaces: needs_state, max_memory: settings.batch_memory_limit() },
            reservation: Mutex::new(checkpoints.and_then(|_| Member::join(table))),
        })
    }

    /// Each row, or each change with the row that it retracts.
    pub fn changes(self) -> Reader {
        let (is_unbounded, is_updating) =
            (self.table.range.end.is_none(), self.table.layout.is_changelog());
        let source = Arc::new(move |scan: &Scan| {
            let Some(normalizer) = &self.normalizer else {
                return self.records(scan.clone(), &scan.columns);
            };
            let (fields, key) = (self.table.layout.stored_fields(), &self.table.layout.primary_key);
            normalizer.scan(&fields, key, scan, |scan| {
                self.records(scan.clone(), &scan.columns[..scan.columns.len() - 1])
            })
        });
        Reader::new(source, is_unbounded, is_updating)
    }

    /// The rows that a bounded changelog ends with.
    pub fn final_rows(self) -> Reader {
        let source = Arc::new(move |scan: &Scan| {
            let (fields, key) = (self.table.layout.stored_fields(), &self.table.layout.primary_key);
            FinalRows::of_table(&fields, key, &scan.columns, self.folding, |columns| {
                // The final rows are held back, so no offsets stand for those given so far.
                let whole = Scan {
                    columns: columns.into(),
                    by_partition: false,
                    cuts: None,
                    ..scan.clone()
                };
                self.records(whole, &columns[..columns.len() - 1])
            })
        });
        Reader::new(source, false, false)
    }

    fn records(&self, scan: Scan, required: &[usize]) -> Messages {
        let required = if self.refuses_nulls { required } else { &[] };
        let decoder =
            Arc::new(RecordDecoder::new(&self.table, &self.job.failures, &scan.columns, required));
        let by_partition = scan.by_partition;
        parallel::in_order(self.items(scan), move |item| match item {
            Item::Records(batch) => decoded(&decoder, &batch, by_partition).into_iter(),
            Item::Other(message) => vec![Ok(message)].into_iter(),
        })
    }

    fn items(&self, scan: Scan) -> stream::BoxStream<'static, Result<Item>> {
        if let Some(fixtures) = &self.job.fixtures {
            return match offline::read(&self.table, fixtures, &self.job, scan.by_partition) {
                Ok(items) => stream::iter(items).map(Ok).boxed(),
                Err(error) => stream::iter([Err(error)]).boxed(),
            };
        }
        let (table, commits, in_turn) =
            (self.table.clone(), self.commits(), self.job.environment.is_seeded());
        let (sender, items) = mpsc::channel(2);
        let fetching =
            parallel::on_thread(move || match Fetcher::new(table, commits, scan, sender.clone()) {
                Ok(fetcher) => fetcher.run(in_turn),
                Err(error) => _ = sender.blocking_send(Err(error)),
            });
        // A thread that has crashed must not pass for the end of the topic.
        let crash = stream::once(fetching).filter_map(async |end| Some(Err(end.err()?)));
        parallel::received(items).chain(crash).boxed()
    }

    fn commits(&self) -> Option<Commits> {
        let checkpoints = self.job.checkpoints.clone()?;
        let member = self.reservation.lock().take().or_else(|| Member::join(&self.table));
        let member = member.filter(|_| !checkpoints.is_disabled())?;
        let is_resumed =
            self.normalizer.as_ref().map(|own| own.is_resumed.clone()).unwrap_or_default();
        let progress = Arc::new(Progress::new(self.table.properties.group.clone()?, member));
        Some(Commits {
            source: checkpoints.track(progress.clone()),
            checkpoints,
            progress,
            is_resumed,
        })
    }
}

/// The rows before the first record that fails the query, and then its error.
fn decoded(
    decoder: &RecordDecoder,
    batch: &Batch<Fetched>,
    by_partition: bool,
) -> Vec<Result<Message>> {
    let goes_with = |a: &Fetched, b: &Fetched| {
        !by_partition || a.partition == b.partition && a.topic == b.topic
    };
    let mut messages = Vec::new();
    for records in batch.records.chunk_by(goes_with) {
        if by_partition {
            let name = name_of(&records[0].topic, records[0].partition);
            messages.push(Ok(Message::Partition(PartitionEvent::Reading(name))));
        }
        let (rows, error) = decoder.decode(batch, records);
        messages.push(rows.map(Message::Rows));
        if let Some(error) = error {
            messages.push(Err(error));
            break;
        }
    }
    messages
}
