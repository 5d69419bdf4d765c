//! Keeps each request below its connection's endpoint. Endpoint.java repeats this.
//!
//! It goes by the text, and refuses whatever two servers might read differently.

use std::fmt;

const MAX_TARGET_BYTES: usize = 16 << 10;

/// The URL that all of a connection's requests start with. It does not end in a slash.
#[derive(Clone)]
pub struct Endpoint {
    origin: String,
    path: String,
}

impl Endpoint {
    /// None unless it is an http or https URL with no user, query or fragment.
    pub fn parse(url: &str) -> Option<Self> {
        let url = url.trim_end_matches('/');
        let rest = url.strip_prefix("https://").or(url.strip_prefix("http://"))?;
        let (host, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        let is_host =
            host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-.:[]".contains(&byte));
        (is_host && !host.is_empty() && !path.contains('?') && checked_target(path).is_ok())
            .then(|| Self { origin: url[..url.len() - path.len()].into(), path: path.into() })
    }

    /// The target that a redirect from `target` leads to.
    pub(super) fn follow(&self, target: &str, location: &str) -> Result<String, String> {
        let location = before(location, '#');
        let path = format!("{}{}", self.path, before(target, '?'));
        let url = if location.contains("://") && !before(location, ':').contains(['/', '?']) {
            location.to_owned()
        } else if location.starts_with("//") {
            format!("{}:{location}", before(&self.origin, ':'))
        } else if location.starts_with('/') {
            format!("{}{location}", self.origin)
        } else if location.starts_with('?') {
            format!("{}{path}{location}", self.origin)
        } else {
            format!("{}{}/{location}", self.origin, &path[..path.rfind('/').unwrap_or(0)])
        };
        let below = url.strip_prefix(&self.to_string()).and_then(|rest| checked_target(rest).ok());
        // A query may hold a signature.
        below.ok_or_else(|| {
            format!("it was redirected away from the endpoint, to {}", before(&url, '?'))
        })
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.origin, self.path)
    }
}

pub(super) fn checked_target(target: &str) -> Result<String, String> {
    let is_allowed = |(at, byte): (usize, u8)| match byte {
        b'%' => escaped(&target.as_bytes()[at..]).is_some(),
        _ => byte.is_ascii_alphanumeric() || b"-._~!$&'()*+,;=:@/?".contains(&byte),
    };
    let why = if target.len() > MAX_TARGET_BYTES {
        "its path and query are over 16 KiB"
    } else if !target.is_empty() && !target.starts_with(['/', '?']) {
        "its path follows the endpoint, so it must start with `/`"
    } else if !target.bytes().enumerate().all(is_allowed) {
        "its path has a character that needs percent-encoding, as `segment` and `query` do"
    } else if has_parent_segment(before(target, '?')) {
        "its path must stay below the endpoint, and has `..`"
    } else {
        return Ok(target.into());
    };
    Err(why.into())
}

/// Some servers decode a path more than once, take `\` for `/`, or drop what follows `;`.
fn has_parent_segment(path: &str) -> bool {
    let mut decoded = Vec::new();
    for byte in path.bytes() {
        decoded.push(byte);
        while let Some(byte) = decoded.last_chunk::<3>().and_then(|last| escaped(last)) {
            decoded.splice(decoded.len() - 3.., [byte]);
        }
    }
    let mut segments = decoded.split(|byte| b"/\\;?#".contains(byte) || *byte <= b' ');
    segments.any(|segment| segment == b"..")
}

/// The byte that a text starts with, as `%2F`.
fn escaped(text: &[u8]) -> Option<u8> {
    let [b'%', high, low, ..] = *text else { return None };
    Some((char::from(high).to_digit(16)? * 16 + char::from(low).to_digit(16)?) as u8)
}

fn before(text: &str, end: char) -> &str {
    text.split(end).next().unwrap_or(text)
}
