//! Finds the patches that a view shows. One count for each patch leaves the device, and the depths.

use bytemuck::{Pod, Zeroable};
use farshade_shaders::passes::{COUNT_PIXELS, KEEP_NEAR_MISSES};

use super::raster::{Canvas, Draws, Pass, Rasterizer};
use crate::backend::Visibility;
use crate::gpu::{Commands, Result, Words};
use crate::occlusion::DepthBuffer;
use crate::view::View;

/// `TILE` and `NO_ID` of `visibility.wgsl`.
const TILE: u32 = 8;
const NO_ID: u32 = u32::MAX;

/// `Search` of `visibility.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Search {
    clip_from_world: [f32; 16],
    size: [u32; 2],
    patches: u32,
    first_instance: u32,
    winding: f32,
}

/// Finishes `commands`, in which `draws` were prepared.
pub fn find_patches(
    mut commands: Commands,
    rasterizer: &mut Rasterizer,
    view: &View,
    draws: &Draws,
) -> Result<Visibility> {
    let canvas = rasterizer.canvas([view.width, view.height], NO_ID)?;
    commands.timed("gpu id buffer", |commands| {
        rasterizer.draw(commands, &canvas, Pass::Ids, view.clip_from_world(), draws)
    })?;
    let (pixels, depths) = commands.timed("gpu visibility", |commands| {
        let depths = commands.gpu().buffer(canvas.pixels())?;
        let pixels = count(commands, &canvas, &depths, view, draws)?;
        Ok((commands.download(&pixels)?, commands.download(&depths)?))
    })?;
    commands.finish()?;
    let ids = draws.ids.iter().cloned().flatten();
    let pixels = pixels.with(|pixels| ids.map(|id| pixels[id as usize]).collect())?;
    Ok(Visibility { pixels, depths: DepthBuffer { view: *view, depths: depths.to_vec()? } })
}

/// The pixels of each ID. The canvas's depths are left in `depths`.
fn count(
    commands: &mut Commands,
    canvas: &Canvas,
    depths: &Words,
    view: &View,
    draws: &Draws,
) -> Result<Words> {
    let size = [view.width, view.height];
    let tiles = size.map(|side| side.div_ceil(TILE));
    let gpu = commands.gpu();
    let ids = gpu.buffer(canvas.pixels())?;
    let tile_depths = gpu.buffer((tiles[0] * tiles[1]) as usize)?;
    let pixels = gpu.buffer(draws.id_count as usize)?;
    canvas.copy_words(commands.builder(), ids.clone())?;
    canvas.copy_depths(commands.builder(), depths.clone())?;
    commands.builder().fill_buffer(pixels.clone(), 0)?;

    let whole = Search { clip_from_world: view.clip_from_world().to_cols_array(), size, ..Search::zeroed() };
    // Counting reads no vertices, so any buffer can hold their place.
    let buffers = [&ids, &ids, depths, &tile_depths, &pixels];
    commands.spread(&COUNT_PIXELS, &buffers, bytemuck::cast_slice(&[whole]), tiles)?;
    for batch in &draws.batches {
        let winding = if batch.is_mirrored { -1.0 } else { 1.0 };
        let clusters = batch.clusters.iter().map(|&cluster| &batch.model.geometry.clusters[cluster as usize]);
        let numbers: Vec<u32> = clusters.flat_map(|cluster| cluster.patches.clone()).collect();
        let (patches, numbers) = (numbers.len() as u32, commands.upload(&numbers)?);
        let search = Search { patches, first_instance: batch.instances.start, winding, ..whole };
        let mesh = &batch.mesh;
        let buffers = [
            &batch.vertices,
            &ids,
            depths,
            &tile_depths,
            &pixels,
            &draws.instances,
            &mesh.patches,
            &mesh.triangles,
            &numbers,
        ];
        let grid = [patches, batch.instances.len() as u32];
        commands.spread(&KEEP_NEAR_MISSES, &buffers, bytemuck::cast_slice(&[search]), grid)?;
    }
    Ok(pixels)
}
