//! What a server sends.

use glam::{Affine3A, Quat, Vec3};

use super::fields::{Field, Invalid, MessageWriter, record, take_frame};
use super::ids::{InstanceId, MeshId, SurfaceId, Tick};
use crate::codec::bits::{unzigzag, zigzag};
use crate::codec::{Grid, Step};

const STREAM: u8 = 0;
const CAMERA: u8 = 1;
const MESH_PIECE: u8 = 2;
const FORGET_MESH: u8 = 3;
const PRESENCE: u8 = 4;
const POINTS: u8 = 5;
const TRANSFORM: u8 = 6;
const TEXELS: u8 = 7;
const RELEASE: u8 = 8;
const SEAM: u8 = 9;
const PLACEMENT: u8 = 10;
const SWAP: u8 = 11;
const TILES: u8 = 13;
/// With a flag, it is two kinds, since there are no more numbers.
const BONES: u8 = 14;

record! {
    /// What holds for the whole stream. The one with the latest tick counts.
    Stream {
        /// When it was issued.
        tick: Tick,
        /// Ticks in a second of scene time.
        rate: f64,
        /// The seconds on the server's clock at which scene time 0 is shown.
        origin: f64,
        /// The sRGB colour where there is no surface.
        background: [u8; 3],
    }
}

record! {
    /// Where the scene's own head is at a tick, for a client to start from or to follow.
    Camera {
        /// The time of the pose.
        tick: Tick,
        /// In world space.
        position: Vec3,
        /// From eye space into world space.
        rotation: Quat,
        /// The vertical field of view, in radians.
        fov_y: f32,
    }
}

record! {
    /// The mesh that a piece belongs to.
    MeshName {
        /// Its number.
        id: MeshId,
        /// Its level of detail, for debug views.
        level: u8,
        /// In recordings of version 1, whether any of its texels may be holes. Its patches now say.
        masked: bool,
    }
}

record! {
    /// The surface that a message is about, and the tick that it was made for.
    Stamp {
        /// The surface, which any message may be the first to name.
        surface: SurfaceId,
        /// Its mesh. The message waits until the client has that whole.
        mesh: MeshId,
        /// Of two messages about the same thing, the one with the later tick counts.
        tick: Tick,
    }
}

record! {
    /// When a surface is drawn.
    Presence {
        /// The first moment.
        from: Tick,
        /// The moment from which it is hidden again, if that is known.
        until: Option<Tick>,
        /// Whether it is gone for good from then on.
        is_final: bool,
    }
}

record! {
    /// What goes with a surface's points or transform at one tick.
    Sample {
        /// Whether the surface rests from this tick until the one before its next sample.
        still: bool,
        /// Whether its front faces are clockwise.
        mirrored: bool,
    }
}

record! {
    /// One tile of the block of texels that is laid over a patch.
    TileName {
        /// A patch of the surface's mesh.
        patch: u32,
        /// The block's width and height, as the atlas codes them.
        size: u8,
        /// Counted in rows from the block's top left corner.
        tile: u8,
    }
}

record! {
    /// A point that a mesh shares with others of its model, and that is drawn in one place in all of them.
    SeamPoint {
        /// Its number in the mesh.
        point: u32,
        /// The same in all of them.
        name: u32,
    }
}

record! {
    /// A rigid instance at one tick.
    Placement {
        /// Which.
        instance: InstanceId,
        /// When.
        tick: Tick,
        /// As for points.
        sample: Sample,
        /// From the rest points of its surfaces into the world.
        to_world: Affine3A,
    }
}

record! {
    /// A change of the surfaces that are drawn for an instance, or one message of such a change.
    ///
    /// A client makes each change whole and in order, so no loss can leave a gap or an overlap between them.
    Swap {
        /// Whose surfaces.
        instance: InstanceId,
        /// Counts the instance's messages of this kind, from 0.
        number: u32,
        /// The first moment at which it holds.
        from: Tick,
        /// Whether the change goes on in the next message.
        has_more: bool,
        /// Whether the instance is gone for good.
        is_final: bool,
    }
}

