//! Packs hierarchies, clips and skins into the arrays that the kernels read.
//!
//! Everything here is flat `u32` and `f32` data, so the CPU and the GPU read the same bytes, and every
//! float has been through [`snap`].

mod clips;
mod skin;

use bytemuck::{Pod, Zeroable};
use glam::{Affine3A, Mat3A, Vec3};

pub use clips::{ClipTiming, PackedClips, PackedTrack};
pub use farshade_math::lanes::{HUGE, TINY, snap};
pub use skin::{BlockSpan, RestBlock, SkinLayout, Term};

use crate::clip::ClipChannel;
use crate::model::SourceModel;

/// Stands for a missing index.
pub const NONE: u32 = u32::MAX;

/// 2^-16, the least skin weight that kernels keep.
pub const LEAST_WEIGHT: f32 = 1.0 / (1u32 << 16) as f32;

/// The most influences that one vertex keeps.
pub const MOST_WEIGHTS: usize = 16;

/// One float for each lane of a block, on a cache line of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct LaneRow(pub [f32; BLOCK]);

/// How a vertex combines its joints.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum SkinningMode {
    /// A weighted sum of matrices.
    #[default]
    Linear,
    /// A weighted sum of dual quaternions, with scale summed apart.
    DualQuaternion,
    /// Both, mixed by each vertex's dual share.
    Blended,
}

/// A joint in the order of importance. Its index in [`Rig::bones`] is its *rank*.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct RankedJoint {
    /// The three axes, then the translation.
    pub inverse_bind: [[f32; 3]; 4],
    /// The palette entry that it fills.
    pub joint: u32,
    /// The packed node that moves it.
    pub node: u32,
    /// The lower rank that it copies while inactive. Rank 0 is always active.
    pub stand_in: u32,
    /// How many packed nodes this bone and all before it need.
    pub nodes_needed: u32,
}

/// A model's hierarchy and clips, packed for posing.
///
/// *Packed* nodes are numbered in the order in which the bones first need them, parents first. So a pose
/// with few active bones samples and composes only a short prefix of the nodes.
#[derive(Clone, Debug)]
pub struct Rig {
    /// The parent of each packed node, or [`NONE`].
    pub parents: Vec<u32>,
    /// The packed nodes from the shallowest to the deepest. Neighbours here seldom wait for each other.
    pub by_depth: Vec<u32>,
    /// The packed number of each of the model's nodes.
    pub packed_nodes: Vec<u32>,
    /// Each packed node's place in a depth-first walk, in which any subtree is one range. Masks test it.
    pub places: Vec<LaneRow>,
    /// The number of nodes in each packed node's subtree, itself included.
    pub subtree_sizes: Vec<u32>,
    /// One for each joint, most important first.
    pub bones: Vec<RankedJoint>,
    /// The keys.
    pub clips: PackedClips,
    /// The mode that the model's author chose.
    pub skinning: SkinningMode,
    /// Whether any pose can scale a joint unevenly, so that normals need matrices of their own.
    pub stretches: bool,
}

impl Rig {
    /// Packs a repaired model with its bones in the order of its joints.
    pub fn new(model: &SourceModel) -> Self {
        let order: Vec<u32> = (0..model.joints.len() as u32).collect();
        Self::progressive(model, &order, &vec![0; order.len()])
    }

    /// Packs a repaired model for progressive skinning.
    ///
    /// `order` lists every joint, most important first. `stand_ins` gives each joint the joint that it
    /// copies while inactive.
    ///
    /// # Panics
    /// If a stand-in does not come before its joint in `order`. That of the first joint is ignored.
    pub fn progressive(model: &SourceModel, order: &[u32], stand_ins: &[u32]) -> Self {
        Self::packing(model, order, stand_ins, &[])
    }

    /// The same bones, with the nodes packed as in another rig of the same nodes, so that its poses suit both.
    pub(crate) fn packed_like(&self, model: &SourceModel, other: &Self) -> Self {
        let order: Vec<u32> = self.bones.iter().map(|bone| bone.joint).collect();
        let mut stand_ins = vec![0; order.len()];
        self.bones.iter().for_each(|bone| stand_ins[bone.joint as usize] = order[bone.stand_in as usize]);
        let mut nodes: Vec<u32> = (0..model.nodes.len() as u32).collect();
        nodes.sort_by_key(|&node| other.packed_nodes[node as usize]);
        Self::packing(model, &order, &stand_ins, &nodes)
    }

    fn packing(model: &SourceModel, order: &[u32], stand_ins: &[u32], first_nodes: &[u32]) -> Self {
        let mut nodes = Packing { model, parents: Vec::new(), packed: vec![NONE; model.nodes.len()] };
        for &node in first_nodes {
            nodes.pack(node);
        }
        let mut ranks = vec![NONE; model.joints.len()];
        let mut bones = Vec::with_capacity(order.len());
        for (rank, &joint) in order.iter().enumerate() {
            let stand_in = if rank == 0 { 0 } else { ranks[stand_ins[joint as usize] as usize] };
            assert_ne!(stand_in, NONE, "joint {joint} is ordered before its stand-in");
            ranks[joint as usize] = rank as u32;
            let source = &model.joints[joint as usize];
            let node = nodes.pack(source.node);
            let nodes_needed = nodes.parents.len() as u32;
            bones.push(RankedJoint {
                inverse_bind: columns(&source.inverse_bind),
                joint,
                node,
                stand_in,
                nodes_needed,
            });
        }
        let packed_nodes: Vec<u32> = (0..model.nodes.len() as u32).map(|node| nodes.pack(node)).collect();
        let (places, subtree_sizes) = walk(&nodes.parents);
        Self {
            clips: PackedClips::new(model, &packed_nodes),
            by_depth: by_depth(&nodes.parents),
            parents: nodes.parents,
            packed_nodes,
            places,
            subtree_sizes,
            bones,
            skinning: authored_skinning(&model.mesh.dual_shares),
            stretches: stretches(model),
        }
    }

