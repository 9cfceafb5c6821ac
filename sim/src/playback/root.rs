//! Root motion: one bone's travel over the ground is taken out of the clips, and moves the actor instead.
//!
//! The actor follows the bone's x and z exactly. It turns at a steady rate by the bone's net turn over the
//! clip, so that it does not twist with every step. All else, such as height, stays in the pose.

use std::ops::Mul;

use farshade_assets::model::NodeTransform;
use farshade_assets::rig::Rig;
use glam::{DAffine3, DQuat, DVec3};

use super::passage::ClipSpan;
use super::posing::{Posing, about};
use super::{LayerBlend, Playback, ik};
use crate::job::PoseLayer;
use crate::time::RepeatMode;

/// A turn about the vertical, and then a shift along the ground, in model space.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct RootStep {
    /// Its y is zero.
    pub offset: DVec3,
    /// In radians.
    pub yaw: f64,
}

impl RootStep {
    /// The turn.
    pub fn rotation(self) -> DQuat {
        about(DVec3::Y, self.yaw)
    }

    fn inverse(self) -> Self {
        Self { offset: self.rotation().inverse() * -self.offset, yaw: -self.yaw }
    }

    /// By repeated squaring, since a fast clip may make any number of laps.
    fn repeated(self, times: f64) -> Self {
        let mut whole = Self::default();
        let mut power = if times < 0.0 { self.inverse() } else { self };
        let mut left = times.abs() as u64;
        while left > 0 {
            if left % 2 == 1 {
                whole = whole * power;
            }
            power = power * power;
            left /= 2;
        }
        whole
    }
}

impl Mul for RootStep {
    type Output = Self;

    /// `next` starts from where this one ends.
    fn mul(self, next: Self) -> Self {
        Self { offset: self.offset + self.rotation() * next.offset, yaw: self.yaw + next.yaw }
    }
}

/// Which bone's travel is taken out of the pose, and how much of it the actor has made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RootMotion {
    /// The bone's packed number.
    pub node: u32,
    /// The time up to which the actor has been moved. What follows shows in the pose, so that motion is
    /// smooth between steps. None if the travel is dropped, and the clips play in place.
    pub moved_until: Option<f64>,
}

impl Playback {
    /// The travel that the actor must make to catch up with `time`, if it has root motion.
    pub fn take_travel(&mut self, rig: &Rig, time: f64) -> Option<RootStep> {
        let root = self.root.as_mut()?;
        let node = root.node;
        let since = std::mem::replace(root.moved_until.as_mut()?, time);
        Some(self.travel(rig, node, since, time))
    }

    fn travel(&self, rig: &Rig, node: u32, from: f64, to: f64) -> RootStep {
        if to < from {
            return self.travel(rig, node, to, from).inverse();
        }
        let blended = |span: [f64; 2]| {
            let mut sum = RootStep::default();
            let mut left = 1.0;
            let players = self.players.iter().rev();
            for player in
                players.filter(|player| player.blend == LayerBlend::Replace && player.mask.holds(rig, node))
            {
                let mut taken = 0.0;
                for passage in player.passages(span) {
                    let own = GroundPath::new(rig, node, passage.clip).along(&passage);
                    sum.offset += own.offset * passage.weight * left;
                    sum.yaw += own.yaw * passage.weight * left;
                    taken += passage.weight;
                }
                left *= 1.0 - taken;
            }
            sum
        };
        self.spans(from, to).map(blended).fold(RootStep::default(), RootStep::mul)
    }
}

