//! A bounded number of a result's rows: its latest changes, and the table that they make.

use std::cmp::Ordering;
use std::collections::{BTreeMap, HashMap};
use std::mem;
use std::sync::Arc;

use arrow::compute::SortOptions;
use futures::TryStreamExt;
use parking_lot::Mutex;
use serde::Deserialize;
use udfkit_connectors::monitor::Monitor;
use udfkit_connectors::stream::{Change, Changes};
use udfkit_engine::Rows;
use udfkit_runtime::Digest;
use udfkit_sql::Result;
use udfkit_sql::types::zone::Zone;
use udfkit_sql::types::{Field, Value};

/// Of each view.
const MAX_ROWS: usize = 10_000;
const MAX_BYTES: usize = 16 << 20;

#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
pub enum View {
    #[default]
    Table,
    Changes,
}

pub struct KeptRows {
    pub columns: Arc<[Field]>,
    pub zone: Zone,
    pub is_updating: bool,
    pub is_document: bool,
    /// For the table of an updating result, whose changes say nothing of a row's place.
    order: Vec<(usize, SortOptions)>,
    /// If not, the first rows are the ones to keep.
    is_stream: bool,
    changes: Window,
    /// Only if the result updates.
    table: Table,
}

#[derive(Clone)]
pub struct Row {
    pub change: Change,
    /// The number of the change.
    pub revision: u64,
    pub values: Arc<[Value<'static>]>,
    bytes: usize,
    /// Of the values, if the result updates.
    digest: Option<Digest>,
}

/// Rows by their ids, which rise.
#[derive(Default)]
pub struct Window {
    pub rows: BTreeMap<u64, Row>,
    /// With those that are not kept.
    pub total: u64,
    bytes: usize,
}

#[derive(Default)]
struct Table {
    window: Window,
    /// A retraction names a row only by its values, which several rows may have.
    ids: HashMap<Option<Digest>, Vec<u64>>,
    /// The row that was just retracted. The next one takes its place, so an update does not move a row.
    vacated: Option<u64>,
    has_stale_rows: bool,
}

impl KeptRows {
    pub fn new(rows: &Rows, order: Vec<(usize, SortOptions)>) -> Self {
        Self {
            order,
            columns: rows.columns.clone(),
            zone: rows.zone,
            is_updating: rows.is_updating,
            is_document: rows.is_document,
            is_stream: rows.is_unbounded || rows.is_updating,
            changes: Window::default(),
            table: Table::default(),
        }
    }

    /// Reads the result to its end.
    pub async fn fill(kept: &Mutex<Self>, mut rows: Rows, monitor: &Monitor) -> Result<()> {
        let mut has_warned = false;
        while let Some(changes) = rows.batches.try_next().await? {
            let (count, wanted) = (changes.rows.num_rows(), kept.lock().wanted());
            // Made outside the lock, which the page's requests take too.
            let made =
                Vec::from_iter((0..count.min(wanted)).map(|index| Row::new(&changes, index)));
            let mut kept = kept.lock();
            let total = kept.changes.total + count as u64;
            made.into_iter().for_each(|row| kept.push(row));
            kept.changes.total = total;
            if kept.table.has_stale_rows && !mem::replace(&mut has_warned, true) {
                log::warn!(
                    logger: *monitor,
                    target: "udfkit",
                    "an update names a row that the table does not have, so the old row stays: \
                     a function such as NOW() or UUID() gives another value for it each time"
                );
            }
        }
        Ok(())
    }

    fn wanted(&self) -> usize {
        match self.is_stream {
            true => usize::MAX,
            false if self.changes.bytes >= MAX_BYTES => 0,
            false => MAX_ROWS - self.changes.rows.len(),
        }
    }

    fn push(&mut self, mut row: Row) {
        if self.wanted() == 0 {
            return;
        }
        row.revision = self.changes.total;
        if self.is_updating {
            self.table.apply(&row);
        }
        self.changes.add(row.revision, row);
        while self.is_stream && self.changes.evict().is_some() {}
    }

    pub fn window(&self, view: View) -> &Window {
        if self.is_updating && view == View::Table { &self.table.window } else { &self.changes }
    }