/// What a [`Swap`] does to a surface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// It is drawn.
    Show,
    /// It is not drawn, and keeps its texels.
    Hide,
    /// It is gone for good.
    Discard,
}

impl Field for Action {
    fn write(&self, out: &mut Vec<u8>) {
        out.push(*self as u8);
    }

    fn read(bytes: &mut &[u8]) -> Result<Self, Invalid> {
        let action = [Self::Show, Self::Hide, Self::Discard].get(usize::from(u8::read(bytes)?)).copied();
        action.ok_or(Invalid("no such thing can be done to a surface"))
    }
}

record! {
    /// One surface in a [`Swap`].
    SwapEntry {
        /// Which.
        surface: SurfaceId,
        /// What becomes of it.
        action: Action,
    }
}

/// One surface in a [`Message::Bones`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SkinnedSurface {
    /// Which.
    pub surface: SurfaceId,
    /// The client has it whole, with its skin.
    pub mesh: MeshId,
}

impl SkinnedSurface {
    /// What the first of a list is coded against.
    pub const START: Self = Self { surface: SurfaceId(0), mesh: MeshId(0) };

    /// Appends its difference from the one before.
    pub fn write_after(self, before: Self, out: &mut Vec<u8>) {
        self.surface.0.wrapping_sub(before.surface.0).write(out);
        zigzag(self.mesh.0.wrapping_sub(before.mesh.0).cast_signed()).write(out);
    }

    /// Takes the one after this from the front of `bytes`.
    pub fn read_next(self, bytes: &mut &[u8]) -> Result<Self, Invalid> {
        let surface = SurfaceId(self.surface.0.wrapping_add(u32::read(bytes)?));
        Ok(Self { surface, mesh: MeshId(self.mesh.0.wrapping_add_signed(unzigzag(u32::read(bytes)?))) })
    }
}

impl Field for Grid {
    fn write(&self, out: &mut Vec<u8>) {
        self.origin.write(out);
        self.step.0.write(out);
    }

    fn read(bytes: &mut &[u8]) -> Result<Self, Invalid> {
        Ok(Self { origin: Field::read(bytes)?, step: Step(Field::read(bytes)?) })
    }
}

