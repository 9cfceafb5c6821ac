//! Depth and motion for a video frame, packed below its colours so that they share its bits and its losses.
//!
//! The lower half of a packed frame is four grey tiles at half resolution: depth, and motion in x, y and z.

use farshade_render::atlas::{Atlas, BlockSize};
use farshade_render::backend::Backend;
use farshade_render::cpu::CpuBackend;
use farshade_render::display::{
    AtlasTexels, CpuDisplay, DisplayFrame, DisplayMesh, Facing, MeshShape, PatchBlock, PointSample, Tracked,
};
use farshade_render::picture::Picture;
use farshade_render::view::{NEAR, View};
use farshade_render::warp::Layers;
use farshade_sim::job::PoseJob;
use farshade_sim::plan::plan_full;
use farshade_sim::vertices::position;
use glam::{Affine3A, Vec2, Vec3};

use crate::{Result, Scene};

/// Depth is told apart from this many metres outwards.
const NEAREST: f32 = 0.5;
/// The fastest motion that is told apart, in metres a second.
const FASTEST: f32 = 16.0;
/// Motion is measured over this many seconds ahead, which is as far as a frame is warped.
const AHEAD: f32 = 0.02;

/// Draws the depth and motion of a scene at full detail.
#[derive(Default)]
pub struct DepthSampler {
    backend: CpuBackend,
    display: CpuDisplay,
}

impl DepthSampler {
    pub fn survey(&mut self, scene: &Scene, time: f64, view: &View) -> Result<Layers> {
        let mut atlas = Atlas::new(512);
        let shading = atlas.place(BlockSize::nearest(Vec2::ONE)).map(|block| PatchBlock { block, time });
        let mut now = Vec::new();
        let mut later = Vec::new();
        plan_full(&scene.world, time, &mut now);
        plan_full(&scene.world, time + f64::from(AHEAD), &mut later);
        let mut frame = DisplayFrame::default();
        let mut layers = Layers::default();
        for ((_, now), (_, later)) in now.iter().zip(&later) {
            let samples = vec![
                PointSample { points: self.points(now)?, weight: 1.0, rate: -AHEAD.recip() },
                PointSample { points: self.points(later)?, weight: 0.0, rate: AHEAD.recip() },
            ];
            let shape = shape(now);
            frame.meshes.push(DisplayMesh {
                shading: Tracked::new(vec![shading; shape.patches.len()]),
                shape: Tracked::new(shape),
                samples,
                to_world: Affine3A::IDENTITY,
                to_world_rate: Affine3A::ZERO,
                mirrored: now.mirrored(),
                level: 0,
            });
        }
        self.display.draw_layers(&frame, &AtlasTexels::new(&atlas), view, &mut layers);
        Ok(layers)
    }

    fn points(&mut self, job: &PoseJob) -> Result<Tracked<Vec<Vec3>>> {
        let mut posed = Vec::new();
        self.backend.pose(&[job], &mut posed)?;
        self.backend.read_back(&posed)?;
        let vertices = self.backend.vertices(posed[0]);
        let points = (0..job.skin().slots() as u32).map(|slot| position(vertices, slot)).collect();
        self.backend.release(posed[0]);
        Ok(Tracked::new(points))
    }
}

fn shape(job: &PoseJob) -> MeshShape {
    let geometry = &job.model.geometry;
    let materials = &job.model.model.materials;
    let clusters = job.model.levels[0].clusters.iter().map(|&cluster| &geometry.clusters[cluster as usize]);
    let triangles = || clusters.clone().flat_map(|cluster| cluster.triangles.clone()).map(|it| it as usize);
    let facing = |material: u32| Facing {
        double_sided: materials[material as usize].double_sided,
        ..Facing::default()
    };
    MeshShape {
        triangles: job.model.triangles(0).collect(),
        patch_uvs: triangles().map(|triangle| geometry.patch_uvs[triangle]).collect(),
        triangle_patches: triangles().map(|triangle| geometry.triangle_patches[triangle]).collect(),
        patches: geometry.patches.iter().map(|patch| facing(patch.material)).collect(),
    }
}

