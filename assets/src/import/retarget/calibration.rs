//! Compares two rigs in their stored poses, to learn how each bone's axes and the whole size differ.
//!
//! The model is brought into the source's stored pose, by swinging each bone until it points the way that
//! its partner does. What then remains between the two bones' rotations is the difference of their axes.

use glam::{DQuat, DVec3};

use super::bones::{BoneKind, PairedBone};
use super::figure::{Figure, reach_doubt};
use super::humanoid::Humanoid;
use super::skeleton::Skeleton;

/// The cosine of 15 degrees. Directions closer than this count as the same.
const ALIKE: f64 = 0.966;
/// The cosine of 30 degrees. Builds alone set the branches of a bone this far apart.
const NEAR: f64 = 0.866;

pub struct Calibration {
    /// Turns the source to face as the model does.
    pub heading: DQuat,
    /// The model's metres for one of the source's.
    pub size: f64,
    /// For each bone. Its rotation in space is `heading`, times its partner's, times this.
    pub offsets: Vec<DQuat>,
    /// For each bone without a parent: where it stands when its partner is at the origin.
    pub origins: Vec<DVec3>,
    /// Why the result may be wrong.
    pub doubts: Vec<String>,
}

/// The two rigs, and what pairs them.
pub struct Rigs<'a> {
    pub model: &'a Skeleton,
    pub source: &'a Skeleton,
    pub bones: &'a [PairedBone],
    pub body: Option<&'a Humanoid>,
}

/// One vector in each rig.
#[derive(Clone, Copy)]
struct VectorPair {
    model: DVec3,
    source: DVec3,
}

