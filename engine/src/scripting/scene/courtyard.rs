//! The scene of the standard stream: stonework that hides things, dragons on paths and a moving head.

use std::f32::consts::TAU;
use std::sync::LazyLock;

use farshade_assets::builtin;
use glam::Vec3;

use super::grid::scatter;
use super::transform::from_degrees;
use super::{MAX_COUNT, Path, Play, Repeat, Scene, Transform};
use crate::shared::check;
use crate::{Model, Result};

/// The length of an outer wall, in metres.
const SIDE: f32 = 44.0;
/// The radius of the ring of pillars. Dragons fly inside and outside it.
const RING: f32 = 10.0;
const PILLARS: u8 = 12;
/// The head walks round outside the pillars, at this radius and in this many seconds.
const WALK: f32 = 13.0;
const LAP: u8 = 60;
/// Four metres from wing tip to wing tip.
const DRAGON_SCALE: f32 = 0.5;

/// The ground, an outer wall, a wall between two pillars, and a pillar.
static STONEWORK: LazyLock<[Model; 4]> = LazyLock::new(|| {
    let [outer, inner] = [Vec3::new(SIDE, 6.0, 1.0), Vec3::new(4.0, 2.3, 0.5)].map(builtin::wall);
    [builtin::ground(SIDE, SIDE), outer, inner, builtin::pillar(0.5, 6.0)].map(Model::bake)
});

impl Scene {
    /// A walled yard with a ring of pillars, in which dragons fly and stand while the head walks round.
    /// With 25 dragons it is the scene of the standard stream.
    ///
    /// # Errors
    /// If the count is over 100,000.
    pub fn courtyard(count: usize) -> Result<Self> {
        check::within("the count", count, 0..=MAX_COUNT)?;
        let mut scene = Self { name: "courtyard".to_owned(), ..Self::new() };
        scene.set_fov_degrees(90.0)?;
        add_stonework(&mut scene)?;
        add_ornaments(&mut scene)?;
        (0..count).try_for_each(|index| add_dragon(&mut scene, index))?;
        scene.head().place(Transform::IDENTITY)?.follow(&walk()?)?;
        scene.set_usual_sky()?;
        Ok(scene)
    }
}

/// The point on a circle round the origin, `turns` of the way from +Z towards +X.
fn on_circle(radius: f32, turns: f32) -> Vec3 {
    let (sin, cos) = libm::sincosf(TAU * turns.fract());
    Vec3::new(sin, 0.0, cos) * radius
}

fn add_stonework(scene: &mut Scene) -> Result<()> {
    let [ground, outer_wall, inner_wall, pillar] = &*STONEWORK;
    scene.spawn(ground);
    let mut stand = |model, position: Vec3| {
        scene.spawn(model).place(Transform::from(position).facing(position)).map(drop)
    };
    for outward in [Vec3::X, Vec3::Z, Vec3::NEG_X, Vec3::NEG_Z] {
        stand(outer_wall, outward * (0.5 * SIDE + 0.5))?;
    }
    for index in 0..PILLARS {
        let turns = f32::from(index) / f32::from(PILLARS);
        stand(pillar, on_circle(RING, turns + 0.5 / f32::from(PILLARS)))?;
        if index % 3 == 1 {
            stand(inner_wall, on_circle(0.966 * RING, turns))?;
        }
    }
    Ok(())
}

/// A steel ball over the middle that mirrors the yard, and a lantern on each inner wall.
fn add_ornaments(scene: &mut Scene) -> Result<()> {
    const FLAME: Vec3 = Vec3::new(1.0, 0.45, 0.12);
    static ORNAMENTS: LazyLock<[Model; 2]> =
        LazyLock::new(|| [builtin::orb(1.3), builtin::lantern(0.4, 5.0 * FLAME)].map(Model::bake));
    let [orb, lantern] = &*ORNAMENTS;
    let middle = Vec3::Y * 3.2;
    scene.spawn(orb).place(middle)?;
    scene.spawn_probe(Vec3::new(-0.5 * SIDE, 0.0, -0.5 * SIDE), Vec3::splat(0.5 * SIDE))?.place(middle)?;
    for index in (1..PILLARS).step_by(3) {
        let place = on_circle(0.966 * RING, f32::from(index) / f32::from(PILLARS)) + Vec3::Y * 2.3;
        scene.spawn(lantern).place(place)?;
        scene.spawn_light(FLAME, 4.0)?.place(place + Vec3::Y * 0.4)?;
    }
    Ok(())
}

/// Of every five dragons, one stands, three fly inside the pillars, and one flies outside them.
fn add_dragon(scene: &mut Scene, index: usize) -> Result<()> {
    let [a, b, c] = [1, 7, 13].map(|stride| scatter(index * stride + stride) as f32);
    let actor = scene.spawn(&Model::dragon());
    let clip = |name| Play::new(name).shift(4.0 * f64::from(a)).speed(0.85 + 0.3 * f64::from(b));
    if index % 5 == 1 {
        let turns = scatter(index / 5) as f32 + 0.06;
        let radius = 7.5 - 5.0 * (scatter(index / 5 * 3) as f32);
        let place = Transform::from(on_circle(radius, turns)).facing(on_circle(1.0, turns + 0.85));
        return actor.place(place.scaled(DRAGON_SCALE))?.play(clip("idle")).map(drop);
    }
    let (radius, height) =
        if index % 5 == 4 { (13.5 + 5.0 * b, 4.0 + 5.0 * c) } else { (4.0 + 3.3 * b, 2.2 + 7.0 * c) };
    let way = if index.is_multiple_of(2) { 1.0 } else { -1.0 };
    let point = |step: u8| {
        let turns = f32::from(step % 24) / 24.0;
        on_circle(radius, a + way * turns) + Vec3::Y * (height + 0.5 * on_circle(1.0, 2.0 * turns).x)
    };
    let path = Path::through(&(0..=24).map(point).collect::<Vec<_>>(), 2.2 + 0.08 * radius)?;
    let banked = Transform { rotation: from_degrees([0.0, 0.0, -14.0 * way]), ..Transform::IDENTITY };
    actor.place(banked.scaled(DRAGON_SCALE))?.follow(&path)?.play(clip("fly")).map(drop)
}

/// A stroll at 1.4 m/s, looking in and up, and from side to side at up to 40 degrees a second.
fn walk() -> Result<Path> {
    let key = |step: u8| {
        let turns = f32::from(step % (4 * LAP)) / f32::from(4 * LAP);
        let wave = |cycles: f32| on_circle(1.0, cycles * turns).x;
        let rotation =
            from_degrees([360.0 * turns + 40.0 * wave(8.0), 12.0 + 7.0 * wave(11.0), 1.5 * wave(17.0)]);
        let position = on_circle(WALK + 0.8 * wave(3.0), turns) + Vec3::Y * (1.7 + 0.03 * wave(50.0));
        (0.25 * f64::from(step), Transform { rotation, ..position.into() })
    };
    Ok(Path::new((0..=4 * LAP).map(key))?.repeat(Repeat::Loop))
}
