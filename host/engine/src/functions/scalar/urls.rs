//! Functions of URLs.

use std::net::Ipv6Addr;

use percent_encoding::percent_decode_str;
use udfkit_sql::types::Value::{self, Null, Text};
use udfkit_sql::types::{Kind, text};
use udfkit_sql::{Error, Result};
use url::form_urlencoded;

use super::Parameter::String as Str;
use super::{Builtin, Call, as_text, builtin};
use crate::functions::Typed;

pub const ALL: &[Builtin] = &[
    builtin("PARSE_URL", &[Str, Str, Str], |call| {
        call.fallible(Kind::STRING.nullable(), |row| {
            let [Text(url), Text(part), key @ ..] = &*row else { return Ok(Null) };
            let found = Url::parse(url)?.and_then(|url| match key {
                [] => url.part(part),
                [Text(key)] if part == "QUERY" => url.parameter(key),
                _ => None,
            });
            Ok(found.map(Value::from).into())
        })
    })
    .last_optional(),
    builtin("URL_DECODE", &[Str], |call| recoded(call, decoded)),
    builtin("URL_ENCODE", &[Str], |call| {
        recoded(call, |text| Some(form_urlencoded::byte_serialize(text.as_bytes()).collect()))
    }),
];

fn recoded(call: Call, recode: fn(&str) -> Option<String>) -> Result<Typed> {
    call.typed(Kind::STRING.nullable(), move |row| {
        as_text(&row[0]).and_then(recode).map(Value::from).into()
    })
}

fn decoded(text: &str) -> Option<String> {
    // Java reads the two digits as a number, which may have a sign.
    let text = text.replace("%+", "%0").replace('+', " ");
    let has_two_digits =
        |after: &str| after.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
    (text.split('%').skip(1).all(has_two_digits))
        .then(|| percent_decode_str(&text).decode_utf8_lossy().into())
}

/// The parts as they are written, as `java.net.URL` gives them. The `url` crate would normalize them.
#[derive(Default)]
struct Url<'u> {
    protocol: String,
    authority: Option<&'u str>,
    user_info: Option<&'u str>,
    host: &'u str,
    path: &'u str,
    query: Option<&'u str>,
    fragment: Option<&'u str>,
}

impl<'u> Url<'u> {
    /// None if Java rejects it, as it does any protocol that it cannot open.
    fn parse(url: &'u str) -> Result<Option<Self>> {
        let (protocol, rest) = match split_off(text::trimmed(url), ':') {
            (prefix, Some(url)) if prefix.eq_ignore_ascii_case("url") => split_off(url, ':'),
            parts => parts,
        };
        match (protocol.to_ascii_lowercase(), rest) {
            (protocol, Some(rest)) if matches!(&*protocol, "file" | "ftp" | "http" | "https") => {
                Ok(Self::after_protocol(protocol, rest))
            }
            (protocol, Some(_)) if matches!(&*protocol, "jar" | "jmod" | "jrt" | "mailto") => {
                Err(Error::unsupported(format!("PARSE_URL of a {protocol}: URL")))
            }
            _ => Ok(None),
        }
    }

    fn after_protocol(protocol: String, rest: &'u str) -> Option<Self> {
        let (rest, fragment) = split_off(rest, '#');
        let (path, query) = split_off(rest, '?');
        let url = Self { protocol, path, query, fragment, ..Self::default() };
        let Some(rest) = path.strip_prefix("//").filter(|rest| !rest.starts_with("//")) else {
            return Some(url);
        };
        let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        let (user_info, address) = match authority.split_once('@') {
            Some((_, address)) if address.contains('@') => (None, ""),
            Some((user_info, address)) => (Some(user_info), address),
            None => (None, authority),
        };
        Some(Self { authority: Some(authority), user_info, host: host_of(address)?, path, ..url })
    }

    fn part(&self, name: &str) -> Option<String> {
        let part = match name {
            "AUTHORITY" => self.authority?,
            "FILE" if let Some(query) = self.query => {
                return Some(format!("{}?{query}", self.path));
            }
            "FILE" | "PATH" => self.path,
            "HOST" => self.host,
            "PROTOCOL" => &self.protocol,
            "QUERY" => self.query?,
            "REF" => self.fragment?,
            "USERINFO" => self.user_info?,
            _ => return None,
        };
        Some(part.to_owned())
    }

    fn parameter(&self, key: &str) -> Option<String> {
        let mut pairs = self.query?.split('&');
        pairs.find_map(|pair| pair.strip_prefix(key)?.strip_prefix('=')).map(str::to_owned)
    }
}

/// The host of `host[:port]`, if both are valid.
fn host_of(address: &str) -> Option<&str> {
    let end = match address.strip_prefix('[') {
        Some(rest) => {
            let (ip, _) = rest.split_once(']')?;
            split_off(ip, '%').0.parse::<Ipv6Addr>().ok().and(Some(ip.len() + "[]".len()))?
        }
        None => address.find(':').unwrap_or(address.len()),
    };
    let (host, port) = address.split_at(end);
    let is_valid = matches!(port, "" | ":") || port.strip_prefix(':')?.parse::<i32>().ok()? >= -1;
    (is_valid && !host.contains(|c: char| c.is_ascii_control())).then_some(host)
}

fn split_off(text: &str, separator: char) -> (&str, Option<&str>) {
    text.split_once(separator).map_or((text, None), |(before, after)| (before, Some(after)))
}
