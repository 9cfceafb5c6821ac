//! The places in a pixel at which edges are tested.

/// How many samples a pixel has. They lie where Vulkan's standard patterns put them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Samples(u8);

impl Samples {
    /// At the centre: no anti-aliasing.
    pub const ONE: Self = Self(1);
    /// The most.
    pub const MOST: usize = 8;

    /// So many, if that is 1, 2, 4 or 8.
    pub fn new(count: u32) -> Option<Self> {
        (count.is_power_of_two() && count as usize <= Self::MOST).then_some(Self(count as u8))
    }

    /// How many.
    #[inline(always)]
    pub fn count(self) -> usize {
        usize::from(self.0).min(Self::MOST)
    }

    /// As `samples.wgsl` takes them.
    pub(crate) fn places(self) -> [u32; 2] {
        let byte =
            |sample: usize| self.offsets().get(sample).map_or(0x88, |[x, y]| ((x + 8) | (y + 8) << 4) as u8);
        [0, 4].map(|first| u32::from_le_bytes(std::array::from_fn(|sample| byte(first + sample))))
    }

    /// To the right of the pixel's centre and below it, in sixteenths of a pixel.
    pub(crate) fn offsets(self) -> &'static [[i32; 2]] {
        match self.0 {
            1 => &[[0, 0]],
            2 => &[[4, 4], [-4, -4]],
            4 => &[[-2, -6], [6, -2], [-6, 2], [2, 6]],
            _ => &[[1, -3], [-1, 3], [5, 1], [-3, -5], [-5, 5], [-7, -1], [3, 7], [7, -7]],
        }
    }
}

/// Four, which every Vulkan device offers.
impl Default for Samples {
    fn default() -> Self {
        Self(4)
    }
}
