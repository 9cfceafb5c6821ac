//! A frame's meshes, in the words that `display.wgsl` reads.

use bytemuck::{Pod, Zeroable};

use farshade_math::portable::rotate;
use glam::Vec3;

use super::arena::{ArenaKey, UploadArena};
use crate::display::mesh::rows;
use crate::display::{Coverage, DisplayLook, DisplayMesh, Facing, MAX_SAMPLES, MeshShape};
use crate::view::View;

const TINTED: u32 = 1 << 24;
const DOUBLE_SIDED: u32 = 1 << 25;
/// The lowest bit of the number of a coverage.
const COVERAGE: u32 = 1 << 26;

/// The shader's `Mesh`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct MeshRecord {
    to_world: [[f32; 4]; 3],
    to_world_rate: [[f32; 4]; 3],
    weights: [f32; MAX_SAMPLES],
    rates: [f32; MAX_SAMPLES],
    samples: [u32; MAX_SAMPLES],
    corners: u32,
    patches: u32,
    patch_count: u32,
    point_count: u32,
    sample_count: u32,
    is_mirrored: u32,
    padding: [u32; 2],
}

impl MeshRecord {
    /// Places a mesh's data in the arena, as a look shows it at a scene time.
    pub fn new(arena: &mut UploadArena, mesh: &DisplayMesh, look: DisplayLook, time: f64) -> Self {
        let tint_key = if look == DisplayLook::Age { time.to_bits() } else { mesh.level.into() };
        let patches = ArenaKey::Patches([mesh.shape.revision(), mesh.shading.revision()], look, tint_key);
        let mut record = Self {
            to_world: rows(mesh.to_world),
            to_world_rate: rows(mesh.to_world_rate),
            corners: arena
                .place(ArenaKey::Corners(mesh.shape.revision()), |words| write_corners(&mesh.shape, words)),
            patches: arena.place(patches, |words| write_patches(mesh, look, time, words)),
            patch_count: mesh.shape.patches.len().min(mesh.shading.len()) as u32,
            point_count: mesh.point_count() as u32,
            is_mirrored: mesh.mirrored.into(),
            ..Self::zeroed()
        };
        for (index, sample) in mesh.blended_samples().enumerate() {
            let write = |words: &mut Vec<u32>| words.extend_from_slice(bytemuck::cast_slice(&sample.points));
            record.samples[index] = arena.place(ArenaKey::Points(sample.points.revision()), write);
            record.weights[index] = sample.weight;
            record.rates[index] = sample.rate;
            record.sample_count += 1;
        }
        record
    }
}

/// Which of [`super::pipelines::Pipelines::meshes`] draws a mesh.
pub(super) fn pipeline_of(mesh: &DisplayMesh) -> usize {
    if mesh.shape.patches.iter().any(|facing| facing.double_sided) {
        0
    } else {
        1 + usize::from(mesh.mirrored)
    }
}

/// The mesh and the number of each blended triangle, from back to front.
pub(super) fn sorted(meshes: &[DisplayMesh], view: &View) -> Vec<[u32; 2]> {
    let mut layers = Vec::new();
    let ahead = rotate(view.rotation, Vec3::NEG_Z);
    let is_blended = |facing: &Facing| facing.coverage == Coverage::Blended;
    for (number, mesh) in (0..).zip(meshes).filter(|(_, mesh)| mesh.shape.patches.iter().any(is_blended)) {
        let depth = |&point: &u32| {
            let parts = mesh
                .blended_samples()
                .filter_map(|sample| Some(*sample.points.get(point as usize)? * sample.weight));
            mesh.to_world.transform_point3(parts.sum()).dot(ahead)
        };
        for (triangle, (points, &patch)) in (0..)
            .zip(mesh.shape.triangles[..mesh.shape.triangle_count()].iter().zip(&mesh.shape.triangle_patches))
        {
            if mesh.shape.patches.get(patch as usize).is_some_and(is_blended) {
                layers.push((points.iter().map(depth).sum::<f32>(), [number, triangle]));
            }
        }
    }
    layers.sort_by(|a, b| b.0.total_cmp(&a.0));
    layers.into_iter().map(|(_, names)| names).collect()
}

fn write_corners(shape: &MeshShape, words: &mut Vec<u32>) {
    for ((points, uvs), &patch) in shape.triangles.iter().zip(&shape.patch_uvs).zip(&shape.triangle_patches) {
        words.extend(
            points.iter().zip(uvs).flat_map(|(&point, uv)| [point, patch, uv.x.to_bits(), uv.y.to_bits()]),
        );
    }
}

fn write_patches(mesh: &DisplayMesh, look: DisplayLook, time: f64, words: &mut Vec<u32>) {
    for (patch, (shading, &Facing { double_sided, coverage })) in
        mesh.shading.iter().zip(&mesh.shape.patches).enumerate()
    {
        words.extend(shading.map_or([0; 3], |shading| {
            let block = shading.block;
            let tint = look.tint(mesh, patch, time);
            let tint =
                tint.map_or(0, |[red, green, blue]| u32::from_le_bytes([red, green, blue, 0]) | TINTED);
            let flags = if double_sided { DOUBLE_SIDED } else { 0 } | (coverage as u32 * COVERAGE);
            let span = (block.size.width() - 1) | (block.size.height() - 1) << 16;
            [u32::from(block.x) | u32::from(block.y) << 16, span, tint | flags]
        }));
    }
}
