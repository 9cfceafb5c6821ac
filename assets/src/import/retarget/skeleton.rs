//! A file's hierarchy in Y-up metres.

use glam::{DAffine3, DMat3, DQuat, DVec3, Vec3};

use crate::import::document::Document;
use crate::model::NodeTransform;

/// Where a node stands.
#[derive(Clone, Copy)]
pub struct NodeFrame {
    pub matrix: DAffine3,
    /// Composed apart from the matrix, so that no scale can spoil it.
    pub rotation: DQuat,
}

impl NodeFrame {
    pub fn child(&self, local: &NodeTransform) -> Self {
        let rotation = local.rotation.as_dquat().normalize();
        let scale = local.scale.as_dvec3();
        let translation = local.translation.as_dvec3();
        Self {
            matrix: self.matrix * DAffine3::from_scale_rotation_translation(scale, rotation, translation),
            rotation: self.rotation * rotation * half_turn(local.scale),
        }
    }
}

/// The rotation that the signs of a scale amount to.
pub fn half_turn(scale: Vec3) -> DQuat {
    if scale.is_negative_bitmask() == 0 {
        return DQuat::IDENTITY;
    }
    unmirrored(DMat3::from_diagonal(scale.signum().as_dvec3()))
}

/// The negative of a mirror is a rotation, and negation commutes with everything.
fn unmirrored(axes: DMat3) -> DQuat {
    DQuat::from_mat3(&(axes * axes.determinant().signum()))
}

pub struct Skeleton {
    pub parents: Vec<Option<usize>>,
    /// The stored pose.
    pub locals: Vec<NodeTransform>,
    /// The same in space.
    pub frames: Vec<NodeFrame>,
    root: NodeFrame,
    /// Nodes are in depth-first order, so each one's descendants run up to this.
    subtree_ends: Vec<usize>,
}

impl Skeleton {
    pub fn of(file: &Document) -> Self {
        let parents: Vec<_> =
            file.nodes.iter().map(|node| node.parent.map(|parent| parent as usize)).collect();
        let mut subtree_ends: Vec<usize> = (1..=parents.len()).collect();
        for (node, parent) in parents.iter().enumerate().rev() {
            if let Some(parent) = *parent {
                subtree_ends[parent] = subtree_ends[parent].max(subtree_ends[node]);
            }
        }
        let matrix = file.space.to_metres().as_daffine3();
        let root = NodeFrame { matrix, rotation: unmirrored(file.space.axes.as_dmat3()) };
        let locals = file.nodes.iter().map(|node| node.rest).collect();
        let skeleton = Self { parents, locals, frames: Vec::new(), root, subtree_ends };
        Self { frames: skeleton.posed(&skeleton.locals), ..skeleton }
    }

    pub fn posed(&self, locals: &[NodeTransform]) -> Vec<NodeFrame> {
        let mut frames = Vec::with_capacity(locals.len());
        for (node, local) in locals.iter().enumerate() {
            frames.push(self.above(node, &frames).child(local));
        }
        frames
    }

    /// The frame of a node's parent, among those of one pose.
    pub fn above(&self, node: usize, frames: &[NodeFrame]) -> NodeFrame {
        self.parents[node].map_or(self.root, |parent| frames[parent])
    }

    /// In the stored pose.
    pub fn position(&self, node: usize) -> DVec3 {
        self.frames[node].matrix.translation
    }

    pub fn is_ancestor(&self, ancestor: usize, node: usize) -> bool {
        (ancestor + 1..self.subtree_ends[ancestor]).contains(&node)
    }

    /// For each node, the value of its nearest ancestor that has one.
    pub fn inherited(&self, values: &[Option<usize>]) -> Vec<Option<usize>> {
        let mut inherited: Vec<Option<usize>> = Vec::with_capacity(values.len());
        for parent in &self.parents {
            inherited.push(parent.and_then(|parent| values[parent].or(inherited[parent])));
        }
        inherited
    }
}
