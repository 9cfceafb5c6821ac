//! Travel that leaves the clip and moves the actor.

use farshade::glam::{Quat, Vec3};
use farshade::{Play, Repeat, Result, Scene, Transform};

use crate::{Gait, RUN, STANCE, VEER, WALK, assert_near, bone, run_until, walker};

/// The farthest that the foot moves while it is planted, in twenty seconds.
fn slide(play: impl Into<Play>, place: Transform) -> Result<f32> {
    let mut scene = Scene::new();
    let actor = scene.spawn(&walker()).place(place)?.play(play)?.bone("hips")?.root_motion().actor().id();
    let mut planted = None;
    let mut slide = 0.0_f32;
    let mut stances = 0;
    while scene.time() < 20.0 {
        scene.step()?;
        let stands = scene.actor(actor)?.world_transform();
        let dial =
            stands.rotation.inverse() * (bone(&mut scene, actor, "dial").translation - stands.translation);
        let foot = bone(&mut scene, actor, "foot").translation;
        if (STANCE[0]..STANCE[1]).contains(&(dial.x / stands.scale.x)) {
            slide = slide.max(planted.get_or_insert(foot).distance(foot));
        } else if planted.take().is_some() {
            stances += 1;
        }
    }
    assert!(stances >= 10, "only {stances} steps were taken");
    Ok(slide)
}

#[test]
fn a_planted_foot_slides_under_a_centimetre() -> Result<()> {
    let turned = Transform { rotation: Quat::from_rotation_y(2.0), ..Transform::at(50.0, 0.0, -70.0) };
    let mirrored = Transform { scale: Vec3::new(-1.0, 1.0, 1.0), ..turned };
    let plays = [
        Play::new("walk"),
        Play::new("veer").speed(1.7).shift(0.4),
        Play::new("veer").speed(-1.0),
        Play::new("run").repeat(Repeat::PingPong),
        Play::blend_space([(0.0, "walk"), (1.0, "run")], 0.4),
    ];
    for play in plays {
        for place in [Transform::IDENTITY, turned.scaled(1.5), mirrored] {
            let slide = slide(play.clone(), place)?;
            println!("{slide:.5} m: {play:?}");
            assert!(slide < 0.01, "{slide} m in {play:?}, at {place:?}");
        }
    }
    Ok(())
}

#[test]
fn the_actor_makes_the_clips_travel_and_turn_lap_after_lap() -> Result<()> {
    let laps = |gait: Gait| 3.3 / gait.seconds;
    for gait in [WALK, VEER] {
        let mut scene = Scene::new();
        let actor = scene.spawn(&walker()).play(gait.name)?.bone("hips")?.root_motion().actor().id();
        run_until(&mut scene, 3.3);
        let stands = *scene.world().get::<&Transform>(actor).unwrap();
        assert_near(stands.translation, gait.carried(laps(gait), Vec3::ZERO));
        assert_near(stands.rotation * Vec3::Z, Quat::from_rotation_y(gait.turn * laps(gait)) * Vec3::Z);
    }
    Ok(())
}

#[test]
fn a_clip_played_once_stops_the_actor_and_a_masked_layer_does_not_move_it() -> Result<()> {
    let mut scene = Scene::new();
    let actor = scene.spawn(&walker()).play(Play::new("run").repeat(Repeat::Once))?;
    let actor =
        actor.layer(1)?.mask(["foot"])?.play("walk")?.actor().bone("hips")?.root_motion().actor().id();
    run_until(&mut scene, 2.0);
    assert_near(scene.actor(actor)?.world_transform().translation, Vec3::Z * RUN.metres);
    Ok(())
}

#[test]
fn in_place_the_hips_stay_over_the_actor_and_face_its_way() -> Result<()> {
    let mut scene = Scene::new();
    let actor = scene.spawn(&walker()).play("veer")?.bone("hips")?.in_place().actor().id();
    for _ in 0..50 {
        scene.step()?;
        let hips = bone(&mut scene, actor, "hips");
        assert_near(hips.translation.with_y(0.0), Vec3::Z * 0.1);
        assert!(hips.rotation.angle_between(Quat::IDENTITY) < 0.16);
    }
    Ok(())
}
