//! The client's meshes as the rasteriser takes them.

use std::collections::HashMap;
use std::ops::Range;

use glam::{Vec2, Vec3};
use rayon::prelude::*;

use crate::display::mesh::rows;
use crate::display::{AtlasTexels, DisplayMesh, MeshShape};
use crate::filter::bilinear;
use crate::raster::{Fragment, FragmentShader, RasterGeometry, RasterPass, TriangleRun, push_run};
use crate::simd::{Floats, Ints, Isa, LANES, Mask, Vectors, dispatch, prefetch};

/// The varyings count in so many steps of a texel. The longest side of an atlas then fills 16 bits.
const STEPS: f32 = 16.0;

/// Consecutive triangles of one patch.
struct PatchRun {
    patch: usize,
    triangles: Range<u32>,
}

/// What is kept from frame to frame.
#[derive(Default)]
pub(super) struct BlendedMeshes {
    /// For the revision of each shape in the last frame.
    spans: HashMap<u64, Vec<PatchRun>>,
    /// For each mesh, the blend of its samples as x, y, z, padded so that any group can be read in rows.
    blends: Vec<Vec<f32>>,
}

/// One mesh, with its samples blended.
pub(super) struct BlendedMesh<'a> {
    pub mesh: &'a DisplayMesh,
    blend: &'a [f32],
    triangles: &'a [[u32; 3]],
    point_count: usize,
    to_world: [[f32; 4]; 3],
}

impl BlendedMeshes {
    /// Blends each mesh, and lists the triangles that have shading.
    pub fn blend(&mut self, meshes: &[DisplayMesh]) -> Vec<TriangleRun> {
        let mut old = std::mem::take(&mut self.spans);
        let mut runs = Vec::new();
        for (draw, mesh) in (0..).zip(meshes) {
            let revision = mesh.shape.revision();
            let find = || old.remove(&revision).unwrap_or_else(|| spans(&mesh.shape));
            for span in self.spans.entry(revision).or_insert_with(find) {
                if let (Some(Some(_)), Some(&facing)) =
                    (mesh.shading.get(span.patch), mesh.shape.patches.get(span.patch))
                {
                    push_run(&mut runs, TriangleRun { draw, triangles: span.triangles.clone(), facing });
                }
            }
        }
        self.blends.resize_with(meshes.len(), Vec::new);
        meshes.par_iter().zip(&mut self.blends).for_each(|(mesh, sum)| blend(mesh, sum));
        runs
    }

    /// The meshes that were blended last.
    pub fn draws<'a>(&'a self, meshes: &'a [DisplayMesh]) -> Vec<BlendedMesh<'a>> {
        let draws = meshes.iter().zip(&self.blends).map(|(mesh, blend)| BlendedMesh {
            mesh,
            blend,
            triangles: &mesh.shape.triangles,
            point_count: mesh.point_count(),
            to_world: rows(mesh.to_world),
        });
        draws.collect()
    }
}

dispatch!(fn blend(mesh: &'a DisplayMesh, sum: &'a mut Vec<f32>) = blend_samples);

#[inline(always)]
#[allow(clippy::extra_unused_type_parameters, reason = "the compiler vectorises it for each instruction set")]
fn blend_samples<S: Isa>(mesh: &DisplayMesh, sum: &mut Vec<f32>) {
    let count = mesh.point_count();
    sum.resize(3 * count.next_multiple_of(LANES) + 1, 0.0);
    let mut samples = mesh
        .blended_samples()
        .map(|sample| (bytemuck::cast_slice::<_, f32>(&sample.points[..count]), sample.weight));
    let Some(first) = samples.next() else { return };
    // One pass reads all four streams at once. A missing sample stands in with no weight.
    let [(a, of_a), (b, of_b), (c, of_c), (d, of_d)] =
        [Some(first), samples.next(), samples.next(), samples.next()]
            .map(|sample| sample.unwrap_or((first.0, 0.0)));
    for (sum, ((a, b), (c, d))) in sum.iter_mut().zip(a.iter().zip(b).zip(c.iter().zip(d))) {
        *sum = a * of_a + b * of_b + c * of_c + d * of_d;
    }
}

fn spans(shape: &MeshShape) -> Vec<PatchRun> {
    let mut end = 0;
    let spans = shape.triangle_patches[..shape.triangle_count()].chunk_by(|a, b| a == b).map(|patches| {
        end += patches.len() as u32;
        PatchRun { patch: patches[0] as usize, triangles: end - patches.len() as u32..end }
    });
    spans.collect()
}

