//! Linear skinning in the manner of ozz-animation's `SkinningJob`: one vertex at a time, blending the
//! columns of its matrices four floats wide.
//!
//! It has every advantage that ozz has: vertices sorted into parts by their number of influences, a loop
//! unrolled for each number, 16-bit joints, an implied last weight, no bounds checks on the palette, the
//! processor's widest instruction set, and fused multiply-add, which the exact kernels may not use.

use farshade_assets::mesh::SourceMesh;
use farshade_math::Width;
use farshade_math::lanes::{Kernel, Lanes};
use farshade_sim::cpu::Matrix;
use glam::{Vec3, Vec4};

/// A position and a normal, interleaved as a vertex buffer has them.
pub type InterleavedVertex = [Vec3; 2];

/// As many matrices as 16 bits can name, so that indexing needs no check. Only the first few are read.
pub type MatrixWindow = [Matrix; 1 << 16];

/// The matrices of one instance.
#[derive(Clone, Copy)]
pub struct BaselinePalette<'a> {
    pub joints: &'a MatrixWindow,
    /// For a rig that scales unevenly.
    pub normals: Option<&'a MatrixWindow>,
}

/// The vertices that have one number of influences.
#[derive(Default)]
struct BaselinePart {
    vertices: Vec<InterleavedVertex>,
    joints: Vec<u16>,
    /// All but the last of each vertex.
    weights: Vec<f32>,
}

pub struct Baseline {
    /// Part `n` has `n + 1` influences.
    parts: Vec<BaselinePart>,
}

impl Baseline {
    pub fn new(mesh: &SourceMesh) -> Self {
        let mut parts: Vec<BaselinePart> = Vec::new();
        for (vertex, influences) in mesh.influences.iter().enumerate() {
            parts.resize_with(parts.len().max(influences.len()), BaselinePart::default);
            let part = &mut parts[influences.len() - 1];
            part.vertices.push([mesh.positions[vertex], mesh.normals[vertex]]);
            part.joints.extend(influences.iter().map(|influence| influence.joint as u16));
            part.weights.extend(
                influences[..stored_weights(influences.len())].iter().map(|influence| influence.weight),
            );
        }
        Self { parts }
    }

    /// Writes the vertices part by part.
    pub fn skin(&self, width: Width, palette: BaselinePalette, mut out: &mut [InterleavedVertex]) {
        for (influences, part) in (1..).zip(&self.parts) {
            let (own, rest) = out.split_at_mut(part.vertices.len());
            width.run(SkinPart { part, influences, palette, out: own });
            out = rest;
        }
    }
}

/// A lone weight is stored but never read, which spares the loop a special case.
#[inline(always)]
fn stored_weights(influences: usize) -> usize {
    (influences - 1).max(1)
}

struct SkinPart<'a> {
    part: &'a BaselinePart,
    influences: usize,
    palette: BaselinePalette<'a>,
    out: &'a mut [InterleavedVertex],
}

impl Kernel for SkinPart<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self) {
        // Each arm is compiled with its own constants, as ozz has a function for each case.
        match (self.influences, self.palette.normals) {
            (1, None) => self.skin::<L>(1, None),
            (2, None) => self.skin::<L>(2, None),
            (3, None) => self.skin::<L>(3, None),
            (4, None) => self.skin::<L>(4, None),
            (1, normals) => self.skin::<L>(1, normals),
            (2, normals) => self.skin::<L>(2, normals),
            (3, normals) => self.skin::<L>(3, normals),
            (4, normals) => self.skin::<L>(4, normals),
            (influences, normals) => self.skin::<L>(influences, normals),
        }
    }
}

