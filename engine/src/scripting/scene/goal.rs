//! What inverse kinematics aims for.

use farshade_assets::model;
use farshade_sim::cpu::node_matrix;
use farshade_sim::playback::{self, ControlGoal, Gaze};
use glam::Vec3;
use hecs::Entity;

use super::Scene;
use crate::shared::check;
use crate::{Error, Model, Result};

/// A place in the world. A [`Vec3`] or an [`Entity`] converts into one.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Target {
    /// A fixed point.
    Point(Vec3),
    /// Wherever an entity goes. Once it is removed, the bone goes back to its clips.
    Entity(Entity),
}

impl From<Vec3> for Target {
    fn from(point: Vec3) -> Self {
        Self::Point(point)
    }
}

impl From<Entity> for Target {
    fn from(entity: Entity) -> Self {
        Self::Entity(entity)
    }
}

impl Target {
    fn checked(self, scene: &Scene) -> Result<playback::ControlTarget> {
        match self {
            Self::Point(point) => check::vector("a target", point).map(playback::ControlTarget::Point),
            Self::Entity(entity) => {
                scene.check_alive(entity).map(|()| playback::ControlTarget::Entity(entity))
            }
        }
    }
}

/// How one bone turns to face a target. A plain target converts into one.
#[derive(Clone, Debug)]
#[must_use]
pub struct LookAt {
    target: Target,
    forward: Vec3,
    limit_degrees: f32,
}

impl LookAt {
    /// Turns the bone's front to the target, however far that is.
    pub fn new(target: impl Into<Target>) -> Self {
        Self { target: target.into(), forward: Vec3::Z, limit_degrees: 180.0 }
    }

    /// The way that the bone looks in the model's rest pose, in the model's space. The default is +Z.
    pub fn forward(self, direction: Vec3) -> Self {
        Self { forward: direction, ..self }
    }

    /// The most that the bone turns from where its clips have it look.
    pub fn limit_degrees(self, degrees: f32) -> Self {
        Self { limit_degrees: degrees, ..self }
    }

    pub(super) fn goal(self, scene: &Scene, model: &Model, node: u32) -> Result<ControlGoal> {
        let forward = self.forward.try_normalize();
        let forward =
            forward.ok_or_else(|| Error::input("a bone's forward direction must be finite and not zero"))?;
        let limit =
            f64::from(check::within("a limit in degrees", self.limit_degrees, 0.0..=180.0)?).to_radians();
        let rig = &model.0.rig;
        let into_bone = node_matrix(rig, &[], &[], rig.packed_nodes[node as usize]).as_daffine3().inverse();
        let [forward, up] =
            [forward, Vec3::Y].map(|axis| into_bone.transform_vector3(axis.into()).normalize_or_zero());
        Ok(ControlGoal::LookAt { target: self.target.checked(scene)?, gaze: Gaze { forward, up, limit } })
    }
}

impl<T: Into<Target>> From<T> for LookAt {
    fn from(target: T) -> Self {
        Self::new(target)
    }
}

/// How a limb of two bones brings its end to a target. A plain target converts into one.
#[derive(Clone, Debug)]
#[must_use]
pub struct Reach {
    target: Target,
    pole: Option<Target>,
    through: Option<[String; 2]>,
    is_aligned: bool,
}

impl Reach {
    /// Turns the two bones above the end, and keeps the hinge that the clips give the limb.
    pub fn new(target: impl Into<Target>) -> Self {
        Self { target: target.into(), pole: None, through: None, is_aligned: false }
    }

    /// Swivels the limb until its knee or elbow points towards `pole`.
    pub fn pole(self, pole: impl Into<Target>) -> Self {
        Self { pole: Some(pole.into()), ..self }
    }

    /// Names the two bones that turn, for a rig that has others between them, such as twist bones.
    pub fn through(self, upper: impl Into<String>, middle: impl Into<String>) -> Self {
        Self { through: Some([upper.into(), middle.into()]), ..self }
    }

    /// Also turns the end with the target. An unturned target holds it as it is in the model's rest pose.
    pub fn aligned(self) -> Self {
        Self { is_aligned: true, ..self }
    }

    pub(super) fn goal(self, scene: &Scene, model: &Model, end: u32) -> Result<ControlGoal> {
        let source = &model.0.model;
        let name = &source.nodes[end as usize].name;
        let (upper, middle) = match &self.through {
            Some([upper, middle]) => (Some(model.node(upper)?), Some(model.node(middle)?)),
            None => {
                let mut named =
                    ancestors(source, end).filter(|&node| !source.nodes[node as usize].name.is_empty());
                let middle = named.next();
                (named.next(), middle)
            }
        };
        let is_limb = |&(upper, middle): &(u32, u32)| {
            ancestors(source, end).skip_while(|&node| node != middle).skip(1).any(|node| node == upper)
        };
        let no_limb =
            || Error::input(format_args!("to reach, {name:?} needs two bones above it, one above the other"));
        let (upper, middle) = upper.zip(middle).filter(is_limb).ok_or_else(no_limb)?;
        let packed = &model.0.rig.packed_nodes;
        Ok(ControlGoal::Reach {
            target: self.target.checked(scene)?,
            upper: packed[upper as usize],
            middle: packed[middle as usize],
            pole: self.pole.map(|pole| pole.checked(scene)).transpose()?,
            is_aligned: self.is_aligned,
        })
    }
}

impl<T: Into<Target>> From<T> for Reach {
    fn from(target: T) -> Self {
        Self::new(target)
    }
}

/// From the parent up.
fn ancestors(model: &model::SourceModel, node: u32) -> impl Iterator<Item = u32> {
    let parent = |&node: &u32| model.nodes[node as usize].parent;
    std::iter::successors(parent(&node), parent)
}
