//! One clip at a time, with fades from each to the next.

use farshade_assets::rig::{Rig, snap};

use super::clock::{ClockChange, PlayerClock, Weight, faded, in_force, schedule};
use super::mask::NodeMask;
use super::passage::ClipSpan;
use super::play::{Cue, TimedCue};
use super::space::BlendSpace;
use crate::job::{PoseLayer, PoseLayers};
use crate::time::RepeatMode;

/// How a player combines with those below it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LayerBlend {
    /// It takes their place, as far as its weight goes.
    #[default]
    Replace,
    /// It adds how its clip differs from the clip's own first key.
    AddToFirstKey,
    /// It adds how its clip differs from the rest pose, which suits a clip that is one pose.
    AddToRest,
}

/// One layer of a [`Playback`](super::Playback).
///
/// Times are scene times and fades are durations, both in seconds. A change cancels those of its own kind
/// (clip, speed or weight) that were to come after it. Fades run on while the player is paused.
#[derive(Clone, Debug, PartialEq)]
pub struct ClipPlayer {
    /// What it moves.
    pub mask: NodeMask,
    /// How it combines.
    pub blend: LayerBlend,
    clock: PlayerClock,
    weight: Weight,
    plays: Vec<TimedCue>,
}

impl Default for ClipPlayer {
    /// A player of full weight that plays nothing yet.
    fn default() -> Self {
        Self::always(None, 1.0)
    }
}

impl ClipPlayer {
    /// One clip that has always been playing, and is at the cue's position at time 0.
    pub fn playing(cue: Cue, speed: f64) -> Self {
        Self::always(Some(cue), speed)
    }

    fn always(cue: Option<Cue>, speed: f64) -> Self {
        Self {
            mask: NodeMask::all(),
            blend: LayerBlend::Replace,
            clock: PlayerClock::new(speed),
            weight: Weight::new(1.0),
            plays: vec![TimedCue { cue, space: None, start: f64::NEG_INFINITY, fade: 0.0, origin: 0.0 }],
        }
    }

    /// Cross-fades to a clip from whatever shows, even in the middle of another fade.
    pub fn play(&mut self, at: f64, cue: Cue, fade: f64) {
        self.cut(at, Some(cue), None, fade);
    }

    /// The same for a blend space. `cue` must name its longest clip.
    pub fn play_space(&mut self, at: f64, cue: Cue, space: BlendSpace, fade: f64) {
        self.cut(at, Some(cue), Some(Box::new(space.starting(at))), fade);
    }

    /// Fades the parameter of the blend space that plays at the time `at`. False if none does.
    #[must_use]
    pub fn set_parameter(&mut self, at: f64, parameter: f64, fade: f64) -> bool {
        let index = in_force(&self.plays, at);
        let space = self.plays[index].space.as_mut();
        space.map(|space| space.set_parameter(&self.clock, at, parameter, fade)).is_some()
    }

    /// Fades to playing nothing.
    pub fn stop(&mut self, at: f64, fade: f64) {
        self.cut(at, None, None, fade);
    }

    /// Cross-fades to another position in the same clip.
    pub fn seek(&mut self, at: f64, position: f64, fade: f64) {
        if let TimedCue { cue: Some(cue), space, .. } = &self.plays[in_force(&self.plays, at)] {
            self.cut(at, Some(Cue { position, ..*cue }), space.clone(), fade);
        }
    }

    /// The times at which it takes another cue or another pace.
    pub fn changes(&self) -> impl Iterator<Item = f64> {
        let spaces = self.plays.iter().flat_map(|play| &play.space).flat_map(|space| space.changes());
        self.plays.iter().map(ClockChange::start).chain(self.clock.changes()).chain(spaces)
    }

    /// Whether its clip stops or turns back at an end, and does not start again.
    pub fn rebounds(&self, time: f64) -> bool {
        self.plays[in_force(&self.plays, time)].cue.is_some_and(|cue| cue.repeat != RepeatMode::Loop)
    }

