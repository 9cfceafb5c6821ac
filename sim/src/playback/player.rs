//! One clip at a time, with fades from each to the next.

use farshade_assets::rig::{Rig, snap};

use super::clock::{Change, Clock, Weight, faded, in_force, schedule};
use super::mask::Mask;
use crate::job::{Layer, Layers};
use crate::time::Repeat;

/// A clip, and where to start it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cue {
    /// An index into the model's clips.
    pub clip: u32,
    /// Seconds from the clip's start.
    pub position: f64,
    /// What happens at its ends.
    pub repeat: Repeat,
}

impl Cue {
    /// A clip that loops from its start.
    pub fn new(clip: u32) -> Self {
        Self { clip, position: 0.0, repeat: Repeat::Loop }
    }
}

/// How a player combines with those below it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Blend {
    /// It takes their place, as far as its weight goes.
    #[default]
    Replace,
    /// It adds how its clip differs from the clip's own first key.
    AddToFirstKey,
    /// It adds how its clip differs from the rest pose, which suits a clip that is one pose.
    AddToRest,
}

/// A cue from the time at which it fades in. With none, the players below show through.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Play {
    cue: Option<Cue>,
    start: f64,
    fade: f64,
    /// The clock's reading when the clip is at the cue's position.
    origin: f64,
}

impl Change for Play {
    fn start(&self) -> f64 {
        self.start
    }
}

/// One layer of a [`Playback`](super::Playback).
///
/// Times are scene times and fades are durations, both in seconds. A change cancels those of its own kind
/// (clip, speed or weight) that were to come after it. Fades run on while the player is paused.
#[derive(Clone, Debug, PartialEq)]
pub struct Player {
    /// What it moves.
    pub mask: Mask,
    /// How it combines.
    pub blend: Blend,
    clock: Clock,
    weight: Weight,
    plays: Vec<Play>,
}

impl Default for Player {
    /// A player of full weight that plays nothing yet.
    fn default() -> Self {
        Self::always(None, 1.0)
    }
}

impl Player {
    /// One clip that has always been playing, and is at the cue's position at time 0.
    pub fn playing(cue: Cue, speed: f64) -> Self {
        Self::always(Some(cue), speed)
    }

    fn always(cue: Option<Cue>, speed: f64) -> Self {
        Self {
            mask: Mask::all(),
            blend: Blend::Replace,
            clock: Clock::new(speed),
            weight: Weight::new(1.0),
            plays: vec![Play { cue, start: f64::NEG_INFINITY, fade: 0.0, origin: 0.0 }],
        }
    }

    /// Cross-fades to a clip from whatever shows, even in the middle of another fade.
    pub fn play(&mut self, at: f64, cue: Cue, fade: f64) {
        self.cut(at, Some(cue), fade);
    }

    /// Fades to playing nothing.
    pub fn stop(&mut self, at: f64, fade: f64) {
        self.cut(at, None, fade);
    }

    /// Cross-fades to another position in the same clip.
    pub fn seek(&mut self, at: f64, position: f64, fade: f64) {
        if let Some(cue) = self.plays[in_force(&self.plays, at)].cue {
            self.play(at, Cue { position, ..cue }, fade);
        }
    }

    /// The times at which it takes another cue or another pace.
    pub fn changes(&self) -> impl Iterator<Item = f64> {
        self.plays.iter().map(Change::start).chain(self.clock.changes())
    }

    /// Whether its clip stops or turns back at an end, and does not start again.
    pub fn rebounds(&self, time: f64) -> bool {
        self.plays[in_force(&self.plays, time)].cue.is_some_and(|cue| cue.repeat != Repeat::Loop)
    }

    /// Changes what happens at the clip's ends, from where the clip is now.
    pub fn set_repeat(&mut self, at: f64, repeat: Repeat, rig: &Rig) {
        let Some(cue) = self.cue(at, rig) else { return };
        let index = in_force(&self.plays, at);
        let play = &mut self.plays[index];
        if faded(play.start, play.fade, at) < 1.0 {
            // A new play would cut the fade short.
            (play.cue, play.origin) = (Some(Cue { repeat, ..cue }), self.clock.reading(at));
        } else {
            self.play(at, Cue { repeat, ..cue }, 0.0);
        }
    }