pub fn packed_size([width, height]: [u32; 2]) -> [u32; 2] {
    [width, 2 * height]
}

/// Each 2x2 pixels send their nearest, so that a thin thing in front keeps its motion.
pub fn pack(mut picture: Picture, layers: &Layers) -> Picture {
    let width = picture.width as usize;
    let height = picture.height as usize;
    picture.pixels.resize(2 * width * height, [0, 0, 0, 255]);
    picture.height *= 2;
    for (x, y) in (0..height / 2).flat_map(|y| (0..width / 2).map(move |x| (x, y))) {
        let corners = [0, 1, width, width + 1].map(|corner| 2 * (y * width + x) + corner);
        let nearest =
            corners.into_iter().max_by(|&a, &b| layers.depth[a].total_cmp(&layers.depth[b])).unwrap_or(0);
        // Square roots give the finest steps to what is far, and to what is slow.
        let [u, v, w] = layers.motion[nearest]
            .to_array()
            .map(|speed| 128.0 + 127.0 * (speed.abs() / FASTEST).sqrt().copysign(speed));
        let values = [255.0 * (layers.depth[nearest] * NEAREST / NEAR).sqrt(), u, v, w];
        for (place, value) in places([width, height], [x, y]).into_iter().zip(values) {
            picture.pixels[place][..3].fill(value.round() as u8);
        }
    }
    picture
}

pub fn unpack(packed: &Picture) -> Layers {
    let width = packed.width as usize;
    let height = packed.height as usize / 2;
    let pixel = |index: usize| {
        let half = |at: usize, side: usize| (at / 2).min((side / 2).saturating_sub(1));
        let places = places([width, height], [half(index % width, width), half(index / width, height)]);
        let [depth, motion @ ..] = places.map(|place| f32::from(packed.pixels[place][1]));
        let motion = (Vec3::from(motion) - 128.0) / 127.0;
        ((depth / 255.0).powi(2) * NEAR / NEAREST, motion * motion.abs() * FASTEST)
    };
    let (depth, motion) = (0..width * height).map(pixel).unzip();
    let pixels = packed.pixels[..width * height].to_vec();
    Layers { picture: Picture { width: packed.width, height: height as u32, pixels }, depth, motion }
}

/// Where a half-resolution pixel lies in each of the four tiles.
fn places([width, height]: [usize; 2], [x, y]: [usize; 2]) -> [usize; 4] {
    [0, 1, 2, 3].map(|tile| (height + tile / 2 * (height / 2) + y) * width + tile % 2 * (width / 2) + x)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Mesh, ModelBuilder, Transform};

    #[test]
    fn the_depth_and_motion_of_a_sliding_wall_survive_packing() {
        let mut builder = ModelBuilder::new("wall");
        builder
            .mesh(Mesh::new(
                [[-9.0, -9.0, 0.0], [9.0, -9.0, 0.0], [0.0, 9.0, 0.0]].map(Vec3::from),
                [[0, 1, 2]],
            ))
            .unwrap();
        let mut scene = Scene::new();
        scene.set_size(33, 21).unwrap();
        scene.spawn(&builder.build().unwrap()).move_to(Transform::at(-3.0, 0.0, 0.0), 1.0).unwrap();
        let layers = DepthSampler::default().survey(&scene, 0.5, &scene.view_at(0.5)).unwrap();
        let Layers { depth, motion, .. } = unpack(&pack(layers.picture.clone(), &layers));
        let middle = 10 * 33 + 16;
        assert!((NEAR / depth[middle] - 8.0).abs() < 0.2, "{} m away", NEAR / depth[middle]);
        assert!(motion[middle].abs_diff_eq(Vec3::X * -3.0, 0.1), "{}", motion[middle]);
    }
}
