//! What a viewer says when it ends.

use std::fmt;

use serde::Serialize;

/// How a viewer's run went.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// What drew: `cpu`, or the name of a Vulkan device.
    pub device: String,
    /// The frames shown.
    pub frames: u64,
    /// Those in which an eye was warped.
    pub warped_frames: u64,
    /// Those whose motion had come to rest for want of samples.
    pub frozen_frames: u64,
    /// From the first frame to the end of the last, by the display's clock.
    pub seconds: f64,
    /// The mean rate of frames.
    pub frames_per_s: f64,
    /// The mean time that a whole drawing took.
    pub draw_ms: f64,
    /// The mean rate of the stream: with all headers from a server, and without them from a recording.
    pub mbit_s: f64,
    /// The fraction of the server's packets that did not arrive. None in a replay.
    pub loss: Option<f64>,
    /// The smoothed round trip at the end. None in a replay.
    pub rtt_ms: Option<f64>,
    /// The mean count of wrong pixels in a warped frame, over those seen in [`Look::Errors`](super::Look::Errors).
    pub error_pixel_count: Option<f64>,
}

impl fmt::Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            device, frames, warped_frames, frozen_frames, seconds, frames_per_s, draw_ms, mbit_s, ..
        } = self;
        writeln!(
            formatter,
            "{frames} frames in {seconds:.1} s ({frames_per_s:.1} a second), {warped_frames} of them warped \
             and {frozen_frames} frozen"
        )?;
        writeln!(formatter, "a drawing took {draw_ms:.1} ms on {device}")?;
        write!(formatter, "the stream had {mbit_s:.1} Mbit/s")?;
        if let (Some(loss), Some(rtt_ms)) = (self.loss, self.rtt_ms) {
            write!(formatter, ", {:.1}% loss and a round trip of {rtt_ms:.1} ms", 100.0 * loss)?;
        }
        self.error_pixel_count
            .iter()
            .try_for_each(|count| write!(formatter, "\na warped frame had {count:.0} wrong pixels"))
    }
}
