//! Things for the courtyard that mirror, glow and let light through.

use glam::{Vec3, Vec4};

use super::paint::finish;
use super::surface::{PointGrid, rigid_model};
use crate::material::Material;
use crate::model::SourceModel;

/// A ball of polished steel round the origin.
pub fn orb(radius: f32) -> SourceModel {
    let steel = Material { color: Vec4::new(0.9, 0.9, 0.92, 1.0), ..finish("steel", 1.0, 0.12) };
    let mut model = SourceModel { materials: vec![steel], ..rigid_model("orb") };
    PointGrid::sphere([48, 24], Vec3::ZERO, radius).add_rigid(&mut model.mesh, 0);
    model
}

/// A flame of a colour in a globe of glass, which stands on the origin.
pub fn lantern(radius: f32, flame: Vec3) -> SourceModel {
    let materials = vec![
        Material { color: Vec4::W, emission: flame, ..finish("flame", 0.0, 1.0) },
        Material { color: Vec4::new(0.95, 0.9, 0.8, 1.0), transmission: 1.0, ..finish("glass", 0.0, 0.15) },
    ];
    let mut model = SourceModel { materials, ..rigid_model("lantern") };
    PointGrid::sphere([12, 6], Vec3::Y * radius, 0.45 * radius).add_rigid(&mut model.mesh, 0);
    PointGrid::sphere([20, 10], Vec3::Y * radius, radius).add_rigid(&mut model.mesh, 1);
    model
}
