//! A component and two systems of one's own: one launches dragons, and one steers and retires them.

use farshade::glam::Vec3;
use farshade::hecs::Entity;
use farshade::{Model, Result, Scene, Transform};

struct Velocity(Vec3);

fn launch(scene: &mut Scene) -> Result<()> {
    let time = scene.time();
    if time.fract() < scene.step_seconds() / 2.0 {
        let (sin, cos) = (2.4 * time as f32).sin_cos();
        let velocity = Vec3::new(3.0 * sin, 1.5, 3.0 * cos);
        scene
            .spawn(&Model::dragon())
            .place(Transform::IDENTITY.facing(velocity))?
            .play("fly")?
            .insert((Velocity(velocity),));
    }
    Ok(())
}

fn steer(scene: &mut Scene) -> Result<()> {
    let seconds = scene.step_seconds() as f32;
    let mut gone = Vec::new();
    for (entity, transform, velocity) in scene.world_mut().query_mut::<(Entity, &mut Transform, &Velocity)>()
    {
        transform.translation += velocity.0 * seconds;
        if transform.translation.length() > 20.0 {
            gone.push(entity);
        }
    }
    gone.into_iter().try_for_each(|entity| scene.remove(entity))
}

fn main() -> Result<()> {
    let mut scene = Scene::new();
    scene.head().place(Transform::at(0.0, 14.0, 30.0).looking_at(Vec3::Y * 4.0))?;
    scene.add_system(launch);
    scene.add_system(steer);
    while scene.time() < 10.0 {
        scene.step()?;
    }
    scene.render()?.save_png("out/custom_system.png")?;
    println!("wrote out/custom_system.png");
    Ok(())
}
