//! Blend spaces, and events.

use farshade::{Play, Repeat, Result, Scene};

use crate::{RUN, WALK, bone, run_until, walker};

fn gaits(parameter: f64) -> Play {
    Play::blend_space([(1.0, "walk"), (3.0, "run")], parameter)
}

#[test]
fn a_lap_takes_the_weighted_mean_of_its_clips_and_the_ends_hold() -> Result<()> {
    for (parameter, share) in [(0.0, 0.0), (1.5, 0.25), (3.0, 1.0), (9.0, 1.0)] {
        let mut scene = Scene::new();
        run_until(&mut scene, 1.0);
        let actor = scene.spawn(&walker()).play(gaits(parameter))?.id();
        run_until(&mut scene, 3.5);
        let laps = 2.5 / (WALK.seconds + (RUN.seconds - WALK.seconds) * share);
        assert!(
            (bone(&mut scene, actor, "dial").translation.x - laps.fract()).abs() < 1e-3,
            "at {parameter}"
        );
    }
    Ok(())
}

/// Clips that were out of step would wrap at different times, and the dial would jump by a part of a lap.
#[test]
fn phases_stay_in_step_and_never_jump_however_the_parameter_and_speed_change() -> Result<()> {
    let mut scene = Scene::new();
    let mut random = fastrand::Rng::with_seed(2);
    let actor = scene.spawn(&walker()).play(gaits(1.0))?.id();
    let mut phase = 0.0;
    let mut speed = 1.0;
    for step in 0..4000 {
        // The second half is long enough for all changes to be forgotten.
        if step < 1000 && random.u8(..5) == 0 {
            speed = 0.5 + random.f32();
            scene.actor(actor)?.layer(0)?.parameter(4.0 * random.f64(), random.f64())?.speed(speed.into())?;
        }
        scene.step()?;
        let before = std::mem::replace(&mut phase, bone(&mut scene, actor, "dial").translation.x);
        let laps_a_second = (phase - before).rem_euclid(1.0) * 30.0 / speed;
        assert!(
            (0.99 / WALK.seconds..1.01 / RUN.seconds).contains(&laps_a_second),
            "step {step}: {laps_a_second}"
        );
    }
    Ok(())
}

/// The steps after which the event `beat` is reported.
fn beats(play: Play, moment: f64, steps: u32) -> Result<Vec<u32>> {
    let mut scene = Scene::new();
    scene.set_update_rate(10)?;
    scene.spawn(&walker()).event("run", moment, "beat")?.event("walk", 0.5, "other")?.play(play)?;
    let mut beats = Vec::new();
    for step in 1..=steps {
        scene.step()?;
        beats.extend(scene.events().iter().filter(|event| event.name == "beat").map(|_| step));
    }
    Ok(beats)
}

#[test]
fn an_event_comes_once_each_time_that_its_moment_passes() -> Result<()> {
    let run = || Play::new("run");
    assert_eq!(beats(run(), 0.25, 16)?, [3, 9, 15]);
    assert_eq!(beats(run(), 0.0, 5)?, [1]);
    assert_eq!(beats(run().speed(-1.0), 0.25, 12)?, [4, 10]);
    assert_eq!(beats(run().repeat(Repeat::Once), 0.25, 16)?, [3]);
    assert_eq!(beats(run().repeat(Repeat::Once), RUN.seconds.into(), 16)?.len(), 1);
    assert_eq!(beats(run().repeat(Repeat::PingPong), 0.25, 16)?, [3, 10, 15]);
    assert_eq!(beats(run().speed(12.0), 0.25, 2)?, [1, 1, 2, 2]);
    assert_eq!(beats(run().speed(0.0), 0.0, 5)?, [0; 0]);
    assert_eq!(beats(run().speed(1e9), 0.25, 1)?.len(), 16);
    assert_eq!(beats(run(), 0.3, 600)?.len(), 100);
    assert_eq!((beats(gaits(2.5), 0.3, 10)?, beats(gaits(1.5), 0.3, 10)?), (vec![4], vec![]));
    Ok(())
}

#[test]
fn a_clip_that_fades_out_reports_its_weight_and_a_cut_reports_nothing_that_it_skips() -> Result<()> {
    let mut scene = Scene::new();
    let actor =
        scene.spawn(&walker()).event("walk", 0.51, "step")?.event("run", 0.1, "skipped")?.play("walk")?;
    let actor = actor.play(Play::new("run").shift(0.2).speed(1.0).repeat(Repeat::Once).fade(1.0))?.id();
    let mut events = Vec::new();
    while scene.time() < 3.0 {
        scene.step()?;
        events.extend_from_slice(scene.events());
    }
    let [event] = &events[..] else { panic!("{events:?}") };
    assert!(event.entity == actor && event.name == "step" && (event.weight - 0.5).abs() < 0.05, "{event:?}");
    Ok(())
}

#[test]
fn faulty_spaces_and_events_are_named() {
    let mut scene = Scene::new();
    let model = walker();
    let messages = [
        (scene.spawn(&model).play(Play::blend_space([(1.0, "walk"), (1.0, "run")], 0.0)).map(drop), "ascend"),
        (scene.spawn(&model).play(Play::blend_space([(0.0, ""); 0], 0.0)).map(drop), "at least one"),
        (scene.spawn(&model).play(gaits(f64::NAN)).map(drop), "a parameter must be"),
        (scene.spawn(&model).layer(0).unwrap().parameter(1.0, 0.0).map(drop), "no blend space"),
        (scene.spawn(&model).event("run", 2.0, "late").map(drop), "an event's seconds"),
    ];
    for (outcome, cause) in messages {
        assert!(outcome.unwrap_err().to_string().contains(cause), "{cause}");
    }
}
