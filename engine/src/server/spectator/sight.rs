//! Turns one ID buffer into what each patch of a surface is worth, and how many texels it should have.

use farshade_net::wire::Tick;
use farshade_render::atlas::Atlas;
use farshade_render::patches::{PatchSet, projected_size};
use farshade_render::view::View;
use farshade_sim::vertices::{VertexBlock, position};
use glam::{Vec2, Vec3, Vec3Swizzles};

use super::head::Forecast;
use super::surface::Surface;
use crate::server::cast::Actor;

/// The ticks from one ID buffer to the next, unless the view is changing very fast or hardly at all.
pub(super) const LOOK_EVERY: u32 = 2;

/// The client's pixels along a side of one pixel of the ID buffer. The buffer errs towards visible, so it
/// can be this coarse and still keep thin patches.
const COARSENESS: u32 = 4;

/// The longest side of an ID buffer, whatever a client asks for.
const LONGEST_SIDE: u32 = 1024;

/// The looks from one measurement of a visible patch's size to the next.
const MEASURE_EVERY: u32 = 3;

/// The same for a patch of so few pixels that it has about the smallest block anyway.
const MEASURE_TINY_EVERY: u32 = 12;
const TINY_PIXELS: f32 = 8.0;

/// What a pixel counts for in the margin, where it will probably not be shown.
const MARGIN_WEIGHT: f32 = 0.08;

/// The views of one look.
pub(super) struct Sight {
    /// The client's, as predicted.
    pub view: View,
    /// The ID buffer's. Successive ones take the eyes in turn.
    pub lookout: View,
    tick: Tick,
    /// The number of the look.
    turn: u32,
}

impl Sight {
    pub fn new(forecast: &Forecast, turn: u32, tick: Tick) -> Self {
        let wide = forecast.widened(turn as usize);
        let shrink = COARSENESS.max(wide.width.max(wide.height).div_ceil(LONGEST_SIDE));
        let lookout =
            View { width: wide.width.div_ceil(shrink), height: wide.height.div_ceil(shrink), ..wide };
        Self { view: forecast.head.view, lookout, tick, turn }
    }

    /// Takes in which patches of a surface the ID buffer showed.
    pub fn note(&self, surface: &mut Surface, actor: &Actor, vertices: &[VertexBlock], seen: &PatchSet) {
        let pixel = (self.view.focal_px() / self.lookout.focal_px()).powi(2);
        let (importance, mut unweighted) = (actor.billing.importance, 0.0);
        let is_central = !actor.job.model.is_rigid
            && actor.points(vertices).1.corners().all(|corner| self.centrality(corner) == 1.0);
        (surface.pixels, surface.demand) = (0.0, 0.0);
        for (index, pixels) in seen.iter() {
            let (plan, patch) = (&surface.mesh.patches[index as usize], &mut surface.patches[index as usize]);
            let is_new = !patch.is_visible(self.tick);
            let every = if patch.pixels < TINY_PIXELS { MEASURE_TINY_EVERY } else { MEASURE_EVERY };
            if is_new || self.turn.wrapping_add(index).is_multiple_of(every) {
                // A wing that beats would have its block resized at every stroke, so sizes shrink slowly.
                let floor = if is_new { Vec2::ZERO } else { 0.9 * patch.span };
                patch.span = projected_size(actor.level(), vertices, index, &self.view).max(floor);
            }
            // The ID buffer gives a whole pixel to a patch that only may show, or that is far smaller than one.
            let pixels = ((pixels as f32 - 0.5) * pixel).min(patch.span.max(Vec2::ONE).element_product());
            let centrality = if is_central { 1.0 } else { self.centrality(position(vertices, plan.slot)) };
            let weighted = pixels * importance * centrality;
            patch.pixels = if is_new { weighted } else { 0.5 * (patch.pixels + weighted) };
            surface.demand += Atlas::demand(patch.span);
            surface.has_holes |= patch.shaded.is_none();
            plan.runs.iter().for_each(|&run| surface.runs_seen[run as usize] = Some(self.tick));
            (patch.seen, surface.seen) = (Some(self.tick), Some(self.tick));
            surface.pixels += weighted;
            unweighted += pixels;
        }
        surface.centrality = surface.pixels / (unweighted * importance).max(f32::MIN_POSITIVE);
    }

    /// 1 within the predicted view, and falling away outside it.
    fn centrality(&self, point: Vec3) -> f32 {
        let eye = self.view.rotation.conjugate() * (point - self.view.position);
        let reach = (eye.xy().abs() / self.view.tan_half_fov).max_element() / (-eye.z).max(1e-6);
        // A patch is judged by one vertex, and a near one reaches well into the view from outside it.
        let slack = 1.1 + 0.7 / eye.length().max(0.1);
        (slack / reach.max(1e-6)).powi(6).clamp(MARGIN_WEIGHT, 1.0)
    }
}
