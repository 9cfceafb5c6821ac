//! Decides over how many frames to spread a drawing, from what the last ones cost.

use std::time::Duration;

use farshade_render::display::Refresh;

/// The share of a frame that drawing and warping may take. The rest is for updates and presenting.
const USABLE: f64 = 0.85;

/// A warp must leave at least this share of a frame for drawing. Otherwise late frames are the lesser evil.
const LEAST_ROOM: f64 = 0.2;

/// A drawing is shown for up to twice as many frames, and warps grow worse with every one.
const MAX_PARTS: f64 = 10.0;

/// The weight of the newest measurement. One slow frame then does not start a run of warps.
const SMOOTHING: f64 = 0.15;

/// While no warp is timed, its cost is forgotten by this factor a frame, so that it is tried again.
const FORGETTING: f64 = 0.999;

/// A drawing that is to be warped has a margin, depth and motion, and takes about this much longer for them.
const WARPABLE_COST: f64 = 1.5;

/// Running means, in seconds.
#[derive(Default)]
pub(super) struct FramePacer {
    /// Of a plain drawing, whichever kind was timed. Otherwise warps, once begun, would keep themselves going.
    drawing: f64,
    warping: f64,
    /// Whether the last frame left a drawing unfinished.
    is_splitting: bool,
}

impl FramePacer {
    /// Learns from a frame.
    pub fn observe(&mut self, refresh: &Refresh) {
        if let Some(time) = refresh.drawing_time {
            let plain = time.as_secs_f64() / if self.is_splitting { WARPABLE_COST } else { 1.0 };
            self.drawing += SMOOTHING * (plain - self.drawing);
        }
        self.is_splitting = refresh.drawing_time.is_none();
        if refresh.is_warped {
            self.warping += SMOOTHING * (refresh.showing_time.as_secs_f64() - self.warping);
        } else {
            self.warping *= FORGETTING;
        }
    }

    /// The fewest parts with which every frame fits in `period`, or 1 if warps would not help.
    pub fn parts(&self, period: Duration) -> u32 {
        let period = period.as_secs_f64();
        let room = USABLE * period - self.warping;
        if self.drawing <= USABLE * period || room < LEAST_ROOM * period {
            return 1;
        }
        (WARPABLE_COST * self.drawing / room).ceil().min(MAX_PARTS) as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parts_after(frames: usize, drawing_ms: u64, warping_ms: u64) -> u32 {
        let drawing_time = Some(Duration::from_millis(drawing_ms));
        let showing_time = Duration::from_millis(warping_ms);
        let mut pacer = FramePacer::default();
        (0..frames).for_each(|_| {
            pacer.observe(&Refresh { is_warped: true, drawing_time, showing_time, uploaded_bytes: 0 })
        });
        pacer.parts(Duration::from_millis(10))
    }

    #[test]
    fn a_drawing_is_split_only_when_it_would_be_late_and_a_warp_would_not() {
        assert_eq!(parts_after(100, 8, 2), 1);
        assert_eq!(parts_after(100, 25, 2), 6);
        assert_eq!(parts_after(100, 900, 2), 10);
        assert_eq!(parts_after(100, 25, 9), 1);
    }

    #[test]
    fn warps_end_once_a_plain_drawing_would_fit_again() {
        let finished = Refresh { drawing_time: Some(Duration::from_millis(11)), ..Refresh::default() };
        let mut pacer = FramePacer::default();
        (0..50).for_each(|_| pacer.observe(&finished));
        assert_eq!(pacer.parts(Duration::from_millis(10)), 2);
        [Refresh::default(), finished].iter().cycle().take(50).for_each(|refresh| pacer.observe(refresh));
        assert_eq!(pacer.parts(Duration::from_millis(10)), 1);
    }

    #[test]
    fn one_slow_frame_changes_nothing() {
        assert_eq!(parts_after(1, 40, 2), 1);
    }
}
