//! Turns frames into what is on the screen, in time for every refresh.
//!
//! A drawing that would miss its refresh is cut in *parts*, one for each refresh. Meanwhile the last
//! finished drawing is warped to the newest head pose and time. So nothing runs in the background, and the
//! same scheme serves the CPU and a GPU with one queue.

use std::time::{Duration, Instant};

use glam::UVec2;

use super::cpu::CpuPainter;
use super::gpu::GpuPainter;
use super::{AtlasTexels, DisplayFrame, DisplayLook, Swapchain};
use crate::gpu::{Gpu, Result};
use crate::picture::{MAX_SIDE, Picture};
use crate::view::View;

/// A drawing that will be warped is larger on each side by this share of its height: about three degrees.
const MARGIN: f32 = 0.05;

/// How an old drawing is brought up to date.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WarpKind {
    /// By the turn of the head alone.
    Rotation,
    /// By depth and motion too.
    Motion,
}

/// What one refresh should show.
#[derive(Clone, Copy, Debug)]
pub struct RefreshRequest<'a> {
    /// The scene as it is now.
    pub frame: &'a DisplayFrame,
    /// Its texels. A screen must be given the same atlas every time.
    pub atlas: &'a AtlasTexels,
    /// One view, or two of one size that are shown side by side.
    pub eyes: &'a [View],
    /// What to show. The debug views are never warped.
    pub look: DisplayLook,
    /// The refreshes over which to spread a drawing that starts now.
    pub parts: u32,
    /// What to do with a drawing that is not of this moment.
    pub warp: WarpKind,
    /// Whether the second eye is warped from the first, by depth, and not drawn.
    pub warps_second_eye: bool,
    /// Shown over the top left corner.
    pub overlay: Option<&'a Picture>,
}

/// What one refresh did.
#[derive(Clone, Copy, Debug, Default)]
pub struct Refresh {
    /// Whether any eye shows a drawing that was made for another view or time.
    pub is_warped: bool,
    /// If a drawing was finished, the time that all its parts took.
    pub drawing_time: Option<Duration>,
    /// The time taken to warp or copy drawings to the screen.
    pub showing_time: Duration,
    /// The geometry and texels that were sent to the device.
    pub uploaded_bytes: usize,
}

/// One frame on its way to being drawn.
pub(super) struct PendingDrawing {
    pub frame: DisplayFrame,
    /// One for each eye that is drawn.
    pub views: Vec<View>,
    pub look: DisplayLook,
    pub parts: u32,
    /// Whether depth and motion are kept.
    pub has_layers: bool,
}

impl PendingDrawing {
    fn new(request: &RefreshRequest, parts: u32) -> Self {
        let is_shaded = request.look == DisplayLook::Shaded;
        let will_be_warped = is_shaded && request.parts > 1;
        let eyes = if is_shaded && request.warps_second_eye { &request.eyes[..1] } else { request.eyes };
        let views = eyes.iter().map(|&eye| if will_be_warped { widened(eye) } else { eye }).collect();
        let has_layers =
            eyes.len() < request.eyes.len() || will_be_warped && request.warp == WarpKind::Motion;
        Self { frame: request.frame.clone(), views, look: request.look, parts, has_layers }
    }
}

/// The same pixels with a margin round them, for the head to turn into. It is whole stamps wide, since the edges
/// of masks and the grid of glow depend on where those fall.
fn widened(view: View) -> View {
    let size = UVec2::new(view.width, view.height);
    let margin =
        UVec2::splat(((MARGIN * view.height as f32) as u32).next_multiple_of(4)).min((MAX_SIDE - size) / 2);
    let wider = size + 2 * margin;
    let tan_half_fov = view.tan_half_fov * wider.as_vec2() / size.as_vec2();
    View { tan_half_fov, width: wider.x, height: wider.y, ..view }
}

/// How to fill one eye's side of the screen.
pub(super) struct EyeFill {
    /// Which of the finished drawing's pictures.
    pub source: usize,
    pub from: View,
    pub to: View,
    /// The first column of its side.
    pub left: u32,
    /// If pixels move by depth and motion, the seconds that have passed.
    pub seconds: Option<f32>,
}

impl EyeFill {
    pub fn is_copy(&self) -> bool {
        self.from == self.to && self.seconds.is_none()
    }
}

