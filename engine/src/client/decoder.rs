//! Turns payloads into plain data that is checked and ready to apply.

use std::ops::Range;
use std::sync::Arc;

use farshade_net::codec::{self, Grid, JointReader, SkinRun, Tile};
use farshade_net::wire::{
    Action, Camera, Field, Invalid, MAX_POSED, Message, Placement, Presence, RUN, Sample, SeamPoint,
    SkinnedSurface, Stamp, Stream, Swap, SwapEntry, Tick, TileName,
};
use farshade_render::atlas::BlockSize;
use glam::{Affine3A, Vec3};

use super::meshes::{ClientMesh, ClientMeshes};
use super::references::KeptTiles;
use crate::shared::footprint::tile_of;
use crate::shared::tiles::{Prediction, TileHead};

/// The points of one run, in a mesh of `points`. Empty past the last run.
pub(super) fn run_range(run: usize, points: usize) -> Range<usize> {
    let start = run.saturating_mul(RUN).min(points);
    start..(start + RUN).min(points)
}

/// One thing that a server said.
#[derive(Debug)]
pub(crate) enum ServerUpdate {
    /// A new session begins, and all that the last one said is void.
    Reset,
    Stream(Stream),
    Camera(Camera),
    Surface(Stamp, Arc<ClientMesh>, SurfaceChange),
    Placement(Placement),
    Swap(Swap, Vec<SwapEntry>),
}

/// What happens to a surface. Every index in it lies within the surface's mesh.
#[derive(Debug)]
pub(crate) enum SurfaceChange {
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

impl ServerUpdate {
    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Surface(_, _, SurfaceChange::Points { points, .. }) => size_of_val(&points[..]),
                Self::Surface(_, _, SurfaceChange::Tiles(tiles)) => {
                    tiles.iter().map(DecodedTile::bytes).sum()
                }
                Self::Surface(_, _, SurfaceChange::Release(patches)) => size_of_val(&patches[..]),
                Self::Swap(_, entries) => size_of_val(&entries[..]),
                _ => 0,
            }
    }
}

/// Decodes one session's payloads, in any order. It holds what points and tiles are predicted from.
#[derive(Default)]
pub(crate) struct Decoder {
    pub(super) meshes: ClientMeshes,
    pub(super) references: KeptTiles,
}

impl Decoder {
    /// Forgets the session, and gives the update that makes a replica do so too.
    pub fn reset(&mut self) -> ServerUpdate {
        *self = Self::default();
        ServerUpdate::Reset
    }

    /// What a payload says. Safe on any bytes.
    pub fn decode(&mut self, mut payload: &[u8]) -> Result<Vec<ServerUpdate>, Invalid> {
        let mut updates = Vec::new();
        while let Some(message) = Message::take(&mut payload)? {
            match message {
                Message::Stream(stream) if (1e-3..=1e4).contains(&stream.rate) => {
                    updates.push(ServerUpdate::Stream(stream))
                }
                Message::Stream(_) => return Err(Invalid("no server ticks at such a rate")),
                Message::Camera(camera) => updates.push(ServerUpdate::Camera(camera)),
                Message::Placement(placement) => updates.push(ServerUpdate::Placement(placement)),
                Message::Swap(swap, entries) => {
                    let entries: Vec<SwapEntry> = read_list(entries)?;
                    for entry in entries.iter().filter(|entry| entry.action == Action::Discard) {
                        self.references.discard(entry.surface);
                    }
                    updates.push(ServerUpdate::Swap(swap, entries));
                }
                Message::Bones(tick, sample, grid, list) => {
                    updates.extend(decode_bones(&self.meshes, tick, sample, grid, list)?);
                }
                Message::ForgetMesh(mesh) => self.meshes.forget(mesh),
                Message::MeshPiece(name, piece) => {
                    // None of these is a piece, so this goes no deeper.
                    let waiting = self.meshes.add_piece(name, piece)?;
                    updates.extend(self.decode(&waiting)?);
                }
                _ => {
                    if let Some(mesh) = self.meshes.get_or_wait(&message)? {
                        updates.extend(decode_for_mesh(message, mesh, &mut self.references)?);
                    }
                }
            }
        }
        Ok(updates)
    }
}

fn decode_for_mesh(
    message: Message,
    mesh: Arc<ClientMesh>,
    references: &mut KeptTiles,
) -> Result<Option<ServerUpdate>, Invalid> {
    let (stamp, change) = match message {
        Message::Points(stamp, sample, grid, runs) => (stamp, decode_points(&mesh, sample, grid, runs)?),
        Message::Tiles(stamp, tiles) => {
            (stamp, decode_tiles(&mesh, stamp, tiles, references, TileHead::read)?)
        }
        Message::Texels(stamp, tiles) => {
            let unpredicted = |list: &mut &[u8]| {
                Ok(TileHead { name: TileName::read(list)?, prediction: Prediction::None, is_kept: false })
            };
            (stamp, decode_tiles(&mesh, stamp, tiles, references, unpredicted)?)
        }
        Message::Presence(stamp, presence) => (stamp, SurfaceChange::Presence(presence)),
        Message::Transform(stamp, sample, to_world) => (stamp, SurfaceChange::Transform(sample, to_world)),
        Message::Release(stamp, patches) => {
            let patches = read_list(patches)?.into_iter().map(|patch| check_patch(&mesh, patch));
            (stamp, SurfaceChange::Release(patches.collect::<Result<_, _>>()?))
        }
        Message::Seam(_, points) => return add_seam(&mesh, &read_list(points)?).map(|()| None),
        Message::Skin(_, runs) => return add_skin(&mesh, runs).map(|()| None),
        _ => return Ok(None),
    };
    Ok(Some(ServerUpdate::Surface(stamp, mesh, change)))
}

