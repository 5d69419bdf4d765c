//! What becomes of the calls that fail in one query, and of the input that it cannot take as it is.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;
use parking_lot::{Mutex, MutexGuard};
use udfkit_runtime::Logger;
use udfkit_sql::diagnostics::escape_controls;
use udfkit_sql::json::write_string;
use udfkit_sql::{Error, Result};

use crate::monitor::Monitor;
use crate::settings::{DEAD_LETTER_PATH, Settings};

/// The log target of warnings about a table's data. A test shows them, and keeps them out of its snapshot.
pub const INPUT: &str = "input";
const REPORT_INTERVAL: Duration = Duration::from_secs(10);

/// One call that returned an error, trapped or went over a limit.
pub struct FailedCall {
    pub function: String,
    /// A JSON object. It is needed only if [`Failures::keeps_dead_letters`].
    pub arguments: String,
    pub error: String,
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub enum Loss {
    Call {
        function: String,
    },
    Record {
        topic: String,
    },
    LateRow {
        step: String,
    },
    /// `source` is a path, or names a topic.
    Input {
        source: String,
        flaw: Flaw,
    },
}

/// What a format lets pass, as Flink's does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Flaw {
    SkippedRecord,
    /// A value is read as NULL or FALSE, or in part.
    ChangedValue,
    /// Only some records are looked at for it, so it has no count.
    NoKnownKey,
}

pub struct Failures {
    /// Whether a failed call gives NULL or no rows and a bad record is skipped, so the query goes on.
    pub are_tolerated: bool,
    dead_letter_path: Option<PathBuf>,
    logger: Logger,
    monitor: Option<Arc<Monitor>>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    dead_letters: Option<File>,
    tallies: IndexMap<Loss, Tally>,
}

struct Tally {
    count: u64,
    reported: u64,
    /// One of the errors.
    example: String,
}

impl Failures {
    pub fn new(settings: &Settings) -> Self {
        Self {
            are_tolerated: settings.tolerates_failed_calls(),
            dead_letter_path: settings.dead_letter_path(),
            logger: Logger::default(),
            monitor: None,
            state: Mutex::default(),
        }
    }

    pub fn reporting_to(self, logger: Logger, monitor: Option<Arc<Monitor>>) -> Self {
        Self { logger, monitor, ..self }
    }

    /// Whether a file or a monitor wants the rows that fail.
    pub fn keeps_dead_letters(&self) -> bool {
        self.dead_letter_path.is_some() || self.monitor.is_some()
    }

    /// Opens the dead-letter file, so that a wrong path shows before the first row runs.
    pub fn open(&self) -> Result<()> {
        let file = self.dead_letter_path.as_deref().map(open_at_new_line).transpose();
        self.state().dead_letters = file.map_err(|error| self.unwritable(&error))?;
        Ok(())
    }

    /// Reports now and then, for as long as the query lasts.
    pub fn keep_reporting(self: &Arc<Self>) {
        let failures = Arc::downgrade(self);
        tokio::spawn(async move {
            while failures.upgrade().map(|failures| failures.report()).is_some() {
                tokio::time::sleep(REPORT_INTERVAL).await;
            }
        });
    }

    pub fn record(&self, FailedCall { function, arguments, error }: FailedCall) -> Result<()> {
        self.monitor.iter().for_each(|it| it.note_failed_row(&function, &arguments, &error));
        if self.dead_letter_path.is_some() {
            let mut line = String::from("\"function\":");
            write_string(&function, &mut line);
            line.extend([",\"arguments\":", &arguments]);
            self.write_dead_letter(&line, &error)?;
        }
        // A monitor has the count at every moment, and a warning would lag behind it.
        if self.are_tolerated && self.monitor.is_none() {
            self.count(Loss::Call { function }, error);
        }
        Ok(())
    }

    /// `members` describe the record, as the inside of a JSON object.
    pub fn record_unreadable(&self, topic: &str, members: &str, error: &str) -> Result<()> {
        self.monitor
            .iter()
            .for_each(|it| it.note_failed_row(topic, &format!("{{{members}}}"), error));
        self.write_dead_letter(members, error)
    }

    /// What cannot be written down fails the query, since its row would be lost.
    fn write_dead_letter(&self, members: &str, error: &str) -> Result<()> {
        let Some(file) = &mut self.state().dead_letters else { return Ok(()) };
        let mut line = format!("{{{members},\"error\":");
        write_string(error, &mut line);
        line += "}\n";
        // One write, so that the lines of several queries do not mix.
        file.write_all(escape_controls(&line).as_bytes()).map_err(|error| self.unwritable(&error))
    }

    /// Counts something that the query goes on after.
    pub fn count(&self, loss: Loss, error: String) {
        self.count_many(loss, 1, error);
    }

    pub fn count_many(&self, loss: Loss, count: u64, error: String) {
        let new = Tally { count: 0, reported: 0, example: error };
        self.state().tallies.entry(loss).or_insert(new).count += count;
    }

    /// Logs each total that has grown since it was last logged.
    pub fn report(&self) {
        for (loss, Tally { count, reported, example }) in &mut self.state().tallies {
            let (count, before) = (*count, std::mem::replace(reported, *count));
            let (s, was, which) =
                if count == 1 { ("", "was", "Why") } else { ("s", "were", "One of them") };
            let (target, what) = match loss {
                _ if count == before => continue,
                Loss::Call { function } => ("udfkit", format!("call{s} of {function} failed")),
                Loss::Record { topic } => {
                    ("udfkit", format!("record{s} of the topic {topic} {was} skipped"))
                }
                Loss::LateRow { step } => {
                    log::warn!(logger: self.logger, target: "udfkit", "{count} late row{s} {was} dropped by the {step}; {example}");
                    continue;
                }
                Loss::Input { source, flaw: Flaw::SkippedRecord } => {
                    (INPUT, format!("record{s} of {source} {was} skipped"))
                }
                Loss::Input { source, flaw: Flaw::ChangedValue } => {
                    (INPUT, format!("value{s} of {source} {was} not read as written"))
                }
                Loss::Input { flaw: Flaw::NoKnownKey, .. } => {
                    if before == 0 {
                        log::warn!(logger: self.logger, target: INPUT, "{example}");
                    }
                    continue;
                }
            };
            log::warn!(logger: self.logger, target: target, "{count} {what}. {which}: {example}");
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    fn unwritable(&self, error: &std::io::Error) -> Error {
        let path = self.dead_letter_path.clone().unwrap_or_default();
        Error::new(format!("cannot write the dead-letter file {}: {error}", path.display()))
            .with_help(format!("'{DEAD_LETTER_PATH}' must name a file in a folder that exists"))
    }
}

/// A run that was killed may have left half a line.
fn open_at_new_line(path: &Path) -> io::Result<File> {
    let mut file = File::options().create(true).append(true).open(path)?;
    let mut last = [b'\n'];
    if file.metadata()?.is_file() {
        _ = File::open(path)
            .and_then(|mut old| old.seek(SeekFrom::End(-1)).and_then(|_| old.read(&mut last)));
    }
    file.write_all(if last == [b'\n'] { b"" } else { b"\n" }).map(|()| file)
}