    /// Changes what happens at the clip's ends, from where the clip is now.
    pub fn set_repeat(&mut self, at: f64, repeat: RepeatMode, rig: &Rig) {
        let Some(cue) = self.cue(at, rig) else { return };
        let index = in_force(&self.plays, at);
        let play = &mut self.plays[index];
        if faded(play.start, play.fade, at) < 1.0 {
            // A new play would cut the fade short.
            play.cue = Some(Cue { repeat, ..cue });
            play.anchor(&self.clock, at);
        } else {
            let space = play.space.clone();
            self.cut(at, Some(Cue { repeat, ..cue }), space, 0.0);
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
        let play = &self.plays[in_force(&self.plays, time)];
        Some(folded(Cue { position: play.seconds(&self.clock, time), ..play.cue? }, rig))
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
        let over = |play: &TimedCue| play.start <= time && faded(play.start, play.fade, time) >= 1.0;
        self.plays.drain(..self.plays.iter().rposition(over).unwrap_or(0));
        let mut needed = time;
        for space in self.plays.iter_mut().flat_map(|play| &mut play.space) {
            needed = needed.min(space.forget_before(&self.clock, time));
        }
        self.clock.forget_before(needed);
        self.weight.forget_before(time);
    }

    /// Appends a layer for each clip that shows at `time`, and each range of the mask.
    pub(super) fn sample(&self, rig: &Rig, time: f64, layers: &mut PoseLayers) {
        let first = layers.len();
        let mut taken = 0.0;
        for (play, share) in self.showing(time) {
            let Some(Cue { repeat, .. }) = play.cue else { continue };
            let seconds = play.seconds(&self.clock, time);
            for voice in play.voices(time) {
                let share = share * voice.share;
                // Layers are applied in turn, so each must allow for how the later ones thin it out.
                let weight = if self.blend == LayerBlend::Replace { share / (1.0 - taken) } else { share };
                taken += share;
                let cue = folded(Cue { clip: voice.clip, position: seconds * voice.scale, repeat }, rig);
                self.push_layers(rig, cue, snap(weight as f32).min(1.0), layers);
            }
        }
        layers[first..].reverse();
    }

    /// What it plays between two times that have no change between them.
    pub(super) fn passages(&self, [from, to]: [f64; 2]) -> impl Iterator<Item = ClipSpan> {
        let middle = from.midpoint(to);
        self.showing(middle).filter(|(_, share)| *share > 0.0).flat_map(move |(play, share)| {
            let [from, to] = [from, to].map(|time| play.seconds(&self.clock, time));
            play.voices(middle).enumerate().map(move |(rank, voice)| ClipSpan {
                clip: voice.clip,
                repeat: play.cue.map_or(RepeatMode::Loop, |cue| cue.repeat),
                from: from * voice.scale,
                to: to * voice.scale,
                weight: share * voice.share,
                leads: rank == 0,
            })
        })
    }

    /// The plays that show at `time`, from the newest down. Each takes its share of what the newer ones leave.
    fn showing(&self, time: f64) -> impl Iterator<Item = (&TimedCue, f64)> {
        let plays = self.plays[..=in_force(&self.plays, time)].iter().enumerate().rev();
        plays.scan(self.weight.at(time), move |left, (index, play)| {
            let share = *left * if index == 0 { 1.0 } else { faded(play.start, play.fade, time) };
            let had_any = *left > 0.0;
            *left -= share;
            had_any.then_some((play, share))
        })
    }

    fn push_layers(&self, rig: &Rig, cue: Cue, weight: f32, layers: &mut PoseLayers) {
        let layer = PoseLayer::at(rig, cue.clip, cue.position);
        let additive = match self.blend {
            LayerBlend::Replace => None,
            LayerBlend::AddToFirstKey => Some(layer.clip),
            LayerBlend::AddToRest => Some(rig.clips.rest()),
        };
        if weight > 0.0 {
            layers.extend(self.mask.ranges().iter().map(|&mask| PoseLayer {
                weight,
                mask,
                additive,
                ..layer
            }));
        }
    }

    fn cut(&mut self, at: f64, cue: Option<Cue>, space: Option<Box<BlendSpace>>, fade: f64) {
        let mut play = TimedCue { cue, space, start: at, fade, origin: 0.0 };
        play.anchor(&self.clock, at);
        schedule(&mut self.plays, play);
    }

    fn change_clock(&mut self, at: f64, speed: f64, paused: bool) {
        self.clock.change(at, speed, paused);
        for play in &mut self.plays {
            if let Some(space) = &mut play.space {
                space.follow(&self.clock, at);
            } else if play.start > at {
                play.origin = self.clock.reading(play.start);
            }
        }
    }
}

/// The same moment, with its position inside the clip.
fn folded(cue: Cue, rig: &Rig) -> Cue {
    let duration = rig.clips.timings.get(cue.clip as usize).map_or(0.0, |timing| timing.duration);
    Cue { position: cue.repeat.fold(cue.position, duration), ..cue }
}
