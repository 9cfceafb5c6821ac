//! Turns a model into the form that the runtime reads: ordered bones, levels, patches and bounds.
//!
//! The result depends on the model and the options alone. Nothing here calls the platform's
//! mathematical library, follows the order of a hash map, or sums in an order that threads choose.

mod bones;
mod bounds;
mod fit;
mod gauge;
mod level;
mod measure;
mod options;
mod patches;
mod points;
mod poses;
mod simplify;
mod slice;
mod source;
#[cfg(test)]
mod tests;
mod weights;

use std::sync::atomic::{AtomicU64, Ordering};

pub use self::bones::BoneOrder;
pub use self::bounds::stretch;
pub use self::fit::{FitError, Fitted, fit_clips, fit_frames};
pub use self::gauge::{SkinError, SkinGauge};
use self::level::Recipe;
pub use self::options::{BakeOptions, Hierarchy, Patches};
use self::poses::Poser;
use self::simplify::{Rung, Simplifier};
use self::source::Source;
use crate::baked::{Aabb, BakedModel, Level, ModelId};
use crate::model::Model;
use crate::rig::Rig;

/// A coarse level of scenery counts as wrong by this share of its longest edge, however well it fits.
/// At one pixel of error, its patches are then never more than 256 pixels long.
const SCENERY_EDGE_ERROR: f32 = 1.0 / 256.0;
/// Scenery that had fewer triangles than this before slicing gets no levels. They would only undo it.
const SIMPLE_SCENERY: usize = 256;

/// Bakes a model that [`Model::repair`] has passed.
pub fn bake(mut model: Model, options: &BakeOptions) -> BakedModel {
    static NEXT_ID: AtomicU64 = AtomicU64::new(0);

    let poser = Poser::new(&model, 0.0);
    let rest = poser.positions(poser.rest());
    let pitch = slice::pitch(options.slice, &Aabb::around(rest.iter().copied()));
    model.mesh.influences = weights::order(&poser);
    let simple = model.mesh.triangles.len() < SIMPLE_SCENERY;
    let sliced = slice::slice(&mut model.mesh, rest, pitch);

    let is_still = model.clips.iter().all(|clip| clip.tracks.is_empty());
    let source = Source::new(&model);
    let ladder = Ladder {
        source: &source,
        options: BakeOptions { levels: options.levels && !(sliced && simple), ..*options },
        scenery_pitch: (is_still || sliced && simple).then_some(pitch),
    };
    let ((levels, order), bounds) =
        rayon::join(|| ladder.build(), || bounds::measure(&model, &source.positions));
    BakedModel {
        id: ModelId(NEXT_ID.fetch_add(1, Ordering::Relaxed)),
        rig: Rig::progressive(&model, &order.order, &order.stand_ins),
        levels,
        bounds,
        is_rigid: is_still && model.mesh.dual_shares.iter().all(|&share| share == 0.0),
        model,
    }
}

struct Ladder<'a> {
    source: &'a Source<'a>,
    options: BakeOptions,
    scenery_pitch: Option<f32>,
}

impl Ladder<'_> {
    fn build(&self) -> (Vec<Level>, BoneOrder) {
        let (source, triangles) = (self.source, self.source.triangles());
        let coarser = || {
            let start = self.options.levels.then(|| Simplifier::new(source, triangles.clone())).flatten();
            start.map_or_else(Vec::new, |(mut simplifier, whole)| {
                self.descend(simplifier.step(&whole), &mut simplifier)
            })
        };
        let whole = || {
            let (patches, scenery_side) = (self.options.patches, self.scenery_pitch);
            let level =
                level::build(source, &Recipe { triangles: &triangles, patches, scenery_side, whole: true });
            (level, BoneOrder::from_poses(&source.poser, self.options.hierarchy))
        };
        let (coarser, (whole, order)) = rayon::join(coarser, whole);
        let (mut levels, rungs): (Vec<_>, Vec<_>) = coarser.into_iter().rev().unzip();
        levels.insert(0, whole);
        if levels.len() > 1 {
            measure::settle(&mut levels, &rungs, source, &order);
        }
        (levels, order)
    }

    /// The levels from `rung` on, coarsest first. Each gets its patches while the next is simplified.
    fn descend(&self, rung: Option<Rung>, simplifier: &mut Simplifier) -> Vec<(Level, Rung)> {
        let Some(rung) = rung else { return Vec::new() };
        let (mut levels, level) =
            rayon::join(|| self.descend(simplifier.step(&rung), simplifier), || self.level(&rung));
        levels.push((level, rung));
        levels
    }

    fn level(&self, Rung { triangles, smear, .. }: &Rung) -> Level {
        let longest = triangles.iter().flat_map(|triangle| self.source.edges(triangle)).fold(0.0, f32::max);
        let oversized = self.scenery_pitch.is_some_and(|pitch| longest > 1.5 * pitch);
        let scenery_side = self.scenery_pitch.map(|pitch| pitch.max(longest));
        let recipe = Recipe { triangles, patches: self.options.patches, scenery_side, whole: false };
        let error = smear.max(if oversized { SCENERY_EDGE_ERROR * longest } else { 0.0 });
        Level { error, ..level::build(self.source, &recipe) }
    }
}
