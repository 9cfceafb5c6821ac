//! Moves an instance towards the level that was chosen for it, never so fast that it shows.

use std::ops::RangeInclusive;

use farshade_assets::bake::stretch;
use farshade_assets::baked::BakedModel;

use super::body::InstanceMotion;
use super::cost::Load;
use super::sight::Sight;
use super::stride::{self, LONGEST_STRIDE, Strays};
use super::{InstanceDetail, SelectionContext};

/// A change of shape moves no vertex by more than this many pixels a tick. It is under 1 because a
/// level's travel is measured in sampled poses, and others may exceed it a little.
const PIXELS_PER_TICK: f32 = 0.8;
/// A coarser level is taken only once its error is this share of the limit, so that an instance which
/// hovers at one distance does not have its mesh and its shading sent again and again.
const HYSTERESIS: f32 = 0.7;

/// One instance on one tick.
pub(super) struct DetailCandidate<'a> {
    pub model: &'a BakedModel,
    pub body: InstanceMotion,
    pub sight: Sight,
    /// As the last tick left it. An instance that is new counts as having been culled.
    pub detail: InstanceDetail,
}

impl<'a> DetailCandidate<'a> {
    pub fn new(
        model: &'a BakedModel,
        body: InstanceMotion,
        sight: Sight,
        mut detail: InstanceDetail,
    ) -> Self {
        // A script may have given the entity another model, with fewer levels.
        if detail.shape.max(detail.target as f32) > (model.levels.len() - 1) as f32 {
            detail = InstanceDetail { in_view: false, ..InstanceDetail::at_level(0) };
        }
        Self { model, body, sight, detail }
    }

    pub fn coarsest(&self) -> u32 {
        self.model.levels.len() as u32 - 1
    }

    /// The error of a level in pixels, weighed by importance and acuity.
    pub fn error_px(&self, level: u32) -> f32 {
        self.model.levels[level as usize].error * stretch(&self.body.to_world) * self.sight.demand
    }

    /// The coarsest level whose error is within a limit.
    pub fn level_within(&self, limit_px: f32) -> u32 {
        let within = |limit: f32| {
            (1..=self.coarsest()).take_while(|&level| self.error_px(level) <= limit).count() as u32
        };
        if self.was_in_view() {
            self.detail.target.clamp(within(HYSTERESIS * limit_px), within(limit_px))
        } else {
            within(limit_px)
        }
    }

    /// The meshes that it can have on this tick without a jump, starting with the one that it should.
    pub fn reachable(&self, target: u32, outlook: &SelectionContext) -> RangeInclusive<u32> {
        let level = self.detail.level;
        if self.is_waiting(outlook) || self.model.is_rigid && !self.sight.in_view {
            level..=level
        } else if self.was_in_view() {
            // The levels on the way are skipped if they can be, as each would have to be sent and shaded.
            let shape = self.shape_towards(target) as u32;
            let wanted = if shape >= target { target } else { level };
            wanted..=level.max(shape.min(target))
        } else {
            target..=self.coarsest()
        }
    }

    /// Its detail on this tick, with one of the meshes that are [reachable](Self::reachable).
    pub fn advanced(
        &self,
        target: u32,
        level: u32,
        limit_px: f32,
        outlook: &SelectionContext,
    ) -> InstanceDetail {
        let tolerance_px = limit_px.max(self.error_px(target)) / self.sight.emphasis.max(f32::MIN_POSITIVE);
        let detail = InstanceDetail {
            culled: false,
            in_view: self.sight.in_view,
            target,
            tolerance_px,
            ..self.detail
        };
        if self.is_waiting(outlook) {
            return detail;
        }
        let shape = if self.was_in_view() { self.shape_towards(target) } else { 0.0 }.max(level as f32);
        let settled = shape == target as f32 && level == self.detail.level && !self.detail.culled;
        let stride = if settled { stride::longest(self, limit_px, outlook.period as f32) } else { 1 };
        // A curve misses the start or the end of a change by about a quarter of its travel between samples.
        let travel =
            if shape == self.detail.shape { 0.0 } else { PIXELS_PER_TICK / self.sight.magnification };
        let strays = Strays::from_fn(|stride| self.body.strays.at(stride) + 0.25 * travel * stride as f32);
        InstanceDetail { level, shape, stride, gap: 1, strays, sample_time: f64::NEG_INFINITY, ..detail }
    }

    /// Whether the instance's last sample is still ahead, so that nothing about it may change.
    pub fn is_waiting(&self, outlook: &SelectionContext) -> bool {
        let lead = self.detail.sample_time - outlook.time;
        let unchanged = !self.detail.culled && self.detail.in_view == self.sight.in_view;
        unchanged && (0.0..f64::from(LONGEST_STRIDE) * outlook.period).contains(&lead)
    }

    /// Whether it is and was in view, so that a change could be seen.
    fn was_in_view(&self) -> bool {
        self.sight.in_view && self.detail.in_view
    }

    /// The shape after one tick's travel towards a level.
    fn shape_towards(&self, target: u32) -> f32 {
        let mut shape = self.detail.shape;
        let goal = target as f32;
        let mut allowance = PIXELS_PER_TICK / (self.sight.magnification * stretch(&self.body.to_world));
        while shape != goal {
            let next =
                if goal > shape { (shape.floor() + 1.0).min(goal) } else { (shape.ceil() - 1.0).max(goal) };
            let travel: f32 =
                self.model.levels[shape.min(next) as usize..][..2].iter().map(|it| it.skin_error).sum();
            if (next - shape).abs() * travel > allowance {
                return shape + (allowance / travel).copysign(next - shape);
            }
            allowance -= (next - shape).abs() * travel;
            shape = next;
        }
        shape
    }

    /// The work that the instance makes on every tick at a level.
    pub fn steady_load(&self, level: u32) -> Load {
        let mesh = &self.model.levels[level as usize];
        let streamed = self.sight.in_view && !self.model.is_rigid;
        Load {
            instances: 1.0,
            triangles: mesh.triangles as f32,
            points: if streamed { mesh.points as f32 / self.detail.stride as f32 } else { 0.0 },
            patches: if self.sight.in_view { mesh.patches as f32 } else { 0.0 },
            pixels: self.sight.pixels,
            ..Load::default()
        }
    }

    /// The work that it makes on this tick at a level.
    pub fn load(&self, level: u32) -> Load {
        let load = self.steady_load(level);
        let fresh = self.sight.in_view && (!self.detail.in_view || level != self.detail.level);
        if fresh { Load { fresh_triangles: load.triangles, fresh_pixels: load.pixels, ..load } } else { load }
    }
}
