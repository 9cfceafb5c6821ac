//! Orders a skin's bones by how far their loss moves its vertices.
//!
//! After Pilgrim, Aguado, Mitchell and Steed, "Progressive Skinning for Character Animation". An
//! inactive bone copies the skinning matrix of another, so the vertex data never changes. The bone whose
//! collapse costs least goes first, and hands its vertices on to the one that it collapsed into.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use glam::{Vec3, Vec3A};

use super::CollapseRule;
use super::poses::{BakePose, BakePoser};
use crate::baked::Aabb;
use crate::model::SourceModel;
use crate::rig::Rig;

/// A bone looks this many active joints to either side for one to collapse into. That is all of a
/// character's, and keeps the work linear for a model with thousands.
const NEIGHBOURS: usize = 128;
/// A bone watches its own outermost vertices, and this many of those that it took over.
const INHERITED_PROBES: usize = 16;

/// The order in which a skin's bones become active.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BoneOrder {
    /// Every joint, with the most needed first.
    pub order: Vec<u32>,
    /// For each joint, the earlier one that it copies while inactive. The first names itself.
    pub stand_ins: Vec<u32>,
}

impl BoneOrder {
    /// Orders the bones by collapse error over the model's clips.
    pub fn by_error(model: &SourceModel, hierarchy: CollapseRule) -> Self {
        Self::from_poses(&BakePoser::new(model, 0.0), hierarchy)
    }

    /// The order that a rig was packed with.
    pub fn of_rig(rig: &Rig) -> Self {
        let mut stand_ins = vec![0; rig.bones.len()];
        for bone in &rig.bones {
            stand_ins[bone.joint as usize] = rig.bones[bone.stand_in as usize].joint;
        }
        Self { order: rig.bones.iter().map(|bone| bone.joint).collect(), stand_ins }
    }

    /// The usual way, as a baseline: the bones deepest in the artist's hierarchy drop out first.
    pub fn deepest_last(model: &SourceModel) -> Self {
        let parents = parent_joints(model);
        let chain = |joint: u32| std::iter::successors(Some(joint), |&joint| parents[joint as usize]);
        let mut order: Vec<u32> = (0..parents.len() as u32).collect();
        order.sort_by_cached_key(|&joint| chain(joint).count());
        Self { stand_ins: parents.iter().map(|parent| parent.unwrap_or(order[0])).collect(), order }
    }

    pub(super) fn from_poses(poser: &BakePoser, hierarchy: CollapseRule) -> Self {
        let mut collapse = BoneCollapse::new(poser, hierarchy);
        let count = collapse.active.len();
        let mut queue: BinaryHeap<_> =
            (0..count as u32).map(|joint| Reverse((Cost::default(), joint))).collect();
        let mut order = Vec::new();
        let mut stand_ins = vec![0; count];
        // Costs only rise as bones drop out, so an entry need only be priced anew when it comes first.
        while let Some(Reverse((queued, joint))) = queue.pop() {
            let (cost, into) = collapse.cheapest(joint).unwrap_or((queued, joint));
            if cost > queued {
                queue.push(Reverse((cost, joint)));
                continue;
            }
            collapse.merge(joint, into);
            stand_ins[joint as usize] = into;
            order.push(joint);
        }
        order.reverse();
        Self { order, stand_ins }
    }

    /// A pose with only the first `bones` active.
    pub(super) fn collapsed(&self, pose: &BakePose, bones: u32) -> BakePose {
        let mut pose = pose.clone();
        for &joint in self.order.iter().skip(bones.max(1) as usize) {
            pose.palette[joint as usize] = pose.palette[self.stand_ins[joint as usize] as usize];
        }
        pose
    }
}

/// For each joint, the nearest one above it in the hierarchy.
fn parent_joints(model: &SourceModel) -> Vec<Option<u32>> {
    let mut own: Vec<Option<u32>> = vec![None; model.nodes.len()];
    for (index, joint) in model.joints.iter().enumerate().rev() {
        own[joint.node as usize] = Some(index as u32);
    }
    let mut above: Vec<Option<u32>> = Vec::with_capacity(own.len());
    for node in &model.nodes {
        above.push(node.parent.and_then(|parent| own[parent as usize].or(above[parent as usize])));
    }
    model.joints.iter().map(|joint| above[joint.node as usize]).collect()
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Cost {
    /// In the artist's hierarchy a root has nowhere of its own to go, so roots go last.
    is_root: bool,
    /// The bits of a weighted square of a distance, which sort as it does.
    error: u32,
}

/// A vertex that shows how far a joint's part of the mesh strays.
#[derive(Clone, Copy)]
struct TestVertex {
    position: Vec3A,
    joint: u32,
    weight: f32,
}

struct BoneCollapse<'a> {
    poses: &'a [BakePose],
    /// Set where the artist's hierarchy is kept.
    parents: Option<Vec<Option<u32>>>,
    active: BTreeSet<u32>,
    probes: Vec<Vec<TestVertex>>,
    /// The sum of the weights that each joint carries.
    masses: Vec<f32>,
}

