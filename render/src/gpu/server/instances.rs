//! What each [`Posed`] handle stands for.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;

use farshade_assets::baked::BakedModel;
use farshade_sim::job::PoseJob;
use farshade_sim::vertices::VertexBlock;

use super::pool::PoolSlot;
use super::readback::read_vertices;
use crate::backend::Posed;
use crate::gpu::{Gpu, Result};

/// One posed instance.
pub struct GpuInstance {
    serial: u64,
    pub model: Arc<BakedModel>,
    pub level: u32,
    pub is_mirrored: bool,
    pub slot: PoolSlot,
    pub host_copy: Option<Vec<VertexBlock>>,
}

impl GpuInstance {
    /// Equal for instances whose vertices share a buffer, and so also a model and a level.
    pub fn page_key(&self) -> usize {
        Arc::as_ptr(&self.slot.page).addr()
    }
}

#[derive(Default)]
pub struct Instances {
    entries: Vec<Option<GpuInstance>>,
    vacant: Vec<u32>,
    serials: u64,
}

impl Instances {
    pub fn insert(&mut self, job: &PoseJob, slot: PoolSlot) -> Posed {
        let index = self.vacant.pop().unwrap_or_else(|| {
            self.entries.push(None);
            self.entries.len() as u32 - 1
        });
        self.serials += 1;
        self.entries[index as usize] = Some(GpuInstance {
            serial: self.serials,
            model: job.model.clone(),
            level: job.level,
            is_mirrored: job.mirrored(),
            slot,
            host_copy: None,
        });
        Posed { index, serial: self.serials }
    }

    pub fn remove(&mut self, posed: Posed) {
        self.entries[posed.index as usize]
            .take_if(|entry| entry.serial == posed.serial)
            .expect("a buffer is released once");
        self.vacant.push(posed.index);
    }

    pub fn get(&self, posed: Posed) -> &GpuInstance {
        let entry = self.entries[posed.index as usize].as_ref();
        entry.filter(|entry| entry.serial == posed.serial).expect("a released buffer is not used")
    }

    /// Gives a host copy to each that has none.
    pub fn read_back(&mut self, gpu: &Gpu, posed: &[Posed]) -> Result<()> {
        let missing: Vec<Posed> =
            posed.iter().copied().filter(|&posed| self.get(posed).host_copy.is_none()).collect();
        let copies =
            read_vertices(gpu, &missing.iter().map(|&posed| &self.get(posed).slot).collect::<Vec<_>>())?;
        for (posed, copy) in missing.into_iter().zip(copies) {
            if let Some(entry) = &mut self.entries[posed.index as usize] {
                entry.host_copy = Some(copy);
            }
        }
        Ok(())
    }
}

/// The places of equal keys, together. Groups come in the order of their first members, never in that of
/// their keys, so that an address can be a key and pictures still repeat.
pub fn group_places<K: Hash + Eq>(keys: impl Iterator<Item = K>) -> Vec<Vec<usize>> {
    let mut groups = Vec::<Vec<usize>>::new();
    let mut numbers = HashMap::new();
    for (place, key) in keys.enumerate() {
        let number = *numbers.entry(key).or_insert(groups.len());
        groups.resize(groups.len().max(number + 1), Vec::new());
        groups[number].push(place);
    }
    groups
}
