//! Controls one layer of an actor's animation.

use farshade_assets::rig::Rig;
use farshade_sim::playback::{self, BlendSpace, ClipPlayer, Cue, NodeMask, Playback};

use super::play::PlayedClips;
use super::{Actor, Blend, Play};
use crate::shared::check;
use crate::{Error, Model, Result};

const MOST_LAYERS: usize = 16;

/// A handle for one layer of an actor's animation, which plays one clip at a time.
///
/// Times are in seconds. A fade of zero is a cut.
#[derive(Debug)]
pub struct Layer<'a> {
    actor: Actor<'a>,
    model: Model,
    index: usize,
    /// The scene time at which changes happen.
    at: f64,
}

impl<'a> Layer<'a> {
    pub(super) fn new(mut actor: Actor<'a>, index: usize) -> Result<Self> {
        check::within("a layer", index, 0..=MOST_LAYERS - 1)?;
        let model = actor.scene.model_of(actor.entity)?;
        actor.component::<Playback>();
        Ok(Self { at: actor.scene.time(), actor, model, index })
    }

    /// Goes back to the actor.
    pub fn actor(self) -> Actor<'a> {
        self.actor
    }

    /// Makes the timed changes that follow happen `seconds` from now. Make them in order of time, since
    /// each cancels later ones of its kind.
    ///
    /// # Errors
    /// If the time is negative.
    pub fn after(self, seconds: f64) -> Result<Self> {
        Ok(Self { at: self.actor.scene.time() + check::amount("a delay", seconds)?, ..self })
    }

    /// Plays a clip, or a blend space.
    ///
    /// # Errors
    /// If the model has no such clip, a number is not finite, or a blend space's values do not ascend.
    pub fn play(self, play: impl Into<Play>) -> Result<Self> {
        let Play { clips, shift, speed, repeat, fade } = play.into();
        let position = check::number("a clip's shift", shift)?;
        let (clip, space) = match clips {
            PlayedClips::One(clip) => (self.model.clip(&clip)?, None),
            PlayedClips::Space { clips, parameter } => {
                let space = self.blend_space(&clips, parameter)?;
                (space.longest_clip(), Some(space))
            }
        };
        let cue = Cue { clip, position, repeat: repeat.internal() };
        let fade = check::amount("a fade", fade)?;
        Ok(self.speed(speed)?.resume().change(|player, at| match space {
            Some(space) => player.play_space(at, cue, space, fade),
            None => player.play(at, cue, fade),
        }))
    }

    /// Fades the parameter of the [blend space](Play::blend_space) that is playing.
    ///
    /// # Errors
    /// If none is, the value is not finite or the fade is negative.
    pub fn parameter(self, value: f64, fade: f64) -> Result<Self> {
        let value = check::number("a parameter", value)?;
        let fade = check::amount("a fade", fade)?;
        let mut is_set = false;
        let layer = self.change(|player, at| is_set = player.set_parameter(at, value, fade));
        is_set
            .then_some(layer)
            .ok_or_else(|| Error::input("the layer plays no blend space, and so has no parameter"))
    }

    /// Fades to playing nothing, so that the layers below show.
    ///
    /// # Errors
    /// If the fade is negative.
    pub fn stop(self, fade: f64) -> Result<Self> {
        let fade = check::amount("a fade", fade)?;
        Ok(self.change(|player, at| player.stop(at, fade)))
    }

    /// Holds the clip where it is.
    pub fn pause(self) -> Self {
        self.change(ClipPlayer::pause)
    }

    /// Goes on after a pause.
    pub fn resume(self) -> Self {
        self.change(ClipPlayer::resume)
    }

    /// Cross-fades to `position` in the clip that is playing.
    ///
    /// # Errors
    /// If the position is not finite or the fade is negative.
    pub fn seek(self, position: f64, fade: f64) -> Result<Self> {
        let position = check::number("a position in a clip", position)?;
        let fade = check::amount("a fade", fade)?;
        Ok(self.change(|player, at| player.seek(at, position, fade)))
    }

    /// Plays `speed` times as fast, from where the clip is.
    ///
    /// # Errors
    /// If the speed is not finite.
    pub fn speed(self, speed: f64) -> Result<Self> {
        let speed = check::number("a clip's speed", speed)?;
        Ok(self.change(|player, at| player.set_speed(at, speed)))
    }

    /// Fades the layer's weight, which starts at 1.
    ///
    /// # Errors
    /// If the weight is not from 0 to 1 or the fade is negative.
    pub fn weight(self, weight: f64, fade: f64) -> Result<Self> {
        let weight = check::within("a weight", weight, 0.0..=1.0)?;
        let fade = check::amount("a fade", fade)?;
        Ok(self.change(|player, at| player.set_weight(at, weight, fade)))
    }

    /// Limits the layer to the named bones and all below them. This is not timed.
    ///
    /// # Errors
    /// If the model lacks one of the bones.
    pub fn mask(self, bones: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let nodes = self.nodes(bones)?;
        Ok(self.change_mask(|_, rig| {
            nodes.into_iter().fold(NodeMask::none(), |mask, node| mask.with(rig, node))
        }))
    }

    /// Takes the named bones, and all below them, out of what the layer moves. This is not timed.
    ///
    /// # Errors
    /// If the model lacks one of the bones.
    pub fn except(self, bones: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let nodes = self.nodes(bones)?;
        Ok(self.change_mask(|mask, rig| nodes.into_iter().fold(mask, |mask, node| mask.without(rig, node))))
    }

    /// Lets a masked layer drive the morph targets too. This is not timed.
    pub fn with_morphs(self) -> Self {
        self.change_mask(NodeMask::with_morphs)
    }

    /// Sets how the layer combines with those below. This is not timed.
    pub fn blend(self, blend: Blend) -> Self {
        let blend = match blend {
            Blend::Replace => playback::LayerBlend::Replace,
            Blend::Add => playback::LayerBlend::AddToFirstKey,
            Blend::AddToRest => playback::LayerBlend::AddToRest,
        };
        self.change(|player, _| player.blend = blend)
    }

    /// How far into its clip the layer is, unless it plays none.
    pub fn position(&self) -> Option<f64> {
        let playback = self.actor.scene.world.get::<&Playback>(self.actor.entity).ok()?;
        Some(playback.players.get(self.index)?.cue(self.at, &self.model.0.rig)?.position)
    }

    fn blend_space(&self, clips: &[(f64, String)], parameter: f64) -> Result<BlendSpace> {
        let find = |(value, clip): &(f64, String)| {
            Ok((check::number("a parameter", *value)?, self.model.clip(clip)?))
        };
        let clips = clips.iter().map(find).collect::<Result<Vec<_>>>()?;
        BlendSpace::new(&self.model.0.rig, &clips, check::number("a parameter", parameter)?)
            .ok_or_else(|| Error::input("a blend space needs at least one clip, and values that ascend"))
    }

    fn nodes(&self, bones: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Vec<u32>> {
        bones.into_iter().map(|bone| self.model.node(bone.as_ref())).collect()
    }

    fn change_mask(self, change: impl FnOnce(NodeMask, &Rig) -> NodeMask) -> Self {
        let Model(model) = self.model.clone();
        self.change(|player, _| player.mask = change(std::mem::take(&mut player.mask), &model.rig))
    }

    fn change(mut self, change: impl FnOnce(&mut ClipPlayer, f64)) -> Self {
        let players = &mut self.actor.component::<Playback>().players;
        players.resize_with(players.len().max(self.index + 1), ClipPlayer::default);
        change(&mut players[self.index], self.at);
        self
    }
}
