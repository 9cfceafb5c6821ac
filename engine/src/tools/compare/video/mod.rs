//! The turn of video: film for the predicted head, encode, cross the link, decode, warp and judge.

mod bicubic;
mod camera;
mod carrier;
mod ffmpeg;
mod layers;
mod sender;
mod setting;

use std::collections::VecDeque;

use farshade_render::picture::Picture;
use farshade_render::view::View;
use farshade_render::warp::Warper;

pub use ffmpeg::codecs;

use super::{Comparison, FRAME_RATE, Shot, Showing};
use crate::{Result, Scene};
use camera::VideoCamera;
use carrier::{PAYLOAD_SHARE, VideoTransport};
use ffmpeg::{VideoCodec, VideoDecoder, VideoFormat};
use sender::Sender;
use setting::{PathEstimate, VideoSetting};

/// The seconds of video before the first counted frame, in which its rate control settles.
const RUN_UP: f64 = 0.3;
/// A video with depth and motion is sent once in this many display frames, as farshade's samples are.
const MOTION_STRIDE: u64 = 3;
/// The encoders take no fewer bits a second.
const LEAST_RATE: f64 = 1e5;

/// What a client does with a decoded frame.
#[derive(Clone, Copy, PartialEq, Eq)]
enum VideoWarp {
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

/// Tries the settings that suit the link. Gives the best without a warp, the best with a turn, and that one's
/// setting with depth and motion.
pub fn best(
    comparison: &Comparison,
    codecs: &[VideoCodec],
    mut scene: impl FnMut() -> Result<Scene>,
    shots: &[Shot],
    progress: impl Fn(f32),
) -> Result<[Showing; 3]> {
    let path = PathEstimate::of(comparison);
    let groups = path.settings(codecs);
    let part = |done: usize| {
        let progress = &progress;
        let parts = groups.len() as f32 + 1.0;
        move |fraction: f32| progress((done as f32 + fraction) / parts)
    };
    let mut plain = Vec::new();
    let mut turned = Vec::new();
    for (done, settings) in groups.iter().enumerate() {
        let senders = send(comparison, path, settings, VideoCamera::new(scene()?, false), part(done))?;
        for (sender, &setting) in senders.iter().zip(settings) {
            let [unwarped, warped] =
                show(comparison, sender, setting, shots, [VideoWarp::None, VideoWarp::Rotation])?;
            plain.push((setting, unwarped));
            turned.push((setting, warped));
        }
    }
    let [(_, plain), (setting, turned)] = [plain, turned].map(|tried| {
        let best = tried.into_iter().min_by(|a, b| a.1.score().mse.total_cmp(&b.1.score().mse));
        best.expect("there is a codec, and so a setting")
    });
    let senders = send(comparison, path, &[setting], VideoCamera::new(scene()?, true), part(groups.len()))?;
    let [moved] = show(comparison, &senders[0], setting, shots, [VideoWarp::Motion])?;
    Ok([plain, turned, moved])
}

/// Films once, and sends that in each of the settings, which must share their delay.
fn send(
    comparison: &Comparison,
    path: PathEstimate,
    settings: &[VideoSetting],
    mut camera: VideoCamera,
    progress: impl Fn(f32),
) -> Result<Vec<Sender>> {
    let frames = comparison.frames();
    let stride = if camera.has_layers() { MOTION_STRIDE } else { 1 };
    let first = frames.start - (RUN_UP * f64::from(FRAME_RATE)) as u64;
    let schedule = Schedule { first, stride, count: (frames.end - first).div_ceil(stride) as usize };
    let sender = |&setting: &VideoSetting| {
        let repeats = f64::from(setting.rounds) * path.loss;
        let format = VideoFormat {
            codec: setting.codec,
            refreshes: setting.refreshes,
            size: camera.frame_size(),
            frame_rate: FRAME_RATE / stride as u32,
            bit_rate: (path.rate * PAYLOAD_SHARE / ((1.0 + setting.parity) * (1.0 + repeats)))
                .max(LEAST_RATE),
        };
        Sender::new(VideoTransport::new(comparison, schedule, setting), format)
    };
    let mut senders = settings.iter().map(sender).collect::<Result<Vec<_>>>()?;
    let mut filmed = VecDeque::new();
    for frame in 0..schedule.count {
        senders.iter_mut().try_for_each(|sender| sender.send(&mut camera, &mut filmed))?;
        filmed.pop_front();
        progress(frame as f32 / schedule.count as f32);
    }
    Ok(senders)
}

/// Decodes what arrived, and judges it through each of `warps`.
fn show<const N: usize>(
    comparison: &Comparison,
    Sender { carrier, format, received, .. }: &Sender,
    setting: VideoSetting,
    shots: &[Shot],
    warps: [VideoWarp; N],
) -> Result<[Showing; N]> {
    let schedule = carrier.schedule;
    let frozen_frames =
        comparison.frames().filter(|&frame| received[schedule.due(frame)].bytes.is_empty()).count();
    let mut showings = warps.iter().map(|_| Showing::new(setting.to_string())).collect::<Result<Vec<_>>>()?;
    for showing in &mut showings {
        showing.frozen_frames = frozen_frames as u64;
        showing.mbit_s = carrier.mbit_s();
        showing.delay = carrier.lead;
    }
    let mut decoder = VideoDecoder::start(*format, received.iter().map(|frame| &frame.bytes[..]))?;
    for shot in shots {
        let newest = (0..=schedule.due(shot.frame)).rev().find(|&frame| !received[frame].bytes.is_empty());
        let decoded = newest.map(|frame| decoder.frame(frame)).transpose()?.flatten().zip(newest);
        for (warp, showing) in warps.iter().zip(&mut showings) {
            let shown = decoded.map(|(picture, frame)| {
                let age = shot.frame as f64 / f64::from(FRAME_RATE) - schedule.time(frame);
                warp.show(picture, &received[frame].view, &shot.view, age as f32)
            });
            showing.judge(
                shot,
                shown.unwrap_or_else(|| Picture::filled(shot.view.width, shot.view.height, [0; 4])),
            )?;
        }
    }
    Ok(showings.try_into().unwrap_or_else(|_| unreachable!("there is one for each warp")))
}

impl VideoWarp {
    /// Shows a picture that is `age` seconds old.
    fn show(self, picture: &Picture, from: &View, to: &View, age: f32) -> Picture {
        match self {
            Self::None => bicubic::rotate(picture, from, &View { rotation: from.rotation, ..*to }),
            Self::Rotation => bicubic::rotate(picture, from, to),
            Self::Motion => {
                // Moving within the old view first leaves the turn to the sharper filter.
                let mut moved = Picture::default();
                let unturned = View { position: to.position, ..*from };
                Warper::default().warp(&layers::unpack(picture), from, &unturned, age, &mut moved);
                bicubic::rotate(&moved, &unturned, to)
            }
        }
    }
}
