use super::*;
use crate::lighting::PointLight;

#[test]
fn every_pixel_follows_the_phong_model() {
    let mut model = square();
    let color = Vec3::new(0.7, 0.4, 0.1);
    model.materials[0] = Material {
        color: color.extend(1.0),
        reflectance: Reflectance::Phong { specular: 0.4, shininess: 11.0 },
        ..Material::default()
    };
    let lamp = PointLight::new(Vec3::new(-0.3, 0.1, 0.3), Vec3::new(0.1, 0.5, 0.9), 0.7);
    let lighting = Lighting {
        points: vec![lamp],
        sun: Vec3::splat(0.5),
        to_sun: Vec3::new(0.3, 0.2, 1.0),
        ..Lighting::default()
    };
    let view = facing(0.5, 20);
    let picture = render(&[placed(model, Affine3A::IDENTITY)], &lighting, &view);
    for (index, &pixel) in (0..).zip(&picture.pixels) {
        let ray = view.rays() * Vec3::new((index % 20) as f32, (index / 20) as f32, 1.0);
        let from = |to_light: Vec3| {
            let to_light = to_light.normalize();
            color * to_light.z + 0.4 * to_light.reflect(Vec3::Z).dot(ray.normalize()).max(0.0).powi(11)
        };
        let to_lamp = lamp.position - (view.position + 0.5 * ray);
        let reach = (1.0 - to_lamp.length_squared() / 0.49).max(0.0).powi(2);
        let ambient = color * 0.5 * (lighting.sky + lighting.ground);
        assert_shows(
            pixel,
            ambient + lighting.sun * from(lighting.to_sun) + lamp.color * reach * from(to_lamp),
        );
    }
}

#[test]
fn a_shadow_falls_where_the_sun_is_blocked_and_a_slanted_surface_does_not_shade_itself() {
    let lighting = sun_from(Vec3::new(2.0, 0.0, 1.0), 1.0);
    let view = facing(3.0, 300);
    let jobs = [placed(square(), at([0.0; 3], [7.0; 2])), placed(square(), at([2.0, 0.0, 1.0], [1.0; 2]))];
    let picture = render(&jobs, &lighting, &view);
    let sunny = Vec3::splat(0.1 + 0.2_f32.sqrt());
    for [x, y] in [[0.0, 0.0], [0.45, 0.45], [-0.45, -0.45]] {
        assert_shows(pixel_at(&picture, &view, [x, y, 0.0]), Vec3::splat(0.1));
    }
    for [x, y] in [[0.56, 0.0], [-0.56, 0.0], [0.0, 0.55]] {
        assert_shows(pixel_at(&picture, &view, [x, y, 0.0]), sunny);
    }
    picture.pixels[..300 * 100].iter().for_each(|&pixel| assert_shows(pixel, sunny));
}

#[test]
fn a_moving_caster_leaves_no_trace_in_the_cached_shadows() {
    let lighting = sun_from(Vec3::Z, 1.0);
    let jobs = [[0.0, 0.0, 0.0], [0.3, 0.0, 1.0], [-2.0, 1.0, 1.0]]
        .map(|position| placed(square(), at(position, [1.0; 2])));
    let (mut backend, posed) = lit(&jobs, &lighting);
    for moving in [&posed[1..2], &posed[2..]] {
        backend
            .light(&lighting, &Casters { frame: frame_for(&lighting), eyes: &[], still: &posed[..1], moving })
            .unwrap();
    }
    let (afresh, _) = lit(&[jobs[0].clone(), jobs[2].clone()], &lighting);
    assert!(backend.shadow_maps() == afresh.shadow_maps());
    assert!(afresh.shadow_maps()[0].depths.iter().any(|&depths| depths != 0));
}

#[test]
fn a_map_in_which_only_some_casters_changed_equals_one_drawn_afresh() {
    let lighting = sun_from(Vec3::Z, 1.0);
    let mut random = fastrand::Rng::with_seed(4);
    let place = |_| [(); 3].map(|()| 5.0 * random.f32() - 2.5);
    let jobs: Vec<_> = (0..16).map(place).map(|position| placed(square(), at(position, [1.5; 2]))).collect();
    let (mut backend, posed) = lit(&jobs, &lighting);
    for _ in 0..8 {
        let chosen = jobs.iter().cloned().zip(posed.iter().copied()).filter(|_| random.u8(..4) > 0);
        let (jobs, moving): (Vec<_>, Vec<_>) = chosen.unzip();
        backend
            .light(
                &lighting,
                &Casters { frame: frame_for(&lighting), eyes: &[], still: &[], moving: &moving },
            )
            .unwrap();
        assert!(backend.shadow_maps() == lit(&jobs, &lighting).0.shadow_maps());
    }
}

