//! The components of one client's world, which has three kinds of entity.
//!
//! | Entity | Always | By its state |
//! | --- | --- | --- |
//! | A body that the client may see | [`ClientInstance`], [`Cuts`] | `SentSamples` if it is rigid |
//! | A cluster of one | [`ClusterSurface`], `ClusterSource`, `VisiblePatches`, `Blocks` | [`Wanted`], [`Requested`], [`Active`], and `SentSamples` if it deforms |
//! | A mesh | `Mesh` | `UnsentPieces` |

use std::collections::BTreeMap;
use std::sync::Arc;

use farshade_assets::baked::BakedModel;
use farshade_net::wire::{InstanceId, MeshId, Stamp, SurfaceId, Tick};
use farshade_sim::detail::Cut;
use hecs::Entity;

use crate::server::coded_mesh::CodedMesh;

/// The seconds for which what was seen is still sent. That covers the views between now and the horizon,
/// which were each predicted once, and what blinks in and out of a coarse ID buffer.
pub(super) const LINGER: f64 = 0.2;

/// One body on one client.
pub(super) struct ClientInstance {
    pub id: InstanceId,
    /// In the world of bodies.
    pub body: Entity,
    pub model: Arc<BakedModel>,
    /// When it was last posed for a view.
    pub posed: Tick,
    /// When any of it was last seen, and the pixels that it then covered.
    pub seen: Option<Tick>,
    pub pixels: f32,
    /// Whether the client should draw it, and so needs its motion and its shading.
    pub is_needed: bool,
    /// Whether the client has been told to.
    pub is_drawn: bool,
    /// How many swap messages it has had.
    pub swaps: u32,
}

/// An instance's clusters.
pub(super) struct Cuts {
    /// What the client draws, if it draws the instance.
    pub shown: Cut,
    /// What it should come to. This is what the ID buffer holds.
    pub wanted: Cut,
    /// The entity of each cluster of either.
    pub clusters: BTreeMap<u32, Entity>,
}

/// One cluster of one instance.
pub(super) struct ClusterSurface {
    pub id: SurfaceId,
    pub instance: Entity,
    pub body: Entity,
    pub mesh: Entity,
    pub mesh_id: MeshId,
    pub coded: Arc<CodedMesh>,
}

impl ClusterSurface {
    pub fn stamp(&self, tick: Tick) -> Stamp {
        Stamp { surface: self.id, mesh: self.mesh_id, tick }
    }
}

/// The cluster is in the wanted cut.
pub(super) struct Wanted;

/// It is not yet in the shown one. Others are drawn in its place until the client has all that it needs.
pub(super) struct Requested {
    /// About what that takes.
    pub bytes: f32,
    /// The share of a texel to a pixel that its first blocks get, which is less if it will soon be refined.
    pub density: f32,
}

/// Its mesh is on its way and its instance is needed, so it is sampled and shaded.
pub(super) struct Active;