/// One message from a server. A list lasts to the end of its message.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Message<'a> {
    /// The clock and the background.
    Stream(Stream),
    /// The scene's head.
    Camera(Camera),
    /// One piece of a mesh's coded topology.
    MeshPiece(MeshName, &'a [u8]),
    /// No surface will use this mesh again.
    ForgetMesh(MeshId),
    /// A deforming surface at one tick, or part of it: a list of run numbers, each with its coded points.
    Points(Stamp, Sample, Grid, &'a [u8]),
    /// The skin of a deforming mesh, or part of it: a list of run numbers, each with its coded influences.
    Skin(MeshId, &'a [u8]),
    /// Some surfaces of one instance at one tick: a list of [`SkinnedSurface`]s, each with its coded joints.
    Bones(Tick, Sample, Grid, &'a [u8]),
    /// Shading: a list of tiles, each with its name, its prediction and its coded texels.
    Tiles(Stamp, &'a [u8]),
    /// A list of a mesh's [`SeamPoint`]s.
    Seam(MeshId, &'a [u8]),
    /// Moves a rigid instance.
    Placement(Placement),
    /// A list of [`SwapEntry`]s.
    Swap(Swap, &'a [u8]),
    /// In recordings of version 1: shows, hides or removes a surface.
    Presence(Stamp, Presence),
    /// In recordings of version 1: a rigid surface at one tick, from its rest points into the world.
    Transform(Stamp, Sample, Affine3A),
    /// In recordings of version 1: a list of [`TileName`]s, each with its coded texels.
    Texels(Stamp, &'a [u8]),
    /// In recordings of version 1: frees the blocks of a list of patches.
    Release(Stamp, &'a [u8]),
}

impl<'a> Message<'a> {
    /// Takes the next message that this version knows from a payload, if there is one.
    pub fn take(payload: &mut &'a [u8]) -> Result<Option<Self>, Invalid> {
        while !payload.is_empty() {
            let (kind, mut body) = take_frame(payload)?;
            let body = &mut body;
            return Ok(Some(match kind {
                STREAM => Self::Stream(Field::read(body)?),
                CAMERA => Self::Camera(Field::read(body)?),
                MESH_PIECE => Self::MeshPiece(Field::read(body)?, body),
                FORGET_MESH => Self::ForgetMesh(Field::read(body)?),
                PRESENCE => Self::Presence(Field::read(body)?, Field::read(body)?),
                POINTS => Self::Points(Field::read(body)?, Field::read(body)?, Field::read(body)?, body),
                TRANSFORM => Self::Transform(Field::read(body)?, Field::read(body)?, Field::read(body)?),
                TEXELS => Self::Texels(Field::read(body)?, body),
                TILES => Self::Tiles(Field::read(body)?, body),
                RELEASE => Self::Release(Field::read(body)?, body),
                SEAM => Self::Seam(Field::read(body)?, body),
                PLACEMENT => Self::Placement(Field::read(body)?),
                BONES if bool::read(body)? => Self::Skin(Field::read(body)?, body),
                BONES => Self::Bones(Field::read(body)?, Field::read(body)?, Field::read(body)?, body),
                SWAP => Self::Swap(Field::read(body)?, body),
                _ => continue,
            }));
        }
        Ok(None)
    }

    /// The mesh that it cannot be decoded without.
    pub fn needs(&self) -> Option<MeshId> {
        match self {
            Self::Points(stamp, ..) | Self::Tiles(stamp, _) | Self::Texels(stamp, _) => Some(stamp.mesh),
            Self::Presence(stamp, _) | Self::Transform(stamp, ..) | Self::Release(stamp, _) => {
                Some(stamp.mesh)
            }
            Self::Seam(mesh, _) | Self::Skin(mesh, _) => Some(*mesh),
            _ => None,
        }
    }

    /// The message so far, to whose list more can be appended.
    pub fn writer(&self) -> MessageWriter {
        let start = MessageWriter::new;
        let (mut writer, list): (_, &[u8]) = match self {
            Self::Stream(stream) => (start(STREAM).with(stream), &[]),
            Self::Camera(camera) => (start(CAMERA).with(camera), &[]),
            Self::MeshPiece(name, piece) => (start(MESH_PIECE).with(name), piece),
            Self::ForgetMesh(mesh) => (start(FORGET_MESH).with(mesh), &[]),
            Self::Presence(stamp, presence) => (start(PRESENCE).with(stamp).with(presence), &[]),
            Self::Points(stamp, sample, grid, runs) => {
                (start(POINTS).with(stamp).with(sample).with(grid), runs)
            }
            Self::Transform(stamp, sample, to_world) => {
                (start(TRANSFORM).with(stamp).with(sample).with(to_world), &[])
            }
            Self::Texels(stamp, tiles) => (start(TEXELS).with(stamp), tiles),
            Self::Tiles(stamp, tiles) => (start(TILES).with(stamp), tiles),
            Self::Release(stamp, patches) => (start(RELEASE).with(stamp), patches),
            Self::Seam(mesh, points) => (start(SEAM).with(mesh), points),
            Self::Skin(mesh, runs) => (start(BONES).with(&true).with(mesh), runs),
            Self::Bones(tick, sample, grid, surfaces) => {
                (start(BONES).with(&false).with(tick).with(sample).with(grid), surfaces)
            }
            Self::Placement(placement) => (start(PLACEMENT).with(placement), &[]),
            Self::Swap(swap, entries) => (start(SWAP).with(swap), entries),
        };
        writer.extend(list);
        writer
    }

    /// The message in its frame.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.writer().finish()
    }
}
