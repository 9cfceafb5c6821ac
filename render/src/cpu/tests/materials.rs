//! glTF's materials, against the specification's formulas in double precision.

use std::f64::consts::PI;

use glam::DVec3;

use super::*;
use crate::atlas::BlockSize;
use crate::environment::Environment;
use crate::lighting::{Cone, PointLight};

fn physical(color: Vec3, metallic: f32, roughness: f32) -> SourceModel {
    let reflectance = Reflectance::MetallicRoughness { metallic, roughness };
    SourceModel {
        materials: vec![Material { color: color.extend(1.0), reflectance, ..Material::default() }],
        ..square()
    }
}

fn dark() -> Lighting {
    Lighting {
        sky: Vec3::ZERO,
        ground: Vec3::ZERO,
        sun: Vec3::ZERO,
        background: Vec3::ZERO,
        ..Lighting::default()
    }
}

/// A texel of a square that is too small for its place on it to matter.
fn texel(backend: &mut CpuBackend, model: SourceModel, lighting: &Lighting, eye: Vec3) -> [u8; 4] {
    let mut posed = Vec::new();
    let mut texels = Vec::new();
    let size = BlockSize::SMALLEST;
    backend.pose(&[&placed(model, at([0.0; 3], [1e-3; 2]))], &mut posed).unwrap();
    backend.lighting.clone_from(lighting);
    backend
        .shade(eye, &[ShadeItem { posed: posed[0], patch: 0, size, part: size.whole() }], &mut texels)
        .unwrap();
    texels[0]
}

/// Appendix B of the specification, for the normal +Z.
fn brdf(color: DVec3, metallic: f64, roughness: f64, view: DVec3, light: DVec3) -> DVec3 {
    let half = (view + light).normalize();
    let alpha_squared = roughness.powi(4);
    let distribution = alpha_squared / (PI * (half.z * half.z * (alpha_squared - 1.0) + 1.0).powi(2));
    let smith =
        |cosine: f64| 1.0 / (cosine + (alpha_squared + (1.0 - alpha_squared) * cosine * cosine).sqrt());
    let specular = distribution * smith(light.z) * smith(view.z);
    let grazing = (1.0 - view.dot(half)).powi(5);
    let dielectric = (color / PI).lerp(DVec3::splat(specular), 0.04 + 0.96 * grazing);
    dielectric.lerp((color + (1.0 - color) * grazing) * specular, metallic)
}

#[test]
fn single_texels_follow_the_specification_within_two_levels() {
    let mut random = fastrand::Rng::with_seed(15);
    let mut backend = CpuBackend::new();
    let mut compared = 0;
    for _ in 0..600 {
        let mut above =
            || Vec3::new(2.0 * random.f32() - 1.0, 2.0 * random.f32() - 1.0, 0.15 + random.f32()).normalize();
        let view = above();
        let light = above();
        let color = Vec3::new(random.f32(), random.f32(), random.f32());
        // Texel tables hold these two in bytes, as the textures do that they come from.
        let [metallic, roughness] = [random.u8(..), random.u8(25..)].map(|byte| f32::from(byte) / 255.0);
        let lighting = Lighting { to_sun: light, sun: Vec3::splat(0.8), ..dark() };
        let reflected = brdf(color.into(), metallic.into(), roughness.into(), view.into(), light.into());
        let expected = (reflected * (0.8 * PI * f64::from(light.z))).as_vec3();
        // The tone curve is straight up to here.
        if expected.max_element() < 0.76 {
            assert_shows(
                texel(&mut backend, physical(color, metallic, roughness), &lighting, 50.0 * view),
                expected,
            );
            compared += 1;
        }
    }
    assert!(compared > 500, "{compared}");
}

#[test]
fn a_white_furnace_neither_gains_nor_loses_over_three_percent() {
    let lighting = Lighting { environment: Some(Environment::new(|_| Vec3::splat(0.5)).into()), ..dark() };
    let mut backend = CpuBackend::new();
    for (metallic, roughness) in
        [0.0, 0.5, 1.0].into_iter().flat_map(|it| [0.0, 0.2, 0.5, 0.8, 1.0].map(|rough| (it, rough)))
    {
        for slant in [0.0, 1.0, 8.0] {
            let shown = texel(
                &mut backend,
                physical(Vec3::ONE, metallic, roughness),
                &lighting,
                Vec3::new(slant, 0.0, 1.0),
            );
            let radiance = srgb::decode_table()[usize::from(shown[1])];
            assert!((radiance / 0.5 - 1.0).abs() < 0.03, "{radiance} at {metallic}, {roughness}, {slant}");
        }
    }
}

