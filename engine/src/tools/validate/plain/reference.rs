//! The reference for one vertex, with a switch for each fault that it can imitate.
//!
//! With every switch off it is the twin of `templates/skin.wgsl`.

use std::array::from_fn;

use farshade_sim::exact::{reciprocal, rsqrt};

use super::faults::{Arithmetic, Transposed, Variant, VertexParts};
use super::{PlainJoint, PlainMode, PlainOutput, VertexInputs};
use crate::tools::validate::arithmetic::{Fusion, ResultFormat, Sum, flushed};

/// Weights whose sum is this close to 1 are used as they are.
const NORMALISED_WITHIN: f32 = 1e-6;

pub fn exact(inputs: &VertexInputs) -> PlainOutput {
    skin(inputs, &Variant::NONE)
}

pub fn faulty(inputs: &VertexInputs, variant: &Variant) -> PlainOutput {
    skin(inputs, variant)
}

/// Inlined, so that [`exact`] pays nothing for the switches.
#[inline(always)]
fn skin(inputs: &VertexInputs, variant: &Variant) -> PlainOutput {
    let mut inputs = *inputs;
    if variant.arithmetic.flushes_inputs {
        change_inputs(&mut inputs, VertexParts::ALL, flushed);
    }
    if let Some((parts, narrowing)) = variant.half {
        change_inputs(&mut inputs, parts, |value| narrowing.apply(value));
    }
    let weights = weights(inputs.weights, variant);
    let mut output = match inputs.mode {
        PlainMode::Linear => skin_linear(&inputs, weights, variant),
        PlainMode::DualQuaternion => skin_dual(&inputs, weights, variant),
    };
    if variant.unit_normals {
        output[1] = glam::Vec3::from(output[1]).normalize().to_array();
    }
    if let Some((parts, narrowing)) = variant.half {
        for (vector, part) in
            output.iter_mut().zip([VertexParts::SKINNED_POSITION, VertexParts::SKINNED_NORMAL])
        {
            *vector = vector.map(|value| if parts.has(part) { narrowing.apply(value) } else { value });
        }
    }
    if variant.arithmetic.flushes_outputs { output.map(|vector| vector.map(flushed)) } else { output }
}

fn change_inputs(inputs: &mut VertexInputs, parts: VertexParts, change: impl Fn(f32) -> f32) {
    let lists = [
        (VertexParts::POSITION, &mut inputs.position[..]),
        (VertexParts::NORMAL, &mut inputs.normal[..]),
        (VertexParts::WEIGHTS, &mut inputs.weights[..]),
        (VertexParts::PALETTE, inputs.joints.as_flattened_mut().as_flattened_mut()),
    ];
    for (_, values) in lists.into_iter().filter(|&(part, _)| parts.has(part)) {
        values.iter_mut().for_each(|value| *value = change(*value));
    }
}

#[inline(always)]
fn weights(given: [f32; 4], variant: &Variant) -> [f32; 4] {
    let without =
        |weights: [f32; 4], mask: u8| from_fn(|i| if mask >> i & 1 == 1 { 0.0 } else { weights[i] });
    let mut weights = without(given, variant.dropped_before_normalising);
    let total = ((weights[0] + weights[1]) + weights[2]) + weights[3];
    if !variant.raw_weights && total > 0.0 && (total - 1.0).abs() > NORMALISED_WITHIN {
        let factor = reciprocal(total);
        weights = weights.map(|weight| weight * factor);
    }
    without(weights, variant.dropped)
}

/// The weighted sum of one vector of each joint.
#[inline(always)]
fn blend(joints: &[PlainJoint; 4], vector: usize, weights: [f32; 4], arithmetic: &Arithmetic) -> [f32; 4] {
    from_fn(|i| arithmetic.blend.apply(arithmetic.format, from_fn(|joint| joints[joint][vector][i]), weights))
}

#[inline(always)]
fn transform(matrix: &PlainJoint, v: [f32; 4], arithmetic: &Arithmetic) -> [f32; 3] {
    from_fn(|row| arithmetic.product.apply(arithmetic.format, from_fn(|column| matrix[column][row]), v))
}

#[inline(always)]
fn skin_linear(inputs: &VertexInputs, weights: [f32; 4], variant: &Variant) -> PlainOutput {
    let arithmetic = &variant.arithmetic;
    let joints = match variant.transposed {
        None => inputs.joints,
        Some(part) => inputs.joints.map(|matrix| transpose(&matrix, part)),
    };
    if arithmetic.transforms_first {
        return [inputs.position, inputs.normal].map(|v| {
            let moved = joints.map(|matrix| transform(&matrix, v, arithmetic));
            from_fn(|row| arithmetic.blend.apply(arithmetic.format, moved.map(|moved| moved[row]), weights))
        });
    }
    let matrix = from_fn(|column| blend(&joints, column, weights, arithmetic));
    [transform(&matrix, inputs.position, arithmetic), transform(&matrix, inputs.normal, arithmetic)]
}

fn transpose(matrix: &PlainJoint, part: Transposed) -> PlainJoint {
    let side = if part == Transposed::Whole { 4 } else { 3 };
    from_fn(|column| {
        from_fn(|row| if column.max(row) < side { matrix[row][column] } else { matrix[column][row] })
    })
}

#[inline(always)]
fn skin_dual(inputs: &VertexInputs, weights: [f32; 4], variant: &Variant) -> PlainOutput {
    let joints = &inputs.joints;
    let arithmetic = &variant.arithmetic;
    let format = arithmetic.format;
    let opposes_first = |joint: usize| Sum::WRITTEN.apply(format, joints[0][0], joints[joint][0]) < 0.0;
    let sided =
        from_fn(
            |joint| {
                if !variant.no_sign_flip && opposes_first(joint) { -weights[joint] } else { weights[joint] }
            },
        );
    let real_sum = blend(joints, 0, sided, arithmetic);
    let inverse_length = rsqrt(arithmetic.product.apply(format, real_sum, real_sum));
    let real = real_sum.map(|value| format.mul(value, inverse_length));
    let dual = blend(joints, 1, sided, arithmetic).map(|value| format.mul(value, inverse_length));
    let scale = blend(joints, 2, weights, arithmetic);
    let normal_scale = blend(joints, 3, weights, arithmetic);
    let position = from_fn(|i| format.mul(scale[i], inputs.position[i]));
    let normal = from_fn(|i| format.mul(normal_scale[i], inputs.normal[i]));
    [move_rigidly(real, dual, position, arithmetic), move_rigidly(real, [0.0; 4], normal, arithmetic)]
}

#[inline(always)]
fn cross(a: [f32; 4], b: [f32; 3], fusion: Fusion, format: ResultFormat) -> [f32; 3] {
    [(1, 2), (2, 0), (0, 1)].map(|(i, j)| fusion.difference(format, [a[i], b[j]], [a[j], b[i]]))
}

#[inline(always)]
fn move_rigidly(real: [f32; 4], dual: [f32; 4], p: [f32; 3], arithmetic: &Arithmetic) -> [f32; 3] {
    let &Arithmetic { format, fusion, .. } = arithmetic;
    let across = cross(real, p, fusion, format);
    let arm =
        from_fn(|i| format.add(format.mul_add(real[3], p[i], across[i], fusion != Fusion::Neither), dual[i]));
    let turned = cross(real, arm, fusion, format);
    from_fn(|i| {
        let half_way =
            format.add(turned[i], fusion.difference(format, [real[3], dual[i]], [dual[3], real[i]]));
        format.add(p[i], format.add(half_way, half_way))
    })
}
