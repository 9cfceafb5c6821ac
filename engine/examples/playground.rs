//! Players steer little dragons round the courtyard, while a large one turns its head after the newest.
//!
//! Run `farshade view 127.0.0.1:7464` once for each player. W and S walk, and A and D turn.

use farshade::glam::{Quat, Vec3};
use farshade::hecs::Entity;
use farshade::server::{Server, ServerOptions};
use farshade::{LookAt, Mesh, Model, ModelBuilder, Player, Ray, Result, Scene, Transform};

/// In metres, and in radians, a second.
const SPEED: f32 = 3.0;
const TURN_RATE: f32 = 2.0;
/// The players' colours, in turn.
const COLORS: [Vec3; 3] = [Vec3::new(0.7, 0.0, 0.7), Vec3::new(0.0, 0.7, 0.0), Vec3::new(0.0, 0.0, 0.7)];

/// A player's component: the actor that it steers.
struct Steers(Entity);

fn main() -> Result<()> {
    let (mut scene, mut server) = (playground()?, Server::bind(&ServerOptions::new())?);
    println!("join with: farshade view {}", server.address());
    server.run(&mut scene)
}

/// The scene, with the systems that answer its players.
pub fn playground() -> Result<Scene> {
    let mut scene = Scene::courtyard(0)?;
    scene.set_fov_degrees(70.0)?;
    let place = Transform::at(-6.0, 0.0, 0.0).facing(Vec3::X).scaled(0.6);
    let watcher = scene.spawn(&Model::dragon()).place(place)?.play("idle")?.id();
    let mut arrivals = 0;
    scene.add_system(move |scene| {
        for player in scene.joined().to_vec() {
            let character = welcome(scene, player, arrivals)?;
            scene.actor(watcher)?.bone("head")?.look_at(LookAt::new(character).limit_degrees(80.0))?;
            arrivals += 1;
        }
        for player in scene.left().to_vec() {
            let character = scene.world().get::<&Steers>(player).map(|steers| steers.0).ok();
            character.map(|character| scene.remove(character)).transpose()?;
        }
        Ok(())
    });
    scene.add_system(steer);
    Ok(scene)
}

/// Gives a player a character with a badge over it and a camera behind it. They start face to face.
fn welcome(scene: &mut Scene, player: Entity, number: usize) -> Result<Entity> {
    let side = if number.is_multiple_of(2) { 1.0 } else { -1.0 };
    let start =
        Transform::at(side * 0.8 + (number / 2 % 3) as f32, 0.0, side * 3.0).facing(Vec3::NEG_Z * side);
    let character = scene.spawn_empty().place(start)?.id();
    let body = scene.spawn(&Model::dragon()).parent(character)?.place(Transform::IDENTITY.scaled(0.2))?;
    body.play("fly")?.handled_by(player)?;
    let badge = badge(COLORS[number % COLORS.len()])?;
    scene.spawn(&badge).parent(character)?.place(Vec3::Y * 1.2)?.handled_by(player)?;
    let behind = Transform::at(0.0, 1.6, -3.0).looking_at(Vec3::new(0.0, 1.0, 2.0));
    scene.spawn_empty().parent(character)?.place(behind)?.camera_of(player)?;
    scene.actor(player)?.insert((Steers(character),));
    Ok(character)
}

/// A diamond that shines by itself.
fn badge(color: Vec3) -> Result<Model> {
    let corners =
        [Vec3::X, Vec3::Z, Vec3::NEG_X, Vec3::NEG_Z, Vec3::Y, Vec3::NEG_Y].map(|corner| 0.25 * corner);
    let faces = (0..4).flat_map(|side| [[(side + 1) % 4, side, 4], [side, (side + 1) % 4, 5]]);
    let mut builder = ModelBuilder::new("badge");
    builder.mesh(Mesh::new(corners, faces).color(Vec3::ZERO).highlight(0.0, 1.0).emission(color))?;
    builder.build()
}

/// Moves each character by its player's keys, unless something is in the way.
fn steer(scene: &mut Scene) -> Result<()> {
    let seconds = scene.step_seconds() as f32;
    let wish = |(player, steers): (&Player, &Steers)| {
        let axis = |plus, minus| f32::from(player.is_down(plus)) - f32::from(player.is_down(minus));
        (steers.0, axis("KeyW", "KeyS"), axis("KeyA", "KeyD"))
    };
    let wishes: Vec<_> = scene.world().query::<(&Player, &Steers)>().iter().map(wish).collect();
    for (character, walk, turn) in wishes {
        let Ok(mut place) = scene.actor(character).map(|actor| actor.world_transform()) else { continue };
        place.rotation *= Quat::from_rotation_y(turn * TURN_RATE * seconds);
        let stride = place.rotation * Vec3::Z * (walk * SPEED * seconds);
        let ahead = Ray::new(place.translation + Vec3::Y * 0.5, stride).within(0.8).ignoring(character);
        if walk != 0.0 && scene.cast_ray(ahead).is_none() {
            place.translation += stride;
        }
        scene.actor(character)?.place(place)?;
    }
    Ok(())
}
