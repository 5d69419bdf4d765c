//! The pieces of Avro's binary encoding, read from bytes that may hold anything.

use udfkit_sql::{Error, Result};

use super::schema::{Node, Schema, Wire};

/// A null takes no bytes, so a few bytes can claim any number of them.
const SPARE_VALUES: usize = 1 << 16;
const VALUES_PER_BYTE: usize = 8;
const MAX_DEPTH: usize = 500;

pub struct Input<'m> {
    rest: &'m [u8],
    values_left: usize,
}

impl<'m> Input<'m> {
    pub fn new(bytes: &'m [u8]) -> Self {
        Self { rest: bytes, values_left: SPARE_VALUES + VALUES_PER_BYTE * bytes.len() }
    }

    pub fn bytes_left(&self) -> usize {
        self.rest.len()
    }

    fn take(&mut self, length: usize) -> Result<&'m [u8]> {
        self.rest.split_off(..length).ok_or_else(|| Error::new("the record ends too early"))
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        Ok(self.take(N)?.try_into().unwrap_or([0; N]))
    }

    pub fn long(&mut self) -> Result<i64> {
        let mut zigzag = 0_u64;
        for shift in (0..64).step_by(7) {
            let [byte] = self.array()?;
            zigzag |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64));
            }
        }
        Err(Error::new("a number has more than ten bytes"))
    }

    /// Bytes or text with their length in front, or as many as a fixed type has.
    pub fn bytes(&mut self, wire: Wire) -> Result<&'m [u8]> {
        let length = match wire {
            Wire::Fixed(length) => length,
            _ => self.long()?.try_into().map_err(|_| Error::new("a length is negative"))?,
        };
        self.take(length)
    }

    /// A union's branch, or an enum's symbol.
    pub fn choice<'c, T>(&mut self, choices: &'c [T]) -> Result<&'c T> {
        let index = self.long()?;
        usize::try_from(index).ok().and_then(|index| choices.get(index)).ok_or_else(|| {
            Error::new(format!("it picks number {index} of a type with {} choices", choices.len()))
        })
    }

    /// Calls `item` for each element of an array, or entry of a map.
    pub fn items(&mut self, mut item: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        loop {
            let count = self.long()?;
            if count == 0 {
                return Ok(());
            } else if count < 0 {
                let _size = self.long()?;
            }
            for _ in 0..count.unsigned_abs() {
                self.count_value()?;
                item(self)?;
            }
        }
    }

    fn count_value(&mut self) -> Result<()> {
        let too_many = || Error::new("the record claims far more values than it has bytes");
        self.values_left = self.values_left.checked_sub(1).ok_or_else(too_many)?;
        Ok(())
    }

    /// Passes a value that the table has no column for.
    pub fn skip(&mut self, schema: &Schema, node: &Node, depth: usize) -> Result<()> {
        if depth > MAX_DEPTH {
            return Err(Error::new(format!("the record nests more than {MAX_DEPTH} levels deep")));
        }
        self.count_value()?;
        let node = schema.resolved(node);
        let skip = |input: &mut Self, node| input.skip(schema, node, depth + 1);
        match (node, Wire::of(node)) {
            (Node::Record(record), _) => {
                record.fields.iter().try_for_each(|f| skip(self, &f.schema))
            }
            (Node::Union(union), _) => self.choice(union.variants()).and_then(|v| skip(self, v)),
            (Node::Array(array), _) => self.items(|input| skip(input, &array.items)),
            (Node::Map(map), _) => {
                self.items(|input| input.bytes(Wire::Bytes).and_then(|_| skip(input, &map.types)))
            }
            (_, Some(Wire::Null)) => Ok(()),
            (_, Some(Wire::Boolean)) => self.take(1).map(drop),
            (_, Some(Wire::Float)) => self.take(4).map(drop),
            (_, Some(Wire::Double)) => self.take(8).map(drop),
            (_, Some(wire @ (Wire::Bytes | Wire::Fixed(_)))) => self.bytes(wire).map(drop),
            (_, Some(Wire::Int | Wire::Long) | None) => self.long().map(drop),
        }
    }
}
