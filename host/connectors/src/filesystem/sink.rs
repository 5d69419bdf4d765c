//! Writes the rows of an `INSERT` to files.
//!
//! A bounded insert shows its files when it has succeeded. An unbounded one shows each as it is
//! rolled, and the rest when it stops.

use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use async_trait::async_trait;
use parking_lot::Mutex;
use udfkit_sql::types::Value;
use udfkit_sql::{Error, Result};

use super::part_files::PartFiles;
use super::{ENCODING, SKIP_LINES, Table};
use crate::connector::{Durability, Input, Sink};
use crate::encoding::Charset;
use crate::formats::Encoder;
use crate::options::Options;
use crate::settings::Settings;
use crate::stream::Changes;

const COMMIT_POLICY: &str = "sink.partition-commit.policy.kind";

pub struct SinkOptions {
    file_size: u64,
    rollover: Duration,
    inactivity: Duration,
    check_interval: Duration,
    commit_policy: Option<String>,
    success_file: String,
    /// Whether a partition is committed later than its first file.
    delays_commits: bool,
}

impl SinkOptions {
    pub fn new(options: &mut Options) -> Result<Self> {
        options.ignore(&[
            "compaction.parallelism",
            "partition.time-extractor.class",
            "partition.time-extractor.kind",
            "partition.time-extractor.timestamp-formatter",
            "partition.time-extractor.timestamp-pattern",
            "sink.parallelism",
            "sink.partition-commit.policy.class",
            "sink.partition-commit.policy.class.parameters",
            "sink.partition-commit.watermark-time-zone",
        ]);
        options.flag("auto-compaction")?;
        options.size("compaction.file-size")?;
        options.flag("sink.shuffle-by-partition.enable")?;
        let trigger =
            options.choice("sink.partition-commit.trigger", &["process-time", "partition-time"])?;
        let delay = options.duration("sink.partition-commit.delay")?.unwrap_or_default();
        let success_file =
            options.parsed("sink.partition-commit.success-file.name", "a file's name", |name| {
                (!name.is_empty() && !name.contains(['/', '\\'])).then(|| name.to_owned())
            })?;
        let mut interval = |name, minutes: u64| {
            let given = options.duration(&format!("sink.rolling-policy.{name}-interval"))?;
            Ok::<_, Error>(given.unwrap_or(Duration::from_secs(minutes * 60)))
        };
        Ok(Self {
            rollover: interval("rollover", 30)?,
            inactivity: interval("inactivity", 30)?,
            check_interval: interval("check", 1)?.max(Duration::from_millis(1)),
            file_size: options.size("sink.rolling-policy.file-size")?.unwrap_or(128 << 20),
            commit_policy: options.get(COMMIT_POLICY),
            success_file: success_file.unwrap_or("_SUCCESS".into()),
            delays_commits: trigger == Some("partition-time") || !delay.is_zero(),
        })
    }

    /// The file that marks a partition as committed.
    fn marker(&self, input: Input) -> Result<Option<String>> {
        match self.commit_policy.as_deref() {
            None => Ok(None),
            Some("success-file") if input.is_unbounded && self.delays_commits => {
                Err(Error::unsupported("committing partitions after a delay or by their time"))
            }
            Some("success-file") => Ok(Some(self.success_file.clone())),
            Some(other) => Err(Error::unsupported(format!("'{COMMIT_POLICY}' = '{other}'"))
                .with_help("it can be 'success-file'")),
        }
    }
}

pub struct FileSink {
    table: Arc<Table>,
    input: Input,
    encoder: Box<dyn Encoder>,
    shared: Arc<Mutex<Shared>>,
    /// The thread that rolls files by time ends when this is dropped.
    _timer: Option<mpsc::Sender<()>>,
}

struct Shared {
    files: PartFiles,
    /// Why the timer could not roll a file.
    failure: Option<io::Error>,
}

#[derive(Default)]
struct Encoded {
    records: Vec<u8>,
    /// Where each of the records ends.
    ends: Vec<usize>,
}

impl FileSink {
    pub fn new(table: &Arc<Table>, settings: &Settings, input: Input) -> Result<Self> {
        refuse_unwritable(table, settings, input)?;
        let encoder = table.format.encoder()?;
        let marker = table.sink.marker(input)?.filter(|_| !table.partitions.is_empty());
        let files = PartFiles::new(table.path.clone(), marker);
        let shared = Arc::new(Mutex::new(Shared { files, failure: None }));
        let _timer = input.is_unbounded.then(|| start_timer(table.clone(), &shared));
        Ok(Self { table: table.clone(), input, encoder, shared, _timer })
    }

    fn unwritable(&self, error: io::Error) -> Error {
        Error::new(format!("cannot write to {}: {error}", self.table.path.display()))
    }

