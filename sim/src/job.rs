//! What a kernel needs to know to pose one instance at one time.

use std::sync::Arc;

use farshade_assets::baked::{BakedModel, BakedPart, Mount};
use farshade_assets::model::NodeTransform;
pub use farshade_assets::rig::SkinningMode;
use farshade_assets::rig::{Rig, SkinLayout, keeps_angles, snap};
use farshade_math::portable::determinant;
use glam::{Affine3A, Mat3A, Quat};
use smallvec::SmallVec;

use crate::cpu::node_matrix;

/// One instance at one time. Equal jobs give equal bits, on the CPU and on the GPU.
#[derive(Clone, Debug)]
pub struct PoseJob {
    /// What is posed.
    pub model: Arc<BakedModel>,
    /// The level of detail that is skinned.
    pub level: u32,
    /// How it stands.
    pub pose: PoseInputs,
}

impl PoseJob {
    /// The vertices to skin.
    pub fn skin(&self) -> &SkinLayout {
        &self.model.levels[self.level as usize].skin
    }

    /// The number of blocks that skinning writes.
    pub fn blocks(&self) -> usize {
        self.skin().blocks()
    }

    /// The pose of one of the model's parts.
    pub fn pose_of(&self, part: &BakedPart) -> PoseInputs {
        let rig = &self.model.rig;
        let PoseInputs { layers, overrides, to_world, .. } = &self.pose;
        let to_world = match part.mount {
            Mount::Fixed(offset) => *to_world * offset,
            Mount::Node(node, offset) => {
                *to_world * node_matrix(rig, layers, overrides, rig.packed_nodes[node as usize]) * offset
            }
            Mount::Skinned => return self.pose.clone(),
        };
        PoseInputs { to_world, ..PoseInputs::rest(&part.model.rig) }
    }

    /// The jobs that a stream draws for this one, at full detail: one for each part, or else itself.
    pub fn streamed(&self) -> Vec<Self> {
        let job =
            |part: &BakedPart| Self { model: Arc::clone(&part.model), level: 0, pose: self.pose_of(part) };
        if self.model.parts.is_empty() {
            vec![self.clone()]
        } else {
            self.model.parts.iter().map(job).collect()
        }
    }

    /// Whether the instance is placed through a mirror, which turns its triangles' winding.
    pub fn mirrored(&self) -> bool {
        determinant(self.pose.to_world.matrix3) < 0.0
    }
}

impl PartialEq for PoseJob {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.model, &other.model) && self.level == other.level && self.pose == other.pose
    }
}

/// The inputs of the pose and skin kernels, apart from the model's own data.
#[derive(Clone, Debug, PartialEq)]
pub struct PoseInputs {
    /// Applied in order, on top of the rest pose.
    pub layers: PoseLayers,
    /// Nodes that take no notice of the layers, each at most once.
    pub overrides: Vec<Override>,
    /// From model space into the world. Kernels snap it.
    pub to_world: Affine3A,
    /// How vertices combine their joints.
    pub skinning: SkinningMode,
    /// The bones that are active, by rank.
    pub bones: Ramp,
    /// The influences of each vertex that are kept. The others fold into its first.
    pub weights: Ramp,
}

impl PoseInputs {
    /// The rest pose, in model space, at full detail and skinned as authored.
    pub fn rest(rig: &Rig) -> Self {
        Self {
            layers: SmallVec::new(),
            overrides: Vec::new(),
            to_world: Affine3A::IDENTITY,
            skinning: rig.skinning,
            bones: Ramp::ALL,
            weights: Ramp::ALL,
        }
    }

    /// The same with one clip, `seconds` from its start and held at its ends.
    pub fn of_clip(rig: &Rig, clip: u32, seconds: f64) -> Self {
        Self { layers: SmallVec::from_slice(&[PoseLayer::at(rig, clip, seconds)]), ..Self::rest(rig) }
    }

    /// Whether linear skinning turns normals by matrices of their own, rather than by the palette's.
    pub fn needs_normal_matrices(&self, rig: &Rig) -> bool {
        match self.skinning {
            SkinningMode::Linear => {
                rig.stretches
                    || !keeps_angles(&self.to_world.matrix3)
                    || self.overrides.iter().any(Override::stretches)
            }
            SkinningMode::DualQuaternion => false,
            // The two normals that are mixed must be of like length.
            SkinningMode::Blended => true,
        }
    }
}

