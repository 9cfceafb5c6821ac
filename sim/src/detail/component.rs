//! The component that says how finely an instance is posed and drawn.

use farshade_assets::baked::BakedModel;

use super::Strays;
use crate::job::{Ramp, Reduction};

/// How finely an instance is posed and drawn. An instance without one has full detail.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct InstanceDetail {
    /// The finest mesh that may be skinned and drawn, if the model deforms.
    pub level: u32,
    /// A place on the model's ladder of levels, never below `level`: at 2.25, the bones and weights are a
    /// quarter of the way from level 2's to level 3's. It moves slowly, so that they change without a jump.
    pub shape: f32,
    /// The level that the shape is heading for.
    pub target: u32,
    /// Whether neither the instance nor its shadow can be seen, so that it need not be posed.
    pub culled: bool,
    /// Whether some view may see the instance itself. If not, it is culled or only casts a shadow.
    pub in_view: bool,
    /// The ticks from one sample to the next: a power of two.
    pub stride: u32,
    /// The ticks from the sample before to the newest: at most the stride, and fewer while it finds its turn.
    pub gap: u32,
    /// How far it would stray if it were sampled more sparsely.
    pub strays: Strays,
    /// When the newest sample is. An instance with a long stride is posed once, ahead of the scene, and
    /// its job then stays the same until the scene has caught up.
    pub sample_time: f64,
    /// How many pixels its clusters may stray by, after importance, acuity and the budget.
    pub tolerance_px: f32,
}

impl InstanceDetail {
    /// In view, sampled every tick, and at rest on one level.
    pub const fn at_level(level: u32) -> Self {
        Self {
            level,
            shape: level as f32,
            target: level,
            culled: false,
            in_view: true,
            stride: 1,
            gap: 1,
            strays: Strays::UNFORESEEN,
            sample_time: f64::NEG_INFINITY,
            tolerance_px: 0.0,
        }
    }

    /// The time to pose at and the work to do, unless the instance is culled.
    pub fn at(&self, model: &BakedModel, time: f64) -> Option<(f64, Reduction)> {
        (!self.culled).then(|| (time.max(self.sample_time), self.reduction(model)))
    }

    /// The mesh, and the bones and weights that the shape asks for.
    pub fn reduction(&self, model: &BakedModel) -> Reduction {
        let rung = |level: f32| &model.levels[(level as usize).min(model.levels.len() - 1)];
        let fine = rung(self.shape);
        let coarse = rung(self.shape.ceil());
        Reduction {
            level: self.level,
            bones: Ramp::between(fine.bones, coarse.bones, self.shape.fract()),
            weights: Ramp::between(fine.weights, coarse.weights, self.shape.fract()),
        }
    }
}

/// Scales the error that an instance shows: at 2 it gets the detail of one twice its size. Without this
/// component it is 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Importance(pub f32);

/// Marks an instance whose course may change at any tick, and which is therefore sampled at every one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unpredictable;
