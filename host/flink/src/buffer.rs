//! The bytes that a site shares with Java.

use std::io;

use memmap2::MmapMut;

const FIRST_BYTES: usize = 4096;
/// The most that a `ByteBuffer` holds.
const MAX_BYTES: usize = i32::MAX as usize;

/// It never shrinks. It is mapped, since `malloc` would keep a large one after its job has ended.
pub struct Buffer(MmapMut);

impl Buffer {
    pub fn new() -> io::Result<Self> {
        MmapMut::map_anon(FIRST_BYTES).map(Self)
    }

    /// All of it, with its content and at least this long. It moves only if it was shorter.
    #[inline]
    pub fn at_least(&mut self, length: usize) -> io::Result<&mut [u8]> {
        if length > self.0.len() {
            self.grow(length)?;
        }
        Ok(&mut self.0)
    }

    /// Gives where the bytes end.
    #[inline]
    pub fn write(&mut self, start: usize, bytes: &[u8]) -> io::Result<usize> {
        let end = start + bytes.len();
        self.at_least(end)?[start..end].copy_from_slice(bytes);
        Ok(end)
    }

    #[cold]
    fn grow(&mut self, length: usize) -> io::Result<()> {
        let mut longer = MmapMut::map_anon(length.max(MAX_BYTES.min(2 * self.0.len())))?;
        longer[..self.0.len()].copy_from_slice(&self.0);
        self.0 = longer;
        Ok(())
    }
}
