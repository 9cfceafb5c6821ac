//! Bones that are set from code, or by inverse kinematics.

use farshade::glam::{Quat, Vec3};
use farshade::hecs::Entity;
use farshade::{LookAt, Model, ModelBuilder, Reach, Result, Scene, Transform};
use fastrand::Rng;

use crate::{assert_near, bone, card, run_until};

/// A base, then a hip, a knee and an ankle with these transforms. It has no clips.
pub fn leg([hip, knee, ankle]: [Transform; 3]) -> Model {
    let mut builder = ModelBuilder::new("leg");
    let mut parent = builder.bone("base", None, Transform::IDENTITY).unwrap();
    for (name, rest) in [("hip", hip), ("knee", knee), ("ankle", ankle)] {
        parent = builder.bone(name, Some(parent), rest).unwrap();
    }
    builder.mesh(card().on_bone(parent)).unwrap();
    builder.build().unwrap()
}

/// Hangs straight from y = 2, in two bones of a metre.
pub fn straight_leg() -> Model {
    leg([Vec3::Y * 2.0, Vec3::NEG_Y, Vec3::NEG_Y].map(Transform::from))
}

fn direction(random: &mut Rng) -> Vec3 {
    Vec3::from_array([(); 3].map(|()| random.f32() - 0.5)).normalize()
}

/// Any turn and uniform scale, and sometimes a mirror.
fn transform(random: &mut Rng) -> Transform {
    let mirror = Vec3::new(if random.u8(..4) == 0 { -1.0 } else { 1.0 }, 1.0, 1.0);
    Transform {
        translation: direction(random) * (0.2 + random.f32()),
        rotation: Quat::from_scaled_axis(direction(random) * 6.0 * random.f32()),
        scale: mirror * (0.5 + random.f32()),
    }
}

fn joints(scene: &mut Scene, actor: Entity) -> [Vec3; 3] {
    ["hip", "knee", "ankle"].map(|name| bone(scene, actor, name).translation)
}

#[test]
fn any_limb_ends_within_a_thousandth_of_its_length_of_the_nearest_point_that_it_can_reach() -> Result<()> {
    let mut random = Rng::with_seed(1);
    let mut worst = 0.0_f32;
    for case in 0..100 {
        let mut rests = [(); 3].map(|()| transform(&mut random));
        if case % 4 == 0 {
            // Straight, or folded flat.
            let along = rests[1].rotation.inverse() * rests[1].translation / rests[1].scale;
            rests[2].translation = along * if case % 8 == 0 { 1.0 } else { -1.0 };
        }
        let mut scene = Scene::new();
        let actor = scene.spawn(&leg(rests)).place(transform(&mut random))?.id();
        let [hip, knee, ankle] = joints(&mut scene, actor);
        let thigh = hip.distance(knee);
        let shin = knee.distance(ankle);
        let shortest = (thigh - shin).abs();
        let longest = thigh + shin;
        let ways =
            [knee - hip, hip - knee, direction(&mut random), direction(&mut random)].map(Vec3::normalize);
        let distances = [1e-3, shortest, shortest + (longest - shortest) * random.f32(), longest, 1e6];
        for (way, distance) in ways.into_iter().flat_map(|way| distances.map(|distance| (way, distance))) {
            let target = hip + way * distance;
            let poles = [None, Some(hip), Some(target), Some(hip + direction(&mut random))];
            let reach = poles[random.usize(..4)].into_iter().fold(Reach::new(target), Reach::pole);
            scene.actor(actor)?.bone("ankle")?.reach(reach)?;
            let solved = joints(&mut scene, actor);
            let nearest = distance.clamp(shortest, longest);
            let excess =
                solved[2].distance(hip + way * distance.min(longest)) - (nearest - distance.min(longest));
            let stretch =
                (solved[0].distance(solved[1]) - thigh).abs() + (solved[1].distance(solved[2]) - shin).abs();
            worst = worst.max((excess + stretch) / longest);
            assert!(
                solved[0] == hip && excess + stretch < 1e-3 * longest,
                "case {case}: {solved:?} for {target}"
            );
        }
    }
    println!("the worst miss is {worst:e} of a limb's length");
    Ok(())
}

#[test]
fn bones_of_no_length_or_size_and_targets_on_a_joint_leave_a_finite_pose() -> Result<()> {
    let scaled = |y: f32| Transform { scale: Vec3::new(1.0, y, 1.0), ..Vec3::Y.into() };
    let links = [Transform::IDENTITY, scaled(1.0), scaled(0.5), scaled(0.0), scaled(1.0).scaled(0.0)];
    for case in 0..45 {
        let mut scene = Scene::new();
        // A model cannot be built with a scale of zero, but a bone can be given one.
        let leg = scene.spawn(&leg([links[1], links[case % 3], links[case / 3 % 3]]));
        let actor = leg.bone("hip")?.place(links[case / 9])?.actor().id();
        for target in joints(&mut scene, actor).into_iter().chain([Vec3::ONE, Vec3::splat(1e9)]) {
            let ankle =
                scene.actor(actor)?.bone("ankle")?.reach(Reach::new(target).pole(target).aligned())?;
            ankle.weight(0.7, 0.0)?.actor().bone("base")?.look_at(target)?;
            assert!(
                joints(&mut scene, actor).iter().all(|joint| joint.length() < 3.01),
                "case {case}, {target}"
            );
        }
    }
    Ok(())
}

