use glam::Vec3;

use super::*;
use crate::tools::judge::percentile;
use crate::{Clip, Mesh, ModelBuilder, Skinning};

/// The bytes for each point of each sample, and the pixels within which 99% of points are drawn.
fn cost_and_error(scene: Scene) -> (f64, f32) {
    let mut stream = Stream::clean(scene);
    let frame = stream.frame_of(0, 2.5);
    let mut errors = stream.harness.vertex_errors(&frame, &mut stream.judge).unwrap();
    assert!(errors.len() > 100);
    (stream.harness.scene_server().streamer.totals().bytes_per_vertex(), percentile(&mut errors, 0.99))
}

#[test]
fn a_near_character_goes_by_bones_unless_they_cannot_pose_it() {
    let [linear, dual] = [Skinning::Linear, Skinning::DualQuaternion].map(|skinning| {
        let (mut scene, dragon) = lone_dragon();
        scene.actor(dragon).unwrap().skinning(skinning).unwrap();
        cost_and_error(scene)
    });
    assert!(linear.0 < 0.5 * dual.0 && linear.1 < 1.0 && dual.1 < 1.0, "{linear:?} and {dual:?}");
}

#[test]
fn a_morph_reaches_a_client_that_has_the_skin() {
    const SIDE: u32 = 20;
    let point = |at: u32| Vec3::new((at % SIDE) as f32, (at / SIDE) as f32, (at % 3) as f32) / SIDE as f32;
    let quads = (0..SIDE * (SIDE - 1)).filter(|at| at % SIDE < SIDE - 1);
    let triangles = quads.flat_map(|at| [[at, at + 1, at + SIDE], [at + 1, at + SIDE + 1, at + SIDE]]);
    let points = || (0..SIDE * SIDE).map(point);
    let mut builder = ModelBuilder::new("sheet");
    builder.mesh(Mesh::new(points(), triangles).morph("lean", points().map(|it| Vec3::X * it.y))).unwrap();
    builder.clip(Clip::new("lean").morph("lean", [(0.0, 0.0), (1.0, 0.0), (4.0, 1.0)]));
    let mut scene = Scene::new();
    scene.set_size(200, 200).unwrap();
    scene.spawn(&builder.build().unwrap()).place(Transform::at(0.0, 1.0, 5.0)).unwrap().play("lean").unwrap();
    let (_, error) = cost_and_error(scene);
    assert!(error < 1.0, "{error} pixels");
}
