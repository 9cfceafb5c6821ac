//! Lays a case out in buffers.

use std::collections::BTreeMap;

use farshade_shaders::Resource;
use glam::DMat4;

use super::binding::Constant;
use super::streams::{Placed, StreamRole};
use super::{BoundLayout, ElementCodec};
use crate::tools::validate::batch::Counts;
use crate::tools::validate::batch::{Attribute, SkinBatch};

/// What an output holds before the shader runs: a NaN that no arithmetic makes.
pub const UNWRITTEN: [u8; 4] = 0x7fc0_dead_u32.to_le_bytes();

/// What follows the end of an output, to show a write past it.
pub const GUARD: [u8; 4] = 0x7fc0_fe0c_u32.to_le_bytes();

/// All the buffers of one case, and so also the numbers that constants may write into them.
const MAX_CASE_BYTES: usize = 1 << 26;

/// The bytes of each buffer, by name.
pub type PackedBuffers = BTreeMap<String, Vec<u8>>;

impl BoundLayout {
    /// The buffers as they are before the shader runs.
    pub fn pack(&self, batch: &SkinBatch) -> Result<PackedBuffers, String> {
        let counts = batch.counts();
        let placed = self.schema.placed(counts)?;
        let sizes = self.sizes(&placed, counts)?;
        let outputs = || placed.iter().filter(|one| matches!(one.role, StreamRole::Output(_)));
        let guards: BTreeMap<_, _> =
            outputs().map(|output| (output.buffer, self.guard_bytes(output))).collect();
        if sizes.values().chain(guards.values()).fold(0, |sum: usize, &size| sum.saturating_add(size))
            > MAX_CASE_BYTES
        {
            return Err(format!(
                "its buffers come to over {} MiB: check the strides and sizes",
                MAX_CASE_BYTES >> 20
            ));
        }
        let mut buffers: PackedBuffers =
            sizes.into_iter().map(|(name, size)| (name.to_owned(), vec![0; size])).collect();
        let mut budget = MAX_CASE_BYTES / 4;
        for constant in &self.constants {
            let bytes = buffers.entry(constant.buffer.clone()).or_default();
            fill(constant, counts, &mut bytes[..], &mut budget)?;
        }
        // Outputs come first, so that an input that is skinned in place replaces their marks.
        for one in placed.iter().rev() {
            let bytes = buffers.entry(one.buffer.to_owned()).or_default();
            let first = self.schema.first_influence(one.role);
            for element in 0..one.count {
                write(one, batch, element, first, &mut bytes[one.start(element)..]);
            }
        }
        for (name, length) in guards {
            buffers.entry(name.to_owned()).or_default().extend(GUARD.iter().cycle().take(length));
        }
        Ok(buffers)
    }

    fn sizes<'a>(
        &'a self,
        placed: &[Placed<'a>],
        counts: Counts,
    ) -> Result<BTreeMap<&'a str, usize>, String> {
        let mut ends: Vec<(&str, usize)> = placed.iter().map(|one| (one.buffer, one.end())).collect();
        for (name, target) in &self.targets {
            let own = placed.iter().filter(|one| one.buffer == name).map(Placed::end).max();
            ends.push((name, declared_size(&target.resource, own, counts)));
        }
        for one in placed {
            // The last record is whole, as a shader may count records or write members beside this one.
            ends.push((
                one.buffer,
                if one.offset < one.stride { one.count * one.stride } else { one.start(one.count) },
            ));
        }
        for constant in self.constants.iter().filter(|constant| constant.arrays.is_empty()) {
            ends.push((&constant.buffer, constant.offset.size(counts)? + constant.size()));
        }
        for (name, table) in &self.schema.buffer {
            ends.push((name, table.size.as_ref().map_or(Ok(0), |size| size.size(counts))?));
        }
        let mut sizes = BTreeMap::<&str, usize>::new();
        for (name, end) in ends {
            let size = sizes.entry(name).or_default();
            *size = end.min(2 * MAX_CASE_BYTES).next_multiple_of(4).max(*size);
        }
        Ok(sizes)
    }

    /// Room for all the spare invocations of the last workgroup. A shader that asks for its output's length
    /// would rightly take a guard for more vertices.
    fn guard_bytes(&self, output: &Placed) -> usize {
        let is_measured = self.targets.get(output.buffer).is_some_and(|target| target.resource.is_measured);
        let is_guarded = output.variable.is_none() && !is_measured;
        if is_guarded {
            self.group.saturating_mul(output.stride).min(MAX_CASE_BYTES / 4).next_multiple_of(16)
        } else {
            0
        }
    }
}