fn read_list<T: Field>(mut list: &[u8]) -> Result<Vec<T>, Invalid> {
    std::iter::from_fn(|| (!list.is_empty()).then(|| T::read(&mut list))).collect()
}

fn add_seam(mesh: &ClientMesh, points: &[SeamPoint]) -> Result<(), Invalid> {
    if points.iter().any(|shared| shared.point as usize >= mesh.rest_points.len()) {
        return Err(Invalid("the mesh has no such point"));
    }
    mesh.seam.lock().extend(points.iter().map(|shared| (shared.point, shared.name)));
    Ok(())
}

fn add_skin(mesh: &ClientMesh, mut list: &[u8]) -> Result<(), Invalid> {
    while !list.is_empty() {
        let (run, rest) = read_run(mesh, &mut list)?;
        mesh.skin.lock().insert(run, SkinRun::decode(&mut list, rest)?);
    }
    Ok(())
}

/// A run's number, and its rest points.
fn read_run<'a>(mesh: &'a ClientMesh, list: &mut &[u8]) -> Result<(usize, &'a [Vec3]), Invalid> {
    let run = u32::read(list)? as usize;
    let rest = &mesh.rest_points[run_range(run, mesh.rest_points.len())];
    if rest.is_empty() { Err(Invalid("the mesh has no such run")) } else { Ok((run, rest)) }
}

fn decode_points(
    mesh: &ClientMesh,
    sample: Sample,
    grid: Grid,
    mut list: &[u8],
) -> Result<SurfaceChange, Invalid> {
    let mut runs = Vec::new();
    let mut points = Vec::new();
    while !list.is_empty() {
        let (run, rest) = read_run(mesh, &mut list)?;
        let start = points.len();
        points.resize(start + rest.len(), Vec3::ZERO);
        codec::decode_run(&mut list, rest, grid, &mut points[start..])?;
        runs.push(run);
    }
    Ok(SurfaceChange::Points { sample, runs, points })
}

/// Poses each surface, so that the rest of the client knows only points.
///
/// A message that comes late may name a mesh that has been forgotten. It ends there.
fn decode_bones(
    meshes: &ClientMeshes,
    tick: Tick,
    sample: Sample,
    grid: Grid,
    mut list: &[u8],
) -> Result<Vec<ServerUpdate>, Invalid> {
    let mut joints = JointReader::new(grid);
    let mut named = SkinnedSurface::START;
    let mut room = MAX_POSED;
    let mut updates = Vec::new();
    while !list.is_empty() {
        named = named.read_next(&mut list)?;
        let Some(mesh) = meshes.whole(named.mesh) else { break };
        let skin = mesh.skin.lock();
        if skin.len() != mesh.rest_points.len().div_ceil(RUN) {
            return Err(Invalid("the mesh has no skin"));
        }
        room = room.checked_sub(mesh.rest_points.len()).ok_or(Invalid("it poses too many points"))?;
        let points = joints.decode(&mut list, skin.values(), &mesh.rest_points)?;
        updates.push(ServerUpdate::Surface(
            Stamp { surface: named.surface, mesh: named.mesh, tick },
            Arc::clone(mesh),
            SurfaceChange::Points { sample, runs: skin.keys().copied().collect(), points },
        ));
    }
    Ok(updates)
}

fn decode_tiles(
    mesh: &ClientMesh,
    stamp: Stamp,
    mut list: &[u8],
    references: &mut KeptTiles,
    read_head: fn(&mut &[u8]) -> Result<TileHead, Invalid>,
) -> Result<SurfaceChange, Invalid> {
    let mut tiles = Vec::new();
    while !list.is_empty() {
        let head = read_head(&mut list)?;
        let name = head.name;
        check_patch(mesh, name.patch)?;
        let place = tile_of(BlockSize::from_byte(name.size), name.tile.into())
            .ok_or(Invalid("the block has no such tile"))?;
        let mut texels = vec![[0; 4]; place.width * place.height];
        let alone = Tile { x: 0, y: 0, ..place };
        let reference = references.get(stamp, &head, place);
        if head.prediction != Prediction::None && reference.is_none() {
            // A later version has overtaken this one, which is read only to find the next tile.
            codec::decode_tile_from(Some(&texels.clone()), &mut list, alone, &mut texels, place.width)?;
            continue;
        }
        codec::decode_tile_from(reference.as_deref(), &mut list, alone, &mut texels, place.width)?;
        if head.is_kept {
            references.keep(stamp, &head, &texels);
        }
        tiles.push(DecodedTile { name, place, texels });
    }
    Ok(SurfaceChange::Tiles(tiles))
}

fn check_patch(mesh: &ClientMesh, patch: u32) -> Result<u32, Invalid> {
    if (patch as usize) < mesh.shape.patches.len() {
        Ok(patch)
    } else {
        Err(Invalid("the mesh has no such patch"))
    }
}
