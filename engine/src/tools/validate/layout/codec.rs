//! Reads and writes one element of a stream, and says how much its format may lose.

use glam::{DVec2, DVec3, DVec4, Vec3Swizzles};

use super::format::MAX_COMPONENTS;
use super::{ComponentFormat, ComponentKind, Stream, StreamEncoding};

/// Half a unit in the last place of an `f32`, relative to its value.
const SINGLE: f64 = f32::EPSILON as f64 / 2.0;

/// The most that a unit vector moves when both of its octahedral coordinates move by 1: the point on the
/// octahedron moves by the root of 6, and lies at least the root of a third from the centre.
const OCTAHEDRAL_GAIN: f64 = 4.25;

/// The components of an element. Those that the format lacks are zero.
pub type ElementComponents = [f64; MAX_COMPONENTS];

#[derive(Clone, Debug)]
pub struct ElementCodec {
    pub format: ComponentFormat,
    bit_offset: u32,
    bit_stride: Option<u32>,
    encoding: Option<StreamEncoding>,
    /// What the stored 0 and 1 stand for.
    range: [f64; 2],
}

impl ElementCodec {
    pub fn plain(format: ComponentFormat) -> Self {
        Self { format, bit_offset: 0, bit_stride: None, encoding: None, range: [0.0, 1.0] }
    }

    /// A direction in an unsigned format runs from -1 to 1, unless the stream gives a range.
    pub fn new(stream: &Stream, is_direction: bool) -> Self {
        let format = stream.format.clone().unwrap_or_default();
        let least = if is_direction && format.kind == ComponentKind::Unorm { -1.0 } else { 0.0 };
        let Stream { bit_offset, bit_stride, encoding, range, .. } = *stream;
        Self {
            format,
            bit_offset: bit_offset.unwrap_or(0),
            bit_stride,
            encoding,
            range: range.unwrap_or([least, 1.0]),
        }
    }

    pub fn components(&self) -> usize {
        self.format.widths.len()
    }

    /// The first bit and the width of each component.
    fn fields(&self) -> impl Iterator<Item = (usize, u32)> {
        self.format.widths.iter().scan(self.bit_offset as usize, |next, &width| {
            let first = *next;
            *next += self.bit_stride.unwrap_or(width) as usize;
            Some((first, width))
        })
    }

    /// The bytes from the element's start to the end of its last component.
    pub fn size(&self) -> usize {
        self.fields().map(|(first, width)| (first + width as usize).div_ceil(8)).max().unwrap_or(0)
    }

    /// Whether it is whole bytes that a vertex fetch could convert.
    pub fn is_plain(&self) -> bool {
        self.encoding.is_none() && self.bit_offset == 0 && self.bit_stride.is_none()
    }

    /// The components as they are stored, before any range or encoding. `bytes` holds a whole element.
    pub fn read_stored(&self, bytes: &[u8]) -> ElementComponents {
        let mut numbers = ElementComponents::default();
        for (number, (first, width)) in numbers.iter_mut().zip(self.fields()) {
            let span = &bytes[first / 8..(first + width as usize).div_ceil(8)];
            let bits = span.iter().rfold(0_u128, |bits, &byte| bits << 8 | u128::from(byte)) >> (first % 8);
            *number = self.format.kind.decode(width, bits as u64 & u64::MAX >> (64 - width));
        }
        numbers
    }

    pub fn read(&self, bytes: &[u8]) -> ElementComponents {
        let mut numbers = self.read_stored(bytes);
        let [low, high] = self.range;
        numbers[..self.components()].iter_mut().for_each(|number| *number = low + *number * (high - low));
        numbers
    }

    /// Leaves the bits between the components as they are.
    pub fn write(&self, bytes: &mut [u8], numbers: &[f64]) {
        let [low, high] = self.range;
        for (number, (first, width)) in numbers.iter().zip(self.fields()) {
            let mask = u128::from(u64::MAX >> (64 - width)) << (first % 8);
            let bits =
                u128::from(self.format.kind.encode(width, (number - low) / (high - low))) << (first % 8);
            let span = &mut bytes[first / 8..(first + width as usize).div_ceil(8)];
            for ((byte, mask), bits) in span.iter_mut().zip(mask.to_le_bytes()).zip(bits.to_le_bytes()) {
                *byte = *byte & !mask | bits & mask;
            }
        }
    }

