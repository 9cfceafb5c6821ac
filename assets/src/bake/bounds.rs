//! Bounds that follow the animation.
//!
//! A linearly skinned vertex is a weighted mean of places that its joints take it to. So one box for
//! each joint, round the vertices that it moves, bounds the mesh at a cost that ignores their number.

use std::collections::VecDeque;

use glam::{Affine3A, Vec3, Vec4};
use rayon::prelude::*;

use super::poses::BakePose;
use crate::baked::{Aabb, ClipBounds, ModelBounds};
use crate::clip::{ClipChannel, SourceClip};
use crate::model::SourceModel;

/// Dual quaternions bulge round a bent joint where linear skinning cuts the corner, and any instance may
/// ask for them. The bulge stays within this share of the largest joint box's radius.
const BULGE: f32 = 0.25;

/// The poses a second at which a clip is measured: a server's usual rate.
const RATE: f64 = 30.0;

/// The shares of four samples, the newest first, in the cubic that clients draw midway between the first two.
const MIDWAY: [f32; 4] = [5.0 / 16.0, 15.0 / 16.0, -5.0 / 16.0, 1.0 / 16.0];

pub(super) fn measure(model: &SourceModel, rest_positions: &[Vec3]) -> ModelBounds {
    let rest = Aabb::around(rest_positions.iter().copied());
    let boxes = JointBoxes::new(model);
    let clips: Vec<ClipBounds> = model.clips.par_iter().map(|clip| boxes.sweep(clip)).collect();
    let animated = clips.iter().map(|clip| clip.aabb).fold(rest, Aabb::union);
    ModelBounds { rest, animated, clips, reach: boxes.reach() }
}

struct JointBoxes<'a> {
    model: &'a SourceModel,
    /// Each joint that moves a vertex, and their box in bind space at any morph weights that clips reach.
    boxes: Vec<(usize, Aabb)>,
    /// Each morph target's longest offset.
    morph_lengths: Vec<f32>,
}

impl<'a> JointBoxes<'a> {
    fn new(model: &'a SourceModel) -> Self {
        let mesh = &model.mesh;
        let mut ranges: Vec<[f32; 2]> = mesh.morphs.iter().map(|target| [target.rest_weight; 2]).collect();
        for track in model.clips.iter().flat_map(|clip| &clip.tracks) {
            if let ClipChannel::Morph(target) = track.channel {
                let range = &mut ranges[target as usize];
                *range =
                    track.keys.iter().fold(*range, |[low, high], key| [low.min(key[0]), high.max(key[0])]);
            }
        }
        let mut spans: Vec<Aabb> = mesh.positions.iter().map(|&position| Aabb::around([position])).collect();
        for (target, range) in mesh.morphs.iter().zip(ranges) {
            for offset in &target.offsets {
                let moved = Aabb::around(range.map(|weight| offset.position * weight));
                let span = &mut spans[offset.vertex as usize];
                *span = Aabb { min: span.min + moved.min, max: span.max + moved.max };
            }
        }
        let mut boxes: Vec<Option<Aabb>> = vec![None; model.joints.len()];
        for (span, influences) in spans.into_iter().zip(mesh.influences.iter()) {
            for influence in influences {
                let aabb = &mut boxes[influence.joint as usize];
                *aabb = Some(aabb.map_or(span, |aabb| aabb.union(span)));
            }
        }
        let longest = |offsets: &[crate::mesh::MorphOffset]| {
            offsets.iter().map(|offset| offset.position.length()).fold(0.0, f32::max)
        };
        Self {
            model,
            boxes: boxes.into_iter().enumerate().filter_map(|(joint, aabb)| Some((joint, aabb?))).collect(),
            morph_lengths: mesh.morphs.iter().map(|target| longest(&target.offsets)).collect(),
        }
    }

    fn sweep(&self, clip: &SourceClip) -> ClipBounds {
        // A joint may swing far between two keys, so sparse keys are looked between.
        let wanted = (clip.duration * RATE).max(16.0) / f64::from(clip.intervals);
        let substeps = (wanted.ceil() as u64).clamp(1, 16);
        let steps = u64::from(clip.intervals) * substeps;
        let first = BakePose::at(self.model, clip, 0.0);
        let mut aabb = self.around(&first);
        let mut travel = 0.0f32;
        let mut swerve = 0.0f32;
        let mut before = first;
        let mut last_change = None;
        for step in 1..=steps {
            let pose = BakePose::at(self.model, clip, step as f64 / substeps as f64);
            aabb = aabb.union(self.around(&pose));
            let change = difference(&pose, &before);
            travel = travel.max(self.displacement(&change, &pose));
            if let Some(last_change) = &last_change {
                swerve = swerve.max(self.displacement(&difference(&change, last_change), &pose));
            }
            before = pose;
            last_change = Some(change);
        }
        let rate = if clip.duration > 0.0 { (steps as f64 / clip.duration) as f32 } else { 0.0 };
        let stray_steps = ((clip.duration * RATE).round() as u64).clamp(2, steps.max(2));
        ClipBounds {
            // An arc leaves its chord by an eighth of the second difference. This is twice that.
            aabb: aabb.grown(0.25 * swerve),
            speed: travel * rate,
            strays: self.strays(clip, stray_steps),
            span: (2.0 * clip.duration / stray_steps as f64) as f32,
        }
    }

