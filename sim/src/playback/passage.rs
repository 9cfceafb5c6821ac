//! Which stretches of which clips play between two times: what root motion and events are read from.

use super::Playback;
use crate::time::RepeatMode;

/// A clip that is far shorter than a step, or played very fast, passes a moment at most this often in it.
const MOST_CROSSINGS: usize = 16;

/// A stretch of one clip.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ClipSpan {
    /// An index into the model's clips.
    pub clip: u32,
    /// What happens at the clip's ends.
    pub repeat: RepeatMode,
    /// Seconds from the clip's start, before they are folded into it.
    pub from: f64,
    /// Likewise. It is less than `from` if the clip plays backwards.
    pub to: f64,
    /// How much of its player's pose the clip makes, midway.
    pub weight: f64,
    /// False for the lighter of a blend space's two clips.
    pub leads: bool,
}

impl ClipSpan {
    /// How often it passes a moment of its clip. Its start counts and its end does not, so that passages
    /// that follow each other count each moment once.
    pub fn crossings(&self, moment: f64, duration: f64) -> usize {
        // Playing backwards is playing forwards along the negated axis.
        let sign = if self.to < self.from { -1.0 } else { 1.0 };
        let from = self.from * sign;
        let to = self.to * sign;
        let every = |period: f64, moment: f64| {
            (((to - moment * sign) / period).ceil() - ((from - moment * sign) / period).ceil()) as usize
        };
        let count = match self.repeat {
            RepeatMode::Loop if duration > 0.0 => every(duration, moment),
            RepeatMode::PingPong if duration > 0.0 => {
                let on_the_way_back =
                    if moment > 0.0 && moment < duration { every(2.0 * duration, -moment) } else { 0 };
                every(2.0 * duration, moment).saturating_add(on_the_way_back)
            }
            _ => usize::from((from..to).contains(&(moment * sign))),
        };
        count.min(MOST_CROSSINGS)
    }
}

impl Playback {
    /// All that plays between two times, in order.
    pub fn passages(&self, from: f64, to: f64) -> impl Iterator<Item = ClipSpan> {
        self.spans(from, to)
            .flat_map(|span| self.players.iter().flat_map(move |player| player.passages(span)))
    }

    /// The time from `from` to `to`, cut wherever a player changes.
    pub(super) fn spans(&self, from: f64, to: f64) -> impl Iterator<Item = [f64; 2]> + use<> {
        let changes = self.players.iter().flat_map(|player| player.changes());
        let mut cuts: Vec<f64> = changes.filter(|time| from < *time && *time < to).collect();
        cuts.sort_by(f64::total_cmp);
        cuts.dedup();
        cuts.into_iter().chain([to]).scan(from, |start, end| Some([std::mem::replace(start, end), end]))
    }
}
