//! A pose that is being adjusted: what the layers give, under the overrides made so far.
//!
//! The arithmetic is scalar double precision with `libm`'s functions, so it is the same on every machine.

use farshade_assets::model::NodeTransform;
use farshade_assets::rig::{NONE, Rig};
use glam::{DAffine3, DQuat, DVec3};

use crate::cpu::node_transform;
use crate::job::{Override, PoseLayer};

/// Nodes are given by their packed numbers.
pub(super) struct Posing<'a> {
    pub rig: &'a Rig,
    pub layers: &'a [PoseLayer],
    pub overrides: Vec<Override>,
}

impl<'a> Posing<'a> {
    pub fn new(rig: &'a Rig, layers: &'a [PoseLayer]) -> Self {
        Self { rig, layers, overrides: Vec::new() }
    }

    pub fn local(&self, node: u32) -> NodeTransform {
        node_transform(self.rig, self.layers, &self.overrides, node)
    }

    /// A transform that is not finite, as where a parent has no size, changes nothing.
    pub fn set(&mut self, node: u32, local: NodeTransform) {
        if local.translation.is_finite() && local.rotation.is_finite() && local.scale.is_finite() {
            self.overrides.retain(|earlier| earlier.node != node);
            self.overrides.push(Override::new(node, local));
        }
    }

    /// Turns a node about its origin, by a rotation in its parent's space.
    pub fn turn(&mut self, node: u32, turn: DQuat) {
        let local = self.local(node);
        self.set(
            node,
            NodeTransform { rotation: (turn * local.rotation.as_dquat()).normalize().as_quat(), ..local },
        );
    }

    /// Takes a node back towards `before`, until `weight` of its change is left.
    pub fn weaken(&mut self, node: u32, before: NodeTransform, weight: f64) {
        if weight < 1.0 {
            let after = self.local(node);
            self.set(
                node,
                NodeTransform {
                    translation: before.translation.lerp(after.translation, weight as f32),
                    rotation: before.rotation.as_dquat().lerp(after.rotation.as_dquat(), weight).as_quat(),
                    scale: before.scale.lerp(after.scale, weight as f32),
                },
            );
        }
    }

    /// From a node's space into the model's.
    pub fn matrix(&self, node: u32) -> DAffine3 {
        self.above(node) * self.local_matrix(node)
    }

    /// From the space of a node's parent into the model's.
    pub fn above(&self, node: u32) -> DAffine3 {
        let parent = |&node: &u32| Some(self.rig.parents[node as usize]).filter(|&parent| parent != NONE);
        let ancestors = std::iter::successors(parent(&node), parent);
        ancestors.fold(DAffine3::IDENTITY, |below, ancestor| self.local_matrix(ancestor) * below)
    }

    /// In model space.
    pub fn position(&self, node: u32) -> DVec3 {
        self.matrix(node).translation
    }

    fn local_matrix(&self, node: u32) -> DAffine3 {
        let NodeTransform { translation, rotation, scale } = self.local(node);
        DAffine3::from_scale_rotation_translation(
            scale.as_dvec3(),
            rotation.as_dquat(),
            translation.as_dvec3(),
        )
    }
}

/// The rotation by `angle` about a unit axis.
pub(super) fn about(axis: DVec3, angle: f64) -> DQuat {
    let (sin, cos) = libm::sincos(angle / 2.0);
    DQuat::from_vec4((axis * sin).extend(cos))
}