/// All that the shader declares. An open array has whole elements up to the end of its streams. With no stream
/// it has one, or one for each vertex if it is an output that is not judged.
fn declared_size(resource: &Resource, streams_end: Option<usize>, counts: Counts) -> usize {
    let mut size = 0;
    for field in &resource.fields {
        let shape = field.shape;
        let start = field.offset as usize;
        let vectors = (shape.vectors as usize - 1) * field.vector_stride as usize;
        let mut end = start + vectors + (shape.components * shape.bits / 8) as usize;
        for array in &field.arrays {
            let stride = array.stride.max(1) as usize;
            let length = match (array.length, streams_end) {
                (Some(length), _) => length as usize,
                (None, Some(streams_end)) => streams_end.saturating_sub(start).div_ceil(stride),
                (None, None) => {
                    if resource.is_written {
                        counts.vertices
                    } else {
                        1
                    }
                }
            };
            end = end.saturating_add(length.saturating_sub(1).saturating_mul(stride));
        }
        size = size.max(end);
    }
    // The padding of the last element counts towards an open array's length.
    let first_open = resource
        .fields
        .iter()
        .find_map(|field| Some((field, field.arrays.first().filter(|array| array.length.is_none())?)));
    first_open.map_or(size, |(field, array)| {
        let elements = size.min(2 * MAX_CASE_BYTES).saturating_sub(field.offset as usize);
        field.offset as usize + elements.next_multiple_of(array.stride.max(1) as usize)
    })
}

impl Constant {
    fn size(&self) -> usize {
        (self.vectors - 1) * self.vector_stride + ElementCodec::plain(self.format.clone()).size()
    }
}

/// Writes a constant wherever its arrays put it within `bytes`.
fn fill(constant: &Constant, counts: Counts, bytes: &mut [u8], budget: &mut usize) -> Result<(), String> {
    /// A place of the constant, and its index in the outermost array.
    struct Start {
        offset: usize,
        index: usize,
    }

    let (codec, Some(last)) =
        (ElementCodec::plain(constant.format.clone()), bytes.len().checked_sub(constant.size()))
    else {
        return Ok(());
    };
    let mut starts = vec![Start { offset: constant.offset.size(counts)?, index: 0 }];
    for (depth, array) in constant.arrays.iter().enumerate() {
        let length = array.length.map_or(usize::MAX, |length| length as usize);
        let elements = |outer: &Start| {
            let offsets = (outer.offset..=last).step_by(array.stride.max(1) as usize);
            let outer_index = outer.index;
            offsets.take(length).enumerate().map(move |(index, offset)| Start {
                offset,
                index: if depth == 0 { index } else { outer_index },
            })
        };
        starts = starts.iter().flat_map(elements).take(*budget / 4 + 1).collect();
    }
    *budget = budget.checked_sub(4 * starts.len()).ok_or("the shader's arrays are too long to fill")?;
    for Start { offset, index } in starts.into_iter().filter(|start| start.offset <= last) {
        for vector in 0..constant.vectors {
            let components = (0..codec.components())
                .map_while(|one| constant.value.component(vector * codec.components() + one));
            let numbers: Vec<f64> = components.map(|expression| expression.value(counts, index)).collect();
            codec.write(&mut bytes[offset + vector * constant.vector_stride..], &numbers);
        }
    }
    Ok(())
}

fn write(placed: &Placed, batch: &SkinBatch, element: usize, first_influence: usize, bytes: &mut [u8]) {
    let codec = &placed.codec;
    let vertex = || &batch.vertices[element];
    match placed.role {
        StreamRole::Input(attribute) => {
            let w = [1.0, 0.0, vertex().handedness][attribute as usize];
            codec.write_vector(bytes, vertex().vectors[attribute as usize].extend(w));
        }
        StreamRole::Morph(attribute) => {
            let w =
                f64::from(u8::from(attribute == Attribute::Tangent && codec.hides_handedness_at_a_seam()));
            codec.write_vector(bytes, vertex().morphs[placed.target][attribute as usize].extend(w));
        }
        StreamRole::Joints(_) => codec.write(bytes, &vertex().joints.map(f64::from)[first_influence..]),
        StreamRole::Weights(_) => codec.write(bytes, &vertex().weights[first_influence..]),
        StreamRole::MorphWeights => codec.write(bytes, &batch.morph_weights[element..=element]),
        StreamRole::Palette => write_joint(placed, batch.palette[element], bytes),
        StreamRole::NormalPalette => write_joint(placed, batch.normal_palette[element], bytes),
        StreamRole::InverseBind => write_joint(placed, batch.inverse_binds[element], bytes),
        StreamRole::Output(_) => {
            let marks = UNWRITTEN.iter().cycle().skip(placed.start(element) % 4);
            bytes[..placed.size].iter_mut().zip(marks).for_each(|(byte, mark)| *byte = *mark);
        }
    }
}

fn write_joint(placed: &Placed, joint: DMat4, bytes: &mut [u8]) {
    let shape = placed.stream.shape.unwrap_or_default();
    let vectors = if shape.is_by_rows() { joint.transpose() } else { joint }.to_cols_array_2d();
    for (index, vector) in vectors.iter().take(shape.size().0).enumerate() {
        placed.codec.write(&mut bytes[index * placed.vector_stride..], vector);
    }
}