impl RootMotion {
    /// Keeps the bone over its place at rest, but for the travel that the actor has yet to make.
    pub(super) fn pin(&self, playback: &Playback, time: f64, pose: &mut Posing) {
        let rig = pose.rig;
        let node = self.node;
        let ahead =
            self.moved_until.map_or(RootStep::default(), |since| playback.travel(rig, node, since, time));
        let posed = pose.matrix(node);
        let place = Posing::new(rig, &[]).position(node).with_y(posed.translation.y);
        let translation =
            pose.above(node).inverse().transform_point3(ahead.offset + ahead.rotation() * place);
        pose.set(node, NodeTransform { translation: translation.as_vec3(), ..pose.local(node) });
        let turn = DAffine3::from_quat(ahead.rotation() * unturning(rig, node, pose.layers));
        ik::orient(pose, node, (turn * posed).matrix3);
    }
}

/// What takes the clips' turns out of their blend. Each is taken out before blending, or a turning clip
/// would jolt the blend where it loops.
fn unturning(rig: &Rig, node: u32, layers: &[PoseLayer]) -> DQuat {
    let mut turned = DQuat::IDENTITY;
    let mut straight = DQuat::IDENTITY;
    let place = rig.place(node);
    let rest = Posing::new(rig, &[]).matrix(node);
    for layer in layers.iter().filter(|it| it.additive.is_none() && (it.mask[0]..it.mask[1]).contains(&place))
    {
        let alone = PoseLayer { weight: 1.0, mask: PoseLayer::EVERYWHERE, ..*layer };
        let own = turn_between(rest, Posing::new(rig, &[alone]).matrix(node));
        let intervals = rig.clips.timings[layer.clip as usize].intervals;
        let progress = (f64::from(layer.key) + f64::from(layer.fraction)) / f64::from(intervals);
        let back = about(DVec3::Y, -GroundPath::new(rig, node, layer.clip).yaw * progress);
        turned = turned.lerp(own, layer.weight.into());
        straight = straight.lerp(back * own, layer.weight.into());
    }
    straight * turned.inverse()
}

fn turn_between(from: DAffine3, to: DAffine3) -> DQuat {
    let change = (to * from.inverse()).as_affine3a();
    if change.is_finite() { NodeTransform::from_affine(change).rotation.as_dquat() } else { DQuat::IDENTITY }
}

/// A bone's way over the ground in one clip.
struct GroundPath<'a> {
    rig: &'a Rig,
    node: u32,
    clip: u32,
    duration: f64,
    /// The net turn, of at most half a circle.
    yaw: f64,
}

impl<'a> GroundPath<'a> {
    fn new(rig: &'a Rig, node: u32, clip: u32) -> Self {
        let duration = rig.clips.timings.get(clip as usize).map_or(0.0, |timing| timing.duration);
        let course = Self { rig, node, clip, duration, yaw: 0.0 };
        let turn = turn_between(course.matrix(0.0), course.matrix(duration));
        Self { yaw: 2.0 * libm::atan2(turn.y * turn.w.signum(), turn.w.abs()), ..course }
    }

    fn matrix(&self, seconds: f64) -> DAffine3 {
        Posing::new(self.rig, &[PoseLayer::at(self.rig, self.clip, seconds)]).matrix(self.node)
    }

    /// Where the actor must stand for the bone to be over its place at rest.
    fn stance(&self, seconds: f64) -> RootStep {
        let yaw = self.yaw * seconds / self.duration;
        let rest = about(DVec3::Y, yaw) * Posing::new(self.rig, &[]).position(self.node);
        RootStep { offset: (self.matrix(seconds).translation - rest).with_y(0.0), yaw }
    }

    fn along(&self, passage: &ClipSpan) -> RootStep {
        if self.duration <= 0.0 {
            return RootStep::default();
        }
        let [from, to] =
            [passage.from, passage.to].map(|seconds| passage.repeat.fold(seconds, self.duration));
        let laps = ((passage.to - to - (passage.from - from)) / self.duration).round();
        let mut between = RootStep::default();
        if passage.repeat == RepeatMode::Loop && laps != 0.0 {
            between = (self.stance(self.duration) * self.stance(0.0).inverse()).repeated(laps);
        }
        self.stance(from).inverse() * between * self.stance(to)
    }
}
