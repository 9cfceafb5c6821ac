//! The list of the cases in an exported folder, as text that `fscanf` can read.

use std::path::Path;

use farshade_assets::import::decode_text;
use serde::Deserialize;

use crate::shared::files;
use crate::tools::validate::batch::Counts;
use crate::tools::validate::batch::{Purpose, SkinBatch};
use crate::{Error, Result};

pub const INDEX_FILE: &str = "cases.txt";
pub const LAYOUT_FILE: &str = "layout.toml";

const FORMAT: &str = "farshade-cases";
const VERSION: u32 = 1;
const MAX_BYTES: u64 = 1 << 16;
const MAX_CASES: usize = 64;

/// One line: `FOLDER VERTICES JOINTS MORPHS PURPOSE WORDS...`.
pub struct IndexLine {
    pub folder: String,
    pub counts: Counts,
    pub purpose: Purpose,
    pub label: String,
}

/// What a buffer's file is called, before its ending.
pub fn file_stem(buffer: &str) -> String {
    buffer.replace(|letter: char| !letter.is_ascii_alphanumeric() && !"_-".contains(letter), "_")
}

impl IndexLine {
    pub fn new(number: usize, batch: &SkinBatch) -> Self {
        let label = batch.label.text.replace(char::is_control, " ").chars().take(200).collect();
        Self { folder: format!("{number:02}"), counts: batch.counts(), purpose: batch.purpose, label }
    }

    fn parse(line: &str) -> Option<Self> {
        let mut words = line.split_whitespace();
        let folder = words.next().filter(|folder| *folder == file_stem(folder))?.to_owned();
        let mut number = || words.next()?.parse().ok();
        let counts = Counts { vertices: number()?, joints: number()?, morphs: number()? };
        let purpose = Purpose::deserialize(toml::Value::from(words.next()?)).ok()?;
        Some(Self { folder, counts, purpose, label: words.collect::<Vec<_>>().join(" ") })
    }
}

pub fn save(folder: &Path, entries: &[IndexLine]) -> Result<()> {
    files::write_with(&folder.join(INDEX_FILE), |out| {
        writeln!(out, "{FORMAT} {VERSION}")?;
        for IndexLine { folder, counts: Counts { vertices, joints, morphs }, purpose, label } in entries {
            let purpose = serde_json::to_value(purpose)?;
            writeln!(
                out,
                "{folder} {vertices} {joints} {morphs} {} {label}",
                purpose.as_str().unwrap_or_default()
            )?;
        }
        Ok(())
    })
}

pub fn load(folder: &Path) -> Result<Vec<IndexLine>> {
    let path = folder.join(INDEX_FILE);
    let bytes = files::read(&path, MAX_BYTES)?;
    let text = decode_text(&bytes);
    let mut lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
    match lines.next().and_then(|(_, line)| line.strip_prefix(FORMAT)?.trim().parse::<u32>().ok()) {
        None => return Err(Error::file(&path, format_args!("it does not begin with `{FORMAT} {VERSION}`"))),
        Some(version) if version > VERSION => {
            let cause =
                format!("it has version {version}, and this release reads up to {VERSION}: update farshade");
            return Err(Error::file(&path, cause));
        }
        Some(_) => {}
    }
    let entry = |(number, line): (usize, &str)| {
        IndexLine::parse(line).ok_or_else(|| {
            Error::file(&path, format_args!("line {number} is not a folder, three counts and a purpose"))
        })
    };
    let entries = lines.map(entry).collect::<Result<Vec<_>>>()?;
    if !(1..=MAX_CASES).contains(&entries.len()) {
        return Err(Error::file(&path, format_args!("it must list 1 to {MAX_CASES} cases")));
    }
    Ok(entries)
}
