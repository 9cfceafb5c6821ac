//! How a whole update grows at full detail, with ten times the instances, the vertices or the clients.

use std::f32::consts::TAU;

use farshade_sim::detail::SelectionMethod;
use glam::{Quat, Vec3};
use serde::Serialize;

use crate::tools::bench::session::{BenchSession, quickest_ms};
use crate::{Clip, Mesh, Model, ModelBuilder, Result, Scene, Transform};

/// The smaller model has this many rings of this many vertices.
const SIDE: u32 = 64;

/// In Mbit/s: enough that no link holds the server back.
const LINK: f64 = 1000.0;

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Tenfold {
    pub instances: Growth,
    pub vertices: Growth,
    pub clients: Growth,
}

/// Ratios to the smaller case. Up to 10 is linear.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Growth {
    /// Of the server's update.
    pub time: f64,
    /// Of what the clients hold, and what the server holds for them.
    pub memory: f64,
}

pub fn measure(count: usize, [width, height]: [u32; 2]) -> Result<Tenfold> {
    let start = |model: &Model, count, clients| {
        let mut scene = Scene::showcase(model, count)?;
        scene.set_size(width, height)?;
        scene.detail.method = SelectionMethod::Off;
        BenchSession::start(scene, LINK, clients)
    };
    let small = reed(SIDE)?;
    let large = reed(10 * SIDE)?;
    let mut sessions = [
        start(&small, count, 1)?,
        start(&small, 10 * count, 1)?,
        start(&large, count, 1)?,
        start(&small, count, 10)?,
    ];
    let times = quickest_ms(sessions.each_mut())?;
    let bytes = sessions.map(|session| session.harness.footprint() as f64);
    let [instances, vertices, clients] =
        [1, 2, 3].map(|case| Growth { time: times[case] / times[0], memory: bytes[case] / bytes[0] });
    Ok(Tenfold { instances, vertices, clients })
}

/// A tube that sways on four bones, with any number of rings.
fn reed(rings: u32) -> Result<Model> {
    let mut builder = ModelBuilder::new("reed");
    let mut bones = vec![builder.bone("0", None, Transform::IDENTITY)?];
    let mut sway = Clip::new("sway").smooth();
    for index in 1..4 {
        let bone = builder.bone(&index.to_string(), bones.last().copied(), Vec3::Y)?;
        let keys = [(0.0, -0.3), (1.0, 0.3), (2.0, -0.3)];
        sway = sway.rotate(bone, keys.map(|(time, angle)| (time, Quat::from_rotation_z(angle))));
        bones.push(bone);
    }
    let positions = (0..rings * SIDE).map(|vertex| {
        let height = 4.0 * (vertex / SIDE) as f32 / (rings - 1) as f32;
        Quat::from_rotation_y(TAU * (vertex % SIDE) as f32 / SIDE as f32) * Vec3::new(0.5, height, 0.0)
    });
    let triangles = (0..(rings - 1) * SIDE).flat_map(|corner| {
        let next = corner - corner % SIDE + (corner + 1) % SIDE;
        [[corner, next, next + SIDE], [corner, next + SIDE, corner + SIDE]]
    });
    builder.mesh(Mesh::new(positions, triangles).auto_weights(bones, f32::INFINITY))?;
    builder.clip(sway);
    builder.build()
}
