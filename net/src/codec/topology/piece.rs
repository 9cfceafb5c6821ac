//! One piece: a header, then a range of the level's points or of its triangles.

use glam::Vec3;

use super::numbers::{self, NumberKind, NumberReader, NumberWriter};
use super::triangles::{CodedTriangle, History};
use super::{Lattice, MAX_POINTS, MAX_TRIANGLES};
use crate::codec::Malformed;
use crate::codec::bits::{BitReader, BitWriter, unzigzag, zigzag};

/// The most elements in a piece, which bounds the work and memory that one datagram can ask for.
const MAX_ELEMENTS: usize = 4096;

/// The Golomb parameter of the header's counts. With it, a count up to [`MAX_ELEMENTS`] takes 13 to 15 bits.
const COUNT_SHIFT: u32 = 12;

/// Where a piece belongs. A level's elements are its points, followed by its triangles.
#[derive(Clone, Copy, Debug)]
pub struct PieceHeader {
    pub points: usize,
    pub triangles: usize,
    pub first: usize,
}

impl PieceHeader {
    pub fn elements(self) -> usize {
        self.points + self.triangles
    }

    fn write(self, count: usize, compressed: bool, lattice: Option<Lattice>) -> Vec<u8> {
        let mut out = Vec::new();
        let mut writer = BitWriter::new(&mut out);
        for number in [self.points, self.triangles, self.first, count] {
            writer.golomb(number as u32, COUNT_SHIFT);
        }
        writer.flag(compressed);
        for value in lattice.iter().flat_map(|lattice| lattice.origin.extend(lattice.step).to_array()) {
            writer.bits(value.to_bits(), 32);
        }
        writer.finish();
        out
    }
}

#[derive(Debug, PartialEq)]
pub enum PieceContent {
    Points(Vec<Vec3>),
    Triangles(Vec<CodedTriangle>),
}

impl PieceContent {
    pub fn len(&self) -> usize {
        match self {
            Self::Points(points) => points.len(),
            Self::Triangles(triangles) => triangles.len(),
        }
    }

    /// With an allowance for the bookkeeping around it.
    pub fn byte_size(&self) -> usize {
        4 * size_of::<Self>()
            + match self {
                Self::Points(points) => points.capacity() * size_of::<Vec3>(),
                Self::Triangles(triangles) => triangles.capacity() * size_of::<CodedTriangle>(),
            }
    }
}

/// A piece of as many of `points` as fit, and how many that is.
pub fn encode_points(
    header: PieceHeader,
    lattice: Lattice,
    points: &[[i32; 3]],
    room: usize,
) -> (Vec<u8>, usize) {
    fill(header, Some(lattice), points.len(), room, |writer, count| {
        let mut before = [0; 3];
        let lengths = points[..count].iter().map(|&point| {
            for (now, before) in point.into_iter().zip(before) {
                writer.write(NumberKind::Coordinate, zigzag(now - before));
            }
            before = point;
            writer.lengths()
        });
        lengths.collect()
    })
}

/// A piece of as many of `triangles` as fit, and how many that is.
pub fn encode_triangles(header: PieceHeader, triangles: &[CodedTriangle], room: usize) -> (Vec<u8>, usize) {
    fill(header, None, triangles.len(), room, |writer, count| {
        let mut history = History::default();
        let lengths = triangles[..count].iter().map(|triangle| {
            history.write(writer, triangle);
            writer.lengths()
        });
        lengths.collect()
    })
}

/// Makes a piece in whichever form holds more elements, or the same in fewer bytes. `write` writes the
/// first so many elements, and returns the writer's lengths after each.
fn fill(
    header: PieceHeader,
    lattice: Option<Lattice>,
    available: usize,
    room: usize,
    write: impl Fn(&mut NumberWriter, usize) -> Vec<(usize, usize)>,
) -> (Vec<u8>, usize) {
    let room = room - header.write(MAX_ELEMENTS, false, lattice).len();
    let mut golomb = Vec::new();
    let mut varints = Vec::new();
    let mut writer = NumberWriter::new(&mut golomb, &mut varints);
    let lengths = write(&mut writer, available.min(MAX_ELEMENTS));
    writer.finish();

    let mut count = lengths.partition_point(|&(golomb, _)| golomb <= room);
    // The last byte may end with bits of the next element, which the decoder takes for padding.
    golomb.truncate(lengths[..count].last().map_or(0, |&(golomb, _)| golomb));
    let compress =
        |&(_, len): &(usize, usize)| numbers::compress(&varints[..len]).filter(|lz4| lz4.len() <= room);
    let mut lz4 = lengths[..count].last().and_then(compress).filter(|lz4| lz4.len() < golomb.len());
    if lz4.is_some() {
        let more = count + lengths[count..].partition_point(|lengths| compress(lengths).is_some());
        if let Some(longer) = compress(&lengths[more - 1]) {
            count = more;
            lz4 = Some(longer);
        }
    }
    let mut piece = header.write(count, lz4.is_some(), lattice);
    piece.extend(lz4.unwrap_or(golomb));
    (piece, count)
}

pub fn decode(piece: &[u8]) -> Result<(PieceHeader, PieceContent), Malformed> {
    let mut reader = BitReader::new(piece);
    let [points, triangles, first, count] = [(); 4].map(|()| reader.golomb(COUNT_SHIFT) as usize);
    if points > MAX_POINTS || triangles > MAX_TRIANGLES || count > MAX_ELEMENTS {
        return Err(Malformed("a level or a piece is larger than the limit"));
    }
    let header = PieceHeader { points, triangles, first };
    let end = if first < points { points } else { header.elements() };
    if first.saturating_add(count) > end || (count == 0 && end > 0) {
        return Err(Malformed("a piece lies outside its level"));
    }
    let compressed = reader.flag();
    let lattice = (first < points).then(|| [(); 4].map(|()| f32::from_bits(reader.bits(32))));
    let mut numbers = NumberReader::new(reader.finish()?, compressed)?;
    let content = match lattice {
        Some([x, y, z, step]) => {
            read_points(&mut numbers, Lattice { origin: Vec3::new(x, y, z), step }, count)?
        }
        None => read_triangles(&mut numbers, header, count)?,
    };
    numbers.finish()?;
    Ok((header, content))
}

fn read_points(
    numbers: &mut NumberReader,
    lattice: Lattice,
    count: usize,
) -> Result<PieceContent, Malformed> {
    if !lattice.origin.extend(lattice.step).is_finite() {
        return Err(Malformed("rest points are not finite"));
    }
    let mut points = Vec::with_capacity(count);
    let mut steps = [0_i32; 3];
    for _ in 0..count {
        for axis in &mut steps {
            *axis = axis.wrapping_add(unzigzag(numbers.read(NumberKind::Coordinate)?));
        }
        points.push(lattice.position(steps));
    }
    Ok(PieceContent::Points(points))
}

fn read_triangles(
    numbers: &mut NumberReader,
    header: PieceHeader,
    count: usize,
) -> Result<PieceContent, Malformed> {
    let mut triangles = Vec::with_capacity(count);
    let mut history = History::default();
    for _ in 0..count {
        let triangle = history.read(numbers)?;
        let has_points = triangle.corners.iter().all(|corner| (corner.point as usize) < header.points);
        if !has_points || triangle.patch as usize >= header.triangles {
            return Err(Malformed("a triangle names a point or a patch that its level lacks"));
        }
        triangles.push(triangle);
    }
    Ok(PieceContent::Triangles(triangles))
}
