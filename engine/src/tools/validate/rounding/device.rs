//! Runs a user's shader on a device, on buffers that a layout describes.

use std::collections::BTreeMap;

use farshade_render::gpu::{CompiledUserShader, Descriptor, DescriptorContent, Gpu, GpuError};
use farshade_shaders::{Emulation, ExecutionStage, Reflection, Scalar, Varying};

use super::judge::judge;
use super::run::{Packed, ShaderRun};
use crate::tools::validate::Tolerance;
use crate::tools::validate::batch::Attribute;
use crate::tools::validate::batch::Counts;
use crate::tools::validate::layout::{
    BoundLayout, ComponentFormat, ComponentKind, ElementCodec, Expression, PackedBuffers, StreamRole,
};
use crate::tools::validate::shader::Shader;
use crate::{Error, Result};

/// The bytes of one vector in a vertex shader's record of attributes or outputs.
const SLOT: usize = 16;

/// A shader that a device has compiled, under one emulation.
pub struct DeviceRunner<'a> {
    gpu: &'a Gpu,
    pub shader: &'a Shader,
    pub reflection: &'a Reflection,
    /// The variables that have no value until the shader gives them one.
    pub unset: Vec<String>,
    probe: CompiledUserShader,
}

impl<'a> DeviceRunner<'a> {
    pub fn new(
        gpu: &'a Gpu,
        shader: &'a Shader,
        reflection: &'a Reflection,
        emulation: &Emulation,
    ) -> Result<Self> {
        let harness = shader.module.harness(reflection, emulation).map_err(GpuError::from)?;
        let module = if shader.exact { harness.module.exact(gpu.info().float_modes) } else { harness.module };
        Ok(Self { gpu, shader, reflection, unset: harness.unset, probe: gpu.probe(&module)? })
    }

    /// The same shader under another emulation.
    pub fn with(&self, emulation: &Emulation) -> Result<Self> {
        Self::new(self.gpu, self.shader, self.reflection, emulation)
    }

