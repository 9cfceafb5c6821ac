//! No surface is drawn far from where it can be.
//!
//! A client may be seconds behind, so the truth of the same moment proves nothing. But each point that its
//! depth buffer shows must lie in the box that some instance has lately swept.

use std::collections::HashMap;

use farshade_assets::baked::Aabb;
use farshade_render::view::{NEAR, View};
use glam::Vec3;
use hecs::Entity;

/// A box is remembered for one to two times this many seconds, in which a client that hears anything catches up.
const MEMORY: f64 = 5.0;
/// A client that runs out of samples coasts on for less than this many seconds at the last speed.
const COASTING: f32 = 0.25;
/// Coarse meshes and quantised points stray by this share of their distance, which is over ten pixels.
const SLACK: f32 = 0.03;
/// The depth buffer is looked at in a grid of at most this many points a side.
const GRID: u32 = 64;
/// More than this share of the picture is no stray sliver.
const MOST_MISPLACED: f64 = 0.01;

/// Where the scene's instances have lately been.
#[derive(Default)]
pub struct AllowedRegion {
    /// The last update's time and boxes.
    noted_at: f64,
    latest: HashMap<Entity, Aabb>,
    /// All that each instance has swept in this period, and in the one before.
    period_start: f64,
    current: HashMap<Entity, Aabb>,
    previous: HashMap<Entity, Aabb>,
}

impl AllowedRegion {
    /// Takes in the instances' boxes after an update.
    pub fn note(&mut self, now: f64, boxes: &[(Entity, Aabb)]) {
        if now >= self.period_start + MEMORY {
            self.period_start = now;
            self.previous = std::mem::take(&mut self.current);
        }
        let elapsed = (now - std::mem::replace(&mut self.noted_at, now)).max(1e-3) as f32;
        for &(entity, bounds) in boxes {
            let moved = self
                .latest
                .get(&entity)
                .map_or(0.0, |last| last.min.distance(bounds.min).max(last.max.distance(bounds.max)));
            let reach = bounds.grown((moved / elapsed * COASTING).min(bounds.size().length()));
            let swept = self.current.entry(entity).or_insert(reach);
            *swept = swept.union(reach);
        }
        self.latest = boxes.iter().copied().collect();
    }

    /// Forgets nothing for now, since a client has heard nothing and rightly shows an old scene.
    pub fn hold(&mut self, now: f64) {
        self.period_start = now;
    }

    /// Describes a depth buffer that shows surfaces where none can be.
    pub fn check(&self, view: &View, depth: &[f32]) -> Option<String> {
        let boxes: Vec<&Aabb> = self.current.values().chain(self.previous.values()).collect();
        let along = |side: u32| (0..side).step_by(side.div_ceil(GRID).max(1) as usize);
        let mut looked_at = 0_u32;
        let mut misplaced = 0_u32;
        let mut farthest = 0.0_f32;
        for (column, row) in
            along(view.height).flat_map(|row| along(view.width).map(move |column| (column, row)))
        {
            looked_at += 1;
            let nearness = depth[(row * view.width + column) as usize];
            if nearness <= 0.0 {
                continue;
            }
            let offset = view.rays() * Vec3::new(column as f32, row as f32, 1.0) * (NEAR / nearness);
            let gaps = || boxes.iter().map(|bounds| bounds.distance(view.position + offset));
            if !gaps().any(|gap| gap <= SLACK * offset.length()) {
                misplaced += 1;
                farthest = farthest.max(gaps().fold(f32::INFINITY, f32::min));
            }
        }
        let share = f64::from(misplaced) / f64::from(looked_at.max(1));
        (share > MOST_MISPLACED).then(|| {
            format!(
                "{:.0}% of the picture shows surfaces up to {farthest:.1} m from where any instance has lately been",
                100.0 * share
            )
        })
    }
}
