//! Hashes, and the ways to write bytes and numbers as text.

use base64::Engine;
use base64::alphabet::STANDARD;
use base64::engine::GeneralPurpose;
use base64::engine::general_purpose::PAD_INDIFFERENT;
use md5::Md5;
use sha1::Sha1;
use sha2::{Digest, Sha224, Sha256, Sha384, Sha512};
use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::types::Kind;
use udfkit_sql::types::Value::{self, Bytes, Int, Null, Text};
use udfkit_sql::types::text::hex;
use udfkit_sql::{Error, Result};

use super::Parameter::{Any, Integer, String as Str, StringOrBytes};
use super::{Builtin, Call, as_bytes, as_text, builtin};
use crate::functions::Typed;

const BASE64: GeneralPurpose =
    GeneralPurpose::new(&STANDARD, PAD_INDIFFERENT.with_decode_allow_trailing_bits(true));

pub const ALL: &[Builtin] = &[
    builtin("ASCII", &[Str], |call| {
        // The first byte of UTF-8, with Java's sign.
        let code = |text: &str| Int(text.bytes().next().unwrap_or(0).cast_signed().into());
        call.strict(Kind::Int, move |row| as_text(&row[0]).map(code).into())
    }),
    builtin("BIN", &[Integer], |call| {
        call.strict(Kind::STRING, |row| match row[0] {
            Int(number) => format!("{number:b}").into(),
            _ => Null,
        })
    }),
    builtin("CHR", &[Integer], |call| {
        call.typed(Kind::STRING.nullable(), |row| match row[0] {
            Int(..0) => "".into(),
            Int(code) => char::from(code as u8).to_string().into(),
            _ => Null,
        })
    }),
    builtin("FROM_BASE64", &[StringOrBytes], |call| {
        call.checked(Kind::STRING, |row| as_bytes(&row[0]).map_or(Ok(Null), from_base64))
    }),
    builtin("HEX", &[Any], |call| match call.kind(0) {
        kind if kind.is_text() || kind.is_integer() => {
            call.strict(Kind::STRING, |row| match &row[0] {
                Int(number) => format!("{number:X}").into(),
                Text(text) => hex(text.as_bytes()).to_uppercase().into(),
                _ => Null,
            })
        }
        other => Err(Error::new(format!("HEX takes text or an integer, and this is {other}"))),
    }),
    builtin("MD5", &[StringOrBytes], hash::<Md5>),
    builtin("SHA1", &[StringOrBytes], hash::<Sha1>),
    builtin("SHA2", &[StringOrBytes, Integer], sha2),
    builtin("SHA224", &[StringOrBytes], hash::<Sha224>),
    builtin("SHA256", &[StringOrBytes], hash::<Sha256>),
    builtin("SHA384", &[StringOrBytes], hash::<Sha384>),
    builtin("SHA512", &[StringOrBytes], hash::<Sha512>),
    builtin("TO_BASE64", &[StringOrBytes], |call| {
        call.strict(Kind::STRING, |row| as_bytes(&row[0]).map(|b| BASE64.encode(b).into()).into())
    }),
    builtin("UNHEX", &[Str], |call| {
        call.typed(Kind::BYTES.nullable(), |row| {
            as_bytes(&row[0]).and_then(unhex).map(|bytes| Bytes(bytes.into())).into()
        })
    }),
];

fn digest<D: Digest>(bytes: &[u8]) -> Value<'static> {
    hex(&D::digest(bytes)).into()
}

fn hash<D: Digest + 'static>(call: Call) -> Result<Typed> {
    let kind = Kind::Char(2 * <D as Digest>::output_size() as u32);
    call.strict(kind, |row| as_bytes(&row[0]).map(digest::<D>).into())
}

fn sha2(call: Call) -> Result<Typed> {
    call.checked(Kind::Varchar(128), |row| {
        let (Some(bytes), &Int(bits)) = (as_bytes(&row[0]), &row[1]) else { return Ok(Null) };
        match bits {
            1 => Ok(digest::<Sha1>(bytes)),
            224 => Ok(digest::<Sha224>(bytes)),
            256 => Ok(digest::<Sha256>(bytes)),
            384 => Ok(digest::<Sha384>(bytes)),
            512 => Ok(digest::<Sha512>(bytes)),
            _ => Err(Error::new(format!("SHA2 has no hash of {bits} bits"))
                .with_help("give 224, 256, 384 or 512")),
        }
    })
}

/// The padding may be left out, but not a part of it.
fn from_base64(encoded: &[u8]) -> Result<Value<'static>> {
    let quoted = || format!("'{}'", abbreviated(&String::from_utf8_lossy(encoded)));
    let is_padded_in_part = encoded.ends_with(b"=") && !encoded.len().is_multiple_of(4);
    let bytes = BASE64.decode(encoded).ok().filter(|_| !is_padded_in_part);
    let bytes = bytes.ok_or_else(|| Error::new(format!("{} is not Base64", quoted())))?;
    // Flink's strings can carry any bytes on to a cast or a hash, and Arrow's cannot.
    String::from_utf8(bytes).map(Value::from).map_err(|_| {
        Error::unsupported("FROM_BASE64 of bytes that are not UTF-8 text")
            .with_note(format!("the argument is {}", quoted()))
    })
}

/// Of an odd number of digits, Flink reads the first as a zero byte.
fn unhex(digits: &[u8]) -> Option<Vec<u8>> {
    let nibble = |digit: u8| char::from(digit).to_digit(16).map(|value| value as u8);
    let (odd, pairs) = digits.as_rchunks();
    let pairs = pairs.iter().map(|&[high, low]| Some(nibble(high)? << 4 | nibble(low)?));
    odd.iter().map(|&digit| nibble(digit).and(Some(0))).chain(pairs).collect()
}
