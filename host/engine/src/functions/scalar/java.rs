//! The habits of Java's library that show in the answers of Flink's functions.

/// Java counts in these units, of which an emoji has two.
pub fn utf16(text: &str) -> Vec<u16> {
    text.encode_utf16().collect()
}

/// Half of an emoji becomes `?`.
pub fn from_utf16(units: impl IntoIterator<Item = u16>) -> String {
    char::decode_utf16(units).map(|character| character.unwrap_or('?')).collect()
}

/// Spaces that forbid a line break do not count.
pub fn is_whitespace(character: char) -> bool {
    match character {
        '\u{1c}'..='\u{1f}' => true,
        '\u{85}' | '\u{a0}' | '\u{2007}' | '\u{202f}' => false,
        _ => character.is_whitespace(),
    }
}

/// The bucket of a key in a `HashMap` that was sized for `entries`, which decides their order.
pub fn hash_bucket(key: &str, entries: usize) -> usize {
    let buckets = if entries <= 2 { entries + 1 } else { (entries * 4).div_ceil(3) };
    let hash = key
        .encode_utf16()
        .fold(0_u32, |hash, unit| hash.wrapping_mul(31).wrapping_add(unit.into()));
    (hash ^ hash >> 16) as usize % buckets.next_power_of_two()
}

/// The generator that the documentation of `java.util.Random` specifies.
pub struct Random(u64);

impl Random {
    const MULTIPLIER: u64 = 0x5_DEEC_E66D;
    const STATE_BITS: u32 = 48;

    pub fn new(seed: i64) -> Self {
        Self(seed as u64 ^ Self::MULTIPLIER)
    }

    fn bits(&mut self, count: u32) -> u64 {
        self.0 = self.0.wrapping_mul(Self::MULTIPLIER).wrapping_add(11) % (1 << Self::STATE_BITS);
        self.0 >> (Self::STATE_BITS - count)
    }

    pub fn fraction(&mut self) -> f64 {
        (self.bits(26) << 27 | self.bits(27)) as f64 / (1_u64 << 53) as f64
    }

    /// `bound` is from 1 up to 2^31.
    pub fn below(&mut self, bound: u64) -> u64 {
        if bound.is_power_of_two() {
            return (bound * self.bits(31)) >> 31;
        }
        let evenly_spread = (1 << 31) / bound * bound;
        loop {
            let drawn = self.bits(31);
            if drawn < evenly_spread {
                return drawn % bound;
            }
        }
    }
}
