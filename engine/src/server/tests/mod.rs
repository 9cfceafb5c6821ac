//! The real server, transport and client, joined in virtual time on small scenes.

mod bones;
mod clusters;
mod healing;
mod motion;
mod picture;
mod players;

use farshade_net::link::{Direction, Profile};
use farshade_render::picture::Picture;

use super::ServerSettings;
use crate::tools::harness::{ClientSetup, DueFrame, Harness, HarnessOptions, HarnessStep};
use crate::tools::judge::{Judge, Score};
use crate::{Model, Play, Scene, Transform};

/// A harness, and the means to judge it.
struct Stream {
    harness: Harness,
    judge: Judge,
}

/// Every frame comes with its truth, and every tile with its hash.
fn options(links: impl IntoIterator<Item = Profile>) -> HarnessOptions {
    HarnessOptions {
        settings: ServerSettings { audit: true, max_rate: 8e6, ..ServerSettings::default() },
        judge_every: Some(1),
        setups: links.into_iter().map(|link| ClientSetup { link, ..ClientSetup::default() }).collect(),
        ..HarnessOptions::default()
    }
}

/// Three dragons and the stonework, under the walking head.
fn courtyard() -> Scene {
    let mut scene = Scene::courtyard(3).unwrap();
    scene.set_size(240, 240).unwrap();
    scene
}

/// One dragon that flies on the spot, in front of a still head.
fn lone_dragon() -> (Scene, hecs::Entity) {
    let mut scene = Scene::new();
    scene.set_size(200, 200).unwrap();
    let dragon = scene.spawn(&Model::dragon()).place(Transform::at(0.0, 1.0, -2.0)).unwrap();
    let dragon = dragon.play(Play::new("fly")).unwrap().id();
    (scene, dragon)
}

impl Stream {
    fn new(scene: Scene, options: &HarnessOptions) -> Self {
        Self { harness: Harness::new(scene, options).unwrap(), judge: Judge::new() }
    }

    fn clean(scene: Scene) -> Self {
        Self::new(scene, &options([Profile::default()]))
    }

    /// The next frame of the first client.
    fn frame(&mut self) -> DueFrame {
        self.frame_of(0, 0.0)
    }

    /// A client's first frame from a scene time on.
    fn frame_of(&mut self, client: usize, time: f64) -> DueFrame {
        while self.harness.now().as_secs_f64() < 60.0 {
            match self.harness.step().unwrap() {
                HarnessStep::Frame(frame) if frame.client == client && frame.time >= time => return frame,
                _ => {}
            }
        }
        panic!("client {client} never showed {time} s");
    }

    fn score(&mut self, frame: &DueFrame) -> Score {
        let mut shown = Picture::default();
        self.harness.draw(frame.client, &frame.view, &mut shown);
        Score::of(&self.judge.picture(frame.truth.as_ref().unwrap(), &frame.view).unwrap(), &shown)
    }

    /// The mean score of the first client's frames at some scene times.
    fn score_at(&mut self, times: &[f64]) -> Score {
        Score::mean(times.iter().map(|&time| {
            let frame = self.frame_of(0, time);
            self.score(&frame)
        }))
    }

    /// How many actors a client draws.
    fn actors(&mut self, client: usize) -> usize {
        let origins = self.harness.scene_server().streamer.origins(self.harness.session(client).unwrap());
        let drawn = self.harness.replica(client).drawn();
        // One that the server has removed has no origin.
        let actors = drawn.iter().map(|drawn| origins.get(&drawn.surface).map(|origin| origin.body.instance));
        actors.collect::<std::collections::HashSet<_>>().len()
    }

    fn bytes_sent(&self) -> u64 {
        self.harness.network().lines[0].link.stats(Direction::Down).bytes
    }
}
