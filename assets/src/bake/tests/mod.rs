//! Tests of baking as a whole, on the dragon and on small models whose right answers are known.

mod cache;
mod clusters;
mod fit;
mod levels;
mod parts;
mod patches;
mod skins;
mod strays;

use std::f32::consts::TAU;
use std::sync::LazyLock;

use glam::{Affine3A, Quat, Vec3};

use super::{BakeOptions, bake};
use crate::baked::{BakedModel, Geometry};
use crate::clip::{ChannelKeys, ClipChannel, SourceClip};
use crate::mesh::{Influence, SourceMesh};
use crate::model::{Joint, Node, NodeTransform, SourceModel};

static DRAGON: LazyLock<BakedModel> =
    LazyLock::new(|| bake(crate::builtin::dragon(), &BakeOptions::default()));

/// A level's triangles, as the model's vertices.
fn vertices_of(baked: &BakedModel, level: usize) -> Vec<[u32; 3]> {
    baked
        .triangles(level as u32)
        .map(|slots| slots.map(|slot| baked.geometry.slot_vertices[slot as usize]))
        .collect()
}

/// A triangle of slots, in the rest pose.
fn rest_corners(geometry: &Geometry, slots: [u32; 3]) -> [Vec3; 3] {
    slots.map(|slot| geometry.rest_points[geometry.slot_points[slot as usize] as usize])
}

fn still(positions: Vec<Vec3>, triangles: Vec<[u32; 3]>) -> SourceModel {
    let triangle_materials = vec![0; triangles.len()];
    let mesh = SourceMesh { positions, triangles, triangle_materials, ..SourceMesh::default() };
    let mut model = SourceModel { mesh, materials: vec![Default::default()], ..SourceModel::default() };
    model.repair().unwrap();
    model
}

/// A grid of quads, laid out by a function of the unit square.
fn sheet([across, along]: [u32; 2], place: impl Fn(f32, f32) -> Vec3) -> SourceModel {
    let row = across + 1;
    let position =
        |index: u32| place((index % row) as f32 / across as f32, (index / row) as f32 / along as f32);
    let corners = (0..across * along).map(|quad| quad / across * row + quad % across);
    let triangles = corners.flat_map(|at| [[at, at + 1, at + row + 1], [at, at + row + 1, at + row]]);
    still((0..row * (along + 1)).map(position).collect(), triangles.collect())
}

/// Still models as one.
fn joined(models: impl Iterator<Item = SourceModel>) -> SourceModel {
    let mut positions = Vec::new();
    let mut triangles = Vec::new();
    for SourceModel { mesh, .. } in models {
        triangles.extend(mesh.triangles.iter().map(|corners| corners.map(|it| it + positions.len() as u32)));
        positions.extend(mesh.positions);
    }
    still(positions, triangles)
}

/// A closed pipe, 4 long up the y axis.
fn pipe() -> SourceModel {
    sheet([12, 40], |u, v| Vec3::new(0.2 * (TAU * u.fract()).sin(), 4.0 * v, 0.2 * (TAU * u.fract()).cos()))
}

/// Gives a model joints at the origin with these parents, and weights by a function of position.
fn rigged(
    mut model: SourceModel,
    parents: &[Option<u32>],
    weights: impl Fn(Vec3) -> Vec<(u32, f32)>,
) -> SourceModel {
    model.nodes = parents
        .iter()
        .map(|&parent| Node { name: String::new(), parent, rest: NodeTransform::IDENTITY })
        .collect();
    model.joints =
        (0..parents.len() as u32).map(|node| Joint { node, inverse_bind: Affine3A::IDENTITY }).collect();
    model.mesh.influences = Default::default();
    for &position in &model.mesh.positions {
        let list: Vec<_> =
            weights(position).into_iter().map(|(joint, weight)| Influence { joint, weight }).collect();
        model.mesh.influences.push(&list);
    }
    model
}

/// A clip of one second in which nodes turn about z, each from rest to an angle.
fn turning(angles: &[(u32, f32)]) -> SourceClip {
    let track = |&(node, angle): &(u32, f32)| ChannelKeys {
        channel: ClipChannel::Rotation(node),
        keys: vec![Quat::IDENTITY.to_array(), Quat::from_rotation_z(angle).to_array()],
        steps: Vec::new(),
    };
    SourceClip {
        duration: 1.0,
        intervals: 1,
        tracks: angles.iter().map(track).collect(),
        ..SourceClip::default()
    }
}
