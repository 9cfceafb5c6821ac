use glam::{Quat, Vec3};

use super::*;
use crate::{Mesh, ModelBuilder, Path};

/// Rough ground, 16 m square and 32,768 triangles, round the origin.
fn field() -> Model {
    const SIDE: u32 = 128;
    let point = |index: u32| {
        let [x, z] = [index % (SIDE + 1), index / (SIDE + 1)].map(|step| step as f32 / 8.0 - 8.0);
        Vec3::new(x, 0.1 * libm::sinf(3.0 * x) * libm::sinf(2.0 * z), -z)
    };
    let corners = (0..SIDE * SIDE).map(|quad| quad / SIDE * (SIDE + 1) + quad % SIDE);
    let triangles = corners.flat_map(|at| [[at, at + 1, at + SIDE + 2], [at, at + SIDE + 2, at + SIDE + 1]]);
    let mut builder = ModelBuilder::new("field");
    builder.mesh(Mesh::new((0..(SIDE + 1).pow(2)).map(point), triangles)).unwrap();
    builder.build().unwrap()
}

const EYE: Transform = Transform::at(0.0, 1.0, 7.0);

fn fields(places: impl IntoIterator<Item = Transform>) -> Scene {
    let mut scene = Scene::new();
    let field = field();
    scene.set_size(320, 320).unwrap();
    for place in places {
        scene.spawn(&field).place(place).unwrap();
    }
    scene.head().place(EYE).unwrap();
    scene
}

impl Stream {
    /// The middles of the triangles that the first client draws of scenery that stands at the origin.
    fn triangles_at(&mut self, time: f64) -> Vec<Vec3> {
        self.frame_of(0, time);
        let mut middles = Vec::new();
        for drawn in self.harness.replica(0).drawn() {
            let points = drawn.points();
            let middle =
                |corners: &[u32; 3]| corners.iter().map(|&it| points[it as usize]).sum::<Vec3>() / 3.0;
            middles.extend(drawn.mesh.shape.triangles.iter().map(middle));
        }
        middles
    }
}

#[test]
fn the_near_end_of_one_mesh_gets_more_triangles_than_the_far_end() {
    let mut stream = Stream::clean(fields([Transform::IDENTITY]));
    let triangles = stream.triangles_at(1.5);
    let count = |z: f32| triangles.iter().filter(|it| it.x.abs() < 2.0 && (it.z - z).abs() < 2.0).count();
    assert!(count(4.0) > 2 * count(-6.0), "{} and {}", count(4.0), count(-6.0));
    let score = stream.score_at(&[1.6]);
    assert!(score.psnr_db() > 32.0 && score.missing_pixels < 0.001, "{score:?}");
}

#[test]
fn a_camera_that_never_rests_is_refined_all_the_same() {
    let mut scene = fields([Transform::IDENTITY]);
    let path = Path::new([(0.0, EYE), (4.0, Transform::at(0.0, 1.0, -2.0))]).unwrap().straight();
    scene.head().place(Transform::IDENTITY).unwrap().follow(&path).unwrap();
    let score = Stream::clean(scene).score_at(&[1.0, 1.5, 2.0]);
    assert!(score.psnr_db() > 32.0 && score.missing_pixels < 0.001, "{score:?}");
}

#[test]
fn what_is_hidden_stays_at_its_roots() {
    let triangles = |floors: u8| {
        let places = (0..floors).map(|floor| Transform::at(0.0, -0.5 * f32::from(floor), 0.0));
        Stream::clean(fields(places)).triangles_at(1.5).len()
    };
    let one = triangles(1);
    let ten = triangles(10);
    assert!(one > 5000 && 2 * ten < 3 * one, "{one} and {ten}");
}

#[test]
fn a_head_that_comes_back_finds_no_hole() {
    let mut scene = fields([Transform::IDENTITY]);
    let away = Transform { rotation: Quat::from_rotation_x(1.5), ..EYE };
    let path = Path::new([(0.0, away), (2.0, away), (2.05, EYE), (9.0, EYE)]).unwrap().straight();
    scene.head().place(Transform::IDENTITY).unwrap().follow(&path).unwrap();
    let score = Stream::clean(scene).score_at(&[2.06]);
    assert!(score.psnr_db() > 24.0 && score.missing_pixels < 0.002, "{score:?}");
}

#[test]
fn a_client_with_little_room_stays_near_its_limit_and_follows_the_head() {
    const LIMIT: usize = 6000;
    let mut scene = fields([Transform::IDENTITY]);
    let far_end = Transform::at(0.0, 1.0, -7.0).looking_at(Vec3::Y);
    let path = Path::new([(0.0, EYE), (1.0, EYE), (1.1, far_end), (9.0, far_end)]).unwrap().straight();
    scene.head().place(Transform::IDENTITY).unwrap().follow(&path).unwrap();
    let mut options = options([Profile::default()]);
    options.settings.max_triangles = LIMIT;
    let mut stream = Stream::new(scene, &options);
    for (time, side) in [(0.95, 1.0), (6.0, -1.0)] {
        let triangles = stream.triangles_at(time);
        let near = triangles.iter().filter(|it| it.z * side > 0.0).count();
        assert!(triangles.len() < 2 * LIMIT && 2 * near > triangles.len(), "{near} of {}", triangles.len());
    }
}
