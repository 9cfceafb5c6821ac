//! One sample of a surface, as much of it as has arrived.

use farshade_net::wire::Sample;
use farshade_render::display::Tracked;
use glam::Vec3;

/// A surface's points at one time.
pub(super) struct SampleSlot {
    pub time: f64,
    pub sample: Sample,
    /// NaN where nothing is known.
    pub points: Tracked<Vec<Vec3>>,
    /// For each run, whether it arrived. The points of the others are estimates.
    pub received: Vec<bool>,
    /// Of the points that arrived.
    pub bounds: PointBounds,
    /// Whether it is no sample, but where coasting had got to when the next one came.
    pub is_pinned: bool,
}

/// A box along the axes.
#[derive(Clone, Copy)]
pub(super) struct PointBounds {
    pub min: Vec3,
    pub max: Vec3,
}

impl PointBounds {
    pub const EMPTY: Self = Self { min: Vec3::INFINITY, max: Vec3::NEG_INFINITY };

    pub fn with(self, point: &Vec3) -> Self {
        Self { min: self.min.min(*point), max: self.max.max(*point) }
    }
}

/// The time at which a surface leaves a slot's pose.
pub(super) fn departure(slots: &[SampleSlot], index: usize) -> f64 {
    let slot = &slots[index];
    match slots.get(index + 1) {
        _ if !slot.sample.still => slot.time,
        Some(next) => slot.time.max(next.time - 1.0),
        None => f64::INFINITY,
    }
}
