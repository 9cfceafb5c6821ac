//! Says which buffer holds what, for a shader or for dumps.

mod binding;
mod codec;
mod expression;
mod format;
mod pack;
mod rules;
mod schema;
mod streams;
#[cfg(test)]
mod tests;
mod unpack;

use std::fmt;
use std::path::Path;

use farshade_assets::import::decode_text;
use serde::Deserialize;

pub(super) use binding::{BoundLayout, qualified};
pub(super) use codec::ElementCodec;
pub(super) use expression::{Expression, MAX_BUFFER_BYTES};
pub(super) use format::{ComponentFormat, ComponentKind};
pub(super) use pack::{GUARD, PackedBuffers, UNWRITTEN};
pub use schema::ShaderStage;
pub(super) use schema::{
    ConstantValue, JointShape, Morph, Precision, Schema, Stream, StreamEncoding, UNKNOWN,
};
pub(super) use streams::StreamRole;

use crate::shared::files;
use crate::shared::lookalikes::explained;
use crate::{Error, Result};

/// The version that is written, and the newest that is read.
pub(super) const VERSION: u32 = 1;

/// A real layout has a few kilobytes.
const MAX_BYTES: usize = 1 << 18;

/// Where a skinning shader's inputs and outputs lie, and in which formats.
///
/// It is read from TOML, which [`Validation::draft_layout`](super::Validation::draft_layout) writes a first version of, and it prints
/// as TOML. `docs/layouts.md` lists the keys.
#[derive(Clone, Debug)]
pub struct Layout {
    pub(super) schema: Schema,
}

impl Layout {
    /// The bindings of [`WGSL_TEMPLATE`](super::WGSL_TEMPLATE), for linear skinning.
    pub fn standard() -> Self {
        Self::from_toml(include_str!("../../../../templates/layout.toml"))
            .expect("the built-in layout is valid")
    }

    /// The same bindings, for dual quaternions.
    pub(super) fn standard_dual() -> Self {
        let mut schema = Self::standard().schema;
        let mut binding = schema.buffer.remove("palette").unwrap_or_default();
        binding.binding = Some(3);
        schema.buffer.insert("duals".into(), binding);
        schema.palette.buffer = Some("duals".into());
        schema.palette.shape = Some(JointShape::ScaledDualQuaternion);
        schema.fill[0].value =
            ConstantValue::List(vec![Expression::vertices(), Expression::joints(), 1.into()]);
        Self { schema }
    }

    /// Reads a file. Its include folders are relative to its own.
    ///
    /// # Errors
    /// If it cannot be read, is of a newer version, or leaves out or misspells a key.
    pub fn load(file: impl AsRef<Path>) -> Result<Self> {
        let path = file.as_ref();
        let text = decode_text(&files::read(path, MAX_BYTES as u64)?).to_string();
        let mut schema = parse(&text).map_err(|cause| Error::file(path, cause))?;
        for folder in &mut schema.shader.include {
            *folder = path.with_file_name("").join(&folder);
        }
        Ok(Self { schema })
    }

    /// Reads the text of such a file.
    ///
    /// # Errors
    /// As for [`Self::load`].
    pub fn from_toml(text: &str) -> Result<Self> {
        parse(text)
            .map(|schema| Self { schema })
            .map_err(|cause| Error::input(format_args!("the layout: {cause}")))
    }
}

fn parse(text: &str) -> Result<Schema, String> {
    #[derive(Deserialize)]
    struct Header {
        version: Option<u32>,
    }

    if text.len() > MAX_BYTES {
        return Err(format!("it is larger than the limit of {MAX_BYTES} bytes"));
    }
    let located = |error: toml::de::Error| {
        let start = error.span().map_or(0, |span| span.start);
        let line = 1 + text.bytes().take(start).filter(|&byte| byte == b'\n').count();
        format!("line {line}: {}", explained(error.message(), text, start))
    };
    match toml::from_str::<Header>(text).map_err(located)?.version {
        None | Some(0) => Err(format!("it must begin with `version = {VERSION}`")),
        Some(version) if version > VERSION => {
            Err(format!("it has version {version}, and this release reads up to {VERSION}: update farshade"))
        }
        Some(_) => {
            let schema: Schema = toml::from_str(text).map_err(located)?;
            schema.check().map(|()| schema)
        }
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&toml::to_string(&self.schema).map_err(|_| fmt::Error)?)
    }
}
