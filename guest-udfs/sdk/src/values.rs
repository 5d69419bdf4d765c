//! Which Rust type is which SQL type, and how its values cross the boundary.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, Hash};

use crate::column::Column;
use crate::column_builder::ColumnBuilder;
use crate::data_type::{DataType, Kind};
use crate::{Decimal, Error, Result};

/// A Rust type that stands for a SQL type.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no SQL type",
    note = "supported: bool, i8, i16, i32, i64, f32, f64, udfkit::Decimal<P, S>, rust_decimal::Decimal, \
            &str, String, &[u8], Vec<u8>, chrono's NaiveDate, NaiveTime, NaiveDateTime and DateTime<Utc>, \
            Option<T>, Vec<T>, HashMap<K, V>, BTreeMap<K, V>, and structs with #[derive(udfkit::Row)]"
)]
pub trait SqlType {
    /// Whether the Rust type can hold NULL.
    const NULLABLE: bool = false;

    /// The SQL type, apart from its nullability.
    fn kind() -> Kind;

    /// The SQL type.
    fn data_type() -> DataType {
        DataType { kind: Self::kind(), nullable: Self::NULLABLE }
    }
}

/// A type that a function can take, borrowing from the batch for `'a`.
#[diagnostic::on_unimplemented(message = "a function cannot take `{Self}` from SQL")]
pub trait FromSql<'a>: SqlType + Sized {
    /// Reads a row, which is not NULL unless the type is nullable.
    fn read(column: &Column<'a>, row: usize) -> Result<Self>;
}

impl<'a> Column<'a> {
    /// A value inside an array, map or row. There is no call to skip there, so NULL must fit.
    #[inline]
    pub fn nested<T: FromSql<'a>>(&self, child: usize, row: usize) -> Result<T> {
        let column = self.child(child);
        if !T::NULLABLE && column.is_null(row) {
            return Err(unexpected_null(std::any::type_name::<T>()));
        }
        T::read(column, row)
    }
}

#[cold]
fn unexpected_null(rust_type: &str) -> Error {
    format!("an argument holds a NULL where the function takes {rust_type}: take an Option there")
        .into()
}

/// A type that a function can return.
#[diagnostic::on_unimplemented(message = "a function cannot return `{Self}` to SQL")]
pub trait ToSql: SqlType {
    /// For a type that has [`put`](Self::put), the bytes that each value takes.
    const WIDTH: Option<usize> = None;

    /// Writes a value that is not NULL in its place, which is quicker than adding it to a column.
    fn put(&self, _slot: &mut [u8]) {}

    /// Refuses a value that its SQL type cannot hold, before any part of it is written.
    #[inline]
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// Whether the value is NULL.
    #[inline]
    fn is_null(&self) -> bool {
        false
    }

    /// Adds a checked value to a column of its type, and gives about how many bytes that takes.
    fn write(&self, column: &mut ColumnBuilder) -> usize;
}

/// Maps a type to SQL. `read` and `write` are each left out for a type that goes one way, and `fixed`
/// takes the place of `write` for a number.
macro_rules! sql_type {
    (
        impl[$($generics:tt)*] $type:ty => $kind:expr;
        $(read[$($read_generics:tt)*] |$column:ident, $row:ident| $read:expr;)?
        $(write[$($write_generics:tt)*] |$value:ident, $builder:ident| $write:expr; $(check $check:expr;)?)?
        $(fixed[$($fixed_generics:tt)*] $width:expr, |$number:ident| $bytes:expr;)?
    ) => {
        impl<'a, $($generics)*> SqlType for $type {
            fn kind() -> Kind {
                $kind
            }
        }
        $(impl<'a, $($read_generics)*> FromSql<'a> for $type {
            #[inline]
            fn read($column: &Column<'a>, $row: usize) -> Result<Self> {
                $read
            }
        })?
        $(impl<'a, $($write_generics)*> ToSql for $type {
            #[inline(always)]
            fn write(&self, $builder: &mut ColumnBuilder) -> usize {
                let $value = self;
                $write
            }
            $(#[inline]
            fn check(&self) -> Result<()> {
                let $value = self;
                $check
            })?
        })?
        $(impl<$($fixed_generics)*> ToSql for $type {
            const WIDTH: Option<usize> = Some($width);

            #[inline]
            fn put(&self, slot: &mut [u8]) {
                let $number = self;
                slot.copy_from_slice(&$bytes);
            }

            #[inline]
            fn write(&self, column: &mut ColumnBuilder) -> usize {
                let $number = self;
                column.push_fixed($bytes)
            }
        })?
    };
}

macro_rules! numbers {
    ($($type:ty => $kind:ident),*) => {$(
        sql_type! {
            impl[] $type => Kind::$kind;
            read[] |column, row| Ok(Self::from_le_bytes(column.fixed(row)));
            fixed[] size_of::<$type>(), |number| number.to_le_bytes();
        }
    )*};
}

numbers!(i8 => TinyInt, i16 => SmallInt, i32 => Int, i64 => BigInt, f32 => Float, f64 => Double);

sql_type! {
    impl[] bool => Kind::Boolean;
    read[] |column, row| Ok(column.bit(row));
    write[] |bit, column| column.push_bit(*bit);
}

