//! A dragon flies while its neck plays another clip, and a lamp rides in its jaws.

use farshade::glam::Vec3;
use farshade::{Model, Play, Scene, Transform};

fn main() -> farshade::Result<()> {
    let mut scene = Scene::new();
    scene.set_sun(Vec3::new(-1.0, 0.4, -0.5), Vec3::new(0.5, 0.35, 0.3))?;
    scene.set_background(Vec3::new(0.05, 0.06, 0.15))?;
    scene.head().place(Transform::at(4.5, 3.0, 7.0).looking_at(Vec3::Y * 2.0))?;

    let dragon = scene.spawn(&Model::dragon()).play("fly")?;
    let dragon = dragon.layer(1)?.mask(["neck_0"])?.play(Play::new("idle").shift(2.0))?.actor().id();
    scene.spawn_light(Vec3::new(4.0, 2.0, 0.5), 4.0)?.attach(dragon, "jaw")?.place(Vec3::Z)?;

    scene.render()?.save_png("out/layers.png")?;
    println!("wrote out/layers.png");
    Ok(())
}
