//! Blurs an octahedral map by the GGX lobe of a roughness.

use std::sync::LazyLock;

use glam::Vec3A;

use super::{SIDES, directions, solid_angle};

/// A texel whose weight is under this share of the lobe's middle is left out.
const FAINTEST: f32 = 2e-3;

/// For one texel of the blurred map, the texels that it reads and their weights, which sum to 1.
type Taps = Vec<(u16, f32)>;

/// The same map with a side of `to`. Each texel is the mean of those nearest to it.
pub(super) fn shrunk(map: &[Vec3A], to: usize) -> Vec<Vec3A> {
    let from = map.len().isqrt();
    let nearest: Vec<usize> = (0..from).map(|at| (2 * at * (to - 1) + from - 1) / (2 * (from - 1))).collect();
    let mut sums = vec![(Vec3A::ZERO, 0.0); to * to];
    for (row, &y) in map.chunks(from).zip(&nearest) {
        for (&radiance, &x) in row.iter().zip(&nearest) {
            let (sum, count) = &mut sums[y * to + x];
            *sum += radiance;
            *count += 1.0;
        }
    }
    sums.into_iter().map(|(sum, count)| sum / count).collect()
}

/// The map for a level, from a plain one of its side.
pub(super) fn blurred(plain: &[Vec3A], level: usize) -> impl Iterator<Item = Vec3A> {
    static TAPS: LazyLock<Vec<Vec<Taps>>> = LazyLock::new(|| (1..SIDES.len()).map(taps).collect());
    let sum = |taps: &Taps| taps.iter().map(|&(texel, weight)| plain[usize::from(texel)] * weight).sum();
    TAPS[level - 1].iter().map(sum)
}

/// The lobe is that of a surface which is seen head-on.
fn taps(level: usize) -> Vec<Taps> {
    let roughness = level as f32 / (SIDES.len() - 1) as f32;
    let alpha_squared = roughness * roughness * roughness * roughness;
    // The distribution falls as the square of this spread, which is 1 in the middle.
    let spread = |cosine: f32| (0.5 * (1.0 + cosine) * (alpha_squared - 1.0) + 1.0) / alpha_squared;
    let least_cosine = (1.0 - 2.0 * alpha_squared * (FAINTEST.sqrt().recip() - 1.0)).max(0.0);
    let ways = directions(level);
    let lobe = |&middle| {
        let cosines = (0..).zip(ways).map(|(texel, way)| (texel, way.dot(middle)));
        let weigh = |(texel, cosine): (u16, f32)| {
            (texel, solid_angle(texel.into(), SIDES[level]) * cosine / (spread(cosine) * spread(cosine)))
        };
        let mut taps: Taps = cosines.filter(|&(_, cosine)| cosine > least_cosine).map(weigh).collect();
        let total: f32 = taps.iter().map(|(_, weight)| weight).sum();
        taps.iter_mut().for_each(|(_, weight)| *weight /= total);
        taps
    };
    ways.iter().map(lobe).collect()
}
