//! Buffer views compressed by meshoptimizer.

use gltf::json::{Buffer, Index, Root, buffer::View};
use rayon::prelude::*;
use serde::Deserialize;

use super::accessor::GltfBuffers;
use super::extensions::{MESHOPT, extension, others};
use crate::import::error::{Result, error};
use crate::import::limits::{self, ImportBudget};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct MeshoptExtension {
    buffer: Index<Buffer>,
    #[serde(default)]
    byte_offset: usize,
    byte_length: usize,
    byte_stride: usize,
    count: usize,
    mode: MeshoptMode,
    #[serde(default)]
    filter: Filter,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
enum MeshoptMode {
    Attributes,
    Triangles,
    Indices,
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
enum Filter {
    #[default]
    None,
    Octahedral,
    Quaternion,
    Exponential,
    Color,
}

/// Decodes each compressed view into a buffer of its own, and points the view at that.
pub fn decompress(root: &mut Root, buffers: &mut GltfBuffers<'_>, budget: &ImportBudget) -> Result<()> {
    let decode = |view: &View| {
        let compressed = MESHOPT.iter().find_map(|name| extension(others!(view), name).transpose());
        compressed.map(|compressed| MeshoptExtension::decode(&compressed?, buffers, budget)).transpose()
    };
    let decoded: Vec<_> = root.buffer_views.par_iter().map(decode).collect();
    for (index, (view, bytes)) in root.buffer_views.iter_mut().zip(decoded).enumerate() {
        if let Some(bytes) = bytes.map_err(|error| error.within(format_args!("buffer view {index}")))? {
            *view = View { byte_stride: view.byte_stride, ..buffers.add(bytes) };
        }
    }
    Ok(())
}

impl MeshoptExtension {
    fn decode(&self, buffers: &GltfBuffers<'_>, budget: &ImportBudget) -> Result<Vec<u8>> {
        let Self { count, byte_stride: stride, mode, .. } = *self;
        let source = buffers.slice(self.buffer, self.byte_offset, self.byte_length)?;
        limits::ARRAY_BYTES.check(count.saturating_mul(stride))?;
        budget.bytes.add(count * stride)?;
        // The decoders take these conditions on trust.
        let decoded = match (mode, stride) {
            (MeshoptMode::Attributes, 4..=256) if stride % 4 == 0 => {
                ATTRIBUTE_DECODERS[stride / 4 - 1](source, count)
            }
            (MeshoptMode::Triangles, 2) if count % 3 == 0 => {
                meshopt::decode_index_buffer::<[u8; 2]>(source, count).map(Vec::into_flattened)
            }
            (MeshoptMode::Triangles, 4) if count % 3 == 0 => {
                meshopt::decode_index_buffer::<[u8; 4]>(source, count).map(Vec::into_flattened)
            }
            (MeshoptMode::Indices, 2) => meshopt::decode_index_sequence::<u16>(source, count)
                .map(|indices| indices.into_iter().flat_map(u16::to_le_bytes).collect()),
            (MeshoptMode::Indices, 4) => meshopt::decode_index_sequence::<u32>(source, count)
                .map(|indices| indices.into_iter().flat_map(u32::to_le_bytes).collect()),
            _ => {
                return Err(error!("meshopt's mode {mode:?} cannot hold {count} elements of {stride} bytes"));
            }
        };
        let mut bytes = decoded.map_err(|_| error!("its meshopt data is damaged or cut short"))?;
        self.filter.undo(&mut bytes, stride)?;
        Ok(bytes)
    }
}

type AttributeDecoder = fn(&[u8], usize) -> meshopt::Result<Vec<u8>>;

/// The safe binding takes the stride from a type, so each of the 64 strides has its function.
const ATTRIBUTE_DECODERS: &[AttributeDecoder] = {
    macro_rules! in_eights {
        ($($first:literal)*) => { [$(in_eights!($first: 0 1 2 3 4 5 6 7)),*] };
        ($first:literal: $($step:literal)*) => {
            [$(decode_attributes::<{ 4 * ($first + $step) }> as AttributeDecoder),*]
        };
    }
    in_eights!(1 9 17 25 33 41 49 57).as_flattened()
};

fn decode_attributes<const STRIDE: usize>(source: &[u8], count: usize) -> meshopt::Result<Vec<u8>> {
    /// Long arrays lack `Default`.
    #[derive(Clone)]
    struct Element<const STRIDE: usize>([u8; STRIDE]);
    impl<const STRIDE: usize> Default for Element<STRIDE> {
        fn default() -> Self {
            Self([0; STRIDE])
        }
    }
    let elements = meshopt::decode_vertex_buffer::<Element<STRIDE>>(source, count)?;
    Ok(elements.into_iter().map(|element| element.0).collect::<Vec<_>>().into_flattened())
}

/// These follow the extension's text. The library's own round differently on SSE2 and on NEON.
impl Filter {
    fn undo(self, bytes: &mut [u8], stride: usize) -> Result<()> {
        match (self, stride) {
            (Self::None, _) => {}
            (Self::Octahedral, 4 | 8) => map_components(bytes, stride, octahedral),
            (Self::Quaternion, 8) => map_components(bytes, stride, quaternion),
            (Self::Color, 4 | 8) => map_components(bytes, stride, color),
            (Self::Exponential, _) if stride.is_multiple_of(4) => {
                for word in bytes.as_chunks_mut().0 {
                    let packed = i32::from_le_bytes(*word);
                    *word = libm::ldexpf((packed << 8 >> 8) as f32, packed >> 24).to_le_bytes();
                }
            }
            _ => return Err(error!("meshopt's filter {self:?} cannot hold elements of {stride} bytes")),
        }
        Ok(())
    }
}

/// Rewrites elements of four signed integers. `filter` is also told how many bits each has.
fn map_components(bytes: &mut [u8], stride: usize, filter: fn([i32; 4], u32) -> [i32; 4]) {
    let width = stride / 4;
    for element in bytes.chunks_exact_mut(stride) {
        let components = std::array::from_fn(|index| match width {
            1 => element[index].cast_signed().into(),
            _ => i16::from_le_bytes([element[2 * index], element[2 * index + 1]]).into(),
        });
        for (out, value) in element.chunks_exact_mut(width).zip(filter(components, 8 * width as u32)) {
            out.copy_from_slice(&value.to_le_bytes()[..width]);
        }
    }
}

/// The third component stands for 1, and the fourth passes through.
fn octahedral([x, y, one, w]: [i32; 4], bits: u32) -> [i32; 4] {
    let z = one - x.abs() - y.abs();
    let unfold = |value: i32| value + if value < 0 { -z.min(0) } else { z.min(0) };
    let direction = glam::ivec3(unfold(x), unfold(y), z).as_vec3().normalize_or_zero();
    (direction * ((1 << (bits - 1)) - 1) as f32).round().as_ivec3().extend(w).into()
}

/// The smallest three components. The fourth has their scale, and in two bits the place of the largest.
fn quaternion([x, y, z, tail]: [i32; 4], _: u32) -> [i32; 4] {
    let smallest = glam::ivec3(x, y, z).as_vec3() * (std::f32::consts::FRAC_1_SQRT_2 / (tail | 3) as f32);
    let largest = (1.0 - smallest.length_squared()).max(0.0).sqrt();
    let mut components = [largest, smallest.x, smallest.y, smallest.z];
    components.rotate_right((tail & 3) as usize);
    components.map(|component| (component * 32_767.0).round() as i32)
}

/// YCoCg, and an alpha whose highest set bit tells the precision of all four.
fn color([luma, orange, green, alpha]: [i32; 4], bits: u32) -> [i32; 4] {
    let most = (1 << bits) - 1;
    let luma = luma & most;
    let alpha = alpha & most;
    let one = (2 << alpha.max(1).ilog2()) - 1;
    let alpha = (alpha << 1 & one) | (alpha & 1);
    let rgba = [luma + orange - green, luma + green, luma - orange - green, alpha];
    rgba.map(|channel| (channel as f32 * (most as f32 / one as f32)).round() as i32)
}
