//! Players, in virtual time.

use std::time::Duration;

use glam::Vec3;

use super::*;
use crate::{Input, Player};

fn send(stream: &Stream, client: usize, input: Input) {
    assert!(stream.harness.network().lines[client].connection.send_input(input));
}

#[test]
fn on_a_lan_a_key_shows_its_effect_within_seventy_milliseconds_at_every_phase() {
    let mut scene = Scene::new();
    scene.set_size(96, 96).unwrap();
    let block = scene.spawn(&Model::bake(farshade_assets::builtin::wall(Vec3::splat(2.0)))).id();
    scene.add_system(move |scene| {
        let presses: usize =
            scene.world().query::<&Player>().iter().map(|player| player.inputs().len()).sum();
        let place = scene.actor(block)?.world_transform().translation;
        scene.actor(block)?.place(if presses > 0 { Vec3::X - place } else { place }).map(drop)
    });
    let lan = crate::soak::Link::preset("lan").unwrap();
    let mut stream =
        Stream::new(scene, &HarnessOptions { judge_every: None, ..options([lan.profile().clone()]) });
    let outline = |stream: &mut Stream, frame: &DueFrame| {
        let mut shown = Picture::default();
        stream.harness.draw(0, &frame.view, &mut shown);
        shown.pixels.iter().map(|pixel| pixel[3]).collect::<Vec<_>>()
    };
    for press in 0..9 {
        let frame = stream.frame_of(0, 2.0 + 0.511 * f64::from(press));
        let before = outline(&mut stream, &frame);
        let pressed_at = stream.harness.now();
        send(&stream, 0, Input::Press("Space".into()));
        let is_same = |stream: &mut Stream| {
            let frame = stream.frame();
            outline(stream, &frame) == before
        };
        while is_same(&mut stream) {}
        let delay = stream.harness.now() - pressed_at;
        assert!(delay <= Duration::from_millis(70), "press {press}: {delay:?}");
    }
}

#[test]
fn players_join_see_each_others_avatars_but_not_their_own_and_leave_with_them() {
    let mut scene = Scene::new();
    scene.set_size(96, 96).unwrap();
    scene.add_system(|scene| {
        for player in scene.joined().to_vec() {
            let is_first =
                scene.world().get::<&Player>(player).is_ok_and(|player| player.name() == "client 0");
            for _ in 0..if is_first { 1 } else { 2 } {
                let place = Transform::at(if is_first { 0.0 } else { 1.0 }, 0.0, -12.0);
                scene.spawn(&Model::dragon()).avatar_of(player)?.place(place)?;
            }
        }
        Ok(())
    });
    let mut stream = Stream::new(scene, &options([Profile::default(), Profile::default()]));
    stream.frame_of(1, 1.5);
    assert_eq!([stream.actors(0), stream.actors(1)], [2, 1]);
    let head = stream
        .harness
        .scene_server()
        .scene
        .world
        .query::<(&Player, &Transform)>()
        .iter()
        .next()
        .map(|it| *it.1);
    assert_eq!(head.unwrap().translation, Vec3::new(0.0, 1.7, 8.0));
    stream.harness.restart_server().unwrap();
    stream.frame_of(1, 12.0);
    assert_eq!(stream.harness.scene_server().scene.world.query::<&Player>().iter().len(), 2);
    assert_eq!([stream.actors(0), stream.actors(1)], [2, 1]);
}

#[test]
fn a_client_that_floods_the_server_grows_nothing_and_loses_nothing() {
    let mut stream = Stream::clean(Scene::new());
    stream.frame_of(0, 0.5);
    let mut sent = 0_u32;
    let mut heard = 0_u32;
    while stream.harness.now() < Duration::from_secs(4) {
        while stream.harness.network().lines[0]
            .connection
            .send_input(Input::Axis(format!("axis {sent}"), 1.0))
        {
            sent += 1;
        }
        if let HarnessStep::Update(_) = stream.harness.step().unwrap() {
            let scene_server = stream.harness.scene_server();
            for player in &mut scene_server.scene.world.query::<&Player>() {
                assert!(player.inputs().len() <= 256 && player.axis("axis 300") == 0.0);
                for input in player.inputs() {
                    assert_eq!(*input, Input::Axis(format!("axis {heard}"), 1.0));
                    heard += 1;
                }
            }
            assert!(scene_server.streamer.footprint() < 1 << 20);
        }
    }
    assert!(heard > 2000, "{heard}");
}