/// A node's local transform, as code or inverse kinematics has set it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Override {
    /// The node's packed number.
    pub node: u32,
    /// Snapped.
    pub local: NodeTransform,
}

impl Override {
    /// Snaps the transform.
    pub fn new(node: u32, NodeTransform { translation, rotation, scale }: NodeTransform) -> Self {
        let rotation = Quat::from_array(rotation.to_array().map(snap));
        Self {
            node,
            local: NodeTransform { translation: translation.map(snap), rotation, scale: scale.map(snap) },
        }
    }

    /// Whether it scales its node unevenly.
    pub fn stretches(&self) -> bool {
        !keeps_angles(&Mat3A::from_diagonal(self.local.scale))
    }
}

/// A list with room in itself for a cross-fade under two more layers.
pub type PoseLayers = SmallVec<[PoseLayer; 4]>;

/// One clip at one moment, and how it combines with the layers before it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PoseLayer {
    /// An index into the rig's clips.
    pub clip: u32,
    /// The key before the moment. It is less than the clip's number of intervals.
    pub key: u32,
    /// How far the moment lies towards the next key, from 0 to 1, snapped.
    pub fraction: f32,
    /// From 0 to 1, snapped.
    pub weight: f32,
    /// The layer touches what has a place from the first of these, up to but not including the second.
    pub mask: [f32; 2],
    /// If set, the layer adds its difference from this clip's first key. Otherwise it replaces.
    pub additive: Option<u32>,
}

impl PoseLayer {
    /// The mask that holds every node and morph target.
    pub const EVERYWHERE: [f32; 2] = [0.0, farshade_assets::rig::HUGE];

    /// A clip at full weight, `seconds` from its start and held at its ends. A clip that the rig does not
    /// have is the rest pose.
    pub fn at(rig: &Rig, clip: u32, seconds: f64) -> Self {
        let clip = clip.min(rig.clips.rest());
        let timing = rig.clips.timings[clip as usize];
        let progress =
            if timing.duration > 0.0 && seconds > 0.0 { (seconds / timing.duration).min(1.0) } else { 0.0 };
        let position = progress * f64::from(timing.intervals);
        let key = (position as u32).min(timing.intervals - 1);
        let fraction = snap((position - f64::from(key)) as f32);
        Self { clip, key, fraction, weight: 1.0, mask: Self::EVERYWHERE, additive: None }
    }

    /// Whether nothing of the layers before this one is left.
    pub fn replaces_all(&self) -> bool {
        self.weight >= 1.0 && self.mask == Self::EVERYWHERE && self.additive.is_none()
    }
}

/// How many of an ordered list are on: the first `whole` fully, those up to `active` by `share`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ramp {
    /// The number that are fully on. The first always is.
    pub whole: u32,
    /// The number that are on at all.
    pub active: u32,
    /// From 0 to 1.
    pub share: f32,
}

impl Ramp {
    /// Everything is on.
    pub const ALL: Self = Self::first(u32::MAX);

    /// The first `count` are on.
    pub const fn first(count: u32) -> Self {
        Self { whole: count, active: count, share: 1.0 }
    }

    /// The state `progress` of the way from one count to another, in either direction.
    pub fn between(from: u32, to: u32, progress: f32) -> Self {
        let share = if to > from { progress } else { 1.0 - progress };
        Self { whole: from.min(to), active: from.max(to), share }.within(u32::MAX)
    }

    /// The same state over a list of `count`, as kernels take it.
    ///
    /// Afterwards `1 <= whole <= active <= count`, and if those two differ, `share` lies inside (0, 1).
    pub fn within(self, count: u32) -> Self {
        let whole = self.whole.clamp(1, count.max(1));
        let active = self.active.clamp(whole, count.max(1));
        if self.share >= 1.0 || whole == active {
            Self::first(active)
        } else if snap(self.share) > 0.0 {
            Self { whole, active, share: self.share }
        } else {
            Self::first(whole)
        }
    }
}

impl Default for Ramp {
    fn default() -> Self {
        Self::ALL
    }
}

/// How much of the work on an instance is done.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reduction {
    /// The level of detail.
    pub level: u32,
    /// As [`PoseInputs::bones`].
    pub bones: Ramp,
    /// As [`PoseInputs::weights`].
    pub weights: Ramp,
}

impl Reduction {
    /// Full detail.
    pub const NONE: Self = Self { level: 0, bones: Ramp::ALL, weights: Ramp::ALL };
}
