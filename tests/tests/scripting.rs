//! Scenes as a user scripts them, judged by where things end up and by what is drawn.

use std::f32::consts::FRAC_PI_2;

use farshade::glam::{Quat, Vec3};
use farshade::hecs::Entity;
use farshade::{Blend, Clip, Error, Mesh, Model, ModelBuilder, Path, Play, Repeat, Result, Scene, Transform};

/// Two bones a metre apart. `slide` moves the base 1 m/s along x, and `lift` the tip 1 m/s along y.
fn crane() -> Model {
    let mut builder = ModelBuilder::new("crane");
    let base = builder.bone("base", None, Transform::IDENTITY).unwrap();
    let tip = builder.bone("tip", Some(base), Vec3::Y).unwrap();
    let flag = Mesh::new([Vec3::ZERO, Vec3::X, Vec3::Y], [[0, 1, 2]]).color(Vec3::X);
    builder.mesh(flag.morph("grow", [Vec3::ZERO, Vec3::X, Vec3::Y]).on_bone(tip)).unwrap();
    builder.clip(Clip::new("slide").translate(base, [(0.0, Vec3::ZERO), (4.0, Vec3::X * 4.0)]));
    let lift = Clip::new("lift").translate(tip, [(0.0, Vec3::Y), (4.0, Vec3::Y * 5.0)]);
    builder.clip(lift.translate(base, [(0.0, Vec3::ZERO), (4.0, Vec3::Z * 4.0)]));
    builder.clip(Clip::new("grow").morph("grow", [(0.0, 0.0), (1.0, 1.0)]));
    builder.build().unwrap()
}

/// A scene with a crane, and a marker on its tip.
struct Yard {
    scene: Scene,
    crane: Entity,
    marker: Entity,
}

impl Yard {
    fn new() -> Result<Self> {
        let mut scene = Scene::new();
        let crane = scene.spawn(&crane()).id();
        let marker = scene.spawn_empty().attach(crane, "tip")?.id();
        Ok(Self { scene, crane, marker })
    }

    #[track_caller]
    fn expect(&mut self, time: f64, tip: [f32; 3]) {
        run_until(&mut self.scene, time);
        let found = self.scene.actor(self.marker).unwrap().world_transform().translation;
        assert!(found.abs_diff_eq(tip.into(), 1e-3), "at {time} s the tip is at {found}, not {tip:?}");
    }
}

fn run_until(scene: &mut Scene, time: f64) {
    while scene.time() < time - 1e-9 {
        scene.step().unwrap();
    }
}

fn covered(scene: &Scene) -> usize {
    scene.render().unwrap().pixels().iter().filter(|pixel| pixel[3] == 255).count()
}

#[test]
fn a_clip_pauses_changes_speed_and_seeks_from_where_it_is() -> Result<()> {
    let mut yard = Yard::new()?;
    yard.scene.actor(yard.crane)?.play(Play::new("slide").shift(0.5).repeat(Repeat::Once))?;
    yard.expect(1.0, [1.5, 1.0, 0.0]);
    yard.scene.actor(yard.crane)?.layer(0)?.pause().after(1.0)?.resume().speed(-0.5)?;
    yard.expect(2.0, [1.5, 1.0, 0.0]);
    yard.expect(3.0, [1.0, 1.0, 0.0]);
    let layer = yard.scene.actor(yard.crane)?.layer(0)?.speed(1.0)?.seek(3.5, 0.0)?;
    assert_eq!(layer.position(), Some(3.5));
    yard.expect(5.0, [4.0, 1.0, 0.0]);
    Ok(())
}

#[test]
fn a_cross_fade_starts_where_the_old_clip_is_and_ends_on_the_new() -> Result<()> {
    let mut yard = Yard::new()?;
    yard.scene.actor(yard.crane)?.play("slide")?;
    yard.expect(1.0, [1.0, 1.0, 0.0]);
    yard.scene.actor(yard.crane)?.play(Play::new("lift").fade(2.0))?;
    yard.expect(1.0, [1.0, 1.0, 0.0]);
    yard.expect(2.0, [1.0, 1.5, 0.5]);
    yard.expect(3.0, [0.0, 3.0, 2.0]);
    Ok(())
}

#[test]
fn a_masked_layer_moves_only_its_bones_and_an_additive_one_adds() -> Result<()> {
    let mut yard = Yard::new()?;
    yard.scene.actor(yard.crane)?.play("slide")?.layer(1)?.mask(["tip"])?.play("lift")?;
    yard.expect(1.0, [1.0, 2.0, 0.0]);
    yard.scene.actor(yard.crane)?.layer(2)?.blend(Blend::Add).weight(0.5, 0.0)?.play("lift")?;
    yard.expect(3.0, [3.0, 5.0, 1.0]);
    yard.scene.actor(yard.crane)?.layer(2)?.except(["tip"])?;
    yard.expect(3.0, [3.0, 4.0, 1.0]);
    Ok(())
}

