//! The depth and the velocity in each pixel.

use glam::{Affine3A, Vec3, Vec3A};
use rayon::prelude::*;

use super::meshes::Draw;
use crate::raster::{Geometry, Stamp, Tile};
use crate::simd::{Floats, Ints, Isa, LANES, Mask, Vectors, dispatch};
use crate::view::{NEAR, View};

/// The world-space points of the meshes that move.
pub(super) struct Velocities<'a> {
    draws: &'a [Draw<'a>],
    /// For each draw, each point's offset from the eye and its velocity, as rows. Empty if it is still.
    points: Vec<[Vec<[u32; 4]>; 2]>,
    /// Rows that take a pixel's column and row to the ray through it, at depth 1.
    ray_rows: [[f32; 4]; 3],
}

impl<'a> Velocities<'a> {
    pub fn new(draws: &'a [Draw<'a>], view: &View) -> Self {
        let rays = view.rays() * NEAR;
        let points = draws.par_iter().map(|draw| moving_points(draw, view.position)).collect();
        Self { draws, points, ray_rows: [0, 1, 2].map(|axis| rays.row(axis).extend(0.0).to_array()) }
    }
}

fn moving_points(draw: &Draw, eye: Vec3) -> [Vec<[u32; 4]>; 2] {
    let mesh = draw.mesh;
    if mesh.to_world_rate == Affine3A::ZERO && mesh.blended_samples().all(|sample| sample.rate == 0.0) {
        return Default::default();
    }
    let row = |vector: Vec3A| vector.extend(0.0).to_array().map(f32::to_bits);
    let rows = (0..draw.point_count()).map(|index| {
        let local = Vec3A::from(draw.local_point(index as u32));
        let drift =
            mesh.blended_samples().map(|sample| Vec3A::from(sample.points[index]) * sample.rate).sum();
        let velocity = mesh.to_world.transform_vector3a(drift) + mesh.to_world_rate.transform_point3a(local);
        (row(mesh.to_world.transform_point3a(local) - Vec3A::from(eye)), row(velocity))
    });
    <(Vec<_>, Vec<_>)>::from_iter(rows).into()
}

dispatch! {
    /// Writes a tile's depths, and the motion of those of its pixels that move.
    pub(super) fn resolve(scene: &'a Velocities<'a>, tile: &'a Tile, depth: &'a mut [f32], motion: &'a mut [Vec3]) =
        resolve_tile
}

#[inline(always)]
fn resolve_tile<S: Isa>(scene: &Velocities, tile: &Tile, depth: &mut [f32], motion: &mut [Vec3]) {
    for stamp in tile.stamps() {
        stamp.write(depth, &stamp.depth::<S>().to_array());
        let (mut left, mut velocities) = (stamp.covered::<S>(), None);
        while let Some(lane) = left.lanes().next() {
            let draw = stamp.draws()[lane] as usize;
            let lanes: Mask = left & Ints::<S>::load(stamp.draws()).eq(draw as i32);
            left = left & !lanes;
            if !scene.points[draw][0].is_empty() {
                let velocity = velocity::<S>(scene, draw, stamp);
                let (x, y, z) = (velocity.x.to_array(), velocity.y.to_array(), velocity.z.to_array());
                let velocities = velocities.get_or_insert([Vec3::ZERO; LANES]);
                lanes.lanes().for_each(|lane| velocities[lane] = Vec3::new(x[lane], y[lane], z[lane]));
            }
        }
        velocities.iter().for_each(|velocities| stamp.write(motion, velocities));
    }
}

/// The velocity where each pixel's ray meets its triangle, for the lanes that show `draw`.
#[inline(always)]
fn velocity<S: Isa>(scene: &Velocities, draw: usize, stamp: Stamp) -> Vectors<S> {
    let (indices, first) =
        (scene.draws[draw].triangles().as_flattened(), Ints::<S>::load(stamp.triangles()) * 3);
    let ([a, b], c) = (first.gather_pairs(indices), (first + 2).gather(indices));
    let ([points, velocities], [left, top]) = (&scene.points[draw], stamp.origin());
    let x = (Ints::load(&Stamp::COLUMNS) + left as i32).to_floats();
    let pixel = Vectors { x, y: (Ints::load(&Stamp::ROWS) + top as i32).to_floats(), z: Floats::splat(1.0) };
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
