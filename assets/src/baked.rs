//! A model in the form that the runtime reads.

use std::ops::Range;

use glam::{Affine3A, Vec2, Vec3};

use crate::model::Model;
use crate::rig::{Rig, SkinLayout};

/// Vertices are skinned in blocks of this many: the widest SIMD register holds 16 floats.
pub const BLOCK: usize = 16;

/// Tells baked models apart within one process. It follows baking order, so digests must leave it out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ModelId(pub u64);

/// A model with its detail levels. Instances share it through an `Arc`.
#[derive(Debug)]
pub struct BakedModel {
    /// Unique in this process.
    pub id: ModelId,
    /// What was baked, with huge rigid triangles sliced, and each vertex's influences after the first
    /// put in order of need.
    pub model: Model,
    /// The hierarchy and the clips, packed for the kernels, with the bones in order of need.
    pub rig: Rig,
    /// Level 0 is the whole mesh. Each later one has fewer triangles and no less error.
    pub levels: Vec<Level>,
    /// Where the model can be.
    pub bounds: Bounds,
    /// Whether no clip moves anything, so that [`Level::rest_points`] hold in every pose.
    pub is_rigid: bool,
}

/// One level of detail: a complete mesh with its own patches.
///
/// Its vertices are numbered by *slot*, the order in which skinning writes them. Slots that share a
/// position in every pose are one *point*, and the stream sends points. Every vertex of the model has a
/// slot in level 0, and the points of each level are a subset of those of the level before.
#[derive(Debug)]
pub struct Level {
    /// The farthest that a point of the whole mesh lies from this level, in model units. It is measured
    /// over sampled poses, with [`Level::bones`] and [`Level::weights`] in force.
    pub error: f32,
    /// How many bones this level needs.
    pub bones: u32,
    /// How many weights a vertex of this level needs.
    pub weights: u32,
    /// The slots' vertex data, packed for the kernels.
    pub skin: SkinLayout,
    /// The vertex of the model's mesh in each slot. The length is a multiple of [`BLOCK`].
    pub slot_vertices: Vec<u32>,
    /// The point of each slot.
    pub slot_points: Vec<u32>,
    /// One slot for each point. Points are numbered as the triangles first use them, so neighbours in
    /// this order lie close together and move alike.
    pub point_slots: Vec<u32>,
    /// Each point's model-space position in the rest pose.
    pub rest_points: Vec<Vec3>,
    /// Slots, with the triangles of each patch together.
    pub triangles: Vec<[u32; 3]>,
    /// Each triangle's corners in its patch's unit square.
    pub patch_uvs: Vec<[Vec2; 3]>,
    /// The patch of each triangle.
    pub triangle_patches: Vec<u32>,
    /// The units of visibility, shading and priority, with those of each material together.
    pub patches: Vec<Patch>,
    /// How this level turns into the next. Empty in the last.
    pub geomorph: Geomorph,
}

impl Level {
    /// The triangles, with points for corners.
    pub fn point_triangles(&self) -> Vec<[u32; 3]> {
        self.triangles.iter().map(|slots| slots.map(|slot| self.slot_points[slot as usize])).collect()
    }
}

/// Connected triangles of one material, flattened without overlap into a rectangle.
#[derive(Clone, Debug)]
pub struct Patch {
    /// Its run of the level's triangles.
    pub triangles: Range<u32>,
    /// An index into the model's materials.
    pub material: u32,
    /// The rectangle's sides in the rest pose, in model units.
    pub extent: Vec2,
}

/// Lays the points of one level on the surface of the next.
#[derive(Clone, Debug, Default)]
pub struct Geomorph {
    /// For each point of the next level, the same point in this one.
    pub kept: Vec<u32>,
    /// For each point of this level, the nearest place on the next.
    pub anchors: Vec<Anchor>,
    /// The farthest that a point travels to its anchor in the sampled poses, in model units.
    pub travel: f32,
}

