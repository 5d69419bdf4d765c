//! What the calls in one attempt at a batch share.
//!
//! Nothing tells beforehand that a function makes megabytes of a number. So a step tries a whole
//! batch, a function that has made too much gives up, and the step tries fewer rows.

use std::any::{Any, TypeId};
use std::collections::HashMap;
use std::rc::Rc;

use arrow::array::{ArrayRef, RecordBatch};
use udfkit_runtime::Argument;
use udfkit_sql::types::zone::Zone;
use udfkit_sql::{Error, Result};

use super::wide_values::WIDE_BYTES;

/// How much one function may make of one batch. A single row may make any amount.
pub const MAX_BYTES: usize = 16 << 20;

pub struct Context {
    /// The session's time zone.
    pub zone: Zone,
    can_split: bool,
    /// The most that one function has made.
    bytes: usize,
    /// If the attempt is given up, how many rows it got through.
    rows_that_fit: Option<usize>,
    effects: Vec<Box<dyn FnOnce() -> Result<()>>>,
    /// By the type of the result, and the address and length of the text.
    parsed: HashMap<(TypeId, *const u8, usize), Rc<dyn Any>>,
    /// The arrays of those texts, kept so that no other text gets the same address.
    parsed_arrays: Vec<ArrayRef>,
}

impl Context {
    fn new(zone: Zone, can_split: bool) -> Self {
        Self {
            zone,
            can_split,
            bytes: 0,
            rows_that_fit: None,
            effects: Vec::new(),
            parsed: HashMap::new(),
            parsed_arrays: Vec::new(),
        }
    }

    /// Runs `work` once, however much it makes.
    pub fn unsplit<T>(zone: Zone, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let mut context = Self::new(zone, false);
        let result = work(&mut context);
        context.finish().and(result)
    }

    /// Runs `work` on the batch, or else on one part of it after the other.
    pub fn splitting<T>(
        zone: Zone,
        batch: RecordBatch,
        work: impl Fn(RecordBatch, &mut Self) -> Result<T>,
    ) -> impl Iterator<Item = Result<T>> {
        let (mut start, mut len) = (0, batch.num_rows());
        std::iter::from_fn(move || {
            while start < batch.num_rows() {
                len = len.min(batch.num_rows() - start);
                let mut context = Self::new(zone, len > 1);
                let result = work(batch.slice(start, len), &mut context);
                if let Some(rows) = context.rows_that_fit {
                    len = rows.clamp(1, len / 2);
                    continue;
                }
                start += len;
                len *= if context.bytes < MAX_BYTES / 4 { 2 } else { 1 };
                return Some(context.finish().and(result));
            }
            None
        })
    }

    fn finish(self) -> Result<()> {
        self.effects.into_iter().try_for_each(|effect| effect())
    }

    /// Says that a function has made this many bytes of its first `rows` rows. It must pass an
    /// error on.
    pub fn check_size(&mut self, bytes: usize, rows: usize) -> Result<()> {
        self.bytes = self.bytes.max(bytes);
        if self.can_split && bytes > MAX_BYTES {
            self.rows_that_fit = Some(rows.saturating_mul(MAX_BYTES / 2) / bytes);
            return Err(Error::new("the batch must be split"));
        }
        // Arrow's offsets reach no further.
        let fits = i32::try_from(bytes).map(drop);
        fits.map_err(|_| Error::new("the values of one batch exceed 2 GiB"))
    }

    /// Does something for a row only once, however many attempts the row is part of.
    pub fn unless_repeated(&mut self, effect: impl FnOnce() -> Result<()> + 'static) {
        self.effects.push(Box::new(effect));
    }

    /// What `parse` makes of an argument's text. A long text is parsed once for all calls and rows
    /// that read it, so `T` must be a type that only this `parse` gives.
    pub fn parsed<T: 'static>(&mut self, text: &str, parse: impl FnOnce(&str) -> T) -> Rc<T> {
        if text.len() < WIDE_BYTES {
            return Rc::new(parse(text));
        }
        let key = (TypeId::of::<T>(), text.as_ptr(), text.len());
        self.parsed.get(&key).and_then(|known| known.clone().downcast().ok()).unwrap_or_else(|| {
            let parsed = Rc::new(parse(text));
            self.parsed.insert(key, parsed.clone());
            parsed
        })
    }

    /// Runs the body of a call that may use [`Self::parsed`] on these arguments.
    pub(super) fn reading<T>(
        &mut self,
        arguments: &[Argument],
        body: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let known = self.parsed.len();
        let result = body(self);
        if self.parsed.len() > known {
            self.parsed_arrays.extend(arguments.iter().map(|argument| argument.array().clone()));
        }
        result
    }
}
