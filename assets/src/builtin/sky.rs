//! A procedural sky, and the shell that shows any sky.

use glam::{Vec2, Vec3, Vec3Swizzles, Vec4};
use rayon::prelude::*;

use super::paint::{noise, smoothstep};
use super::surface::{PointGrid, rigid_model};
use crate::material::{Map, Material, Reflectance, Texture, TextureSlot, Wrap};
use crate::model::SourceModel;
use crate::panorama::Panorama;

const ZENITH: Vec3 = Vec3::new(0.13, 0.27, 0.62);
const HORIZON: Vec3 = Vec3::new(0.66, 0.70, 0.74);
const GROUND: Vec3 = Vec3::new(0.32, 0.28, 0.23);
const HAZE: Vec3 = Vec3::new(1.0, 0.82, 0.55);
/// The radiance that the shell's texture holds as white. Tone mapping leaves little to tell apart above it.
const SHELL_WHITE: f32 = 2.0;

/// A fair day with some clouds, which is brighter round a unit direction.
pub fn clear_sky(to_sun: Vec3) -> Panorama {
    Panorama::from_fn(1024, |direction| {
        let height = direction.y.max(0.0);
        let nearness = direction.dot(to_sun).max(0.0);
        let haze = HAZE * (0.2 * libm::powf(nearness, 8.0) + 0.9 * libm::powf(nearness, 200.0));
        let air = ZENITH.lerp(HORIZON, libm::powf(1.0 - height, 4.0));
        let cover = clouds(direction.xz() / (height + 0.15)) * smoothstep(0.02, 0.25, height);
        let sky = air.lerp(Vec3::splat(0.92 - 0.2 * cover), cover) + haze;
        sky.lerp(GROUND, smoothstep(0.0, -0.12, direction.y))
    })
}

/// From 0 for clear air to 1, at a place in the cloud layer.
fn clouds(place: Vec2) -> f32 {
    let octaves = [(24.0, 0.53), (53.0, 0.27), (117.0, 0.13), (251.0, 0.07)];
    let density = octaves.map(|(period, share)| share * noise(place / 16.0 + 0.5, period));
    smoothstep(0.5, 0.75, density.iter().sum())
}

/// A sphere of radius 1 that shows a panorama to those inside it.
pub fn sky_shell(panorama: &Panorama) -> SourceModel {
    let encode = |linear: f32| {
        let linear = (linear / SHELL_WHITE).min(1.0);
        let curved = 1.055 * libm::powf(linear, 1.0 / 2.4) - 0.055;
        (255.0 * if linear <= 0.003_130_8 { 12.92 * linear } else { curved } + 0.5) as u8
    };
    let texels =
        panorama.texels.par_iter().map(|texel| [encode(texel.x), encode(texel.y), encode(texel.z), 255]);
    let mut material = Material {
        name: "sky".to_owned(),
        color: Vec4::W,
        reflectance: Reflectance::Backdrop,
        emission: Vec3::splat(SHELL_WHITE),
        ..Material::default()
    };
    material.maps[TextureSlot::Emission] = Some(Map::new(0));
    let width = panorama.width as u32;
    let height = panorama.height() as u32;
    let texture = Texture { width, height, texels: texels.collect(), wrap: [Wrap::Repeat, Wrap::Clamp] };
    let mut model = SourceModel { materials: vec![material], textures: vec![texture], ..rigid_model("sky") };
    PointGrid::sphere([24, 12], Vec3::ZERO, 1.0).flipped().add_rigid(&mut model.mesh, 0);
    model
}
