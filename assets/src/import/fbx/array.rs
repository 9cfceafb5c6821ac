//! Arrays of numbers, which stay as the file has them until they are needed.
//!
//! Much of a typical file is tangents, edges and spare uv sets, and is never decoded.

use crate::import::error::{Result, ensure, error};

/// The type of a binary array's elements.
#[derive(Clone, Copy)]
pub enum ElementType {
    Byte,
    I32,
    I64,
    F32,
    F64,
}

#[derive(Clone, Copy)]
pub enum ArrayEncoding {
    Plain(ElementType),
    Zlib(ElementType),
    /// Numbers between commas.
    Text,
}

#[derive(Clone, Copy)]
pub struct FbxArray<'a> {
    pub bytes: &'a [u8],
    /// For text, an upper bound.
    pub count: u32,
    pub encoding: ArrayEncoding,
}

/// What an array can be read as, whatever type the file used.
pub trait ArrayNumber: Copy {
    fn from_integer(value: i64) -> Self;
    fn from_real(value: f64) -> Self;

    fn from_single(value: f32) -> Self {
        Self::from_real(value.into())
    }

    fn from_value(value: FbxValue<'_>) -> Option<Self> {
        if let FbxValue::Integer(value) = value {
            Some(Self::from_integer(value))
        } else {
            value.number().map(Self::from_real)
        }
    }
}

macro_rules! plain_numbers {
    ($($type:ty),*) => {$(
        impl ArrayNumber for $type {
            fn from_integer(value: i64) -> Self {
                value as Self
            }

            fn from_real(value: f64) -> Self {
                value as Self
            }
        }
    )*};
}
plain_numbers!(i32, i64, f32, f64);

/// The bits of a float. Key attributes pack integers into floats, so text files write the bits as an integer.
#[derive(Clone, Copy)]
pub struct Bits(pub u32);

impl ArrayNumber for Bits {
    fn from_integer(value: i64) -> Self {
        Self(value as u32)
    }

    fn from_real(value: f64) -> Self {
        Self::from_single(value as f32)
    }

    fn from_single(value: f32) -> Self {
        Self(value.to_bits())
    }
}

impl ElementType {
    pub fn size(self) -> usize {
        match self {
            Self::Byte => 1,
            Self::I32 | Self::F32 => 4,
            Self::I64 | Self::F64 => 8,
        }
    }

    fn convert<T: ArrayNumber>(self, bytes: &[u8], out: &mut Vec<T>) {
        let words = bytes.as_chunks::<4>().0.iter();
        let long_words = bytes.as_chunks::<8>().0.iter();
        match self {
            Self::Byte => out.extend(bytes.iter().map(|byte| T::from_integer((*byte).into()))),
            Self::I32 => out.extend(words.map(|word| T::from_integer(i32::from_le_bytes(*word).into()))),
            Self::F32 => out.extend(words.map(|word| T::from_single(f32::from_le_bytes(*word)))),
            Self::I64 => out.extend(long_words.map(|word| T::from_integer(i64::from_le_bytes(*word)))),
            Self::F64 => out.extend(long_words.map(|word| T::from_real(f64::from_le_bytes(*word)))),
        }
    }
}

impl FbxArray<'_> {
    pub fn decode<T: ArrayNumber>(&self) -> Result<Vec<T>> {
        let mut numbers = Vec::with_capacity(self.count as usize);
        match self.encoding {
            ArrayEncoding::Text => return parse_numbers(self.bytes, numbers),
            ArrayEncoding::Plain(kind) => kind.convert(self.bytes, &mut numbers),
            ArrayEncoding::Zlib(_) if self.count == 0 => {}
            ArrayEncoding::Zlib(kind) => {
                inflate(self.bytes, self.count as usize * kind.size(), |bytes| {
                    kind.convert(bytes, &mut numbers)
                })?;
            }
        }
        let has = numbers.len();
        let count = self.count;
        ensure!(has == count as usize, "it holds {has} numbers, not the {count} that it declares");
        Ok(numbers)
    }
}

