//! Writes into a buffer that cannot grow, such as a part of a guest's memory.

/// glibc copies more than this with `rep movsb`, which is very slow for some addresses on Zen 3.
const PIECE: usize = 2048;

/// Counts what does not fit, so that its caller can find a longer buffer and write again.
pub(crate) struct Cursor<'a> {
    buffer: &'a mut [u8],
    length: usize,
}

/// Writes a batch, and the same one each time.
pub(crate) type WriteBatch<'a> = &'a dyn Fn(&mut Cursor<'_>);

impl Cursor<'_> {
    /// The length of the batch. It is in `buffer` if that is long enough.
    #[inline]
    pub fn fill(buffer: &mut [u8], write: WriteBatch<'_>) -> usize {
        let mut cursor = Cursor { buffer, length: 0 };
        write(&mut cursor);
        cursor.length
    }

    #[inline]
    pub fn put(&mut self, bytes: &[u8]) {
        match self.next(bytes.len()) {
            Some(room) if room.len() <= PIECE => room.copy_from_slice(bytes),
            Some(room) => copy_in_pieces(bytes, room),
            None => {}
        }
    }

    /// The next bytes, for the caller to fill.
    #[inline]
    pub fn next(&mut self, count: usize) -> Option<&mut [u8]> {
        self.length += count;
        self.buffer.get_mut(self.length - count..self.length)
    }
}

fn copy_in_pieces(from: &[u8], to: &mut [u8]) {
    to.chunks_mut(PIECE).zip(from.chunks(PIECE)).for_each(|(to, from)| to.copy_from_slice(from));
}