impl BlendedMesh<'_> {
    /// The blended point, before `to_world`.
    pub fn local_point(&self, index: u32) -> Vec3 {
        Vec3::from_slice(&self.blend[3 * index as usize..])
    }
}

impl RasterGeometry for BlendedMesh<'_> {
    fn point_count(&self) -> usize {
        self.point_count
    }

    #[inline(always)]
    fn points<S: Isa>(&self, group: usize) -> Vectors<S> {
        let words: &[u32] = bytemuck::cast_slice(&self.blend[3 * LANES * group..][..3 * LANES + 1]);
        let mut rows = [&[0; 4]; LANES];
        for (lane, row) in rows.iter_mut().enumerate() {
            *row = words[3 * lane..].first_chunk().expect("the slice has a word to spare");
        }
        let [x, y, z, _] = Ints::transpose(rows);
        let local = Vectors { x: x.as_floats(), y: y.as_floats(), z: z.as_floats() };
        let [x, y, z] = self.to_world;
        Vectors { x: local.dot_row(x), y: local.dot_row(y), z: local.dot_row(z) }
    }

    fn point(&self, index: u32) -> Vec3 {
        // In the order of `points`, so that the clipper starts from the same bits.
        let local = self.local_point(index);
        self.to_world.map(|[x, y, z, w]| local.x * x + local.y * y + local.z * z + w).into()
    }

    #[inline(always)]
    fn triangles(&self) -> &[[u32; 3]] {
        self.triangles
    }

    fn is_mirrored(&self) -> bool {
        self.mesh.mirrored
    }
}

/// A pass whose varyings are places in the atlas.
pub(super) struct AtlasPass<'a, const IDS: bool> {
    pub meshes: &'a [DisplayMesh],
    pub atlas: &'a AtlasTexels,
}

impl<const IDS: bool> RasterPass for AtlasPass<'_, IDS> {
    const IDS: bool = IDS;
    const IS_SHADED: bool = true;

    #[inline(always)]
    fn varyings(&self, draw: u32, triangle: u32) -> [Vec2; 3] {
        let mesh = &self.meshes[draw as usize];
        let patch = mesh.shape.triangle_patches[triangle as usize];
        let block = mesh.shading[patch as usize].expect("only shaded patches are drawn").block;
        let corner = Vec2::new(block.x.into(), block.y.into());
        let span = Vec2::new((block.size.width() - 1) as f32, (block.size.height() - 1) as f32);
        let [a, b, c] = mesh.shape.patch_uvs[triangle as usize];
        [(corner + a * span) * STEPS, (corner + b * span) * STEPS, (corner + c * span) * STEPS]
    }

    #[inline(always)]
    fn prefetch(&self, draw: u32, triangle: u32) {
        let shape = &self.meshes[draw as usize].shape;
        prefetch(&shape.triangle_patches, triangle as usize);
        prefetch(&shape.patch_uvs, triangle as usize);
    }

    #[inline(always)]
    fn solidity<S: Isa>(&self, _: u32, _: u32, varyings: [Floats<S>; 2]) -> Floats<S> {
        AtlasShader(self.atlas).read(varyings).byte(3) - 127.5
    }
}

/// Reads the atlas where an [`AtlasPass`] says.
pub(super) struct AtlasShader<'a>(pub &'a AtlasTexels);

impl AtlasShader<'_> {
    #[inline(always)]
    fn read<S: Isa>(&self, [x, y]: [Floats<S>; 2]) -> Ints<S> {
        bilinear(self.0.picture(), [x * (1.0 / STEPS), y * (1.0 / STEPS)])
    }
}

impl FragmentShader for AtlasShader<'_> {
    const IDS: bool = false;

    /// Triangles of one patch read within a texel of each other, and share one read.
    #[inline(always)]
    fn is_alike<S: Isa>(a: &Fragment<S>, b: &Fragment<S>) -> Mask {
        const NEAR: i32 = STEPS as i32;
        // Each half of the difference is moved to lie from 0 up, if it is small.
        ((a.varyings - b.varyings + (NEAR << 16 | NEAR)) & !((2 * NEAR - 1) << 16 | (2 * NEAR - 1))).eq(0)
    }

    #[inline(always)]
    fn shade<S: Isa>(&mut self, fragment: &Fragment<S>, lanes: Mask) -> Ints<S> {
        // The other lanes are stale, and would each miss the cache.
        self.read(Fragment { varyings: fragment.varyings.or_else(lanes, 0), ..*fragment }.varyings())
    }
}
