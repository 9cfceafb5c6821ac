//! farshade's turn, which also fixes the frames that every method is judged on.

use farshade_net::link::Direction;
use farshade_render::picture::Picture;

use super::{Comparison, FRAME_RATE, Shot, Showing};
use crate::server::ServerSettings;
use crate::tools::harness::{ClientSetup, Harness, HarnessOptions, HarnessStep};
use crate::tools::judge::Judge;
use crate::{Error, Result, Scene};

/// At least this many frames are judged, if there are so many. Their truths are kept whole.
const SHOTS: u64 = 50;
/// A client that is this many seconds behind the end will never get there.
const OVERTIME: f64 = 5.0;

pub fn run(comparison: &Comparison, scene: Scene, progress: impl Fn(f32)) -> Result<(Vec<Shot>, Showing)> {
    let frames = comparison.frames();
    let options = HarnessOptions {
        settings: ServerSettings {
            max_rate: ServerSettings::rate_of(comparison.mbit)?,
            ..ServerSettings::default()
        },
        frame_rate: FRAME_RATE,
        // One more than a multiple of three, so that every phase between updates is judged.
        judge_every: Some((((frames.end - frames.start) / SHOTS).saturating_sub(1) / 3 * 3 + 1) as u32),
        charges_time: comparison.charge_time,
        setups: vec![ClientSetup {
            link: comparison.link.profile().clone(),
            seed: comparison.seed,
            ..ClientSetup::default()
        }],
        ..HarnessOptions::default()
    };
    let mut harness = Harness::new(scene, &options)?;
    let setting = if comparison.charge_time { "computing time charged" } else { "computing time free" };
    let mut judge = Judge::new();
    let mut shots = Vec::new();
    let mut showing = Showing::new(setting.to_owned())?;
    let sent =
        |harness: &Harness| (harness.now(), harness.network().lines[0].link.stats(Direction::Down).bytes);
    let mut start = None;
    let mut moving = 0;
    let end = frames.end as f64 / f64::from(FRAME_RATE);
    while harness.now().as_secs_f64() < end + OVERTIME {
        let HarnessStep::Frame(frame) = harness.step()? else { continue };
        let number = (frame.time * f64::from(FRAME_RATE)).round() as u64;
        progress(number as f32 / frames.end as f32);
        if number >= frames.end {
            break;
        }
        if number < frames.start {
            continue;
        }
        start.get_or_insert_with(|| sent(&harness));
        showing.delay +=
            (harness.scene_server().scene.time() - frame.time) / (frames.end - frames.start) as f64;
        moving += u64::from(!harness.replica(0).is_frozen());
        if let Some(truth) = &frame.truth {
            let shot = Shot::new(number, frame.view, truth, &mut judge)?;
            let mut picture = Picture::default();
            harness.draw(0, &frame.view, &mut picture);
            showing.judge(&shot, picture)?;
            shots.push(shot);
        }
    }
    let start = start.filter(|_| !shots.is_empty());
    let end = sent(&harness);
    let start = start.ok_or_else(|| Error::input("nothing reached the client; try a better link"))?;
    showing.mbit_s = 8e-6 * (end.1 - start.1) as f64 / (end.0 - start.0).as_secs_f64();
    showing.frozen_frames = frames.end - frames.start - moving;
    Ok((shots, showing))
}
