//! Reads a case and its results back out of buffers.
//!
//! What is judged is always what the buffers hold, so the rounding of a packed input is no error of the shader.

use glam::{DMat4, DVec3, DVec4};

use super::streams::{Placed, StreamRole};
use super::{JointShape, PackedBuffers, Schema, UNWRITTEN};
use crate::tools::validate::batch::Counts;
use crate::tools::validate::batch::{Attribute, BatchVertex, ShaderOutput, SkinBatch};

/// With morph targets counted as further vertices. Each takes about 200 bytes here.
const MAX_VERTICES: usize = 1 << 23;
const MAX_JOINTS: usize = 1 << 20;

/// The bytes that a stream lies in.
fn bytes<'a>(placed: &Placed, buffers: &'a PackedBuffers) -> Result<&'a [u8], String> {
    let key = placed.role.key();
    let name = placed.buffer;
    match buffers.get(name) {
        None => Err(format!("{key} is in the buffer `{name}`, which is not given")),
        Some(bytes) if bytes.len() < placed.end() => Err(format!(
            "`{name}` has {} bytes, and {} elements of {key} need {}",
            bytes.len(),
            placed.count,
            placed.end()
        )),
        Some(bytes) => Ok(bytes),
    }
}

impl Schema {
    /// Which of a vertex's influences a stream of joints or weights starts with.
    pub(super) fn first_influence(&self, role: StreamRole) -> usize {
        match (role, &self.input.weights) {
            (StreamRole::Joints(1), _) => self.input.joints.codec(role).components(),
            (StreamRole::Weights(1), Some(first)) => first.codec(role).components(),
            _ => 0,
        }
    }

    pub fn unpack(&self, counts: Counts, buffers: &PackedBuffers) -> Result<SkinBatch, String> {
        if counts.vertices.saturating_mul(1 + counts.morphs) > MAX_VERTICES || counts.joints > MAX_JOINTS {
            return Err(format!(
                "a case may have {MAX_VERTICES} vertices, its morphs included, and {MAX_JOINTS} joints"
            ));
        }
        if counts.vertices == 0 || counts.joints == 0 || counts.morphs != self.morphs() {
            return Err("a case needs a vertex, a joint, and the layout's number of morph targets".into());
        }
        let mut placed = self.placed(counts)?;
        placed.retain(|one| !matches!(one.role, StreamRole::Output(_)));
        let sources = placed.iter().map(|one| bytes(one, buffers)).collect::<Result<Vec<_>, _>>()?;
        let blank = BatchVertex { morphs: vec![[DVec3::ZERO; 3]; counts.morphs], ..BatchVertex::default() };
        let mut batch = SkinBatch { vertices: vec![blank; counts.vertices], ..SkinBatch::default() };
        for (one, bytes) in placed.iter().zip(sources) {
            let first = self.first_influence(one.role);
            for element in 0..one.count {
                read(one, &bytes[one.start(element)..], element, first, &mut batch);
            }
        }
        let influences = self.influences();
        let stored = self.stored_weights();
        for (index, vertex) in batch.vertices.iter_mut().enumerate() {
            if stored < influences {
                vertex.weights[stored] = 1.0 - vertex.weights.iter().sum::<f64>();
            }
            if let Some(joint) = vertex.used_joints().find(|&joint| joint as usize >= counts.joints) {
                return Err(format!(
                    "vertex {index} names joint {joint}, and the palette has {}",
                    counts.joints
                ));
            }
        }
        Ok(batch)
    }

    /// What the shader wrote for each attribute. One that it does not write has no outputs.
    pub fn outputs(&self, counts: Counts, buffers: &PackedBuffers) -> Result<[Vec<ShaderOutput>; 3], String> {
        let mut outputs: [Vec<ShaderOutput>; 3] = Default::default();
        for placed in self.placed(counts)? {
            let StreamRole::Output(attribute) = placed.role else { continue };
            let bytes = bytes(&placed, buffers)?;
            let output = |start: usize| {
                let element = &bytes[start..start + placed.size];
                let is_marked = element.iter().eq(UNWRITTEN.iter().cycle().skip(start % 4).take(placed.size));
                ShaderOutput {
                    value: placed.codec.read_vector(element),
                    is_blank: is_marked || element.iter().all(|&byte| byte == 0),
                }
            };
            outputs[attribute as usize] =
                (0..placed.count).map(|vertex| output(placed.start(vertex))).collect();
        }
        Ok(outputs)
    }

