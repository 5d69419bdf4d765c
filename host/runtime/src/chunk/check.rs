//! Reads a chunk of results, trusting none of it. docs/boundary.md defines the format.

use std::iter;
use std::ops::{Range, RangeInclusive};

use crate::encode::HAS_NULLS;
use crate::{CallError, DataType, FunctionKind, Kind, RowError, trap};

const MILLIS_PER_DAY: i32 = 86_400_000;
/// The years 0000 to 9999, as days from 1970.
const DAYS: RangeInclusive<i32> = -719_528..=2_932_896;
const MICROS: RangeInclusive<i64> = -62_167_219_200_000_000..=253_402_300_799_999_999;

pub(crate) type Result<T> = std::result::Result<T, CallError>;

#[cold]
pub(crate) fn invalid(fault: impl ToString) -> CallError {
    CallError::InvalidOutput(fault.to_string())
}

#[inline]
fn ensure(holds: bool, fault: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(invalid(fault)) }
}

/// What a checked column becomes.
pub(crate) trait Column: Sized {
    /// What it needs to know of its type.
    type Type;

    /// An array's element, a map's key or value, or a row's field.
    fn child(of: &Self::Type, position: usize) -> &Self::Type;

    fn new(of: &Self::Type, buffers: Buffers<'_>, children: Vec<Self>) -> Result<Self>;
}

/// A column that stays in the chunk's bytes.
pub(crate) struct InPlace;

impl Column for InPlace {
    type Type = ();

    fn child(of: &(), _: usize) -> &() {
        of
    }

    #[inline]
    fn new((): &(), _: Buffers<'_>, _: Vec<Self>) -> Result<Self> {
        Ok(Self)
    }
}

/// One checked column without its children. The buffers that its type does not have are empty.
pub(crate) struct Buffers<'a> {
    pub data_type: &'a DataType,
    pub len: usize,
    pub validity: Validity<'a>,
    pub offsets: &'a [u8],
    pub values: &'a [u8],
}

/// Which values are not NULL. A field is NULL wherever its row is.
#[derive(Clone, Copy)]
pub(crate) struct Validity<'a> {
    own: Option<&'a [u8]>,
    row: Option<&'a Validity<'a>>,
}

impl<'a> Validity<'a> {
    /// A value is there if its bit is set in all of these.
    pub fn bitmaps(&self) -> impl Iterator<Item = &'a [u8]> {
        iter::successors(Some(self), |validity| validity.row).filter_map(|validity| validity.own)
    }

    /// Whether any of `len` values is NULL in a row that is not.
    fn adds_nulls(&self, len: usize) -> bool {
        self.own.into_iter().flatten().enumerate().any(|(position, byte)| {
            let in_use = u8::MAX >> ((position + 1) * 8).saturating_sub(len);
            let rows = self.row.into_iter().flat_map(Self::bitmaps);
            rows.fold(!byte & in_use, |nulls, bitmap| nulls & bitmap[position]) != 0
        })
    }
}

/// A chunk that has passed every check.
pub(crate) struct Checked<'a, C> {
    pub finished: usize,
    pub len: usize,
    /// For a table function, a u32 for each value.
    pub input_rows: Option<&'a [u8]>,
    pub values: C,
    /// Where the column of values lies in the chunk.
    pub column: Range<usize>,
    pub errors: Vec<RowError>,
}

/// Checks the next chunk of a call whose `unfinished` input rows are still to come.
#[inline(always)]
pub(crate) fn check_chunk<'a, C: Column>(
    bytes: &'a [u8],
    kind: FunctionKind,
    result: (&DataType, &C::Type),
    unfinished: Range<usize>,
) -> Result<Checked<'a, C>> {
    let mut reader = Reader(bytes);
    let (finished, len) = (reader.count()?, reader.count()?);
    let in_range = unfinished.start <= finished && finished <= unfinished.end;
    ensure(in_range, "its count of finished rows is out of range")?;
    // Otherwise a guest could keep its caller resuming for ever.
    ensure(finished > unfinished.start || len > 0, "a chunk makes no progress")?;

    let input_rows = match kind {
        FunctionKind::Scalar => {
            ensure(len == finished - unfinished.start, "it has not one value for each row")?;
            None
        }
        _ => {
            let rows = reader.take(len.saturating_mul(4))?;
            let allowed = unfinished.start..unfinished.end.min(finished + 1);
            let mut ends = numbers(rows).next().into_iter().chain(numbers(rows).next_back());
            let valid = numbers(rows).is_sorted() && ends.all(|row| allowed.contains(&row));
            ensure(valid, "its input row indices are out of order or out of range")?;
            Some(rows)
        }
    };
    let start = bytes.len() - reader.0.len();
    let values = reader.column(result, len, None)?;
    let column = start..bytes.len() - reader.0.len();

    let mut errors = Vec::new();
    let mut allowed = unfinished.start..finished;
    for _ in 0..reader.count()? {
        let (row, length) = (reader.count()?, reader.count()?);
        ensure(allowed.contains(&row), "an error's row is out of order or out of range")?;
        allowed.start = row + 1;
        let message = trap::shortened(&String::from_utf8_lossy(reader.take(length)?));
        errors.push(RowError { row, message });
    }
    ensure(reader.0.is_empty(), "it has bytes after its end")?;
    Ok(Checked { finished, len, input_rows, values, column, errors })
}

