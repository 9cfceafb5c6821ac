//! The turn of video: film for the predicted head, encode, cross the link, decode, warp and judge.

mod camera;
mod carrier;
mod ffmpeg;
mod layers;

use std::collections::VecDeque;

use farshade_render::picture::Picture;
use farshade_render::view::View;
use farshade_render::warp::{Warper, rotate};

pub use ffmpeg::check_encoder;

use super::{Comparison, FRAME_RATE, Shot, Showing};
use crate::{Result, Scene};
use camera::Camera;
use carrier::{Carrier, PAYLOAD_SHARE};
use ffmpeg::{Decoder, Encoder, Format};

/// The seconds of video before the first counted frame, in which its rate control settles.
const RUN_UP: f64 = 0.3;
/// A video with depth and motion is sent once in this many display frames, as farshade's samples are.
const MOTION_STRIDE: u64 = 3;

/// What a client does with a decoded frame.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Warp {
    None,
    Rotation,
    Motion,
}

/// Which display frames have a video frame of their own.
#[derive(Clone, Copy)]
struct Schedule {
    first: u64,
    stride: u64,
    count: usize,
}

impl Schedule {
    /// The scene time for which a video frame is filmed, and by which it must have arrived.
    fn time(self, frame: usize) -> f64 {
        (self.first + frame as u64 * self.stride) as f64 / f64::from(FRAME_RATE)
    }

    /// The newest video frame at a display frame.
    fn due(self, display_frame: u64) -> usize {
        ((display_frame - self.first) / self.stride) as usize
    }

    fn period(self) -> f64 {
        self.stride as f64 / f64::from(FRAME_RATE)
    }
}

/// A video frame as the client has it.
struct Received {
    view: View,
    /// What arrived in time, as an H.264 byte stream. Empty if no slice did.
    bytes: Vec<u8>,
}

/// Sends one video, and shows it through each of `warps`.
pub fn run<const N: usize>(
    comparison: &Comparison,
    scene: Scene,
    shots: &[Shot],
    warps: [Warp; N],
    progress: impl Fn(f32),
) -> Result<[Showing; N]> {
    let (frames, has_layers) = (comparison.frames(), warps.contains(&Warp::Motion));
    let (first, stride) =
        (frames.start - (RUN_UP * f64::from(FRAME_RATE)) as u64, if has_layers { MOTION_STRIDE } else { 1 });
    let schedule = Schedule { first, stride, count: (frames.end - first).div_ceil(stride) as usize };
    let mut carrier = Carrier::new(comparison, schedule);
    let mut camera = Camera::new(scene, has_layers);
    let format = Format {
        size: camera.frame_size(),
        frame_rate: FRAME_RATE / stride as u32,
        bit_rate: 1e6 * comparison.mbit * PAYLOAD_SHARE,
    };
    let received =
        send(&mut camera, &mut carrier, format, |frame| progress(frame as f32 / schedule.count as f32))?;

    let frozen_frames = frames.filter(|&frame| received[schedule.due(frame)].bytes.is_empty()).count() as u64;
    let mut showings =
        warps.map(|_| Showing { frozen_frames, mbit_s: carrier.mbit_s(), ..Showing::default() });
    let mut decoder = Decoder::start(format, received.iter().map(|frame| &frame.bytes[..]))?;
    for shot in shots {
        let newest = (0..=schedule.due(shot.frame)).rev().find(|&frame| !received[frame].bytes.is_empty());
        let decoded = newest.map(|frame| decoder.frame(frame)).transpose()?.flatten().zip(newest);
        for (warp, showing) in warps.iter().zip(&mut showings) {
            let mut shown = Picture::filled(shot.view.width, shot.view.height, [0; 4]);
            if let Some((picture, frame)) = decoded {
                let age = shot.frame as f64 / f64::from(FRAME_RATE) - schedule.time(frame);
                warp.show(picture, &received[frame].view, &shot.view, age as f32, &mut shown);
            }
            showing.judge(shot, shown);
        }
    }
    Ok(showings)
}

/// ffmpeg takes no request for a keyframe while it runs, so each request starts a new encoder.
fn send(
    camera: &mut Camera,
    carrier: &mut Carrier,
    format: Format,
    progress: impl Fn(usize),
) -> Result<Vec<Received>> {
    let schedule = carrier.schedule;
    let (mut received, mut encoder) = (Vec::new(), Encoder::start(format)?);
    // An encoder is fed a few frames ahead, which the next one may need again.
    let (mut filmed, mut fed) = (VecDeque::<(View, Picture)>::new(), 0);
    for frame in 0..schedule.count {
        let is_key = frame == 0 || carrier.wants_keyframe(frame);
        if is_key && frame > 0 {
            (encoder, fed) = (Encoder::start(format)?, 0);
        }
        let units = loop {
            if let Some(units) = encoder.poll()? {
                break units;
            }
            let next = frame + fed;
            if next == schedule.count {
                encoder.finish();
                continue;
            }
            if fed == filmed.len() {
                filmed.push_back(camera.film(schedule.time(next), carrier.head_known_until(next))?);
            }
            encoder.feed(&filmed[fed].1)?;
            fed += 1;
        };
        let bytes = carrier.carry(frame, is_key, &units);
        received.extend(filmed.pop_front().map(|(view, _)| Received { view, bytes }));
        fed -= 1;
        progress(frame);
    }
    Ok(received)
}

impl Warp {
    /// Shows a picture that is `age` seconds old.
    fn show(self, picture: &Picture, from: &View, to: &View, age: f32, shown: &mut Picture) {
        match self {
            Self::None => rotate(picture, from, &View { rotation: from.rotation, ..*to }, shown),
            Self::Rotation => rotate(picture, from, to, shown),
            Self::Motion => Warper::default().warp(&layers::unpack(picture), from, to, age, shown),
        }
    }
}
