//! Decides which ID buffers an update draws, and keeps their depths.

use farshade_assets::baked::Aabb;
use farshade_net::wire::Tick;
use farshade_render::backend::Backend;
use farshade_render::occlusion::DepthBuffer;
use farshade_render::view::View;
use farshade_render::visible::{MARGIN_WEIGHT, VisibilityPass, mark_visible};
use hecs::World;

use super::components::Wanted;
use super::head::Forecast;
use crate::Result;

/// The ticks from one ID buffer of the view to the next, unless the head is turning fast.
const LOOK_EVERY: u32 = 2;

/// With a wider margin than this, in radians, it is.
const CALM_MARGIN: f32 = 0.22;

/// The client's pixels along a side of one pixel of an ID buffer. The buffer errs towards visible, so it
/// can be this coarse and still keep thin patches. A look round the head is twice as coarse again.
const COARSENESS: u32 = 4;

/// The longest side of an ID buffer, whatever a client asks for.
const LONGEST_SIDE: u32 = 1024;

/// One client's ID buffers. Between looks at the view, it looks through the faces of a cube round the head
/// in turn, so that the scenery which a turn would show is there before it.
#[derive(Default)]
pub(super) struct IdBuffers {
    /// Whether this update looks at the view.
    pub is_due: bool,
    /// The last of those: its tick, and its depths.
    view: Option<(Tick, DepthBuffer)>,
    faces: [Option<DepthBuffer>; 6],
    /// How many there have been of each kind.
    views_drawn: u32,
    faces_drawn: usize,
}

impl IdBuffers {
    pub fn plan(&mut self, forecast: &Forecast, has_spawned: bool, tick: Tick) {
        let is_time = self.view.as_ref().is_none_or(|(last, _)| tick.since(*last) >= LOOK_EVERY);
        self.is_due = is_time || has_spawned || forecast.margin > CALM_MARGIN;
    }

    /// Draws the clusters that are wanted.
    pub fn draw(
        &mut self,
        world: &mut World,
        backend: &mut dyn Backend,
        forecast: &Forecast,
        tick: Tick,
    ) -> Result<()> {
        let view = forecast.head.view;
        if self.is_due {
            // Successive ones take the eyes in turn.
            self.views_drawn = self.views_drawn.wrapping_add(1);
            let buffer = shrunk(forecast.widened(self.views_drawn as usize), COARSENESS);
            let look = VisibilityPass { view, buffer, is_around: false, tick: tick.0 };
            self.view = Some((tick, mark_visible::<&Wanted>(world, backend, &look)?));
        } else {
            self.faces_drawn = (self.faces_drawn + 1) % self.faces.len();
            let side = ((2.0 * view.focal_px()) as u32).clamp(1, LONGEST_SIDE * COARSENESS);
            // Round the horizon first.
            let face = View::cube(view.position, side)[[0, 4, 1, 5, 2, 3][self.faces_drawn]];
            let look = VisibilityPass {
                view: face,
                buffer: shrunk(face, 2 * COARSENESS),
                is_around: true,
                tick: tick.0,
            };
            self.faces[self.faces_drawn] = Some(mark_visible::<&Wanted>(world, backend, &look)?);
        }
        Ok(())
    }

    /// The solid angle, in square radians at the middle of a picture, through which a box may be seen in the
    /// view. For scenery, that in which a turn would show it counts for a little too.
    pub fn open_angle(&self, bounds: Aabb, is_scenery: bool) -> f32 {
        let angle = |buffer: &DepthBuffer| {
            buffer.open_pixels(bounds, self.views_drawn) / buffer.view.focal_px().powi(2)
        };
        let in_view = self.view.as_ref().map_or(0.0, |(_, buffer)| angle(buffer));
        let around = self.faces.iter().flatten().filter(|_| is_scenery).map(angle);
        in_view.max(MARGIN_WEIGHT * around.sum::<f32>())
    }
}

fn shrunk(view: View, factor: u32) -> View {
    let factor = factor.max(view.width.max(view.height).div_ceil(LONGEST_SIDE));
    View { width: view.width.div_ceil(factor), height: view.height.div_ceil(factor), ..view }
}
