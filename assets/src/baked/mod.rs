//! A model in the form that the runtime reads.

mod bounds;
mod geometry;

use std::sync::Arc;

use glam::Affine3A;

pub use self::bounds::{Aabb, ClipBounds, ModelBounds};
pub use self::geometry::{Cluster, Geometry, Group, Patch};
use crate::material::{Reflectance, Texture};
use crate::model::SourceModel;
use crate::rig::{Rig, SkinLayout};

/// Tells baked models apart within one process. It follows baking order, so digests must leave it out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ModelId(pub u64);

/// A model with its clusters. Instances share it through an `Arc`.
#[derive(Debug)]
pub struct BakedModel {
    /// Unique in this process.
    pub id: ModelId,
    /// What was baked, with huge rigid triangles sliced, each vertex's influences after the first put in
    /// order of need, and its textures moved to [`Self::textures`].
    pub model: SourceModel,
    /// What materials index. A model's parts share them.
    pub textures: Arc<Vec<Texture>>,
    /// The hierarchy and the clips, packed for the kernels, with the bones in order of need.
    pub rig: Rig,
    /// The clusters at every detail.
    pub geometry: Geometry,
    /// Level 0 is the whole mesh. Each later one has fewer triangles and no less error.
    pub levels: Vec<Level>,
    /// Where the model can be.
    pub bounds: ModelBounds,
    /// Whether no clip moves anything, so that [`Geometry::rest_points`] hold in every pose.
    pub is_rigid: bool,
    /// If there are any, these are streamed in the model's place, and its own geometry is only drawn whole.
    pub parts: Vec<BakedPart>,
}

impl BakedModel {
    /// Whether some of it is baked as scenery, whose vertices are sent once and follow no node.
    pub fn has_scenery(&self) -> bool {
        self.is_rigid || self.parts.iter().any(|part| matches!(part.mount, Mount::Fixed(_)))
    }

    /// Whether it is a sky, which lies round everything and is in the way of nothing.
    pub fn is_backdrop(&self) -> bool {
        self.model.materials.first().is_some_and(|material| material.reflectance == Reflectance::Backdrop)
    }

    /// The coarsest level whose slots hold a group's clusters.
    pub fn level_of(&self, group: u32) -> u32 {
        self.levels.partition_point(|level| level.groups > group) as u32 - 1
    }

    /// A level's triangles, as slots.
    pub fn triangles(&self, level: u32) -> impl Iterator<Item = [u32; 3]> + Clone {
        let clusters = self.levels[level as usize].clusters.iter();
        clusters.flat_map(|&cluster| self.geometry.triangles_of(cluster)).copied()
    }
}

/// The same error all over a model: the cut that its first so many groups make.
///
/// It is what an instance is skinned at. Its slots are the first of the model's, and serve any cut of those
/// groups.
#[derive(Debug)]
pub struct Level {
    /// The farthest that a point of the whole mesh lies from this level, in model units, over sampled poses.
    pub error: f32,
    /// How many bones this level needs.
    pub bones: u32,
    /// How many weights a vertex of this level needs.
    pub weights: u32,
    /// The farthest that having only those moves a vertex, in model units.
    pub skin_error: f32,
    /// The slots' vertex data, packed for the kernels.
    pub skin: SkinLayout,
    /// How many groups are refined.
    pub groups: u32,
    /// Those that are drawn, in ascending order.
    pub clusters: Vec<u32>,
    /// How many they have.
    pub triangles: usize,
    /// How many they have.
    pub patches: usize,
    /// How many they have, with the copies along seams counted once.
    pub points: usize,
}

/// One use of a share of a model's mesh that is streamed by itself. Repeated parts share their model.
#[derive(Debug)]
pub struct BakedPart {
    /// It has no parts of its own.
    pub model: Arc<BakedModel>,
    /// How it is placed in the whole.
    pub mount: Mount,
}

/// How a part follows the model that it belongs to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mount {
    /// It never moves. The transform leads into model space.
    Fixed(Affine3A),
    /// It moves rigidly with a node. The transform leads into that node's space.
    Node(u32, Affine3A),
    /// It has the whole's nodes and clips, and is posed as the whole is.
    Skinned,
}
