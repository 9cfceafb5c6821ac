//! One frame of a viewer, the same in a window and headless.

use std::time::Duration;

use farshade_render::display::{self, CpuDisplay, DisplayFrame, RefreshRequest, Screen};
use farshade_render::picture::Picture;
use farshade_render::view::View;
use farshade_render::warp::{error_picture, error_pixels};

use super::meter::{ViewerMeter, panel};
use super::modes::Modes;
use super::pacer::FramePacer;
use super::source::StreamSource;
use super::viewpoint::Viewpoint;
use super::{Look, Report, Stereo, Viewer, Warp};
use crate::client::Replica;
use crate::shared::check;
use crate::shared::head::Head;
use crate::shared::profile::{self, stage};
use crate::{Error, Result};

/// Frames a second, where no monitor says.
const DEFAULT_RATE: u32 = 60;

/// The mean of adults, in metres.
const EYE_SEPARATION: f32 = 0.063;

/// How long a server may answer without ever sending a scene. Its first update filters every texture of a world.
const PATIENCE: Duration = Duration::from_secs(120);

/// What came of asking for a frame.
pub(super) enum FrameOutcome {
    /// There is no scene yet.
    Waiting,
    /// It is on the screen.
    Shown,
    /// This is to be shown in place of the screen.
    Replaced(Picture),
    Ended,
}

pub(super) struct ViewerSession<'a> {
    viewer: &'a Viewer,
    pub modes: Modes,
    /// Of the whole screen.
    pub size: [u32; 2],
    /// Of the display's clock.
    pub period: Duration,
    pub has_keyboard: bool,
    pub source: StreamSource,
    replica: Replica,
    /// None unless frames are due in real time.
    pacer: Option<FramePacer>,
    meter: ViewerMeter,
    /// Draws the truth that warps are judged against.
    judge: CpuDisplay,
    device: String,
    /// Whether a session with the server has ever been lost.
    was_lost: bool,
}

impl<'a> ViewerSession<'a> {
    pub fn open(viewer: &'a Viewer, is_real_time: bool) -> Result<Self> {
        let replica = Replica::new(check::samples(viewer.samples)?);
        let (source, size) = StreamSource::open(viewer)?;
        Ok(Self {
            viewer,
            modes: viewer.modes,
            size,
            period: Duration::from_secs(1) / viewer.frame_rate.unwrap_or(DEFAULT_RATE),
            has_keyboard: false,
            source,
            replica,
            pacer: is_real_time.then(FramePacer::default),
            meter: ViewerMeter::default(),
            judge: CpuDisplay::default(),
            device: String::new(),
            was_lost: false,
        })
    }

    /// The first tick of the display's clock after `now`.
    pub fn next_frame(&self, now: Duration) -> Duration {
        Duration::from_nanos_u128((now.as_nanos() / self.period.as_nanos() + 1) * self.period.as_nanos())
    }

    /// Makes the frame for `now` on the display's clock. `steer` is given the head to follow, at the last
    /// moment before drawing, and gives the one to draw from.
    pub fn frame(
        &mut self,
        screen: &mut Screen,
        now: Duration,
        steer: impl FnOnce(Viewpoint) -> Viewpoint,
    ) -> Result<FrameOutcome> {
        let time = stage("client: apply", || self.source.update(&mut self.replica, now))?;
        if !self.was_lost && self.source.is_lost() {
            self.was_lost = true;
            (self.viewer.on_lost)();
        }
        if self.is_over() {
            return Ok(FrameOutcome::Ended);
        }
        let Some((time, camera)) =
            time.and_then(|time| Some((time, self.source.camera(&self.replica, time, now)?)))
        else {
            let has_given_up = now > PATIENCE && self.meter.report().frames == 0;
            return if has_given_up {
                Err(Error::input(format_args!(
                    "the stream has held no scene for {} s; check that the server's script calls `update`",
                    PATIENCE.as_secs()
                )))
            } else {
                Ok(FrameOutcome::Waiting)
            };
        };
        let frame = self.replica.frame(time);
        screen.name().clone_into(&mut self.device);
        let eyes = self.eyes(steer(camera));
        let overlay = self.overlay(&frame);
        let is_judged = self.modes.look == Look::Errors;
        let request = self.request(&frame, &eyes, overlay.as_ref().filter(|_| !is_judged));
        let refresh = stage("client: draw", || screen.refresh(&request))?;
        profile::frame("client");
        profile::plot("uploaded bytes", refresh.uploaded_bytes as f64);
        self.pacer.iter_mut().for_each(|pacer| pacer.observe(&refresh));
        self.meter.count(
            now..self.next_frame(now),
            &refresh,
            self.source.traffic(),
            self.replica.is_frozen(),
        );
        if !is_judged {
            return Ok(FrameOutcome::Shown);
        }
        let truth = self.truth(&frame, &eyes);
        let shown = screen.picture()?;
        if refresh.is_warped {
            self.meter.count_errors(error_pixels(&truth, shown));
        }
        let mut picture = error_picture(&truth, shown);
        overlay.iter().for_each(|overlay| picture.paste(overlay, 0));
        Ok(FrameOutcome::Replaced(picture))
    }

