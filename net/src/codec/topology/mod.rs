//! One mesh, cut into pieces that each fit a datagram and arrive in any order.
//!
//! A mesh's *elements* are its rest points and then its triangles, up to 2^24 of each. They are cut into
//! pieces that fit a given room and hold at most 4,096 elements. Pieces arrive in any order, and the client
//! checks every index before it has a mesh. It holds only what has arrived, whatever size a piece claims.
//!
//! | Part | Holds |
//! | --- | --- |
//! | Header | The mesh's points and triangles, the piece's first element and count, each `golomb(v, 12)`; one bit for LZ4 |
//! | Header of points | An origin and a step, as four `f32` |
//! | A point | x, y and z in steps, less the point before |
//! | A triangle | Twice its patch, plus its double-sided bit, plus 2^25 times what its alpha means, less the same of the triangle before; then three corners |
//! | A corner | Its age among the patch's last 64 corners. Or 0, then its point and its 12-bit u and v, less those of the corner before |
//!
//! The step is a power of two and the origin a multiple of it, so round coordinates stay exact and the walls
//! of separate models meet. All the clusters of a model have one step, so a point that they share decodes to
//! the same bits in each.
//!
//! The numbers go in whichever form packs more into the piece: Golomb codes whose parameter follows each
//! field's recent values, or varints under LZ4. Sculpted meshes suit the first. Grids and other generated
//! meshes repeat themselves, and LZ4 wins on them.

mod numbers;
mod piece;
#[cfg(test)]
mod tests;
mod triangles;

use std::collections::BTreeMap;

use glam::{DVec3, Vec2, Vec3};

use super::Malformed;
use piece::{PieceContent, PieceHeader};
use triangles::{CodedCorner, CodedTriangle};

/// The most points in a level.
pub const MAX_POINTS: usize = 1 << 24;

/// The most triangles in a level.
pub const MAX_TRIANGLES: usize = 1 << 24;

/// The least room in which any header and one element fit.
pub const MIN_PIECE_ROOM: usize = 128;

/// What a client needs to draw a level, apart from its motion and its shading.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Topology {
    /// Each point's position in the rest pose.
    pub rest_points: Vec<Vec3>,
    /// Indices of points.
    pub triangles: Vec<[u32; 3]>,
    /// Each triangle's corners in its patch's unit square, which are kept to 12 bits.
    pub patch_uvs: Vec<[Vec2; 3]>,
    /// The patch of each triangle, which is under the number of triangles. Ascending order codes best.
    pub triangle_patches: Vec<u32>,
    /// For each patch up to the last that has a triangle, whether its back is drawn.
    pub double_sided: Vec<bool>,
    /// Likewise, what the alpha of its texels means, as the display numbers that. Under 128.
    pub coverage: Vec<u8>,
}

/// A level, ready to send.
#[derive(Clone, Debug)]
pub struct EncodedTopology {
    /// At least one. A piece does not record its own length.
    pub pieces: Vec<Vec<u8>>,
    /// The rest points as the client decodes them, which runs of vertices must be coded against.
    pub rest_points: Vec<Vec3>,
}

/// The grid on which rest points are sent.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Lattice {
    origin: Vec3,
    step: f32,
}

/// The step that keeps `bits` bits of a model's longest side, at most 24.
///
/// It is a power of two, so that round coordinates stay exact and the walls of separate models still meet.
pub fn lattice_step(side: f32, bits: u32) -> f32 {
    let (_, exponent) = libm::frexpf(side.min(f32::MAX));
    libm::ldexpf(1.0, (exponent - bits.clamp(1, Lattice::MAX_BITS) as i32).clamp(-120, 126))
}

impl Lattice {
    const MAX_BITS: u32 = 24;

    /// The origin is a multiple of the step, so a point decodes to the same bits in every cluster that has it.
    fn around(points: &[Vec3], step: f32) -> Self {
        let finite = points.iter().filter(|point| point.is_finite()).map(|point| point.as_dvec3());
        let steps = finite.reduce(DVec3::min).unwrap_or_default() / f64::from(step);
        Self { origin: (steps.floor() * f64::from(step)).as_vec3().max(Vec3::MIN), step }
    }

    fn snap(self, point: Vec3) -> [i32; 3] {
        let steps = (point.as_dvec3() - self.origin.as_dvec3()) / f64::from(self.step);
        steps.round().to_array().map(|steps| (steps as i32).clamp(0, 2 << Self::MAX_BITS))
    }

    fn position(self, steps: [i32; 3]) -> Vec3 {
        let position = self.origin.as_dvec3() + DVec3::from(steps.map(f64::from)) * f64::from(self.step);
        position.as_vec3().clamp(Vec3::MIN, Vec3::MAX)
    }
}

