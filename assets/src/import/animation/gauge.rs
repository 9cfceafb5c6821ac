//! Bounds how far apart two poses put a model's vertices, without skinning them.
//!
//! A skinned vertex is a weighted mean of where its joints put it. So it moves no farther than the
//! farthest corner of any joint's box of vertices, and eight points a joint stand for the whole mesh.

use glam::{Affine3A, Vec3, Vec3A};

use super::ChannelValues;
use crate::model::{Joint, SourceModel, bounds, model_matrices};

/// Enough vertices to tell a pose's size.
const SIZE_SAMPLES: usize = 512;
/// A node that moves no vertex may still carry a prop. It counts as one of this share of the model's size.
const MARKER_SIZE: f32 = 0.02;

/// A box that moves with a node.
struct NodeBox {
    node: usize,
    /// From the cube between -1 and 1 to the node's space.
    shape: Affine3A,
}

/// What measuring needs to know about a model.
pub struct Gauge<'a> {
    model: &'a SourceModel,
    pub rest: ChannelValues,
    pub rest_size: f32,
    boxes: Vec<NodeBox>,
    markers: Vec<NodeBox>,
    /// Each morph target's longest offset, in the space of the node that it moves with.
    morphs: Vec<(usize, Vec3)>,
}

/// Matrices that are reused from one measurement to the next.
#[derive(Default)]
pub struct GaugeScratch([Vec<Affine3A>; 2]);

impl<'a> Gauge<'a> {
    pub fn new(model: &'a SourceModel) -> Self {
        let rest = ChannelValues::rest(&model.nodes, &model.mesh.morphs);
        let boxes = joint_boxes(model);
        let morphs = longest_offsets(model);
        let mut gauge = Self { model, rest, rest_size: 0.0, boxes, markers: Vec::new(), morphs };
        gauge.rest_size = gauge.size(&gauge.rest);
        let mut bare = vec![true; model.nodes.len()];
        gauge.boxes.iter().for_each(|extent| bare[extent.node] = false);
        let reach = MARKER_SIZE * if gauge.rest_size > 0.0 { gauge.rest_size } else { 1.0 };
        for (node, matrix) in model.rest_matrices().iter().enumerate().filter(|(node, _)| bare[*node]) {
            let axes = matrix.matrix3;
            let scale = axes.x_axis.length().max(axes.y_axis.length()).max(axes.z_axis.length());
            let side = if scale > 1e-3 { reach / scale } else { reach };
            gauge.markers.push(NodeBox { node, shape: Affine3A::from_scale(Vec3::splat(side)) });
        }
        gauge
    }

    /// The diagonal of the box around the posed vertices, or around the nodes if there are none.
    pub fn size(&self, pose: &ChannelValues) -> f32 {
        let model = self.model;
        let mut matrices = Vec::new();
        model_matrices(&model.nodes, pose.locals.iter().copied(), &mut matrices);
        let vertices = model.mesh.positions.len();
        let (low, high) = if vertices == 0 {
            bounds(matrices.iter().map(|matrix| matrix.translation.into()))
        } else {
            let palette = model.palette(&matrices);
            let samples = (0..vertices).step_by(vertices.div_ceil(SIZE_SAMPLES));
            bounds(samples.map(|vertex| model.mesh.skin(vertex, model.mesh.positions[vertex], &palette)))
        };
        low.distance(high)
    }

    /// At least the farthest that a vertex lies from one pose to the other, as a fraction of `size`.
    pub fn error(&self, poses: [&ChannelValues; 2], size: f32, scratch: &mut GaugeScratch) -> f32 {
        for (pose, matrices) in poses.iter().zip(&mut scratch.0) {
            model_matrices(&self.model.nodes, pose.locals.iter().copied(), matrices);
        }
        let [exact, other] = &scratch.0;
        let moved = |extent: &NodeBox| extent.farthest(&exact[extent.node], &other[extent.node]);
        let skinned = self.boxes.iter().map(moved).fold(0.0, f32::max);
        let weights = poses[0].weights.iter().zip(&poses[1].weights);
        let morphed = self.morphs.iter().zip(weights).filter(|(_, (a, b))| a != b);
        let morphed: f32 = morphed
            .map(|((node, offset), (a, b))| exact[*node].transform_vector3(*offset).length() * (a - b).abs())
            .sum();
        // A camera or light far from the model is held only to the same angle.
        let marked = self
            .markers
            .iter()
            .map(|marker| moved(marker) / exact[marker.node].translation.length().max(size));
        marked.fold((skinned + morphed) / size, f32::max)
    }
}

impl NodeBox {
    fn farthest(&self, a: &Affine3A, b: &Affine3A) -> f32 {
        let difference =
            Affine3A { matrix3: a.matrix3 - b.matrix3, translation: a.translation - b.translation };
        let Affine3A { matrix3: axes, translation: centre } = difference * self.shape;
        let sum = axes.x_axis + axes.y_axis;
        let gap = axes.x_axis - axes.y_axis;
        // Of two opposite corners, the one that leans the way of the centre is farther.
        let squared = |corner: Vec3A| corner.length_squared() + 2.0 * corner.dot(centre).abs();
        let corners = [sum + axes.z_axis, sum - axes.z_axis, gap + axes.z_axis, gap - axes.z_axis];
        let distance =
            (corners.map(squared).into_iter().fold(0.0, f32::max) + centre.length_squared()).sqrt();
        // Far from the origin, rounding alone moves a point, and more keys would not help.
        (distance - 4.0 * f32::EPSILON * a.translation.length()).max(0.0)
    }
}

fn joint_boxes(model: &SourceModel) -> Vec<NodeBox> {
    let mesh = &model.mesh;
    let mut boxes = vec![(Vec3::INFINITY, Vec3::NEG_INFINITY); model.joints.len()];
    let offsets = mesh.morphs.iter().flat_map(|morph| &morph.offsets);
    let morphed = offsets
        .map(|offset| (offset.vertex as usize, mesh.positions[offset.vertex as usize] + offset.position));
    for (vertex, position) in mesh.positions.iter().copied().enumerate().chain(morphed) {
        for influence in mesh.influences.of(vertex) {
            let (low, high) = &mut boxes[influence.joint as usize];
            *low = low.min(position);
            *high = high.max(position);
        }
    }
    let extent = |(joint, (low, high)): (&Joint, (Vec3, Vec3))| {
        let cube = Affine3A::from_translation(low.midpoint(high)) * Affine3A::from_scale((high - low) / 2.0);
        (low.x <= high.x).then(|| NodeBox { node: joint.node as usize, shape: joint.inverse_bind * cube })
    };
    model.joints.iter().zip(boxes).filter_map(extent).collect()
}

fn longest_offsets(model: &SourceModel) -> Vec<(usize, Vec3)> {
    let longest = model.mesh.morphs.iter().map(|morph| {
        let offsets = morph.offsets.iter();
        let longest =
            offsets.max_by(|a, b| a.position.length_squared().total_cmp(&b.position.length_squared()))?;
        let joint = model.joints[model.mesh.influences.of(longest.vertex as usize)[0].joint as usize];
        Some((joint.node as usize, joint.inverse_bind.transform_vector3(longest.position)))
    });
    longest.map(Option::unwrap_or_default).collect()
}
