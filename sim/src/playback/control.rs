//! Bones that code or inverse kinematics moves, on top of the clips.
//!
//! They are solved on the processor into a job's overrides, which both backends then take as given.

use farshade_assets::bake::stretch;
use farshade_assets::baked::BakedModel;
use farshade_assets::model::NodeTransform;
use farshade_assets::rig::Rig;
use glam::{Affine3A, DAffine3, Quat, Vec3};
use hecs::Entity;

use super::Playback;
use super::clock::Weight;
use super::ik::{self, Gaze, Limb};
use super::posing::Posing;
use crate::job::{Override, PoseLayer, PoseLayers};

/// A place in the world.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ControlTarget {
    /// A fixed point.
    Point(Vec3),
    /// Wherever an entity is. Once it is gone, the control that names it does nothing.
    Entity(Entity),
}

/// What a control does to its node. Nodes are given by their packed numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ControlGoal {
    /// Replaces its local rotation.
    Rotation(Quat),
    /// Replaces its local transform.
    Transform(NodeTransform),
    /// Turns it to face a target.
    LookAt {
        /// What it faces.
        target: ControlTarget,
        /// How.
        gaze: Gaze,
    },
    /// Brings it to a target, by turning two of its ancestors.
    Reach {
        /// Where it goes.
        target: ControlTarget,
        /// The higher of the two, such as a hip.
        upper: u32,
        /// The lower, such as a knee.
        middle: u32,
        /// What the middle joint points towards.
        pole: Option<ControlTarget>,
        /// Whether the node also turns with the target, from its orientation at rest.
        is_aligned: bool,
    },
}

/// What moves one node, and how strongly.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Control {
    node: u32,
    goal: Option<ControlGoal>,
    pub weight: Weight,
}

impl Control {
    /// The highest node that it moves. Packed numbers rise from parent to child.
    fn top(&self) -> u32 {
        if let Some(ControlGoal::Reach { upper, .. }) = self.goal { upper } else { self.node }
    }
}

/// Where things stand in the world, while one actor is solved.
pub struct WorldPlacements<'a> {
    /// The one that is solved.
    pub actor: Entity,
    /// An entity's transform into the world, if that can be known.
    pub locate: &'a dyn Fn(Entity) -> Option<Affine3A>,
}

impl WorldPlacements<'_> {
    /// A target's transform into the actor's model space.
    fn find(&self, target: ControlTarget) -> Option<DAffine3> {
        let in_world = match target {
            ControlTarget::Point(point) => Affine3A::from_translation(point),
            ControlTarget::Entity(entity) => (self.locate)(entity)?,
        };
        let in_model = (self.locate)(self.actor)?.as_daffine3().inverse() * in_world.as_daffine3();
        in_model.is_finite().then_some(in_model)
    }
}

impl Playback {
    /// Whether anything but its clips moves its nodes.
    pub fn is_controlled(&self) -> bool {
        self.root.is_some() || self.has_controls()
    }

    /// The same, leaving root motion aside.
    pub fn has_controls(&self) -> bool {
        !self.controls.is_empty()
    }

    /// The number of its nodes, other than this one, that have a control.
    pub fn controls_besides(&self, node: u32) -> usize {
        self.controls.iter().filter(|control| control.node != node).count()
    }

    /// Gives a packed node a goal in place of any that it had. Its weight stays, and starts at 1.
    pub fn set_goal(&mut self, node: u32, goal: ControlGoal) {
        self.control(node).goal = Some(goal);
        self.controls.sort_by_key(|control| (control.top(), control.node));
    }

    /// Fades the weight of a packed node's goal to a value from 0 to 1.
    pub fn set_goal_weight(&mut self, node: u32, at: f64, weight: f64, fade: f64) {
        self.control(node).weight.fade(at, weight, fade);
    }

    /// Leaves a packed node to the clips.
    pub fn release(&mut self, node: u32) {
        self.controls.retain(|control| control.node != node);
        self.root.take_if(|root| root.node == node);
    }

    /// The local transforms that root motion and the controls give at `time`, on top of its `layers`.
    pub fn solve(
        &self,
        rig: &Rig,
        time: f64,
        layers: &[PoseLayer],
        around: &WorldPlacements,
    ) -> Vec<Override> {
        let mut pose = Posing::new(rig, layers);
        if let Some(root) = &self.root {
            root.pin(self, time, &mut pose);
        }
        for control in &self.controls {
            let weight = control.weight.at(time);
            if let Some(goal) = control.goal.filter(|_| weight > 0.0) {
                apply(goal, control.node, weight, &mut pose, around);
            }
        }
        pose.overrides
    }

    /// How far a vertex can be from the model's origin under one clip. Only a placed bone adds to that.
    pub fn reach(&self, model: &BakedModel, time: f64) -> f32 {
        let mut reach = model.bounds.reach;
        for control in &self.controls {
            let Some(ControlGoal::Transform(local)) = control.goal else { continue };
            let mut layers = PoseLayers::new();
            self.sample(&model.rig, time, &mut layers);
            let pose = Posing::new(&model.rig, &layers);
            let own = pose.local(control.node);
            let above = pose.above(control.node).as_affine3a();
            let growth = (local.scale / own.scale).abs().max_element().max(1.0);
            // What hangs from the bone lies within twice the reach of it, and grows away from it.
            reach +=
                2.0 * reach * (growth - 1.0) + stretch(&above) * local.translation.distance(own.translation);
        }
        reach.min(farshade_assets::rig::HUGE)
    }

    fn control(&mut self, node: u32) -> &mut Control {
        let index = self.controls.iter().position(|control| control.node == node).unwrap_or_else(|| {
            self.controls.push(Control { node, goal: None, weight: Weight::new(1.0) });
            self.controls.len() - 1
        });
        &mut self.controls[index]
    }
}

/// Gives up, with whatever it has done so far, where a target is gone or has no direction.
fn apply(
    goal: ControlGoal,
    node: u32,
    weight: f64,
    pose: &mut Posing,
    around: &WorldPlacements,
) -> Option<()> {
    let before = pose.local(node);
    match goal {
        ControlGoal::Rotation(rotation) => pose.set(node, NodeTransform { rotation, ..before }),
        ControlGoal::Transform(local) => pose.set(node, local),
        ControlGoal::LookAt { target, gaze } => gaze.aim(pose, node, around.find(target)?.translation)?,
        ControlGoal::Reach { target, upper, middle, pole, is_aligned } => {
            let target = around.find(target)?;
            let pole = pole.and_then(|pole| around.find(pole));
            let joints = [upper, middle].map(|joint| (joint, pose.local(joint)));
            Limb { upper, middle, end: node }.reach(
                pose,
                target.translation,
                pole.map(|pole| pole.translation),
            );
            if is_aligned {
                ik::orient(pose, node, target.matrix3 * Posing::new(pose.rig, &[]).matrix(node).matrix3);
            }
            for (joint, before) in joints {
                pose.weaken(joint, before, weight);
            }
        }
    }
    pose.weaken(node, before, weight);
    Some(())
}
