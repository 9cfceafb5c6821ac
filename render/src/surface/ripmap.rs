//! A texture prefiltered apart along u and v (Williams, "Pyramidal Parametrics").
//!
//! A floor seen at a slant stays sharp across the view, where a mipmap would blur it both ways. It is also
//! the filter that an atlas block, with its own width and height, can reproduce.

use farshade_assets::material::{Texture, Wrap};

use crate::simd::{Floats, Ints, Isa, LANES, Mask, dispatch, prefer_huge_pages};
use crate::srgb;

/// The most levels along a side, which is enough for 32,768 texels.
const LEVELS: usize = 16;

/// A larger texture keeps its full resolution only along both sides at once, which halves its memory.
const LARGE: usize = 1 << 21;

/// How the bytes of a texture are averaged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TextureContent {
    /// sRGB, which is kept as the square root of linear light: as fine, and cheaper to decode.
    Color,
    /// Numbers, such as normals.
    Data,
}

impl TextureContent {
    fn is_root(self, channel: u32) -> bool {
        self == Self::Color && channel < 3
    }

    /// One channel of some texels, as a number that can be averaged.
    #[inline(always)]
    fn decoded<S: Isa>(self, texels: Ints<S>, channel: u32) -> Floats<S> {
        let value = texels.byte(channel);
        if self.is_root(channel) { value * value } else { value }
    }
}

/// Every level of a texture.
pub(crate) struct Ripmap {
    content: TextureContent,
    size: [f32; 2],
    /// Each level has a border of one texel, filled by the wrap modes, so that a read needs no wrapping.
    texels: Vec<u32>,
    /// For each pair of levels along v and u: the first texel, the row length, the width and height as floats.
    levels: Vec<[u32; 4]>,
    wrap: [Wrap; 2],
}

#[derive(Clone)]
struct Image {
    size: [usize; 2],
    texels: Vec<[u8; 4]>,
}

impl Ripmap {
    pub fn new(texture: &Texture, content: TextureContent) -> Self {
        let roots = srgb::decode_table().map(|linear| (linear.sqrt() * 255.0 + 0.5) as u8);
        let store = |&[red, green, blue, alpha]: &[u8; 4]| match content {
            TextureContent::Color => {
                [roots[usize::from(red)], roots[usize::from(green)], roots[usize::from(blue)], alpha]
            }
            TextureContent::Data => [red, green, blue, alpha],
        };
        let size = [texture.width as usize, texture.height as usize];
        let mut widest = Image { size, texels: texture.texels.iter().map(store).collect() };
        let levels = vec![[0; 4]; LEVELS * LEVELS];
        let size = size.map(|side| side as f32);
        let mut ripmap = Self { content, size, texels: Vec::new(), levels, wrap: texture.wrap };
        // Enough for all but the thinnest textures. What is not written takes no memory.
        ripmap.texels.reserve(5 * texture.texels.len());
        prefer_huge_pages(ripmap.texels.spare_capacity_mut());
        let is_left_out = |u: usize, v: usize| texture.texels.len() > LARGE && (u == 0) != (v == 0);
        for v in 0..LEVELS {
            let mut image = widest.clone();
            for u in 0..LEVELS {
                if !is_left_out(u, v) {
                    ripmap.levels[v * LEVELS + u] = ripmap.append(&image);
                }
                image = halved(&image, 0, content);
            }
            widest = halved(&widest, 1, content);
        }
        for level in (0..LEVELS * LEVELS).filter(|level| is_left_out(level % LEVELS, level / LEVELS)) {
            ripmap.levels[level] = ripmap.levels[(level / LEVELS).max(1) * LEVELS + (level % LEVELS).max(1)];
        }
        ripmap
    }

    fn append(&mut self, image: &Image) -> [u32; 4] {
        let [width, height] = image.size;
        let first = self.texels.len();
        let beyond = |axis: usize| {
            let last = image.size[axis] - 1;
            if self.wrap[axis] == Wrap::Repeat { (last, 0) } else { (0, last) }
        };
        let (left, right) = beyond(0);
        let (above, below) = beyond(1);
        for y in [above].into_iter().chain(0..height).chain([below]) {
            let row = &image.texels[y * width..][..width];
            self.texels.push(u32::from_le_bytes(row[left]));
            self.texels.extend(row.iter().copied().map(u32::from_le_bytes));
            self.texels.push(u32::from_le_bytes(row[right]));
        }
        [first as u32, width as u32 + 2, (width as f32).to_bits(), (height as f32).to_bits()]
    }