/// A place on a triangle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Anchor {
    /// The triangle's corners.
    pub points: [u32; 3],
    /// The barycentric shares of the second and third corners.
    pub shares: Vec2,
}

impl Anchor {
    /// The place, given where each point is.
    #[inline]
    pub fn position(&self, point: impl Fn(u32) -> Vec3) -> Vec3 {
        let [a, b, c] = self.points.map(point);
        a + (b - a) * self.shares.x + (c - a) * self.shares.y
    }
}

/// What encloses a model, in model space.
#[derive(Clone, Debug)]
pub struct Bounds {
    /// The rest pose, exactly.
    pub rest: Aabb,
    /// The rest pose and every clip.
    pub animated: Aabb,
    /// One for each clip.
    pub clips: Vec<ClipBounds>,
    /// No vertex gets farther from the origin than this, however the clips are faded or masked.
    pub reach: f32,
}

/// What encloses one clip, and how lively it is.
#[derive(Clone, Copy, Debug)]
pub struct ClipBounds {
    /// Every pose of the clip.
    pub aabb: Aabb,
    /// The highest speed of a vertex, in model units a second.
    pub speed: f32,
    /// How far a vertex strays from the cubic through its samples, when those are [`Self::span`] apart, or
    /// two or four times that. The clip counts as a loop, so a jump at its end shows here.
    pub strays: [f32; 3],
    /// In seconds.
    pub span: f32,
}

impl ClipBounds {
    /// How far a vertex strays from the cubic through samples that are so many seconds apart.
    pub fn stray(&self, span: f32) -> f32 {
        if span == 0.0 || self.speed == 0.0 {
            return 0.0;
        }
        let octaves = libm::log2f(span / self.span).max(0.0);
        // The slack keeps a span that was measured from being rounded out of the range.
        let below = ((octaves - 1e-3) as usize).min(self.strays.len());
        let Some(&[near, far]) = self.strays.get(below..below + 2) else { return f32::INFINITY };
        let share = (octaves - below as f32).min(1.0);
        libm::powf(near, 1.0 - share) * libm::powf(far, share)
    }
}

/// An axis-aligned box.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Aabb {
    /// The lowest corner.
    pub min: Vec3,
    /// The highest corner.
    pub max: Vec3,
}

impl Aabb {
    /// The box round some points, or round the origin if there are none.
    pub fn around(points: impl IntoIterator<Item = Vec3>) -> Self {
        let boxes = points.into_iter().map(|point| Self { min: point, max: point });
        boxes.reduce(Self::union).unwrap_or(Self { min: Vec3::ZERO, max: Vec3::ZERO })
    }

    /// The box round both.
    #[inline]
    #[must_use]
    pub fn union(self, other: Self) -> Self {
        Self { min: self.min.min(other.min), max: self.max.max(other.max) }
    }

    /// The same box with a margin on every side.
    #[must_use]
    pub fn grown(self, margin: f32) -> Self {
        Self { min: self.min - margin, max: self.max + margin }
    }

    /// The box round this one once it is transformed.
    #[must_use]
    pub fn transformed(self, transform: &Affine3A) -> Self {
        let center = transform.transform_point3(self.center());
        let half = transform.matrix3.abs() * (0.5 * self.size());
        Self { min: center - half, max: center + half }
    }

    /// All eight.
    pub fn corners(self) -> impl Iterator<Item = Vec3> {
        (0..8).map(move |corner| {
            Vec3::select([1, 2, 4].map(|bit| corner & bit != 0).into(), self.max, self.min)
        })
    }

    /// The middle.
    pub fn center(&self) -> Vec3 {
        0.5 * (self.min + self.max)
    }

    /// The lengths of the sides.
    pub fn size(&self) -> Vec3 {
        self.max - self.min
    }

    /// Half the diagonal.
    pub fn radius(&self) -> f32 {
        0.5 * self.size().length()
    }

    /// How far a point is from the box. Zero inside it.
    pub fn distance(&self, point: Vec3) -> f32 {
        point.distance(point.max(self.min).min(self.max))
    }
}
