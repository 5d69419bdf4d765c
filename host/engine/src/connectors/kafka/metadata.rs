//! What a `METADATA` column can hold.

use std::sync::Arc;

use crate::connectors::MetadataColumn;
use crate::error::{Error, Result};
use crate::types::{Kind, Type, rules};

#[derive(Clone, Copy, PartialEq)]
pub enum Metadata {
    Topic,
    Partition,
    Headers,
    LeaderEpoch,
    Offset,
    Timestamp,
    TimestampType,
}

const KEYS: [(&str, Metadata); 7] = [
    ("topic", Metadata::Topic),
    ("partition", Metadata::Partition),
    ("headers", Metadata::Headers),
    ("leader-epoch", Metadata::LeaderEpoch),
    ("offset", Metadata::Offset),
    ("timestamp", Metadata::Timestamp),
    ("timestamp-type", Metadata::TimestampType),
];

pub struct Column {
    pub name: String,
    pub what: Metadata,
    pub is_written: bool,
}

impl Metadata {
    pub fn ty(self) -> Type {
        match self {
            Self::Topic | Self::TimestampType => Kind::STRING.not_null(),
            Self::Partition => Kind::Int.not_null(),
            Self::LeaderEpoch => Kind::Int.nullable(),
            Self::Offset => Kind::BigInt.not_null(),
            Self::Timestamp => Kind::TimestampLtz(3).not_null(),
            Self::Headers => {
                let [key, value] =
                    [Kind::STRING, Kind::BYTES].map(|kind| Arc::new(kind.nullable()));
                Kind::Map(key, value).not_null()
            }
        }
    }
}

pub fn columns(declared: &[MetadataColumn]) -> Result<Vec<Column>> {
    let column =
        |(position, MetadataColumn { field, key, is_written }): (usize, &MetadataColumn)| {
            let (name, kind) = (field.name.clone(), &field.ty.kind);
            let Some(&(_, what)) = KEYS.iter().find(|(known, _)| known == key) else {
                let error = match key.starts_with("value.") {
                    true => Error::unsupported(format!("a format's metadata, such as '{key}',")),
                    false => {
                        Error::new(format!("Kafka has no metadata '{key}' for the column `{name}`"))
                    }
                };
                return Err(error.with_choices(
                    key,
                    "METADATA FROM takes",
                    KEYS.map(|(key, _)| key),
                ));
            };
            if let Some(MetadataColumn { field, .. }) =
                declared[..position].iter().find(|c| c.key == *key)
            {
                return Err(Error::new(format!("`{}` and `{name}` both hold '{key}'", field.name))
                    .with_help(format!(
                        "compute one from the other: `{name}` AS `{}`",
                        field.name
                    )));
            }
            let native = what.ty().kind;
            if !rules::casts_explicitly(&native, kind) || native.is_timestamp() && kind.is_numeric()
            {
                let message =
                    format!("'{key}' is {native}, which the column `{name}` of {kind} cannot hold");
                return Err(Error::new(message));
            }
            Ok(Column { name, what, is_written: *is_written })
        };
    declared.iter().enumerate().map(column).collect()
}