    pub fn run_all<'c>(&self, binding: &BoundLayout, cases: &'c [Packed]) -> Result<Vec<ShaderRun<'c>>> {
        cases.iter().map(|case| self.run(binding, case)).collect()
    }

    /// How many positions of a case come out right.
    pub fn score(&self, binding: &BoundLayout, case: Packed) -> Result<usize> {
        let runs = [self.run(binding, &case)?];
        let judgements = judge(&binding.schema, &runs, Tolerance::EXACT);
        let positions = judgements.iter().filter(|one| one.judge.attribute == Attribute::Position);
        Ok(positions.flat_map(|one| one.judged()).filter(|(_, outcome)| !outcome.failed()).count())
    }

    fn run<'c>(&self, binding: &BoundLayout, case: &'c Packed) -> Result<ShaderRun<'c>> {
        let invalid = |cause| Error::input(format_args!("{}: {cause}", self.shader.name()));
        let counts = case.batch.counts();
        let mut contents = contents(binding, &case.buffers, counts).map_err(invalid)?;
        let [attributes, captured] = [0, 1]
            .map(|place| Descriptor { binding: self.reflection.resources.len() as u32 + place, element: 0 });
        let group = if self.reflection.stage == ExecutionStage::Vertex {
            let bytes = self.fetch(binding, &case.buffers, counts).map_err(invalid)?;
            contents.insert(attributes, DescriptorContent { bytes, ..DescriptorContent::default() });
            let bytes = vec![0; counts.vertices * record_size(&self.reflection.outputs)];
            contents.insert(
                captured,
                DescriptorContent { bytes, is_read_back: true, ..DescriptorContent::default() },
            );
            1
        } else {
            binding.group
        };
        self.probe.run(&mut contents, counts.vertices.div_ceil(group) as u32)?;

        let mut after = PackedBuffers::new();
        for output in binding
            .schema
            .placed(counts)
            .map_err(invalid)?
            .iter()
            .filter(|one| matches!(one.role, StreamRole::Output(_)))
        {
            let Some(varying) =
                self.reflection.outputs.iter().find(|one| Some(one.name.as_str()) == output.variable)
            else {
                let written =
                    binding.targets.get(output.buffer).and_then(|target| contents.remove(&target.descriptor));
                after.extend(written.map(|content| (output.buffer.to_owned(), content.bytes)));
                continue;
            };
            let bytes = after.entry(output.buffer.to_owned()).or_insert_with(|| vec![0; output.end()]);
            bytes.resize(bytes.len().max(output.end()), 0);
            let start = SLOT * (varying.slot + output.stream.column.unwrap_or(0)) as usize;
            for (vertex, record) in
                contents[&captured].bytes.chunks(record_size(&self.reflection.outputs)).enumerate()
            {
                bytes[output.start(vertex)..][..output.size].copy_from_slice(&record[start..][..output.size]);
            }
        }
        ShaderRun::new(&binding.schema, case, &after).map_err(invalid)
    }

    /// Does what a GPU's vertex fetch does: each attribute as 32-bit numbers, filled out with 0, 0, 0, 1.
    fn fetch(
        &self,
        binding: &BoundLayout,
        buffers: &PackedBuffers,
        counts: Counts,
    ) -> Result<Vec<u8>, String> {
        let placed = binding.schema.placed(counts)?;
        let size = record_size(&self.reflection.inputs);
        let mut records = vec![0; counts.vertices * size];
        for Varying { name, shape, slot, .. } in &self.reflection.inputs {
            let wide = ElementCodec::plain(ComponentFormat::of(farshade_shaders::NumericShape {
                bits: 32,
                components: 4,
                ..*shape
            }));
            let sources = placed
                .iter()
                .filter(|one| one.variable == Some(name) && !matches!(one.role, StreamRole::Output(_)));
            let (sources, value): (Vec<_>, _) = (sources.collect(), binding.schema.values.get(name));
            for (vertex, record) in records.chunks_mut(size).enumerate() {
                for vector in 0..shape.vectors as usize {
                    let one_at = if shape.vectors > 1 { vector } else { 3 };
                    let numbers = [0, 1, 2, 3].map(|component| {
                        let given = value.and_then(|value| {
                            value.component(vector * shape.components as usize + component)
                        });
                        given.map_or(f64::from(u8::from(component == one_at)), |given| {
                            given.value(counts, vertex)
                        })
                    });
                    wide.write(&mut record[SLOT * (*slot as usize + vector)..], &numbers);
                }
                for source in &sources {
                    let codec = &source.codec;
                    let bytes = &mut record[SLOT * *slot as usize..];
                    let element = &buffers[source.buffer][source.start(vertex)..][..source.size];
                    let is_whole =
                        matches!(codec.format.kind, ComponentKind::Unsigned | ComponentKind::Signed);
                    // An integer attribute that holds fewer numbers than the format is one that the shader unpacks.
                    let is_converted = shape.scalar == Scalar::Float
                        || (is_whole && codec.is_plain() && codec.components() <= shape.components as usize);
                    match is_converted {
                        true => wide.write(bytes, &codec.read_stored(element)[..codec.components()]),
                        false => bytes[..element.len()].copy_from_slice(element),
                    }
                }
            }
        }
        Ok(records)
    }
}

fn record_size(varyings: &[Varying]) -> usize {
    SLOT * varyings.iter().map(|varying| varying.shape.vectors as usize).sum::<usize>().max(1)
}

fn contents(
    binding: &BoundLayout,
    buffers: &PackedBuffers,
    counts: Counts,
) -> Result<BTreeMap<Descriptor, DescriptorContent>, String> {
    let outputs = binding.schema.output_buffers();
    let mut contents = BTreeMap::new();
    for (name, target) in &binding.targets {
        let table = binding.schema.buffer.get(name).cloned().unwrap_or_default();
        let side = |side: Option<Expression>| {
            side.map(|side| side.size(counts).map(|texels| texels as u32)).transpose()
        };
        let content = DescriptorContent {
            bytes: buffers.get(name).cloned().unwrap_or_default(),
            is_read_back: outputs.contains(&name.as_str()),
            texel: table.texel.map(String::from),
            width: side(table.width)?,
            height: side(table.height)?,
        };
        contents.insert(target.descriptor, content);
    }
    Ok(contents)
}