    /// Cuts the loop into steps, and tries samples that are 2, 4 and 8 of them apart.
    fn strays(&self, clip: &SourceClip, steps: u64) -> [f32; 3] {
        const HISTORY: usize = 3 * 8;
        let mut strays = [0.0_f32; 3];
        let mut poses = VecDeque::new();
        for step in 0..steps + HISTORY as u64 {
            let key = (step % steps) as f64 * f64::from(clip.intervals) / steps as f64;
            poses.truncate(HISTORY);
            poses.push_front(BakePose::at(self.model, clip, key));
            for (stray, apart) in strays.iter_mut().zip([2, 4, 8]).filter(|_| poses.len() > HISTORY) {
                let [middle, samples @ ..] =
                    [apart / 2, 0, apart, 2 * apart, 3 * apart].map(|age| &poses[age]);
                let terms: Vec<_> = samples.into_iter().zip(MIDWAY).chain([(middle, -1.0)]).collect();
                *stray = stray.max(self.displacement(&weighted_sum(&terms), middle));
            }
        }
        // Samples that are a whole period apart are all alike, which does not make them a good guide.
        [strays[0], strays[0].max(strays[1]), strays[0].max(strays[1]).max(strays[2])]
    }

    fn around(&self, pose: &BakePose) -> Aabb {
        let posed = self.boxes.iter().map(|(joint, aabb)| aabb.transformed(&pose.palette[*joint]));
        let (aabb, largest) = (posed.map(|aabb| (aabb, aabb.radius())))
            .reduce(|a, b| (a.0.union(b.0), a.1.max(b.1)))
            .unwrap_or((Aabb::around([]), 0.0));
        aabb.grown(if self.boxes.len() > 1 { BULGE * largest } else { 0.0 })
    }

    /// The farthest that a difference of poses, taken near `pose`, moves a vertex.
    fn displacement(&self, change: &BakePose, pose: &BakePose) -> f32 {
        let morphed: f32 = change.morphs.iter().zip(&self.morph_lengths).map(|(w, l)| w.abs() * l).sum();
        let moved = |(joint, aabb): &(usize, Aabb)| {
            let scale = if morphed > 0.0 { stretch(&pose.palette[*joint]) } else { 0.0 };
            farthest(aabb.transformed(&change.palette[*joint])) + morphed * scale
        };
        self.boxes.iter().map(moved).fold(0.0, f32::max)
    }

    /// Lays every chain of nodes out straight, at its longest and largest.
    fn reach(&self) -> f32 {
        let model = self.model;
        let mut nodes: Vec<(f32, f32)> = (model.nodes.iter())
            .map(|node| (node.rest.translation.length(), node.rest.scale.abs().max_element()))
            .collect();
        for track in model.clips.iter().flat_map(|clip| &clip.tracks) {
            for key in track.keys.iter().map(|&key| Vec4::from(key).truncate()) {
                match track.channel {
                    ClipChannel::Translation(node) => {
                        nodes[node as usize].0 = nodes[node as usize].0.max(key.length());
                    }
                    ClipChannel::Scale(node) => {
                        nodes[node as usize].1 = nodes[node as usize].1.max(key.abs().max_element());
                    }
                    ClipChannel::Rotation(_) | ClipChannel::Morph(_) => break,
                }
            }
        }
        for (index, node) in model.nodes.iter().enumerate() {
            let (reach, scale) = node.parent.map_or((0.0, 1.0), |parent| nodes[parent as usize]);
            nodes[index] = (reach + scale * nodes[index].0, scale * nodes[index].1);
        }
        let reach = |(joint, aabb): &(usize, Aabb)| {
            let joint = &model.joints[*joint];
            let (reach, scale) = nodes[joint.node as usize];
            reach + scale * farthest(aabb.transformed(&joint.inverse_bind))
        };
        self.boxes.iter().map(reach).fold(0.0, f32::max)
    }
}

fn difference(a: &BakePose, b: &BakePose) -> BakePose {
    weighted_sum(&[(a, 1.0), (b, -1.0)])
}

/// There is at least one term.
fn weighted_sum(terms: &[(&BakePose, f32)]) -> BakePose {
    let joint = |joint: usize| Affine3A {
        matrix3: terms.iter().map(|(pose, weight)| pose.palette[joint].matrix3 * *weight).sum(),
        translation: terms.iter().map(|(pose, weight)| pose.palette[joint].translation * *weight).sum(),
    };
    let morph = |morph: usize| terms.iter().map(|(pose, weight)| pose.morphs[morph] * weight).sum();
    let (first, _) = terms[0];
    BakePose {
        palette: (0..first.palette.len()).map(joint).collect(),
        morphs: (0..first.morphs.len()).map(morph).collect(),
    }
}

/// The distance from the origin to a box's farthest corner.
fn farthest(aabb: Aabb) -> f32 {
    aabb.min.abs().max(aabb.max.abs()).length()
}

/// The length of a matrix's longest axis.
pub fn stretch(transform: &Affine3A) -> f32 {
    let matrix = &transform.matrix3;
    matrix
        .x_axis
        .length_squared()
        .max(matrix.y_axis.length_squared())
        .max(matrix.z_axis.length_squared())
        .sqrt()
}