    /// By the folders of their partitions.
    fn encode(&mut self, changes: &Changes) -> Result<BTreeMap<PathBuf, Encoded>> {
        let (partitions, mut encoded) = (&self.table.partitions, BTreeMap::new());
        for row in 0..changes.rows.num_rows() {
            let values: Vec<_> = changes.rows.columns().iter().map(|c| Value::of(c, row)).collect();
            let Encoded { records, ends } = encoded.entry(partitions.folder(&values)).or_default();
            self.encoder.encode(changes.kind(row), partitions.others(values).collect(), records)?;
            records.push(b'\n');
            ends.push(records.len());
        }
        Ok(encoded)
    }

    fn append(&self, encoded: BTreeMap<PathBuf, Encoded>) -> io::Result<()> {
        let Shared { files, failure } = &mut *self.shared.lock();
        failure.take().map_or(Ok(()), Err)?;
        let limit = self.table.sink.file_size;
        for (partition, Encoded { records, ends }) in encoded {
            let (mut start, mut size) = (0, files.size(&partition));
            for end in ends {
                // As in Flink, the record that takes a file past the limit is its last.
                let is_full = size + (end - start) as u64 > limit;
                if is_full || end == records.len() {
                    files.append(&partition, &records[start..end])?;
                }
                if is_full {
                    files.close_partition(&partition);
                    (start, size) = (end, 0);
                }
            }
        }
        if self.input.is_unbounded { files.sync().and_then(|()| files.publish()) } else { Ok(()) }
    }
}

fn refuse_unwritable(table: &Table, settings: &Settings, input: Input) -> Result<()> {
    let changes_reading = |option| {
        Error::new(format!("a table with '{option}' would misread what an INSERT writes"))
            .with_help("insert into a table without that option")
    };
    Err(if input.is_updating && !table.format.is_changelog() {
        Error::new("this format cannot take updates, and the query's result updates")
            .with_help("'format' = 'debezium-json' writes each change")
    } else if input.overwrites && (input.is_unbounded || !settings.is_batch_mode()) {
        Error::new("INSERT OVERWRITE needs batch mode and a bounded query, as in Flink")
            .with_help("SET 'execution.runtime-mode' = 'batch'")
    } else if table.path.exists() && !table.path.is_dir() {
        Error::new(format!("cannot write to {}: it is a file", table.path.display()))
            .with_help("an INSERT adds files to a folder, so give a folder as the 'path'")
    } else if table.skipped_lines.is_some_and(|lines| lines > 0) {
        changes_reading(SKIP_LINES)
    } else if table.encoding.is_some_and(|encoding| encoding != Charset::UTF_8) {
        changes_reading(ENCODING)
    } else {
        return Ok(());
    })
}

fn start_timer(table: Arc<Table>, shared: &Arc<Mutex<Shared>>) -> mpsc::Sender<()> {
    let ((sender, dropped), shared) = (mpsc::channel(), Arc::downgrade(shared));
    thread::spawn(move || {
        let SinkOptions { rollover, inactivity, check_interval, .. } = table.sink;
        while dropped.recv_timeout(check_interval) == Err(RecvTimeoutError::Timeout)
            && let Some(shared) = shared.upgrade()
        {
            let Shared { files, failure } = &mut *shared.lock();
            files.close(|p| p.created.elapsed() >= rollover || p.written.elapsed() >= inactivity);
            *failure = failure.take().or_else(|| files.sync().and_then(|()| files.publish()).err());
        }
    });
    sender
}

#[async_trait]
impl Sink for FileSink {
    fn durability(&self) -> Durability {
        if self.input.is_unbounded { Durability::OnFlush } else { Durability::OnFinish }
    }

    async fn flush(&mut self) -> Result<()> {
        self.finish().await
    }

    async fn write(&mut self, changes: Changes) -> Result<()> {
        let encoded = self.encode(&changes)?;
        self.append(encoded).map_err(|error| self.unwritable(error))
    }

    async fn finish(&mut self) -> Result<()> {
        let Shared { files, failure } = &mut *self.shared.lock();
        // A second sync can succeed after the first has lost the data.
        failure.take().map_or(Ok(()), |error| Err(self.unwritable(error)))?;
        files.close(|_| true);
        let finished = files.sync().and_then(|()| match self.input.overwrites {
            true => files.replace(!self.table.partitions.is_empty()),
            false => files.publish(),
        });
        finished.map_err(|error| self.unwritable(error))
    }
}

impl Drop for FileSink {
    /// An unbounded insert has no other end.
    fn drop(&mut self) {
        if self.input.is_unbounded
            && let Err(error) = self.shared.lock().files.publish_in_haste()
        {
            log::error!(target: "filesystem", "{}", self.unwritable(error));
        }
    }
}
