//! The thin client as a program: it watches a server or replays a recording, in a window or headless.
//!
//! ```no_run
//! use farshade::viewer::Viewer;
//!
//! let viewer = Viewer::connect("127.0.0.1:7464").size(640, 480).seconds(2.0).record("two.fsr");
//! let mut last = None;
//! let report = viewer.run_headless(|picture| {
//!     last = Some(picture);
//!     Ok(())
//! })?;
//! println!("{report}");
//! # Ok::<(), farshade::Error>(())
//! ```

#[cfg(feature = "window")]
mod controls;
#[cfg(feature = "window")]
mod flight;
mod meter;
mod modes;
mod pacer;
mod recording;
mod replay;
mod report;
mod session;
mod source;
mod viewpoint;
#[cfg(feature = "window")]
mod window;

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use farshade_render::display::Screen;
use farshade_render::gpu::{Gpu, GpuOptions};
use farshade_render::picture::MAX_SIDE;

use crate::shared::check;
use crate::{Backend, Error, Picture, Result};
use modes::Modes;
pub use modes::{Look, Stereo, Warp};
pub use report::Report;
use session::{FrameOutcome, ViewerSession};

/// The size of a window, or of headless frames, unless another is asked for or was recorded.
const DEFAULT_SIZE: [u32; 2] = [1280, 720];

/// A client that is ready to run. The values are checked when it does.
#[derive(Clone)]
#[must_use]
pub struct Viewer {
    origin: StreamOrigin,
    key: Option<String>,
    name: String,
    record: Option<PathBuf>,
    size: Option<[u32; 2]>,
    frame_rate: Option<u32>,
    seconds: Option<f64>,
    frames: Option<u64>,
    draw_every: Option<u32>,
    samples: u32,
    backend: Option<Backend>,
    modes: Modes,
    stop: Arc<dyn Fn() -> bool + Send + Sync>,
    on_lost: Arc<dyn Fn() + Send + Sync>,
}

#[derive(Clone, Debug)]
enum StreamOrigin {
    Server(String),
    Recording(PathBuf),
}

impl Viewer {
    /// Watches the server at `HOST:PORT`.
    pub fn connect(address: impl Into<String>) -> Self {
        Self::of(StreamOrigin::Server(address.into()))
    }

    /// Plays a file that [`Self::record`] wrote, from the head that was recorded. It needs no server.
    pub fn replay(file: impl Into<PathBuf>) -> Self {
        Self::of(StreamOrigin::Recording(file.into()))
    }

    fn of(origin: StreamOrigin) -> Self {
        Self {
            origin,
            key: None,
            name: String::new(),
            record: None,
            size: None,
            frame_rate: None,
            seconds: None,
            frames: None,
            draw_every: None,
            samples: 4,
            backend: None,
            modes: Modes::default(),
            stop: Arc::new(|| false),
            on_lost: Arc::new(|| ()),
        }
    }

    /// The server's passphrase.
    pub fn key(self, passphrase: impl Into<String>) -> Self {
        Self { key: Some(passphrase.into()), ..self }
    }

    /// What scripts know the player as, in at most 64 bytes.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Saves what the server sends, decrypted, and the path of the head.
    pub fn record(self, file: impl Into<PathBuf>) -> Self {
        Self { record: Some(file.into()), ..self }
    }

    /// The pixels of the whole screen, up to 8,192 a side. The default is 1280×720, or the recorded size.
    pub fn size(self, width: u32, height: u32) -> Self {
        Self { size: Some([width, height]), ..self }
    }

    /// The rate of the display's clock, from 1 to 1,000. The default is the monitor's, or else 60.
    pub fn frame_rate(self, per_second: u32) -> Self {
        Self { frame_rate: Some(per_second), ..self }
    }

    /// Stops this long after the first frame.
    pub fn seconds(self, seconds: f64) -> Self {
        Self { seconds: Some(seconds), ..self }
    }

    /// Stops after this many frames.
    pub fn frames(self, count: u64) -> Self {
        Self { frames: Some(count), ..self }
    }

    /// Stops once `should_stop` says so. It is asked before every frame.
    pub fn stop_when(self, should_stop: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self { stop: Arc::new(should_stop), ..self }
    }

    /// Calls `tell` the first time that the session with the server is lost.
    pub(crate) fn on_lost(self, tell: impl Fn() + Send + Sync + 'static) -> Self {
        Self { on_lost: Arc::new(tell), ..self }
    }

    /// What to show at first.
    pub fn look(self, look: Look) -> Self {
        Self { modes: Modes { look, ..self.modes }, ..self }
    }

    /// Whether to show two eyes side by side.
    pub fn stereo(self, stereo: Stereo) -> Self {
        Self { modes: Modes { stereo, ..self.modes }, ..self }
    }

