//! Judges dumped buffers as a shader's own would be, with no device.

use std::path::{Path, PathBuf};

use super::index::{self, LAYOUT_FILE, file_stem};
use crate::shared::{files, names};
use crate::tools::validate::layout::{MAX_BUFFER_BYTES, PackedBuffers, Schema};
use crate::tools::validate::report::CaseLabel;
use crate::tools::validate::rounding::{Packed, ShaderRun, ShaderTally};
use crate::tools::validate::{Conventions, Expect, Layout, Report, Tolerance, plain};
use crate::{Error, Result};

/// Stands in a report where a device's name would.
const DEVICE: &str = "the dumps";

#[derive(Clone, Debug)]
enum DumpSource {
    File(PathBuf),
    Bytes(Vec<u8>),
}

/// Checks buffers that were dumped from any engine: its inputs, its palette and what it skinned.
///
/// ```no_run
/// use farshade::validate::{Check, Layout};
///
/// let report = Check::new()
///     .layout(Layout::load("skin.toml")?)
///     .file("vertices", "vertices.bin")
///     .file("palette", "palette.bin")
///     .output_file("skinned", "skinned.bin")
///     .run()?;
/// assert!(report.passed(), "{report}");
/// # Ok::<(), farshade::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Check {
    layout: Option<Layout>,
    before: Vec<(String, DumpSource)>,
    after: Vec<(String, DumpSource)>,
    vertices: Option<usize>,
    joints: Option<usize>,
    expect: Option<Expect>,
    conventions: Conventions,
    tolerance: Tolerance,
}

impl Check {
    /// Within rounding, in [`Layout::standard`].
    pub fn new() -> Self {
        Self::default()
    }

    /// Which buffer holds what.
    pub fn layout(self, layout: Layout) -> Self {
        Self { layout: Some(layout), ..self }
    }

    /// One of the layout's buffers. It also holds the results, unless those are given apart.
    pub fn bytes(mut self, buffer: impl Into<String>, bytes: impl Into<Vec<u8>>) -> Self {
        self.before.push((buffer.into(), DumpSource::Bytes(bytes.into())));
        self
    }

    /// The same from a raw file.
    pub fn file(mut self, buffer: impl Into<String>, file: impl Into<PathBuf>) -> Self {
        self.before.push((buffer.into(), DumpSource::File(file.into())));
        self
    }

    /// A buffer as it is after skinning.
    pub fn output_bytes(mut self, buffer: impl Into<String>, bytes: impl Into<Vec<u8>>) -> Self {
        self.after.push((buffer.into(), DumpSource::Bytes(bytes.into())));
        self
    }

    /// The same from a raw file.
    pub fn output_file(mut self, buffer: impl Into<String>, file: impl Into<PathBuf>) -> Self {
        self.after.push((buffer.into(), DumpSource::File(file.into())));
        self
    }

    /// How many vertices were skinned. By default, as many as the inputs have room for.
    pub fn vertices(self, count: usize) -> Self {
        Self { vertices: Some(count), ..self }
    }

    /// How many joints the palette has. By default, as many as it has room for.
    pub fn joints(self, count: usize) -> Self {
        Self { joints: Some(count), ..self }
    }

    /// What counts as right.
    pub fn expect(self, expect: Expect) -> Self {
        Self { expect: Some(expect), ..self }
    }

    /// Pins conventions, over those that the layout pins.
    pub fn conventions(self, conventions: Conventions) -> Self {
        Self { conventions, ..self }
    }

    /// Also lets values differ by so much.
    pub fn tolerance(self, tolerance: Tolerance) -> Self {
        Self { tolerance, ..self }
    }