    /// Sets the clip seconds that pass in one scene second. Negative plays backwards.
    pub fn set_speed(&mut self, at: f64, speed: f64) {
        self.change_clock(at, speed, self.is_paused(at));
    }

    /// Holds the clips where they are.
    pub fn pause(&mut self, at: f64) {
        self.change_clock(at, self.speed(at), true);
    }

    /// Goes on after a pause, at the speed that is set.
    pub fn resume(&mut self, at: f64) {
        self.change_clock(at, self.speed(at), false);
    }

    /// Fades the weight to a value from 0 to 1.
    pub fn set_weight(&mut self, at: f64, weight: f64, fade: f64) {
        self.weight.fade(at, weight, fade);
    }

    /// The newest clip at `time`, and the position within it.
    pub fn cue(&self, time: f64, rig: &Rig) -> Option<Cue> {
        self.progress(&self.plays[in_force(&self.plays, time)], time, rig)
    }

    /// The speed that is set at `time`, paused or not.
    pub fn speed(&self, time: f64) -> f64 {
        self.clock.run(time).speed
    }

    /// Whether it is paused at `time`.
    pub fn is_paused(&self, time: f64) -> bool {
        self.clock.run(time).paused
    }

    /// The weight at `time`.
    pub fn weight(&self, time: f64) -> f64 {
        self.weight.at(time)
    }

    pub(super) fn forget_before(&mut self, time: f64) {
        let over = |play: &Play| play.start <= time && faded(play.start, play.fade, time) >= 1.0;
        self.plays.drain(..self.plays.iter().rposition(over).unwrap_or(0));
        self.clock.forget_before(time);
        self.weight.forget_before(time);
    }

    /// Appends a layer for each clip that shows at `time`, and each range of the mask.
    pub(super) fn sample(&self, rig: &Rig, time: f64, layers: &mut Layers) {
        let first = layers.len();
        // From the newest play down, each takes its share of what the newer ones leave.
        let (mut left, mut taken) = (self.weight.at(time), 0.0);
        for (index, play) in self.plays[..=in_force(&self.plays, time)].iter().enumerate().rev() {
            let share = left * if index == 0 { 1.0 } else { faded(play.start, play.fade, time) };
            left -= share;
            if let Some(cue) = self.progress(play, time, rig) {
                // Layers are applied in turn, so each must allow for how the later ones thin it out.
                let weight = if self.blend == Blend::Replace { share / (1.0 - taken) } else { share };
                taken += share;
                self.push_layers(rig, cue, snap(weight as f32).min(1.0), layers);
            }
            if left <= 0.0 {
                break;
            }
        }
        layers[first..].reverse();
    }

    fn push_layers(&self, rig: &Rig, cue: Cue, weight: f32, layers: &mut Layers) {
        let layer = Layer::at(rig, cue.clip, cue.position);
        let additive = match self.blend {
            Blend::Replace => None,
            Blend::AddToFirstKey => Some(layer.clip),
            Blend::AddToRest => Some(rig.clips.rest()),
        };
        if weight > 0.0 {
            layers.extend(self.mask.ranges().iter().map(|&mask| Layer { weight, mask, additive, ..layer }));
        }
    }

    fn progress(&self, play: &Play, time: f64, rig: &Rig) -> Option<Cue> {
        let cue = play.cue?;
        let duration = rig.clips.timings.get(cue.clip as usize).map_or(0.0, |timing| timing.duration);
        let seconds = cue.position + (self.clock.reading(time) - play.origin);
        Some(Cue { position: cue.repeat.fold(seconds, duration), ..cue })
    }

    fn cut(&mut self, at: f64, cue: Option<Cue>, fade: f64) {
        schedule(&mut self.plays, Play { cue, start: at, fade, origin: self.clock.reading(at) });
    }

    fn change_clock(&mut self, at: f64, speed: f64, paused: bool) {
        self.clock.change(at, speed, paused);
        for play in self.plays.iter_mut().filter(|play| play.start > at) {
            play.origin = self.clock.reading(play.start);
        }
    }
}
