//! Counts frames and bytes, for the overlay and the report.

use std::ops::Range;
use std::time::Duration;

use farshade_render::display::{DisplayFrame, Refresh};
use farshade_render::picture::Picture;

use super::Report;
use super::modes::Modes;
use super::source::ReceivedTraffic;
use crate::shared::pictures::{GLYPH, PAPER, write_text};

/// The overlay's figures are means over this long, which is slow enough to read.
const WINDOW: Duration = Duration::from_millis(500);

/// Even a server with nothing to say sends a heartbeat five times in this long.
const SILENCE: Duration = Duration::from_millis(500);

const KEYS: [&str; 2] = ["WASD QE fly, drag looks, F follows", "1-7 looks, V stereo, R warp, O hides"];

/// Everything counted up to one moment.
#[derive(Clone, Copy, Default)]
struct ViewerTotals {
    time: Duration,
    frames: u64,
    warped_frames: u64,
    frozen_frames: u64,
    drawings: u64,
    drawing_time: Duration,
    judged_frames: u64,
    error_pixels: u64,
    traffic: ReceivedTraffic,
}

impl ViewerTotals {
    fn since(&self, earlier: &Self) -> Report {
        let seconds = self.time.saturating_sub(earlier.time).as_secs_f64();
        let per_second = |count: u64| if seconds > 0.0 { count as f64 / seconds } else { 0.0 };
        let mean = |sum: f64, count: u64| (count > 0).then(|| sum / count as f64);
        let frames = self.frames - earlier.frames;
        let traffic = self.traffic;
        let before = earlier.traffic;
        let drawing_ms = 1e3 * (self.drawing_time - earlier.drawing_time).as_secs_f64();
        let missed = traffic.missed.saturating_sub(before.missed);
        let loss = mean(missed as f64, missed + traffic.received.saturating_sub(before.received));
        Report {
            device: String::new(),
            frames,
            warped_frames: self.warped_frames - earlier.warped_frames,
            frozen_frames: self.frozen_frames - earlier.frozen_frames,
            seconds,
            frames_per_s: per_second(frames),
            draw_ms: mean(drawing_ms, self.drawings - earlier.drawings).unwrap_or(0.0),
            mbit_s: 8e-6 * per_second(traffic.bytes.saturating_sub(before.bytes)),
            loss: traffic.round_trip.map(|_| loss.unwrap_or(0.0)),
            rtt_ms: traffic.round_trip.map(|time| 1e3 * time.as_secs_f64()),
            error_pixel_count: mean(
                (self.error_pixels - earlier.error_pixels) as f64,
                self.judged_frames - earlier.judged_frames,
            ),
        }
    }
}

#[derive(Default)]
pub(super) struct ViewerMeter {
    /// Just before the first frame, and at the start of the overlay's window.
    start: Option<ViewerTotals>,
    window: ViewerTotals,
    now: ViewerTotals,
    recent: Report,
}

impl ViewerMeter {
    /// Counts a frame that is on the screen for this span of the display's clock.
    pub fn count(
        &mut self,
        span: Range<Duration>,
        refresh: &Refresh,
        traffic: ReceivedTraffic,
        is_frozen: bool,
    ) {
        if self.start.is_none() {
            self.now = ViewerTotals { time: span.start, traffic, ..ViewerTotals::default() };
            self.start = Some(self.now);
            self.window = self.now;
        }
        let now = &mut self.now;
        now.time = span.end;
        now.traffic = traffic;
        now.frames += 1;
        now.warped_frames += u64::from(refresh.is_warped);
        now.frozen_frames += u64::from(is_frozen);
        now.drawings += u64::from(refresh.drawing_time.is_some());
        now.drawing_time += refresh.drawing_time.unwrap_or_default();
        if span.end >= self.window.time + WINDOW {
            self.recent = now.since(&std::mem::replace(&mut self.window, *now));
        }
    }

    /// Counts the wrong pixels of a warped frame.
    pub fn count_errors(&mut self, pixels: usize) {
        self.now.judged_frames += 1;
        self.now.error_pixels += pixels as u64;
    }

    /// The whole run so far.
    pub fn report(&self) -> Report {
        self.now.since(&self.start.unwrap_or_default())
    }

