//! The sizes and speeds of the dragon's topology and vertices, level by level.

use std::sync::Arc;
use std::time::Instant;

use bytemuck::Zeroable;
use farshade_assets::bake::{BakeOptions, bake};
use farshade_assets::baked::{BakedModel, Geometry};
use farshade_net::codec::{
    Grid, MAX_RUN, Step, Topology, decode_run, encode_run, encode_topology, lattice_step,
};
use farshade_sim::job::{PoseInputs, PoseJob};
use farshade_sim::vertices::{VertexBlock, position};
use glam::Vec3;

use crate::Result;

const SAMPLES: u32 = 24;

/// The pixels that the dragon's diagonal covers, with a step of one pixel.
const SIZES: [f32; 3] = [1000.0, 300.0, 100.0];

pub fn print_table() -> Result<()> {
    let dragon = Arc::new(bake(farshade_assets::builtin::dragon(), &BakeOptions::default()));
    let sizes = SIZES.map(|pixels| format!("{pixels} px |")).join(" ");
    println!("| Level | Points | Triangles | Topology bytes | Bytes a point at {sizes} Encode | Decode |");
    println!("| --- |{}", " --- |".repeat(SIZES.len() + 5));
    for (number, level) in dragon.levels.iter().enumerate().step_by(2) {
        let lattice = lattice_step(dragon.bounds.rest.size().max_element(), 12);
        let code_cluster =
            |&cluster: &u32| encode_topology(&topology(&dragon.geometry, cluster), lattice, 1180);
        let coded: Vec<_> = level.clusters.iter().map(code_cluster).collect();
        let points: usize = coded.iter().map(|it| it.rest_points.len()).sum();
        let bytes: usize = coded.iter().map(|it| it.pieces.concat().len()).sum();
        print!("| {number} | {points} | {} | {bytes} |", level.triangles);
        let poses: Vec<_> = (0..SAMPLES).map(|sample| pose(&dragon, number, sample)).collect();
        let count = f64::from(SAMPLES) * points as f64;
        let mut seconds = [0.0; 2];
        for pixels in SIZES {
            let grid =
                Grid { origin: Vec3::ZERO, step: Step::at_most(dragon.bounds.rest.size().length() / pixels) };
            let mut bytes = 0;
            for (&cluster, coded) in level.clusters.iter().zip(&coded) {
                let (slots, _) = dragon.geometry.points_of(cluster);
                let posed = |blocks: &Vec<_>| slots.iter().map(|&slot| position(blocks, slot)).collect();
                bytes += code(
                    &coded.rest_points,
                    &poses.iter().map(posed).collect::<Vec<_>>(),
                    grid,
                    &mut seconds,
                )?;
            }
            print!(" {:.2} |", bytes as f64 / count);
        }
        println!(
            "{}",
            seconds
                .map(|seconds| format!(" {:.0} M/s |", SIZES.len() as f64 * count / seconds / 1e6))
                .concat()
        );
    }
    Ok(())
}

fn topology(geometry: &Geometry, number: u32) -> Topology {
    let cluster = &geometry.clusters[number as usize];
    let (slots, triangles) = geometry.points_of(number);
    let own = cluster.triangles.start as usize..cluster.triangles.end as usize;
    Topology {
        rest_points: slots
            .iter()
            .map(|&slot| geometry.rest_points[geometry.slot_points[slot as usize] as usize])
            .collect(),
        triangles,
        patch_uvs: geometry.patch_uvs[own.clone()].to_vec(),
        triangle_patches: geometry.triangle_patches[own]
            .iter()
            .map(|patch| patch - cluster.patches.start)
            .collect(),
        double_sided: vec![false; cluster.patches.len()],
        coverage: Vec::new(),
    }
}

/// A level's vertices at one of the moments that are spread over the first clip.
fn pose(model: &Arc<BakedModel>, level: usize, sample: u32) -> Vec<VertexBlock> {
    let time = model.model.clips[0].duration * f64::from(sample) / f64::from(SAMPLES);
    let job =
        PoseJob { model: model.clone(), level: level as u32, pose: PoseInputs::of_clip(&model.rig, 0, time) };
    let mut blocks = vec![VertexBlock::zeroed(); job.blocks()];
    farshade_sim::cpu::skin(&job, &mut blocks);
    blocks
}

/// Returns the bytes of all the samples, and adds the times to encode and to decode them.
fn code(rest: &[Vec3], samples: &[Vec<Vec3>], grid: Grid, seconds: &mut [f64; 2]) -> Result<usize> {
    let runs = || samples.iter().flat_map(|posed| rest.chunks(MAX_RUN).zip(posed.chunks(MAX_RUN)));
    let mut bytes = Vec::new();
    let start = Instant::now();
    runs().for_each(|(rest, posed)| encode_run(rest, posed, grid, &mut bytes));
    seconds[0] += start.elapsed().as_secs_f64();
    let mut unread = &bytes[..];
    let mut decoded = [Vec3::ZERO; MAX_RUN];
    let start = Instant::now();
    runs().try_for_each(|(rest, _)| decode_run(&mut unread, rest, grid, &mut decoded[..rest.len()]))?;
    seconds[1] += start.elapsed().as_secs_f64();
    Ok(bytes.len())
}
