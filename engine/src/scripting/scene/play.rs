//! How to play a clip, and how to skin it.

use farshade_assets::rig;
use farshade_sim::time;

/// A clip and how to start it. A plain name converts into one that loops at once.
#[derive(Clone, Debug)]
#[must_use]
pub struct Play {
    pub(super) clips: PlayedClips,
    pub(super) shift: f64,
    pub(super) speed: f64,
    pub(super) repeat: Repeat,
    pub(super) fade: f64,
}

#[derive(Clone, Debug)]
pub(super) enum PlayedClips {
    One(String),
    Space { clips: Vec<(f64, String)>, parameter: f64 },
}

impl Play {
    /// Loops the clip from its start at its own speed, with no fade.
    pub fn new(clip: impl Into<String>) -> Self {
        Self::of(PlayedClips::One(clip.into()))
    }

    /// Loops a blend of clips, each given with its value of a parameter, in ascending order.
    ///
    /// The two on either side of `parameter` play with their phases in step, so each clip should be one cycle
    /// that starts on the same foot. Shifts and positions are in seconds of the longest clip.
    /// [`Layer::parameter`](super::Layer::parameter) changes the value.
    ///
    /// ```
    /// # let mut scene = farshade::Scene::new();
    /// # let dragon = scene.spawn(&farshade::Model::dragon());
    /// let gaits = farshade::Play::blend_space([(0.0, "idle"), (5.0, "fly")], 0.0);
    /// dragon.layer(0)?.play(gaits)?.parameter(5.0, 2.0)?;
    /// # Ok::<(), farshade::Error>(())
    /// ```
    pub fn blend_space(clips: impl IntoIterator<Item = (f64, impl Into<String>)>, parameter: f64) -> Self {
        let clips = clips.into_iter().map(|(value, clip)| (value, clip.into())).collect();
        Self::of(PlayedClips::Space { clips, parameter })
    }

    fn of(clips: PlayedClips) -> Self {
        Self { clips, shift: 0.0, speed: 1.0, repeat: Repeat::Loop, fade: 0.0 }
    }

    /// Starts `seconds` into the clip.
    pub fn shift(self, seconds: f64) -> Self {
        Self { shift: seconds, ..self }
    }

    /// Plays `speed` times as fast. A negative speed plays backwards.
    pub fn speed(self, speed: f64) -> Self {
        Self { speed, ..self }
    }

    /// Sets what happens at the clip's ends.
    pub fn repeat(self, repeat: Repeat) -> Self {
        Self { repeat, ..self }
    }

    /// Cross-fades over `seconds` from whatever shows.
    pub fn fade(self, seconds: f64) -> Self {
        Self { fade: seconds, ..self }
    }
}

impl From<&str> for Play {
    fn from(clip: &str) -> Self {
        Self::new(clip)
    }
}

/// What happens at the ends of a clip or a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Repeat {
    /// It starts again.
    Loop,
    /// It holds the nearer end.
    Once,
    /// It turns round.
    PingPong,
}

impl Repeat {
    pub(crate) fn internal(self) -> time::RepeatMode {
        match self {
            Self::Loop => time::RepeatMode::Loop,
            Self::Once => time::RepeatMode::Once,
            Self::PingPong => time::RepeatMode::PingPong,
        }
    }
}

/// How a layer combines with those below it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Blend {
    /// It takes their place, as far as its weight goes.
    Replace,
    /// It adds how its clip differs from the clip's own first key.
    Add,
    /// It adds how its clip differs from the rest pose, which suits a clip that is one pose.
    AddToRest,
}

/// How a vertex follows its bones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Skinning {
    /// As the model's file says, which may differ from vertex to vertex.
    Authored,
    /// By a weighted sum of matrices.
    Linear,
    /// By dual quaternions with scale, which keep a twisted joint's volume.
    DualQuaternion,
}

impl Skinning {
    pub(crate) fn internal(self) -> Option<rig::SkinningMode> {
        match self {
            Self::Authored => None,
            Self::Linear => Some(rig::SkinningMode::Linear),
            Self::DualQuaternion => Some(rig::SkinningMode::DualQuaternion),
        }
    }
}
