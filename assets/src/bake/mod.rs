//! Turns a model into the form that the runtime reads: parts, clusters, patches, ordered bones and bounds.
//!
//! The result depends on the model and the options alone. Nothing here calls the platform's
//! mathematical library, follows the order of a hash map, or sums in an order that threads choose.

mod bones;
mod bounds;
mod cache;
mod fit;
mod gauge;
mod geometry;
mod hierarchy;
mod levels;
mod options;
mod patches;
mod points;
mod poses;
mod progress;
mod repeats;
mod simplify;
mod slice;
mod source;
mod split;
#[cfg(test)]
mod tests;
mod weights;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;

pub use self::bones::BoneOrder;
pub use self::bounds::stretch;
pub use self::cache::REVISION;
pub use self::fit::{FitError, Fitted, fit_clips, fit_frames};
pub use self::gauge::{SkinError, SkinGauge};
use self::geometry::PatchRecipe;
pub use self::options::{BakeOptions, CollapseRule, Patches};
use self::poses::BakePoser;
use self::progress::BakeProgress;
use self::source::BakeSource;
use self::split::MeshShare;
use crate::baked::{Aabb, BakedModel, BakedPart, ModelId, Mount};
use crate::material::Texture;
use crate::model::SourceModel;
use crate::rig::Rig;

/// A model that had fewer triangles than this before slicing is scenery, even if it moves: a door, or a lift.
const SIMPLE_SCENERY: usize = 256;

/// A model with fewer triangles bakes in about a second, and is not cached.
const FEWEST_CACHED: usize = 50_000;

/// Bakes a model that [`SourceModel::repair`] has passed.
pub fn bake(model: SourceModel, options: &BakeOptions) -> BakedModel {
    bake_with(model, options, None, &|_| {})
}

/// The same with a folder for a cache. It tells the share that is done, from any thread.
pub fn bake_with(
    mut model: SourceModel,
    options: &BakeOptions,
    cache: Option<&Path>,
    tell: &(dyn Fn(f32) + Sync),
) -> BakedModel {
    let textures = Arc::new(std::mem::take(&mut model.textures));
    let cache = cache.filter(|_| options.levels && model.mesh.triangles.len() >= FEWEST_CACHED);
    let shares = if options.levels { split::split(&model) } else { Vec::new() };
    if shares.is_empty() {
        let progress = BakeProgress::new(model.mesh.triangles.len(), tell);
        return bake_one(model, textures, options, cache, &progress);
    }
    let progress = BakeProgress::new(shares.iter().map(|share| share.model.mesh.triangles.len()).sum(), tell);
    let parts = shares.into_par_iter().flat_map_iter(|MeshShare { model, mounts }| {
        let model = Arc::new(bake_one(model, Arc::clone(&textures), options, cache, &progress));
        mounts.into_iter().map(move |mount| BakedPart { model: Arc::clone(&model), mount })
    });
    let plain = BakeOptions { hierarchy: options.hierarchy, ..BakeOptions::POSE_ONLY };
    let whole = || bake_one(model, Arc::clone(&textures), &plain, None, &BakeProgress::new(0, &|_| {}));
    let (parts, whole) = rayon::join(|| parts.collect(), whole);
    share_packing(BakedModel { parts, ..whole })
}

/// Bakes a model that has the nodes of a rig, and packs them as that does, so that masks hold for both.
pub fn bake_like(model: SourceModel, rig: &Rig) -> BakedModel {
    let baked = bake(model, &BakeOptions::default());
    share_packing(BakedModel { rig: baked.rig.packed_like(&baked.model, rig), ..baked })
}

/// A skinned part is given the whole's poses, which name packed nodes.
fn share_packing(mut whole: BakedModel) -> BakedModel {
    let skinned = whole.parts.iter_mut().filter(|part| part.mount == Mount::Skinned);
    for part in skinned.filter_map(|part| Arc::get_mut(&mut part.model)) {
        part.rig = part.rig.packed_like(&part.model, &whole.rig);
    }
    whole
}

fn bake_one(
    mut model: SourceModel,
    textures: Arc<Vec<Texture>>,
    options: &BakeOptions,
    cache: Option<&Path>,
    progress: &BakeProgress,
) -> BakedModel {
    let poser = BakePoser::new(&model, 0.0);
    let rest = poser.positions(poser.rest());
    let pitch = slice::pitch(options.slice, &Aabb::around(rest.iter().copied()));
    model.mesh.influences = weights::order(&poser);
    let is_simple = model.mesh.triangles.len() < SIMPLE_SCENERY;
    let is_sliced = slice::slice(&mut model.mesh, rest, pitch);

    let source = BakeSource::new(&model);
    let is_scenery = source.is_rigid || (is_sliced && is_simple);
    let recipe = PatchRecipe { patches: options.patches, scenery_pitch: is_scenery.then_some(pitch) };
    let clustered = || {
        // Only the errors of rigid groups know of long edges, so coarser ones would just undo the slicing.
        let drafts = match options.levels && is_scenery == source.is_rigid {
            true => hierarchy::build(&source, source.triangles(), progress),
            false => hierarchy::whole(source.triangles()),
        };
        geometry::lay_out(&source, &drafts, recipe, progress)
    };
    let clustered = || match cache {
        Some(folder) => cache::cached(folder, &source, &format!("{recipe:?}"), clustered),
        None => clustered(),
    };
    let animated = || {
        (BoneOrder::from_poses(&source.poser, options.hierarchy), bounds::measure(&model, &source.positions))
    };
    let (mut geometry, (order, bounds)) = rayon::join(clustered, animated);
    BakedModel {
        id: ModelId::next(),
        textures,
        rig: Rig::progressive(&model, &order.order, &order.stand_ins),
        levels: levels::build(&source, &mut geometry, &order),
        geometry,
        bounds,
        is_rigid: source.is_rigid,
        parts: Vec::new(),
        model,
    }
}

impl ModelId {
    fn next() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

/// The distinct items in ascending order, and each item's place among those.
fn renumber(items: &[u32]) -> (Vec<u32>, Vec<u32>) {
    let mut sorted: Vec<u64> = (0..).zip(items).map(|(index, &item)| u64::from(item) << 32 | index).collect();
    sorted.sort_unstable();
    let mut distinct = Vec::new();
    let mut numbers = vec![0; items.len()];
    for same in sorted.chunk_by(|a, b| a >> 32 == b >> 32) {
        same.iter().for_each(|&entry| numbers[entry as u32 as usize] = distinct.len() as u32);
        distinct.push((same[0] >> 32) as u32);
    }
    (distinct, numbers)
}
