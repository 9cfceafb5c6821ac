//! The sRGB transfer function, as tables that are the same on every machine.

use std::sync::LazyLock;

/// The entries of [`encode_table`]. Even near black, neighbours are less than one level apart.
pub const ENCODE_STEPS: usize = 4096;

/// Entry i is the sRGB level of the linear value `i / (ENCODE_STEPS - 1)`.
pub fn encode_table() -> &'static [u32; ENCODE_STEPS] {
    static TABLE: LazyLock<[u32; ENCODE_STEPS]> = LazyLock::new(|| {
        std::array::from_fn(|step| {
            let linear = step as f64 / (ENCODE_STEPS - 1) as f64;
            let curved = 1.055 * libm::pow(linear, 1.0 / 2.4) - 0.055;
            (255.0 * if linear <= 0.003_130_8 { 12.92 * linear } else { curved } + 0.5) as u32
        })
    });
    &TABLE
}

/// The linear value of each sRGB level.
pub fn decode_table() -> &'static [f32; 256] {
    static TABLE: LazyLock<[f32; 256]> = LazyLock::new(|| {
        std::array::from_fn(|level| {
            let encoded = level as f64 / 255.0;
            let curved = libm::pow((encoded + 0.055) / 1.055, 2.4);
            (if encoded <= 0.040_45 { encoded / 12.92 } else { curved }) as f32
        })
    });
    &TABLE
}

/// The sRGB level of a linear value, which is clamped to 0..1.
pub fn encode(linear: f32) -> u8 {
    encode_table()[(linear.clamp(0.0, 1.0) * (ENCODE_STEPS - 1) as f32 + 0.5) as usize] as u8
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_level_survives_a_round_trip() {
        for level in 0..=255 {
            assert_eq!(encode(decode_table()[usize::from(level)]), level);
        }
    }

    #[test]
    fn middle_grey_and_the_ends_are_where_the_standard_puts_them() {
        assert_eq!([-1.0, 0.18, 0.5, 7.0, f32::NAN].map(encode), [0, 118, 188, 255, 0]);
    }
}
