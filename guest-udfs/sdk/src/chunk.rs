//! The results that go back to the host at once. docs/boundary.md defines their bytes.

use std::cell::{Cell, RefCell};
use std::mem;
use std::ops::Range;

use crate::buffer::Buffer;
use crate::column_builder::ColumnBuilder;
use crate::data_type::DataType;
use crate::outcome::{Outcome, Skip};
use crate::values::ToSql;

const MAX_VALUES: usize = 8192;
const MAX_BYTES: usize = 1 << 20;
/// A buffer of this size is not kept, since it would count against the memory limit of later rows.
const HUGE: usize = MAX_BYTES;

thread_local! {
    /// The bytes of the last chunk.
    pub(crate) static ENCODED: RefCell<Buffer> = const { RefCell::new(Buffer::new()) };
    /// The last chunk, kept for its buffers. An instance only ever runs one function.
    static SPARE: Cell<Option<Box<Chunk>>> = const { Cell::new(None) };
}

pub(crate) struct Chunk {
    values: ColumnBuilder,
    /// For a table function, the input row that each value came from.
    input_rows: Buffer,
    error_count: usize,
    errors: Buffer,
    /// About how many bytes it has, and the most that it has had.
    size: usize,
    peak_size: usize,
}

impl Chunk {
    #[inline]
    pub fn of<T: ToSql>() -> Box<Self> {
        Self::of_type(T::data_type)
    }

    #[inline]
    pub fn of_type(data_type: impl FnOnce() -> DataType) -> Box<Self> {
        SPARE.take().unwrap_or_else(|| Self::new(&data_type()))
    }

    #[cold]
    fn new(data_type: &DataType) -> Box<Self> {
        Box::new(Self {
            values: ColumnBuilder::new(data_type),
            input_rows: Buffer::new(),
            error_count: 0,
            errors: Buffer::new(),
            size: 0,
            peak_size: 0,
        })
    }

    /// Fills an empty chunk from a scalar function, and gives the first row that is left.
    #[inline(never)]
    pub fn fill_with_values<O: Outcome>(
        &mut self,
        rows: Range<usize>,
        function: &impl Fn(usize) -> Result<O, Skip>,
    ) -> usize {
        let rows = rows.start..rows.end.min(rows.start + MAX_VALUES);
        if let Some(width) = O::Value::WIDTH.filter(|_| rows.len() > 1) {
            return self.fill_slots(rows, width, function);
        }
        for row in rows.clone() {
            match function(row).and_then(O::into_value) {
                Ok(value) => self.size += value.write(&mut self.values),
                Err(skip) => {
                    self.size += self.values.push_null();
                    self.skip(row, skip);
                }
            }
            if self.is_large() {
                return row + 1;
            }
        }
        rows.end
    }

    fn fill_slots<O: Outcome>(
        &mut self,
        rows: Range<usize>,
        width: usize,
        function: &impl Fn(usize) -> Result<O, Skip>,
    ) -> usize {
        self.values.push_slots(rows.len(), width);
        self.size = rows.len() * width;
        let mut next = rows.start;
        while let Some((row, skip)) =
            put_until_skip(self.values.slots(next - rows.start, width), next, function)
        {
            self.values.set_null(row - rows.start);
            self.skip(row, skip);
            next = row + 1;
            if self.is_large() {
                self.values.truncate_slots(next - rows.start, width);
                return next;
            }
        }
        rows.end
    }

    /// The same for a table function. `rest` holds the remaining items of the unfinished row.
    #[inline(never)]
    pub fn fill_with_rows<I: Iterator<Item: Outcome>>(
        &mut self,
        rows: Range<usize>,
        rest: &mut Option<I>,
        function: &impl Fn(usize) -> Result<I, Skip>,
    ) -> usize {
        for row in rows.clone() {
            match rest.take().map_or_else(|| function(row), Ok) {
                Ok(mut items) => {
                    while items.next().is_some_and(|item| self.push_row(row, item.into_value())) {
                        if self.values.len() >= MAX_VALUES || self.is_large() {
                            *rest = Some(items);
                            return row;
                        }
                    }
                }
                Err(skip) => self.skip(row, skip),
            }
            if self.is_large() {
                return row + 1;
            }
        }
        rows.end
    }

    /// Tells whether the call goes on.
    #[inline]
    fn push_row(&mut self, row: usize, result: Result<impl ToSql, Skip>) -> bool {
        let pushed = result.map(|value| self.push(row, |column| value.write(column)));
        pushed.map_err(|skip| self.skip(row, skip)).is_ok()
    }

    /// Adds one of the values that an input row gives.
    #[inline(always)]
    pub fn push(&mut self, row: usize, write: impl FnOnce(&mut ColumnBuilder) -> usize) {
        self.input_rows.put_u32(row);
        self.size += size_of::<u32>() + write(&mut self.values);
    }

    #[inline]
    fn is_large(&self) -> bool {
        self.size >= MAX_BYTES
    }

    #[cold]
    pub fn skip(&mut self, row: usize, skip: Skip) {
        if let Skip::Failed(error) = skip {
            let message = error.to_string();
            self.errors.put_u32(row);
            self.errors.put_u32(message.len());
            self.errors.append(message.as_bytes());
            self.error_count += 1;
            self.size += 2 * size_of::<u32>() + message.len();
        }
    }

    /// Encodes the chunk, and keeps its buffers for the next. The rows before those `left` are complete.
    pub fn finish(mut self: Box<Self>, left: &Range<usize>) {
        ENCODED.with_borrow_mut(|out| {
            // The slack is for headers and validity bitmaps, which `size` leaves out.
            out.start_over(self.size + self.values.len() + 64);
            out.put_u32(left.start);
            out.put_u32(self.values.len());
            self.input_rows.drain_into(out);
            self.values.drain_into(out);
            out.put_u32(mem::take(&mut self.error_count));
            self.errors.drain_into(out);
        });
        self.peak_size = self.peak_size.max(mem::take(&mut self.size));
        if self.peak_size < HUGE || !left.is_empty() {
            SPARE.set(Some(self));
        }
    }
}

/// Frees the bytes that the host has had, if they are not worth keeping.
#[inline]
pub(crate) fn release_if_huge() {
    ENCODED.with_borrow_mut(|bytes| {
        if bytes.capacity() >= HUGE {
            *bytes = Buffer::new();
        }
    });
}

/// Writes nothing but `slots` and calls nothing of ours, so what it reads stays in registers.
#[inline(never)]
fn put_until_skip<O: Outcome>(
    slots: &mut [u8],
    first: usize,
    function: &impl Fn(usize) -> Result<O, Skip>,
) -> Option<(usize, Skip)> {
    let mut slots = slots.chunks_exact_mut(O::Value::WIDTH?).zip(first..);
    loop {
        // The host adds a check to each turn of a loop. For a short function, this one is unrolled.
        for _ in 0..8 {
            let (slot, row) = slots.next()?;
            match function(row).and_then(O::into_value) {
                Ok(value) if value.is_null() => return Some((row, Skip::Null)),
                Ok(value) => value.put(slot),
                Err(skip) => return Some((row, skip)),
            }
        }
    }
}
