//! Collects results in the layout that the host reads.

use crate::column::HAS_NULLS;
use crate::data_type::{DataType, Layout};

/// One column of results under construction.
pub struct ColumnBuilder {
    layout: Layout,
    len: usize,
    /// Positions and not a bitmap, so that a value that is not NULL costs nothing here.
    nulls: Vec<usize>,
    /// Where each value ends, for the layouts that have offsets.
    ends: Vec<u8>,
    values: Vec<u8>,
    children: Vec<ColumnBuilder>,
}

impl ColumnBuilder {
    pub(crate) fn new(data_type: &DataType) -> Self {
        Self {
            layout: data_type.layout(),
            len: 0,
            nulls: Vec::new(),
            ends: Vec::new(),
            values: Vec::new(),
            children: data_type.children().into_iter().map(Self::new).collect(),
        }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// About how many bytes [`Self::drain_into`] would write.
    pub(crate) fn size(&self) -> usize {
        self.ends.len() + self.values.len() + self.children.iter().map(Self::size).sum::<usize>()
    }

    #[inline]
    pub(crate) fn push_bit(&mut self, bit: bool) {
        if self.len.is_multiple_of(8) {
            self.values.push(0);
        }
        self.values[self.len / 8] |= u8::from(bit) << (self.len % 8);
        self.len += 1;
    }

    #[inline]
    pub(crate) fn push_fixed<const WIDTH: usize>(&mut self, bytes: [u8; WIDTH]) {
        self.values.extend_from_slice(&bytes);
        self.len += 1;
    }

    #[inline]
    pub(crate) fn push_bytes(&mut self, bytes: &[u8]) {
        self.values.extend_from_slice(bytes);
        self.push_end(self.values.len());
    }

    /// Adds an array or map whose entries `fill` writes to the child columns.
    #[inline]
    pub(crate) fn push_list(&mut self, fill: impl FnOnce(&mut [Self])) {
        fill(&mut self.children);
        self.push_end(self.children[0].len);
    }

    /// Adds a row whose fields `fill` writes, one to each child column.
    #[inline]
    pub fn push_row(&mut self, fill: impl FnOnce(&mut [Self])) {
        fill(&mut self.children);
        self.len += 1;
    }

    pub(crate) fn push_null(&mut self) {
        self.nulls.push(self.len);
        match self.layout {
            Layout::Bits => self.push_bit(false),
            Layout::Fixed { width } => {
                self.values.resize(self.values.len() + width, 0);
                self.len += 1;
            }
            Layout::Bytes => self.push_bytes(&[]),
            Layout::List => self.push_list(|_| {}),
            Layout::Struct => self.push_row(|fields| fields.iter_mut().for_each(Self::push_null)),
        }
    }

    #[inline]
    fn push_end(&mut self, end: usize) {
        put_u32(&mut self.ends, end);
        self.len += 1;
    }

    /// Encodes the column and starts over, keeping the buffers.
    pub(crate) fn drain_into(&mut self, out: &mut Vec<u8>) {
        if self.nulls.is_empty() {
            out.push(0);
        } else {
            out.push(HAS_NULLS);
            let validity = out.len();
            out.resize(validity + self.len.div_ceil(8), u8::MAX);
            for row in self.nulls.drain(..) {
                out[validity + row / 8] &= !(1 << (row % 8));
            }
        }
        if let Layout::Bytes | Layout::List = self.layout {
            put_u32(out, 0);
            out.append(&mut self.ends);
        }
        out.append(&mut self.values);
        self.children.iter_mut().for_each(|child| child.drain_into(out));
        self.len = 0;
    }
}

/// Lossless on wasm32, the only target that runs this.
#[inline]
pub(crate) fn put_u32(out: &mut Vec<u8>, value: usize) {
    out.extend_from_slice(&(value as u32).to_le_bytes());
}
