//! The sizes that a patch's block of texels can have.

use glam::Vec2;

/// Sixteen steps of about √2, so that a size fits in a byte and a block is never far too large.
const SIDES: [u16; 16] = [2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384];

/// A side is kept until the wish is this factor away. It is a whole step, where choosing afresh
/// would switch after half of one, so a wish that wavers does not cause a block to be sent again.
const HYSTERESIS: f32 = 1.4;

/// The width and height of a block, each chosen apart.
///
/// Patch coordinates 0 and 1 lie on the centres of the first and last texels, so a bilinear read never
/// leaves the block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct BlockSize(u8);

impl BlockSize {
    /// Two texels a side.
    pub const SMALLEST: Self = Self(0);
    /// The most texels along a side.
    pub const MAX_SIDE: u32 = SIDES[SIDES.len() - 1] as u32;

    /// The size with about one texel a pixel for a patch that spans `projected` pixels.
    pub fn nearest(projected: Vec2) -> Self {
        Self::from_steps(nearest_step(projected.x), nearest_step(projected.y))
    }

    /// Whether this size is still close enough for a patch that spans `projected` pixels.
    pub fn suits(self, projected: Vec2) -> bool {
        let close = |side: u32, span: f32| {
            let wish = wished_side(span);
            wish <= side as f32 * HYSTERESIS && side as f32 <= wish * HYSTERESIS
        };
        close(self.width(), projected.x) && close(self.height(), projected.y)
    }

    /// The size that is `steps` smaller along both sides, as far as there is one. Two steps halve a side.
    pub fn coarser(self, steps: u8) -> Self {
        Self::from_steps((self.0 & 15).saturating_sub(steps), (self.0 >> 4).saturating_sub(steps))
    }

    /// In texels.
    pub fn width(self) -> u32 {
        SIDES[usize::from(self.0 & 15)].into()
    }

    /// In texels.
    pub fn height(self) -> u32 {
        SIDES[usize::from(self.0 >> 4)].into()
    }

    /// Width times height.
    pub fn texels(self) -> usize {
        (self.width() * self.height()) as usize
    }

    /// All the texels.
    pub fn whole(self) -> TexelLattice {
        TexelLattice { x: 0, y: 0, width: self.width() as u16, height: self.height() as u16, step: 1 }
    }

    /// The size as it travels.
    pub fn to_byte(self) -> u8 {
        self.0
    }

    /// The inverse of [`Self::to_byte`]. Every byte is a size.
    pub fn from_byte(byte: u8) -> Self {
        Self(byte)
    }

    fn from_steps(across: u8, down: u8) -> Self {
        Self(across | down << 4)
    }
}

/// A lattice of texels within a block: `(x + i × step, y + j × step)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TexelLattice {
    /// The first column.
    pub x: u16,
    /// The first row.
    pub y: u16,
    /// How many columns.
    pub width: u16,
    /// How many rows.
    pub height: u16,
    /// 1 for a solid rectangle.
    pub step: u16,
}

impl TexelLattice {
    /// Width times height.
    pub fn texels(self) -> usize {
        usize::from(self.width) * usize::from(self.height)
    }
}

/// A span of n pixels has n + 1 texel centres on it. NaN gives the smallest side.
fn wished_side(span: f32) -> f32 {
    (span.max(1.0) + 1.0).min(BlockSize::MAX_SIDE as f32)
}

fn nearest_step(span: f32) -> u8 {
    let squared = wished_side(span) * wished_side(span);
    SIDES.windows(2).filter(|pair| f32::from(pair[0]) * f32::from(pair[1]) < squared).count() as u8
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_side_follows_its_own_span() {
        let size = BlockSize::nearest(Vec2::new(100.0, 5.0));
        assert_eq!((size.width(), size.height()), (96, 6));
        assert_eq!((size.coarser(2).width(), size.coarser(2).height()), (48, 3));
        assert_eq!(size.coarser(200), BlockSize::SMALLEST);
    }

    #[test]
    fn any_span_gets_a_size_that_suits_it() {
        let spans = (0..2000).map(|step| step as f32 * 0.25).chain([f32::NAN, f32::INFINITY, -1.0]);
        for span in spans.map(Vec2::splat) {
            assert!(BlockSize::nearest(span).suits(span), "{span}");
        }
    }

    #[test]
    fn a_wish_that_wavers_about_a_step_keeps_its_size() {
        let below = Vec2::splat(52.0);
        let above = Vec2::splat(57.0);
        assert_ne!(BlockSize::nearest(below), BlockSize::nearest(above));
        assert!(BlockSize::nearest(below).suits(above) && BlockSize::nearest(above).suits(below));
        assert!(!BlockSize::nearest(below).suits(2.0 * below));
    }
}
