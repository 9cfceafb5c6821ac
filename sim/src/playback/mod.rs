//! Which clips an instance plays, and what controls its bones on top of them, as a pure function of time.
//!
//! A change names the scene time at which it happens, and leaves every earlier moment as it was. So a
//! server can pose the future, a judge can pose the past, and a scene file can list its changes up front.

mod clock;
mod control;
mod ik;
mod mask;
mod passage;
mod play;
mod player;
mod posing;
mod root;
mod space;
#[cfg(test)]
mod tests;

use farshade_assets::rig::Rig;
use hecs::World;

pub use control::{ControlGoal, ControlTarget, WorldPlacements};
pub use ik::Gaze;
pub use mask::NodeMask;
pub use passage::ClipSpan;
pub use play::Cue;
pub use player::{ClipPlayer, LayerBlend};
pub use root::{RootMotion, RootStep};
pub use space::BlendSpace;

use crate::job::PoseLayers;

/// A component that animates an instance. Without it the instance stands in its rest pose.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Playback {
    /// Each is applied on top of those before it.
    pub players: Vec<ClipPlayer>,
    /// The bone whose travel is taken out of the pose.
    pub root: Option<RootMotion>,
    /// Applied after the players and the root, from the top of the hierarchy down.
    controls: Vec<control::Control>,
}

impl Playback {
    /// One clip that has always been playing, and is at the cue's position at time 0.
    pub fn playing(cue: Cue, speed: f64) -> Self {
        Self { players: vec![ClipPlayer::playing(cue, speed)], ..Self::default() }
    }

    /// The lowest player, which is made if there is none.
    pub fn base(&mut self) -> &mut ClipPlayer {
        if self.players.is_empty() {
            self.players.push(ClipPlayer::default());
        }
        &mut self.players[0]
    }

    /// Appends the layers that are in force at `time`.
    pub fn sample(&self, rig: &Rig, time: f64, layers: &mut PoseLayers) {
        for player in &self.players {
            player.sample(rig, time, layers);
        }
    }
}

/// The system that drops what only matters before `time`, so that a long script does not grow without end.
pub fn forget_before(world: &mut World, time: f64) {
    for playback in world.query_mut::<&mut Playback>() {
        for player in &mut playback.players {
            player.forget_before(time);
        }
        for control in &mut playback.controls {
            control.weight.forget_before(time);
        }
    }
}
