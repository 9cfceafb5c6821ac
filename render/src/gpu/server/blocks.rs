//! Runs the shading kernel over the texels of atlas blocks.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use farshade_shaders::kernels;

use super::instances::{GpuInstance, Instances, group_places};
use super::lights::EyeLights;
use super::mesh::GpuMeshes;
use super::tables::TableArena;
use crate::backend::ShadeItem;
use crate::gpu::{Download, Result, Ticket};
use crate::shading::Finish;
use crate::surface::{TableKey, Tables, TexelTable};

/// The texels in a chunk of `blocks.wgsl`.
const CHUNK: u32 = 4;

/// A submission is closed at this many chunks, which is half of what one dispatch can hold.
const ROUND_CHUNKS: u32 = 1 << 19;

/// `Item` of `blocks.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct ItemRecord {
    first_texel: u32,
    row_step: u32,
    column_step: u32,
    width: u32,
    count: u32,
    first_chunk: u32,
    first_color: u32,
    first_block: u32,
    first_traits: u32,
    finish: Finish,
}

/// An item with all that it refers to.
struct ResolvedItem<'a> {
    item: &'a ShadeItem,
    instance: &'a GpuInstance,
    table: Arc<TexelTable>,
}

/// A submission that is shading some items.
struct ShadeSubmission {
    ticket: Ticket,
    colors: Download,
    count: usize,
}

/// Builds texel tables on the host, keeps them on the device, and shades from them.
#[derive(Default)]
pub struct BlockShader {
    pub tables: Tables,
    arena: TableArena,
}

impl BlockShader {
    pub fn shade(
        &mut self,
        stage: &EyeLights,
        meshes: &mut GpuMeshes,
        instances: &Instances,
        items: &[ShadeItem],
        texels: &mut Vec<[u8; 4]>,
    ) -> Result<()> {
        let keys = items.iter().map(|&ShadeItem { posed, patch, size, .. }| TableKey {
            model: &instances.get(posed).model,
            patch,
            size,
        });
        let tables: Vec<_> = self.tables.get(&keys.collect::<Vec<_>>()).into_iter().cloned().collect();
        let work: Vec<_> = items
            .iter()
            .zip(tables)
            .map(|(item, table)| ResolvedItem { item, instance: instances.get(item.posed), table })
            .collect();
        let mut rounds = Vec::new();
        let mut rest = &work[..];
        while !rest.is_empty() {
            let records = self.records(rest);
            if records.is_empty() {
                self.arena.start_afresh();
                continue;
            }
            let taken;
            (taken, rest) = rest.split_at(records.len());
            // After a failure, the arena may count on tables that never reached the device.
            rounds.push(
                self.submit(stage, meshes, taken, records)
                    .inspect_err(|_| self.arena = TableArena::default())?,
            );
        }
        texels.clear();
        for ShadeSubmission { ticket, colors, count } in rounds {
            stage.gpu.wait(ticket)?;
            colors.with(|words| texels.extend_from_slice(bytemuck::cast_slice(&words[..count])))?;
        }
        Ok(())
    }

    /// The records of as many items as fit in the arena and in one submission.
    fn records(&mut self, work: &[ResolvedItem]) -> Vec<ItemRecord> {
        let mut colors = 0;
        let mut chunks = 0;
        let records = work.iter().map_while(|ResolvedItem { item, instance, table }| {
            let place = (chunks < ROUND_CHUNKS).then(|| self.arena.place(table))??;
            let part = item.part;
            let row = item.size.width();
            let count = item.part.texels() as u32;
            let within = u32::from(part.y) * row + u32::from(part.x);
            let record = ItemRecord {
                first_texel: place + within,
                first_traits: if table.traits.is_empty() {
                    0
                } else {
                    2 * (place + table.texels.len() as u32) + within
                },
                row_step: u32::from(part.step) * row,
                column_step: part.step.into(),
                width: part.width.into(),
                count,
                first_chunk: 0,
                first_color: colors,
                first_block: instance.slot.first_block,
                finish: table.finish,
            };
            colors += count;
            chunks += count.div_ceil(CHUNK);
            Some(record)
        });
        records.collect()
    }

    /// Shades the items, with one dispatch for each page of vertices.
    fn submit(
        &mut self,
        stage: &EyeLights,
        meshes: &mut GpuMeshes,
        work: &[ResolvedItem],
        mut records: Vec<ItemRecord>,
    ) -> Result<ShadeSubmission> {
        let mut chunk_items = Vec::<u32>::new();
        let mut dispatches = Vec::new();
        for group in group_places(work.iter().map(|work| work.instance.page_key())) {
            let first = chunk_items.len() as u32;
            for &place in &group {
                records[place].first_chunk = chunk_items.len() as u32;
                chunk_items
                    .extend(std::iter::repeat_n(place as u32, records[place].count.div_ceil(CHUNK) as usize));
            }
            let instance = work[group[0]].instance;
            dispatches.push((
                &instance.slot.page.buffer,
                meshes.of(instance)?,
                [first, chunk_items.len() as u32],
            ));
        }
        let count = records.iter().map(|record| record.count as usize).sum();
        let mut commands = stage.gpu.commands()?;
        let colors = commands.timed("gpu shade", |commands| {
            let tables = self.arena.send(commands)?;
            let colors = stage.gpu.buffer(count)?;
            let records = commands.upload(&records)?;
            let chunk_items = commands.upload(&chunk_items)?;
            for (vertices, mesh, chunks) in &dispatches {
                let mut buffers = stage.buffers(vertices, mesh);
                buffers.extend([&tables, &records, &chunk_items, &colors]);
                commands.spread(
                    &kernels::SHADE_TEXELS,
                    &buffers,
                    chunks,
                    [(chunks[1] - chunks[0]) * CHUNK, 1],
                )?;
            }
            commands.download(&colors)
        })?;
        Ok(ShadeSubmission { ticket: commands.submit()?, colors, count })
    }
}
