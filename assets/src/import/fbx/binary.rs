//! Binary FBX, through fbxcel's pull parser.
//!
//! The parser trusts the offsets in a file, and stops at type codes newer than itself. So each header
//! is checked before the parser reads it, and the few that it would misread are amended on their way in.
//! Strings and arrays are borrowed from the file, not copied.

use std::cell::Cell;
use std::io::{self, Read, Seek, SeekFrom};

use fbxcel::low::FbxHeader;
use fbxcel::pull_parser;
use fbxcel::pull_parser::v7400::{Attributes, Event, LoadAttribute, Parser};

use super::array::FbxValue;
use super::array::{ArrayEncoding, ElementType, FbxArray};
use super::tree::ElementTree;
use crate::import::ImportError;
use crate::import::error::{Result, ensure, error};
use crate::import::limits;

/// The signature, a byte that is 1 in big-endian files, and the version.
const HEADER_BYTES: usize = 27;
const FOOTER_END: [u8; 16] = 0xf85a_8c6a_def5_d97e_ece9_0ce3_758f_290b_u128.to_be_bytes();
const LONGEST_FOOTER: usize = 180;
/// Deflate cannot compress by more.
const DEFLATE_RATIO: usize = 1032;

pub fn parse(bytes: &[u8]) -> Result<ElementTree<'_>> {
    let [.., order, a, b, c, d] = *bytes.first_chunk::<HEADER_BYTES>().ok_or_else(cut_short)?;
    ensure!(
        order != 1,
        "this FBX file is big-endian, as PowerPC Macs wrote them: export it again, \
         or convert it with the Autodesk FBX Converter"
    );
    let version = u32::from_le_bytes([a, b, c, d]);
    super::check_version(version.into())?;
    let source = BoundedSource {
        bytes,
        word: if version >= 7500 { 8 } else { 4 },
        position: Cell::new(0),
        amendment: Cell::new(None),
    };
    let header = FbxHeader::load(&source).map_err(|cause| error!("the FBX header is damaged: {cause}"))?;
    let mut parser = Parser::from_seekable_reader(header, &source).map_err(damaged)?;
    let mut tree = ElementTree::new(false);
    let mut next = HEADER_BYTES;
    let mut ends = Vec::new();
    loop {
        // An element without children has no closing record.
        let record =
            (ends.last() != Some(&next)).then(|| source.record(next, ends.last().copied())).transpose()?;
        next = record.as_ref().map_or(next, |record| record.values_end);
        match (parser.next_event().map_err(damaged)?, record) {
            (Event::StartNode(start), Some(record)) => {
                tree.open(record.name)?;
                ends.push(record.end);
                source.read_values(start.attributes(), record.values_end, &mut tree)?;
            }
            (Event::EndNode, _) => {
                tree.close();
                ends.pop();
            }
            _ => return check_footer(&bytes[next..], &tree).map(|()| tree),
        }
    }
}

/// Footers vary, so only their end is looked for. Home-made writers, which give the file no id, may leave it out.
fn check_footer(footer: &[u8], tree: &ElementTree<'_>) -> Result<()> {
    let left_out = tree.root().child("FileId").is_none() && footer.iter().all(|byte| *byte == 0);
    let whole = footer.len() >= LONGEST_FOOTER || footer.array_windows().any(|end| *end == FOOTER_END);
    if whole || left_out { Ok(()) } else { Err(cut_short()) }
}

fn cut_short() -> ImportError {
    error!("the FBX file is cut short")
}

fn damaged(cause: pull_parser::Error) -> ImportError {
    let at = cause.position().map_or(0, |position| position.byte_pos());
    error!("the FBX file is damaged at byte {at}: {cause}")
}

/// An element's header, or the zeros that close a list of elements.
struct ElementHeader<'a> {
    name: &'a [u8],
    values_end: usize,
    end: usize,
}

/// The file, as the parser reads it.
struct BoundedSource<'a> {
    bytes: &'a [u8],
    /// The size of the numbers in a record.
    word: usize,
    position: Cell<usize>,
    /// An offset, and the number to give the parser when it reads there.
    amendment: Cell<Option<(usize, u64)>>,
}

