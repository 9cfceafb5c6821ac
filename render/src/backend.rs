//! What a server asks of the processor that poses, rasterises and shades for it.

use std::sync::Arc;

use farshade_assets::baked::BakedModel;
use farshade_sim::job::PoseJob;
use farshade_sim::vertices::VertexBlock;
use glam::Vec3;

use crate::atlas::{BlockSize, TexelLattice};
use crate::gpu::GpuError;
use crate::lighting::Lighting;
use crate::occlusion::DepthBuffer;
use crate::picture::Picture;
use crate::samples::Samples;
use crate::shadow::ShadowFrame;
use crate::view::View;

/// The CPU backend never fails.
pub type Result<T> = std::result::Result<T, GpuError>;

/// One instance's skinned vertices at one time, in a backend's pool, with the model and level that they
/// belong to. Using one that was released, or that is another backend's, is a bug and may panic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Posed {
    /// The place in the pool, which a later buffer may take.
    pub index: u32,
    /// Never given twice by one backend, so equal handles mean equal vertices.
    pub serial: u64,
}

/// Some clusters of a posed instance.
#[derive(Clone, Copy, Debug)]
pub struct PosedCut<'a> {
    /// Its level must have slots for them.
    pub posed: Posed,
    /// In ascending order. With none given, they are the level's own.
    pub clusters: Option<&'a [u32]>,
}

impl From<Posed> for PosedCut<'_> {
    fn from(posed: Posed) -> Self {
        Self { posed, clusters: None }
    }
}

/// What an ID buffer shows.
#[derive(Clone, Debug)]
pub struct Visibility {
    /// What each patch covers, for each cluster of each cut in turn. It is 0 only if the patch is hidden.
    pub pixels: Vec<u32>,
    /// Of the nearest surface in each pixel.
    pub depths: DepthBuffer,
}

/// What throws shadows.
#[derive(Clone, Copy, Debug)]
pub struct Casters<'a> {
    /// The part of the world that the shadow map covers.
    pub frame: ShadowFrame,
    /// The eyes that will be shaded for. In a wide world each gets finer maps round it.
    pub eyes: &'a [Vec3],
    /// Buffers that will be passed again. While they and the frame are the same, their depths are kept.
    pub still: &'a [Posed],
    /// The rest.
    pub moving: &'a [Posed],
}

/// A block, or part of one, to shade.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ShadeItem {
    /// The instance, at the time to shade it for.
    pub posed: Posed,
    /// A patch of a cluster that the posed level has slots for.
    pub patch: u32,
    /// The block that the patch is laid over.
    pub size: BlockSize,
    /// The texels to fill, which must lie in the block. They get the values that the whole block would.
    pub part: TexelLattice,
}

/// The server's stages, over vertices that are skinned once and stay where they were skinned.
pub trait Backend: Send {
    /// `cpu`, or the name of a Vulkan device.
    fn name(&self) -> String;

    /// Filters a model's textures now, which would otherwise hold up the update that first shades it.
    fn prepare(&mut self, model: &Arc<BakedModel>);

    /// Poses and skins each job into a new buffer, and appends their handles to `posed` in order.
    fn pose(&mut self, jobs: &[&PoseJob], posed: &mut Vec<Posed>) -> Result<()>;

    /// Gives a buffer back to the pool.
    fn release(&mut self, posed: Posed);

    /// Makes buffers readable through [`Self::vertices`] until they are released.
    fn read_back(&mut self, posed: &[Posed]) -> Result<()>;

    /// The world-space vertices of each buffer, which must have been read back.
    fn vertices(&self, posed: Posed) -> &[VertexBlock];

    /// Sets the lights and draws the shadow map, for all later shading and forward rendering.
    fn light(&mut self, lighting: &Lighting, casters: &Casters) -> Result<()>;

    /// Draws an ID buffer, which has at least one pixel.
    ///
    /// The result errs towards visible: a patch that falls between the pixels, or that is within about
    /// a pixel of showing, counts as one pixel. So the view can be much coarser than the client's.
    fn visibility(&mut self, view: &View, drawn: &[PosedCut]) -> Result<Visibility>;

    /// Replaces `texels` with the items' parts as seen from `eye`, one after another, each in rows.
    ///
    /// Texels are sRGB, with alpha as the material's [`Coverage`](crate::display::Coverage) says. Every backend
    /// gives the same bits.
    fn shade(&mut self, eye: Vec3, items: &[ShadeItem], texels: &mut Vec<[u8; 4]>) -> Result<()>;

    /// Draws and shades `drawn` pixel by pixel, with the same lighting model as [`Self::shade`].
    fn forward(&mut self, view: &View, drawn: &[Posed], samples: Samples) -> Result<Picture>;
}
