//! Compares bones ordered by error with dropping the deepest first.

use farshade_assets::bake::{BoneOrder, CollapseRule, SkinGauge};
use serde::Serialize;

use crate::Model;

/// One model with a share of its bones.
#[derive(Clone, Debug, Serialize)]
pub(super) struct BoneShareError {
    pub model: String,
    pub bones: u32,
    pub of: u32,
    /// Ordered by error, on a rebuilt hierarchy.
    pub ordered: Stray,
    /// Ordered by error, on the artist's.
    pub artist: Stray,
    pub deepest_first: Stray,
}

/// How far vertices stray, as fractions of the model's diagonal.
#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Stray {
    pub max: f32,
    pub rms: f32,
}

/// The errors at a half, a quarter and an eighth of the bones.
pub(super) fn measure(model: &Model) -> [BoneShareError; 3] {
    let size = model.0.bounds.rest.size().length().max(f32::MIN_POSITIVE);
    let model = &model.0.model;
    let gauge = SkinGauge::new(model);
    let [rebuilt, artists] =
        [CollapseRule::Rebuilt, CollapseRule::Artist].map(|kind| BoneOrder::by_error(model, kind));
    let deepest = BoneOrder::deepest_last(model);
    let of = model.joints.len() as u32;
    [2, 4, 8].map(|divisor| {
        let bones = of.div_ceil(divisor);
        let [ordered, artist, deepest_first] = [&rebuilt, &artists, &deepest].map(|order| {
            let error = gauge.error(order, bones, u32::MAX);
            Stray { max: error.max / size, rms: error.rms / size }
        });
        BoneShareError { model: model.name.clone(), bones, of, ordered, artist, deepest_first }
    })
}
