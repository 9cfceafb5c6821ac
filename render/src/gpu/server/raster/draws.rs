//! Posed instances as the rasteriser takes them: batched by mesh.

use std::ops::Range;
use std::sync::Arc;

use farshade_assets::baked::BakedModel;

use crate::backend::Posed;
use crate::gpu::server::instances::{Instances, group_places};
use crate::gpu::server::mesh::{Mesh, Meshes};
use crate::gpu::{Commands, Result, Words};

/// Instances that one call draws for each material: they share a mesh, a page and a winding.
pub struct Batch {
    pub model: Arc<BakedModel>,
    pub mesh: Arc<Mesh>,
    pub patches: u32,
    pub vertices: Words,
    pub is_mirrored: bool,
    /// Its run of [`Draws::instances`].
    pub instances: Range<u32>,
}

/// The instances of one picture.
pub struct Draws {
    pub batches: Vec<Batch>,
    /// The first block and the first ID of each instance.
    pub instances: Words,
    /// The IDs of each instance's patches, in the caller's order.
    pub ids: Vec<Range<u32>>,
}

impl Draws {
    pub fn new(
        commands: &mut Commands,
        meshes: &mut Meshes,
        instances: &Instances,
        posed: &[Posed],
    ) -> Result<Self> {
        let drawn: Vec<_> = posed.iter().map(|&posed| instances.get(posed)).collect();
        let mut ids: Vec<Range<u32>> = Vec::with_capacity(drawn.len());
        for instance in &drawn {
            let first = ids.last().map_or(0, |ids| ids.end);
            ids.push(first..first + instance.level().patches.len() as u32);
        }
        let (mut batches, mut records) = (Vec::new(), Vec::with_capacity(drawn.len()));
        for group in group_places(drawn.iter().map(|instance| (instance.page_key(), instance.is_mirrored))) {
            let (first, start) = (drawn[group[0]], records.len() as u32);
            records.extend(group.iter().map(|&place| [drawn[place].slot.first_block, ids[place].start]));
            batches.push(Batch {
                model: first.model.clone(),
                mesh: meshes.of(first)?,
                patches: first.level().patches.len() as u32,
                vertices: first.slot.page.buffer.clone(),
                is_mirrored: first.is_mirrored,
                instances: start..records.len() as u32,
            });
        }
        Ok(Self { batches, instances: commands.upload(&records)?, ids })
    }
}
