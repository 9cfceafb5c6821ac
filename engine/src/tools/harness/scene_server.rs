//! A harness's server, and the notes that it leaves for the frames to come.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use farshade_render::view::View;
use farshade_sim::detail::SelectionOutcome;

use super::HarnessOptions;
use crate::server::Endpoint;
use crate::server::Streamer;
use crate::shared::worker::Shared;
use crate::tools::judge::Truth;
use crate::{Input, Player, Result, Scene};

/// The seconds for which a cue is kept: longer than any horizon.
const CUE_LIFE: f64 = 4.0;

/// One frame as the scene had it. The scene runs ahead and may have changed by the time that it is shown.
#[derive(Clone)]
pub(super) struct SceneFrame {
    pub view: View,
    pub truth: Option<Arc<Truth>>,
}

/// By the number of the frame.
pub(super) type SceneFrames = BTreeMap<u64, SceneFrame>;

/// One update of the server.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Updated {
    /// The real time that it took.
    pub effort: Duration,
    pub selection: SelectionOutcome,
}

/// The scene and its server.
pub(crate) struct SceneServer {
    pub scene: Scene,
    pub streamer: Streamer,
    /// Each input that a step took, with its session and the step's time, if the options ask for them.
    pub heard: Vec<(u64, Input, f64)>,
    options: HarnessOptions,
    endpoint: Shared<Endpoint>,
    scene_frames: Shared<SceneFrames>,
    /// When the last update ends, if time is charged.
    busy_until: Duration,
}

impl SceneServer {
    pub(super) fn new(
        mut scene: Scene,
        options: &HarnessOptions,
        endpoint: Shared<Endpoint>,
        scene_frames: Shared<SceneFrames>,
    ) -> Result<Self> {
        let mut backend = options.backend.open()?;
        Streamer::prepare(&scene, backend.as_mut());
        let streamer =
            Streamer::new(&mut scene, &options.settings, backend, endpoint.clone(), Duration::ZERO);
        write_cues(&scene, options, &scene_frames);
        Ok(Self {
            scene,
            streamer,
            heard: Vec::new(),
            options: options.clone(),
            endpoint,
            scene_frames,
            busy_until: Duration::ZERO,
        })
    }

    /// Replaces the server without a goodbye, as when its process is killed. The scene goes on.
    pub(super) fn restart(&mut self, now: Duration) -> Result<()> {
        let HarnessOptions { settings, backend, .. } = &self.options;
        *self.endpoint.lock() = Endpoint::new(settings);
        self.streamer = Streamer::new(&mut self.scene, settings, backend.open()?, self.endpoint.clone(), now);
        Ok(())
    }

    pub(super) fn due(&self) -> Duration {
        self.streamer.due(&self.scene).max(self.busy_until)
    }

    /// Lets the network have what the last update made, once that has ended.
    pub(super) fn pass_time(&mut self, now: Duration) {
        if now >= self.busy_until {
            self.endpoint.lock().release();
        }
    }

    pub(super) fn update(&mut self, now: Duration) -> Result<Updated> {
        let is_charged = self.options.charges_time && !self.options.is_real;
        if is_charged {
            self.endpoint.lock().hold();
        }
        let start = Instant::now();
        self.streamer
            .update(&mut self.scene, now, |scene| write_cues(scene, &self.options, &self.scene_frames))?;
        let effort = start.elapsed();
        for player in self.scene.world.query::<&Player>().iter().filter(|_| self.options.keeps_input) {
            self.heard
                .extend(player.inputs().iter().map(|input| (player.id(), input.clone(), self.scene.time())));
        }
        if is_charged {
            self.busy_until = now + effort;
        }
        if self.options.is_real || is_charged {
            self.streamer.spent(effort);
        }
        Ok(Updated { effort, selection: self.streamer.selection })
    }
}

/// Notes the frames from the scene's present tick up to the next.
fn write_cues(scene: &Scene, options: &HarnessOptions, scene_frames: &Shared<SceneFrames>) {
    let first_from = |tick: u64| (tick * u64::from(options.frame_rate)).div_ceil(scene.rate.into());
    let frames = first_from(scene.tick.into())..first_from(u64::from(scene.tick) + 1);
    let oldest = frames.start.saturating_sub((CUE_LIFE * f64::from(options.frame_rate)) as u64);
    let scene_frame = |frame: u64| {
        let time = frame as f64 / f64::from(options.frame_rate);
        let truth = options.is_judged(frame).then(|| Arc::new(Truth::of(scene, time)));
        (frame, SceneFrame { view: scene.view_at(time), truth })
    };
    let fresh: Vec<_> = frames.map(scene_frame).collect();
    let mut scene_frames = scene_frames.lock();
    scene_frames.extend(fresh);
    while scene_frames.first_key_value().is_some_and(|(&frame, _)| frame < oldest) {
        scene_frames.pop_first();
    }
}
