//! The meshes that a client holds, and the messages that wait for them.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::fmt;
use std::sync::Arc;

use farshade_net::codec::{SkinRun, Topology, TopologyAssembler};
use farshade_net::wire::{Invalid, MeshId, MeshName, Message};
use farshade_render::display::{Coverage, Facing, MeshShape, Tracked};
use glam::Vec3;

use crate::shared::worker::Shared;

/// The most meshes, whole or in pieces, that a client holds.
const MAX_MESHES: usize = 1 << 17;

/// The most bytes of them: room for some ten million triangles.
const MAX_BYTES: usize = 1 << 30;

/// So many of the meshes that were forgotten last are remembered, so that a late message about one is not
/// taken for an early one.
const MOST_REMEMBERED: usize = 1 << 12;

/// One cluster of one model, as a client knows it.
#[derive(Clone)]
pub(crate) struct ClientMesh {
    pub shape: Tracked<MeshShape>,
    pub rest_points: Tracked<Vec<Vec3>>,
    pub level: u8,
    /// The points that it shares with other meshes, each with the name that they all give it.
    pub seam: Shared<BTreeMap<u32, u32>>,
    /// Those runs of its skin that have come.
    pub skin: Shared<BTreeMap<usize, SkinRun>>,
}

impl ClientMesh {
    fn new(topology: Topology, MeshName { level, masked, .. }: MeshName) -> Self {
        let Topology { rest_points, triangles, patch_uvs, triangle_patches, double_sided, coverage } =
            topology;
        let facing = |(double_sided, number): (bool, u8)| {
            let coverage =
                Coverage::ALL.get(usize::from(number.max(masked.into()))).copied().unwrap_or_default();
            Facing { double_sided, coverage }
        };
        let patches = double_sided.into_iter().zip(coverage).map(facing).collect();
        let shape = MeshShape { triangles, patch_uvs, triangle_patches, patches };
        Self {
            shape: Tracked::new(shape),
            rest_points: Tracked::new(rest_points),
            level,
            seam: Shared::default(),
            skin: Shared::default(),
        }
    }

    /// With room for every point to lie on the seam, and for its skin.
    fn bytes(&self) -> usize {
        6 * size_of_val(&self.rest_points[..])
            + size_of_val(&self.shape.triangles[..])
            + size_of_val(&self.shape.patch_uvs[..])
            + size_of_val(&self.shape.triangle_patches[..])
            + size_of_val(&self.shape.patches[..])
    }
}

impl fmt::Debug for ClientMesh {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Mesh").field("triangles", &self.shape.triangles.len()).finish_non_exhaustive()
    }
}

enum MeshState {
    /// With the messages that came too early, as a payload.
    Pieces(TopologyAssembler, Vec<u8>),
    Whole(Arc<ClientMesh>),
    Forgotten,
}

impl MeshState {
    fn bytes(&self) -> usize {
        match self {
            Self::Pieces(assembler, waiting) => assembler.bytes_held() + waiting.len(),
            Self::Whole(mesh) => mesh.bytes(),
            Self::Forgotten => 0,
        }
    }
}

/// One session's meshes.
#[derive(Default)]
pub(super) struct ClientMeshes {
    states: HashMap<MeshId, MeshState>,
    forgotten: VecDeque<MeshId>,
    pub bytes: usize,
}

impl ClientMeshes {
    /// Takes in a piece. If it is the last, gives the messages that waited for it.
    pub fn add_piece(&mut self, name: MeshName, piece: &[u8]) -> Result<Vec<u8>, Invalid> {
        self.change(name.id, |state| {
            let MeshState::Pieces(assembler, waiting) = state else { return Ok(Vec::new()) };
            let Some(topology) = assembler.add(piece)? else { return Ok(Vec::new()) };
            let waiting = std::mem::take(waiting);
            *state = MeshState::Whole(Arc::new(ClientMesh::new(topology, name)));
            Ok(waiting)
        })
    }

    /// The mesh that a message needs. If that is not yet whole, the message is kept until it is.
    pub fn get_or_wait(&mut self, message: &Message) -> Result<Option<Arc<ClientMesh>>, Invalid> {
        let Some(id) = message.needs() else { return Ok(None) };
        self.change(id, |state| {
            if let MeshState::Pieces(_, waiting) = state {
                waiting.extend(message.to_bytes());
            }
            Ok(if let MeshState::Whole(mesh) = state { Some(Arc::clone(mesh)) } else { None })
        })
    }

    pub fn whole(&self, id: MeshId) -> Option<&Arc<ClientMesh>> {
        if let MeshState::Whole(mesh) = self.states.get(&id)? { Some(mesh) } else { None }
    }

    pub fn forget(&mut self, id: MeshId) {
        self.bytes -= self.states.insert(id, MeshState::Forgotten).map_or(0, |state| state.bytes());
        self.forgotten.push_back(id);
        if self.forgotten.len() > MOST_REMEMBERED
            && let Some(state) = self.forgotten.pop_front().and_then(|oldest| self.states.remove(&oldest))
        {
            self.bytes -= state.bytes();
        }
    }

    fn change<T>(
        &mut self,
        id: MeshId,
        change: impl FnOnce(&mut MeshState) -> Result<T, Invalid>,
    ) -> Result<T, Invalid> {
        let mut state =
            self.states.remove(&id).unwrap_or_else(|| MeshState::Pieces(Default::default(), Vec::new()));
        self.bytes -= state.bytes();
        let outcome = change(&mut state);
        if self.states.len() >= MAX_MESHES || self.bytes + state.bytes() > MAX_BYTES {
            return Err(Invalid("the meshes are more than a client holds"));
        }
        self.bytes += state.bytes();
        self.states.insert(id, state);
        outcome
    }
}
