//! The stonework of the courtyard.

use std::f32::consts::TAU;

use glam::{Vec2, Vec3};

use super::paint::{Paint, add_material, bond, cell_value, finish, noise, smoothstep};
use super::surface::{PointGrid, rigid_model};
use crate::model::SourceModel;

/// A stone texture repeats after this many metres.
const TILE: f32 = 4.0;
/// Faces are divided into cells of about this many metres, so that patches can be small.
const CELL: f32 = 1.0;

/// A paved floor, centred on the origin.
pub fn ground(width: f32, depth: f32) -> SourceModel {
    let corner = Vec3::new(-0.5 * width, 0.0, 0.5 * depth);
    stonework("ground", paving, &[face(corner, Vec3::X * width, Vec3::NEG_Z * depth)])
}

/// A block of masonry that stands on the origin, with no underside.
pub fn wall(size: Vec3) -> SourceModel {
    let [x, y, z] = [Vec3::X * size.x, Vec3::Y * size.y, Vec3::Z * size.z];
    let corner = -0.5 * (x + z);
    let faces = [
        face(corner + z, x, y),
        face(corner + x, -x, y),
        face(corner, z, y),
        face(corner + x + z, -z, y),
        face(corner + y + z, x, -z),
    ];
    stonework("wall", ashlar, &faces)
}

/// A round column with a base and a capital, standing on the origin.
pub fn pillar(radius: f32, height: f32) -> SourceModel {
    let [wide, step] = [1.35 * radius, 0.6 * radius];
    let outline = [
        (wide, 0.0),
        (wide, step),
        (radius, 1.5 * step),
        (0.85 * radius, height - 1.5 * step),
        (wide, height - step),
        (wide, height),
        (0.0, height),
    ]
    .map(Vec2::from);
    let band = |ends: &[Vec2]| {
        PointGrid::new([24, cells(ends[0].distance(ends[1]))], |u, v| {
            let Vec2 { x: radius, y } = ends[0].lerp(ends[1], v);
            let (sin, cos) = libm::sincosf(TAU * u.fract());
            (Vec3::new(sin * radius, y, cos * radius), Vec2::new(u, (radius - y) / TILE))
        })
    };
    stonework("pillar", fluting, &outline.windows(2).map(band).collect::<Vec<_>>())
}

fn cells(length: f32) -> usize {
    ((length / CELL).ceil() as usize).max(1)
}

fn face(corner: Vec3, right: Vec3, up: Vec3) -> PointGrid {
    let size = Vec2::new(right.length(), up.length());
    PointGrid::new([cells(size.x), cells(size.y)], |u, v| {
        (corner + right * u + up * v, Vec2::new(u, -v) * size / TILE)
    })
}

fn stonework(name: &str, pattern: fn(Vec2) -> Paint, surfaces: &[PointGrid]) -> SourceModel {
    let mut model = rigid_model(name);
    let material = add_material(&mut model, finish(name, 0.0, 0.9), 256, pattern);
    surfaces.iter().for_each(|surface| surface.add_rigid(&mut model.mesh, material));
    model
}

fn paving(place: Vec2) -> Paint {
    blocks(place, Vec2::new(4.0, 4.0), [Vec3::new(0.50, 0.52, 0.50), Vec3::new(0.62, 0.61, 0.56)])
}

fn ashlar(place: Vec2) -> Paint {
    blocks(place, Vec2::new(4.0, 8.0), [Vec3::new(0.68, 0.60, 0.47), Vec3::new(0.79, 0.72, 0.59)])
}

fn blocks(place: Vec2, count: Vec2, [dark, light]: [Vec3; 2]) -> Paint {
    let (cell, within) = bond(place, count);
    let to_edge = ((1.0 - within.abs()) * 0.5 * TILE / count).min_element();
    let stone = smoothstep(0.0, 0.05, to_edge);
    let wear = 0.6 * noise(place, 12.0) + 0.4 * noise(place, 40.0);
    let color = dark.lerp(light, cell_value(cell, 8.0)) * (0.92 + 0.14 * wear) * (0.72 + 0.28 * stone);
    Paint { color, height: 0.003 * stone + 0.002 * wear }
}

fn fluting(place: Vec2) -> Paint {
    let ridge = 0.5 + 0.5 * libm::cosf(TAU * 16.0 * place.x);
    let color = Vec3::new(0.84, 0.80, 0.71) * (0.86 + 0.06 * ridge + 0.1 * noise(place, 10.0));
    Paint { color, height: 0.008 * ridge }
}
