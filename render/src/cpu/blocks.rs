//! Runs the shading kernel over the texels of atlas blocks.

use std::sync::Arc;

use farshade_assets::rig::BLOCK;
use rayon::prelude::*;

use super::pool::{CpuPool, PosedBuffer};
use super::shade::{self, BATCH, Fragments, ShadingInputs};
use crate::backend::ShadeItem;
use crate::simd::{Ints, Isa, LANES, dispatch, prefetch};
use crate::surface::{Sampled, TexelTable};

/// The texels that make a task worth handing to another thread.
const TASK_TEXELS: usize = 4096;

/// Consecutive items of one instance and finish. Their texels fill the lanes together, so that many tiny
/// items cost little more than one large one.
struct Task<'a> {
    buffer: &'a PosedBuffer,
    items: &'a [ShadeItem],
    tables: &'a [&'a Arc<TexelTable>],
    out: &'a mut [[u8; 4]],
}

pub(super) fn shade_items(
    stage: &ShadingInputs,
    pool: &CpuPool,
    items: &[ShadeItem],
    tables: &[&Arc<TexelTable>],
    mut out: &mut [[u8; 4]],
) {
    let kind = |table: &TexelTable| (table.finish, table.traits.is_empty());
    let mut tasks = Vec::new();
    let mut first = 0;
    let mut texels = 0;
    for (index, item) in items.iter().enumerate() {
        texels += item.part.texels();
        let goes_on =
            |next: &ShadeItem| next.posed == item.posed && kind(tables[index + 1]) == kind(tables[index]);
        if texels >= TASK_TEXELS || !items.get(index + 1).is_some_and(goes_on) {
            let (taken, rest) = out.split_at_mut(texels);
            let items = &items[first..=index];
            let tables = &tables[first..=index];
            tasks.push(Task { buffer: pool.get(item.posed), items, tables, out: taken });
            out = rest;
            first = index + 1;
            texels = 0;
        }
    }
    tasks.into_par_iter().with_max_len(8).for_each(|task| run(stage, task));
}

dispatch!(fn run(stage: &'a ShadingInputs<'a>, task: Task<'a>) = run_task);

#[inline(always)]
fn run_task<S: Isa>(stage: &ShadingInputs, task: Task) {
    #[cfg(feature = "tracy")]
    let _zone = tracy_client::Client::start().span(tracy_client::span_location!("shade blocks"), 0);
    let mut texels = Vec::with_capacity(task.out.len() + LANES);
    let finish = task.tables[0].finish;
    let mut traits = [Vec::new(), Vec::new()];
    for (item, table) in task.items.iter().zip(task.tables) {
        let part = item.part;
        let step = usize::from(item.part.step).max(1);
        let rows: &[[u32; 4]] = bytemuck::cast_slice(&table.texels);
        let width = item.size.width() as usize;
        for y in (0..usize::from(part.height)).map(|row| usize::from(part.y) + row * step) {
            let row = &rows[y * width..][..width];
            let row = &row[usize::from(part.x)..][..(usize::from(part.width).max(1) - 1) * step + 1];
            (0..row.len()).step_by(step.max(4)).for_each(|column| prefetch(row, column));
            texels.extend(row.iter().step_by(step).take(part.width.into()));
            if let Some(own) = table.traits.get(y * width + usize::from(part.x)..) {
                let own = || own.iter().step_by(step).take(part.width.into());
                traits[0].extend(own().map(|traits| traits.surface));
                traits[1].extend(own().map(|traits| traits.emission));
            }
        }
    }
    if let Some(&last) = texels.last() {
        texels.resize(texels.len().next_multiple_of(LANES), last);
    }
    traits[0].resize(texels.len(), finish.traits.surface);
    traits[1].resize(texels.len(), finish.traits.emission);
    let mut traits = traits[0].as_chunks().0.iter().zip(traits[1].as_chunks().0);
    let groups = texels.as_chunks::<LANES>().0;
    let triangles = &task.buffer.geometry().triangles;
    prefetch_vertices(task.buffer, &texels);
    let mut batch = Fragments::<S>::batch();
    for (groups, out) in groups.chunks(BATCH).zip(task.out.chunks_mut(BATCH * LANES)) {
        for ((fragments, &texels), (surface, emission)) in batch.iter_mut().zip(groups).zip(&mut traits) {
            let [triangle, weights, albedo, tilt] = Ints::transpose(texels);
            fragments.finish = finish;
            fragments.corners = shade::corners(triangles, &task.buffer.blocks, triangle);
            fragments.weights = shade::weights(weights);
            fragments.words =
                Sampled { albedo, tilt, surface: Ints::load(surface), emission: Ints::load(emission) };
        }
        shade::shade(stage, &mut batch[..groups.len()]);
        for (fragments, out) in batch.iter().zip(out.chunks_mut(LANES)) {
            fragments.color.store_bytes(out);
        }
    }
}

/// Starts loading the vertices of some of the texels. A gather that misses the cache stalls all behind it.
#[inline(always)]
fn prefetch_vertices(buffer: &PosedBuffer, texels: &[&[u32; 4]]) {
    let lines: &[[f32; BLOCK]] = bytemuck::cast_slice(&buffer.blocks);
    let triangles = &buffer.geometry().triangles;
    let mut recent = [usize::MAX; 64];
    for texel in texels.iter().step_by(3) {
        let block = triangles[texel[0] as usize][0] as usize / BLOCK;
        if std::mem::replace(&mut recent[block % 64], block) != block {
            (0..6).for_each(|component| prefetch(lines, 6 * block + component));
        }
    }
}
