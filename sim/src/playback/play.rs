//! What a player plays from one time on: a clip, a blend space or nothing.

use super::clock::{ClockChange, PlayerClock};
use super::space::{BlendSpace, WeightedClip};
use crate::time::RepeatMode;

/// A clip, and where to start it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cue {
    /// An index into the model's clips.
    pub clip: u32,
    /// Seconds from the clip's start.
    pub position: f64,
    /// What happens at its ends.
    pub repeat: RepeatMode,
}

impl Cue {
    /// A clip that loops from its start.
    pub fn new(clip: u32) -> Self {
        Self { clip, position: 0.0, repeat: RepeatMode::Loop }
    }
}

/// A cue from the time at which it fades in. With none, the players below show through.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct TimedCue {
    pub cue: Option<Cue>,
    /// What plays in place of the cue's clip, which is then its longest.
    pub space: Option<Box<BlendSpace>>,
    pub start: f64,
    pub fade: f64,
    /// The clock's reading when the clip is at the cue's position. A space keeps its own.
    pub origin: f64,
}

impl ClockChange for TimedCue {
    fn start(&self) -> f64 {
        self.start
    }
}

impl TimedCue {
    /// Makes the time `at` the one at which it is at its cue's position.
    pub fn anchor(&mut self, clock: &PlayerClock, at: f64) {
        self.origin = clock.reading(at);
        if let Some(space) = &mut self.space {
            **space = space.restarted(clock, at);
        }
    }

    /// The seconds from the start of the cue's clip, before they are folded into it.
    pub fn seconds(&self, clock: &PlayerClock, time: f64) -> f64 {
        let played = self
            .space
            .as_ref()
            .map_or_else(|| clock.reading(time) - self.origin, |it| it.reading(clock, time));
        self.cue.map_or(0.0, |cue| cue.position + played)
    }

    /// The clips that it shows at `time`, the heaviest first.
    pub fn voices(&self, time: f64) -> impl Iterator<Item = WeightedClip> + use<> {
        let voices = match &self.space {
            Some(space) => space.voices(time).map(Some),
            None => [self.cue.map(|cue| WeightedClip { clip: cue.clip, share: 1.0, scale: 1.0 }), None],
        };
        voices.into_iter().flatten().filter(|voice| voice.share > 0.0)
    }
}
