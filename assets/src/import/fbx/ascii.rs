//! ASCII FBX: `Name: value, value { children }`, with `*count { a: 1,2,3 }` for arrays and `;` for comments.

use super::array::FbxValue;
use super::array::{ArrayEncoding, FbxArray};
use super::array::{parse_number, skip_blanks, split_word};
use super::tree::ElementTree;
use crate::import::error::{Result, ensure, error};
use crate::import::limits;

pub fn parse(text: &str) -> Result<ElementTree<'_>> {
    let mut parser = Parser { rest: text.as_bytes(), tree: ElementTree::new(true), listing: false };
    let parsed = parser.elements();
    let header = parser.tree.root().child("FBXHeaderExtension");
    // The version comes first, since an old file may also fail to parse.
    if let Some(version) = header.and_then(|header| header.field("FBXVersion")?.integer()) {
        super::check_version(version)?;
    }
    parsed.map_err(|error| {
        let read = &text.as_bytes()[..text.len() - parser.rest.len()];
        error.within(format_args!("line {}", read.iter().filter(|byte| **byte == b'\n').count() + 1))
    })?;
    Ok(parser.tree)
}

struct Parser<'a> {
    rest: &'a [u8],
    tree: ElementTree<'a>,
    /// Whether the innermost open element is still taking values, and has no brace.
    listing: bool,
}

impl<'a> Parser<'a> {
    fn elements(&mut self) -> Result<()> {
        loop {
            self.rest = skip_blanks(self.rest);
            match self.rest {
                // DOS ended files with a Ctrl-Z.
                [] | [0x1a] => break,
                [b'{', rest @ ..] => {
                    ensure!(std::mem::take(&mut self.listing), "a '{{' follows no name");
                    self.rest = rest;
                }
                [b'}', rest @ ..] => {
                    self.end_listing();
                    ensure!(self.tree.depth() > 0, "a '}}' closes nothing");
                    self.tree.close();
                    self.rest = rest;
                }
                [b'"', rest @ ..] => {
                    let length = rest.iter().position(|byte| *byte == b'"');
                    let length = length.ok_or_else(|| error!("the FBX file is cut short inside a string"))?;
                    self.value(FbxValue::Bytes(&rest[..length]))?;
                    self.rest = &rest[length + 1..];
                }
                [b'*', ..] => self.array()?,
                _ => self.word()?,
            }
        }
        ensure!(self.tree.depth() == 0, "the FBX file is cut short");
        Ok(())
    }

    fn end_listing(&mut self) {
        if std::mem::take(&mut self.listing) {
            self.tree.close();
        }
    }

    fn value(&mut self, value: FbxValue<'a>) -> Result<()> {
        ensure!(self.listing, "a value follows no name: the FBX file is damaged or cut short");
        self.tree.push(value)
    }

    /// A name, a number, or a bare word such as `T`.
    fn word(&mut self) -> Result<()> {
        let (word, rest) = split_word(self.rest);
        let spaces = rest.iter().take_while(|byte| **byte == b' ').count();
        if let [b':', rest @ ..] = &rest[spaces..] {
            self.end_listing();
            self.tree.open(word)?;
            self.listing = true;
            self.rest = rest;
            return Ok(());
        }
        self.value(parse_number(word).unwrap_or(FbxValue::Bytes(word)))?;
        self.rest = rest;
        Ok(())
    }

    fn array(&mut self) -> Result<()> {
        let (declared, rest) = split_word(&self.rest[1..]);
        let declared = parse_number(declared).and_then(FbxValue::integer).unwrap_or(0);
        let Some(rest) = skip_blanks(rest).strip_prefix(b"{") else {
            return Err(error!("an array has no '{{': the FBX file is damaged or cut short"));
        };
        let rest = skip_blanks(rest);
        let body = rest.strip_prefix(b"a:").unwrap_or(rest);
        let length = array_length(body).ok_or_else(|| error!("the FBX file is cut short inside an array"))?;
        let (bytes, after) = body.split_at(length);
        let count = bytes.iter().filter(|byte| **byte == b',').count() + 1;
        limits::ARRAY_BYTES.check(count.max(declared as usize).saturating_mul(size_of::<f64>()))?;
        self.value(FbxValue::Array(FbxArray { bytes, count: count as u32, encoding: ArrayEncoding::Text }))?;
        self.end_listing();
        self.rest = &after[1..];
        Ok(())
    }
}

/// The offset of the brace that closes an array.
fn array_length(body: &[u8]) -> Option<usize> {
    let mut length = 0;
    loop {
        length += body[length..].iter().position(|byte| matches!(byte, b'}' | b';'))?;
        if body[length] == b'}' {
            return Some(length);
        }
        length = body.len() - skip_blanks(&body[length..]).len();
    }
}
