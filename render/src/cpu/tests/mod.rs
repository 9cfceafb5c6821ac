//! Small scenes whose pictures can be worked out by hand.

mod lighting;
mod materials;
mod streaming;
mod visibility;

use std::f32::consts::FRAC_PI_2;
use std::sync::Arc;

use farshade_assets::bake::{BakeOptions, bake};
use farshade_assets::material::{Alpha, Map, Material, Reflectance, Texture, TextureSlot, Wrap};
use farshade_assets::mesh::SourceMesh;
use farshade_assets::model::SourceModel;
use farshade_sim::job::PoseInputs;
use glam::{Affine3A, Quat, Vec2, Vec4};

use super::*;

/// A white, matt square of one metre round the origin. It faces +Z, with its texture upright.
fn square() -> SourceModel {
    let uvs = vec![Vec2::Y, Vec2::ONE, Vec2::X, Vec2::ZERO];
    let mesh = SourceMesh {
        positions: uvs.iter().map(|uv| Vec3::new(uv.x - 0.5, 0.5 - uv.y, 0.0)).collect(),
        normals: vec![Vec3::Z; 4],
        uvs,
        triangles: vec![[0, 1, 2], [0, 2, 3]],
        triangle_materials: vec![0; 2],
        ..SourceMesh::default()
    };
    SourceModel {
        mesh,
        materials: vec![Material {
            color: Vec4::ONE,
            reflectance: Reflectance::Phong { specular: 0.0, shininess: 1.0 },
            ..Material::default()
        }],
        ..SourceModel::default()
    }
}

/// A texture from a function of the column and the row.
fn texture(side: u32, texel: impl Fn(u32, u32) -> [u8; 4]) -> Texture {
    let texels = (0..side * side).map(|index| texel(index % side, index / side)).collect();
    Texture { width: side, height: side, texels, wrap: [Wrap::Clamp; 2] }
}

fn placed(mut model: SourceModel, to_world: Affine3A) -> PoseJob {
    model.repair().unwrap();
    let model =
        Arc::new(bake(model, &BakeOptions { slice: f32::INFINITY, levels: false, ..BakeOptions::default() }));
    PoseJob { pose: PoseInputs { to_world, ..PoseInputs::rest(&model.rig) }, model, level: 0 }
}

fn at(position: [f32; 3], scale: [f32; 2]) -> Affine3A {
    Affine3A::from_scale_rotation_translation(Vec2::from(scale).extend(1.0), Quat::IDENTITY, position.into())
}

/// From `distance` along +Z. At half a metre, the square just fills it.
fn facing(distance: f32, side: u32) -> View {
    View::new(Vec3::Z * distance, Quat::IDENTITY, FRAC_PI_2, [side; 2])
}

/// A white sun, and ambient light of 0.1.
fn sun_from(to_sun: Vec3, strength: f32) -> Lighting {
    let ambient = Vec3::splat(0.1);
    Lighting { sky: ambient, ground: ambient, to_sun, sun: Vec3::splat(strength), ..Lighting::default() }
}

fn frame_for(lighting: &Lighting) -> ShadowFrame {
    ShadowFrame::fit(lighting.to_sun, [[Vec3::splat(-4.0), Vec3::splat(4.0)]].into_iter())
}

fn lit(jobs: &[PoseJob], lighting: &Lighting) -> (CpuBackend, Vec<Posed>) {
    let mut backend = CpuBackend::new();
    let mut posed = Vec::new();
    backend.pose(&jobs.iter().collect::<Vec<_>>(), &mut posed).unwrap();
    backend
        .light(lighting, &Casters { frame: frame_for(lighting), eyes: &[], still: &[], moving: &posed })
        .unwrap();
    (backend, posed)
}

fn render(jobs: &[PoseJob], lighting: &Lighting, view: &View) -> Picture {
    let (mut backend, posed) = lit(jobs, lighting);
    backend.forward(view, &posed, Samples::default()).unwrap()
}

/// The pixel that shows a point.
fn pixel_at(picture: &Picture, view: &View, point: [f32; 3]) -> [u8; 4] {
    let pixel = view.project(point.into()).unwrap().as_uvec2();
    picture.pixels[(pixel.y * picture.width + pixel.x) as usize]
}

#[track_caller]
fn assert_shows(pixel: [u8; 4], linear: Vec3) {
    let expected = linear.to_array().map(srgb::encode);
    assert!(
        (0..3).all(|channel| pixel[channel].abs_diff(expected[channel]) <= 2),
        "{pixel:?} is not {expected:?}"
    );
}
