//! Checks a model from any source, and fills in what it lacks.

use std::collections::HashSet;

use farshade_math::portable::{dot, rotation_along};
use glam::{Vec2, Vec3, Vec4};

use super::error::{Result, ensure};
use super::{MAX_WEIGHTS, corners, limits, weights};
use crate::clip::{ClipChannel, SourceClip};
use crate::material::Material;
use crate::mesh::SourceMesh;
use crate::model::SourceModel;
use crate::rig::packed_bytes;

/// Larger coordinates overflow when they are squared twice, as areas and normals need.
const LARGEST_COORDINATE: f32 = 1e9;

impl SourceModel {
    /// Makes every rule in the documentation of the model's fields hold.
    ///
    /// Missing normals, uvs, joints, weights and materials are filled in, and what was wrong is added
    /// to [`SourceModel::warnings`]. Vertices, nodes and joints keep their indices. A second call changes nothing.
    ///
    /// # Errors
    ///
    /// If an index is out of range, a number is not finite, lengths disagree or a limit is passed.
    pub fn repair(&mut self) -> Result<()> {
        self.repair_keeping(MAX_WEIGHTS)
    }

    pub(super) fn repair_keeping(&mut self, max_weights: usize) -> Result<()> {
        check_counts(self)?;
        repair_hierarchy(self)?;
        check_geometry(&self.mesh)?;
        repair_materials(self)?;
        repair_triangles(&mut self.mesh);
        repair_attributes(&mut self.mesh, &mut self.warnings);
        repair_morphs(&mut self.mesh)?;
        weights::repair(self, max_weights)?;
        for clip in &self.clips {
            check_clip(clip, self).map_err(|error| error.within(format_args!("clip {:?}", clip.name)))?;
        }
        limits::PACKED_BYTES.check(packed_bytes(self))?;
        let in_range = |point: &Vec3| point.abs().cmplt(Vec3::splat(LARGEST_COORDINATE)).all();
        ensure!(
            self.mesh.positions.iter().chain(&self.rest_positions()).all(in_range),
            "a vertex lies beyond the limit of {LARGEST_COORDINATE:e} units from the origin"
        );
        Ok(())
    }
}

/// Drops repeated warnings, and cuts a flood of them short.
pub fn condense(warnings: &mut Vec<String>) {
    const SHOWN: usize = 100;
    let mut seen = HashSet::new();
    warnings.retain(|warning| seen.insert(warning.clone()));
    if warnings.len() > SHOWN {
        let more = warnings.drain(SHOWN..).len();
        warnings.push(format!("{more} more warnings are not shown"));
    }
}

fn check_counts(model: &SourceModel) -> Result<()> {
    limits::NODES.check(model.nodes.len())?;
    limits::JOINTS.check(model.joints.len())?;
    limits::VERTICES.check(model.mesh.positions.len())?;
    limits::TRIANGLES.check(model.mesh.triangles.len())?;
    limits::MORPHS.check(model.mesh.morphs.len())?;
    limits::MATERIALS.check(model.materials.len())?;
    limits::CLIPS.check(model.clips.len())
}

fn repair_hierarchy(model: &mut SourceModel) -> Result<()> {
    for (index, node) in model.nodes.iter_mut().enumerate() {
        let name = &node.name;
        let rest = &mut node.rest;
        let ordered = node.parent.is_none_or(|parent| (parent as usize) < index);
        ensure!(ordered, "node {index} {name:?} does not come after its parent");
        let finite = rest.translation.is_finite() && rest.rotation.is_finite() && rest.scale.is_finite();
        ensure!(finite, "the transform of node {index} {name:?} has a number that is not finite");
        let rotation = Vec4::from(rest.rotation);
        if (dot(rotation, rotation) - 1.0).abs() > 1e-6 {
            rest.rotation = rotation_along(rotation);
        }
    }
    for (index, joint) in model.joints.iter().enumerate() {
        let node = joint.node as usize;
        let nodes = model.nodes.len();
        ensure!(node < nodes, "joint {index} names node {node}, but there are {nodes} nodes");
        ensure!(
            joint.inverse_bind.is_finite(),
            "the bind matrix of joint {index} has a number that is not finite"
        );
    }
    Ok(())
}

fn check_geometry(mesh: &SourceMesh) -> Result<()> {
    let vertices = mesh.positions.len();
    let attributes: [(&str, &[f32], usize); 6] = [
        ("position", bytemuck::cast_slice(&mesh.positions), 3),
        ("normal", bytemuck::cast_slice(&mesh.normals), 3),
        ("uv", bytemuck::cast_slice(&mesh.uvs), 2),
        ("second uv", bytemuck::cast_slice(&mesh.second_uvs), 2),
        ("colour", bytemuck::cast_slice(&mesh.colors), 4),
        ("dual-quaternion share", &mesh.dual_shares, 1),
    ];
    for (name, numbers, width) in attributes {
        let count = numbers.len() / width;
        ensure!(count == 0 || count == vertices, "the mesh has {vertices} positions but {count} {name}s");
        let bad = numbers.iter().position(|number| !number.is_finite());
        ensure!(bad.is_none(), "the {name} of vertex {} is not a finite number", bad.unwrap_or(0) / width);
    }
    for (index, vertex) in mesh.triangles.as_flattened().iter().enumerate() {
        let known = (*vertex as usize) < vertices;
        ensure!(known, "triangle {} names vertex {vertex}, but there are {vertices} vertices", index / 3);
    }
    Ok(())
}

