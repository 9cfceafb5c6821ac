//! The two forms in which a piece's numbers travel: adaptive Golomb codes, or varints under LZ4.
//!
//! Scanned and sculpted meshes code best in the first. Generated ones repeat themselves, which LZ4 finds.

use crate::codec::Malformed;
use crate::codec::bits::{BitReader, BitWriter, width};

/// The most that a piece's varints may take. It bounds what a few bytes of LZ4 can make a decoder do.
const MAX_VARINT_BYTES: usize = 1 << 15;

/// What a number means. Each kind learns its own scale.
#[derive(Clone, Copy)]
pub enum NumberKind {
    Coordinate,
    Patch,
    /// Where in the recent corners each of a triangle's three is found.
    FirstCorner,
    SecondCorner,
    ThirdCorner,
    Point,
    Uv,
}

/// For each field, sixteen times a running mean of its values' widths in bits.
#[derive(Default)]
struct Scales([u32; NumberKind::Uv as usize + 1]);

impl Scales {
    fn shift(&self, field: NumberKind) -> u32 {
        (self.0[field as usize].saturating_sub(10) / 16).min(30)
    }

    fn learn(&mut self, field: NumberKind, value: u32) {
        let scale = &mut self.0[field as usize];
        *scale = *scale - scale.div_ceil(8) + 2 * width(value);
    }
}

/// Writes numbers in both forms at once.
pub struct NumberWriter<'a> {
    golomb: BitWriter<'a>,
    scales: Scales,
    varints: &'a mut Vec<u8>,
}

impl<'a> NumberWriter<'a> {
    pub fn new(golomb: &'a mut Vec<u8>, varints: &'a mut Vec<u8>) -> Self {
        Self { golomb: BitWriter::new(golomb), scales: Scales::default(), varints }
    }

    /// `value` is under 2^31.
    pub fn write(&mut self, field: NumberKind, mut value: u32) {
        self.golomb.golomb(value, self.scales.shift(field));
        self.scales.learn(field, value);
        while value >= 0x80 {
            self.varints.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.varints.push(value as u8);
    }

    /// The bytes so far in each form: Golomb codes, then varints.
    pub fn lengths(&self) -> (usize, usize) {
        (self.golomb.byte_len(), self.varints.len())
    }

    pub fn finish(self) {
        self.golomb.finish();
    }
}

/// Compresses varints, unless there are more than a decoder accepts.
pub fn compress(varints: &[u8]) -> Option<Vec<u8>> {
    (varints.len() <= MAX_VARINT_BYTES).then(|| lz4_flex::block::compress(varints))
}

/// Reads either form.
pub struct NumberReader<'a>(Form<'a>);

enum Form<'a> {
    Golomb(BitReader<'a>, Scales),
    Varints(std::vec::IntoIter<u8>),
}

impl<'a> NumberReader<'a> {
    pub fn new(bytes: &'a [u8], compressed: bool) -> Result<Self, Malformed> {
        if !compressed {
            return Ok(Self(Form::Golomb(BitReader::new(bytes), Scales::default())));
        }
        let mut varints = vec![0; MAX_VARINT_BYTES];
        let len = lz4_flex::block::decompress_into(bytes, &mut varints)
            .map_err(|_| Malformed("a piece does not decompress"))?;
        varints.truncate(len);
        Ok(Self(Form::Varints(varints.into_iter())))
    }

    pub fn read(&mut self, field: NumberKind) -> Result<u32, Malformed> {
        match &mut self.0 {
            Form::Golomb(reader, scales) => {
                let value = reader.golomb(scales.shift(field));
                scales.learn(field, value);
                Ok(value)
            }
            Form::Varints(bytes) => {
                let mut value = 0;
                for (byte, shift) in bytes.zip([0, 7, 14, 21, 28]) {
                    value |= u32::from(byte & 0x7F) << shift;
                    if byte < 0x80 {
                        return Ok(value);
                    }
                }
                Err(Malformed::TRUNCATED)
            }
        }
    }

    /// Checks that the numbers that were read are all there were.
    pub fn finish(self) -> Result<(), Malformed> {
        let left = match self.0 {
            Form::Golomb(reader, _) => reader.finish()?.len(),
            Form::Varints(bytes) => bytes.len(),
        };
        if left == 0 { Ok(()) } else { Err(Malformed("a piece has bytes left over")) }
    }
}
