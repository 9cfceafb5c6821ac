//! Finds the patches that a view shows. One count for each patch leaves the device, and the depths.

use farshade_shaders::kernels::{COUNT_PIXELS, KEEP_NEAR_MISSES};

use super::draws::GpuDraws;
use super::raster::{GpuRasterizer, RasterJob, RasterTarget};
use crate::backend::Visibility;
use crate::gpu::{Commands, Result, Words};
use crate::occlusion::DepthBuffer;
use crate::raster::Projection;
use crate::samples::Samples;
use crate::view::View;

/// `TILE` and `NO_ID` of `raster/visibility.wgsl`.
const TILE: u32 = 8;
const NO_ID: u32 = u32::MAX;

/// Finishes `commands`, in which `draws` were prepared.
pub fn find_patches(
    mut commands: Commands,
    rasterizer: &mut GpuRasterizer,
    view: &View,
    draws: &GpuDraws,
) -> Result<Visibility> {
    let projection = Projection::of_view(view, Samples::ONE);
    let words = (view.width * view.height) as usize;
    let depths = commands.gpu().buffer(words)?;
    let ids = commands.gpu().buffer(words)?;
    commands.timed("gpu id buffer", |commands| {
        commands.builder().fill_buffer(depths.clone(), 0)?.fill_buffer(ids.clone(), NO_ID)?;
        rasterizer.draw(commands, RasterTarget::Ids { depths: &depths, ids: &ids }, &projection, draws)
    })?;
    let (pixels, depths) = commands.timed("gpu visibility", |commands| {
        let pixels = count(commands, RasterJob::new(&projection), [&ids, &depths], draws)?;
        Ok((commands.download(&pixels)?, commands.download(&depths)?))
    })?;
    commands.finish()?;
    let ids = draws.ids.iter().cloned().flatten();
    let pixels = pixels.with(|pixels| ids.map(|id| pixels[id as usize]).collect())?;
    Ok(Visibility { pixels, depths: DepthBuffer { view: *view, depths: depths.to_vec()? } })
}

/// The pixels of each ID.
fn count(
    commands: &mut Commands,
    whole: RasterJob,
    [ids, depths]: [&Words; 2],
    draws: &GpuDraws,
) -> Result<Words> {
    let tiles = whole.size.map(|side| side.div_ceil(TILE));
    let tile_depths = commands.gpu().buffer((tiles[0] * tiles[1]) as usize)?;
    let pixels = commands.gpu().buffer(draws.id_count as usize)?;
    commands.builder().fill_buffer(pixels.clone(), 0)?;
    // Counting reads no geometry, so any buffer can hold its places.
    commands.spread(
        &COUNT_PIXELS,
        &[ids, ids, ids, ids, depths, &tile_depths, &pixels],
        bytemuck::cast_slice(&[whole]),
        tiles,
    )?;
    for batch in &draws.batches {
        let clusters = batch.clusters.iter().map(|&cluster| &batch.model.geometry.clusters[cluster as usize]);
        let numbers: Vec<u32> = clusters.flat_map(|cluster| cluster.patches.clone()).collect();
        let items = numbers.len() as u32;
        let numbers = commands.upload(&numbers)?;
        let job = RasterJob {
            items,
            first_instance: batch.instances.start,
            is_mirrored: batch.is_mirrored.into(),
            ..whole
        };
        let buffers = [
            &batch.vertices,
            &batch.mesh.triangles,
            &draws.instances,
            ids,
            depths,
            &tile_depths,
            &pixels,
            &batch.mesh.patches,
            &numbers,
        ];
        commands.spread(
            &KEEP_NEAR_MISSES,
            &buffers,
            bytemuck::cast_slice(&[job]),
            [items, batch.instances.len() as u32],
        )?;
    }
    Ok(pixels)
}
