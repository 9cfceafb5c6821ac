//! Turns payloads into plain data that is checked and ready to apply.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use farshade_net::codec::{self, Grid, Tile, Topology, TopologyAssembler};
use farshade_net::wire::{
    Camera, Field, Invalid, MeshId, MeshName, Message, Presence, RUN, Sample, Stamp, Stream, TileName,
};
use farshade_render::atlas::BlockSize;
use farshade_render::display::{Facing, Shape, Tracked};
use glam::{Affine3A, Vec3};

/// The most meshes, whole or in pieces, that a client holds.
const MAX_MESHES: usize = 1 << 16;

/// The most bytes of them: room for some twenty million triangles.
const MAX_MESH_BYTES: usize = 1 << 30;

/// One level of one model, as a client knows it.
#[derive(Clone, Debug)]
pub(crate) struct Mesh {
    pub shape: Tracked<Shape>,
    pub rest_points: Tracked<Vec<Vec3>>,
    pub level: u8,
}

impl Mesh {
    fn new(topology: Topology, MeshName { level, masked, .. }: MeshName) -> Self {
        let Topology { rest_points, triangles, patch_uvs, triangle_patches, double_sided } = topology;
        let patches = double_sided.into_iter().map(|double_sided| Facing { double_sided, masked }).collect();
        let shape = Shape { triangles, patch_uvs, triangle_patches, patches };
        Self { shape: Tracked::new(shape), rest_points: Tracked::new(rest_points), level }
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.rest_points[..])
            + size_of_val(&self.shape.triangles[..])
            + size_of_val(&self.shape.patch_uvs[..])
            + size_of_val(&self.shape.triangle_patches[..])
            + size_of_val(&self.shape.patches[..])
    }
}

/// The points of one run, in a mesh of `points`. Empty past the last run.
pub(super) fn run_range(run: usize, points: usize) -> Range<usize> {
    let start = run.saturating_mul(RUN).min(points);
    start..(start + RUN).min(points)
}

/// Where a tile lies in its block, if the block has such a tile.
pub(crate) fn tile_of(size: BlockSize, index: usize) -> Option<Tile> {
    Tile::of(size.width() as usize, size.height() as usize, index)
}

/// One thing that a server said.
#[derive(Debug)]
pub(crate) enum Update {
    /// A new session begins, and all that the last one said is void.
    Reset,
    Stream(Stream),
    Camera(Camera),
    Surface(Stamp, Arc<Mesh>, Change),
}

/// What happens to a surface. Every index in it lies within the surface's mesh.
#[derive(Debug)]
pub(crate) enum Change {
    Presence(Presence),
    /// Some runs, and their points one after another.
    Points {
        sample: Sample,
        runs: Vec<usize>,
        points: Vec<Vec3>,
    },
    Transform(Sample, Affine3A),
    Tiles(Vec<DecodedTile>),
    Release(Vec<u32>),
}

/// The texels of one tile, in rows.
#[derive(Debug)]
pub(crate) struct DecodedTile {
    pub name: TileName,
    pub place: Tile,
    pub texels: Vec<[u8; 4]>,
}

impl DecodedTile {
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&self.texels[..])
    }
}

impl Update {
    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Surface(_, _, Change::Points { points, .. }) => size_of_val(&points[..]),
                Self::Surface(_, _, Change::Tiles(tiles)) => tiles.iter().map(DecodedTile::bytes).sum(),
                Self::Surface(_, _, Change::Release(patches)) => size_of_val(&patches[..]),
                _ => 0,
            }
    }
}

enum Held {
    Pieces(TopologyAssembler),
    Whole(Arc<Mesh>),
}

impl Held {
    fn bytes(&self) -> usize {
        match self {
            Self::Pieces(assembler) => assembler.bytes_held(),
            Self::Whole(mesh) => mesh.bytes(),
        }
    }
}

/// Decodes one session's payloads, in any order. It holds the meshes, by which points are predicted.
#[derive(Default)]
pub(crate) struct Decoder {
    meshes: HashMap<MeshId, Held>,
    pub(super) mesh_bytes: usize,
}

impl Decoder {
    /// Forgets the session, and gives the update that makes a replica do so too.
    pub fn reset(&mut self) -> Update {
        *self = Self::default();
        Update::Reset
    }

    /// What a payload says. Safe on any bytes.
    pub fn decode(&mut self, mut payload: &[u8]) -> Result<Vec<Update>, Invalid> {
        let mut updates = Vec::new();
        while let Some(message) = Message::take(&mut payload)? {
            updates.extend(self.decode_message(message)?);
        }
        Ok(updates)
    }

