//! Light from all round, prepared on the host so that the exact kernel only looks it up.
//!
//! Diffuse light is nine spherical harmonics (Ramamoorthi and Hanrahan, "An Efficient Representation for
//! Irradiance Environment Maps"). Reflections are the split sum of Karis, "Real Shading in Unreal Engine 4": a
//! map that is blurred for each roughness, times a table of how much a surface reflects.

mod blur;
mod brdf;

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};

use glam::{Vec2, Vec3, Vec3A};
use rayon::prelude::*;

pub use brdf::{REFLECTANCE_SIDE, reflectance_table};

/// The side of the map for each fifth of roughness, from a mirror up.
pub const SIDES: [usize; 6] = [256, 64, 32, 16, 16, 16];
/// The words of all those maps.
pub const WORDS: usize = 256 * 256 + 64 * 64 + 32 * 32 + 3 * 16 * 16;

/// For each map but the last, as floats: its first word and its side, and the same for the next.
pub(crate) static LEVELS: LazyLock<[[u32; 4]; 5]> = LazyLock::new(|| {
    let place = |level: usize| [SIDES[..level].iter().map(|side| side * side).sum(), SIDES[level]];
    std::array::from_fn(|level| {
        let ([a, b], [c, d]) = (place(level), place(level + 1));
        [a, b, c, d].map(|number| (number as f32).to_bits())
    })
});

/// Radiance from every direction. Two are equal only if they are the same one.
pub struct Environment {
    /// No other in this process has had it.
    pub serial: u64,
    /// What a white surface shows, as the factors of 1, y, x, z, xy, yz, zx, x² − z² and 3y² − 1 of its normal.
    pub irradiance: [Vec3; 9],
    words: OnceLock<Vec<u32>>,
    /// If the words are made when first needed, the colours above and below that they are made from.
    hemispheres: Option<[Vec3; 2]>,
}

impl Environment {
    /// From the radiance in each unit direction.
    pub fn new(radiance: impl Fn(Vec3) -> Vec3 + Sync) -> Self {
        let (words, irradiance) =
            prepare(directions(0).par_iter().map(|&way| radiance(way).into()).collect());
        Self::from_parts(irradiance, words)
    }

    /// From what another has held. There must be [`WORDS`] words.
    pub fn from_parts(irradiance: [Vec3; 9], words: Vec<u32>) -> Self {
        assert_eq!(words.len(), WORDS);
        Self { serial: next_serial(), irradiance, words: words.into(), hemispheres: None }
    }

    /// One colour from above and another from below. The last is remembered.
    pub fn hemispheres(sky: Vec3, ground: Vec3) -> Arc<Self> {
        static LAST: Mutex<Option<Arc<Environment>>> = Mutex::new(None);
        let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
        let hemispheres = Some([sky, ground]);
        let known = last.take().filter(|last| last.hemispheres == hemispheres);
        Arc::clone(last.insert(known.unwrap_or_else(|| {
            let mut irradiance = [Vec3::ZERO; 9];
            irradiance[..2].copy_from_slice(&[0.5 * (sky + ground), 0.5 * (sky - ground)]);
            Arc::new(Self { serial: next_serial(), irradiance, words: OnceLock::new(), hemispheres })
        })))
    }

    /// The maps in turn, each in rows. A word has nine bits each of red, green and blue, and an exponent in five.
    ///
    /// A map is an octahedron laid flat, with +Y in the middle. Its outermost texels lie on its rim, so a
    /// bilinear read needs no border.
    pub fn words(&self) -> &[u32] {
        self.words.get_or_init(|| {
            let [sky, ground] = self.hemispheres.unwrap_or_default();
            // A horizon a few degrees soft, since a sharp one would crawl on mirrors.
            let radiance = |way: &Vec3| ground.lerp(sky, (8.0 * way.y + 0.5).clamp(0.0, 1.0)).into();
            prepare(directions(0).iter().map(radiance).collect()).0
        })
    }
}

