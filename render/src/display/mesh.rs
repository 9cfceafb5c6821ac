//! What the client gives a display to draw.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use glam::{Affine3A, Mat4, Vec2, Vec3};

use crate::atlas::AtlasBlock;
use crate::samples::Samples;

/// The most samples that one mesh blends.
pub const MAX_SAMPLES: usize = 4;

/// A value that is cheap to clone and knows when it changed, so that only changes are uploaded.
#[derive(Clone, Debug)]
pub struct Tracked<T> {
    revision: u64,
    value: Arc<T>,
}

impl<T: Clone> Tracked<T> {
    /// Starts tracking `value`.
    pub fn new(value: T) -> Self {
        Self { revision: next_revision(), value: Arc::new(value) }
    }

    /// The value to change. It is copied first if a clone still shows the old one.
    pub fn edit(&mut self) -> &mut T {
        self.revision = next_revision();
        Arc::make_mut(&mut self.value)
    }

    /// A number that no other contents in this process have had.
    pub fn revision(&self) -> u64 {
        self.revision
    }
}

impl<T> Deref for Tracked<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

fn next_revision() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// The topology of one level of one model. Its instances share it.
///
/// A display is safe on any values: a triangle with an index out of range is not drawn right, no more.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct MeshShape {
    /// Points, counter-clockwise from the front.
    pub triangles: Vec<[u32; 3]>,
    /// Each triangle's corners in its patch's unit square.
    pub patch_uvs: Vec<[Vec2; 3]>,
    /// The patch of each triangle.
    pub triangle_patches: Vec<u32>,
    /// One for each patch.
    pub patches: Vec<Facing>,
}

impl MeshShape {
    /// The triangles for which every list has an entry.
    pub fn triangle_count(&self) -> usize {
        self.triangles.len().min(self.patch_uvs.len()).min(self.triangle_patches.len())
    }
}

/// What a rasteriser must know of a material.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Facing {
    /// Whether back faces are drawn.
    pub double_sided: bool,
    /// What the alpha of its texels means.
    pub coverage: Coverage,
}

/// How a surface covers what lies behind it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Coverage {
    /// Wholly. Alpha falls from 255 as the surface glows.
    #[default]
    Opaque,
    /// But for holes, where alpha is under half.
    Masked,
    /// By its alpha, by which its colour is multiplied already.
    Blended,
}

impl Coverage {
    /// In the order of their numbers.
    pub const ALL: [Self; 3] = [Self::Opaque, Self::Masked, Self::Blended];
}

/// Where a patch's shading is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PatchBlock {
    /// Its texels in the display's atlas.
    pub block: AtlasBlock,
    /// The scene time that it was shaded for, in seconds. Only the age view reads it.
    pub time: f64,
}

/// The points of a mesh at one time of the sample grid.
#[derive(Clone, Debug)]
pub struct PointSample {
    /// A point that is NaN, or past the end, hides the triangles that use it.
    pub points: Tracked<Vec<Vec3>>,
    /// The sample's share of the blend.
    pub weight: f32,
    /// The change of the weight in one second, from which warps get their motion.
    pub rate: f32,
}

/// One instance at the time of one frame. A point lies at `to_world × Σ weight × point`.
#[derive(Clone, Debug)]
pub struct DisplayMesh {
    /// The triangles.
    pub shape: Tracked<MeshShape>,
    /// For each patch. A patch without shading is not drawn.
    pub shading: Tracked<Vec<Option<PatchBlock>>>,
    /// At most [`MAX_SAMPLES`]. A rigid mesh has its rest points, with weight 1 and rate 0.
    pub samples: Vec<PointSample>,
    /// The identity, for points that are in world space already.
    pub to_world: Affine3A,
    /// The change of each entry of `to_world` in one second.
    pub to_world_rate: Affine3A,
    /// Whether the front faces are clockwise in world space.
    pub mirrored: bool,
    /// The level of detail. Only the level view reads it.
    pub level: u8,
}

impl DisplayMesh {
    /// The samples that have a part in the blend.
    pub fn blended_samples(&self) -> impl Iterator<Item = &PointSample> {
        self.samples.iter().filter(|sample| sample.weight != 0.0 || sample.rate != 0.0).take(MAX_SAMPLES)
    }

    /// The points that all those samples have.
    pub fn point_count(&self) -> usize {
        self.blended_samples().map(|sample| sample.points.len()).min().unwrap_or(0)
    }
}

/// A transform as both painters take it.
pub(super) fn rows(transform: Affine3A) -> [[f32; 4]; 3] {
    [0, 1, 2].map(|row| Mat4::from(transform).row(row).to_array())
}

/// Everything in one frame but the view and the atlas.
#[derive(Clone, Debug, Default)]
pub struct DisplayFrame {
    /// The instances.
    pub meshes: Vec<DisplayMesh>,
    /// The scene time, in seconds.
    pub time: f64,
    /// The sRGB colour where there is no surface.
    pub background: [u8; 3],
    /// How finely edges are drawn.
    pub samples: Samples,
}
