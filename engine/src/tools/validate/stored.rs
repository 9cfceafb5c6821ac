//! JSON files that carry their format's name and version.

use std::path::Path;

use bytemuck::Pod;
use farshade_assets::import::decode_text;
use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::shared::files;
use crate::{Error, Result};

/// One kind of file.
pub struct StoredFormat {
    pub name: &'static str,
    /// The version that is written, and the newest that is read.
    pub version: u64,
    /// In bytes.
    pub limit: u64,
}

#[derive(Serialize, Deserialize)]
struct Envelope<T> {
    format: String,
    version: u64,
    #[serde(flatten)]
    content: T,
}

impl StoredFormat {
    pub fn save(&self, path: &Path, content: &impl Serialize) -> Result<()> {
        let envelope = Envelope { format: self.name.into(), version: self.version, content };
        files::write_with(path, |out| {
            serde_json::to_writer_pretty(&mut *out, &envelope)?;
            writeln!(out)
        })
    }

    pub fn load<T: DeserializeOwned>(&self, path: &Path) -> Result<T> {
        #[derive(Deserialize)]
        struct Header {
            format: String,
            version: u64,
        }

        let bytes = files::read(path, self.limit)?;
        let text = decode_text(&bytes);
        let refuse = |cause: &dyn std::fmt::Display| {
            Error::file(path, format_args!("not a valid {} file: {cause}", self.name))
        };
        let Header { format, version } = serde_json::from_str(&text).map_err(|cause| refuse(&cause))?;
        if format != self.name {
            return Err(refuse(&format_args!("its format is `{format}`")));
        }
        if version > self.version {
            let cause = format!(
                "it has version {version}, and this release reads up to {}: update farshade",
                self.version
            );
            return Err(Error::file(path, cause));
        }
        serde_json::from_str(&text).map_err(|cause| refuse(&cause))
    }
}

/// Floats and integers as one string of 32-bit words in hexadecimal, so that every bit is kept.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct HexWords(Vec<u32>);

impl HexWords {
    /// `T` is made of 32-bit numbers.
    pub fn of<T: Pod>(values: &[T]) -> Self {
        Self(bytemuck::pod_collect_to_vec(values))
    }

    /// The values, unless the words are not a whole number of them.
    pub fn all<T: Pod>(&self) -> Option<Vec<T>> {
        size_of_val(&self.0[..]).is_multiple_of(size_of::<T>()).then(|| bytemuck::pod_collect_to_vec(&self.0))
    }

    /// The value, if the words are exactly one.
    pub fn one<T: Pod>(&self) -> Option<T> {
        bytemuck::try_pod_read_unaligned(bytemuck::cast_slice(&self.0)).ok()
    }
}

impl Serialize for HexWords {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer
            .serialize_str(&self.0.iter().map(|word| format!("{word:08x}")).collect::<Vec<_>>().join(" "))
    }
}

impl<'de> Deserialize<'de> for HexWords {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        let words = text.split_ascii_whitespace().map(|word| u32::from_str_radix(word, 16));
        words
            .collect::<Result<_, _>>()
            .map(Self)
            .map_err(|_| de::Error::custom("expected 32-bit words in hexadecimal"))
    }
}