fn repair_materials(model: &mut SourceModel) -> Result<()> {
    if model.materials.is_empty() {
        let white = Material { color: Vec4::ONE, ..Material::default() };
        model.materials.push(if model.mesh.colors.is_empty() { Material::default() } else { white });
    }
    let triangles = model.mesh.triangles.len();
    let assigned = &mut model.mesh.triangle_materials;
    let count = assigned.len();
    ensure!(
        count == 0 || count == triangles,
        "the mesh has {triangles} triangles but {count} material indices"
    );
    assigned.resize(triangles, 0);
    let highest = assigned.iter().max().map_or(0, |index| *index as usize);
    let materials = model.materials.len();
    ensure!(highest < materials, "a triangle names material {highest}, but there are {materials} materials");
    for (index, texture) in model.textures.iter().enumerate() {
        let width = texture.width;
        let height = texture.height;
        let texels = texture.texels.len();
        let whole = texels > 0 && u64::from(width) * u64::from(height) == texels as u64;
        ensure!(whole, "texture {index} is {width} by {height}, but has {texels} texels");
    }
    for (index, material) in model.materials.iter_mut().enumerate() {
        let known = material.maps.iter().all(|map| (map.texture as usize) < model.textures.len());
        ensure!(known, "material {index} names a texture that the model does not have");
        ensure!(material.clamp(), "material {index} has a number that is not finite");
    }
    Ok(())
}

/// Drops triangles that name a vertex twice, as the joins of strips do. They cover nothing in any pose.
fn repair_triangles(mesh: &mut SourceMesh) {
    let proper = |[a, b, c]: &[u32; 3]| a != b && b != c && a != c;
    let mut triangles = mesh.triangles.iter();
    mesh.triangle_materials.retain(|_| triangles.next().is_some_and(proper));
    mesh.triangles.retain(proper);
}

fn repair_attributes(mesh: &mut SourceMesh, warnings: &mut Vec<String>) {
    let had_normals = !mesh.normals.is_empty();
    mesh.normals.resize(mesh.positions.len(), Vec3::ZERO);
    mesh.uvs.resize(mesh.positions.len(), Vec2::ZERO);
    mesh.dual_shares.iter_mut().for_each(|share| *share = share.clamp(0.0, 1.0));
    for normal in mesh.normals.iter_mut().filter(|normal| (normal.length_squared() - 1.0).abs() > 1e-6) {
        *normal = normal.normalize_or_zero();
    }
    let missing = mesh.normals.iter().filter(|normal| **normal == Vec3::ZERO).count();
    if missing == 0 {
        return;
    }
    let smooth =
        corners::smooth_normals(&mesh.positions, mesh.triangles.iter().map(|triangle| &triangle[..]));
    for (normal, smooth) in mesh.normals.iter_mut().zip(smooth).filter(|(normal, _)| **normal == Vec3::ZERO) {
        *normal = smooth;
    }
    if had_normals {
        warnings.push(format!("{missing} of the vertices had no usable normal, and were given one"));
    }
}

fn repair_morphs(mesh: &mut SourceMesh) -> Result<()> {
    for morph in &mut mesh.morphs {
        let name = &morph.name;
        let offsets = &mut morph.offsets;
        let finite = offsets.iter().all(|offset| offset.position.is_finite() && offset.normal.is_finite());
        ensure!(
            finite && morph.rest_weight.is_finite(),
            "morph target {name:?} has a number that is not finite"
        );
        let known = offsets.iter().all(|offset| (offset.vertex as usize) < mesh.positions.len());
        ensure!(known, "morph target {name:?} moves a vertex that the mesh does not have");
        if !offsets.is_sorted_by_key(|offset| offset.vertex) {
            offsets.sort_by_key(|offset| offset.vertex);
        }
        offsets.dedup_by(|later, first| {
            let same = later.vertex == first.vertex;
            if same {
                first.position += later.position;
                first.normal += later.normal;
            }
            same
        });
    }
    Ok(())
}

/// Checks that the model has what a channel drives.
pub fn check_channel(channel: ClipChannel, model: &SourceModel) -> Result<()> {
    let (index, count, what) = match channel {
        ClipChannel::Translation(node) | ClipChannel::Rotation(node) | ClipChannel::Scale(node) => {
            (node, model.nodes.len(), "node")
        }
        ClipChannel::Morph(target) => (target, model.mesh.morphs.len(), "morph target"),
    };
    ensure!((index as usize) < count, "a track drives {what} {index}, but there are {count} {what}s");
    Ok(())
}

fn check_clip(clip: &SourceClip, model: &SourceModel) -> Result<()> {
    let timed = clip.start.is_finite() && clip.duration.is_finite() && clip.duration >= 0.0;
    ensure!(timed && clip.intervals > 0, "it needs a finite start and duration, and at least one interval");
    let intervals = clip.intervals as usize;
    let mut driven = HashSet::new();
    for track in &clip.tracks {
        let channel = track.channel;
        check_channel(channel, model)?;
        ensure!(driven.insert(channel), "two tracks drive {channel:?}");
        let fits =
            [1, intervals + 1].contains(&track.keys.len()) && [0, intervals].contains(&track.steps.len());
        ensure!(fits, "the keys or steps of {channel:?} do not fit {intervals} intervals");
        let finite = track.keys.as_flattened().iter().chain(&track.steps).all(|number| number.is_finite());
        ensure!(finite, "{channel:?} has a number that is not finite");
    }
    Ok(())
}