    /// The place of one packed node.
    pub fn place(&self, node: u32) -> f32 {
        self.places[node as usize / BLOCK].0[node as usize % BLOCK]
    }

    /// The place of all morph targets, which lies in no node's subtree.
    pub fn morph_place(&self) -> f32 {
        self.parents.len() as f32
    }
}

/// About the most bytes that packing gives the keys and the morph offsets of a repaired model.
///
/// A block has room for [`BLOCK`] tracks or offsets though only one may be there, so a small file can ask for
/// a great deal. Importers check this first.
pub fn packed_bytes(model: &SourceModel) -> usize {
    model.clips.iter().map(|clip| clips::most_bytes(model, clip)).sum::<usize>()
        + skin::morph_bytes(&model.mesh)
}

/// A matrix as kernels take it: snapped, as three axes and a translation.
pub fn columns(matrix: &Affine3A) -> [[f32; 3]; 4] {
    matrix.to_cols_array_2d().map(|column| column.map(snap))
}

/// Whether a matrix keeps angles, to within a normal's error of about a twentieth of a degree.
pub fn keeps_angles(matrix: &Mat3A) -> bool {
    let gram = matrix.transpose() * *matrix;
    let square = gram.x_axis.x;
    gram.abs_diff_eq(Mat3A::from_diagonal(Vec3::splat(square)), square * 2e-3)
}

/// Numbers nodes on demand.
struct Packing<'a> {
    model: &'a SourceModel,
    parents: Vec<u32>,
    packed: Vec<u32>,
}

impl Packing<'_> {
    /// The packed number of a node, which it and its ancestors get now if they have none.
    fn pack(&mut self, node: u32) -> u32 {
        let parent_of = |node: &u32| self.model.nodes[*node as usize].parent;
        let unpacked: Vec<u32> = std::iter::successors(Some(node), parent_of)
            .take_while(|&node| self.packed[node as usize] == NONE)
            .collect();
        for node in unpacked.iter().rev() {
            self.packed[*node as usize] = self.parents.len() as u32;
            self.parents.push(parent_of(node).map_or(NONE, |parent| self.packed[parent as usize]));
        }
        self.packed[node as usize]
    }
}

fn by_depth(parents: &[u32]) -> Vec<u32> {
    let mut depths: Vec<u32> = Vec::with_capacity(parents.len());
    for &parent in parents {
        depths.push(depths.get(parent as usize).map_or(0, |depth| depth + 1));
    }
    let mut nodes: Vec<u32> = (0..parents.len() as u32).collect();
    nodes.sort_by_key(|&node| depths[node as usize]);
    nodes
}

/// The depth-first place and the subtree size of each node.
fn walk(parents: &[u32]) -> (Vec<LaneRow>, Vec<u32>) {
    let mut sizes = vec![1; parents.len()];
    for (node, &parent) in parents.iter().enumerate().rev() {
        if parent != NONE {
            sizes[parent as usize] += sizes[node];
        }
    }
    let mut places = vec![LaneRow::default(); parents.len().div_ceil(BLOCK)];
    let mut next_root = 0;
    let mut next_child = vec![0; parents.len()];
    for (node, &parent) in parents.iter().enumerate() {
        let next = if parent == NONE { &mut next_root } else { &mut next_child[parent as usize] };
        let place = *next;
        *next += sizes[node];
        next_child[node] = place + 1;
        places[node / BLOCK].0[node % BLOCK] = place as f32;
    }
    (places, sizes)
}

fn authored_skinning(dual_shares: &[f32]) -> SkinningMode {
    if dual_shares.iter().all(|&share| share <= 0.0) {
        SkinningMode::Linear
    } else if dual_shares.iter().all(|&share| share >= 1.0) {
        SkinningMode::DualQuaternion
    } else {
        SkinningMode::Blended
    }
}

fn stretches(model: &SourceModel) -> bool {
    let uneven = |scale: Vec3| !keeps_angles(&Mat3A::from_diagonal(scale));
    let tracks = model.clips.iter().flat_map(|clip| &clip.tracks);
    let mut keys =
        tracks.filter(|track| matches!(track.channel, ClipChannel::Scale(_))).flat_map(|track| &track.keys);
    model.nodes.iter().any(|node| uneven(node.rest.scale))
        || model.joints.iter().any(|joint| !keeps_angles(&joint.inverse_bind.matrix3))
        || keys.any(|key| uneven(Vec3::from_slice(key)))
}

/// Vertices are skinned in blocks of this many: the widest SIMD register holds 16 floats.
pub const BLOCK: usize = 16;
