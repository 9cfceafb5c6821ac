//! A tentacle: its mesh, bones, weights and clip are all made here.

use std::f32::consts::TAU;

use farshade::glam::{Quat, Vec3};
use farshade::{Clip, Mesh, ModelBuilder, Play, Scene, Skinning, Transform};

const AROUND: u32 = 24;
const RINGS: u32 = 40;

fn cone() -> Mesh {
    let positions = (0..=RINGS).flat_map(|ring| {
        let up = ring as f32 / RINGS as f32;
        (0..AROUND).map(move |step| {
            Quat::from_rotation_y(TAU * step as f32 / AROUND as f32)
                * Vec3::new(0.4 - 0.39 * up, 4.0 * up, 0.0)
        })
    });
    let triangles = (0..RINGS * AROUND).flat_map(|corner| {
        let next = corner - corner % AROUND + (corner + 1) % AROUND;
        [[corner, next, next + AROUND], [corner, next + AROUND, corner + AROUND]]
    });
    Mesh::new(positions, triangles)
}

fn main() -> farshade::Result<()> {
    let mut builder = ModelBuilder::new("tentacle");
    let mut bones = vec![builder.bone("base", None, Transform::IDENTITY)?];
    let mut curl = Clip::new("curl").smooth();
    for index in 1..8 {
        let bone = builder.bone(&format!("joint_{index}"), bones.last().copied(), Vec3::Y * 0.5)?;
        let bend = |angle: f32| Quat::from_rotation_z(angle * index as f32);
        curl = curl.rotate(bone, [(0.0, bend(-0.03)), (1.0, bend(0.12)), (2.0, bend(-0.03))]);
        bones.push(bone);
    }
    builder.mesh(cone().color(Vec3::new(0.5, 0.1, 0.4)).auto_weights(bones, f32::INFINITY))?;
    builder.clip(curl);
    let tentacle = builder.build()?;

    let mut scene = Scene::new();
    scene.spawn(&tentacle).skinning(Skinning::DualQuaternion)?.play(Play::new("curl").shift(1.0))?;
    scene.render()?.save_png("out/rig_in_code.png")?;
    println!("wrote out/rig_in_code.png");
    Ok(())
}