    /// The most vertices and joints that the buffers have room for, where they are not given.
    pub fn infer_counts(
        &self,
        buffers: &PackedBuffers,
        vertices: Option<usize>,
        joints: Option<usize>,
    ) -> Result<Counts, String> {
        let mut counts =
            Counts { vertices: vertices.unwrap_or(1), joints: joints.unwrap_or(1), morphs: self.morphs() };
        let fits = |counts: Counts| {
            let placed = self.placed(counts)?;
            let mut inputs = placed.iter().filter(|one| !matches!(one.role, StreamRole::Output(_)));
            inputs.try_for_each(|one| bytes(one, buffers).map(drop))
        };
        fits(counts)?;
        // Offsets may depend on the counts, so each is found by bisection.
        let greatest = |most: usize, with: &dyn Fn(usize) -> Counts| {
            let powers = (0..=most.ilog2()).rev().map(|power| 1 << power);
            powers.fold(0, |count, step| if fits(with(count + step)).is_ok() { count + step } else { count })
        };
        counts.vertices =
            vertices.unwrap_or_else(|| greatest(MAX_VERTICES, &|vertices| Counts { vertices, ..counts }));
        counts.joints = joints.unwrap_or_else(|| greatest(MAX_JOINTS, &|joints| Counts { joints, ..counts }));
        Ok(counts)
    }
}

fn read(placed: &Placed, bytes: &[u8], element: usize, first_influence: usize, batch: &mut SkinBatch) {
    let codec = &placed.codec;
    let influences = first_influence..first_influence + codec.components();
    match placed.role {
        StreamRole::Input(attribute) => {
            let vector = codec.read_vector(bytes);
            let vertex = &mut batch.vertices[element];
            vertex.vectors[attribute as usize] = vector.truncate();
            if attribute == Attribute::Tangent {
                vertex.handedness = vector.w;
            }
        }
        StreamRole::Morph(attribute) => {
            batch.vertices[element].morphs[placed.target][attribute as usize] =
                codec.read_vector(bytes).truncate();
        }
        StreamRole::Joints(_) => {
            let joints =
                codec.read(bytes).map(|joint| if joint < 0.0 { u32::MAX } else { joint.round() as u32 });
            batch.vertices[element].joints[influences].copy_from_slice(&joints[..codec.components()]);
        }
        StreamRole::Weights(_) => {
            batch.vertices[element].weights[influences]
                .copy_from_slice(&codec.read(bytes)[..codec.components()]);
        }
        StreamRole::MorphWeights => batch.morph_weights.push(codec.read(bytes)[0]),
        StreamRole::Palette => batch.palette.push(read_joint(placed, bytes)),
        StreamRole::NormalPalette => batch.normal_palette.push(read_joint(placed, bytes)),
        StreamRole::InverseBind => batch.inverse_binds.push(read_joint(placed, bytes)),
        StreamRole::Output(_) => {}
    }
}

fn read_joint(placed: &Placed, bytes: &[u8]) -> DMat4 {
    let shape = placed.stream.shape.unwrap_or_default();
    let unscaled = DMat4::from_cols(DVec4::W, DVec4::ZERO, DVec4::ONE, DVec4::ONE);
    let mut vectors =
        if shape == JointShape::DualQuaternion { unscaled } else { DMat4::IDENTITY }.to_cols_array_2d();
    let (count, components) = shape.size();
    for (index, vector) in vectors.iter_mut().take(count).enumerate() {
        vector[..components]
            .copy_from_slice(&placed.codec.read(&bytes[index * placed.vector_stride..])[..components]);
    }
    let joint = DMat4::from_cols_array_2d(&vectors);
    if shape.is_by_rows() { joint.transpose() } else { joint }
}