impl SkinPart<'_> {
    #[inline(always)]
    fn skin<L: Lanes>(self, influences: usize, normals: Option<&MatrixWindow>) {
        let Self { part, palette, out, .. } = self;
        let weights = part.weights.chunks_exact(stored_weights(influences));
        let vertices = part.vertices.iter().zip(part.joints.chunks_exact(influences).zip(weights));
        for (([position, normal], (joints, weights)), out) in vertices.zip(out) {
            let weights = &weights[..influences - 1];
            let matrix = blend::<L>(palette.joints, joints, weights);
            let axes =
                if let Some(normals) = normals { blend::<L>(normals, joints, weights) } else { matrix };
            let moved = fused::<L>(matrix[0], position.x, matrix[3]);
            let moved = fused::<L>(matrix[2], position.z, fused::<L>(matrix[1], position.y, moved));
            let turned = fused::<L>(axes[2], normal.z, fused::<L>(axes[1], normal.y, axes[0] * normal.x));
            *out = [moved.truncate(), turned.truncate()];
        }
    }
}

#[inline(always)]
fn blend<L: Lanes>(palette: &MatrixWindow, joints: &[u16], weights: &[f32]) -> [Vec4; 4] {
    let last = columns(&palette[usize::from(joints[weights.len()])]);
    if weights.is_empty() {
        return last;
    }
    let left = 1.0 - weights.iter().sum::<f32>();
    let mut sum = farshade_math::unroll!(c in 4 => last[c] * left);
    for (&joint, &weight) in joints.iter().zip(weights) {
        let matrix = columns(&palette[usize::from(joint)]);
        sum = farshade_math::unroll!(c in 4 => fused::<L>(matrix[c], weight, sum[c]));
    }
    sum
}

#[inline(always)]
fn columns(matrix: &Matrix) -> [Vec4; 4] {
    bytemuck::cast(*matrix)
}

#[inline(always)]
fn fused<L: Lanes>(a: Vec4, b: f32, c: Vec4) -> Vec4 {
    L::inexact_mul_add(a, Vec4::splat(b), c)
}

/// The palettes of many instances, end to end.
pub struct Palettes {
    matrices: Vec<Matrix>,
    /// Where each instance's joint matrices start, and its normal matrices if it has them.
    starts: Vec<(usize, Option<usize>)>,
}

impl Palettes {
    pub fn new<'a>(palettes: impl Iterator<Item = &'a farshade_sim::cpu::Palette>) -> Self {
        let mut matrices = Vec::new();
        let mut starts = Vec::new();
        for palette in palettes {
            let normals = (!palette.normals.is_empty()).then_some(matrices.len() + palette.joints.len());
            starts.push((matrices.len(), normals));
            matrices.extend(palette.joints.iter().chain(&palette.normals));
        }
        matrices.resize(matrices.len() + size_of::<MatrixWindow>() / size_of::<Matrix>(), Matrix::default());
        Self { matrices, starts }
    }

    pub fn of(&self, instance: usize) -> BaselinePalette<'_> {
        let window =
            |start: usize| self.matrices[start..].first_chunk().expect("a whole window follows the last");
        let (joints, normals) = self.starts[instance];
        BaselinePalette { joints: window(joints), normals: normals.map(window) }
    }
}

#[cfg(test)]
mod tests {
    use farshade_sim::cpu::Poser;
    use farshade_sim::job::PoseInputs;
    use farshade_sim::whole::WholeModel;
    use glam::Affine3A;

    use super::*;

    #[test]
    fn the_baseline_does_the_same_work_as_the_engine() {
        let model = farshade_assets::builtin::dragon();
        let whole = WholeModel::new(&model);
        let mut order: Vec<usize> = (0..model.mesh.positions.len()).collect();
        order.sort_by_key(|&vertex| model.mesh.influences.of(vertex).len());
        for scale in [Vec3::ONE, Vec3::new(1.0, 2.0, 0.5)] {
            let pose = PoseInputs {
                to_world: Affine3A::from_scale(scale),
                ..PoseInputs::of_clip(&whole.rig, 0, 1.3)
            };
            let palettes = Palettes::new([Poser::default().pose(&whole.rig, &pose)].into_iter());
            let mut found = vec![InterleavedVertex::default(); order.len()];
            Baseline::new(&model.mesh).skin(Width::best(), palettes.of(0), &mut found);
            let expected = whole.posed(&pose);
            for ([position, normal], &vertex) in found.into_iter().zip(&order) {
                assert!(position.distance(expected.positions[vertex]) < 1e-4);
                assert!(normal.normalize().distance(expected.normals[vertex]) < 1e-4);
            }
        }
    }
}
