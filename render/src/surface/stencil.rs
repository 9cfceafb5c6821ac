//! Where a material stops light or sight, for the shadow map and the ID buffer.
//!
//! Those passes are exact, so they read one texel of a small copy of the alpha, with no filter.

use farshade_assets::material::{Texture, Wrap};

use super::mappings::Mappings;
use super::ripmap::wrapped;
use crate::simd::{Floats, Isa};

/// The longest side of a copy.
const SIDE: u32 = 512;

/// What a surface may stand in the way of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RayKind {
    Light,
    Sight,
}

impl RayKind {
    /// The least opacity at which a translucent surface stops it.
    pub(super) fn stopped_from(self) -> f32 {
        match self {
            Self::Light => 0.5,
            Self::Sight => 0.98,
        }
    }
}

/// Where one material stops one [`RayKind`].
#[derive(Clone, Copy)]
pub(crate) enum Stencil<'a> {
    Everywhere,
    Nowhere,
    /// Where the alpha is at least `least`.
    Partly {
        alphas: &'a Alphas,
        least: u32,
        mappings: &'a Mappings,
    },
}

/// A texture's alpha.
pub(crate) struct Alphas {
    pub size: [u32; 2],
    pub wrap: [Wrap; 2],
    /// In rows, four to a word from the low byte up.
    pub words: Vec<u32>,
}

impl Alphas {
    pub(super) fn new(texture: &Texture) -> Self {
        let size = [texture.width.min(SIDE), texture.height.min(SIDE)];
        let mut sums = vec![[0u64; 2]; (size[0] * size[1]).next_multiple_of(4) as usize];
        for (y, row) in (0..).zip(texture.texels.chunks(texture.width as usize)) {
            for (x, texel) in (0..).zip(row) {
                let [sum, count] = &mut sums
                    [(y * size[1] / texture.height * size[0] + x * size[0] / texture.width) as usize];
                *sum += u64::from(texel[3]);
                *count += 1;
            }
        }
        let word =
            |sums: &[[u64; 2]; 4]| u32::from_le_bytes(sums.map(|[sum, count]| (sum / count.max(1)) as u8));
        Self { size, wrap: texture.wrap, words: sums.as_chunks().0.iter().map(word).collect() }
    }
}

impl Stencil<'_> {
    /// Negative where it lets through, at some weights of a triangle's second and third corners.
    #[inline(always)]
    pub fn solidity<S: Isa>(&self, triangle: u32, weights: [Floats<S>; 2]) -> Floats<S> {
        let Self::Partly { alphas, least, mappings } = *self else { return Floats::splat(0.0) };
        let origin = mappings.origins[triangle as usize].map(f32::from_bits);
        let edges = mappings.edges[triangle as usize].map(f32::from_bits);
        let mut index = crate::simd::Ints::<S>::splat(0);
        for (axis, stride) in [(0, 1), (1, alphas.size[0] as i32)] {
            let at = wrapped(
                weights[0] * edges[axis] + weights[1] * edges[axis + 2] + origin[axis],
                alphas.wrap[axis],
            );
            index =
                index + (at * alphas.size[axis] as f32).to_ints().min(alphas.size[axis] as i32 - 1) * stride;
        }
        let word = (index >> 2).gather(&alphas.words);
        let half = word.or_else((index & 2).eq(0), word >> 16);
        half.or_else((index & 1).eq(0), half >> 8).byte(0) - least as f32
    }
}
