//! A clip written as keyframes.

use farshade_assets::clip::ClipChannel;
use farshade_assets::import::{Interpolation, Keyframes};
use farshade_assets::mesh::MorphTarget;
use glam::{Quat, Vec3};

use super::Bone;
use crate::Result;
use crate::shared::names;

/// Keyframes for a [`ModelBuilder`](super::ModelBuilder), as `(seconds, value)` in order of time.
///
/// It runs from time 0 to its last key. Two keys at one time make a jump.
#[derive(Clone, Debug)]
#[must_use]
pub struct Clip {
    name: String,
    smooth: bool,
    tracks: Vec<(KeyTarget, KeyList)>,
}

type KeyList = Vec<(f64, [f32; 4])>;

#[derive(Clone, Debug)]
enum KeyTarget {
    Bone(ClipChannel),
    Morph(String),
}

impl Clip {
    /// A clip with no keys, which runs straight from each key to the next.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), smooth: false, tracks: Vec::new() }
    }

    /// Curves through the keys without corners. A track that ends as it starts loops smoothly.
    pub fn smooth(self) -> Self {
        Self { smooth: true, ..self }
    }

    /// Animates a bone's position in its parent's space.
    pub fn translate(self, bone: Bone, keys: impl IntoIterator<Item = (f64, Vec3)>) -> Self {
        self.track(KeyTarget::Bone(ClipChannel::Translation(bone.0)), keys, |value| value.extend(0.0).into())
    }

    /// Animates a bone's rotation in its parent's space.
    pub fn rotate(self, bone: Bone, keys: impl IntoIterator<Item = (f64, Quat)>) -> Self {
        self.track(KeyTarget::Bone(ClipChannel::Rotation(bone.0)), keys, Quat::into)
    }

    /// Animates a bone's scale.
    pub fn scale(self, bone: Bone, keys: impl IntoIterator<Item = (f64, Vec3)>) -> Self {
        self.track(KeyTarget::Bone(ClipChannel::Scale(bone.0)), keys, |value| value.extend(0.0).into())
    }

    /// Animates the weight of the morph target of that name.
    pub fn morph(self, target: &str, keys: impl IntoIterator<Item = (f64, f32)>) -> Self {
        self.track(KeyTarget::Morph(target.to_owned()), keys, |weight| [weight, 0.0, 0.0, 0.0])
    }

    fn track<T>(
        mut self,
        target: KeyTarget,
        keys: impl IntoIterator<Item = (f64, T)>,
        pack: fn(T) -> [f32; 4],
    ) -> Self {
        self.tracks.push((target, keys.into_iter().map(|(time, value)| (time, pack(value))).collect()));
        self
    }

    pub(super) fn into_tracks(self, morphs: &[MorphTarget]) -> Result<(String, Vec<Keyframes>)> {
        let keyframes = |(target, keys): (KeyTarget, KeyList)| {
            let names = morphs.iter().map(|morph| morph.name.as_str());
            let channel = match target {
                KeyTarget::Bone(channel) => channel,
                KeyTarget::Morph(name) => {
                    ClipChannel::Morph(names::find("no mesh has the morph target", &name, names)? as u32)
                }
            };
            let (times, values) = keys.into_iter().unzip();
            let interpolation = if self.smooth { Interpolation::Smooth } else { Interpolation::Linear };
            Ok(Keyframes { channel, times, values, interpolation })
        };
        Ok((self.name, self.tracks.into_iter().map(keyframes).collect::<Result<_>>()?))
    }
}