/// A processor that draws. Every call returns once its work is done.
pub(super) trait Painter {
    /// Does one part of a drawing. The last part makes it the finished one. Gives the bytes uploaded.
    fn draw(&mut self, drawing: &PendingDrawing, atlas: &AtlasTexels, part: u32) -> Result<usize>;
    /// Fills the screen from the finished drawing.
    fn show(&mut self, eyes: &[EyeFill], overlay: Option<&Picture>) -> Result<()>;
    /// What is on the screen.
    fn picture(&mut self) -> Result<&Picture>;
    fn present(&mut self, swapchain: &mut Swapchain) -> Result<()>;
}

/// The client's screen, on the CPU or on a Vulkan device.
pub struct Screen {
    name: String,
    painter: Box<dyn Painter>,
    /// With the parts that are done and the time that they took.
    unfinished: Option<(PendingDrawing, u32, Duration)>,
    finished: Option<PendingDrawing>,
}

impl Screen {
    /// A screen that the CPU draws.
    pub fn on_cpu() -> Self {
        Self::with("cpu", Box::<CpuPainter>::default())
    }

    /// A screen that a Vulkan device draws.
    pub fn on_gpu(gpu: &Gpu) -> Result<Self> {
        Ok(Self::with(&gpu.info().name, Box::new(GpuPainter::new(gpu)?)))
    }

    fn with(name: &str, painter: Box<dyn Painter>) -> Self {
        Self { name: name.into(), painter, unfinished: None, finished: None }
    }

    /// `cpu`, or the name of the Vulkan device.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Draws one part, and fills the screen.
    pub fn refresh(&mut self, request: &RefreshRequest) -> Result<Refresh> {
        let drawn = self.draw_part(request)?;
        let start = Instant::now();
        let finished = self.finished.as_ref().expect("a first drawing is done in one part");
        let eyes: Vec<EyeFill> = (0..request.eyes.len()).map(|eye| showing(finished, request, eye)).collect();
        self.painter.show(&eyes, request.overlay)?;
        let has_moved = |(eye, now): (&EyeFill, &View)| {
            (eye.from.position, eye.from.rotation) != (now.position, now.rotation)
        };
        let is_warped =
            finished.frame.time != request.frame.time || eyes.iter().zip(request.eyes).any(has_moved);
        Ok(Refresh { is_warped, showing_time: start.elapsed(), ..drawn })
    }

    /// What the last refresh showed.
    pub fn picture(&mut self) -> Result<&Picture> {
        self.painter.picture()
    }

    /// Sends what the last refresh showed to a window.
    pub fn present(&mut self, swapchain: &mut Swapchain) -> Result<()> {
        self.painter.present(swapchain)
    }

    fn draw_part(&mut self, request: &RefreshRequest) -> Result<Refresh> {
        let start = Instant::now();
        let is_shaded = |look| look == DisplayLook::Shaded;
        let can_warp =
            is_shaded(request.look) && self.finished.as_ref().is_some_and(|last| is_shaded(last.look));
        let begin = || {
            (PendingDrawing::new(request, if can_warp { request.parts.max(1) } else { 1 }), 0, Duration::ZERO)
        };
        let (drawing, done, spent) = self.unfinished.take().filter(|_| can_warp).unwrap_or_else(begin);
        let uploaded_bytes = self.painter.draw(&drawing, request.atlas, done)?;
        let spent = spent + start.elapsed();
        let is_finished = done + 1 == drawing.parts;
        if is_finished {
            self.finished = Some(drawing);
        } else {
            self.unfinished = Some((drawing, done + 1, spent));
        }
        Ok(Refresh { drawing_time: is_finished.then_some(spent), uploaded_bytes, ..Refresh::default() })
    }
}

fn showing(drawing: &PendingDrawing, request: &RefreshRequest, eye: usize) -> EyeFill {
    let source = eye.min(drawing.views.len() - 1);
    let from = drawing.views[source];
    let mut to = request.eyes[eye];
    let mut seconds = (request.frame.time - drawing.frame.time) as f32;
    if request.warp == WarpKind::Rotation {
        // The head stays where it was. An eye that was not drawn still needs its parallax.
        to.position = from.position + (to.position - request.eyes[source].position);
        seconds = 0.0;
    }
    let moves = drawing.has_layers && (seconds != 0.0 || from.position != to.position);
    EyeFill { source, from, to, left: eye as u32 * request.eyes[0].width, seconds: moves.then_some(seconds) }
}