#[test]
fn a_normal_map_tilts_towards_its_right_and_its_top_even_in_a_mirror() {
    let mut model = square();
    // The unit normal (0.48, 0.36, 0.8).
    model.textures.push(texture(1, |_, _| [189, 174, 230, 255]));
    model.materials[0].maps[TextureSlot::Normal] = Some(Map::new(0));
    for (mirror, to_sun) in [(1.0, Vec3::X), (1.0, Vec3::Y), (-1.0, Vec3::X), (-1.0, Vec3::NEG_X)] {
        let lighting = sun_from((to_sun + Vec3::Z).normalize(), 0.8);
        let picture =
            render(&[placed(model.clone(), at([0.0; 3], [mirror, 1.0]))], &lighting, &facing(0.5, 4));
        let facing = Vec3::new(0.48 * mirror, 0.36, 0.8).dot(lighting.to_sun);
        picture.pixels.iter().for_each(|&pixel| assert_shows(pixel, Vec3::splat(0.1 + 0.8 * facing)));
    }
}

#[test]
fn colour_maps_and_vertex_colours_multiply() {
    let mut model = square();
    model.textures.push(texture(8, |_, row| if row < 4 { [255, 188, 255, 255] } else { [0, 0, 255, 255] }));
    model.materials[0].maps[TextureSlot::Color] = Some(Map::new(0));
    model.mesh.colors = model.mesh.uvs.iter().map(|uv| Vec4::new(1.0, 1.0, uv.x, 1.0)).collect();
    let view = facing(0.5, 50);
    let picture = render(&[placed(model, Affine3A::IDENTITY)], &sun_from(Vec3::Z, 0.9), &view);
    assert_shows(pixel_at(&picture, &view, [-0.25, 0.25, 0.0]), Vec3::new(1.0, 0.5, 0.25));
    assert_shows(pixel_at(&picture, &view, [0.25, -0.25, 0.0]), Vec3::new(0.0, 0.0, 0.75));
}

#[test]
fn a_distant_checkerboard_is_an_even_grey_wherever_it_lies() {
    let mut model = square();
    model.textures.push(texture(256, |column, row| [((column + row) % 2 * 255) as u8; 4]));
    model.materials[0].maps[TextureSlot::Color] = Some(Map::new(0));
    for shift in [0.0, 0.013, 0.029] {
        let job = placed(model.clone(), at([shift, 0.0, 0.0], [1.1; 2]));
        let picture = render(&[job], &sun_from(Vec3::Z, 0.9), &facing(0.5, 23));
        picture.pixels.iter().for_each(|&pixel| assert_shows(pixel, Vec3::splat(0.5)));
    }
}

#[test]
fn the_back_of_a_double_sided_surface_is_lit_as_seen() {
    let mut model = square();
    let lighting = sun_from(Vec3::Z, 0.5);
    let turned = Affine3A::from_rotation_y(2.0 * FRAC_PI_2);
    assert_eq!(
        render(&[placed(model.clone(), turned)], &lighting, &facing(0.5, 1)).pixels,
        [lighting.background_pixel()]
    );
    model.materials[0].double_sided = true;
    assert_shows(render(&[placed(model, turned)], &lighting, &facing(0.5, 1)).pixels[0], Vec3::splat(0.6));
}

/// A square whose left half is a hole.
pub(super) fn half_cut() -> SourceModel {
    let mut model = square();
    model.textures.push(texture(8, |column, _| [255, 0, 0, if column < 4 { 0 } else { 255 }]));
    model.materials[0].maps[TextureSlot::Color] = Some(Map::new(0));
    model.materials[0].alpha = Alpha::Mask(0.5);
    model
}

#[test]
fn the_holes_of_a_mask_let_sight_and_sun_through() {
    let lighting = sun_from(Vec3::new(2.0, 0.0, 1.0), 1.0);
    let view = facing(4.0, 200);
    let jobs = [placed(square(), at([0.0; 3], [7.0; 2])), placed(half_cut(), at([2.0, 0.0, 1.0], [1.0; 2]))];
    let picture = render(&jobs, &lighting, &view);
    let sunny = 0.1 + 0.2_f32.sqrt();
    assert_shows(pixel_at(&picture, &view, [1.75, 0.0, 1.0]), Vec3::splat(sunny));
    assert_shows(pixel_at(&picture, &view, [2.25, 0.0, 1.0]), Vec3::X * sunny);
    assert_shows(pixel_at(&picture, &view, [-0.25, 0.0, 0.0]), Vec3::splat(sunny));
    assert_shows(pixel_at(&picture, &view, [0.25, 0.0, 0.0]), Vec3::splat(0.1));
}