impl PartialEq for Environment {
    fn eq(&self, other: &Self) -> bool {
        self.serial == other.serial
    }
}

impl fmt::Debug for Environment {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Environment({})", self.serial)
    }
}

fn next_serial() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// The unit direction of each texel of a map.
fn directions(level: usize) -> &'static [Vec3] {
    static ALL: LazyLock<[Vec<Vec3>; 6]> = LazyLock::new(|| {
        SIDES.map(|side| (0..side * side).map(|texel| on_octahedron(texel, side).normalize()).collect())
    });
    &ALL[level]
}

fn on_octahedron(texel: usize, side: usize) -> Vec3 {
    let flat = Vec2::new((texel % side) as f32, (texel / side) as f32) * (2.0 / (side - 1) as f32) - 1.0;
    let y = 1.0 - flat.abs().element_sum();
    let flat = if y < 0.0 { (1.0 - Vec2::new(flat.y, flat.x).abs()).copysign(flat) } else { flat };
    Vec3::new(flat.x, y, flat.y)
}

/// A texel's share of the sphere, up to a factor. Those on the rim are there twice.
fn solid_angle(texel: usize, side: usize) -> f32 {
    let share = |at: usize| if at == 0 || at == side - 1 { 0.5 } else { 1.0 };
    let distance = on_octahedron(texel, side).length();
    share(texel % side) * share(texel / side) / (distance * distance * distance)
}

/// The words and the irradiance, from the mirror's map.
fn prepare(mirror: Vec<Vec3A>) -> (Vec<u32>, [Vec3; 9]) {
    let mut words = Vec::with_capacity(WORDS);
    let mut plain = mirror;
    words.extend(plain.iter().map(|&radiance| pack(radiance)));
    for (level, &side) in SIDES.iter().enumerate().skip(1) {
        plain = blur::shrunk(&plain, side);
        words.extend(blur::blurred(&plain, level).map(pack));
    }
    (words, irradiance(&plain))
}

/// From the smallest map, before it is blurred.
fn irradiance(radiance: &[Vec3A]) -> [Vec3; 9] {
    /// For each term, what the cosine lobe keeps of it, over the mean of its square.
    const GAINS: [f32; 9] = [1.0, 2.0, 2.0, 2.0, 3.75, 3.75, 3.75, 0.9375, 0.3125];
    let level = SIDES.len() - 1;
    let mut sums = [Vec3::ZERO; 9];
    let mut total = 0.0;
    for (texel, (&Vec3 { x, y, z }, &radiance)) in directions(level).iter().zip(radiance).enumerate() {
        let terms = [1.0, y, x, z, x * y, y * z, z * x, x * x - z * z, 3.0 * y * y - 1.0];
        let weight = solid_angle(texel, SIDES[level]);
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += Vec3::from(radiance) * (term * weight));
        total += weight;
    }
    std::array::from_fn(|term| sums[term] * (GAINS[term] / total))
}

/// A channel is its nine bits times 2^(exponent − 24).
fn pack(radiance: Vec3A) -> u32 {
    let radiance = radiance.max(Vec3A::ZERO).min(Vec3A::splat(65_000.0));
    let exponent = (radiance.max_element().to_bits() >> 23).saturating_sub(111);
    let steps = (radiance * f32::from_bits((151 - exponent) << 23) + 0.5).as_uvec3().min([511; 3].into());
    steps.x | steps.y << 9 | steps.z << 18 | exponent << 27
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lit_hemisphere_gives_the_irradiance_of_the_formula() {
        let irradiance = Environment::new(|way| Vec3::splat(f32::from(way.x > 0.0))).irradiance;
        let expected = [0.5, 0.0, 0.5, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];
        assert!(
            irradiance.iter().zip(expected).all(|(term, it)| (term.x - it).abs() < 0.02),
            "{irradiance:?}"
        );
    }
}