    /// Judges the buffers that were given.
    ///
    /// # Errors
    /// If a buffer is missing, unknown or too short, or a vertex names a joint that the palette lacks.
    pub fn run(&self) -> Result<Report> {
        let schema = self.schema(Layout::standard);
        let before = read(&schema, &self.before)?;
        let mut after = read(&schema, &self.after)?;
        for name in schema.output_buffers() {
            if let (false, Some(bytes)) = (after.contains_key(name), before.get(name)) {
                after.insert(name.to_owned(), bytes.clone());
            }
        }
        let counts = schema.infer_counts(&before, self.vertices, self.joints).map_err(Error::input)?;
        let mut batch = schema.unpack(counts, &before).map_err(Error::input)?;
        batch.label = CaseLabel::new(format!("{} vertices and {} joints", counts.vertices, counts.joints));
        let case = Packed { batch, buffers: before };
        self.judge(&schema, &[ShaderRun::new(&schema, &case, &after).map_err(Error::input)?])
    }

    /// Judges a folder that [`Validation::export_case`](crate::validate::Validation::export_case) wrote, once a
    /// test has added its results. The folder has its own layout, counts and buffers.
    ///
    /// # Errors
    /// As for [`Self::run`], and if a file is missing or of a newer version.
    pub fn run_folder(&self, folder: impl AsRef<Path>) -> Result<Report> {
        let (folder, entries) = (folder.as_ref(), index::load(folder.as_ref())?);
        let own = Layout::load(folder.join(LAYOUT_FILE))?;
        let schema = self.schema(|| own);
        let mut cases = Vec::new();
        let mut results = Vec::new();
        for entry in &entries {
            let place = folder.join(&entry.folder);
            let read = |names: Vec<&str>, ending: &str| {
                let file = |name: &str| {
                    files::read(&place.join(format!("{}.{ending}", file_stem(name))), MAX_BUFFER_BYTES as u64)
                };
                names
                    .into_iter()
                    .map(|name| Ok((name.to_owned(), file(name)?)))
                    .collect::<Result<PackedBuffers>>()
            };
            let buffers = read(schema.buffers(), "bin")?;
            let mut batch =
                schema.unpack(entry.counts, &buffers).map_err(|cause| Error::file(&place, cause))?;
            batch.label = CaseLabel::new(&entry.label);
            batch.purpose = entry.purpose;
            cases.push(Packed { batch, buffers });
            results.push((read(schema.output_buffers(), "out.bin")?, place));
        }
        let runs = cases.iter().zip(&results).map(|(case, (after, place))| {
            ShaderRun::new(&schema, case, after).map_err(|cause| Error::file(place, cause))
        });
        self.judge(&schema, &runs.collect::<Result<Vec<_>>>()?)
    }

    fn schema(&self, otherwise: impl FnOnce() -> Layout) -> Schema {
        let schema = self.layout.clone().unwrap_or_else(otherwise).schema;
        Schema { conventions: self.conventions.or(schema.conventions), ..schema }
    }

    fn judge(&self, schema: &Schema, runs: &[ShaderRun]) -> Result<Report> {
        let mut tally = ShaderTally::new(DEVICE, self.tolerance);
        tally.add(schema, runs);
        let bits = (self.expect == Some(Expect::Bits))
            .then(|| plain::compare_runs(DEVICE, schema, runs, self.tolerance));
        let report = tally.finish();
        if report.verdicts.iter().all(|verdict| verdict.judged == 0) {
            return Err(Error::input(
                "no vertex has a defined result, as its weights are zero or its inputs not finite: check the layout",
            ));
        }
        Ok(report.with_bits(bits.transpose()?))
    }
}

fn read(schema: &Schema, sources: &[(String, DumpSource)]) -> Result<PackedBuffers> {
    let known: Vec<_> =
        schema.buffers().into_iter().chain(schema.buffer.keys().map(String::as_str)).collect();
    let read = |(name, source): &(String, DumpSource)| {
        names::find("the layout has no buffer", name, known.iter().copied())?;
        let bytes = match source {
            DumpSource::File(file) => files::read(file, MAX_BUFFER_BYTES as u64)?,
            DumpSource::Bytes(bytes) => bytes.clone(),
        };
        Ok((name.clone(), bytes))
    };
    sources.iter().map(read).collect()
}