    /// The overlay's text. `sample_age` is how far the newest samples lie behind the frame, and `silence` is the
    /// time since the server was heard.
    pub fn lines(
        &self,
        frame: &DisplayFrame,
        sample_age: Option<f64>,
        silence: Option<Duration>,
        modes: Modes,
    ) -> Vec<String> {
        let Report { frames, warped_frames, frames_per_s, draw_ms, mbit_s, .. } = self.recent;
        let link = self.recent.loss.zip(self.recent.rtt_ms);
        let samples = sample_age
            .map(|age| format!("{:.0} ms {}", 1e3 * age.abs(), if age > 0.0 { "late" } else { "ahead" }));
        let mut lines = vec![
            format!(
                "{frames_per_s:.0} frames/s, {}% warped, draw {draw_ms:.1} ms",
                100 * warped_frames / frames.max(1)
            ),
            format!(
                "{mbit_s:.1} Mbit/s{}",
                link.map_or(", replayed".into(), |(loss, trip)| format!(
                    ", loss {:.1}%, round trip {trip:.0} ms",
                    100.0 * loss
                ))
            ),
            format!(
                "samples {}, shading {:.0} ms old",
                samples.unwrap_or("at rest".into()),
                1e3 * shading_age(frame)
            ),
            format!("{:?}, stereo {:?}, warp {:?}", modes.look, modes.stereo, modes.warp).to_lowercase(),
        ];
        lines.extend(
            self.recent.error_pixel_count.map(|count| format!("{count:.0} wrong pixels a warped frame")),
        );
        if let Some(silence) = silence.filter(|&silence| silence >= SILENCE) {
            lines[1] = format!("THE SERVER IS SILENT, for {:.1} s", silence.as_secs_f64());
        }
        lines
    }
}

/// The median age of the patches' shading, in seconds.
fn shading_age(frame: &DisplayFrame) -> f64 {
    let shaded = frame.meshes.iter().flat_map(|mesh| mesh.shading.iter().flatten());
    let mut ages: Vec<f64> = shaded.map(|shading| (frame.time - shading.time).max(0.0)).collect();
    let middle = ages.len() / 2;
    if ages.is_empty() { 0.0 } else { *ages.select_nth_unstable_by(middle, f64::total_cmp).1 }
}

/// Lines of text on a dark panel, at a size that suits a screen of this height.
pub(super) fn panel(lines: &[String], with_keys: bool, screen_height: u32) -> Picture {
    const COLUMNS: u32 = 44;
    let lines: Vec<&str> =
        lines.iter().map(String::as_str).chain(KEYS.into_iter().filter(|_| with_keys)).collect();
    let zoom = 1 + screen_height / 1000;
    let margin = 5 * zoom;
    let pitch = 11 * zoom;
    let mut panel =
        Picture::filled(GLYPH * zoom * COLUMNS + 2 * margin, pitch * lines.len() as u32 + 2 * margin, PAPER);
    for (row, line) in (0..).zip(lines) {
        write_text(&mut panel, line, [margin, margin + zoom + row * pitch], zoom);
    }
    panel
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rates_are_counted_from_the_first_frame() {
        let mut meter = ViewerMeter::default();
        for frame in 0..=100 {
            let [from, until] = [frame, frame + 1].map(|frames| Duration::from_millis(3000 + 20 * frames));
            let drawing_time = (frame % 2 == 0).then_some(Duration::from_millis(30));
            let round_trip = Some(Duration::from_millis(40));
            let traffic = ReceivedTraffic {
                bytes: 9999 + 25_250 * frame,
                received: 19 * frame,
                missed: frame,
                round_trip,
            };
            meter.count(
                from..until,
                &Refresh { is_warped: frame > 0, drawing_time, ..Refresh::default() },
                traffic,
                frame > 90,
            );
        }
        assert_eq!(
            Report { device: "cpu".into(), ..meter.report() }.to_string(),
            "101 frames in 2.0 s (50.0 a second), 100 of them warped and 10 frozen\n\
             a drawing took 30.0 ms on cpu\n\
             the stream had 10.0 Mbit/s, 5.0% loss and a round trip of 40.0 ms"
        );
        let lines = meter.lines(&DisplayFrame::default(), Some(-0.035), Some(WINDOW / 2), Modes::default());
        assert!(lines[1].ends_with("round trip 40 ms"));
        let silent =
            meter.lines(&DisplayFrame::default(), None, Some(Duration::from_secs(3)), Modes::default());
        assert_eq!(silent[1], "THE SERVER IS SILENT, for 3.0 s");
        assert_eq!(lines[0], "50 frames/s, 100% warped, draw 30.0 ms");
        assert_eq!(lines[2], "samples 35 ms ahead, shading 0 ms old");
    }
}
