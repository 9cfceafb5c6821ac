//! Times the whole server and the client on a crowd, over a clean link in virtual time.

use std::time::Duration;

use farshade_render::picture::Picture;
use farshade_sim::playback::Playback;
use serde::Serialize;

use crate::server::ServerSettings;
use crate::tools::bench::stopwatch::timed;
use crate::tools::harness::{Harness, HarnessOptions, HarnessStep};
use crate::{Error, Result, Scene};

/// Timing starts once the client has gained no dragon for this many updates. Detail has settled by then.
const SETTLED_UPDATES: u32 = 30;
/// A client that draws nothing after this many updates never will.
const MOST_WARM_UPDATES: u32 = 600;
/// Far instances are sampled at strides of up to 4 updates, so this covers whole periods of them.
const TIMED_UPDATES: usize = 16;

/// The rates that the two ends could hold, each with the machine to itself.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct StreamingRates {
    pub server_updates_s: f64,
    pub client_frames_s: f64,
    /// How many dragons the client was drawing.
    pub drawn: usize,
}

/// Streams the scene as it is, shading only the tiles that have changed enough.
pub fn animated(scene: Scene) -> Result<StreamingRates> {
    stream(scene, ServerSettings::default())
}

/// The same, counting every visible tile as changed. Beside [`still`], it shows what motion alone costs.
pub fn afresh(scene: Scene) -> Result<StreamingRates> {
    stream(scene, ServerSettings { shade_afresh: true, ..ServerSettings::default() })
}

/// Streams the scene held still. It is shaded afresh in every update, as the paper's is: left to itself, the
/// server would find nothing to do.
pub fn still(mut scene: Scene) -> Result<StreamingRates> {
    for playback in scene.world_mut().query_mut::<&mut Playback>() {
        playback.base().pause(0.0);
    }
    afresh(scene)
}

fn stream(scene: Scene, settings: ServerSettings) -> Result<StreamingRates> {
    let mut harness = Harness::new(scene, &HarnessOptions { settings, ..HarnessOptions::default() })?;
    let drawn = warm_up(&mut harness)?;
    let mut picture = Picture::default();
    let mut updates = Vec::new();
    let mut frames = Vec::new();
    while updates.len() < TIMED_UPDATES {
        match harness.step()? {
            HarnessStep::Update(updated) => updates.push(updated.effort),
            // One frame an update is sample enough.
            HarnessStep::Frame(frame) if frames.len() <= updates.len() => {
                frames.push(timed(|| harness.draw(frame.client, &frame.view, &mut picture)));
            }
            HarnessStep::Frame(_) => {}
        }
    }
    // The first frame also allocates the display's buffers.
    Ok(StreamingRates {
        server_updates_s: rate(&updates),
        client_frames_s: rate(frames.get(1..).unwrap_or_default()),
        drawn,
    })
}

/// Runs until the client has all that it will get, and gives the number of dragons that it draws.
fn warm_up(harness: &mut Harness) -> Result<usize> {
    let mut drawn = 0;
    let mut settled = 0;
    for _ in 0..MOST_WARM_UPDATES {
        while !matches!(harness.step()?, HarnessStep::Update(_)) {}
        let now = harness.replica(0).drawn().len();
        settled = if now > drawn || now == 0 { 0 } else { settled + 1 };
        drawn = drawn.max(now);
        if settled == SETTLED_UPDATES {
            return Ok(drawn);
        }
    }
    Err(Error::input("the client's picture never settled: use fewer dragons, or a larger --size"))
}

fn rate(times: &[Duration]) -> f64 {
    times.len() as f64 / times.iter().sum::<Duration>().as_secs_f64()
}