    /// Linear RGBA from 0 to 1, averaged over about `footprint` of the unit square round `uv`.
    #[inline(always)]
    pub fn sample<S: Isa>(&self, uv: [Floats<S>; 2], footprint: [Floats<S>; 2]) -> [Floats<S>; 4] {
        let uv = [wrapped(uv[0], self.wrap[0]), wrapped(uv[1], self.wrap[1])];
        let (u, u_share) = level(footprint[0] * self.size[0]);
        let (v, v_share) = level(footprint[1] * self.size[1]);
        // The triangle of levels that holds the wish: three reads, where the whole square would take four.
        let finest = v * LEVELS as i32 + u;
        let coarser = Ints::splat(1).or_else(u_share.gt(v_share), LEVELS as i32);
        let greater = u_share.max(v_share);
        let lesser = u_share.min(v_share);
        let reads = [
            (finest, Floats::splat(1.0) - greater),
            (finest + coarser, greater - lesser),
            (finest + (LEVELS as i32 + 1), lesser),
        ];
        let mut sum = [Floats::splat(0.0); 4];
        for (level, weight) in reads {
            if !weight.gt(0.0).is_empty() {
                self.add_bilinear(&mut sum, level, uv, weight);
            }
        }
        let scale = if self.content == TextureContent::Color { 1.0 / (255.0 * 255.0) } else { 1.0 / 255.0 };
        [sum[0] * scale, sum[1] * scale, sum[2] * scale, sum[3] * (1.0 / 255.0)]
    }

    #[inline(always)]
    fn add_bilinear<S: Isa>(
        &self,
        sum: &mut [Floats<S>; 4],
        level: Ints<S>,
        uv: [Floats<S>; 2],
        weight: Floats<S>,
    ) {
        let any = level.to_array()[0];
        let [first, row, width, height] = if level.eq(any as i32) == Mask::ALL {
            let [a, b, c, d] = self.levels[any as usize].map(u32::cast_signed);
            [Ints::splat(a), Ints::splat(b), Ints::splat(c), Ints::splat(d)]
        } else {
            level.gather_rows(&self.levels)
        };
        let x = uv[0] * width.as_floats() + 0.5;
        let y = uv[1] * height.as_floats() + 0.5;
        let right = x - x.floor();
        let lower = (y - y.floor()) * weight;
        let upper_left = first + y.to_ints() * row + x.to_ints();
        for (start, weight) in [(upper_left, weight - lower), (upper_left + row, lower)] {
            let pair = start.gather_pairs(&self.texels);
            for (channel, sum) in (0..).zip(sum.iter_mut()) {
                let a = self.content.decoded(pair[0], channel);
                let b = self.content.decoded(pair[1], channel);
                *sum = *sum + (a + (b - a) * right) * weight;
            }
        }
    }
}

/// A coordinate brought into 0..=1. NaN gives 0.
#[inline(always)]
pub(super) fn wrapped<S: Isa>(at: Floats<S>, wrap: Wrap) -> Floats<S> {
    let inside = match wrap {
        Wrap::Repeat => at - at.floor(),
        Wrap::Clamp => at,
        Wrap::Mirror => (at - (at * 0.5 + 0.5).floor() * 2.0).abs(),
    };
    inside.clamp(0.0, 1.0)
}

/// The finer level for a footprint in texels, and the share of the next: a float's exponent and mantissa.
#[inline(always)]
fn level<S: Isa>(texels: Floats<S>) -> (Ints<S>, Floats<S>) {
    let bits = texels.clamp(1.0, (1 << (LEVELS - 2)) as f32).bits();
    ((bits >> 23) - 127, (bits & 0x7f_ffff).to_floats() * (1.0 / (1 << 23) as f32))
}