/// Hands at most `length` bytes to `take`, in pieces that stay in cache and hold whole numbers.
fn inflate(mut input: &[u8], length: usize, mut take: impl FnMut(&[u8])) -> Result<()> {
    /// How far back deflate may refer.
    const WINDOW: usize = 32 << 10;
    let mut decompressor = fdeflate::Decompressor::new();
    let mut buffer = vec![0; (length + 1).min(8 * WINDOW)];
    let mut start = 0;
    let mut total = 0;
    loop {
        let read = decompressor.read(input, &mut buffer, start, true);
        let (consumed, produced) =
            read.map_err(|cause| error!("its compressed data is damaged ({cause:?})"))?;
        input = &input[consumed..];
        total += produced;
        ensure!(total <= length, "it holds more numbers than it declares");
        take(&buffer[start..start + produced]);
        if decompressor.is_done() {
            return Ok(());
        }
        ensure!(start + produced == buffer.len(), "its compressed data is cut short");
        buffer.copy_within(start + produced - WINDOW.., 0);
        start = WINDOW;
    }
}

/// One value of an element.
#[derive(Clone, Copy)]
pub enum FbxValue<'a> {
    /// Booleans and single characters too.
    Integer(i64),
    Real(f64),
    /// Strings, bare words and raw data.
    Bytes(&'a [u8]),
    Array(FbxArray<'a>),
}

impl<'a> FbxValue<'a> {
    pub fn number(self) -> Option<f64> {
        match self {
            Self::Integer(value) => Some(value as f64),
            Self::Real(value) => Some(value),
            _ => None,
        }
    }

    pub fn integer(self) -> Option<i64> {
        if let Self::Integer(value) = self { Some(value) } else { self.number().map(|value| value as i64) }
    }

    pub fn bytes(self) -> Option<&'a [u8]> {
        if let Self::Bytes(bytes) = self { Some(bytes) } else { None }
    }
}

/// Appends the numbers of an array to `numbers`, which has room for all of them.
fn parse_numbers<T: ArrayNumber>(text: &[u8], mut numbers: Vec<T>) -> Result<Vec<T>> {
    let mut rest = skip_blanks(text);
    while !rest.is_empty() {
        let (word, after) = split_word(rest);
        let Some(number) = parse_number(word).and_then(T::from_value) else {
            let shown = &rest[..word.len().clamp(1, 24)];
            return Err(error!("\"{}\" is not a number", String::from_utf8_lossy(shown)));
        };
        ensure!(numbers.len() < numbers.capacity(), "a comma is missing");
        numbers.push(number);
        rest = skip_blanks(after);
    }
    Ok(numbers)
}

/// Skips white space, commas and comments.
pub fn skip_blanks(mut text: &[u8]) -> &[u8] {
    loop {
        text = match text {
            [b' ' | b'\t' | b'\n' | b'\r' | b',' | b'\x0c' | 0, rest @ ..] => rest,
            [b';', ..] => {
                &text[text.iter().position(|byte| matches!(byte, b'\n' | b'\r')).unwrap_or(text.len())..]
            }
            _ => return text,
        }
    }
}

pub fn split_word(text: &[u8]) -> (&[u8], &[u8]) {
    let ends =
        |byte: &u8| matches!(byte, b' ' | b'\t' | b'\n' | b'\r' | b',' | b';' | b':' | b'{' | b'}' | b'"');
    text.split_at(text.iter().position(ends).unwrap_or(text.len()))
}

pub fn parse_number(word: &[u8]) -> Option<FbxValue<'static>> {
    let word = str::from_utf8(word).ok()?;
    // Object ids are sometimes written unsigned.
    let integer = || word.parse().ok().or_else(|| word.parse().ok().map(u64::cast_signed));
    let whole = !word.contains('.');
    // Windows writes 1.#INF, -1.#IND and -nan(ind).
    let odd = || (word.contains("1.#") || word.contains("nan(")).then_some(f64::NAN);
    whole
        .then(integer)
        .flatten()
        .map(FbxValue::Integer)
        .or_else(|| word.parse().ok().or_else(odd).map(FbxValue::Real))
}
