use std::collections::BTreeMap;

use farshade_net::wire::SurfaceId;
use glam::Vec3;

use super::*;
use crate::tools::judge::percentile;
use crate::{Actor, Layer, Result};

/// The points of each surface that is drawn.
type Drawing = BTreeMap<SurfaceId, Vec<Vec3>>;

impl Stream {
    /// What is drawn in each frame from `start` to `end`.
    fn follow(&mut self, start: f64, end: f64) -> Vec<Drawing> {
        let mut frames = Vec::new();
        while self.frame_of(0, start).time < end {
            let drawn = self.harness.replica(0).drawn();
            assert!(!drawn.is_empty());
            frames.push(drawn.iter().map(|drawn| (drawn.surface, drawn.points())).collect());
        }
        frames
    }
}

/// Asserts that every frame moves the points, and by about as much as the frames beside it do. Across a swap,
/// only the surfaces that stay can be compared.
#[track_caller]
fn assert_smooth(frames: &[Drawing]) {
    let travels = |four: &[Drawing]| {
        let stays = |surface: &&SurfaceId| four.iter().all(|frame| frame.contains_key(surface));
        [0, 1, 2].map(|from| {
            let pairs =
                four[0].keys().filter(stays).flat_map(|it| four[from][it].iter().zip(&four[from + 1][it]));
            let moves: Vec<f32> = pairs.map(|(a, b)| a.distance(*b)).filter(|it| it.is_finite()).collect();
            moves.iter().sum::<f32>() / moves.len() as f32
        })
    };
    let travels: Vec<[f32; 3]> = frames.windows(4).map(travels).filter(|three| !three[1].is_nan()).collect();
    assert!(travels.len() + 9 >= frames.len(), "at most two swaps may replace every surface");
    let mean = travels.iter().map(|three| three[1]).sum::<f32>() / travels.len() as f32;
    for (frame, three) in travels.iter().enumerate() {
        assert!(
            three[1] > 0.0 && three[1] < three[0].max(three[2]) + 0.15 * mean,
            "frame {frame}: {three:?}"
        );
    }
}

#[test]
fn the_frame_on_which_an_update_lands_moves_no_more_than_its_neighbours() {
    for (update_rate, frame_rate, loss) in [(30, 90, 0.0), (12, 120, 0.0), (30, 90, 0.05)] {
        let mut scene = lone_dragon().0;
        scene.set_update_rate(update_rate).unwrap();
        let link = Profile::default().with(|link| link.loss = loss);
        let frames = Stream::new(scene, &HarnessOptions { frame_rate, ..options([link]) }).follow(1.5, 2.5);
        assert_eq!(frames.len(), frame_rate as usize);
        assert_smooth(&frames);
    }
}

#[test]
fn a_change_of_course_makes_no_jump() {
    let (scene, dragon) = lone_dragon();
    let mut stream = Stream::clean(scene);
    stream.frame_of(0, 1.0);
    {
        let scene = &mut stream.harness.scene_server().scene;
        let actor = scene.actor(dragon).unwrap().play(Play::new("idle").fade(0.4)).unwrap();
        actor.move_to(Transform::at(0.5, 1.0, -2.0), 0.5).unwrap();
    }
    assert_smooth(&stream.follow(1.0, 1.6));
    assert!(stream.score_at(&[1.7]).psnr_db() > 26.0);
}

#[test]
fn a_pause_a_seek_and_a_leap_are_followed_although_samples_are_sparse() {
    type Script = fn(Actor) -> Result<()>;
    let scripts: [Script; 3] = [
        |actor| actor.layer(0).map(Layer::pause).map(drop),
        |actor| actor.layer(0)?.seek(2.5, 0.0).map(drop),
        |actor| {
            let place = actor.world_transform();
            actor.place(Transform { translation: place.translation + Vec3::X * 3.0, ..place }).map(drop)
        },
    ];
    // The near dragon has samples left out. The far one has a stride, and so is up to three ticks late.
    for (depth, settled) in [(-2.0, 31), (-30.0, 35)] {
        for (number, script) in scripts.into_iter().enumerate() {
            for tick in [30, 31] {
                let (mut scene, dragon) = lone_dragon();
                scene.actor(dragon).unwrap().place(Transform::at(0.0, 1.0, depth)).unwrap();
                scene.add_system(
                    move |scene| if scene.tick == tick { script(scene.actor(dragon)?) } else { Ok(()) },
                );
                let mut stream = Stream::clean(scene);
                let frame = stream.frame_of(0, f64::from(settled + tick - 30) / 30.0 - 1e-6);
                let mut errors = stream.harness.vertex_errors(&frame, &mut stream.judge).unwrap();
                let error = percentile(&mut errors, 0.99);
                assert!(
                    errors.len() > 50 && error < 1.0,
                    "{error} px at {depth} m, by script {number} at {tick}"
                );
            }
        }
    }
}

#[test]
fn spawning_and_removal_show_on_their_own_ticks() {
    let (mut scene, first) = lone_dragon();
    scene.add_system(move |scene| match scene.tick {
        30 => scene.spawn(&Model::dragon()).place(Transform::at(0.0, 3.0, -2.0))?.play("fly").map(drop),
        45 => scene.remove(first),
        _ => Ok(()),
    });
    let mut stream = Stream::clean(scene);
    let counts = [0.98, 1.0, 1.48, 1.5].map(|time| {
        stream.frame_of(0, time);
        stream.actors(0)
    });
    assert_eq!(counts, [1, 2, 2, 1]);
}

#[test]
fn old_clusters_are_drawn_until_the_new_ones_are_whole() {
    let (mut scene, dragon) = lone_dragon();
    scene
        .actor(dragon)
        .unwrap()
        .place(Transform::at(0.0, 1.0, -90.0))
        .unwrap()
        .move_to(Transform::at(0.0, 1.0, 0.0), 2.0)
        .unwrap();
    let mut stream = Stream::new(scene, &options([Profile::default().with(|link| link.loss = 0.1)]));
    let mut levels = Vec::new();
    while stream.frame_of(0, 0.6).time < 3.5 {
        let drawn = stream.harness.replica(0).drawn();
        let is_shaded = drawn.iter().all(|drawn| drawn.mesh.shading.iter().all(Option::is_some));
        assert!(is_shaded && !stream.harness.replica(0).is_frozen());
        levels.push(drawn.iter().map(|drawn| drawn.mesh.level).min().unwrap());
    }
    levels.dedup();
    assert!(levels.len() >= 3 && levels.is_sorted_by(|a, b| a > b), "{levels:?}");
}
