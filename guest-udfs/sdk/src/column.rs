//! Reads a batch of arguments in place. The host wrote it, so it is trusted.

use std::mem::ManuallyDrop;
use std::ops::Range;

use crate::data_type::{DataType, Kind, Layout};

pub(crate) const HAS_NULLS: u8 = 1;
const CONSTANT: u8 = 2;
const OMITTED: u8 = 4;

/// Splits a batch into its number of rows and its columns.
#[inline]
pub fn split_batch(mut batch: &[u8]) -> (usize, &[u8]) {
    (u32_at(take(&mut batch, 4), 0), batch)
}

/// One column, borrowed from its batch.
#[derive(Default)]
pub struct Column<'a> {
    /// A row ANDed with this is the index of its value: all ones, or zero for a constant.
    pub(crate) row_mask: usize,
    pub(crate) omitted: bool,
    validity: Option<&'a [u8]>,
    offsets: &'a [u8],
    values: &'a [u8],
    /// `values` of a STRING column, checked once and not for each row.
    text: &'a str,
    children: Children<'a>,
}

/// The drop of a recursive type is never inlined. This avoids the call if there are no children.
#[derive(Default)]
struct Children<'a>(ManuallyDrop<Vec<Column<'a>>>);

impl Drop for Children<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        #[inline(never)]
        fn free(columns: &mut Vec<Column<'_>>) {
            *columns = Vec::new();
        }
        if !self.0.is_empty() {
            free(&mut self.0);
        }
    }
}

impl<'a> Column<'a> {
    /// Takes the next column. Inlined, so that all but the code for its type falls away.
    #[inline(always)]
    pub fn decode(input: &mut &'a [u8], data_type: &DataType, rows: usize) -> Self {
        let flags = take(input, 1)[0];
        if flags & OMITTED != 0 {
            return Self { omitted: true, ..Self::default() };
        }
        let constant = flags & CONSTANT != 0;
        let rows = if constant { 1 } else { rows };
        let validity = (flags & HAS_NULLS != 0).then(|| take(input, rows.div_ceil(8)));
        let mut column =
            Self { row_mask: if constant { 0 } else { usize::MAX }, validity, ..Self::default() };

        let mut child_rows = rows;
        match data_type.layout() {
            Layout::Bits => column.values = take(input, rows.div_ceil(8)),
            Layout::Fixed { width } => column.values = take(input, rows * width),
            Layout::Bytes => {
                column.offsets = take(input, (rows + 1) * 4);
                column.values = take(input, u32_at(column.offsets, rows));
            }
            Layout::List => {
                column.offsets = take(input, (rows + 1) * 4);
                child_rows = u32_at(column.offsets, rows);
            }
            Layout::Struct => {}
        }
        if let Kind::String = data_type.kind {
            column.text = simdutf8::basic::from_utf8(column.values).expect("the host sends UTF-8");
        }
        if let Layout::List | Layout::Struct = data_type.layout() {
            *column.children.0 = Self::decode_children(input, data_type, child_rows);
        }
        column
    }

    /// A column of rows, none of them NULL, with these fields.
    #[inline]
    pub(crate) fn of_fields(fields: Vec<Self>) -> Self {
        Self { children: Children(ManuallyDrop::new(fields)), ..Self::default() }
    }

    fn decode_children(input: &mut &'a [u8], data_type: &DataType, rows: usize) -> Vec<Self> {
        data_type.children().into_iter().map(|child| Self::decode(input, child, rows)).collect()
    }

    #[inline]
    pub(crate) fn child(&self, position: usize) -> &Self {
        &self.children.0[position]
    }

    #[inline]
    pub(crate) fn is_null(&self, row: usize) -> bool {
        self.validity.is_some_and(|validity| !bit_at(validity, row))
    }

    #[inline]
    pub(crate) fn bit(&self, row: usize) -> bool {
        bit_at(self.values, row)
    }

    #[inline]
    pub(crate) fn fixed<const WIDTH: usize>(&self, row: usize) -> [u8; WIDTH] {
        self.values.as_chunks().0[row]
    }

    #[inline]
    pub(crate) fn bytes(&self, row: usize) -> &'a [u8] {
        &self.values[self.range(row)]
    }

    #[inline]
    pub(crate) fn text(&self, row: usize) -> &'a str {
        &self.text[self.range(row)]
    }

    #[inline]
    pub(crate) fn range(&self, row: usize) -> Range<usize> {
        u32_at(self.offsets, row)..u32_at(self.offsets, row + 1)
    }
}

#[inline]
fn take<'a>(input: &mut &'a [u8], length: usize) -> &'a [u8] {
    input.split_off(..length).expect("the host sends whole batches")
}

#[inline]
fn u32_at(bytes: &[u8], index: usize) -> usize {
    u32::from_le_bytes(bytes.as_chunks().0[index]) as usize
}

#[inline]
fn bit_at(bytes: &[u8], index: usize) -> bool {
    bytes[index / 8] >> (index % 8) & 1 == 1
}