dispatch! {
    /// Half as many texels along an axis, rounded up, each the mean of what it covers.
    fn halved(image: &'a Image, axis: usize, content: TextureContent) -> Image = halve
}

#[inline(always)]
fn halve<S: Isa>(image: &Image, axis: usize, content: TextureContent) -> Image {
    let mut size = image.size;
    size[axis] = size[axis].div_ceil(2);
    let ratio = image.size[axis] as f32 / size[axis] as f32;
    let stride = [1, image.size[0] as i32][axis];
    let mut texels = vec![[0; 4]; size[0] * size[1]];
    for (y, row) in (0..).zip(texels.chunks_mut(size[0])) {
        for (left, out) in (0..).step_by(LANES).zip(row.chunks_mut(LANES)) {
            let x = Ints::<S>::counting() + left;
            let (along, line) =
                if axis == 0 { (x, Ints::splat(y * image.size[0] as i32)) } else { (Ints::splat(y), x) };
            let start = along.to_floats() * ratio;
            let mut sum = [Floats::splat(0.0); 4];
            // A new texel covers two old ones, or parts of three if their number is odd.
            for tap in 0..2 + image.size[axis] % 2 {
                let at = start.floor() + tap as f32;
                let weight = ((start + ratio).min(at + 1.0) - start.max(at)).max(0.0) * ratio.recip();
                let texel =
                    (at.to_ints().min(image.size[axis] as i32 - 1) * stride + line).gather(&image.texels);
                for (channel, sum) in (0..).zip(&mut sum) {
                    *sum = *sum + content.decoded(texel, channel) * weight;
                }
            }
            let mut mean = Ints::splat(0);
            for (channel, sum) in (0..).zip(sum) {
                let value = if content.is_root(channel) { sum.sqrt() } else { sum };
                mean = mean | (value + 0.5).to_ints().min(255) << (8 * channel);
            }
            mean.store_bytes(out);
        }
    }
    Image { size, texels }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[inline(always)]
    fn red_of<S: Isa>(ripmap: &Ripmap, uv: [f32; 2], footprint: [f32; 2]) -> f32 {
        let [u, v] = uv.map(Floats::<S>::splat);
        ripmap.sample([u, v], footprint.map(Floats::splat))[0].to_array()[0]
    }
    dispatch!(fn red(ripmap: &'a Ripmap, uv: [f32; 2], footprint: [f32; 2]) -> f32 = red_of);

    /// Upright stripes one texel wide, black first.
    fn stripes(width: u32, wrap: Wrap) -> Ripmap {
        let texels = (0..width * 8).map(|index| [(index % width % 2 * 255) as u8; 4]).collect();
        Ripmap::new(&Texture { width, height: 8, texels, wrap: [wrap; 2] }, TextureContent::Color)
    }

    #[test]
    fn stripes_average_in_linear_light_only_across_themselves() {
        let ripmap = stripes(8, Wrap::Repeat);
        let white_stripe = [1.5 / 8.0, 0.3];
        assert!((red(&ripmap, white_stripe, [0.0, 1.0]) - 1.0).abs() < 1e-5);
        assert!((red(&ripmap, white_stripe, [0.25, 0.0]) - 0.5).abs() < 0.01);
    }

    #[test]
    fn an_odd_width_keeps_its_mean() {
        assert!((red(&stripes(7, Wrap::Clamp), [0.5; 2], [9.0; 2]) - 3.0 / 7.0).abs() < 0.04);
    }

    #[test]
    fn each_wrap_mode_reads_its_own_texel_beyond_the_edge() {
        let beyond = |wrap, u: f32| red(&stripes(8, wrap), [1.0 + u / 8.0, 0.5], [0.0; 2]).round();
        assert_eq!([0.5, 1.5].map(|u| beyond(Wrap::Repeat, u)), [0.0, 1.0]);
        assert_eq!([0.5, 1.5].map(|u| beyond(Wrap::Clamp, u)), [1.0, 1.0]);
        assert_eq!([0.5, 1.5].map(|u| beyond(Wrap::Mirror, u)), [1.0, 0.0]);
        assert!((red(&stripes(8, Wrap::Repeat), [0.0; 2], [0.0; 2]) - 0.5).abs() < 1e-5);
    }
}