/// How many values a chunk says that it has.
pub(crate) fn claimed_values(bytes: &[u8]) -> usize {
    numbers(bytes).nth(1).unwrap_or(0)
}

fn numbers(bytes: &[u8]) -> impl DoubleEndedIterator<Item = usize> {
    bytes.as_chunks().0.iter().map(|&number| u32::from_le_bytes(number) as usize)
}

#[inline(never)]
fn check_text(offsets: &[u8], values: &[u8]) -> Result<()> {
    let text = simdutf8::basic::from_utf8(values).map_err(invalid)?;
    let is_whole = numbers(offsets).all(|offset| text.is_char_boundary(offset));
    ensure(is_whole, "an offset splits a UTF-8 character")
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    #[inline]
    fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        self.0.split_off(..length).ok_or_else(|| invalid("it is shorter than its lengths say"))
    }

    #[inline]
    fn count(&mut self) -> Result<usize> {
        Ok(numbers(self.take(4)?).sum())
    }

    #[inline]
    fn bitmap_of_nulls(&mut self, len: usize) -> Result<Option<&'a [u8]>> {
        match self.take(1)?[0] {
            0 => Ok(None),
            HAS_NULLS => self.take(len.div_ceil(8)).map(Some),
            _ => Err(invalid("a column has unknown flags")),
        }
    }

    /// The offsets of `len` values, and the length of what they point into.
    #[inline]
    fn offsets(&mut self, len: usize) -> Result<(&'a [u8], usize)> {
        let offsets = self.take(len.saturating_add(1).saturating_mul(4))?;
        let end = numbers(offsets).next_back().unwrap_or(0);
        let rise = numbers(offsets).next() == Some(0) && numbers(offsets).is_sorted();
        ensure(rise && i32::try_from(end).is_ok(), "its offsets do not rise from zero")?;
        Ok((offsets, end))
    }

    /// Under a NULL of the enclosing `row`, even a NOT NULL field may be NULL.
    #[inline(always)]
    fn column<C: Column>(
        &mut self,
        (data_type, of): (&DataType, &C::Type),
        len: usize,
        row: Option<&Validity<'_>>,
    ) -> Result<C> {
        let validity = Validity { own: self.bitmap_of_nulls(len)?, row };
        if !data_type.nullable && validity.adds_nulls(len) {
            return Err(invalid(format!("it has a NULL of type {data_type}")));
        }
        let mut buffers = Buffers { data_type, len, validity, offsets: &[], values: &[] };
        match &data_type.kind {
            Kind::String | Kind::Bytes => {
                let count;
                (buffers.offsets, count) = self.offsets(len)?;
                buffers.values = self.take(count)?;
                if matches!(data_type.kind, Kind::String) && !buffers.values.is_ascii() {
                    check_text(buffers.offsets, buffers.values)?;
                }
            }
            Kind::Array { .. } | Kind::Map { .. } | Kind::Row { .. } => {
                return self.nested(of, buffers);
            }
            kind => buffers.values = self.values(kind, len)?,
        }
        C::new(of, buffers, Vec::new())
    }

    /// The rest of an array, a map or a row. Only this recurses, so all else can be inlined.
    #[inline(never)]
    fn nested<'b, C: Column>(&mut self, of: &C::Type, mut buffers: Buffers<'b>) -> Result<C>
    where
        'a: 'b,
    {
        let Buffers { data_type, len, validity, .. } = buffers;
        let mut children = Vec::new();
        let count;
        match &data_type.kind {
            Kind::Array { element } => {
                (buffers.offsets, count) = self.offsets(len)?;
                children.push(self.column((element, C::child(of, 0)), count, None)?);
            }
            Kind::Map { key, value } => {
                (buffers.offsets, count) = self.offsets(len)?;
                let keys = Validity { own: Reader(self.0).bitmap_of_nulls(count)?, row: None };
                children.push(self.column((key, C::child(of, 0)), count, None)?);
                children.push(self.column((value, C::child(of, 1)), count, None)?);
                ensure(!keys.adds_nulls(count), "a map has a NULL key")?;
            }
            Kind::Row { fields } => {
                for (position, field) in fields.iter().enumerate() {
                    children.push(self.column(
                        (&field.data_type, C::child(of, position)),
                        len,
                        Some(&validity),
                    )?);
                }
            }
            kind => unreachable!("{kind} has no children"),
        }
        C::new(of, buffers, children)
    }

    /// Takes the values of a fixed-width type.
    #[inline]
    fn values(&mut self, kind: &Kind, len: usize) -> Result<&'a [u8]> {
        match *kind {
            Kind::Boolean => self.take(len.div_ceil(8)),
            Kind::TinyInt => self.take(len),
            Kind::SmallInt => self.take(len.saturating_mul(2)),
            Kind::Int | Kind::Float => self.take(len.saturating_mul(4)),
            Kind::BigInt | Kind::Double => self.take(len.saturating_mul(8)),
            Kind::Decimal { precision, .. } => {
                let limit = 10_u128.pow(precision.into());
                self.each(kind, len, |value| i128::from_le_bytes(value).unsigned_abs() < limit)
            }
            Kind::Date => self.each(kind, len, |days| DAYS.contains(&i32::from_le_bytes(days))),
            Kind::Time { precision } => {
                let step = 10_i32.pow(3 - u32::from(precision));
                let valid = |millis| (0..MILLIS_PER_DAY).contains(&millis) && millis % step == 0;
                self.each(kind, len, |millis| valid(i32::from_le_bytes(millis)))
            }
            Kind::Timestamp { precision } | Kind::TimestampLtz { precision } => {
                let is_in_nanos = precision > 6;
                let step = 10_i64.pow(if is_in_nanos { 9 } else { 6 } - u32::from(precision));
                let valid = |time| (is_in_nanos || MICROS.contains(&time)) && time % step == 0;
                self.each(kind, len, |time| valid(i64::from_le_bytes(time)))
            }
            _ => unreachable!("the values of {kind} have no one size"),
        }
    }

    /// Slots under NULLs count too, because kernels compute on them.
    fn each<const WIDTH: usize>(
        &mut self,
        kind: &Kind,
        len: usize,
        is_valid: impl Fn([u8; WIDTH]) -> bool,
    ) -> Result<&'a [u8]> {
        let values = self.take(len.saturating_mul(WIDTH))?;
        if !values.as_chunks().0.iter().all(|&value| is_valid(value)) {
            return Err(invalid(format!("it has a value that does not fit {kind}")));
        }
        Ok(values)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chunk::decode::decode_chunk;

    fn u32s(numbers: &[u32]) -> Vec<u8> {
        numbers.iter().flat_map(|number| number.to_le_bytes()).collect()
    }

    /// Checks a chunk for a call of two rows, and gives its fault.
    fn fault(kind: FunctionKind, result: Kind, parts: &[&[u8]]) -> Option<String> {
        let result = DataType { kind: result, nullable: false };
        let bytes = parts.concat();
        let fault = check_chunk::<InPlace>(&bytes, kind, (&result, &()), 0..2).err();
        assert_eq!(
            fault.is_some(),
            decode_chunk(&bytes, kind, (&result, &result.to_arrow()), 0..2).is_err()
        );
        fault.map(|error| error.to_string())
    }

    #[test]
    fn forged_columns_are_refused() {
        let scalar = |result, column: &[&[u8]]| {
            fault(FunctionKind::Scalar, result, &[&u32s(&[2, 2]), &column.concat(), &u32s(&[0])])
        };
        let text =
            |offsets: &[u32], bytes: &[u8]| scalar(Kind::String, &[&[0], &u32s(offsets), bytes]);
        assert_eq!(text(&[0, 2, 3], "éa".as_bytes()), None);

        let decimal = Kind::Decimal { precision: 1, scale: 0 };
        for (fault, expected) in [
            (text(&[0, 3, 2], b"ab"), "offsets do not rise"),
            (text(&[0, 1, u32::MAX], b"ab"), "offsets do not rise"),
            (text(&[0, 1, 9000], b"ab"), "shorter than its lengths"),
            (text(&[0, 1, 3], "éa".as_bytes()), "UTF-8"),
            (text(&[0, 1, 2], b"a\xff"), "UTF-8"),
            (
                scalar(decimal, &[&[0], &9_i128.to_le_bytes(), &10_i128.to_le_bytes()]),
                "does not fit",
            ),
            (scalar(Kind::Date, &[&[0], &u32s(&[0, 3_000_000])]), "does not fit"),
            (
                scalar(Kind::Int, &[&[HAS_NULLS, 0b01], &u32s(&[1, 2])]),
                "a NULL of type INT NOT NULL",
            ),
            (scalar(Kind::Int, &[&[0], &u32s(&[1, 2, 0])]), "bytes after its end"),
        ] {
            let fault = fault.unwrap_or_default();
            assert!(
                fault.to_uppercase().replace("UTF8", "UTF-8").contains(&expected.to_uppercase()),
                "{fault}"
            );
        }
    }

    #[test]
    fn forged_row_numbers_are_refused() {
        let table = |head: &[u32], errors: &[u32]| {
            let column = vec![0; 1 + head[1] as usize];
            fault(FunctionKind::Table, Kind::TinyInt, &[&u32s(head), &column, &u32s(errors)])
        };
        assert_eq!(table(&[1, 2, 0, 1], &[1, 0, 0]), None);
        for (head, errors) in [
            (&[3, 0][..], &[0][..]),
            (&[0, 0], &[0]),
            (&[2, 2, 1, 0], &[0]),
            (&[2, 1, 2], &[0]),
            (&[0, 1, 1], &[0]),
            (&[1, 0], &[1, 1, 0]),
        ] {
            assert!(table(head, errors).is_some(), "{head:?} {errors:?}");
        }
    }
}