    fn decode_message(&mut self, message: Message) -> Result<Option<Update>, Invalid> {
        match message {
            Message::Stream(stream) if (1e-3..=1e4).contains(&stream.rate) => {
                Ok(Some(Update::Stream(stream)))
            }
            Message::Stream(_) => Err(Invalid("no server ticks at such a rate")),
            Message::Camera(camera) => Ok(Some(Update::Camera(camera))),
            Message::MeshPiece(name, piece) => self.add_piece(name, piece).map(|()| None),
            Message::ForgetMesh(mesh) => {
                self.take(mesh);
                Ok(None)
            }
            Message::Presence(stamp, presence) => self.change(stamp, |_| Ok(Change::Presence(presence))),
            Message::Points(stamp, sample, grid, runs) => {
                self.change(stamp, |mesh| decode_points(mesh, sample, grid, runs))
            }
            Message::Transform(stamp, sample, to_world) => {
                self.change(stamp, |_| Ok(Change::Transform(sample, to_world)))
            }
            Message::Texels(stamp, tiles) => self.change(stamp, |mesh| decode_tiles(mesh, tiles)),
            Message::Release(stamp, patches) => self.change(stamp, |mesh| decode_release(mesh, patches)),
        }
    }

    /// A message about a mesh that is forgotten is a late copy, and is passed over.
    fn change(
        &self,
        stamp: Stamp,
        decode: impl FnOnce(&Mesh) -> Result<Change, Invalid>,
    ) -> Result<Option<Update>, Invalid> {
        let Some(Held::Whole(mesh)) = self.meshes.get(&stamp.mesh) else { return Ok(None) };
        Ok(Some(Update::Surface(stamp, Arc::clone(mesh), decode(mesh)?)))
    }

    fn take(&mut self, id: MeshId) -> Option<Held> {
        self.meshes.remove(&id).inspect(|held| self.mesh_bytes -= held.bytes())
    }

    fn add_piece(&mut self, name: MeshName, piece: &[u8]) -> Result<(), Invalid> {
        let mut held = self.take(name.id).unwrap_or_else(|| Held::Pieces(TopologyAssembler::default()));
        let added = match &mut held {
            Held::Pieces(assembler) => assembler.add(piece),
            Held::Whole(_) => Ok(None),
        };
        let outcome = added.map(|whole| {
            whole.into_iter().for_each(|topology| held = Held::Whole(Arc::new(Mesh::new(topology, name))));
        });
        if self.meshes.len() >= MAX_MESHES || self.mesh_bytes + held.bytes() > MAX_MESH_BYTES {
            return Err(Invalid("the meshes are more than a client holds"));
        }
        self.mesh_bytes += held.bytes();
        self.meshes.insert(name.id, held);
        Ok(outcome?)
    }
}

fn decode_points(mesh: &Mesh, sample: Sample, grid: Grid, mut list: &[u8]) -> Result<Change, Invalid> {
    let (mut runs, mut points) = (Vec::new(), Vec::new());
    while !list.is_empty() {
        let run = u32::read(&mut list)? as usize;
        let rest = &mesh.rest_points[run_range(run, mesh.rest_points.len())];
        if rest.is_empty() {
            return Err(Invalid("the mesh has no such run"));
        }
        let start = points.len();
        points.resize(start + rest.len(), Vec3::ZERO);
        codec::decode_run(&mut list, rest, grid, &mut points[start..])?;
        runs.push(run);
    }
    Ok(Change::Points { sample, runs, points })
}

fn decode_tiles(mesh: &Mesh, mut list: &[u8]) -> Result<Change, Invalid> {
    let mut tiles = Vec::new();
    while !list.is_empty() {
        let name = TileName::read(&mut list)?;
        check_patch(mesh, name.patch)?;
        let place = tile_of(BlockSize::from_byte(name.size), name.tile.into())
            .ok_or(Invalid("the block has no such tile"))?;
        let mut texels = vec![[0; 4]; place.width * place.height];
        codec::decode_tile(&mut list, Tile { x: 0, y: 0, ..place }, &mut texels, place.width)?;
        tiles.push(DecodedTile { name, place, texels });
    }
    Ok(Change::Tiles(tiles))
}

fn decode_release(mesh: &Mesh, mut list: &[u8]) -> Result<Change, Invalid> {
    let mut patches = Vec::new();
    while !list.is_empty() {
        patches.push(check_patch(mesh, u32::read(&mut list)?)?);
    }
    Ok(Change::Release(patches))
}

fn check_patch(mesh: &Mesh, patch: u32) -> Result<u32, Invalid> {
    if (patch as usize) < mesh.shape.patches.len() {
        Ok(patch)
    } else {
        Err(Invalid("the mesh has no such patch"))
    }
}