impl<'a> BoneCollapse<'a> {
    fn new(poser: &'a BakePoser, hierarchy: CollapseRule) -> Self {
        let model = poser.model;
        let mut masses = vec![0.0; model.joints.len()];
        model.mesh.influences.iter().flatten().for_each(|it| masses[it.joint as usize] += it.weight);
        Self {
            poses: &poser.poses,
            parents: (hierarchy == CollapseRule::Artist).then(|| parent_joints(model)),
            active: (0..model.joints.len() as u32).collect(),
            probes: outermost_vertices(model),
            masses,
        }
    }

    /// The best joint to collapse into, unless no other is left.
    fn cheapest(&self, joint: u32) -> Option<(Cost, u32)> {
        let probes = &self.probes[joint as usize];
        // The worst vertex decides, but among like errors, one that many vertices share costs more.
        let priced = |error: f32| (error * self.masses[joint as usize].sqrt()).to_bits();
        let ancestor = self.parents.as_ref().and_then(|parents| {
            let mut chain = std::iter::successors(parents[joint as usize], |&joint| parents[joint as usize]);
            chain.find(|ancestor| self.active.contains(ancestor))
        });
        if let Some(into) = ancestor {
            let error = priced(self.squared_error(probes, into, f32::INFINITY));
            return Some((Cost { is_root: false, error }, into));
        }
        let before = self.active.range(..joint).rev().take(NEIGHBOURS);
        let mut best: Option<(f32, u32)> = None;
        for &into in before.chain(self.active.range(joint + 1..).take(NEIGHBOURS)) {
            let limit = best.map_or(f32::INFINITY, |(error, _)| error);
            let error = self.squared_error(probes, into, limit);
            if best.is_none() || error < limit {
                best = Some((error, into));
            }
        }
        best.map(|(error, into)| (Cost { is_root: self.parents.is_some(), error: priced(error) }, into))
    }

    /// How far the probes stray at worst under the matrix of `into`. It gives up on reaching `limit`.
    fn squared_error(&self, probes: &[TestVertex], into: u32, limit: f32) -> f32 {
        let mut worst = 0.0f32;
        for pose in self.poses {
            if worst >= limit {
                break;
            }
            for probe in probes {
                let moved = |joint: u32| pose.palette[joint as usize].transform_point3a(probe.position);
                worst = worst.max(((moved(probe.joint) - moved(into)) * probe.weight).length_squared());
            }
        }
        worst
    }

    fn merge(&mut self, joint: u32, into: u32) {
        self.active.remove(&joint);
        self.masses[into as usize] += self.masses[joint as usize];
        let mut probes = std::mem::take(&mut self.probes[joint as usize]);
        probes.append(&mut self.probes[into as usize]);
        let (mut own, mut inherited): (Vec<TestVertex>, _) =
            probes.into_iter().partition(|probe| probe.joint == into);
        if inherited.len() > INHERITED_PROBES {
            let error = |probe: &TestVertex| self.squared_error(&[*probe], into, f32::INFINITY).to_bits();
            inherited.sort_by_cached_key(|probe| Reverse(error(probe)));
            inherited.truncate(INHERITED_PROBES);
        }
        own.append(&mut inherited);
        self.probes[into as usize] = own;
    }
}

/// For each joint, the vertices that lie farthest out along eight diagonals, allowing for their weights.
fn outermost_vertices(model: &SourceModel) -> Vec<Vec<TestVertex>> {
    let mesh = &model.mesh;
    let all = || {
        mesh.positions.iter().zip(mesh.influences.iter()).flat_map(|(&position, influences)| {
            influences.iter().map(move |i| TestVertex {
                position: position.into(),
                joint: i.joint,
                weight: i.weight,
            })
        })
    };
    let mut boxes: Vec<Option<Aabb>> = vec![None; model.joints.len()];
    for probe in all() {
        let aabb = &mut boxes[probe.joint as usize];
        let point = Aabb::around([probe.position.into()]);
        *aabb = Some(aabb.map_or(point, |aabb| aabb.union(point)));
    }
    let diagonals: [Vec3; 8] = std::array::from_fn(|corner| {
        Vec3::from_array([1, 2, 4].map(|bit| if corner & bit == 0 { -1.0 } else { 1.0 })).normalize()
    });
    let mut best: Vec<[Option<(f32, TestVertex)>; 8]> = vec![[None; 8]; model.joints.len()];
    for probe in all() {
        let Some(aabb) = boxes[probe.joint as usize] else { continue };
        let offset = Vec3::from(probe.position) - aabb.center();
        let radius = aabb.radius();
        for (best, diagonal) in best[probe.joint as usize].iter_mut().zip(diagonals) {
            let score = probe.weight * (radius + offset.dot(diagonal));
            if best.is_none_or(|(most, _)| score > most) {
                *best = Some((score, probe));
            }
        }
    }
    best.iter().map(|probes| probes.iter().flatten().map(|&(_, probe)| probe).collect()).collect()
}