#[test]
fn a_change_of_course_does_not_jump() -> Result<()> {
    let mut yard = Yard::new()?;
    yard.expect(1.0, [0.0, 1.0, 0.0]);
    let path = Path::through(&[Vec3::ZERO, Vec3::X * 10.0], 2.0)?.straight();
    yard.scene.actor(yard.crane)?.place(Transform::IDENTITY.scaled(2.0))?.follow(&path)?;
    yard.expect(2.0, [2.0, 2.0, 0.0]);
    yard.scene.actor(yard.crane)?.move_to(Vec3::Z * 4.0, 2.0)?;
    yard.expect(2.0, [2.0, 2.0, 0.0]);
    yard.expect(3.0, [1.0, 1.5, 2.0]);
    yard.scene.actor(yard.marker)?.detach()?;
    yard.expect(5.0, [1.0, 1.5, 2.0]);
    Ok(())
}

#[test]
fn a_system_moves_actors_through_a_query() -> Result<()> {
    struct Drift(Vec3);
    let mut yard = Yard::new()?;
    yard.scene.actor(yard.crane)?.insert((Drift(Vec3::X * 0.1),));
    yard.scene.add_system(|scene| {
        for (transform, drift) in scene.world_mut().query_mut::<(&mut Transform, &Drift)>() {
            transform.translation += drift.0;
        }
        Ok(())
    });
    yard.expect(1.0, [3.0, 1.0, 0.0]);
    yard.scene.actor(yard.crane)?.insert((Drift(Vec3::NAN),));
    assert!(yard.scene.step().unwrap_err().to_string().contains("a position must be"));
    Ok(())
}

#[test]
fn a_failing_system_stops_the_step_and_stays() {
    let mut scene = Scene::new();
    scene.add_system(|_| Err(Error::input("out of sheep")));
    for _ in 0..2 {
        assert_eq!(scene.step().unwrap_err().to_string(), "out of sheep");
    }
}

#[test]
fn removal_takes_the_children_and_spares_the_head() -> Result<()> {
    let Yard { mut scene, crane, marker } = Yard::new()?;
    scene.head().parent(marker)?;
    assert!(scene.actor(crane)?.parent(marker).unwrap_err().to_string().contains("cannot hang from itself"));
    scene.remove(crane)?;
    assert!(scene.actor(marker).is_err() && scene.remove(crane).is_err());
    assert_eq!(scene.head().world_transform().translation, Vec3::new(0.0, 2.7, 8.0));
    Ok(())
}

#[test]
fn a_morph_built_in_code_is_drawn() -> Result<()> {
    let Yard { mut scene, crane, .. } = Yard::new()?;
    scene.set_size(400, 400)?;
    let small = covered(&scene) as f32;
    scene.actor(crane)?.play(Play::new("grow").shift(1.0).repeat(Repeat::Once))?;
    let ratio = covered(&scene) as f32 / small;
    assert!((3.8..4.2).contains(&ratio), "twice the sides covered {ratio} times the pixels");
    scene
        .actor(crane)?
        .place(Transform { rotation: Quat::from_rotation_y(2.0 * FRAC_PI_2), ..Transform::IDENTITY })?;
    assert_eq!(covered(&scene), 0, "its back face is not drawn");
    Ok(())
}

#[test]
fn a_skin_fitted_to_frames_moves_each_part_its_own_way() -> Result<()> {
    let flags = |apart: f32| {
        [-apart, apart].map(|x| [Vec3::ZERO, Vec3::X, Vec3::Y].map(|corner| corner + Vec3::X * x)).concat()
    };
    let picture = |model: Model| {
        let mut scene = Scene::new();
        scene.set_size(200, 200)?;
        let actor = scene.spawn(&model);
        model.clips().try_fold(actor, |actor, clip| actor.play(Play::new(clip).shift(0.5)))?;
        scene.render()
    };
    let builder = |apart| {
        let mut builder = ModelBuilder::new("flags");
        builder.mesh(Mesh::new(flags(apart), [[0, 1, 2], [3, 4, 5]])).map(|()| builder)
    };
    let fitted = picture(builder(1.0)?.fit_skin("part", &[flags(1.0), flags(2.0), flags(3.0)], 1.0, 4)?)?;
    let truth = picture(builder(2.0)?.build()?)?;
    let differing = fitted.pixels().iter().zip(truth.pixels()).filter(|(a, b)| a[3] != b[3]).count();
    assert!(differing < 10 && truth.pixels().iter().filter(|pixel| pixel[3] == 255).count() > 400);
    Ok(())
}