/// Cuts `topology` into pieces of at most `room` bytes. Rest points are rounded to a [`lattice_step`].
///
/// # Panics
/// If `room` is under [`MIN_PIECE_ROOM`], or there are more than [`MAX_POINTS`] or [`MAX_TRIANGLES`].
pub fn encode_topology(topology: &Topology, step: f32, room: usize) -> EncodedTopology {
    assert!(room >= MIN_PIECE_ROOM);
    assert!(topology.rest_points.len() <= MAX_POINTS && topology.triangles.len() <= MAX_TRIANGLES);
    let lattice = Lattice::around(&topology.rest_points, step);
    let points: Vec<_> = topology.rest_points.iter().map(|&point| lattice.snap(point)).collect();
    let triangle = |((points, uvs), &patch): ((&[u32; 3], &[Vec2; 3]), &u32)| CodedTriangle {
        patch,
        double_sided: topology.double_sided.get(patch as usize) == Some(&true),
        coverage: topology.coverage.get(patch as usize).copied().unwrap_or(0),
        corners: [0, 1, 2].map(|i| CodedCorner::new(points[i], uvs[i])),
    };
    let corners = topology.triangles.iter().zip(&topology.patch_uvs);
    let triangles: Vec<_> = corners.zip(&topology.triangle_patches).map(triangle).collect();

    let mut header = PieceHeader { points: points.len(), triangles: triangles.len(), first: 0 };
    let mut pieces = Vec::new();
    while header.first < header.elements() || pieces.is_empty() {
        let (bytes, count) = match header.first.checked_sub(points.len()) {
            None => piece::encode_points(header, lattice, &points[header.first..], room),
            Some(first) => piece::encode_triangles(header, &triangles[first..], room),
        };
        pieces.push(bytes);
        header.first += count;
    }
    EncodedTopology { pieces, rest_points: points.iter().map(|&point| lattice.position(point)).collect() }
}

/// Collects the pieces of one level. It holds only what has arrived, whatever size a piece claims.
#[derive(Debug, Default)]
pub struct TopologyAssembler {
    /// How many points and triangles the first piece announced.
    totals: Option<(usize, usize)>,
    /// By the number of their first element.
    contents: BTreeMap<usize, PieceContent>,
    elements: usize,
    bytes_held: usize,
}

impl TopologyAssembler {
    /// Takes one piece, and returns the level if that completes it, which leaves the assembler empty.
    /// Every index in it is in range, and every number finite. A repeated piece is ignored, and a
    /// malformed one changes nothing.
    pub fn add(&mut self, piece: &[u8]) -> Result<Option<Topology>, Malformed> {
        let (header, content) = piece::decode(piece)?;
        let totals = (header.points, header.triangles);
        if self.totals.is_some_and(|known| known != totals) {
            return Err(Malformed("a piece belongs to a level of another size"));
        }
        if self.contents.get(&header.first) == Some(&content) {
            return Ok(None);
        }
        let before_end = self.contents.range(..header.first + content.len()).next_back();
        if before_end.is_some_and(|(&first, earlier)| first + earlier.len() > header.first) {
            return Err(Malformed("two pieces overlap"));
        }
        self.totals = Some(totals);
        self.elements += content.len();
        self.bytes_held += content.byte_size();
        self.contents.insert(header.first, content);
        Ok((self.elements == header.elements()).then(|| std::mem::take(self).join()))
    }

    /// The memory that the pieces so far take up, for callers that bound it.
    pub fn bytes_held(&self) -> usize {
        self.bytes_held
    }

    fn join(self) -> Topology {
        let mut topology = Topology::default();
        for content in self.contents.into_values() {
            match content {
                PieceContent::Points(points) => topology.rest_points.extend(points),
                PieceContent::Triangles(triangles) => {
                    for &CodedTriangle { patch, double_sided, coverage, .. } in &triangles {
                        let sides = &mut topology.double_sided;
                        sides.resize(sides.len().max(patch as usize + 1), false);
                        sides[patch as usize] = double_sided;
                        topology.coverage.resize(sides.len(), 0);
                        topology.coverage[patch as usize] = coverage;
                    }
                    topology.triangles.extend(triangles.iter().map(|t| t.corners.map(|corner| corner.point)));
                    topology.patch_uvs.extend(triangles.iter().map(|t| t.corners.map(CodedCorner::uv)));
                    topology.triangle_patches.extend(triangles.iter().map(|t| t.patch));
                }
            }
        }
        topology
    }
}
