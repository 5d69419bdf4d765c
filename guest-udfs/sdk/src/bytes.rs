//! Appends to a buffer.

/// Lossless on wasm32, the only target that runs this.
#[inline]
pub(crate) fn put_u32(out: &mut Vec<u8>, value: usize) {
    out.extend_from_slice(&(value as u32).to_le_bytes());
}

/// A copy of unknown length is a call into the host, which takes longer than a short copy itself.
#[inline]
pub(crate) fn append(out: &mut Vec<u8>, bytes: &[u8]) {
    match bytes.len() {
        0 => {}
        1 => out.push(bytes[0]),
        2..4 => append_ends::<2>(out, bytes),
        4..8 => append_ends::<4>(out, bytes),
        8..16 => append_ends::<8>(out, bytes),
        16..=32 => append_ends::<16>(out, bytes),
        _ => append_long(out, bytes),
    }
}

/// On AMD's Zen 3, glibc's longer copies take 30 times as long between places that lie almost a
/// multiple of 4 KiB apart, as buffers that were allocated in a row do.
#[inline(never)]
fn append_long(out: &mut Vec<u8>, bytes: &[u8]) {
    out.reserve(bytes.len());
    bytes.chunks(2048).for_each(|piece| out.extend_from_slice(piece));
}

/// Appends `N` to `2 * N` bytes as their first and their last `N`, which may overlap.
#[inline]
fn append_ends<const N: usize>(out: &mut Vec<u8>, bytes: &[u8]) {
    let (start, last) = (out.len(), bytes.len() - N);
    out.extend_from_slice(&bytes[..N]);
    out.truncate(start + last);
    out.extend_from_slice(&bytes[last..][..N]);
}

#[inline]
pub(crate) fn drain(bytes: &mut Vec<u8>, out: &mut Vec<u8>) {
    if !bytes.is_empty() {
        append(out, bytes);
        bytes.clear();
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_length_is_appended_whole() {
        let bytes = Vec::from_iter((1..=250).cycle().take(5000));
        for length in 0..bytes.len() {
            let mut out = vec![0];
            super::append(&mut out, &bytes[..length]);
            assert_eq!(out, [&[0], &bytes[..length]].concat());
        }
    }
}
