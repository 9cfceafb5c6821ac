//! Posed instances as the rasteriser takes them: batched by cut.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use farshade_assets::baked::BakedModel;

use super::instances::{Instances, group_places};
use super::mesh::{GpuMesh, GpuMeshes};
use crate::backend::PosedCut;
use crate::gpu::{Commands, Result, Words};

/// Instances that one call draws for each run: they share their clusters, a page and a winding.
pub struct DrawBatch {
    pub model: Arc<BakedModel>,
    pub mesh: Arc<GpuMesh>,
    /// The place of each instance among the caller's.
    pub members: Vec<usize>,
    pub clusters: Vec<u32>,
    pub vertices: Words,
    pub is_mirrored: bool,
    /// Its run of [`GpuDraws::instances`].
    pub instances: Range<u32>,
}

/// The instances of one picture.
pub struct GpuDraws {
    pub batches: Vec<DrawBatch>,
    /// The first block and the first ID of each instance.
    pub instances: Words,
    /// The IDs of each cluster's patches, in the caller's order.
    pub ids: Vec<Range<u32>>,
    /// One more than the greatest.
    pub id_count: u32,
}

impl DrawBatch {
    /// The runs of its triangles, with those of each material together, and joined where they meet.
    pub fn runs(&self) -> BTreeMap<u32, Vec<Range<u32>>> {
        let mut by_material = BTreeMap::<u32, Vec<Range<u32>>>::new();
        for (material, triangles) in
            self.clusters.iter().flat_map(|&it| self.model.geometry.material_runs(it))
        {
            let runs = by_material.entry(material).or_default();
            match runs.last_mut() {
                Some(last) if last.end == triangles.start => last.end = triangles.end,
                _ => runs.push(triangles),
            }
        }
        by_material
    }
}

impl GpuDraws {
    pub fn new<'a>(
        commands: &mut Commands,
        meshes: &mut GpuMeshes,
        instances: &'a Instances,
        cuts: &[impl Into<PosedCut<'a>> + Copy],
    ) -> Result<Self> {
        let resolve = |PosedCut { posed, clusters }: PosedCut<'a>| {
            let instance = instances.get(posed);
            (instance, clusters.unwrap_or(&instance.model.levels[instance.level as usize].clusters))
        };
        let drawn: Vec<_> = cuts.iter().map(|&cut| resolve(cut.into())).collect();
        let mut ids = Vec::new();
        let mut first_ids = Vec::with_capacity(drawn.len());
        let mut id_count = 0;
        for (instance, clusters) in &drawn {
            let patches =
                clusters.iter().map(|&cluster| &instance.model.geometry.clusters[cluster as usize].patches);
            ids.extend(patches.map(|patches| id_count + patches.start..id_count + patches.end));
            first_ids.push(id_count);
            id_count = ids.last().map_or(0, |ids| ids.end);
        }
        let mut batches = Vec::new();
        let mut records = Vec::with_capacity(drawn.len());
        for group in
            group_places(drawn.iter().map(|(it, clusters)| (it.page_key(), it.is_mirrored, *clusters)))
        {
            let (first, clusters) = drawn[group[0]];
            let start = records.len() as u32;
            records.extend(group.iter().map(|&place| [drawn[place].0.slot.first_block, first_ids[place]]));
            batches.push(DrawBatch {
                model: first.model.clone(),
                mesh: meshes.of(first)?,
                members: group,
                clusters: clusters.to_vec(),
                vertices: first.slot.page.buffer.clone(),
                is_mirrored: first.is_mirrored,
                instances: start..records.len() as u32,
            });
        }
        Ok(Self { batches, instances: commands.upload(&records)?, ids, id_count })
    }
}
