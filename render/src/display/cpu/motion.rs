//! The depth and the velocity in each pixel.

use glam::{Affine3A, Vec3, Vec3A};
use rayon::prelude::*;

use super::meshes::BlendedMesh;
use crate::raster::{PixelStamp, RasterGeometry, RasterTile};
use crate::simd::{Floats, Ints, Isa, LANES, Mask, Vectors, dispatch};
use crate::view::View;

/// The world-space points of the meshes that move.
#[derive(Default)]
pub(super) struct Velocities {
    /// For each draw, each point's offset from the eye and its velocity, as rows. Empty if it is still.
    points: Vec<[Vec<[u32; 4]>; 2]>,
    /// Rows that take a pixel's column and row to the ray through it.
    ray_rows: [[f32; 4]; 3],
}

impl Velocities {
    pub fn update(&mut self, draws: &[BlendedMesh], view: &View) {
        self.ray_rows = [0, 1, 2].map(|axis| view.rays().row(axis).extend(0.0).to_array());
        self.points.resize_with(draws.len(), Default::default);
        draws
            .par_iter()
            .zip(&mut self.points)
            .for_each(|(draw, rows)| list_points(draw, view.position.into(), rows));
    }
}

fn list_points(draw: &BlendedMesh, eye: Vec3A, [offsets, velocities]: &mut [Vec<[u32; 4]>; 2]) {
    let mesh = draw.mesh;
    let rates: Vec<_> = mesh
        .blended_samples()
        .filter(|sample| sample.rate != 0.0)
        .map(|sample| (&sample.points[..], sample.rate))
        .collect();
    let count = if mesh.to_world_rate == Affine3A::ZERO && rates.is_empty() { 0 } else { draw.point_count() };
    offsets.resize(count, [0; 4]);
    velocities.resize(count, [0; 4]);
    let row = |vector: Vec3A| bytemuck::cast(vector.extend(0.0));
    for (index, (offset, velocity)) in offsets.iter_mut().zip(velocities).enumerate() {
        let local = Vec3A::from(draw.local_point(index as u32));
        let drift = rates.iter().map(|&(points, rate)| Vec3A::from(points[index]) * rate).sum();
        *offset = row(mesh.to_world.transform_point3a(local) - eye);
        *velocity =
            row(mesh.to_world.transform_vector3a(drift) + mesh.to_world_rate.transform_point3a(local));
    }
}

dispatch! {
    /// Writes a tile's depths, and the motion of those of its pixels that move.
    pub(super) fn resolve(scene: &'a Velocities, draws: &'a [BlendedMesh<'a>], tile: &'a RasterTile, depth: &'a mut [f32], motion: &'a mut [Vec3]) =
        resolve_tile
}

#[inline(always)]
fn resolve_tile<S: Isa>(
    scene: &Velocities,
    draws: &[BlendedMesh],
    tile: &RasterTile,
    depth: &mut [f32],
    motion: &mut [Vec3],
) {
    for stamp in tile.stamps() {
        // A pixel on an edge moves with its front. With its back, it would be smeared over the gap that opens.
        let front = stamp.nearest::<S>();
        stamp.write(depth, &front.depth.to_array());
        let mut left = front.depth.gt(0.0) & stamp.inside();
        let mut velocities = None;
        while let Some(lane) = left.lanes().next() {
            let draw = front.draw.to_array()[lane] as usize;
            let lanes: Mask = left & front.draw.eq(draw as i32);
            left = left & !lanes;
            if !scene.points[draw][0].is_empty() {
                let velocity = velocity::<S>(scene, draw, draws[draw].triangles(), front.triangle, stamp);
                let x = velocity.x.to_array();
                let y = velocity.y.to_array();
                let z = velocity.z.to_array();
                let velocities = velocities.get_or_insert([Vec3::ZERO; LANES]);
                lanes.lanes().for_each(|lane| velocities[lane] = Vec3::new(x[lane], y[lane], z[lane]));
            }
        }
        velocities.iter().for_each(|velocities| stamp.write(motion, velocities));
    }
}

/// The velocity where each pixel's ray meets its triangle, for the lanes that show `draw`.
#[inline(always)]
fn velocity<S: Isa>(
    scene: &Velocities,
    draw: usize,
    triangles: &[[u32; 3]],
    shown: Ints<S>,
    stamp: PixelStamp,
) -> Vectors<S> {
    let indices = triangles.as_flattened();
    let first = shown * 3;
    let [a, b] = first.gather_pairs(indices);
    let c = (first + 2).gather(indices);
    let [points, velocities] = &scene.points[draw];
    let [left, top] = stamp.origin();
    let x = (Ints::load(&PixelStamp::COLUMNS) + left as i32).to_floats();
    let pixel =
        Vectors { x, y: (Ints::load(&PixelStamp::ROWS) + top as i32).to_floats(), z: Floats::splat(1.0) };
    let [x, y, z] = scene.ray_rows;
    let ray = Vectors { x: pixel.dot_row(x), y: pixel.dot_row(y), z: pixel.dot_row(z) };
    let origin = vectors(points, a);
    let edges = [vectors(points, b) - origin, vectors(points, c) - origin];
    let scale = Floats::splat(1.0) / ray.dot(edges[0].cross(edges[1]));
    let second = (ray.dot(edges[1].cross(origin)) * scale).clamp(0.0, 1.0);
    let third = (ray.dot(origin.cross(edges[0])) * scale).clamp(0.0, 1.0);
    let base = vectors(velocities, a);
    base + (vectors(velocities, b) - base) * second + (vectors(velocities, c) - base) * third
}

#[inline(always)]
fn vectors<S: Isa>(rows: &[[u32; 4]], index: Ints<S>) -> Vectors<S> {
    let [x, y, z, _] = index.gather_rows(rows);
    Vectors { x: x.as_floats(), y: y.as_floats(), z: z.as_floats() }
}
