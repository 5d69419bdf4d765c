//! The token in a server's URL.

use std::fs;

use anyhow::{Context, Result};

use crate::process;

const DIGITS: usize = 32;

/// It is kept for each port, so that an open page can rejoin a server that has started again.
pub fn for_port(port: u16) -> Result<String> {
    let path = process::home()?.join(format!("tokens/v1/{port}"));
    let is_token =
        |text: &String| text.len() == DIGITS && text.bytes().all(|byte| byte.is_ascii_hexdigit());
    if let Some(kept) = fs::read_to_string(&path).ok().filter(is_token) {
        return Ok(kept);
    }
    let token = format!("{:0DIGITS$x}", rand::random::<u128>());
    udfkit_files::replace_private(&path, token.as_bytes())
        .with_context(|| format!("cannot write {}", path.display()))?;
    Ok(token)
}