impl<'a> BoundedSource<'a> {
    fn slice(&self, start: usize, length: usize) -> Result<&'a [u8]> {
        self.bytes.get(start..).and_then(|rest| rest.get(..length)).ok_or_else(cut_short)
    }

    fn unsigned(&self, start: usize, length: usize) -> Result<usize> {
        let number =
            self.slice(start, length)?.iter().rfold(0, |number, byte| number << 8 | u64::from(*byte));
        Ok(usize::try_from(number).unwrap_or(usize::MAX))
    }

    fn record(&self, start: usize, parent_end: Option<usize>) -> Result<ElementHeader<'a>> {
        let word = self.word;
        let name = self.slice(start + 3 * word + 1, self.unsigned(start + 3 * word, 1)?)?;
        let values_start = start + 3 * word + 1 + name.len();
        let values_end = values_start.saturating_add(self.unsigned(start + 2 * word, word)?);
        let mut end = self.unsigned(start, word)?;
        if end == 0 {
            end = values_end;
            // Some exporters leave out the end of an element that has no children.
            self.amendment.set((!name.is_empty()).then_some((start, end as u64)));
        }
        if parent_end.is_none() && end > self.bytes.len() {
            return Err(cut_short());
        }
        let nested = values_end <= end && parent_end.is_none_or(|parent_end| end <= parent_end);
        ensure!(nested, "the FBX file is damaged at byte {start}: an element does not fit in its parent");
        Ok(ElementHeader { name, values_end, end })
    }

    fn read_values(
        &self,
        mut attributes: Attributes<'_, &Self>,
        end: usize,
        tree: &mut ElementTree<'a>,
    ) -> Result<()> {
        let mut start = self.position.get();
        while attributes.rest_count() > 0 && start < end {
            let (value, next) = match self.bytes[start] {
                b'b' | b'c' => self.array(start, ElementType::Byte)?,
                b'i' => self.array(start, ElementType::I32)?,
                b'l' => self.array(start, ElementType::I64)?,
                b'f' => self.array(start, ElementType::F32)?,
                b'd' => self.array(start, ElementType::F64)?,
                code => {
                    // Booleans and 8-bit integers got codes of their own in FBX 7.7.
                    self.amendment.set(matches!(code, b'B' | b'Z').then_some((start, b'C'.into())));
                    self.scalar(&mut attributes)?
                }
            };
            ensure!(
                next <= end,
                "the FBX file is damaged at byte {start}: a value does not fit in its element"
            );
            tree.push(value)?;
            // An array is its element's only value, and the parser skips what it has not read.
            start = if matches!(value, FbxValue::Array(_)) { end } else { next };
        }
        Ok(())
    }

    /// The next value, and where it ends.
    fn scalar(&self, attributes: &mut Attributes<'_, &Self>) -> Result<(FbxValue<'a>, usize)> {
        let loaded = attributes.load_next(BinaryLoader).map_err(damaged)?.ok_or_else(cut_short)?;
        let position = self.position.get();
        Ok(match loaded {
            Loaded::Integer(value) => (FbxValue::Integer(value), position),
            Loaded::Real(value) => (FbxValue::Real(value), position),
            Loaded::Byte => (FbxValue::Integer(self.bytes[position - 1].into()), position),
            Loaded::Unread(length) => (FbxValue::Bytes(self.slice(position, length)?), position + length),
        })
    }

    fn array(&self, start: usize, kind: ElementType) -> Result<(FbxValue<'a>, usize)> {
        let count = self.unsigned(start + 1, 4)?;
        let compressed = self.unsigned(start + 5, 4)? != 0;
        let decoded = count.saturating_mul(kind.size());
        limits::ARRAY_BYTES.check(decoded)?;
        let bytes = self.slice(start + 13, self.unsigned(start + 9, 4)?)?;
        let possible =
            if compressed { decoded / DEFLATE_RATIO <= bytes.len() } else { decoded == bytes.len() };
        ensure!(possible, "the FBX file is damaged at byte {start}: an array is not as long as it declares");
        let encoding = if compressed { ArrayEncoding::Zlib(kind) } else { ArrayEncoding::Plain(kind) };
        Ok((FbxValue::Array(FbxArray { bytes, count: count as u32, encoding }), start + 13 + bytes.len()))
    }
}

impl Read for &BoundedSource<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let position = self.position.get();
        let length = self.bytes.get(position..).unwrap_or_default().read(buffer)?;
        if let Some((_, number)) = self.amendment.get().filter(|(offset, _)| *offset == position) {
            buffer.iter_mut().zip(number.to_le_bytes()).for_each(|(byte, amended)| *byte = amended);
        }
        self.position.set(position + length);
        Ok(length)
    }
}

impl Seek for &BoundedSource<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let mut cursor = io::Cursor::new(self.bytes);
        cursor.set_position(self.position.get() as u64);
        cursor.seek(to).inspect(|position| self.position.set(*position as usize))
    }
}

enum Loaded {
    Integer(i64),
    Real(f64),
    /// The parser takes it for a boolean, but it may be a letter.
    Byte,
    /// This many bytes, left in the file.
    Unread(usize),
}

#[derive(Debug)]
struct BinaryLoader;

impl LoadAttribute for BinaryLoader {
    type Output = Loaded;

    fn expecting(&self) -> String {
        "a number or a string".to_owned()
    }

    fn load_bool(self, _: bool) -> pull_parser::Result<Loaded> {
        Ok(Loaded::Byte)
    }

    fn load_i16(self, value: i16) -> pull_parser::Result<Loaded> {
        self.load_i64(value.into())
    }

    fn load_i32(self, value: i32) -> pull_parser::Result<Loaded> {
        self.load_i64(value.into())
    }

    fn load_i64(self, value: i64) -> pull_parser::Result<Loaded> {
        Ok(Loaded::Integer(value))
    }

    fn load_f32(self, value: f32) -> pull_parser::Result<Loaded> {
        self.load_f64(value.into())
    }

    fn load_f64(self, value: f64) -> pull_parser::Result<Loaded> {
        Ok(Loaded::Real(value))
    }

    fn load_binary(self, _: impl Read, length: u64) -> pull_parser::Result<Loaded> {
        Ok(Loaded::Unread(length as usize))
    }

    fn load_string(self, reader: impl Read, length: u64) -> pull_parser::Result<Loaded> {
        self.load_binary(reader, length)
    }
}
