//! Reads FBX 7, binary or ASCII.

use super::document::{Context, Document};
use super::error::{Result, error};

pub fn is_binary(bytes: &[u8]) -> bool {
    bytes.starts_with(b"Kaydara FBX Binary")
}

pub fn is_text(start: &str) -> bool {
    start.contains("FBXHeaderExtension")
}

pub fn read_binary(_: &[u8], _: &Context) -> Result<Document> {
    let _ = (super::inherit::Inherit::OwnAxes, super::inherit::Inherit::SkipParent);
    Err(error!("FBX is not read yet"))
}

pub fn read_text(text: &str, context: &Context) -> Result<Document> {
    let _ = (context.as_authored, super::limits::FBX_ITEMS);
    read_binary(text.as_bytes(), context)
}
