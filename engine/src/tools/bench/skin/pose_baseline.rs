//! Posing in the manner of ozz-animation's `SamplingJob` and `LocalToModelJob`: keys are blended four nodes at a
//! time, transposed into matrices, and multiplied down the hierarchy and by the inverse binds.
//!
//! It reads the engine's own keys, and so is spared ozz's search for them and their decompression.

use farshade_assets::rig::{BLOCK, NONE, PackedTrack, Rig};
use farshade_math::lanes::{Kernel, Lanes};
use farshade_math::unroll;
use farshade_sim::job::PoseLayer;
use glam::{Affine3A, Mat4, Vec4};

/// A rig's matrices.
pub struct PoseBaseline<'a> {
    rig: &'a Rig,
    inverse_binds: Vec<Mat4>,
    nodes: Vec<Mat4>,
    pub joints: Vec<Mat4>,
}

impl<'a> PoseBaseline<'a> {
    pub fn new(rig: &'a Rig) -> Self {
        let inverse_binds =
            rig.bones.iter().map(|bone| Affine3A::from_cols_array_2d(&bone.inverse_bind).into());
        Self {
            rig,
            inverse_binds: inverse_binds.collect(),
            nodes: vec![Mat4::IDENTITY; rig.parents.len().next_multiple_of(4)],
            joints: vec![Mat4::IDENTITY; rig.bones.len()],
        }
    }
}

/// Poses a rig by one layer.
pub struct PoseOnce<'a, 'b>(pub &'a mut PoseBaseline<'b>, pub &'a PoseLayer);

impl Kernel for PoseOnce<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self(PoseBaseline { rig, inverse_binds, nodes, joints }, layer) = self;
        for (first, locals) in (0..).step_by(4).zip(nodes.chunks_exact_mut(4)) {
            let [translation, rotation, scale] = rig.clips.node_tracks(layer.clip, first / BLOCK);
            let [tx, ty, tz] = sample::<L, 3>(rig, translation, layer, first % BLOCK);
            let [x, y, z, w] = sample::<L, 4>(rig, rotation, layer, first % BLOCK);
            let [sx, sy, sz] = sample::<L, 3>(rig, scale, layer, first % BLOCK);
            // One division stands for ozz's estimated square root.
            let two = 2.0 / (x * x + y * y + z * z + w * w);
            let (x2, y2, z2) = (x * two, y * two, z * two);
            let xx = x * x2;
            let yy = y * y2;
            let zz = z * z2;
            let xy = x * y2;
            let xz = x * z2;
            let yz = y * z2;
            let (wx, wy, wz) = (w * x2, w * y2, w * z2);
            let columns = [
                Mat4::from_cols((1.0 - yy - zz) * sx, (xy + wz) * sx, (xz - wy) * sx, Vec4::ZERO),
                Mat4::from_cols((xy - wz) * sy, (1.0 - xx - zz) * sy, (yz + wx) * sy, Vec4::ZERO),
                Mat4::from_cols((xz + wy) * sz, (yz - wx) * sz, (1.0 - xx - yy) * sz, Vec4::ZERO),
                Mat4::from_cols(tx, ty, tz, Vec4::ONE),
            ];
            let [a, b, c, d] = unroll!(c in 4 => columns[c].transpose());
            locals
                .copy_from_slice(&unroll!(n in 4 => Mat4::from_cols(a.col(n), b.col(n), c.col(n), d.col(n))));
        }
        for &node in &rig.by_depth {
            let parent = rig.parents[node as usize];
            if parent != NONE {
                nodes[node as usize] = product::<L>(&nodes[parent as usize], &nodes[node as usize]);
            }
        }
        for (bone, inverse_bind) in rig.bones.iter().zip(inverse_binds) {
            joints[bone.joint as usize] = product::<L>(&nodes[bone.node as usize], inverse_bind);
        }
    }
}

#[inline(always)]
fn sample<L: Lanes, const N: usize>(
    rig: &Rig,
    track: PackedTrack,
    layer: &PoseLayer,
    lane: usize,
) -> [Vec4; N] {
    let rows = &rig.clips.rows[(track.first + layer.key * track.stride) as usize..];
    let mut values = [Vec4::ZERO; N];
    for (value, (from, to)) in values.iter_mut().zip(rows.iter().zip(&rows[track.stride as usize..])) {
        let from = Vec4::from_slice(&from.0[lane..]);
        let to = Vec4::from_slice(&to.0[lane..]);
        *value = L::inexact_mul_add(to - from, Vec4::splat(layer.fraction), from);
    }
    values
}

#[inline(always)]
fn product<L: Lanes>(left: &Mat4, right: &Mat4) -> Mat4 {
    let [a, b, c, d] = unroll!(c in 4 => {
        let by = right.col(c);
        let first = L::inexact_mul_add(left.y_axis, Vec4::splat(by.y), left.x_axis * by.x);
        first + L::inexact_mul_add(left.w_axis, Vec4::splat(by.w), left.z_axis * by.z)
    });
    Mat4::from_cols(a, b, c, d)
}

#[cfg(test)]
mod tests {
    use farshade_math::Width;
    use farshade_sim::cpu::Poser;
    use farshade_sim::job::PoseInputs;
    use farshade_sim::whole::WholeModel;

    use super::*;

    #[test]
    fn the_baseline_gives_the_engine_s_palette() {
        let whole = WholeModel::new(&farshade_assets::builtin::dragon());
        let pose = PoseInputs::of_clip(&whole.rig, 0, 1.3);
        let mut baseline = PoseBaseline::new(&whole.rig);
        Width::best().run(PoseOnce(&mut baseline, &pose.layers[0]));
        for (found, expected) in baseline.joints.iter().zip(&Poser::default().pose(&whole.rig, &pose).joints)
        {
            assert!(found.abs_diff_eq(Affine3A::from_cols_array_2d(&expected.columns()).into(), 1e-4));
        }
    }
}
