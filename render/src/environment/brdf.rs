//! How much of an even light glTF's specular lobe reflects.

use std::f64::consts::TAU;
use std::sync::LazyLock;

/// The entries along a side of [`reflectance_table`].
pub const REFLECTANCE_SIDE: usize = 32;
const DIRECTIONS: u32 = 128;

/// A row for each roughness from 0 to 1, and in it an entry for each cosine of the view from 0 to 1.
///
/// A surface that reflects f head-on reflects f × the low half + the high half, in 65,535ths.
pub fn reflectance_table() -> &'static [u32] {
    static TABLE: LazyLock<Vec<u32>> = LazyLock::new(|| {
        let share = |at: usize| (at as f64 / (REFLECTANCE_SIDE - 1) as f64).max(0.02);
        let entry = |index: usize| {
            let parts = integrate(share(index / REFLECTANCE_SIDE), share(index % REFLECTANCE_SIDE));
            let [scale, bias] = parts.map(|part| (part.min(1.0) * 65535.0 + 0.5) as u32);
            scale | bias << 16
        };
        (0..REFLECTANCE_SIDE * REFLECTANCE_SIDE).map(entry).collect()
    });
    &TABLE
}

/// Over microfacets that are drawn from the GGX distribution, at Hammersley's points.
fn integrate(roughness: f64, view: f64) -> [f64; 2] {
    let alpha_squared = libm::pow(roughness, 4.0);
    let masking = |cosine: f64| {
        2.0 * cosine / (cosine + (alpha_squared + (1.0 - alpha_squared) * cosine * cosine).sqrt())
    };
    let mut sums = [0.0; 2];
    for point in 0..DIRECTIONS {
        let share = (f64::from(point) + 0.5) / f64::from(DIRECTIONS);
        let turn = TAU * f64::from(point.reverse_bits()) / 4_294_967_296.0;
        let facet = ((1.0 - share) / (1.0 + (alpha_squared - 1.0) * share)).sqrt();
        let half = ((1.0 - view * view) * (1.0 - facet * facet)).sqrt() * libm::cos(turn) + view * facet;
        let light = 2.0 * half * facet - view;
        if light > 0.0 && half > 0.0 {
            let weight = masking(light) * masking(view) * half / (facet * view * f64::from(DIRECTIONS));
            let grazing = libm::pow(1.0 - half.min(1.0), 5.0);
            sums[0] += weight * (1.0 - grazing);
            sums[1] += weight * grazing;
        }
    }
    sums
}
