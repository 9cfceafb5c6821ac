//! Bit strings, most significant bit first, and the integer codes that the codecs share.
//!
//! An item is padded with zeros to a whole byte.
//!
//! | Code | Bits |
//! | --- | --- |
//! | `zigzag(v)` | 0, -1, 1, -2 become 0, 1, 2, 3 |
//! | `rice(v, k)` | `v >> k` zeros, a one, then the low `k` bits. From 20 zeros on: 20 zeros, then all 32 bits |
//! | `golomb(v, k)` | `v + 2^k`, after as many zeros as it has bits beyond `k + 1` |

use super::Malformed;

/// A Rice code with this many leading zeros holds its value in full, which bounds every code's length.
const RICE_ESCAPE: u32 = 20;

/// Maps 0, -1, 1, -2, ... to 0, 1, 2, 3, ...
pub fn zigzag(value: i32) -> u32 {
    ((value << 1) ^ (value >> 31)) as u32
}

/// The inverse of [`zigzag`].
pub fn unzigzag(value: u32) -> i32 {
    (value >> 1) as i32 ^ -((value & 1) as i32)
}

/// How many bits `value` needs: none for zero.
pub fn width(value: u32) -> u32 {
    u32::BITS - value.leading_zeros()
}

/// The length of what [`BitWriter::rice`] writes.
pub fn rice_len(value: u32, shift: u32) -> u32 {
    if value >> shift < RICE_ESCAPE { (value >> shift) + 1 + shift } else { RICE_ESCAPE + 32 }
}

/// Rounds to the nearest integer, for magnitudes up to 2^22. Unlike `round` and `as`, this vectorises on
/// baseline x86-64.
#[inline]
pub fn nearest(value: f32) -> i32 {
    const UNIT_SPACING: f32 = 12_582_912.0;
    (value + UNIT_SPACING).to_bits().wrapping_sub(UNIT_SPACING.to_bits()) as i32
}

/// Appends bits to a byte vector.
pub struct BitWriter<'a> {
    out: &'a mut Vec<u8>,
    pending: u64,
    /// How many low bits of `pending` are not in `out` yet. Under 32 between calls.
    count: u32,
}

impl<'a> BitWriter<'a> {
    pub fn new(out: &'a mut Vec<u8>) -> Self {
        Self { out, pending: 0, count: 0 }
    }

    /// Writes `value`, which must fit in `count` bits, at most 32.
    #[inline]
    pub fn bits(&mut self, value: u32, count: u32) {
        debug_assert!(count <= 32 && width(value) <= count);
        self.pending = self.pending << count | u64::from(value);
        self.count += count;
        if self.count >= 32 {
            self.count -= 32;
            self.out.extend_from_slice(&((self.pending >> self.count) as u32).to_be_bytes());
        }
    }

    pub fn flag(&mut self, set: bool) {
        self.bits(set.into(), 1);
    }

    /// A Rice code, which suits values near `2^shift`. `shift` is under 32.
    #[inline]
    pub fn rice(&mut self, value: u32, shift: u32) {
        let high = value >> shift;
        if high < RICE_ESCAPE {
            self.bits(1, high + 1);
            self.bits(value ^ (high << shift), shift);
        } else {
            self.bits(0, RICE_ESCAPE);
            self.bits(value, 32);
        }
    }

    /// An exponential Golomb code, which suits values of any size. `value` and `2^shift` are under 2^31.
    #[inline]
    pub fn golomb(&mut self, value: u32, shift: u32) {
        let offset = value + (1 << shift);
        self.bits(0, width(offset) - 1 - shift);
        self.bits(offset, width(offset));
    }

    /// The length that the vector will have after [`finish`](Self::finish).
    pub fn byte_len(&self) -> usize {
        self.out.len() + self.count.div_ceil(8) as usize
    }

    /// Pads to a whole byte with zeros.
    pub fn finish(self) {
        let bytes = ((self.pending << (32 - self.count)) as u32).to_be_bytes();
        self.out.extend_from_slice(&bytes[..self.count.div_ceil(8) as usize]);
    }
}

/// Reads bits. Past the end it gives zeros and [`finish`](Self::finish) fails, so that inner loops need
/// no checks, as long as something other than the input bounds them.
pub struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    /// The next 57 bits or more, at the top of the word.
    #[inline]
    pub fn peek(&self) -> u64 {
        let rest = self.bytes.get(self.position / 8..).unwrap_or_default();
        let word = match rest.first_chunk() {
            Some(chunk) => u64::from_be_bytes(*chunk),
            None => rest.iter().zip((0..8).rev()).map(|(&byte, at)| u64::from(byte) << (8 * at)).sum(),
        };
        word << (self.position % 8)
    }

    #[inline]
    pub fn skip(&mut self, count: u32) {
        self.position += count as usize;
    }

    /// Reads at most 32 bits.
    #[inline]
    pub fn bits(&mut self, count: u32) -> u32 {
        let value = top(self.peek(), count);
        self.skip(count);
        value
    }

    pub fn flag(&mut self) -> bool {
        self.bits(1) == 1
    }

    #[inline]
    pub fn rice(&mut self, shift: u32) -> u32 {
        let word = self.peek();
        let high = word.leading_zeros();
        if high < RICE_ESCAPE {
            self.skip(high + 1 + shift);
            high << shift | top(word << (high + 1), shift)
        } else {
            self.skip(RICE_ESCAPE);
            self.bits(32)
        }
    }

    #[inline]
    pub fn golomb(&mut self, shift: u32) -> u32 {
        let zeros = self.peek().leading_zeros().min(31 - shift);
        self.skip(zeros);
        self.bits(zeros + 1 + shift).wrapping_sub(1 << shift)
    }

    /// The bytes after the last one that was read from.
    pub fn finish(self) -> Result<&'a [u8], Malformed> {
        self.bytes.get(self.position.div_ceil(8)..).ok_or(Malformed::TRUNCATED)
    }
}

/// The top `count` bits of `word`, from none to 32.
#[inline]
pub fn top(word: u64, count: u32) -> u32 {
    (word >> 32 >> (32 - count)) as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bits_fill_bytes_from_the_top() {
        let mut out = Vec::new();
        let mut writer = BitWriter::new(&mut out);
        writer.bits(0b101, 3);
        writer.rice(5, 1);
        writer.golomb(3, 0);
        writer.finish();
        assert_eq!(out, [0b1010_0110, 0b0100_0000]);
    }

    #[test]
    fn codes_of_every_size_come_back() {
        let cases = || (0..31).flat_map(|shift| (0..31).map(move |size| (0x5555_5555_u32 >> size, shift)));
        let mut out = Vec::new();
        let mut writer = BitWriter::new(&mut out);
        for (value, shift) in cases() {
            writer.rice(value, shift);
            writer.golomb(value, shift);
        }
        writer.finish();
        let mut reader = BitReader::new(&out);
        for (value, shift) in cases() {
            let start = reader.position;
            assert_eq!(reader.rice(shift), value);
            assert_eq!(reader.position - start, rice_len(value, shift) as usize);
            assert_eq!(reader.golomb(shift), value);
        }
        assert_eq!(reader.finish(), Ok(&[][..]));
    }

    #[test]
    fn zigzag_orders_by_magnitude() {
        assert_eq!([0, -1, 1, i32::MIN].map(zigzag), [0, 1, 2, u32::MAX]);
        assert_eq!([0, 1, 2, u32::MAX].map(unzigzag), [0, -1, 1, i32::MIN]);
    }
}