    /// Ends the session. A recording is kept even if the run failed.
    pub fn close(self, run: Result<()>) -> Result<Report> {
        let closed = self.source.close();
        run.and(closed).map(|()| Report { device: self.device, ..self.meter.report() })
    }

    fn is_over(&self) -> bool {
        let viewer = self.viewer;
        let so_far = self.meter.report();
        // A period is rounded to nanoseconds, which must not add a frame to a whole number of seconds.
        let is_time_up = viewer.seconds.is_some_and(|seconds| so_far.seconds + 1e-4 >= seconds);
        let has_enough = viewer.frames.is_some_and(|frames| so_far.frames >= frames);
        is_time_up || has_enough || (viewer.stop)() || self.source.has_ended()
    }

    /// The views of a head, of which the server is told.
    fn eyes(&self, eye: Viewpoint) -> Vec<View> {
        let [width, height] = self.size;
        let is_stereo = self.modes.stereo != Stereo::Off;
        let size = [if is_stereo { width / 2 } else { width }, height];
        let view = View::new(eye.position, eye.rotation, eye.fov_y, size);
        let head = Head { view, eye_separation: if is_stereo { EYE_SEPARATION } else { 0.0 } };
        self.source.set_head(eye, head);
        if is_stereo { head.eyes().into() } else { vec![view] }
    }

    fn overlay(&self, frame: &DisplayFrame) -> Option<Picture> {
        let lines = || self.meter.lines(frame, self.replica.age(), self.source.silence(), self.modes);
        self.modes
            .overlay
            .unwrap_or(self.has_keyboard)
            .then(|| panel(&lines(), self.has_keyboard, self.size[1]))
    }

    fn request<'r>(
        &'r self,
        frame: &'r DisplayFrame,
        eyes: &'r [View],
        overlay: Option<&'r Picture>,
    ) -> RefreshRequest<'r> {
        let paced = || self.pacer.as_ref().map_or(1, |pacer| pacer.parts(self.period));
        RefreshRequest {
            frame,
            atlas: self.replica.atlas(),
            eyes,
            look: self.modes.look.on_screen(),
            parts: if self.modes.warp == Warp::Off {
                1
            } else {
                self.viewer.draw_every.unwrap_or_else(paced)
            },
            warp: if self.modes.warp == Warp::Rotation {
                display::WarpKind::Rotation
            } else {
                display::WarpKind::Motion
            },
            warps_second_eye: self.modes.stereo == Stereo::Warped,
            overlay,
        }
    }

    /// The screen as it would be with every eye drawn in full.
    fn truth(&mut self, frame: &DisplayFrame, eyes: &[View]) -> Picture {
        let mut truth = Picture::filled(eyes[0].width * eyes.len() as u32, eyes[0].height, [0; 4]);
        let mut drawn = Picture::default();
        for (index, eye) in (0..).zip(eyes) {
            self.judge.draw(frame, self.replica.atlas(), eye, &mut drawn);
            truth.paste(&drawn, index * eye.width);
        }
        truth
    }
}
