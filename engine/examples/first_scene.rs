//! A dragon takes off, and its picture is saved.

use farshade::glam::Vec3;
use farshade::{Model, Play, Scene, Transform};

fn main() -> farshade::Result<()> {
    let mut scene = Scene::new();
    scene.head().place(Transform::at(5.0, 3.0, 8.0).looking_at(Vec3::Y * 2.5))?;
    let dragon = scene.spawn(&Model::dragon()).play("idle")?.id();

    scene.actor(dragon)?.play(Play::new("fly").fade(0.5))?.move_to(Vec3::Y * 2.0, 3.0)?;
    while scene.time() < 1.5 {
        scene.step()?;
    }
    scene.render()?.save_png("out/first_scene.png")?;
    println!("wrote out/first_scene.png");
    Ok(())
}