    /// With their ids. The oldest comes first, unless an `ORDER BY` says otherwise.
    pub fn in_order(&self, view: View) -> Vec<(&u64, &Row)> {
        let mut rows = Vec::from_iter(&self.window(view).rows);
        if self.is_updating && view == View::Table {
            rows.sort_by(|(_, a), (_, b)| {
                let keys = self
                    .order
                    .iter()
                    .map(|&(at, options)| compare(&a.values[at], &b.values[at], options));
                keys.fold(Ordering::Equal, Ordering::then)
            });
        }
        rows
    }

    pub fn is_latest_first(&self, view: View) -> bool {
        self.is_stream && !(self.is_updating && view == View::Table)
    }

    pub fn bytes(&self) -> usize {
        self.changes.bytes + self.table.window.bytes
    }
}

impl Row {
    fn new(changes: &Changes, index: usize) -> Self {
        let columns = changes.rows.columns().iter();
        let values: Arc<[_]> =
            columns.map(|column| Value::of(column, index).into_owned()).collect();
        Self {
            change: changes.kind(index),
            revision: 0,
            bytes: values.iter().map(bytes_of).sum(),
            digest: changes.kinds.is_some().then(|| Digest::of(format!("{values:?}").as_bytes())),
            values,
        }
    }
}

impl Window {
    fn add(&mut self, id: u64, row: Row) {
        (self.total, self.bytes) = (self.total + 1, self.bytes + row.bytes);
        self.rows.insert(id, row);
    }

    fn remove(&mut self, id: u64) -> Option<Row> {
        self.rows.remove(&id).inspect(|row| self.bytes -= row.bytes)
    }

    /// Takes the oldest row out, if there are too many.
    fn evict(&mut self) -> Option<(u64, Row)> {
        let is_full = self.rows.len() > MAX_ROWS || self.bytes > MAX_BYTES && self.rows.len() > 1;
        let id = *self.rows.keys().next().filter(|_| is_full)?;
        Some((id, self.remove(id)?))
    }
}

impl Table {
    fn apply(&mut self, row: &Row) {
        if !row.change.adds() {
            let has_all = self.window.total == self.window.rows.len() as u64;
            self.vacated = self.forget(row, None);
            match self.vacated.and_then(|id| self.window.remove(id)) {
                None if has_all => self.has_stale_rows = true,
                _ => self.window.total -= 1,
            }
            return;
        }
        let id = self.vacated.take().unwrap_or(row.revision);
        self.ids.entry(row.digest).or_default().push(id);
        self.window.add(id, row.clone());
        while let Some((id, oldest)) = self.window.evict() {
            self.forget(&oldest, Some(id));
        }
    }

    /// Takes an id of a row with these values out of the index: the given one, or else the latest.
    fn forget(&mut self, row: &Row, id: Option<u64>) -> Option<u64> {
        let ids = self.ids.get_mut(&row.digest)?;
        let position = ids.iter().position(|own| Some(*own) == id).unwrap_or(ids.len() - 1);
        let id = ids.remove(position);
        if ids.is_empty() {
            self.ids.remove(&row.digest);
        }
        Some(id)
    }
}

/// Nested values count as equal.
fn compare(a: &Value<'_>, b: &Value<'_>, options: SortOptions) -> Ordering {
    let (ascending, is_reversed) = match (a, b) {
        (Value::Null, _) | (_, Value::Null) => (a.is_null().cmp(&b.is_null()), options.nulls_first),
        (Value::Float(a), Value::Float(b)) => (a.total_cmp(b), options.descending),
        (Value::List(_) | Value::Map(_), _) => return Ordering::Equal,
        _ => (a.partial_cmp(b).unwrap_or(Ordering::Equal), options.descending),
    };
    if is_reversed { ascending.reverse() } else { ascending }
}

/// About the memory that it takes.
pub fn bytes_of(value: &Value<'_>) -> usize {
    size_of::<Value<'_>>()
        + match value {
            Value::Text(text) => text.len(),
            Value::Bytes(bytes) => bytes.len(),
            Value::List(values) => values.iter().map(bytes_of).sum(),
            Value::Map(entries) => {
                entries.iter().map(|(key, value)| bytes_of(key) + bytes_of(value)).sum()
            }
            _ => 0,
        }
}
