//! Buffers of skinned vertices, which are reused so that steady posing allocates nothing.

use std::collections::HashMap;
use std::sync::Arc;

use bytemuck::Zeroable;
use farshade_assets::baked::{self, BakedModel};
use farshade_sim::job::PoseJob;
use farshade_sim::vertices::VertexBlock;

use crate::backend::Posed;

/// Spare memory is kept up to twice what is in use, and this many blocks (12 MiB) more.
const SPARE_ALLOWANCE: usize = 1 << 15;

/// One posed instance.
pub(super) struct PosedBuffer {
    serial: u64,
    pub model: Arc<BakedModel>,
    pub level: u32,
    pub is_mirrored: bool,
    pub blocks: Vec<VertexBlock>,
}

impl PosedBuffer {
    pub fn geometry(&self) -> &baked::Geometry {
        &self.model.geometry
    }
}

#[derive(Default)]
pub(super) struct CpuPool {
    buffers: Vec<Option<PosedBuffer>>,
    vacant: Vec<u32>,
    serials: u64,
    /// Released memory, by its number of blocks.
    spare: HashMap<usize, Vec<Vec<VertexBlock>>>,
    spare_blocks: usize,
    used_blocks: usize,
    /// Empty between calls.
    skinning: Vec<Vec<VertexBlock>>,
}

impl CpuPool {
    pub fn pose(&mut self, jobs: &[&PoseJob], posed: &mut Vec<Posed>) {
        for count in jobs.iter().map(|job| job.blocks()) {
            let reused = self.spare.get_mut(&count).and_then(Vec::pop);
            self.spare_blocks -= reused.as_ref().map_or(0, Vec::len);
            self.used_blocks += count;
            self.skinning.push(reused.unwrap_or_else(|| vec![VertexBlock::zeroed(); count]));
        }
        farshade_sim::cpu::skin_all(jobs, &mut self.skinning);
        for (job, blocks) in jobs.iter().zip(self.skinning.drain(..)) {
            let index = self.vacant.pop().unwrap_or_else(|| {
                self.buffers.push(None);
                self.buffers.len() as u32 - 1
            });
            self.serials += 1;
            let serial = self.serials;
            let model = Arc::clone(&job.model);
            self.buffers[index as usize] =
                Some(PosedBuffer { serial, model, level: job.level, is_mirrored: job.mirrored(), blocks });
            posed.push(Posed { index, serial });
        }
        if self.spare_blocks > 2 * self.used_blocks + SPARE_ALLOWANCE {
            self.spare.clear();
            self.spare_blocks = 0;
        }
    }

    pub fn release(&mut self, posed: Posed) {
        let buffer = self.buffers[posed.index as usize].take_if(|buffer| buffer.serial == posed.serial);
        let blocks = buffer.expect("a buffer is released once").blocks;
        self.vacant.push(posed.index);
        self.used_blocks -= blocks.len();
        self.spare_blocks += blocks.len();
        self.spare.entry(blocks.len()).or_default().push(blocks);
    }

    pub fn get(&self, posed: Posed) -> &PosedBuffer {
        let buffer = self.buffers[posed.index as usize].as_ref();
        buffer.filter(|buffer| buffer.serial == posed.serial).expect("a released buffer is not used")
    }
}