    /// A position or a direction, with a tangent's handedness in w. That is 0 where the format loses it.
    pub fn read_vector(&self, bytes: &[u8]) -> DVec4 {
        let [x, y, z, w, ..] = self.read(bytes);
        match self.encoding {
            None => DVec4::new(x, y, z, w),
            Some(StreamEncoding::Octahedral) => from_octahedral(DVec2::new(x, y)).extend(z + w),
            Some(StreamEncoding::OctahedralSigned) => {
                let sign = if y.abs() > 2.0 * self.step(1.0) { y.signum() } else { 0.0 };
                from_octahedral(DVec2::new(x, 2.0 * y.abs() - 1.0)).extend(sign)
            }
        }
    }

    pub fn write_vector(&self, bytes: &mut [u8], vector: DVec4) {
        let DVec2 { x, y } = to_octahedral(vector.truncate());
        match self.encoding {
            None => self.write(bytes, &vector.to_array()),
            Some(StreamEncoding::Octahedral) => self.write(bytes, &[x, y, vector.w]),
            Some(StreamEncoding::OctahedralSigned) => {
                self.write(bytes, &[x, (0.5 * y + 0.5).copysign(vector.w)])
            }
        }
    }

    pub fn has_handedness(&self) -> bool {
        match self.encoding {
            None => self.components() == 4,
            Some(StreamEncoding::Octahedral) => self.components() == 3,
            Some(StreamEncoding::OctahedralSigned) => true,
        }
    }

    pub fn hides_handedness_at_a_seam(&self) -> bool {
        self.encoding == Some(StreamEncoding::OctahedralSigned)
    }

    /// The distance between stored values near one of this size, in the narrowest of the vector's components.
    fn step(&self, size: f64) -> f64 {
        let components = if self.encoding.is_some() { 2 } else { 3 };
        let width = self.format.widths.iter().take(components).copied().min().unwrap_or(32);
        let span = (self.range[1] - self.range[0]).abs();
        match (self.format.kind, width) {
            // A GPU may flush the denormals of a half float.
            (ComponentKind::Float, 16) => {
                size * f64::from(half::f16::EPSILON) + f64::from(half::f16::MIN_POSITIVE)
            }
            (ComponentKind::Float, _) => 0.0,
            (ComponentKind::Unorm | ComponentKind::Snorm, _) => span / self.format.kind.steps(width),
            (ComponentKind::Unsigned | ComponentKind::Signed, _) => span,
        }
    }

    /// How far a shader's own decoding or encoding in `f32` may move a component.
    pub fn conversion_error(&self) -> f64 {
        let is_scaled = self.format.kind != ComponentKind::Float || self.range != [0.0, 1.0];
        let gain =
            if self.encoding.is_some() { 2.0 * OCTAHEDRAL_GAIN } else { f64::from(u8::from(is_scaled)) };
        // A division, a product and a sum.
        8.0 * SINGLE * gain * self.range[0].abs().max(self.range[1].abs())
    }

    /// How far storing may move a component of this size. Shaders truncate as often as they round, so that
    /// is a whole step. Nothing if the format cannot hold it.
    pub fn storage_error(&self, value: f64) -> Option<f64> {
        let [low, high] = self.range;
        let stored = (value - low) / (high - low);
        let (gain, fits) = match (self.encoding, self.format.kind) {
            (Some(StreamEncoding::Octahedral), _) => (OCTAHEDRAL_GAIN, true),
            (Some(StreamEncoding::OctahedralSigned), _) => (2.0 * OCTAHEDRAL_GAIN, true),
            (None, ComponentKind::Float) if self.format.widths[0] == 16 => {
                (1.0, stored.abs() < half::f16::MAX.into())
            }
            (None, ComponentKind::Unorm) => (1.0, (0.0..=1.0).contains(&stored)),
            (None, ComponentKind::Snorm) => (1.0, stored.abs() <= 1.0),
            (None, _) => (1.0, true),
        };
        let size = if self.encoding.is_some() { 1.0 } else { value.abs() };
        fits.then(|| gain * self.step(size) + self.conversion_error())
    }
}

/// Cigolle et al., "A Survey of Efficient Representations for Independent Unit Vectors".
fn to_octahedral(vector: DVec3) -> DVec2 {
    let on_octahedron = vector / vector.abs().element_sum().max(f64::MIN_POSITIVE);
    if vector.z >= 0.0 { on_octahedron.xy() } else { folded(on_octahedron.xy()) }
}

fn from_octahedral(point: DVec2) -> DVec3 {
    let z = 1.0 - point.abs().element_sum();
    if z >= 0.0 { point } else { folded(point) }.extend(z).normalize()
}

fn folded(point: DVec2) -> DVec2 {
    (1.0 - DVec2::new(point.y, point.x).abs()) * point.signum()
}
