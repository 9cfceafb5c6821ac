//! Encodes one film in several ways at once, and sends each over its own copy of the link.

use std::collections::VecDeque;

use farshade_render::picture::Picture;
use farshade_render::view::View;

use super::camera::VideoCamera;
use super::carrier::VideoTransport;
use super::ffmpeg::{Encoder, VideoFormat};
use crate::Result;

/// A video frame as the client has it.
pub struct ReceivedFrame {
    pub view: View,
    /// What can be decoded, as a byte stream. Empty if nothing can.
    pub bytes: Vec<u8>,
}

pub struct Sender {
    pub carrier: VideoTransport,
    pub format: VideoFormat,
    pub received: Vec<ReceivedFrame>,
    encoder: Encoder,
    /// An encoder is fed a few frames ahead of the one that is being sent.
    fed: usize,
}

impl Sender {
    pub fn new(carrier: VideoTransport, format: VideoFormat) -> Result<Self> {
        Ok(Self { carrier, format, received: Vec::new(), encoder: Encoder::start(format)?, fed: 0 })
    }

    /// Sends the next frame. `filmed` starts at it, and is made longer if need be.
    ///
    /// ffmpeg takes no request for a keyframe while it runs, so each request starts a new encoder.
    pub fn send(&mut self, camera: &mut VideoCamera, filmed: &mut VecDeque<(View, Picture)>) -> Result<()> {
        let frame = self.received.len();
        let schedule = self.carrier.schedule;
        let is_key = frame == 0 || self.carrier.wants_keyframe(frame);
        if is_key && frame > 0 {
            self.encoder = Encoder::start(self.format)?;
            self.fed = 0;
        }
        let units = loop {
            if let Some(units) = self.encoder.poll()? {
                break units;
            }
            let next = frame + self.fed;
            if next == schedule.count {
                self.encoder.finish();
                continue;
            }
            if self.fed == filmed.len() {
                filmed.push_back(camera.film(schedule.time(next), self.carrier.head_known_until(next))?);
            }
            self.encoder.feed(&filmed[self.fed].1)?;
            self.fed += 1;
        };
        self.received
            .push(ReceivedFrame { view: filmed[0].0, bytes: self.carrier.carry(frame, is_key, &units) });
        self.fed -= 1;
        Ok(())
    }
}
