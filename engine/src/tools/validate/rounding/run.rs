//! A case as a shader was given it, and what the shader made of it.

use crate::tools::validate::batch::{ShaderOutput, SkinBatch};
use crate::tools::validate::layout::{GUARD, PackedBuffers, Schema};

/// A case as it was given to a shader.
#[derive(Clone, Debug)]
pub struct Packed {
    /// Read back from the buffers.
    pub batch: SkinBatch,
    pub buffers: PackedBuffers,
}

/// What a shader did with a case.
#[derive(Clone, Debug)]
pub struct ShaderRun<'a> {
    pub case: &'a Packed,
    /// Empty for an attribute that is not written.
    pub outputs: [Vec<ShaderOutput>; 3],
    pub guard_words: u64,
    /// How many of those were written over.
    pub overrun_words: u64,
}

impl<'a> ShaderRun<'a> {
    /// `after` has the buffers that hold the outputs.
    pub fn new(schema: &Schema, case: &'a Packed, after: &PackedBuffers) -> Result<Self, String> {
        let outputs = schema.outputs(case.batch.counts(), after)?;
        let mut run = Self { case, outputs, guard_words: 0, overrun_words: 0 };
        for (before, after) in after.iter().filter_map(|(name, after)| Some((case.buffers.get(name)?, after)))
        {
            let before = before.as_chunks::<4>().0;
            let after = after.as_chunks::<4>().0;
            let start = before.iter().rposition(|word| *word != GUARD).map_or(0, |last| last + 1);
            let guard = after.iter().take(before.len()).skip(start);
            run.guard_words += guard.clone().count() as u64;
            run.overrun_words += guard.filter(|word| **word != GUARD).count() as u64;
        }
        Ok(run)
    }

    pub fn batch(&self) -> &'a SkinBatch {
        &self.case.batch
    }
}