#[test]
fn a_bad_mesh_is_refused_in_its_own_terms() {
    let triangle = |corner| Mesh::new([Vec3::ZERO, Vec3::X, Vec3::Y], [[0, 1, corner]]);
    let mut builder = ModelBuilder::new("kite");
    builder.mesh(triangle(2)).unwrap();
    for bad in [
        triangle(3),
        triangle(2).morph("m", [Vec3::X]),
        triangle(2).texture(2, 2, [[0; 4]]),
        triangle(2).auto_weights([], 1.0),
    ] {
        let message = builder.mesh(bad).unwrap_err().to_string();
        assert!(message.starts_with("kite, mesh 2: "), "{message}");
    }
    builder.clip(Clip::new("wave").morph("absent", [(0.0, 1.0)]));
    assert!(builder.build().unwrap_err().to_string().contains("no mesh has the morph target \"absent\""));
}

#[test]
fn the_papers_grid_is_all_in_view() -> Result<()> {
    let mut scene = Scene::dragons(10)?;
    scene.set_size(200, 200)?;
    let picture = scene.render()?;
    let on_border = |index: usize| [index % 200, index / 200].iter().any(|side| !(1..199).contains(side));
    let drawn: Vec<usize> = (0..200 * 200).filter(|&index| picture.pixels()[index][3] == 255).collect();
    assert!(drawn.len() > 1500 && !drawn.into_iter().any(on_border));
    Ok(())
}

#[test]
fn a_version_1_scene_file_opens_however_windows_saved_it() -> Result<()> {
    let text = include_str!("../fixtures/scene-v1.toml");
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let folder = tempfile::tempdir().unwrap();
    let [plain, with_mark, wide] = [text.as_bytes(), windows.as_bytes(), &utf16].map(|bytes| {
        std::fs::write(folder.path().join("scene.toml"), bytes).unwrap();
        let mut scene = Scene::load(folder.path().join("scene.toml")).unwrap();
        assert_eq!((scene.step_seconds(), scene.world().len()), (0.05, 8));
        run_until(&mut scene, 1.25);
        scene.render().unwrap()
    });
    assert_eq!((plain.width(), plain.height(), plain.pixels()[0]), (320, 200, [0, 0, 255, 0]));
    let red = plain.pixels().iter().filter(|[red, green, ..]| red / 2 > *green).count();
    assert!(red > 400, "{red} pixels of dragon");
    assert!(plain == with_mark && plain == wide);
    Ok(())
}

#[test]
fn a_models_point_light_shines_where_its_actor_carries_it() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let lantern = r#"{"asset": {"version": "2.0"},
        "nodes": [{"translation": [0, 0, 1], "extensions": {"KHR_lights_punctual": {"light": 0}}}],
        "extensions": {"KHR_lights_punctual": {"lights": [{"type": "point", "color": [0, 1, 0], "intensity": 9}]}}}"#;
    std::fs::write(folder.path().join("lantern.gltf"), lantern).unwrap();
    let mut wall = ModelBuilder::new("wall");
    wall.mesh(Mesh::new(
        [Vec3::new(-9.0, -9.0, 0.0), Vec3::new(9.0, -9.0, 0.0), Vec3::Y * 9.0],
        [[0, 1, 2]],
    ))?;
    let mut scene = Scene::new();
    scene.set_size(9, 9)?;
    scene.set_sun(Vec3::Y, Vec3::ZERO)?;
    scene.set_ambient(Vec3::ZERO, Vec3::ZERO)?;
    scene.spawn(&wall.build()?);
    let lantern = scene.spawn(&Model::load(folder.path().join("lantern.gltf"))?).place(Vec3::Y * 1.7)?.id();
    let [red, green, ..] = scene.render()?.pixels()[40];
    assert!(red == 0 && green > 150, "{red} {green}");
    scene.actor(lantern)?.place(Vec3::X * 90.0)?;
    assert_eq!(scene.render()?.pixels()[40], [0, 0, 0, 255]);
    Ok(())
}

#[test]
fn a_ray_meets_the_nearest_surface_as_it_is_posed_now() -> farshade::Result<()> {
    use farshade::Ray;

    let mut scene = Scene::courtyard(0)?;
    let down = || Ray::new(Vec3::new(4.0, 20.0, 0.5), Vec3::NEG_Y * 3.0);
    let ground = scene.cast_ray(down()).unwrap();
    assert!((ground.distance - 20.0).abs() < 1e-3 && ground.normal.y > 0.999, "{ground:?}");
    assert_eq!(
        [down().within(19.0), Ray::new(ground.point + Vec3::Y, Vec3::Y)].map(|ray| scene.cast_ray(ray)),
        [None; 2]
    );
    let dragon = scene.spawn(&Model::dragon()).place(Vec3::new(2.0, 5.0, 0.0))?.play("fly")?.id();
    let mut heights = Vec::new();
    for _ in 0..30 {
        scene.step()?;
        heights.extend(scene.cast_ray(down()).filter(|hit| hit.entity == dragon).map(|hit| hit.point.y));
    }
    heights.sort_by(f32::total_cmp);
    assert!(
        heights.len() > 10 && heights[heights.len() - 1] - heights[0] > 0.5,
        "the wing beats: {heights:?}"
    );
    assert_eq!(scene.cast_ray(down().ignoring(dragon)), Some(ground));
    Ok(())
}