impl Rigs<'_> {
    pub fn calibrate(&self) -> Calibration {
        let figures = self.body.map(|body| {
            [
                Figure::new(body, self.model, |pair| pair.model),
                Figure::new(body, self.source, |pair| pair.source),
            ]
        });
        let (heading, size, are_comparable) = match &figures {
            Some([model, source]) => (
                model.heading() * source.heading().inverse(),
                model.leg_length() / source.leg_length(),
                model.is_at_rest() && source.is_at_rest(),
            ),
            None => (DQuat::IDENTITY, self.total_length_ratio(), self.limbs_point_alike()),
        };
        let size = if size.is_normal() { size } else { 1.0 };
        let shares_axes = !are_comparable && self.share_axes();
        let offsets = if shares_axes {
            vec![DQuat::IDENTITY; self.bones.len()]
        } else {
            self.offsets(heading, are_comparable)
        };
        let origin = |bone: &PairedBone| {
            let mut at = VectorPair {
                model: self.model.position(bone.pair.model),
                source: self.source.position(bone.pair.source),
            };
            if let Some([model, source]) = &figures {
                at.model.y += model.crouch();
                at.source.y += source.crouch();
            }
            // A pose from the middle of a clip may be stored anywhere along its way.
            let trusted = if are_comparable {
                DVec3::ONE
            } else if figures.is_some() {
                DVec3::Y
            } else {
                DVec3::ZERO
            };
            (at.model - heading * at.source * size) * trusted
        };
        let mut doubts = Vec::new();
        if !are_comparable && !shares_axes {
            doubts.push(
                "its bone axes are not the model's, and the two files are not stored in like rest poses, \
                 so bones may be twisted: export both in a T-pose or an A-pose"
                    .to_owned(),
            );
        }
        doubts.extend(figures.as_ref().and_then(reach_doubt));
        Calibration { heading, size, offsets, origins: self.bones.iter().map(origin).collect(), doubts }
    }

    /// From a bone to each of its children that is not at its origin.
    fn branches(&self, bone: &PairedBone) -> Vec<VectorPair> {
        let branch = |&child: &usize| {
            let child = self.bones[child].pair;
            VectorPair {
                model: self.model.position(child.model) - self.model.position(bone.pair.model),
                source: self.source.position(child.source) - self.source.position(bone.pair.source),
            }
        };
        /// A hundredth of a millimetre.
        const SHORTEST: f64 = 1e-5;
        bone.children
            .iter()
            .map(branch)
            .filter(|it| it.model.length().min(it.source.length()) > SHORTEST)
            .collect()
    }

    fn total_length_ratio(&self) -> f64 {
        let branches = || self.bones.iter().flat_map(|bone| self.branches(bone));
        branches().map(|it| it.model.length()).sum::<f64>()
            / branches().map(|it| it.source.length()).sum::<f64>()
    }

    fn limbs_point_alike(&self) -> bool {
        self.bones.iter().all(|bone| match self.branches(bone)[..] {
            [only] => only.cosine() > ALIKE,
            ref several => several.iter().all(|branch| branch.cosine() > NEAR),
        })
    }

    /// Whether nine bones in ten have their children in the same directions along their own axes.
    fn share_axes(&self) -> bool {
        let agrees = |bone: &PairedBone| {
            let into_model = self.model.frames[bone.pair.model].rotation.inverse();
            let into_source = self.source.frames[bone.pair.source].rotation.inverse();
            let branches: Vec<VectorPair> =
                self.branches(bone).iter().map(|it| it.turned(into_model, into_source)).collect();
            let turn = alignment(&branches, true)?;
            Some(2.0 * turn.w * turn.w - 1.0 > NEAR)
        };
        let verdicts: Vec<bool> = self.bones.iter().filter_map(agrees).collect();
        10 * verdicts.iter().filter(|agrees| **agrees).count() >= 9 * verdicts.len()
    }

    fn offsets(&self, heading: DQuat, are_comparable: bool) -> Vec<DQuat> {
        // What turns each of the model's bones from its stored pose into the source's.
        let mut turns: Vec<DQuat> = Vec::with_capacity(self.bones.len());
        for bone in self.bones {
            let inherited = bone.parent.map_or(DQuat::IDENTITY, |parent| turns[parent]);
            let branches: Vec<VectorPair> =
                self.branches(bone).iter().map(|it| it.turned(inherited, heading)).collect();
            let is_build = branches.len() > 1 && branches.iter().all(|branch| branch.cosine() > NEAR);
            turns.push(match bone.kind {
                BoneKind::Trunk if are_comparable => DQuat::IDENTITY,
                BoneKind::Unknown if is_build || (are_comparable && self.body.is_some()) => inherited,
                _ => alignment(&branches, !are_comparable).unwrap_or(DQuat::IDENTITY) * inherited,
            });
        }
        let offset = |(bone, turn): (&PairedBone, DQuat)| {
            let source = heading * self.source.frames[bone.pair.source].rotation;
            source.inverse() * turn * self.model.frames[bone.pair.model].rotation
        };
        self.bones.iter().zip(turns).map(offset).collect()
    }
}

impl VectorPair {
    fn turned(self, model: DQuat, source: DQuat) -> Self {
        Self { model: model * self.model, source: source * self.source }
    }

    fn cosine(self) -> f64 {
        self.model.normalize().dot(self.source.normalize())
    }
}

/// The swing that points the model's first branch along the source's, and if asked the twist about it that
/// brings the others together.
fn alignment(branches: &[VectorPair], twists: bool) -> Option<DQuat> {
    let (aim, others) = branches.split_first()?;
    let axis = aim.source.normalize();
    let swing = DQuat::from_rotation_arc(aim.model.normalize(), axis);
    let mut sine = 0.0;
    let mut cosine = 0.0;
    for other in others.iter().filter(|_| twists) {
        let [from, to] =
            [swing * other.model, other.source].map(|it| it.normalize().reject_from_normalized(axis));
        sine += from.cross(to).dot(axis);
        cosine += from.dot(to);
    }
    // Branches that lie along the axis tell nothing of the twist.
    let angle = if sine.abs() + cosine.abs() > 0.01 { libm::atan2(sine, cosine) } else { 0.0 };
    let (sin, cos) = libm::sincos(angle / 2.0);
    Some(DQuat::from_vec4((axis * sin).extend(cos)) * swing)
}