sql_type! {
    impl[const P: u8, const S: u8] Decimal<P, S> => Self::KIND;
    read[const P: u8, const S: u8] |column, row| {
        Self::from_unscaled(i128::from_le_bytes(column.fixed(row)))
    };
    fixed[const P: u8, const S: u8] size_of::<i128>(), |decimal| decimal.unscaled().to_le_bytes();
}

/// What a `rust_decimal::Decimal` is in SQL, since it declares no precision or scale itself.
type Widest = Decimal<38, 18>;

sql_type! {
    impl[] rust_decimal::Decimal => Widest::KIND;
    read[] |column, row| Widest::read(column, row)?.try_into();
    write[] |decimal, column| Widest::try_from(*decimal).unwrap_or_default().write(column);
    check Widest::try_from(*decimal).map(drop);
}

macro_rules! byte_strings {
    ($kind:ident by $read:ident: $($type:ty),*) => {$(
        sql_type! {
            impl[] $type => Kind::$kind;
            read[] |column, row| Ok(column.$read(row).into());
            write[] |value, column| column.push_bytes(value[..].as_ref());
        }
    )*};
}

byte_strings!(String by text: &'a str, String, Cow<'a, str>, Box<str>);
byte_strings!(Bytes by bytes: &'a [u8], Vec<u8>, Cow<'a, [u8]>);

sql_type! {
    impl[T: SqlType] Vec<T> => Kind::Array(T::data_type().into());
    read[T: FromSql<'a>] |column, row| {
        column.range(row).map(|element| column.nested(0, element)).collect()
    };
    write[T: ToSql] |elements, column| write_array(elements, column);
    check elements.iter().try_for_each(T::check);
}

sql_type! {
    impl[K: SqlType, V: SqlType] BTreeMap<K, V> => map_kind::<K, V>();
    read[K: FromSql<'a> + Ord, V: FromSql<'a>] |column, row| read_map(column, row);
    write[K: ToSql, V: ToSql] |map, column| write_map(map, column);
    check check_map(map);
}

sql_type! {
    impl[K: SqlType, V: SqlType, H] HashMap<K, V, H> => map_kind::<K, V>();
    read[K: FromSql<'a> + Eq + Hash, V: FromSql<'a>, H: BuildHasher + Default] |column, row| {
        read_map(column, row)
    };
    write[K: ToSql + Ord, V: ToSql, H] |map, column| {
        // A `HashMap`'s order can change with any edit to the crate, which would change snapshots.
        write_map(BTreeMap::from_iter(map), column)
    };
    check check_map(map);
}

sql_type! {
    impl[T: SqlType] &'a [T] => Vec::<T>::kind();
    write[T: ToSql] |elements, column| write_array(elements, column);
    check elements.iter().try_for_each(T::check);
}

fn write_array<T: ToSql>(elements: &[T], column: &mut ColumnBuilder) -> usize {
    column.push_list(|child| elements.iter().map(|element| element.write(&mut child[0])).sum())
}

fn map_kind<K: SqlType, V: SqlType>() -> Kind {
    Kind::Map(K::data_type().into(), V::data_type().into())
}

fn read_map<'a, K: FromSql<'a>, V: FromSql<'a>, M: FromIterator<(K, V)>>(
    column: &Column<'a>,
    row: usize,
) -> Result<M> {
    let read_entry = |entry| Ok((column.nested(0, entry)?, column.nested(1, entry)?));
    column.range(row).map(read_entry).collect()
}

fn check_map<'m, K: ToSql + 'm, V: ToSql + 'm>(
    entries: impl IntoIterator<Item = (&'m K, &'m V)>,
) -> Result<()> {
    entries.into_iter().try_for_each(|(key, value)| {
        if key.is_null() {
            return Err("the key of a map cannot be NULL".into());
        }
        key.check().and_then(|()| value.check())
    })
}

fn write_map<'m, K: ToSql + 'm, V: ToSql + 'm>(
    entries: impl IntoIterator<Item = (&'m K, &'m V)>,
    column: &mut ColumnBuilder,
) -> usize {
    column.push_list(|children| {
        let write =
            |(key, value): (&K, &V)| key.write(&mut children[0]) + value.write(&mut children[1]);
        entries.into_iter().map(write).sum()
    })
}

impl<T: SqlType> SqlType for Option<T> {
    const NULLABLE: bool = true;

    fn kind() -> Kind {
        T::kind()
    }
}

impl<'a, T: FromSql<'a>> FromSql<'a> for Option<T> {
    #[inline]
    fn read(column: &Column<'a>, row: usize) -> Result<Self> {
        if column.is_null(row) { Ok(None) } else { T::read(column, row).map(Some) }
    }
}

impl<T: ToSql> ToSql for Option<T> {
    const WIDTH: Option<usize> = T::WIDTH;

    #[inline]
    fn put(&self, slot: &mut [u8]) {
        self.iter().for_each(|value| value.put(slot));
    }

    #[inline]
    fn check(&self) -> Result<()> {
        self.as_ref().map_or(Ok(()), T::check)
    }

    #[inline]
    fn is_null(&self) -> bool {
        self.as_ref().is_none_or(T::is_null)
    }

    #[inline(always)]
    fn write(&self, column: &mut ColumnBuilder) -> usize {
        match self {
            Some(value) => value.write(column),
            None => column.push_null(),
        }
    }
}
