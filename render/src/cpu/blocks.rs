//! Runs the shading kernel over the texels of atlas blocks.

use std::sync::Arc;

use rayon::prelude::*;

use super::pool::{Buffer, Pool};
use super::shade::{self, Points, Stage};
use crate::backend::ShadeItem;
use crate::shading::Finish;
use crate::simd::{Ints, Isa, LANES, dispatch};
use crate::surface::Table;

/// The texels that make a task worth handing to another thread.
const TASK_TEXELS: usize = 4096;

/// Consecutive items of one instance and finish. Their texels fill the lanes together, so that many tiny
/// items cost little more than one large one.
struct Task<'a> {
    buffer: &'a Buffer,
    items: &'a [ShadeItem],
    tables: &'a [Arc<Table>],
    out: &'a mut [[u8; 4]],
}

pub(super) fn shade_items(
    stage: &Stage,
    pool: &Pool,
    items: &[ShadeItem],
    tables: &[Arc<Table>],
    mut out: &mut [[u8; 4]],
) {
    let (mut tasks, mut first, mut texels) = (Vec::new(), 0, 0);
    for (index, item) in items.iter().enumerate() {
        texels += item.part.texels();
        let goes_on =
            |next: &ShadeItem| next.posed == item.posed && tables[index + 1].finish == tables[index].finish;
        if texels >= TASK_TEXELS || !items.get(index + 1).is_some_and(goes_on) {
            let (taken, rest) = out.split_at_mut(texels);
            let (items, tables) = (&items[first..=index], &tables[first..=index]);
            tasks.push(Task { buffer: pool.get(item.posed), items, tables, out: taken });
            (out, first, texels) = (rest, index + 1, 0);
        }
    }
    tasks.into_par_iter().with_max_len(8).for_each(|task| run(stage, task));
}

dispatch!(fn run(stage: &'a Stage<'a>, task: Task<'a>) = run_task);

#[inline(always)]
fn run_task<S: Isa>(stage: &Stage, task: Task) {
    let mut texels = Vec::with_capacity(task.out.len());
    for (item, table) in task.items.iter().zip(task.tables) {
        let (part, step) = (item.part, usize::from(item.part.step));
        let rows: &[[u32; 4]] = bytemuck::cast_slice(&table.texels);
        let width = item.size.width() as usize;
        for y in (0..usize::from(part.height)).map(|row| usize::from(part.y) + row * step) {
            let row = &rows[y * width..][..width];
            texels
                .extend((0..usize::from(part.width)).map(|column| &row[usize::from(part.x) + column * step]));
        }
    }
    if let Some(&last) = texels.last() {
        texels.resize(texels.len().next_multiple_of(LANES), last);
    }
    for (texels, out) in texels.as_chunks::<LANES>().0.iter().zip(task.out.chunks_mut(LANES)) {
        let colors = shade_texels::<S>(stage, task.buffer, task.tables[0].finish, *texels).to_array();
        out.copy_from_slice(&colors.map(u32::to_le_bytes)[..out.len()]);
    }
}

#[inline(always)]
fn shade_texels<S: Isa>(
    stage: &Stage,
    buffer: &Buffer,
    finish: Finish,
    texels: [&[u32; 4]; LANES],
) -> Ints<S> {
    let [triangle, weights, albedo, tilt] = Ints::transpose(texels);
    let corners = shade::corners(&buffer.level().triangles, &buffer.blocks, triangle);
    shade::shade(stage, finish, &corners, &Points { weights: shade::weights(weights), albedo, tilt })
}