#[test]
fn a_mirror_shows_the_sky_from_the_mirrored_direction() {
    let sky = |way: Vec3| 0.35 * (way + 1.0);
    let lighting = Lighting { environment: Some(Environment::new(sky).into()), ..dark() };
    let mut backend = CpuBackend::new();
    for eye in [Vec3::new(0.6, 0.0, 0.8), Vec3::new(-0.48, 0.6, 0.64), Vec3::new(0.0, -0.8, 0.6)] {
        assert_shows(
            texel(&mut backend, physical(Vec3::ONE, 1.0, 0.0), &lighting, 50.0 * eye),
            sky((-eye).reflect(Vec3::Z)),
        );
    }
}

#[test]
fn a_spot_falls_with_the_square_of_its_distance_and_ends_at_its_cone() {
    let mut backend = CpuBackend::new();
    let mut lit_from = |position: Vec3| {
        let cone = Some(Cone { axis: Vec3::NEG_Z, cosines: [0.9, 0.8] });
        let spot = PointLight { is_physical: true, cone, ..PointLight::new(position, Vec3::ONE, 1e3) };
        texel(&mut backend, square(), &Lighting { points: vec![spot], ..dark() }, Vec3::Z)
    };
    assert_shows(lit_from(2.0 * Vec3::Z), Vec3::splat(0.25));
    assert_shows(lit_from(4.0 * Vec3::Z), Vec3::splat(0.0625));
    assert_shows(lit_from(Vec3::new(1.0, 0.0, 1.0)), Vec3::ZERO);
}

#[test]
fn specular_glossiness_gold_is_metal_gold() {
    let gold = Vec3::new(1.0, 0.76, 0.33);
    let lighting = Lighting::default();
    let mut backend = CpuBackend::new();
    let mut older = physical(Vec3::ZERO, 0.0, 0.0);
    older.materials[0].reflectance = Reflectance::SpecularGlossiness { specular: gold, glossiness: 0.6 };
    let [older, newer] =
        [older, physical(gold, 1.0, 0.4)].map(|model| texel(&mut backend, model, &lighting, Vec3::ONE));
    assert_shows(
        older,
        Vec3::from([0, 1, 2].map(|channel| srgb::decode_table()[usize::from(newer[channel])])),
    );
}

#[test]
fn the_tone_curve_can_be_undone() {
    let mut glowing = physical(Vec3::ZERO, 1.0, 1.0);
    let light = Vec3::new(1.4, 0.7, 0.2);
    glowing.materials[0].emission = light;
    let shown = texel(&mut CpuBackend::new(), glowing, &dark(), Vec3::Z);
    let undone =
        untoned(Vec3::from([0, 1, 2].map(|channel| srgb::decode_table()[usize::from(shown[channel])])));
    assert!(undone.abs_diff_eq(light, 0.06) && shown[3] < 255, "{undone} {shown:?}");
}

fn pane(color: Vec4) -> SourceModel {
    let material =
        Material { color, reflectance: Reflectance::Unlit, alpha: Alpha::Blend, ..Material::default() };
    SourceModel { materials: vec![material], ..square() }
}

#[test]
fn panes_blend_from_the_back_in_any_order_and_the_wall_behind_them_is_streamed() {
    let mut wall = pane(Vec4::new(0.0, 0.0, 1.0, 1.0));
    wall.materials[0].alpha = Alpha::Opaque;
    let models = [wall, pane(Vec4::new(0.0, 1.0, 0.0, 0.5)), pane(Vec4::new(1.0, 0.0, 0.0, 0.5))];
    let mut jobs: Vec<_> =
        (0..).zip(models).map(|(z, model)| placed(model, at([0.0, 0.0, z as f32], [9.0; 2]))).collect();
    for _ in 0..3 {
        jobs.rotate_left(1);
        for picture in streaming::true_and_shown(&jobs, &facing(4.0, 48)) {
            let shown = Vec3::from(
                [0, 1, 2].map(|channel| srgb::decode_table()[usize::from(picture.pixels[500][channel])]),
            );
            assert!(shown.abs_diff_eq(Vec3::new(0.5, 0.25, 0.25), 0.05), "{shown}");
        }
    }
}

#[test]
fn four_samples_give_an_edge_its_shades_and_a_lamp_has_a_halo() {
    let mut lamp = square();
    let view = facing(2.0, 96);
    lamp.materials[0].emission = Vec3::ONE * 0.5;
    let shades = |model: &SourceModel, samples| {
        let (mut backend, posed) = lit(&[placed(model.clone(), Affine3A::from_rotation_z(0.2))], &dark());
        backend
            .forward(&view, &posed, samples)
            .unwrap()
            .pixels
            .iter()
            .map(|pixel| pixel[0])
            .collect::<std::collections::BTreeSet<_>>()
            .len()
    };
    assert_eq!([Samples::ONE, Samples::default()].map(|samples| shades(&lamp, samples)), [2, 5]);
    lamp.materials[0].emission = Vec3::ONE * 4.0;
    assert!(shades(&lamp, Samples::ONE) > 20);
}
