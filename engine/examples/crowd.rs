//! A hundred characters share one model and one path, each at its own time and speed.
//!
//! Pass a model file to use it in place of the dragon.

use farshade::glam::Vec3;
use farshade::{Model, Path, Play, Scene, Transform};

fn main() -> farshade::Result<()> {
    let model = std::env::args_os().nth(1).map_or_else(|| Ok(Model::dragon()), Model::load)?;
    let corners =
        [[30.0, 2.0, 0.0], [0.0, 14.0, -30.0], [-30.0, 2.0, 0.0], [0.0, 6.0, 30.0], [30.0, 2.0, 0.0]];
    let circuit = Path::through(&corners.map(Vec3::from), 5.0)?;

    let mut scene = Scene::new();
    scene.head().place(Transform::at(0.0, 22.0, 60.0).looking_at(Vec3::ZERO))?;
    for index in 0..100 {
        let share = f64::from(index) / 100.0;
        let lane = Transform::at((index % 5 - 2) as f32 * 4.0, 0.0, 0.0).scaled(0.5);
        let actor =
            scene.spawn(&model).place(lane)?.follow(&circuit.clone().shift(share * circuit.duration()))?;
        if let Some(clip) = model.clips().next() {
            actor.play(Play::new(clip).shift(37.0 * share).speed(0.8 + 0.4 * share))?;
        }
    }
    scene.render()?.save_png("out/crowd.png")?;
    println!("wrote out/crowd.png");
    Ok(())
}
