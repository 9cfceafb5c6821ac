//! The dragon's materials.

use std::f32::consts::TAU;

use glam::{Vec2, Vec3, Vec4};

use crate::builtin::paint::{Paint, add_material, bond, cell_value, finish, noise, smoothstep};
use crate::material::Material;
use crate::model::SourceModel;

const BACK: Vec3 = Vec3::new(0.45, 0.08, 0.08);
const FLANK: Vec3 = Vec3::new(0.74, 0.17, 0.11);
const BELLY: Vec3 = Vec3::new(0.90, 0.72, 0.42);

/// Indices into the model's materials.
pub struct Materials {
    pub trunk: u32,
    pub limb: u32,
    pub membrane: u32,
    pub horn: u32,
    pub eye: u32,
    pub pupil: u32,
}

impl Materials {
    pub fn add_to(model: &mut SourceModel) -> Self {
        let mut plain = |material: Material, color: [f32; 3]| {
            model.materials.push(Material { color: Vec4::from((Vec3::from(color), 1.0)), ..material });
            model.materials.len() as u32 - 1
        };
        Self {
            horn: plain(finish("horn", 1.0, 0.45), [1.0, 0.72, 0.32]),
            eye: plain(
                Material { emission: Vec3::new(2.5, 1.3, 0.05), ..finish("eye", 0.0, 0.3) },
                [1.0, 0.72, 0.04],
            ),
            pupil: plain(finish("pupil", 0.0, 0.3), [0.005, 0.005, 0.005]),
            trunk: add_material(model, finish("trunk", 0.0, 0.55), 512, trunk),
            limb: add_material(model, finish("limb", 0.0, 0.55), 256, limb),
            membrane: add_material(model, finish("membrane", 0.0, 0.7), 256, membrane),
        }
    }
}

/// Scales on the back and flanks, and plates on the belly, which lies at u = 0.5.
fn trunk(place: Vec2) -> Paint {
    let from_belly = (place.x - 0.5).abs();
    let scales = scales(place, 28.0, FLANK.lerp(BACK, smoothstep(0.24, 0.5, from_belly)));
    let plate = (place.y * 14.0).fract();
    let relief = smoothstep(0.0, 0.15, plate) * (1.0 - 0.6 * plate);
    let belly = smoothstep(0.15, 0.125, from_belly);
    Paint {
        color: scales.color.lerp(BELLY * (0.78 + 0.26 * relief), belly),
        height: scales.height * (1.0 - belly) + 0.005 * relief * belly,
    }
}

fn limb(place: Vec2) -> Paint {
    scales(place, 14.0, FLANK.lerp(BACK, 0.4))
}

fn scales(place: Vec2, count: f32, color: Vec3) -> Paint {
    let (cell, within) = bond(place, Vec2::splat(count));
    let dome = smoothstep(1.35, 0.3, within.length());
    let shade = 0.74 + 0.2 * dome + 0.12 * cell_value(cell, count) + 0.1 * noise(place, 5.0);
    Paint { color: color * shade, height: 0.13 * dome / count }
}

/// Dark beside the fingers and warm between them, with veins that fan out from the wrist.
fn membrane(place: Vec2) -> Paint {
    let between = smoothstep(0.0, 0.9, 4.0 * place.x * (1.0 - place.x)) * smoothstep(0.0, 0.55, place.y);
    let ripple = libm::cosf(TAU * (5.0 * place.x + 0.7 * noise(place, 4.0)));
    let vein = smoothstep(0.8, 1.0, ripple);
    let color =
        FLANK.lerp(BACK, 0.4).lerp(Vec3::new(0.93, 0.50, 0.22), between * (0.75 + 0.25 * noise(place, 7.0)));
    Paint { color: color * (1.0 - 0.13 * vein), height: 0.002 * ripple + 0.002 * vein }
}