    /// What to do when a drawing would miss its frame.
    pub fn warp(self, warp: Warp) -> Self {
        Self { modes: Modes { warp, ..self.modes }, ..self }
    }

    /// Spreads every drawing over this many frames, from 1 to 60, however quick it is, and warps the others.
    pub fn draw_every(self, frames: u32) -> Self {
        Self { draw_every: Some(frames), ..self }
    }

    /// Tests edges at 1, 2, 4 or 8 places in each pixel. The default is 4.
    pub fn samples(self, count: u32) -> Self {
        Self { samples: count, ..self }
    }

    /// Whether to write the figures over the picture. The default is to do so in a window only.
    pub fn overlay(self, is_shown: bool) -> Self {
        Self { modes: Modes { overlay: Some(is_shown), ..self.modes }, ..self }
    }

    /// What draws. The default is a hardware GPU in a window, and otherwise the CPU, which is quicker than a
    /// software Vulkan driver.
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend: Some(backend), ..self }
    }

    /// Opens a window, and runs until it is closed, a limit is reached or the recording ends.
    ///
    /// Call it once in a process, on the main thread.
    ///
    /// # Errors
    /// As [`Self::run_headless`], and if there is no display or no Vulkan device.
    #[cfg(feature = "window")]
    pub fn run_window(&self) -> Result<Report> {
        self.check()?;
        window::run(self)
    }

    /// Gives each frame to `each`, until a limit is reached, the recording ends or `each` fails.
    ///
    /// A server is watched in real time, so a slow `each` costs frames. A recording is played as fast as it
    /// can be drawn, and gives the same frames every time.
    ///
    /// # Errors
    /// If a value is out of range, the server refuses or is not there, or a recording is not usable.
    pub fn run_headless(&self, mut each: impl FnMut(Picture) -> Result<()>) -> Result<Report> {
        self.check()?;
        let is_live = matches!(self.origin, StreamOrigin::Server(_));
        let gpu = self.chose_gpu().unwrap_or(false).then(|| Gpu::open(&self.gpu_options())).transpose()?;
        let mut screen = gpu.as_ref().map_or_else(|| Ok(Screen::on_cpu()), Screen::on_gpu)?;
        let mut session = ViewerSession::open(self, is_live)?;
        let start = Instant::now();
        let mut due = Duration::ZERO;
        let played = loop {
            if is_live {
                std::thread::sleep(due.saturating_sub(start.elapsed()));
            }
            let now = if is_live { start.elapsed() } else { due };
            match deliver(&mut session, &mut screen, now, &mut each) {
                Ok(true) => due = session.next_frame(now),
                ended => break ended.map(drop),
            }
        };
        session.close(played)
    }

    /// Whether a Vulkan device is to draw, if the caller has said.
    fn chose_gpu(&self) -> Option<bool> {
        self.backend.as_ref().map(|backend| *backend != Backend::Cpu)
    }

    fn gpu_options(&self) -> GpuOptions {
        GpuOptions { device: self.backend.as_ref().and_then(Backend::device), ..GpuOptions::default() }
    }

    fn check(&self) -> Result<()> {
        for side in self.size.into_iter().flatten() {
            check::within("a side of the screen", side, 2..=MAX_SIDE)?;
        }
        self.frame_rate.map(|rate| check::within("the frame rate", rate, 1..=1000)).transpose()?;
        self.seconds.map(|seconds| check::amount("the number of seconds", seconds)).transpose()?;
        self.draw_every
            .map(|frames| check::within("the frames for each drawing", frames, 1..=60))
            .transpose()?;
        if self.record.is_some() && matches!(self.origin, StreamOrigin::Recording(_)) {
            return Err(Error::input("a replay cannot be recorded; copy its file instead"));
        }
        Ok(())
    }
}

/// Makes one frame and hands it over, and says whether to go on.
fn deliver(
    session: &mut ViewerSession,
    screen: &mut Screen,
    now: Duration,
    each: &mut impl FnMut(Picture) -> Result<()>,
) -> Result<bool> {
    match session.frame(screen, now, |camera| camera)? {
        FrameOutcome::Ended => return Ok(false),
        FrameOutcome::Waiting => {}
        FrameOutcome::Shown => each(Picture(screen.picture()?.clone()))?,
        FrameOutcome::Replaced(picture) => each(Picture(picture))?,
    }
    Ok(true)
}

/// Leaves out the key.
impl fmt::Debug for Viewer {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Viewer");
        fields.field("origin", &self.origin).field("size", &self.size).field("modes", &self.modes);
        fields.finish_non_exhaustive()
    }
}
