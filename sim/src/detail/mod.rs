//! Chooses how much work each instance gets.

use farshade_assets::baked::BakedModel;

use crate::job::Reduction;

/// How finely an instance is posed. With no reduction it is culled.
#[derive(Clone, Copy, Debug)]
pub struct Detail(pub Option<Reduction>);

impl Detail {
    /// The time to pose the instance at and the work to spend on it, unless it is culled.
    pub fn at(&self, _model: &BakedModel, time: f64) -> Option<(f64, Reduction)> {
        Some((time, self.0?))
    }
}