#[test]
fn a_knee_points_at_its_pole_or_else_forwards_and_an_aligned_foot_turns_with_its_target() -> Result<()> {
    let mut scene = Scene::new();
    let tilt = Quat::from_rotation_z(0.3);
    let step = scene.spawn_empty().place(Transform { rotation: tilt, ..Transform::at(0.0, 0.4, 0.0) })?.id();
    let actor = scene.spawn(&straight_leg()).bone("ankle")?.reach(step)?.actor().id();
    assert_near(bone(&mut scene, actor, "knee").translation, Vec3::new(0.0, 1.2, 0.6));
    scene.actor(actor)?.bone("ankle")?.reach(Reach::new(step).pole(Vec3::X * -5.0).aligned())?;
    assert_near(bone(&mut scene, actor, "knee").translation, Vec3::new(-0.6, 1.2, 0.0));
    assert_near(bone(&mut scene, actor, "ankle").rotation * Vec3::X, tilt * Vec3::X);
    scene.remove(step)?;
    assert_near(bone(&mut scene, actor, "ankle").translation, Vec3::ZERO);
    Ok(())
}

#[test]
fn a_weight_fades_between_the_clips_and_the_goal() -> Result<()> {
    let mut scene = Scene::new();
    let ankle = scene.spawn(&straight_leg()).bone("ankle")?.reach(Vec3::new(2.0, 2.0, 0.0))?;
    let actor = ankle.weight(0.0, 0.0)?.weight(1.0, 2.0)?.actor().id();
    let root = 2.0_f32.sqrt();
    for (time, expected) in [(0.0, [0.0; 3]), (1.0, [root, 2.0 - root, 0.0]), (2.0, [2.0, 2.0, 0.0])] {
        run_until(&mut scene, time);
        assert_near(bone(&mut scene, actor, "ankle").translation, expected.into());
    }
    assert_near(scene.actor(actor)?.bone("ankle")?.release().world_transform().translation, Vec3::ZERO);
    Ok(())
}

#[test]
fn a_bone_looks_at_its_target_upright_and_within_its_limit() -> Result<()> {
    let mut random = Rng::with_seed(3);
    for _ in 0..50 {
        let mut scene = Scene::new();
        let rests = [(); 3].map(|()| Transform { scale: Vec3::ONE, ..transform(&mut random) });
        let actor = scene.spawn(&leg(rests)).id();
        let rest = bone(&mut scene, actor, "ankle");
        for way in [direction(&mut random), Vec3::NEG_Z] {
            let look = LookAt::new(rest.translation + way * 3.0);
            let mut turn_for = |look: LookAt| {
                Ok::<_, farshade::Error>(
                    scene.actor(actor)?.bone("ankle")?.look_at(look)?.world_transform().rotation
                        * rest.rotation.inverse(),
                )
            };
            let whole = turn_for(look.clone())?;
            let limited = turn_for(look.limit_degrees(40.0))?;
            assert_near(whole * Vec3::Z, way);
            assert!((whole * Vec3::X).y.abs() < 1e-3 && (whole * Vec3::Y).y > 0.0, "it rolls");
            let expected = way.angle_between(Vec3::Z).min(40_f32.to_radians());
            assert!(((limited * Vec3::Z).angle_between(Vec3::Z) - expected).abs() < 2e-3);
        }
    }
    Ok(())
}

#[test]
fn bones_that_are_set_move_what_hangs_from_them_before_lower_goals_are_solved() -> Result<()> {
    let mut scene = Scene::new();
    let actor = scene.spawn(&straight_leg()).bone("ankle")?.reach(Vec3::new(1.0, 1.0, 1.0))?.actor();
    let actor = actor.bone("base")?.place(Vec3::X)?.actor().id();
    let shoe = scene.spawn_empty().attach(actor, "ankle")?.id();
    assert_near(bone(&mut scene, actor, "hip").translation, Vec3::new(1.0, 2.0, 0.0));
    assert_near(scene.actor(shoe)?.world_transform().translation, Vec3::ONE);
    let actor = scene.actor(actor)?.bone("ankle")?.release().actor();
    actor.bone("knee")?.rotate(Quat::from_rotation_z(90_f32.to_radians()))?;
    assert_near(scene.actor(shoe)?.world_transform().translation, Vec3::new(2.0, 1.0, 0.0));
    Ok(())
}

#[test]
fn a_target_may_ride_on_a_controlled_bone_even_in_a_cycle() -> Result<()> {
    let mut scene = Scene::new();
    let leader = scene.spawn(&straight_leg()).bone("ankle")?.reach(Vec3::new(0.5, 1.0, 0.0))?.actor().id();
    let grip = scene.spawn_empty().attach(leader, "ankle")?.id();
    let follower = scene.spawn(&straight_leg()).place(Vec3::X)?.bone("ankle")?.reach(grip)?.actor().id();
    assert_near(bone(&mut scene, follower, "ankle").translation, Vec3::new(0.5, 1.0, 0.0));
    let other_grip = scene.spawn_empty().attach(follower, "ankle")?.id();
    assert!(scene.actor(leader)?.bone("ankle")?.reach(other_grip)?.world_transform().translation.is_finite());
    Ok(())
}

#[test]
fn faulty_goals_are_named() {
    let mut scene = Scene::new();
    let model = straight_leg();
    let mut reach = |bone: &str, reach: Reach| scene.spawn(&model).bone(bone)?.reach(reach).map(drop);
    let messages = [
        (reach("ankel", Vec3::X.into()), "did you mean \"ankle\""),
        (reach("hip", Vec3::X.into()), "needs two bones above it"),
        (reach("ankle", Reach::new(Vec3::X).through("knee", "hip")), "one above the other"),
        (reach("ankle", Vec3::NAN.into()), "a target must be"),
        (reach("ankle", Entity::DANGLING.into()), "was removed"),
    ];
    for (outcome, cause) in messages {
        assert!(outcome.unwrap_err().to_string().contains(cause), "{cause}");
    }
}
