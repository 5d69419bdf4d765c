//! The `csv` format.

mod decode;
mod encode;
mod syntax;

use std::sync::Arc;

pub use syntax::{Ending, RawField, Syntax};

use udfkit_sql::types::{Field, Kind};
use udfkit_sql::{Error, Result};

use super::{Decoder, Encoder, Format, Layout, Projection};
use crate::options::Options;

#[derive(Clone)]
pub struct Csv {
    /// What the names of its options start with.
    prefix: String,
    pub fields: Arc<[Field]>,
    pub syntax: Syntax,
    pub is_delimiter_stated: bool,
    pub ignores_errors: bool,
    has_plain_decimals: bool,
    element_delimiter: String,
    null_literal: Option<String>,
    reads_empty_as_null: bool,
    pads_short_records: bool,
    ignores_extra_fields: bool,
    allows_trailing_delimiter: bool,
}

impl Csv {
    pub fn new(
        prefix: String,
        fields: Arc<[Field]>,
        is_in_topic: bool,
        options: &mut Options,
    ) -> Result<Self> {
        let key = |name| format!("{prefix}.{name}");
        let delimiter = options.parsed(&key("field-delimiter"), "one character", character)?;
        let mut ascii = |name| {
            let ascii = |text: &str| character(text).filter(char::is_ascii).map(|c| c as u8);
            options.parsed(&key(name), "one ASCII character", ascii)
        };
        let (quote, escape) = (ascii("quote-character")?, ascii("escape-character")?);
        let has_quotes = !options.flag(&key("disable-quote-character"))?;
        if quote.is_some() && !has_quotes {
            let error = Error::new("a quote character cannot be both given and disabled");
            return Err(options.at_value(&key("quote-character"), error));
        }
        let syntax = Syntax {
            delimiter: delimiter.unwrap_or(','),
            quote: has_quotes.then(|| quote.unwrap_or(b'"')),
            escape,
            allows_comments: options.flag(&key("allow-comments"))?,
            trims_spaces: options.flag(&key("trim-spaces"))?,
        };
        let ignores_errors = options.flag(&key("ignore-parse-errors"))?;
        // Flink writes 100.00 to a file as 1E+2, whatever this says.
        let is_scientific = options.flag(&key("write-bigdecimal-in-scientific-notation"))?;
        let element_delimiter =
            options.parsed(&key("array-element-delimiter"), "some text", |text| {
                (!text.is_empty()).then(|| text.to_owned())
            })?;
        Ok(Self {
            fields,
            syntax,
            is_delimiter_stated: delimiter.is_some(),
            ignores_errors,
            has_plain_decimals: is_in_topic && !is_scientific,
            element_delimiter: element_delimiter.unwrap_or(";".into()),
            null_literal: options.get(&key("null-literal")),
            reads_empty_as_null: options.flag(&key("empty-string-as-null"))?,
            pads_short_records: !options.flag(&key("fail-on-missing-columns"))? && ignores_errors,
            ignores_extra_fields: options.flag(&key("ignore-trailing-unmappable"))?,
            allows_trailing_delimiter: options.flag_or(&key("allow-trailing-comma"), true)?,
            prefix,
        })
    }

    /// The delimiters that people use, apart from this table's.
    pub fn other_delimiters(&self) -> impl Iterator<Item = char> {
        [',', ';', '\t', '|'].into_iter().filter(|other| *other != self.syntax.delimiter)
    }

    /// The option that sets this delimiter, as it is written.
    pub fn delimiter_option(&self, delimiter: char) -> String {
        format!("'{}.field-delimiter' = '{}'", self.prefix, delimiter.escape_debug())
    }
}

/// One character, which may be written as `\t` or `\u0001`.
fn character(text: &str) -> Option<char> {
    let character = match text.strip_prefix("\\u") {
        Some(code) => char::from_u32(u32::from_str_radix(code, 16).ok()?)?,
        None if text == r"\t" => '\t',
        None => text.parse().ok()?,
    };
    (character != '\n' && character != '\r').then_some(character)
}

impl Format for Csv {
    fn layout(&self) -> Layout<'_> {
        Layout::Csv(self)
    }

    fn decoder(&self, projection: &Arc<Projection>) -> Box<dyn Decoder> {
        Box::new(decode::CsvDecoder { csv: self.clone(), projection: projection.clone() })
    }

    fn encoder(&self) -> Result<Box<dyn Encoder>> {
        let is_too_nested = |kind: &Kind| {
            kind.as_map().is_some() || kind.children().iter().any(|child| child.kind.is_nested())
        };
        match self.fields.iter().find(|field| is_too_nested(&field.ty.kind)) {
            Some(Field { name, ty }) => Err(Error::new(format!(
                "the format 'csv' cannot hold the column `{name}`, which is {}",
                ty.kind
            ))
            .with_note("it holds plain values, and arrays and rows of them")),
            None => Ok(Box::new(self.clone())),
        }
    }
}
