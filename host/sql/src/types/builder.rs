//! Builds Arrow arrays from values.

use std::sync::Arc;

use arrow::array::{
    ArrayData, ArrayRef, BooleanBufferBuilder, NullBufferBuilder, RecordBatch, RecordBatchOptions,
    StringArray, make_array, new_null_array,
};
use arrow::buffer::{Buffer, MutableBuffer, OffsetBuffer};
use arrow::datatypes::{DataType, SchemaRef, TimeUnit, i256};
use chrono::{NaiveDateTime, NaiveTime};

use super::Value;
use crate::diagnostics::{Error, Result};
use crate::types::temporal;

/// An array under construction. Each value must be NULL or of the array's type.
pub struct ColumnBuilder {
    data_type: DataType,
    nulls: NullBufferBuilder,
    bits: BooleanBufferBuilder,
    offsets: Vec<i32>,
    values: MutableBuffer,
    /// The values of text and bytes.
    content: Vec<u8>,
    children: Vec<ColumnBuilder>,
    /// The first value that Arrow's nanoseconds cannot hold.
    out_of_range: Option<NaiveDateTime>,
}

impl ColumnBuilder {
    pub fn new(data_type: &DataType, rows: usize) -> Self {
        let children = match data_type {
            DataType::List(child) | DataType::Map(child, _) => {
                vec![Self::new(child.data_type(), rows)]
            }
            DataType::Struct(fields) => {
                fields.iter().map(|f| Self::new(f.data_type(), rows)).collect()
            }
            _ => Vec::new(),
        };
        Self {
            data_type: data_type.clone(),
            nulls: NullBufferBuilder::new(rows),
            bits: BooleanBufferBuilder::new(0),
            offsets: vec![0],
            values: MutableBuffer::new(rows * data_type.primitive_width().unwrap_or(0)),
            content: Vec::new(),
            children,
            out_of_range: None,
        }
    }

    pub fn push(&mut self, value: &Value<'_>) {
        self.nulls.append(!value.is_null());
        match value {
            Value::Null => self.push_placeholder(),
            Value::Bool(bit) => self.bits.append(*bit),
            Value::Int(number) => match self.data_type {
                DataType::Int8 => self.values.push(*number as i8),
                DataType::Int16 => self.values.push(*number as i16),
                DataType::Int32 => self.values.push(*number as i32),
                _ => self.values.push(*number),
            },
            Value::Float(number) if self.data_type == DataType::Float32 => {
                self.values.push(*number as f32)
            }
            Value::Float(number) => self.values.push(*number),
            Value::Decimal(unscaled) => self.values.push(*unscaled),
            Value::Text(text) => self.push_bytes(text.as_bytes()),
            Value::Bytes(bytes) => self.push_bytes(bytes),
            Value::Date(date) => self.values.push(temporal::days_of(*date)),
            Value::Time(time) => {
                self.values.push((*time - NaiveTime::MIN).num_milliseconds() as i32)
            }
            Value::Timestamp(at) => match self.data_type {
                DataType::Decimal256(..) => {
                    self.values.push(i256::from_i128(temporal::nanos_of(*at)))
                }
                DataType::Timestamp(TimeUnit::Nanosecond, _) => {
                    let nanos = at.and_utc().timestamp_nanos_opt();
                    self.out_of_range = self.out_of_range.or(nanos.is_none().then_some(*at));
                    self.values.push(nanos.unwrap_or(0));
                }
                _ => self.values.push(at.and_utc().timestamp_micros()),
            },
            Value::List(fields) if matches!(self.data_type, DataType::Struct(_)) => {
                self.children.iter_mut().zip(fields).for_each(|(child, field)| child.push(field));
            }
            Value::List(elements) => {
                elements.iter().for_each(|element| self.children[0].push(element));
                self.end_list();
            }
            Value::Map(entries) => {
                let pairs = &mut self.children[0];
                for (key, value) in entries {
                    pairs.nulls.append_non_null();
                    pairs.children[0].push(key);
                    pairs.children[1].push(value);
                }
                self.end_list();
            }
        }
    }

    /// Adds the text that `write` appends. Its UTF-8 is checked with the whole column.
    #[inline]
    pub fn push_text(&mut self, write: impl FnOnce(&mut Vec<u8>) -> Option<()>) -> Option<()> {
        write(&mut self.content)?;
        self.nulls.append_non_null();
        self.offsets.push(self.content.len() as i32);
        Some(())
    }

    pub fn len(&self) -> usize {
        self.nulls.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn ends_in_null(&self) -> bool {
        !self.nulls.is_valid(self.len() - 1)
    }

    /// For a type that is not nested.
    #[cold]
    fn truncate(&mut self, len: usize) {
        self.nulls.truncate(len);
        self.bits.truncate(len);
        self.values.truncate(len * self.data_type.primitive_width().unwrap_or(0));
        self.offsets.truncate(len + 1);
        self.content.truncate(self.offsets[self.offsets.len() - 1] as usize);
    }

    /// About how much it holds.
    pub fn bytes(&self) -> usize {
        let own = self.values.len() + self.content.len() + size_of_val(&self.offsets[..]);
        own + self.children.iter().map(Self::bytes).sum::<usize>()
    }

    fn push_placeholder(&mut self) {
        match &self.data_type {
            DataType::Boolean => self.bits.append(false),
            DataType::Utf8 | DataType::Binary => self.push_bytes(&[]),
            DataType::List(_) | DataType::Map(..) => self.end_list(),
            DataType::Struct(_) => {
                self.children.iter_mut().for_each(|child| child.push(&Value::Null))
            }
            other => self.values.extend_zeros(other.primitive_width().unwrap_or(0)),
        }
    }

    fn push_bytes(&mut self, bytes: &[u8]) {
        self.content.extend_from_slice(bytes);
        self.offsets.push(self.content.len() as i32);
    }

    fn end_list(&mut self) {
        self.offsets.push(self.children[0].nulls.len() as i32);
    }

    pub fn finish(self) -> Result<ArrayRef> {
        match self.data_type {
            DataType::Null => Ok(new_null_array(&DataType::Null, self.nulls.len())),
            DataType::Utf8 if self.is_text() => {
                let offsets = OffsetBuffer::new(self.offsets.into());
                #[expect(unsafe_code, reason = "Arrow would check the text again, and more slowly")]
                // SAFETY: see `is_text`.
                let text = unsafe {
                    StringArray::new_unchecked(offsets, self.content.into(), self.nulls.build())
                };
                Ok(Arc::new(text))
            }
            _ => self.into_data().map(make_array),
        }
    }

    /// Whether the offsets mark a whole UTF-8 text for each row.
    fn is_text(&self) -> bool {
        let Ok(text) = simdutf8::basic::from_utf8(&self.content) else { return false };
        self.offsets.len() == self.len() + 1
            && i32::try_from(text.len()).is_ok()
            && self.offsets.iter().all(|&offset| text.is_char_boundary(offset as usize))
    }

    fn into_data(mut self) -> Result<ArrayData> {
        if i32::try_from(self.values.len() + self.content.len()).is_err() {
            return Err(Error::new("the values of one batch exceed 2 GiB"));
        }
        if let Some(at) = self.out_of_range {
            return Err(Error::unsupported(format!("{at} as a function's TIMESTAMP(7) to (9)"))
                .with_note("such a parameter takes the years from 1678 to 2261"));
        }
        let len = self.nulls.len();
        let buffers: Vec<Buffer> = match &self.data_type {
            DataType::Null => return Ok(ArrayData::new_null(&DataType::Null, len)),
            DataType::Map(..) if self.children[0].children[0].nulls.finish_cloned().is_some() => {
                return Err(Error::unsupported("NULL as the key of a MAP"));
            }
            DataType::Boolean => vec![self.bits.finish().into_inner()],
            DataType::Utf8 | DataType::Binary => vec![self.offsets.into(), self.content.into()],
            DataType::List(_) | DataType::Map(..) => vec![self.offsets.into()],
            DataType::Struct(_) => Vec::new(),
            _ => vec![self.values.into()],
        };
        let children = self.children.into_iter().map(Self::into_data).collect::<Result<_>>()?;
        let data = ArrayData::builder(self.data_type).len(len).nulls(self.nulls.finish());
        Ok(data.buffers(buffers).child_data(children).build()?)
    }
}

/// A batch under construction, row by row.
pub struct BatchBuilder {
    schema: SchemaRef,
    columns: Vec<ColumnBuilder>,
    rows: usize,
}

impl BatchBuilder {
    pub fn new(schema: &SchemaRef, rows: usize) -> Self {
        let columns = schema.fields().iter().map(|f| ColumnBuilder::new(f.data_type(), rows));
        Self { schema: schema.clone(), columns: columns.collect(), rows: 0 }
    }

    pub fn len(&self) -> usize {
        self.rows
    }

    pub fn is_empty(&self) -> bool {
        self.rows == 0
    }

    pub fn push(&mut self, row: &[Value<'_>]) {
        self.columns.iter_mut().zip(row).for_each(|(column, value)| column.push(value));
        self.rows += 1;
    }

    /// `fill` adds a value to each column, none of them nested. If it gives up, nothing is added.
    #[inline]
    pub fn try_push(&mut self, fill: impl FnOnce(&mut [ColumnBuilder]) -> Option<()>) -> bool {
        let is_added = fill(&mut self.columns).is_some();
        match is_added {
            true => self.rows += 1,
            false => self.columns.iter_mut().for_each(|column| column.truncate(self.rows)),
        }
        is_added
    }

    pub fn finish(self) -> Result<RecordBatch> {
        let columns = self.columns.into_iter().map(ColumnBuilder::finish).collect::<Result<_>>()?;
        batch_of(&self.schema, columns, self.rows)
    }
}

/// A batch that keeps its number of rows even without columns, as `COUNT(*)` needs.
pub fn batch_of(schema: &SchemaRef, columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(schema.clone(), columns, &options)?)
}

/// The same values in an Arrow type that differs at most in how it holds timestamps.
pub fn with_type(values: &ArrayRef, data_type: &DataType) -> Result<ArrayRef> {
    if values.data_type() == data_type || values.data_type().is_null() {
        return Ok(values.clone());
    }
    let mut converted = ColumnBuilder::new(data_type, values.len());
    (0..values.len()).for_each(|row| converted.push(&Value::of(values, row)));
    converted.finish()
}
